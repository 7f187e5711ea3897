"""From a table of windows to clinical endpoints, and to the grades of the MDS-UPDRS."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.aliases import Floats, Positions
from .._utils.messages import Advice, Message, Option
from ._faults import UNSCORED
from ._observations import Array, Columns, Keys, Mask
from ._rest_rules import LONGEST_TASK_SECONDS, SHORTEST_TASK_SECONDS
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
_ROUTINE_SECONDS = 600.0  # a task in several goes, with the pauses between them
_DAY_SECONDS = 86_400
_HOURS_PER_TASK = 12  # as teeth are brushed


def columns_of(kind: str) -> tuple[str, ...]:
    """Return the names of a kind's endpoints."""
    return (*_MEASURED, *SCORES[kind], "level_db", *_GRADE_SHARES, "sleep_hours", "mean_power_db")


class Grading(NamedTuple):
    """An assessor's rules for its scores."""

    cut_points_cm: tuple[float, ...]
    min_constancy: float
    min_seconds: float


def check_grading(
    cut_points: str | Sequence[float], min_constancy: float, min_seconds: float
) -> Grading:
    """Return these parameters as a ``Grading``, or raise."""
    if not (isinstance(min_constancy, Real) and 0 <= float(min_constancy) <= 100):
        raise ValueError(f"min_constancy is a percentage, from 0 to 100; got {min_constancy!r}.")
    if not (isinstance(min_seconds, Real) and float(min_seconds) >= 0):
        raise ValueError(f"min_seconds must be 0 or more; got {min_seconds!r}.")
    return Grading(_check_cut_points(cut_points), float(min_constancy), float(min_seconds))


