"""Showing a classifier its classes as 0, 1, 2, ..., which is all that XGBoost and skorch take."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone, is_classifier

from .aliases import Estimator

GRID_NAMES = ("param_grid", "param_distributions")

_BY_CLASS = ("class_weight", "sampling_strategy")
_ONE_CLASS = ("pos_label", "constant")


class LabelledClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that was fitted on codes, answering with the labels that they stand for."""

    def __init__(self, estimator: Estimator, labels: NDArray[Any]) -> None:
        self.estimator = estimator
        self.labels = labels

    @property
    def classes_(self) -> NDArray[Any]:
        """The labels."""
        return self.labels

    def fit(self, X: ArrayLike, y: ArrayLike, **params: object) -> Self:
        """Fit again, on the codes of ``y``."""
        self.labels, codes = np.unique(y, return_inverse=True)
        self.estimator.fit(X, codes, **params)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Predict labels."""
        return self.labels[np.asarray(self.estimator.predict(X), dtype=np.intp)]

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "estimator":
            raise AttributeError(name)
        return getattr(self.estimator, name)


def takes_only_codes(estimator: Estimator) -> bool:
    """Tell whether this is a classifier that refuses text, and numbers with a gap."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(estimator).__mro__}
    return bool(libraries & {"xgboost", "skorch"}) and is_classifier(estimator)


def is_coded(y: ArrayLike) -> bool:
    """Tell whether ``y`` is 0, 1, 2, ... without a gap, in a type that a torch loss takes."""
    labels = np.asarray(y)
    if labels.dtype.kind not in "iu" and labels.dtype != np.float32:
        return False
    classes = np.unique(labels)
    return np.array_equal(classes, range(len(classes)))


def key_by_code(estimator: Estimator, classes: NDArray[Any]) -> Estimator:
    """Return a clone whose settings by class, such as ``class_weight``, name the codes."""
    codes = {label: code for code, label in enumerate(classes.tolist())}

    def recode(key: str, value: object) -> object:
        if not key.endswith(_BY_CLASS + _ONE_CLASS + GRID_NAMES):
            return value
        if isinstance(value, list | tuple):
            return [recode(key, candidate) for candidate in value]
        if isinstance(value, dict) and key.endswith(GRID_NAMES):
            return {name: recode(name, candidates) for name, candidates in value.items()}
        if key.rpartition("__")[-1] in _ONE_CLASS and isinstance(value, str | Real):
            return codes.get(value, value)
        if not isinstance(value, dict) or codes.keys().isdisjoint(value):
            return value
        # A class may be absent from this fold.
        return {codes[label]: setting for label, setting in value.items() if label in codes}

    model = clone(estimator)
    settings = model.get_params().items()
    return model.set_params(
        **{key: new for key, value in settings if (new := recode(key, value)) is not value}
    )
