"""Clocks that fall back by a known amount and run on: overflows, midnight and summer time.

Each correction looks only at the stamp before, so it is the same however the rows are cut.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .log import Log
from .stamps import Timezone
from .steps import FIRST_ROWS, share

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
_HOUR = pd.Timedelta(hours=1)
_LEAST_CHANGE = pd.Timedelta(minutes=1)
_AUTUMN_MONTHS = (3, 4, 9, 10, 11)
_HOURS_FALLEN_BACK_TO = (23, 0, 1, 2, 3)

# Given the stamps before and after a jump, the amount to add to all stamps from there on.
Rule = Callable[[Any, Any], Any]


class Continued:
    """Applies a rule at each step backward by over ``back``, or forward by over ``forward``."""

    def __init__(self, rule: Rule, back: float, forward: float = np.inf) -> None:
        self._rule, self._back, self._forward = rule, back, forward
        self._last: Any = None
        self._added = 0

    def __call__(self, stamps: NDArray[Any]) -> NDArray[Any]:
        """Return the next stamps, corrected; they are copied only if they change."""
        result = stamps
        for begin in range(0, len(stamps), _BLOCK):
            rows = slice(begin, begin + _BLOCK)
            amounts = self._amounts(stamps[rows])
            if amounts is None and not self._added:
                continue
            added = self._added + np.cumsum([0] if amounts is None else amounts)
            result = stamps.copy() if result is stamps else result
            result[rows] += added
            self._added = int(added[-1])
        return result

    def _amounts(self, block: NDArray[Any]) -> NDArray[np.int64] | None:
        """Return what the rule adds at each row, if it adds anything."""
        rows = None
        if block.dtype.kind == "f" and not (finite := np.isfinite(block)).all():
            rows = np.flatnonzero(finite)
        known = block if rows is None else block[rows]
        if not len(known):
            return None
        before_block = known[0] if self._last is None else self._last
        self._last = known[-1]
        steps = np.diff(known, prepend=before_block)
        if steps.min() >= -self._back and steps.max() <= self._forward:
            return None
        amounts = np.zeros(len(block), dtype=np.int64)
        for at in np.flatnonzero((steps < -self._back) | (steps > self._forward)):
            before = known[at - 1] if at else before_block
            amounts[at if rows is None else rows[at]] = self._rule(before, known[at])
        return amounts if amounts.any() else None


def is_orderly(stamps: NDArray[Any]) -> bool:
    """Tell whether the first rows run forward, so that a step back means something."""
    with np.errstate(invalid="ignore"):
        return share(np.diff(stamps[:FIRST_ROWS]) < 0) < _MOST_STEPS_BACK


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
            return -next((own for own in turned if _NEARLY_A_TURN * own < after - before < own), 0)
        fall = int(before - after)
        # A signed count falls by twice its highest value.
        limit = next((own for own in _COUNTER_LIMITS if own > max(before, fall)), math.inf)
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
    fell_back: list[pd.Timestamp] = []

    def wall(stamp: float) -> pd.Timestamp:
        return pd.Timestamp(int(stamp) + zero, unit=unit)

    def by_zone(before: float, after: float) -> int:
        left, landed = wall(before), wall(after)
        repeating = bool(fell_back) and left - fell_back[-1] < 2 * _HOUR
        in_summer = (not repeating, not repeating and landed > left)
        moments = [
            own.tz_localize(timezone, ambiguous=summer, nonexistent="NaT")
            for own, summer in zip((left, landed), in_summer, strict=True)
        ]
        # A logger's clock runs on through a change, even into an hour that does not exist.
        if any(own is pd.NaT for own in moments):
            return 0
        change = (moments[1] - moments[0]) - (landed - left)
        if change > pd.Timedelta(0):
            fell_back.append(landed)
        return change // one

    def by_looks(before: float, after: float) -> int:
        left, landed = wall(before), wall(after)
        if (
            pd.Timedelta(0) <= landed + _HOUR - left < _LEAST_CHANGE
            and landed.hour in _HOURS_FALLEN_BACK_TO
            and landed - landed.floor("h") < _LEAST_CHANGE
            and (landed.month in _AUTUMN_MONTHS or not dated)
        ):
            log.note(
                f"The clock goes back an hour to {landed:%H:%M}, which was taken for the end of "
                "summer time. Later clock times run on in summer time unless you pass timezone=."
            )
            return _HOUR // one
        return 0

    least = _LEAST_CHANGE // one
    if timezone is None or not dated:
        return Continued(by_looks, back=least)
    return Continued(by_zone, back=least, forward=least)
