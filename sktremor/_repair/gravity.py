"""What a sensor's steady level says: its unit, by gravity, and whether that unit can be right.

All checks work on one-second stretches spread over the data. Gravity survives the mean of a second
and movement does not, so a tremor of 1 m/s² without gravity is not taken for 1 g.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._clock import Log
from .._samples.channels import GRAVITY, SENSOR_NAMES, Sensor, known_unit, parse_unit
from .._utils.messages import Advice, Kind, Message, Option

# One second is looked at in every so many rows, within these bounds.
_FEWEST_SAMPLED, _MOST_SAMPLED, _ROWS_PER_SECOND = 80, 250, 4096
# A second is calm if the movement in it is under this share of its level.
CALM = 0.3
_FEWEST_CALM = 0.1

_GRAVITY_IN = {"g": 1.0, "m/s^2": GRAVITY, "mg": 1000.0}
# Gravity shows a unit where this share of the seconds lie in this range of it.
_MOST_SECONDS = 0.6
NEAR_GRAVITY = (0.7, 1.25)
# In g. A poor calibration stays within these, and half or twice the scale does not.
_FAR_FROM_GRAVITY = (0.6, 1.6)
# A strong tremor leaves no second calm. A swinging arm shifts the level too, but not past these.
_BEYOND_AN_ARM = (0.3, 3.5)
# A sensor's calibration errs by less than this.
_CALIBRATION = 0.07
# As a share of gravity: few people move this much for most of a recording.
_RESTLESS = 0.1
# In g, in a violent tremor or a run: the mean vector's length, and the RMS length of the vector.
_SHAKEN_LEVEL, _SHAKEN_LENGTH = (0.4, 1.25), (0.85, 2.6)
# Gravity keeps at least these shares of the vector's length, and of its level over all seconds.
_SHARE_OF_LENGTH, _LASTING_SHARE = 0.3, 0.55
# In g. Under the lowest, a steady level may be the bias of a sensor that leaves gravity out.
_LOWEST_LEVEL, _LOW_LEVEL, _HIGH_LEVEL = 0.06, 0.7, 1.5
_STEADY = (0.85, 1.15)
_NEARLY_ALL = 0.8
# An analogue sensor idles at the middle of its converter's range, on every axis alike.
_ALIKE_AXES = 0.55
_FEWEST_COUNTS_PER_G = 24
_ROWS_FOR_COUNTS = 2000
_FLOAT32_ERROR = 3e-7
_COUNTS_ADVICE = Message(
    "pass ",
    Option("scale"),
    " and ",
    Option("offset"),
    ", which make them (count - offset) * scale in ",
    Option("units"),
)

# In rad/s. The first is above a gyroscope's bias, and no limb keeps turning that fast one way.
_STEADY_TURN = 0.5
# An RMS of 1000 deg/s, which a swing of 80 degrees from end to end at 6 Hz does not reach.
_WILDEST_SECOND = 19.0
_WILD_QUANTILE = 0.9
# Three seconds, as they overlap by half.
_FEWEST_SECONDS = 5
_AT_GRAVITY = (0.95, 1.05)


@dataclass(frozen=True)
class Seconds:
    """For each second, the mean vector (n_axes, n_seconds) and the RMS movement about it."""

    means: NDArray[np.float64]
    movement: NDArray[np.float64]

    @cached_property
    def levels(self) -> NDArray[np.float64]:
        """The length of each mean vector."""
        return np.linalg.norm(self.means, axis=0)

    @cached_property
    def has_calm(self) -> bool:
        """Whether the sensor is at times still enough to show its level plainly."""
        calm = self.movement < CALM * self.levels
        return bool(calm.size) and bool(calm.mean() >= _FEWEST_CALM)

    @cached_property
    def level(self) -> float:
        """The median level, of the calm seconds if there are some; 0 of no seconds."""
        levels = self.levels
        if self.has_calm:
            levels = levels[self.movement < CALM * levels]
        return float(np.median(levels)) if levels.size else 0.0

    def share_near(self, level: float, low: float, high: float) -> float:
        """Return the share of seconds whose level is between ``low`` and ``high`` times this."""
        return float(_share_between(self.levels, low * level, high * level))

    def scaled(self, factor: float) -> "Seconds":
        """Return the same in another unit."""
        return self if factor == 1 else Seconds(self.means * factor, self.movement * abs(factor))


def sample_seconds(values: NDArray[np.floating], fs: float) -> Seconds:
    """Measure seconds of ``values`` (n_axes, n_samples), but none with a missing or blank row."""
    means, movement, has_blank = _measure_seconds(values, fs)
    usable = np.isfinite(movement)
    filled = usable & ~has_blank
    if filled.any() and len(values) > 1:
        usable = filled
    return Seconds(means[:, usable], movement[usable])


def plan_seconds(n_samples: int, fs: float) -> tuple[int, int]:
    """Return the samples in a second, and how many seconds are measured of so many samples."""
    length = max(1, min(round(fs), n_samples)) if np.isfinite(fs) else 1
    wanted = min(max(n_samples // _ROWS_PER_SECOND, _FEWEST_SAMPLED), _MOST_SAMPLED)
    return length, min(wanted, 2 * n_samples // length - 1)


def _measure_seconds(
    values: NDArray[np.floating], fs: float, lengths: NDArray[np.intp] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
    """Return the means, the movement, and which seconds hold a row of zeros.

    ``values`` is (..., n_axes, n_samples), and each result has the seconds on its last axis. The
    recordings of a padded stack have these ``lengths``, for which ``plan_seconds`` is the same.
    """
    length, n_seconds = plan_seconds(values.shape[-1], fs)
    seconds = sliding_window_view(values, length, axis=-1)
    if lengths is None:
        firsts = np.linspace(0, values.shape[-1] - length, n_seconds).astype(np.intp)
        rows = seconds[..., firsts, :]
    else:
        firsts = np.linspace(0, lengths - length, n_seconds, axis=1).astype(np.intp)
        rows = seconds[np.arange(len(values))[:, None], :, firsts].swapaxes(1, 2)
    rows = rows.astype(float, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.einsum("...t->...", rows) / length
        variances = np.einsum("...t,...t->...", rows, rows) / length - means**2
        movement = np.sqrt(np.maximum(variances.sum(axis=-2), 0))
    return means, movement, (rows == 0).all(axis=-3).any(axis=-1)


def _share_between(levels: NDArray[np.floating], low: float, high: float) -> NDArray[np.float64]:
    """Return the share of the last axis that lies between two bounds, or 0 if it is empty."""
    return np.asarray(((levels > low) & (levels < high)).sum(axis=-1) / max(levels.shape[-1], 1))


def pool_seconds(parts: Sequence[Seconds]) -> Seconds:
    """Join the seconds of several stretches of one sensor."""
    if len(parts) == 1:
        return parts[0]
    means, movement = [part.means for part in parts], [part.movement for part in parts]
    return Seconds(np.hstack(means), np.hstack(movement))


def steady_levels(values: NDArray[np.floating], fs: float) -> NDArray[np.float64]:
    """Return the length of the mean vector in seconds spread over the data."""
    return sample_seconds(values, fs).levels


def find_unit(
    kind: str,
    values: NDArray[np.floating],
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
    may_show = kind == "acc" and not stated and not (whole and _idles_mid_range(seconds))
    if may_show and (shown := _unit_as_shown(seconds, usual, log)):
        return shown
    if usual and not stated:
        log.note(f"The {name}'s unit is {usual}, as {format} has it.")
        return usual
    cause = f"{stated!r} is not a known unit" if stated else "the file does not state it"
    if kind == "mag":
        log.note(Message(f"The {name} was left out for want of ", Option("units"), f": {cause}."))
        return ""
    if kind == "gyro":
        remedy = _ask_for_rotation(whole)
    else:
        remedy = _ask_for_gravity(seconds, whole, stated)
    raise ValueError(Message(f"The {name}'s unit is unknown: {cause}", remedy))


def _unit_as_shown(seconds: Seconds, usual: str, log: Log) -> str:
    """Return the unit that gravity shows, unless it is in doubt and ``usual`` is likelier."""
    shown, doubt = _unit_and_doubt(seconds)
    if not shown:
        return ""
    if not doubt or shown == usual:
        log.note(f"The accelerometer's unit is {shown}, as gravity shows.")
        return shown
    # Only data in a smaller unit can mimic gravity, so only such a format outweighs it.
    if usual and parse_unit(usual)[1] < parse_unit(shown)[1]:
        return ""
    log.warn(
        Message(
            f"The accelerometer's unit was taken as {shown}, though {doubt}. Pass ",
            Option("units"),
            " to be sure.",
        )
    )
    return shown


def _ask_for_rotation(whole: bool) -> Message:
    remedy = Message(
        ". Pass ",
        Option("units", "deg/s"),
        " or ",
        Option("units", "rad/s"),
        ", or ",
        Option("sensors", "acc"),
        " to leave it out.",
    )
    if whole:
        return Message(remedy, " If these whole numbers are raw counts, also ", _COUNTS_ADVICE, ".")
    return remedy


def _ask_for_gravity(seconds: Seconds, whole: bool, stated: str) -> Message:
    if whole and (hint := _counts_hint(seconds)):
        return Message(". ", hint, " If they are in mg, pass ", Option("units", "mg"), ".")
    remedy = Message(
        ". Pass ",
        Option("units", "g"),
        ", ",
        Option("units", "mg"),
        " or ",
        Option("units", "m/s^2"),
        ".",
    )
    if not stated:
        remedy = Message(", nor does gravity", remedy)
    if whole or stated:
        remedy = Message(remedy, " For raw counts, also ", _COUNTS_ADVICE, ".")
    return remedy


def _unit_and_doubt(seconds: Seconds) -> tuple[str, str]:
    """Return the unit that gravity shows, if any, and the reason to doubt it, if any.

    Data without gravity can mimic it in a larger unit: an offset of 1 m/s² looks like 1 g, and
    one of 10 mg like 9.8 m/s².
    """
    steady, shaken = unit_from_gravity(seconds), _unit_when_shaken(seconds)
    never_still = "it is never still enough to show gravity plainly"
    if not steady:
        return shaken, "it moves too much to show gravity plainly"
    if steady != "g":
        is_plain = steady in ("mg", shaken) or seconds.has_calm
        return steady, "" if is_plain else never_still
    is_one = abs(seconds.level - 1) < _CALIBRATION
    if not (seconds.has_calm or is_one or shaken):
        return "", ""
    if len(seconds.means) < 3:
        return steady, "fewer than three axes cannot show gravity plainly"
    if not is_one and np.median(seconds.movement) > _RESTLESS * seconds.level:
        return steady, f"its steady level is {seconds.level:.2f}, not 1"
    return steady, "" if seconds.has_calm else never_still


def _unit_when_shaken(seconds: Seconds) -> str:
    """Return the unit in which the vector's length can be gravity plus violent movement.

    A limb that swings turns gravity and adds a centripetal pull, so a second's mean falls short of
    1 g while the length does not. Without gravity, the mean is a small part of the length, and
    cancels from one second to the next.
    """
    if len(seconds.means) < 3 or not seconds.movement.size:
        return ""
    level, length = np.median([seconds.levels, np.hypot(seconds.levels, seconds.movement)], axis=1)
    lasting = np.linalg.norm(seconds.means.mean(axis=1))
    if level < _SHARE_OF_LENGTH * length or lasting < _LASTING_SHARE * level:
        return ""
    for unit, gravity in _GRAVITY_IN.items():
        level_fits = _SHAKEN_LEVEL[0] < level / gravity < _SHAKEN_LEVEL[1]
        if level_fits and _SHAKEN_LENGTH[0] < length / gravity < _SHAKEN_LENGTH[1]:
            return unit
    return ""


def unit_from_gravity(seconds: Seconds) -> str:
    """Return the unit in which most of the levels are gravity, or nothing."""
    for unit, gravity in _GRAVITY_IN.items():
        if seconds.share_near(gravity, *NEAR_GRAVITY) > _MOST_SECONDS:
            return unit
    return ""


def shows_gravity(seconds: Seconds) -> bool:
    """Tell whether a sensor holds a steady level that can be gravity, in whatever unit."""
    level = seconds.level
    is_steady = seconds.share_near(level, *NEAR_GRAVITY) > _MOST_SECONDS
    return len(seconds.means) == 3 and is_steady and level > _LOWEST_LEVEL * GRAVITY


def are_whole(values: NDArray[np.floating], unit: float = 1.0) -> bool:
    """Tell whether the first values are all whole numbers of ``unit``, and not all the same."""
    head = values[:, :_ROWS_FOR_COUNTS].astype(np.float64) / unit
    head = head[np.isfinite(head)]
    whole = (np.abs(head - head.round()) <= _FLOAT32_ERROR * np.abs(head)).all()
    return bool(head.size and whole and head.min() < head.max())


def check_gravity(sensor: Sensor, seconds: Seconds, whole: bool, log: Log) -> None:
    """Warn if an accelerometer's steady level, in SI, is not 1 g and not near nothing either."""
    in_unit = seconds.scaled(1 / sensor.unit_factor)
    level = seconds.level / GRAVITY
    shown = unit_from_gravity(in_unit) if sensor.n_axes == 3 or level > _HIGH_LEVEL else ""
    counts = _counts_hint(in_unit) if whole else ""
    if shown and parse_unit(shown)[1] != sensor.unit_factor and not _idles_mid_range(in_unit):
        guess = f"the unit may be {shown}, as gravity is near {_GRAVITY_IN[shown]:.3g}."
        hint = Message(guess, " If so, pass ", Option("units", shown), ".")
    elif level > _HIGH_LEVEL or (_is_low(seconds) and not sensor.lacks_gravity):
        remedy = counts or Message("See ", Option("units"), " and ", Option("scale"), ".")
        hint = Message("the sensor or its unit may be faulty. ", remedy)
    elif counts and _idles_mid_range(in_unit) and abs(level - 1) > _CALIBRATION / 2:
        hint = Message("the unit may be wrong. ", counts)
    else:
        return
    whose = f"the {sensor.name}'s " if sensor.site else ""
    finding = f"Read in {sensor.unit_name}, {whose}gravity comes out as {level:.3g} g: "
    log.warn(Message(finding, hint, kind=Kind.WRONG_SCALE))


