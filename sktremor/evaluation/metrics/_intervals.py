"""95% intervals, from a jackknife that leaves out one person at a time.

The jackknife gives a score's variance, however alike one person's rows are. The interval is then
the usual one for that kind of score: a proportion, a correlation, an error, or any other.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special
from sklearn.utils import check_random_state

from .._outcomes import Array, Outcomes
from ._definitions import OF_CLASSES, Metric, mean_defined, score_all

Scale = Literal["proportion", "correlation", "error", "other"]

_TAIL = 0.025
# Differences smaller than this share of a score are rounding.
_ROUNDING = 1e-9
# Fewer rows than this often miss the large errors, so that the jackknife understates the spread.
_FEW_ROWS = 100
# The standard names of the metrics on each scale.
_SCALES: dict[Scale, str] = {
    "proportion": r".*(accuracy|sensitivity|specificity|auc|precision|recall|f1|fbeta|jaccard).*",
    "correlation": r"pearson_r|spearman_r|matthews_corrcoef|.*_kappa",
    "error": r".*_(error|loss|deviance)|neg_brier_score",
}


class _Sample(NamedTuple):
    """The rows and the people that a metric counts."""

    n_rows: float
    n_people: float


@dataclass(frozen=True)
class Estimate:
    """A score, its interval, and its value as each person is left out."""

    # Earlier results hold a longer tuple of this name. A dataclass opens that as an empty object.

    score: float
    low: float
    high: float
    replicates: Array
    sample: _Sample


def scale_of(name: str) -> Scale:
    """Return the kind of score that the metric with this standard name is."""
    return next((scale for scale, names in _SCALES.items() if re.fullmatch(names, name)), "other")


def jackknife_weights(n_people: int, n_resamples: int, random_state: Any) -> Array:
    """Return a row of weights for each replicate, with 0 for whoever it leaves out.

    More people than ``n_resamples`` are left out in that many random groups.
    """
    if not isinstance(n_resamples, int | np.integer) or n_resamples < 0:
        raise ValueError(f"n_resamples must be a whole number, or 0 for none; got {n_resamples!r}.")
    if not n_resamples or n_people < 2:
        return np.empty((0, n_people))
    n_replicates = min(n_people, max(2, n_resamples))
    group = check_random_state(random_state).permutation(n_people) % n_replicates
    return (group != np.arange(n_replicates)[:, None]).astype(np.float64)


def estimate(metric: Metric, name: str, outcomes: Outcomes, weights: Array) -> Estimate:
    """Score the pooled outcomes. ``name`` is the metric's standard name, or ""."""
    repeats = _split_repeats(metric, outcomes)
    scores = [score_all(metric, part) for part in repeats]
    score = float(mean_defined(np.array(scores)))
    if not len(weights) or not np.isfinite(score):
        return Estimate(score, np.nan, np.nan, np.empty(0), _Sample(0, 0))
    # Repeats test the same people, so they are averaged, and not counted as more data.
    by_repeat = [metric(part, part.origin["subject"], weights) for part in repeats]
    replicates = mean_defined(np.array(by_repeat), axis=0)
    sample, scale = _count_sample(name, outcomes), scale_of(name)
    error = _standard_error(replicates, abs(score))
    t = _t_quantile(min(sample.n_people, len(weights)))
    if scale == "proportion" and 0 <= score <= 1:
        low, high = _proportion_interval(score, error, t, sample)
    elif scale == "correlation" and abs(score) <= 1:
        low, high = _correlation_interval(score, error, t, sample)
    elif scale == "error":
        ends = _error_interval(abs(score), error, t, sample, outcomes)
        low, high = (-ends[1], -ends[0]) if name.startswith("neg_") else ends
    else:
        low, high = (score - t * error, score + t * error) if error else (np.nan, np.nan)
    return Estimate(score, float(low), float(high), replicates, sample)


def estimate_difference(model: Estimate, baseline: Estimate) -> tuple[float, float]:
    """Return the paired t-interval of the difference between two scores of the same people.

    With few rows, or where nobody changes the difference, the jackknife has too little to go by.
    The interval then also covers the one that MOVER makes from the two scores' intervals.
    """
    if not len(model.replicates) or not len(baseline.replicates):
        return np.nan, np.nan
    difference = model.score - baseline.score
    error = _standard_error(model.replicates - baseline.replicates, abs(model.score))
    reach = np.full(2, error * _t_quantile(min(model.sample.n_people, len(model.replicates))))
    if not error > 0:
        reach = _mover_reach(model, baseline, correlation=0.0)
    elif model.sample.n_rows < _FEW_ROWS:
        errors = [
            _standard_error(found.replicates, abs(found.score)) for found in (model, baseline)
        ]
        both_vary = min(errors) > 0
        correlation = np.corrcoef(model.replicates, baseline.replicates)[0, 1] if both_vary else 0
        reach = np.fmax(reach, _mover_reach(model, baseline, correlation))
    return difference - reach[0], difference + reach[1]


def _mover_reach(model: Estimate, baseline: Estimate, correlation: float) -> Array:
    """Return how far a difference's interval reaches down and up by MOVER.

    Zou and Donner 2008, Stat. Med. 27, 1693–1702, doi:10.1002/sim.3095.
    """
    first = np.array([model.score - model.low, model.high - model.score])
    second = np.array([baseline.high - baseline.score, baseline.score - baseline.low])
    return np.sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second)


