"""Lining up each recording's label, group and weight with its windows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array

from .._utils.checks import all_finite
from .._utils.rows import ordered_categories
from ..core import Windows, as_windows, describe, is_bare, to_pandas
from ._annotated import is_annotated as is_annotated, label_windows as label_windows

# The task's name when y is one value per recording.
TARGET = "target"


class TrainingSet(NamedTuple):
    """The windows of each training recording, with an entry per window in each array."""

    windows: Sequence[Windows]
    targets: NDArray[Any]  # (n_windows, n_tasks); class codes are -1 where unknown
    recording: NDArray[np.intp]
    groups: NDArray[Any]  # the subject where it is known, else the original recording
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


def ranks_of_text(y: Any) -> Any:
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
    windows: Sequence[Windows], targets: NDArray[Any], groups: Any, sample_weight: Any
) -> TrainingSet:
    """Join all windows, and repeat each recording's group and weight for its own."""
    recording = np.repeat(np.arange(len(windows)), [len(row) for row in windows])
    augmented = np.array([row._copy_of is not None for row in windows])
    source = np.array(
        [i if row._copy_of is None else row._copy_of for i, row in enumerate(windows)]
    )

    def by_window(name: str, values: NDArray[Any]) -> NDArray[Any]:
        # A sampler adds rows but no groups or weights, so a copy takes its original's.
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
    return TrainingSet(
        windows=windows,
        targets=targets,
        recording=recording,
        groups=source[recording] if groups is None else by_window("groups", np.asarray(groups)),
        weight=weight,
        augmented=augmented[recording],
    )
