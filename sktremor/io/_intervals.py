"""Annotation files: labelled intervals, in seconds or in clock time."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import TIME_UNITS, Log, TextParser
from ..core import Recording
from ._decoding.column_names import parse_header
from ._decoding.values import find_decimal, is_missing, is_number, plain
from ._spreadsheets import ANNOTATION_ROLES, check_filled, read_spreadsheet


def read_intervals(
    file: Path, recording: Recording, length: float, encoding: str | None, dayfirst: bool | None
) -> pd.DataFrame:
    """Return ``start`` and ``end`` in seconds of a recording of ``length`` s, and ``label``."""
    table = read_spreadsheet(file, ANNOTATION_ROLES, list(ANNOTATION_ROLES), encoding)
    headers = table.attrs["headers"]
    labels = [plain(label).lower() for label in check_filled(table["label"])]
    decimal = find_decimal([plain(cell) for cell in [*table["start"], *table["end"]]])
    start, end = (
        _to_seconds(check_filled(table[edge]), headers[edge], decimal, recording, dayfirst)
        for edge in ("start", "end")
    )
    if (backwards := table.index[end < start]).size:
        raise ValueError(f"Row {backwards[0]} ends before it starts.")
    if ((start > length) | (end < 0)).sum() > len(table) / 2 or (end > 100 * length).any():
        raise ValueError(
            f"Its intervals lie outside the {length:g} s of {recording.name}. Give seconds from "
            "the recording's start, or clock times with their date."
        )
    return pd.DataFrame({"start": start, "end": end, "label": pd.Series(labels, dtype=object)})


def _to_seconds(
    column: pd.Series, header: str, decimal: str, recording: Recording, dayfirst: bool | None
) -> NDArray[np.float64]:
    cells = column.map(plain)
    if len(cells) and ":" in cells.iloc[0]:
        if re.match(r"\d+:", cells.iloc[0]):
            raise ValueError(
                f"{cells.iloc[0]!r} may be a time of day or a duration. Give seconds, or a date."
            )
        if (origin := recording.start_time) is None:
            raise ValueError(f"It has clock times, but {recording.name} has none. Give seconds.")
        times = pd.DatetimeIndex(TextParser(cells, None, dayfirst, Log()).parse(cells, 0))
        if (times.tz is None) != (origin.tz is None):
            times = times.tz_localize(origin.tz)
        return np.asarray((times - origin).total_seconds())
    for row, cell in cells.items():
        if is_missing(cell) or not is_number(cell) or ("," in cell and decimal != ","):
            raise ValueError(f"Row {row} has {cell!r} as its {column.name}, not a plain number.")
    seconds = np.array([float(cell.replace(",", ".")) for cell in cells])
    return seconds * TIME_UNITS.get(parse_header(header).unit, 1.0)
