"""The physical checks of one sensor: lost rows, spikes, clipping, and values that are held.

``SensorChecks`` sees a page at a time and reports after the last. What gravity says of the unit
is in ``gravity``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._clock import Log
from .._dsp.spans import true_spans
from .._samples.blocks import Block
from .._samples.channels import GRAVITY, Sensor, sensor_rows
from .._utils.messages import Kind, Message, Option, message_of
from .gravity import (
    Seconds,
    are_whole,
    check_gravity,
    check_rotation,
    pool_seconds,
    sample_seconds,
    shows_gravity,
    surely_passes,
)
from .scale_changes import ScaleCheck

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NO_ROWS = np.empty(0, dtype=np.intp)
# A slight loss, as when a sensor starts, is within both of these.
_SLIGHT_SHARE, _SLIGHT_SECONDS = 0.01, 10.0
# A fall is weightless, and a coarse sensor may round it to zeros; but it begins and ends gradually.
_FALLING = 0.5
_LONGEST_FALL = 1.0
# Without gravity, zeros are a loss only if they briefly cut off a signal well above its last digit.
_LONGEST_LOSS = 2.0
_ABOVE_LAST_DIGIT = 10
_ROWS_FOR_LAST_DIGIT = 5000


class _SpikeRule(NamedTuple):
    """A spike is this high in SI, this many rows long at most, and dwarfs its surroundings so."""

    height: float
    longest: int
    contrast: float


# An impact lasts several samples or rings on, so its surroundings are never that still.
_SPIKE_RULES = {
    "acc": (_SpikeRule(7 * GRAVITY, 1, 25), _SpikeRule(50 * GRAVITY, 3, 10)),
    "gyro": (_SpikeRule(np.radians(900), 1, 10), _SpikeRule(np.radians(3000), 3, 10)),
}
_SURROUNDING_ROWS = 6
_MOST_SPIKES = 0.02
_FEW_SPIKES = 3

# Below these, in SI, no sensor has the end of its range: 1.5 g and 100 deg/s.
_SMALLEST_RANGE = {"acc": 14.7, "gyro": 1.75}
# Nor does any wearable measure beyond these: 500 g and 5,000 deg/s.
LARGEST_RANGE = {"acc": 4900.0, "gyro": 87.0}
# As shares of an extreme: values this near are at it, and just under it.
_AT_EXTREME, _UNDER_EXTREME = 1e-4, 0.03
_FEWEST_CLIPPED = 3
# Only the stretches of so many rows that come near an extreme are searched for clipping.
_STRETCH_ROWS = 1024
_PILED_UP = 0.3
# An axis that is at its extreme in a larger share of the rows is constant, not clipped.
_MOST_CLIPPED = 0.9
# Clipping in a smaller share of the rows is the odd knock of daily life, and earns only a note,
# unless it cuts off so many peaks in so many seconds, as it would those of a tremor.
_ODD_KNOCKS = 0.0025
_SUSTAINED_PEAKS, _SUSTAINED_SECONDS = 30, 10.0

_ROWS_LOOKED_AT = 10_000
_FEWEST_REPORTS = 12
_FEWEST_ROWS_PER_REPORT = 1.3
# Polling holds each report for the same number of rows, give or take one or this share.
_HOLD_SCATTER = 0.25
_NEARLY_ALL = 0.85
# A still, coarse sensor repeats itself too, but then creeps by one step on one axis.
_LEAP_IN_STEPS = 3.5
_ALL_AXES_CHANGE = 0.7
_SLOWEST_SENSOR = 1.0
_SHORTEST_FREEZE = 1.0
_FEWEST_FROZEN_ROWS = 16
_LIVELY_ROWS = 16


class SensorChecks:
    """Finds the lost rows of an accelerometer or a gyroscope, and gathers doubts about the rest."""

    def __init__(self, sensor: Sensor, channels: slice) -> None:
        self.sensor, self.channels = sensor, channels
        self._range, self._holds = RangeCheck(sensor), HoldCheck(sensor)
        self._scale = ScaleCheck(sensor)
        self._seconds: list[Seconds] = []
        self._whole = False
        # The size of gravity, once a page has shown it.
        self._gravity = 0.0
        self._n_rows = self._n_zero_rows = self._n_spikes = 0
        self._highest_spike = 0.0

    @property
    def seconds(self) -> Seconds:
        """Levels and movement in SI, from all pages so far."""
        return pool_seconds(self._seconds)

    def screen(self, page: Block, fs: float) -> Rows:
        """Return the lost rows of a page whose values are in SI."""
        values, body = page.data[self.channels], page._body
        seconds = sample_seconds(values[:, body], fs)
        if not self._seconds:
            self._whole = self.sensor.scale == 1 and are_whole(values, self.sensor.unit_factor)
        self._gravity = self._gravity or self._find_gravity(seconds)
        extremes = find_extremes(values)
        lost = self._find_zeros_and_spikes(values, body, extremes, fs)
        if lost.size:
            values = _blanked(values, lost)
            seconds = sample_seconds(values[:, body], fs)
        if (rescaled := self._scale.find_rows(values, body, seconds, fs)).size:
            values, lost = _blanked(values, rescaled), np.union1d(lost, rescaled)
            seconds = sample_seconds(values[:, body], fs)
        if lost.size:
            extremes = find_extremes(values)
        self._seconds.append(seconds)
        self._range.add(values, body, extremes, fs)
        stamps = None if page._stamps is None else page._stamps[body]
        self._holds.add(values[:, body], stamps, fs)
        return lost

    def report(self, fs: float, partner: "SensorChecks | None", log: Log) -> None:
        """Say what was found; a gyroscope's ``partner`` is the accelerometer at its site."""
        name, kind = self.sensor.name, self.sensor.kind
        if kind == "acc":
            check_gravity(self.sensor, self.seconds, self._whole, log)
        else:
            acc_seconds = partner.seconds if partner else None
            check_rotation(self.sensor, self.seconds, acc_seconds, self._whole, log)
        self._scale.report(fs, log)
        self._range.report(log)
        if self._n_zero_rows:
            tell = log.warn if is_much(self._n_zero_rows, self._n_rows, fs) else log.note
            tell(
                f"Rows in which the {name} is all zeros were taken for lost data, and left as "
                f"gaps ({self._n_zero_rows}, {self._n_zero_rows / fs:.4g} s in all)."
            )
        if self._n_spikes:
            is_beyond = self._highest_spike > LARGEST_RANGE[kind]
            doubt = "no wearable measures" if is_beyond else "no movement explains"
            log.warn(
                f"The {name} has spikes of up to {show(self._highest_spike, kind)}, which "
                f"{doubt}. Their rows were left as gaps ({self._n_spikes})."
            )
        self._holds.report(fs, log)

    def _find_zeros_and_spikes(
        self, values: NDArray[np.floating], body: slice, extremes: "Extremes", fs: float
    ) -> Rows:
        zero_rows = find_zero_rows(values, _raw_zero(self.sensor, values), self._gravity, fs)
        spikes = find_spikes(values, self.sensor.kind, extremes.largest)
        if spikes.size:
            spikes = np.setdiff1d(spikes, zero_rows)
        self._n_rows += body.stop - body.start
        self._n_zero_rows += _count_within(zero_rows, body)
        self._n_spikes += _count_within(spikes, body)
        if spikes.size:
            self._highest_spike = max(self._highest_spike, find_extremes(values[:, spikes]).largest)
        return np.concatenate([zero_rows, spikes])

    def _find_gravity(self, seconds: Seconds) -> float:
        may_have = self.sensor.kind == "acc" and not self.sensor.lacks_gravity
        is_plain = seconds.has_calm or seconds.level > GRAVITY / 2
        return seconds.level if may_have and is_plain and shows_gravity(seconds) else 0.0


