"""Labelling windows from each recording's Annotations."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core import (
    UNKNOWN,
    Annotations,
    Recording,
    StoredRecording,
    StoredWindows,
    Windows,
    describe,
    to_pandas,
)

# Annotations may overhang a recording by this share of its length, and by this many windows.
_OVERHANG_SHARE = 0.5
_OVERHANG_WINDOWS = 2


def is_annotated(y: Any) -> bool:
    """Tell whether ``y`` holds one Annotations per recording."""
    if isinstance(y, Annotations):
        raise TypeError("y has an entry per recording. Put a single Annotations in a list.")
    y = to_pandas(y)
    if not isinstance(y, list | tuple | np.ndarray | pd.Series) or not len(y):
        return False
    kinds = {isinstance(entry, Annotations) for entry in y}
    if len(kinds) > 1:
        raise ValueError("y mixes Annotations with other values. Use one kind throughout.")
    return kinds.pop()


def is_graded(y: Sequence[Annotations], task: str) -> bool:
    """Tell whether a task's intervals carry a grade or a class."""
    return any(task in own._graded for own in y)


def annotation_order(y: Sequence[Annotations], task: str) -> list[Any] | None:
    """Return the order that was given to a task's classes, lowest first."""
    orders = {own._order[task] for own in y if task in own._order}
    if len(orders) > 1:
        raise ValueError(
            f"The annotations order the classes of {task!r} in several ways: {orders}."
        )
    return list(orders.pop()) if orders else None


def annotation_classes(y: Sequence[Annotations], task: str) -> NDArray[Any]:
    """Return the labels that occur in a task, in their order; 0 and 1 for one of yes or no."""
    if not is_graded(y, task):
        return np.array([0, 1])
    present = {value for own in y for value in own._graded.get(task, ())}
    if len({isinstance(value, str) for value in present}) > 1:
        raise ValueError(f"The labels of {task!r} mix text and numbers. Use one kind throughout.")
    if (order := annotation_order(y, task)) is None:
        return np.array(sorted(present))
    if stray := present - set(order):
        raise ValueError(f"The labels {sorted(stray)} of {task!r} are not in its order, {order}.")
    return np.array([value for value in order if value in present])


def label_windows(
    table: pd.DataFrame, y: Sequence[Annotations], task: str, classes: Any = None
) -> NDArray[Any]:
    """Return the label of each row of a window table, or -1 where it is unknown.

    For a task with grades or classes, the label is a position in ``classes``.
    """
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    if np.isnan(start).any():
        raise ValueError(
            "Annotations label windows, but this model got bare arrays or pooled features. "
            "Use a Windower, and pool=None on the feature step."
        )
    annotations = list(y)
    graded = is_graded(annotations, task)
    if graded and classes is None:
        raise ValueError(f"{task!r} has a grade or class for each interval, not a yes or no.")
    labels = np.empty(len(table), dtype=np.intp if graded else np.int8)
    for index, rows in table.groupby("recording").indices.items():
        own = annotations[index]
        _check_has_task(index, own, task, graded)
        if graded:
            labels[rows] = own._codes(task, start[rows], end[rows], list(classes))
        else:
            labels[rows] = own.label(task, start[rows], end[rows])
    return labels


def grade_windows(table: pd.DataFrame, y: Sequence[Annotations], task: str) -> NDArray[np.float64]:
    """Return each window's grade as a number, or NaN; ordered text counts from 0."""
    classes, order = annotation_classes(y, task), annotation_order(y, task)
    is_text = classes.dtype.kind == "U"
    if not is_graded(y, task) or (is_text and order is None):
        raise ValueError(
            "A regressor needs one number per recording, or Annotations with a grade for each "
            f"interval, as in (5, 20, 2). {task!r} has none; give text grades an order=."
        )
    numbers = [order.index(name) for name in classes] if order and is_text else classes
    codes = label_windows(table, y, task, classes)
    return np.where(codes == UNKNOWN, np.nan, np.append(numbers, np.nan)[codes])


def warn_if_off_the_clock(rows: Any, y: Sequence[Annotations]) -> None:
    """Warn once if annotations lie far outside the time that their recording covers.

    Rows that are neither recordings nor windows, or are still on disk, are not checked.
    """
    for index, (row, own) in enumerate(zip(rows, y, strict=False)):
        if isinstance(row, StoredRecording | StoredWindows):
            continue
        if isinstance(row, Recording):
            (begins, ends), slack = row._whole_span(), 0.0
        elif isinstance(row, Windows):
            begins, ends = row._span or (row.start.min(), row.start.max() + row.length)
            slack = _OVERHANG_WINDOWS * row.length
        else:
            continue
        slack += _OVERHANG_SHARE * (ends - begins) if math.isfinite(ends) else 0
        first, last = own._extent()
        if first < begins - slack or last > ends + slack:
            warnings.warn(
                f"{describe(index, row)} covers {begins:.10g} to {ends:.10g} s, but its "
                f"annotations run from {first:.10g} to {last:.10g}. They must be seconds on the "
                "clock of its .times, not samples, milliseconds or times of another clock.",
                UserWarning,
                stacklevel=4,
            )
            return


def _check_has_task(index: int, own: Annotations, task: str, graded: bool) -> None:
    if task not in own:
        raise ValueError(
            f"{describe(index)} has no annotations for {task!r}, only for {list(own.tasks)}. "
            "Choose one of those, or add the task with an empty list if it never occurs."
        )
    if graded and task not in own._graded and len(own[task]):
        raise ValueError(
            f"{describe(index)} has intervals of {task!r} without the grade or class that "
            "other recordings give. Write each as (start, end, value)."
        )
