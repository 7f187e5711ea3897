"""Time stamps as counts of a tick: their units, steps and rate, and clocks that wrap around."""

import datetime
import itertools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dsp.spans import true_spans
from .._utils.messages import Advice, Message
from .local_clock import ClockChange
from .log import Log

Times = NDArray[np.float64]
# Stamps as a table has them: whole numbers, or floats with NaN for a missing one.
Ticks = NDArray[np.number]
Values = NDArray[np.floating]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Timezone = str | datetime.tzinfo | None

# Times that stray from a straight line by less than this share of a step are even.
EVEN = 0.02

TICKS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
TIME_UNITS = TICKS | {"min": 60.0, "h": 3600.0, "d": 86400.0}
# The years 2000 to 2100.
UNIX_SECONDS = (946_684_800, 4_102_444_800)
# Shorter steps are likelier to be in minutes or days than in seconds, at over 4 kHz.
SHORTEST_STEP = 2.4e-4
_UNIX_STEPS = (1e-4, 1.5)
_QUARTER_HOUR = pd.Timedelta(minutes=15)
# Zones run from 10 hours behind UTC to 14 ahead, in quarters of an hour.
_QUARTERS_BEHIND, _QUARTERS_IN_DAY = 40, 96
# A block that covers a blank one beside it has steps twice as long, or more.
_STRETCHED = 1.5

# Dropped samples are interpolated where their neighbours are at most 50 ms apart: under a
# third of a cycle of rest tremor. Otherwise a lossy radio link would leave no whole window.
LONGEST_BRIDGE = 0.052
# The longest time in seconds between the stamps that a receiver gives to one batch.
BATCH_SPACING = 0.0025
# A clock's usual step and order are judged on this many first rows.
FIRST_ROWS = 20_000

_RATE_AGREEMENT = 0.02
_NEAR_COMMON_RATE = 0.015
_COMMON_RATES = np.array(
    [12.5, 20, 25, 30, 31.25, 32, 40, 50, 60, 62.5, 64, 80, 100, 120, 128, 200, 250, 256, 400, 500]
)
_STRETCH = 1000
_FEW_STRETCHES, _STRETCHES_KEPT = 200, 12

_BLOCK = 2**16
_MOST_STEPS_BACK = 0.1
_CLOCK_BITS = (8, 16, 24, 31, 32)
_COUNTER_LIMITS = sorted([100, 1000, 10_000, *(2**bits for bits in (7, 10, 12, 15, *_CLOCK_BITS))])
# A clock has overflowed if it falls by its whole range, less this share or these steps.
_OVERFLOW_SHARE = 1 / 256
_OVERFLOW_STEPS = 5
_MOST_LOST_AT_TURN = 0.25
_LATE_COUNTS = 8
# A jump forward by nearly a whole turn is a late row from before the turn.
_NEARLY_A_TURN = 0.98
_HOUR, _NO_CHANGE = pd.Timedelta(hours=1), pd.Timedelta(0)
_LEAST_CHANGE = pd.Timedelta(minutes=1)
_AUTUMN_MONTHS = (3, 4, 9, 10, 11)
_HOURS_FALLEN_BACK_TO = (23, 0, 1, 2, 3)

# Given the stamps before and after a jump, the amount to add to all stamps from there on.
Rule = Callable[[float, float], int]
# Given the times that a clock left and landed on, how far it was put back.
Change = Callable[[pd.Timestamp, pd.Timestamp], pd.Timedelta]


class Stamps(NamedTuple):
    """Times of ``(values - origin) * tick`` seconds after ``start``, if that is known."""

    values: Ticks
    tick: float
    origin: float
    start: pd.Timestamp | None


class ClockFacts(NamedTuple):
    """What the user, or a format, says of a table's time.

    ``column`` is the position of the stamps, or False for none; ``candidates`` are positions
    to choose from. ``unit`` is the user's. ``format_unit`` is a unit's name, a tick in seconds,
    or several ticks of which one must give a sensor's rate. ``counter`` is the position of a
    count of samples, and ``wrap`` the number at which a count or a clock starts again.
    """

    column: int | bool | None = None
    candidates: tuple[int, ...] | list[int] | None = None
    unit: str | None = None
    format_unit: str | float | tuple[float, ...] | None = None
    fs: float | None = None
    timezone: Timezone = None
    dayfirst: bool | None = None
    counter: int | None = None
    wrap: float | None = None
    # As in a DataFrame: numbers that are not Unix time or counts are seconds, taken as they are.
    plain_seconds: bool = False