def surely_sound(
    sensors: Sequence[Sensor], stack: NDArray[np.floating], fs: float, lengths: Rows
) -> Mask:
    """Mark the recordings in which ``SensorChecks`` would surely find nothing, all at once.

    ``stack`` is (n_recordings, n_channels, n_rows) in SI. Each check needs a first sign: a row of
    zeros, a row that repeats the last, a high value, or several values at an extreme. A
    recording of fewer rows, by ``lengths``, is padded with its own, which hides no such sign.
    """
    sound = np.isfinite(np.einsum("ijk->i", stack))
    for sensor, rows in zip(sensors, sensor_rows(sensors), strict=True):
        if sensor.kind not in _SPIKE_RULES or not sound.any():
            continue
        values = stack[:, rows]
        lows, highs = values.min(axis=2), values.max(axis=2)
        sound &= np.maximum(-lows, highs).max(axis=1) < _SPIKE_RULES[sensor.kind][0].height
        sound &= ~(values == _raw_zero(sensor, values)).all(axis=1).any(axis=1)
        n_repeats = (values[..., 1:] == values[..., :-1]).all(axis=1).sum(axis=1)
        n_steps = min(lengths.min(), _ROWS_LOOKED_AT) - 1
        sound &= n_repeats < min(_FEWEST_FROZEN_ROWS, n_steps * (1 - 1 / _FEWEST_ROWS_PER_REPORT))
        for extremes in (lows, highs):
            at = np.nonzero(np.abs(extremes) >= _SMALLEST_RANGE[sensor.kind])
            extreme = extremes[at][:, None]
            is_at = np.abs(values[at] - extreme) <= 2 * _AT_EXTREME * np.abs(extreme)
            sound[at[0][is_at.sum(axis=1) >= _FEWEST_CLIPPED]] = False
        if not sound.all():
            values = values[sound]
        sound[sound] = surely_passes(sensor, values, fs, lengths[sound])
    return sound


