"""From any accepted form of ``X`` to recordings or windows, with errors that name the row."""

import warnings
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy
from scipy.sparse import issparse
from sklearn.utils import check_array

from ..._utils.checks import abridge, all_finite, check_positive, looks_transposed, same_rate
from .._blocks import NothingLeft
from .._channels import parse_channel
from .._frozen import read_only
from .._recording import Recording
from .._stored import in_memory
from .._windows import Windows
from ._arrays import (
    NO_RATE,
    facts_of,
    is_stale_rate,
    keep_facts,
    unfiltered_rows,
    warn_of_stale_rate,
)
from ._dataframes import is_frame, to_pandas
from ._joined_features import holds_windows, join_columns

_PLAIN_ROWS = {Recording, Windows, np.ndarray, pd.DataFrame}


def describe(index: int, row: Any = None) -> str:
    """Name a row of ``X`` for a message."""
    name = row.name if isinstance(row, Recording | Windows) else None
    return f"Recording {index}" if name is None else f"Recording {index} ({name})"


class naming:
    """Puts the row's name in front of any ValueError raised inside."""

    def __init__(self, index: int, row: Any = None) -> None:
        self.index, self.row = index, row

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError):
            same_kind = NothingLeft if isinstance(error, NothingLeft) else ValueError
            raise same_kind(f"{describe(self.index, self.row)}: {error}") from None


def as_rows(X: Any) -> Any:
    """Return ``X`` as one numeric array of 2 or 3 dimensions, or else as a list of rows."""
    if issparse(X):
        raise TypeError("Sparse input is not supported: pass dense recordings.")
    has_index = isinstance(X, pd.DataFrame)
    X = to_pandas(X)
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


def as_recordings(X: Any, fs: float | None = None, *, needs_rate: bool = True) -> list[Recording]:
    """Convert any accepted ``X`` to recordings; ``fs`` is the rate of bare arrays."""
    rows = as_rows(X)
    if fs is not None:
        check_positive("fs", fs)
    # Among recordings, an array would come back as one, and must not carry a made-up rate.
    rate = fs or (None if needs_rate or not is_bare(rows) else NO_RATE)
    warn_of_stale_rate(rows[0], fs)
    if isinstance(rows, np.ndarray):
        stack, template = _check_stack(rows, rate)
        if (unfiltered := unfiltered_rows(rows)) is None:
            return [template._replace(data=row) for row in stack]
        pairs = zip(stack, unfiltered, strict=True)
        return [template._replace(data=row, _unfiltered=own) for row, own in pairs]
    recordings = []
    for index, row in enumerate(rows):
        if isinstance(row, Recording):
            check_rate(index, row, fs)
        else:
            with naming(index, row):
                row = _to_recording(row, fs if isinstance(row, pd.DataFrame) else rate)
        recordings.append(row)
    return recordings


def as_windows(X: Any, fs: float | None = None, *, needs_rate: bool = True) -> list[Windows]:
    """Convert any accepted ``X`` to windows; a row that is not yet windowed is one window."""
    rows = as_rows(X)
    if isinstance(rows, list) and all(isinstance(row, Windows) for row in rows):
        for index, row in enumerate(rows):
            check_rate(index, row, fs)
        return rows
    windows, first = [], read_only(np.zeros(1, dtype=np.intp))
    for index, recording in enumerate(
        map(in_memory, as_recordings(rows, fs, needs_rate=needs_rate))
    ):
        if len(recording.runs) > 1:
            raise ValueError(
                f"{describe(index, recording)} has gaps, so it cannot be one window. "
                "Put a Windower before this step."
            )
        windows.append(Windows._cut(recording, first, recording.runs[:, 1], recording.n_samples))
    return windows


def as_signal_windows(X: Any, fs: float | None = None) -> list[Windows]:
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
    return as_windows([template])[0]._replace(_values=stack, start=start)


def is_bare(rows: Any) -> bool:
    """Tell whether the result of ``as_rows`` is arrays only, with no rate or names."""
    return isinstance(rows, np.ndarray) or not any(
        isinstance(row, Recording | Windows | pd.DataFrame) for row in rows
    )


def _is_signal_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and any(
        parse_channel(str(column)).sensor and parse_channel(str(column)).axis in ("x", "y", "z")
        for column in X.columns
    )


def _take_column_of_recordings(X: pd.DataFrame | np.ndarray) -> Any:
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


def _to_recording(row: Any, fs: float | None) -> Recording:
    if isinstance(row, Windows):
        raise ValueError("it is already cut into windows. Put this step before the Windower.")
    if isinstance(row, pd.DataFrame):
        return Recording.from_frame(row, fs)
    facts = facts_of(row) | ({"_stale_fs": fs} if is_stale_rate(row, fs) and fs != NO_RATE else {})
    fs = facts.get("fs", fs)
    if fs is None:
        raise ValueError(
            "a bare array has no sampling rate. Pass fs= to this step, or use Recording(data, fs)."
        )
    recording = Recording(read_only(row) if isinstance(row, np.ndarray) else to_pandas(row), fs)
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
    with naming(faulty):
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
