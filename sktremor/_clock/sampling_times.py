"""When samples were really taken, from stamps that are unsorted, late, rounded or jittery.

``put_in_order`` sorts the rows. ``recover_clock`` then takes the stamps for one of three things:
the times at which bursts of even samples arrived (``spread_bursts``), even times that were rounded
(``straighten``), or the true times of uneven samples (``keep_jitter``).
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from .._dsp.spans import true_spans
from .._utils.messages import Advice, Message, Option
from .log import MISSING_CELLS, Fix, Tally
from .stamps import (
    BATCH_SPACING,
    EVEN,
    Mask,
    Rows,
    Times,
    Values,
    fraction_true,
    select,
    subsample,
    typical_step,
)

_REVERSED = Fix("The rows ran backwards in time, and were reversed.")
_SORTED = Fix("Rows that were out of time order were sorted.")
_LATER_ROWS_FIRST = Fix(
    "{where}, so the later rows come first.",
    warns=True,
    remedy=Message(
        "If the clock was reset, split the data there; if it changed, pass ",
        Option("timezone"),
        ".",
    ),
)
_SET_BACK = Fix(
    "The clock steps back ({count}, {seconds:.3g} s in all). The rows that overlap earlier ones "
    "were dropped, and a gap was left.",
    warns=True,
)
_COPIES = Fix("Rows that repeated an earlier row were dropped ({count}).")
_BATCHES = Fix(
    "Time stamps came in batches of about {size:.3g} samples; the samples were taken as evenly "
    "spaced."
)
_ROUNDED = Fix("Time stamps rounded to {ms:.3g} ms were taken as even.")
_BUNCHED = Fix("Samples whose stamps bunched were spaced evenly ({count}).")
_AVERAGED = Fix("Samples that shared a time stamp were averaged ({count}).")

_BACKWARD_PER_FORWARD_IF_REVERSED = 9
# Rows that share a stamp are copies if they are the same this much more often than other rows.
_EXCESS_OF_COPIES = 0.4
# A misplaced stretch parts the rows in a few places; two stretches that overlap, in many.
_PARTINGS_PER_MISPLACEMENT = 20
_FEWEST_PARTINGS_IN_OVERLAP = 4
# An overlap holds twice the usual rows per second; misplaced rows fill a hole.
_DENSITY_OF_OVERLAP = 1.6
_FEWEST_STEPS_BACK = 2.5
_ORDERLY_ROWS_AROUND = 10
# A clock that is put right loses a moment now and then; more is a restart.
_LONGEST_CORRECTION = 5.0
_LARGEST_SHARE_CORRECTED = 0.1

# In seconds: a longer step is a pause, not the wait for a burst. The second limit holds where the
# stamps within a burst lie far enough apart to be a sensor's.
_LONGEST_WAIT, LONGEST_SLOW_WAIT = 2.5, 0.5
# Stamps are not sampling times if this share of them lie within this share of the mean step.
_TIES_IN_BURSTS, _TIED_SHARE_OF_STEP = 0.4, 0.25
# Other stamps are believed, unless they give a rate that is this far from the count of rows.
_RATE_MISMATCH = 0.02
# In seconds: a longer wait may hide whole cycles of a tremor, which leaves no break in the signal.
_TREMOR_CYCLE = 0.15
# In seconds: a receiver stamps the samples of a burst faster than this.
_SLOWEST_DELIVERY = 0.008
# Scores that run from -1 to 1, and are 0 by chance.
_WHOLE_STEPS, _CHANCE_VOTE, _PLAIN_VOTE = 0.4, 0.05, 0.3
# Delays that spread over more than this many waits were never made up for.
_WAITS_IN_DELAY = 3
_MOST_WAITS_COMPARED = 4000

_FEWEST_BURSTS = 4
_BURSTS_AHEAD, _BURSTS_COMPARED = 9, 64
# The rate and the losses are each found from the other, so many times.
_ROUNDS = 4
_BURSTS_PER_KNOT = 64
# The smallest bursts, by this quantile, are single packets: the least that can be lost.
_PACKET_QUANTILE = 0.1
# A loss delays all later bursts by a packet or more: the least delay, in packets and in samples.
_LASTING_DELAY, _LEAST_DELAY = 0.6, 1.2
# A signal breaks where its second difference is this many times the mean of so many rows.
_BREAK, _ROWS_NEARBY = 4.5, 101
_STANDARD_ERRORS, _SCATTERS_IN_STALL = 3, 4
_LONGEST_BURST_STEP = 1.5
_DROP_THEM = Message(Advice("drop them and pass ", "pass --no-time and "), Option("fs"), ".")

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
_LONGEST_ROUNDED_STEP = 1.25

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


def place_unstamped(times: Times, values: Values) -> tuple[Times, Values]:
    """Give rows without a stamp a place between their neighbours, as missing samples."""
    stamped = np.isfinite(times)
    if stamped.all():
        return times, values
    if stamped.sum() < 2:
        raise ValueError("Fewer than two rows have a time stamp.")
    known, rows = np.flatnonzero(stamped), np.arange(len(times))
    step = np.nan_to_num(typical_step(times[known]))
    beyond = np.minimum(rows - known[0], 0) + np.maximum(rows - known[-1], 0)
    kept = stamped | np.isfinite(values).any(axis=0)
    times = np.interp(rows, known, times[known]) + step * beyond
    return times[kept], np.where(stamped, values, np.nan)[:, kept]


def put_in_order(
    times: Times, values: Values, tally: Tally, first_row: int = 0
) -> tuple[Times, Values]:
    """Return the rows sorted and without copies, or refuse stretches that overlap."""
    if (times[1:] > times[:-1]).all():
        return times, values
    steps = np.diff(times)
    if (steps < 0).sum() > _BACKWARD_PER_FORWARD_IF_REVERSED * (steps > 0).sum():
        tally.add(_REVERSED)
        times, values, steps = times[::-1], values[:, ::-1], -steps[::-1]
    if (steps < 0).any():
        return _sort_rows(times, values, steps, tally, first_row)
    fresh = ~_copies(times, values, tally)
    return (times, values) if fresh.all() else (times[fresh], values[:, fresh])


def _sort_rows(
    times: Times, values: Values, steps: Times, tally: Tally, first_row: int
) -> tuple[Times, Values]:
    backwards = np.flatnonzero(steps < 0)
    rows = np.argsort(times, kind="stable")
    rows = rows[~_copies(times[rows], values[:, rows], tally)]
    set_back = _find_steps_back(times, rows, backwards)
    overlapping = _overlapping_rows(times, set_back)
    rows = rows[~overlapping[rows]]

    worst = backwards[steps[backwards].argmin()]
    where = f"Time goes back by {-steps[worst]:g} s after row {first_row + worst + 1}"
    partings = np.count_nonzero(np.diff(np.argsort(rows)) != 1)
    is_interleaved = partings > _PARTINGS_PER_MISPLACEMENT * (backwards.size + 1)
    if is_interleaved or _is_restart(-steps[set_back], overlapping):
        overlap = f"{where}, so two stretches overlap. Split the data there, or pass "
        raise ValueError(Message(overlap, Option("timezone"), " if the clocks changed."))
    if backwards.size > set_back.size:
        tally.add(_SORTED)
    if backwards.size == 1 and times[0] - times[-1] > _LONGEST_CORRECTION:
        tally.add(_LATER_ROWS_FIRST, where=where)
    if set_back.size:
        tally.add_at(_SET_BACK, times[set_back], -steps[set_back])
        # The signal jumps there, so a missing sample must end the run.
        values = values.copy()
        values[:, set_back] = np.nan
        tally.add(MISSING_CELLS, -np.count_nonzero(tally.in_span(times[set_back])))
    return times[rows], values[:, rows]


def _is_restart(seconds_back: Times, overlapping: Mask) -> bool:
    """Tell a clock that started again from one that was put right."""
    is_far = seconds_back.max(initial=0) > _LONGEST_CORRECTION
    return bool(is_far) or fraction_true(overlapping) > _LARGEST_SHARE_CORRECTED


def _copies(times: Times, values: Values, tally: Tally) -> Mask:
    """Mark the sorted rows that repeat the row before, stamp and all."""
    tied = times[1:] == times[:-1]
    if tied.any():
        same = (values[:, 1:] == values[:, :-1]).all(axis=0)
        # A still sensor with a coarse clock repeats its rows too, but also across ticks.
        if fraction_true(same[tied]) > _EXCESS_OF_COPIES + fraction_true(same[~tied]):
            copies = np.append(False, tied & same)
            tally.add_at(_COPIES, times[copies])
            return copies
    return np.zeros(len(times), dtype=bool)


def _find_steps_back(times: Times, rows: Rows, backwards: Rows) -> Rows:
    """Return the rows after which the clock was set back; ``rows`` sorts the times."""
    ordered = times[rows]
    # The rows may end, or step back again, before they reach the time that they left.
    reached = times[np.append(backwards[1:], -1)]
    left, landed = np.minimum(times[backwards], reached), times[backwards + 1]
    steps_back = (left - landed) / typical_step(ordered)
    low, high = np.searchsorted(ordered, landed), np.searchsorted(ordered, left)
    partings_before = np.append(0, np.cumsum(np.diff(rows) != 1))
    spacing = np.diff(backwards, prepend=-np.inf, append=np.inf)
    return backwards[
        (steps_back >= _FEWEST_STEPS_BACK)
        & (high - low >= _DENSITY_OF_OVERLAP * steps_back)
        & (partings_before[high] - partings_before[low] >= _FEWEST_PARTINGS_IN_OVERLAP)
        & (np.minimum(spacing[:-1], spacing[1:]) > _ORDERLY_ROWS_AROUND)
    ]


def _overlapping_rows(times: Times, set_back: Rows) -> Mask:
    """Mark the rows from each step back until the clock passes the time that it had reached."""
    reached = np.full(len(times), -np.inf)
    reached[set_back + 1] = times[set_back]
    return times <= np.maximum.accumulate(reached)


class Clock(NamedTuple):
    """The likeliest time of each row in seconds, and the usual step between them."""

    times: Times
    step: float
    # The relative error of step, and the longest step that jitter alone explains.
    error: float
    longest: float


class Lines(NamedTuple):
    """Parallel lines, one for each stretch."""

    slope: float
    intercepts: Times
    residuals: Times


def fit_lines(x: Times, y: Times, firsts: Rows) -> Lines:
    """Fit one slope, and an intercept for each stretch that begins at one of ``firsts``."""
    lengths = np.diff(firsts, append=len(x))
    x_means, y_means = (np.add.reduceat(series, firsts) / lengths for series in (x, y))
    x, y = x - for_each_row(x_means, lengths), y - for_each_row(y_means, lengths)
    slope = float(x @ y / spread) if (spread := x @ x) else np.nan
    x *= slope
    y -= x
    return Lines(slope, y_means - slope * x_means, y)


def for_each_row(by_stretch: Times, lengths: Rows) -> Times:
    """Spread a value of each stretch over its rows; that of a single stretch broadcasts."""
    return by_stretch if len(lengths) == 1 else np.repeat(by_stretch, lengths)


def recover_clock(times: Times, values: Values, resolution: float, tally: Tally) -> Clock:
    """Return the likeliest time of each row, from sorted stamps in seconds.

    ``values`` (n_channels, n_rows) tell samples that came late from samples that were lost.
    ``resolution`` is that of the stamps' data type.
    """
    steps = np.diff(times)
    if times[0] == times[-1]:
        raise ValueError(Message("The time stamps never advance. Correct them, or ", _DROP_THEM))
    brief = select(steps, steps <= _LONGEST_WAIT)
    mean = float(brief.mean()) if brief.size else 0.0
    tied = steps <= min(BATCH_SPACING, _TIED_SHARE_OF_STEP * mean)
    clock: Clock | None
    if fraction_true(tied) > _TIES_IN_BURSTS:
        clock = spread_bursts(times, values, steps > _mean_step(brief))
        if clock is None:
            raise ValueError(Message("The time stamps are too coarse to give a rate: ", _DROP_THEM))
    else:
        usual = float(np.median(subsample(select(steps, ~tied))))
        clock = _if_arrival_times(times, steps, values, usual)
        if clock is None:
            even = straighten(times, steps, usual, resolution, tally)
            return even or keep_jitter(times, steps, usual, tally)
    tally.add(_BATCHES, size=len(times) / (np.count_nonzero(steps > clock.step) + 1))
    return clock


def _mean_step(steps: Times) -> float:
    """Return the mean step, without those far longer than the usual wait between bursts."""
    if not steps.any():
        return 0.0
    wait = np.median(steps[steps >= min(steps.mean(), steps.max())])
    return float(steps[steps <= 3 * wait].mean())


def _if_arrival_times(times: Times, steps: Times, values: Values, usual: float) -> Clock | None:
    """Return an even clock if the long steps are waits for a radio, and not missing samples.

    Late samples make up for a wait, so their delay stays bounded; and the signal runs on across
    the wait as if there had been none.
    """
    brief = select(steps, steps <= LONGEST_SLOW_WAIT)
    if not brief.size or abs(brief.mean() / usual - 1) < _RATE_MISMATCH:
        return None
    waits = steps > _mean_step(brief)
    rows = 1 + np.flatnonzero((waits & (steps <= LONGEST_SLOW_WAIT))[1:-1])
    if len(rows) < max(_FEWEST_BURSTS, waits.sum() / 2):
        return None
    rows = rows[:: 1 + len(rows) // _MOST_WAITS_COMPARED]
    if not _are_waits(times, steps, values, rows, float(steps[~waits].mean())):
        return None
    clock = spread_bursts(times, values, waits)
    if clock is None or abs(clock.step / usual - 1) < _RATE_MISMATCH:
        return None
    delays = np.ptp(np.quantile(subsample(times - clock.times), [0.05, 0.95]))
    return clock if delays < _WAITS_IN_DELAY * np.quantile(steps[rows], 0.9) else None


def _are_waits(times: Times, steps: Times, values: Values, rows: Rows, spacing: float) -> bool:
    """Judge the long steps ``rows``, between which the stamps lie ``spacing`` apart."""
    vote = _vote_for_even(times, values, rows)
    # A sensor's clock that ran through the waits leaves them whole numbers of its step.
    whole_steps = np.cos(2 * np.pi * steps[rows] / max(spacing, 1e-9)).mean() > _WHOLE_STEPS
    if spacing > BATCH_SPACING and (whole_steps or spacing > _SLOWEST_DELIVERY):
        return bool(vote > _PLAIN_VOTE and np.median(steps[rows]) < _TREMOR_CYCLE)
    return vote >= 0


def _vote_for_even(times: Times, values: Values, waits: Rows) -> float:
    """Say on which time axis the signal is smoother across the steps ``waits``.

    The vote runs from -1 for the stamps to 1 for even spacing, and is 0 if no channel can tell.
    Roughness is a sample's distance from the line through its neighbours, scaled so that white
    noise has the same on any axis (the pseudo-residuals of Gasser et al. 1986).
    """
    rows = np.stack([waits - 1, waits])[..., None] + np.arange(3)
    before, after = np.moveaxis(np.diff(times[rows]), -1, 0)
    first, middle, last = np.moveaxis(values[:, rows].astype(np.float64), -1, 0)

    def roughness(weight: Times | float) -> Times:
        distance = weight * (first - middle) + (1 - weight) * (last - middle)
        return np.asarray((distance**2 / (1 + weight**2 + (1 - weight) ** 2)).sum(axis=1))

    with np.errstate(invalid="ignore"):
        stamped, even = roughness(after / (before + after)), roughness(0.5)
        votes = np.nan_to_num((stamped - even) / (stamped + even)).mean(axis=1)
    clearest = float(votes[np.abs(votes).argmax()])
    return clearest if abs(clearest) > max(_CHANCE_VOTE, 1 / np.sqrt(len(waits))) else 0.0


def spread_bursts(times: Times, values: Values, waits: Mask) -> Clock | None:
    """Space evenly the samples of bursts, with gaps where packets were lost.

    ``waits`` marks the steps between bursts. The rate is the slope of the bursts' stamps against
    the count of samples. None is returned if there are too few bursts to give one.
    """
    heads = np.flatnonzero(np.append(True, waits))
    if len(heads) < _FEWEST_BURSTS:
        return None
    sizes = np.diff(heads, append=len(times))
    newest = (heads + sizes - 1).astype(np.float64)
    step = float(np.median((times[heads[2:]] - times[heads[:-2]]) / (newest[2:] - newest[:-2])))
    # A burst's newest sample has waited least. Either end of the burst may time it better.
    ends = (times[heads], times[heads + sizes - 1])
    stamps = min(ends, key=lambda end: np.abs(np.diff(end - step * newest)).mean())
    packet = float(np.quantile(sizes, _PACKET_QUANTILE, method="higher"))
    breaks = _signal_breaks(values, heads)
    for attempt in range(_ROUNDS):
        least = step * max(_LASTING_DELAY * packet, _LEAST_DELAY)
        firsts = _after_losses(stamps - step * newest, least, breaks)
        if attempt == 0:  # Frequent losses inflate the first step so much that it hides them.
            firsts = np.union1d(firsts, np.flatnonzero(breaks))
        whole, bounds = _whole_bursts(firsts, len(heads))
        step, intercepts, residuals = fit_lines(newest[whole], stamps[whole], bounds[:-1])
        if not step > 0:
            return None

    period = float(np.median(sizes)) * step
    newest, edges = newest[whole], np.append(heads[firsts], len(times))
    even, end = np.empty_like(times), -np.inf
    for run, intercept in enumerate(intercepts):
        rows, bursts = np.arange(edges[run], edges[run + 1]), slice(bounds[run], bounds[run + 1])
        line = intercept + step * rows + _drift(rows, newest[bursts], residuals[bursts], period)
        even[rows] = line + max(0.0, end + step - line[0])
        end = even[rows[-1]]
    # The standard error of a slope, for bursts that are spread evenly over each run.
    leverage = (np.diff(bounds) * (step * np.diff(edges)) ** 2).sum() / 12
    error = _STANDARD_ERRORS * residuals.std() / np.sqrt(leverage) + _STEP_ERROR
    return Clock(even + (times[0] - even[0]), step, float(error), _LONGEST_BURST_STEP * step)


def _signal_breaks(values: Values, heads: Rows) -> Mask:
    """Mark the bursts at whose first row, ``heads``, a channel bends far more than nearby."""
    breaks = np.zeros(len(heads), dtype=bool)
    for channel in values:
        bends = np.pad(np.nan_to_num(np.abs(np.diff(channel, 2))), 1)
        nearby = uniform_filter1d(bends, _ROWS_NEARBY)[heads]
        breaks[1:] |= (np.maximum(bends[heads - 1], bends[heads]) > _BREAK * nearby)[1:]
    return breaks


def _after_losses(delays: Times, least: float, breaks: Mask) -> Rows:
    """Return the first burst, and those from which on the delay stays higher by ``least`` or more.

    After a stall the stamps catch up with the count of samples; after a loss they stay ahead.
    Each rise of the lowest delay ahead is a candidate, and the weakest are dropped in turn.
    Where the signal ``breaks``, half the delay is proof enough.
    """
    lowest = minimum_filter1d(delays, _BURSTS_AHEAD, origin=-(_BURSTS_AHEAD // 2), mode="nearest")
    cuts = 1 + np.flatnonzero((np.diff(lowest) > least / 2) | breaks[1:])
    scatter = np.median(np.abs(np.diff(delays)))
    stall = least + _SCATTERS_IN_STALL * scatter
    # Stalls are clipped, so that they do not raise the mean delay.
    sums = np.append(0, np.cumsum(np.minimum(delays, lowest + stall) - delays[0]))
    while cuts.size:
        n_before = np.minimum(np.diff(cuts, prepend=0), _BURSTS_COMPARED)
        n_after = np.minimum(np.diff(cuts, append=len(delays)), _BURSTS_COMPARED)
        rise = (sums[cuts + n_after] - sums[cuts]) / n_after
        rise -= (sums[cuts] - sums[cuts - n_before]) / n_before
        noise = scatter * np.sqrt(1 / n_before + 1 / n_after)
        needed = np.maximum(least, _STANDARD_ERRORS * noise)
        # At either end, too few bursts remain to show whether a stall is made up for.
        needed[np.minimum(cuts, len(delays) - cuts) < _FEWEST_BURSTS] += stall
        margin = rise - np.where(breaks[cuts], least / 2, needed)
        if margin.min() > 0:
            break
        cuts = cuts[(margin > 0) | (margin > minimum_filter1d(margin, 3))]
    return np.append(0, cuts)


def _whole_bursts(firsts: Rows, n_bursts: int) -> tuple[Mask, Rows]:
    """Mask the bursts at either end of a run, which may be partial; give the runs' new bounds."""
    stops = np.append(firsts[1:], n_bursts)
    whole, long = np.ones(n_bursts, dtype=bool), stops - firsts >= _FEWEST_BURSTS
    whole[firsts[long]] = whole[stops[long] - 1] = False
    return whole, np.append(0, np.cumsum(stops - firsts - 2 * long))