def _raw_zero(sensor: Sensor, values: NDArray[np.floating]) -> float:
    """Return what a raw 0 has become in SI."""
    zero = np.zeros(1, dtype=values.dtype)
    sensor.to_si(zero, zero)
    return float(zero[0])


def _blanked(values: NDArray[np.floating], rows: Rows) -> NDArray[np.floating]:
    values = values.copy()
    values[:, rows] = np.nan
    return values


def _count_within(rows: Rows, body: slice) -> int:
    return int(np.count_nonzero((rows >= body.start) & (rows < body.stop)))


def is_much(n_lost: int, n_rows: int, fs: float) -> bool:
    """Tell whether a loss deserves a warning, and not just a note."""
    return n_lost > min(_SLIGHT_SHARE * n_rows, _SLIGHT_SECONDS * fs)


def find_zero_rows(values: NDArray[np.floating], zero: float, gravity: float, fs: float) -> Rows:
    """Return the rows that raw zeros fill, ``zero`` in SI; ``gravity`` is 0 without it."""
    rows = np.flatnonzero(values[0] == zero)
    for axis in values[1:]:
        rows = rows[axis[rows] == zero]
    if not rows.size or len(values) < 3:
        return _NO_ROWS
    if zero:
        # Under an offset, a raw zero is the very end of the converter's range.
        return rows
    firsts, stops = _spans(rows, values.shape[1])
    lengths, inside = stops - firsts, (firsts > 0) & (stops < values.shape[1])
    edges = values[:, [firsts - 1, stops % values.shape[1]]].astype(np.float64)
    sizes = np.linalg.norm(edges, axis=0)
    if gravity:
        is_fall = (sizes.min(axis=0) < _FALLING * gravity) & (lengths < _LONGEST_FALL * fs)
        lost = ~(inside & is_fall)
    else:
        head = np.abs(values[:, :_ROWS_FOR_LAST_DIGIT].astype(np.float64))
        last_digit = np.min(head, where=head > 0, initial=np.inf)
        abrupt = (sizes.min(axis=0) > _ABOVE_LAST_DIGIT * last_digit) & edges.all(axis=(0, 1))
        lost = inside & abrupt & (lengths > 1) & (lengths <= _LONGEST_LOSS * fs)
    return rows[np.repeat(lost, lengths)]


def find_spikes(values: NDArray[np.floating], kind: str, largest: float) -> Rows:
    """Return the rows that leap out of still surroundings, or beyond the range of any sensor."""
    if largest < _SPIKE_RULES[kind][0].height:
        return _NO_ROWS
    most = max(_FEW_SPIKES, _MOST_SPIKES * values.shape[1])
    found = [_NO_ROWS]
    for rule in _SPIKE_RULES[kind]:
        # Many high values are a wrong unit, of which other checks speak.
        if 0 < len(rows := _rows_beyond(values, rule.height)) <= most:
            found.append(_isolated(values, rows, rule))
    if largest > LARGEST_RANGE[kind]:
        beyond = _rows_beyond(values, LARGEST_RANGE[kind])
        # Marks for a missing value, such as -9999, have nothing between them and the signal.
        stand_apart = len(beyond) == len(_rows_beyond(values, LARGEST_RANGE[kind] / 3))
        # Where they fill most rows, they must be one number, or a wrong unit would pass for them.
        is_minority = len(beyond) < values.shape[1] / 2
        if stand_apart and (is_minority or (len(values) > 1 and np.ptp(values[:, beyond]) == 0)):
            found.append(beyond)
    return np.unique(np.concatenate(found))


def _rows_beyond(values: NDArray[np.floating], height: float) -> Rows:
    beyond = np.zeros(values.shape[1], dtype=bool)
    for axis in values:
        beyond |= (axis > height) | (axis < -height)
    return np.flatnonzero(beyond)


