"""Cutting lines of delimited text into cells."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from .table import Cells
from .values import plain

WHITE_SPACE = " "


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
    """Parses whole lines of UTF-8: by Arrow, which is fast, or by pandas, which is lenient."""

    delimiter: str
    decimal: str
    width: int
    text_columns: frozenset[int]
    spaced: bool
    suits_arrow: bool

    def parse(self, block: bytes, positions: Sequence[int]) -> pd.DataFrame:
        """Return some columns of a block, labelled by position."""
        frame = self._by_arrow(block, positions) if self.suits_arrow else None
        return self._by_pandas(block)[list(positions)] if frame is None else frame

    def _by_arrow(self, block: bytes, positions: Sequence[int]) -> pd.DataFrame | None:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv

        quoted = b'"' in block
        n_cells = block[: block.find(b"\n")].count(self.delimiter.encode()) + 1
        if (quoted and block.count(b'"') % 2) or not self.delimiter.isascii():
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
                    float_precision="round_trip"
                    if self.suits_arrow and self.delimiter.isascii()
                    else None,
                )
        except pd.errors.ParserError as error:
            if found := re.search(r"Expected \d+ fields in line (\d+), saw (\d+)", str(error)):
                raise TooManyCells(int(found[1]) - 1, int(found[2])) from None
            raise ValueError(f"It is truncated or not a table ({str(error).strip()}).") from None
        return frame.iloc[1:]
