"""What sketches print to a serial port: labelled values, and the serial monitor's time stamps."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from ..._clock import Log
from .._decoding.column_names import parse_header, spelled_unit
from .._decoding.delimited import find_delimiter, split_cells
from .._decoding.errors import NoSensorDataError
from .._decoding.header_rows import HEAD_ROWS, table_of_cells
from .._decoding.source import Source, check_width, read_text
from .._decoding.table import Table, frame_reader
from .._decoding.values import is_number
from .._options import Options
from ._format import Format

# "10:00:00.000 -> ", or a terminal's "[2024-03-14 10:00:00.000] ".
_STAMP = re.compile(r"\s*\[?((?:\d{4}-\d\d-\d\d )?\d\d?:\d\d:\d\d[.:]\d{1,6})(?: -?>|\]) ?")
# How the example of the I2Cdev library begins its six values.
_SIX_VALUES = "a/g:"
_STAMP_COLUMN = "time"
_USUAL_LOSS = 0.02

_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|nan"
# An equals sign, a colon that is not part of a time of day, or a bracket as in "Acc (mg) [".
_AFTER_LABEL = r"(?:=|(?<!\d):|(?<=[A-Za-z_]\d):|(?<=\) )\[)\s*"
_ONE_OR_THREE_VALUES = re.compile(
    rf"{_AFTER_LABEL}({_NUMBER})(?:[\s,;]+({_NUMBER})[\s,;]+({_NUMBER}))?"
)
# What follows a whole value is a separator, or else the next label.
_GARBLED = re.compile(r"(?![\s,;|)\]}]|$|[A-Za-z]+[:=])")
_SEPARATORS = " \t,;|>]"
_THREE_AXES = re.compile(r"(.*?)(?: ?x, ?y, ?z)? ?(?:\((.*)\))?", re.I | re.S)
_LONGEST_LINE = 1000


class Arduino(Format):
    """Lines such as ``ax:0.1,ay:0.2,az:9.8``, or any line after ``10:00:00.000 ->``."""

    name = "arduino"
    title = "Arduino serial log"
    known_by = "`10:00:00.000 ->` or `[10:00:00.000]` before each line, or labels as in `ax:0.1`"
    sources = ("public sketches for the MPU6050, and what they print",)

    def claims(self, source: Source) -> bool:
        try:
            text = read_text(source, size=2**13).text
        except ValueError:
            return False
        lines = [line for line in text.split("\n")[:-1] if line.strip()][-20:]
        if sum(_STAMP.match(line) is not None for line in lines) > len(lines) / 2:
            return True
        return not text.lstrip().startswith(("{", "[")) and _are_labelled(lines)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        text = read_text(source, options.dialect.encoding).text
        stamps: list[str | None] = []
        lines = []
        for line in text.split("\n"):
            stamp = None
            if found := _STAMP.match(line):
                stamp, line = found[1], line[found.end() :]
            if content := line.removeprefix(_SIX_VALUES).strip():
                stamps.append(stamp)
                lines.append(content)
        if _are_labelled(lines[:HEAD_ROWS][-20:]):
            return [_labelled_table(source.stem, stamps, lines)]
        return [_stamped_table(source.stem, stamps, lines, options, log)]


def _are_labelled(lines: Iterable[str]) -> bool:
    """Tell lines in which the same three axes, at least, are labelled again and again."""
    counts = Counter(label for line in lines for label in labelled_values(line))
    return sum(count > 1 and bool(parse_header(label).axis) for label, count in counts.items()) >= 3


def _labelled_table(name: str, stamps: list[str | None], lines: list[str]) -> Table:
    """Start a row whenever a label comes again, since a sample may fill several lines."""
    labelled = [labelled_values(line) for line in lines]
    counts = Counter(label for values in labelled for label in values)
    if not counts:
        raise NoSensorDataError("It has no labelled values.")
    # Messages at start-up and garbled lines have labels that hardly recur.
    usual = [label for label, count in counts.items() if count >= max(counts.values()) / 10]
    check_width(len(usual))
    rows: list[dict[str, object]] = []
    for stamp, values in zip(stamps, labelled, strict=True):
        if not (values := {label: values[label] for label in usual if label in values}):
            continue
        if not rows or not rows[-1].keys().isdisjoint(values):
            rows.append({f"monitor {_STAMP_COLUMN}": stamp} if stamp else {})
        rows[-1].update(values)
    frame = pd.DataFrame(rows)
    return Table(name, list(frame.columns), frame_reader(frame))


def _stamped_table(
    name: str, stamps: list[str | None], lines: list[str], options: Options, log: Log
) -> Table:
    delimiter = options.dialect.delimiter or find_delimiter(lines[:HEAD_ROWS])
    cells = split_cells([line.rstrip(delimiter) for line in lines], delimiter)
    widths = Counter(len(row) for row in cells if all(map(is_number, row)))
    if not widths:
        raise NoSensorDataError("It has no rows of numbers, so it holds no sensor data.")
    width = widths.most_common(1)[0][0]
    rows: list[list[str | None]] = []
    n_samples = n_broken = 0
    for stamp, row in zip(stamps, cells, strict=True):
        if len(row) == width and all(map(is_number, row)):
            rows.append([stamp, *row])
            n_samples += 1
        elif len(row) == width and not n_samples and not any(map(is_number, row)):
            rows = [[_STAMP_COLUMN, *row]]
        elif n_samples:
            n_broken += 1
    if n_broken:
        tell = log.warn if n_broken > _USUAL_LOSS * n_samples else log.note
        tell(f"Lines that are no whole sample were left out ({n_broken}).")
    return table_of_cells(name, rows, log, options.dialect.decimal)


class _Reading(NamedTuple):
    name: str
    axis: str
    unit: str
    value: float


def labelled_values(line: str) -> dict[str, float]:
    """Return the values in a line, under names such as ``Gyro X (rad/s)``."""
    line = line[:_LONGEST_LINE]
    readings, sensor, position = [], "", 0
    for found in _ONE_OR_THREE_VALUES.finditer(line):
        label = line[position : found.start()].strip(_SEPARATORS)
        unit = re.match(r"\s*[^\s,;|:=]*(?![^\s,;|])", line[found.end() :])
        unit_text = unit[0] if unit and spelled_unit(unit[0].strip()) else ""
        position, values = (
            found.end() + len(unit_text),
            [number for number in found.groups() if number],
        )
        if _GARBLED.match(line, position):
            values[-1] = "nan"
        if len(values) == 3 and (parts := _THREE_AXES.fullmatch(label)):
            name, axes, unit_text = parts[1], "xyz", parts[2] or unit_text
        elif label.upper() in ("Y", "Z"):  # The sensor is named once, before its x.
            name, axes = sensor, label
        elif re.search(r"(^|\W)[Xx]$", label):
            name = sensor = label[:-1].strip(" :")
            axes = label[-1]
        else:
            name, axes = label, " "
        for axis, value in zip(axes, values, strict=True):
            readings.append(_Reading(name, axis, unit_text.strip(), float(value)))
    # The unit, too, may be given once for all axes.
    units = {reading.name: f" ({reading.unit})" for reading in readings if reading.unit}
    return {
        f"{reading.name} {reading.axis}".strip() + units.get(reading.name, ""): reading.value
        for reading in readings
    }
