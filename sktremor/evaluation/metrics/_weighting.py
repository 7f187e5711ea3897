"""Metrics for many weightings of the same rows at once.

Each takes the outcomes, each row's unit (its subject, or its fold), and weights of shape
(n_weightings, n_units). It returns a value per weighting, NaN where that is undefined.
Rows are summed by unit first, so a thousand resamples cost little more than one.
"""

from collections.abc import Callable

import numpy as np

from ..predictions import Array, Outcomes

Metric = Callable[[Outcomes, Array, Array], Array]

_BLOCK_UNITS = 128


def score_all(metric: Metric, outcomes: Outcomes) -> float:
    """Score all rows together."""
    return float(metric(outcomes, np.zeros(len(outcomes), dtype=np.intp), np.ones((1, 1)))[0])


def score_each(metric: Metric, outcomes: Outcomes, unit: Array, n_units: int) -> Array:
    """Score each unit on its own."""
    scores = np.full(n_units, np.nan)
    for first in range(0, n_units, _BLOCK_UNITS):
        size = min(_BLOCK_UNITS, n_units - first)
        rows = np.flatnonzero((unit >= first) & (unit < first + size))
        if len(rows):
            scores[first : first + size] = metric(
                outcomes.take(rows), unit[rows] - first, np.eye(size)
            )
    return scores


def mean_defined(values: Array, axis: int = -1) -> Array:
    """Average what is not NaN, without a warning where nothing is left."""
    return ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))


def ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def weighted_means(unit: Array, weights: Array, *columns: Array) -> list[Array]:
    count = weights @ np.bincount(unit, minlength=weights.shape[1])
    return [ratio(weights @ np.bincount(unit, own, weights.shape[1]), count) for own in columns]


def count_classes(outcomes: Outcomes) -> int:
    if outcomes.classes is None:
        raise ValueError(
            "This metric needs classes, but the model is a regressor. Use 'pearson_r', "
            "'quadratic_kappa' or an error such as 'neg_mean_absolute_error'."
        )
    return len(outcomes.classes)
