"""Chunks of any size, cut again into pages that depend on the row count alone.

Every decision is taken on a page, so the result is the same wherever the chunks were cut.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    def own(self) -> slice:
        """The rows that belong to this page."""
        return slice(self.before, self.values.shape[1] - self.after)

    def count_own(self, rows: NDArray[np.intp]) -> int:
        """Count those of some rows that belong to this page."""
        return int(np.count_nonzero((rows >= self.own.start) & (rows < self.own.stop)))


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
        own = min(PAGE_ROWS, LATER_PAGE_ROWS) if self._before else PAGE_ROWS
        return self._before + own + MARGIN_ROWS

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
