"""Pages of stamped rows, and the evenly sampled runs that are made of them.

Chunks of any size are cut again into pages that depend on the row count alone. Every decision is
taken on a page, so the result is the same wherever the chunks were cut.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from .stamps import EVEN, Mask, Times, Values

# The first page settles the rate and the units. Later ones are shorter, which is quicker.
PAGE_ROWS = 2**20
LATER_PAGE_ROWS = 2**18
# A page also sees this many rows of each of its neighbours.
MARGIN_ROWS = 2**13

Gather = Callable[[list[NDArray[Any]]], NDArray[Any]]


class NeedsOnePage(Exception):
    """A late row overturns what earlier pages assumed, so all rows must be seen at once."""


class Page(NamedTuple):
    """Stamps (n_rows,) and values (n_channels, n_rows), from row ``first_row`` of the table.

    ``before`` rows at the start and ``after`` rows at the end belong to the neighbours.
    """

    stamps: NDArray[Any] | None
    values: NDArray[Any]
    first_row: int = 0
    before: int = 0
    after: int = 0

    @property
    def body(self) -> slice:
        """The rows that belong to this page."""
        return slice(self.before, self.values.shape[1] - self.after)

    def count_in_body(self, rows: NDArray[np.intp]) -> int:
        """Count those of some rows that belong to this page."""
        return int(np.count_nonzero((rows >= self.body.start) & (rows < self.body.stop)))


class Pager:
    """Collects chunks, and hands out each page once it is full.

    ``gather`` makes a page's values of its chunks, and may convert them as it copies.
    """

    def __init__(self, one_page: bool = False, gather: Gather | None = None) -> None:
        self._one_page, self._gather = one_page, gather or side_by_side
        self._stamps: list[NDArray[Any]] = []
        self._values: list[NDArray[Any]] = []
        self._n_rows = self._first_row = self._before = 0

    def feed(self, stamps: NDArray[Any] | None, values: NDArray[Any]) -> Iterator[Page]:
        """Take a chunk, and yield the pages that it fills; a page within one chunk is a view."""
        if not values.shape[1]:
            return
        if stamps is not None:
            self._stamps.append(stamps)
        self._values.append(values)
        self._n_rows += values.shape[1]
        while not self._one_page and self._n_rows > (length := self._page_length()):
            page = self._page(length, after=MARGIN_ROWS)
            done = length - 2 * MARGIN_ROWS
            self._stamps, self._values = _drop(self._stamps, done), _drop(self._values, done)
            self._n_rows -= done
            self._first_row += done
            self._before = MARGIN_ROWS
            yield page

    def finish(self) -> Page:
        """Return the last page."""
        if self._n_rows < 2:
            raise ValueError("There are fewer than two samples.")
        page = self._page(self._n_rows, after=0)
        self._stamps, self._values = [], []
        return page

    def _page_length(self) -> int:
        body = min(PAGE_ROWS, LATER_PAGE_ROWS) if self._before else PAGE_ROWS
        return self._before + body + MARGIN_ROWS

    def _page(self, length: int, after: int) -> Page:
        stamps = side_by_side(_take(self._stamps, length)) if self._stamps else None
        values = self._gather(_take(self._values, length))
        return Page(stamps, values, self._first_row, self._before, after)


def side_by_side(chunks: list[NDArray[Any]]) -> NDArray[Any]:
    """Join chunks whose rows lie along the last axis; one chunk is not copied."""
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=-1)


def _take(chunks: list[NDArray[Any]], count: int) -> list[NDArray[Any]]:
    """Return the chunks cut off after their first ``count`` rows."""
    taken = []
    for chunk in chunks:
        if count > 0:
            taken.append(chunk[..., :count])
        count -= chunk.shape[-1]
    return taken


def _drop(chunks: list[NDArray[Any]], count: int) -> list[NDArray[Any]]:
    """Return the chunks without their first ``count`` rows."""
    left = []
    for chunk in chunks:
        if count < chunk.shape[-1]:
            left.append(chunk[..., max(count, 0) :])
        count -= chunk.shape[-1]
    return left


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