class TimeName(NamedTuple):
    """The reading of a column's name. A ``doubtful`` one, such as ``T``, may be anything."""

    kind: Literal["time", "doubtful", "counter"]
    unit: str = ""


def clock_stamps(index: pd.DatetimeIndex | pd.TimedeltaIndex) -> Stamps:
    """Return datetimes or timedeltas as counts of their ticks, without a copy."""
    values = index.to_numpy(dtype=f"{index.dtype.kind}8[{index.unit}]").view(np.int64)
    tick = TICKS[index.unit]
    first = values.min()
    if first == np.iinfo(np.int64).min:
        missing = np.asarray(index.isna())
        if missing.all():
            raise ValueError("Every time stamp is missing.")
        start = index.min() if isinstance(index, pd.DatetimeIndex) else None
        first = 0 if start is None else values[~missing].min()
        return Stamps(np.where(missing, np.nan, values - first), tick, 0, start)
    if isinstance(index, pd.TimedeltaIndex):
        return Stamps(values, tick, 0, None)
    start = pd.Timestamp(np.datetime64(int(first), index.unit))
    return Stamps(values, tick, first, start.tz_localize("UTC").tz_convert(index.tz))


def earliest(values: Ticks) -> float:
    """Return the least finite stamp, in its own type: a float could not hold nanoseconds."""
    least: float = values.min()
    if not np.isfinite(least):
        if not (finite := np.isfinite(values)).any():
            raise ValueError("Every time stamp is missing.")
        least = values[finite].min()
    return least


def unix_unit(first: float, step: float) -> str | None:
    """Return the unit in which stamps are Unix time at a sensor's rate, if there is one."""
    for unit, tick in TICKS.items():
        is_recent = UNIX_SECONDS[0] <= first * tick < UNIX_SECONDS[1]
        if is_recent and _UNIX_STEPS[0] < step * tick < _UNIX_STEPS[1]:
            return unit
    return None


def unix_start(first: float | np.integer, unit: str) -> pd.Timestamp:
    """Return a Unix stamp as a time in UTC."""
    if isinstance(first, np.integer):
        return pd.Timestamp(int(first), unit=unit, tz="UTC")
    return pd.Timestamp(round(float(first) * (TICKS[unit] * 1e6)), unit="us", tz="UTC")


def in_zone(moment: pd.Timestamp, timezone: Timezone) -> pd.Timestamp:
    """Show a moment in ``timezone``; one without a zone is taken as already there."""
    if timezone is None:
        return moment
    if moment.tz is None:
        return moment.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(timezone)


def zone_between(wall: pd.Timestamp, moment: pd.Timestamp) -> datetime.tzinfo:
    """Return the offset at which ``moment`` shows as the clock time ``wall``."""
    quarters = round((wall - moment.tz_convert(None)) / _QUARTER_HOUR)
    quarters = (quarters + _QUARTERS_BEHIND) % _QUARTERS_IN_DAY - _QUARTERS_BEHIND
    return datetime.timezone(quarters * _QUARTER_HOUR.to_pytimedelta())


def close_up_blocks(stamps: Stamps) -> Stamps:
    """Restore the gaps that blank blocks of a device's file leave.

    The decoder stretches the stamps of the next good block over them. This puts that block's
    samples back at the usual step.
    """
    steps = np.diff(stamps.values)
    usual = np.median(steps) if steps.size else 0
    spans = true_spans(steps > _STRETCHED * usual)
    stretched = spans[spans[:, 1] - spans[:, 0] > 1]
    if not len(stretched):
        return stamps
    values = stamps.values.copy()
    for first, last in stretched:
        # The block was spread backwards from the first sample of the next, whose stamp is right.
        values[first:last] = values[last] - usual * np.arange(last - first, 0, -1)
    return stamps._replace(values=values)


def typical_step(stamps: Ticks) -> float:
    """Return the rough time between samples, whatever the stamps' order, ties and gaps."""
    steps, n_stamps = _sorted_steps(stamps)
    if not steps.size:
        return math.nan
    # The mean suits batches, and the cap keeps pauses out of it.
    cap = 3 * steps[int(0.995 * (len(steps) - 1))]
    usual = steps[: np.searchsorted(steps, cap, side="right")]
    return float(usual.mean() * (len(steps) + 1) / n_stamps)