def _check_cut_points(cut_points: str | Sequence[float]) -> tuple[float, ...]:
    try:
        given = CUT_POINTS_CM[cut_points] if isinstance(cut_points, str) else cut_points
        points = tuple(float(point) for point in given)
    except (KeyError, TypeError, ValueError):
        points = ()
    if len(points) != len(_GRADE_SHARES) - 1 or not (points[0] >= 0 and all(np.diff(points) > 0)):
        raise ValueError(
            Message(
                Advice("cut_points", "--cut-points"),
                " must be 'wrist', 'fingertip', or the four rising displacements in cm at "
                "which the grades 1 to 4 begin, as in ",
                Option("cut_points", (0.02, 0.1, 0.3, 1)),
                f"; got {cut_points!r}.",
            )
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
    """The chosen windows, grouped by a key from 0 to ``n_keys - 1``. Values are of those alone."""

    def __init__(self, keys: Keys, n_keys: int, chosen: Mask) -> None:
        self.keys, self.n_keys, self.chosen = keys[chosen], n_keys, chosen
        self.count = np.bincount(self.keys, minlength=n_keys)

    def total(self, values: Floats | Mask) -> Array:
        return np.bincount(self.keys, values, minlength=self.n_keys).astype(np.float64)

    def span(self, times: Array) -> Array:
        """Return the seconds from each key's first time to its last, without whole days between."""
        steps = np.diff(times, prepend=0.0) % _DAY_SECONDS
        return self.total(steps * (np.diff(self.keys, prepend=-1) == 0))

    def nth_largest(self, values: Floats, n: Positions) -> Array:
        """Return each key's value that has ``n`` larger ones, or NaN if it has no values."""
        ordered, filled = values[np.lexsort((values, self.keys))], self.count > 0
        result = np.full(self.n_keys, np.nan)
        result[filled] = ordered[(np.cumsum(self.count) - 1 - n)[filled]]
        return result

    def quantiles(self, values: Floats, *levels: float) -> Array:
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


def summarize(table: WindowTable, keys: Keys, n_keys: int, kind: str, grading: Grading) -> Columns:
    """Return the endpoints of each key from 0 to ``n_keys - 1``; a key of -1 is left out.

    Beside ``columns_of(kind)``, there are three that explain a score: ``needed_seconds`` of rest,
    whether there was ``enough`` of it, and the ``hidden_seconds`` of visible tremor that scored 0.
    """
    seconds_of = partial(table.seconds_by, keys, n_keys)
    is_rest = table["rest"] & (keys >= 0)
    is_tremor = is_rest & table["tremor"]
    rest, tremor = _Groups(keys, n_keys, is_rest), _Groups(keys, n_keys, is_tremor)
    row: Columns = {
        "valid_hours": seconds_of(table["worn"]) / 3600,
        "rest_seconds": seconds_of(is_rest),
        "tremor_seconds": seconds_of(is_tremor),
        "sleep_hours": seconds_of(table["asleep"]) / 3600,
    }
    is_sound = seconds_of(is_rest & (table["fault"] & int(UNSCORED) != 0)) == 0
    for name, values in _measure(table, rest, tremor).items():
        row[name] = np.where(is_sound, values, np.nan)

    row["needed_seconds"] = _rest_needed(row["valid_hours"] - row["sleep_hours"], grading)
    row["enough"] = (rest.count >= MIN_WINDOWS) & (row["rest_seconds"] >= row["needed_seconds"])
    n_scored = np.where(is_sound & row["enough"], rest.count, np.nan)
    exempt = np.zeros(n_keys, dtype=bool)
    if kind == "rest":
        exempt = _large_tremor_recurs(table, keys, tremor, grading)
    return row | _grade(table, row, n_scored, tremor, exempt, kind, grading)


def _measure(table: WindowTable, rest: _Groups, tremor: _Groups) -> Columns:
    """Return the tremor's share of rest, its size and its frequency."""
    n_rest = np.where(rest.count > 0, rest.count, np.nan)
    p75, median, p90 = tremor.quantiles(table["amplitude_db"][tremor.chosen], 0.75, 0.5, 0.9)
    return {
        "constancy_pct": 100 * tremor.count / n_rest,
        "amplitude_db": p75,
        "amplitude_median_db": median,
        "amplitude_p90_db": p90,
        "frequency_hz": tremor.quantiles(table["frequency_hz"][tremor.chosen], 0.5)[0],
        "displacement_cm": tremor.quantiles(table.displacement_cm(tremor.chosen), 0.75)[0],
        "rotation_deg": tremor.quantiles(table["rotation_deg"][tremor.chosen], 0.75)[0],
        "level_db": rest.total(table["level_db"][rest.chosen]) / n_rest,
        "mean_power_db": 10 * np.log10(rest.total(_capped_power(table, rest)) / n_rest),
    }


def _rest_needed(waking_hours: Array, grading: Grading) -> Array:
    if grading.min_seconds == 0:
        return np.zeros_like(waking_hours)
    return np.maximum(grading.min_seconds, _LONG_ROW_REST_SECONDS * np.minimum(waking_hours, 1))


def _capped_power(table: WindowTable, rest: _Groups) -> Array:
    """Return the power of each window of rest, so that one task cannot swamp a day's mean.

    Rest is cut into slots of five minutes, of which a task touches two at most. In a row that
    spans over an hour, the two loudest of each 12 hours are capped at the peak of the next.
    """
    start, level = table["start"][rest.chosen], table["level_db"][rest.chosen].astype(np.float64)
    begins_slot = np.diff(start // LONGEST_TASK_SECONDS, prepend=np.nan) != 0
    begins_slot |= np.diff(rest.keys, prepend=-1) != 0
    slots, first = _Groups(rest.keys, rest.n_keys, begins_slot), np.flatnonzero(begins_slot)
    hours = slots.span(start[first]) / 3600
    n_capped = 2 * np.ceil(hours / _HOURS_PER_TASK).astype(np.intp) * (hours > 1)
    cap = slots.nth_largest(
        np.maximum.reduceat(level, first), np.minimum(n_capped, slots.count // 4)
    )
    return 10 ** (np.minimum(level, cap[rest.keys]) / 10)


def _large_tremor_recurs(table: WindowTable, keys: Keys, tremor: _Groups, grading: Grading) -> Mask:
    """Tell which keys have a minute a day of large tremor, more than a few tasks could give.

    An episode has pauses under ten minutes. Unless it holds more tremor than a task could last,
    it counts 15 s at most for each ten minutes that it spans. So brushing counts 15 s in any
    number of goes, and tremor that joins two episodes never lowers their count.
    """
    large = tremor.chosen.copy()
    large[large] = table.size_cm(large) >= grading.cut_points_cm[_LARGE_GRADE - 1]
    key, start, n_keys = keys[large], table["start"][large], tremor.n_keys
    pause = np.diff(start, prepend=-np.inf)
    first = np.flatnonzero((pause > _ROUTINE_SECONDS) | (np.diff(key, prepend=-1) != 0))
    duration = np.maximum.reduceat(start, first) - start[first]
    most = SHORTEST_TASK_SECONDS * (1 + duration // _ROUTINE_SECONDS)
    seconds = np.add.reduceat(table["seconds"][large], first)
    seconds = np.where(seconds < LONGEST_TASK_SECONDS, np.minimum(seconds, most), seconds)
    worn = table["worn"] & (keys >= 0)
    days = _Groups(keys, n_keys, worn).span(table["start"][worn]) / _DAY_SECONDS
    return np.bincount(key[first], seconds, n_keys) >= _LARGE_SECONDS * np.maximum(1, days)


def _grade(
    table: WindowTable,
    row: Columns,
    n_rest: Array,
    tremor: _Groups,
    exempt: Mask,
    kind: str,
    grading: Grading,
) -> Columns:
    """Return the scores, and the share of rest at each grade.

    ``n_rest`` counts each row's windows of rest, and is NaN where there can be no score. Rows
    that are ``exempt`` score however rare their tremor is.
    """
    cut_points, scored = grading.cut_points_cm, ~np.isnan(n_rest)
    size_cm, seconds = table.size_cm(tremor.chosen), table["seconds"][tremor.chosen]
    grade = amplitude_score(size_cm, cut_points)
    n_visible = tremor.total(grade > 0)
    frequent = (
        (n_visible >= MIN_WINDOWS)
        & (100 * n_visible / n_rest >= grading.min_constancy)
        & (tremor.quantiles(size_cm, 0.75)[0] >= cut_points[0])
    )
    scores_above_0 = frequent | exempt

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
    graded["hidden_seconds"] = np.where(hidden, tremor.total(seconds * (grade > 0)), 0.0)
    return graded
