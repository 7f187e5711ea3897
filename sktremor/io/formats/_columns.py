"""Which column is which, in a table of no known device: by name, or else by position."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from ..._utils.checks import abridge
from ...core import GRAVITY, SENSOR_NAMES, steady_levels
from .._decoding.column_names import (
    NOT_A_SIGNAL,
    Header,
    compact,
    kind_in,
    parse_header,
    sensor_of_unit,
    variant_in,
    words,
)
from .._decoding.errors import NoSensorDataError
from .._decoding.table import Table
from .._decoding.values import as_number, is_missing, plain
from .._options import Options

_SENSOR_NAME = re.compile(
    r"acc|(total|linear)?acceler(ation|ometer)(with(out)?g)?|gravity|gyroscope(rotationrate)?"
    r"|magnetometer|(accelerometer|gyroscope|magnetometer)uncalibrated"
)
_ORIENTATION_NAME = re.compile(r"orientation|attitude|quaternions?|(game)?rotationvector")
_DATE_OR_TIME = re.compile(r"\d:\d\d|\d[-/]\w+[-/]\d")
_MOST_STATUS_CODES = 4
_RISES_PER_FALL = 4
# Temperature, light and battery level are never negative, and one of them stays above this.
_LEAST_LEVEL = 2

_NUMBERED = (("0", "1", "2"), ("1", "2", "3"))
_NAMED = (("v", "ml", "ap"), ("yaw", "pitch", "roll"), ("alpha", "beta", "gamma"))
_NUMBERED_SENSOR = re.compile(r"(?P<letter>[ag])_?(?P<axis>[xyz])_?(?P<site>\d)", re.I)


def is_sensor_name(name: str) -> bool:
    """Tell a name that apps give to one sensor's file or sheet."""
    return _SENSOR_NAME.fullmatch(compact(name)) is not None


def read_headers(table: Table, options: Options, log: Log) -> list[Header]:
    """Return what each column holds."""
    if not table.has_header:
        return by_position(table, options, log)
    headers = by_name(table, options)
    if options.columns:
        return headers
    others, kinds = other_axes(table.columns, headers), {own.kind for own in headers if own.axis}
    if others and not kinds:
        listed = abridge([table.columns[at] for at in others], 6)
        # Numbers may as well count sensors that have one axis each.
        tell = log.warn if any(is_numbered(table.columns[at]) for at in others) else log.note
        tell(f"The columns {listed} were read as x, y and z, in that order; see columns=.")
        return [others.get(at, own) for at, own in enumerate(headers)]
    if left_out := [table.columns[at] for at, own in others.items() if own.kind not in kinds]:
        log.note(f"The columns {abridge(left_out, 6)} were left out; see columns=.")
    if not kinds:
        _name_the_only_axes(table, headers, options, log)
    return headers


def _name_the_only_axes(table: Table, headers: list[Header], options: Options, log: Log) -> None:
    """Take a table's one set of axes for a sensor, though its name, as in Pebble_X, says none."""
    names = {at: words(name) for at, name in enumerate(table.columns)}
    axes = {at: own for at, own in names.items() if len(own) > 1 and own[-1] in ("x", "y", "z")}
    is_one_set = sorted(own[-1] for own in axes.values()) == ["x", "y", "z"]
    stems = {tuple(own[:-1]) for own in axes.values()}
    if not is_one_set or len(stems) > 1 or not NOT_A_SIGNAL.isdisjoint(stems.pop()):
        return
    kind = _sensor_of(table, options)
    for at, own in axes.items():
        headers[at] = Header(kind, own[-1], headers[at].unit)
    log.warn(
        f"No column names a sensor, so {abridge([table.columns[at] for at in axes])} were taken "
        f"for the {SENSOR_NAMES.get(kind, kind)}. Pass columns= to confirm or correct that."
    )


def by_name(table: Table, options: Options) -> list[Header]:
    """Read the names, giving bare axes the sensor that the table's name or columns imply."""
    headers = [parse_header(*named) for named in zip(table.columns, table.units, strict=True)]
    has_acc = any(own.kind == "acc" for own in headers)
    kind = _sensor_of(table, options)
    # Beside a named accelerometer, a bare x may be a position.
    bare_is_other = has_acc or _ORIENTATION_NAME.fullmatch(compact(table.name))
    for at, own in enumerate(headers):
        if own.kind == "axis" and own.variant == ("g",) and has_acc:
            own = own._replace(kind="gyro")
        elif own.axis and table.keys[at] == f"{own.axis}g" and f"{own.axis}a" in table.keys:
            own = Header("gyro", own.axis)  # Beside xa, the g of xg is no unit.
        elif own.kind == "axis":
            own = Header(unit=own.unit) if bare_is_other else own._replace(kind=kind)
        if own.kind == "acc" and is_sensor_name(table.name):
            variant = own.variant + variant_in(table.name)
            own = own._replace(kind="gravity" if kind == "gravity" else "acc", variant=variant)
        headers[at] = own
    return headers


