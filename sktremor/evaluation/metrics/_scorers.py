"""Scorers for scikit-learn's ``scoring=``, and reading the ``scoring`` of ``evaluate``."""

import inspect
import re
import warnings
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from typing import TypeAlias

import numpy as np
from sklearn import metrics as sklearn_metrics
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer, get_scorer_names, make_scorer
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from ..._utils.aliases import Estimator
from ..._utils.threads import is_main_thread
from ...core import Data, Target
from .._outcomes import (
    Array,
    Outcomes,
    check_y,
    choose_task,
    recording_outcomes,
    warn_if_health_is_positive,
    window_outcomes,
)
from ._definitions import METRICS, RATINGS, Metric, score_all

# A name, a function (y_true, y_pred) or a scorer; and one of those, several, or a dict of them.
GivenMetric: TypeAlias = str | Callable[..., float]
Scoring: TypeAlias = GivenMetric | Collection[GivenMetric] | Mapping[str, GivenMetric]

# These suit a classifier and a regressor alike.
RATING_METRICS = ("quadratic_kappa", "mean_absolute_error")
_LOSSES = ("mean_absolute_error", "root_mean_squared_error")

# scikit-learn's metrics say what they take by the name of their second argument.
_RESPONSES = {
    "y_score": ("decision_function", "predict_proba"),
    "y_prob": "predict_proba",
    "y_proba": "predict_proba",
}


# scikit-learn's scorers that take the class called 1 to be the positive one.
_ONE_SIDED = (
    "average_precision",
    "f1",
    "jaccard",
    "neg_brier_score",
    "neg_negative_likelihood_ratio",
    "positive_likelihood_ratio",
    "precision",
    "recall",
)


@dataclass(frozen=True, repr=False)
class ScorerOptions:
    """What ``window_scorer`` or ``recording_scorer`` was asked for."""

    metric: GivenMetric
    windows: bool
    task: str | None
    pos_label: Hashable


@dataclass(frozen=True, repr=False)
class _Scorer(ScorerOptions):
    def __post_init__(self) -> None:
        if self.metric in _LOSSES:
            raise ValueError(f"A search takes the highest score, so use 'neg_{self.metric}'.")
        as_metric(self.metric)

    def __call__(self, estimator: Estimator, X: Data, y: Target) -> float:
        if self.windows:
            by_task = window_outcomes(estimator, X, check_y(X, y))
            outcomes = by_task[choose_task(self.task, list(by_task))]
        else:
            outcomes = recording_outcomes(estimator, X, y)
        if not len(outcomes):
            raise ValueError("Every window touches an unknown stretch, so none can be scored.")
        is_one_sided = self.metric in ("sensitivity", "specificity", *_ONE_SIDED)
        if is_one_sided and self.pos_label is None and outcomes.classes is not None:
            warn_if_health_is_positive(outcomes.classes, stacklevel=3)
        return score_all(as_metric(self.metric), outcomes.with_positive(self.pos_label))

    def __repr__(self) -> str:
        options = {"task": self.task, "pos_label": self.pos_label}
        given = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
        return f"{'window' if self.windows else 'recording'}_scorer({self.metric!r}{given})"


def window_scorer(
    metric: str | Callable[..., float], task: str | None = None, *, pos_label: Hashable = None
) -> Callable[[Estimator, Data, Target], float]:
    """Make a scorer that judges every window, for ``cross_validate`` and the searches.

    With Annotations, windows that touch an unknown stretch are left out. With one label
    per recording, each window takes its recording's.

    Parameters
    ----------
    metric : str or callable
        The name of any scikit-learn scorer or of one of :ref:`our metrics <metrics>`; a
        scorer from :func:`~sklearn.metrics.make_scorer`; or a function ``(y_true,
        y_pred)`` for which higher is better. A function whose second argument is called
        ``y_score`` is given probabilities.
    task : str, optional
        The task of the Annotations to score. By default the only one, or else ``"tremor"``.
    pos_label : label, optional
        Which of two classes a named metric takes as positive. By default, the second in
        sorted order.

    Returns
    -------
    callable
        ``scorer(fitted, X, y)``. It gives NaN where the metric is undefined, as the AUC
        of a subject without tremor is; :func:`evaluate` pools such subjects with the rest.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, WindowClassifier, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import window_scorer
    >>> cohort = make_cohort(4, duration=30, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowClassifier(GaussianNB()))
    >>> model = model.fit(cohort.data, cohort.annotations)
    >>> window_scorer("roc_auc", task="rest")(model, cohort.data, cohort.annotations) > 0.5
    True
    """
    return _Scorer(metric, True, task, pos_label)


