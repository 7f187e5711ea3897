"""Changing the rate of samples, without aliasing."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Samples = NDArray[np.floating]

_LARGEST_DENOMINATOR = 100
_ATTENUATION_DB = 80
_OVERSAMPLING = 4
# A cubic spline forgets a sample, to rounding error, this many samples further on.
_SPLINE_REACH = 30


def resample(samples: Samples, ratio: float) -> Samples:
    """Resample (n_channels, n_samples) to ``ratio`` times its rate; sample 0 keeps its time."""
    return resample_from(samples, ratio, 0)[1]


def resample_from(samples: Samples, ratio: float, skipped: int) -> tuple[float, Samples]:
    """Resample what follows the first ``skipped`` samples of a signal, on the whole one's grid.

    This also returns how many old samples after ``samples[:, 0]`` the first new one lies.
    """
    fraction = _as_fraction(ratio)
    lead = -skipped % fraction.denominator if fraction else 0
    first = math.ceil((skipped + lead) * ratio - 1e-6)
    n_out = max(1, int((skipped + samples.shape[1]) * ratio + 1e-6) - first)
    delay = first / ratio - skipped
    if samples.shape[1] - lead <= 1:
        return delay, np.repeat(samples[:, -1:], n_out, axis=1)
    if fraction:
        up, down = fraction.as_integer_ratio()
        return delay, _polyphase(samples[:, lead:], up, down, ratio)[:, :n_out]
    # A nearby fraction would drift against the annotations, so oversample and interpolate.
    up = _oversampling(ratio)
    positions = delay * up + np.arange(n_out)[None] * (up / ratio)
    dense = _polyphase(samples, up, 1, ratio)
    return delay, np.stack([ndimage.map_coordinates(x, positions, mode="nearest") for x in dense])


def resampling_reach(ratio: float) -> float:
    """Return how many old samples away a cut can change the result."""
    fraction = _as_fraction(ratio)
    up = fraction.numerator if fraction else _oversampling(ratio)
    return len(_low_pass(min(ratio, 1) / up, up)) / up + _LARGEST_DENOMINATOR + _SPLINE_REACH


def _as_fraction(ratio: float) -> Fraction | None:
    simple = Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if abs(simple / ratio - 1) < 1e-12 else None


def _oversampling(ratio: float) -> int:
    return math.ceil(_OVERSAMPLING * min(ratio, 1))


def _polyphase(samples: Samples, up: int, down: int, ratio: float) -> Samples:
    taps = _low_pass(min(ratio, 1) / up, up)
    exact = samples.astype(np.float64)
    result = signal.resample_poly(exact, up, down, axis=1, window=taps, padtype="antireflect")
    return result.astype(samples.dtype, copy=False)


@lru_cache(maxsize=32)
def _low_pass(stop: float, n_phases: int) -> NDArray[np.float64]:
    n_taps, beta = signal.kaiserord(_ATTENUATION_DB, 0.2 * stop)
    taps = signal.firwin(n_taps | 1, 0.9 * stop, window=("kaiser", beta))
    # With the same gain in every phase, gravity cannot leak through as a ripple.
    for phase in range(n_phases):
        taps[phase::n_phases] /= n_phases * taps[phase::n_phases].sum()
    return taps