def by_position(table: Table, options: Options, log: Log, n_axes: int = 0) -> list[Header]:
    """Read columns without names as time, an accelerometer and perhaps a gyroscope.

    With ``n_axes``, so many columns follow the time, and the others are something else.
    """
    numbers = {at: sample_numbers(table, at) for at in range(len(table.columns))}
    used = [at for at in numbers if _first_text(table.sample[at])]
    clocks = _find_clock_columns(table, used, numbers)
    headers = [Header("time" if at in clocks else "", unit=table.units[at]) for at in numbers]
    if options.columns:
        return headers
    after_clocks = [at for at in used if at > max(clocks, default=-1)]
    values = [at for at in after_clocks if np.isfinite(numbers[at]).any()]
    if n_axes:
        values = values[:n_axes]
    if len(values) not in (3, 6):
        values = _without_status_columns(values, numbers)
    if len(values) == 6 and _are_levels([numbers[at] for at in values[3:]]):
        values = values[:3]
    if len(values) not in (3, 6):
        raise NoSensorDataError(
            f"It has no header, and {len(values)} columns of values where three or six would be "
            "sensor axes. Name them by position, as in time=0, columns=[1, 2, 3]."
        )
    log.note("There is no header: the columns were read by position, as x, y, z.")
    kinds = [_sensor_of(table, options)] if len(values) == 3 else ["acc", "gyro"]
    if len(values) == 6 and _gravity_comes_last(np.array([numbers[at] for at in values])):
        kinds.reverse()
        log.warn(
            f"Gravity is in columns {values[3]}-{values[5]}, counted from 0, so those were read as "
            "the accelerometer, and the three before as the gyroscope. Pass columns= to confirm it."
        )
    for index, at in enumerate(values):
        headers[at] = headers[at]._replace(kind=kinds[index // 3], axis="xyz"[index % 3])
    return headers


def sample_numbers(table: Table, at: int) -> NDArray[np.float64]:
    """Return a column's first rows as numbers, with NaN for whatever else it holds."""
    column = table.sample[at]
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array([as_number(plain(cell)) for cell in column], dtype=np.float64)


def _sensor_of(table: Table, options: Options) -> str:
    only_unit = next(iter(options.units)) if len(options.units) == 1 else "acc"
    return kind_in(table.name) or only_unit


def _first_text(column: pd.Series) -> str:
    return next((text for cell in column.dropna() if not is_missing(text := plain(cell))), "")


def _find_clock_columns(
    table: Table, used: list[int], numbers: dict[int, NDArray[np.float64]]
) -> list[int]:
    """Return a date and a time of day, or a first column that rises, after any labels."""
    if dated := [at for at in used[:2] if _DATE_OR_TIME.search(_first_text(table.sample[at]))]:
        return dated + _second_clock(used, dated[-1], numbers)
    for at in used[:-3]:
        steps = np.diff(numbers[at][np.isfinite(numbers[at])])
        if (steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum():
            second = _second_clock(used, at, numbers)
            return second if second and (steps == 1).all() else [at, *second]
        if (np.abs(steps) > 0).any():
            break
    return []


def _second_clock(
    used: list[int], first: int, numbers: dict[int, NDArray[np.float64]]
) -> list[int]:
    """Return a column that rises in every row, between a clock or row number and the axes."""
    second, *axes = [at for at in used if at > first] or [first]
    return [second] if len(axes) in (3, 6) and (np.diff(numbers[second]) > 0).all() else []


def _without_status_columns(
    values: list[int], numbers: dict[int, NDArray[np.float64]]
) -> list[int]:
    """Drop a last column of a few whole numbers, such as an accuracy, a label or a flag."""
    if len(values) - 1 not in (3, 6):
        return values

    def is_status(at: int) -> bool:
        codes = np.unique(numbers[at][np.isfinite(numbers[at])])
        return len(codes) <= _MOST_STATUS_CODES and not (codes % 1).any()

    # A still sensor's counts have few values too, and then the flag may come first.
    return values[:-1] if is_status(values[-1]) and not is_status(values[0]) else values


def _are_levels(columns: list[NDArray[np.float64]]) -> bool:
    """Tell light, temperature and battery, which loggers add, from a gyroscope."""
    least = [float(np.nanmin(own)) for own in columns]
    return min(least) >= 0 and max(least) > _LEAST_LEVEL


def _gravity_comes_last(values: NDArray[np.float64]) -> bool:
    first, last = (steady_levels(own, 100) for own in (values[:3], values[3:]))
    if not first.size or not last.size:
        return False
    is_gravity = any((np.abs(last / one_g - 1) < 0.1).mean() > 0.8 for one_g in (1, GRAVITY))
    return is_gravity and bool(np.median(first) < np.median(last) / 20)


def other_axes(names: list[str], headers: list[Header]) -> dict[int, Header]:
    """Return the columns that come in threes for a sensor, as x, y and z in the file's order."""
    free = {at: name for at, name in enumerate(names) if not headers[at].kind}
    found: dict[int, Header] = {}
    for at, name in free.items():
        if own := _NUMBERED_SENSOR.fullmatch(name):
            kind = "acc" if own["letter"] in "aA" else "gyro"
            found[at] = Header(kind, own["axis"].lower(), site=own["site"])
    for labels in (*_NAMED, *_NUMBERED):
        sensors: dict[Header, dict[str, int]] = {}
        for at in free.keys() - found.keys():
            tokens = re.findall(r"\d+|[^\d ]+", " ".join(words(_without_unit(free[at]))))
            if len(given := [own for own in tokens if own in labels]) == 1:
                tokens.remove(given[0])
                unit = headers[at].unit if sensor_of_unit(headers[at].unit) else ""
                sensor = parse_header(" ".join([*tokens, "x"]), unit)
                sensors.setdefault(sensor, {})[given[0]] = at
        for sensor, positions in sensors.items():
            if sensor.kind in ("acc", "gyro") and len(positions) == len(labels):
                for axis, at in zip("xyz", sorted(positions.values()), strict=True):
                    found[at] = sensor._replace(axis=axis)
    return dict(sorted(found.items()))


def is_numbered(name: str) -> bool:
    """Tell a name that has a number in place of its axis."""
    has_number = re.search(r"\d\W*$", _without_unit(name)) is not None
    return has_number and not _NUMBERED_SENSOR.fullmatch(name)


def _without_unit(name: str) -> str:
    return re.sub(r"[(\[](?!\d[)\]]).*", "", name)
