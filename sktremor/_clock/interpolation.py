"""Values between samples, by a spline: straight lines would lose 18% of 12 Hz at 50 Hz."""

import numpy as np

from .sampled import Times, Values

_BLOCK = 2**15
# A sample further away than this has no effect on a spline that a float can hold.
_REACH = 32
# At low rates tremor nears the Nyquist frequency, where a cubic dulls it too.
_QUINTIC_BELOW_HZ = 70


def interpolate(
    times: Times, values: Values, grid: Times, rate: float, out: Values, compiled: bool = False
) -> None:
    """Fill ``out`` (n_channels, n_grid) with the values at the times of ``grid``."""
    highest = 5 if rate < _QUINTIC_BELOW_HZ else 3
    degree = max(own for own in (0, 1, 3, highest) if own < len(times))
    for begin in range(0, len(grid), _BLOCK):
        wanted, block = grid[begin : begin + _BLOCK], out[:, begin : begin + _BLOCK]
        low, high = np.searchsorted(times, wanted[[0, -1]])
        near = slice(max(low - _REACH, 0), high + _REACH)
        if compiled and degree == 3:
            from .._dsp.spline import interpolate_cubic

            interpolate_cubic(times[near], values[:, near], wanted, block)
        else:
            from scipy.interpolate import make_interp_spline

            spline = make_interp_spline(times[near], values[:, near].T, degree, check_finite=False)
            block[:] = spline(wanted).T
