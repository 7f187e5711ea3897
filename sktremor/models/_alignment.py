"""Lining up each recording's label or Annotations, group and weight with its windows."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from .._repair.frames import is_frame, to_pandas
from .._utils.checks import all_finite
from .._utils.rows import ordered_categories
from ..core import (
    UNKNOWN,
    Annotations,
    Data,
    Recording,
    StoredRecording,
    StoredWindows,
    Target,
    Windows,
    as_windows,
    describe,
    is_bare,
)

# The task's name when y is one value per recording.
TARGET = "target"
# Annotations may overhang a recording by this share of its length, and by this many windows.
_OVERHANG_SHARE = 0.5
_OVERHANG_WINDOWS = 2
# Labels by sample last as long as their recording if the two differ by no more than one of these.
_LENGTH_SECONDS = 1.0
_LENGTH_SHARE = 0.02


class TrainingSet(NamedTuple):
    """The windows of each training recording, with an entry per window in each array."""

    windows: Sequence[Windows]
    targets: NDArray[Any]  # (n_windows, n_tasks); class codes are -1 where unknown
    recording: NDArray[np.intp]
    groups: NDArray[
        np.integer | np.str_ | np.object_
    ]  # the subject where it is known, else the original recording
    weight: NDArray[np.float64] | None
    augmented: NDArray[np.bool_]

    @property
    def values(self) -> NDArray[np.floating]:
        """All windows, joined anew at each call."""
        return np.concatenate([row.values for row in self.windows])


def to_windows(rows: Any) -> list[Windows]:
    """Convert the result of ``as_rows``; bare arrays become one window each, at no known time."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        if not all_finite(rows):
            index = int(np.isfinite(rows).all(axis=1).argmin())
            raise ValueError(f"{describe(index)} has NaN or inf. Impute it or leave it out.")
        template = Windows(rows[:1], [np.nan], 1.0, length=1.0)
        return [template._replace(_values=row[None]) for row in rows]
    windows = as_windows(rows, needs_rate=False)
    if is_bare(rows):
        return [row._replace(start=np.full(1, np.nan)) for row in windows]
    return windows


def check_length(name: str, values: Any, n_recordings: int) -> None:
    """Raise unless ``values`` has an entry per recording."""
    if len(values) != n_recordings:
        raise ValueError(
            f"X has {n_recordings} recordings, but {name} has {len(values)} entries: "
            "inconsistent numbers of samples. Give one for each recording, not each window."
        )


def ranks_of_text(y: Target) -> Any:
    """Return ordered grades that are text as 0, 1 and so on, and any other ``y`` as it is."""
    order = ordered_categories(y)
    if order is None or not any(isinstance(grade, str) for grade in order):
        return y
    return [order.index(grade) for grade in np.ravel(to_pandas(y))]


def locate_windows(windows: Sequence[Windows]) -> pd.DataFrame:
    """Return the ``recording``, ``start`` and ``end`` of every window."""
    counts = [len(row) for row in windows]
    start = np.concatenate([row.start for row in windows])
    return pd.DataFrame(
        {
            "recording": np.repeat(np.arange(len(windows)), counts),
            "start": start,
            "end": start + np.repeat([row.length for row in windows], counts),
        }
    )


def stack_windows(
    windows: Sequence[Windows],
    targets: NDArray[np.number],
    groups: ArrayLike | None,
    sample_weight: ArrayLike | None,
) -> TrainingSet:
    """Repeat each recording's group and weight for its windows."""
    recording = np.repeat(np.arange(len(windows)), [len(row) for row in windows])
    augmented = np.array([row._copy_of is not None for row in windows])
    source = np.array(
        [i if row._copy_of is None else row._copy_of for i, row in enumerate(windows)]
    )

    def by_window(name: str, values: NDArray[Any]) -> NDArray[Any]:
        # A pipeline's own fit adds no groups or weights for copies, which name their original.
        if augmented.any() and len(values) == (~augmented).sum():
            return values[source[recording]]
        check_length(name, values, len(windows))
        return values[recording]

    weight = None
    if sample_weight is not None:
        weight = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
        if weight.ndim != 1 or (weight < 0).any() or not weight.any():
            raise ValueError(
                "sample_weight must be one weight per recording, none negative and not all zero."
            )
        weight = by_window("sample_weight", weight.astype(np.float64))
    window_groups = source[recording]
    if groups is not None:
        window_groups = by_window("groups", np.asarray(groups))
    return TrainingSet(
        windows=windows,
        targets=targets,
        recording=recording,
        groups=window_groups,
        weight=weight,
        augmented=augmented[recording],
    )


# Annotations


def is_annotated(y: object) -> TypeGuard[Sequence[Annotations]]:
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
    return any(task in labels._graded for labels in y)


