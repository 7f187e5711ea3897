"""Stamps that are clock times: datetimes, timedeltas, or text that spells a date and a time."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser
from numpy.typing import NDArray

from .._utils.messages import Message, Option
from .local_clock import OffsetWatcher, at_offset
from .log import Log
from .stamps import (
    TICKS,
    ClockFacts,
    Continued,
    Stamps,
    Ticks,
    earliest,
    in_zone,
    is_orderly,
    summer_time,
    turning,
)

_NOT_A_TIME = np.iinfo(np.int64).min

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d{1,2}")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_OFFSET = re.compile(r"(Z|[+-]\d\d:?\d\d)$")
_ZONE_AFTER_TIME = r":.*[Zz+-]"
_SECONDS = r"(\d:\d\d?:\d\d?)"
# Patterns that the first cell may show, and how all cells are then rewritten towards ISO 8601.
_RESPELLINGS = (
    (r" ?\[[A-Za-z][^]]*\]$", ""),  # Java names the zone after its offset.
    (r"T(\d\d)\.(\d\d)\.", r"T\1:\2:"),
    (_SECONDS + r"[:_,](\d)", r"\1.\2"),
    (r" ?(UTC|GMT)Z?$", "Z"),
    (r" ?(UTC|GMT)([+-])", r"\2"),
)
_PAD_MILLISECONDS = (
    (_SECONDS + r"\.(\d\d?)(\D|$)", r"\1.0\2\3"),
    (_SECONDS + r"\.(\d\d)(\D|$)", r"\1.0\2\3"),
)
_DAY_ZERO = "1970-01-01 "
_MOST_DAYS = 1000
_ROWS_FOR_PADDING = 2000

_THREE_SHORT_NUMBERS = re.compile(r"(\d\d)([-/.])(\d\d?)\2(\d\d)")
_FIRST_WEARABLES = datetime(2005, 1, 1)
# The year seldom comes first, so that reading wins only if it is this much more recent.
_MUCH_LATER = timedelta(days=5.5 * 365)


class WallReader:
    """Settles on the first rows what a column of clock times means, and reads later rows likewise.

    Stamps count from the head's first time, so that a float holds them where one is missing.
    """

    def __init__(
        self, head: pd.Series, facts: ClockFacts, log: Log, tail: pd.Series | None = None
    ) -> None:
        self._parser: TextParser | None = None
        if head.dtype.kind not in "mM":
            self._parser = TextParser(head, tail, facts.dayfirst, log)
        self._n_rows = 0
        index = self._parse(head)
        self._unit = "ns" if self._parser else index.unit
        self._is_dated = self._parser.is_dated if self._parser else index.dtype.kind == "M"
        self._zone = getattr(index, "tz", None)

        counts = self._counts(index)
        is_complete = counts.min() > _NOT_A_TIME
        known = counts if is_complete else counts[counts > _NOT_A_TIME]
        if not len(known):
            raise ValueError("Every time stamp is missing.")
        # A DataFrame is read at once, and its stamps need no copy unless one is missing.
        self._zero = 0 if facts.plain_seconds and is_complete else int(known[0])
        self._corrections = self._corrections_for(known, facts, log)
        values = self._correct(counts)

        self._offsets: OffsetWatcher | None = None
        origin, start = earliest(values), None
        if self._is_dated:
            start = in_zone(self._moment_of(origin), facts.timezone)
            if self._zone is not None and facts.timezone is None:
                start = self._begin_watching(start, head, index, log)
        elif facts.plain_seconds:
            origin = -self._zero
        self.stamps = Stamps(values, TICKS[self._unit], origin, start)

    def _corrections_for(
        self, known: NDArray[np.int64], facts: ClockFacts, log: Log
    ) -> list[Continued]:
        """Return what continues the stamps past midnight, and past the end of summer time."""
        corrections, parser = [], self._parser
        is_time_of_day = parser is not None and not parser.is_dated and not parser.is_span
        if parser and is_time_of_day:
            turn = pd.Timedelta(hours=24 if parser.has_hours else 1)
            corrections.append(turning(turn.value))
        if self._zone is None and (self._is_dated or is_time_of_day) and is_orderly(known):
            change = summer_time(self._unit, self._zero, facts.timezone, log, self._is_dated)
            corrections.append(change)
        return corrections

    def _moment_of(self, stamp: float) -> pd.Timestamp:
        moment = pd.Timestamp(np.int64(int(stamp) + self._zero).astype(f"M8[{self._unit}]"))
        return moment if self._zone is None else moment.tz_localize("UTC").tz_convert(self._zone)

    def _begin_watching(
        self, start: pd.Timestamp, head: pd.Series, moments: pd.DatetimeIndex, log: Log
    ) -> pd.Timestamp:
        """Look for changes in the offsets of text, and return the start at its own offset."""
        if self._parser is None:
            return start
        (offset,) = self._parser.offsets(head.iloc[[moments.argmin()]])
        if not pd.isna(offset):
            start = at_offset(start, offset)
        self._offsets = OffsetWatcher(start, log)
        self._watch_offsets(head, moments)
        return start

    def read(self, cells: pd.Series) -> Ticks:
        """Return the stamps of the next rows after the head."""
        index = self._parse(cells)
        self._watch_offsets(cells, index)
        return self._correct(self._counts(index))

    def _watch_offsets(self, cells: pd.Series, moments: pd.DatetimeIndex) -> None:
        if self._offsets and (parser := self._parser):
            self._offsets.see(
                len(cells), lambda rows: parser.offsets(cells.iloc[rows]).set_axis(moments[rows])
            )

    def _parse(self, cells: pd.Series) -> pd.DatetimeIndex | pd.TimedeltaIndex:
        first_row, self._n_rows = self._n_rows, self._n_rows + len(cells)
        if self._parser:
            return self._parser.parse(cells, first_row)
        return pd.Index(cells, copy=False)

    def _counts(self, index: pd.DatetimeIndex | pd.TimedeltaIndex) -> NDArray[np.int64]:
        return index.to_numpy(dtype=f"{index.dtype.kind}8[{self._unit}]").view(np.int64)

    def _correct(self, counts: NDArray[np.int64]) -> Ticks:
        values: Ticks = counts - self._zero if self._zero else counts
        if len(counts) and counts.min() == _NOT_A_TIME:
            values = np.where(counts == _NOT_A_TIME, np.nan, values)
        for correct in self._corrections:
            values = correct(values)
        return values


class TextParser:
    """Learns a column's spelling from its first cells, and parses any of its rows."""

    def __init__(
        self, head: pd.Series, tail: pd.Series | None, dayfirst: bool | None, log: Log
    ) -> None:
        filled = head.dropna().iloc[:_ROWS_FOR_PADDING].astype("string")
        if not len(filled):
            raise ValueError("Every time stamp is missing.")
        written = first = str(filled.iloc[0])
        self._strips, first = first != first.strip(), first.strip()
        self._respellings = []
        for pattern, replacement in _RESPELLINGS:
            if re.search(pattern, first):
                self._respellings.append((pattern, replacement))
                first = re.sub(pattern, replacement, first)
        if not (found := _TIME_OF_DAY.search(first)):
            raise ValueError(f"The time stamp {first[:40]!r} is neither a number nor a clock time.")
        after_colon = re.search(_SECONDS + r":\d", written) is not None
        if _lacks_padding(self._respell(filled), after_colon):
            log.note("Milliseconds were read as written without leading zeros: 20 is 0.020 s.")
            self._respellings += _PAD_MILLISECONDS
        self._first, self._dayfirst, self._tail, self._log = first, dayfirst, tail, log
        self._order: DateOrder | None = None
        self.is_span = re.match(r"\d+ days? ", first) is not None
        self.is_dated = found.start() > 0 and not self.is_span
        # Without hours, as Excel leaves mm:ss.0, the clock starts again every hour.
        self.has_hours = first.count(":") > 1 or self.is_dated

    def parse(self, cells: pd.Series, first_row: int) -> pd.DatetimeIndex:
        """Return the times; those without a date fall on the first day of 1970."""
        shown = cells.astype("string").set_axis(pd.RangeIndex(first_row, first_row + len(cells)))
        text = self._respell(shown)
        if self.is_span:
            return pd.Timestamp(0) + pd.TimedeltaIndex(pd.to_timedelta(text))
        if _ISO_DATE.match(self._first) and not self._first.upper().endswith("M"):
            return _parse_iso(text, self._first, shown)
        if self.is_dated:
            return self._parse_dated(text, shown)
        prefix = _DAY_ZERO if self.has_hours else _DAY_ZERO + "00:"
        return self._parse_time_of_day(prefix + text, shown).tz_localize(None)

    def offsets(self, cells: pd.Series) -> pd.Series:
        """Return the offset from UTC that each cell states, if it does."""
        written = self._respell(cells.astype("string")).str.extract(_OFFSET, expand=False)
        offsets = {text: _at_offset(text).utcoffset() for text in written.dropna().unique()}
        return pd.to_timedelta(written.map(offsets))

    def _respell(self, text: pd.Series) -> pd.Series:
        if self._strips:
            text = text.str.strip()
        for pattern, replacement in self._respellings:
            text = text.str.replace(pattern, replacement, regex=True)
        return text

    def _parse_time_of_day(self, text: pd.Series, shown: pd.Series) -> pd.DatetimeIndex:
        """Read times of day that stand after ``_DAY_ZERO``."""
        if not self._first.upper().endswith(("AM", "PM")):
            return _parse_iso(text, self._first, shown)
        afternoon = text.str[-2].isin(["P", "p"]).to_numpy()
        parsed = _parse_iso(text.str[:-2].str.rstrip(), "", shown)
        half_days = afternoon - (parsed.hour == 12).astype(int)
        return parsed + pd.to_timedelta(12 * half_days, unit="h")

    def _parse_dated(self, text: pd.Series, shown: pd.Series) -> pd.DatetimeIndex:
        """Parse each distinct date once, and the times of day at the speed of ISO 8601."""
        dates: list[str] = []
        codes, clocks, rest = np.zeros(len(text), dtype=np.intp), [], text.dropna()
        while len(rest):
            cell = str(rest.iloc[0])
            found = _TIME_OF_DAY.search(cell)
            if not found or not found.start() or len(dates) == _MOST_DAYS:
                raise ValueError(_unreadable(cell, rest.index[0]))
            same = rest.str.startswith(cell[: found.start()]).to_numpy(dtype=bool)
            codes[rest.index[same] - text.index[0]] = len(dates)
            dates.append(_date_in(cell))
            that_day = rest if same.all() else rest[same]
            clocks.append(that_day.str.slice_replace(0, found.start(), _DAY_ZERO))
            rest = rest[~same]
        if not dates:
            return pd.DatetimeIndex([pd.NaT] * len(text))
        if self._order is None:
            self._order = find_order(dates + self._last_date(), self._dayfirst, self._log)
        times = self._parse_time_of_day(pd.concat(clocks).reindex(text.index), shown)
        days = pd.DatetimeIndex([self._order.read(date) for date in dates]) - pd.Timestamp(0)
        return times + days[codes]

    def _last_date(self) -> list[str]:
        """Return the date of the table's last row, if its tail is known and has one."""
        if self._tail is None:
            return []
        last = self._respell(self._tail.dropna().astype("string")).iloc[-1:]
        return [date for cell in last if (date := _date_in(cell))]


