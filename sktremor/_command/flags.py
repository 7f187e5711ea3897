"""Between flags and Python's arguments: reading values, and wording remedies as flags."""

import argparse
from collections.abc import Callable, Mapping
from typing import TypeVar

from .._utils.messages import Advice, Option, message_of

Value = TypeVar("Value")

# Each is an argument of ``read_recording``, and a flag of the same name.
READER_OPTIONS = (
    "fs",
    "units",
    "sensors",
    "columns",
    "time",
    "time_unit",
    "timezone",
    "dayfirst",
    "part",
    "encoding",
    "delimiter",
    "decimal",
    "format",
    "scale",
    "offset",
)
_SPECIAL_TO_SHELLS = frozenset(" \t;|&<>()")


def parse_list(text: str) -> list[str]:
    """Read ``a,b``."""
    return [item.strip() for item in text.split(",")]


def parse_units(text: str) -> list[str] | dict[str, str]:
    """Read ``g,deg/s`` or ``acc=g,gyro=deg/s``."""
    return _list_or_dict(text, str)


def parse_column(text: str) -> str | int:
    """Read a column's name, or its position."""
    return int(text) if text.isdecimal() else text


def parse_columns(text: str) -> list[str | int] | dict[str, str | int]:
    """Read ``Ch1,Ch2,Ch3``, ``1,2,3`` or ``acc_x=Ch1,...``."""
    return _list_or_dict(text, parse_column)


def parse_delimiter(text: str) -> str:
    """Read a character, or the name of one that is awkward to type."""
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def parse_by_sensor(text: str) -> float | list[float] | dict[str, float]:
    """Read ``1/16384`` or ``acc=1/16384,gyro=1/131``."""
    return _list_or_dict(text, _parse_number) if "=" in text else _parse_number(text)


def parse_cut_points(text: str) -> str | tuple[float, ...]:
    """Read a name, or ``0.02,0.1,0.3,1``."""
    return text if text.isalpha() else tuple(map(_parse_number, parse_list(text)))


def _parse_number(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator) if slash else float(numerator)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is no number, such as 0.5 or 1/64") from None


def _list_or_dict(text: str, parse: Callable[[str], Value]) -> list[Value] | dict[str, Value]:
    items = parse_list(text)
    if not all("=" in item for item in items):
        return [parse(item) for item in items]
    pairs = (item.split("=", 1) for item in items)
    return {key.strip(): parse(value.strip()) for key, value in pairs}


def with_flags(message: str) -> str:
    """Word a message's remedies for the command line."""
    return "".join(map(_for_command, message_of(message).parts))


def _for_command(part: str | Option | Advice) -> str:
    if isinstance(part, Advice):
        return part.command
    return part if isinstance(part, str) else _flag_for(part)


def _flag_for(option: Option) -> str:
    """Return an option as it is typed."""
    flag, value = option.name.replace("_", "-"), option.value
    if value is ... or value is True:
        return f"--{flag}"
    if value is False:
        return f"--no-{flag}"
    if option.name == "daytime" and isinstance(value, tuple):
        return f"--daytime {value[0]} {value[1]}"
    text = _as_typed(value)
    # Double quotes work in every shell, Windows's too.
    return f'--{flag} "{text}"' if _SPECIAL_TO_SHELLS.intersection(text) else f"--{flag} {text}"


def _as_typed(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_as_typed(one)}" for key, one in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_as_typed, value))
    return {"\t": "tab", " ": "space"}.get(str(value), str(value))
