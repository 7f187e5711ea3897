"""Naive Bayes with kernel density estimates."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from scipy.stats import median_abs_deviation
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import gen_batches
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._samples.blocks import BATCH_VALUES
from .._utils.checks import check_choice

Array = NDArray[np.float64]

# Each has unit variance, so that one rule for the bandwidth serves all.
_KERNELS: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda u: np.exp(-0.5 * np.minimum(u**2, 1000)) / math.sqrt(2 * math.pi),
    "box": lambda u: (np.abs(u) <= math.sqrt(3)) / math.sqrt(12),
    "epanechnikov": lambda u: np.maximum(1 - u**2 / 5, 0) * (0.75 / math.sqrt(5)),
    "triangle": lambda u: np.maximum(1 - np.abs(u) / math.sqrt(6), 0) / math.sqrt(6),
}
# Both are in standard deviations of a feature over all classes. The floor stops one
# feature, far from anything seen, from ruling a class out alone.
_NARROWEST = 1e-3
_DENSITY_FLOOR = 1e-9


class KernelDensityNB(ClassifierMixin, BaseEstimator):
    """Naive Bayes with a kernel density estimate for each class and feature.

    Unlike :class:`~sklearn.naive_bayes.GaussianNB`, it follows skewed features and those
    with several modes. The kernel's standard deviation is σ·(4 / 3n)^(1/5) for a class of
    n samples, with σ from the median absolute deviation. The fitted model holds its
    training samples.

    Parameters
    ----------
    kernel : {"gaussian", "box", "epanechnikov", "triangle"}, default="gaussian"
        The shape of the kernel.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    class_prior_ : ndarray of shape (n_classes,)
        Each class's share of the training samples.
    samples_ : list of ndarray of shape (n_class_samples, n_features)
        Each class's training samples.
    bandwidths_ : ndarray of shape (n_classes, n_features)
        The standard deviation of each kernel.
    scale_ : ndarray of shape (n_features,)
        Each feature's standard deviation, or 1 if it is constant.

    Examples
    --------
    >>> from sktremor.models import KernelDensityNB
    >>> X, y = [[4.0], [4.2], [5.1], [7.0], [7.5], [8.1]], ["PD"] * 3 + ["ET"] * 3
    >>> KernelDensityNB().fit(X, y).predict([[4.5], [7.2]]).tolist()
    ['PD', 'ET']
    """

    def __init__(self, *, kernel: str = "gaussian") -> None:
        self.kernel = kernel

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep each class's samples, and choose the bandwidths.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Features.
        y : array-like of shape (n_samples,)
            Class labels.

        Returns
        -------
        self
            The fitted model.
        """
        check_choice("kernel", self.kernel, _KERNELS)
        table, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, counts = np.unique(labels, return_counts=True)
        self.class_prior_ = counts / len(labels)
        self.samples_ = [table[labels == label] for label in self.classes_]
        self.scale_ = np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), 1.0)
        bandwidths = [_choose_bandwidths(samples) for samples in self.samples_]
        self.bandwidths_ = np.maximum(bandwidths, _NARROWEST * self.scale_)
        return self

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """Return the logarithm of each class's probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Log-probabilities, in the order of ``classes_``.
        """
        check_is_fitted(self)
        table = validate_data(self, X, dtype=np.float64, reset=False)
        joint = np.tile(np.log(self.class_prior_), (len(table), 1))
        for code, (samples, widths) in enumerate(zip(self.samples_, self.bandwidths_, strict=True)):
            for rows in gen_batches(len(table), max(1, BATCH_VALUES // samples.size)):
                weights = _KERNELS[self.kernel]((table[rows, None] - samples) / widths)
                density = weights.mean(axis=1) / widths + _DENSITY_FLOOR / self.scale_
                joint[rows, code] += np.log(density).sum(axis=1)
        return log_softmax(joint, axis=1)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each class's probability.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> NDArray[np.generic]:
        """Return the likeliest class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_samples,)
            Class labels.
        """
        codes = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[codes]


def _choose_bandwidths(samples: Array) -> Array:
    robust = median_abs_deviation(samples, scale="normal")
    return np.where(robust > 0, robust, samples.std(axis=0)) * (4 / (3 * len(samples))) ** 0.2
