"""The physical checks of one sensor, fed a page at a time."""

import numpy as np
from numpy.typing import NDArray

from ..._clock import Log, Page
from .._channels import GRAVITY
from ._gravity import (
    Seconds,
    are_whole,
    check_gravity,
    check_rotation,
    pool_seconds,
    sample_seconds,
    shows_gravity,
)
from ._held_values import HoldCheck
from ._lost_rows import Rows, find_spikes, find_zero_rows, is_much
from ._ranges import LARGEST_RANGE, RangeCheck, find_extremes, show
from ._sensor import Sensor


class SensorChecks:
    """Finds the lost rows of an accelerometer or a gyroscope, and gathers doubts about the rest."""

    def __init__(self, sensor: Sensor, channels: slice) -> None:
        self.sensor, self.channels = sensor, channels
        self._range, self._holds = RangeCheck(sensor), HoldCheck(sensor)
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

    def screen(self, page: Page, fs: float) -> Rows:
        """Return the lost rows of a page whose values are in SI."""
        values, own = page.values[self.channels], page.body
        seconds = sample_seconds(values[:, own], fs)
        if not self._seconds:
            self._whole = self.sensor.scale == 1 and are_whole(values, self.sensor.unit_factor)
        self._gravity = self._gravity or self._find_gravity(seconds)
        zero_rows = find_zero_rows(values, self._raw_zero(values), self._gravity, fs)
        extremes = find_extremes(values)
        spikes = find_spikes(values, self.sensor.kind, extremes.largest)
        spikes = np.setdiff1d(spikes, zero_rows) if spikes.size else spikes
        self._n_rows += own.stop - own.start
        self._n_zero_rows += page.count_in_body(zero_rows)
        self._n_spikes += page.count_in_body(spikes)
        if spikes.size:
            self._highest_spike = max(self._highest_spike, find_extremes(values[:, spikes]).largest)

        lost = np.concatenate([zero_rows, spikes])
        if lost.size:
            values = values.copy()
            values[:, lost] = np.nan
            extremes, seconds = find_extremes(values), sample_seconds(values[:, own], fs)
        self._seconds.append(seconds)
        self._range.add(values, own, extremes, fs)
        self._holds.add(values[:, own], None if page.stamps is None else page.stamps[own], fs)
        return lost

    def report(self, fs: float, partner: "SensorChecks | None", log: Log) -> None:
        """Say what was found; a gyroscope's ``partner`` is the accelerometer at its site."""
        name, kind = self.sensor.name, self.sensor.kind
        if kind == "acc":
            check_gravity(self.sensor, self.seconds, self._whole, log)
        else:
            acc_seconds = partner.seconds if partner else None
            check_rotation(self.sensor, self.seconds, acc_seconds, self._whole, log)
        self._range.report(log)
        if self._n_zero_rows:
            tell = log.warn if is_much(self._n_zero_rows, self._n_rows, fs) else log.note
            tell(
                f"Rows in which the {name} is all zeros were taken for lost data, and left as "
                f"gaps ({self._n_zero_rows}, {self._n_zero_rows / fs:.4g} s in all)."
            )
        if self._n_spikes:
            is_beyond = self._highest_spike > LARGEST_RANGE[kind]
            log.warn(
                f"The {name} has spikes of up to {show(self._highest_spike, kind)}, which "
                f"{'no wearable measures' if is_beyond else 'no movement explains'}. Their rows "
                f"were left as gaps ({self._n_spikes})."
            )
        self._holds.report(fs, log)

    def _find_gravity(self, seconds: Seconds) -> float:
        may_have = self.sensor.kind == "acc" and not self.sensor.lacks_gravity
        is_plain = seconds.has_calm or seconds.level > GRAVITY / 2
        return seconds.level if may_have and is_plain and shows_gravity(seconds) else 0.0

    def _raw_zero(self, values: NDArray[np.floating]) -> float:
        """Return what a raw 0 has become in SI."""
        zero = np.zeros(1, dtype=values.dtype)
        self.sensor.to_si(zero, zero)
        return float(zero[0])
