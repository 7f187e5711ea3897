"""A signal as a series of blocks: the one type for them, joining, cutting, and starting over.

Everything from a file's rows to the pieces that the steps run on is a ``Block``. A series of
blocks is consecutive, on one time axis, and its last block has the notes of the whole.
"""

import copy
import itertools
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from .._utils.aliases import Floats
from .sealed import seal

# Raw rows are checked and repaired a page at a time. The first page settles the rate and the
# units; later ones are shorter, which is quicker. Each also sees some rows of its neighbours.
FIRST_PAGE_ROWS = 2**20
PAGE_ROWS = 2**18
MARGIN_ROWS = 2**13
# Steps run on pieces of so many samples of three channels, and fewer with more channels.
PIECE_SAMPLES = 2**19
# Short signals are worked on together up to so many values, which stay in the processor's cache.
BATCH_VALUES = 2**17
# In samples. Two times that are closer than this are the same time, rounded differently.
ROUNDING = 1e-3

# The lineage of a row that came out of a pickle, until a step looks at it.
UNPICKLED = object()

AnyBlock = TypeVar("AnyBlock", bound="Block")
Result = TypeVar("Result")


class StartOver(Exception):
    """A late row overturns what earlier pages assumed, so all rows must be read as one page."""


def first_page_rows(whole: bool) -> float:
    """Return the length of the first page, which is all rows once a reading has started over."""
    return math.inf if whole else FIRST_PAGE_ROWS


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that cannot be written to, leaving the owner's flags alone."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.flags.writeable = False
    return view


class Frozen:
    """Refuses assignment, and keeps its arrays read-only through copies and pickles."""

    # ``core/_cache.py`` notes here where a row came from. As a slot, it is in no copy or pickle.
    __slots__ = ("__dict__", "__weakref__", "_lineage")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __copy__(self) -> Self:
        return Frozen._replace(self)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__

    def __setstate__(self, state: dict[str, object]) -> None:
        self._store(**state)
        self._set_lineage(UNPICKLED)

    def _set_lineage(self, lineage: object) -> None:
        object.__setattr__(self, "_lineage", lineage)

    def _store(self, **fields: object) -> None:
        for name, value in fields.items():
            self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

    def _replace(self, **fields: object) -> Self:
        """Copy with some fields changed, without checks: for values the library computed."""
        changed = object.__new__(type(self))
        changed.__dict__.update(self.__dict__)
        if fields:
            changed._store(**fields)
        return changed


class Place(NamedTuple):
    """Where a block that ``cut_with_margins`` made lies in the whole signal."""

    first: int  # the number of samples before it
    body: slice  # the samples that it answers for; the others are its margins
    origin: float  # the time of the whole signal's first sample
    run_start: float  # the time at which the block's first run began


class Block(Frozen):
    """Consecutive samples, of shape (n_channels, n_samples).

    ``runs`` has the first sample and the start in seconds of each unbroken run. Rows that have
    not been repaired yet count as one run at 1 Hz, and carry their ``stamps`` if they have any.
    A ``Recording`` is a block whose values have been checked and whose channels have names.
    """

    data: NDArray[np.floating]
    fs: float
    runs: NDArray[np.float64]
    notes: tuple[str, ...] = ()
    _stamps: NDArray[Any] | None = None
    _place: Place | None = None

    def __init__(
        self,
        data: NDArray[Any],
        fs: float = 1.0,
        runs: NDArray[np.float64] | None = None,
        stamps: NDArray[Any] | None = None,
    ) -> None:
        if runs is None:
            runs = np.zeros((1, 2))
        self._store(data=data, fs=fs, runs=runs)
        if stamps is not None:
            self._store(_stamps=stamps)

    def _sealed(self) -> Self:
        """Return it with samples that nobody can write to, so that steps may remember it."""
        return self._replace(data=seal(self.data), runs=seal(self.runs))

    @property
    def n_samples(self) -> int:
        """The number of samples in each channel."""
        return self.data.shape[1]

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each sample in seconds, of shape (n_samples,)."""
        firsts, starts = self.runs.T
        lengths = np.diff(firsts, append=self.n_samples).astype(np.intp)
        within = np.arange(self.n_samples) - np.repeat(firsts, lengths)
        return np.repeat(starts, lengths) + within / self.fs

    @property
    def _end(self) -> float:
        """The time that one more sample of the last run would have."""
        first, start = self.runs[-1].tolist()
        return start + (self.n_samples - first) / self.fs

    @property
    def _body(self) -> slice:
        """The samples that are no margin."""
        return slice(0, self.n_samples) if self._place is None else self._place.body

    def _time_of(self, sample: int) -> float:
        first, start = self.runs[self._run_of(sample)].tolist()
        return start + (sample - first) / self.fs

    def _run_of(self, sample: int) -> int:
        return int(self.runs[:, 0].searchsorted(sample, side="right")) - 1

    def _run_bounds(self) -> list[tuple[int, int, float]]:
        """Return each run's first sample, the one after its last, and its start in seconds."""
        runs = self.runs.tolist()
        if len(runs) == 1:
            return [(0, self.n_samples, runs[0][1])]
        stops = [int(first) for first, _ in runs[1:]] + [self.n_samples]
        return [(int(first), stop, start) for (first, start), stop in zip(runs, stops, strict=True)]

    def _samples_skipped(self) -> int:
        """Return how far into its first run a piece of a longer signal begins."""
        if self._place is None:
            return 0
        return round((self.runs[0, 1] - self._place.run_start) * self.fs)


