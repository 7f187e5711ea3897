"""Statistics over the windows that lie near each window in time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Times that differ by less than this many seconds are one time, rounded differently.
_ROUNDING = 1e-4
_WHOLE_SIDE = 0.75


class Neighbours:
    """Each window's neighbours: itself, and those of its run that start within ``seconds``.

    ``begins_run`` is True for a window that follows a gap, or is a recording's first.
    """

    def __init__(self, start: Array, begins_run: NDArray[np.bool_], seconds: float) -> None:
        # Lay all runs on one clock, too far apart to see each other.
        steps = np.diff(start, prepend=start[:1])
        clock = np.cumsum(np.where(begins_run, 2 * seconds, steps))
        self.first = np.searchsorted(clock, clock - seconds - _ROUNDING)
        self.stop = np.searchsorted(clock, clock + seconds + _ROUNDING)
        self.count = self.stop - self.first
        # A side is whole unless the run ends well within it.
        self._whole_before = clock - clock[self.first] >= _WHOLE_SIDE * seconds
        self._whole_after = clock[self.stop - 1] - clock >= _WHOLE_SIDE * seconds
        places = self.first + np.arange(self.count.max())[:, None]
        # Both are (most neighbours, n_windows). Where there are fewer, the last one repeats.
        self._is_repeat = places >= self.stop
        self._places = np.minimum(places, self.stop - 1)

    def mean(self, values: NDArray[Any]) -> Array:
        """Average along the first axis. This is for shares and logarithms, which are small."""
        totals = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=totals[1:])
        return ((totals[self.stop] - totals[self.first]).T / self.count).T

    def max(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the highest of a value for each window."""
        return values[self._places].max(axis=0)

    def max_on_lower_side(self, values: Array) -> Array:
        """Return the highest value up to each window or from it on, whichever is lower.

        A side that the run's end cuts short counts as infinite.
        """
        itself = np.arange(len(values))
        before = values[np.minimum(self._places, itself)].max(axis=0)
        after = values[np.maximum(self._places, itself)].max(axis=0)
        return np.minimum(
            np.where(self._whole_before, before, np.inf), np.where(self._whole_after, after, np.inf)
        )

    def min(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the lowest of a value for each window."""
        return values[self._places].min(axis=0)

    def median(self, values: Array) -> Array:
        """Return the median of a value for each window; of two middle values, the lower."""
        ordered = np.sort(np.where(self._is_repeat, np.inf, values[self._places]).T, axis=1)
        return ordered[np.arange(len(values)), (self.count - 1) // 2]

    def mean_and_max_at(self, spectra: Array, bins: NDArray[np.intp]) -> tuple[Array, Array]:
        """Return the mean and the highest of the neighbours' spectra, at each window's own bin."""
        values = spectra.ravel()[self._places * spectra.shape[1] + bins]
        return np.where(self._is_repeat, 0, values).sum(axis=0) / self.count, values.max(axis=0)
