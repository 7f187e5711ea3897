"""Evenly sampled runs, and how they are cut and joined."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.spans import true_spans

Times = NDArray[np.float64]
Values = NDArray[np.floating]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

# Times that stray from a straight line by less than this share of a step are even.
EVEN = 0.02


class Sampled(NamedTuple):
    """Even samples (n_channels, n_samples), with runs as a Recording has them.

    A piece of a longer recording ``continues`` if no gap parts it from the piece before.
    """

    data: Values
    fs: float
    runs: NDArray[np.float64]
    notes: Sequence[str] = ()
    continues: bool = False

    @property
    def n_samples(self) -> int:
        """The number of samples in each channel."""
        return self.data.shape[1]

    @property
    def end(self) -> float:
        """The time that a further sample of the last run would have."""
        first, start = self.runs[-1]
        return float(start + (self.n_samples - first) / self.fs)

    def run_bounds(self) -> list[tuple[int, int]]:
        """Return each run's first sample, and the one after its last."""
        return list(itertools.pairwise([*self.runs[:, 0].astype(int), self.n_samples]))

    def times(self) -> Times:
        """Return the time of each sample."""
        firsts, starts = self.runs.T
        lengths = np.diff(firsts, append=self.n_samples).astype(int)
        return np.repeat(starts - firsts / self.fs, lengths) + np.arange(self.n_samples) / self.fs


def keep(sampled: Sampled, kept: Mask) -> Sampled:
    """Remove samples, starting a run after each removal."""
    old_firsts, old_starts = sampled.runs[:, 0].astype(np.intp), sampled.runs[:, 1]
    spans = true_spans(kept)
    heads = np.union1d(spans[:, 0], old_firsts[kept[old_firsts]])
    run = np.searchsorted(old_firsts, heads, side="right") - 1
    span = np.searchsorted(spans[:, 0], heads, side="right") - 1
    kept_before_span = np.append(0, np.cumsum(np.diff(spans)))
    firsts = kept_before_span[span] + heads - spans[span, 0]
    starts = old_starts[run] + (heads - old_firsts[run]) / sampled.fs
    return sampled._replace(
        data=np.compress(kept, sampled.data, axis=1),
        runs=np.column_stack([firsts, starts]),
        continues=sampled.continues and bool(kept[0]),
    )


def between(sampled: Sampled, start: float, stop: float) -> Sampled:
    """Keep the samples from ``start`` until just before ``stop``, in seconds."""
    times = sampled.times() + EVEN / sampled.fs
    if (kept := (times >= start) & (times < stop)).sum() < 2:
        raise ValueError("There are fewer than two samples in that time.")
    return keep(sampled, kept)


def join(pieces: Iterable[Sampled], source: Values | None = None) -> Sampled:
    """Put the pieces of a recording together; if they are just ``source`` cut up, share it."""
    waiting = list(pieces)
    if len(waiting) == 1:
        return waiting[0]
    edges = np.cumsum([0] + [piece.n_samples for piece in waiting])
    runs = np.concatenate(
        [
            piece.runs[int(piece.continues) :] + np.array([first, 0])
            for piece, first in zip(waiting, edges, strict=False)
        ]
    )
    fs, n_channels = waiting[0].fs, len(waiting[0].data)
    if (
        source is not None
        and source.shape[1] == edges[-1]
        and all(np.may_share_memory(piece.data, source) for piece in waiting)
    ):
        return Sampled(source, fs, runs)
    dtype = np.result_type(*{piece.data.dtype for piece in waiting})
    data = np.empty((n_channels, edges[-1]), dtype=dtype)
    for first, stop in itertools.pairwise(edges):
        # Each piece is let go once it is copied, so that the samples are not held twice.
        data[:, first:stop] = waiting.pop(0).data
    return Sampled(data, fs, runs)
