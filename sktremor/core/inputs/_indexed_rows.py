"""Lists with a row per recording that keep a table's index, and their cells as a table."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_dataframe, is_into_series
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .._windows import Windows

Row = TypeVar("Row")

NEEDS_TABLE = (
    "This step needs a table, but got each recording's windows. Pool the features "
    "(pool='mean'), or wrap the step in WindowClassifier or WindowRegressor. A "
    "ColumnTransformer that joins windows to one-hot columns may need sparse_threshold=0."
)


class IndexedList(list[Row]):
    """Rows that remember their pandas index, by which pandas output joins them to covariates."""

    _index: pd.Index | None = None

    def with_index(self, index: pd.Index | None) -> Self:
        """Note the index, and return this list."""
        if index is not None:
            self._index = index
        return self


def row_index(X: Any) -> pd.Index | None:
    """Return the index of the table that the rows of ``X`` came from, if any."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.index
    if (
        is_into_series(X)
        or is_into_dataframe(X)
        or (isinstance(X, np.ndarray) and X.dtype == object)
    ):
        return pd.RangeIndex(len(X))
    index = X._index if isinstance(X, IndexedList) else None
    return index if index is not None and len(index) == len(X) else None


class Column:
    """One feature of one recording's windows, as a cell in a table.

    ``row`` and ``label`` are the recording's position and index in the table that it came from.
    """

    __slots__ = ("label", "position", "row", "windows")

    windows: "Windows"
    position: int
    row: int
    label: Any

    def __float__(self) -> NoReturn:
        raise TypeError(NEEDS_TABLE)

    def __repr__(self) -> str:
        return f"<{len(self.windows)} windows>"


def table_of_columns(rows: Sequence["Windows"], width: int) -> NDArray[np.object_]:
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

    with collector_paused():
        return np.fromiter(cells(), dtype=object, count=len(rows) * width).reshape(-1, width)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off the garbage collector, which would spend ten times as long on cells as we do."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
