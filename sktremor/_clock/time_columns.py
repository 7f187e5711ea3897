"""Which of a table's columns hold the time, and for which sensor.

``find_clocks`` decides on the table's first rows, by the columns' names and contents. The
``TableClock`` that it returns then reads the stamps of any number of rows.
"""

import itertools
import re
import string
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.messages import Message, Option
from .clock_times import WallReader
from .local_clock import OffsetWatcher, offsets_shown
from .log import Log
from .numeric_stamps import NumberReader
from .stamps import (
    FIRST_ROWS,
    TICKS,
    UNIX_SECONDS,
    ClockFacts,
    Stamps,
    Ticks,
    TimeName,
    earliest,
    fraction_true,
    in_zone,
    median_step,
    typical_step,
    unix_start,
    unix_unit,
    zone_between,
)

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min mins minutes",
    "h": "h hours",
    "d": "days",
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_TIME_WORD = re.compile(
    r"t|ts|(sample|system|sensor|device|event|log|local)?times?(tamps?|ec|ms|us|fine)?|stamp"
    r"|date(time)?|epoch?|elapsed|unix(time)?|utc|clock|h?hmmss\w*"
    r"|zeit|temps|tiempo|tempo|tijd|datum|uhrzeit|(片上)?时间戳?"
)
_NOT_A_TIME = {"zone", "offset", "delta", "diff", "difference", "interval", "step", "duration"}
_COUNTER = re.compile(
    r"(packet|sample|frame|seq|sequence)s?(counter|count|number|num|no|nr|index|idx|id)?|counter"
)
_SENSOR_WORD = re.compile(r"(?P<acc>acc.*|a)|(?P<gyro>gyr.*|g|w)|(?P<mag>mag.*|m)")
# The length of a vector, as in aT and wT, and a field in microtesla.
_TOTAL_OR_TESLA = re.compile(r"^[A-Za-z]T\b|(?<![A-Za-z])([uμµnm]|micro)T\W*$")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]](\.\d+)?\W*$")

_LOOK = 2000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_MISSING = re.compile(r"|-+|\.|\?|n/?a|nan|nat|null|none|<na>|[+-]?inf(inity)?|#.*[!?a]", re.I)
_CLOCK_TIME = re.compile(r":|T\d\d\.\d\d")
_SENSOR_WORDS = {"acc", "gyro", "mag"}
_MOST_STEPS_BACK = 0.05
# A clock that ticks once a second, at 500 Hz.
_FEWEST_STEPS_FORWARD = 0.002
_REGULAR_PACKETS = 0.8
_PAUSE = 3
_LARGEST_SCATTER = 0.5

ToNumbers = Callable[[pd.Series, str], Ticks]

_ROWS_FOR_START = 2000
# In seconds: sensors whose clocks start this close together count from the same moment.
_SAME_EPOCH = 60.0
_LONGER_THAN_A_STEP = 1.5


def time_header(name: Hashable) -> bool:
    """Tell whether a column of this name may hold time stamps or a count of samples."""
    return read_name(str(name)) is not None


@lru_cache(maxsize=4096)
def read_name(name: str, stated_unit: str = "") -> TimeName | None:
    """Read a column's name, given its cell in a row of units, if any."""
    if bracket := _BRACKET.search(name):
        name, stated_unit = name[: bracket.start()], bracket[1]
    if _TOTAL_OR_TESLA.search(name):
        return None
    tokens = [stem for word in _words(name) if (stem := word.rstrip(string.digits))]
    unit = _UNITS.get("".join(_words(stated_unit)), "")
    if _COUNTER.fullmatch("".join(tokens)) and not unit:
        return TimeName("counter")
    if not _NOT_A_TIME.isdisjoint(tokens):
        return None
    if tokens == ["t"] and name.strip() != "t" and not unit:
        return None if stated_unit else TimeName("doubtful")
    names_axis = not {"x", "y", "z"}.isdisjoint(tokens)
    if any(map(_TIME_WORD.fullmatch, tokens)) and (unit or not names_axis):
        units_named = (_UNITS[token] for token in tokens if token in _UNITS)
        return TimeName("time", unit or next(units_named, ""))
    if tokens == ["x"] and unit:
        return TimeName("time", unit)
    unit = _unit_that_suggests_time(name, tokens, "" if names_axis else unit)
    return TimeName("doubtful", unit) if unit else None


