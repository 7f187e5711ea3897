"""Rows that only repeat a sensor's last report: polled too fast, or frozen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._clock import Log
from ..._dsp.spans import true_spans
from ._lost_rows import is_much
from ._sensor import Sensor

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


class HoldCheck:
    """Gathers, over the pages of one sensor, how its values are held."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._n_pages = self._n_rows = self._n_frozen_rows = 0
        self._holds: list[float] = []

    def add(self, values: NDArray[Any], stamps: NDArray[Any] | None, fs: float) -> None:
        """Take a page's values (n_axes, n_rows)."""
        self._n_pages += 1
        self._n_rows += values.shape[1]
        head = slice(_ROWS_LOOKED_AT)
        hold = rows_per_report(values[:, head], None if stamps is None else stamps[head])
        if hold > 1 and fs / hold >= _SLOWEST_SENSOR:
            self._holds.append(hold)
        elif len(values) == 3:
            shortest = max(round(_SHORTEST_FREEZE * fs), _FEWEST_FROZEN_ROWS)
            self._n_frozen_rows += _count_frozen(values, shortest)

    def report(self, fs: float, log: Log) -> None:
        """Say what was found, given the rate of the rows."""
        name = self._sensor.name
        if len(self._holds) > self._n_pages / 2:
            own = fs / float(np.median(self._holds))
            log.warn(
                f"The {name}'s own rate is {own:.3g} Hz: its values are only held between the "
                f"rows, at {fs:.4g} Hz. It shows no tremor above {own / 2:.3g} Hz, and reads low "
                "near that."
            )
        if self._n_frozen_rows:
            tell = log.warn if is_much(self._n_frozen_rows, self._n_rows, fs) else log.note
            tell(
                f"The {name} freezes: for {self._n_frozen_rows / fs:.4g} s in all it repeats one "
                "row exactly, which looks like rest. If those data were lost, empty their cells."
            )


def rows_per_report(values: NDArray[Any], stamps: NDArray[Any] | None) -> float:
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


def _count_frozen(values: NDArray[Any], shortest: int) -> int:
    """Count the rows of long stretches that stand still, where every axis was alive before."""
    probes = values[:, :: shortest // 2]
    if not (probes[:, 1:] == probes[:, :-1]).all(axis=0).any():
        return 0
    changed = values[:, 1:] != values[:, :-1]
    spans = true_spans(~changed.any(axis=0))
    firsts, lasts = spans[(spans[:, 1] - spans[:, 0] >= shortest) & (spans[:, 0] >= _LIVELY_ROWS)].T
    was_alive = changed[:, firsts[:, None] - 1 - np.arange(_LIVELY_ROWS)].all(axis=(0, 2))
    return int((lasts - firsts)[was_alive].sum())