def _is_low(seconds: Seconds) -> bool:
    """Tell a steady level far under 1 g; gravity that turns quickly has a low mean too."""
    level = seconds.level
    is_steady = len(seconds.means) == 3 and seconds.share_near(level, *_STEADY) > _NEARLY_ALL
    if not is_steady or not _LOWEST_LEVEL < level / GRAVITY < _LOW_LEVEL:
        return False
    return bool(np.median(np.hypot(seconds.levels, seconds.movement)) < _LOW_LEVEL * GRAVITY)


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
        offset = Option("offset", round(float(np.median(seconds.means))))
        example = Message(offset, " and the sensor's ", Option("scale"), " in g for a count")
    else:
        per_g = 2 ** round(float(np.log2(seconds.level)))
        scale = Advice(f"scale={{'acc': 1/{per_g}}}", f"--scale acc=1/{per_g}")
        example = Message(scale, f" if there are {per_g} counts to 1 g")
    finding = "These whole numbers look like a converter's raw counts: pass "
    return Message(finding, Option("units", "g"), " with ", example, ".")


def check_rotation(
    gyro: Sensor, seconds: Seconds, acc_seconds: Seconds | None, whole: bool, log: Log
) -> None:
    """Warn of gravity, angles or a wrong unit in a gyroscope; the seconds are in SI."""
    if not seconds.movement.size:
        return
    where = gyro.columns or f"the {gyro.name}'s columns"
    if _holds_gravity(gyro, seconds, acc_seconds):
        log.warn(
            Message(
                f"Gravity seems to be in {where}, which were read as a {gyro.name}: the "
                "sensors may be swapped. Name each channel's column, as with ",
                Option("columns"),
                ".",
            )
        )
    elif _keeps_turning(seconds):
        log.warn(
            Message(
                f"The values in {where} do not look like rotation rates: they stay near "
                f"{np.degrees(np.median(seconds.levels)):.0f} deg/s, as angles, a magnetic "
                "field or a wrong unit would make them. See ",
                Option("units"),
                ", or leave the gyroscope out.",
            )
        )
    elif (wild := np.quantile(seconds.movement, _WILD_QUANTILE)) > _WILDEST_SECOND:
        hint = "the unit may be deg/s" if gyro.unit_factor == 1 else "the unit may be wrong"
        remedy = Message("See ", Option("units"))
        if whole:
            remedy = Message(
                remedy, ", or ", Option("scale"), " if these whole numbers are raw counts"
            )
        finding = (
            f"Read in {gyro.unit_name}, the {gyro.name} turns at {np.degrees(wild):.0f} deg/s "
            f"for seconds on end, which no limb does: {hint}. "
        )
        log.warn(Message(finding, remedy, "."))


