"""Stretches of time, as arrays of shape (n_spans, 2) in seconds."""

from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Window edges are sums of floats: contact shorter than this is rounding, not overlap.
SLACK_SECONDS = 1e-6

Spans = NDArray[np.float64]


def has_values(intervals: Any) -> bool:
    """Tell whether intervals are (start, end, value)."""
    return np.asarray(intervals, dtype=object).shape[1:] == (3,)


def split_by_value(intervals: Any, task: str) -> dict[Any, Spans]:
    """Return the spans of each value among (start, end, value); a missing value is none."""
    pairs: dict[Any, list[tuple[Any, Any]]] = {}
    for start, end, value in np.asarray(intervals, dtype=object):
        if not pd.isna(value):
            pairs.setdefault(plain_value(value, task), []).append((start, end))
    by_value = {value: merge(own, task) for value, own in pairs.items()}
    every = np.vstack([np.empty((0, 2)), *by_value.values()])
    starts, ends = every[np.argsort(every[:, 0])].T
    if (clashes := starts[1:][starts[1:] < ends[:-1] - SLACK_SECONDS]).size:
        raise ValueError(
            f"{task!r} has two values at {clashes[0]:g} s. Let each interval end where the next "
            "begins, or give each rater or kind a task of its own."
        )
    return by_value


def plain_value(value: Any, task: str) -> str | int | float:
    """Return a grade or class as text or a number, with 2.0 as 2."""
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, Real | np.bool_):
        raise ValueError(f"A grade or class of {task!r} must be a number or text; got {value!r}.")
    return int(float(value)) if float(value).is_integer() else float(value)


def runs_of_values(codes: NDArray[np.intp], edges: NDArray[np.float64]) -> list[tuple[Any, ...]]:
    """Return (start, end, code) for each stretch of equal codes; sample i starts at edges[i]."""
    firsts = np.flatnonzero(np.diff(codes, prepend=codes[:1] - 1))
    stops = np.append(firsts, len(codes))[1:]
    return list(zip(edges[firsts], edges[stops], codes[firsts], strict=True))


def _as_seconds(spans: Any, task: str) -> NDArray[np.float64]:
    array = np.asarray(spans)
    first = array.flat[0] if array.size else None
    if isinstance(first, date | np.datetime64):
        raise ValueError(
            f"The intervals of {task!r} are clock times, but must count from the recording's "
            "start. Subtract its start_time."
        )
    if isinstance(first, timedelta | np.timedelta64):
        return pd.to_timedelta(array.ravel()).total_seconds().to_numpy().reshape(array.shape)
    return array.astype(np.float64)


def merge(spans: Any, task: str) -> NDArray[np.float64]:
    """Return (start, end) pairs as sorted, disjoint spans in seconds."""
    array = _as_seconds(spans, task)
    if not array.size:
        return np.empty((0, 2))
    if array.ndim != 2 or array.shape[1] != 2 or not (array[:, 0] <= array[:, 1]).all():
        raise ValueError(
            f"The intervals of {task!r} must be (start, end) pairs in seconds, with no NaN "
            "and no end before its start, as in [(0, 30), (45, 60)]."
        )
    starts, ends = array[np.argsort(array[:, 0])].T
    ends = np.maximum.accumulate(ends)
    opens = np.concatenate([[True], starts[1:] > ends[:-1]])
    merged = np.column_stack([starts[opens], ends[np.roll(opens, -1)]])
    return merged[merged[:, 0] < merged[:, 1]]


def overlap(
    spans: NDArray[np.float64], start: NDArray[np.float64], end: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the seconds of each window that sorted, disjoint spans cover."""
    if not len(spans) or not start.size:
        return np.zeros_like(start)
    spans = spans.clip(start.min(), end.max())
    lengths = spans[:, 1] - spans[:, 0]
    covered = np.cumsum(lengths)
    edges, totals = spans.ravel(), np.column_stack([covered - lengths, covered]).ravel()
    return np.interp(end, edges, totals) - np.interp(start, edges, totals)
