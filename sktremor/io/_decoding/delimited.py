"""Delimited text: finding its dialect and its table, and parsing its lines a block at a time.

``delimited_table`` settles everything on the file's first lines. ``Body`` then cuts the rest into
blocks of whole lines, so that memory stays bounded, and ``BlockParser`` turns each into columns.
"""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._clock import Log
from ..._dsp.compiled import worth_compiling
from ..._utils.messages import Kind, Message
from .damaged_text import TextDamage, is_amid_noise
from .header_rows import HEAD_ROWS, TAIL_ROWS, count_trailing_rows, find_table
from .source import LEGACY_NOTE, Source, Text, check_width, read_text
from .table import Cells, ChunkReader, Table
from .values import find_decimal, is_missing, is_number, is_value, plain

DELIMITERS = ("\t", ";", "|", ",")
_FEWEST_COMMAS_IN_A_ROW = 3
_HEAD_BYTES = 2**19
_TERMINATED = re.compile(r"[^;,]*,[^;]*;")

_REPEATED_HEADER = Message(
    "The header is repeated among the data; the rows on both sides were read.",
    kind=Kind.REPEATED_HEADER,
)
BLOCK_BYTES = 2**22
# These last bytes of each block wait for the next, so that a footer is never cut in two.
_TAIL_BYTES = 2**16
_BYTES_PER_VALUE = 6
_LONGEST_LINE = 2**19
_COMMENT_MARKS = (b"#", b"//", b"%")
_MESSAGE = re.compile(rb"[A-Za-z][\w.:!]* .*")

# A comment that states one of these again, among the data, may change what the rows mean.
_STATEMENT = re.compile(rb"(.*(?:rate|freq|\bfs\b|interval|unit|scale)[^:=]*)[:=]+(.*)", re.I)

WHITE_SPACE = " "
# Before version 3.1, pandas gives the same last bit as Arrow only when asked to.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_LONG_INTEGER = re.compile(rb" ?\d{10,}\r?")


class Dialect(NamedTuple):
    """The caller's options for a text file. Whatever is None is found from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None


def delimited_table(source: Source, dialect: Dialect, log: Log) -> Table:
    """Return the table in a text file."""
    head = read_text(source, dialect.encoding, _HEAD_BYTES)
    lines = _whole_lines(head.text)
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


def _whole_lines(head: str) -> list[str]:
    """Return the first lines of a file, without a last one that may go on."""
    lines = head.split("\n", HEAD_ROWS)
    if len(lines) > HEAD_ROWS or len(head) > _HEAD_BYTES / 5:
        lines.pop()
    if not lines:
        raise ValueError(
            "Its first line is over the limit on columns. Time must run down the rows."
        )
    check_width(1 + max(line.count(mark) for line in lines for mark in DELIMITERS))
    return lines


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter by which most cells come out as values."""
    sample = [line for line in lines if re.search(r"\d", line)][-30:]

    def score(delimiter: str) -> float:
        rows = [row for row in split_cells(sample, delimiter) if len(row) > 1]
        cells = [cell for row in rows for cell in row if not is_missing(cell)]
        # A row such as 10:00:00,1,2,3 would otherwise count as one clock time.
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


def split_cells(lines: list[str], delimiter: str) -> Cells:
    """Split each line by itself, so that a stray quote in a title does no harm."""
    if delimiter == WHITE_SPACE:
        lines = [line.strip().expandtabs(1) for line in lines]
    try:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        ]
    except csv.Error:
        raise ValueError("A cell is too long for this to be a table.") from None
    return [[plain(cell) for cell in row] for row in rows]


class TooManyCells(Exception):
    """A line has more cells than the header. The arguments are its number and their count."""


