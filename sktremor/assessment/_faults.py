"""Sensors that are dead, stuck or wrongly scaled, whose silence must not read as no tremor."""

from enum import IntEnum, IntFlag

import numpy as np
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from .._samples.channels import GRAVITY
from .._utils.messages import Kind, Message, Option
from ._observations import TOP_HZ, Columns, Mask, Observations
from ._window_table import WindowTable


class Fault(IntFlag):
    """The bits of a window's ``fault``."""

    STUCK = 1  # this window only
    DEAD = 2
    IN_G = 4
    GRAVITY = 8
    TOO_FAST = 16
    DEAD_GYROSCOPE = 32
    DEAD_AXIS = 64


# A recording with any of these gets no scores.
UNSCORED = Fault.DEAD | Fault.IN_G | Fault.GRAVITY | Fault.TOO_FAST

MESSAGES: dict[Fault, str] = {
    Fault.STUCK: "The sensor was stuck at one value for part of the time, which is left out.",
    Fault.DEAD: (
        "The sensor is dead or stuck: its values do not change for most of the time, so there "
        "are no scores. Check the device and its export."
    ),
    Fault.IN_G: Message(
        "Gravity measures about 1, so the data look to be in g, but were taken as m/s². "
        "Amplitudes would be 20 dB too low, so nothing is measured: pass ",
        Option("units", "g"),
        ".",
        kind=Kind.WRONG_SCALE,
    ),
    Fault.GRAVITY: Message(
        "Gravity measures neither 9.8 m/s² nor 0, so the accelerometer is wrongly scaled, and "
        "there are no scores. Check its calibration and its units.",
        kind=Kind.WRONG_SCALE,
    ),
    Fault.TOO_FAST: Message(
        "The gyroscope turns faster than an arm can, so it is wrongly scaled, and there are no "
        "scores. If it is in degrees, pass ",
        Option("units", "deg/s"),
        ".",
    ),
    Fault.DEAD_GYROSCOPE: (
        "The gyroscope is dead or stuck: its values do not change. Only the accelerometer counts."
    ),
    Fault.DEAD_AXIS: (
        "One axis of the accelerometer is dead or stuck, so tremor along it is missed."
    ),
}

# RMS, in either unit, that is a tenth of the quietest sensor's noise.
_FLAT = 2e-5
# A coarse sensor repeats itself whenever it is still. It differs from one that is stuck in that
# it also flickers: it has many windows in which values repeat often, but not always.
_FLICKER_REPEATS = 0.3
_FLICKERS_PER_FLAT_STRETCH = 4
# With this much sound data, a recording is scored however long the sensor was stuck.
_PLENTY_SECONDS = 3600.0

# A window's mean is gravity if it is this many times the movement's RMS.
_GRAVITY_OVER_MOVEMENT = 2.0
SOUND_GRAVITY = (0.75 * GRAVITY, 1.25 * GRAVITY)
_SOUND_SHARE = 0.1
_GRAVITY_IN_G = (0.85, 1.15)
_LARGEST_OFFSET = 0.5  # m/s², of a sensor whose gravity has been taken out
_FASTEST_TURN = 35.0  # rad/s RMS: 2,000 deg/s, where gyroscopes' ranges end
_TOO_FAST_SHARE = 0.02


class _Gravity(IntEnum):
    """What a window's mean acceleration looks like."""

    HIDDEN = 0  # by movement, or by a filter
    REMOVED = 1
    IN_G = 2
    SOUND = 3
    OTHER = 4


