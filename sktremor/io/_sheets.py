"""The one place where text and Excel files are decoded into cells."""

import codecs
import contextlib
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import pandas as pd

from ._cells import find_decimal, is_missing, is_value, plain
from ._source import NoSensorDataError, Source, check_archive, check_width, parsing, require

DELIMITERS = ("\t", ";", "|", ",", " ")
HEAD_ROWS = 300
_HEAD_BYTES = 2**19
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
LEGACY_NOTE = (
    "Text that is not UTF-8 was read as Windows-1252; pass encoding= if letters look wrong."
)


class Sheet(NamedTuple):
    """The first rows of a grid of cells, and a function that reads it from any row on."""

    name: str
    head: list[list[str]]
    decimal: str
    body: Callable[[int, int], pd.DataFrame]
    notes: tuple[str, ...] = ()


class Text(NamedTuple):
    """Decoded text and its encoding.

    ``legacy`` says that some bytes were taken as Windows-1252, and ``is_plain`` that the
    file is unpacked UTF-8 with usual line ends.
    """

    text: str
    encoding: str
    legacy: bool
    is_plain: bool


def read_text(source: Source, encoding: str | None = None, size: int = -1) -> Text:
    """Decode a file, or its first ``size`` bytes, with plain line ends."""
    with source.open() as stream:
        raw, unpacked = stream.read(size), source.member is None and stream.seekable()
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(raw)
    errors = "surrogateescape" if encoding is None and chosen.startswith("utf-8") else "strict"
    try:
        text = codecs.getincrementaldecoder(chosen)(errors).decode(raw, final=len(raw) != size)
    except LookupError:
        raise ValueError(f"There is no encoding {chosen!r}.") from None
    except UnicodeError:
        raise ValueError(f"It is truncated, or not {chosen} text. Pass encoding=.") from None
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 50:
        raise ValueError("It is neither text nor a known sensor format.")
    if not text.strip():
        raise NoSensorDataError("The file is empty.")
    legacy = not text.isascii() and re.search("[\udc80-\udcff]", text) is not None
    text = text.translate(_LEGACY) if legacy else text
    text = text.replace("\r\n", "\n")
    is_plain = unpacked and chosen.startswith("utf-8") and not legacy and "\r" not in text[:-1]
    return Text(text.replace("\r", "\n"), chosen, legacy, is_plain)


def _unmarked_encoding(raw: bytes) -> str:
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def split_cells(lines: list[str], delimiter: str) -> list[list[str]]:
    """Split each line by itself, so that a stray quote in a title does no harm."""
    if delimiter == " ":
        lines = [line.strip().expandtabs(1) for line in lines]
    try:
        rows = [
            next(csv.reader([own], delimiter=delimiter, skipinitialspace=True)) for own in lines
        ]
    except csv.Error:
        raise ValueError("A cell is too long for this to be a table.") from None
    return [[plain(cell) for cell in row] for row in rows]


def text_sheet(
    source: Source,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Open delimited text, finding whatever of its dialect is not given."""
    head = read_text(source, encoding, _HEAD_BYTES)
    lines = head.text.split("\n", HEAD_ROWS)
    if len(lines) > HEAD_ROWS or len(head.text) > _HEAD_BYTES / 5:
        lines.pop()
    if not lines:
        raise ValueError(
            "Its first line is over the limit on columns. Time must run down the rows."
        )
    check_width(1 + max(line.count(own) for line in lines for own in DELIMITERS[:-1]))
    sample = [line for line in lines if re.search(r"\d", line)][-30:]
    chosen = delimiter or max(DELIMITERS, key=lambda own: _tabularity(split_cells(sample, own)))
    rows = split_cells(lines, chosen)
    mark = decimal or find_decimal([cell for row in rows for cell in row])

    def body(first: int, width: int, plain_bytes: bool = head.is_plain) -> pd.DataFrame:
        with contextlib.ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            # pandas is quickest when it opens a file itself.
            direct = plain_bytes and not any(line.count('"') % 2 for line in lines[:first])
            file = (
                source.path.absolute()
                if direct
                else stack.enter_context(_open_text(source, head.encoding, first))
            )
            try:
                return pd.read_csv(
                    file,
                    sep=r"\s+" if chosen == " " else chosen,
                    decimal=mark,
                    header=None,
                    names=range(width),
                    skiprows=first if direct else 0,
                    skipinitialspace=any(f"{chosen} " in line for line in lines[first:]),
                    compression=None,
                )
            except UnicodeDecodeError:
                return body(first, width, plain_bytes=False)
            except pd.errors.ParserError as error:
                raise ValueError(_reword(str(error), 0 if direct else first)) from None

    notes = [LEGACY_NOTE] * head.legacy + ["Commas were read as decimal marks."] * (mark == ",")
    return Sheet(source.stem, rows, mark, body, tuple(notes))


@contextlib.contextmanager
def _open_text(source: Source, encoding: str, first_line: int) -> Iterator[IO[str]]:
    with source.open() as raw, io.TextIOWrapper(raw, encoding, errors="replace") as stream:
        for _ in range(first_line):
            stream.readline()
        yield stream


def _reword(message: str, skipped: int) -> str:
    if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", message):
        line = int(found[2]) + skipped
        return f"Line {line} has {found[3]} cells where others have {found[1]}. Correct that line."
    return f"It is truncated or not a table ({message.strip()})."


def _tabularity(rows: list[list[str]]) -> float:
    """Score a way of splitting lines by the share of cells that come out as values."""
    cells = [cell for row in rows if len(row) > 1 for cell in row if not is_missing(cell)]
    if not cells:
        return 0.0
    return sum(map(is_value, cells)) / len(cells) * sum(len(row) > 1 for row in rows)


def excel_sheets(source: Source) -> dict[str, list[list[Any]]]:
    """Return the cells of each sheet; a number formatted as ``000`` keeps its zeros."""
    with source.open() as stream:
        file = io.BytesIO(stream.read())
    if file.getvalue().startswith(b"\xd0\xcf\x11\xe0"):
        require("xlrd", "old Excel files")
        with parsing("an Excel file"):
            frames = pd.read_excel(file, sheet_name=None, header=None, dtype=object)
        return {name: own.where(own.notna(), None).values.tolist() for name, own in frames.items()}
    check_archive(file)
    openpyxl = require("openpyxl", "Excel files")
    sheets: dict[str, list[list[Any]]] = {}
    with parsing("an Excel file"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = [[_excel_value(cell) for cell in row] for row in sheet.rows]
    for rows in sheets.values():
        check_width(max(map(len, rows), default=0))
    return sheets


def _excel_value(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def grid_sheet(name: str, rows: list[list[Any]], decimal: str | None = None) -> Sheet:
    """Wrap cells that are already in memory."""
    head = [[plain(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    typed = [plain(cell) for row in rows[:HEAD_ROWS] for cell in row if isinstance(cell, str)]

    def body(first: int, width: int) -> pd.DataFrame:
        return pd.DataFrame([row for row in rows[first:] if row]).reindex(columns=range(width))

    return Sheet(name, head, decimal or find_decimal(typed), body)


def is_excel(source: Source) -> bool:
    """Tell a workbook by its content: programs also save text under ``.xls``."""
    with source.open() as stream:
        return stream.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
