"""Values as people write them in cells: numbers, missing marks and text."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.messages import Message, Option

_MISSING = re.compile(r"|-+|\.|\?|n/?a|nan|nat|null|none|<na>|[+-]?inf(inity)?|#.*[!?a]", re.I)
_ERROR = re.compile(r"#[A-Z/0]+[!?A]")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.I)
_CLOCK = re.compile(r"(\w{1,9}[-/., ]{1,2}\w{1,9}[-/., ]{1,2}\d{1,4}[T_, ]+)?\d+:\d\d[\w:.,+ -]*")
_COMMA_DECIMAL = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINT_DECIMAL = re.compile(r"[+-]?\d*\.\d+(e[+-]?\d+)?", re.I)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\ufeff": None, "\u200b": None, "\x00": None})


def plain(cell: object) -> str:
    """Return a cell as trimmed text, without full-width forms and typographic dashes."""
    text = "" if cell is None else str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return text.strip()


def is_missing(text: str) -> bool:
    """Tell an empty cell, a mark for no value, or a spreadsheet's error."""
    return _MISSING.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Tell a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Tell a number or a time of day, which may have a date."""
    return is_number(text) or _CLOCK.fullmatch(text) is not None


def is_comment(row: Sequence[str]) -> bool:
    """Tell a row of cells that starts with a comment's mark, and not with a spreadsheet's error."""
    return bool(row) and row[0].startswith(("#", "//", "%", ";")) and not _ERROR.fullmatch(row[0])


def as_number(text: str) -> float:
    """Return the number in a cell, or NaN."""
    return float(text.replace(",", ".")) if is_number(text) else math.nan


def find_decimal(cells: list[str]) -> str:
    """Return the decimal mark that most of the numbers use."""
    with_comma = [cell for cell in cells if _COMMA_DECIMAL.fullmatch(cell)]
    # Where only some numbers have a comma, each as 1,000 has, it may part the thousands.
    if all(map(_THOUSANDS.fullmatch, with_comma)) and 2 * len(with_comma) < sum(
        map(is_number, cells)
    ):
        return "."
    points = sum(_POINT_DECIMAL.fullmatch(cell) is not None for cell in cells)
    return "," if len(with_comma) > points else "."


def to_numbers(column: pd.Series, name: str, decimal: str = ".") -> NDArray[np.number]:
    """Return numbers, NaN where they are missing, or name the first cell that is neither."""
    if column.dtype.kind in "fiu":
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy()
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind != "O":
        raise ValueError(f"Column {name!r} holds {column.dtype}, not numbers.")
    cells = column.to_numpy(dtype=object)
    try:
        numbers = pd.to_numeric(cells, errors="coerce")
    except (TypeError, OverflowError):
        raise ValueError(f"Column {name!r} holds lists, not numbers.") from None
    if numbers.dtype.kind in "iu":
        return numbers
    numbers = numbers.astype(np.float64)
    for row in np.flatnonzero(np.isnan(numbers) & pd.notna(cells)):
        text = plain(cells[row])
        if is_number(text) and (decimal == "," or "," not in text):
            numbers[row] = float(text.replace(",", "."))
        elif not is_missing(text):
            fault = Message(
                f"Column {name!r} has {text[:40]!r} in data row {column.index[row] + 1}, which is "
                "not a plain number. Correct or empty that cell."
            )
            if is_number(text):
                remedy = Message(" If its comma is a decimal mark, pass ", Option("decimal", ","))
                fault = Message(fault, remedy, ".")
            raise ValueError(fault)
    return numbers
