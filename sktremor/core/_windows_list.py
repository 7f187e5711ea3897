"""The list of rows that a step returns, which stock tools can take for a table.

``FeatureUnion`` and ``ColumnTransformer`` join only tables, but with ``pool=None`` a row is a whole
``Windows``. So ``WindowsList`` shows numpy a table with a ``Column`` in each cell, which stock
tools put side by side, pick from and shuffle. ``join_columns`` then makes windows of it again.

The plain alternative is our own ``FeatureUnion``, ``ColumnTransformer`` and feature selectors.
tests/core/test_windows_list.py fails if numpy or scikit-learn stop treating the list this way.
"""

import gc
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_dataframe, is_into_series
from numpy.typing import NDArray

from .._utils.aliases import Floats
from ._windows import Windows

Item = TypeVar("Item")

_NEEDS_TABLE = (
    "This step needs a table, but got each recording's windows. Pool the features "
    "(pool='mean'), or wrap the step in WindowClassifier or WindowRegressor. A "
    "ColumnTransformer that joins windows to one-hot columns may need sparse_threshold=0."
)


class IndexedList(list[Item]):
    """Rows that remember their pandas index, by which pandas output joins them to covariates."""

    _index: pd.Index | None = None

    def with_index(self, index: pd.Index | None) -> Self:
        """Note the index, and return this list."""
        if index is not None:
            self._index = index
        return self


def row_index(X: Any) -> pd.Index | None:
    """Return the index of the table that the rows of ``X`` came from, if any."""
    if isinstance(X, list):
        index = X._index if isinstance(X, IndexedList) else None
        return index if index is not None and len(index) == len(X) else None
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.index
    holds_objects = isinstance(X, np.ndarray) and X.dtype == object
    if holds_objects or is_into_series(X) or is_into_dataframe(X):
        return pd.RangeIndex(len(X))
    return None


class WindowsList(IndexedList[Windows]):
    """A list that numpy sees as a table, so that stock tools can join and pick its features.

    Each cell is a :class:`Column`, from which the next step builds windows again.
    """

    # This makes scikit-learn ask for numbers, and so get the error below.
    dtype = np.dtype(object)
    ndim = 2
    # Whether pandas output was asked for, which lines rows up by their index.
    _joins_as_frame = False

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of recordings and of features, if the rows came from a table's column."""
        if row_index(self) is None:
            raise AttributeError(f"A list of Windows has no shape. {_NEEDS_TABLE}")
        return len(self), self[0]._window_shape[0]

    @property
    def size(self) -> int:
        """The number of cells, which ColumnTransformer counts beside a sparse table."""
        return len(self) * self[0]._window_shape[0]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | slice):
            return list.__getitem__(self, key)
        if isinstance(key, tuple):
            rows, columns = key
            return self[rows] if columns is Ellipsis else np.asarray(self)[key]
        positions = np.arange(len(self))[key]
        if positions.ndim == 0:
            return self[int(positions)]
        index = row_index(self)
        taken = WindowsList(self[position] for position in positions.tolist())
        return taken if index is None else taken.with_index(index[positions])

    @property
    def __array_struct__(self) -> object:
        # With __array__ instead, ColumnTransformer would not convert this list, and then refuse it.
        return _table_of_columns(self, self[0]._window_shape[0]).__array_struct__

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Collection[type],
        args: tuple[object, ...],
        kwargs: dict[str, object],
    ) -> object:
        result = np.empty(0).__array_function__(function, (np.ndarray,), args, kwargs)
        side_by_side = function is np.hstack or (
            function is np.concatenate and kwargs.get("axis") == 1
        )
        if side_by_side and self._joins_as_frame and (index := row_index(self)) is not None:
            # FeatureUnion would give an array a new index, and so other rows' covariates.
            return pd.DataFrame(result, index=index, dtype=object)
        return result


class Column:
    """One feature of one recording's windows, as a cell in a table.

    ``row`` and ``label`` are the recording's position and index in the table that it came from.
    """

    __slots__ = ("label", "position", "row", "windows")

    windows: Windows
    position: int
    row: int
    label: Hashable

    def __float__(self) -> NoReturn:
        raise TypeError(_NEEDS_TABLE)

    def __repr__(self) -> str:
        return f"<{len(self.windows)} windows>"


def _table_of_columns(rows: Sequence[Windows], width: int) -> NDArray[np.object_]:
    """Return a table of shape (n_recordings, width) with a :class:`Column` in each cell."""
    index = row_index(rows)
    labels = [None] * len(rows) if index is None else index.tolist()

    def cells() -> Iterator[Column]:
        for row, (windows, label) in enumerate(zip(rows, labels, strict=True)):
            for position in range(width):
                cell = Column()  # Calling an __init__ for each cell would take 50% longer.
                cell.windows = windows
                cell.position = position
                cell.row = row
                cell.label = label
                yield cell

    with _collector_paused():
        return np.fromiter(cells(), dtype=object, count=len(rows) * width).reshape(-1, width)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Hold off the garbage collector, whose rounds over the cells double a FeatureUnion's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


# From a table of cells back to windows


class _Span(NamedTuple):
    """Neighbouring cells that hold neighbouring columns of the same windows."""

    windows: Windows
    first: int
    stop: int
    row: int | None = None  # as in a Column; None in a table of the first release
    label: Hashable = None


class _Covariate(NamedTuple):
    """A cell with one value for the whole recording."""

    name: str
    value: float


def holds_windows(X: object) -> bool:
    """Tell whether ``X`` is a table with windows in its cells."""
    if not isinstance(X, np.ndarray | pd.DataFrame) or X.ndim != 2 or not len(X):
        return False
    first = np.asarray(X[:1])[0]
    return first.dtype == object and any(isinstance(cell, Column | Windows) for cell in first)


def join_columns(
    table: pd.DataFrame | NDArray[np.object_], *, joined_by_index: bool
) -> WindowsList:
    """Return each row of such a table as one set of windows, with covariates repeated."""
    headers = index = None
    if isinstance(table, pd.DataFrame):
        index = table.index
        if all(isinstance(name, str) for name in table.columns):
            headers = table.columns.tolist()
    with _collector_paused():
        rows = [_read_row(cells.tolist(), headers) for cells in np.asarray(table)]
        if joined_by_index:
            _check_index(rows, index)
        return WindowsList(map(_join, rows)).with_index(index)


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


def _aligned_values(span: _Span, main: _Span) -> Floats:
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
