"""Finding when the device lay unworn, and when its wearer slept.

Both are still for long. A device on a table shows only its own noise. A sleeper's wrist holds one
angle after another for hours, and shows a pulse or breathing for part of that time.
"""

import numpy as np

from .._dsp.spans import true_spans
from ._endpoints import CUT_POINTS_CM
from ._faults import SOUND_GRAVITY
from ._nights import BLOCK_SECONDS, SHORTEST_NIGHT_SECONDS, find_sleep
from ._observations import (
    SLOW_MOVEMENT_HZ,
    STILL,
    TINY,
    TOP_HZ,
    Columns,
    Mask,
    Observations,
)
from ._window_table import WindowTable, fill_spans, sum_between

# Signs of life. A sensor's own noise is even across frequencies, and rough from sample to sample.
_PULSE_HZ = (3.5, 7.5)
_PULSE_DENSITY_RATIO = 1.6
_BREATHING_ROUGHNESS = 0.8
_LIVELY_SHARE = 0.3  # of a still spell's windows

# A device that lies on one of its faces, and is now and then moved.
_FLAT_WITHIN_DEGREES = 15.0
_SHORTEST_SPELL_SECONDS = 60.0
_LONGEST_HANDLING_SECONDS = 900.0
# So long without a count is non-wear for Choi et al. 2011, Med Sci Sports Exerc 43, 357.
_LONGEST_IDLE_SECONDS = 90 * 60.0
_QUIETEST_SHARE = 0.1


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
        "idle": seen.may_idle & (unfiltered.repeats == 1),
        "lies_flat": unfiltered.along_axis > np.cos(np.radians(_FLAT_WITHIN_DEGREES)),
        "angle": np.where(shows_gravity, unfiltered.angle, np.nan).astype(np.float32),
    }


def mark_sleep_and_wear(
    table: WindowTable, unworn_after: float | None, may_sleep: bool
) -> tuple[Mask, Mask]:
    """Return which windows are unworn and which asleep, and take heartbeats out of ``tremor``.

    A logger's idle sleep also gets its level here.
    """
    unworn, asleep = np.zeros((2, len(table)), dtype=bool)
    if table["idle"].any():
        table.columns["level_db"] = table["level_db"].copy()  # which may be read-only
        for index in np.flatnonzero(table.count(table["idle"])).tolist():
            _level_idle_sleep(table.of(index))
    durations = table.seconds_of()
    if unworn_after is not None:
        for index in np.flatnonzero(durations >= unworn_after).tolist():
            windows = table.of(index)
            unworn[table.rows_of(index)] = _find_unworn(
                windows, unworn_after, _LONGEST_IDLE_SECONDS
            )
    if not may_sleep or durations.max() < BLOCK_SECONDS:
        return unworn, asleep

    visible = table["rest"] & table["tremor"]
    visible[visible] = table.size_cm(visible) >= CUT_POINTS_CM["wrist"][0]
    has_gravity = table.count(np.isnan(table["angle"])) < np.diff(table.bounds) / 2
    table.sleep_unknown = ~has_gravity & (durations >= SHORTEST_NIGHT_SECONDS)
    for index in np.flatnonzero(has_gravity & (durations >= BLOCK_SECONDS)).tolist():
        rows, windows = table.rows_of(index), table.of(index)
        lifeless = unworn[rows]
        if unworn_after is not None and windows["idle"].any():
            # A sleeper may keep a logger idle for longer than a waking arm does.
            lifeless = _find_unworn(windows, unworn_after, SHORTEST_NIGHT_SECONDS)
        sleep = find_sleep(windows, table.clocks[index], visible[rows], lifeless)
        asleep[rows], table.sleep_in_doubt[rows] = sleep.asleep, sleep.in_doubt
        # In so still an arm, a rhythm too faint to see is the heartbeat.
        table["tremor"][rows] &= visible[rows] | ~sleep.motionless
    return unworn & ~asleep, asleep


def _level_idle_sleep(windows: Columns) -> None:
    """Give one recording's idle sleep the level of its stillest waking windows.

    Held values have none at all, and would pull any mean of decibels far down.
    """
    idle, level = windows["idle"], windows["level_db"]
    # A window beside the sleep is partly held.
    held = idle | np.append(idle[1:], False) | np.append(False, idle[:-1])
    if (awake := level[windows["still"] & ~held]).size:
        level[held] = np.maximum(level[held], np.quantile(awake, _QUIETEST_SHARE))


def _find_unworn(windows: Columns, unworn_after: float, longest_idle: float) -> Mask:
    """Tell in which of one recording's windows the device lay still, with no sign of life."""
    first, stop = true_spans(windows["still"] & ~windows["tremor"]).T
    seconds = sum_between(windows["seconds"], first, stop)
    lifeless = sum_between(windows["lively"], first, stop) <= _LIVELY_SHARE * (stop - first)
    flat = sum_between(windows["lies_flat"], first, stop) > (stop - first) / 2
    # A logger's idle sleep hides every sign of life, so there only the pose and the length tell.
    hidden = sum_between(windows["idle"], first, stop) > (stop - first) / 2
    lifeless[hidden] = (flat | (seconds >= longest_idle))[hidden]

    # A table gets bumped, so shorter spells on a face add up, if most of those around are such.
    spells = np.flatnonzero(seconds >= _SHORTEST_SPELL_SECONDS)
    began, ended = windows["start"][first[spells]], windows["start"][stop[spells] - 1]
    series = np.cumsum(began - np.append(-np.inf, ended[:-1]) > _LONGEST_HANDLING_SECONDS)
    lying = (lifeless & flat)[spells]
    in_all, on_a_face = (np.bincount(series, seconds[spells] * w)[series] for w in (1, lying))
    adds_up = lying & (on_a_face > in_all / 2)
    seconds[spells[adds_up]] = in_all[adds_up]
    unworn = lifeless & (seconds >= unworn_after)
    return fill_spans(first[unworn], stop[unworn], len(windows["start"]))