def _drift(rows: Rows, newest: Times, residuals: Times, period: float) -> Times | float:
    """Return the slow wander of a clock from its line, where it exceeds a burst's ``period``."""
    n_knots = len(newest) // _BURSTS_PER_KNOT
    if n_knots < 2:
        return 0.0
    kept = n_knots * _BURSTS_PER_KNOT
    x, y = newest[:kept].reshape(n_knots, -1), residuals[:kept].reshape(n_knots, -1)
    wander = np.median(y, axis=1)
    return np.interp(rows, x.mean(axis=1), wander) if np.ptp(wander) > period else 0.0


def straighten(
    times: Times, steps: Times, usual: float, resolution: float, tally: Tally
) -> Clock | None:
    """Return an even clock, if rounding explains all of the stamps' unevenness."""
    resolution = max(resolution, _decimal_place(steps, usual))
    if resolution > _TICK_IS_STEP[0] * usual:
        # Each step is a tick or two: only frequent double steps are rounding, not loss.
        doubles = fraction_true(np.abs(steps - 2 * usual) < usual / 2)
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
        tally.add(_ROUNDED, ms=1000 * resolution)
    lengths = np.diff(firsts, append=len(times))
    even = np.multiply(rows, step, out=rows)
    even += for_each_row(intercepts - intercepts[0] + times[0], lengths)
    return Clock(even, step, float(spread / (step * lengths.max())), _LONGEST_ROUNDED_STEP * step)


