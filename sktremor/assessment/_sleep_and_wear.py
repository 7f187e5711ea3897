"""Finding when the device lay unworn, and when its wearer slept.

Both are still for long. A device on a table shows only its own noise. A sleeper's wrist holds one
angle after another for hours, and shows a pulse or breathing for part of that time.

The night is found as by van Hees et al. 2018, Sci Rep 8, 12975, doi:10.1038/s41598-018-31266-z.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from ._endpoints import CUT_POINTS_CM
from ._faults import SOUND_GRAVITY
from ._observations import (
    SLOW_MOVEMENT_HZ,
    STILL,
    TINY,
    TOP_HZ,
    Array,
    Columns,
    Mask,
    Observations,
)
from ._window_table import WindowTable, number_episodes, sum_around, sum_between

# Signs of life. A sensor's own noise is even across frequencies, and rough from sample to sample.
_PULSE_HZ = (3.5, 7.5)
_PULSE_DENSITY_RATIO = 1.6
_BREATHING_ROUGHNESS = 0.8
_LIVELY_SHARE = 0.3  # of a still spell's windows

# A device that lies on one of its faces, and is now and then moved.
_FLAT_WITHIN_DEGREES = 15.0
_SHORTEST_SPELL_SECONDS = 60.0
_LONGEST_HANDLING_SECONDS = 900.0

# The night, with van Hees's values. The bounds on the threshold are from the paper's code.
_EPOCH_SECONDS = 5.0
_MEDIAN_SECONDS = 300.0
_THRESHOLD_PERCENTILE, _THRESHOLD_FACTOR = 10, 15
_THRESHOLD_DEGREES = (0.13, 0.5)
_BLOCK_SECONDS = 1800.0
_LONGEST_WAKING_SECONDS = 3600.0
# The paper takes each day's longest period, which would find a night in any day's sitting.
_SHORTEST_NIGHT_SECONDS = 3 * 3600
# Rest tremor subsides in sleep, so more than this share of half an hour shows a waking arm.
_AWAKE_TREMOR_SHARE = 0.05


def signs_of_life(seen: Observations) -> Columns:
    """Return, for each window: ``still``, ``lively``, ``lies_flat``, and the arm's ``angle``."""
    still, pulse = [], []
    for sensor in seen.sensors.values():
        size = sensor.rms(0, TOP_HZ)
        still.append(size < STILL[sensor.name])
        in_pulse = sensor.bins(*_PULSE_HZ)
        below = slice(sensor.bins(SLOW_MOVEMENT_HZ, TOP_HZ).start, in_pulse.start - 1)
        upper, lower = (sensor.power[:, bins].mean(axis=1) + TINY for bins in (in_pulse, below))
        density_ratio = np.exp(seen.neighbours.mean(np.log(upper / lower)))
        pulse.append((size > sensor.floor) & (density_ratio > _PULSE_DENSITY_RATIO))
    unfiltered = seen.unfiltered
    roughness = seen.neighbours.mean(np.nan_to_num(unfiltered.roughness, nan=1.0))
    shows_gravity = unfiltered.gravity > SOUND_GRAVITY[0]
    return {
        "still": np.all(still, axis=0),
        "lively": np.any(pulse, axis=0) | (roughness < _BREATHING_ROUGHNESS),
        "lies_flat": unfiltered.along_axis > np.cos(np.radians(_FLAT_WITHIN_DEGREES)),
        "angle": np.where(shows_gravity, unfiltered.angle, np.nan).astype(np.float32),
    }


def mark_sleep_and_wear(
    table: WindowTable, unworn_after: float | None, may_sleep: bool
) -> tuple[Mask, Mask]:
    """Return which windows are unworn and which asleep, and take heartbeats out of ``tremor``."""
    unworn, asleep = np.zeros((2, len(table)), dtype=bool)
    durations = table.seconds_of()
    if unworn_after is not None:
        for index in np.flatnonzero(durations >= unworn_after).tolist():
            unworn[table.rows_of(index)] = _find_unworn(table.of(index), unworn_after)
    if not may_sleep or durations.max() < _BLOCK_SECONDS:
        return unworn, asleep

    visible = table["rest"] & table["tremor"]
    visible[visible] = table.size_cm(visible) >= CUT_POINTS_CM["wrist"][0]
    has_gravity = table.count(np.isnan(table["angle"])) < np.diff(table.bounds) / 2
    table.sleep_unknown = ~has_gravity & (durations >= _SHORTEST_NIGHT_SECONDS)
    for index in np.flatnonzero(has_gravity & (durations >= _BLOCK_SECONDS)).tolist():
        rows = table.rows_of(index)
        motionless, asleep[rows] = _find_sleep(table.of(index), visible[rows], unworn[rows])
        # In so still an arm, a rhythm too faint to see is the heartbeat.
        table["tremor"][rows] &= visible[rows] | ~motionless
    return unworn & ~asleep, asleep