def _unit_that_suggests_time(name: str, tokens: list[str], stated_unit: str) -> str:
    """Return the unit of a name without a word for time, if that unit may be a clock's."""
    words = _words(name)
    if len(words) == 1 and _UNITS.get(words[0]) in TICKS:
        return _UNITS[words[0]]
    if len(tokens) == 1 and stated_unit in ("s", "ms"):  # "Time (s)" in any language.
        return stated_unit
    if len(tokens) == 2 and tokens[1] in ("millis", "micros"):  # As sketches name their clock.
        return _UNITS[tokens[1]]
    return ""


def sensor_words(name: str) -> set[str]:
    """Return the words of a name that may give its sensor or site, such as ``acc`` or ``left``."""
    found = set()
    for word in _words(_BRACKET.sub("", name)):
        if _TIME_WORD.fullmatch(word) or word in _UNITS or word in ("x", "y", "z"):
            continue
        sensor = _SENSOR_WORD.fullmatch(re.sub("(?<=^.)[xyz]$", "", word))
        found.add(str(sensor.lastgroup) if sensor else word)
    return found


def _words(name: str) -> list[str]:
    """Split a name at punctuation and at changes of case."""
    name = unicodedata.normalize("NFKC", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())


class Column(NamedTuple):
    """A candidate time column; ``fineness`` is the number of distinct values in its head."""

    at: int
    name: str
    holds: Literal["numbers", "clock times", "dates", "counts"]
    first: str
    fineness: int
    stated_unit: str = ""


def describe_column(
    cells: pd.Series, at: int, name: str, stated_unit: str, to_numbers: ToNumbers, told: bool
) -> Column | None:
    """Say what a column holds, or nothing if it is empty or only its name suggests a clock."""
    head = cells.iloc[:_LOOK] if len(cells) > _LOOK else cells
    if not (first := _first_filled(head)):
        return None
    reading = read_name(name, stated_unit)
    named_as = "time" if told or reading is None else reading.kind
    if head.dtype.kind not in "fiu" and not _NUMBER.fullmatch(first.replace("−", "-")):
        if named_as != "time":
            return None
        if _CLOCK_TIME.search(first) and not _is_midnight(head):
            return Column(at, name, "clock times", first, head.nunique())
        return Column(at, name, "dates", first, head.nunique())
    try:
        numbers = to_numbers(head, name).astype(np.float64)
    except ValueError:
        if named_as != "time":
            return None
        raise
    numbers = numbers[np.isfinite(numbers)]
    if named_as == "counter" and _counts(numbers):
        return Column(at, name, "counts", first, _fineness(numbers), stated_unit)
    if named_as == "time" or (named_as == "doubtful" and _runs_like_a_clock(numbers)):
        return Column(at, name, "numbers", first, _fineness(numbers), stated_unit)
    return None


def _first_filled(cells: pd.Series) -> str:
    present = itertools.islice((cell for cell in cells.array if pd.isna(cell) is not True), 20)
    filled = (unicodedata.normalize("NFKC", str(cell)).strip() for cell in present)
    return next((cell for cell in filled if not _MISSING.fullmatch(cell)), "")