def annotation_order(y: Sequence[Annotations], task: str) -> list[Any] | None:
    """Return the order that was given to a task's classes, lowest first."""
    orders = {labels._order[task] for labels in y if task in labels._order}
    if len(orders) > 1:
        raise ValueError(
            f"The annotations order the classes of {task!r} in several ways: {orders}."
        )
    return list(orders.pop()) if orders else None


def annotation_classes(y: Sequence[Annotations], task: str) -> NDArray[Any]:
    """Return the labels that occur in a task, in their order; 0 and 1 for one of yes or no."""
    if not is_graded(y, task):
        return np.array([0, 1])
    present = {value for labels in y for value in labels._graded.get(task, ())}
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
        annotated = annotations[index]
        _check_has_task(index, annotated, task, graded)
        if graded:
            labels[rows] = annotated._codes(task, start[rows], end[rows], list(classes))
        else:
            labels[rows] = annotated.label(task, start[rows], end[rows])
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
    numbers = classes
    if order and is_text:
        numbers = np.array([order.index(name) for name in classes])
    codes = label_windows(table, y, task, classes)
    return np.where(codes == UNKNOWN, np.nan, np.append(numbers, np.nan)[codes])


def on_recordings_clock(X: Data, y: Sequence[Annotations]) -> list[Annotations]:
    """Return the annotations on their recordings' clocks, and warn once if some cannot be.

    Labels by sample that came without times start with their recording, if they last as long.
    """
    X, placed, doubts = to_pandas(X), list(y), []
    if isinstance(X, pd.DataFrame):
        columns = recording_columns(X)
        X = X[columns[0]] if columns else ()
    for index, (row, labels) in enumerate(zip(X, y, strict=False)):
        length = labels._seconds_without_clock
        if (span := _time_span(row, read=length is not None)) is None:
            continue
        begins, ends = span
        covers = f"{describe(index, row)} covers {begins:.10g} to {ends:.10g} s"
        if length is not None and math.isfinite(ends):
            start = _start_of_samples(length, begins, ends)
            labels = placed[index] = labels._starting_at(start)
            if ends > start + length + _length_tolerance(length):
                doubts.append(
                    f"{covers}, but its labels by sample cover 0 to {length:.10g}, as if on "
                    "another clock. Give Annotations.from_samples the frame's time column too."
                )
        first, last = labels._extent()
        overhang = _allowed_overhang(row, ends - begins)
        if first < begins - overhang or last > ends + overhang:
            doubts.append(
                f"{covers}, but its annotations run from {first:.10g} to {last:.10g}. They must be "
                "seconds on the clock of its .times, not samples, milliseconds or times of "
                "another clock."
            )
    if doubts:
        warnings.warn(doubts[0], UserWarning, stacklevel=4)
    return placed


def _length_tolerance(length: float) -> float:
    return max(_LENGTH_SECONDS, _LENGTH_SHARE * length)


def _start_of_samples(length: float, begins: float, ends: float) -> float:
    """Return when labels of this length start: with their recording if they fit it, else at 0."""
    miss = abs(begins + length - ends)
    if miss <= _length_tolerance(length) and miss < abs(length - ends):
        return begins
    return 0.0


def _allowed_overhang(row: object, duration: float) -> float:
    """Return the seconds by which annotations may reach beyond a row without a warning."""
    seconds = 0.0
    if isinstance(row, Windows):
        seconds += _OVERHANG_WINDOWS * row.length
    if math.isfinite(duration):
        seconds += _OVERHANG_SHARE * duration
    return seconds


def _time_span(row: object, read: bool) -> tuple[float, float] | None:
    """Return when a row begins and ends; of a frame or a file, only if it is worth a ``read``."""
    if isinstance(row, StoredWindows):
        row = row._as_recording()
    if not read and (is_frame(row) or isinstance(row, StoredRecording)):
        return None
    if is_frame(row):
        try:
            row = Recording.from_frame(row)
        except ValueError:  # it has no time stamps, and so starts at 0 s
            return None
    if isinstance(row, Windows):
        return row._span or (row.start.min(), row.start.max() + row.length)
    return row._whole_span() if isinstance(row, Recording) else None


def recording_columns(X: Data) -> list[Any]:
    """Return the columns of a DataFrame that hold recordings or windows."""
    if not isinstance(X, pd.DataFrame) or not len(X):
        return []
    return [name for name, cell in X.iloc[0].items() if isinstance(cell, Recording | Windows)]


def _check_has_task(index: int, labels: Annotations, task: str, graded: bool) -> None:
    if task not in labels:
        raise ValueError(
            f"{describe(index)} has no annotations for {task!r}, only for {list(labels.tasks)}. "
            "Choose one of those, or add the task with an empty list if it never occurs."
        )
    if graded and task not in labels._graded and len(labels[task]):
        raise ValueError(
            f"{describe(index)} has intervals of {task!r} without the grade or class that "
            "other recordings give. Write each as (start, end, value)."
        )
