"""Compiled searches for peaks, over the rows of a 2-D array."""

import numpy as np

from .compiled import kernel
from .statistics import Array

# A local maximum with less than this share of the highest is rounding error.
_NEGLIGIBLE = 1e-12


@kernel()
def autocorrelation_peaks(autocovariance: Array, n_lags: int) -> Array:
    """Return the number and sum of the positive peaks, and the first one's height and lag."""
    out = np.zeros((len(autocovariance), 4))
    for index in range(len(autocovariance)):
        row = autocovariance[index]
        count, total = 0, 0.0
        for lag in range(n_lags - 2):
            height = row[lag + 1]
            peak = (height > 0) & (height > row[lag]) & (height >= row[lag + 2])
            count += peak
            total += height * peak
        if count:
            lag = 1
            while not (row[lag] > 0 and row[lag - 1] < row[lag] >= row[lag + 1]):
                lag += 1
            out[index, 0], out[index, 1] = count, total / row[0]
            out[index, 2], out[index, 3] = row[lag] / row[0], lag
    return out


@kernel()
def two_highest_peaks(power: Array) -> Array:
    """Return the bin and height of the highest local maximum, then of the second highest."""
    out = np.zeros((len(power), 4))
    last = power.shape[1] - 1
    for index in range(len(power)):
        row = power[index]
        first, first_height, second, second_height = 0, 0.0, 0, 0.0
        for k in range(1, last + 1):
            height = row[k]
            if height > second_height and row[k - 1] < height >= row[min(k + 1, last)]:
                if height > first_height:
                    second, second_height = first, first_height
                    first, first_height = k, height
                else:
                    second, second_height = k, height
        out[index, 0], out[index, 1] = first, first_height
        if second_height > _NEGLIGIBLE * first_height:
            out[index, 2], out[index, 3] = second, second_height
    return out


@kernel()
def half_height_widths(power: Array, peaks: Array) -> Array:
    """Return the width in bins of each row's peak at half its height, interpolated."""
    out = np.zeros(len(power))
    for index in range(len(power)):
        row = power[index]
        half = row[peaks[index]] / 2
        for step in (-1, 1):
            k = peaks[index]
            while 0 <= k + step < len(row) and row[k + step] > half:
                k += step
            out[index] += abs(k - peaks[index])
            if 0 <= k + step < len(row) and row[k] > half:
                out[index] += (row[k] - half) / (row[k] - row[k + step])
    return out


@kernel()
def cycle_frequency_changes(signals: Array) -> tuple[Array, Array]:
    """Return each row's changes in frequency from cycle to cycle, and how many it has.

    Cycles run between interpolated upward zero crossings; frequencies are per sample.
    """
    changes = np.zeros((len(signals), signals.shape[1] // 2))
    counts = np.zeros(len(signals), np.int64)
    for index in range(len(signals)):
        row = signals[index]
        crossings, last_time, last_frequency = 0, -1.0, 0.0
        for k in range(len(row) - 1):
            if row[k] < 0 <= row[k + 1]:
                time = k + row[k] / (row[k] - row[k + 1])
                frequency = 1 / (time - last_time)
                if crossings >= 2:
                    changes[index, counts[index]] = frequency - last_frequency
                    counts[index] += 1
                crossings, last_time, last_frequency = crossings + 1, time, frequency
    return changes, counts
