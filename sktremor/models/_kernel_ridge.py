"""A classifier for few people, many features and uneven classes."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import check_positive

# A constant added to the kernel is an intercept; one this large is hardly penalised.
_INTERCEPT = 10.0


class BalancedKernelRidge(ClassifierMixin, BaseEstimator):
    """Kernel ridge classification that treats every class as equally common.

    With more features than rows, a model fits its training rows almost exactly, so class
    weights hardly move its boundary, and new rows drift to the largest class. This one
    takes its boundary and its probabilities from leave-one-out scores, which ridge
    regression gives in closed form. They are fair only with one row per person.

    Standardise the features first. Memory grows with the square of the number of rows.

    Parameters
    ----------
    alpha : float, default=0.1
        Strength of the ridge penalty.
    gamma : float, optional
        Coefficient of the Gaussian kernel. By default ``0.25 / n_features``, which on
        standardised features is wide, and not far from a linear model.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    X_fit_ : ndarray of shape (n_samples, n_features)
        The training rows, which a saved model therefore holds.
    gamma_ : float
        The kernel's coefficient.
    dual_coef_ : ndarray of shape (n_samples, n_classes)
        Each training row's weight in each class's score.
    offset_ : ndarray of shape (n_classes,)
        Subtracted from the scores: their leave-one-out mean, with classes weighted equally.
    slope_ : float
        Multiplies the scores before the softmax.

    Examples
    --------
    >>> from sktremor.models import BalancedKernelRidge
    >>> X, y = [[-1.2], [-1.0], [-0.8], [-0.9], [1.0], [1.1]], ["PD"] * 4 + ["HC"] * 2
    >>> BalancedKernelRidge().fit(X, y).predict([[-0.5], [0.5]]).tolist()
    ['PD', 'HC']
    """

    def __init__(self, alpha: float = 0.1, *, gamma: float | None = None) -> None:
        self.alpha = alpha
        self.gamma = gamma

    def fit(self, X: Any, y: Any) -> Self:
        """Solve the ridge regression on class indicators, and calibrate it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Standardised features.
        y : array-like of shape (n_samples,)
            Classes.

        Returns
        -------
        self
            This classifier.
        """
        check_positive("alpha", self.alpha)
        if self.gamma is not None:
            check_positive("gamma", self.gamma)
        X, y = validate_data(self, X, y, dtype=np.float64, copy=True)
        check_classification_targets(y)
        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        if len(counts) < 2:
            raise ValueError(f"y has one class, {y[0]}. Pass rows of two classes or more.")
        self.X_fit_, self.gamma_ = X, self.gamma or 0.25 / X.shape[1]
        targets = np.eye(len(counts))[codes]
        weights = len(y) / (len(counts) * counts[codes])
        inverse = linalg.inv(self._kernel(X) + np.diag(self.alpha / weights))
        self.dual_coef_ = inverse @ targets
        held_out = targets - self.dual_coef_ / np.diag(inverse)[:, None]
        self.offset_ = np.average(held_out, axis=0, weights=weights)
        self.slope_ = _fit_slope(held_out - self.offset_, targets, weights)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Return each class's probability, were all classes equally common.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Standardised features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        scores = self._kernel(X) @ self.dual_coef_ - self.offset_
        return special.softmax(self.slope_ * scores, axis=1)

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the most probable class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Standardised features.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _kernel(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        return rbf_kernel(X, self.X_fit_, gamma=self.gamma_) + _INTERCEPT


def _fit_slope(scores: NDArray[Any], targets: NDArray[Any], weights: NDArray[Any]) -> float:
    """Return the factor on the scores that gives the lowest weighted log loss."""
    # One imagined row of each class stops a few separable rows from giving certainty.
    softened = (len(targets) * targets + 1) / (len(targets) + targets.shape[1])

    def loss(slope: float) -> float:
        return -weights @ (softened * special.log_softmax(slope * scores, axis=1)).sum(axis=1)

    return float(optimize.minimize_scalar(loss, bounds=(0.01, 100), method="bounded").x)