def slice_samples(block: AnyBlock, first: int, stop: int | None = None) -> AnyBlock:
    """Return a view of some samples, which keep their times."""
    data, firsts = block.data[:, first:stop], block.runs[:, 0]
    later = block.runs[(firsts > first) & (firsts < first + data.shape[1])]
    runs = np.vstack([(first, block._time_of(first)), later]) - np.array([first, 0.0])
    stamps = {} if block._stamps is None else {"_stamps": block._stamps[first:stop]}
    return block._replace(data=data, runs=runs, **stamps)


def keep_samples(block: AnyBlock, kept: NDArray[np.bool_]) -> AnyBlock:
    """Return the samples that a mask keeps, with a new run after each stretch that it drops."""
    old_firsts, old_starts = block.runs[:, 0].astype(np.intp), block.runs[:, 1]
    spans = true_spans(kept)
    heads = np.union1d(spans[:, 0], old_firsts[kept[old_firsts]])
    run = np.searchsorted(old_firsts, heads, side="right") - 1
    span = np.searchsorted(spans[:, 0], heads, side="right") - 1
    kept_before_span = np.append(0, np.cumsum(np.diff(spans)))
    firsts = kept_before_span[span] + heads - spans[span, 0]
    starts = old_starts[run] + (heads - old_firsts[run]) / block.fs
    data = np.compress(kept, block.data, axis=1)
    return block._replace(data=data, runs=np.column_stack([firsts, starts]))


def join_blocks(blocks: Iterable[AnyBlock]) -> AnyBlock:
    """Return consecutive blocks as one."""
    parts = list(blocks)
    if len(parts) == 1:
        return parts[0]
    last, runs = parts[-1], _join_runs([(part.runs, part.n_samples) for part in parts], parts[0].fs)
    stamps = [part._stamps for part in parts if part._stamps is not None]
    arrays = [part.data for part in parts]
    del parts
    joined = last._replace(data=_concatenate(arrays), runs=runs)
    return joined._replace(_stamps=_concatenate(stamps)) if stamps else joined


def _join_runs(sizes: Sequence[tuple[NDArray[np.float64], int]], fs: float) -> NDArray[np.float64]:
    """Return the runs of a whole signal, from each block's runs and number of samples."""
    tables, n_before, previous_end = [], 0, -math.inf
    for runs, n_samples in sizes:
        continues = abs(runs[0, 1] - previous_end) * fs < ROUNDING
        new_runs = runs[1:] if continues else runs
        tables.append(new_runs + np.array([n_before, 0.0]))
        last_first, last_start = runs[-1]
        previous_end = last_start + (n_samples - last_first) / fs
        n_before += n_samples
    return np.concatenate(tables)


