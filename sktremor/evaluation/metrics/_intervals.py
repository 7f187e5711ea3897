"""Intervals from resampling whole people."""

from dataclasses import replace
from math import ceil
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats
from sklearn.utils import check_random_state

from ..predictions import Array, Outcomes, join
from ._agreement import AGREEMENT_METRICS, CORRELATIONS
from ._classification import CLASSIFICATION_METRICS
from ._extreme_people import imagine_people
from ._roc import ROC_METRICS
from ._weighting import Metric, mean_defined, score_all

# The share of resamples that lie beyond each end of an interval.
_TAIL = 0.025
# Resampling fixed predictions misses that each person also trained the other folds' models.
# That up to doubles the variance of a score near chance, and adds little far from it. So an
# interval is wider by these factors, at these numbers of standard errors above chance.
_WIDENING = (1.35, 1.05)
_ERRORS_ABOVE_CHANCE = (3.0, 6.0)
# How often a resample holds the imaginary person, on average. It is once, but half as often for
# a ROC curve, since a misjudged person is seldom ranked last, and half for each class that a
# metric of the predicted classes counts.
_HALF_A_PERSON = 0.5


class Estimate(NamedTuple):
    """A score, its 95% interval, and the resamples behind each end, for paired differences."""

    score: float
    low: float
    high: float
    lowered: Array
    raised: Array
    tail: float = _TAIL


def estimate(metric: Metric, outcomes: Outcomes, draws: Array, learnt: bool = False) -> Estimate:
    """Return the pooled score with an interval that holds for few people too.

    ``learnt`` says that the predictions come from models trained on these same people.
    """
    tail = _tail_if_learnt(outcomes, draws.shape[1]) if learnt else _TAIL
    if metric in CORRELATIONS and outcomes.classes is None and len(draws):
        return _estimate_correlation(*bootstrap(metric, outcomes, draws), draws.shape[1], tail)
    score, lowered = bootstrap(metric, outcomes, draws[:0])
    if not len(draws) or np.isnan(score):
        return Estimate(score, np.nan, np.nan, *np.full((2, len(draws)), np.nan))
    lowered, raised = _resample_with_extreme_people(metric, outcomes, draws, score)
    low, high = interval(lowered, tail)[0], interval(raised, tail)[1]
    return Estimate(score, min(low, score), max(high, score), lowered, raised, tail)


def estimate_difference(own: Estimate, baseline: Estimate) -> tuple[float, float]:
    """Return the 95% interval of a difference between two scores on the same resamples."""
    tail, difference = min(own.tail, baseline.tail), own.score - baseline.score
    low = interval(own.lowered - baseline.raised, tail)[0]
    high = interval(own.raised - baseline.lowered, tail)[1]
    return min(low, difference), max(high, difference)


def draw_subjects(n_subjects: int, n_resamples: int, random_state: Any) -> Array:
    """Return how often each subject is drawn, of shape (n_resamples, n_subjects)."""
    if not isinstance(n_resamples, Integral) or n_resamples < 0:
        raise ValueError(f"n_resamples must be a whole number, or 0 for none; got {n_resamples!r}.")
    # Resampling one person would give an interval of no width.
    shape = (n_resamples if n_subjects > 1 else 0, n_subjects)
    drawn = check_random_state(random_state).randint(n_subjects, size=shape)
    drawn += np.arange(shape[0])[:, None] * n_subjects
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(shape).astype(np.float64)


def bootstrap(metric: Metric, outcomes: Outcomes, draws: Array) -> tuple[float, Array]:
    """Return the pooled score and its value in each resample.

    Repeats of a cross-validation test the same people, so they are averaged within each
    resample instead of being counted as more data.
    """
    parts = _split_repeats(metric, outcomes)
    score = float(mean_defined(np.array([score_all(metric, part) for part in parts])))
    if not len(draws):
        return score, np.empty(0)
    resampled = [metric(part, part.origin["subject"], draws) for part in parts]
    return score, mean_defined(np.array(resampled), axis=0)


def interval(resampled: Array, tail: float = _TAIL) -> tuple[float, float]:
    """Return the central part of the resamples in which the metric is defined."""
    defined = resampled[~np.isnan(resampled)]
    low, high = np.quantile(defined, [tail, 1 - tail]) if len(defined) else (np.nan, np.nan)
    return float(low), float(high)


def _split_repeats(metric: Metric, outcomes: Outcomes) -> list[Outcomes]:
    """Return the rows of each repeat; but all together where one lacks a class to be counted."""
    repeat = outcomes.origin["repeat"]
    if not repeat.any():
        return [outcomes]
    parts = [outcomes.take(repeat == own) for own in np.unique(repeat)]
    if metric in CLASSIFICATION_METRICS.values():
        n_classes = len(np.unique(outcomes.truth))
        if any(len(np.unique(part.truth)) < n_classes for part in parts):
            return [outcomes]
    return parts


