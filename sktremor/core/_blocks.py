"""A long recording as a series of blocks: joining them, and cutting them again with margins.

Blocks are consecutive recordings on one time axis, with the same rate and channels. The last
has the notes of the whole.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._recording import Place, Recording

# For up to three channels. With more, a piece is as much shorter as it is wider.
PIECE_SAMPLES = 2**19
_CHANNELS = 3
# In samples. Two times that are closer than this are the same time, rounded differently.
_ROUNDING = 1e-3


class NeedsWholeRecording(Exception):
    """A late block overturned what the earlier ones assumed: read again, in one block."""


class NothingLeft(ValueError):
    """A step has no output for this signal, which is no fault in one piece of a longer one."""


class Piece(NamedTuple):
    """A stretch of signal with margins, and the times in seconds that it answers for."""

    signal: Recording
    keep_from: float
    keep_until: float


def join_blocks(blocks: Iterable[Recording]) -> Recording:
    """Return consecutive blocks as one recording."""
    parts = list(blocks)
    if len(parts) == 1:
        return parts[0]
    runs = join_runs([(own.runs, own.n_samples) for own in parts], parts[0].fs)
    data = np.concatenate([own.data for own in parts], axis=1)
    return parts[-1]._replace(data=data, runs=runs)


def join_runs(blocks: Sequence[tuple[NDArray[np.float64], int]], fs: float) -> NDArray[np.float64]:
    """Return the runs of a whole recording, from each block's runs and number of samples."""
    tables, n_before, previous_end = [], 0, -math.inf
    for runs, n_samples in blocks:
        continues = abs(runs[0, 1] - previous_end) * fs < _ROUNDING
        tables.append((runs[1:] if continues else runs) + np.array([n_before, 0.0]))
        last_first, last_start = runs[-1]
        previous_end = last_start + (n_samples - last_first) / fs
        n_before += n_samples
    return np.concatenate(tables)


def slice_samples(recording: Recording, first: int, stop: int | None = None) -> Recording:
    """Return a view of some samples, which keep their times."""
    data = recording.data[:, first:stop]
    firsts = recording.runs[:, 0]
    later = recording.runs[(firsts > first) & (firsts < first + data.shape[1])]
    runs = np.vstack([(first, _time_of(recording, first)), later]) - np.array([first, 0.0])
    return recording._replace(data=data, runs=runs)


def cut_with_margins(blocks: Iterable[Recording], margin_seconds: float) -> Iterator[Piece]:
    """Cut a recording into pieces that overlap by a margin on each side.

    The pieces are the same however the blocks fall, and each knows its place in the whole.
    """
    if math.isinf(margin_seconds):
        yield Piece(join_blocks(blocks), -math.inf, math.inf)
        return
    held: Recording | None = None
    keep_from, n_kept_before = -math.inf, 0
    for block in blocks:
        if held is None:
            origin = run_start = float(block.runs[0, 1])
            margin = math.ceil(margin_seconds * block.fs) + 1
            length = max(margin, PIECE_SAMPLES // math.ceil(len(block.channels) / _CHANNELS))
        held = block if held is None else join_blocks([held, block])
        while held.n_samples > (cut := n_kept_before + length) + margin:
            keep_until = _time_of(held, cut) - _ROUNDING / held.fs
            signal = slice_samples(held, 0, cut + margin)
            yield Piece(signal._replace(_place=Place(origin, run_start)), keep_from, keep_until)
            if (run := _run_of(held, cut - margin)) > 0:
                run_start = float(held.runs[run, 1])
            held = slice_samples(held, cut - margin)
            keep_from, n_kept_before = keep_until, margin
    if held is not None:
        yield Piece(held._replace(_place=Place(origin, run_start)), keep_from, math.inf)


def _run_of(recording: Recording, sample: int) -> int:
    return int(np.searchsorted(recording.runs[:, 0], sample, side="right")) - 1


def _time_of(recording: Recording, sample: int) -> float:
    first, start = recording.runs[_run_of(recording, sample)]
    return float(start + (sample - first) / recording.fs)