def recording_scorer(
    metric: str | Callable[..., float], *, pos_label: Hashable = None
) -> Callable[[Estimator, Data, Target], float]:
    """Make a scorer of one prediction per recording, for metrics that scikit-learn lacks.

    Parameters
    ----------
    metric : str or callable
        As for :func:`window_scorer`.
    pos_label : label, optional
        Which of two classes a named metric takes as positive. By default, the second in
        sorted order.

    Returns
    -------
    callable
        ``scorer(fitted, X, y)``.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from sktremor.evaluation import recording_scorer
    >>> X, y = [[0], [0], [0]], ["HC", "HC", "PD"]
    >>> recording_scorer("specificity")(DummyClassifier().fit(X, y), X, y)
    1.0
    """
    return _Scorer(metric, False, None, pos_label)


def as_metric(metric: GivenMetric) -> Metric:
    """Resolve one metric."""
    if isinstance(metric, ScorerOptions):
        return as_metric(metric.metric)
    if isinstance(metric, str):
        if metric in METRICS:
            return METRICS[metric]
        if metric not in (names := get_scorer_names()):
            close = get_close_matches(metric, list(dict.fromkeys([*METRICS, *names])))
            hint = f"Did you mean one of {close}?" if close else f"Use one of {list(METRICS)}"
            raise ValueError(f"Unknown metric {metric!r}. {hint} Any scikit-learn scorer works.")
        return partial(_by_scorer, get_scorer(metric), metric)
    if not callable(metric):
        raise TypeError(f"A metric is a name, a function or a scorer; got {metric!r}.")
    parameters = list(inspect.signature(metric).parameters.values())
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(required) >= 3:
        return partial(_by_scorer, metric, None)
    second = parameters[1].name if len(parameters) > 1 else ""
    scorer = make_scorer(metric, response_method=_RESPONSES.get(second, "predict"))
    return partial(_by_scorer, scorer, None)


def as_metrics(scoring: Scoring) -> dict[str, Metric]:
    """Resolve one metric, several, or a dict of them by name."""
    return {name: as_metric(metric) for name, metric in _by_name(scoring).items()}


def our_scorers(scoring: Scoring | None) -> dict[str, ScorerOptions]:
    """Pick out this library's scorers, which bring a level, a task and a positive class."""
    named = {} if scoring is None else _by_name(scoring)
    return {name: metric for name, metric in named.items() if isinstance(metric, _Scorer)}


def choose_level(level: str | None, scoring: Scoring | None, default: str) -> str:
    """Return the level asked for, by name or by the scorers, which must agree."""
    windows = {scorer.windows for scorer in our_scorers(scoring).values()}
    if level is None and not windows:
        level = default
    elif level is None:
        level = "window" if any(windows) else "recording"
    if windows - {level == "window"}:
        raise ValueError(
            f"One evaluation scores one level, here {level!r}, but scoring has a scorer for "
            "another. Name the metrics, as in scoring='roc_auc', and choose with level=."
        )
    return level


def standard_names(scoring: Scoring) -> dict[str, str]:
    """Return the usual name of each metric in ``scoring``, or "" for a function of the user's."""
    return {name: _standard_name(metric) for name, metric in _by_name(scoring).items()}


def _standard_name(metric: GivenMetric) -> str:
    if isinstance(metric, ScorerOptions):
        return _standard_name(metric.metric)
    if isinstance(metric, str):
        return metric
    # A scorer shows its function only in its repr.
    made = re.match(r"make_scorer\((\w+)", repr(metric))
    name = made[1] if made else getattr(metric, "__name__", "")
    if not hasattr(sklearn_metrics, name):
        return ""
    name = name.removesuffix("_score")
    return f"neg_{name}" if "greater_is_better=False" in repr(metric) else name


def _name(metric: object) -> str:
    if isinstance(metric, ScorerOptions):
        return _name(metric.metric)
    return metric if isinstance(metric, str) else getattr(metric, "__name__", "score")


