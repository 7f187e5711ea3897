"""From any accepted form of ``X`` to recordings or windows, and checks that its rows agree."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._repair.frames import (
    assemble_samples,
    frame_samples,
    is_axis,
    is_frame,
    is_label_name,
    sensors_of,
    to_pandas,
)
from .._samples.blocks import read_only
from .._samples.channels import parse_channel
from .._utils.checks import abridge, all_finite, check_positive, looks_transposed, same_rate
from ._aliases import Data, Row, Rows
from ._assemble_many import assemble_all
from ._recording import Recording
from ._row_errors import describe, naming_row
from ._signal_arrays import (
    NO_RATE,
    facts_of,
    is_stale_rate,
    keep_facts,
    unfiltered_rows,
    warn_of_stale_rate,
)
from ._stored import in_memory
from ._windows import Windows
from ._windows_list import holds_windows, join_columns

_PLAIN_ROWS = {Recording, Windows, np.ndarray, pd.DataFrame}
# A table with more columns than this may well have a recording in each row.
_MOST_AXES = 30


def as_rows(X: Data) -> Rows:
    """Return ``X`` as one numeric array of 2 or 3 dimensions, or else as a list of rows."""
    if issparse(X):
        raise TypeError("Sparse input is not supported: pass dense recordings.")
    return _rows_of(to_pandas(X), has_index=isinstance(X, pd.DataFrame))


def _rows_of(X: Any, *, has_index: bool) -> Rows:
    """Do as ``as_rows``, for anything but a table of polars or Arrow."""
    if isinstance(X, Recording | Windows) or _is_signal_frame(X):
        raise TypeError(
            f"X has a row per recording. Put a single {type(X).__name__} in a list; for a long "
            "table of many recordings, use sktremor.datasets.load_table."
        )
    if isinstance(X, Mapping | Iterator | DataFrameGroupBy):
        raise TypeError(
            f"X must be a list of recordings or an array, not a {type(X).__name__}. "
            "For a data set, pass its .data; for a long table, use sktremor.datasets.load_table."
        )
    if isinstance(X, pd.Series | tuple):
        X = list(X)
    if holds_windows(X):
        return join_columns(X, joined_by_index=has_index)
    if isinstance(X, pd.DataFrame | np.ndarray):
        X = _take_column_of_recordings(X)
    kinds = set(map(type, X)) if isinstance(X, list) else {type(X)}
    if any(issubclass(kind, str | PathLike) for kind in kinds):
        raise TypeError("X holds paths. Read each file with sktremor.read_recording first.")
    if isinstance(X, list):
        if not X:
            raise ValueError("X is empty: pass at least one recording.")
        if not kinds <= _PLAIN_ROWS and any(map(is_frame, X)):
            return [to_pandas(row) for row in X]
        if not _is_nested_numbers(X):
            return X
    if np.ma.is_masked(X):
        X = X.astype(float).filled(np.nan)
    array = check_array(X, dtype=[np.float64, np.float32], allow_nd=True, ensure_all_finite=False)
    if array.ndim > 3:
        raise ValueError(f"X must be (n_recordings, n_channels, n_samples); got {array.shape}.")
    return keep_facts(array, X)


def as_recordings(X: Data, fs: float | None = None, *, needs_rate: bool = True) -> list[Recording]:
    """Convert any accepted ``X`` to recordings; ``fs`` is the rate of bare arrays."""
    rows = as_rows(X)
    if fs is not None:
        check_positive("fs", fs)
    # Among recordings, an array would come back as one, and must not carry a made-up rate.
    rate = fs
    if fs is None and not needs_rate and is_bare(rows):
        rate = NO_RATE
    warn_of_stale_rate(rows[0], fs)
    if isinstance(rows, np.ndarray):
        stack, template = _check_stack(rows, rate)
        if (unfiltered := unfiltered_rows(rows)) is None:
            return [template._replace(data=row) for row in stack]
        pairs = zip(stack, unfiltered, strict=True)
        return [template._replace(data=row, _unfiltered=kept) for row, kept in pairs]
    recordings = list(rows)
    for index, row in enumerate(rows):
        if isinstance(row, Recording):
            check_rate(index, row, fs)
        elif not isinstance(row, pd.DataFrame):
            with naming_row(index, row):
                recordings[index] = _to_recording(row, rate)
    return assemble_all(recordings, fs)


def as_windows(X: Data, fs: float | None = None, *, needs_rate: bool = True) -> list[Windows]:
    """Convert any accepted ``X`` to windows; a row that is not yet windowed is one window."""
    rows = as_rows(X)
    if isinstance(rows, list) and all(isinstance(row, Windows) for row in rows):
        for index, row in enumerate(rows):
            check_rate(index, row, fs)
        return rows
    windows = []
    for index, recording in enumerate(as_recordings(rows, fs, needs_rate=needs_rate)):
        with naming_row(index, recording):
            windows.append(Windows._of_whole(in_memory(recording)))
    return windows


def as_signal_windows(X: Data, fs: float | None = None) -> list[Windows]:
    """Do as ``as_windows``, but refuse windows of features."""
    windows = as_windows(X, fs)
    if any(row.feature_names is not None for row in windows):
        raise ValueError(
            "This step needs windows of signal, but got features. Put it straight after the "
            "Windower; to use two feature sets, join them with FeatureUnion."
        )
    return windows


def array_as_windows(array: np.ndarray, fs: float | None) -> Windows:
    """View all the rows of an array as one set of windows, which spares an object for each."""
    warn_of_stale_rate(array, fs)
    stack, template = _check_stack(array, fs)
    start = np.full(len(stack), template.runs[0, 1])
    return Windows._of_whole(template)._replace(_values=stack, start=start)


def is_bare(rows: Rows) -> bool:
    """Tell whether the result of ``as_rows`` is arrays only, with no rate or names."""
    return isinstance(rows, np.ndarray) or not any(
        isinstance(row, Recording | Windows | pd.DataFrame) for row in rows
    )


def _is_signal_frame(X: object) -> bool:
    return isinstance(X, pd.DataFrame) and any(
        parse_channel(str(column)).sensor and parse_channel(str(column)).axis in ("x", "y", "z")
        for column in X.columns
    )


def _take_column_of_recordings(X: pd.DataFrame | np.ndarray) -> pd.DataFrame | Rows:
    """Return a table's only column as a list if it holds recordings, and else the table."""
    if isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1:
        return list(X)
    if X.ndim != 2 or not X.size or np.asarray(X[:1]).dtype != object:
        return X
    table = pd.DataFrame(X)
    found = [
        name
        for name, cell in table.iloc[0].items()
        if isinstance(cell, Recording | pd.DataFrame) or np.ndim(cell) > 0
    ]
    if not found:
        return X
    if table.shape[1] == 1:
        return list(table.iloc[:, 0])
    raise TypeError(
        f"X has the columns {abridge(table.columns.tolist())}, but this step takes recordings "
        f"alone. Pass X[{found[0]!r}]; or, to use the other columns too, put the steps up to "
        f"the features in a ColumnTransformer, with {found[0]!r} as their column."
    )