@dataclass(frozen=True)
class BlockParser:
    """Parses whole lines of UTF-8: by the fastest of three parsers that takes them.

    Ours knows only plain numbers, Arrow needs rows of one length, and pandas takes the rest.
    """

    delimiter: str
    decimal: str
    width: int
    text_columns: frozenset[int]
    spaced: bool
    is_regular: bool

    def parse(self, block: bytes, positions: Sequence[int], compiled: bool = False) -> pd.DataFrame:
        """Return some columns of a block, labelled by position."""
        frame = None
        if self.is_regular and compiled:
            frame = self._by_kernel(block, positions)
        if self.is_regular and frame is None:
            frame = self._by_arrow(block, positions)
        return self._by_pandas(block)[list(positions)] if frame is None else frame

    def _by_kernel(self, block: bytes, positions: Sequence[int]) -> pd.DataFrame | None:
        import pyarrow as pa

        from . import plain_lines

        first_cells = block[: block.find(b"\n")].split(self.delimiter.encode())
        texts = [at for at in positions if at in self.text_columns]
        fits = max(positions, default=0) < len(first_cells) <= self.width and len(texts) <= 1
        if not fits or b'"' in block or not block.endswith(b"\n"):
            return None
        # Only a clock's many digits need an integer to hold them.
        long = [at for at in positions if _LONG_INTEGER.fullmatch(first_cells[at])]
        decimals = [at for at in positions if at not in texts + long]
        kinds, places = np.full((2, len(first_cells)), plain_lines.SKIP, dtype=np.int64)
        kinds[decimals], kinds[long], kinds[texts] = (
            plain_lines.FLOAT,
            plain_lines.INTEGER,
            plain_lines.TEXT,
        )
        places[decimals], places[long + texts] = range(len(decimals)), range(len(long + texts))
        raw = np.frombuffer(memoryview(block).toreadonly(), np.uint8)  # one type to compile for
        n_rows = plain_lines.count_lines(raw)
        floats = np.empty((len(decimals), n_rows))
        integers = np.empty((len(long + texts), n_rows), dtype=np.int64)
        text = np.empty(len(block) * len(texts), dtype=np.uint8)
        marks = ord(self.delimiter), ord(self.decimal)
        if plain_lines.parse_lines(raw, *marks, kinds, places, floats, integers, text) != n_rows:
            return None
        columns: dict[int, Any] = {}
        for at in positions:
            parsed = floats if at in decimals else integers
            columns[at] = parsed[places[at]]
        for at in texts:
            ends = pa.py_buffer(np.append(0, columns[at]))
            cells = pa.LargeStringArray.from_buffers(n_rows, ends, pa.py_buffer(text))
            columns[at] = pd.arrays.ArrowStringArray(cells)
        return pd.DataFrame(columns, copy=False)

    def _by_arrow(self, block: bytes, positions: Sequence[int]) -> pd.DataFrame | None:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv

        quoted = b'"' in block
        n_cells = block[: block.find(b"\n")].count(self.delimiter.encode()) + 1
        if quoted and block.count(b'"') % 2:
            return None
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(at) for at in range(min(n_cells, self.width))],
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                arrow_csv.ConvertOptions(
                    column_types={str(at): pa.string() for at in self.text_columns},
                    decimal_point=self.decimal,
                    include_columns=[str(at) for at in positions],
                    include_missing_columns=True,
                    strings_can_be_null=True,
                    null_values=[*arrow_csv.ConvertOptions().null_values, " ", "None", "<NA>"],
                ),
                # Arrow's own pool would keep the first page's memory to the end.
                memory_pool=pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None
        columns = {}
        for at, column in zip(positions, table.columns, strict=True):
            if pa.types.is_null(column.type):
                column = column.cast(pa.float64())
            if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
                columns[at] = column.to_numpy()
            else:
                columns[at] = pd.arrays.ArrowStringArray(column.cast(pa.large_string()))
        return pd.DataFrame(columns, copy=False)

    def _by_pandas(self, block: bytes) -> pd.DataFrame:
        # pandas would take surplus cells in the first line for an index, so we supply that line.
        first_line = self.delimiter.join("0" * self.width).encode() + b"\n"
        by_spaces = self.delimiter == WHITE_SPACE
        try:
            frame = pd.read_csv(
                io.BytesIO(first_line + block),
                sep=r"\s+" if by_spaces else self.delimiter,
                decimal=self.decimal,
                header=None,
                skipinitialspace=self.spaced,
                # Otherwise pandas types a column piece by piece, and warns that the types differ.
                low_memory=False,
                **(_EXACT_FLOATS if self.is_regular else {}),
            )
        except pd.errors.ParserError as error:
            for number, line in enumerate(block.splitlines(), start=1):
                (cells,) = split_cells([line.decode(errors="replace")], self.delimiter)
                if len(cells) > self.width:
                    raise TooManyCells(number, len(cells)) from None
            raise ValueError(f"It is truncated or not a table ({str(error).strip()}).") from None
        return frame.iloc[1:]


