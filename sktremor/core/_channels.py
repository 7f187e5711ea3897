"""Channel names, of the form ``[location_]sensor_axis``, and their units."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

GRAVITY = 9.80665
SENSORS = ("acc", "gyro", "mag")

Units = str | Sequence[str | None] | Mapping[str, str] | None

_UNITS: dict[str, tuple[str, float]] = {
    "m/s2": ("acc", 1.0),
    "g": ("acc", GRAVITY),
    "mg": ("acc", GRAVITY / 1000),
    "rad/s": ("gyro", 1.0),
    "deg/s": ("gyro", math.pi / 180),
    "ut": ("mag", 1.0),
    "gauss": ("mag", 100.0),
}
_SPELLINGS = {"²": "2", "^": "", "**": "", " ": "", "°": "deg", "µ": "u", "μ": "u", "sec": "s"}
_ALIASES = {"m/s/s": "m/s2", "ms-2": "m/s2", "dps": "deg/s", "degrees/s": "deg/s"}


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


def parse_unit(unit: str) -> tuple[str, float]:
    """Return the sensor that a unit belongs to, and the factor that converts it to SI."""
    key = str(unit).lower()
    for written, plain in _SPELLINGS.items():
        key = key.replace(written, plain)
    key = _ALIASES.get(key, key)
    if key not in _UNITS:
        raise ValueError(
            f"Unknown unit {unit!r}. Use 'm/s^2', 'g' or 'mg' for acceleration, 'rad/s' or "
            "'deg/s' for rotation, and 'uT' or 'gauss' for a magnetic field."
        )
    return _UNITS[key]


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
    return [_si_factor(name, unit) for name, unit in zip(channels, per_channel, strict=True)]


def _si_factor(channel: str, unit: str | None) -> float:
    if unit is None:
        return 1.0
    sensor, factor = parse_unit(unit)
    if parse_channel(channel).sensor not in ("", sensor):
        raise ValueError(
            f"Channel {channel!r} cannot be in {unit!r}. Give each sensor its own unit, "
            "as in units={'acc': 'g', 'gyro': 'deg/s'}."
        )
    return factor
