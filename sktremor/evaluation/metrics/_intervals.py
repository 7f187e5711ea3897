"""95% intervals, from a jackknife that leaves out one person at a time.

The jackknife gives a score's variance, however alike one person's rows are. The interval is then
the usual one for that kind of score: a proportion, a correlation, an error, or any other.

The jackknife takes the fitted models as given, but in cross-validation each person also trains the
models that test the others. Nadeau and Bengio (2003, Mach. Learn. 52, 239–281) add n_test / n_train
to the 1 / n_folds of a mean's variance for that, which about doubles it for any number of folds.
"""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special
from sklearn.utils import check_random_state

from ..._utils.aliases import Seed
from .._outcomes import Array, Outcomes, is_constant
from ._definitions import OF_CLASSES, Metric, mean_defined, score_all

Scale = Literal["proportion", "correlation", "error", "other"]

_TAIL = 0.025
# Differences smaller than this share of a score are rounding.
_ROUNDING = 1e-9
_SHARED_TRAINING_VARIANCE = 2
# Fewer rows than this often miss the large errors, so a plain jackknife understates the spread.
_FEW_ROWS = 100
# The standard names of the metrics on each scale.
_SCALES: dict[Scale, str] = {
    "proportion": r".*(accuracy|sensitivity|specificity|auc|precision|recall|f1|fbeta|jaccard).*",
    "correlation": r"pearson_r|spearman_r|matthews_corrcoef|.*_kappa",
    "error": r".*_(error|loss|deviance)|neg_brier_score",
}
# The least and the most that other standard metrics can be, without their "neg_" or "_score".
_LIMITS = {
    r"r2|explained_variance|d2_.*|adjusted_(rand|mutual_info)": (-np.inf, 1.0),
    r"rand|completeness|homogeneity|v_measure|fowlkes_mallows|normalized_mutual_info": (0.0, 1.0),
    r"(zero_one|hamming)_loss": (0.0, 1.0),
    r"mutual_info|.*_likelihood_ratio": (0.0, np.inf),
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
    is_doubled: bool = False  # whether the variance is, for training people that folds share
    is_fixed: bool = False  # whether the model would get this very score from any people
    span: float = np.inf  # from the least to the most that the score can be


def scale_of(name: str) -> Scale:
    """Return the kind of score that the metric with this standard name is."""
    return next((scale for scale, names in _SCALES.items() if re.fullmatch(names, name)), "other")


def jackknife_weights(n_people: int, n_resamples: int, random_state: Seed) -> Array:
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


def estimate(
    metric: Metric, name: str, outcomes: Outcomes, weights: Array, shares_training: bool = False
) -> Estimate:
    """Score the pooled outcomes. ``name`` is the metric's standard name, or "".

    ``shares_training`` says that the people who were tested also trained the others' models.
    """
    repeats = _split_repeats(metric, outcomes)
    scores = [score_all(metric, part) for part in repeats]
    score = float(mean_defined(np.array(scores)))
    if not len(weights) or not np.isfinite(score):
        return Estimate(score, np.nan, np.nan, np.empty(0), _Sample(0, 0))
    # Repeats test the same people, so they are averaged, and not counted as more data.
    by_repeat = [metric(part, part.origin["subject"], weights) for part in repeats]
    replicates = mean_defined(np.array(by_repeat), axis=0)
    sample, scale = _count_sample(name, outcomes), scale_of(name)
    error = _standard_error(replicates, abs(score), shares_training)
    t = _t_quantile(min(sample.n_people, len(weights)))
    if scale == "proportion" and 0 <= score <= 1:
        low, high = _proportion_interval(score, error, t, sample, shares_training)
    elif scale == "correlation" and abs(score) <= 1:
        low, high = _correlation_interval(score, error, t, sample)
    elif scale == "error":
        low, high = _error_interval(abs(score), error, t, sample, outcomes)
        if name.startswith("neg_"):
            low, high = -high, -low
    elif error > 0:
        low, high = score - t * error, score + t * error
    else:
        low, high = np.nan, np.nan
    least, most = _limits(name, outcomes)
    low, high = np.clip([low, high], min(least, score), max(most, score)).tolist()
    is_fixed = error == 0 and _answers_alike(metric, outcomes)
    return Estimate(score, low, high, replicates, sample, shares_training, is_fixed, most - least)


def _limits(name: str, outcomes: Outcomes) -> tuple[float, float]:
    """Return the least and the most that the metric with this standard name can be."""
    if name.startswith("neg_"):
        least, most = _limits(name.removeprefix("neg_"), outcomes)
        return -most, -least
    for names, limits in _LIMITS.items():
        if re.fullmatch(names, name.removesuffix("_score")):
            return limits
    classes = outcomes.classes
    if classes is not None and name.startswith("brier_score"):
        return 0.0, 1.0 if len(classes) == 2 else 2.0
    if classes is not None and name in ("mean_absolute_error", "root_mean_squared_error"):
        grades = classes if outcomes.grades is None else outcomes.grades
        return 0.0, float(np.ptp(grades.astype(np.float64)))
    by_scale = {"proportion": (0.0, 1.0), "correlation": (-1.0, 1.0), "error": (0.0, np.inf)}
    return by_scale.get(scale_of(name), (-np.inf, np.inf))


def _answers_alike(metric: Metric, outcomes: Outcomes) -> bool:
    """Tell whether the model gave every row the same answer, as far as the metric looks."""
    answers = [outcomes.predicted]
    if metric not in OF_CLASSES and (ranking := outcomes.ranking()) is not None:
        answers.append(ranking)
    return all(map(is_constant, answers))


def estimate_difference(model: Estimate, baseline: Estimate) -> tuple[float, float]:
    """Return the paired t-interval of the difference between two scores of the same people.

    With few rows and a variance that is not doubled, that alone holds as little as 89% of the time.
    It is then widened to cover the interval that MOVER makes from those of the two scores.
    """
    if not len(model.replicates) or not len(baseline.replicates):
        return np.nan, np.nan
    difference = model.score - baseline.score
    shares_training = model.is_doubled or baseline.is_doubled
    changes = model.replicates - baseline.replicates
    error = _standard_error(changes, abs(model.score), shares_training)
    if error > 0 and not (model.is_fixed or baseline.is_fixed):
        down = up = error * _t_quantile(min(model.sample.n_people, len(model.replicates)))
        if not shares_training and model.sample.n_rows < _FEW_ROWS:
            down, up = np.fmax(down, _mover_reach(model, baseline, _correlation(model, baseline)))
    else:  # nothing is paired, or nobody changes the difference
        down, up = _mover_reach(model, baseline, correlation=0.0)
    span = max(model.span, baseline.span, abs(difference))
    low, high = np.clip([difference - down, difference + up], -span, span).tolist()
    return low, high


def _mover_reach(model: Estimate, baseline: Estimate, correlation: float) -> Array:
    """Return how far a difference's interval reaches down and up by MOVER.

    Zou and Donner 2008, Stat. Med. 27, 1693–1702, doi:10.1002/sim.3095.
    """
    first, second = np.array(_reach(model, baseline)), np.flip(_reach(baseline, model))
    return np.sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second)


