"""A classifier for few people, many features and uneven classes."""

import warnings
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.aliases import Floats
from .._utils.checks import check_positive
from ._balance import Codes, balanced_weights, code_people, fit_boundary

# A constant added to the kernel is an intercept; one this large is hardly penalised.
_INTERCEPT = 10.0
# Divided by the number of features, this is the default gamma.
_WIDE_KERNEL = 0.25
_N_PATH_POINTS = 128


class BalancedKernelRidge(ClassifierMixin, BaseEstimator):
    """Kernel ridge classification that treats every class as equally common.

    With more features than rows, a model fits its training rows almost exactly, so class
    weights hardly move its boundary, and new rows drift to the largest class. This one
    takes its boundary and its probabilities from the scores that each person gets when
    left out, which ridge regression gives in closed form. If anyone has several rows, pass
    ``groups``, as :func:`~sktremor.evaluation.evaluate` does; or the probabilities will be
    too confident.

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
        Subtracted from the scores: their held-out mean, with classes weighted equally.
    slope_ : float
        Multiplies the scores before the softmax.

    Examples
    --------
    >>> from sktremor.models import BalancedKernelRidge
    >>> X, y = [[-1.2], [-1.0], [-0.8], [-0.9], [1.0], [1.1]], ["PD"] * 4 + ["HC"] * 2
    >>> BalancedKernelRidge().fit(X, y).predict([[-0.5], [0.5]]).tolist()
    ['PD', 'HC']
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(self, alpha: float = 0.1, *, gamma: float | None = None) -> None:
        self.alpha = alpha
        self.gamma = gamma

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Solve the ridge regression on class indicators, and calibrate it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Standardised features.
        y : array-like of shape (n_samples,)
            Classes.
        groups : array-like of shape (n_samples,), optional
            The person in each row. A person's rows are left out together, and together
            count as one. By default, each row is a person.

        Returns
        -------
        self
            This classifier.
        """
        check_positive("alpha", self.alpha)
        if self.gamma is not None:
            check_positive("gamma", self.gamma)
        table, labels = validate_data(self, X, y, dtype=np.float64, copy=True)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"y has one class, {labels[0]}. Pass rows of two classes or more.")
        people = code_people(groups, len(labels))
        if not people.any():
            warnings.warn(
                "All rows are of one person, so the probabilities hold for that person alone. "
                "Train on more people, or leave out groups.",
                stacklevel=2,
            )
            people = np.arange(len(labels))
        self.X_fit_, self.gamma_ = table, self.gamma or _WIDE_KERNEL / table.shape[1]
        targets = np.eye(len(self.classes_))[codes]
        penalties = self.alpha / balanced_weights(codes, people)
        inverse = linalg.inv(self._kernel(table) + np.diag(penalties))
        self.dual_coef_ = inverse @ targets
        held_out = targets - _held_out_residuals(inverse, self.dual_coef_, people)
        self.offset_, self.slope_ = fit_boundary(held_out, codes, people)
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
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
        table = validate_data(self, X, dtype=np.float64, reset=False)
        return special.softmax(self._logits(table), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[np.generic]:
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

    def _kernel(self, X: Floats) -> Floats:
        return rbf_kernel(X, self.X_fit_, gamma=self.gamma_) + _INTERCEPT

    def _logits(self, X: Floats) -> Floats:
        return self.slope_ * (self._kernel(X) @ self.dual_coef_ - self.offset_)

    def _mean_gradient(self, row: Floats) -> Floats:
        """Average the logits' gradient, (n_features, n_classes), on the line from 0 to ``row``.

        Times ``row``, it sums to the change in the logits along that line.
        """
        nodes, weights = special.roots_sh_legendre(_N_PATH_POINTS)
        path = np.outer(nodes, row)
        similarity = weights[:, None] * rbf_kernel(path, self.X_fit_, gamma=self.gamma_)
        # The kernel's gradient at a point is 2 * gamma * kernel * (training row - point).
        to_training_rows = self.X_fit_.T @ (similarity.sum(axis=0)[:, None] * self.dual_coef_)
        to_path = path.T @ (similarity @ self.dual_coef_)
        return 2 * self.gamma_ * self.slope_ * (to_training_rows - to_path)


def _held_out_residuals(inverse: Floats, dual_coef: Floats, people: Codes) -> Floats:
    """Return each row's residual under the ridge regression that lacks its person's rows."""
    residuals = dual_coef / np.diag(inverse)[:, None]
    for rows in pd.Series(people).groupby(people).indices.values():
        if len(rows) > 1:
            residuals[rows] = np.linalg.solve(inverse[np.ix_(rows, rows)], dual_coef[rows])
    return residuals