def _by_name(scoring: Scoring) -> Mapping[str, GivenMetric]:
    if isinstance(scoring, set):
        scoring = sorted(scoring, key=_name)
    if not isinstance(scoring, Mapping):
        listed = list(scoring) if isinstance(scoring, list | tuple) else [scoring]
        names = list(map(_name, listed))
        if len(set(names)) < len(names):
            raise ValueError(f"The metrics' names repeat: {names}. Pass a dict of them by name.")
        scoring = dict(zip(names, listed, strict=True))
    if not scoring:
        raise ValueError("scoring is empty. Name a metric, or leave scoring out.")
    return scoring


def default_scoring(outcomes: Outcomes) -> list[str]:
    """Return the metrics that suit this kind of target and model."""
    rated = _is_rated(outcomes)
    if outcomes.classes is None:
        kappa = ["quadratic_kappa"] if rated else []
        return ["pearson_r", "mean_absolute_error", "root_mean_squared_error", *kappa]
    names = ["balanced_accuracy", "accuracy"]
    names += ["sensitivity", "specificity"] if len(outcomes.classes) == 2 else ["f1_macro"]
    if outcomes.ranking() is not None:
        names.append("roc_auc")
    if rated:
        names += RATING_METRICS
    return names


def _is_rated(outcomes: Outcomes) -> bool:
    """Tell whether the labels have an order, or are three or more of the ratings 0 to 4."""
    values = set(np.unique(outcomes.labels()[0]).tolist())
    return outcomes.grades is not None or (len(values) > 2 and values <= RATINGS)


class _Replay(BaseEstimator):
    """Answers with stored predictions, given row numbers, so that any scorer can read them."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes = outcomes
        self.has_answered = False

    def _answer(self, values: Array | None, rows: Array) -> Array:
        self.has_answered = True
        return np.asarray(values)[rows]

    @property
    def classes_(self) -> Array | None:
        return self.outcomes.classes

    def predict(self, rows: Array) -> Array:
        predicted = self._answer(self.outcomes.predicted, rows)
        return predicted if self.classes_ is None else self.classes_[predicted]

    @available_if(lambda self: self.outcomes.probability is not None)
    def predict_proba(self, rows: Array) -> Array:
        return self._answer(self.outcomes.probability, rows)

    @available_if(lambda self: self.outcomes.decision is not None)
    def decision_function(self, rows: Array) -> Array:
        values = self._answer(self.outcomes.decision, rows)
        return values[:, 1] - values[:, 0] if values.shape[1] == 2 else values

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor" if self.classes_ is None else "classifier"
        return tags


def _for_scikit_learn(outcomes: Outcomes, name: str | None) -> Outcomes:
    """Give the classes the order and the names that a scorer called ``name`` expects."""
    if outcomes.classes is None:
        return outcomes
    classes = outcomes.classes
    if name is None:
        return outcomes.in_order(np.argsort(classes))
    if len(classes) == 2 and (name in _ONE_SIDED or isinstance(classes[0], str)):
        # Scorers such as "f1" take the positive class to be 1.
        order = np.array([1 - outcomes.positive, outcomes.positive])
        return replace(outcomes.in_order(order), classes=np.arange(2))
    return outcomes if outcomes.grades is None else replace(outcomes, classes=outcomes.grades)


def _by_scorer(
    scorer: Callable[..., float], name: str | None, outcomes: Outcomes, unit: Array, weights: Array
) -> Array:
    outcomes = _for_scikit_learn(outcomes, name)
    model, truth = _Replay(outcomes), outcomes.labels()[0]
    scores = np.full(len(weights), np.nan)
    # Of one person's rows, many scorers warn that a class is absent. The filters belong to the
    # whole process, so no other thread may touch them.
    quiet = len(weights) > 1 and is_main_thread()
    with warnings.catch_warnings(action="ignore") if quiet else nullcontext():
        for index, times in enumerate(weights.astype(np.intp)):
            rows = np.repeat(np.arange(len(truth)), times[unit])
            try:
                scores[index] = scorer(model, rows, truth[rows])
            except ValueError:
                # A subject or a fold may lack a class; all rows together must be scorable.
                if weights.shape == (1, 1):
                    raise
            except AttributeError as error:
                if model.has_answered and error.obj is not model:  # the scorer's own fault
                    raise
                raise ValueError(
                    f"{scorer!r} needs probabilities or decision values that this model does "
                    "not give. Choose another metric, or a model with predict_proba."
                ) from error
    return scores
