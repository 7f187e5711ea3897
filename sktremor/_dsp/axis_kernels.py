"""Compiled loops over the rows of a 2-D array, each row a window of one axis."""

import numpy as np

from .compiled import kernel
from .statistics import Array

_LAGS_AT_ONCE = 8
_VECTOR = 16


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
def one_sided_power(spectrum: Array, n_samples: int, power: Array) -> None:
    """Fill in the power in each bin of a real FFT, so that the bins add up to the variance."""
    for index in range(len(spectrum)):
        row, out = spectrum[index], power[index]
        for k in range(len(row)):
            out[k] = (row[k].real ** 2 + row[k].imag ** 2) * (2 / n_samples**2)
        out[0] /= 2
        if n_samples % 2 == 0:
            out[-1] /= 2
