"""From the table that stock tools make of windows of features, back to windows.

``FeatureUnion`` and ``ColumnTransformer`` put such tables side by side with each other and with
covariates, pick among their columns, and ``permutation_importance`` shuffles one column.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._windows import Column, Windows, WindowsList, collector_paused


class _Span(NamedTuple):
    """Neighbouring cells that hold neighbouring columns of the same windows."""

    windows: Windows
    first: int
    stop: int
    row: int | None = None  # as in a Column; None in a table of the first release
    label: Any = None


class _Covariate(NamedTuple):
    """A cell with one value for the whole recording."""

    name: str
    value: float


def holds_windows(X: Any) -> bool:
    """Tell whether ``X`` is a table with windows in its cells."""
    if not isinstance(X, np.ndarray | pd.DataFrame) or X.ndim != 2 or not len(X):
        return False
    first = np.asarray(X[:1])[0]
    return first.dtype == object and any(isinstance(cell, Column | Windows) for cell in first)


def join_columns(table: Any, *, joined_by_index: bool) -> WindowsList:
    """Return each row of such a table as one set of windows, with covariates repeated."""
    is_frame = isinstance(table, pd.DataFrame)
    named = is_frame and all(isinstance(name, str) for name in table.columns)
    headers = table.columns.tolist() if named else None
    with collector_paused():
        rows = [_read_row(cells.tolist(), headers) for cells in np.asarray(table)]
        if joined_by_index:
            _check_index(rows, table.index)
        return WindowsList(map(_join, rows)).with_index(table.index if is_frame else None)


def _read_row(cells: list[Any], headers: list[str] | None) -> list[_Span | _Covariate]:
    """Group one row's cells into spans of features and single covariates."""
    parts: list[_Span | _Covariate] = []
    position, n_covariates = 0, 0
    while position < len(cells):
        cell, width = cells[position], 1
        if isinstance(cell, Column):
            width = _span_width(cells, position)
            stop = cell.position + width
            parts.append(_Span(cell.windows, cell.position, stop, cell.row, cell.label))
        elif isinstance(cell, Windows):
            # The first release saved whole windows in one cell, and then empty ones.
            n_features = cell._window_shape[0]
            parts.append(_Span(cell, 0, n_features))
            if cells[position + 1 : position + n_features] == [None] * (n_features - 1):
                width = n_features
        else:
            name = headers[position] if headers else f"covariate_{n_covariates}"
            parts.append(_Covariate(name, _as_number(cell, name)))
            n_covariates += 1
        position += width
    return parts


def _span_width(cells: list[Any], start: int) -> int:
    """Count the cells from ``start`` on that are consecutive features of the same windows."""
    windows, first = cells[start].windows, cells[start].position
    expected = first
    for cell in islice(cells, start, None):
        if type(cell) is not Column or cell.position != expected or cell.windows is not windows:
            break
        expected += 1
    return expected - first


def _as_number(cell: Any, name: str) -> float:
    if cell is None or cell is pd.NA:
        return np.nan
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise ValueError(
            f"The column {name!r} beside the windows holds {cell!r}, which is no number. Encode "
            "it in the ColumnTransformer, with OneHotEncoder or OrdinalEncoder."
        ) from None


def _check_index(rows: Sequence[list[_Span | _Covariate]], index: pd.Index) -> None:
    """Raise where pandas has lined covariates up with other recordings' windows."""
    if not any(isinstance(part, _Covariate) for part in rows[0]):
        return
    spans_by_row = [[part for part in parts if isinstance(part, _Span)] for parts in rows]
    if any(len({span.row for span in spans}) != 1 for spans in spans_by_row):
        return  # a column has been shuffled on purpose
    labels = [spans[0].label for spans in spans_by_row]
    if labels != index.tolist() and Counter(labels) == Counter(index):
        raise ValueError(
            "Windows stand beside the covariates of other rows, because a step with pandas "
            "output has lost the index. Call set_output on the whole pipeline, or give each "
            "feature set its own entry in the ColumnTransformer."
        )


def _join(parts: list[_Span | _Covariate]) -> Windows:
    """Return one row's features and covariates as one set of windows."""
    spans = [part for part in parts if isinstance(part, _Span)]
    main = _main_span(spans)
    windows = main.windows
    if len(parts) == 1 and main.stop - main.first == windows._window_shape[0]:
        return windows
    names: list[str] = []
    blocks, has_missing = [], False
    for part in parts:
        if isinstance(part, _Covariate):
            names.append(part.name)
            blocks.append(np.full((len(windows), 1), part.value))
            has_missing |= math.isnan(part.value)
        elif part.windows.feature_names is None:
            raise ValueError(
                "Only features can be picked, or joined to other columns, but these are windows "
                "of signal. Put a feature step with pool=None after the Windower; to pick "
                "channels, use ChannelSelector."
            )
        else:
            names += part.windows.feature_names[part.first : part.stop]
            blocks.append(_aligned_values(part, main))
    joined = windows._with_features(np.concatenate(blocks, axis=1), tuple(names))
    if joined._has_missing == has_missing:
        return joined
    return joined._replace(_has_missing=has_missing)


def _main_span(spans: list[_Span]) -> _Span:
    """Return the first span of the recording that has most columns; others were shuffled in."""
    if not spans:
        raise ValueError("Some rows of X hold windows, and others none. Give each row its own.")
    widths: dict[int | None, int] = {}
    for span in spans:
        widths[span.row] = widths.get(span.row, 0) + span.stop - span.first
    return max(spans, key=lambda span: widths[span.row])


def _aligned_values(span: _Span, main: _Span) -> NDArray[Any]:
    """Return a span's features, with a row for each window of the main span."""
    windows, target = span.windows, main.windows
    values = windows.values[:, span.first : span.stop]
    if span.row != main.row and None not in (span.row, main.row):
        # Shuffled in from another recording, whose windows repeat until there are enough.
        return values[np.arange(len(target)) % len(windows)]
    if windows.start is target.start and windows.length == target.length:
        return values
    if len(windows) != len(target) or np.abs(windows.end - target.end).max() > 1 / target.fs:
        raise ValueError(
            "A FeatureUnion or ColumnTransformer can join only features of the same windows. "
            "Put one Windower before the feature steps, or pool the features."
        )
    return values
