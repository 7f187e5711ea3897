"""Stretches in which an accelerometer has another scale than elsewhere, as gravity shows.

A logger may be set to another range, or an app to another unit, in the middle of a file. The
unit is settled on the first page, so each page is checked against it.
"""

import numpy as np
from numpy.typing import NDArray

from .._clock import Log
from .._dsp.spans import true_spans
from .._samples.blocks import StartOver
from .._samples.channels import GRAVITY, Sensor
from .._utils.aliases import Floats, Positions
from .gravity import Seconds, signs_of_scale

# A stretch needs so many seconds with signs of a scale. Fewer may be a sensor that is starting.
_FEWEST_SECONDS = 10


class ScaleCheck:
    """Finds, over the pages of one accelerometer, the rows that are wrongly scaled.

    A sensor that never shows gravity keeps all its rows: ``check_gravity`` speaks of that.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._has_been_right = self._has_passed_wrong = self._ends_wrong = False
        self._n_rows = self._n_wrong = self._first_wrong = 0
        self._level = 0.0

    def find_rows(self, values: Floats, body: slice, sampled: Seconds, fs: float) -> Positions:
        """Return a page's wrongly scaled rows; ``sampled`` are some of its seconds."""
        if self._sensor.kind != "acc" or len(values) < 3:
            return np.empty(0, dtype=np.intp)
        right, wrong = signs_of_scale(sampled.levels, sampled.movement)
        self._has_been_right |= int(right.sum()) >= _FEWEST_SECONDS
        if self._has_been_right and self._has_passed_wrong:
            raise StartOver("Gravity shows only after a stretch with another scale.")
        is_wrong = np.zeros(0, dtype=bool)
        if not self._has_been_right:
            self._has_passed_wrong |= int(wrong.sum()) >= _FEWEST_SECONDS
        elif wrong.any() or self._ends_wrong:
            is_wrong = self._mark(values, max(round(fs), 1))
            self._ends_wrong = bool(is_wrong[body.stop - 1])
            if (n_wrong := int(is_wrong[body].sum())) and not self._n_wrong:
                self._first_wrong = self._n_rows + int(is_wrong[body].argmax())
            self._n_wrong += n_wrong
        self._n_rows += body.stop - body.start
        return np.flatnonzero(is_wrong)

    def _mark(self, values: Floats, length: int) -> NDArray[np.bool_]:
        """Mark all rows from one second with gravity to the next, if wrong ones lie between."""
        n_seconds = values.shape[1] // length
        by_second = values[:, : n_seconds * length].reshape(len(values), n_seconds, length)
        with np.errstate(invalid="ignore", over="ignore"):
            levels = np.linalg.norm(by_second.mean(axis=2), axis=0)
            right, wrong = signs_of_scale(levels, np.sqrt(by_second.var(axis=2).sum(axis=0)))
        is_wrong = np.zeros(values.shape[1], dtype=bool)
        for first, stop in true_spans(~right):
            goes_on = first == 0 and self._ends_wrong
            if goes_on or np.count_nonzero(wrong[first:stop]) >= _FEWEST_SECONDS:
                # The change may lie just within a second that still looks right.
                is_wrong[max(first - 1, 0) * length : (stop + 1) * length] = True
                self._level = self._level or float(np.median(levels[first:stop][wrong[first:stop]]))
        return is_wrong

    def report(self, fs: float, log: Log) -> None:
        """Warn of the rows that were found."""
        if self._n_wrong:
            log.warn(
                f"The {self._sensor.name}'s scale changes: read in {self._sensor.unit_name}, "
                f"gravity is {self._level / GRAVITY:.3g} g in place of 1 for "
                f"{self._n_wrong / fs:.0f} s, from about row {self._first_wrong + 1}. That time "
                "was left as gaps. To keep it, split the data there and read each part by itself."
            )
