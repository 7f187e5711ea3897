"""A score for each class, from any classifier."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.ensemble import BaggingClassifier, StackingClassifier
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.semi_supervised import SelfTrainingClassifier

from .._utils.aliases import Estimator, Floats
from ..core import Data

# Summed margins are squeezed to less than this share of a vote, so that they only break ties.
_TIE_BREAK = 1 / 3


def margins(classifier: Estimator, X: Data) -> NDArray[np.float64]:
    """Return a decision value for each class, of shape (n_rows, n_classes)."""
    values = np.asarray(classifier.decision_function(X), dtype=np.float64)
    if values.ndim == 1:
        return np.column_stack([np.zeros_like(values), values])
    if _scores_pairs(classifier):
        return _count_votes(values, len(classifier.classes_))
    n_classes = len(getattr(classifier, "classes_", values.T))
    if values.shape[1] != n_classes:
        raise ValueError(
            f"{type(classifier).__name__} gives {values.shape[1]} decision values for "
            f"{n_classes} classes. Have it give one for each, as with "
            "decision_function_shape='ovr'."
        )
    return values


def probabilities(classifier: Estimator, X: Data) -> Floats:
    """Return class probabilities, or else scores from 0 to 1 that rank the same way."""
    if hasattr(classifier, "predict_proba"):
        return np.asarray(classifier.predict_proba(X))
    if hasattr(classifier, "decision_function"):
        return softmax(margins(classifier, X), axis=1)
    return (classifier.predict(X)[:, None] == classifier.classes_).astype(np.float64)


def _scores_pairs(classifier: Estimator) -> bool:
    """Tell whether the decision values are those of an SVM for each pair of classes."""
    if isinstance(classifier, Pipeline):
        return _scores_pairs(classifier[-1])
    if isinstance(classifier, FrozenEstimator):
        return _scores_pairs(classifier.estimator)
    if isinstance(classifier, StackingClassifier):
        return _scores_pairs(classifier.final_estimator_)
    if isinstance(classifier, RFE | BaggingClassifier | SelfTrainingClassifier):
        return _scores_pairs(classifier.estimator_)
    if hasattr(classifier, "best_estimator_"):
        return _scores_pairs(classifier.best_estimator_)
    return getattr(classifier, "decision_function_shape", None) == "ovo"


def _count_votes(pair_margins: NDArray[np.float64], n_classes: int) -> NDArray[np.float64]:
    """Return the pairs that each class wins, which is what ``"ovr"`` gives."""
    votes = np.zeros((len(pair_margins), n_classes))
    total = np.zeros_like(votes)
    pairs = combinations(range(n_classes), 2)
    for (first, second), margin in zip(pairs, pair_margins.T, strict=True):
        votes[:, first] += margin >= 0
        votes[:, second] += margin < 0
        total[:, first] += margin
        total[:, second] -= margin
    return votes + _TIE_BREAK * total / (np.abs(total) + 1)
