"""Getting sample weights through the meta-estimators that take them only by metadata routing."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator, is_classifier
from sklearn.feature_selection import RFECV
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter


class _Routed(BaseEstimator):
    """Stands in for the last step of a pipeline, and fits it in place with routing on."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any, sample_weight: Any, groups: Any = None) -> Any:
        """Fit the step. Its ``cv`` already knows the groups."""
        with config_context(enable_metadata_routing=True):
            _request_weights(self.estimator, wanted=True)
            return self.estimator.fit(X, y, sample_weight=sample_weight)


def needs_routing(estimator: Any) -> bool:
    """Tell whether this wraps one model, as ``RFECV`` does, and names no weights of its own."""
    if not type(estimator).__module__.startswith("sklearn.") or isinstance(estimator, Pipeline):
        return False
    if getattr(estimator, "estimator", None) is None:
        return False
    kinds = {own.kind for own in inspect.signature(estimator.fit).parameters.values()}
    takes_any = inspect.Parameter.VAR_KEYWORD in kinds
    return takes_any and not has_fit_parameter(estimator, "sample_weight")


@contextmanager
def routing_weights(estimator: Any) -> Iterator[Any]:
    """Yield what to fit in the estimator's place, so that weights pass through its last step."""
    if not isinstance(estimator, Pipeline):
        yield _Routed(estimator)
        return
    name, last = estimator.steps[-1]
    with routing_weights(last) as stand_in:
        estimator.steps = [*estimator.steps[:-1], (name, stand_in)]
        try:
            yield estimator
        finally:
            estimator.steps[-1] = (name, last)


def _request_weights(estimator: Any, *, wanted: bool) -> None:
    """Have the final model ask for the weights, and transformers and scorers decline them."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            _request_weights(step, wanted=wanted and step is estimator.steps[-1][1])
    elif needs_routing(estimator):
        _request_weights(estimator.estimator, wanted=wanted)
        scoring = getattr(estimator, "scoring", None)
        if scoring is None and isinstance(estimator, RFECV):  # its default, which is out of reach
            scoring = "accuracy" if is_classifier(estimator) else "r2"
        scorer: Any = get_scorer(scoring) if isinstance(scoring, str) else deepcopy(scoring)
        if hasattr(scorer, "set_score_request"):
            estimator.scoring = scorer.set_score_request(sample_weight=False)
    elif has_fit_parameter(estimator, "sample_weight"):
        estimator.set_fit_request(sample_weight=wanted)
    can_decline = hasattr(estimator, "set_score_request") and hasattr(estimator, "score")
    if can_decline and "sample_weight" in inspect.signature(estimator.score).parameters:
        estimator.set_score_request(sample_weight=False)
