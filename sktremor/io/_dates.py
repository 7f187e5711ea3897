"""Dates and times of day written as text."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
from dateutil import parser

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_OFFSET = re.compile(r"(Z|[+-]\d\d:?\d\d)$")
_DOTTED_TIME = r"T(\d\d)\.(\d\d)\."
_DAY_ZERO = "1970-01-01 "
_MOST_DAYS = 1000


def parse_times(text: pd.Series, dayfirst: bool | None) -> pd.DatetimeIndex | pd.TimedeltaIndex:
    """Return datetimes, or timedeltas where the cells have no date."""
    text = text.astype("string").reset_index(drop=True)
    if not len(filled := text.dropna()):
        raise ValueError("Every time stamp is missing.")
    first = str(filled.iloc[0])
    if first != first.strip():
        text, first = text.str.strip(), first.strip()
    if re.match(r"\d+ days? ", first):
        return pd.TimedeltaIndex(pd.to_timedelta(text))
    if re.search(_DOTTED_TIME, first):
        text = text.str.replace(_DOTTED_TIME, r"T\1:\2:", regex=True)
        first = re.sub(_DOTTED_TIME, r"T\1:\2:", first)
    if not (found := _TIME_OF_DAY.search(first)):
        raise ValueError(f"The time stamp {first[:40]!r} is neither a number nor a clock time.")
    if re.search(r"\d:\d\d:\d\d[:_,]\d", first):
        text = text.str.replace(r"(\d:\d\d:\d\d)[:_,](\d)", r"\1.\2", regex=True)
    for spelled, short in ((r" ?(UTC|GMT)Z?$", "Z"), (r" ?(UTC|GMT)([+-])", r"\2")):
        if re.search(spelled, first):
            text = text.str.replace(spelled, short, regex=True)
            first = re.sub(spelled, short, first)
    if _ISO_DATE.match(first) and not first.upper().endswith("M"):
        return _parse_iso(text, first)
    if found.start() == 0:
        return _parse_clock(text, first)
    return _parse_dated(text, first, dayfirst)


def _parse_iso(text: pd.Series, first: str, shown: pd.Series | None = None) -> pd.DatetimeIndex:
    offset = _OFFSET.search(first)
    parsed = _parse_with_arrow(text, bool(offset))
    if parsed is None:
        parsed = pd.DatetimeIndex(
            pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(offset))
        )
    shown = text if shown is None else shown
    if (failed := np.flatnonzero(parsed.isna() & shown.notna().to_numpy())).size:
        raise ValueError(
            f"The time stamp {shown.iloc[failed[0]][:40]!r} in data row {failed[0] + 1} cannot be "
            "read. Correct or empty that cell."
        )
    return parsed.tz_convert(pd.Timestamp(f"2000-01-01T00:00{offset[0]}").tz) if offset else parsed


def _parse_with_arrow(text: pd.Series, zoned: bool) -> pd.DatetimeIndex | None:
    """Parse ten times faster than pandas, if Arrow knows the spelling."""
    import pyarrow as pa

    try:
        kind = pa.timestamp("ns", "UTC" if zoned else None)
        return pd.DatetimeIndex(pa.array(text).cast(kind).to_pandas())
    except ValueError:
        return None


def _parse_time_of_day(text: pd.Series, first: str, shown: pd.Series) -> pd.DatetimeIndex:
    """Read times of day that stand after ``_DAY_ZERO``."""
    if not first.upper().endswith(("AM", "PM")):
        return _parse_iso(text, first, shown)
    afternoon = text.str[-2].isin(["P", "p"]).to_numpy()
    parsed = _parse_iso(text.str[:-2].str.rstrip(), "", shown)
    return parsed + pd.to_timedelta(12 * (afternoon - (parsed.hour == 12).astype(int)), unit="h")


def _parse_clock(text: pd.Series, first: str) -> pd.TimedeltaIndex:
    """Read ``h:mm:ss``, or the ``mm:ss.0`` that Excel leaves, across midnight or the hour."""
    short = first.count(":") == 1
    parsed = _parse_time_of_day(_DAY_ZERO + "00:" * short + text, first, text).tz_localize(None)
    elapsed = pd.Series(parsed - pd.Timestamp(0))
    period = pd.Timedelta(hours=1 if short else 24)
    turns = (elapsed.ffill().diff() < -period / 2).cumsum()
    return pd.TimedeltaIndex(elapsed + turns * period)


def _parse_dated(text: pd.Series, first: str, dayfirst: bool | None) -> pd.DatetimeIndex:
    """Parse each distinct date once, and the times of day at the speed of ISO 8601."""
    dates: list[str] = []
    codes, clocks, rest = np.zeros(len(text), dtype=np.intp), [], text.dropna()
    while len(rest):
        cell = str(rest.iloc[0])
        found = _TIME_OF_DAY.search(cell)
        if not found or not found.start() or len(dates) == _MOST_DAYS:
            raise ValueError(
                f"The time stamp {cell[:40]!r} in data row {rest.index[0] + 1} cannot be read. "
                "Correct or empty that cell."
            )
        same = rest.str.startswith(cell[: found.start()]).to_numpy(dtype=bool)
        codes[rest.index[same]] = len(dates)
        dates.append(cell[: found.start()].strip(" ,_T"))
        clocks.append(
            (rest if same.all() else rest[same]).str.slice_replace(0, found.start(), _DAY_ZERO)
        )
        rest = rest[~same]
    times = _parse_time_of_day(pd.concat(clocks).reindex(text.index), first, text)
    days = pd.DatetimeIndex(parse_dates(dates, dayfirst)) - pd.Timestamp(0)
    return times + days[codes]


def parse_dates(dates: list[str], dayfirst: bool | None) -> list[datetime]:
    """Read the dates of one recording; refuse to guess between day and month."""
    if year_first := re.match(r"\d{4}", dates[0]):
        dayfirst = False
    elif dayfirst is None and re.match(r"\d+\.\d+\.", dates[0]):
        dayfirst = True
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        try:
            readings.append(
                [parser.parse(own, dayfirst=order, yearfirst=bool(year_first)) for own in dates]
            )
        except (ValueError, OverflowError):
            raise ValueError(f"The date {dates[0][:40]!r}, or a later one, is not valid.") from None
    # A recording that passes midnight shows which number is the day.
    spans = [max(reading) - min(reading) for reading in readings]
    if readings[0] != readings[-1] and spans[0] == spans[-1]:
        raise ValueError(
            f"The date {dates[0]!r} is ambiguous: day or month first? Pass dayfirst=True or False."
        )
    return readings[spans.index(min(spans))]