def signs_of_faults(seen: Observations) -> Columns:
    """Return what ``find_faults`` needs to know of each window."""
    sizes = {name: sensor.rms(0, TOP_HZ) for name, sensor in seen.sensors.items()}
    size = sizes["acc"] if "acc" in sizes else sizes["gyro"]
    turning = sizes.get("gyro", np.full(len(size), np.nan))
    gravity, repeats = seen.unfiltered.gravity, seen.unfiltered.repeats
    looks = {
        _Gravity.HIDDEN: ~(gravity > _GRAVITY_OVER_MOVEMENT * size),
        _Gravity.REMOVED: gravity < _LARGEST_OFFSET,
        _Gravity.IN_G: (gravity > _GRAVITY_IN_G[0]) & (gravity < _GRAVITY_IN_G[1]),
        _Gravity.SOUND: (gravity > SOUND_GRAVITY[0]) & (gravity < SOUND_GRAVITY[1]),
    }
    return {
        "flat": (size < _FLAT) & ~seen.may_idle,
        "frozen": (repeats == 1) & ~seen.may_idle,
        "one_axis_constant": (seen.unfiltered.n_constant_axes == 1) & (repeats == 0),
        "flickers": (repeats > _FLICKER_REPEATS) & (repeats < 1),
        "gravity": np.select(list(looks.values()), list(looks), _Gravity.OTHER).astype(np.int8),
        "flat_gyroscope": turning < _FLAT,
        "too_fast": turning > _FASTEST_TURN,
    }


def find_faults(table: WindowTable, unworn: Mask) -> NDArray[np.int8]:
    """Return the ``Fault`` bits of each window."""
    n_windows, gravity = np.diff(table.bounds), table["gravity"]
    stuck = _find_stuck(table, unworn)
    n_shown = table.count(gravity != _Gravity.HIDDEN)
    in_g = table.count(gravity == _Gravity.IN_G) > n_shown / 2
    # A swinging arm adds to gravity, so a wrong scale must show in nearly all windows.
    sound = (table.count(gravity == _Gravity.REMOVED) >= n_shown / 2) | (
        table.count(gravity == _Gravity.SOUND) > _SOUND_SHARE * n_shown
    )
    found = {
        Fault.IN_G: (n_shown > n_windows / 2) & in_g,
        Fault.GRAVITY: (n_shown > n_windows / 2) & ~in_g & ~sound,
        Fault.TOO_FAST: table.count(table["too_fast"]) > _TOO_FAST_SHARE * n_windows,
        Fault.DEAD_GYROSCOPE: table.count(table["flat_gyroscope"]) == n_windows,
        Fault.DEAD_AXIS: table.count(table["one_axis_constant"]) == n_windows,
    }
    bits = np.sum([int(fault) * present for fault, present in found.items()], axis=0)
    dead = table.count(table["flat"]) == n_windows
    if stuck.any():
        sound_seconds = table.seconds_of(~stuck & ~unworn)
        dead |= sound_seconds < np.minimum(table.seconds_of(stuck), _PLENTY_SECONDS)
    faults = np.where(dead, int(Fault.DEAD), bits).astype(np.int8).repeat(n_windows)
    faults[stuck & ~dead.repeat(n_windows)] |= int(Fault.STUCK)
    return faults


def describe_faults(table: WindowTable) -> dict[int, list[str]]:
    """Return the messages for each recording that has a fault, by its position."""
    found = np.bitwise_or.reduceat(table["fault"], table.bounds[:-1])
    return {
        index: [message for fault, message in MESSAGES.items() if int(found[index]) & fault]
        for index in np.flatnonzero(found).tolist()
    }


def find_off_the_wrist(table: WindowTable) -> Mask:
    """Tell which windows of a finished table are not ``worn``, though the sensor worked."""
    return ~table["worn"] & (table["fault"] & int(Fault.STUCK | Fault.DEAD) == 0)


def _find_stuck(table: WindowTable, unworn: Mask) -> Mask:
    """Tell in which windows the values froze, in a sensor too fine to repeat itself."""
    flat, stuck = table["flat"] & ~unworn, np.zeros(len(table), dtype=bool)
    begins_stretch = flat & ~np.append(False, flat[:-1])
    begins_stretch[table.bounds[:-1]] = flat[table.bounds[:-1]]
    n_stretches = table.count(begins_stretch)
    is_fine = table.count(table["flickers"]) <= _FLICKERS_PER_FLAT_STRETCH * n_stretches
    for index in np.flatnonzero((n_stretches > 0) & is_fine).tolist():
        rows = table.rows_of(index)
        # A filter rings for some seconds after the raw values have frozen.
        for first, stop in true_spans(flat[rows] | (table["frozen"][rows] & ~unworn[rows])):
            stuck[rows][first:stop] = flat[rows][first:stop].any()
    return stuck
