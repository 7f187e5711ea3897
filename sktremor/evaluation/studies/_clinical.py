"""Studies of a measure: its agreement with ratings, its change with treatment, its reliability."""

import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from sklearn.utils import Bunch

from ..._repair.frames import to_pandas
from ..._utils.aliases import Seed
from ..._utils.checks import abridge, check_choice
from .._outcomes import Outcomes
from .._splits import code_subjects
from ..metrics import METRICS, dunn_test, estimate, holm, jackknife_weights

_CONFIDENCE = 0.95
_MOST_GRADES = 12
_FEWEST_FOR_SHAPIRO = 3
_UPPER_QUANTILE = (1 + _CONFIDENCE) / 2
_Z = stats.norm.ppf(_UPPER_QUANTILE)
_RELIABILITY_COLUMNS = [
    "n_subjects",
    "icc",
    "low",
    "high",
    "sem",
    "mdc",
    "bias",
    "limit_low",
    "limit_high",
    "n_left_out",
]
# The RMS acceleration of 0.02 cm from peak to peak at 5 Hz, about the least that an examiner sees.
_LEAST_VISIBLE_DB = 97.0
# The assessors leave these NaN where they find no tremor. Each has the value that stands for none.
_WITHOUT_TREMOR = {
    "amplitude_db": _LEAST_VISIBLE_DB,
    "amplitude_median_db": _LEAST_VISIBLE_DB,
    "amplitude_p90_db": _LEAST_VISIBLE_DB,
    "displacement_cm": 0.0,
    "rotation_deg": 0.0,
}
_TREATMENT_COLUMNS = [
    "n_subjects",
    "before",
    "after",
    "change",
    "low",
    "high",
    "shapiro_pvalue",
    "t_pvalue",
    "wilcoxon_pvalue",
    "holm_pvalue",
    "n_left_out",
    "n_vanished",
    "n_appeared",
]


