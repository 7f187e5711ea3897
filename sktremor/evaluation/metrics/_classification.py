"""Metrics of the predicted classes."""

import numpy as np

from ..predictions import Array, Outcomes
from ._weighting import Metric, count_classes, mean_defined, ratio


def _counts(outcomes: Outcomes, unit: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Return each class's hits, true rows and predicted rows, and the number of all rows."""
    shape = (weights.shape[1], count_classes(outcomes))

    def count(codes: Array, among: Array | None = None) -> Array:
        return weights @ np.bincount(unit * shape[1] + codes, among, np.prod(shape)).reshape(shape)

    true = count(outcomes.truth)
    hits = count(outcomes.truth, outcomes.truth == outcomes.predicted)
    return hits, true, count(outcomes.predicted), true.sum(axis=1, keepdims=True)


def _positive_or_mean(outcomes: Outcomes, by_class: Array) -> Array:
    return by_class[:, outcomes.positive] if by_class.shape[1] == 2 else mean_defined(by_class)


def _accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, _, _, total = _counts(outcomes, unit, weights)
    return ratio(hits.sum(axis=1), total[:, 0])


def _balanced_accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, _, _ = _counts(outcomes, unit, weights)
    return mean_defined(ratio(hits, true))


def _one_vs_rest_accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    # Every error is one class's miss and another's false alarm.
    return 1 - 2 * (1 - _accuracy(outcomes, unit, weights)) / count_classes(outcomes)


def _sensitivity(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, _, _ = _counts(outcomes, unit, weights)
    return _positive_or_mean(outcomes, ratio(hits, true))


def _specificity(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, called, total = _counts(outcomes, unit, weights)
    return _positive_or_mean(outcomes, 1 - ratio(called - hits, total - true))


def _f1_macro(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, called, _ = _counts(outcomes, unit, weights)
    return mean_defined(ratio(2 * hits, true + called))


CLASSIFICATION_METRICS: dict[str, Metric] = {
    "accuracy": _accuracy,
    "balanced_accuracy": _balanced_accuracy,
    "one_vs_rest_accuracy": _one_vs_rest_accuracy,
    "sensitivity": _sensitivity,
    "specificity": _specificity,
    "f1_macro": _f1_macro,
}
