"""Reading consecutive files as if their rows stood in one, with a file or two open at a time.

The raw rows are joined, before any is repaired. So the rate is settled once, a run goes on from
one file into the next, and each kind of repair has one note.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._clock import ClockChange, LocalClock, Log, Stamps, TableClock
from .._repair.assembly import SensorGroup
from .._samples.blocks import Block
from .._samples.channels import Sensor, to_si
from .._utils.aliases import Floats
from .._utils.checks import abridge
from .._utils.messages import Kind, Message, Option, message_of
from ._sensor_choice import Choice
from ._succession import ONE_BY_ONE, Session, differing_sensors, names_of, span_of

# Returns what is to be read from the files of one session.
Opener = Callable[[Sequence[Path], Log], Choice]
# Seconds of shape (n_rows,), and values of shape (n_channels, n_rows).
Rows = tuple[Floats, Floats]

# In seconds. A clock that is put right overlaps less; a longer overlap should be a copy.
_LONGEST_SLIP = 60.0
# Files were recorded side by side if they share more of the shorter one, and more seconds.
_SIDE_BY_SIDE, _LEAST_SIDE_BY_SIDE = 0.8, 1.0
# An overlap is a copy if this share of so many rows are in the earlier file, to three digits.
_SHARE_COPIED, _ROWS_COMPARED, _TOLERANCE = 0.9, 50, 1e-3
_SECOND = pd.Timedelta(seconds=1)


class _FileLog(Log):
    """Passes on a file's notes at once. Its warnings wait, to be said once for all files."""

    def __init__(self, of_recording: Log, is_first: bool) -> None:
        super().__init__(notes=of_recording.notes)
        self._is_first = is_first

    def note(self, text: str) -> None:
        if self._is_first or message_of(text).kind is not Kind.FIRST_STAMP:
            super().note(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)


@dataclass
class _Part:
    """One group of sensors in one session, whose own 0 s comes ``lag`` after the recording's."""

    session: Session
    group: SensorGroup
    lag: float

    def rows(self, sensors: Sequence[Sensor]) -> Iterator[Rows]:
        """Yield the recording's seconds, and values in the units of ``sensors``."""
        clock, n_rows = self.group.clock, 0
        for block in self.group.blocks:
            if clock is None or block._stamps is None:
                seconds = (n_rows + np.arange(block.n_samples)) / self.group.rough_rate
            else:
                seconds = (block._stamps - clock.origin).astype(np.float64) * clock.tick
            n_rows += block.n_samples
            yield seconds + self.lag, _convert(block.data, self.group.sensors, sensors)


@dataclass
class _Reach:
    """How far the rows so far go, and the file that goes furthest."""

    seconds: float
    session: Session
    lag: float
    n_rows: int


