"""What the lines above a table say of its clock."""

import re

import pandas as pd

from ..._clock import Log, parse_dates

_FILTER = re.compile(r"(filter|cut.?off|(low|high|band).?pass|bandwidth|notch).{0,80}?hz", re.I)
_RATE = re.compile(r"(?:rate|frequency|\bfs|\bat)\W{0,5}(\d+(?:[.,]\d*)?) ?hz", re.I)
_START_TIME = re.compile(r"start ?time\W+(.{0,30}?)(\d\d?:\d\d:\d\d)(?:[._:](\d{1,9}))?", re.I)
_START_DATE = re.compile(r"start ?date\W+(\S+)", re.I)


def stated_rate(preamble: str) -> float | None:
    """Return the sampling rate, if just one is stated."""
    found = _RATE.findall(_FILTER.sub("", preamble))
    rates = {float(rate.replace(",", ".")) for rate in found} - {0}
    return rates.pop() if len(rates) == 1 else None


def stated_start(preamble: str, dayfirst: bool | None, log: Log) -> pd.Timestamp | None:
    """Return the start, if both its date and its time are stated."""
    time, date = _START_TIME.search(preamble), _START_DATE.search(preamble)
    if not time or not (day := time[1].strip(" _T") or (date and date[1])):
        return None
    midnight = pd.Timestamp(parse_dates([day], dayfirst, log)[0])
    return midnight + pd.Timedelta(f"{time[2]}.{time[3] or 0}")
