"""Dates as people write them, with the order of day, month and year settled or asked about."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from dateutil import parser

from .log import Log

_THREE_SHORT_NUMBERS = re.compile(r"(\d\d)([-/.])(\d\d?)\2(\d\d)")
_FIRST_WEARABLES = datetime(2005, 1, 1)
# The year seldom comes first, so that reading wins only if it is this much more recent.
_MUCH_LATER = timedelta(days=5.5 * 365)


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
    readings = {own: [own.read(date) for date in dates] for own in _orders(dates[0], dayfirst)}
    # A recording that passes midnight shows which number is the day.
    spans = {order: max(own) - min(own) for order, own in readings.items()}
    starts = {own: readings[own][0] for own in spans if spans[own] == min(spans.values())}
    usual = [order for order in starts if order != _YEAR_FIRST]
    if len({starts[order] for order in usual}) > 1:
        raise AmbiguousDateError(
            f"The date {dates[0]!r} is ambiguous: day or month first? Pass dayfirst=True or False."
        )
    if not usual or starts.get(_YEAR_FIRST, starts[usual[0]]) == starts[usual[0]]:
        return next(iter(starts))
    chosen, other = usual[0], _YEAR_FIRST
    if starts[other] - starts[chosen] > _MUCH_LATER:
        chosen, other = other, chosen
    log.warn(
        f"The order of the date {dates[0]!r} is ambiguous: it was read as "
        f"{starts[chosen]:%Y-%m-%d}, not {starts[other]:%Y-%m-%d}. Pass dayfirst=True if the day "
        "comes first, and else dayfirst=False."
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
        return [_YEAR_FIRST if short and year_may_lead and int(short[1]) > 12 else _MONTH_FIRST]
    usual = [_DAY_FIRST] if re.match(r"\d+\.\d+\.", date) else [_DAY_FIRST, _MONTH_FIRST]
    if not year_may_lead:
        return usual
    usual = [own for own in usual if _is_plausible(*own.read(date).timetuple()[:3])]
    return [*usual, _YEAR_FIRST]


def _is_plausible(year: int, month: int, day: int) -> bool:
    """Tell whether a wearable can have recorded on a date."""
    try:
        date = datetime(year + 2000 * (year < 100), month, day)
    except ValueError:
        return False
    return _FIRST_WEARABLES <= date <= datetime.now() + timedelta(days=1)
