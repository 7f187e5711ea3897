"""Recordings that stay on disk, and run their steps a piece at a time when asked for results.

A signal step given such a recording only notes itself down. The first step that reduces the
signal, to features or to decisions, runs them all on each piece. ``SignalStep._reach`` says how
wide a piece's margins must be for the result to equal that of the whole recording.
"""

import copy
import ctypes
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _samples
from .._samples.blocks import (
    ROUNDING,
    BlockReader,
    BlockSource,
    Outline,
    Watcher,
    cut_with_margins,
    join_blocks,
    slice_samples,
)
from .._utils.stacking import Stack
from .._utils.threads import thread_stream
from ._recording import Recording
from ._row_errors import NothingLeft
from ._windows import Windows

AnyRow = TypeVar("AnyRow", Recording, Windows)
Columns = dict[str, NDArray[Any]]

# A copy of this many first samples stands in for the signal when a step checks its input.
_HEAD_SAMPLES = 256
# About four days. Work on a table of more windows needs the memory that the pieces have freed.
_MANY_WINDOWS = 2**18


class _Step(Protocol):
    """What can be queued: a ``SignalStep``, or one of the two small steps below."""

    def _apply(self, recording: Recording, /) -> Any: ...

    def _reach(self, recording: Recording, /) -> float: ...


class _Deferred(NamedTuple):
    step: _Step
    head: Recording  # of the step's input


