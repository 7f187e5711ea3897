"""Metrics of how well predicted scores or grades agree with ratings."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..predictions import Array, Outcomes
from ._weighting import Metric, ratio, weighted_means

# What rounding leaves of a constant's variance, as a share of its mean square about the centre
# and of the centre's square. It must not pass for spread.
_ROUNDING_OF_SQUARES = 1e-12
_ROUNDING_OF_VALUES = 1e-24


class _Moments(NamedTuple):
    truth_variance: Array
    predicted_variance: Array
    covariance: Array
    mean_difference: Array


def _moments(truth: Array, predicted: Array, unit: Array, weights: Array) -> _Moments:
    def mean_and_variance(values: Array) -> tuple[Array, Array]:
        centred = values - values.mean()
        mean, square = weighted_means(unit, weights, centred, centred**2)
        rounding = _ROUNDING_OF_SQUARES * square + _ROUNDING_OF_VALUES * values.mean() ** 2
        return mean, np.where(square - mean**2 > rounding, square - mean**2, 0)

    truth_mean, truth_variance = mean_and_variance(truth)
    predicted_mean, predicted_variance = mean_and_variance(predicted)
    products = (truth - truth.mean()) * (predicted - predicted.mean())
    (product,) = weighted_means(unit, weights, products)
    return _Moments(
        truth_variance,
        predicted_variance,
        covariance=product - truth_mean * predicted_mean,
        mean_difference=truth_mean - predicted_mean + truth.mean() - predicted.mean(),
    )


def _levelled_numbers(outcomes: Outcomes) -> tuple[Array, Array]:
    if outcomes.classes is None and outcomes.levelled is not None:
        return outcomes.truth, outcomes.levelled
    return outcomes.numbers()


def _of_a_constant(outcomes: Outcomes) -> float:
    """Return the correlation of a constant prediction: chance, for a cross-validated model."""
    return 0.0 if "fold" in outcomes.origin else np.nan


def _pearson_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    moments = _moments(*_levelled_numbers(outcomes), unit, weights)
    spread = np.sqrt(moments.truth_variance * moments.predicted_variance)
    is_constant = (moments.truth_variance > 0) & (moments.predicted_variance == 0)
    correlation = ratio(moments.covariance, spread).clip(-1, 1)
    return np.where(is_constant, _of_a_constant(outcomes), correlation)


def _spearman_r(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    values, scores = np.array(_levelled_numbers(outcomes)), np.full(len(weights), np.nan)
    for index, own in enumerate(weights.astype(np.intp)):
        truth, predicted = stats.rankdata(np.repeat(values, own[unit], axis=1), axis=1)
        if truth.size and np.ptp(truth):
            varies = np.ptp(predicted) > 0
            scores[index] = (
                np.corrcoef(truth, predicted)[0, 1] if varies else _of_a_constant(outcomes)
            )
    return scores


def _quadratic_kappa(outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = _levelled_numbers(outcomes)
    if outcomes.classes is None:
        truth, predicted = truth.round(), predicted.round()
    moments = _moments(truth, predicted, unit, weights)
    by_chance = moments.truth_variance + moments.predicted_variance + moments.mean_difference**2
    return ratio(2 * moments.covariance, np.where(by_chance > _ROUNDING_OF_SQUARES, by_chance, 0))


def _error(power: int, sign: int, outcomes: Outcomes, unit: Array, weights: Array) -> Array:
    truth, predicted = outcomes.numbers()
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
CORRELATIONS = (_pearson_r, _spearman_r)
