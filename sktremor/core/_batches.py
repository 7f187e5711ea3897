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
    kernel: Kernel,
    rows: Sequence[Windows],
    n_jobs: int | None = None,
    numbers: Sequence[int] | None = None,
) -> list[NDArray[Any]]:
    """Return ``kernel(values, fs, channels)`` for each recording's windows.

    Short recordings share a batch and long ones are split, so that neither per-row
    overhead nor the overlap of windows costs much. If the rows are only some of ``X``, an error
    names them by their ``numbers`` there.
    """
    numbers = numbers or range(len(rows))

    def of_piece(piece: Windows) -> Columns:
        return {"values": _map_batches(kernel, [piece], None, None)[0]}

    results = []
    for first, alike in _by_storage(rows):
        if isinstance(row := alike[0], StoredWindows):
            with naming_row(numbers[first], row):
                results.append(row._map_pieces(of_piece, 0.0, n_jobs)["values"])
        else:
            results += _map_batches(kernel, alike, numbers[first : first + len(alike)], n_jobs)
    return results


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
    for is_stored, group in groupby(
        enumerate(rows), lambda pair: isinstance(pair[1], StoredWindows)
    ):
        indices, alike = zip(*group, strict=True)
        if is_stored:
            yield from ((index, [rows[index]]) for index in indices)
        else:
            yield indices[0], list(alike)


def _map_batches(
    kernel: Kernel, rows: Sequence[Windows], numbers: Sequence[int] | None, n_jobs: int | None
) -> list[NDArray[Any]]:
    """Do the work for rows in memory; an error names its row if they have ``numbers``."""

    def run(batch: _Batch) -> list[NDArray[Any]]:
        parts = [rows[index]._take(which) for index, which in batch]
        index = batch[0][0]
        row = rows[index]
        naming = nullcontext() if numbers is None else naming_row(numbers[index], row)
        with naming:
            result = kernel(_joined(parts), row.fs, row.channels)
        stops = np.cumsum([len(part) for part in parts]).tolist()
        return [result[stop - len(part) : stop] for part, stop in zip(parts, stops, strict=True)]

    batches = _plan(rows)
    by_row: list[list[NDArray[Any]]] = [[] for _ in rows]
    for batch, results in zip(batches, thread_map(run, batches, n_jobs), strict=True):
        for (index, _), result in zip(batch, results, strict=True):
            by_row[index].append(result)
    return list(map(_joined, by_row))


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _plan(rows: Sequence[Windows]) -> list[_Batch]:
    batches: list[_Batch] = []
    kind, room = None, 0
    for index, row in enumerate(rows):
        shape = row._window_shape
        capacity = max(1, BATCH_VALUES // math.prod(shape))
        values = row._signal if row._values is None else row._values
        if kind != (shape, values.dtype, row.fs, row.channels):
            kind, room = (shape, values.dtype, row.fs, row.channels), 0
        for first in range(0, len(row), capacity):
            count = min(capacity, len(row) - first)
            if count > room:
                batches.append([])
                room = capacity
            batches[-1].append((index, slice(first, first + count)))
            room -= count
    return batches
