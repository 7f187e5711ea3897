"""From the table that stock tools make of windows of features, back to windows.

``FeatureUnion`` and ``ColumnTransformer`` put such tables side by side with each other and with
covariates, pick among their columns, and ``permutation_importance`` shuffles one column.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._windows import Windows, WindowsList
from ._indexed_rows import Column, collector_paused


class _Span(NamedTuple):
    """Neighbouring cells that hold neighbouring columns of the same windows."""

    first: Column
    width: int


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
    parts: list[_Span | _Covariate] = []
    position, n_covariates = 0, 0
    while position < len(cells):
        cell, stop = cells[position], position + 1
        if isinstance(cell, Column):
            stop = _end_of_span(cells, position)
            parts.append(_Span(cell, stop - position))
        elif isinstance(cell, Windows):
            width = cell._window_shape[0]
            parts.append(_Span(Column(cell, 0, None, None), width))
            # A saved table has whole windows in one cell, and then empty ones.
            if cells[stop : position + width] == [None] * (width - 1):
                stop = position + width
        else:
            name = headers[position] if headers else f"covariate_{n_covariates}"
            parts.append(_Covariate(name, _as_number(cell, name)))
            n_covariates += 1
        position = stop
    return parts


def _end_of_span(cells: list[Any], start: int) -> int:
    """Return where the cells stop being neighbouring columns of the same windows."""
    first, stop = cells[start], start + 1
    width = first.windows._window_shape[0]
    if first.position == 0 and first.leads(cells[start : start + width], width):
        return start + width
    while stop < len(cells) and first.is_followed_by(cells[stop], stop - start):
        stop += 1
    return stop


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
    cells = [[part.first for part in parts if isinstance(part, _Span)] for parts in rows]
    if any(len({cell.row for cell in own}) != 1 for own in cells):
        return  # a column has been shuffled on purpose
    labels = [own[0].label for own in cells]
    if labels != index.tolist() and Counter(labels) == Counter(index):
        raise ValueError(
            "Windows stand beside the covariates of other rows, because a step with pandas "
            "output has lost the index. Call set_output on the whole pipeline, or give each "
            "feature set its own entry in the ColumnTransformer."
        )


def _join(parts: list[_Span | _Covariate]) -> Windows:
    spans = [part for part in parts if isinstance(part, _Span)]
    if not spans:
        raise ValueError("Some rows of X hold windows, and others none. Give each row its own.")
    widths: Counter[int | None] = Counter()
    for span in spans:
        widths[span.first.row] += span.width
    own_row = max(widths, key=widths.__getitem__)
    own = next(span.first.windows for span in spans if span.first.row == own_row)
    if len(parts) == 1 and spans[0].width == own._window_shape[0]:
        return own
    if any(span.first.windows.feature_names is None for span in spans):
        raise ValueError(
            "Only features can be picked, or joined to other columns, but these are windows of "
            "signal. Put a feature step with pool=None after the Windower; to pick channels, "
            "use ChannelSelector."
        )
    names: list[str] = []
    blocks = []
    for part in parts:
        if isinstance(part, _Covariate):
            names.append(part.name)
            blocks.append(np.full((len(own), 1), part.value))
        else:
            which = slice(part.first.position, part.first.position + part.width)
            names += (part.first.windows.feature_names or ())[which]
            blocks.append(_values_beside(own, part.first, own_row)[:, which])
    has_missing = any(isinstance(part, _Covariate) and np.isnan(part.value) for part in parts)
    return own._with_features(np.hstack(blocks), tuple(names))._replace(_has_missing=has_missing)


def _values_beside(own: Windows, column: Column, own_row: int | None) -> NDArray[Any]:
    other = column.windows
    if column.row != own_row and None not in (column.row, own_row):
        # Shuffled in from another recording, whose windows repeat until there are enough.
        return other.values[np.arange(len(own)) % len(other)]
    if other is not own and not (
        len(other) == len(own) and np.abs(other.end - own.end).max() <= 1 / own.fs
    ):
        raise ValueError(
            "A FeatureUnion or ColumnTransformer can join only features of the same windows. "
            "Put one Windower before the feature steps, or pool the features."
        )
    return other.values
