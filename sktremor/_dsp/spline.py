"""Compiled interpolating splines, for recordings so long that scipy's would slow the reading.

Each fills ``out`` (n_channels, n_grid) from ``values`` (n_channels, n_times). Their ends are
crude: they equal scipy's splines from about 30 samples inside. ``channels`` is any tuple with
an item for each channel; numba knows a tuple's length, and so unrolls the loops over them.
Plain loops compile several times faster than array expressions.
"""

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel

Times = NDArray[np.float64]
Values = NDArray[np.floating]

_OPTIONS = {"fastmath": {"contract", "arcp"}, "error_model": "numpy"}
_DEGREE = 5


@kernel(**_OPTIONS)
def interpolate_cubic(
    times: Times, values: Values, grid: Times, out: Values, channels: tuple[int, ...]
) -> None:
    """Solve for a sixth of the curvature at each sample, by the Thomas algorithm."""
    n, n_channels = len(times), len(channels)
    curvature, upper, per_step = np.empty((n, n_channels)), np.empty(n), np.empty(n)
    for i in range(n - 1):
        per_step[i] = 1 / (times[i + 1] - times[i])
    for c in range(n_channels):
        curvature[0, c] = curvature[n - 1, c] = 0.0
    eliminated = 0.0
    for i in range(n - 2):
        before, after = times[i + 1] - times[i], times[i + 2] - times[i + 1]
        pivot = 1 / (2 * (before + after) - before * eliminated)
        upper[i + 1] = eliminated = after * pivot
        per_before, per_after = per_step[i] * pivot, per_step[i + 1] * pivot
        carried = before * pivot
        for c in range(n_channels):
            bend = (values[c, i + 2] - values[c, i + 1]) * per_after
            bend -= (values[c, i + 1] - values[c, i]) * per_before
            curvature[i + 1, c] = bend - carried * curvature[i, c]
    for i in range(n - 2, 0, -1):
        factor = upper[i]
        for c in range(n_channels):
            curvature[i, c] -= factor * curvature[i + 1, c]

    intervals = _find_intervals(times, grid)
    for j in range(len(grid)):
        low, high = intervals[j], intervals[j] + np.uint32(1)
        since, until = grid[j] - times[low], times[high] - grid[j]
        right = since * per_step[low]
        left = 1 - right
        left_sag, right_sag = since * until * (1 + left), since * until * (1 + right)
        for c in range(n_channels):
            line = left * values[c, low] + right * values[c, high]
            out[c, j] = line - left_sag * curvature[low, c] - right_sag * curvature[high, c]


@kernel(**_OPTIONS)
def interpolate_quintic(
    times: Times, values: Values, grid: Times, out: Values, channels: tuple[int, ...]
) -> None:
    """Solve for the coefficients of B-splines with a knot at each sample."""
    n, n_channels = len(times), len(channels)
    knots = np.empty(n + 2 * _DEGREE)
    sample_intervals = np.empty(n, dtype=np.uint32)
    for i in range(n):
        knots[_DEGREE + i], sample_intervals[i] = times[i], i
    for beyond in range(1, _DEGREE + 1):
        knots[_DEGREE - beyond] = times[0] - beyond * (times[1] - times[0])
        knots[n + _DEGREE - 1 + beyond] = times[-1] + beyond * (times[-1] - times[-2])

    # Five B-splines reach each sample. Those centred on the two knots past either end get 0.
    rows = _b_splines(knots, times, sample_intervals)
    solved, upper = np.zeros((n + _DEGREE, n_channels)), np.zeros((n + 2, 2))
    for i in range(n):
        far = rows[0, i]
        near = rows[1, i] - far * upper[i, 0]
        pivot = 1 / (rows[2, i] - far * upper[i, 1] - near * upper[i + 1, 0])
        upper[i + 2, 0] = (rows[3, i] - near * upper[i + 1, 1]) * pivot
        upper[i + 2, 1] = rows[4, i] * pivot
        for c in range(n_channels):
            rest = values[c, i] - far * solved[i, c] - near * solved[i + 1, c]
            solved[i + 2, c] = rest * pivot
    for i in range(n + 1, 1, -1):
        near, far = upper[i, 0], upper[i, 1]
        for c in range(n_channels):
            solved[i, c] = solved[i, c] - far * solved[i + 2, c] - near * solved[i + 1, c]

    intervals = _find_intervals(times, grid)
    weights = _b_splines(knots, grid, intervals)
    for j in range(len(grid)):
        for c in range(n_channels):
            total = 0.0
            for k in range(_DEGREE + 1):
                total += weights[k, j] * solved[intervals[j] + k, c]
            out[c, j] = total


@kernel(**_OPTIONS)
def _find_intervals(times: Times, grid: Times) -> NDArray[np.uint32]:
    """Return the sample before each point of the grid; unsigned, which makes indexing quicker."""
    intervals = np.empty(len(grid), dtype=np.uint32)
    i, last = 0, len(times) - 3
    for j in range(len(grid)):
        # Jitter makes it a toss-up between two neighbours, so that choice takes no branch.
        i = min(i + 1, last)
        while i < last and times[i + 2] < grid[j]:
            i += 1
        while i > 0 and times[i] > grid[j]:
            i -= 1
        intervals[j] = i + (times[i + 1] < grid[j])
    return intervals


@kernel(**_OPTIONS)
def _b_splines(knots: Times, points: Times, intervals: NDArray[np.uint32]) -> Times:
    """Return the B-splines (6, n_points) that reach each point, by de Boor's recurrence."""
    n = len(points)
    left, right = np.empty((_DEGREE, n)), np.empty((_DEGREE, n))
    for k in range(_DEGREE):
        behind, ahead = knots[_DEGREE - k :], knots[_DEGREE + 1 + k :]
        for j in range(n):
            left[k, j] = points[j] - behind[intervals[j]]
            right[k, j] = ahead[intervals[j]] - points[j]
    splines = np.zeros((_DEGREE + 1, n))
    for j in range(n):
        splines[0, j] = 1.0
    for degree in range(1, _DEGREE + 1):
        carried = splines[degree]
        for k in range(degree):
            spline, since, until = splines[k], left[degree - 1 - k], right[k]
            for j in range(n):
                part = spline[j] / (since[j] + until[j])
                spline[j] = carried[j] + until[j] * part
                carried[j] = since[j] * part
    return splines