def _date_in(cell: str) -> str:
    found = _TIME_OF_DAY.search(cell)
    return cell[: found.start()].rstrip(" ,_T").lstrip(" ,_") if found else ""


def _lacks_padding(text: pd.Series, after_colon: bool) -> bool:
    """Tell ``20`` for 20 ms from ``.2`` for 200 ms: only one of the readings runs forward."""
    parts = text.str.extract(_SECONDS + r"\.(\d+)").dropna()
    second, digits = parts[0].to_numpy(dtype=str), parts[1]
    widths = digits.str.len().to_numpy(dtype=int)
    if not len(widths) or widths.max() > 3 or widths.min() == widths.max():
        return False
    same_second = second[1:] == second[:-1]
    as_milliseconds = digits.astype(int).to_numpy()
    as_fraction = as_milliseconds / 10.0**widths
    steps_back = [
        ((np.diff(reading) < 0) & same_second).sum() for reading in (as_milliseconds, as_fraction)
    ]
    return steps_back[0] < steps_back[1] or (after_colon and steps_back[0] == steps_back[1])


def _parse_iso(text: pd.Series, first: str, shown: pd.Series) -> pd.DatetimeIndex:
    offset = _OFFSET.search(first)
    parsed = _parse_with_arrow(text, bool(offset))
    if parsed is None:
        if not offset:  # pandas would refuse all of the cells for one that has a zone.
            text = text.mask(text.str.contains(_ZONE_AFTER_TIME, na=False))
        parsed = pd.DatetimeIndex(
            pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(offset))
        )
    if (failed := np.flatnonzero(parsed.isna() & shown.notna().to_numpy())).size:
        raise ValueError(_unreadable(shown.iloc[failed[0]], shown.index[failed[0]]))
    return parsed.tz_convert(_at_offset(offset[0]).tz) if offset else parsed


