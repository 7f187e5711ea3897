"""The clock on the wall where a recording was made, which may be put forward or back meanwhile.

A named zone, such as Europe/Madrid, knows its own changes. A file's stamps name none, and show a
change only when it is reached. So each goes into the log, as a note that keeps its times as data,
and stays with the recording as its other notes do. ``LocalClock`` puts them together.
"""

import datetime
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .log import Log

# Offsets are looked at in every so many rows, and in all rows only around a change.
_STRIDE = 256
# An offset that holds for less is a stray cell, or that of a second source among the rows.
_SHORTEST_HOLD = pd.Timedelta(minutes=1)
_TIME_OF_DAY = r"(\d\d?):(\d\d):(\d\d)"
# In seconds.
_HALF_HOUR, _HALF_DAY, _LONGEST_LAG = 1800, 43_200, 60


class ClockChange(str):
    """The note that from ``moment``, on the recording's time axis, the clock ``shows`` a time."""

    moment: pd.Timestamp
    shows: pd.Timestamp

    @classmethod
    def worded(cls, text: str, moment: pd.Timestamp, shows: pd.Timestamp) -> Self:
        """Return the note."""
        change = cls(text)
        change.moment, change.shows = moment, shows
        return change

    @classmethod
    def to_offset_of(cls, moment: pd.Timestamp) -> Self:
        """Return the note that the clock has this moment's offset from then on."""
        text = (
            f"From {moment:%Y-%m-%d %H:%M} the clock is at UTC{moment:%z}, and hours and days "
            "follow it."
        )
        return cls.worded(text, moment, moment.tz_localize(None))


class LocalClock:
    """Converts between a recording's seconds and the times that its local clock showed.

    Make it as ``LocalClock(recording.start_time, recording.notes)``. Times shown have no zone.
    """

    def __init__(self, start: pd.Timestamp, notes: Iterable[str] = ()) -> None:
        self._start = start
        changes = [note for note in notes if isinstance(note, ClockChange)]
        timed = sorted((self._seconds_to(change.moment), change.shows) for change in changes)
        # Each stretch between changes: its first second, and what its clock would show at 0 s.
        self._firsts = np.array([-np.inf, *(second for second, _ in timed)])
        zeros = [shows - _elapsed([second])[0] for second, shows in timed]
        self._zeros = pd.DatetimeIndex([start.tz_localize(None), *zeros])

    @property
    def changes(self) -> bool:
        """Whether the stamps showed a change that the zone of ``start`` does not know."""
        return len(self._firsts) > 1

    def shown(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """Return what the clock showed at these seconds of the recording."""
        seconds = np.asarray(seconds, dtype=np.float64)
        if not self.changes:
            return (self._start + _elapsed(seconds)).tz_localize(None)
        return self._zeros[self._firsts.searchsorted(seconds, "right") - 1] + _elapsed(seconds)

    def seconds_at(self, shown: pd.DatetimeIndex) -> NDArray[np.float64]:
        """Return the second at which the clock first reached each time, or jumped over it."""
        if not self.changes:
            first_of_two = np.ones(len(shown), dtype=bool)
            moments = shown.tz_localize(self._start.tz, first_of_two, "shift_forward")
            return (moments - self._start).total_seconds().to_numpy()
        found = np.full(len(shown), np.inf)
        ends = [*self._firsts[1:], np.inf]
        for zero, first, end in zip(self._zeros, self._firsts, ends, strict=True):
            seconds = np.maximum((shown - zero).total_seconds().to_numpy(), first)
            found = np.minimum(found, np.where(seconds < end, seconds, np.inf))
        return found

    def _seconds_to(self, moment: pd.Timestamp) -> float:
        if (moment.tz is None) != (self._start.tz is None):
            moment = moment.tz_localize(self._start.tz)
        return (moment - self._start).total_seconds()


def _elapsed(seconds: ArrayLike) -> pd.TimedeltaIndex:
    microseconds = np.round(np.asarray(seconds) * 1e6).astype("m8[us]")
    return pd.TimedeltaIndex(microseconds)


def at_offset(moment: pd.Timestamp, offset: pd.Timedelta) -> pd.Timestamp:
    """Show a moment at a fixed offset from UTC."""
    return moment.tz_convert(datetime.timezone(offset.to_pytimedelta()))


def offsets_shown(cells: pd.Series, moments: pd.DatetimeIndex) -> pd.Series:
    """Return the offset from UTC at which each cell's time of day shows its moment.

    It is missing unless whole half hours from that of ``moments``, so that neither a column that
    lags nor a 12-hour clock passes for a change.
    """
    digits = cells.astype("string").str.extract(_TIME_OF_DAY).astype("Float64")
    shown = digits.to_numpy(dtype=np.float64, na_value=np.nan) @ [3600, 60, 1]
    usual = moments.tz_localize(None)
    ahead = shown - (usual - usual.normalize()).total_seconds().to_numpy()
    ahead = (ahead + _HALF_DAY / 2) % _HALF_DAY - _HALF_DAY / 2
    change = np.round(ahead / _HALF_HOUR) * _HALF_HOUR
    change[np.abs(ahead - change) > _LONGEST_LAG] = np.nan
    offsets = usual - moments.tz_convert(None) + pd.to_timedelta(change, unit="s")
    return pd.Series(offsets, index=moments)


class OffsetWatcher:
    """Notes each change in the offset from UTC of a table's rows, a chunk at a time."""

    def __init__(self, start: pd.Timestamp, log: Log) -> None:
        self.offset, self._log = pd.Timedelta(start.utcoffset()), log

    def see(self, n_rows: int, offsets_in: Callable[[NDArray[np.intp]], pd.Series]) -> None:
        """Look at the next rows. ``offsets_in`` gives some rows' offsets, indexed by moment."""
        if not n_rows:
            return
        sample = offsets_in(np.append(np.arange(0, n_rows, _STRIDE), n_rows - 1)).dropna()
        if (sample == self.offset).all():
            return
        offsets = offsets_in(np.arange(n_rows)).dropna()
        offsets = offsets[offsets.index.notna()].sort_index(kind="stable")
        firsts = offsets[offsets != offsets.shift()]
        holds = np.append(np.diff(firsts.index) >= _SHORTEST_HOLD, True)
        for moment, offset in firsts[holds[: len(firsts)]].items():
            if offset != self.offset:
                self.offset = offset
                self._log.note(ClockChange.to_offset_of(at_offset(moment, offset)))
