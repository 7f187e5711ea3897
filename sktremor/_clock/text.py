"""Clock times written as text, with or without a date."""

import re

import numpy as np
import pandas as pd

from .dates import DateOrder, find_order
from .log import Log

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
            own = rest if same.all() else rest[same]
            clocks.append(own.str.slice_replace(0, found.start(), _DAY_ZERO))
            rest = rest[~same]
        if not dates:
            return pd.DatetimeIndex([pd.NaT] * len(text))
        if self._order is None:
            last = [] if self._tail is None else self._respell(self._tail.dropna().astype("string"))
            later = [date for cell in list(last)[-1:] if (date := _date_in(cell))]
            self._order = find_order(dates + later, self._dayfirst, self._log)
        times = self._parse_time_of_day(pd.concat(clocks).reindex(text.index), shown)
        days = pd.DatetimeIndex([self._order.read(date) for date in dates]) - pd.Timestamp(0)
        return times + days[codes]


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
        ((np.diff(own) < 0) & same_second).sum() for own in (as_milliseconds, as_fraction)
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
    return parsed.tz_convert(pd.Timestamp(f"2000-01-01T00:00{offset[0]}").tz) if offset else parsed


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
