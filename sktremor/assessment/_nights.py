"""Finding the nights in one recording, from the arm's angle.

Motionless blocks are found as by van Hees et al. 2018, Sci Rep 8, 12975,
doi:10.1038/s41598-018-31266-z, with the paper's values. Tremor then tells which of them are sleep.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.aliases import Positions
from ._observations import Array, Columns, Mask
from ._periods import Clock, number_noon_days
from ._window_table import fill_spans, number_episodes, sum_around, sum_between

_HOUR, _DAY = 3600.0, 86_400.0

_EPOCH_SECONDS = 5.0
_MEDIAN_SECONDS = 300.0
_THRESHOLD_PERCENTILE, _THRESHOLD_FACTOR = 10, 15
_THRESHOLD_DEGREES = (0.13, 0.5)  # from the paper's code
BLOCK_SECONDS = 1800.0
_LONGEST_WAKING_SECONDS = _HOUR

# The paper takes each day's longest period, which would find a night in any day's sitting.
SHORTEST_NIGHT_SECONDS = 3 * _HOUR
_LONGEST_NIGHT_SECONDS = 14 * _HOUR
# More than a waking day, so that this much wear in 24 hours must hold some sleep.
FULL_DAY_HOURS = 18
# A restless sleeper's spells are at least this long, and the stirs between them at most.
_STIR_SECONDS = 600.0
_RESTLESS_BLOCK_SECONDS = 2 * _HOUR
# Rest tremor subsides in sleep, so more than this share of half an hour speaks for a waking arm.
_AWAKE_TREMOR_SHARE = 0.05


class _Epochs(NamedTuple):
    """A recording in steps of 5 s."""

    time: Array
    day: Positions  # from noon to noon
    angle: Array
    seconds: Array
    unworn: Array  # this and the next two in seconds
    rest: Array
    tremor: Array
    level: Array  # the decibels of rest, times its seconds


class _Periods(NamedTuple):
    """Blocks that are under an hour apart, and the time between them."""

    first: Positions
    stop: Positions


class Sleep(NamedTuple):
    """Masks of one recording's windows."""

    asleep: Mask
    motionless: Mask  # the blocks that are calm, or asleep
    in_doubt: Mask  # as still as a night, but taken for waking because of tremor or stirs


