"""When samples were taken, judged from stamps that are rounded, batched, late or disordered."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

Times = NDArray[np.float64]
Values = NDArray[np.floating]

# Stamps that stray from a straight line by less than this share of a step are even.
EVEN = 0.02
# Stamps closer than this share of a step are not those of two successive samples.
_CROWDED = 0.3
_SHARED = 0.2
# The longest time in seconds between the stamps that a receiver gives to one batch.
BATCH_SPACING = 0.0025
_BATCHES_COMPARED = 9
_BATCHES_PER_KNOT = 64
_TOO_COARSE = "The time stamps are too coarse to give a rate. Drop them and pass fs=."


class Clock(NamedTuple):
    """Strictly increasing sample times in seconds, and the values that go with them."""

    times: Times
    values: Values
    step: float
    # The relative error of step, and the longest step that jitter alone explains.
    error: float
    longest: float


def recover_clock(times: Times, values: Values, notes: list[str], resolution: float = 0) -> Clock:
    """Return the likeliest time of each sample, and add each repair to ``notes``."""
    times, values = _put_in_order(times, values, notes)
    steps = np.diff(times)
    if not steps.any():
        raise ValueError("The time stamps never advance. Correct them, or drop them and pass fs=.")
    brief = steps[steps <= 2.5]
    tied = steps <= min(BATCH_SPACING, brief.mean() / 4 if brief.size else 0)
    if tied.mean() > 0.4:
        notes.append(
            f"Time stamps came in batches of about {len(times) / ((~tied).sum() + 1):.3g} "
            "samples; the samples were taken as evenly spaced."
        )
        return _spread_batches(times, values, tied)
    usual = float(np.median(_thin(steps[~tied])))
    resolution = max(resolution, _resolution(steps, usual))
    clock = _straighten(times, values, steps, usual, resolution, notes)
    return clock or _untangle(times, values, steps, usual, notes)


def _thin(array: Times) -> Times:
    """Return stretches from all over a long array, enough for a median."""
    n_blocks = len(array) // 1000
    if n_blocks <= 200:
        return array
    return array[: n_blocks * 1000].reshape(-1, 1000)[:: n_blocks // 100].ravel()


def _put_in_order(times: Times, values: Values, notes: list[str]) -> tuple[Times, Values]:
    steps = np.diff(times)
    if (steps > 0).all():
        return times, values
    if (steps < 0).sum() > 9 * (steps > 0).sum():
        notes.append("The rows ran backwards in time, and were reversed.")
        times, values, steps = times[::-1], values[:, ::-1], -steps[::-1]
    rows = np.arange(len(times))
    backwards = np.flatnonzero(steps < 0)
    if backwards.size:
        notes.append("Rows that were out of time order were sorted.")
        rows = np.argsort(times, kind="stable")
        times, values = times[rows], values[:, rows]
    tied = times[1:] == times[:-1]
    same = (values[:, 1:] == values[:, :-1]).all(axis=0)
    # A still sensor with a coarse clock repeats its rows too, but also across ticks.
    if (copies := tied & same).any() and copies.sum() / tied.sum() > 0.4 + _share(same[~tied]):
        notes.append(f"Rows that repeated an earlier row were dropped ({copies.sum()}).")
        keep = np.append(True, ~copies)
        times, values, rows = times[keep], values[:, keep], rows[keep]
    # Sorting mends misplaced rows, but would interleave two stretches that overlap.
    if backwards.size and (np.diff(np.argsort(rows)) != 1).sum() > 20 * (backwards.size + 1):
        worst = backwards[steps[backwards].argmin()]
        raise ValueError(
            f"Time goes back by {-steps[worst]:g} s after row {worst + 1}, so two stretches "
            "overlap. Split the data there, or give the time zone if the clocks changed."
        )
    return times, values


def _share(mask: NDArray[np.bool_]) -> float:
    return float(mask.mean()) if mask.size else 0.0


def _resolution(steps: Times, usual: float) -> float:
    """Return the decimal place that the stamps were rounded to, or 0."""
    sample = _thin(steps)
    for place in (1.0, 0.1, 0.01, 1e-3, 1e-4):
        if place < 1.01 * usual and np.abs(sample - np.round(sample / place) * place).max() < 2e-6:
            return place
    return 0.0


def _fit_lines(x: Times, y: Times, firsts: NDArray[np.intp]) -> tuple[float, Times, Times]:
    """Fit one slope and an intercept for each stretch; return them, and the residuals."""
    lengths = np.diff(firsts, append=len(x))
    x_means, y_means = (np.add.reduceat(own, firsts) / lengths for own in (x, y))
    x, y = x - np.repeat(x_means, lengths), y - np.repeat(y_means, lengths)
    slope = float(x @ y / (x @ x)) if x.any() else np.nan
    y -= slope * x
    return slope, y_means - slope * x_means, y


def _straighten(
    times: Times, values: Values, steps: Times, usual: float, resolution: float, notes: list[str]
) -> Clock | None:
    """Return an even clock, if rounding explains all of the stamps' unevenness."""
    if resolution > 0.9 * usual:
        # Each step is a tick or two: only frequent double steps are rounding, not loss.
        doubles = _share(np.abs(steps - 2 * usual) < usual / 2)
        if doubles < 0.105 and (steps < usual / 2).sum() < 4:
            resolution = 0.0
    slack = 1.25 * resolution + EVEN * usual
    if steps.min() < usual - slack:
        return None
    longest = max(1.5 * usual, usual + slack)
    firsts = np.flatnonzero(np.append(True, steps > longest))
    index = np.arange(len(times), dtype=np.float64)
    step, intercepts, residuals = _fit_lines(index, times, firsts)
    spread = (np.maximum.reduceat(residuals, firsts) - np.minimum.reduceat(residuals, firsts)).max()
    if not spread <= slack:
        return None
    lengths = np.diff(firsts, append=len(times))
    if spread > EVEN * step:
        notes.append(f"Time stamps rounded to {1000 * resolution:.3g} ms were taken as even.")
    even = np.repeat(intercepts, lengths) + step * index
    even += times[0] - even[0]
    return Clock(even, values, step, float(spread / (step * lengths.max())), 1.25 * step)


