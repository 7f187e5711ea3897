"""Where a spectrum peaks, and how far it stands above its surroundings."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .spectra import SMALLEST_POWER
from .statistics import ratio

Array = NDArray[np.float64]
Bins = NDArray[np.intp]

_TINY = 1e-30


def around(power: Array, middles: Bins, reach: int) -> Array:
    """Return each row's bins within ``reach`` of its middle bin; the end bins repeat."""
    bins = middles[:, None] + np.arange(-reach, reach + 1)
    return power[np.arange(len(power))[:, None], bins.clip(0, power.shape[1] - 1)]


def summit_near(power: Array, middles: Bins, reach: int) -> Bins:
    """Return each row's highest bin within ``reach`` of its middle bin."""
    summits = middles - reach + around(power, middles, reach).argmax(axis=1)
    return summits.clip(0, power.shape[1] - 1)


def refine_peaks(power: Array, peaks: Bins, *, padded: bool = False) -> Array:
    """Place each row's peak between the bins of a spectrum taken under a Hann window.

    Plain bins span the taper's main lobe, whose known shape makes this exact for a sine. Those
    of a zero-padded spectrum see only the lobe's tip, which is a parabola in the logarithm.
    """
    near = around(power, peaks, 1)
    if padded:
        below, top, above = np.log(near + SMALLEST_POWER).T
        shift = ratio(above - below, 2 * np.abs(below - 2 * top + above))
        return peaks + np.clip(shift, -0.5, 0.5)
    below, top, above = np.sqrt(near).T
    return peaks + 2 * (above - below) / (below + 2 * top + above + _TINY)


def running_sum(power: Array, bins: slice, reach: int) -> Array:
    """Return, for each of ``bins``, the sum within ``reach`` of it; beyond the ends lies 0."""
    padded = np.zeros((len(power), power.shape[1] + 2 * reach), order="F")
    padded[:, reach : reach + power.shape[1]] = power
    total = padded[:, bins].copy(order="F")
    for shift in range(1, 2 * reach + 1):
        total += padded[:, bins.start + shift : bins.stop + shift]
    return total


def running_median(power: Array, reach: int) -> Array:
    """Return, for each bin, the median within ``reach`` of it; the ends are mirrored."""
    padded = np.pad(power, ((0, 0), (reach, reach)), mode="reflect")
    spans = sliding_window_view(padded, 2 * reach + 1, axis=1)
    return np.sort(spans, axis=-1)[..., reach]
