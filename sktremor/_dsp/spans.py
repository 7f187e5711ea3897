"""Stretches of a mask."""

import numpy as np
from numpy.typing import NDArray


def true_spans(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the (first, stop) indices of each stretch of True, of shape (n_spans, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
