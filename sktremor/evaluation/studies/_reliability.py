"""How well a measure repeats when the same people are measured again."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ..._utils.checks import abridge, check_choice
from ._tables import (
    CONFIDENCE,
    as_labels,
    as_measures,
    as_subjects,
    count_labels,
    person_means,
    warn_left_out,
    warn_of_missing,
)

_UPPER_QUANTILE = (1 + CONFIDENCE) / 2
_Z = stats.norm.ppf(_UPPER_QUANTILE)
_COLUMNS = [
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


class _MeanSquares(NamedTuple):
    """The two-way analysis of variance of a table of people by sessions."""

    subjects: float
    sessions: float
    error: float


def reliability_study(
    values: Any,
    session: ArrayLike,
    groups: ArrayLike,
    *,
    sessions: Sequence[Any] | None = None,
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
    rows: dict[Any, dict[str, float]] = {}
    for name, everyone in means_by_session(values, session, groups, sessions).items():
        means = everyone.dropna().to_numpy()
        rows[name] = {"n_subjects": len(means), "n_left_out": len(everyone) - len(means)}
        if len(means) >= 2:
            rows[name] |= _intraclass(means, kind) | limits_of_agreement(means)
    return pd.DataFrame(list(rows.values()), list(rows), _COLUMNS).rename_axis("measure")


def means_by_session(
    values: Any, session: Any, groups: Any, sessions: Sequence[Any] | None
) -> dict[Any, pd.DataFrame]:
    """Return each measure's table of people by sessions, and name those who lack a cell."""
    table = as_measures(values)
    subjects = as_subjects(groups, len(table))
    labels = as_labels("session", session, len(table))
    present = labels.dropna().drop_duplicates().sort_values().tolist()
    chosen = present if sessions is None else list(dict.fromkeys(sessions))
    if len(chosen) < 2 or any(label not in present for label in chosen):
        raise ValueError(
            f"Reliability needs two or more of the sessions {abridge(present)}; "
            f"got {abridge(chosen)}."
        )
    complete = count_labels(labels, subjects, chosen) == len(chosen)
    if complete.sum() < 2:
        raise ValueError(
            f"Fewer than two subjects have all of the sessions {abridge(chosen)}. Label each "
            "person's visits alike, such as 1 and 2, or choose some with sessions=."
        )
    warn_left_out(complete.index[~complete], f"lack one of the sessions {abridge(chosen)}")
    warn_of_missing(table[labels.isin(chosen) & subjects.map(complete)], subjects)
    return {name: person_means(table[name], labels, subjects, chosen) for name in table}


def limits_of_agreement(means: NDArray[np.float64]) -> dict[str, float]:
    """Return Bland and Altman's bias and limits, if there are just two sessions."""
    if means.shape[1] != 2:
        return {}
    difference = means[:, 1] - means[:, 0]
    bias, margin = difference.mean(), _Z * difference.std(ddof=1)
    return {"bias": bias, "limit_low": bias - margin, "limit_high": bias + margin}


def _intraclass(means: NDArray[np.float64], kind: str) -> dict[str, float]:
    """Return the ICC with its interval, and the error of measurement that it implies."""
    n_subjects, n_sessions = means.shape
    if not np.ptp(means, axis=1).any():
        # Every value repeats exactly. The ICC is then 1, unless nobody differs from anybody.
        return {"icc": 1.0 if np.ptp(means) else np.nan, "sem": 0.0, "mdc": 0.0}
    squares = _mean_squares(means)
    subject_variance = (squares.subjects - squares.error) / n_sessions
    session_variance = (squares.sessions - squares.error) / n_subjects
    error_variance = squares.error + (session_variance if kind == "agreement" else 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        icc = subject_variance / (subject_variance + error_variance)
        if kind == "agreement":
            interval = _agreement_interval(icc, squares, n_subjects, n_sessions)
        else:
            interval = _consistency_interval(squares, n_subjects, n_sessions)
    sem = np.sqrt(error_variance)
    return {"icc": icc, **interval, "sem": sem, "mdc": _Z * np.sqrt(2) * sem}


def _mean_squares(means: NDArray[np.float64]) -> _MeanSquares:
    n_subjects, n_sessions = means.shape
    of_subject = means.mean(axis=1, keepdims=True)
    of_session = means.mean(axis=0, keepdims=True)
    residuals = means - of_subject - of_session + means.mean()
    return _MeanSquares(
        subjects=n_sessions * of_subject.var(ddof=1),
        sessions=n_subjects * of_session.var(ddof=1),
        error=np.sum(residuals**2) / ((n_subjects - 1) * (n_sessions - 1)),
    )


def _consistency_interval(squares: _MeanSquares, n: int, k: int) -> dict[str, float]:
    """Return the exact interval from the F distribution, for n people in k sessions."""
    df_subjects, df_error = n - 1, (n - 1) * (k - 1)

    def icc_at(subjects: float) -> float:
        return (subjects - squares.error) / (subjects + (k - 1) * squares.error)

    return {
        "low": icc_at(squares.subjects / stats.f.ppf(_UPPER_QUANTILE, df_subjects, df_error)),
        "high": icc_at(squares.subjects * stats.f.ppf(_UPPER_QUANTILE, df_error, df_subjects)),
    }


def _agreement_interval(icc: float, squares: _MeanSquares, n: int, k: int) -> dict[str, float]:
    """Return the interval with Satterthwaite's degrees of freedom, for n people in k sessions."""
    of_sessions = k * icc * squares.sessions
    of_error = (n * (1 + (k - 1) * icc) - k * icc) * squares.error
    df_subjects = n - 1
    df_error = (of_sessions + of_error) ** 2 / (
        of_sessions**2 / (k - 1) + of_error**2 / ((n - 1) * (k - 1))
    )

    def icc_at(subjects: float) -> float:
        shift = k * (squares.sessions - squares.error) / n
        return (subjects - squares.error) / (subjects + (k - 1) * squares.error + shift)

    return {
        "low": icc_at(squares.subjects / stats.f.ppf(_UPPER_QUANTILE, df_subjects, df_error)),
        "high": icc_at(squares.subjects * stats.f.ppf(_UPPER_QUANTILE, df_error, df_subjects)),
    }
