"""Even samples whose stamps were rounded."""

import numpy as np

from .lines import Clock, fit_lines, for_each_row
from .log import Tally
from .sampled import EVEN, Times
from .steps import share, thin

_DECIMAL_PLACES = (1.0, 0.1, 0.01, 1e-3, 1e-4)
# What a float loses of Unix time in seconds, with room to spare.
_FLOAT_ERROR = 2e-6
_QUICK_LOOK = 100
# The ratios of a tick to a step between which they count as the same.
_TICK_IS_STEP = (0.9, 1.01)
_MOST_LOSSES = 0.105
_FEW_TIES = 4
_SLACK_IN_TICKS = 1.25
_SHORTEST_HOLE = 1.5
_LONGEST_STEP = 1.25


def straighten(
    times: Times, steps: Times, usual: float, resolution: float, tally: Tally
) -> Clock | None:
    """Return an even clock, if rounding explains all of the stamps' unevenness."""
    resolution = max(resolution, _decimal_place(steps, usual))
    if resolution > _TICK_IS_STEP[0] * usual:
        # Each step is a tick or two: only frequent double steps are rounding, not loss.
        doubles = share(np.abs(steps - 2 * usual) < usual / 2)
        if doubles < _MOST_LOSSES and (steps < usual / 2).sum() < _FEW_TIES:
            resolution = 0.0
    slack = _SLACK_IN_TICKS * resolution + EVEN * usual
    if steps.min() < usual - slack:
        return None
    firsts = np.append(0, 1 + np.flatnonzero(steps > max(_SHORTEST_HOLE * usual, usual + slack)))
    rows = np.arange(len(times), dtype=np.float64)
    step, intercepts, residuals = fit_lines(rows, times, firsts)
    spread = (np.maximum.reduceat(residuals, firsts) - np.minimum.reduceat(residuals, firsts)).max()
    if not spread <= slack:
        return None
    if spread > EVEN * step:
        tally.add("Time stamps rounded to {ms:.3g} ms were taken as even.", ms=1000 * resolution)
    lengths = np.diff(firsts, append=len(times))
    even = np.multiply(rows, step, out=rows)
    even += for_each_row(intercepts - intercepts[0] + times[0], lengths)
    return Clock(even, step, float(spread / (step * lengths.max())), _LONGEST_STEP * step)


def _decimal_place(steps: Times, usual: float) -> float:
    """Return the decimal place that the stamps were rounded to, or 0."""

    def fits(sample: Times, place: float) -> bool:
        return bool(np.abs(sample - np.round(sample / place) * place).max() < _FLOAT_ERROR)

    sample = thin(steps)
    for place in _DECIMAL_PLACES:
        is_fine = place < _TICK_IS_STEP[1] * usual
        if is_fine and fits(sample[:_QUICK_LOOK], place) and fits(sample, place):
            return place
    return 0.0
