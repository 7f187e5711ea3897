"""The metrics, each computed for many weightings of the same rows at once.

Each takes the outcomes, each row's unit (its subject, or its fold), and weights of shape
(n_weightings, n_units). It returns a value per weighting, NaN where that is undefined.
Rows are summed by unit first, so leaving out each person in turn costs little more than one score.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse, stats

from .._outcomes import Array, Outcomes

Metric = Callable[[Outcomes, Array, Array], Array]

RATINGS = {0, 1, 2, 3, 4}

_BLOCK_UNITS = 128
_BLOCK_VALUES = 2**21
# What rounding leaves of a constant's variance, as a share of its mean square about the centre
# and of the centre's square. It must not pass for spread.
_ROUNDING_OF_SQUARES = 1e-12
_ROUNDING_OF_VALUES = 1e-24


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
    return _ratio(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def _weighted_means(unit: Array, weights: Array, *columns: Array) -> list[Array]:
    count = weights @ np.bincount(unit, minlength=weights.shape[1])
    return [
        _ratio(weights @ np.bincount(unit, column, weights.shape[1]), count) for column in columns
    ]


def _count_classes(outcomes: Outcomes) -> int:
    if outcomes.classes is None:
        raise ValueError(
            "This metric needs classes, but the model is a regressor. Use 'pearson_r', "
            "'quadratic_kappa' or an error such as 'neg_mean_absolute_error'."
        )
    return len(outcomes.classes)


# Predicted classes


def _counts(outcomes: Outcomes, unit: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Return each class's hits, true rows and predicted rows, and the number of all rows."""
    shape = (weights.shape[1], _count_classes(outcomes))

    def count(codes: Array, among: Array | None = None) -> Array:
        return weights @ np.bincount(unit * shape[1] + codes, among, np.prod(shape)).reshape(shape)

    true = count(outcomes.truth)
    hits = count(outcomes.truth, outcomes.truth == outcomes.predicted)
    return hits, true, count(outcomes.predicted), true.sum(axis=1, keepdims=True)


def _positive_or_mean(outcomes: Outcomes, by_class: Array) -> Array:
    return by_class[:, outcomes.positive] if by_class.shape[1] == 2 else mean_defined(by_class)


def _accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, _, _, total = _counts(outcomes, unit, weights)
    return _ratio(hits.sum(axis=1), total[:, 0])


def _balanced_accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, _, _ = _counts(outcomes, unit, weights)
    return mean_defined(_ratio(hits, true))