def _at_offset(written: str) -> pd.Timestamp:
    return pd.Timestamp(f"2000-01-01T00:00{written}")


def _parse_with_arrow(text: pd.Series, zoned: bool) -> pd.DatetimeIndex | None:
    """Parse ten times faster than pandas, if Arrow knows the spelling."""
    import pyarrow as pa

    try:
        kind = pa.timestamp("ns", "UTC" if zoned else None)
        return pd.DatetimeIndex(pa.array(text).cast(kind).to_pandas())
    except ValueError:
        return None


def _unreadable(cell: str, row: int) -> str:
    return (
        f"The time stamp {cell[:40]!r} in data row {row + 1} cannot be read. Correct or empty "
        "that cell."
    )


class AmbiguousDateError(ValueError):
    """The day and the month cannot be told apart."""


class DateOrder(NamedTuple):
    """Which number of a date comes first; the month, if neither."""

    dayfirst: bool = False
    yearfirst: bool = False

    def read(self, date: str) -> datetime:
        """Return the midnight at which a date begins."""
        try:
            return parser.parse(date, dayfirst=self.dayfirst, yearfirst=self.yearfirst)
        except (ValueError, OverflowError):
            raise ValueError(f"The date {date[:40]!r} is not valid.") from None


_DAY_FIRST = DateOrder(dayfirst=True)
_MONTH_FIRST = DateOrder()
_YEAR_FIRST = DateOrder(yearfirst=True)


