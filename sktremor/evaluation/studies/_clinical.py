"""Studies of a measure against clinical scores and treatment."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import Bunch

from ..._utils.checks import abridge
from ..folds import code_subjects
from ..metrics import METRICS, bootstrap, draw_subjects, dunn_test, holm, interval
from ..predictions import Array, Outcomes

_MOST_GRADES = 12
_CHANGE_COLUMNS = ["change", "low", "high", "shapiro_pvalue", "t_pvalue", "wilcoxon_pvalue"]


def agreement_study(
    measured: ArrayLike,
    rated: ArrayLike,
    groups: ArrayLike,
    *,
    n_resamples: int = 1000,
    random_state: Any = 0,
) -> Bunch:
    """Relate a sensor's measure, such as amplitude or constancy, to clinical scores.

    Parameters
    ----------
    measured : array-like of shape (n_recordings,)
        The measure. NaN, as where no tremor was found, is counted and left out.
    rated : array-like of shape (n_recordings,)
        The clinical scores.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    n_resamples : int, default=1000
        Resamples of the subjects for the 95% intervals.
    random_state : int or RandomState, default=0
        Seeds the resampling.

    Returns
    -------
    Bunch
        ``scores`` has ``pearson_r`` and ``spearman_r`` over recordings, with intervals over
        people; ``n_missing`` counts the NaN. If ``rated`` has at most 12 different values,
        there are also ``by_score`` (numbers, quartiles and Shapiro–Wilk's p at each),
        ``kruskal`` (``statistic`` and ``pvalue``) and ``dunn``, from :func:`dunn_test`.

    Notes
    -----
    The tests use each person's mean at each score, so that repeated recordings do not count
    as more people. A person who is rated at several scores still appears at each.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sktremor.evaluation import agreement_study
    >>> amplitude, rated = [98, 101, 103, 109, 112, 113], [1, 1, 1, 2, 2, 2]
    >>> study = agreement_study(amplitude, rated, groups=range(6))
    >>> study.by_score["median"].tolist(), round(study.kruskal.pvalue, 3)
    ([101.0, 112.0], 0.05)
    """
    every = pair_with_ratings(measured, rated)
    every["subject"] = code_subjects(groups, len(every))[1]
    found = every.dropna()
    if found["rated"].nunique() < 2 or found["measured"].nunique() < 2:
        raise ValueError("Agreement needs measures that differ, at two scores or more.")
    subjects, codes = np.unique(found["subject"], return_inverse=True)
    origin = {"subject": codes, "repeat": np.zeros_like(codes)}
    outcomes = Outcomes(found["rated"].to_numpy(), found["measured"].to_numpy(), origin=origin)
    draws, rows = draw_subjects(len(subjects), n_resamples, random_state), {}
    for name in ("pearson_r", "spearman_r"):
        score, resampled = bootstrap(METRICS[name], outcomes, draws)
        rows[name] = (score, *interval(resampled))
    scores = pd.DataFrame(rows, ["score", "low", "high"]).T.rename_axis("metric")
    study = Bunch(scores=scores, n_missing=len(every) - len(found))
    if every["rated"].nunique() <= _MOST_GRADES:
        study.update(_across_grades(every))
    return study


def treatment_study(
    values: Any, condition: ArrayLike, groups: ArrayLike, *, before: Any = "off", after: Any = "on"
) -> pd.DataFrame:
    """Test each measure for a change within people, from before to after treatment.

    A person's recordings in each condition are averaged first.

    Parameters
    ----------
    values : DataFrame or array-like of shape (n_recordings,) or (n_recordings, n_measures)
        Features, endpoints or predicted scores. Where a person has only NaN in a condition,
        that measure's ``n_subjects`` leaves them out.
    condition : array-like of shape (n_recordings,)
        Each recording's condition. Those other than ``before`` and ``after`` are not used.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    before, after : label, default="off" and "on"
        The two conditions.

    Returns
    -------
    DataFrame of shape (n_measures, 10)
        ``n_subjects``; the means ``before`` and ``after``; the mean ``change`` with the
        ``low`` and ``high`` ends of its 95% t-interval; ``shapiro_pvalue``, for the normality
        of the changes; the paired ``t_pvalue`` and ``wilcoxon_pvalue``; and ``holm_pvalue``,
        which is the t-test's allowing for the number of measures.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215; Ma et al. 2022, Comput. Methods Programs Biomed.

    Examples
    --------
    >>> from sktremor.evaluation import treatment_study
    >>> amplitude = [118, 110, 112, 107, 121, 110]
    >>> study = treatment_study(amplitude, ["off", "on"] * 3, groups=[1, 1, 2, 2, 3, 3])
    >>> study[["change", "t_pvalue"]].round(3).to_numpy()
    array([[-8.   ,  0.044]])
    """
    table, condition = pd.DataFrame(values).reset_index(drop=True), np.asarray(condition, object)
    if text := list(table.select_dtypes(exclude=["number", "bool"])):
        raise ValueError(f"values has columns that are not numbers: {abridge(text)}. Drop them.")
    subjects, codes = code_subjects(groups, len(table))
    if condition.shape != codes.shape:
        raise ValueError(
            f"values has {len(table)} rows, but condition has shape {condition.shape}."
        )
    chosen = [pd.Series(condition).eq(label).to_numpy() for label in (before, after)]
    first, second = (table[rows].astype(float).groupby(codes[rows]).mean() for rows in chosen)
    paired = first.index.intersection(second.index)
    if len(paired) < 2 or before == after:
        raise ValueError(
            f"Fewer than two subjects have both {before!r} and {after!r}. The conditions are "
            f"{abridge(pd.unique(condition).tolist())}: name two with before= and after=."
        )
    if len(lone := first.index.symmetric_difference(second.index)):
        warnings.warn(
            f"Subjects {abridge(subjects[lone].tolist())} have only one of the two conditions, "
            "and are left out.",
            stacklevel=2,
        )
    pairs = np.stack([first.loc[paired], second.loc[paired]])
    rows = [_test_change(*own[:, ~np.isnan(own).any(axis=0)]) for own in pairs.transpose(2, 0, 1)]
    columns = ["n_subjects", "before", "after", *_CHANGE_COLUMNS]
    study = pd.DataFrame(rows, table.columns, columns).rename_axis("measure")
    return study.assign(holm_pvalue=holm(study["t_pvalue"].to_numpy(dtype=np.float64)))


def pair_with_ratings(measured: Any, rated: Any) -> pd.DataFrame:
    """Return the two as columns, by position."""
    measured, rated = (np.asarray(own, dtype=np.float64) for own in (measured, rated))
    if measured.ndim != 1 or measured.shape != rated.shape:
        raise ValueError(
            f"Give one measure and one score per recording; got {measured.shape} and {rated.shape}."
        )
    if (bad := ~np.isfinite(rated) | np.isinf(measured)).any():
        raise ValueError(
            f"Recording {bad.argmax()} has no clinical score, or an infinite value. Leave it out."
        )
    return pd.DataFrame({"measured": measured, "rated": rated})


def _across_grades(every: pd.DataFrame) -> dict[str, Any]:
    means = every.groupby(["rated", "subject"])["measured"].mean().dropna()
    each = means.groupby("rated")
    by_score = pd.DataFrame(
        {
            "n_subjects": each.size(),
            "n_missing": every["measured"].isna().groupby(every["rated"]).sum(),
            "q25": each.quantile(0.25),
            "median": each.median(),
            "q75": each.quantile(0.75),
            "shapiro_pvalue": each.apply(_shapiro),
        }
    )
    statistic, pvalue = stats.kruskal(*(own for _, own in each))
    return {
        "by_score": by_score.fillna({"n_subjects": 0}).astype({"n_subjects": int}),
        "kruskal": Bunch(statistic=float(statistic), pvalue=float(pvalue)),
        "dunn": dunn_test(means, means.index.get_level_values("rated")),
    }


def _shapiro(values: Any) -> float:
    return stats.shapiro(values).pvalue if len(values) >= 3 and np.ptp(values) else np.nan


def _test_change(before: Array, after: Array) -> list[float]:
    change = after - before
    row = [len(change), *(own.mean() if len(own) else np.nan for own in (before, after, change))]
    if len(change) < 2 or not np.ptp(change):
        return row + [np.nan] * (len(_CHANGE_COLUMNS) - 1)
    test = stats.ttest_rel(after, before)
    pvalues = _shapiro(change), test.pvalue, stats.wilcoxon(change).pvalue
    return [*row, *test.confidence_interval(), *pvalues]
