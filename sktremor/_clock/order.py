"""Rows into the order of their stamps: unstamped, reversed, late, copied, or after a step back."""

import numpy as np

from .log import MISSING_CELLS, Tally
from .sampled import Mask, Rows, Times, Values
from .steps import share, typical_step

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
        tally.add("The rows ran backwards in time, and were reversed.")
        times, values, steps = times[::-1], values[:, ::-1], -steps[::-1]
    backwards = np.flatnonzero(steps < 0)
    if not backwards.size:
        fresh = ~_copies(times, values, tally)
        return (times, values) if fresh.all() else (times[fresh], values[:, fresh])

    rows = np.argsort(times, kind="stable")
    rows = rows[~_copies(times[rows], values[:, rows], tally)]
    set_back = _find_steps_back(times, rows, backwards)
    overlapping = _overlapping_rows(times, set_back)
    is_restart = set_back.size and (
        -steps[set_back].min() > _LONGEST_CORRECTION
        or share(overlapping) > _LARGEST_SHARE_CORRECTED
    )
    rows = rows[~overlapping[rows]]
    partings = np.count_nonzero(np.diff(np.argsort(rows)) != 1)
    worst = backwards[steps[backwards].argmin()]
    where = f"Time goes back by {-steps[worst]:g} s after row {first_row + worst + 1}"
    if is_restart or partings > _PARTINGS_PER_MISPLACEMENT * (backwards.size + 1):
        raise ValueError(
            f"{where}, so two stretches overlap. Split the data there, or give the time zone "
            "(timezone=) if the clocks changed."
        )
    if backwards.size > set_back.size:
        tally.add("Rows that were out of time order were sorted.")
    if backwards.size == 1 and times[0] - times[-1] > _LONGEST_CORRECTION:
        advice = "If the clock was reset, split the data there; if it changed, pass timezone=."
        tally.add("{where}, so the later rows come first. " + advice, warns=True, where=where)
    if set_back.size:
        tally.add_at(
            "The clock steps back ({count}, {seconds:.3g} s in all). The rows that overlap "
            "earlier ones were dropped, and a gap was left.",
            times[set_back],
            -steps[set_back],
            warns=True,
        )
        # The signal jumps there, so a missing sample must end the run.
        values = values.copy()
        values[:, set_back] = np.nan
        tally.add(MISSING_CELLS, -np.count_nonzero(tally.is_own(times[set_back])))
    return times[rows], values[:, rows]


def _copies(times: Times, values: Values, tally: Tally) -> Mask:
    """Mark the sorted rows that repeat the row before, stamp and all."""
    tied = times[1:] == times[:-1]
    if tied.any():
        same = (values[:, 1:] == values[:, :-1]).all(axis=0)
        # A still sensor with a coarse clock repeats its rows too, but also across ticks.
        if share(same[tied]) > _EXCESS_OF_COPIES + share(same[~tied]):
            copies = np.append(False, tied & same)
            tally.add_at("Rows that repeated an earlier row were dropped ({count}).", times[copies])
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
