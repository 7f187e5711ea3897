"""Checks that rows are like each other, and like those seen at fit."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ..._utils.checks import abridge, same_rate
from .._recording import Recording
from .._windows import Windows
from ._conversion import describe
from ._dataframes import is_axis, is_frame, to_pandas

# A table with more columns than this may well have a recording in each row.
_MOST_AXES = 30


def check_table_width(estimator: BaseEstimator, X: Any, rows: Any, *, reset: bool) -> None:
    """Keep scikit-learn's ``n_features_in_`` contract where ``X`` is a 2-D array."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        if hasattr(estimator, "fs") and is_frame(X):
            _warn_if_time_runs_down(to_pandas(X).columns.tolist(), len(rows))
    elif reset:
        for stale in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(stale, None)


def _warn_if_time_runs_down(columns: list[Any], n_rows: int) -> None:
    if len(columns) <= _MOST_AXES and any(
        isinstance(name, str) and is_axis(name, columns) for name in columns
    ):
        warnings.warn(
            f"X is one table with the columns {abridge(columns)}, and was read as {n_rows} "
            f"recordings of {len(columns)} samples. If time runs down its rows, pass [X].",
            UserWarning,
            stacklevel=4,
        )


def check_same_channels(
    rows: Sequence[Recording | Windows], fitted: tuple[str, ...] | None = None
) -> None:
    """Raise unless all rows have the channels seen at fit, or else those of the first row."""
    expected = rows[0].channels if fitted is None else fitted
    for index, row in enumerate(rows):
        if row.channels != expected:
            source = "the first recording has" if fitted is None else "fit saw"
            raise ValueError(
                f"{describe(index, row)} has channels {abridge(row.channels)}, but {source} "
                f"{abridge(expected)}. Start with a ChannelSelector, so that every recording "
                "has the same channels in the same order."
            )


def check_same_rate(rows: Sequence[Recording | Windows], fitted: float | None = None) -> None:
    """Raise unless all rows have the rate seen at fit, or else that of the first row."""
    expected = rows[0].fs if fitted is None else fitted
    for index, row in enumerate(rows):
        if not same_rate(row.fs, expected):
            source = "the first recording is at" if fitted is None else "fit saw"
            raise ValueError(
                f"{describe(index, row)} is sampled at {row.fs:g} Hz, but {source} "
                f"{expected:g} Hz. Start the pipeline with Resampler({expected:g})."
            )
