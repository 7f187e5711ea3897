"""From a table of windows to clinical endpoints, and to the grades of the MDS-UPDRS."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._faults import UNSCORED
from ._observations import Array, Columns, Mask
from ._window_table import WindowTable

# Each kind's score of amplitude comes first.
SCORES = {
    "rest": ("updrs_3_17", "updrs_3_18"),
    "postural": ("updrs_3_15",),
    "kinetic": ("updrs_3_16",),
}
KINDS = tuple(SCORES)

DURATIONS = ("valid_hours", "rest_seconds", "tremor_seconds")
_MEASURED = (
    *DURATIONS,
    "constancy_pct",
    "amplitude_db",
    "amplitude_median_db",
    "amplitude_p90_db",
    "frequency_hz",
    "displacement_cm",
    "rotation_deg",
)

# The peak-to-peak displacement in cm at which the grades 1 to 4 begin.
CUT_POINTS_CM = {"wrist": (0.02, 0.1, 0.3, 1.0), "fingertip": (0.0, 1.0, 3.0, 10.0)}
_GRADE_SHARES = tuple(f"grade_{grade}_pct" for grade in range(5))
_CONSTANCY_PER_GRADE = 25
# No score rests on one window, be it of rest or of tremor.
MIN_WINDOWS = 2
# An hour or more needs this much rest, and a shorter row as much in proportion.
_LONG_ROW_REST_SECONDS = 120.0
# So many seconds a day at this grade or above score, however small a share of rest they are.
_LARGE_SECONDS, _LARGE_GRADE = 60.0, 3


def columns_of(kind: str) -> tuple[str, ...]:
    """Return the names of a kind's endpoints."""
    return (*_MEASURED, *SCORES[kind], "level_db", *_GRADE_SHARES, "sleep_hours")


class Grading(NamedTuple):
    """An assessor's rules for its scores."""

    cut_points_cm: tuple[float, ...]
    min_constancy: float
    min_seconds: float


def check_grading(cut_points: Any, min_constancy: Any, min_seconds: Any) -> Grading:
    """Return these parameters as a ``Grading``, or raise."""
    if not (isinstance(min_constancy, Real) and 0 <= float(min_constancy) <= 100):
        raise ValueError(f"min_constancy is a percentage, from 0 to 100; got {min_constancy!r}.")
    if not (isinstance(min_seconds, Real) and float(min_seconds) >= 0):
        raise ValueError(f"min_seconds must be 0 or more; got {min_seconds!r}.")
    return Grading(_check_cut_points(cut_points), float(min_constancy), float(min_seconds))


def _check_cut_points(cut_points: Any) -> tuple[float, ...]:
    try:
        given = CUT_POINTS_CM[cut_points] if isinstance(cut_points, str) else cut_points
        points = tuple(float(point) for point in given)
    except (KeyError, TypeError, ValueError):
        points = ()
    if len(points) != len(_GRADE_SHARES) - 1 or not (points[0] >= 0 and all(np.diff(points) > 0)):
        raise ValueError(
            "cut_points must be 'wrist', 'fingertip', or the four rising displacements in cm at "
            f"which the grades 1 to 4 begin, as in (0.02, 0.1, 0.3, 1); got {cut_points!r}."
        )
    return points


def amplitude_score(
    displacement_cm: ArrayLike, cut_points_cm: tuple[float, ...] = CUT_POINTS_CM["fingertip"]
) -> NDArray[np.float64]:
    """Grade peak-to-peak displacement, as MDS-UPDRS items 3.15 to 3.17 do."""
    size = np.asarray(displacement_cm, dtype=np.float64)
    return np.where(size > 0, np.digitize(size, cut_points_cm), size)


def constancy_score(constancy_pct: ArrayLike) -> NDArray[np.float64]:
    """Grade the share of rest with tremor by the thresholds of MDS-UPDRS item 3.18."""
    return np.ceil(np.asarray(constancy_pct, dtype=np.float64) / _CONSTANCY_PER_GRADE)


class _Groups:
    """Some windows, grouped by a key from 0 to ``n_keys - 1``. Values are of those windows."""

    def __init__(self, keys: NDArray[Any], n_keys: int) -> None:
        self.keys, self.n_keys = keys, n_keys
        self.count = np.bincount(keys, minlength=n_keys)

    def total(self, values: NDArray[Any]) -> Array:
        return np.bincount(self.keys, values, minlength=self.n_keys).astype(np.float64)

    def quantiles(self, values: NDArray[Any], *levels: float) -> Array:
        """Return (n_levels, n_keys), interpolated as by ``numpy.quantile``."""
        ordered, filled = values[np.lexsort((values, self.keys))], self.count > 0
        first = (np.cumsum(self.count) - self.count)[filled]
        rank = np.outer(levels, self.count[filled] - 1)
        below, above = (
            ordered[first + side(rank).astype(int)].astype(np.float64)
            for side in (np.floor, np.ceil)
        )
        result = np.full((len(levels), self.n_keys), np.nan)
        result[:, filled] = below + (rank % 1) * (above - below)
        return result