def _spread_batches(times: Times, values: Values, tied: NDArray[np.bool_]) -> Clock:
    """Space evenly the samples that share a stamp, with gaps where batches were lost."""
    heads = np.flatnonzero(np.append(True, ~tied))
    if len(heads) < 4:
        raise ValueError(_TOO_COARSE)
    sizes = np.diff(heads, append=len(times))
    stamps, centres = times[heads], heads + (sizes - 1) / 2
    lag = min(8, len(heads) // 4)
    rough = np.median((stamps[lag:] - stamps[:-lag]) / (centres[lag:] - centres[:-lag]))
    period = float(np.median(np.diff(stamps)))
    # After a stall the stamps catch up with the count of samples; after a loss they stay ahead.
    delay, half = stamps - rough * centres, _BATCHES_COMPARED // 2
    before = minimum_filter1d(delay, _BATCHES_COMPARED, origin=half, mode="nearest")
    after = minimum_filter1d(delay, _BATCHES_COMPARED, origin=-half, mode="nearest")
    lost = (np.diff(stamps) > 1.5 * period) & (after[1:] - before[:-1] > 0.6 * period)
    firsts = np.flatnonzero(np.append(True, lost))
    while True:
        whole, bounds = _whole_batches(firsts, len(heads))
        step, intercepts, residuals = _fit_lines(centres[whole], stamps[whole], bounds[:-1])
        if not step > 0:
            raise ValueError(_TOO_COARSE)
        if (confirmed := np.diff(intercepts) > max(step, period / 2) * 0.9).all():
            break
        firsts = firsts[np.append(True, confirmed)]
    centres, counts = centres[whole], np.diff(bounds)
    even, end = np.empty_like(times), -np.inf
    edges = np.append(heads[firsts], len(times))
    for run, intercept in enumerate(intercepts):
        index, own = np.arange(edges[run], edges[run + 1]), slice(bounds[run], bounds[run + 1])
        line = intercept + step * index + _drift(index, centres[own], residuals[own], period)
        even[index] = line + max(0.0, end + step - line[0])
        end = even[index[-1]]
    error = 8 * residuals.std() / (step * np.diff(edges).max() * np.sqrt(counts.max()))
    return Clock(even + (times[0] - even[0]), values, step, float(error), 1.5 * step)


def _whole_batches(
    firsts: NDArray[np.intp], n_batches: int
) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Mask the batches at either end of a run, which may be partial; give the runs' new bounds."""
    stops = np.append(firsts[1:], n_batches)
    whole, long = np.ones(n_batches, dtype=bool), stops - firsts >= 4
    whole[firsts[long]] = whole[stops[long] - 1] = False
    return whole, np.append(0, np.cumsum(stops - firsts - 2 * long))


def _drift(
    index: NDArray[np.intp], centres: Times, residuals: Times, period: float
) -> Times | float:
    """Return the slow wander of a clock from its line, where it exceeds a batch."""
    n_knots = len(centres) // _BATCHES_PER_KNOT
    if n_knots < 2:
        return 0.0
    x, y = (own[: n_knots * _BATCHES_PER_KNOT].reshape(n_knots, -1) for own in (centres, residuals))
    wander = np.median(y, axis=1)
    return np.interp(index, x.mean(axis=1), wander) if np.ptp(wander) > period else 0.0


def _untangle(times: Times, values: Values, steps: Times, usual: float, notes: list[str]) -> Clock:
    """Keep jittery stamps, but part those so close that a spline through them would ring."""
    crowded = steps < _CROWDED * usual
    if crowded.any():
        first, last = np.flatnonzero(np.diff(crowded, prepend=False, append=False)).reshape(-1, 2).T
        inside = (first > 0) & (last < len(steps))
        first, last = first[inside], last[inside]
        room = (times[last + 1] - times[first - 1]) / usual - (last - first + 2)
        stalled = np.maximum(steps[first - 1], steps[last]) > 1.85 * usual
        late = stalled & (np.abs(room) < 0.9 + 0.05 * (last - first))
        if late.any():
            marks = np.zeros(len(times) + 1, dtype=np.int8)
            marks[first[late]] += 1
            marks[last[late] + 1] -= 1
            loose = np.cumsum(marks[:-1]) > 0
            times = times.copy()
            times[loose] = np.interp(np.flatnonzero(loose), np.flatnonzero(~loose), times[~loose])
            notes.append(f"Samples whose stamps bunched were spaced evenly ({loose.sum()}).")
            steps = np.diff(times)
    scatter = np.quantile(np.abs(_thin(steps) - usual), 0.6)
    longest = usual + float(np.clip(5 * scatter, usual / 2, 2.5 * usual))
    # Short steps make up for late stamps, so they count only where long steps count too.
    plain = steps[(steps <= longest) & (steps >= 2 * usual - longest)]
    step = float(plain.mean()) if plain.size else usual
    if (shared := steps < _SHARED * usual).any():
        heads = np.flatnonzero(np.append(True, ~shared))
        sizes = np.diff(heads, append=len(times))
        notes.append(f"Samples that shared a time stamp were averaged ({shared.sum()}).")
        times = np.add.reduceat(times, heads) / sizes
        values = np.add.reduceat(values, heads, axis=1) / sizes.astype(values.dtype)
    return Clock(times, values, step, 1e-7, longest)
