"""Sensors that are dead, stuck or wrongly scaled, whose silence must not read as no tremor."""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from ..core import GRAVITY
from ._observations import TOP_HZ, Columns, Observations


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

MESSAGES = {
    Fault.STUCK: "The sensor was stuck at one value for part of the time, which is left out.",
    Fault.DEAD: (
        "The sensor is dead or stuck: its values do not change for most of the time, so there "
        "are no scores. Check the device and its export."
    ),
    Fault.IN_G: (
        "Gravity measures about 1, so the data look to be in g, but were taken as m/s². "
        "Amplitudes would be 20 dB too low, so nothing is measured: pass units='g'."
    ),
    Fault.GRAVITY: (
        "Gravity measures neither 9.8 m/s² nor 0, so the accelerometer is wrongly scaled, and "
        "there are no scores. Check its calibration and its units."
    ),
    Fault.TOO_FAST: (
        "The gyroscope turns faster than an arm can, so it is wrongly scaled, and there are no "
        "scores. If it is in degrees, pass units='deg/s'."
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
_SOUND_GRAVITY = (0.75 * GRAVITY, 1.25 * GRAVITY)
_SOUND_SHARE = 0.1
_GRAVITY_IN_G = (0.85, 1.15)
_LARGEST_OFFSET = 0.5  # m/s², of a sensor whose gravity has been taken out
_FASTEST_TURN = 35.0  # rad/s RMS: 2,000 deg/s, where gyroscopes' ranges end
_TOO_FAST_SHARE = 0.02


def signs_of_faults(seen: Observations) -> Columns:
    """Return what ``find_faults`` needs to know of each window."""
    sizes = {name: sensor.rms(0, TOP_HZ) for name, sensor in seen.sensors.items()}
    size = sizes["acc"] if "acc" in sizes else sizes["gyro"]
    turning = sizes.get("gyro", np.full(len(size), np.nan))
    raw = seen.raw
    shows_gravity = raw.gravity > _GRAVITY_OVER_MOVEMENT * size
    return {
        "flat": size < _FLAT,
        "frozen": raw.repeats == 1,
        "one_axis_constant": (raw.n_constant_axes == 1) & (raw.repeats == 0),
        "flickers": (raw.repeats > _FLICKER_REPEATS) & (raw.repeats < 1),
        "gravity": np.where(shows_gravity, raw.gravity, np.nan).astype(np.float32),
        "flat_gyroscope": turning < _FLAT,
        "too_fast": turning > _FASTEST_TURN,
    }


def find_faults(own: Columns, unworn: NDArray[np.bool_]) -> NDArray[np.int8]:
    """Return the ``Fault`` bits of each of one recording's windows."""
    stuck = _find_stuck(own, unworn)
    sound_seconds = own["seconds"][~stuck & ~unworn].sum()
    mostly_stuck = sound_seconds < min(own["seconds"][stuck].sum(), _PLENTY_SECONDS)
    if own["flat"].all() or mostly_stuck:
        return np.full(len(stuck), Fault.DEAD, dtype=np.int8)
    whole = _gravity_fault(own["gravity"])
    if own["too_fast"].mean() > _TOO_FAST_SHARE:
        whole |= Fault.TOO_FAST
    if own["flat_gyroscope"].all():
        whole |= Fault.DEAD_GYROSCOPE
    if own["one_axis_constant"].all():
        whole |= Fault.DEAD_AXIS
    return np.where(stuck, whole | Fault.STUCK, whole).astype(np.int8)


def describe_faults(faults: NDArray[np.int8]) -> list[str]:
    """Return a message for each fault that any of these windows has."""
    found = int(np.bitwise_or.reduce(faults))
    return [message for fault, message in MESSAGES.items() if found & fault]


def _find_stuck(own: Columns, unworn: NDArray[np.bool_]) -> NDArray[np.bool_]:
    flat, stuck = own["flat"] & ~unworn, np.zeros(len(unworn), dtype=bool)
    if not flat.any() or own["flickers"].sum() > _FLICKERS_PER_FLAT_STRETCH * len(true_spans(flat)):
        return stuck
    # A filter rings for some seconds after the raw values have frozen.
    for first, stop in true_spans(flat | (own["frozen"] & ~unworn)):
        stuck[first:stop] = flat[first:stop].any()
    return stuck


def _gravity_fault(sizes: NDArray[np.floating]) -> Fault:
    shown = sizes[~np.isnan(sizes)]
    if len(shown) <= len(sizes) / 2:
        return Fault(0)
    gravity = np.median(shown)
    if _GRAVITY_IN_G[0] < gravity < _GRAVITY_IN_G[1]:
        return Fault.IN_G
    # A swinging arm adds to gravity, so a fault must show in nearly all windows.
    near_one_g = (shown > _SOUND_GRAVITY[0]) & (shown < _SOUND_GRAVITY[1])
    sound = gravity < _LARGEST_OFFSET or near_one_g.mean() > _SOUND_SHARE
    return Fault(0) if sound else Fault.GRAVITY
