"""Delimited text: finding its dialect and its table."""

import re
from typing import NamedTuple

from ..._clock import Log
from .block_parser import WHITE_SPACE, BlockParser, split_cells
from .header_rows import HEAD_ROWS, find_table
from .line_blocks import Body
from .source import Source, check_width
from .table import Cells, ChunkReader, Table
from .text import LEGACY_NOTE, read_text
from .values import find_decimal, is_missing, is_number, is_value

DELIMITERS = ("\t", ";", "|", ",")
_FEWEST_COMMAS_IN_A_ROW = 3
_HEAD_BYTES = 2**19
_TERMINATED = re.compile(r"[^;,]*,[^;]*;")


class Dialect(NamedTuple):
    """What the caller says of a text file; the rest is found."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None


def delimited_table(source: Source, dialect: Dialect, log: Log) -> Table:
    """Return the table in a text file."""
    head = read_text(source, dialect.encoding, _HEAD_BYTES)
    lines = head.text.split("\n", HEAD_ROWS)
    if len(lines) > HEAD_ROWS or len(head.text) > _HEAD_BYTES / 5:
        lines.pop()
    if not lines:
        raise ValueError(
            "Its first line is over the limit on columns. Time must run down the rows."
        )
    check_width(1 + max(line.count(own) for line in lines for own in DELIMITERS))
    # The WISDM data sets end each row of commas with a semicolon.
    is_terminated = all(_TERMINATED.fullmatch(line) for line in lines[-20:] if line)
    if is_terminated:
        lines = [line.removesuffix(";") for line in lines]
    delimiter = dialect.delimiter or find_delimiter(lines)
    rows = split_cells(lines, delimiter)
    decimal = dialect.decimal or find_decimal([cell for row in rows for cell in row])
    if head.legacy:
        log.note(LEGACY_NOTE)
    if decimal == ",":
        log.note("Commas were read as decimal marks.")

    def reader_from(first: int, width: int) -> ChunkReader:
        spaced = any(f"{delimiter} " in line for line in lines[first:])
        spaced_quotes = any(f'{delimiter} "' in line for line in lines[first:])
        parser = BlockParser(
            delimiter,
            decimal,
            width,
            _text_columns(rows[first:], width),
            spaced,
            is_regular=delimiter in DELIMITERS and delimiter != decimal and not spaced_quotes,
        )
        return Body(source, head._replace(text=""), lines[:first], parser, log, is_terminated).read

    return find_table(source.stem, rows, decimal, reader_from)


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter by which most cells come out as values."""
    sample = [line for line in lines if re.search(r"\d", line)][-30:]

    def score(delimiter: str) -> float:
        rows = [row for row in split_cells(sample, delimiter) if len(row) > 1]
        cells = [cell for row in rows for cell in row if not is_missing(cell)]
        # What starts as a clock time, and goes on with commas, is several cells.
        n_values = sum(
            is_value(cell) and cell.count(",") < _FEWEST_COMMAS_IN_A_ROW for cell in cells
        )
        return len(rows) * n_values / max(len(cells), 1)

    return max((*DELIMITERS, WHITE_SPACE), key=score)


def _text_columns(rows: Cells, width: int) -> frozenset[int]:
    def is_text(at: int) -> bool:
        cells = [row[at] for row in rows[:40] if at < len(row) and not is_missing(row[at])]
        return sum(map(is_number, cells)) < len(cells) / 2

    return frozenset(filter(is_text, range(width)))
