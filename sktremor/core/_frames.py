"""From a DataFrame to the arguments of a Recording."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock.runs import regularize, typical_step, without_stamps
from .._utils.checks import abridge
from ._frozen import LARGEST_COPY_BYTES, read_only

TICKS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# The years 2000 to 2100.
UNIX_SECONDS = (946_684_800, 4_102_444_800)
# Shorter steps are likelier to be in minutes or days than in seconds, at over 4 kHz.
SHORTEST_STEP = 2.4e-4


class Stamps(NamedTuple):
    """Times of ``(values - origin) * tick`` seconds after ``start``, if that is known."""

    values: NDArray[Any]
    tick: float
    origin: float
    start: pd.Timestamp | None


def parse_frame(frame: pd.DataFrame, fs: float | None, time: str | None) -> dict[str, Any]:
    """Return the keyword arguments of the Recording that ``frame`` holds."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a pandas DataFrame; got {type(frame).__name__}.")
    column = _find_time(frame, time)
    index: pd.Index | None = None
    if column is not None:
        frame = frame.copy(deep=False)  # Before pandas 3, drop would copy the values.
        index = pd.Index(frame.pop(column), copy=False)
    elif _is_time(frame.index.name, time) or frame.index.dtype.kind in "mM":
        index = frame.index
    values = _to_values(frame)

    notes: list[str] = []
    start = None
    if index is not None:
        stamps = _to_stamps(index, fs, notes)
        start = stamps.start
        # An index called time is what to_frame writes, where every hole is a known gap.
        sampled = regularize(
            stamps.values,
            values,
            fs,
            tick=stamps.tick,
            origin=stamps.origin,
            keep_gaps=column is None and index.name == "time",
        )
    elif fs is None:
        raise ValueError("The table has no time stamps. Pass fs=, or name their column with time=.")
    else:
        sampled = without_stamps(values, fs)
    data = sampled.data
    if data is values and data.nbytes <= LARGEST_COPY_BYTES:
        data = data.copy()
    bare_axes = [str(name).lower() for name in frame.columns] == ["x", "y", "z"]
    named = all(isinstance(name, str) for name in frame.columns) and not bare_axes
    return {
        "data": read_only(data),
        "fs": sampled.fs,
        "channels": list(frame.columns) if named else None,
        "runs": sampled.runs,
        "start_time": start,
        "notes": notes + sampled.notes,
    }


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
        if UNIX_SECONDS[0] <= first * tick < UNIX_SECONDS[1] and 1e-4 < step * tick < 1.5:
            return unit
    return None


def unix_start(first: Any, unit: str) -> pd.Timestamp:
    """Return a Unix stamp as a time in UTC."""
    if isinstance(first, np.integer):
        return pd.Timestamp(int(first), unit=unit, tz="UTC")
    return pd.Timestamp(round(float(first) * (TICKS[unit] * 1e6)), unit="us", tz="UTC")


def _is_time(name: Any, time: str | None) -> bool:
    return name == time if time is not None else str(name).lower() in ("time", "timestamp")


def _find_time(frame: pd.DataFrame, time: str | None) -> Any:
    found = [name for name in frame.columns if _is_time(name, time)]
    if time is not None and not found and frame.index.name != time:
        raise ValueError(f"There is no column {time!r} among {abridge(list(frame.columns))}.")
    if len(found) > 1:
        raise ValueError(f"Columns {found} all look like time. Keep one of them.")
    return found[0] if found else None


def _to_values(frame: pd.DataFrame) -> NDArray[np.floating]:
    if 0 in frame.shape:
        raise ValueError(f"The table has {len(frame)} rows and {frame.shape[1]} sensor columns.")
    if other := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]:
        raise ValueError(f"Columns {other} are not numbers. Drop them, or name one with time=.")
    single = all(str(dtype).lower().startswith("float32") for dtype in frame.dtypes)
    dtype = np.float32 if single else np.float64
    if all(isinstance(own, np.dtype) for own in frame.dtypes):
        return frame.to_numpy(dtype=dtype).T
    return frame.to_numpy(dtype=dtype, na_value=np.nan).T


def _to_stamps(index: pd.Index, fs: float | None, notes: list[str]) -> Stamps:
    if index.dtype.kind == "M":
        return clock_stamps(pd.DatetimeIndex(index, copy=False))
    if index.dtype.kind == "m":
        return clock_stamps(pd.TimedeltaIndex(index, copy=False))
    if index.dtype.kind not in "fiu":
        raise ValueError("The time stamps are text. Convert them with pandas.to_datetime.")
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "u":
        values = index.to_numpy()
    else:
        values = index.to_numpy(dtype=np.float64, na_value=np.nan)
    step = typical_step(values)
    if unit := unix_unit(float(earliest(values[:20_000])), step):
        notes.append(f"Time stamps were read as Unix time in {unit}; the clock is UTC.")
        first = earliest(values)
        return Stamps(values, TICKS[unit], first, unix_start(first, unit))
    if fs is None and (step < SHORTEST_STEP or (step > 0.9 and _least_step(values) > 0.9)):
        raise ValueError(
            f"The time stamps are {step:.4g} apart, which as seconds would be {1 / step:.4g} Hz. "
            "Convert them to seconds or timedeltas, or pass fs= if that rate is right."
        )
    return Stamps(values, 1.0, 0, None)


def _least_step(values: NDArray[Any]) -> float:
    """Return the median step between distinct stamps, which no number of pauses inflates."""
    return float(np.nanmedian(np.diff(np.unique(values[:20_000]))))