def _correlation(model: Estimate, baseline: Estimate) -> float:
    """Return how closely two scores move together as people are left out; 0 if one stays put."""
    if is_constant(model.replicates) or is_constant(baseline.replicates):
        return 0.0
    return float(np.corrcoef(model.replicates, baseline.replicates)[0, 1])


def _reach(found: Estimate, other: Estimate) -> tuple[float, float]:
    """Return how far below and above the score the truth may lie; for a lone constant, nowhere."""
    if found.is_fixed and not other.is_fixed:
        return 0.0, 0.0
    return found.score - found.low, found.high - found.score


def _standard_error(replicates: Array, size: float, shares_training: bool) -> float:
    """Return the jackknife's standard error; NaN if the score is undefined without someone."""
    if not np.isfinite(replicates).all():
        return np.nan
    variance = (len(replicates) - 1) * replicates.var()
    if shares_training:
        variance *= _SHARED_TRAINING_VARIANCE
    error = float(np.sqrt(variance))
    return error if error > _ROUNDING * (size or 1) else 0.0


def _t_quantile(n: float) -> float:
    return float(special.stdtrit(max(1, n - 1), 1 - _TAIL))


def _proportion_interval(
    p: float, error: float, t: float, sample: _Sample, is_doubled: bool
) -> tuple[float, float]:
    """Return a binomial interval, at Korn and Graubard's effective sample size.

    Where the people show no spread, as when all are right, each counts as one trial. Clopper and
    Pearson's interval errs on the wide side, as does the doubling, so the two are not combined.
    """
    if not error > 0 or p in (0, 1):
        return _clopper_pearson(p, sample.n_people)
    effective = p * (1 - p) / error**2 * (_t_quantile(sample.n_rows) / t) ** 2
    interval = _wilson if is_doubled else _clopper_pearson
    return interval(p, min(effective, sample.n_rows))


def _wilson(p: float, n: float) -> tuple[float, float]:
    added = special.ndtri(1 - _TAIL) ** 2 / n
    centre, reach = p + added / 2, np.sqrt(added * (p * (1 - p) + added / 4))
    return (centre - reach) / (1 + added), (centre + reach) / (1 + added)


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
    """Return a t-interval of the logarithm, no narrower than that of independent, normal rows."""
    unit = np.std(outcomes.truth) if outcomes.classes is None else 1
    if size <= _ROUNDING * unit:
        # Of grades, the share of people who may yet be one grade off.
        is_graded = outcomes.classes is not None or not (outcomes.truth % 1).any()
        return (0.0, _clopper_pearson(0, sample.n_people)[1]) if is_graded else (np.nan, np.nan)
    error = np.fmax(error, size / np.sqrt(2 * max(1, sample.n_rows - 1)))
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
