"""Sending any recording, from a file or from memory, through its steps a piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby

import numpy as np
import pandas as pd

from . import _blocks
from ._block_source import BlockReader, BlockSource, Watcher
from ._blocks import NeedsWholeRecording, join_blocks
from ._recording import Recording
from ._stored import Columns, StoredRecording, StoredWindows, head_of
from ._windows import Windows


def open_blocks(read: BlockReader) -> Recording:
    """Start reading: return a recording of one block as it is, and leave a longer one open."""
    blocks = read(whole=False)
    try:
        first, second = next(blocks), next(blocks, None)
    except NeedsWholeRecording:
        return join_blocks(read(whole=True))
    if second is None:
        return first
    head = head_of(first)
    return StoredRecording._made_of(
        BlockSource(read, chain(_let_go([first, second]), blocks)), (), head
    )


def is_long(recording: Recording) -> bool:
    """Tell whether a recording is on disk, or long enough to be worth a turn of its own."""
    shortest = _blocks.PIECE_SAMPLES / 8
    return isinstance(recording, StoredRecording) or recording.n_samples > shortest


def in_pieces(recording: Recording) -> StoredRecording:
    """Return a recording that steps will go through a piece at a time, and never copy whole."""
    if isinstance(recording, StoredRecording):
        return recording
    return StoredRecording(partial(_one_block, recording))


def watched(recording: Recording, watcher: Watcher) -> StoredRecording:
    """Return the recording, with its blocks passing through ``watcher`` each time it is read."""
    stored = in_pieces(recording)
    if not stored._is_as_read():
        stored = in_pieces(stored._load())
    source = stored._source.watched_by(watcher)
    return StoredRecording._made_of(source, stored._deferred, stored._head)


def map_pieces(
    function: Callable[[list[Windows]], Columns],
    rows: Sequence[Windows],
    context_seconds: float,
    n_jobs: int | None,
) -> pd.DataFrame:
    """Return the table of ``function(rows)``: a row per window, and a column ``recording``.

    Rows that are on disk go through it a piece at a time.
    """

    def of_piece(windows: Windows) -> Columns:
        return {name: own for name, own in function([windows]).items() if name != "recording"}

    parts = []
    for on_disk, group in groupby(enumerate(rows), lambda own: isinstance(own[1], StoredWindows)):
        indices, alike = zip(*group, strict=True)
        if on_disk:
            for index, row in zip(indices, alike, strict=True):
                columns = row._map_pieces(of_piece, context_seconds, n_jobs)
                parts.append({"recording": np.full(len(columns["start"]), index)} | columns)
        else:
            parts.append(function(list(alike)))
            parts[-1]["recording"] += indices[0]
    return pd.DataFrame(_join_columns(parts), copy=False)


def _join_columns(parts: Sequence[Columns]) -> Columns:
    """Stack columns, letting go of each as it is copied."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([own.pop(name) for own in parts]) for name in list(parts[0])}


def _one_block(recording: Recording, whole: bool) -> Iterator[Recording]:
    yield recording


def _let_go(blocks: list[Recording]) -> Iterator[Recording]:
    while blocks:
        yield blocks.pop(0)