def agreement_study(
    measured: ArrayLike,
    rated: ArrayLike,
    groups: ArrayLike,
    *,
    n_resamples: int = 1000,
    random_state: Seed = 0,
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
    every["subject"] = _as_subjects(groups, len(every))
    found = every.dropna()
    if found["rated"].nunique() < 2 or found["measured"].nunique() < 2:
        raise ValueError("Agreement needs measures that differ, at two scores or more.")
    _warn_of_missing(every[["measured"]], every["subject"], stacklevel=3)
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


def pair_with_ratings(measured: ArrayLike, rated: ArrayLike) -> pd.DataFrame:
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


def _shapiro_pvalue(values: pd.Series) -> float:
    """Test for normality, where there are enough values and they differ."""
    testable = len(values) >= _FEWEST_FOR_SHAPIRO and values.nunique() > 1
    return stats.shapiro(values).pvalue if testable else np.nan


def _as_floats(column: ArrayLike) -> NDArray[np.float64]:
    column = _as_numbers(to_pandas(column))
    try:
        return np.asarray(column.astype(float) if isinstance(column, pd.Series) else column, float)
    except ValueError as error:
        raise ValueError(
            f"Measures and scores must be numbers, or ordered categories: {error}."
        ) from None


def _across_grades(every: pd.DataFrame) -> dict[str, pd.DataFrame | Bunch]:
    means = every.groupby(["rated", "subject"])["measured"].mean().dropna()
    each = means.groupby("rated")
    by_score = pd.DataFrame(
        {
            "n_subjects": each.size(),
            "n_missing": every["measured"].isna().groupby(every["rated"]).sum(),
            "q25": each.quantile(0.25),
            "median": each.median(),
            "q75": each.quantile(0.75),
            "shapiro_pvalue": each.apply(_shapiro_pvalue),
        }
    )
    statistic, pvalue = stats.kruskal(*(at_grade for _, at_grade in each))
    return {
        "by_score": by_score.fillna({"n_subjects": 0}).astype({"n_subjects": int}),
        "kruskal": Bunch(statistic=float(statistic), pvalue=float(pvalue)),
        "dunn": dunn_test(means, means.index.get_level_values("rated")),
    }


def treatment_study(
    values: pd.DataFrame | ArrayLike,
    condition: ArrayLike,
    groups: ArrayLike,
    *,
    before: Hashable = "off",
    after: Hashable = "on",
) -> pd.DataFrame:
    """Test each measure for a change within people, from before to after treatment.

    A person's recordings in each condition are averaged first. People whose tremor vanished
    stay in the study, and a warning names anyone who is left out.

    Parameters
    ----------
    values : DataFrame or array-like of shape (n_recordings,) or (n_recordings, n_measures)
        Features, endpoints or predicted scores. For tremor's size, prefer ``level_db``, which
        is defined whether or not tremor is found.
    condition : array-like of shape (n_recordings,)
        Each recording's condition. Those other than ``before`` and ``after`` are not used.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    before, after : label, default="off" and "on"
        The two conditions.

    Returns
    -------
    DataFrame of shape (n_measures, 13)
        ``n_subjects``; the means ``before`` and ``after``; the mean ``change`` with the
        ``low`` and ``high`` ends of its 95% t-interval; ``shapiro_pvalue``, for the normality
        of the changes; the paired ``t_pvalue`` and ``wilcoxon_pvalue``; ``holm_pvalue``,
        which is the t-test's allowing for the number of measures; ``n_left_out``, the people
        without a pair of values; and ``n_vanished`` and ``n_appeared``, those who have a value
        of their own only before, or only after.

    Notes
    -----
    :func:`~sktremor.assess` gives no amplitude, displacement or rotation where it finds no
    tremor. In columns of those names, NaN therefore counts as no tremor: 0 cm, 0 degrees, and
    97 dB (about the least that an examiner sees) or the column's lowest value if that is lower.
    If ``values`` also has ``constancy_pct``, only recordings where it is 0 count so, which
    keeps out those that could not be scored. Any other NaN is left out.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215; Ma et al. 2022, Comput. Methods Programs Biomed.

    Examples
    --------
    >>> from sktremor.evaluation import treatment_study
    >>> level = [118, 110, 112, 107, 121, 110]
    >>> study = treatment_study(level, ["off", "on"] * 3, groups=[1, 1, 2, 2, 3, 3])
    >>> study[["change", "t_pvalue"]].round(3).to_numpy()
    array([[-8.   ,  0.044]])
    """
    study, _ = compare_conditions(values, condition, groups, before, after)
    return study


def compare_conditions(
    values: pd.DataFrame | ArrayLike,
    condition: ArrayLike,
    groups: ArrayLike,
    before: Hashable,
    after: Hashable,
) -> tuple[pd.DataFrame, dict[Hashable, pd.DataFrame]]:
    """Return ``treatment_study``'s table, and each measure's people by the two conditions."""
    table = _as_measures(values)
    subjects = _as_subjects(groups, len(table))
    labels = _as_labels("condition", condition, len(table))
    both = [before, after]
    n_conditions = _count_labels(labels, subjects, both)
    has_both = n_conditions == len(both)
    if has_both.sum() < 2 or before == after:
        raise ValueError(
            f"Fewer than two subjects have both {before!r} and {after!r}. The conditions are "
            f"{abridge(labels.unique().tolist())}: name two with before= and after=."
        )
    _warn_left_out(n_conditions.index[n_conditions == 1], "have only one of the two conditions")
    _warn_left_out(n_conditions.index[n_conditions == 0], f"have neither {before!r} nor {after!r}")

    used = (_has_label(labels, before) | _has_label(labels, after)) & subjects.map(has_both)
    filled = _fill_without_tremor(table[used], subjects)
    _warn_of_missing(filled, subjects)

    rows, by_measure = [], {}
    for name in table:
        pairs = _person_means(filled[name].reindex(table.index), labels, subjects, both).dropna()
        by_measure[name] = pairs
        found = _person_means(table[name], labels, subjects, both)[has_both].notna()
        counts = {
            "n_subjects": len(pairs),
            "n_left_out": len(n_conditions) - len(pairs),
            "n_vanished": (found.iloc[:, 0] & ~found.iloc[:, 1]).sum(),
            "n_appeared": (~found.iloc[:, 0] & found.iloc[:, 1]).sum(),
        }
        rows.append(counts | _test_change(before=pairs.iloc[:, 0], after=pairs.iloc[:, 1]))
    study = pd.DataFrame(rows, table.columns, _TREATMENT_COLUMNS).rename_axis("measure")
    return study.assign(holm_pvalue=holm(study["t_pvalue"].to_numpy(dtype=np.float64))), by_measure


def _fill_without_tremor(table: pd.DataFrame, subjects: pd.Series) -> pd.DataFrame:
    """Give a size to the recordings in which no tremor was found, and say so."""
    sizes = [name for name in _WITHOUT_TREMOR if name in table and table[name].notna().any()]
    # Where another size is known, tremor was found, and NaN means that a sensor is absent.
    no_tremor = table[sizes].isna().all(axis=1)
    if "constancy_pct" in table:
        no_tremor &= table["constancy_pct"] == 0
    if not sizes or not no_tremor.any():
        return table
    floors = {name: min(_WITHOUT_TREMOR[name], table[name].min()) for name in sizes}
    people = subjects[no_tremor.index[no_tremor]].unique().tolist()
    counted = ", ".join(f"{name} = {floor:.4g}" for name, floor in floors.items())
    message = (
        f"Subjects {abridge(people)} have recordings in which no tremor was found. They stay in "
        f"the study, with {counted}. level_db needs no such stand-in."
    )
    if "constancy_pct" not in table:
        message += " Add the column constancy_pct, so that unscored recordings are not counted so."
    warnings.warn(message, stacklevel=4)
    filled = table.copy()
    for name, floor in floors.items():
        filled.loc[no_tremor, name] = floor
    return filled


def _test_change(before: pd.Series, after: pd.Series) -> dict[str, float]:
    change = after - before
    means = {"before": before.mean(), "after": after.mean(), "change": change.mean()}
    if change.nunique() < 2:
        return means
    test = stats.ttest_rel(after, before)
    interval = test.confidence_interval(_CONFIDENCE)
    return means | {
        "low": interval.low,
        "high": interval.high,
        "shapiro_pvalue": _shapiro_pvalue(change),
        "t_pvalue": test.pvalue,
        "wilcoxon_pvalue": stats.wilcoxon(change).pvalue,
    }


def reliability_study(
    values: pd.DataFrame | ArrayLike,
    session: ArrayLike,
    groups: ArrayLike,
    *,
    sessions: Sequence[Hashable] | None = None,
    kind: str = "agreement",
) -> pd.DataFrame:
    """Tell how well each measure repeats from one session to another, in the same people.

    A person's recordings in each session are averaged first. A warning names anyone who is
    left out for want of a session or of a value.

    Parameters
    ----------
    values : DataFrame or array-like of shape (n_recordings,) or (n_recordings, n_measures)
        Features, endpoints or predicted scores. For tremor's size, prefer ``level_db``, which
        is defined whether or not tremor is found.
    session : array-like of shape (n_recordings,)
        Each recording's visit, device or rater.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    sessions : sequence of labels, optional
        The two or more sessions to compare, in order. By default all, sorted.
    kind : {"agreement", "consistency"}, default="agreement"
        Whether a shift of everyone between sessions counts as error, as in ICC(2,1), or does
        not, as in ICC(3,1). McGraw and Wong call them ICC(A,1) and ICC(C,1).

    Returns
    -------
    DataFrame of shape (n_measures, 10)
        ``n_subjects``; ``icc``, the intraclass correlation of a single session, with the
        ``low`` and ``high`` ends of its 95% interval; and in the measure's own unit ``sem``,
        the standard error of measurement, and ``mdc``, the minimal detectable change,
        1.96 × √2 × ``sem``. For two sessions, Bland and Altman's ``bias`` is the mean of the
        second minus the first, and ``limit_low`` and ``limit_high`` lie 1.96 standard
        deviations of that difference to either side. ``n_left_out`` counts the other people.

    See Also
    --------
    sktremor.plotting.plot_bland_altman : The differences against the means.

    Examples
    --------
    >>> from sktremor.evaluation import reliability_study
    >>> level = [101, 103, 110, 109, 118, 121, 95, 94, 106, 108]
    >>> study = reliability_study(level, [1, 2] * 5, groups=list("aabbccddee"))
    >>> study[["icc", "low", "high", "mdc"]].round(2).to_numpy()
    array([[0.98, 0.85, 1.  , 3.82]])
    """
    check_choice("kind", kind, ("agreement", "consistency"))
    rows: dict[Hashable, dict[str, float]] = {}
    for name, everyone in means_by_session(values, session, groups, sessions).items():
        means = everyone.dropna().to_numpy()
        rows[name] = {"n_subjects": len(means), "n_left_out": len(everyone) - len(means)}
        if len(means) >= 2:
            rows[name] |= _intraclass(means, kind) | limits_of_agreement(means)
    study = pd.DataFrame(list(rows.values()), list(rows), _RELIABILITY_COLUMNS)
    return study.rename_axis("measure")


def means_by_session(
    values: pd.DataFrame | ArrayLike,
    session: ArrayLike,
    groups: ArrayLike,
    sessions: Sequence[Hashable] | None,
) -> dict[Hashable, pd.DataFrame]:
    """Return each measure's table of people by sessions, and name those who lack a cell."""
    table = _as_measures(values)
    subjects = _as_subjects(groups, len(table))
    labels = _as_labels("session", session, len(table))
    present = labels.dropna().drop_duplicates().sort_values().tolist()
    chosen = present if sessions is None else list(dict.fromkeys(sessions))
    if len(chosen) < 2 or any(label not in present for label in chosen):
        raise ValueError(
            f"Reliability needs two or more of the sessions {abridge(present)}; "
            f"got {abridge(chosen)}."
        )
    complete = _count_labels(labels, subjects, chosen) == len(chosen)
    if complete.sum() < 2:
        raise ValueError(
            f"Fewer than two subjects have all of the sessions {abridge(chosen)}. Label each "
            "person's visits alike, such as 1 and 2, or choose some with sessions=."
        )
    _warn_left_out(complete.index[~complete], f"lack one of the sessions {abridge(chosen)}")
    _warn_of_missing(table[labels.isin(chosen) & subjects.map(complete)], subjects)
    return {name: _person_means(table[name], labels, subjects, chosen) for name in table}


def limits_of_agreement(means: NDArray[np.float64]) -> dict[str, float]:
    """Return Bland and Altman's bias and limits, if there are just two sessions."""
    if means.shape[1] != 2:
        return {}
    difference = means[:, 1] - means[:, 0]
    bias, margin = difference.mean(), _Z * difference.std(ddof=1)
    return {"bias": bias, "limit_low": bias - margin, "limit_high": bias + margin}


def _intraclass(means: NDArray[np.float64], kind: str) -> dict[str, float]:
    """Return the ICC of n people in k sessions, its interval, and the error of measurement."""
    n, k = means.shape
    if not np.ptp(means, axis=1).any():
        # Every value repeats exactly. The ICC is then 1, unless nobody differs from anybody.
        return {"icc": 1.0 if np.ptp(means) else np.nan, "sem": 0.0, "mdc": 0.0}
    # The mean squares of a two-way analysis of variance.
    of_subject, of_session = means.mean(axis=1, keepdims=True), means.mean(axis=0)
    ms_subjects, ms_sessions = k * of_subject.var(ddof=1), n * of_session.var(ddof=1)
    df_error = (n - 1) * (k - 1)
    ms_error = np.sum((means - of_subject - of_session + means.mean()) ** 2) / df_error
    session_variance = (ms_sessions - ms_error) / n if kind == "agreement" else 0

    def icc_at(ms_people: float) -> float:
        return (ms_people - ms_error) / (ms_people + (k - 1) * ms_error + k * session_variance)

    with np.errstate(divide="ignore", invalid="ignore"):
        icc = icc_at(ms_subjects)
        if kind == "agreement":  # Satterthwaite's degrees of freedom
            a, b = k * icc * ms_sessions, (n * (1 + (k - 1) * icc) - k * icc) * ms_error
            df_error = (a + b) ** 2 / (a**2 / (k - 1) + b**2 / df_error)
        low = icc_at(ms_subjects / stats.f.ppf(_UPPER_QUANTILE, n - 1, df_error))
        high = icc_at(ms_subjects * stats.f.ppf(_UPPER_QUANTILE, df_error, n - 1))
    low = np.maximum(low, min(icc, -1))  # for a few people, the formula leaves the scale
    sem = np.sqrt(ms_error + session_variance)
    return {"icc": icc, "low": low, "high": high, "sem": sem, "mdc": _Z * np.sqrt(2) * sem}


# A study's input as a table, and who is left out of it


def _as_measures(values: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Return a row per recording and a column of floats per measure."""
    table = pd.DataFrame(to_pandas(values)).reset_index(drop=True).infer_objects()
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].tolist()
        raise ValueError(f"values has several columns named {abridge(repeated)}. Rename them.")
    for name in table.select_dtypes("category"):
        table[name] = _as_numbers(table[name])
    if text := list(table.select_dtypes(exclude=["number", "bool"])):
        raise ValueError(f"values has columns that are not numbers: {abridge(text)}. Drop them.")
    table = table.astype(np.float64)
    if infinite := table.columns[np.isinf(table).any()].tolist():
        raise ValueError(
            f"values has infinities in {abridge(infinite)}, as the logarithm of 0 gives. "
            "Replace them by a floor, or by NaN."
        )
    return table


def _as_numbers(column: ArrayLike) -> ArrayLike:
    """Return categories as the numbers that they are, or else as their ranks, if ordered."""
    if not isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return column
    series = pd.Series(column)
    if pd.api.types.is_numeric_dtype(series.cat.categories):
        return series.astype(np.float64)
    return series.cat.codes.where(series.notna()) if series.cat.ordered else series


def _as_labels(name: str, labels: ArrayLike, n_recordings: int) -> pd.Series:
    """Return each recording's condition or session, by position."""
    labels = to_pandas(labels)
    if np.shape(labels) != (n_recordings,):
        raise ValueError(
            f"values has {n_recordings} rows, but {name} has shape {np.shape(labels)}."
        )
    return pd.Series(labels).reset_index(drop=True)


def _as_subjects(groups: ArrayLike, n_recordings: int) -> pd.Series:
    """Return the person in each recording."""
    subjects, codes = code_subjects(to_pandas(groups), n_recordings)
    return pd.Series(subjects[codes], name="subject")


def _has_label(labels: pd.Series, label: Hashable) -> pd.Series:
    """Tell which recordings have a label; one whose label is missing has none."""
    return labels.astype(object).isin([label])


def _person_means(
    column: pd.Series, labels: pd.Series, subjects: pd.Series, chosen: Sequence[Hashable]
) -> pd.DataFrame:
    """Return a row for everyone, with their mean under each chosen label, or NaN."""
    means = [column.where(_has_label(labels, label)).groupby(subjects).mean() for label in chosen]
    return pd.concat(means, axis=1, keys=list(chosen))


def _count_labels(labels: pd.Series, subjects: pd.Series, chosen: Sequence[Hashable]) -> pd.Series:
    """Return how many of the chosen labels each person has a recording for."""
    present = [_has_label(labels, label).groupby(subjects).any() for label in chosen]
    return pd.concat(present, axis=1).sum(axis=1)


def _warn_left_out(subjects: pd.Index, reason: str) -> None:
    """Name the people, if any, whom a study cannot use."""
    if len(subjects):
        warnings.warn(
            f"Subjects {abridge(subjects.tolist())} {reason}, and are left out.", stacklevel=4
        )


def _warn_of_missing(table: pd.DataFrame, subjects: pd.Series, stacklevel: int = 4) -> None:
    """Name the measures that have NaN, and the people to whom those belong."""
    missing = table.isna()
    if not missing.any(axis=None):
        return
    measures = table.columns[missing.any()].tolist()
    # A measure that nobody has, for want of its sensor, says nothing about any one person.
    patchy = missing.loc[:, ~missing.all()].any(axis=1)
    people = subjects[patchy.index[patchy]].unique().tolist()
    whose = f"some recordings of subjects {abridge(people)}" if people else "every recording"
    warnings.warn(
        f"{abridge(measures)} is NaN in {whose}. Those recordings are left out, and so is anyone "
        "who then has too few. If NaN means that there was no tremor, this biases the result: "
        "use level_db, which is defined with or without tremor.",
        stacklevel=stacklevel,
    )
