"""A sensor's steady level and its movement, in seconds spread over the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# One second is looked at in every so many rows, within these bounds.
_FEWEST_SECONDS, _MOST_SECONDS, _ROWS_PER_SECOND = 80, 250, 4096
# A second is calm if the movement in it is under this share of its level.
_CALM = 0.3
_FEWEST_CALM = 0.1


class Seconds(NamedTuple):
    """For each second, the mean vector (n_axes, n_seconds) and the RMS movement about it.

    Gravity survives the mean and movement does not, so a tremor of 1 m/s² without gravity is
    not taken for 1 g.
    """

    means: NDArray[np.float64]
    movement: NDArray[np.float64]

    @property
    def levels(self) -> NDArray[np.float64]:
        """The length of each mean vector."""
        return np.linalg.norm(self.means, axis=0)

    @property
    def has_calm(self) -> bool:
        """Whether the sensor is at times still enough to show its level plainly."""
        calm = self.movement < _CALM * self.levels
        return bool(calm.size) and bool(calm.mean() >= _FEWEST_CALM)

    @property
    def level(self) -> float:
        """The median level, of the calm seconds if there are some; 0 of no seconds."""
        levels = self.levels
        if self.has_calm:
            levels = levels[self.movement < _CALM * levels]
        return float(np.median(levels)) if levels.size else 0.0

    def share_near(self, level: float, low: float, high: float) -> float:
        """Return the share of seconds whose level is between ``low`` and ``high`` times this."""
        levels = self.levels
        return (
            float(((levels > low * level) & (levels < high * level)).mean()) if levels.size else 0
        )

    def scaled(self, factor: float) -> "Seconds":
        """Return the same in another unit."""
        return Seconds(self.means * factor, self.movement * abs(factor))


def sample_seconds(values: NDArray[Any], fs: float) -> Seconds:
    """Measure seconds of ``values`` (n_axes, n_samples), but none with a missing or blank row."""
    n_samples = values.shape[1]
    length = max(1, min(round(fs), n_samples)) if np.isfinite(fs) else 1
    wanted = np.clip(n_samples // _ROWS_PER_SECOND, _FEWEST_SECONDS, _MOST_SECONDS)
    n_seconds = min(int(wanted), 2 * n_samples // length - 1)
    firsts = np.linspace(0, n_samples - length, n_seconds).astype(np.intp)
    seconds = np.array([own[firsts] for own in sliding_window_view(values, length, axis=1)], float)
    with np.errstate(invalid="ignore", over="ignore"):
        means, movement = seconds.mean(axis=2), np.sqrt(seconds.var(axis=2).sum(axis=0))
    usable = np.isfinite(movement)
    filled = usable & np.all(np.any(seconds, axis=0), axis=1)
    if filled.any() and len(values) > 1:
        usable = filled
    return Seconds(means[:, usable], movement[usable])


def pool_seconds(parts: Sequence[Seconds]) -> Seconds:
    """Join the seconds of several pages."""
    return Seconds(
        np.hstack([own.means for own in parts]), np.hstack([own.movement for own in parts])
    )


def steady_levels(values: NDArray[Any], fs: float) -> NDArray[np.float64]:
    """Return the length of the mean vector in seconds spread over the data."""
    return sample_seconds(values, fs).levels
