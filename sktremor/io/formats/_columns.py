"""Which column is which, in a table of no known device: by name, or else by position."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from ..._repair.gravity import steady_levels
from ..._samples.channels import GRAVITY, SENSOR_NAMES, parse_channel, parse_unit
from ..._utils.checks import abridge
from ..._utils.messages import Message, Option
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
from ._stated_facts import stated_units

_SENSOR_NAME = re.compile(
    r"acc|(total|linear)?acceler(ation|ometer)(with(out)?g)?|gravity|gyroscope(rotationrate)?"
    r"|magnetometer|(accelerometer|gyroscope|magnetometer)uncalibrated"
)
_ORIENTATION_NAME = re.compile(r"orientation|attitude|quaternions?|(game)?rotationvector")
_DATE_OR_TIME = re.compile(r"\d:\d\d|\d[-/]\w+[-/]\d")
_MOST_STATUS_CODES = 4
_RISES_PER_FALL = 4
_ROWS_TO_AVERAGE = 100
# In g, m/s² and mg.
_ONE_G = (1, GRAVITY, 1000)
# Temperature, light and battery level are never negative, and one of them stays above this.
_LEAST_LEVEL = 2
# An estimate of gravity keeps its length to within this share, and an accelerometer does not.
_STEADY_LENGTH = 5e-4

_NUMBERED = (("0", "1", "2"), ("1", "2", "3"))
_NAMED = (("v", "ml", "ap"), ("yaw", "pitch", "roll"), ("alpha", "beta", "gamma"))
_NUMBERED_SENSOR = re.compile(r"(?P<letter>[ag])_?(?P<axis>[xyz])_?(?P<site>\d)", re.I)


def is_sensor_name(name: str) -> bool:
    """Tell a name that apps give to one sensor's file or sheet."""
    return _SENSOR_NAME.fullmatch(compact(name)) is not None


def read_headers(table: Table, options: Options, log: Log) -> list[Header]:
    """Return what each column holds."""
    find = _by_any_name if table.has_header else by_position
    headers = _with_shared_units(table, find(table, options, log), options, log)
    return without_unusable(table, headers, options, log)


def _told_axes(table: Table, options: Options) -> dict[int, tuple[str, str]]:
    """Return the site and the sensor of each column in ``columns=``, by position."""
    return {
        table.position(column): parse_channel(channel)[:2]
        for channel, column in options.columns.items()
    }


def _sensors(table: Table, headers: list[Header], options: Options) -> list[tuple[str, list[int]]]:
    """Return each sensor's kind and the positions of its axes, whatever their units."""
    keys: dict[int, tuple[str, ...]] = dict(_told_axes(table, options)) or {
        at: (header.site, header.kind, *header.variant)
        for at, header in enumerate(headers)
        if header.axis
    }
    return [
        (key[1], [at for at in keys if keys[at] == key]) for key in dict.fromkeys(keys.values())
    ]


def _with_shared_units(
    table: Table, headers: list[Header], options: Options, log: Log
) -> list[Header]:
    """Give a sensor's axes the unit that only one of them has, or that a comment gives.

    Where their units differ, ``units=`` settles it. A comment may be out of date, so it gives no
    unit to an accelerometer whose gravity shows one.
    """
    in_comments, headers = stated_units(table.comments), list(headers)
    for kind, positions in _sensors(table, headers, options):
        units = {headers[at].unit for at in positions} - {""}
        if len(positions) > 3 or (len(units) > 1 and kind not in options.units):
            continue
        if not units and kind in in_comments:
            values = np.array([sample_numbers(table, at) for at in positions])
            if kind != "acc" or not _shows_gravity(values, _ONE_G):
                units = {in_comments[kind]}
            elif kind not in options.units:
                _warn_if_gravity_differs(in_comments[kind], values, log)
        unit = units.pop() if len(units) == 1 else ""
        for at in positions:
            headers[at] = headers[at]._replace(unit=unit)
    return headers


def _warn_if_gravity_differs(stated: str, values: NDArray[np.float64], log: Log) -> None:
    if not _shows_gravity(values, (GRAVITY / parse_unit(stated)[1],)):
        finding = f"A comment gives the accelerometer's unit as {stated}, but gravity shows another"
        log.warn(Message(finding, ", which was taken. Pass ", Option("units"), " to be sure."))


