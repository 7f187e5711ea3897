"""Cutting lines of delimited text into cells."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .table import Cells
from .values import plain

WHITE_SPACE = " "
_LONG_INTEGER = re.compile(rb" ?\d{10,}\r?")


def split_cells(lines: list[str], delimiter: str) -> Cells:
    """Split each line by itself, so that a stray quote in a title does no harm."""
    if delimiter == WHITE_SPACE:
        lines = [line.strip().expandtabs(1) for line in lines]
    try:
        rows = [
            next(csv.reader([own], delimiter=delimiter, skipinitialspace=True)) for own in lines
        ]
    except csv.Error:
        raise ValueError("A cell is too long for this to be a table.") from None
    return [[plain(cell) for cell in row] for row in rows]


class TooManyCells(Exception):
    """Holds the line's number within its block, and its count of cells."""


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
        raw = np.frombuffer(block, np.uint8)
        n_rows = np.count_nonzero(raw == ord("\n"))
        floats = np.empty((len(decimals), n_rows))
        integers = np.empty((len(long + texts), n_rows), dtype=np.int64)
        text = np.empty(len(block) * len(texts), dtype=np.uint8)
        marks = ord(self.delimiter), ord(self.decimal)
        if plain_lines.parse_lines(raw, *marks, kinds, places, floats, integers, text) != n_rows:
            return None
        columns: dict[int, Any] = {
            at: (floats if at in decimals else integers)[places[at]] for at in positions
        }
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
            with warnings.catch_warnings(action="ignore"):
                frame = pd.read_csv(
                    io.BytesIO(first_line + block),
                    sep=r"\s+" if by_spaces else self.delimiter,
                    decimal=self.decimal,
                    header=None,
                    skipinitialspace=self.spaced,
                    # The slower way gives the same last bit as Arrow.
                    float_precision="round_trip" if self.is_regular else None,
                )
        except pd.errors.ParserError as error:
            if found := re.search(r"Expected \d+ fields in line (\d+), saw (\d+)", str(error)):
                raise TooManyCells(int(found[1]) - 1, int(found[2])) from None
            raise ValueError(f"It is truncated or not a table ({str(error).strip()}).") from None
        return frame.iloc[1:]
