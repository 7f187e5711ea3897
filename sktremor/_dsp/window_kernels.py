"""Compiled loops behind the rule-based detector and the tremor measures."""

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


@kernel(fastmath=True)
def summed_variance(values: NDArray[Any]) -> NDArray[np.float64]:
    """Return each window's variance, summed over its axes."""
    n_windows, n_axes, n_samples = values.shape
    variance = np.zeros(n_windows)
    for window, axis in np.ndindex(n_windows, n_axes):
        row = np.ascontiguousarray(values[window, axis])
        total, squares = 0.0, 0.0
        for t in range(n_samples):
            total += row[t]
            squares += np.float64(row[t]) ** 2
        variance[window] += squares / n_samples - (total / n_samples) ** 2
    return variance


@kernel()
def follow_peak(
    share: NDArray[Any], level: NDArray[Any], reach: NDArray[Any], kurtosis: NDArray[Any]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Find the bin with the largest mean share among each window's neighbours.

    ``reach`` holds each window's first and last-plus-one neighbour. Beside the bin, this
    returns the neighbours' mean share, mean and highest level there, and mean kurtosis.
    """
    n_windows, n_bins = share.shape
    peaks, found, total = np.empty(n_windows, np.intp), np.empty((4, n_windows)), np.empty(n_bins)
    for window in range(n_windows):
        first, stop = reach[window]
        total[:] = 0.0
        for other in range(first, stop):
            for k in range(n_bins):
                total[k] += share[other, k]
        peak = peaks[window] = total.argmax()
        levels = level[first:stop, peak]
        found[0, window] = total[peak] / (stop - first)
        found[1, window], found[2, window] = levels.mean(), levels.max()
        found[3, window] = kurtosis[first:stop].mean()
    return peaks, found


@kernel()
def neighbour_median(values: NDArray[Any], reach: NDArray[Any]) -> NDArray[np.float64]:
    """Return the median among each window's neighbours; of two middle values, the lower."""
    medians = np.empty(len(values))
    for window in range(len(values)):
        near = values[reach[window, 0] : reach[window, 1]]
        medians[window] = np.inf
        for candidate in near:
            not_above = 0
            for other in near:
                not_above += other <= candidate
            if 2 * not_above >= len(near):
                medians[window] = min(medians[window], candidate)
    return medians
