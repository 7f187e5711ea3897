"""Parquet files, a batch of rows at a time."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from .errors import parsing
from .source import PARQUET_SUFFIXES, Source, check_size, check_width
from .table import CHUNK_ROWS, Table, frame_names

_KIND = "a Parquet file"


def is_parquet(source: Source) -> bool:
    """Tell Parquet by its name or its first bytes."""
    return source.suffix in PARQUET_SUFFIXES or source.first_bytes(4) == b"PAR1"


def parquet_table(source: Source) -> Table:
    """Return the table, with an index that pandas stored as one more column."""
    with _opened(source) as file:
        check_width(file.metadata.num_columns)
        check_size(4 * file.metadata.num_rows * file.metadata.num_columns)
        with parsing(_KIND):
            empty = _with_index(file.schema_arrow.empty_table().to_pandas())
            # pandas stores an evenly counting index as its start and step alone.
            indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            counted = next((own for own in indexes if isinstance(own, dict) and own["name"]), None)

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        with _opened(source) as file:
            batches, n_rows = file.iter_batches(CHUNK_ROWS, use_threads=False), 0
            while True:
                with parsing(_KIND):
                    if (batch := next(batches, None)) is None:
                        return
                    frame = batch.to_pandas(use_threads=False, split_blocks=True)
                    if counted:
                        rows = pd.RangeIndex(n_rows, n_rows + len(frame), name=counted["name"])
                        frame.index = counted["start"] + counted["step"] * rows
                    frame = _with_index(frame).set_axis(range(len(names)), axis=1)
                n_rows += len(frame)
                yield frame[list(positions)]

    if counted and counted["name"] not in empty:
        empty.insert(0, counted["name"], 0)
    names = frame_names(empty)
    # A column of datetimes is a clock, whatever it is called.
    units = ["datetime" if dtype.kind in "mM" else "" for dtype in empty.dtypes]
    return Table(source.stem, names, read, units)


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    from pyarrow import parquet

    with source.open() as stream:
        seekable = stream if stream.seekable() else io.BytesIO(stream.read())
        with parsing(_KIND):
            file = parquet.ParquetFile(seekable, buffer_size=2**20, pre_buffer=False)
        yield file


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    only_numbers_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    return frame.reset_index(drop=only_numbers_rows)
