"""Statistics along the last axis, all finite on a flat signal.

Nothing here or in the other kernels goes through BLAS, whose rounding depends on how many
windows share a batch.
"""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
AXIS_PAIRS = tuple(combinations(range(3), 2))


def check_window(n_samples: int, shortest: int, purpose: str) -> None:
    """Raise if a window has fewer than ``shortest`` samples."""
    if n_samples < shortest:
        raise ValueError(
            f"a window of {n_samples} samples (n_features = {n_samples}) is too short for "
            f"{purpose}, which needs {shortest} or more. Use longer windows."
        )


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, giving 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def dot(first: Array, second: Array) -> Array:
    """Return the sum of products."""
    return np.einsum("...i,...i->...", first, second)


def magnitude(axes: Array) -> Array:
    """Return the Euclidean norm of the axes in (..., n_axes, n_samples)."""
    return np.sqrt(np.square(axes, order="C").sum(axis=-2))


def centre(values: Array) -> Array:
    """Subtract the mean, so that a flat signal becomes exactly zero."""
    centred = np.subtract(values, values[..., :1], order="C")
    centred -= centred.mean(axis=-1, keepdims=True)
    return centred


def deviation(centred: Array) -> Array:
    """Return the population standard deviation of a centred signal."""
    return np.sqrt(dot(centred, centred) / centred.shape[-1])


def skewness_kurtosis(centred: Array) -> tuple[Array, Array]:
    """Return the third and fourth standardised moments; a normal variable has 0 and 3."""
    standard = ratio(centred, deviation(centred)[..., None])
    squares, count = standard**2, centred.shape[-1]
    return dot(squares, standard) / count, dot(squares, squares) / count


def axis_correlations(centred: Array) -> Array:
    """Return Pearson's r for each pair of the three axes in (..., 3, n_samples)."""
    norm = np.sqrt(dot(centred, centred))
    pairs = [
        ratio(dot(centred[..., i, :], centred[..., j, :]), norm[..., i] * norm[..., j])
        for i, j in AXIS_PAIRS
    ]
    return np.stack(pairs, axis=-1)


def principal_component(centred: Array) -> Array:
    """Project (..., n_axes, n_samples) on its direction of most variance.

    The sample farthest from zero is made positive, so the sign too ignores orientation.
    """
    scatter = dot(centred[..., :, None, :], centred[..., None, :, :])
    direction = np.linalg.eigh(scatter).eigenvectors[..., -1]
    component = (direction[..., None] * centred).sum(axis=-2)
    farthest = np.abs(component).argmax(axis=-1, keepdims=True)
    return component * np.sign(np.take_along_axis(component, farthest, axis=-1))


def shannon_entropy(weights: Array) -> Array:
    """Return the entropy of non-negative weights, from 0 (all in one, or none) to 1 (even)."""
    shares = ratio(weights, weights.sum(axis=-1, keepdims=True))
    logs = shares + np.finfo(shares.dtype).tiny
    return np.abs(dot(shares, np.log(logs, out=logs))) / float(np.log(weights.shape[-1]))


def histogram_entropy(values: Array) -> Array:
    """Return the entropy, from 0 to 1, of a histogram with ⌈√N⌉ even bins over the range."""
    n_bins = int(np.ceil(np.sqrt(values.shape[-1])))
    rows = values.reshape(-1, values.shape[-1])
    raised = rows - rows.min(axis=-1, keepdims=True)
    bins = (ratio(raised, raised.max(axis=-1, keepdims=True)) * n_bins).astype(np.intp)
    bins = np.minimum(bins, n_bins - 1) + n_bins * np.arange(len(rows))[:, None]
    counts = np.bincount(bins.ravel(), minlength=n_bins * len(rows))
    return shannon_entropy(counts.reshape(*values.shape[:-1], n_bins).astype(np.float64))