def without_unusable(
    table: Table, headers: list[Header], options: Options, log: Log
) -> list[Header]:
    """Leave out the axes that the file marks as bad or uncalibrated, unless they are asked for.

    Their headers keep the sensor and the site, so that no other site can pass for the only one.
    """
    if not table.unusable:
        return headers
    headers = list(headers)
    left_out: dict[str, list[str]] = {}
    for _, positions in _sensors(table, headers, options):
        marked = [at for at in positions if at in table.unusable]
        is_scaled = options.scale is not None and marked == positions
        for at in marked:
            name, fault = table.columns[at], table.unusable[at]
            if options.columns or is_scaled:
                log.warn(f"The channel {name!r} {fault}, and was read all the same.")
            else:
                headers[at] = headers[at]._replace(axis="")
                left_out.setdefault(fault, []).append(name)
    faults = [f"{_channels_called(names)} {fault}" for fault, names in left_out.items()]
    remedy = Message(
        "To read it all the same, name it in ",
        Option("columns"),
        "; counts also need ",
        Option("scale"),
        ".",
    )
    if faults and not any(header.axis and header.kind in ("acc", "gyro") for header in headers):
        raise ValueError(Message(faults[0], ", and no other axis can be used. ", remedy))
    for fault in faults:
        log.warn(Message(fault, ", and was left out. ", remedy))
    return headers


def _channels_called(names: list[str]) -> str:
    if len(names) == 1:
        return f"The channel {names[0]!r}"
    return f"Each of the channels {abridge(names, 6)}"


def _by_any_name(table: Table, options: Options, log: Log) -> list[Header]:
    """Read the names, and fall back on axes that are not called x, y and z or name no sensor."""
    headers = _by_name(table, options, log)
    if options.columns:
        return headers
    others, kinds = (
        other_axes(table.columns, headers),
        {header.kind for header in headers if header.axis},
    )
    if others and not kinds:
        listed = abridge([table.columns[at] for at in others], 6)
        # Numbers may as well count sensors that have one axis each.
        tell = log.warn if any(is_numbered(table.columns[at]) for at in others) else log.note
        tell(
            Message(
                f"The columns {listed} were read as x, y and z, in that order; see ",
                Option("columns"),
                ".",
            )
        )
        return [others.get(at, header) for at, header in enumerate(headers)]
    if left_out := [table.columns[at] for at, header in others.items() if header.kind not in kinds]:
        log.note(
            Message(
                f"The columns {abridge(left_out, 6)} were left out; see ", Option("columns"), "."
            )
        )
    if not kinds:
        _name_the_only_axes(table, headers, options, log)
    return headers


def _name_the_only_axes(table: Table, headers: list[Header], options: Options, log: Log) -> None:
    """Take a table's one set of axes for a sensor, though its name, as in Pebble_X, says none."""
    names = {at: words(name) for at, name in enumerate(table.columns)}
    axes = {
        at: tokens
        for at, tokens in names.items()
        if len(tokens) > 1 and tokens[-1] in ("x", "y", "z")
    }
    is_one_set = sorted(tokens[-1] for tokens in axes.values()) == ["x", "y", "z"]
    stems = {tuple(tokens[:-1]) for tokens in axes.values()}
    if not is_one_set or len(stems) > 1 or not NOT_A_SIGNAL.isdisjoint(stems.pop()):
        return
    kind = _sensor_of(table, list(axes), options, log)
    for at, tokens in axes.items():
        headers[at] = Header(kind, tokens[-1], headers[at].unit)
    log.warn(
        Message(
            f"No column names a sensor, so {abridge([table.columns[at] for at in axes])} "
            f"were taken for the {SENSOR_NAMES.get(kind, kind)}. Pass ",
            Option("columns"),
            " to confirm or correct that.",
        )
    )


