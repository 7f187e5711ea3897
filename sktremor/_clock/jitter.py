"""Stamps that are uneven in earnest."""

import numpy as np

from .._dsp.spans import true_spans
from .lines import Clock
from .log import Tally
from .sampled import Times, Values
from .steps import only, thin

# In steps. Stamps this close are not those of two successive samples.
_CROWDED = 0.3
_SHARED = 0.2
_STALL = 1.85
# How well a bunch of stamps must fill the hole beside it: in steps, and more for each stamp.
_MISFIT = 0.9
_MISFIT_PER_STAMP = 0.05
_SCATTER_QUANTILE = 0.6
_SCATTERS_IN_JITTER = 5
_JITTER_RANGE = (0.5, 2.5)
_STEP_ERROR = 1e-7


def keep_jitter(times: Times, steps: Times, usual: float, tally: Tally) -> Clock:
    """Keep the stamps, but part those so close that a spline through them would ring."""
    if steps.min() < _CROWDED * usual:
        times = _spread_late(times, steps, usual, tally)
        steps = np.diff(times)
    least, most = (usual * own for own in _JITTER_RANGE)
    if usual - least <= steps.min() and steps.max() <= usual + least:
        return Clock(times, float(steps.mean()), _STEP_ERROR, usual + least)
    scatter = np.quantile(np.abs(thin(steps) - usual), _SCATTER_QUANTILE)
    jitter = float(np.clip(_SCATTERS_IN_JITTER * scatter, least, most))
    longest = usual + jitter
    # Short steps make up for late stamps, so they count only where long steps count too.
    plain = only(steps, (steps <= longest) & (steps >= 2 * usual - longest))
    return Clock(times, float(plain.mean()) if plain.size else usual, _STEP_ERROR, longest)


def _spread_late(times: Times, steps: Times, usual: float, tally: Tally) -> Times:
    """Spread each bunch of stamps over the hole that a stall left beside it."""
    first, last = true_spans(steps < _CROWDED * usual).T
    inside = (first > 0) & (last < len(steps))
    first, last = first[inside], last[inside]
    misfit = (times[last + 1] - times[first - 1]) / usual - (last - first + 2)
    stalled = np.maximum(steps[first - 1], steps[last]) > _STALL * usual
    late = stalled & (np.abs(misfit) < _MISFIT + _MISFIT_PER_STAMP * (last - first))
    if not late.any():
        return times
    marks = np.zeros(len(times) + 1, dtype=np.int8)
    marks[first[late]] += 1
    marks[last[late] + 1] -= 1
    loose = np.cumsum(marks[:-1]) > 0
    tally.add_at("Samples whose stamps bunched were spaced evenly ({count}).", times[loose])
    times = times.copy()
    times[loose] = np.interp(np.flatnonzero(loose), np.flatnonzero(~loose), times[~loose])
    return times


def average_shared(
    times: Times, values: Values, usual: float, tally: Tally
) -> tuple[Times, Values]:
    """Make one sample of those that still share a time."""
    shared = np.diff(times) < _SHARED * usual
    if not shared.any():
        return times, values
    tally.add_at("Samples that shared a time stamp were averaged ({count}).", times[1:][shared])
    heads = np.flatnonzero(np.append(True, ~shared))
    sizes = np.diff(heads, append=len(times))
    means = np.add.reduceat(values, heads, axis=1) / sizes.astype(values.dtype)
    return np.add.reduceat(times, heads) / sizes, means