def summarize(
    table: WindowTable, keys: NDArray[Any], n_keys: int, kind: str, grading: Grading
) -> Columns:
    """Return the endpoints of each key from 0 to ``n_keys - 1``; a key of -1 is left out.

    Beside ``columns_of(kind)``, there are three that explain a score: ``needed_seconds`` of rest,
    whether there was ``enough`` of it, and the ``hidden_seconds`` of visible tremor that scored 0.
    """
    counted = keys >= 0

    def seconds_of(chosen: Mask) -> Array:
        chosen = chosen & counted
        return np.bincount(keys[chosen], table["seconds"][chosen], n_keys).astype(np.float64)

    is_rest = table["rest"] & counted
    is_tremor = is_rest & table["tremor"]
    rest, tremor = _Groups(keys[is_rest], n_keys), _Groups(keys[is_tremor], n_keys)
    n_rest = np.where(rest.count > 0, rest.count, np.nan)
    p75, median, p90 = tremor.quantiles(table["amplitude_db"][is_tremor], 0.75, 0.5, 0.9)
    measures = {
        "constancy_pct": 100 * tremor.count / n_rest,
        "amplitude_db": p75,
        "amplitude_median_db": median,
        "amplitude_p90_db": p90,
        "frequency_hz": tremor.quantiles(table["frequency_hz"][is_tremor], 0.5)[0],
        "displacement_cm": tremor.quantiles(table.displacement_cm(is_tremor), 0.75)[0],
        "rotation_deg": tremor.quantiles(table["rotation_deg"][is_tremor], 0.75)[0],
        "level_db": rest.total(table["level_db"][is_rest]) / n_rest,
    }
    sound = seconds_of(is_rest & (table["fault"] & int(UNSCORED) != 0)) == 0
    row = {name: np.where(sound, values, np.nan) for name, values in measures.items()} | {
        "valid_hours": seconds_of(table["worn"]) / 3600,
        "rest_seconds": seconds_of(is_rest),
        "tremor_seconds": seconds_of(is_tremor),
        "sleep_hours": seconds_of(table["asleep"]) / 3600,
    }

    waking_hours = row["valid_hours"] - row["sleep_hours"]
    for_its_length = _LONG_ROW_REST_SECONDS * np.minimum(waking_hours, 1)
    needed = np.maximum(grading.min_seconds, for_its_length * (grading.min_seconds > 0))
    enough = (rest.count >= MIN_WINDOWS) & (row["rest_seconds"] >= needed)
    row |= {"needed_seconds": needed, "enough": enough}
    n_scored = np.where(sound & enough, rest.count, np.nan)
    size_cm, seconds = table.size_cm(is_tremor), table["seconds"][is_tremor]
    return row | _grade(row, n_scored, tremor, size_cm, seconds, kind, grading)


def _grade(
    row: Columns,
    n_rest: Array,
    tremor: _Groups,
    size_cm: Array,
    seconds: Array,
    kind: str,
    grading: Grading,
) -> Columns:
    """Return the scores, and the share of rest at each grade.

    ``n_rest`` counts each row's windows of rest, and is NaN where there can be no score.
    ``size_cm`` and ``seconds`` are those of the windows in ``tremor``.
    """
    cut_points, scored = grading.cut_points_cm, ~np.isnan(n_rest)
    grade = amplitude_score(size_cm, cut_points)
    n_visible = tremor.total(grade > 0)
    frequent = (
        (n_visible >= MIN_WINDOWS)
        & (100 * n_visible / n_rest >= grading.min_constancy)
        & (tremor.quantiles(size_cm, 0.75)[0] >= cut_points[0])
    )
    days = np.maximum(1, row["valid_hours"] / 24)
    large = tremor.total(seconds * (grade >= _LARGE_GRADE)) >= _LARGE_SECONDS * days
    scores_above_0 = frequent | (large & (kind == "rest"))

    scores = (
        np.maximum(1, amplitude_score(row["displacement_cm"], cut_points)),
        constancy_score(row["constancy_pct"]),
    )
    graded = {
        name: np.where(scored, np.where(scores_above_0, score, 0), np.nan)
        for name, score in zip(SCORES[kind], scores, strict=False)
    }
    counts = [n_rest - n_visible, *(tremor.total(grade == number) for number in range(1, 5))]
    has_accelerometer = ~np.isnan(row["level_db"])
    for name, count in zip(_GRADE_SHARES, counts, strict=True):
        graded[name] = np.where(has_accelerometer, 100 * count / n_rest, np.nan)
    hidden = scored & ~scores_above_0 & (n_visible >= MIN_WINDOWS)
    return graded | {"hidden_seconds": hidden * tremor.total(seconds * (grade > 0))}
