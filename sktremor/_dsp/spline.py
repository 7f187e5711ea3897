"""A compiled cubic spline, for recordings so long that scipy's would double the time to read."""

import numba
import numpy as np
from numpy.typing import NDArray


@numba.njit(cache=True, nogil=True, fastmath={"contract", "arcp"})
def interpolate_cubic(
    times: NDArray[np.float64],
    values: NDArray[np.floating],
    grid: NDArray[np.float64],
    out: NDArray[np.floating],
) -> None:
    """Fill ``out`` (n_channels, n_grid) from the natural spline through ``values``."""
    n_channels, n = values.shape
    curvature = np.zeros((n, n_channels))
    upper = np.zeros(n)
    for i in range(1, n - 1):
        before, after = times[i] - times[i - 1], times[i + 1] - times[i]
        pivot = 1 / (2 * (before + after) - before * upper[i - 1])
        upper[i] = after * pivot
        per_before, per_after = 6 / before, 6 / after
        for c in range(n_channels):
            bend = (values[c, i + 1] - values[c, i]) * per_after
            bend -= (values[c, i] - values[c, i - 1]) * per_before
            curvature[i, c] = (bend - before * curvature[i - 1, c]) * pivot
    for i in range(n - 2, 0, -1):
        for c in range(n_channels):
            curvature[i, c] -= upper[i] * curvature[i + 1, c]
    i = 0
    for j in range(len(grid)):
        while i < n - 2 and times[i + 1] < grid[j]:
            i += 1
        width = times[i + 1] - times[i]
        right = (grid[j] - times[i]) / width
        left = 1 - right
        bow = left * right * width * width / 6
        for c in range(n_channels):
            sag = (1 + left) * curvature[i, c] + (1 + right) * curvature[i + 1, c]
            out[c, j] = left * values[c, i] + right * values[c, i + 1] - bow * sag