def _decimal_place(steps: Times, usual: float) -> float:
    """Return the decimal place that the stamps were rounded to, or 0."""

    def fits(sample: Times, place: float) -> bool:
        return bool(np.abs(sample - np.round(sample / place) * place).max() < _FLOAT_ERROR)

    sample = subsample(steps)
    for place in _DECIMAL_PLACES:
        is_fine = place < _TICK_IS_STEP[1] * usual
        if is_fine and fits(sample[:_QUICK_LOOK], place) and fits(sample, place):
            return place
    return 0.0


def keep_jitter(times: Times, steps: Times, usual: float, tally: Tally) -> Clock:
    """Keep the stamps, but part those so close that a spline through them would ring."""
    if steps.min() < _CROWDED * usual:
        times = _spread_late(times, steps, usual, tally)
        steps = np.diff(times)
    least, most = (usual * factor for factor in _JITTER_RANGE)
    if usual - least <= steps.min() and steps.max() <= usual + least:
        return Clock(times, float(steps.mean()), _STEP_ERROR, usual + least)
    scatter = np.quantile(np.abs(subsample(steps) - usual), _SCATTER_QUANTILE)
    jitter = float(np.clip(_SCATTERS_IN_JITTER * scatter, least, most))
    longest = usual + jitter
    # Short steps make up for late stamps, so they count only where long steps count too.
    plain = select(steps, (steps <= longest) & (steps >= 2 * usual - longest))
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
    tally.add_at(_BUNCHED, times[loose])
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
    tally.add_at(_AVERAGED, times[1:][shared])
    heads = np.flatnonzero(np.append(True, ~shared))
    sizes = np.diff(heads, append=len(times))
    means = np.add.reduceat(values, heads, axis=1) / sizes.astype(values.dtype)
    return np.add.reduceat(times, heads) / sizes, means