def _by_name(table: Table, options: Options, log: Log) -> list[Header]:
    """Read the names, giving bare axes the sensor that the table's name or columns imply."""
    headers = [parse_header(*named) for named in zip(table.columns, table.units, strict=True)]
    has_acc = any(header.kind == "acc" for header in headers)
    # Beside a named accelerometer, a bare x may be a position.
    bare_is_other = has_acc or _ORIENTATION_NAME.fullmatch(compact(table.part))
    # Apps call the columns of their estimate of gravity "acceleration" too.
    in_doubt = "acc" if has_acc and compact(table.part) == "gravity" else "axis"
    axes = [at for at, header in enumerate(headers) if header.kind == in_doubt]
    is_open = axes and not options.columns and (in_doubt == "acc" or not bare_is_other)
    kind = _sensor_of(table, axes, options, log) if is_open else "acc"
    for at, header in enumerate(headers):
        if header.kind == "axis" and header.variant == ("g",) and has_acc:
            headers[at] = header._replace(kind="gyro")
        elif _is_gyro_beside_acc(header.axis, table.keys[at], table.keys):
            headers[at] = Header("gyro", header.axis)
        elif header.kind == "axis" and bare_is_other:
            headers[at] = Header(unit=header.unit)
        elif header.kind == "axis":
            headers[at] = header._replace(kind=kind)
    if is_sensor_name(table.part):
        return [_as_in_file_name(header, table.part, kind) for header in headers]
    return headers


def _is_gyro_beside_acc(axis: str, key: str, keys: list[str]) -> bool:
    """Tell a name such as xg beside xa, whose g is no unit."""
    return bool(axis) and key == f"{axis}g" and f"{axis}a" in keys