def _isolated(values: NDArray[np.floating], rows: Rows, rule: _SpikeRule) -> Rows:
    """Keep the high rows that are few in a row, and far from the range of the rows around."""
    n_rows = values.shape[1]
    firsts, stops = _spans(rows, n_rows)
    reach = np.arange(_SURROUNDING_ROWS)
    around = np.hstack([firsts[:, None] - 1 - reach, stops[:, None] + reach])
    surroundings = np.where((around >= 0) & (around < n_rows), values[:, around % n_rows], np.nan)
    lows, highs = np.fmin.reduce(surroundings, axis=2), np.fmax.reduce(surroundings, axis=2)
    unrest = (highs - lows).max(axis=0)
    leap = np.abs(values[:, firsts] - (lows + highs) / 2).max(axis=0)
    is_spike = (stops - firsts <= rule.longest) & (leap > rule.contrast * unrest)
    return rows[np.repeat(is_spike & (leap > rule.height / 2), stops - firsts)]


def _spans(rows: Rows, n_rows: int) -> tuple[Rows, Rows]:
    """Return the first row of each unbroken stretch of ``rows``, and the one after its last."""
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    firsts, stops = true_spans(mask).T
    return firsts, stops


class Extremes(NamedTuple):
    """The least and greatest finite value, or 0, of each axis in each stretch of rows."""

    lows: NDArray[np.floating]
    highs: NDArray[np.floating]

    @property
    def largest(self) -> float:
        """The greatest size of any value."""
        return float(max(-self.lows.min(), self.highs.max()))


def find_extremes(values: NDArray[np.floating]) -> Extremes:
    """Go through ``values`` (n_axes, n_samples)."""
    firsts = np.arange(0, values.shape[1], _STRETCH_ROWS)
    # An axis is still in the processor's cache for its second pass.
    by_axis = [[end.reduceat(axis, firsts) for end in (np.minimum, np.maximum)] for axis in values]
    lows, highs = np.swapaxes(by_axis, 0, 1)
    if not (np.isfinite(lows).all() and np.isfinite(highs).all()):
        return find_extremes(np.where(np.isfinite(values), values, 0))
    return Extremes(lows, highs)


class RangeCheck:
    """Counts clipped values over the pages of one sensor."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._n_clipped = self._n_rows = 0
        self._limit = self._largest = 0.0
        self._is_sustained = False

    def add(self, values: NDArray[np.floating], body: slice, extremes: Extremes, fs: float) -> None:
        """Take a page's values in SI, of which the rows ``body`` count."""
        self._n_rows += body.stop - body.start
        self._largest = max(self._largest, extremes.largest)
        for axis, lows, highs in zip(values, *extremes, strict=True):
            for extreme, by_stretch in ((float(lows.min()), lows), (float(highs.max()), highs)):
                if abs(extreme) < _SMALLEST_RANGE[self._sensor.kind]:
                    continue
                if (rows := _clipped_rows(axis, body, extreme, by_stretch)).size:
                    self._n_clipped += len(rows)
                    self._limit = max(self._limit, abs(extreme))
                    self._is_sustained |= _clips_each_cycle(rows, fs)

    def report(self, log: Log) -> None:
        """Say what was found."""
        kind, name = self._sensor.kind, self._sensor.name
        if self._largest > LARGEST_RANGE[kind]:
            log.warn(
                Message(
                    f"The {name} reaches {show(self._largest, kind)}, which no wearable "
                    "measures. Check ",
                    Option("units"),
                    ", and empty any cells that mark a missing value by a number.",
                )
            )
        elif self._n_clipped:
            matters = self._is_sustained or self._n_clipped > _ODD_KNOCKS * self._n_rows
            tell = log.warn if matters else log.note
            tell(
                f"The {name} shows clipping: {self._n_clipped} values lie at the end of its "
                f"range, {show(self._limit, kind)}, so amplitudes there are too low."
            )


def _clipped_rows(
    axis: NDArray[np.floating], body: slice, extreme: float, by_stretch: NDArray[np.floating]
) -> NDArray[np.intp]:
    """Return the rows at an extreme if they pile up there; a smooth peak has more just under."""
    stretches = np.flatnonzero(by_stretch / extreme > 1 - _UNDER_EXTREME)
    near = (stretches[:, None] * _STRETCH_ROWS + np.arange(_STRETCH_ROWS)).ravel()
    near = near[(near >= body.start) & (near < body.stop)]
    distance = np.abs(axis[near] - extreme) / abs(extreme)
    rows = near[distance < _AT_EXTREME]
    is_flat = (np.diff(rows) == 1).any() and len(rows) < _MOST_CLIPPED * (body.stop - body.start)
    piled_up = len(rows) > _PILED_UP * np.count_nonzero(distance < _UNDER_EXTREME)
    return rows if len(rows) >= _FEWEST_CLIPPED and is_flat and piled_up else rows[:0]


