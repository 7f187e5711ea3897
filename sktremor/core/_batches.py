"""Running a vectorised function over many recordings' windows, a cache-sized batch at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.threads import thread_map
from ._stored import StoredWindows
from ._windows import Windows
from .inputs._conversion import naming

BATCH_VALUES = 2**17

Kernel = Callable[[NDArray[Any], float, tuple[str, ...]], NDArray[Any]]
_Piece = tuple[int, slice]


def map_windows(
    kernel: Kernel, rows: Sequence[Windows], n_jobs: int | None = None
) -> list[NDArray[Any]]:
    """Return ``kernel(values, fs, channels)`` for each recording's windows.

    Short recordings share a batch and long ones are split, so that neither per-row
    overhead nor the overlap of windows costs much.
    """
    if not any(isinstance(row, StoredWindows) for row in rows):
        return _map_batches(kernel, rows, n_jobs)
    return list(map_in_turn(kernel, rows, n_jobs))


def map_in_turn(
    kernel: Kernel, rows: Sequence[Windows], n_jobs: int | None = None
) -> Iterator[NDArray[Any]]:
    """Do as ``map_windows``, a recording at a time, and a piece at a time of those on disk."""

    def run(windows: Windows) -> NDArray[Any]:
        parts = (windows._take(which) for batch in _plan([windows]) for _, which in batch)
        return np.concatenate([kernel(own, windows.fs, windows.channels) for own in parts])

    for index, row in enumerate(rows):
        with naming(index, row):
            if isinstance(row, StoredWindows):
                yield row._map_pieces(lambda own: {"values": run(own)}, 0.0, n_jobs)["values"]
            else:
                yield run(row)


def _map_batches(kernel: Kernel, rows: Sequence[Windows], n_jobs: int | None) -> list[NDArray[Any]]:
    def run(batch: list[_Piece]) -> list[NDArray[Any]]:
        parts = [rows[index]._take(which) for index, which in batch]
        index = batch[0][0]
        with naming(index, rows[index]):
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            result = kernel(values, rows[index].fs, rows[index].channels)
        stops = np.cumsum([len(part) for part in parts]).tolist()
        return [result[stop - len(part) : stop] for part, stop in zip(parts, stops, strict=True)]

    batches = _plan(rows)
    pieces: list[list[NDArray[Any]]] = [[] for _ in rows]
    for batch, results in zip(batches, thread_map(run, batches, n_jobs), strict=True):
        for (index, _), result in zip(batch, results, strict=True):
            pieces[index].append(result)
    return [own[0] if len(own) == 1 else np.concatenate(own) for own in pieces]


def _plan(rows: Sequence[Windows]) -> list[list[_Piece]]:
    batches: list[list[_Piece]] = []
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