def _as_in_file_name(header: Header, name: str, kind: str) -> Header:
    """Say which acceleration a column holds, in a file such as ``Linear Acceleration``."""
    if header.kind != "acc":
        return header
    header = header._replace(variant=header.variant + variant_in(name))
    return header._replace(kind=kind) if kind == "gravity" else header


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
    places = list(range(max(clocks, default=-1) + 1, len(table.columns)))
    values = _value_columns([at for at in places if at in used], numbers, n_axes)
    if len(values) == 1 and len(options.units) == 1 and table.is_alone:
        # The caller's unit says which sensor it is. Beside other files, it is meant for those.
        headers[values[0]] = Header(next(iter(options.units)), "x")
        return headers
    _check_three_or_six(values)
    log.note("There is no header: the columns were read by position, as x, y, z.")
    if len(values) == 6:
        kinds = _order_of_sensors(values, numbers, log)
    else:
        kinds = [_sensor_of(table, values, options, log)]
    if len(places) == 6 and kinds == ["acc"] and not n_axes:
        # Three columns that are empty so far belong to a sensor that may start later.
        values, kinds = _with_late_sensor(values, places, numbers)
    for index, at in enumerate(values):
        headers[at] = headers[at]._replace(kind=kinds[index // 3], axis="xyz"[index % 3])
    return headers


def _value_columns(
    places: list[int], numbers: dict[int, NDArray[np.float64]], n_axes: int
) -> list[int]:
    """Return the columns of numbers, without the flags and levels that loggers add."""
    values = [at for at in places if np.isfinite(numbers[at]).any()]
    if n_axes:
        values = values[:n_axes]
    if len(values) not in (3, 6):
        values = _without_status_columns(values, numbers)
    if len(values) == 6 and _are_levels([numbers[at] for at in values[3:]]):
        return values[:3]
    return values


def _check_three_or_six(values: list[int]) -> None:
    if len(values) == 1:
        raise NoSensorDataError(
            Message(
                "It has no header, and one column of values. To read it as one axis, pass "
                "the file alone, with ",
                Option("units"),
                ".",
            )
        )
    if len(values) not in (3, 6):
        raise NoSensorDataError(
            Message(
                f"It has no header, and {len(values)} columns of values where three or six "
                "would be sensor axes. Name them by position, as in ",
                Option("time", 0),
                ", ",
                Option("columns", [1, 2, 3]),
                ".",
            )
        )


def _order_of_sensors(
    values: list[int], numbers: dict[int, NDArray[np.float64]], log: Log
) -> list[str]:
    """Return the sensors of six columns: the accelerometer first, unless gravity comes last."""
    if not _gravity_comes_last(np.array([numbers[at] for at in values])):
        return ["acc", "gyro"]
    finding = (
        f"Gravity is in columns {values[3]}-{values[5]}, counted from 0, so those were read as "
        "the accelerometer, and the three before as the gyroscope."
    )
    log.warn(Message(finding, " Pass ", Option("columns"), " to confirm it."))
    return ["gyro", "acc"]


def _with_late_sensor(
    filled: list[int], places: list[int], numbers: dict[int, NDArray[np.float64]]
) -> tuple[list[int], list[str]]:
    """Return the axes and their sensors, where three of six places are ``filled`` at first."""
    others = [at for at in places if at not in filled]
    if filled not in (places[:3], places[3:]) or any(
        np.isfinite(numbers[at]).any() for at in others
    ):
        return filled, ["acc"]
    is_acc = filled == places[:3] or _shows_gravity(
        np.array([numbers[at] for at in filled]), _ONE_G
    )
    axes = filled + others if is_acc else others + filled
    return axes, ["acc", "gyro"]


def sample_numbers(table: Table, at: int) -> NDArray[np.float64]:
    """Return a column's first rows as numbers, with NaN for whatever else it holds."""
    column = table.sample[at]
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array([as_number(plain(cell)) for cell in column], dtype=np.float64)


def _sensor_of(table: Table, axes: list[int], options: Options, log: Log) -> str:
    """Return the sensor of axes whose columns name none.

    The name of the sheet or variable counts first, then the file's, then a unit in a comment or
    in ``units=``. A table that stands alone may be named after its study, so there its values
    outweigh a name or a comment.
    """
    in_comments = list(stated_units(table.comments))
    commented = in_comments[0] if len(in_comments) == 1 else ""
    said = kind_in(table.part) or kind_in(table.name) or commented
    if not said:
        return next(iter(options.units)) if len(options.units) == 1 else "acc"
    if said in ("acc", *options.units) or not table.is_alone or len(axes) != 3:
        return said
    values = np.array([sample_numbers(table, at) for at in axes])
    if said == "gravity":
        lengths = np.linalg.norm(values, axis=0)
        lengths = lengths[np.isfinite(lengths)]
        fits = not lengths.size or lengths.std() <= _STEADY_LENGTH * lengths.mean()
    else:
        # Magnetometers are often scaled to a length of 1.
        is_magnetometer = said == "mag" and is_sensor_name(table.part)
        sizes = (GRAVITY,) if is_magnetometer else _ONE_G
        fits = not _shows_gravity(values, sizes)
    if not fits:
        log.warn(
            Message(
                f"Its name or a comment says {SENSOR_NAMES.get(said, said)}, but its values "
                "look like an accelerometer's, and were read so. Pass ",
                Option("columns"),
                " to confirm or correct that.",
            )
        )
    return said if fits else "acc"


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
    least = [float(np.nanmin(column)) for column in columns]
    return min(least) >= 0 and max(least) > _LEAST_LEVEL


def _shows_gravity(values: NDArray[np.float64], sizes: tuple[float, ...]) -> bool:
    """Tell whether the mean vector mostly has one of the lengths that 1 g may have."""
    levels = steady_levels(values, _ROWS_TO_AVERAGE)
    return bool(levels.size) and any(
        (np.abs(levels / size - 1) < 0.1).mean() > 0.8 for size in sizes
    )


def _gravity_comes_last(values: NDArray[np.float64]) -> bool:
    first, last = (steady_levels(axes, _ROWS_TO_AVERAGE) for axes in (values[:3], values[3:]))
    if not first.size or not _shows_gravity(values[3:], (1, GRAVITY)):
        return False
    return bool(np.median(first) < np.median(last) / 20)


def other_axes(names: list[str], headers: list[Header]) -> dict[int, Header]:
    """Return the columns that come in threes for a sensor, as x, y and z in the file's order."""
    free = {at: name for at, name in enumerate(names) if not headers[at].kind}
    found: dict[int, Header] = {}
    for at, name in free.items():
        if numbered := _NUMBERED_SENSOR.fullmatch(name):
            kind = "acc" if numbered["letter"] in "aA" else "gyro"
            found[at] = Header(kind, numbered["axis"].lower(), site=numbered["site"])
    for labels in (*_NAMED, *_NUMBERED):
        sensors: dict[Header, dict[str, int]] = {}
        for at in free.keys() - found.keys():
            tokens = re.findall(r"\d+|[^\d ]+", " ".join(words(_without_unit(free[at]))))
            if len(given := [token for token in tokens if token in labels]) == 1:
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
