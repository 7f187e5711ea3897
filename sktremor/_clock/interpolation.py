"""Values between samples, by a spline: straight lines would lose 18% of 12 Hz at 50 Hz."""

from collections.abc import Iterator

import numpy as np

from .sampled import Times, Values

_BLOCK = 2**15
# Small enough for a kernel's working arrays to stay in the processor's cache.
_COMPILED_BLOCK = 2**12
# A sample further away than this has no effect on a spline to speak of.
_REACH = 32
# At low rates tremor nears the Nyquist frequency, where a cubic dulls it too.
_QUINTIC_BELOW_HZ = 70


def interpolate(
    times: Times, values: Values, grid: Times, rate: float, out: Values, compiled: bool = False
) -> None:
    """Fill ``out`` (n_channels, n_grid) with the values at the times of ``grid``."""
    highest = 5 if rate < _QUINTIC_BELOW_HZ else 3
    degree = max(own for own in (0, 1, 3, highest) if own < len(times))
    plain = [slice(0, len(grid))]
    if compiled and len(times) > 4 * _REACH:
        from .._dsp.spline import interpolate_cubic, interpolate_quintic

        spline = interpolate_cubic if degree == 3 else interpolate_quintic
        first, stop = np.searchsorted(grid, times[[_REACH, -_REACH]])
        for block, near in _blocks(times, grid, slice(first, stop), _COMPILED_BLOCK):
            spline(times[near], values[:, near], grid[block], out[:, block], (0,) * len(values))
        # The kernels' ends are crude.
        plain = [slice(0, first), slice(stop, len(grid))]

    from scipy.interpolate import make_interp_spline

    for part in plain:
        for block, near in _blocks(times, grid, part, _BLOCK):
            spline = make_interp_spline(times[near], values[:, near].T, degree, check_finite=False)
            out[:, block] = spline(grid[block]).T


def _blocks(times: Times, grid: Times, part: slice, size: int) -> Iterator[tuple[slice, slice]]:
    """Cut part of the grid into blocks, and yield each with the samples that bear on it."""
    firsts = np.arange(part.start, part.stop, size)
    stops = np.minimum(firsts + size, part.stop)
    lows = np.maximum(np.searchsorted(times, grid[firsts]) - _REACH, 0)
    highs = np.searchsorted(times, grid[stops - 1]) + _REACH
    for first, stop, low, high in np.column_stack([firsts, stops, lows, highs]).tolist():
        yield slice(first, stop), slice(low, high)
