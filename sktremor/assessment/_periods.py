"""Dividing a long recording into hours, days, weeks or periods of any length."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._observations import Array, Columns, Mask

By = str | timedelta | None

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_NAMED = {"hour": _HOUR, "day": _DAY, "week": pd.Timedelta(weeks=1)}
# ParaDigMa's rule: a week counts with three days of ten hours between 8:00 and 22:00.
DAYS_NEEDED, HOURS_NEEDED, WAKING_HOURS = 3, 10, (8, 22)


class Periods(NamedTuple):
    """The periods of one recording in which it has windows."""

    keys: NDArray[np.int32]  # each window's period, or -1 if it does not count
    starts: pd.Index
    valid_days: NDArray[np.intp] | None = None  # for weeks


def check_periods(by: By, daytime: tuple[float, float] | None) -> None:
    """Raise for options that no recording could make valid."""
    if by is not None:
        _length_of(by)
    if daytime is not None and not (
        np.shape(daytime) == (2,) and 0 <= daytime[0] < daytime[1] <= 24
    ):
        raise ValueError(f"daytime must be two hours of the day, as in (8, 22); got {daytime!r}.")


def _length_of(by: Any) -> pd.Timedelta:
    try:
        # pandas would read a bare number as nanoseconds, which the test below refuses.
        length = _NAMED.get(by) or (pd.Timedelta(by) if isinstance(by, str | timedelta) else None)
    except (TypeError, ValueError, OverflowError):
        length = None
    if length is None or not length >= pd.Timedelta(seconds=1):
        raise ValueError(
            "by must be 'hour', 'day', 'week', or a length of a second or more, such as '30min' "
            f"or '2h'; got {by!r}."
        )
    return length


def find_periods(
    windows: Columns,
    window_seconds: float,
    start_time: pd.Timestamp | None,
    by: By,
    daytime: tuple[float, float] | None,
) -> Periods:
    """Place each of one recording's windows in a period, by its middle.

    Periods count from the local midnight before the recording, or from its start if it has no
    clock time. Whole days follow the calendar, so one in which the clocks change is not 24 h.
    """
    if daytime is not None and start_time is None:
        raise ValueError(
            "it has no clock time, so daytime is unknown. Give it a start_time, or leave "
            "daytime out."
        )
    middles = windows["start"] + window_seconds / 2
    days = _Days(start_time, middles)
    counted = np.ones(len(middles), dtype=bool) if daytime is None else days.within(daytime)
    if by is None or not counted.any():
        valid_days = np.zeros(1, dtype=np.intp) if by == "week" else None
        return Periods(counted.astype(np.int32) - 1, pd.Index([pd.NaT]), valid_days)

    length = _length_of(by)
    n_days = length // _DAY if length % _DAY == pd.Timedelta(0) else 0
    if n_days:
        edges = days.midnights[::n_days]
    else:
        n_periods = (middles[-1] - days.midnights[0]) // length.total_seconds() + 1
        edges = days.midnights[0] + length.total_seconds() * np.arange(n_periods)
    firsts = np.append(0, middles.searchsorted(edges[1:]))
    sizes = np.diff(firsts, append=len(middles))
    has_data = (sizes > 0) & np.logical_or.reduceat(counted, firsts.clip(max=len(middles) - 1))
    present = np.flatnonzero(has_data)
    keys = (np.cumsum(has_data, dtype=np.int32) - 1).repeat(sizes)
    starts = days.dates[present * n_days] if n_days else days.after_first_midnight(present, length)

    valid_days = None
    if by == "week":
        is_valid = days.hours_worn(windows) >= HOURS_NEEDED
        valid_days = np.bincount(np.arange(len(is_valid)) // n_days, is_valid)[present].astype(int)
        counted &= is_valid.repeat(days.n_windows())
    keys[~counted] = -1
    return Periods(keys, starts, valid_days)


class _Days:
    """The calendar days that a recording's windows touch; without a clock, each 24 hours."""

    def __init__(self, start_time: pd.Timestamp | None, middles: Array) -> None:
        self.start_time, self.middles = start_time, middles
        first, last = pd.to_timedelta(middles[[0, -1]], unit="s").as_unit("us")
        if start_time is None:
            self.dates = pd.timedelta_range(first.floor("D"), last, unit="us")
        else:
            first, last = ((start_time + edge).tz_localize(None) for edge in (first, last))
            self.dates = pd.date_range(first.normalize(), last)
        self.midnights = self._seconds_at(0)

    def _seconds_at(self, hour: float) -> Array:
        """Return when each day's clock shows this hour, in the recording's seconds."""
        moments = self.dates + hour * _HOUR
        if self.start_time is not None:
            # Of an hour that comes twice, take the first.
            moments = moments.tz_localize(
                self.start_time.tz, np.ones(len(moments), dtype=bool), "shift_forward"
            )
            moments -= self.start_time
        return moments.total_seconds().to_numpy()

    def n_windows(self) -> NDArray[np.intp]:
        """Return how many windows each day has."""
        firsts = self.middles.searchsorted(self.midnights[1:])
        return np.diff(firsts, prepend=0, append=len(self.middles))

    def _spans(self, hours: tuple[float, float]) -> list[NDArray[np.intp]]:
        """Return each day's first window within these hours, and the one after its last."""
        return [self.middles.searchsorted(self._seconds_at(hour)) for hour in hours]

    def within(self, hours: tuple[float, float]) -> Mask:
        """Tell which windows lie within these hours of their day."""
        inside = np.zeros(len(self.middles), dtype=bool)
        for first, stop in zip(*self._spans(hours), strict=True):
            inside[first:stop] = True
        return inside

    def hours_worn(self, windows: Columns) -> Array:
        """Return each day's wear from 8:00 to 22:00; without a clock, its waking wear."""
        if self.start_time is None:
            worn, hours = windows["worn"] & ~windows["asleep"], (0, 24)
        else:
            worn, hours = windows["worn"], WAKING_HOURS
        # A day of exactly ten hours loses a second or two to windows that do not fit.
        days = map(slice, *self._spans(hours))
        return np.round([windows["seconds"][day][worn[day]].sum() / 3600 for day in days], 2)

    def after_first_midnight(self, numbers: NDArray[Any], length: pd.Timedelta) -> pd.Index:
        """Return the starts of periods of this length, as times or as time elapsed."""
        elapsed = pd.TimedeltaIndex(numbers * length.to_timedelta64()).as_unit("us")
        if self.start_time is None:
            return self.dates[0] + elapsed
        return self.dates[0].tz_localize(self.start_time.tz, True, "shift_forward") + elapsed
