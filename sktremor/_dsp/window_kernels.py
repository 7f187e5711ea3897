"""Compiled twins of the loops in ``spectra.summed_spectra``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel

_TINY = 1e-30


@kernel(fastmath=True)
def taper_windows(
    values: NDArray[Any], taper: NDArray[Any], tapered: NDArray[Any]
) -> NDArray[np.float64]:
    """Fill ``tapered`` with the demeaned, tapered windows; return their kurtosis."""
    n_windows, n_axes, n_samples = values.shape
    kurtosis, energy = np.empty(n_windows), np.empty(n_samples)
    for window in range(n_windows):
        energy[:] = 0.0
        for axis in range(n_axes):
            row, out = np.ascontiguousarray(values[window, axis]), tapered[window, axis]
            mean = 0.0
            for t in range(n_samples):
                mean += row[t]
            mean /= n_samples
            for t in range(n_samples):
                centred = row[t] - mean
                energy[t] += centred * centred
                out[t] = centred * taper[t]
        power, fourth = 0.0, 0.0
        for t in range(n_samples):
            power += energy[t]
            fourth += energy[t] * energy[t]
        kurtosis[window] = (fourth * n_samples + _TINY) / (power * power + _TINY)
    return kurtosis


@kernel()
def sum_power(spectra: NDArray[Any], n_bins: int) -> NDArray[np.float64]:
    """Return the squared magnitudes of each window's first bins, summed over its axes."""
    n_windows, n_axes, available = spectra.shape
    power = np.zeros((n_windows, min(n_bins, available)))
    for window, axis in np.ndindex(n_windows, n_axes):
        for k in range(power.shape[1]):
            value = np.complex128(spectra[window, axis, k])
            power[window, k] += value.real**2 + value.imag**2
    return power
