"""From a DataFrame to the arguments of a Recording."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._checks import as_float_array
from ._timing import regularize


def parse_frame(frame: pd.DataFrame, fs: float | None, time: str | None) -> dict[str, Any]:
    """Return the keyword arguments of the Recording that ``frame`` holds."""
    if time is not None and time not in frame.columns:
        raise ValueError(f"There is no column {time!r}; the columns are {list(frame.columns)}.")
    if time is None and "time" in frame.columns:
        time = "time"
    stamps: pd.Index | None = None
    if time is not None:
        stamps, frame = pd.Index(frame[time]), frame.drop(columns=time)
    elif frame.index.name == "time" or frame.index.dtype.kind in "mM":
        stamps = frame.index
    if other := [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]:
        raise ValueError(f"Columns {other} are not numbers. Drop them, or name one with time=.")

    start_time = None
    if stamps is not None:
        seconds, start_time = _to_seconds(stamps)
    elif fs is None:
        raise ValueError("The table has no time stamps. Pass fs=, or add a 'time' column.")
    else:
        seconds = np.arange(len(frame)) / fs
    data, rate, runs, notes = regularize(seconds, as_float_array(frame.to_numpy()).T, fs)
    named = all(isinstance(column, str) for column in frame.columns)
    return {
        "data": data,
        "fs": rate,
        "channels": list(frame.columns) if named else None,
        "runs": runs,
        "start_time": start_time,
        "notes": notes,
    }


def _to_seconds(stamps: pd.Index) -> tuple[NDArray[np.float64], pd.Timestamp | None]:
    if stamps.dtype.kind == "M":
        start = stamps.min()
        return np.asarray((stamps - start).total_seconds()), start
    if stamps.dtype.kind == "m":
        return np.asarray(pd.TimedeltaIndex(stamps).total_seconds()), None
    return np.asarray(stamps, dtype=np.float64), None
