"""Channel names, of the form ``[location_]sensor_axis``, and their units."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

GRAVITY = 9.80665
SENSORS = ("acc", "gyro", "mag")

Units = str | Sequence[str | None] | Mapping[str, str] | None

SENSOR_NAMES = {"acc": "accelerometer", "gyro": "gyroscope", "mag": "magnetometer"}

_DEGREE = math.pi / 180
# Each unit's sensor, its size in SI, and how people spell it, without case or punctuation.
_UNITS: dict[str, tuple[str, float, str]] = {
    "m/s^2": ("acc", 1.0, "m(eters?|etres?)?(per|p)?s(ec(ond)?)?(2|squared|s|sec)|mpersps"),
    "cm/s^2": ("acc", 1e-2, "cms(ec)?(2|s)"),
    "mm/s^2": ("acc", 1e-3, "mms(ec)?(2|s)"),
    "ft/s^2": ("acc", 0.3048, "fts(ec)?(2|s)"),
    "g": ("acc", GRAVITY, "gs?|gn|gforces?|gunits?"),
    "mg": ("acc", GRAVITY / 1000, "mg|millig"),
    "rad/s": ("gyro", 1.0, "rad(ian)?s?(per|p)?s(ec(ond)?)?1?"),
    "mrad/s": ("gyro", 1e-3, "m(illi)?rad(per|p)?s(ec)?1?"),
    "deg/s": ("gyro", _DEGREE, "deg(ree)?s?(per|p)?s(ec(ond)?)?1?|dps"),
    "mdps": ("gyro", _DEGREE / 1000, "mdps|m(illi)?deg(ree)?s?(per|p)?s(ec(ond)?)?1?"),
    "rpm": ("gyro", 2 * math.pi / 60, "rpm|revmin"),
    "uT": ("mag", 1.0, "(u|micro)t(eslas?)?"),
    "nT": ("mag", 1e-3, "n(ano)?t(eslas?)?"),
    "mT": ("mag", 1e3, "m(illi)?t(eslas?)?"),
    "tesla": ("mag", 1e6, "teslas?"),
    "gauss": ("mag", 100.0, "gauss|ga"),
    "mgauss": ("mag", 0.1, "m(illi)?(gauss|ga)"),
}
# A speed, an angle and an angular acceleration, which differ from a unit only in punctuation.
_LOOKALIKES = {"ms", "msecs", "rads", "degs", "radians", "degrees", "g/s"}


class Channel(NamedTuple):
    """The parts of a channel name; ``sensor`` is empty where the name has none."""

    location: str
    sensor: str
    axis: str


@lru_cache(maxsize=4096)
def parse_channel(name: str) -> Channel:
    """Split ``left_wrist_gyro_z`` into its location, sensor and axis."""
    *location, sensor, axis = ["", *name.split("_")]
    if sensor not in SENSORS:
        return Channel("", "", name)
    return Channel("_".join(location[1:]), sensor, axis)


def sensor_groups(channels: Sequence[str]) -> dict[str, list[int]]:
    """Map each physical sensor, such as ``left_wrist_acc``, to its channels' indices.

    Up to three channels that name no sensor form one group, ``signal``.
    """
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(channels):
        key = name.rpartition("_")[0] if parse_channel(name).sensor else "signal"
        groups.setdefault(key, []).append(index)
    if len(groups.get("signal", ())) > 3:
        raise ValueError(
            "the channels' names do not say which belong to one sensor. Name them "
            "[location_]sensor_axis, as in Recording(data, fs, channels=['acc_x', ...])."
        )
    return groups


def find_sensors(channels: Sequence[str]) -> dict[str, list[int]]:
    """Do as ``sensor_groups``, but take unnamed channels in consecutive threes."""
    count = len(channels)
    if count > 3 and count % 3 == 0 and tuple(channels) == default_channels(count):
        return {f"sensor{row // 3}": [row, row + 1, row + 2] for row in range(0, count, 3)}
    return sensor_groups(channels)


@lru_cache(maxsize=256)
def known_unit(text: str) -> str:
    """Return the usual name of a unit, however it is spelled, or nothing."""
    written = unicodedata.normalize("NFKC", re.sub("[°º˚]", "deg", text)).lower().strip("()[] ")
    if written in _LOOKALIKES or re.search(r"\d.*[a-z]|^\d|(rad|deg).*/s.*/s", written):
        return ""
    written = re.sub("^(m?)d(?=/s)", r"\1deg", written.replace("μ", "u"))
    key = re.sub(r"[\W_]", "", written)
    return next((name for name, (*_, form) in _UNITS.items() if re.fullmatch(form, key)), "")


def parse_unit(unit: str) -> tuple[str, float]:
    """Return the sensor that a unit belongs to, and the factor that converts it to SI."""
    if not (name := known_unit(str(unit))):
        raise ValueError(
            f"Unknown unit {unit!r}. Use 'm/s^2', 'g' or 'mg' for acceleration, 'rad/s', 'deg/s' "
            "or 'mdps' for rotation, and 'uT' or 'gauss' for a magnetic field. For raw counts, "
            "give read_recording or from_frame a scale= as well."
        )
    sensor, factor, _ = _UNITS[name]
    return sensor, factor


def default_channels(n_channels: int, units: Units = None) -> tuple[str, ...]:
    """Name unnamed channels: by their units if given, else up to three as an accelerometer."""
    if isinstance(units, Mapping):
        units = next(iter(units.values())) if len(units) == 1 else None
    listed = [units] * n_channels if isinstance(units, str) or units is None else list(units)
    if len(listed) != n_channels:
        listed = [None] * n_channels
    sensors = [parse_unit(unit)[0] if unit else "acc" for unit in listed]
    if max(map(sensors.count, SENSORS)) > 3:
        return tuple(f"ch{index}" for index in range(n_channels))
    return tuple(
        f"{sensor}_{'xyz'[sensors[:index].count(sensor)]}" for index, sensor in enumerate(sensors)
    )


def si_factors(channels: Sequence[str], units: Units) -> list[float]:
    """Return the factor that converts each channel to SI."""
    if units is None:
        return [1.0] * len(channels)
    return [
        1.0 if unit is None else parse_unit(unit)[1] for unit in units_by_channel(channels, units)
    ]


def units_by_channel(channels: Sequence[str], units: Units) -> list[str | None]:
    """Return each channel's unit, or None where it is in SI, if the unit fits its sensor."""
    per_channel: list[str | None]
    if isinstance(units, Mapping):
        keys = [(name, name.rpartition("_")[0], parse_channel(name).sensor) for name in channels]
        if unused := set(units).difference(*keys):
            raise ValueError(
                f"units names {sorted(unused)}, which match no channel of {list(channels)}. "
                "Key it by sensor or by channel, as in units={'acc': 'g', 'gyro': 'deg/s'}."
            )
        per_channel = [next((units[key] for key in own if key in units), None) for own in keys]
    elif isinstance(units, str) or units is None:
        per_channel = [units] * len(channels)
    else:
        per_channel = list(units)
    if len(per_channel) != len(channels):
        raise ValueError(
            f"Got {len(per_channel)} units for {len(channels)} channels. "
            "Pass one unit, or one for each channel."
        )
    for channel, unit in zip(channels, per_channel, strict=True):
        if unit is not None and parse_channel(channel).sensor not in (parse_unit(unit)[0], ""):
            raise ValueError(
                f"Channel {channel!r} cannot be in {unit!r}. Give each sensor its own unit, "
                "as in units={'acc': 'g', 'gyro': 'deg/s'}."
            )
    return per_channel