def median_step(stamps: Ticks) -> float:
    """Return the median step between distinct stamps, which no number of pauses inflates."""
    steps, _ = _sorted_steps(stamps)
    middle = len(steps) // 2
    return float(steps[middle] + steps[~middle]) / 2 if steps.size else math.nan


def _sorted_steps(stamps: Ticks) -> tuple[Times, int]:
    """Return the steps between the first distinct stamps, sorted; and how many stamps that is."""
    head = stamps[:FIRST_ROWS]
    head = np.sort(head[np.isfinite(head)])
    steps = head[1:] - head[:-1]
    return np.sort(steps[steps > 0]).astype(np.float64, copy=False), len(head)


def subsample(steps: Times) -> Times:
    """Return a sample of a long array, in stretches from all over it, to take a median of."""
    n_stretches = len(steps) // _STRETCH
    if n_stretches <= _FEW_STRETCHES:
        return steps
    stretches = steps[: n_stretches * _STRETCH].reshape(-1, _STRETCH)
    return stretches[:: n_stretches // _STRETCHES_KEPT].ravel()


def select(steps: Times, chosen: Mask) -> Times:
    """Return ``steps[chosen]``, without a copy in the usual case that all are chosen."""
    return steps if chosen.all() else steps[chosen]


def fraction_true(mask: Mask) -> float:
    """Return the share of True, or 0 of nothing."""
    return np.count_nonzero(mask) / mask.size if mask.size else 0.0


def exact_rate(step: float, error: float, fs: float | None) -> float:
    """Return ``fs`` if it agrees with the stamps, or else the roundest rate within ``error``."""
    if fs is None:
        rates = (float(f"{1 / step:.{digits}g}") for digits in range(1, 16))
        return next((rate for rate in rates if abs(rate * step - 1) <= error), 1 / step)
    if abs(fs * step - 1) > _RATE_AGREEMENT:
        raise ValueError(
            Message(
                Advice(f"fs={fs:g}", f"--fs {fs:g}"),
                f" disagrees with the time stamps, which give {1 / step:.4g} Hz. ",
                Advice(
                    "Leave fs out, and use a Resampler if you want another rate.", "Leave --fs out."
                ),
            )
        )
    return float(fs)


def round_rate(step: float) -> float:
    """Return the nearest round rate, so that one device's resampled recordings share a rate."""
    nearest = float(_COMMON_RATES[np.abs(_COMMON_RATES * step - 1).argmin()])
    return nearest if abs(nearest * step - 1) < _NEAR_COMMON_RATE else float(f"{1 / step:.3g}")


class Continued:
    """Applies a rule at each step backward by over ``back``, or forward by over ``forward``."""

    def __init__(self, rule: Rule, back: float, forward: float = np.inf) -> None:
        self._rule, self._back, self._forward = rule, back, forward
        self._last: float | None = None
        self._added = 0

    def __call__(self, stamps: Ticks) -> Ticks:
        """Return the next stamps, corrected; they are copied only if they change."""
        result = stamps
        for begin in range(0, len(stamps), _BLOCK):
            rows = slice(begin, begin + _BLOCK)
            amounts = self._amounts(stamps[rows])
            if amounts is None and not self._added:
                continue
            added = np.array([self._added]) if amounts is None else self._added + amounts.cumsum()
            if result is stamps:
                result = stamps.copy()
            result[rows] += added
            self._added = int(added[-1])
        return result

    def _amounts(self, block: Ticks) -> NDArray[np.int64] | None:
        """Return what the rule adds at each row, if it adds anything."""
        known, finite = block, None
        if block.dtype.kind == "f" and not (finite := np.isfinite(block)).all():
            known = block[finite]
        if not len(known):
            return None
        before_block = known[0] if self._last is None else self._last
        self._last = known[-1]
        steps = np.diff(known, prepend=before_block)
        if steps.min() >= -self._back and steps.max() <= self._forward:
            return None
        rows = np.arange(len(block)) if finite is None else np.flatnonzero(finite)
        amounts = np.zeros(len(block), dtype=np.int64)
        for at in np.flatnonzero((steps < -self._back) | (steps > self._forward)):
            before = known[at - 1] if at else before_block
            amounts[rows[at]] = self._rule(before, known[at])
        return amounts if amounts.any() else None


def is_orderly(stamps: Ticks) -> bool:
    """Tell whether the first rows run forward, so that a step back means something."""
    with np.errstate(invalid="ignore"):
        return fraction_true(np.diff(stamps[:FIRST_ROWS]) < 0) < _MOST_STEPS_BACK


def turning(period: int) -> Continued:
    """Continue a clock that is known to start again after ``period``, as a day does."""
    return Continued(
        lambda before, after: period if after < before else -period,
        back=period / 2,
        forward=_NEARLY_A_TURN * period,
    )


def overflowing(step: float, log: Log) -> Continued:
    """Continue a clock past the end of the bits that hold it."""
    turned: set[int] = set()

    def rule(before: float, after: float) -> int:
        for bits in _CLOCK_BITS:
            limit = 2**bits
            slack = min(max(_OVERFLOW_SHARE * limit, _OVERFLOW_STEPS * step), limit / 2)
            if not (-limit / 2 <= min(before, after) and max(before, after) < limit):
                continue
            if before - after > limit - slack:
                log.note(f"The time stamps' {bits}-bit counter overflowed, and was continued.")
                turned.add(limit)
                return limit
            if limit in turned and after - before > _NEARLY_A_TURN * limit:
                return -limit
        return 0

    shortest = 2 ** _CLOCK_BITS[0] / 2
    return Continued(rule, back=shortest, forward=max(shortest, 1000 * step))


def counting(log: Log) -> Continued:
    """Continue a count of samples that starts again, even where the last counts were lost."""
    turned: set[int] = set()

    def rule(before: float, after: float) -> int:
        if after > before:
            late = (turn for turn in turned if _NEARLY_A_TURN * turn < after - before < turn)
            return -next(late, 0)
        fall = int(before - after)
        # A signed count falls by twice its highest value.
        limit = next((size for size in _COUNTER_LIMITS if size > max(before, fall)), math.inf)
        is_restart = 0 <= after <= 1
        is_round = is_restart and (fall + 1) % 10 == 0
        if limit - fall <= _MOST_LOST_AT_TURN * limit < math.inf and not is_round:
            amount = int(limit)
        elif is_restart:
            amount = fall + 1
        else:
            return 0
        log.note("The count of samples starts again from time to time, and was continued.")
        turned.add(amount)
        return amount

    return Continued(rule, back=_LATE_COUNTS, forward=_COUNTER_LIMITS[0] / 2)


def summer_time(unit: str, zero: int, timezone: Timezone, log: Log, dated: bool) -> Continued:
    """Continue wall-clock stamps, counted in ``unit`` from ``zero``, when the clocks change."""
    one = pd.Timedelta(1, unit)
    knows_zone = timezone is not None and dated
    change = _changes_of_zone(timezone) if knows_zone else _changes_by_looks(log, dated)

    def rule(before: float, after: float) -> int:
        left, landed = (pd.Timestamp(int(stamp) + zero, unit=unit) for stamp in (before, after))
        return change(left, landed) // one

    least = _LEAST_CHANGE // one
    return Continued(rule, back=least, forward=least if knows_zone else np.inf)


def _changes_of_zone(timezone: Timezone) -> Change:
    fell_back: list[pd.Timestamp] = []

    def change(left: pd.Timestamp, landed: pd.Timestamp) -> pd.Timedelta:
        is_first_time = not fell_back or left - fell_back[-1] >= 2 * _HOUR
        before = left.tz_localize(timezone, is_first_time, nonexistent="NaT")
        after = landed.tz_localize(timezone, is_first_time and landed > left, nonexistent="NaT")
        # A logger's clock runs on through a change, even into an hour that does not exist.
        if before is pd.NaT or after is pd.NaT:
            return _NO_CHANGE
        amount = (after - before) - (landed - left)
        if amount > _NO_CHANGE:
            fell_back.append(landed)
        return amount

    return change


def _changes_by_looks(log: Log, dated: bool) -> Change:
    n_changes = itertools.count(1)

    def change(left: pd.Timestamp, landed: pd.Timestamp) -> pd.Timedelta:
        is_an_hour = _NO_CHANGE <= landed + _HOUR - left < _LEAST_CHANGE
        is_on_the_hour = landed - landed.floor("h") < _LEAST_CHANGE
        is_autumn = landed.month in _AUTUMN_MONTHS or not dated
        if not (
            is_an_hour and is_on_the_hour and is_autumn and landed.hour in _HOURS_FALLEN_BACK_TO
        ):
            return _NO_CHANGE
        text = (
            f"The clock goes back an hour to {landed:%H:%M}, which was taken for the end of "
            "summer time."
        )
        moment = landed + next(n_changes) * _HOUR
        log.note(ClockChange.worded(text, moment, landed) if dated else text)
        return _HOUR

    return change
