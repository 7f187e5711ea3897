"""Values at the end of a sensor's range, or beyond that of any."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._clock import Log
from .._channels import GRAVITY
from ._sensor import Sensor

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
_NEARLY_ALL = 0.9
# Clipping in a smaller share of the rows is the odd knock of daily life, and earns only a note,
# unless it cuts off so many peaks in so many seconds, as it would those of a tremor.
_ODD_KNOCKS = 0.0025
_SUSTAINED_PEAKS, _SUSTAINED_SECONDS = 30, 10.0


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
    by_axis = [[own.reduceat(axis, firsts) for own in (np.minimum, np.maximum)] for axis in values]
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

    def add(self, values: NDArray[np.floating], own: slice, extremes: Extremes, fs: float) -> None:
        """Take a page's values in SI, of which the rows ``own`` count."""
        self._n_rows += own.stop - own.start
        self._largest = max(self._largest, extremes.largest)
        for axis, lows, highs in zip(values, *extremes, strict=True):
            for extreme, by_stretch in ((float(lows.min()), lows), (float(highs.max()), highs)):
                if abs(extreme) < _SMALLEST_RANGE[self._sensor.kind]:
                    continue
                if (rows := _clipped_rows(axis, own, extreme, by_stretch)).size:
                    self._n_clipped += len(rows)
                    self._limit = max(self._limit, abs(extreme))
                    self._is_sustained |= _clips_each_cycle(rows, fs)

    def report(self, log: Log) -> None:
        """Say what was found."""
        kind, name = self._sensor.kind, self._sensor.name
        if self._largest > LARGEST_RANGE[kind]:
            log.warn(
                f"The {name} reaches {show(self._largest, kind)}, which no wearable measures. "
                "Check units=, and empty any cells that mark a missing value by a number."
            )
        elif self._n_clipped:
            matters = self._is_sustained or self._n_clipped > _ODD_KNOCKS * self._n_rows
            (log.warn if matters else log.note)(
                f"The {name} shows clipping: {self._n_clipped} values lie at the end of its "
                f"range, {show(self._limit, kind)}, so amplitudes there are too low."
            )


def _clipped_rows(
    axis: NDArray[np.floating], own: slice, extreme: float, by_stretch: NDArray[np.floating]
) -> NDArray[np.intp]:
    """Return the rows at an extreme if they pile up there; a smooth peak has more just under."""
    stretches = np.flatnonzero(by_stretch / extreme > 1 - _UNDER_EXTREME)
    near = (stretches[:, None] * _STRETCH_ROWS + np.arange(_STRETCH_ROWS)).ravel()
    near = near[(near >= own.start) & (near < own.stop)]
    distance = np.abs(axis[near] - extreme) / abs(extreme)
    rows = near[distance < _AT_EXTREME]
    is_flat = (np.diff(rows) == 1).any() and len(rows) < _NEARLY_ALL * (own.stop - own.start)
    piled_up = len(rows) > _PILED_UP * np.count_nonzero(distance < _UNDER_EXTREME)
    return rows if len(rows) >= _FEWEST_CLIPPED and is_flat and piled_up else rows[:0]


def _clips_each_cycle(rows: NDArray[np.intp], fs: float) -> bool:
    peaks = rows[np.append(True, np.diff(rows) > 1)]
    lengths = peaks[_SUSTAINED_PEAKS:] - peaks[:-_SUSTAINED_PEAKS]
    return bool((lengths < _SUSTAINED_SECONDS * fs).any())


def show(value: float, kind: str) -> str:
    """Write a value in SI in the unit that people know."""
    return f"{value / GRAVITY:.3g} g" if kind == "acc" else f"{np.degrees(value):.0f} deg/s"
