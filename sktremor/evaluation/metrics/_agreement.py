"""Metrics of how well predicted scores or grades agree with ratings."""

from functools import partial

import numpy as np
from scipy import stats

from ..predictions import Array, Outcomes
from ._weighting import Metric, ratio, weighted_means


def _numbers(outcomes: Outcomes) -> tuple[Array, Array]:
    truth, predicted = outcomes.labels()
    if isinstance(truth[0], str):
        raise ValueError(
            f"This metric needs ordered numbers, but the labels are text, such as '{truth[0]}'. "
            "Code them as 0, 1, 2, ..."
        )
    return truth.astype(np.float64), predicted.astype(np.float64)


def _moments(first: Array, second: Array, unit: Array, weights: Array) -> list[Array]:
    """Return the two variances, the covariance, and the difference of the means."""
    offset = first.mean() - second.mean()
    a, b = first - first.mean(), second - second.mean()
    mean_a, mean_b, aa, bb, ab = weighted_means(unit, weights, a, b, a * a, b * b, a * b)
    # What rounding leaves of a constant's variance must not pass for spread.
    variances = [
        np.where(square - mean**2 > 1e-12 * square + 1e-24 * level**2, square - mean**2, 0)
        for mean, square, level in ((mean_a, aa, first.mean()), (mean_b, bb, second.mean()))
    ]
    return [*variances, ab - mean_a * mean_b, mean_a - mean_b + offset]


def _correlation(first: Array, second: Array, unit: Array, weights: Array) -> Array:
    variance_a, variance_b, covariance, _ = _moments(first, second, unit, weights)
    return ratio(covariance, np.sqrt(variance_a * variance_b)).clip(-1, 1)


def _pearson_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    return _correlation(*_numbers(outcomes), unit, weights)


def _spearman_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    values, scores = np.array(_numbers(outcomes)), np.full(len(weights), np.nan)
    for index, own in enumerate(weights.astype(np.intp)):
        ranks = stats.rankdata(np.repeat(values, own[unit], axis=1), axis=1)
        if ranks.size and np.ptp(ranks, axis=1).all():
            scores[index] = np.corrcoef(ranks)[0, 1]
    return scores


def _quadratic_kappa(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = _numbers(outcomes)
    if outcomes.classes is None:
        truth, predicted = truth.round(), predicted.round()
    variance_a, variance_b, covariance, shift = _moments(truth, predicted, unit, weights)
    return ratio(2 * covariance, (variance_a + variance_b + shift**2).round(14))


def _error(power: int, sign: int, outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = _numbers(outcomes)
    return sign * weighted_means(unit, weights, np.abs(truth - predicted) ** power)[0] ** (
        1 / power
    )


AGREEMENT_METRICS: dict[str, Metric] = {
    "quadratic_kappa": _quadratic_kappa,
    "pearson_r": _pearson_r,
    "spearman_r": _spearman_r,
    "mean_absolute_error": partial(_error, 1, 1),
    "neg_mean_absolute_error": partial(_error, 1, -1),
    "root_mean_squared_error": partial(_error, 2, 1),
    "neg_root_mean_squared_error": partial(_error, 2, -1),
}
