"""From a table of windows to clinical endpoints."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._faults import UNSCORED
from ._grades import GRADES, Grading, amplitude_score, constancy_score

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Each kind's score of amplitude comes first.
SCORES = {
    "rest": ("updrs_3_17", "updrs_3_18"),
    "postural": ("updrs_3_15",),
    "kinetic": ("updrs_3_16",),
}
KINDS = tuple(SCORES)

_DURATIONS = ("valid_hours", "rest_seconds", "tremor_seconds")
_MEASURED = (
    *_DURATIONS,
    "constancy_pct",
    "amplitude_db",
    "amplitude_median_db",
    "amplitude_p90_db",
    "frequency_hz",
    "displacement_cm",
    "rotation_deg",
)
_GRADE_SHARES = tuple(f"grade_{grade}_pct" for grade in GRADES)

# No score rests on one window, be it of rest or of tremor.
MIN_WINDOWS = 2
# A gyroscope alone cannot grade, but can tell what is too faint to see: a wrist moves about as
# a point 10 cm from the axis that it turns about.
_CM_PER_DEGREE = 10 * np.pi / 180


def columns_of(kind: str) -> tuple[str, ...]:
    """Return the names of a kind's endpoints."""
    return (*_MEASURED, *SCORES[kind], "level_db", *_GRADE_SHARES)


COLUMNS = columns_of("rest")


class _Groups:
    """Sums and quantiles of some windows, for each key from 0 to ``n_keys - 1``."""

    def __init__(self, keys: NDArray[Any], n_keys: int, chosen: Mask) -> None:
        self.keys, self.n_keys, self.chosen = keys[chosen], n_keys, chosen
        self.count = np.bincount(self.keys, minlength=n_keys)

    def total(self, values: NDArray[Any]) -> Array:
        totals = np.bincount(self.keys, values[self.chosen], minlength=self.n_keys)
        return totals.astype(np.float64)

    def mean(self, values: NDArray[Any]) -> Array:
        return self.total(values) / np.where(self.count > 0, self.count, np.nan)

    def percent(self, mask: Mask) -> Array:
        return self.mean(100.0 * mask)

    def quantile(self, values: NDArray[Any], q: float) -> Array:
        """Interpolate as ``numpy.quantile`` does."""
        own, filled = values[self.chosen], self.count > 0
        ordered = own[np.lexsort((own, self.keys))].astype(np.float64)
        first = (np.cumsum(self.count) - self.count)[filled]
        rank = q * (self.count[filled] - 1)
        below, above = (ordered[first + side(rank).astype(int)] for side in (np.floor, np.ceil))
        result = np.full(self.n_keys, np.nan)
        result[filled] = below + (rank % 1) * (above - below)
        return result


def window_seconds(table: pd.DataFrame) -> Array:
    """Return the time that each window stands for, with overlaps split down the middle."""
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    same_recording = np.diff(table["recording"]) == 0
    shared = np.where(same_recording, end[:-1] - start[1:], 0).clip(0) / 2
    return end - start - np.append(shared, 0) - np.append(0, shared)


def summarize(
    table: pd.DataFrame, keys: NDArray[Any], n_keys: int, kind: str, grading: Grading
) -> pd.DataFrame:
    """Return a row of endpoints for each key from 0 to ``n_keys - 1``, windows or none."""
    seconds, amplitude, displacement, rotation = (
        table[name].to_numpy()
        for name in ("seconds", "amplitude_db", "displacement_cm", "rotation_deg")
    )
    is_rest = table["rest"].to_numpy() == 1
    is_tremor = is_rest & (table["tremor"].to_numpy() == 1)
    worn = _Groups(keys, n_keys, table["worn"].to_numpy() == 1)
    rest, tremor = _Groups(keys, n_keys, is_rest), _Groups(keys, n_keys, is_tremor)
    row = {
        "valid_hours": worn.total(seconds) / 3600,
        "rest_seconds": rest.total(seconds),
        "tremor_seconds": tremor.total(seconds),
        "constancy_pct": rest.percent(is_tremor),
        "amplitude_db": tremor.quantile(amplitude, 0.75),
        "amplitude_median_db": tremor.quantile(amplitude, 0.5),
        "amplitude_p90_db": tremor.quantile(amplitude, 0.9),
        "frequency_hz": tremor.quantile(table["frequency_hz"].to_numpy(), 0.5),
        "displacement_cm": tremor.quantile(displacement, 0.75),
        "rotation_deg": tremor.quantile(rotation, 0.75),
        "level_db": rest.mean(table["level_db"].to_numpy()),
    }
    sound = rest.total(table["fault"].to_numpy() & int(UNSCORED)) == 0
    for name in row.keys() - set(_DURATIONS):
        row[name] = np.where(sound, row[name], np.nan)
    scored = sound & (rest.count >= MIN_WINDOWS) & (row["rest_seconds"] >= grading.min_seconds)

    size_cm = np.where(np.isnan(displacement), _CM_PER_DEGREE * rotation, displacement)
    grade = np.where(is_tremor, amplitude_score(size_cm, grading.cut_points_cm), 0)
    visible = (
        (rest.total(grade > 0) >= MIN_WINDOWS)
        & (rest.percent(grade > 0) >= grading.min_constancy)
        & (tremor.quantile(size_cm, 0.75) >= grading.cut_points_cm[0])
    )
    scores = (
        amplitude_score(row["displacement_cm"], grading.cut_points_cm),
        constancy_score(row["constancy_pct"]),
    )
    for name, score in zip(SCORES[kind], scores, strict=False):
        row[name] = np.where(scored, np.where(visible, score, 0), np.nan)
    has_accelerometer = ~np.isnan(row["level_db"])
    for own, name in zip(GRADES, _GRADE_SHARES, strict=True):
        row[name] = np.where(scored & has_accelerometer, rest.percent(grade == own), np.nan)
    names = columns_of(kind)
    return pd.DataFrame(np.column_stack([row[name] for name in names]), columns=list(names))
