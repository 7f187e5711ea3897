"""What changes within people from before to after a treatment."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ..._utils.checks import abridge
from ..metrics import holm
from ._agreement import shapiro_pvalue
from ._tables import (
    CONFIDENCE,
    as_labels,
    as_measures,
    as_subjects,
    count_labels,
    has_label,
    person_means,
    warn_left_out,
    warn_of_missing,
)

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
_COLUMNS = [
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


def treatment_study(
    values: Any, condition: ArrayLike, groups: ArrayLike, *, before: Any = "off", after: Any = "on"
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
    table = as_measures(values)
    subjects = as_subjects(groups, len(table))
    labels = as_labels("condition", condition, len(table))
    both = [before, after]
    n_conditions = count_labels(labels, subjects, both)
    if (n_conditions == len(both)).sum() < 2 or before == after:
        raise ValueError(
            f"Fewer than two subjects have both {before!r} and {after!r}. The conditions are "
            f"{abridge(labels.unique().tolist())}: name two with before= and after=."
        )
    warn_left_out(n_conditions.index[n_conditions == 1], "have only one of the two conditions")
    warn_left_out(n_conditions.index[n_conditions == 0], f"have neither {before!r} nor {after!r}")

    compared = has_label(labels, before) | has_label(labels, after)
    used = compared & (subjects.map(n_conditions) == len(both))
    filled = _fill_without_tremor(table[used], subjects)
    warn_of_missing(filled, subjects)

    rows = []
    for name in table:
        pairs = person_means(filled[name].reindex(table.index), labels, subjects, both).dropna()
        found = person_means(table[name], labels, subjects, both)[n_conditions == len(both)].notna()
        counts = {
            "n_subjects": len(pairs),
            "n_left_out": len(n_conditions) - len(pairs),
            "n_vanished": (found.iloc[:, 0] & ~found.iloc[:, 1]).sum(),
            "n_appeared": (~found.iloc[:, 0] & found.iloc[:, 1]).sum(),
        }
        rows.append(counts | _test_change(before=pairs.iloc[:, 0], after=pairs.iloc[:, 1]))
    study = pd.DataFrame(rows, table.columns, _COLUMNS).rename_axis("measure")
    return study.assign(holm_pvalue=holm(study["t_pvalue"].to_numpy(dtype=np.float64)))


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
    doubt = " Add the column constancy_pct, so that unscored recordings are not counted so."
    warnings.warn(
        f"Subjects {abridge(people)} have recordings in which no tremor was found. They stay in "
        f"the study, with {counted}. level_db needs no such stand-in."
        + ("" if "constancy_pct" in table else doubt),
        stacklevel=3,
    )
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
    interval = test.confidence_interval(CONFIDENCE)
    return means | {
        "low": interval.low,
        "high": interval.high,
        "shapiro_pvalue": shapiro_pvalue(change),
        "t_pvalue": test.pvalue,
        "wilcoxon_pvalue": stats.wilcoxon(change).pvalue,
    }
