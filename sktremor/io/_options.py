"""The caller's overrides of what a reader would guess."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._clock import TIME_UNITS
from .._utils.checks import check_choice, check_positive, check_subset
from ..core import SENSORS, Numbers, Units, parse_channel, parse_unit
from ._decoding.delimited import Dialect

Columns = Mapping[str, str | int] | Sequence[str | int] | None
Timezone = str | datetime.tzinfo | None


class Options(NamedTuple):
    """The arguments of ``read_recording``, with units by sensor and columns by channel."""

    fs: float | None = None
    units: Mapping[str, str] = {}
    sensors: Sequence[str] = SENSORS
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


def parse_options(
    *,
    units: Units = None,
    sensors: str | Sequence[str] | None = None,
    columns: Columns = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    **others: Any,
) -> Options:
    """Check the arguments of ``read_recording``, and give each one form."""
    if unknown := set(others) - set(Options._fields):
        raise TypeError(f"read_recording has no option {min(unknown)!r}.")
    options = Options(
        units=_units_by_sensor(units),
        sensors=_chosen_sensors(sensors),
        columns=_columns_by_channel(columns),
        dialect=Dialect(encoding, delimiter, decimal),
        **others,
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
    for own in filter(None, [units] if isinstance(units, str) else units or ()):
        sensor, factor = parse_unit(own)
        if parse_unit(chosen.setdefault(sensor, own))[1] != factor:
            raise ValueError(f"units gives {sensor!r} both {chosen[sensor]!r} and {own!r}.")
    return chosen


def _chosen_sensors(sensors: str | Sequence[str] | None) -> Sequence[str]:
    """Return the sensors to keep."""
    return SENSORS if sensors is None else check_subset("sensors", sensors, SENSORS)


def _columns_by_channel(columns: Columns) -> dict[str, str | int]:
    """Name listed columns as an accelerometer's axes, then a gyroscope's and a magnetometer's."""
    if isinstance(columns, Mapping):
        if odd := [name for name in columns if not parse_channel(name).sensor]:
            raise ValueError(f"The keys of columns are channels such as 'acc_x'; got {odd}.")
        return dict(columns)
    listed = [columns] if isinstance(columns, str) else list(columns or ())
    if len(listed) > 9:
        raise ValueError("Pass over nine columns as a dict, as in {'left_acc_x': 'Lx', ...}.")
    return dict(zip((f"{own}_{axis}" for own in SENSORS for axis in "xyz"), listed, strict=False))
