"""From the features of each window to those of its recording."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

POOLS: dict[str, Callable[..., NDArray[Any]]] = {
    "mean": np.mean,
    "median": np.median,
    "std": np.std,
    "max": np.max,
    "p90": partial(np.percentile, q=90),
}


def pool_rows(features: list[NDArray[Any]], pools: tuple[str, ...]) -> NDArray[Any]:
    """Pool each recording's features, of shape (n_windows, n_features), into one row."""
    # Recordings with equally many windows are pooled in one call.
    by_count: dict[int, list[int]] = {}
    for index, values in enumerate(features):
        by_count.setdefault(len(values), []).append(index)
    dtype = np.result_type(*{values.dtype for values in features})
    table = np.empty((len(features), features[0].shape[1] * len(pools)), dtype=dtype)
    for indices in by_count.values():
        table[indices] = pool_stack(np.array([features[index] for index in indices]), pools)
    return table


def pool_stack(stack: NDArray[Any], pools: tuple[str, ...]) -> NDArray[Any]:
    """Pool features of shape (n_recordings, n_windows, n_features)."""
    exact = stack.astype(np.float64, copy=False)
    return np.hstack([POOLS[pool](exact, axis=1) for pool in pools], dtype=stack.dtype)
