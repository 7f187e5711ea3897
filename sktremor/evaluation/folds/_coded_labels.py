"""Training classifiers that take only the classes 0, 1, 2, ... on any labels."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ...models import WindowModel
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
