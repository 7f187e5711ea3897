"""Running a function over many recordings' windows, whether they are in memory or on disk."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._samples.blocks import BATCH_VALUES
from .._utils.threads import thread_map
from ._row_errors import naming_row
from ._stored import Columns, StoredWindows
from ._windows import Windows

Kernel = Callable[[NDArray[Any], float, tuple[str, ...]], NDArray[Any]]
# Rows by their index, each with some of its windows.
_Batch = list[tuple[int, slice]]


def map_windows(
    kernel: Kernel, rows: Sequence[Windows], n_jobs: int | None = None
) -> list[NDArray[Any]]:
    """Return ``kernel(values, fs, channels)`` for each recording's windows.

    Short recordings share a batch and long ones are split, so that neither per-row
    overhead nor the overlap of windows costs much.
    """
    return list(iter_windows(kernel, rows, n_jobs))


def iter_windows(
    kernel: Kernel, rows: Sequence[Windows], n_jobs: int | None = None
) -> Iterator[NDArray[Any]]:
    """Yield what ``map_windows`` returns; a row on disk is read only when its turn comes."""
    for first, alike in _by_storage(rows):
        if isinstance(row := alike[0], StoredWindows):
            with naming_row(first, row):
                columns = row._map_pieces(
                    lambda piece: {"values": _map_batches(kernel, [piece], None, None)[0]},
                    0.0,
                    n_jobs,
                )
            yield columns.pop("values")
        else:
            yield from _map_batches(kernel, alike, first, n_jobs)


def map_pieces(
    function: Callable[[list[Windows]], Columns],
    rows: Sequence[Windows],
    context_seconds: float,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table of ``function(rows)``: a row per window, and a column ``recording``.

    Rows that are on disk go through it a piece at a time, so a window's result may depend only
    on the windows within ``context_seconds``.
    """

    def of_piece(piece: Windows) -> Columns:
        return {name: column for name, column in function([piece]).items() if name != "recording"}

    parts = []
    for first, alike in _by_storage(rows):
        if isinstance(row := alike[0], StoredWindows):
            columns = row._map_pieces(of_piece, context_seconds, n_jobs)
            parts.append({"recording": np.full(len(columns["start"]), first)} | columns)
        else:
            parts.append(function(alike))
            parts[-1]["recording"] += first
    if len(parts) > 1:
        # Each column is let go as it is copied.
        names = list(parts[0])
        parts = [{name: np.concatenate([part.pop(name) for part in parts]) for name in names}]
    return pd.DataFrame(parts[0], copy=False)


def _by_storage(rows: Sequence[Windows]) -> Iterator[tuple[int, list[Windows]]]:
    """Yield consecutive rows in memory together and those on disk alone, with the first's index."""
    keys = [index if isinstance(row, StoredWindows) else -1 for index, row in enumerate(rows)]
    for _, group in groupby(range(len(rows)), keys.__getitem__):
        indices = list(group)
        yield indices[0], [rows[index] for index in indices]


def _map_batches(
    kernel: Kernel, rows: Sequence[Windows], first: int | None, n_jobs: int | None
) -> list[NDArray[Any]]:
    """Do the work for rows in memory; an error counts them from ``first``, if that is given."""

    def run(batch: _Batch) -> list[NDArray[Any]]:
        parts = [rows[index]._take(which) for index, which in batch]
        row = rows[index := batch[0][0]]
        with nullcontext() if first is None else naming_row(first + index, row):
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            result = kernel(values, row.fs, row.channels)
        stops = np.cumsum([len(part) for part in parts]).tolist()
        return [result[stop - len(part) : stop] for part, stop in zip(parts, stops, strict=True)]

    batches = _plan(rows)
    by_row: list[list[NDArray[Any]]] = [[] for _ in rows]
    for batch, results in zip(batches, thread_map(run, batches, n_jobs), strict=True):
        for (index, _), result in zip(batch, results, strict=True):
            by_row[index].append(result)
    return [parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in by_row]


def _plan(rows: Sequence[Windows]) -> list[_Batch]:
    batches: list[_Batch] = []
    kind, room = None, 0
    for index, row in enumerate(rows):
        shape = row._window_shape
        capacity = max(1, BATCH_VALUES // math.prod(shape))
        dtype = (row._signal if row._values is None else row._values).dtype
        if kind != (shape, dtype, row.fs, row.channels):
            kind, room = (shape, dtype, row.fs, row.channels), 0
        for first in range(0, len(row), capacity):
            count = min(capacity, len(row) - first)
            if count > room:
                batches.append([])
                room = capacity
            batches[-1].append((index, slice(first, first + count)))
            room -= count
    return batches