def _holds_gravity(gyro: Sensor, seconds: Seconds, acc_seconds: Seconds | None) -> bool:
    if acc_seconds is not None and shows_gravity(acc_seconds):
        return False
    # Alone, a steady 1 deg/s is just a bias.
    if acc_seconds is None and seconds.level < _STEADY_TURN:
        return False
    in_unit = seconds.scaled(1 / gyro.unit_factor)
    near = max(in_unit.share_near(level, *_AT_GRAVITY) for level in _GRAVITY_IN.values())
    return gyro.n_axes == 3 and near > _NEARLY_ALL


def _keeps_turning(seconds: Seconds) -> bool:
    """Tell a level that stands out of the movement, and that a limb's turns back do not cancel."""
    levels = seconds.levels
    if len(levels) < _FEWEST_SECONDS:
        return False
    steady = (levels > _STEADY_TURN) & (levels > seconds.movement)
    one_way = np.linalg.norm(np.median(seconds.means, axis=1)) > _STEADY_TURN / 2
    return bool(steady.mean() > _NEARLY_ALL and one_way)


def signs_of_scale(
    levels: NDArray[np.floating], movement: NDArray[np.floating]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the seconds, in SI, that plainly show gravity; and those that show another level."""
    in_g = levels / GRAVITY
    is_calm, is_level_plain = movement < CALM * levels, movement < levels
    is_right = (in_g > NEAR_GRAVITY[0]) & (in_g < NEAR_GRAVITY[1])
    is_far = (in_g < _FAR_FROM_GRAVITY[0]) | (in_g > _FAR_FROM_GRAVITY[1])
    is_beyond = (in_g < _BEYOND_AN_ARM[0]) | (in_g > _BEYOND_AN_ARM[1])
    return is_level_plain & is_right, (is_calm & is_far) | (is_level_plain & is_beyond)


def surely_passes(
    sensor: Sensor, stack: NDArray[np.floating], fs: float, lengths: NDArray[np.intp] | None = None
) -> NDArray[np.bool_]:
    """Mark the recordings of which ``check_gravity`` or ``check_rotation`` would say nothing.

    ``stack`` is (n_recordings, n_axes, n_samples), finite and in SI. Each test below is a looser
    form of one warning's, so the few recordings that are not marked need the full check.
    """
    means, movement, has_blank = _measure_seconds(stack, fs, lengths)
    levels = np.linalg.norm(means, axis=1)
    in_unit = levels / sensor.unit_factor
    suspect = has_blank.any(axis=1)
    if sensor.kind == "gyro":
        for gravity in _GRAVITY_IN.values():
            suspect |= _share_between(in_unit / gravity, *_AT_GRAVITY) > _NEARLY_ALL
        suspect |= (levels > np.maximum(_STEADY_TURN, movement)).mean(axis=1) > _NEARLY_ALL
        return np.asarray(~(suspect | (movement.max(axis=1) > _WILDEST_SECOND)))
    for unit, gravity in _GRAVITY_IN.items():
        if parse_unit(unit)[1] != sensor.unit_factor:
            suspect |= _share_between(in_unit / gravity, *NEAR_GRAVITY) > _MOST_SECONDS
    high = levels > _HIGH_LEVEL * GRAVITY
    suspect |= (high.mean(axis=1) >= 0.5) | (high & (movement < CALM * levels)).any(axis=1)
    low = _share_between(levels / GRAVITY, _STEADY[0] * _LOWEST_LEVEL, _STEADY[1] * _LOW_LEVEL)
    right, wrong = signs_of_scale(levels, movement)
    suspect |= right.any(axis=1) & wrong.any(axis=1)
    may_be_counts = (means.min(axis=(1, 2)) > 0) & (in_unit.max(axis=1) > _FEWEST_COUNTS_PER_G)
    return np.asarray(~(suspect | (low > _NEARLY_ALL) | may_be_counts))
