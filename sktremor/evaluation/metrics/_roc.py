"""Metrics of the ROC curve."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..predictions import Array, Outcomes
from ._weighting import Metric, count_classes, mean_defined, ratio, score_each, weighted_means

_BLOCK_VALUES = 2**21


def _roc_steps(
    is_positive: Array, score: Array, unit: Array, weights: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield the rise and run of each step of the ROC curve, for a block of weightings."""
    level = np.unique(-score, return_inverse=True)[1]
    kind = (np.bincount(level, is_positive) > 0) + 2 * (np.bincount(level, ~is_positive) > 0)
    # Successive thresholds that pass only one class are a single straight step.
    step = (np.cumsum((np.diff(kind, prepend=0) != 0) | (kind == 3)) - 1)[level]
    shape = (step.max() + 1, weights.shape[1])
    rise, run = (
        sparse.csr_array((np.ones(rows.sum()), (step[rows], unit[rows])), shape)
        for rows in (is_positive, ~is_positive)
    )
    size = max(1, _BLOCK_VALUES // shape[0])
    for first in range(0, len(weights), size):
        block = weights[first : first + size].T
        positives, negatives = rise @ block, run @ block
        yield ratio(positives, positives.sum(axis=0)), ratio(negatives, negatives.sum(axis=0))


def _area(rise: Array, run: Array) -> Array:
    return (run * (rise.cumsum(axis=0) - rise / 2)).sum(axis=0)


def _crossing(rise: Array, run: Array) -> Array:
    # Sensitivity equals specificity once the curve has travelled a distance of 1.
    length = rise + run
    left = 1 - (length.cumsum(axis=0) - length)
    return (rise * (left / np.where(length == 0, 1, length)).clip(0, 1)).sum(axis=0)


def _from_roc(
    read: Callable[[Array, Array], Array], outcomes: Outcomes, unit: Array, weights: Array
) -> Array:
    n_classes, ranking = count_classes(outcomes), outcomes.ranking()
    if ranking is None:
        raise ValueError("A ROC curve needs a model with predict_proba or decision_function.")
    by_class = []
    for code in [1] if n_classes == 2 else range(n_classes):
        blocks = _roc_steps(outcomes.truth == code, ranking[:, code], unit, weights)
        by_class.append(np.concatenate([read(rise, run) for rise, run in blocks]))
    return mean_defined(np.array(by_class), axis=0)


def _mean_subject_roc_auc(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    if "subject" not in outcomes.origin:
        raise ValueError(
            "'mean_subject_roc_auc' needs the subjects, which a scorer is not given. Use it in "
            "evaluate, or use 'roc_auc' with LeaveOneGroupOut."
        )
    pairs, pair = np.unique(
        outcomes.origin["subject"] * weights.shape[1] + unit, return_inverse=True
    )
    areas = score_each(ROC_METRICS["roc_auc"], outcomes, pair, len(pairs))
    defined = ~np.isnan(areas)
    return weighted_means(pairs[defined] % weights.shape[1], weights, areas[defined])[0]


ROC_METRICS: dict[str, Metric] = {
    "roc_auc": partial(_from_roc, _area),
    "mean_subject_roc_auc": _mean_subject_roc_auc,
    "equal_sensitivity_specificity": partial(_from_roc, _crossing),
}