def sensor_columns(
    columns: list[Column], names: Sequence[str], axes: Sequence[Sequence[int]]
) -> list[list[Column]]:
    """Return each sensor's time columns: those named for it, or standing beside it, if any."""
    ticking = [column for column in columns if column.holds != "counts" and column.fineness > 1]
    if len(ticking) < 2:
        return [[] for _ in axes]
    words = [sensor_words(names[sensor[0]]) for sensor in axes]
    by_name = [_named_for(ticking, sensor_words, words) for sensor_words in words]
    if any(by_name):
        return by_name
    return _placed_beside(ticking, axes)


def shared_columns(columns: list[Column], by_sensor: list[list[Column]]) -> list[Column]:
    """Return the time columns that belong to no particular sensor."""
    taken = {column.at for columns in by_sensor for column in columns}
    free = [column for column in columns if column.at not in taken]
    unnamed = [column for column in free if _SENSOR_WORDS.isdisjoint(sensor_words(column.name))]
    return unnamed or free


def holding(what: str, columns: list[Column]) -> list[Column]:
    """Return the columns that hold one kind of thing."""
    return [column for column in columns if column.holds == what]


def is_before_2000(column: Column) -> bool:
    """Tell whether a column starts with a number too small to be Unix time."""
    return float(column.first.replace(",", ".").replace("−", "-")) < UNIX_SECONDS[0]


def plain_numbers(cells: pd.Series, name: str) -> Ticks:
    """Return a column as numbers, with NaN for anything else."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiu":
        return cells.to_numpy()
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)


def refuse_odd_text(columns: list[Column]) -> None:
    """Raise for a column of time that changes, but holds neither numbers nor clock times."""
    for column in columns:
        if column.fineness > 2:
            raise ValueError(
                Message(
                    f"Column {column.name!r} starts with {column.first[:40]!r}, which is neither "
                    "a plain number nor a clock time. Correct it, or pass ",
                    Option("time"),
                    ".",
                )
            )


def _named_for(columns: list[Column], words: set[str], all_words: list[set[str]]) -> list[Column]:
    """Return the columns that share the most words with a sensor, and name no other sensor."""
    others = (set().union(*all_words) | _SENSOR_WORDS) - words
    telling = words - set.intersection(*all_words) if len(all_words) > 1 else words
    scores = {}
    for column in columns:
        column_words = sensor_words(column.name)
        if column_words & (telling | (words & _SENSOR_WORDS)) and not column_words & others:
            scores[column] = len(column_words & words)
    return [column for column, score in scores.items() if score == max(scores.values())]


def _placed_beside(columns: list[Column], axes: Sequence[Sequence[int]]) -> list[list[Column]]:
    """Where tables stand side by side, each with its time, give a sensor the time beside it."""
    places = [column.at for column in columns]
    firsts = [min(sensor) for sensor in axes]
    stems = [re.sub(r"[._ ]?\d+$", "", column.name) for column in columns]
    interleaved = any(min(places) < first < max(places) for first in firsts)
    is_repeated = len(set(stems)) < len(stems) and all(stems)
    if not (is_repeated or interleaved):
        return [[] for _ in axes]
    time_leads = min(places) < min(firsts)
    chosen = []
    for first in firsts:
        side = [column for column in columns if (column.at < first) == time_leads]
        chosen.append(sorted(side, key=lambda column: abs(column.at - first))[:1])
    # If the names differ and all sensors chose one column, this is a single table.
    if not is_repeated and len({beside[0].at for beside in chosen if beside}) < 2:
        return [[] for _ in axes]
    return chosen


def _is_midnight(head: pd.Series) -> bool:
    return head.dtype.kind == "M" and bool((head == head.dt.normalize()).all())


def _fineness(numbers: NDArray[np.float64]) -> int:
    """Count the distinct values; 0 if they keep restarting, as a column of milliseconds does."""
    if not numbers.size:
        return 0
    restarts = (np.diff(numbers) < -np.ptp(numbers) / 2).sum()
    return 0 if 1 < restarts < len(numbers) / 20 else len(np.unique(numbers))


def _rises(steps: NDArray[np.float64]) -> bool:
    return (
        fraction_true(steps < 0) < _MOST_STEPS_BACK
        and fraction_true(steps > 0) > _FEWEST_STEPS_FORWARD
    )


def _counts(numbers: NDArray[np.float64]) -> bool:
    """Tell whether numbers are a counter: whole, and mostly rising by equal, regular steps."""
    steps = np.diff(numbers)
    if not _rises(steps) or (numbers % 1).any():
        return False
    forward = np.flatnonzero(steps > 0)
    rows_per_count = np.diff(forward, prepend=-1)
    is_regular = fraction_true(rows_per_count == np.median(rows_per_count)) > _REGULAR_PACKETS
    return is_regular and fraction_true(steps[forward] == steps[forward].min()) > 0.5


def _runs_like_a_clock(numbers: NDArray[np.float64]) -> bool:
    """Tell a clock from a signal: it rises, as fast in its first half as in its second."""
    steps = np.diff(numbers)
    may_be_quaternion = numbers.size > 0 and numbers[0] != 0 and np.abs(numbers).max() <= 1
    if may_be_quaternion or not _rises(steps):
        return False
    without_pauses = steps.clip(0, _PAUSE * steps[steps > 0].mean())
    early, late = (half.sum() for half in np.array_split(without_pauses, 2))
    return bool(abs(early - late) <= _LARGEST_SCATTER * (early + late))


class TableClock:
    """A row's time is ``(stamp - origin) * tick`` seconds after ``start``, if that is known."""

    def __init__(
        self, columns: list[int], head: Stamps, read_on: Callable[[pd.DataFrame], Ticks]
    ) -> None:
        self.columns = columns
        self.tick, self.origin, self.start = head.tick, head.origin, head.start
        self.step = typical_step(head.values) * head.tick
        self.head = self._unread = head.values
        self._read_on = read_on
        # It is shown the rows after the head, with their stamps.
        self.watch: Callable[[pd.DataFrame, Ticks], None] | None = None

    def read(self, chunk: pd.DataFrame) -> Ticks:
        """Return the stamps of the next rows: call it on each chunk in turn, from the first row."""
        known, self._unread = self._unread[: len(chunk)], self._unread[len(chunk) :]
        if len(known) == len(chunk):
            return known
        rows = chunk.iloc[len(known) :]
        later = self._read_on(rows)
        if self.watch:
            self.watch(rows, later)
        return np.concatenate([known, later]) if len(known) else later


