"""Training classifiers that take only the classes 0, 1, 2, ... on any labels."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ..._utils.inner_splits import estimators_that_split
from ..._utils.routing import is_search
from ...models import WindowModel, key_by_code
from ..predictions import Array

_LIBRARIES = {"xgboost", "skorch"}


class LabelledClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that was fitted on codes, answering with the labels that they stand for."""

    def __init__(self, estimator: Any, labels: Array) -> None:
        self.estimator = estimator
        self.labels = labels

    @property
    def classes_(self) -> Array:
        """The labels."""
        return self.labels

    def fit(self, X: Any, y: Any, **params: Any) -> "LabelledClassifier":
        """Fit again, on the codes of ``y``."""
        self.labels, codes = np.unique(y, return_inverse=True)
        self.estimator.fit(X, codes, **params)
        return self

    def predict(self, X: Any) -> Array:
        """Predict labels."""
        return self.labels[np.asarray(self.estimator.predict(X), dtype=np.intp)]

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "estimator":
            raise AttributeError(name)
        return getattr(self.estimator, name)


class _ScorerOfLabels:
    """A search's scorer, shown the labels and their order where the search has only codes."""

    def __init__(self, scorer: Any, labels: Array, order: list[Any] | None) -> None:
        self.scorer = scorer
        self.labels = labels
        self.order = order

    def __call__(self, fitted: Any, X: Any, codes: Array) -> Any:
        y = self.labels[codes]
        if self.order is not None:
            y = pd.Series(pd.Categorical(y, self.order, ordered=True))
        return self.scorer(LabelledClassifier(fitted, self.labels), X, y)


def for_codes(estimator: Any, labels: Array, order: list[Any] | None) -> Any:
    """Return a clone whose settings and scorers mean the same when it is fitted on codes."""

    def decoding(scoring: Any) -> Any:
        if isinstance(scoring, dict):
            return {name: decoding(own) for name, own in scoring.items()}
        return _ScorerOfLabels(scoring, labels, order) if callable(scoring) else scoring

    model = key_by_code(estimator, labels)
    for search in filter(is_search, estimators_that_split(model)):
        search.scoring = decoding(search.scoring)
    return model


def needs_codes(estimator: Any) -> bool:
    """Tell whether ``y`` would reach a model that refuses text, or numbers with a gap."""
    if isinstance(estimator, list | tuple | dict):
        parts = estimator.values() if isinstance(estimator, dict) else estimator
        return any(map(needs_codes, parts))
    if isinstance(estimator, type | FrozenEstimator | WindowModel):
        return False
    if not hasattr(estimator, "get_params"):
        return False
    libraries = {kind.__module__.partition(".")[0] for kind in type(estimator).__mro__}
    if libraries & _LIBRARIES:
        return is_classifier(estimator)
    return needs_codes(estimator.get_params(deep=False))


def with_labels(fitted: Any, labels: Array) -> Any:
    """Make a model that was fitted on codes predict ``labels``, keeping its outer steps."""
    if isinstance(fitted, Pipeline):
        name, last = fitted.steps[-1]
        fitted.steps[-1] = (name, with_labels(last, labels))
    elif hasattr(fitted, "best_estimator_"):
        fitted.best_estimator_ = with_labels(fitted.best_estimator_, labels)
    else:
        return LabelledClassifier(fitted, labels)
    return fitted