def _standard_error(replicates: Array, size: float) -> float:
    """Return the jackknife's standard error; NaN if the score is undefined without someone."""
    if not np.isfinite(replicates).all():
        return np.nan
    error = float(np.sqrt((len(replicates) - 1) * replicates.var()))
    return error if error > _ROUNDING * size else 0.0


def _t_quantile(n: float) -> float:
    return float(special.stdtrit(max(1, n - 1), 1 - _TAIL))


def _proportion_interval(p: float, error: float, t: float, sample: _Sample) -> tuple[float, float]:
    """Return Clopper and Pearson's interval, at Korn and Graubard's effective sample size.

    Where the people show no spread, as when all are right, each counts as one trial.
    """
    if not error > 0 or p in (0, 1):
        return _clopper_pearson(p, sample.n_people)
    effective = p * (1 - p) / error**2 * (_t_quantile(sample.n_rows) / t) ** 2
    return _clopper_pearson(p, min(effective, sample.n_rows))


def _clopper_pearson(p: float, n: float) -> tuple[float, float]:
    low = special.betaincinv(n * p, n * (1 - p) + 1, _TAIL) if p > 0 else 0.0
    high = special.betaincinv(n * p + 1, n * (1 - p), 1 - _TAIL) if p < 1 else 1.0
    return low, high


def _correlation_interval(r: float, error: float, t: float, sample: _Sample) -> tuple[float, float]:
    """Return a t-interval of Fisher's z, no narrower than that of independent, normal rows."""
    if 1 - abs(r) < _ROUNDING:  # z is infinite, so count the people in whom it was perfect
        nearest_zero = np.sign(r) * _clopper_pearson(1, sample.n_people)[0]
        return min(nearest_zero, np.sign(r)), max(nearest_zero, np.sign(r))
    if sample.n_rows <= 3:
        return -1.0, 1.0
    # If it is undefined without someone, it rests on people and not on their rows.
    independent = sample.n_people if np.isnan(error) else sample.n_rows
    reach = t * np.fmax(error / (1 - r**2), max(1, independent - 3) ** -0.5)
    return np.tanh(np.arctanh(r) - reach), np.tanh(np.arctanh(r) + reach)


def _error_interval(
    size: float, error: float, t: float, sample: _Sample, outcomes: Outcomes
) -> tuple[float, float]:
    """Return a t-interval of the logarithm, since errors are positive and skewed."""
    if size <= _ROUNDING * (1 if outcomes.classes is not None else np.std(outcomes.truth)):
        # Of grades, the share of people who may yet be one grade off.
        is_graded = outcomes.classes is not None or not (outcomes.truth % 1).any()
        return (0.0, _clopper_pearson(0, sample.n_people)[1]) if is_graded else (np.nan, np.nan)
    if sample.n_rows < _FEW_ROWS:  # no narrower than for the RMS of independent, normal errors
        error = np.fmax(error, size / np.sqrt(2 * max(1, sample.n_rows - 1)))
    if not error > 0:
        return np.nan, np.nan
    return size * np.exp(-t * error / size), size * np.exp(t * error / size)


def _count_sample(name: str, outcomes: Outcomes) -> _Sample:
    """Count the rows and people behind a score, each once however often it was tested."""
    subject = outcomes.origin["subject"]
    n_people = len(np.unique(subject))
    times_tested = (
        len(np.unique(subject + (subject.max() + 1) * outcomes.origin["repeat"])) / n_people
    )
    if outcomes.classes is None:  # a copy of a row tells nothing new
        rows = np.column_stack([subject, outcomes.origin["repeat"], *outcomes.labels()])
        return _Sample(len(np.unique(rows, axis=0)) / times_tested, n_people)
    if scale_of(name) != "proportion" or name == "accuracy":
        return _Sample(len(outcomes) / times_tested, n_people)
    codes = np.unique(outcomes.truth)
    if len(outcomes.classes) == 2 and name in ("sensitivity", "recall", "specificity"):
        counted = codes[(codes == outcomes.positive) != (name == "specificity")]
        codes = counted if len(counted) else codes
    rows = np.bincount(outcomes.truth)[codes] / times_tested
    people = np.array([len(np.unique(subject[outcomes.truth == code])) for code in codes])
    # A mean over classes is as precise as one proportion of this many.
    rows, people = (len(codes) ** 2 / np.sum(1 / counts) for counts in (rows, people))
    return _Sample(rows, min(people, n_people))


def _split_repeats(metric: Metric, outcomes: Outcomes) -> list[Outcomes]:
    """Return the rows of each repeat; but all together where one lacks a class to be counted."""
    repeat = outcomes.origin["repeat"]
    if not repeat.any() or (metric in OF_CLASSES and repeat_lacks_a_class(outcomes)):
        return [outcomes]
    return [outcomes.take(repeat == number) for number in np.unique(repeat)]


def repeat_lacks_a_class(outcomes: Outcomes) -> bool:
    """Tell whether any repeat tests fewer classes than all repeats do together."""
    repeat, truth = outcomes.origin["repeat"], outcomes.truth
    n_classes = len(np.unique(truth))
    return any(len(np.unique(truth[repeat == k])) < n_classes for k in np.unique(repeat))