def _tail_if_learnt(outcomes: Outcomes, n_subjects: int) -> float:
    """Return the tail that widens an interval as much as this model's skill calls for."""
    if outcomes.classes is None:
        skill, n_comparisons = score_all(AGREEMENT_METRICS["pearson_r"], outcomes), 1
    else:
        n_classes = max(2, len(np.unique(outcomes.truth)))
        accuracy = score_all(CLASSIFICATION_METRICS["balanced_accuracy"], outcomes)
        skill, n_comparisons = (n_classes * accuracy - 1) / (n_classes - 1), n_classes - 1
    with np.errstate(divide="ignore"):
        errors = np.arctanh(np.nan_to_num(skill)) * np.sqrt(n_subjects * n_comparisons)
    widening = np.interp(errors, _ERRORS_ABOVE_CHANCE, _WIDENING)
    return float(special.ndtr(widening * special.ndtri(_TAIL)))


def _resample_with_extreme_people(
    metric: Metric, outcomes: Outcomes, draws: Array, pooled: float
) -> tuple[Array, Array]:
    """Resample with the imaginary person who lowers the score most, and who raises it most."""
    (n_resamples, n_subjects), repeat = draws.shape, outcomes.origin["repeat"]
    in_one_repeat = outcomes.origin["subject"] + n_subjects * repeat
    people = imagine_people(replace(outcomes, origin=outcomes.origin | {"subject": in_one_repeat}))
    people = [
        replace(own, origin=own.origin | {"subject": np.full(len(own), n_subjects + index)})
        for index, own in enumerate(people)
    ]
    # They are tested as often as others are, which with random splits is not in every repeat.
    parts = _split_repeats(metric, outcomes)
    for turn in range(ceil(len(np.unique(in_one_repeat)) / n_subjects)):
        parts[turn % len(parts)] = join([parts[turn % len(parts)], *people])

    def score(real: Array, imaginary: Array) -> Array:
        weights = np.hstack([real, imaginary])
        each = [metric(part, part.origin["subject"], weights) for part in parts]
        return mean_defined(np.array(each), axis=0)

    one_each = np.eye(len(people))
    effect = score(np.ones((len(people), n_subjects)), one_each)
    effect = np.where(np.isnan(effect), mean_defined(effect), effect)
    times = _draw_imaginary_person(metric, outcomes, n_resamples)
    lowered, raised = (
        score(draws, np.outer(times, one_each[chosen]))
        for chosen in (effect.argmin(), effect.argmax())
    )
    # Some metrics, such as F1 over rare classes, are lower in a small sample than in its source,
    # as they are in a resample. The end on that side moves out by as much.
    bias = np.nan_to_num(pooled - mean_defined(raised[times == 0]))
    lowered = np.maximum(lowered + min(bias, 0), np.fmin.reduce(lowered))
    raised = np.minimum(raised + max(bias, 0), np.fmax.reduce(raised))
    return lowered, raised


def _draw_imaginary_person(metric: Metric, outcomes: Outcomes, n_resamples: int) -> Array:
    """Return how often each resample holds them: Poisson's counts, at evenly spaced quantiles."""
    mean = _HALF_A_PERSON if metric in ROC_METRICS.values() else 1.0
    if metric in CLASSIFICATION_METRICS.values():
        mean = max(mean, _HALF_A_PERSON * len(np.unique(outcomes.truth)))
    quantiles = (np.arange(n_resamples) + 0.5) / n_resamples
    return np.searchsorted(special.pdtr(np.arange(10 * ceil(mean)), mean), quantiles)


def _estimate_correlation(score: float, resampled: Array, n_subjects: int, tail: float) -> Estimate:
    """Use Fisher's z, with the larger of the resamples' spread and that of normal theory."""
    if np.isnan(score) or not np.nan_to_num(resampled).any():
        return Estimate(score, *interval(resampled), resampled, resampled)
    # A perfect correlation counts as halfway to that of ranks with one pair swapped.
    limit = 1 - 6 / (n_subjects**3 + n_subjects)
    z, z_resampled = (np.arctanh(np.clip(own, -limit, limit)) for own in (score, resampled))
    spread = np.nanstd(z_resampled)
    error = max(spread, (n_subjects - 3) ** -0.5) if n_subjects > 3 else np.inf
    reach = error * stats.t.isf(tail, n_subjects - 1)
    low, high = np.tanh([z - reach, z + reach])
    if spread > 0 and np.isfinite(reach):
        standard = (z_resampled - np.nanmean(z_resampled)) / spread
        resampled = np.tanh(z + standard * reach / stats.norm.isf(tail))
    low, high = min(float(low), score), max(float(high), score)
    return Estimate(score, low, high, resampled, resampled, tail)
