"""Intervals from resampling whole people."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ..predictions import Array, Outcomes
from ._weighting import Metric, mean_defined, score_all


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
    repeat = outcomes.origin["repeat"]
    parts = [outcomes.take(repeat == own) for own in np.unique(repeat)]
    score = float(mean_defined(np.array([score_all(metric, part) for part in parts])))
    if not len(draws):
        return score, np.empty(0)
    resampled = [metric(part, part.origin["subject"], draws) for part in parts]
    return score, mean_defined(np.array(resampled), axis=0)


def interval(resampled: Array) -> tuple[float, float]:
    """Return the central 95% of the resamples in which the metric is defined."""
    defined = resampled[~np.isnan(resampled)]
    low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
    return float(low), float(high)
