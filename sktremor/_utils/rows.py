"""Counting and picking the rows of any container, and the order of graded labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


class Rows(NamedTuple):
    """Training data, with each row's person and weight where they are known."""

    X: Any  # in whatever container the step before returned
    y: Any
    groups: NDArray[Any] | None = None
    weights: ArrayLike | None = None


def count_rows(X: Any) -> int:
    """Return the number of rows."""
    return X.shape[0] if hasattr(X, "shape") else len(X)


def check_groups(groups: ArrayLike | None, n_rows: int) -> None:
    """Raise unless ``groups``, if given, has an entry for each row."""
    if groups is not None and np.shape(groups) != (n_rows,):
        raise ValueError(
            f"X has {n_rows} rows, but groups has shape {np.shape(groups)}. Give one each. If a "
            "sampler came before, its pipeline left the groups as they were: use "
            "sktremor.evaluation.evaluate, or call set_fit_request(groups=False) on this step."
        )


def take(X: Any, rows: Sequence[int] | NDArray[np.intp]) -> Any:
    """Return some rows, in the container that they came in; None stays None."""
    if X is None:
        return None
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.iloc[rows]
    if isinstance(X, list | tuple):
        return type(X)([X[row] for row in rows])
    return X[np.asarray(rows)]


def ordered_categories(y: Any) -> list[Any] | None:
    """Return the categories of an ordered pandas Categorical or a polars Enum, lowest first."""
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    dtype = getattr(y, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        return dtype.categories.tolist() if dtype.ordered else None
    if nw.dependencies.is_polars_series(y) and nw.from_native(y, series_only=True).dtype == nw.Enum:
        return dtype.categories.to_list()  # type: ignore[union-attr]
    return None


def number_grades(
    labels: ArrayLike | Sequence[object], order: Sequence[object]
) -> NDArray[np.float64]:
    """Return each grade's number: its own if ``order`` is rising numbers, or else its rank."""
    scale = pd.Index(order)
    if pd.api.types.is_numeric_dtype(scale) and scale.is_monotonic_increasing:
        return np.asarray(labels, dtype=np.float64)
    ranks = scale.get_indexer(np.asarray(labels))
    if (ranks < 0).any():
        raise ValueError(f"{np.asarray(labels)[ranks < 0][0]!s} is not among the grades {order}.")
    return ranks.astype(np.float64)