def _clips_each_cycle(rows: NDArray[np.intp], fs: float) -> bool:
    peaks = rows[np.append(True, np.diff(rows) > 1)]
    lengths = peaks[_SUSTAINED_PEAKS:] - peaks[:-_SUSTAINED_PEAKS]
    return bool((lengths < _SUSTAINED_SECONDS * fs).any())


def show(value: float, kind: str) -> str:
    """Write a value in SI in the unit that people know."""
    return f"{value / GRAVITY:.3g} g" if kind == "acc" else f"{np.degrees(value):.0f} deg/s"


class HoldCheck:
    """Gathers, over the pages of one sensor, how its values are held."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._n_pages = self._n_rows = self._n_frozen_rows = 0
        self._holds: list[float] = []

    def add(
        self, values: NDArray[np.floating], stamps: NDArray[np.number] | None, fs: float
    ) -> None:
        """Take a page's values (n_axes, n_rows)."""
        self._n_pages += 1
        self._n_rows += values.shape[1]
        head = slice(_ROWS_LOOKED_AT)
        first_stamps = None if stamps is None else stamps[head]
        hold = rows_per_report(values[:, head], first_stamps)
        if hold > 1 and fs / hold >= _SLOWEST_SENSOR:
            self._holds.append(hold)
        elif len(values) == 3:
            shortest = max(round(_SHORTEST_FREEZE * fs), _FEWEST_FROZEN_ROWS)
            self._n_frozen_rows += _count_frozen(values, shortest)

    def report(self, fs: float, log: Log) -> None:
        """Say what was found, given the rate of the rows."""
        name = self._sensor.name
        if len(self._holds) > self._n_pages / 2:
            rate = fs / float(np.median(self._holds))
            log.warn(
                f"The {name}'s own rate is {rate:.3g} Hz: its values are only held between the "
                f"rows, at {fs:.4g} Hz. It shows no tremor above {rate / 2:.3g} Hz, and reads low "
                "near that."
            )
        has_slept = any(message_of(note).kind is Kind.IDLE_SLEEP for note in log.notes)
        if self._n_frozen_rows and not has_slept:
            tell = log.warn if is_much(self._n_frozen_rows, self._n_rows, fs) else log.note
            tell(
                f"The {name} freezes: for {self._n_frozen_rows / fs:.4g} s in all it repeats one "
                "row exactly, which looks like rest. If those data were lost, empty their cells."
            )


def rows_per_report(values: NDArray[np.floating], stamps: NDArray[np.number] | None) -> float:
    """Return how many rows each report fills, or 1 unless the values are held."""
    changed = values[:, 1:] != values[:, :-1]
    reported = changed.any(axis=0)
    if np.count_nonzero(reported) * _FEWEST_ROWS_PER_REPORT > len(reported):
        return 1.0
    if stamps is not None:
        # A row that repeats its stamp too is a copy, which the clock's repair drops.
        counted = reported | (stamps[1:] != stamps[:-1])
        holds = np.diff(np.flatnonzero(reported[counted]))
    else:
        holds = np.diff(np.flatnonzero(reported))
    if len(holds) < _FEWEST_REPORTS:
        return 1.0
    usual = float(np.median(holds))
    regular = holds[np.abs(holds - usual) <= max(1, _HOLD_SCATTER * usual)]
    if regular.sum() < _NEARLY_ALL * holds.sum() or regular.mean() < _FEWEST_ROWS_PER_REPORT:
        return 1.0
    rows = np.flatnonzero(reported)
    changes = np.abs(values[:, rows + 1].astype(np.float64) - values[:, rows])
    smallest = np.min(changes, where=changes > 0, initial=np.inf)
    leaps = np.median(changes.max(axis=0)) > _LEAP_IN_STEPS * smallest
    together = len(values) > 1 and changed[:, rows].all(axis=0).mean() > _ALL_AXES_CHANGE
    return float(regular.mean()) if leaps or together else 1.0


def _count_frozen(values: NDArray[np.floating], shortest: int) -> int:
    """Count the rows of long stretches that stand still, where every axis was alive before."""
    probes = values[:, :: shortest // 2]
    if not (probes[:, 1:] == probes[:, :-1]).all(axis=0).any():
        return 0
    changed = values[:, 1:] != values[:, :-1]
    spans = true_spans(~changed.any(axis=0))
    firsts, lasts = spans[(spans[:, 1] - spans[:, 0] >= shortest) & (spans[:, 0] >= _LIVELY_ROWS)].T
    was_alive = changed[:, firsts[:, None] - 1 - np.arange(_LIVELY_ROWS)].all(axis=(0, 2))
    return int((lasts - firsts)[was_alive].sum())
