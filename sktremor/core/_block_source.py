"""Where the blocks of a recording on disk come from."""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._blocks import NeedsWholeRecording, join_runs
from ._recording import Recording

# Called as ``read(whole=...)``; it yields a recording's blocks, or with ``whole`` a single one.
BlockReader = Callable[..., Iterator[Recording]]
# It sees each block pass, and is called anew each time that the recording is read.
Watcher = Callable[[Iterator[Recording]], Iterator[Recording]]
Result = TypeVar("Result")


class Outline(NamedTuple):
    """What is known of a recording only once all of it has been read."""

    runs: NDArray[np.float64]
    n_samples: int
    notes: tuple[str, ...]


class BlockSource:
    """Reads one recording's blocks as often as asked, and remembers their outline."""

    def __init__(self, read: BlockReader, opened: Iterator[Recording] | None = None) -> None:
        self.read, self.opened = read, opened
        self.watchers: tuple[Watcher, ...] = ()
        self.whole = False
        self.outline: Outline | None = None

    def consume(self, function: Callable[[Iterator[Recording]], Result]) -> Result:
        """Return ``function(blocks)``, starting over if the file cannot be read in blocks."""
        try:
            return function(self._blocks())
        except NeedsWholeRecording:
            self.whole = True
        return function(self._blocks())

    def find_outline(self) -> Outline:
        """Return the outline, reading through the blocks if that has not been done."""
        while self.outline is None:
            self.consume(lambda blocks: deque(blocks, maxlen=0))
        return self.outline

    def watched_by(self, watcher: Watcher) -> Self:
        """Return a source whose blocks also pass through ``watcher``; it takes the open file."""
        source = copy.copy(self)
        self.opened, source.watchers = None, (*self.watchers, watcher)
        return source

    def _blocks(self) -> Iterator[Recording]:
        blocks, self.opened = self.opened or self.read(whole=self.whole), None
        for watcher in self.watchers:
            blocks = watcher(blocks)
        sizes = []
        for block in blocks:
            sizes.append((block.runs, block.n_samples))
            yield block
        self.outline = Outline(join_runs(sizes, block.fs), sum(n for _, n in sizes), block.notes)