def find_sleep(windows: Columns, clock: Clock, visible_tremor: Mask, unworn: Mask) -> Sleep:
    """Tell in which of one recording's windows the wearer slept, or may have.

    Three hours of blocks with little tremor are a night in any recording. A full day is known to
    have a night, so its longest period is one in spite of stirs and tremor.
    """
    first = np.flatnonzero(np.append(True, np.diff(windows["start"] // _EPOCH_SECONDS) > 0))
    n_windows = np.diff(first, append=len(unworn))
    epochs = _sum_into_epochs(windows, first, clock, visible_tremor, unworn)
    # No sleeper lies without a stir or a sign of life for the length of a night.
    abandoned = _lasting(epochs.unworn > 0, epochs, SHORTEST_NIGHT_SECONDS)
    motionless = _holds_its_angle(epochs) & ~abandoned
    shaking = _in_half_hour(epochs.tremor, epochs) > _AWAKE_TREMOR_SHARE * BLOCK_SECONDS

    calm = _lasting(motionless & ~shaking, epochs, BLOCK_SECONDS)
    calm = _reach_up_to_tremor(calm, motionless, epochs)
    in_night = fill_spans(*_join_blocks(calm, epochs), len(first))

    blocks = _lasting(motionless, epochs, BLOCK_SECONDS) | _restless_blocks(motionless, epochs)
    periods = _join_blocks(blocks, epochs)
    main_nights = _longest_of_full_days(periods, epochs)
    in_night |= fill_spans(*main_nights, len(first))
    shaking &= ~_shakes_less_than_by_day(main_nights, in_night, epochs)
    shaking |= sum_around(epochs.tremor, epochs.time, _MEDIAN_SECONDS / 2) > _MEDIAN_SECONDS / 2

    asleep = _reach_up_to_tremor(in_night & ~shaking, in_night, epochs)
    awake_in_block = blocks & ~asleep
    doubted = sum_between(epochs.seconds * awake_in_block, *periods) >= BLOCK_SECONDS
    in_doubt = awake_in_block & fill_spans(
        periods.first[doubted], periods.stop[doubted], len(first)
    )
    return Sleep(
        asleep=asleep.repeat(n_windows),
        motionless=(calm | (blocks & asleep)).repeat(n_windows),
        in_doubt=in_doubt.repeat(n_windows),
    )


def find_days_without_a_night(windows: Columns) -> Mask:
    """Tell which of one recording's windows lie in 24 hours of full wear with hardly any sleep."""
    start, seconds = windows["start"], windows["seconds"]
    first = np.flatnonzero(np.diff(start // BLOCK_SECONDS, prepend=-np.inf))
    worn, asleep = (np.add.reduceat(seconds * windows[name], first) for name in ("worn", "asleep"))
    began = np.arange(len(first))
    ended = start[first].searchsorted(start[first] + _DAY)
    is_full = sum_between(worn, began, ended) >= FULL_DAY_HOURS * _HOUR
    missed = is_full & (sum_between(asleep, began, ended) < BLOCK_SECONDS)
    in_such_a_day = fill_spans(began[missed], ended[missed], len(first))
    return in_such_a_day.repeat(np.diff(first, append=len(start)))


def _sum_into_epochs(
    windows: Columns,
    first: Positions,
    clock: Clock,
    visible_tremor: Mask,
    unworn: Mask,
) -> _Epochs:
    def seconds_of(weights: NDArray[np.number | np.bool_] | float) -> Array:
        return np.add.reduceat(windows["seconds"] * weights, first)

    time, rest = windows["start"][first], windows["rest"] & ~unworn
    return _Epochs(
        time=time,
        day=number_noon_days(clock, time),
        angle=np.add.reduceat(windows["angle"], first) / np.diff(first, append=len(unworn)),
        seconds=seconds_of(1.0),
        unworn=seconds_of(unworn),
        rest=seconds_of(rest),
        tremor=seconds_of(visible_tremor),
        level=seconds_of(windows["level_db"] * rest),
    )


def _holds_its_angle(epochs: _Epochs) -> Mask:
    """Tell in which epochs the angle's median change is under its day's threshold."""
    change = np.abs(np.diff(epochs.angle, prepend=np.nan))
    by_time = pd.Series(change, pd.to_timedelta(epochs.time, unit="s"))
    median = by_time.rolling(pd.Timedelta(seconds=_MEDIAN_SECONDS), center=True).median()
    # A table is stiller than any sleeper, and would set a threshold that none could meet.
    while_worn = median.where(epochs.unworn == 0).groupby(epochs.day)
    quietest = while_worn.transform("quantile", _THRESHOLD_PERCENTILE / 100).fillna(0)
    return (median < (_THRESHOLD_FACTOR * quietest).clip(*_THRESHOLD_DEGREES)).to_numpy()


def _restless_blocks(motionless: Mask, epochs: _Epochs) -> Mask:
    """Return the motionless spells that add up to hours, with only brief stirs between them."""
    members = np.flatnonzero(_lasting(motionless, epochs, _STIR_SECONDS))
    series = number_episodes(epochs.time[members], _STIR_SECONDS)
    in_block = np.zeros_like(motionless)
    total = np.bincount(series, epochs.seconds[members])
    in_block[members] = total[series] >= _RESTLESS_BLOCK_SECONDS
    return in_block


def _join_blocks(in_block: Mask, epochs: _Epochs) -> _Periods:
    """Return the periods that have three hours of blocks, and are mostly worn."""
    members = np.flatnonzero(in_block)
    period = number_episodes(epochs.time[members], _LONGEST_WAKING_SECONDS)
    first = members[np.diff(period, prepend=-1) > 0]
    stop = members[np.diff(period, append=len(period)) > 0] + 1
    is_long = sum_between(epochs.seconds * in_block, first, stop) >= SHORTEST_NIGHT_SECONDS
    is_worn = sum_between(epochs.unworn, first, stop) < sum_between(epochs.seconds, first, stop) / 2
    return _Periods(first[is_long & is_worn], stop[is_long & is_worn])


def _longest_of_full_days(periods: _Periods, epochs: _Epochs) -> _Periods:
    """Keep each period that is the longest within half a day, and lies in a day of full wear."""
    time = epochs.time
    # A sleeper may show no sign of life for a while, so a period counts as worn throughout.
    worn = epochs.seconds - epochs.unworn * ~fill_spans(*periods, len(time))
    worn_in_a_day = sum_between(worn, np.arange(len(time)), time.searchsorted(time + _DAY))
    began, ended = time[periods.first], time[periods.stop - 1]
    middles, lengths = (began + ended) / 2, ended - began
    kept = lengths <= _LONGEST_NIGHT_SECONDS
    for index in np.flatnonzero(kept).tolist():
        rivals = np.abs(middles - middles[index]) < _DAY / 2
        days_around = slice(time.searchsorted(ended[index] - _DAY), periods.first[index] + 1)
        is_full = worn_in_a_day[days_around].max() >= FULL_DAY_HOURS * _HOUR
        kept[index] = is_full and lengths[index] == lengths[rivals].max()
    return _Periods(periods.first[kept], periods.stop[kept])


def _shakes_less_than_by_day(nights: _Periods, in_any_night: Mask, epochs: _Epochs) -> Mask:
    """Tell where these nights have less tremor, or a lower level, than their day's waking rest.

    If that time counted as waking, the tremor in it would improve the day's scores.
    """
    rest = _in_half_hour(epochs.rest, epochs)
    milder = np.zeros_like(in_any_night)
    for measure in (epochs.tremor, epochs.level):
        nearby = _in_half_hour(measure, epochs)
        for first, stop in zip(*nights, strict=True):
            by_day = (epochs.day == epochs.day[(first + stop) // 2]) & ~in_any_night
            if waking_rest := epochs.rest[by_day].sum():
                usual = measure[by_day].sum() / waking_rest
                milder[first:stop] |= nearby[first:stop] < usual * rest[first:stop]
    return milder


def _reach_up_to_tremor(chosen: Mask, within: Mask, epochs: _Epochs) -> Mask:
    """Extend the chosen epochs to the nearest tremor, which says nothing of the minutes beside."""
    spell = _number_spells(within & (epochs.tremor == 0), epochs.time)
    return chosen | ((spell > 0) & np.isin(spell, spell[chosen]))


def _in_half_hour(values: Array, epochs: _Epochs) -> Array:
    return sum_around(values, epochs.time, BLOCK_SECONDS / 2)


def _number_spells(chosen: Mask, times: Array) -> Positions:
    """Give each stretch of chosen epochs a number from 1, and the others 0. A long gap ends one."""
    goes_on = np.append(False, chosen[:-1] & (np.diff(times) <= _MEDIAN_SECONDS))
    return np.cumsum(chosen & ~goes_on) * chosen


def _lasting(chosen: Mask, epochs: _Epochs, least_seconds: float) -> Mask:
    """Keep the stretches of chosen epochs that hold at least this much time."""
    spell = _number_spells(chosen, epochs.time)
    return chosen & (np.bincount(spell, epochs.seconds)[spell] >= least_seconds)
