"""Dividing a long recording into hours, days, weeks or periods of any length."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import LocalClock
from .._utils.messages import Advice, Message, Option
from ._observations import Array, Columns, Mask

By = str | timedelta | None

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_NOON = 12
_ROUNDING = pd.Timedelta(milliseconds=1)
_ANY_MIDNIGHT = pd.Timestamp("2000-01-01")
_NAMED = {"hour": _HOUR, "day": _DAY, "week": pd.Timedelta(weeks=1)}
# ParaDigMa's rule: a week counts with three days of ten hours between 8:00 and 22:00.
DAYS_NEEDED, HOURS_NEEDED, WAKING_HOURS = 3, 10, (8, 22)


class Clock(NamedTuple):
    """What a recording knows of the time of day: its start, and the notes that tell of changes."""

    start_time: pd.Timestamp | None
    notes: Sequence[str] = ()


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
        raise ValueError(
            Message(
                "daytime must be two hours of the day, as in ",
                Option("daytime", WAKING_HOURS),
                f"; got {daytime!r}.",
            )
        )


def _length_of(by: str | timedelta) -> pd.Timedelta:
    if isinstance(by, str | timedelta):
        with suppress(ValueError, OverflowError):
            length = pd.Timedelta(_NAMED.get(str(by), by))
            # pandas reads a bare number as nanoseconds, which this refuses.
            if length >= pd.Timedelta(seconds=1):
                return length
    raise ValueError(
        Message(
            Advice("by", "--by"),
            " must be 'hour', 'day', 'week', or a length of a second or more, such as '30min' "
            f"or '2h'; got {by!r}.",
        )
    )


def find_periods(
    windows: Columns,
    window_seconds: float,
    clock: Clock,
    by: By,
    daytime: tuple[float, float] | None,
) -> Periods:
    """Place each of one recording's windows in a period, by its middle.

    Periods count from the local midnight before the recording, or from its start if it has no
    clock time. They follow the local clock, so one in which it changes is shorter or longer.
    """
    if daytime is not None and clock.start_time is None:
        remedy = Advice("Give it a start_time, or leave daytime out.", "Leave --daytime out.")
        raise ValueError(Message("it has no clock time, so daytime is unknown. ", remedy))
    middles = windows["start"] + window_seconds / 2
    days = _Days(clock, middles)
    counted = np.ones(len(middles), dtype=bool) if daytime is None else days.within(daytime)
    if by is None or not counted.any():
        valid_days = np.zeros(1, dtype=np.intp) if by == "week" else None
        return Periods(counted.astype(np.int32) - 1, pd.Index([pd.NaT]), valid_days)

    length = _length_of(by)
    edges = days.divide(length)
    firsts = np.append(0, middles.searchsorted(edges[1:]))
    sizes = np.diff(firsts, append=len(middles))
    has_data = (sizes > 0) & np.logical_or.reduceat(counted, firsts.clip(max=len(middles) - 1))
    present = np.flatnonzero(has_data)
    keys = (np.cumsum(has_data, dtype=np.int32) - 1).repeat(sizes)

    valid_days = None
    if by == "week":
        is_valid = days.hours_worn(windows) >= HOURS_NEEDED
        week = np.arange(len(is_valid)) // (length // _DAY)
        valid_days = np.bincount(week, is_valid)[present].astype(int)
        counted &= is_valid.repeat(days.n_windows())
    keys[~counted] = -1
    return Periods(keys, days.name(edges[present], length), valid_days)


def number_noon_days(clock: Clock, times: Array) -> NDArray[np.intp]:
    """Return the day of each rising time: from noon to noon, or without a clock each 24 hours."""
    days = _Days(clock, times)
    edges = days.midnights if clock.start_time is None else days.seconds_at(_NOON)
    return edges.searchsorted(times, side="right")


class _Days:
    """The calendar days that a recording's windows touch; without a clock, each 24 hours."""

    def __init__(self, clock: Clock, middles: Array) -> None:
        self.start_time, self.middles = clock.start_time, middles
        # Without a clock, a recording starts at some midnight.
        start = _ANY_MIDNIGHT if clock.start_time is None else clock.start_time
        self.clock = LocalClock(start, clock.notes)
        first, last = self.clock.shown(middles[[0, -1]])
        self.dates = pd.date_range(first.normalize(), max(first, last))
        self.midnights = self.seconds_at(0)

    def seconds_at(self, hour: float) -> Array:
        """Return when each day's clock first shows this hour, in the recording's seconds."""
        return self.clock.seconds_at(self.dates + hour * _HOUR)

    def n_windows(self) -> NDArray[np.intp]:
        """Return how many windows each day has."""
        firsts = self.middles.searchsorted(self.midnights[1:])
        return np.diff(firsts, prepend=0, append=len(self.middles))

    def _spans(self, hours: tuple[float, float]) -> list[NDArray[np.intp]]:
        """Return each day's first window within these hours, and the one after its last."""
        return [self.middles.searchsorted(self.seconds_at(hour)) for hour in hours]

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

    def divide(self, length: pd.Timedelta) -> Array:
        """Return when each period of this length starts, in the recording's seconds."""
        if _is_whole_days(length):
            return self.midnights[:: length // _DAY]
        shown = pd.date_range(self.dates[0], self.dates[-1] + _DAY, freq=length)
        starts = self.clock.seconds_at(shown)
        # When the clock goes back, a time that comes twice starts a period each time.
        each_day = np.append(self.midnights, self.middles[-1])
        put_back = np.diff(each_day) - np.diff(self.clock.shown(each_day)) / np.timedelta64(1, "s")
        again = [
            (starts + seconds)[abs(self.clock.shown(starts + seconds) - shown) < _ROUNDING]
            for seconds in np.unique(put_back.round())
            if seconds > 0
        ]
        return np.unique(np.concatenate([starts, *again]).round(6))

    def name(self, starts: Array, length: pd.Timedelta) -> pd.Index:
        """Return the periods that start at these seconds as dates, times, or time elapsed."""
        elapsed = pd.TimedeltaIndex(np.round(starts * 1e6).astype("m8[us]"))
        if self.start_time is None:
            return elapsed
        if _is_whole_days(length):
            return self.dates[self.midnights.searchsorted(starts)]
        # A column has one zone, so times whose offset changes without one are given as shown.
        times = self.clock.shown(starts) if self.clock.changes else self.start_time + elapsed
        if times.tz is None:
            return times.round(_ROUNDING)
        return times.tz_convert("UTC").round(_ROUNDING).tz_convert(times.tz)


def _is_whole_days(length: pd.Timedelta) -> bool:
    return length % _DAY == pd.Timedelta(0)
