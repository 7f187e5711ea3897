"""Stamps that are numbers: seconds, ticks, Unix time, counts of samples, or packed ``hhmmss``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.messages import Kind, Message, Option
from .log import Log
from .stamps import (
    FIRST_ROWS,
    SHORTEST_STEP,
    TICKS,
    TIME_UNITS,
    UNIX_SECONDS,
    ClockFacts,
    Stamps,
    Ticks,
    TimeName,
    counting,
    earliest,
    fraction_true,
    in_zone,
    is_orderly,
    median_step,
    overflowing,
    turning,
    typical_step,
    unix_start,
    unix_unit,
)

# Steps in seconds that sensors have: under a factor of 1000, so that one unit fits.
_PLAUSIBLE_STEPS = (9e-4, 0.9)
# A stated unit that gives a step outside these is a mistake, if the stamps are Unix time.
_CREDIBLE_STEPS = (2e-4, 2.0)
# The first day of 2000 as a spreadsheet counts days, and as MATLAB does.
_DAYS_TO_2000 = (36_526, 730_486)
_CENTURY_IN_DAYS = 36_525
_LONGEST_STEP_IN_DAYS = 2e-5  # Under 2 s.
_WHOLE_TICK = 0.9
_STRAY_ROWS = 2000

Correction = Callable[[Ticks], Ticks]

# The digits after the seconds: none or a decimal fraction, hundredths, milli- or microseconds.
_TICKS_PER_SECOND = (1, 100, 1000, 1_000_000)
_DAY_DIGITS = 1_000_000
_DATES = (2000_01_01, 2100_01_01)
# Small stamps that begin near 0 or a round hundred may be seconds, in bouts with pauses of 40 s.
_ONE_O_CLOCK = 1_00_00
_LONGEST_PACKED_STEP = 1.5


class NumberReader:
    """Settles on the first rows what a column of numbers means, and reads later rows likewise."""

    def __init__(
        self,
        head: Ticks,
        name: str,
        facts: ClockFacts,
        log: Log,
        reading: TimeName | None,
        counts: bool = False,
    ) -> None:
        self._name, self._facts, self._log = name, facts, log
        self._corrections: list[Correction] = []
        self._head = _signed(head)
        counts = counts or (reading is not None and reading.kind == "counter")
        if reading == TimeName("doubtful", "s") and 59 <= np.nanmax(self._head) < 60:
            # The seconds of a clock whose hours and minutes stand in other columns.
            self._correct(turning(60))
        self.stamps = self._settle(reading.unit if reading else "", counts)

    def read(self, values: Ticks) -> Ticks:
        """Return the stamps of the next rows after the head."""
        values = _signed(values)
        for correct in self._corrections:
            values = correct(values)
        return values

    def _correct(self, correction: Correction) -> None:
        self._corrections.append(correction)
        self._head = correction(self._head)

    def _settle(self, stated: str, named_counter: bool) -> Stamps:
        facts = self._facts
        self._blank_strays()
        step, orderly = typical_step(self._head), is_orderly(self._head)
        is_unix = unix_unit(float(earliest(self._head[:FIRST_ROWS])), step) is not None
        told = facts.unit or stated or facts.format_unit
        counts = named_counter or (not told and _rises_by_one(self._head))
        if counts and facts.fs is not None and not is_unix:
            return self._as_count(facts.fs, orderly)
        if not is_unix and not facts.unit and (packed := self._as_packed(step)):
            return packed
        self._continue_past_overflow(step, orderly, is_unix)
        return self._in_unit(stated)

    def _continue_past_overflow(self, step: float, orderly: bool, is_unix: bool) -> None:
        if self._facts.wrap:
            self._correct(turning(int(self._facts.wrap)))
        elif orderly and not is_unix and (median := median_step(self._head)) > _WHOLE_TICK:
            self._correct(overflowing(median, self._log))
        elif orderly and is_unix and self._head[0] < 2**32:
            self._correct(overflowing(step, self._log))

    def _blank_strays(self) -> None:
        """Blank the stamps that lie decades off Unix time, such as the 0 of a clock not yet set."""
        head = self._head[:_STRAY_ROWS][self._head[:_STRAY_ROWS] > 0]
        if head.max(initial=0) < UNIX_SECONDS[0]:
            return
        usual = float(np.median(head))
        if not unix_unit(usual, typical_step(head[np.abs(head - usual) < usual / 2])):
            return

        def blank(values: Ticks) -> Ticks:
            if not len(values) or usual / 2 <= values.min() <= values.max() <= 1.5 * usual:
                return values
            if (strays := (values < usual / 2) | (values > 1.5 * usual)).any():
                self._log.note("Time stamps decades away from the others were ignored.")
            return np.where(strays, np.nan, values)

        self._correct(blank)

    def _as_count(self, fs: float, orderly: bool) -> Stamps:
        if orderly:
            wrap = self._facts.wrap
            self._correct(turning(int(wrap)) if wrap else counting(self._log))
        self._log.note(f"Column {self._name!r} was read as a count of samples.")
        # A packet may hold several samples, and a count may rise by more than one.
        head = self._head[:FIRST_ROWS]
        rows_per_count = np.median(np.unique(head[np.isfinite(head)], return_counts=True)[1])
        tick = float(rows_per_count) / (fs * median_step(head))
        return Stamps(self._head, tick, earliest(self._head), None)

    def _as_packed(self, step: float) -> Stamps | None:
        if not step > 0:
            return None
        packed = find_packed(self._head, step, named="hmmss" in self._name.lower())
        if packed is None:
            return None
        form = "yyyymmddhhmmss" if packed.dated else "hhmmss"
        self._log.note(f"Time stamps were read as clock times of the form {form}.")
        self._correct(packed.unpack)
        if not packed.dated:
            self._correct(turning(86_400 * packed.per_second))
        origin, start = earliest(self._head), packed.start
        if start is not None:
            start += pd.Timedelta(seconds=float(origin - packed.first) / packed.per_second)
            start = in_zone(start, self._facts.timezone)
        return Stamps(self._head, 1 / packed.per_second, origin, start)

    def _in_unit(self, stated: str) -> Stamps:
        first, step = earliest(self._head), typical_step(self._head)
        known = self._known_unit(stated, float(first), step)
        if known and not isinstance(known, str):
            return Stamps(self._head, self._tick_among(np.atleast_1d(known), step), first, None)
        unit = known if isinstance(known, str) else self._unstated_unit(float(first), step)
        tick, start = TIME_UNITS[unit], self._start_at(first, unit)
        if start is not None:
            return Stamps(self._head, tick, first, in_zone(start, self._facts.timezone))
        if self._facts.plain_seconds:
            return Stamps(self._head, tick, 0, None)
        if abs(first * tick) >= 1:
            text = f"Time counts from the first stamp, which is {first * tick:.10g} s."
            self._log.note(Message(text, kind=Kind.FIRST_STAMP))
        return Stamps(self._head, tick, first, None)

    def _known_unit(
        self, stated: str, first: float, step: float
    ) -> str | float | tuple[float, ...] | None:
        """Return the unit as told, as stated, as the format has it, or as Unix time shows."""
        unix, (low, high) = unix_unit(first, step), _CREDIBLE_STEPS
        if stated and unix and not low < step * TIME_UNITS[stated] < high:
            stated = unix
        return self._facts.unit or stated or self._facts.format_unit or unix

    def _unstated_unit(self, first: float, step: float) -> str:
        if np.isnan(step) or (self._facts.plain_seconds and self._facts.fs is None):
            self._check_seconds(step)
            return "s"
        if (unit := self._infer_unit(first, step)) != "s":
            self._log.note(f"Time was read in {unit}, the one unit that gives a sensor's rate.")
        return unit

    def _start_at(self, first: float, unit: str) -> pd.Timestamp | None:
        """Return the clock time of the first stamp, if it is Unix time or a count of days."""
        if unit in TICKS and UNIX_SECONDS[0] <= first * TICKS[unit] < UNIX_SECONDS[1]:
            self._log.note(f"Time stamps were read as Unix time in {unit}.")
            return unix_start(first, unit)
        return _date_of_day(float(first)) if unit == "d" else None

    def _check_seconds(self, step: float) -> None:
        slowest = _PLAUSIBLE_STEPS[1]
        too_slow = step > slowest and median_step(self._head) > slowest
        if step < SHORTEST_STEP or too_slow:
            raise ValueError(
                Message(
                    f"The time stamps are {step:.4g} apart, which as seconds would be "
                    f"{1 / step:.4g} Hz. Convert them to seconds or timedeltas, or pass ",
                    Option("fs"),
                    " if that rate is right or they count samples.",
                )
            )

    def _tick_among(self, ticks: NDArray[np.float64], step: float) -> float:
        if self._facts.fs is not None:
            return float(ticks[np.abs(np.log(step * ticks * self._facts.fs)).argmin()])
        low, high = _PLAUSIBLE_STEPS
        fitting = ticks if len(ticks) == 1 else ticks[(low <= step * ticks) & (step * ticks < high)]
        if len(fitting) != 1:
            raise ValueError(self._unclear(step))
        return float(fitting[0])

    def _infer_unit(self, first: float, step: float) -> str:
        if step < _LONGEST_STEP_IN_DAYS and _date_of_day(first):
            return "d"
        if (fs := self._facts.fs) is not None:
            return min(TICKS, key=lambda unit: abs(np.log(step * TICKS[unit] * fs)))
        low, high = _PLAUSIBLE_STEPS
        if SHORTEST_STEP < step < high:
            return "s"
        # Steps of 1 may as well count samples, however many were lost.
        if step > 1.5 and not _rises_by_one(self._head):
            for unit, tick in TICKS.items():
                if low <= step * tick < high:
                    return unit
        raise ValueError(self._unclear(step))

    def _unclear(self, step: float) -> str:
        return Message(
            f"The unit of time column {self._name!r} is unclear: its steps are {step:.4g}. Pass ",
            Option("time_unit"),
            ", or ",
            Option("fs"),
            " if it counts samples.",
        )


def _date_of_day(day: float) -> pd.Timestamp | None:
    """Return the moment in this century that a count of days stands for, if it does."""
    for zero in _DAYS_TO_2000:
        if 0 <= day - zero < _CENTURY_IN_DAYS:
            milliseconds = round((day - zero) * TIME_UNITS["d"] * 1000)
            return pd.Timestamp("2000-01-01") + pd.Timedelta(milliseconds=milliseconds)
    return None


def _rises_by_one(values: Ticks) -> bool:
    with np.errstate(invalid="ignore"):
        return fraction_true(np.diff(values[:FIRST_ROWS]) == 1) > 0.5


def _signed(values: Ticks) -> Ticks:
    """Widen whole numbers, so that a step back, or a clock that is continued, fits."""
    return values.astype(np.int64, copy=False) if values.dtype.kind in "iu" else values


class Packed(NamedTuple):
    """Stamps of the form ``[yyyymmdd]hhmmss``, in ticks; ``first`` is the first stamp."""

    per_second: int
    dated: bool
    first: float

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

    def unpack(self, stamps: Ticks) -> Ticks:
        """Return stamps that rise evenly from the first; they keep their size and rounding."""
        both = np.append(self.first, stamps)
        digits = (np.where(np.isfinite(both), both, self.first) // self.per_second).astype(np.int64)
        skipped = digits - _seconds(digits, self.dated)
        return stamps - (skipped[1:] - skipped[0]) * self.per_second


def find_packed(stamps: Ticks, step: float, named: bool) -> Packed | None:
    """Recognise ``hhmmss`` stamps by a date, the column's name, or the jump at each minute."""
    first = stamps[np.isfinite(stamps[: 2**16]).argmax()]
    for per_second in _TICKS_PER_SECOND:
        dated = bool(_DATES[0] <= first // per_second // _DAY_DIGITS < _DATES[1])
        packed = Packed(per_second, dated, first)
        if _begins_as(packed, step, named) and _runs_as(packed, stamps, step, named):
            return packed
    return None


def _begins_as(packed: Packed, step: float, named: bool) -> bool:
    """Tell whether the first stamp is a time of day in this form, at a sensor's rate."""
    per_second, dated, first = packed
    hhmmss = first / per_second
    may_be_seconds = hhmmss < _ONE_O_CLOCK and (hhmmss < 100 or hhmmss % 100 < 1) and not named
    in_range = dated or (0 <= hhmmss < 24_00_00 and not may_be_seconds)
    sensor_rate = 1e-4 < step / per_second < _LONGEST_PACKED_STEP
    return in_range and sensor_rate and _is_time_of_day(np.array([first // per_second]))


def _runs_as(packed: Packed, stamps: Ticks, step: float, named: bool) -> bool:
    """Judge by two minutes of stamps, which hold a jump, or else a second that does not exist."""
    head = stamps[: int(120 * packed.per_second / step) + 2]
    head = head[np.isfinite(head)]
    seconds = head // packed.per_second
    if not _is_time_of_day(seconds) or (packed.dated and _days(seconds[:1]).isna().any()):
        return False
    new_minute = np.diff(seconds // 100) != 0
    steps = np.diff(packed.unpack(head))[new_minute] / packed.per_second % 86_400
    return packed.dated or named or bool((steps < _LONGEST_PACKED_STEP).any())


def _is_time_of_day(digits: Ticks) -> bool:
    hhmm, ss = np.divmod(digits % _DAY_DIGITS, 100)
    hh, mm = np.divmod(hhmm, 100)
    return bool((ss < 60).all() and (mm < 60).all() and (hh < 24).all())


def _days(digits: Ticks) -> pd.DatetimeIndex:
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
