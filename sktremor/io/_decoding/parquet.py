"""Parquet files, a batch of rows at a time."""

import contextlib
import io
import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ..._clock import Log
from .column_names import is_rate_name
from .errors import parsing
from .source import (
    MAX_PACKING_RATIO,
    PARQUET_SUFFIXES,
    UNPACKING_ALLOWANCE,
    Source,
    check_size,
    check_width,
)
from .table import CHUNK_ROWS, Table, frame_names
from .values import as_number

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

_KIND = "a Parquet file"
# Three axes in single precision.
_BYTES_PER_ROW = 12


def is_parquet(source: Source) -> bool:
    """Tell Parquet by its name or its first bytes."""
    return source.suffix in PARQUET_SUFFIXES or source.first_bytes(4) == b"PAR1"


def parquet_table(source: Source, log: Log) -> Table:
    """Return the table, with an index that pandas stored as one more column."""
    with _opened(source) as file:
        check_width(file.metadata.num_columns)
        n_stated = file.metadata.num_rows
        # A value that is repeated or missing takes no room, so a small file may have any length.
        if n_stated * _BYTES_PER_ROW > max(UNPACKING_ALLOWANCE, MAX_PACKING_RATIO * source.size):
            raise ValueError(
                f"It is truncated, or its rows are empty: it states {n_stated} of them in "
                f"{source.size} bytes. Save it again."
            )
        check_size(4 * n_stated * file.metadata.num_columns)
        with parsing(_KIND):
            empty = _with_index(file.schema_arrow.empty_table().to_pandas())
            fs = _stated_rate(file.metadata.metadata or {})
            # pandas stores an evenly counting index as its start and step alone.
            indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            counted = next(
                (index for index in indexes if isinstance(index, dict) and index["name"]), None
            )

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        with _opened(source) as file:
            batches, n_rows = file.iter_batches(CHUNK_ROWS, use_threads=False), 0
            while True:
                with parsing(_KIND):
                    if (batch := next(batches, None)) is None:
                        break
                    frame = batch.to_pandas(use_threads=False, split_blocks=True)
                    if counted:
                        rows = pd.RangeIndex(n_rows, n_rows + len(frame), name=counted["name"])
                        frame.index = counted["start"] + counted["step"] * rows
                    frame = _with_index(frame).set_axis(range(len(names)), axis=1)
                n_rows += len(frame)
                yield frame[list(positions)]
        if n_rows < n_stated:
            log.warn(f"It has {n_rows} of the {n_stated} rows that it states: it may be truncated.")

    if counted and counted["name"] not in empty:
        empty.insert(0, counted["name"], 0)
    names = frame_names(empty)
    # A column of datetimes is a clock, whatever it is called.
    units = ["datetime" if dtype.kind in "mM" else "" for dtype in empty.dtypes]
    return Table(source.stem, names, read, units, fs=fs)


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    """Return a rate in the schema's metadata, or in the ``attrs`` that pandas stores there."""
    fields = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in metadata.items()
    }
    fields |= json.loads(fields.get("PANDAS_ATTRS", "{}"))
    rates = {as_number(str(value)) for key, value in fields.items() if is_rate_name(key)}
    return fs if len(rates) == 1 and (fs := rates.pop()) > 0 else None


@contextlib.contextmanager
def _opened(source: Source) -> Iterator["ParquetFile"]:
    from pyarrow import parquet

    with source.open() as stream:
        seekable = stream if stream.seekable() else io.BytesIO(stream.read())
        with parsing(_KIND):
            file = parquet.ParquetFile(seekable, buffer_size=2**20, pre_buffer=False)
        yield file


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    only_numbers_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    return frame.reset_index(drop=only_numbers_rows)