def _is_nested_numbers(rows: list[Any]) -> bool:
    return all(np.isscalar(row) for row in rows) or all(
        isinstance(row, list) and len(row) == len(rows[0]) and row and np.isscalar(row[0])
        for row in rows
    )


def _to_recording(row: Row, fs: float | None) -> Recording:
    if isinstance(row, Windows):
        raise ValueError("it is already cut into windows. Put this step before the Windower.")
    facts = facts_of(row)
    if is_stale_rate(row, fs) and fs != NO_RATE:
        facts = facts | {"_stale_fs": fs}
    fs = facts.get("fs", fs)
    if fs is None:
        raise ValueError(
            "a bare array has no sampling rate. Pass fs= to this step, or use Recording(data, fs)."
        )
    samples = read_only(row) if isinstance(row, np.ndarray) else to_pandas(row)
    recording = Recording(samples, fs)
    return recording._replace(**facts) if facts else recording


def _check_stack(array: np.ndarray, fs: float | None) -> tuple[np.ndarray, Recording]:
    """Return the array with three dimensions, and one of its rows as a recording."""
    source, array = array, read_only(np.asarray(array))
    if array.ndim == 2:
        if array.shape[1] <= 12 and len(array) >= 500:
            raise ValueError(
                f"X is {len(array)} recordings of {array.shape[1]} samples, so it looks "
                "transposed. For one recording with time down the rows, pass [X.T]."
            )
        array = array[:, None, :]
    _check_axes(array.shape)
    faulty = 0 if all_finite(array) else int(np.isfinite(array).all(axis=(1, 2)).argmin())
    with naming_row(faulty):
        return array, _to_recording(keep_facts(array[faulty], source), fs)


