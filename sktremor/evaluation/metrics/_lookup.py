"""From a name, a metric function or a scikit-learn scorer to a metric of stored predictions."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer, get_scorer_names, make_scorer
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from ..predictions import Array, Outcomes
from ._agreement import AGREEMENT_METRICS
from ._classification import CLASSIFICATION_METRICS
from ._roc import ROC_METRICS
from ._weighting import Metric

METRICS = CLASSIFICATION_METRICS | ROC_METRICS | AGREEMENT_METRICS

# These suit a classifier and a regressor alike.
RATING_METRICS = ("quadratic_kappa", "mean_absolute_error")
_RATINGS = {0, 1, 2, 3, 4}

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

    metric: Any
    windows: bool
    task: str | None
    pos_label: Any


def as_metric(metric: Any) -> Metric:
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
    if len(required) < 3:
        second = parameters[1].name if len(parameters) > 1 else ""
        metric = make_scorer(metric, response_method=_RESPONSES.get(second, "predict"))
    return partial(_by_scorer, metric, None)


def as_metrics(scoring: Any) -> dict[str, Metric]:
    """Resolve one metric, several, or a dict of them by name."""
    return {name: as_metric(metric) for name, metric in _by_name(scoring).items()}


def own_scorers(scoring: Any) -> dict[str, ScorerOptions]:
    """Pick out this library's scorers, which bring a level, a task and a positive class."""
    named = {} if scoring is None else _by_name(scoring)
    return {name: own for name, own in named.items() if isinstance(own, ScorerOptions)}


def choose_level(level: str | None, scoring: Any, default: str) -> str:
    """Return the level asked for, by name or by the scorers, which must agree."""
    windows = {own.windows for own in own_scorers(scoring).values()}
    if level is None:
        level = default if not windows else "window" if True in windows else "recording"
    if windows - {level == "window"}:
        raise ValueError(
            f"One evaluation scores one level, here {level!r}, but scoring has a scorer for "
            "another. Name the metrics, as in scoring='roc_auc', and choose with level=."
        )
    return level


def _name(metric: Any) -> str:
    if isinstance(metric, ScorerOptions):
        return _name(metric.metric)
    return metric if isinstance(metric, str) else getattr(metric, "__name__", "score")


def _by_name(scoring: Any) -> Mapping[str, Any]:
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
    rest = ["sensitivity", "specificity"] if len(outcomes.classes) == 2 else ["f1_macro"]
    ranked = [] if outcomes.ranking() is None else ["roc_auc"]
    return ["balanced_accuracy", "accuracy", *rest, *ranked, *(RATING_METRICS if rated else [])]


def _is_rated(outcomes: Outcomes) -> bool:
    """Tell whether the labels have an order, or are three or more of the ratings 0 to 4."""
    values = set(np.unique(outcomes.labels()[0]).tolist())
    return outcomes.grades is not None or (len(values) > 2 and values <= _RATINGS)


class _Replay(BaseEstimator):
    """Answers with stored predictions, given row numbers, so that any scorer can read them."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes = outcomes

    @property
    def classes_(self) -> Any:
        return self.outcomes.classes

    def predict(self, rows: Array) -> Array:
        predicted = self.outcomes.predicted[rows]
        return predicted if self.classes_ is None else self.classes_[predicted]

    @available_if(lambda self: self.outcomes.probability is not None)
    def predict_proba(self, rows: Array) -> Array:
        return np.asarray(self.outcomes.probability)[rows]

    @available_if(lambda self: self.outcomes.decision is not None)
    def decision_function(self, rows: Array) -> Array:
        values = np.asarray(self.outcomes.decision)[rows]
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
    if outcomes.levelled is not None:
        of_ranking = name is not None and name.startswith(("roc_auc", "average_precision"))
        if of_ranking and outcomes.ranks_by_probability():
            outcomes = replace(outcomes, probability=outcomes.levelled, decision=None)
        elif len(classes) == 2 or not outcomes.ranks_by_probability():
            # Scorers of a ranking ask for decision values first; those of a loss never do.
            outcomes = replace(outcomes, decision=outcomes.levelled)
    if name is None:
        return outcomes.in_order(np.argsort(classes))
    if len(classes) == 2 and (name in _ONE_SIDED or isinstance(classes[0], str)):
        # Scorers such as "f1" take the positive class to be 1.
        order = np.array([1 - outcomes.positive, outcomes.positive])
        return replace(outcomes.in_order(order), classes=np.arange(2))
    return outcomes if outcomes.grades is None else replace(outcomes, classes=outcomes.grades)


def _by_scorer(
    scorer: Any, name: str | None, outcomes: Outcomes, unit: Array, weights: Array
) -> Array:
    outcomes = _for_scikit_learn(outcomes, name)
    model, truth = _Replay(outcomes), outcomes.labels()[0]
    scores = np.full(len(weights), np.nan)
    with warnings.catch_warnings():
        if len(weights) > 1:
            warnings.simplefilter("ignore")
        for index, own in enumerate(weights.astype(np.intp)):
            rows = np.repeat(np.arange(len(truth)), own[unit])
            try:
                scores[index] = scorer(model, rows, truth[rows])
            except ValueError:
                # A subject or a resample may lack a class; all rows together must be scorable.
                if weights.shape == (1, 1):
                    raise
            except AttributeError as error:
                if "_Replay" not in str(error):
                    raise
                raise ValueError(
                    f"{scorer!r} needs probabilities or decision values that this model does "
                    "not give. Choose another metric, or a model with predict_proba."
                ) from None
    return scores