def _one_vs_rest_accuracy(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    # Every error is one class's miss and another's false alarm.
    return 1 - 2 * (1 - _accuracy(outcomes, unit, weights)) / _count_classes(outcomes)


def _sensitivity(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, _, _ = _counts(outcomes, unit, weights)
    return _positive_or_mean(outcomes, _ratio(hits, true))


def _specificity(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, called, total = _counts(outcomes, unit, weights)
    return _positive_or_mean(outcomes, 1 - _ratio(called - hits, total - true))


def _f1_macro(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    hits, true, called, _ = _counts(outcomes, unit, weights)
    return mean_defined(_ratio(2 * hits, true + called))


# The ROC curve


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
        yield _ratio(positives, positives.sum(axis=0)), _ratio(negatives, negatives.sum(axis=0))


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
    n_classes, ranking = _count_classes(outcomes), outcomes.ranking()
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
    areas = score_each(METRICS["roc_auc"], outcomes, pair, len(pairs))
    defined = ~np.isnan(areas)
    return _weighted_means(pairs[defined] % weights.shape[1], weights, areas[defined])[0]


# Agreement with ratings


def _moments(truth: Array, predicted: Array, unit: Array, weights: Array) -> tuple[Array, ...]:
    """Return the variance of each, their covariance, and the difference of their means."""

    def mean_and_variance(values: Array) -> tuple[Array, Array]:
        centred = values - values.mean()
        mean, square = _weighted_means(unit, weights, centred, centred**2)
        rounding = _ROUNDING_OF_SQUARES * square + _ROUNDING_OF_VALUES * values.mean() ** 2
        return mean, np.where(square - mean**2 > rounding, square - mean**2, 0)

    truth_mean, truth_variance = mean_and_variance(truth)
    predicted_mean, predicted_variance = mean_and_variance(predicted)
    products = (truth - truth.mean()) * (predicted - predicted.mean())
    (product,) = _weighted_means(unit, weights, products)
    offset = truth_mean - predicted_mean + truth.mean() - predicted.mean()
    return truth_variance, predicted_variance, product - truth_mean * predicted_mean, offset


def _of_a_constant(outcomes: Outcomes) -> float:
    """Return the correlation of a constant prediction: chance, for a cross-validated model."""
    return 0.0 if "fold" in outcomes.origin else np.nan


def _pearson_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth_variance, predicted_variance, covariance, _ = _moments(*outcomes.numbers(), unit, weights)
    is_constant = (truth_variance > 0) & (predicted_variance == 0)
    correlation = _ratio(covariance, np.sqrt(truth_variance * predicted_variance)).clip(-1, 1)
    return np.where(is_constant, _of_a_constant(outcomes), correlation)


def _spearman_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    values, scores = np.array(outcomes.numbers()), np.full(len(weights), np.nan)
    for index, times in enumerate(weights.astype(np.intp)):
        truth, predicted = stats.rankdata(np.repeat(values, times[unit], axis=1), axis=1)
        if truth.size and np.ptp(truth):
            varies = np.ptp(predicted) > 0
            scores[index] = (
                np.corrcoef(truth, predicted)[0, 1] if varies else _of_a_constant(outcomes)
            )
    return scores


def _ends_of_scale(truth: Array, grades: Array | None) -> tuple[float, float]:
    """Return the lowest and highest grade: as declared, or 0 and 4 if that fits, or as seen."""
    if grades is not None:
        return grades.min(), grades.max()
    if set(np.unique(truth).tolist()) <= RATINGS:
        return min(RATINGS), max(RATINGS)
    return truth.min(), truth.max()


def _quadratic_kappa(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = outcomes.numbers()
    if outcomes.classes is None:
        truth = truth.round()
        predicted = predicted.round().clip(*_ends_of_scale(truth, outcomes.grades))
    *variances, covariance, offset = _moments(truth, predicted, unit, weights)
    by_chance = sum(variances) + offset**2
    return _ratio(2 * covariance, np.where(by_chance > _ROUNDING_OF_SQUARES, by_chance, 0))


def _error(power: int, sign: int, outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = outcomes.numbers()
    (mean,) = _weighted_means(unit, weights, np.abs(truth - predicted) ** power)
    return sign * mean ** (1 / power)


METRICS: dict[str, Metric] = {
    "accuracy": _accuracy,
    "balanced_accuracy": _balanced_accuracy,
    "one_vs_rest_accuracy": _one_vs_rest_accuracy,
    "sensitivity": _sensitivity,
    "specificity": _specificity,
    "f1_macro": _f1_macro,
    "roc_auc": partial(_from_roc, _area),
    "mean_subject_roc_auc": _mean_subject_roc_auc,
    "equal_sensitivity_specificity": partial(_from_roc, _crossing),
    "quadratic_kappa": _quadratic_kappa,
    "pearson_r": _pearson_r,
    "spearman_r": _spearman_r,
    "mean_absolute_error": partial(_error, 1, 1),
    "neg_mean_absolute_error": partial(_error, 1, -1),
    "root_mean_squared_error": partial(_error, 2, 1),
    "neg_root_mean_squared_error": partial(_error, 2, -1),
}
# These count rows by class, and mean something else where a class is absent.
OF_CLASSES = (
    _accuracy,
    _balanced_accuracy,
    _one_vs_rest_accuracy,
    _sensitivity,
    _specificity,
    _f1_macro,
)