def _check_axes(shape: tuple[int, ...]) -> None:
    n_recordings, n_channels, n_samples = shape
    message = (
        f"X has {n_channels} channels of {n_samples} samples, so it looks transposed: "
        "(n_recordings, time, channels), as for Keras. Pass X.transpose(0, 2, 1), of shape "
        f"{(n_recordings, n_samples, n_channels)}."
    )
    if looks_transposed(n_channels, n_samples):
        raise ValueError(message)
    if n_channels > 2 * n_samples and n_samples % 3 == 0:  # several sensors of three axes
        warnings.warn(message, UserWarning, stacklevel=5)


def check_rate(index: int, row: Recording | Windows, fs: float | None) -> None:
    """Raise if a rate was given that is not the row's."""
    # The step that first overruled a stale rate has warned of it.
    if fs is not None and not same_rate(row.fs, fs) and fs != row._stale_fs:
        raise ValueError(
            f"{describe(index, row)} is sampled at {row.fs:g} Hz, but this step has fs={fs:g}. "
            "Leave fs out, since it is for bare arrays; to change the rate, use Resampler."
        )


def check_table_width(estimator: BaseEstimator, X: Data, rows: Rows, *, reset: bool) -> None:
    """Keep scikit-learn's ``n_features_in_`` contract where ``X`` is a 2-D array."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        if hasattr(estimator, "fs") and is_frame(X):
            _warn_if_time_runs_down(to_pandas(X).columns.tolist(), len(rows))
    elif reset:
        for stale in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(stale, None)


def _warn_if_time_runs_down(columns: list[Hashable], n_rows: int) -> None:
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


def as_fitted(step: BaseEstimator, rows: Rows) -> Rows:
    """Return the result of ``as_rows`` with any mistake that ``step`` was fitted on, and warn.

    A step saved before arrays knew their rate may have a stale ``fs``, and may have taken a
    column of labels for a channel. The model after it has learnt from exactly that.
    """
    channels, fs = getattr(step, "channels_", None), getattr(step, "fs", None)
    if channels is None or getattr(step, "_checked_at_fit", False):
        return rows
    if is_stale_rate(rows[0], fs):
        true_fs = facts_of(rows[0])["fs"]
        _warn_to_fit_again(
            f"This {type(step).__name__} was fitted with fs={fs:g} on arrays that an earlier step "
            f"left at {true_fs:g} Hz, so its times and frequencies are wrong. Leave fs out"
        )
        return np.asarray(rows) if isinstance(rows, np.ndarray) else list(map(np.asarray, rows))
    if not isinstance(rows[0], pd.DataFrame):
        return rows
    if labels := [name for name in channels if is_label_name(name) and name in rows[0]]:
        _warn_to_fit_again(
            f"This {type(step).__name__} was fitted with the columns {labels} as channels, from "
            "which a model can read the answer. Drop them from the tables"
        )
        return [_with_every_column(index, row, fs) for index, row in enumerate(rows)]
    return rows


def _with_every_column(index: int, row: Row, fs: float | None) -> Row:
    if not isinstance(row, pd.DataFrame):
        return row
    with naming_row(index):
        samples = frame_samples(row, None, None)
        assembled = assemble_samples(samples, sensors_of(samples.channels, None), fs)
    return Recording._from_samples(samples, assembled)


def _warn_to_fit_again(problem: str) -> None:
    warnings.warn(f"{problem}, and fit again.", UserWarning, stacklevel=4)
