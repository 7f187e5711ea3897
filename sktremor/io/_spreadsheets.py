"""Spreadsheets that people keep by hand, such as an index of files, read as text."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from .._clock import Log
from .._utils.checks import abridge
from .._utils.messages import Message, Option
from ._decoding.column_names import compact
from ._decoding.delimited import DELIMITERS
from ._decoding.source import LEGACY_NOTE, Source, check_file, check_width, read_text
from ._decoding.values import find_decimal, is_missing, is_number, plain
from ._decoding.workbook import excel_sheets, is_excel

# The spellings of each column, best first, as `compact` writes them.
Roles = Mapping[str, Sequence[str]]

INDEX_ROLES: Roles = {
    "file": ["file", "files", "filename", "filepath", "path", "recording", "recordingfile"],
    "subject": [
        *(f"{word}{end}" for word in ("subject", "participant", "patient") for end in ("", "id")),
        "person",
        "id",
    ],
    "annotations": ["annotations", "annotation", "annotationfile", "annotationsfile"],
    "fs": ["fs", "samplingrate", "samplerate"],
    "units": ["units", "unit"],
}
ANNOTATION_ROLES: Roles = {
    "start": ["start", "starttime", "starts", "startms", "onset", "begin", "from"],
    "end": ["end", "endtime", "ends", "endms", "stop", "stoptime", "offset", "to"],
    "label": ["label", "task", "event", "annotation"],
}


def key_of(name: str) -> str:
    """Return a column's name without its unit, case and punctuation."""
    return compact(re.sub(r"[(\[].*", "", plain(name)))


def read_spreadsheet(
    file: Path | Source,
    roles: Roles,
    required: Sequence[str],
    encoding: str | None = None,
    *,
    log: Log | None = None,
) -> pd.DataFrame:
    """Return the cells under the header that has the ``required`` roles.

    Columns with a role are named after it, and ``attrs["headers"]`` keeps what the file
    calls them. The index is the row's number in the file. A doubt about the encoding goes to
    ``log``, or is issued as a warning if there is none.
    """
    source = file if isinstance(file, Source) else Source(file)
    if source.member is None:
        check_file(source.path)
    nearest: tuple[int, list[str]] = (-1, [])
    for rows in _readings(source, encoding, log):
        for at, row in enumerate(rows[:100]):
            keys = [key_of(cell) for cell in row]
            found = {
                role: keys.index(spelling)
                for role, spellings in roles.items()
                for spelling in reversed(spellings)
                if spelling in keys
            }
            if set(required) <= set(found):
                return _under_header(rows, at, found)
            if any(row) and len(found) > nearest[0]:
                nearest = (len(found), row)
    raise ValueError(
        f"It needs columns called {', '.join(required)}, but has {abridge(nearest[1], 8)}."
    )


def _readings(source: Source, encoding: str | None, log: Log | None) -> Iterator[list[list[str]]]:
    """Yield each sheet of a workbook, or text split at each delimiter."""
    if is_excel(source):
        for sheet in excel_sheets(source).values():
            yield [[_text(cell) for cell in row] for row in sheet]
        return
    text = read_text(source, encoding)
    if text.legacy:
        # Western words have an accent here and there; other scripts come in runs.
        if re.search(r"[^\x00-\x7f]{3}|([^\x00-\x7f].){3}", text.text):
            advice = "It is not UTF-8. Pass its code page, as in "
            raise ValueError(Message(advice, Option("encoding", "cp1251"), "."))
        if log is None:
            warnings.warn(Message(f"{source.path}: ", LEGACY_NOTE), UserWarning, stacklevel=4)
        else:
            log.warn(LEGACY_NOTE)
    for delimiter in DELIMITERS:
        cells = csv.reader(io.StringIO(text.text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield [[_text(cell) for cell in row] for row in cells]
        except csv.Error as error:
            raise ValueError(f"It is not a table ({error}).") from None


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", "" if cell is None else str(cell)).strip("\x00").strip()


def _under_header(rows: list[list[str]], at: int, found: Mapping[str, int]) -> pd.DataFrame:
    header = rows[at]
    check_width(len(header))
    body = {}
    for number, row in enumerate(rows[at + 1 :], at + 2):
        if any(row[len(header) :]):
            raise ValueError(
                f"Row {number} has more cells than the header. Put quotes around any cell with "
                "a comma in it."
            )
        if any(row) and row[0] != "```":
            body[number] = row[: len(header)] + [""] * (len(header) - len(row))
    names = [plain(name) for name in header]
    for role, position in found.items():
        names[position] = role
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise ValueError(f"It has several columns called {sorted(repeated)[0]!r}. Keep one.")
    frame = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)
    frame = frame.loc[:, [bool(name) for name in names]]
    frame.attrs["headers"] = {role: header[position] for role, position in found.items()}
    return frame


def check_filled(column: pd.Series) -> pd.Series:
    """Return the column, unless a cell of it is empty."""
    if len(empty := column[column.isna() | column.isin(["", "n/a", "N/A", "#N/A"])]):
        raise ValueError(
            f"Row {empty.index[0]} has no {column.name}. Fill that cell, or delete the row."
        )
    return column


def typed(column: pd.Series) -> pd.Series:
    """Turn a column into numbers if it holds nothing else; ids such as 007 stay text."""
    cells = column.map(plain)
    # "None" and "-" may be a label in a column of text, but not among numbers.
    given = cells[~cells.map(is_missing).astype(bool)]
    if not len(given) or not all(is_number(cell) and not re.match(r"0\d", cell) for cell in given):
        return column.where(column != "", None)
    if find_decimal(list(given)) == "," or not given.str.contains(",").any():
        numbers = pd.to_numeric(given.str.replace(",", ".")).reindex(column.index)
        return numbers.astype("int64") if (numbers % 1 == 0).all() else numbers
    return column