class StoredRecording(Recording):
    """A recording whose samples are read when they are needed, and then let go."""

    _source: BlockSource
    _deferred: tuple[_Deferred, ...]
    _head: Recording
    _outlines: list[Outline]  # empty until the steps have been run on all of it

    def __init__(self, read: BlockReader, opened: Recording | None = None) -> None:
        """Read the first samples, or take them from what ``open_blocks`` has ``opened``."""
        source = BlockSource(read)
        first = source.consume(next) if opened is None else opened
        head = first._head if isinstance(first, StoredRecording) else _head_of(first)
        self._store(**vars(self._made_of(source, (), head)))

    @classmethod
    def _made_of(
        cls, source: BlockSource, deferred: tuple[_Deferred, ...], head: Recording
    ) -> Self:
        stored = object.__new__(cls)
        known = {k: v for k, v in vars(head).items() if k not in ("data", "runs", "notes")}
        stored._store(**known, _source=source, _deferred=deferred, _head=head, _outlines=[])
        return stored

    def _load(self) -> Recording:
        """Return all of it, in memory."""
        return self._run_steps(self._source.consume(join_blocks))

    def _then(self, step: Any) -> Any:
        """Return this recording as it will be after ``step``, without reading it."""
        deferred = (*self._deferred, _Deferred(copy.copy(step), self._head))
        try:
            head = step._apply_to_head(self._head)
        except ValueError:  # it needs more signal than that, or the fault is real and recurs
            head = _head_of(self._made_of(self._source, deferred, self._head)._first_result())
        if isinstance(head, Windows):
            return StoredWindows(self, deferred[-1], head)
        return self._made_of(self._source, deferred, head)

    def _first_result(self) -> Recording:
        def first(blocks: Iterator[Recording]) -> Recording:
            for piece in self._pieces(blocks, self._margin_seconds()):
                try:
                    return self._run_steps(piece)
                except NothingLeft as error:
                    reason = error
            raise reason

        return self._source.consume(first)

    def _margin_seconds(self) -> float:
        return sum(step._reach(head) for step, head in self._deferred)

    def _pieces(self, blocks: Iterator[Recording], margin_seconds: float) -> Iterator[Recording]:
        """Cut the blocks, as they were read, into the pieces that the steps run on."""
        if math.isinf(margin_seconds):
            return iter([join_blocks(blocks)])
        head = self._deferred[0].head if self._deferred else self._head
        margin = math.ceil(margin_seconds * head.fs) + 1
        length = _samples.blocks.PIECE_SAMPLES // math.ceil(len(head.channels) / 3)
        return cut_with_margins(blocks, max(length, margin), margin)

    def _run_steps(self, signal: Recording) -> Recording:
        for step, head in self._deferred:
            if signal._place is not None:
                signal = signal._replace(_place=signal._place._replace(origin=head.runs[0, 1]))
            signal = step._apply(signal)
        return signal

    def _is_as_read(self) -> bool:
        return all(isinstance(step, _Relabel) for step, _ in self._deferred)

    def _outline(self) -> Outline:
        if self._is_as_read():
            return self._source.find_outline()
        if not self._outlines:
            whole = self._load()
            self._outlines[:] = [Outline(whole.runs, whole.n_samples, whole.notes)]
        return self._outlines[0]

    def _as_one_window(self) -> "StoredWindows":
        """Return it as a single window, which is loaded only while it is being measured."""
        outline, step = self._outline(), _OneWindow()
        # It has the shape of the signal, and takes no memory.
        blank = np.broadcast_to(self._head.data[:, :1], (len(self.channels), outline.n_samples))
        head = step._apply(self._head._replace(data=blank, runs=outline.runs))
        return StoredWindows(self, _Deferred(step, self._head), head)

    @property
    def data(self) -> NDArray[np.floating]:  # type: ignore[override]
        """The samples, read again at each use."""
        return self._load().data

    @property
    def runs(self) -> NDArray[np.float64]:  # type: ignore[override]
        """The first sample and the start of each unbroken run."""
        return self._outline().runs

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was inferred or repaired in reading."""
        return self._source.find_outline().notes

    @property
    def n_samples(self) -> int:
        """The number of samples in each channel."""
        return self._outline().n_samples

    def iter_runs(self) -> Iterator[tuple[float, NDArray[np.floating]]]:
        """Go through the unbroken runs, as :meth:`Recording.iter_runs` does."""
        return self._load().iter_runs()

    def _replace(self, **fields: object) -> Any:
        if fields.keys() & {"data", "runs", "notes"}:
            return self._load()._replace(**fields)
        return self._then(_Relabel(fields))

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        return f"Recording({name}on disk, at {self.fs:g} Hz, {len(self.channels)} channels)"


@dataclass(frozen=True)
class _Relabel:
    """A deferred step that changes only what is said about the samples."""

    fields: dict[str, object]

    def _apply(self, recording: Recording) -> Recording:
        return recording._replace(**self.fields)

    _apply_to_head = _apply

    def _reach(self, recording: Recording) -> float:
        return 0.0


class _OneWindow:
    """A deferred step that takes a whole recording as its only window."""

    def _apply(self, recording: Recording) -> Windows:
        return Windows._of_whole(recording)

    def _reach(self, recording: Recording) -> float:
        return math.inf


class StoredWindows(Windows):
    """The windows of a recording that is on disk."""

    _recording: StoredRecording
    _windower: _Deferred
    _head: Windows
    _starts: list[NDArray[np.float64]]  # empty until the recording has been read through

    def __init__(self, recording: StoredRecording, windower: _Deferred, head: Windows) -> None:
        known = {k: v for k, v in vars(head).items() if k not in ("start", "_signal", "_offsets")}
        self._store(**known, _recording=recording, _windower=windower, _head=head, _starts=[])

    def _load(self) -> Windows:
        """Return all of them, in memory."""
        return self._windower.step._apply(self._recording._load())

    def _map_pieces(
        self, function: Callable[[Windows], Columns], context_seconds: float, n_jobs: int | None
    ) -> Columns:
        """Return ``function(windows)``, columns with a row per window, and their ``start``.

        A row may depend on the windows within ``context_seconds`` of its own.
        """
        windower, head = self._windower
        margin = self._recording._margin_seconds() + windower._reach(head) + context_seconds

        def run(piece: Recording) -> Columns | NothingLeft:
            try:
                windows = windower._apply(self._recording._run_steps(piece))
            except NothingLeft as error:
                return error.with_traceback(None)
            kept = slice(*np.searchsorted(windows.start, _body_times(piece)))
            columns = function(windows) | {"start": windows.start}
            return {name: values[kept] for name, values in columns.items()}

        def run_all(blocks: Iterator[Recording]) -> Columns:
            stacks: dict[str, Stack] = {}
            for result in thread_stream(run, self._recording._pieces(blocks, margin), n_jobs):
                if isinstance(result, NothingLeft):
                    reason = result
                    continue
                stacks = stacks or {name: Stack(values) for name, values in result.items()}
                for name, stack in stacks.items():
                    stack.add(result[name])
            if not stacks:
                raise reason
            return {name: stack.array() for name, stack in stacks.items()}

        columns = self._recording._source.consume(run_all)
        self._starts[:] = [columns["start"]]
        if len(columns["start"]) > _MANY_WINDOWS:
            _release_freed_memory()
        return columns

    @property
    def start(self) -> NDArray[np.float64]:  # type: ignore[override]
        """The start of each window in seconds."""
        if not self._starts:
            self._map_pieces(lambda windows: {}, 0.0, None)
        return self._starts[0]

    @property
    def _signal(self) -> NDArray[np.floating]:  # type: ignore[override]
        return self._load()._signal

    def _take(self, which: slice | NDArray[Any]) -> NDArray[np.floating]:
        return self._load()._take(which)

    def _replace(self, **fields: object) -> Any:
        return self._load()._replace(**fields)

    def _subset(self, which: slice | NDArray[Any]) -> Any:
        return self._load()._subset(which)

    def _as_recording(self) -> Recording:
        return self._recording

    def _with_samples(self, recording: Any) -> Any:
        return recording._then(self._windower.step)

    def _with_features(self, values: NDArray[Any], names: tuple[str, ...], rows: int = 1) -> Any:
        return self._head._replace(start=self.start)._with_features(values, names, rows)

    def __repr__(self) -> str:
        return f"Windows(of {self.length:g} s, of {self._recording!r})"


def open_blocks(read: BlockReader) -> Recording:
    """Start reading: return a recording of one block as it is, and leave a longer one open."""
    source = BlockSource(read)
    ahead, rest = source.consume(lambda blocks: (list(islice(blocks, 2)), blocks))
    if len(ahead) == 1:
        return ahead[0]
    # Each block is let go as it is handed on.
    source.opened = chain((ahead.pop(0) for _ in range(2)), rest)
    return StoredRecording._made_of(source, (), _head_of(ahead[0]))


def is_long(recording: Recording) -> bool:
    """Tell whether a recording is on disk, or long enough to be processed alone, in pieces."""
    shortest = _samples.blocks.PIECE_SAMPLES / 8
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


def in_memory(row: AnyRow) -> AnyRow:
    """Return a recording or its windows with the samples at hand."""
    return row._load() if isinstance(row, StoredRecording | StoredWindows) else row


def _head_of(recording: Recording) -> Recording:
    """Return a copy of the first samples."""
    head = slice_samples(recording, 0, _HEAD_SAMPLES)
    return head._replace(data=head.data.copy(), _place=None)


def _body_times(piece: Recording) -> list[float]:
    """Return the range of the start times of a piece's windows, without those in its margins."""
    body, slack = piece._body, ROUNDING / piece.fs
    first = piece._time_of(body.start) if body.start else -math.inf
    stop = piece._time_of(body.stop) if body.stop < piece.n_samples else math.inf
    return [first - slack, stop - slack]


def _release_freed_memory() -> None:
    """Make glibc return the freed memory that it keeps apart for each thread.

    Python has no call for that. It took the peak of eight weeks with a report from 909 to 838 MB.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def _one_block(recording: Recording, whole: bool) -> Iterator[Recording]:
    yield recording