def find_clocks(
    head: pd.DataFrame,
    names: Sequence[str],
    axes: Sequence[Sequence[int]],
    facts: ClockFacts,
    log: Log,
    *,
    units: Sequence[str] | None = None,
    to_numbers: ToNumbers | None = None,
    tail: pd.DataFrame | None = None,
) -> list[TableClock | None]:
    """Return the clock of each sensor, whose columns ``axes`` lists; many may share one.

    The columns of ``head`` are labelled by position, and it holds the first page.
    ``tail``, the table's last rows, may show the order of its dates.
    """
    if facts.column is False:
        return [None] * len(axes)
    table = _Table(head, tail, facts, log, to_numbers)
    columns = table.candidates(names, units or [""] * len(names), axes)
    by_sensor = sensor_columns(columns, names, axes)
    shared = shared_columns(columns, by_sensor)
    clocks = {
        key: table.clock(list(key) or shared, shared)
        for key in dict.fromkeys(map(tuple, by_sensor))
    }
    _stagger_starts([clock for clock in clocks.values() if clock is not None])
    return [clocks[tuple(key)] for key in by_sensor]


class _Table:
    """The first rows of a table, and what is known of its time."""

    def __init__(
        self,
        head: pd.DataFrame,
        tail: pd.DataFrame | None,
        facts: ClockFacts,
        log: Log,
        to_numbers: ToNumbers | None,
    ) -> None:
        self._head, self._tail, self._facts, self._log = head, tail, facts, log
        self._to_numbers = to_numbers or plain_numbers

    def candidates(
        self, names: Sequence[str], units: Sequence[str], axes: Sequence[Sequence[int]]
    ) -> list[Column]:
        facts, found = self._facts, []
        for at in self._places(names, units, axes):
            if at != facts.counter:
                name, unit, told = names[at] or str(at), units[at] or "", facts.column is not None
                found.append(
                    describe_column(self._head[at], at, name, unit, self._to_numbers, told)
                )
        if facts.counter is not None and facts.counter in self._head:
            at = facts.counter
            found.append(Column(at, names[at] or str(at), "counts", "", 0))
        return [column for column in found if column is not None]

    def _places(
        self, names: Sequence[str], units: Sequence[str], axes: Sequence[Sequence[int]]
    ) -> Sequence[int]:
        """Return where time may stand: as told, as the format has it, or by the names."""
        if self._facts.column is not None:
            return [int(self._facts.column)]
        if self._facts.candidates is not None:
            return self._facts.candidates
        taken = set(itertools.chain(*axes))
        named = (at for at, name in enumerate(names) if read_name(name, units[at] or ""))
        return [at for at in named if at not in taken and at in self._head]

    def clock(self, columns: list[Column], shared: list[Column]) -> TableClock | None:
        """Return the finest clock among ``columns``; the shared ones may give its start."""
        beside = list(dict.fromkeys(columns + shared))
        # Of columns that are equally fine, Unix time is best, and text is slowest.
        numbers = sorted(holding("numbers", columns), key=is_before_2000)
        ticking = numbers + holding("clock times", columns)
        counter = next(iter(holding("counts", beside)), None)
        if (best := self._best_of(ticking, counter)) is None:
            refuse_odd_text(holding("dates", columns))
            return None
        if best.holds != "counts" and (len(ticking) > 1 or columns != shared):
            self._log.note(f"Time was read from column {best.name!r}.")
        if best.holds == "clock times":
            clock = self._wall_clock(best, beside, self._head, self._facts)
        else:
            clock = self._number_clock(best, beside)
        if counter and best.holds != "counts":
            self._check_losses(counter, clock)
        return clock

    def _best_of(self, ticking: list[Column], counter: Column | None) -> Column | None:
        best = max(ticking, key=lambda column: column.fineness, default=None)
        has_rate = self._facts.fs is not None and self._facts.column is None
        if not has_rate or (best is not None and best.fineness != 1):
            return best
        if counter is not None:
            return counter
        # A number that stands still, such as a start time, cannot time the rows.
        return None if best is None or best.holds == "numbers" else best

    def _numbers(self, column: Column, rows: pd.DataFrame) -> Ticks:
        return self._to_numbers(rows[column.at], column.name)

    def _number_clock(self, column: Column, beside: list[Column]) -> TableClock:
        reader = NumberReader(
            self._numbers(column, self._head),
            column.name,
            self._facts,
            self._log,
            read_name(column.name, column.stated_unit),
            counts=column.holds == "counts",
        )
        clock = TableClock(
            [column.at], reader.stamps, lambda rows: reader.read(self._numbers(column, rows))
        )
        unix, clock.start = clock.start, self._start(clock.start, column, beside)
        if unix is not None and unix.tz is not None and self._facts.timezone is None:
            self._follow_local_time(clock, holding("clock times", beside))
        return clock

    def _wall_clock(
        self, column: Column, beside: list[Column], head: pd.DataFrame, facts: ClockFacts
    ) -> TableClock:
        days = holding("dates", beside)[:1] if re.match(r"\d+:", column.first) else []

        def cells(rows: pd.DataFrame) -> pd.Series:
            if not days:
                return rows[column.at]
            dates = rows[days[0].at].astype("string").str.removesuffix(" 00:00:00")
            return dates + " " + rows[column.at].astype("string")

        tail = None if self._tail is None else cells(self._tail)
        reader = WallReader(cells(head), facts, self._log, tail)
        places = [used.at for used in (*days, column)]
        return TableClock(places, reader.stamps, lambda rows: reader.read(cells(rows)))

    def _start(
        self, unix: pd.Timestamp | None, best: Column, beside: list[Column]
    ) -> pd.Timestamp | None:
        """Return the start, or just its zone, from the columns that are not the finest."""
        walls = holding("clock times", beside)
        if unix is not None and (unix.tz is None or self._facts.timezone is not None):
            return unix
        wall = None
        if walls:
            # A column that runs is the rows' time; one that stands still is some other moment.
            finest = max(walls, key=lambda column: column.fineness)
            # Beside Unix time only the time of day matters, so the order of the date does not.
            facts = self._facts if unix is None else self._facts._replace(dayfirst=True)
            wall = self._wall_clock(finest, beside, self._head.iloc[:_ROWS_FOR_START], facts).start
        if unix is not None:
            return unix if wall is None else unix.tz_convert(wall.tz or zone_between(wall, unix))
        others = [column for column in holding("numbers", beside) if column != best]
        return wall or self._unix_start(others)

    def _follow_local_time(self, clock: TableClock, walls: list[Column]) -> None:
        """Watch a column of local time beside Unix time for a change of the clocks."""
        running = [column for column in walls if column.fineness > 1]
        if not running or (start := clock.start) is None:
            return
        at = max(running, key=lambda column: column.fineness).at
        watcher = OffsetWatcher(start, self._log)

        def watch(rows: pd.DataFrame, stamps: Ticks) -> None:
            def offsets_in(some: NDArray[np.intp]) -> pd.Series:
                elapsed = pd.to_timedelta((stamps[some] - clock.origin) * clock.tick, unit="s")
                return offsets_shown(rows[at].iloc[some], start + elapsed)

            watcher.see(len(rows), offsets_in)

        watch(self._head, clock.head)
        clock.watch = watch

    def _unix_start(self, columns: list[Column]) -> pd.Timestamp | None:
        """Return the start from a column of Unix time that is too coarse to time the samples."""
        for column in columns:
            values = self._numbers(column, self._head.iloc[:_ROWS_FOR_START])
            if unit := unix_unit(float(first := earliest(values)), typical_step(values)):
                return in_zone(unix_start(first, unit), self._facts.timezone)
        return None

    def _check_losses(self, counter: Column, clock: TableClock) -> None:
        """Warn where stamps were made up after the fact, and so hide what a counter shows lost."""
        counts = self._numbers(counter, self._head).astype(np.float64)
        stamps, usual = clock.head, median_step(counts)
        lost = np.flatnonzero(np.diff(counts) > usual)
        if not lost.size or not np.diff(stamps[:FIRST_ROWS]).any():
            return
        steps_shown = (stamps[lost + 1] - stamps[lost]).mean() * clock.tick / clock.step
        is_batched = median_step(stamps) * clock.tick > _LONGER_THAN_A_STEP * clock.step
        if steps_shown < _LONGER_THAN_A_STEP and not is_batched:
            self._log.warn(
                Message(
                    f"Column {counter.name!r} shows lost samples in {lost.size} places where the "
                    "time stamps show none. To go by the count, pass ",
                    Option("time", counter.name),
                    " and ",
                    Option("fs"),
                    ".",
                )
            )


def _stagger_starts(clocks: list[TableClock]) -> None:
    """Shift the starts of clocks that share a start column, by the lags of their first stamps."""
    for clock in clocks[1:]:
        lag = clock.origin * clock.tick - clocks[0].origin * clocks[0].tick
        if clock.start is not None and clock.start == clocks[0].start and abs(lag) < _SAME_EPOCH:
            clock.start += pd.Timedelta(seconds=float(lag))
