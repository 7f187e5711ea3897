"""The caller's overrides of what a reader would guess."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypedDict, Unpack

import pandas as pd

from .._clock import TIME_UNITS
from .._samples.channels import SENSORS, Numbers, Units, parse_channel, parse_unit
from .._utils.checks import check_choice, check_positive
from ._decoding.delimited import Dialect

Columns = Mapping[str, str | int] | Sequence[str | int] | None
Timezone = str | datetime.tzinfo | None


class FileOptions(TypedDict, total=False):
    """The arguments of ``read_recording`` that a spreadsheet has no use for."""

    fs: float | None
    units: Units
    sensors: str | Sequence[str] | None
    columns: Columns
    time: str | int | bool | None
    time_unit: str | None
    timezone: Timezone
    dayfirst: bool | None
    part: str | None
    delimiter: str | None
    decimal: str | None
    format: str | None
    scale: Numbers
    offset: Numbers


class ReaderOptions(FileOptions, total=False):
    """The arguments of ``read_recording``, as the caller gives them."""

    encoding: str | None


class Options(NamedTuple):
    """The arguments of ``read_recording``, with units by sensor and columns by channel."""

    fs: float | None = None
    units: Mapping[str, str] = {}
    sensors: Sequence[str] = ()
    columns: Mapping[str, str | int] = {}
    time: str | int | bool | None = None
    time_unit: str | None = None
    timezone: Timezone = None
    dayfirst: bool | None = None
    part: str | None = None
    dialect: Dialect = Dialect()
    format: str | None = None
    scale: Numbers = None
    offset: Numbers = None

    def wants(self, site: str, kind: str) -> bool:
        """Tell whether ``sensors`` asks for a sensor; gravity goes with the accelerometer."""
        kind = "acc" if kind == "gravity" else kind
        is_named = not self.sensors or any(names_sensor(key, site, kind) for key in self.sensors)
        return is_named and kind in SENSORS

    def _check(self) -> None:
        """Raise unless the simple options are valid."""
        if self.fs is not None:
            check_positive("fs, the sampling rate in Hz,", self.fs)
        check_choice("time_unit", self.time_unit, (None, *TIME_UNITS))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.dialect.decimal, (None, ".", ","))
        if (delimiter := self.dialect.delimiter) is not None and len(delimiter) != 1:
            raise ValueError(f"delimiter must be one character; got {delimiter!r}.")
        if self.timezone is not None and not is_timezone(self.timezone):
            raise ValueError(
                f"There is no time zone {self.timezone!r}. Use a name such as 'Europe/Madrid'."
            )


def parse_options(**given: Unpack[ReaderOptions]) -> Options:
    """Check the arguments of ``read_recording``, and give each one form."""
    if unknown := given.keys() - ReaderOptions.__annotations__:
        raise TypeError(f"read_recording has no option {min(unknown)!r}.")
    options = Options(
        fs=given.get("fs"),
        units=_units_by_sensor(given.get("units")),
        sensors=_chosen_sensors(given.get("sensors")),
        columns=_columns_by_channel(given.get("columns")),
        time=given.get("time"),
        time_unit=given.get("time_unit"),
        timezone=given.get("timezone"),
        dayfirst=given.get("dayfirst"),
        part=given.get("part"),
        dialect=Dialect(given.get("encoding"), given.get("delimiter"), given.get("decimal")),
        format=given.get("format"),
        scale=given.get("scale"),
        offset=given.get("offset"),
    )
    options._check()
    return options


def is_timezone(name: Timezone) -> bool:
    """Tell whether pandas knows a time zone."""
    try:
        pd.Timestamp(0, tz=name)
    except (LookupError, OSError, TypeError, ValueError):
        return False
    return True


def _units_by_sensor(units: Units) -> dict[str, str]:
    """Key units by the sensor that they belong to, as each unit fits only one."""
    if isinstance(units, Mapping):
        for key, unit in units.items():
            if (sensor := parse_unit(unit)[0]) not in str(key).split("_"):
                raise ValueError(
                    f"{unit!r} is a unit of {sensor!r}, but units gives it to {key!r}."
                )
        units = list(units.values())
    chosen: dict[str, str] = {}
    if isinstance(units, str):
        units = [units]
    for unit in filter(None, units or ()):
        sensor, factor = parse_unit(unit)
        if parse_unit(chosen.setdefault(sensor, unit))[1] != factor:
            raise ValueError(f"units gives {sensor!r} both {chosen[sensor]!r} and {unit!r}.")
    return chosen


def names_sensor(key: str, site: str, kind: str) -> bool:
    """Tell whether a key such as ``acc``, ``wrist`` or ``left_wrist_acc`` fits a sensor."""
    return key == kind if key in SENSORS else f"_{key.lower()}_" in f"_{site}_{kind}_".lower()


def _chosen_sensors(sensors: str | Sequence[str] | None) -> Sequence[str]:
    """Return the kinds and sites to keep, or nothing for all."""
    if sensors is None:
        return ()
    if isinstance(sensors, str) or not isinstance(sensors, Iterable):
        keys = [sensors]
    else:
        keys = list(sensors)
    if not keys or not all(isinstance(key, str) and key for key in keys):
        raise ValueError(f"sensors must name some of {list(SENSORS)}, or sites; got {sensors!r}.")
    return [key.replace(" ", "_") for key in keys]


def _columns_by_channel(columns: Columns) -> dict[str, str | int]:
    """Name listed columns as an accelerometer's axes, then a gyroscope's and a magnetometer's."""
    if isinstance(columns, Mapping):
        if odd := [name for name in columns if not parse_channel(name).sensor]:
            raise ValueError(f"The keys of columns are channels such as 'acc_x'; got {odd}.")
        return dict(columns)
    listed = [columns] if isinstance(columns, str) else list(columns or ())
    if len(listed) > 9:
        raise ValueError("Pass over nine columns as a dict, as in {'left_acc_x': 'Lx', ...}.")
    return dict(zip((f"{kind}_{axis}" for kind in SENSORS for axis in "xyz"), listed, strict=False))
