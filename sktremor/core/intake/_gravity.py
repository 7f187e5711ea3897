"""What gravity says about a sensor's unit: to find it, and to doubt it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._clock import Log
from .._channels import GRAVITY, SENSOR_NAMES, known_unit, parse_unit
from ._levels import Seconds, sample_seconds
from ._sensor import Sensor

_GRAVITY_IN = {"g": 1.0, "m/s^2": GRAVITY, "mg": 1000.0}
# Gravity shows a unit where this share of the seconds lie in this range of it.
_MOST_SECONDS = 0.6
_NEAR_GRAVITY = (0.7, 1.25)
# A sensor's calibration errs by less than this.
_CALIBRATION = 0.07
# As a share of gravity: few people move this much for most of a recording.
_RESTLESS = 0.1
# In g. Under the lowest, a steady level may be the bias of a sensor that leaves gravity out.
_LOWEST_LEVEL, _LOW_LEVEL, _HIGH_LEVEL = 0.06, 0.7, 1.5
_STEADY = (0.85, 1.15)
_NEARLY_ALL = 0.8
# An analogue sensor idles at the middle of its converter's range, on every axis alike.
_ALIKE_AXES = 0.55
_FEWEST_COUNTS_PER_G = 24
_ROWS_FOR_COUNTS = 2000
_FLOAT32_ERROR = 3e-7
_COUNTS_ADVICE = "pass scale= and offset=, which make them (count - offset) * scale in units="


def find_unit(
    kind: str,
    values: NDArray[Any],
    rate: float,
    log: Log,
    *,
    told: str | None = "",
    stated: str = "",
    usual: str = "",
    format: str = "",
    scale: float = 1.0,
    offset: float = 0.0,
) -> str:
    """Return a sensor's unit: as told, as stated, as gravity shows, or as its format has it.

    ``values`` (n_axes, n_samples) are the first raw rows. A magnetometer of unknown unit gets
    an empty one.
    """
    name = SENSOR_NAMES[kind]
    if unit := told or known_unit(stated):
        return unit
    is_scaled = scale != 1 or offset != 0
    # A header that says counts or millivolts overrules gravity, until a scale undoes them.
    stated = "" if is_scaled else stated
    whole = not is_scaled and are_whole(values)
    seconds = sample_seconds(values, rate)
    seconds = Seconds(seconds.means - offset, seconds.movement).scaled(scale)
    shown = unit_from_gravity(seconds) if kind == "acc" and not stated else ""
    if shown and not (whole and _idles_mid_range(seconds)):
        doubt = _doubt_about_g(seconds) if shown == "g" and usual != "g" else ""
        if not doubt:
            log.note(f"The {name}'s unit is {shown}, as gravity shows.")
            return shown
        if not usual and (seconds.has_calm or abs(seconds.level - 1) < _CALIBRATION):
            log.warn(f"The {name}'s unit was taken as g, though {doubt}. Pass units= to be sure.")
            return shown
    if usual and not stated:
        log.note(f"The {name}'s unit is {usual}, as {format} has it.")
        return usual
    cause = f"{stated!r} is not a known unit" if stated else "the file does not state it"
    if kind == "mag":
        log.note(f"The {name} was left out for want of units=: {cause}.")
        return ""
    raise ValueError(f"The {name}'s unit is unknown: {cause}{_ask(kind, seconds, whole, stated)}")


def _ask(kind: str, seconds: Seconds, whole: bool, stated: str) -> str:
    if kind == "gyro":
        counts = f" If these whole numbers are raw counts, also {_COUNTS_ADVICE}." * whole
        return f". Pass units='deg/s' or units='rad/s', or sensors='acc' to leave it out.{counts}"
    if whole and (hint := _counts_hint(seconds)):
        return f". {hint} If they are in mg, pass units='mg'."
    counts = f" For raw counts, also {_COUNTS_ADVICE}." * (whole or bool(stated))
    unless = "" if stated else ", nor does gravity"
    return f"{unless}. Pass units='g', units='mg' or units='m/s^2'.{counts}"


def unit_from_gravity(seconds: Seconds) -> str:
    """Return the unit in which most of the levels are gravity, or nothing."""
    for unit, gravity in _GRAVITY_IN.items():
        if seconds.share_near(gravity, *_NEAR_GRAVITY) > _MOST_SECONDS:
            return unit
    return ""


def shows_gravity(seconds: Seconds) -> bool:
    """Tell whether a sensor holds a steady level that can be gravity, in whatever unit."""
    level = seconds.level
    is_steady = seconds.share_near(level, *_NEAR_GRAVITY) > _MOST_SECONDS
    return len(seconds.means) == 3 and is_steady and level > _LOWEST_LEVEL * GRAVITY


def are_whole(values: NDArray[Any], unit: float = 1.0) -> bool:
    """Tell whether the first values are all whole numbers of ``unit``, and not all the same."""
    head = values[:, :_ROWS_FOR_COUNTS].astype(np.float64) / unit
    head = head[np.isfinite(head)]
    whole = np.allclose(head, head.round(), rtol=_FLOAT32_ERROR, atol=0)
    return bool(head.size and whole and head.min() < head.max())


def check_gravity(sensor: Sensor, seconds: Seconds, whole: bool, log: Log) -> None:
    """Warn if an accelerometer's steady level, in SI, is not 1 g and not near nothing either."""
    in_unit = seconds.scaled(1 / sensor.unit_factor)
    level = seconds.level / GRAVITY
    shown = unit_from_gravity(in_unit) if sensor.n_axes == 3 or level > _HIGH_LEVEL else ""
    counts = _counts_hint(in_unit) if whole else ""
    if shown and parse_unit(shown)[1] != sensor.unit_factor and not _idles_mid_range(in_unit):
        hint = f"the unit may be {shown}, as gravity is near {_GRAVITY_IN[shown]:.3g}. "
        hint += f"If so, pass units={shown!r}."
    elif level > _HIGH_LEVEL or (_is_low(seconds) and not sensor.lacks_gravity):
        hint = f"the sensor or its unit may be faulty. {counts or 'See units= and scale=.'}"
    elif counts and _idles_mid_range(in_unit) and abs(level - 1) > _CALIBRATION / 2:
        hint = f"the unit may be wrong. {counts}"
    else:
        return
    whose = f"the {sensor.name}'s " if sensor.site else ""
    log.warn(f"Read in {sensor.unit_name}, {whose}gravity comes out as {level:.3g} g: {hint}")


