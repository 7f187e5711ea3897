"""From tables of intervals, and from a label for each sample, to the arguments of Annotations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._dsp.spans import true_spans
from ._frames import to_pandas
from ._intervals import runs_of_values

UNKNOWN = -1
# The column in which ``to_frame`` writes grades and classes.
VALUE = "label_value"


def read_interval_table(
    frame: pd.DataFrame, tasks: Sequence[str] | None, value: str | None
) -> dict[str, Any]:
    """Return the intervals of a table with ``start``, ``end``, ``label`` and perhaps values."""
    if missing := {"start", "end", "label"} - set(frame.columns):
        raise ValueError(f"The table needs start, end and label; it lacks {sorted(missing)}.")
    if value is not None and value not in frame:
        raise ValueError(f"There is no column {value!r} among {list(frame.columns)}.")
    if frame["label"].isna().any():
        raise ValueError("An interval has no label. Name its task, or label it 'unknown'.")
    values = frame.get(value or VALUE, pd.Series(None, index=frame.index, dtype=object))
    labels = [str(label) for label in frame["label"]]
    graded = {label for label, known in zip(labels, values.notna(), strict=True) if known}
    graded = {label for label in graded if label.partition(":")[0] != "unknown"}
    spans: dict[str, list[tuple[Any, ...]]] = {}
    for label, start, end, own in zip(labels, frame["start"], frame["end"], values, strict=True):
        spans.setdefault(label, []).append((start, end, own) if label in graded else (start, end))
    everywhere = spans.pop("unknown", [])
    present = list(dict.fromkeys(label.removeprefix("unknown:") for label in spans))
    names = present if tasks is None else np.atleast_1d(tasks).tolist()
    if stray := set(present) - set(names):
        raise ValueError(f"The table has labels {sorted(stray)}. Add them to tasks={names}.")
    order = _order_of(values)
    return {
        "intervals": {task: spans.get(task, []) for task in names},
        "unknown": {task: everywhere + spans.get(f"unknown:{task}", []) for task in names},
        "order": None if order is None else dict.fromkeys(graded, order),
    }


def read_samples(labels: Any, fs: float, graded: bool) -> dict[str, Any]:
    """Return the intervals of each task's labels, which are sampled at ``fs`` from 0 s."""
    intervals: dict[str, Any] = {}
    unknown, orders = {}, {}
    for name, given in labels.items():
        task, column = str(name), to_pandas(given)
        if np.ndim(column) != 1:
            raise ValueError(f"Labels of {task!r} must be one row of 0, 1, and NaN or -1.")
        column = pd.Series(column)
        is_text = pd.to_numeric(pd.Series(column.dropna().unique()), errors="coerce").isna().any()
        if not is_text:
            numbers = pd.to_numeric(column.astype(object) if column.dtype.kind == "O" else column)
            numbers = numbers.astype(np.float64)
            column = numbers.mask(numbers == UNKNOWN)
        unknown[task] = true_spans(column.isna().to_numpy()) / fs
        if graded or is_text:
            codes, values = pd.factorize(column)
            runs = runs_of_values(codes, np.arange(len(codes) + 1) / fs)
            intervals[task] = [(start, end, values[code]) for start, end, code in runs if code >= 0]
            if (order := _order_of(column)) is not None:
                orders[task] = order
        elif column.dropna().isin([0, 1]).all():
            intervals[task] = true_spans((column == 1).to_numpy()) / fs
        else:
            raise ValueError(
                f"Labels of {task!r} must be one row of 0, 1, and NaN or -1. For grades, pass "
                "graded=True."
            )
    return {"intervals": intervals, "unknown": unknown, "order": orders}


def _order_of(column: pd.Series) -> list[Any] | None:
    is_ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    return column.dtype.categories.tolist() if is_ordered else None