class _Joiner:
    """Opens the sessions in turn, as the rows of any group of sensors run out."""

    def __init__(self, sessions: Sequence[Session], open_files: Opener, log: Log) -> None:
        self._sessions, self._open_files, self._log = sessions, open_files, log
        self._file_logs: list[_FileLog] = []
        self._overlaps: dict[str, float] = {}
        first = self._open_next()
        self._start, self._origin = first.groups[0].start, _origin_of(first.groups[0])
        self._usual = [group._replace(blocks=(), clock=None) for group in first.groups]
        self._waiting: list[deque[_Part]] = [deque() for _ in first.groups]
        self._n_unfinished = len(first.groups)
        self._queue(first, behind=0.0)
        self.channels, self.format = first.channels, first.format

    def groups(self) -> list[SensorGroup]:
        """Return the groups of all sessions together, with stamps in the recording's seconds."""
        groups = []
        for at, group in enumerate(self._usual):
            head = Stamps(np.array([0, 1 / group.rough_rate]), 1.0, 0.0, self._start)
            clock = TableClock([0], head, lambda rows: rows[0].to_numpy())
            groups.append(group._replace(blocks=self._blocks(at), clock=clock, start=self._start))
        return groups

    def _open_next(self) -> Choice:
        session = self._sessions[len(self._file_logs)]
        self._file_logs.append(_FileLog(self._log, is_first=not self._file_logs))
        return self._open_files([file.path for file in session], self._file_logs[-1])

    def _queue(self, choice: Choice, behind: float) -> None:
        """Hand out the session that was opened last, whose clock is ``behind`` the first's."""
        session = self._sessions[len(self._file_logs) - 1]
        if _contents(choice.groups) != _contents(self._usual):
            has, other_has = (_contents(groups) for groups in (self._usual, choice.groups))
            raise differing_sensors(self._sessions[0], has, session, other_has)
        for usual, waiting in zip(self._usual, self._waiting, strict=True):
            group = _matching(usual, choice)
            waiting.append(_Part(session, group, self._lag_of(group) + behind + session[0].delay))
        if (start := choice.groups[0].start) is not None and start.tz is not None:
            self._follow_offset(start)

    def _lag_of(self, group: SensorGroup) -> float:
        if self._start is None or group.start is None:
            return _origin_of(group) - self._origin
        return (group.start - self._start) / _SECOND

    def _seconds_behind(self) -> float:
        """Return how far a clock without a zone has gone back, in the files that were read."""
        changes = [note for note in self._log.notes if isinstance(note, ClockChange)]
        if not changes or changes[-1].moment.tz is not None:
            return 0.0
        return (changes[-1].moment - changes[-1].shows) / _SECOND

    def _follow_offset(self, start: pd.Timestamp) -> None:
        """Note it if a file begins with another offset from UTC than the last one ended with."""
        clock = LocalClock(self._start, self._log.notes)
        (expected,) = clock.shown([(start - self._start) / _SECOND])
        if abs(expected - start.tz_localize(None)) > _SECOND:
            self._log.note(ClockChange.to_offset_of(start))

    def _blocks(self, at: int) -> Iterator[Block]:
        reach = _Reach(-math.inf, [], 0.0, 0)
        for _ in self._sessions:
            if not self._waiting[at]:
                behind = self._seconds_behind()
                self._queue(self._open_next(), behind)
            reach = yield from self._beyond(reach, self._waiting[at].popleft(), self._usual[at])
        self._n_unfinished -= 1
        if not self._n_unfinished:
            self._report()

    def _beyond(
        self, reach: _Reach, part: _Part, usual: SensorGroup
    ) -> Generator[Block, None, _Reach]:
        """Yield the rows that come after those of the earlier files, and return the new reach."""
        end, n_rows, n_dropped, dropped = -math.inf, 0, 0, None
        for seconds, values in part.rows(usual.sensors):
            if not n_rows:
                cut = _last_to_drop(reach.seconds, seconds, 1 / usual.rough_rate)
            end, n_rows = max(end, span_of(seconds)[1]), n_rows + len(seconds)
            if (is_old := seconds <= cut).any():
                n_dropped += int(is_old.sum())
                compared = np.flatnonzero(is_old & np.isfinite(values).all(axis=0))[:_ROWS_COMPARED]
                dropped = dropped or (seconds[compared], values[:, compared])
                seconds, values = seconds[~is_old], values[:, ~is_old]
            # A stamp that two files share must not come out earlier by rounding.
            yield Block(values, stamps=np.maximum(seconds, reach.seconds))
        if dropped:
            share = n_dropped / min(n_rows, reach.n_rows)
            self._judge_overlap(reach, part, usual, dropped, n_dropped / usual.rough_rate, share)
        return _Reach(end, part.session, part.lag, n_rows) if end > reach.seconds else reach

    def _judge_overlap(
        self,
        reach: _Reach,
        part: _Part,
        usual: SensorGroup,
        dropped: Rows,
        seconds: float,
        share: float,
    ) -> None:
        """Count an overlap, and object if it is long and is no copy of the earlier file's rows."""
        name = names_of(part.session)
        self._overlaps[name] = max(seconds, self._overlaps.get(name, 0.0))
        is_side_by_side = share > _SIDE_BY_SIDE and seconds > _LEAST_SIDE_BY_SIDE
        if not is_side_by_side and seconds <= _LONGEST_SLIP:
            return
        reopened = self._open_files([file.path for file in reach.session], Log())
        earlier = _Part(reach.session, _matching(usual, reopened), reach.lag)
        if _is_copy(dropped, earlier.rows(usual.sensors)):
            return
        names = f"{names_of(reach.session)} and {name}"
        clash = f"{names} have other values for the same {seconds:.6g} s"
        hint = Message()
        if self._start is not None and self._start.tz is None:
            hint = Message(" If the clocks went back then, pass ", Option("timezone"), ".")
        if is_side_by_side:
            finding = f"{clash}, so they are several recordings of one {usual.sensors[0].name}."
            raise ValueError(Message(f"{finding} {ONE_BY_ONE}.", hint))
        self._log.warn(Message(f"{clash}. Check that they are of one person and one device.", hint))

    def _report(self) -> None:
        first, last = self._sessions[0], self._sessions[-1]
        self._log.note(
            f"{sum(map(len, self._sessions))} files were joined in order of time, from "
            f"{names_of(first)} to {names_of(last)}."
        )
        if self._start is None:
            self._log.note("The files have no clock times; their stamps were taken to run on.")
        if delayed := [names_of(session) for session in self._sessions if session[0].delay]:
            self._log.note(
                f"By their place in the list, {abridge(delayed)} were taken to begin after the "
                "clocks went back."
            )
        if self._overlaps:
            names, seconds = abridge(list(self._overlaps)), sum(self._overlaps.values())
            self._log.note(
                f"Rows that overlap an earlier file were dropped from {names} ({seconds:.6g} s)."
            )
        files_by_text: dict[str, list[str]] = {}
        for session, log in zip(self._sessions, self._file_logs, strict=True):
            for text in dict.fromkeys(log.warnings):
                files_by_text.setdefault(text, []).append(names_of(session))
        for text, files in files_by_text.items():
            which = "every file" if len(files) == len(self._sessions) else abridge(files)
            self._log.warn(Message(f"In {which}: ", text))


