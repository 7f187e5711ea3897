"""Clock times written as one number, such as 100059.98 for a moment before 10:01."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# The digits after the seconds: none or a decimal fraction, hundredths, milli- or microseconds.
_TICKS_PER_SECOND = (1, 100, 1000, 1_000_000)
_DAY_DIGITS = 1_000_000
_DATES = (2000_01_01, 2100_01_01)
# Small stamps that begin near 0 or a round hundred may be seconds, in bouts with pauses of 40 s.
_ONE_O_CLOCK = 1_00_00
_LONGEST_STEP = 1.5


class Packed(NamedTuple):
    """Stamps of the form ``[yyyymmdd]hhmmss``, in ticks; ``first`` is the first stamp."""

    per_second: int
    dated: bool
    first: Any

    @property
    def start(self) -> pd.Timestamp | None:
        """The clock time of the first stamp, if it has a date."""
        if not self.dated:
            return None
        whole, rest = divmod(self.first, self.per_second)
        seconds = _seconds(np.array([whole], dtype=np.int64), dated=True)[0]
        return pd.Timestamp(seconds, unit="s") + pd.Timedelta(
            milliseconds=round(1000 * rest / self.per_second)
        )

    def unpack(self, stamps: NDArray[Any]) -> NDArray[Any]:
        """Return stamps that rise evenly from the first; they keep their size and rounding."""
        both = np.append(self.first, stamps)
        digits = (np.where(np.isfinite(both), both, self.first) // self.per_second).astype(np.int64)
        skipped = digits - _seconds(digits, self.dated)
        return stamps - (skipped[1:] - skipped[0]) * self.per_second


def find_packed(stamps: NDArray[Any], step: float, named: bool) -> Packed | None:
    """Tell such stamps by their date, by their name, or by the jump at each minute."""
    first = stamps[np.isfinite(stamps[: 2**16]).argmax()]
    for per_second in _TICKS_PER_SECOND:
        dated = bool(_DATES[0] <= first // per_second // _DAY_DIGITS < _DATES[1])
        hhmmss = first / per_second
        may_be_seconds = hhmmss < _ONE_O_CLOCK and (hhmmss < 100 or hhmmss % 100 < 1) and not named
        in_range = dated or (0 <= hhmmss < 24_00_00 and not may_be_seconds)
        sensor_rate = 1e-4 < step / per_second < _LONGEST_STEP
        if not (in_range and sensor_rate and _is_time_of_day(np.array([first // per_second]))):
            continue
        # Two minutes of stamps hold a jump, or a second that does not exist.
        head = stamps[: int(120 * per_second / step) + 2]
        head = head[np.isfinite(head)]
        seconds = head // per_second
        if not _is_time_of_day(seconds) or (dated and _days(seconds[:1]).isna().any()):
            continue
        new_minute = np.diff(seconds // 100) != 0
        packed = Packed(per_second, dated, first)
        steps = np.diff(packed.unpack(head))[new_minute] / per_second % 86_400
        if dated or named or (steps < _LONGEST_STEP).any():
            return packed
    return None


def _is_time_of_day(digits: NDArray[Any]) -> bool:
    hhmm, ss = np.divmod(digits % _DAY_DIGITS, 100)
    hh, mm = np.divmod(hhmm, 100)
    return bool((ss < 60).all() and (mm < 60).all() and (hh < 24).all())


def _days(digits: NDArray[Any]) -> pd.DatetimeIndex:
    dates = (digits // _DAY_DIGITS).astype(np.int64).astype(str)
    return pd.to_datetime(dates, format="%Y%m%d", errors="coerce").as_unit("s")


def _seconds(digits: NDArray[np.int64], dated: bool) -> NDArray[np.int64]:
    """Return seconds since midnight, or since 1970 if there are dates."""
    hhmm, ss = np.divmod(digits % _DAY_DIGITS, 100)
    hh, mm = np.divmod(hhmm, 100)
    seconds = 3600 * hh + 60 * mm + ss
    if not dated:
        return seconds
    dates, which = np.unique(digits // _DAY_DIGITS, return_inverse=True)
    days = _days(dates * _DAY_DIGITS)
    if days.hasnans:
        raise ValueError(f"The date {dates[days.isna()][0]} in the time stamps is not valid.")
    return seconds + days.to_numpy().view(np.int64)[which]
