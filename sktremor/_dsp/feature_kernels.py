"""Compiled loops that feature sets need: correlations, and searches for peaks.

Each takes a 2-D array whose rows are windows of one axis, or their spectra. Importing this module
loads numba, so import it where it is used.
"""

import numpy as np

from .compiled import kernel
from .statistics import Array

_LAGS_AT_ONCE = 8
_VECTOR = 16
# A local maximum with less than this share of the highest is rounding error.
_NEGLIGIBLE = 1e-12


@kernel(fastmath={"reassoc"})
def centre_rows(rows: Array) -> None:
    """Subtract each row's mean in place, so that a flat signal becomes exactly zero."""
    for index in range(len(rows)):
        row = rows[index]
        first, total = row[0], 0.0
        for t in range(len(row)):
            row[t] -= first
        for t in range(len(row)):
            total += row[t]
        for t in range(len(row)):
            row[t] -= total / len(row)


@kernel(fastmath={"reassoc", "contract"})
def correlate_triples(centred: Array, out: Array) -> None:
    """Fill each row of ``out`` with Pearson's r for xy, xz and yz of the next three rows."""
    for index in range(len(out)):
        x, y, z = centred[3 * index], centred[3 * index + 1], centred[3 * index + 2]
        xx = yy = zz = xy = xz = yz = 0.0
        for t in range(len(x)):
            xx, yy, zz = xx + x[t] * x[t], yy + y[t] * y[t], zz + z[t] * z[t]
            xy, xz, yz = xy + x[t] * y[t], xz + x[t] * z[t], yz + y[t] * z[t]
        for pair, (product, first, second) in enumerate(((xy, xx, yy), (xz, xx, zz), (yz, yy, zz))):
            scale = np.sqrt(first) * np.sqrt(second)
            out[index, pair] = product / scale if scale else 0.0


@kernel(fastmath={"reassoc", "contract"})
def lagged_products(centred: Array, products: Array) -> None:
    """Fill in each row's sum of products at every lag; for short rows this beats the FFT."""
    n_rows, n = centred.shape
    # Zeros after the row let every sum run over a whole number of vectors.
    x = np.zeros(n + _VECTOR + _LAGS_AT_ONCE)
    for index in range(n_rows):
        for t in range(n):
            x[t] = centred[index, t]
        for lag in range(0, n, _LAGS_AT_ONCE):
            y = x[lag:]
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
            for t in range((n - lag + _VECTOR - 1) // _VECTOR * _VECTOR):
                s0 += x[t] * y[t]
                s1 += x[t] * y[t + 1]
                s2 += x[t] * y[t + 2]
                s3 += x[t] * y[t + 3]
                s4 += x[t] * y[t + 4]
                s5 += x[t] * y[t + 5]
                s6 += x[t] * y[t + 6]
                s7 += x[t] * y[t + 7]
            sums = (s0, s1, s2, s3, s4, s5, s6, s7)
            for k in range(min(_LAGS_AT_ONCE, n - lag)):
                products[index, lag + k] = sums[k]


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
