"""From a label in each row of a table to annotations on the recording's own clock."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core import UNKNOWN, Annotations, Recording, runs_of_values

# Stamps count seconds or a decimal part of one, to within this much of a power of ten.
_DECADE_TOLERANCE = 0.05


def is_yes_or_no(column: pd.Series) -> bool:
    """Tell whether a column holds only 0 and 1, where it is known."""
    return set(column.dropna().unique().tolist()) <= {0, 1, UNKNOWN}


def annotate_rows(
    rows: pd.DataFrame,
    yes_or_no: Mapping[str, bool],
    recording: Recording,
    time: str | None,
    channels: list[str],
) -> Annotations:
    """Return the columns named in ``yes_or_no`` as the tasks of the recording made of ``rows``."""
    if time is None:
        seconds = np.arange(len(rows)) / recording.fs
    else:
        rows = rows[rows[time].notna()]
        seconds = _row_seconds(rows[time], rows[channels].notna().all(axis=1), recording)
    by_time = np.argsort(seconds, kind="stable")
    edges = np.append(seconds[by_time], seconds.max() + 1 / recording.fs)
    intervals: dict[str, Any] = {}
    unknown, orders = {}, {}
    for task, is_binary in yes_or_no.items():
        column = rows[task].iloc[by_time]
        codes, values = pd.factorize(column)
        known = {code: value for code, value in enumerate(values) if value != UNKNOWN}
        runs = runs_of_values(codes, edges)
        unknown[task] = [(start, end) for start, end, code in runs if code not in known]
        if is_binary:
            intervals[task] = [(start, end) for start, end, code in runs if known.get(code) == 1]
            continue
        intervals[task] = [(start, end, known[code]) for start, end, code in runs if code in known]
        if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            orders[task] = column.dtype.categories.tolist()
    return Annotations(intervals, unknown, order=orders)


def _row_seconds(
    stamps: pd.Series, has_signal: pd.Series, recording: Recording
) -> NDArray[np.float64]:
    """Return each row's time in the recording, whatever the unit and origin of its stamp."""
    times = recording.times
    if len(stamps) == len(times) and has_signal.all() and stamps.is_monotonic_increasing:
        return times
    if stamps.dtype.kind == "u":
        stamps = stamps.astype(np.int64)
    elapsed = stamps - stamps[has_signal].min()
    elapsed = elapsed.dt.total_seconds() if elapsed.dtype.kind == "m" else elapsed.astype(float)
    tick = (times[-1] - times[0]) / elapsed[has_signal].max()
    decades = math.log10(tick)
    counts_samples = abs(math.log10(tick * recording.fs)) <= _DECADE_TOLERANCE
    if abs(decades - round(decades)) > _DECADE_TOLERANCE and not counts_samples:
        raise ValueError(
            "its clock had to be repaired, so the rows' labels cannot be placed in time. Where "
            "the clock restarts, tell the recordings apart with recording=."
        )
    return times[0] + elapsed.to_numpy() * tick
