"""How closely a measure follows clinical scores."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import Bunch

from ...core import to_pandas
from .._outcomes import Outcomes
from ..metrics import METRICS, dunn_test, estimate, jackknife_weights
from ._tables import as_numbers, as_subjects, warn_of_missing

_MOST_GRADES = 12
_FEWEST_FOR_SHAPIRO = 3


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
        The measure. NaN, as where no tremor was found, is counted and left out with a
        warning. ``level_db`` has a value without tremor too.
    rated : array-like of shape (n_recordings,)
        The clinical scores: numbers, or ordered categories, which count from 0.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    n_resamples : int, default=1000
        The most replicates of the jackknife behind the 95% intervals, as for :func:`evaluate`.
    random_state : int or RandomState, default=0
        Seeds the groups of people that it leaves out, if there are more people than that.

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
    every["subject"] = as_subjects(groups, len(every))
    found = every.dropna()
    if found["rated"].nunique() < 2 or found["measured"].nunique() < 2:
        raise ValueError("Agreement needs measures that differ, at two scores or more.")
    warn_of_missing(every[["measured"]], every["subject"])
    codes, subjects = pd.factorize(found["subject"], sort=True)
    origin = {"subject": codes, "repeat": np.zeros_like(codes)}
    outcomes = Outcomes(found["rated"].to_numpy(), found["measured"].to_numpy(), origin=origin)
    weights, rows = jackknife_weights(len(subjects), n_resamples, random_state), {}
    for name in ("pearson_r", "spearman_r"):
        correlation = estimate(METRICS[name], name, outcomes, weights)
        rows[name] = (correlation.score, correlation.low, correlation.high)
    scores = pd.DataFrame(rows, ["score", "low", "high"]).T.rename_axis("metric")
    study = Bunch(scores=scores, n_missing=len(every) - len(found))
    if every["rated"].nunique() <= _MOST_GRADES:
        study.update(_across_grades(every))
    return study


def pair_with_ratings(measured: Any, rated: Any) -> pd.DataFrame:
    """Return the two as columns, by position."""
    measured, rated = _as_floats(measured), _as_floats(rated)
    if measured.ndim != 1 or measured.shape != rated.shape:
        raise ValueError(
            f"Give one measure and one score per recording; got {measured.shape} and {rated.shape}."
        )
    if (bad := ~np.isfinite(rated) | np.isinf(measured)).any():
        raise ValueError(
            f"Recording {bad.argmax()} has no clinical score, or an infinite value. Leave it out."
        )
    return pd.DataFrame({"measured": measured, "rated": rated})


def shapiro_pvalue(values: pd.Series) -> float:
    """Test for normality, where there are enough values and they differ."""
    testable = len(values) >= _FEWEST_FOR_SHAPIRO and values.nunique() > 1
    return stats.shapiro(values).pvalue if testable else np.nan


def _as_floats(column: Any) -> Any:
    column = as_numbers(to_pandas(column))
    try:
        return np.asarray(column.astype(float) if isinstance(column, pd.Series) else column, float)
    except ValueError as error:
        raise ValueError(
            f"Measures and scores must be numbers, or ordered categories: {error}."
        ) from None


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
            "shapiro_pvalue": each.apply(shapiro_pvalue),
        }
    )
    statistic, pvalue = stats.kruskal(*(at_grade for _, at_grade in each))
    return {
        "by_score": by_score.fillna({"n_subjects": 0}).astype({"n_subjects": int}),
        "kruskal": Bunch(statistic=float(statistic), pvalue=float(pvalue)),
        "dunn": dunn_test(means, means.index.get_level_values("rated")),
    }