def parse_dates(
    dates: Sequence[str], dayfirst: bool | None, log: Log | None = None
) -> list[datetime]:
    """Read the dates of one recording; refuse to guess between day and month."""
    order = find_order(dates, dayfirst, log or Log())
    return [order.read(date) for date in dates]


def find_order(dates: Sequence[str], dayfirst: bool | None, log: Log) -> DateOrder:
    """Return the order that fits the dates, and ``dayfirst`` if that is given."""
    readings = {
        order: [order.read(date) for date in dates] for order in _orders(dates[0], dayfirst)
    }
    # A recording that passes midnight shows which number is the day.
    spans = {order: max(days) - min(days) for order, days in readings.items()}
    starts = {order: readings[order][0] for order in spans if spans[order] == min(spans.values())}
    usual = [order for order in starts if order != _YEAR_FIRST]
    if len({starts[order] for order in usual}) > 1:
        raise AmbiguousDateError(
            Message(
                f"The date {dates[0]!r} is ambiguous: day or month first? Pass ",
                Option("dayfirst", True),
                " or ",
                Option("dayfirst", False),
                ".",
            )
        )
    if not usual or starts.get(_YEAR_FIRST, starts[usual[0]]) == starts[usual[0]]:
        return next(iter(starts))
    chosen, other = usual[0], _YEAR_FIRST
    if starts[other] - starts[chosen] > _MUCH_LATER:
        chosen, other = other, chosen
    log.warn(
        Message(
            f"The order of the date {dates[0]!r} is ambiguous: it was read as "
            f"{starts[chosen]:%Y-%m-%d}, not {starts[other]:%Y-%m-%d}. Pass ",
            Option("dayfirst", True),
            " if the day comes first, and else ",
            Option("dayfirst", False),
            ".",
        )
    )
    return chosen


def _orders(date: str, dayfirst: bool | None) -> list[DateOrder]:
    if re.match(r"\d{4}", date):
        return [_YEAR_FIRST]
    if dayfirst:
        return [_DAY_FIRST]
    short = _THREE_SHORT_NUMBERS.fullmatch(date)
    year_may_lead = short is not None and _is_plausible(*map(int, short.group(1, 3, 4)))
    if dayfirst is False:
        is_no_month = short is not None and int(short[1]) > 12
        return [_YEAR_FIRST] if year_may_lead and is_no_month else [_MONTH_FIRST]
    usual = [_DAY_FIRST] if re.match(r"\d+\.\d+\.", date) else [_DAY_FIRST, _MONTH_FIRST]
    if not year_may_lead:
        return usual
    usual = [order for order in usual if _is_plausible(*order.read(date).timetuple()[:3])]
    return [*usual, _YEAR_FIRST]


def _is_plausible(year: int, month: int, day: int) -> bool:
    """Tell whether a wearable can have recorded on a date."""
    if year < 100:
        year += 2000
    try:
        date = datetime(year, month, day)
    except ValueError:
        return False
    return _FIRST_WEARABLES <= date <= datetime.now() + timedelta(days=1)
