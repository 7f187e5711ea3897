"""Wrapper feature selection, judged on subjects held out of the training data."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import GroupShuffleSplit
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.aliases import Estimator, Seed
from .._utils.rows import check_groups

_KEPT_EACH_ROUND = 0.8


class HoldoutSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keep the features with which a classifier is most accurate on held-out subjects.

    Some of the subjects given to ``fit`` are held out. Round by round, the classifier is
    trained on the others and loses the least important fifth of its features. The
    smallest subset with the best held-out accuracy is kept.

    Parameters
    ----------
    estimator : classifier
        It must have ``feature_importances_`` once fitted. It sees classes coded from 0.
    validation_fraction : float, default=0.25
        The share of subjects to hold out.
    random_state : int or RandomState, optional
        Makes the choice of subjects repeatable.

    Attributes
    ----------
    support_ : ndarray of shape (n_features,)
        Whether each feature is kept.
    scores_ : dict
        The held-out accuracy for each number of features tried.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from sktremor.models import HoldoutSelector
    >>> y, subjects = np.arange(40) % 2, np.arange(40) // 4
    >>> X = np.column_stack([np.random.default_rng(0).normal(size=(40, 3)), y])
    >>> selector = HoldoutSelector(DecisionTreeClassifier(), random_state=0)
    >>> selector.fit(X, y, groups=subjects).get_support().tolist()
    [False, False, False, True]
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        estimator: Estimator,
        *,
        validation_fraction: float = 0.25,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.validation_fraction = validation_fraction
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Choose the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Features.
        y : array-like of shape (n_samples,)
            Class labels.
        groups : array-like of shape (n_samples,), optional
            Subjects. By default, each sample is its own. A
            :class:`~sktremor.WindowClassifier` passes each window's subject or recording.

        Returns
        -------
        self
            The fitted selector.
        """
        if not 0 < self.validation_fraction < 1:
            raise ValueError(
                f"validation_fraction must lie between 0 and 1; got {self.validation_fraction!r}."
            )
        table, labels = validate_data(
            self, X, y, dtype=[np.float64, np.float32], ensure_min_samples=2
        )
        check_classification_targets(labels)
        check_groups(groups, len(labels))
        split = GroupShuffleSplit(
            1, test_size=self.validation_fraction, random_state=self.random_state
        )
        train, held = next(
            split.split(table, labels, np.arange(len(table)) if groups is None else groups)
        )
        classes, codes = np.unique(labels[train], return_inverse=True)
        scores: dict[int, float] = {}
        kept = best = np.arange(table.shape[1])
        while len(kept):
            model = clone(self.estimator).fit(table[np.ix_(train, kept)], codes)
            predicted = classes[model.predict(table[np.ix_(held, kept)])]
            scores[len(kept)] = float(np.mean(predicted == labels[held]))
            if scores[len(kept)] >= scores[len(best)]:
                best = kept
            ranking = np.argsort(-model.feature_importances_, kind="stable")
            kept = np.sort(kept[ranking[: int(_KEPT_EACH_ROUND * len(kept))]])
        self.scores_, self.support_ = scores, np.isin(np.arange(table.shape[1]), best)
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
