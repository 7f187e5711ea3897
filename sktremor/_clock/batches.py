"""Samples that were stamped a batch at a time, or by a clock coarser than their rate."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from .lines import Clock, fit_lines
from .sampled import Mask, Rows, Times

_FEWEST_BATCHES = 4
_BATCHES_FOR_RATE = 8
_BATCHES_COMPARED = 9
_BATCHES_PER_KNOT = 64
# In periods between batches: a loss makes one batch late, and delays all that follow.
_LATE = 1.5
_LASTING_DELAY = 0.6
_CONFIRMED_DELAY = 0.9
_STANDARD_ERRORS = 8
_LONGEST_STEP = 1.5
_TOO_COARSE = "The time stamps are too coarse to give a rate. Drop them and pass fs=."


def spread_batches(times: Times, tied: Mask) -> Clock:
    """Space evenly the samples that share a stamp, with gaps where batches were lost."""
    heads = np.flatnonzero(np.append(True, ~tied))
    if len(heads) < _FEWEST_BATCHES:
        raise ValueError(_TOO_COARSE)
    sizes = np.diff(heads, append=len(times))
    stamps, centres = times[heads], heads + (sizes - 1) / 2
    period = float(np.median(np.diff(stamps)))
    firsts = _after_losses(stamps, centres, period)
    while True:
        whole, bounds = _whole_batches(firsts, len(heads))
        step, intercepts, residuals = fit_lines(centres[whole], stamps[whole], bounds[:-1])
        if not step > 0:
            raise ValueError(_TOO_COARSE)
        confirmed = np.diff(intercepts) > max(step, period / 2) * _CONFIRMED_DELAY
        if confirmed.all():
            break
        firsts = firsts[np.append(True, confirmed)]

    centres, edges = centres[whole], np.append(heads[firsts], len(times))
    even, end = np.empty_like(times), -np.inf
    for run, intercept in enumerate(intercepts):
        rows, own = np.arange(edges[run], edges[run + 1]), slice(bounds[run], bounds[run + 1])
        line = intercept + step * rows + _drift(rows, centres[own], residuals[own], period)
        even[rows] = line + max(0.0, end + step - line[0])
        end = even[rows[-1]]
    longest_run = step * np.diff(edges).max()
    error = _STANDARD_ERRORS * residuals.std() / (longest_run * np.sqrt(np.diff(bounds).max()))
    return Clock(even + (times[0] - even[0]), step, float(error), _LONGEST_STEP * step)


def _after_losses(stamps: Times, centres: Times, period: float) -> Rows:
    """Return the first batch, and those that seem to follow a loss.

    After a stall the stamps catch up with the count of samples; after a loss they stay ahead.
    """
    lag = min(_BATCHES_FOR_RATE, len(stamps) // _FEWEST_BATCHES)
    rough_step = np.median((stamps[lag:] - stamps[:-lag]) / (centres[lag:] - centres[:-lag]))
    delay, half = stamps - rough_step * centres, _BATCHES_COMPARED // 2
    before = minimum_filter1d(delay, _BATCHES_COMPARED, origin=half, mode="nearest")
    after = minimum_filter1d(delay, _BATCHES_COMPARED, origin=-half, mode="nearest")
    late = np.diff(stamps) > _LATE * period
    lasting = after[1:] - before[:-1] > _LASTING_DELAY * period
    return np.flatnonzero(np.append(True, late & lasting))


def _whole_batches(firsts: Rows, n_batches: int) -> tuple[Mask, Rows]:
    """Mask the batches at either end of a run, which may be partial; give the runs' new bounds."""
    stops = np.append(firsts[1:], n_batches)
    whole, long = np.ones(n_batches, dtype=bool), stops - firsts >= _FEWEST_BATCHES
    whole[firsts[long]] = whole[stops[long] - 1] = False
    return whole, np.append(0, np.cumsum(stops - firsts - 2 * long))


def _drift(rows: Rows, centres: Times, residuals: Times, period: float) -> Times | float:
    """Return the slow wander of a clock from its line, where it exceeds a batch."""
    n_knots = len(centres) // _BATCHES_PER_KNOT
    if n_knots < 2:
        return 0.0
    x, y = (own[: n_knots * _BATCHES_PER_KNOT].reshape(n_knots, -1) for own in (centres, residuals))
    wander = np.median(y, axis=1)
    return np.interp(rows, x.mean(axis=1), wander) if np.ptp(wander) > period else 0.0