def _find_unworn(windows: Columns, unworn_after: float) -> Mask:
    """Tell in which of one recording's windows the device lay still, with no sign of life."""
    first, stop = true_spans(windows["still"] & ~windows["tremor"]).T
    seconds = sum_between(windows["seconds"], first, stop)
    lifeless = sum_between(windows["lively"], first, stop) <= _LIVELY_SHARE * (stop - first)
    flat = sum_between(windows["lies_flat"], first, stop) > (stop - first) / 2

    # A table gets bumped, so shorter spells on a face add up, if most of those around are such.
    spells = np.flatnonzero(seconds >= _SHORTEST_SPELL_SECONDS)
    began, ended = windows["start"][first[spells]], windows["start"][stop[spells] - 1]
    series = np.cumsum(began - np.append(-np.inf, ended[:-1]) > _LONGEST_HANDLING_SECONDS)
    lying = (lifeless & flat)[spells]
    in_all, on_a_face = (np.bincount(series, seconds[spells] * w)[series] for w in (1, lying))
    adds_up = lying & (on_a_face > in_all / 2)
    seconds[spells[adds_up]] = in_all[adds_up]
    unworn = lifeless & (seconds >= unworn_after)
    return _fill_spans(first[unworn], stop[unworn], len(windows["start"]))


def _find_sleep(windows: Columns, visible_tremor: Mask, unworn: Mask) -> tuple[Mask, Mask]:
    """Return two masks of one recording's windows: the motionless blocks, and the nights.

    A block is half an hour or more in which the arm's angle hardly changes. A night is three
    hours of blocks less than an hour apart, and the time between them. Neither needs a clock.
    """
    start, seconds = windows["start"], windows["seconds"]
    first = np.flatnonzero(np.append(True, np.diff(start // _EPOCH_SECONDS) > 0))
    n_windows, times = np.diff(first, append=len(start)), start[first]
    angle = np.add.reduceat(windows["angle"], first) / n_windows
    epoch_seconds, tremor_seconds, unworn_seconds = (
        np.add.reduceat(seconds * chosen, first) for chosen in (1, visible_tremor, unworn)
    )
    # No sleeper lies without a stir or a sign of life for the length of a night.
    abandoned = _lasting(unworn_seconds > 0, times, epoch_seconds, _SHORTEST_NIGHT_SECONDS)
    motionless = _holds_its_angle(angle, times) & ~abandoned
    tremor_share = sum_around(tremor_seconds, times, _BLOCK_SECONDS / 2) / _BLOCK_SECONDS
    may_sleep = motionless & (tremor_share <= _AWAKE_TREMOR_SHARE)
    in_block = _lasting(may_sleep, times, epoch_seconds, _BLOCK_SECONDS)
    # The evening's last tremor says nothing of the minutes after it, so blocks reach up to it.
    spell = _number_spells(motionless & (tremor_seconds == 0), times)
    in_block |= (spell > 0) & np.isin(spell, spell[in_block])

    epochs = np.flatnonzero(in_block)
    period = number_episodes(times[epochs], _LONGEST_WAKING_SECONDS)
    begins = epochs[np.diff(period, prepend=-1) > 0]
    ends = epochs[np.diff(period, append=len(period)) > 0] + 1
    duration, in_blocks, off_the_wrist = (
        sum_between(counted, begins, ends)
        for counted in (epoch_seconds, epoch_seconds * in_block, unworn_seconds)
    )
    is_night = (in_blocks >= _SHORTEST_NIGHT_SECONDS) & (off_the_wrist < duration / 2)
    in_night = _fill_spans(begins[is_night], ends[is_night], len(times))
    return in_block.repeat(n_windows), in_night.repeat(n_windows)


def _number_spells(chosen: Mask, times: Array) -> NDArray[np.intp]:
    """Give each stretch of chosen epochs a number from 1, and the others 0. A long gap ends one."""
    goes_on = np.append(False, chosen[:-1] & (np.diff(times) <= _MEDIAN_SECONDS))
    return np.cumsum(chosen & ~goes_on) * chosen


def _lasting(chosen: Mask, times: Array, seconds: Array, least_seconds: float) -> Mask:
    """Keep the stretches of chosen epochs that hold at least this much time."""
    spell = _number_spells(chosen, times)
    return chosen & (np.bincount(spell, seconds)[spell] >= least_seconds)


def _holds_its_angle(angle: Array, times: Array) -> Mask:
    """Tell in which epochs the rolling median of the angle's change is under the threshold."""
    change = pd.Series(np.abs(np.diff(angle, prepend=np.nan)), pd.to_timedelta(times, unit="s"))
    median = change.rolling(pd.Timedelta(seconds=_MEDIAN_SECONDS), center=True).median().to_numpy()
    quietest = np.nanpercentile(median, _THRESHOLD_PERCENTILE)
    return median < np.clip(_THRESHOLD_FACTOR * quietest, *_THRESHOLD_DEGREES)


def _fill_spans(first: NDArray[np.intp], stop: NDArray[np.intp], size: int) -> Mask:
    """Return a mask that is True in each of these spans, which do not overlap."""
    edges = np.zeros(size + 1, dtype=np.int8)
    edges[first] += 1
    edges[stop] -= 1
    return np.cumsum(edges[:-1], dtype=np.int8) > 0
