"""Time stamps as counts of a tick, and the clock time that they start from."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dsp.spans import true_spans

Timezone = str | datetime.tzinfo | None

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


class Stamps(NamedTuple):
    """Times of ``(values - origin) * tick`` seconds after ``start``, if that is known."""

    values: NDArray[Any]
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


def earliest(values: NDArray[Any]) -> Any:
    """Return the least finite stamp."""
    if np.isfinite(least := values.min()):
        return least
    if not (finite := np.isfinite(values)).any():
        raise ValueError("Every time stamp is missing.")
    return values[finite].min()


def unix_unit(first: float, step: float) -> str | None:
    """Return the unit in which stamps are Unix time at a sensor's rate, if there is one."""
    for unit, tick in TICKS.items():
        is_recent = UNIX_SECONDS[0] <= first * tick < UNIX_SECONDS[1]
        if is_recent and _UNIX_STEPS[0] < step * tick < _UNIX_STEPS[1]:
            return unit
    return None


def unix_start(first: Any, unit: str) -> pd.Timestamp:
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
    """Turn into gaps the stretches where a library spread one block over blank ones before it."""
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