def _concatenate(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """Join arrays along their last axis, and empty the list, so that nothing is held twice.

    Views that lie side by side in one array, as those of a large DataFrame do, are not copied.
    """
    first, edges = arrays[0], np.cumsum([0] + [array.shape[-1] for array in arrays]).tolist()
    shape = (*first.shape[:-1], edges[-1])
    if first.base is not None and all(
        array.base is first.base
        and array.strides == first.strides
        and array.ctypes.data == first.ctypes.data + edge * first.strides[-1]
        for array, edge in zip(arrays, edges, strict=False)
    ):
        return as_strided(first, shape, first.strides, writeable=False)
    joined = np.empty(shape, dtype=np.result_type(*{array.dtype for array in arrays}))
    for begin, end in itertools.pairwise(edges):
        joined[..., begin:end] = arrays.pop(0)
    return joined


def cut_with_margins(
    blocks: Iterable[AnyBlock], length: float, margin: int, first_length: float | None = None
) -> Iterator[AnyBlock]:
    """Cut a signal into blocks of ``length`` samples, plus ``margin`` more on each side.

    The cuts depend on the count of samples alone, so the result is the same however the
    blocks came. Each knows its ``_place``. An infinite ``length`` gives one block.
    """
    held: list[AnyBlock] = []
    n_held = n_passed = before = 0
    body_length = first_length or length
    for block in blocks:
        if not block.n_samples:
            continue
        if not held:
            origin = run_start = float(block.runs[0, 1])
        held.append(block)
        n_held += block.n_samples
        while n_held > before + body_length + margin:
            cut = before + int(body_length)
            piece = join_blocks(_slice_series(held, 0, cut + margin))
            place = Place(n_passed, slice(before, cut), origin, run_start)
            if (run := piece._run_of(cut - margin)) > 0:
                run_start = float(piece.runs[run, 1])
            held = _slice_series(held, cut - margin, n_held)
            n_held, n_passed = n_held - (cut - margin), n_passed + cut - margin
            before, body_length = margin, length
            yield piece._replace(_place=place)
    if held:
        piece, held = join_blocks(held), []
        yield piece._replace(_place=Place(n_passed, slice(before, n_held), origin, run_start))


def _slice_series(blocks: list[AnyBlock], first: int, stop: int) -> list[AnyBlock]:
    """Return views of the samples from ``first`` to ``stop``, counted through all the blocks."""
    views = []
    for block in blocks:
        if first < block.n_samples and stop > 0:
            views.append(slice_samples(block, max(first, 0), stop))
        first, stop = first - block.n_samples, stop - block.n_samples
    return views


def batches_by_length(signals: Mapping[int, tuple[Hashable, Floats]]) -> list[list[int]]:
    """Group signals, each a kind and (n_channels, n_samples), into batches that can be stacked.

    A batch lists the indices of signals of one kind, the shortest first. None is twice as long as
    another, and padded to one length they have at most ``BATCH_VALUES``, unless there is only one.
    """
    batches: list[list[int]] = []
    filling: dict[Hashable, list[int]] = {}
    for index in sorted(signals, key=lambda index: signals[index][1].shape[1]):
        kind, array = signals[index]
        key = kind, array.dtype, len(array), array.shape[1].bit_length()
        if key not in filling or (len(filling[key]) + 1) * array.size > BATCH_VALUES:
            batches.append([])
            filling[key] = batches[-1]
        filling[key].append(index)
    return batches


class Outline(NamedTuple):
    """What is known of a signal only once all of it has been read."""

    runs: NDArray[np.float64]
    n_samples: int
    notes: tuple[str, ...]


# Called as ``read(whole=...)``, it yields a signal's blocks; with ``whole``, it never starts over.
BlockReader = Callable[..., Iterator[Any]]
# It sees each block pass, and is called anew each time that the signal is read.
Watcher = Callable[[Iterator[Any]], Iterator[Any]]


class BlockSource:
    """Reads one signal's blocks as often as asked, and remembers their outline.

    ``opened`` is a reading that has begun, which the next ``consume`` continues.
    """

    def __init__(self, read: BlockReader) -> None:
        self.read = read
        self.opened: Iterator[Any] | None = None
        self.watchers: tuple[Watcher, ...] = ()
        self.whole = False
        self.outline: Outline | None = None

    def consume(self, function: Callable[[Iterator[Any]], Result]) -> Result:
        """Return ``function(blocks)``. This is the one place where a reading starts over."""
        try:
            return function(self._blocks())
        except StartOver:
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

    def _blocks(self) -> Iterator[Any]:
        blocks, self.opened = self.opened or self.read(whole=self.whole), None
        for watcher in self.watchers:
            blocks = watcher(blocks)
        sizes = []
        for block in blocks:
            sizes.append((block.runs, block.n_samples))
            yield block
        self.outline = Outline(_join_runs(sizes, block.fs), sum(n for _, n in sizes), block.notes)


def read_all(read: BlockReader) -> Any:
    """Return all the blocks of a reading as one."""
    return BlockSource(read).consume(join_blocks)
