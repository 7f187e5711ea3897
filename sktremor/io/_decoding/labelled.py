"""Lines in which each value has a label, such as ``ax:0.1,ay:0.2`` or ``Gyro X=1 Y=2 rad/s``."""

import re
from typing import NamedTuple

from .column_names import spelled_unit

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
        position, values = found.end() + len(unit_text), [own for own in found.groups() if own]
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
    units = {own.name: f" ({own.unit})" for own in readings if own.unit}
    return {
        f"{own.name} {own.axis}".strip() + units.get(own.name, ""): own.value for own in readings
    }