def _is_low(seconds: Seconds) -> bool:
    """Tell a steady level far under 1 g; gravity that turns quickly has a low mean too."""
    level = seconds.level
    is_steady = len(seconds.means) == 3 and seconds.share_near(level, *_STEADY) > _NEARLY_ALL
    if not is_steady or not _LOWEST_LEVEL < level / GRAVITY < _LOW_LEVEL:
        return False
    return bool(np.median(np.hypot(seconds.levels, seconds.movement)) < _LOW_LEVEL * GRAVITY)


def _doubt_about_g(seconds: Seconds) -> str:
    """Say why a level near 1 may be an offset in m/s² rather than gravity, if it may."""
    if len(seconds.means) < 3:
        return "fewer than three axes cannot show gravity plainly"
    is_restless = np.median(seconds.movement) > _RESTLESS * seconds.level
    if is_restless and abs(seconds.level - 1) > _CALIBRATION:
        return f"its steady level is {seconds.level:.2f}, not 1"
    return "" if seconds.has_calm else "it is never still enough to show gravity plainly"


def _idles_mid_range(seconds: Seconds) -> bool:
    if len(seconds.means) < 3 or not seconds.means.size or seconds.means.min() <= 0:
        return False
    axes = np.median(seconds.means, axis=1)
    return bool(axes.min() > max(_ALIKE_AXES * axes.max(), _FEWEST_COUNTS_PER_G))


def _counts_hint(seconds: Seconds) -> str:
    """Name raw counts, with the scale or the offset that the levels suggest."""
    if seconds.level < _FEWEST_COUNTS_PER_G:
        return ""
    if _idles_mid_range(seconds):
        example = f"offset={np.median(seconds.means):.0f} and the sensor's scale= in g for a count"
    else:
        per_g = 2 ** round(float(np.log2(seconds.level)))
        example = f"scale={{'acc': 1/{per_g}}} if there are {per_g} counts to 1 g"
    return f"These whole numbers look like a converter's raw counts: pass units='g' with {example}."
