"""A table's rows and clocks: the first page, on which all is decided, and the rest."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import (
    ClockFacts,
    Log,
    NeedsOnePage,
    Stamps,
    TableClock,
    find_clocks,
    pages,
)
from ._decoding.column_names import Header, parse_header
from ._decoding.errors import NoSensorDataError
from ._decoding.table import Table, take_rows
from ._decoding.values import to_numbers
from ._mixtures import OwnerCheck
from ._options import Options
from .formats import Layout


class _Opened(NamedTuple):
    first: pd.DataFrame
    rest: Iterator[pd.DataFrame] | None


class Rows:
    """The columns of a table that hold sensors or time."""

    def __init__(
        self, layout: Layout, axes: list[list[int]], options: Options, log: Log, one_page: bool
    ) -> None:
        self.table, self._axes, self._log, self._one_page = layout.table, axes, log, one_page
        self.facts = _clock_facts(layout, options)
        self._owners = OwnerCheck(self.table)
        self._positions = sorted(
            {*itertools.chain(*axes), *self._clock_columns(), *self._owners.positions}
        )
        self._opened: _Opened | None = None
        if len(self.head) < 2:
            raise NoSensorDataError("It has fewer than two rows of data.")

    @property
    def head(self) -> pd.DataFrame:
        """The first page."""
        first = self._open().first
        return first if self._one_page else first.iloc[: pages.PAGE_ROWS]

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Yield every row. A long table lets go of its first page, and opens again if asked."""
        first, rest = self._open()
        if rest is not None:
            self._opened = None
        yield first
        del first
        yield from rest or ()

    def _open(self) -> _Opened:
        if self._opened is None:
            count, chunks = math.inf if self._one_page else pages.PAGE_ROWS, self._read()
            first = take_rows(chunks, count, self._positions)
            self._opened = _Opened(first, chunks if len(first) >= count else None)
        return self._opened

    def whole(self) -> pd.DataFrame:
        """Return every row at once."""
        return take_rows(self.chunks(), math.inf, self._positions)

    def values(self, rows: pd.DataFrame, positions: Sequence[int]) -> NDArray[np.floating]:
        """Return some columns as numbers, of shape (n_columns, n_rows)."""
        columns = [self._numbers(rows[at], self.name_of(at)) for at in positions]
        is_single = all(own.dtype == np.float32 for own in columns)
        return np.array(columns, dtype=np.float32 if is_single else np.float64)

    def name_of(self, at: int) -> str:
        """Return a column's name, for a message."""
        return self.table.columns[at] or f"column {at}"

    def open_clocks(self) -> list[TableClock | None]:
        """Return each sensor's clock, ready to read from the first row."""
        if self.table.tick is not None and self._clock_columns() == [0]:
            stamps = self.head[0].to_numpy()
            head = Stamps(stamps, self.table.tick, stamps[0], self.table.start)
            return [TableClock([0], head, lambda rows: rows[0].to_numpy())] * len(self._axes)
        try:
            return self._find_clocks(tail=None)
        except NeedsOnePage:
            # The last day of a long recording shows which number of a date is the day.
            last_chunks = deque(self.table.chunks(self._clock_columns()), maxlen=1)
            return self._find_clocks(tail=last_chunks[0].iloc[-1000:])

    def _find_clocks(self, tail: pd.DataFrame | None) -> list[TableClock | None]:
        return find_clocks(
            self.head,
            self.table.columns,
            self._axes,
            self.facts,
            self._log,
            units=self.table.units,
            to_numbers=self._numbers,
            tail=tail,
            one_page=self._one_page,
        )

    def _clock_columns(self) -> list[int]:
        if self.facts.column is False:
            return []
        if self.facts.column is not None:
            return [int(self.facts.column)]
        counter = [] if self.facts.counter is None else [self.facts.counter]
        return [*(self.facts.candidates or ()), *counter]

    def _numbers(self, column: pd.Series, name: str) -> NDArray[Any]:
        return to_numbers(column, name, self.table.decimal)

    def _read(self) -> Iterator[pd.DataFrame]:
        for chunk in self.table.chunks(self._positions):
            self._owners.see(chunk)
            yield chunk


def _clock_facts(layout: Layout, options: Options) -> ClockFacts:
    """Return what the format says of the time, overruled by what the caller says."""
    table, facts = layout.table, layout.clock
    if options.time is not None:
        column = False if options.time is False else table.position(options.time)
        facts = facts._replace(column=column)
        if column != layout.clock.column:
            facts = facts._replace(format_unit=None)
    if facts.candidates is None:
        candidates = [at for at, own in enumerate(layout.headers) if _may_be_time(table, at, own)]
        facts = facts._replace(candidates=candidates)
    return facts._replace(
        unit=options.time_unit,
        fs=options.fs or facts.fs,
        timezone=options.timezone or facts.timezone,
        dayfirst=facts.dayfirst if options.dayfirst is None else options.dayfirst,
    )


def _may_be_time(table: Table, at: int, header: Header) -> bool:
    named = parse_header(table.columns[at], table.units[at])
    return not header.axis and ("time" in (header.kind, named.kind) or named.unit == "datetime")