@dataclass(frozen=True)
class Body:
    """The lines under a header."""

    source: Source
    head: Text
    lines_above: list[str]
    parser: BlockParser
    log: Log
    ends_in_semicolons: bool = False

    def read(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield some columns, a block at a time."""
        numeric = [at for at in positions if at not in self.parser.text_columns]
        damage = self._damage()
        for index, block in enumerate(self._blocks(damage)):
            if self.ends_in_semicolons:
                block = re.sub(rb";\r?\n", b"\n", block)
            # Often only the first block is read, to look at the columns. A second one means that
            # the whole file will be, so its size then decides whether compiling pays.
            n_bytes = self.source.path.stat().st_size if index == 1 else len(block)
            compiled = index > 0 and worth_compiling(n_bytes // _BYTES_PER_VALUE)
            try:
                frame = self.parser.parse(block, positions, compiled)
                has_comment = b"#" in block and b"\n#" in block
                if not has_comment and all(frame[at].dtype.kind in "fiu" for at in numeric):
                    yield frame
                    continue
            except TooManyCells:
                pass
            try:
                yield self.parser.parse(self._without_text_lines(block), positions)
            except TooManyCells as error:
                line, n_cells = error.args
                earlier = itertools.islice(self._blocks(self._damage()), index)
                line += len(self.lines_above) + sum(lines.count(b"\n") for lines in earlier)
                raise ValueError(
                    f"Line {line} has {n_cells} cells where others have {self.parser.width}. "
                    "Correct that line."
                ) from None
        damage.report(self.log)

    @property
    def _empty_row(self) -> bytes:
        return self.parser.delimiter.join(["nan"] * self.parser.width).encode()

    def _damage(self) -> TextDamage:
        return TextDamage(self._empty_row)

    def _without_text_lines(self, block: bytes) -> bytes:
        """Drop comments, and leave an empty row where a logger wrote a header or a message."""
        header = {line.encode().strip() for line in self.lines_above} - {b""}
        empty_row, stated = self._empty_row, dict(filter(None, map(_statement_in, header)))
        lines = bytes(block).split(b"\n")
        for at, line in enumerate(lines):
            if (line := line.removeprefix(codecs.BOM_UTF8).strip()) in header:
                lines[at] = empty_row
                self.log.note(_REPEATED_HEADER)
            elif line.startswith(_COMMENT_MARKS) and not re.match(rb"#[A-Z/0]+[!?A]", line):
                lines[at] = b""
                self.log.note("Comments among the data were left out.")
                if (found := _statement_in(line)) and stated.get(found[0], found[1]) != found[1]:
                    self.log.warn(
                        f"The comment {line.decode()[:60]!r} among the data differs from the one "
                        "above them, by which all rows were read. Split the file there."
                    )
            elif _MESSAGE.fullmatch(line) and self.parser.delimiter.encode() not in line:
                lines[at] = empty_row
                self.log.warn("Lines of text among the data were taken for lost samples.")
        return b"\n".join(lines)

    def _blocks(self, damage: TextDamage) -> Iterator[bytes]:
        """Yield whole lines as valid UTF-8, without what follows the data."""
        rest: Any = bytearray()  # every parser takes it as it takes bytes
        for piece in self._pieces():
            rest += damage.without_padding(piece)
            if len(rest) < BLOCK_BYTES:
                continue
            if cut := _last_line_end(rest, len(rest) - _TAIL_BYTES):
                block, rest = rest, rest[cut:]
                del block[cut:]  # which, unlike a slice, copies nothing
                yield damage.as_valid(block)
            elif len(rest) > _TAIL_BYTES + _LONGEST_LINE:
                raise ValueError("A line is too long for this to be a table.")
        # Memory that was never written to may follow the last line.
        last_block = damage.as_valid(bytes(rest).rstrip(b"\xff"))
        lines = last_block.rstrip(b"\r\n\x1a").rsplit(b"\n", TAIL_ROWS)
        tail = [line.decode().replace("\r", "") for line in lines[-TAIL_ROWS:]]
        n_trailing = count_trailing_rows(split_cells(tail, self.parser.delimiter), self.log)
        if kept := lines[: len(lines) - n_trailing]:
            yield b"\n".join([*kept, b""])

    def _pieces(self) -> Iterator[bytes]:
        with self.source.open(self.log) as raw:
            if self.head.is_plain:
                if self.head.encoding == "utf-8-sig":
                    raw.read(len(codecs.BOM_UTF8))
                for _ in self.lines_above:
                    raw.readline()
                yield from iter(lambda: raw.read(BLOCK_BYTES), b"")
                return
            with io.TextIOWrapper(raw, self.head.encoding, errors="replace") as stream:
                for _ in self.lines_above:
                    stream.readline()
                yield from iter(lambda: stream.read(BLOCK_BYTES).encode(errors="replace"), b"")


def _last_line_end(text: bytes, limit: int) -> int:
    """Return where the last line before ``limit`` ends, outside quotes if they come in pairs."""
    limit = max(limit, 0)
    cut = text.rfind(b"\n", 0, limit) + 1 or text.rfind(b"\r", 0, limit) + 1
    quote = text.rfind(b'"', 0, cut)
    if quote >= 0 and text.count(b'"', 0, cut) % 2 and not is_amid_noise(text, quote):
        return text.rfind(b"\n", 0, quote) + 1 or cut
    return cut


def _statement_in(comment: bytes) -> tuple[bytes, bytes] | None:
    """Return the label and the value in a line that states a rate, a unit or a scale."""
    found = _STATEMENT.match(comment)
    return (found[1].strip(), found[2].strip()) if found else None
