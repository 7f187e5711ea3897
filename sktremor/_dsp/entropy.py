"""Approximate, sample and fuzzy entropy of many windows at once, with templates of 2 samples."""

import numpy as np

from .compiled import kernel
from .statistics import Array, centre, deviation, ratio

# A 64-bit word holds 64 consecutive samples, which start 62 templates of three.
_TEMPLATES_PER_WORD = 62


def approximate_and_sample_entropy(values: Array, tolerance: float) -> Array:
    """Return both entropies of each row of (..., n_samples), as (..., 2).

    Templates match if no pair of their samples differs by more than ``tolerance``
    standard deviations. Where no templates match, sample entropy is undefined, and takes
    the largest value that it could otherwise have: the logarithm of the number of pairs.
    """
    rows = np.ascontiguousarray(values, dtype=np.float64).reshape(-1, values.shape[-1])
    entropies = _count_entropies(rows, rows.argsort(axis=-1), float(tolerance))
    return entropies.reshape(*values.shape[:-1], 2)


def fuzzy_entropy(values: Array, tolerance: float) -> Array:
    """Return the fuzzy entropy of each row of (..., n_samples).

    The row is standardised, each template loses its mean, and two templates at a
    Chebyshev distance d are alike by exp(-d² / ``tolerance``).
    """
    rows = centre(np.asarray(values, dtype=np.float64).reshape(-1, values.shape[-1]))
    scaled = ratio(rows, deviation(rows)[:, None] * np.sqrt(tolerance))
    return _fuzzy_entropies(scaled).reshape(values.shape[:-1])


@kernel()
def _count_entropies(rows: Array, orders: Array, tolerance: float) -> Array:
    n = rows.shape[1]
    logs = np.log(np.arange(1.0, n))
    out = np.empty((len(rows), 2))
    for index in range(len(rows)):
        short, long = _count_matches(rows[index], orders[index], tolerance * rows[index].std())
        short_logs = long_logs = 0.0
        # Sample entropy leaves out self-matches, and the last short template.
        short_pairs, long_pairs = -2 * (short[n - 2] - 1), 0
        for i in range(n - 1):
            short_logs += logs[short[i] - 1] - logs[n - 2]
            short_pairs += short[i] - 1
        for i in range(n - 2):
            long_logs += logs[long[i] - 1] - logs[n - 3]
            long_pairs += long[i] - 1
        out[index, 0] = short_logs / (n - 1) - long_logs / (n - 2)
        out[index, 1] = np.log(short_pairs / long_pairs if long_pairs else (n - 2) * (n - 3) / 2)
    return out


@kernel()
def _count_matches(row: Array, order: Array, radius: float) -> tuple[Array, Array]:
    """Count the templates of two samples, and of three, that match each template.

    The samples near one sample are a run of the sorted row, so as a set of bits they are
    the difference of two prefixes. Shifting and intersecting such sets compares a
    template with 62 others at once.
    """
    n = len(row)
    first, stop = _find_neighbours(row, order, radius)
    short, long = np.zeros(n, np.int64), np.zeros(n, np.int64)
    prefix, near = np.zeros(n + 1, np.uint64), np.zeros(n + 1, np.uint64)
    one, two = np.uint64(1), np.uint64(2)
    starts = (one << np.uint64(_TEMPLATES_PER_WORD)) - one
    for base in range(0, n - 1, _TEMPLATES_PER_WORD):
        bits = np.uint64(0)
        for rank in range(n):
            place = np.uint64(order[rank] - base)
            bits |= np.uint64(place < np.uint64(64)) << (place & np.uint64(63))
            prefix[rank + 1] = bits
        for i in range(n):
            near[i] = prefix[stop[i]] ^ prefix[first[i]]
        for i in range(n - 1):
            matches = near[i] & (near[i + 1] >> one) & starts
            short[i] += _count_bits(matches)
            long[i] += _count_bits(matches & (near[i + 2] >> two))
    return short, long


@kernel()
def _find_neighbours(row: Array, order: Array, radius: float) -> tuple[Array, Array]:
    """Return, for each sample, the range of ranks of the samples within ``radius`` of it."""
    n = len(row)
    first, stop = np.empty(n, np.uint64), np.empty(n, np.uint64)
    low = high = 0
    for i in order:
        while row[i] - row[order[low]] > radius:
            low += 1
        while high < n and row[order[high]] - row[i] <= radius:
            high += 1
        first[i], stop[i] = low, high
    return first, stop


@kernel()
def _count_bits(word: np.uint64) -> np.int64:
    # The compiler knows this idiom, and emits the processor's own instruction.
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    fours = np.uint64(0x3333333333333333)
    word = (word & fours) + ((word >> np.uint64(2)) & fours)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel(fastmath=True)
def _fuzzy_entropies(rows: Array) -> Array:
    count = rows.shape[1] - 2
    out = np.empty(len(rows))
    # Without their means, a short template is (pair, -pair) and a long one (a, b, -a - b).
    pair, a, b = np.empty(count), np.empty(count), np.empty(count)
    for index in range(len(rows)):
        row = rows[index]
        for i in range(count):
            mean = (row[i] + row[i + 1] + row[i + 2]) / 3
            pair[i], a[i], b[i] = (row[i] - row[i + 1]) / 2, row[i] - mean, row[i + 1] - mean
        short = long = 0.0
        for i in range(count):
            for j in range(i):
                short += _decay((pair[i] - pair[j]) ** 2)
            for j in range(i):
                first, second = a[i] - a[j], b[i] - b[j]
                long += _decay(max(max(abs(first), abs(second)), abs(first + second)) ** 2)
        out[index] = np.log(short / long)
    return out


@kernel(fastmath=True)
def _decay(x: float) -> float:
    """Return exp(-x) within 1e-12, by arithmetic that the compiler can vectorise."""
    small = min(x, 128.0) / -256
    value = 1 + small * (1 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small / 120))))
    for _ in range(8):
        value *= value
    return value
