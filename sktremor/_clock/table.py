"""A table's clocks: settled on its first page, and then read a chunk at a time."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import pages
from .columns import (
    Column,
    ToNumbers,
    describe_column,
    holding,
    is_before_2000,
    own_columns,
    plain_numbers,
    refuse_odd_text,
    shared_columns,
)
from .dates import AmbiguousDateError
from .log import Log
from .names import read_name
from .numbers import NumberReader
from .stamps import ClockFacts, Stamps, earliest, in_zone, unix_start, unix_unit, zone_between
from .steps import FIRST_ROWS, median_step, typical_step
from .wall import WallReader

_ROWS_FOR_START = 2000
# In seconds: sensors whose clocks start this close together count from the same moment.
_SAME_EPOCH = 60.0
_LONGER_THAN_A_STEP = 1.5


class TableClock:
    """A row's time is ``(stamp - origin) * tick`` seconds after ``start``, if that is known."""

    def __init__(
        self, columns: list[int], head: Stamps, read_on: Callable[[pd.DataFrame], NDArray[Any]]
    ) -> None:
        self.columns, self.tick, self.origin, self.start = (
            columns,
            head.tick,
            head.origin,
            head.start,
        )
        self.step = typical_step(head.values) * head.tick
        self.head = self._unread = head.values
        self._read_on = read_on

    def read(self, chunk: pd.DataFrame) -> NDArray[Any]:
        """Return the stamps of the next rows: call it on each chunk in turn, from the first row."""
        known, self._unread = self._unread[: len(chunk)], self._unread[len(chunk) :]
        if len(known) == len(chunk):
            return known
        later = self._read_on(chunk.iloc[len(known) :])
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
    one_page: bool = False,
) -> list[TableClock | None]:
    """Return the clock of each sensor, whose columns ``axes`` lists; many may share one.

    The columns of ``head`` are labelled by position, and it holds the first page or more.
    ``tail``, the table's last rows, may show the order of its dates.
    """
    if facts.column is False:
        return [None] * len(axes)
    has_more = not one_page and len(head) >= pages.PAGE_ROWS
    table = _Table(head.iloc[: pages.PAGE_ROWS] if has_more else head, tail, facts, log, to_numbers)
    columns = table.candidates(names, units or [""] * len(names), axes)
    owned = own_columns(columns, names, axes)
    shared = shared_columns(columns, owned)
    try:
        clocks = {
            key: table.clock(list(key) or shared, shared)
            for key in dict.fromkeys(map(tuple, owned))
        }
    except AmbiguousDateError as error:
        if has_more and tail is None:
            raise pages.NeedsOnePage(str(error)) from None
        raise
    _stagger_starts([clock for clock in clocks.values() if clock is not None])
    return [clocks[tuple(own)] for own in owned]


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
        facts, taken = self._facts, {at for own in axes for at in own}
        if facts.column is not None:
            places = [int(facts.column)]
        elif facts.candidates is not None:
            places = list(facts.candidates)
        else:
            named = (at for at, name in enumerate(names) if read_name(name, units[at] or ""))
            places = [at for at in named if at not in taken and at in self._head]
        told = facts.column is not None
        found = [
            describe_column(
                self._head[at], at, names[at] or str(at), units[at] or "", self._to_numbers, told
            )
            for at in places
            if at != facts.counter
        ]
        if facts.counter is not None and facts.counter in self._head:
            at = facts.counter
            found.append(Column(at, names[at] or str(at), "counts", "", 0))
        return [own for own in found if own is not None]

    def clock(self, columns: list[Column], shared: list[Column]) -> TableClock | None:
        """Return the finest clock among ``columns``; the shared ones may give its start."""
        beside = list(dict.fromkeys(columns + shared))
        # Of columns that are equally fine, Unix time is best, and text is slowest.
        numbers = sorted(holding("numbers", columns), key=is_before_2000)
        ticking = numbers + holding("clock times", columns)
        counters = holding("counts", beside)
        best = max(ticking, key=lambda own: own.fineness, default=None)
        if self._facts.fs is not None and self._facts.column is None:
            # A number that stands still, such as a start time, cannot time the rows.
            best = None if best and best.holds == "numbers" and best.fineness == 1 else best
            best = counters[0] if counters and (best is None or best.fineness == 1) else best
        if best is None:
            refuse_odd_text(holding("dates", columns))
            return None
        if best.holds != "counts" and (len(ticking) > 1 or columns != shared):
            self._log.note(f"Time was read from column {best.name!r}.")
        if best.holds == "clock times":
            clock = self._wall_clock(best, beside, self._head, self._facts)
        else:
            clock = self._number_clock(best)
            clock.start = self._start(clock.start, best, beside)
        if counters and best.holds != "counts":
            self._check_losses(counters[0], clock)
        return clock

    def _numbers(self, column: Column, rows: pd.DataFrame) -> NDArray[Any]:
        return self._to_numbers(rows[column.at], column.name)

    def _number_clock(self, column: Column) -> TableClock:
        reader = NumberReader(
            self._numbers(column, self._head),
            column.name,
            self._facts,
            self._log,
            column.stated_unit,
            counts=column.holds == "counts",
        )
        return TableClock(
            [column.at], reader.stamps, lambda rows: reader.read(self._numbers(column, rows))
        )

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
        places = [own.at for own in (*days, column)]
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
            finest = max(walls, key=lambda own: own.fineness)
            # Beside Unix time only the time of day matters, so the order of the date does not.
            facts = self._facts if unix is None else self._facts._replace(dayfirst=True)
            wall = self._wall_clock(finest, beside, self._head.iloc[:_ROWS_FOR_START], facts).start
        if unix is not None:
            return unix if wall is None else unix.tz_convert(wall.tz or zone_between(wall, unix))
        others = [own for own in holding("numbers", beside) if own != best]
        return wall or self._unix_start(others)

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
                f"Column {counter.name!r} shows lost samples in {lost.size} places where the time "
                f"stamps show none. To go by the count, pass time={counter.name!r} and fs=."
            )


def _stagger_starts(clocks: list[TableClock]) -> None:
    """Keep the lags between sensors' clocks that all took their start from one other column."""
    for clock in clocks[1:]:
        lag = clock.origin * clock.tick - clocks[0].origin * clocks[0].tick
        if clock.start is not None and clock.start == clocks[0].start and abs(lag) < _SAME_EPOCH:
            clock.start += pd.Timedelta(seconds=float(lag))
