"""Channels, named ``[location_]sensor_axis``; their units; and the sensors that they form."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils.messages import Advice, Message, Option

GRAVITY = 9.80665
SENSORS = ("acc", "gyro", "mag")

Units = str | Sequence[str | None] | Mapping[str, str] | None
Numbers = float | Mapping[str, float] | None

SENSOR_NAMES = {"acc": "accelerometer", "gyro": "gyroscope", "mag": "magnetometer"}

# The tasks of a neurological examination, which stand for the location in PADS's channels.
TASK_KINDS = {
    "rest": ("Relaxed1", "Relaxed2", "RelaxedTask1", "RelaxedTask2"),
    "posture": ("StretchHold", "HoldWeight"),
    "movement": ("DrinkGlas", "CrossArms", "TouchNose"),
}
EXAMINATION_TASKS = (
    *(task for tasks in TASK_KINDS.values() for task in tasks),
    "Entrainment1",
    "Entrainment2",
)

_UNITS_BY_SENSOR = Option("units", {"acc": "g", "gyro": "deg/s"})
_SI_UNITS = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}
# Where tremor is measured, best first.
_TREMOR_SITES = ("wrist", "hand", "finger", "forearm", "arm")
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


def likeliest_site(sites: Iterable[str]) -> str:
    """Return the site to suggest for measuring tremor: a wrist or hand, or else the first."""
    sites = list(sites)
    matches = (site for word in _TREMOR_SITES for site in sites if word in site.lower())
    return next(matches, sites[0])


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
            Message(
                f"Unknown unit {unit!r}. Use 'm/s^2', 'g' or 'mg' for acceleration, 'rad/s', "
                "'deg/s' or 'mdps' for rotation, and 'uT' or 'gauss' for a magnetic field. For raw "
                "counts, ",
                Advice("give read_recording or from_frame a ", "pass "),
                Option("scale"),
                " as well.",
            )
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
    sensors = [parse_unit(unit or _SI_UNITS["acc"])[0] for unit in listed]
    if max(map(sensors.count, SENSORS)) > 3:
        return tuple(f"ch{index}" for index in range(n_channels))
    return tuple(
        f"{sensor}_{'xyz'[sensors[:index].count(sensor)]}" for index, sensor in enumerate(sensors)
    )


def si_factors(channels: Sequence[str], units: Units) -> list[float]:
    """Return the factor that converts each channel to SI."""
    if units is None:
        return [1.0] * len(channels)
    return [_si_factor(unit) for unit in units_by_channel(channels, units)]


def _si_factor(unit: str | None) -> float:
    return 1.0 if unit is None else parse_unit(unit)[1]


def units_by_channel(channels: Sequence[str], units: Units) -> list[str | None]:
    """Return each channel's unit, or None where it is in SI, if the unit fits its sensor."""
    per_channel: list[str | None]
    if isinstance(units, Mapping):
        keys = [(name, name.rpartition("_")[0], parse_channel(name).sensor) for name in channels]
        if unused := set(units).difference(*keys):
            raise ValueError(
                Message(
                    f"units names {sorted(unused)}, which match no channel of {list(channels)}. "
                    "Key it by sensor or by channel, as in ",
                    _UNITS_BY_SENSOR,
                    ".",
                )
            )
        per_channel = [next((units[key] for key in some if key in units), None) for some in keys]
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
                Message(
                    f"Channel {channel!r} cannot be in {unit!r}. Give each sensor its own unit, "
                    "as in ",
                    _UNITS_BY_SENSOR,
                    ".",
                )
            )
    return per_channel


class Sensor(NamedTuple):
    """Consecutive channels whose values, in ``unit``, are ``(raw - offset) * scale``.

    ``kind`` is empty for channels of no known sensor, which are not checked. ``columns`` says
    in messages where the values stand, as in ``columns 4-6``.
    """

    kind: str
    n_axes: int = 3
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    site: str = ""
    lacks_gravity: bool = False
    columns: str = ""

    @property
    def name(self) -> str:
        """What a message calls it."""
        site = self.site.replace("_", " ")
        return f"{site} {SENSOR_NAMES.get(self.kind, 'sensor')}".strip()

    @property
    def unit_name(self) -> str:
        """The unit that it is read in."""
        return self.unit or _SI_UNITS.get(self.kind, "")

    @property
    def unit_factor(self) -> float:
        """One ``unit`` in SI."""
        return parse_unit(self.unit)[1] if self.unit else 1.0

    @property
    def is_in_si(self) -> bool:
        """Whether the raw values need no change."""
        return self.scale * self.unit_factor == 1 and self.offset == 0

    def to_si(self, raw: NDArray[np.number], out: NDArray[np.floating]) -> None:
        """Fill ``out`` with the raw values in SI."""
        if self.offset:
            raw = np.subtract(raw, self.offset, out=out, dtype=out.dtype)
        np.multiply(raw, self.scale * self.unit_factor, out=out, dtype=out.dtype)


def sensor_rows(sensors: Sequence[Sensor]) -> list[slice]:
    """Return the channels of each sensor, where they are stacked in this order."""
    edges = itertools.accumulate((sensor.n_axes for sensor in sensors), initial=0)
    return [slice(first, stop) for first, stop in itertools.pairwise(edges)]


def to_si(sensors: Sequence[Sensor], raw: NDArray[np.number]) -> NDArray[np.floating]:
    """Convert (..., n_channels, n_rows); values that need no change are not copied."""
    dtype = np.float32 if raw.dtype == np.float32 else np.float64
    if all(sensor.is_in_si for sensor in sensors):
        return raw.astype(dtype, copy=False)
    values: NDArray[np.floating] = np.empty(raw.shape, dtype=dtype)
    for sensor, rows in zip(sensors, sensor_rows(sensors), strict=True):
        sensor.to_si(raw[..., rows, :], values[..., rows, :])
    return values


def by_sensor(option: str, value: Numbers, kinds: Collection[str]) -> dict[str, float]:
    """Key ``scale`` or ``offset`` by sensor; one number is the accelerometer's, if there is one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        kind = "acc" if "acc" in kinds else next(iter(kinds), "acc")
        value = {kind: value}
    if unknown := [key for key in value if key not in kinds]:
        raise ValueError(
            Message(
                f"{option} names {unknown}, but the sensors are {sorted(set(kinds))}. Key it by "
                "sensor, as in ",
                Advice(f"{option}={{'acc': ...}}.", f"--{option} acc=NUMBER."),
            )
        )
    for number in value.values():
        is_number = isinstance(number, Real) and not isinstance(number, bool)
        if not is_number or not math.isfinite(number) or (option == "scale" and number == 0):
            wanted = "a finite number other than 0" if option == "scale" else "a finite number"
            raise ValueError(
                f"{option} must be {wanted}, or a dict of them by sensor; got {number!r}."
            )
    return {kind: float(number) for kind, number in value.items()}