def join_sessions(sessions: Sequence[Session], open_files: Opener, log: Log) -> Choice:
    """Return what is to be read from all the sessions; ``log`` is complete after the last row."""
    joiner = _Joiner(sessions, open_files, log)
    return Choice(joiner.groups(), joiner.channels, joiner.format)


def _origin_of(group: SensorGroup) -> float:
    return float(group.clock.origin * group.clock.tick) if group.clock else 0.0


def _contents(groups: Sequence[SensorGroup]) -> list[str]:
    """Describe the channels that are sampled together, so that equal words mean equal data."""
    described = []
    for group in groups:
        text = " ".join(group.channels)
        if any(sensor.lacks_gravity for sensor in group.sensors):
            text += " without gravity"
        described.append(text)
    return sorted(described)


def _matching(usual: SensorGroup, choice: Choice) -> SensorGroup:
    return next(group for group in choice.groups if group.channels == usual.channels)


def _convert(values: Floats, sensors: Sequence[Sensor], wanted: Sequence[Sensor]) -> Floats:
    """Return the raw values of ``sensors`` in the units and counts of ``wanted``."""
    zero_and_one = np.tile([0.0, 1.0], (len(values), 1))
    ends = to_si(wanted, zero_and_one)
    if np.array_equal(ends, to_si(sensors, zero_and_one)):
        return values
    return (to_si(sensors, values) - ends[:, :1]) / np.diff(ends)


def _last_to_drop(reached: float, seconds: Floats, step: float) -> float:
    """Return the time up to which a file that begins with ``seconds`` repeats the earlier ones."""
    # Where rows share their stamps, a file may begin among the rows of one stamp.
    shares_stamps = (np.diff(seconds[:_ROWS_COMPARED]) < step / 4).mean() > 1 / 2
    if shares_stamps and span_of(seconds)[0] > reached - step / 2:
        return -math.inf
    return reached + step / 2


def _is_copy(dropped: Rows, earlier: Iterator[Rows]) -> bool:
    """Tell whether an earlier file has the dropped values too, at about their time."""
    times, values = dropped
    if not len(times):
        return True
    is_found = np.zeros(len(times), dtype=bool)
    tolerance = _TOLERANCE * np.abs(values).max()
    for seconds, candidates in earlier:
        near = candidates[:, (seconds > times.min() - 1) & (seconds < times.max() + 1)]
        for at, row in enumerate(values.T):
            is_found[at] |= (np.abs(near.T - row) <= tolerance).all(axis=1).any()
        if is_found.mean() >= _SHARE_COPIED:
            return True
    return False
