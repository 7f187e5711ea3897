"""Grades from a regressor's scores, by the cut points that agree best with ratings."""

import warnings
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from narwhals.dependencies import is_into_series
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.utils import Tags, check_array, get_tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._utils.aliases import CV, Estimator, Split
from .._utils.checks import abridge, check_labels
from .._utils.routing import fit_with_groups, warn_if_groups_are_ignored
from .._utils.rows import check_groups, count_rows, number_grades, ordered_categories, take
from .._utils.splits import list_splits, on_both_sides
from ..core import Data, Target
from ._alignment import check_length, is_annotated

Floats = NDArray[np.float64]

_LEAST_GAIN = 1e-12


class OrdinalClassifier(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """Predict grades, such as ratings from 0 to 4, by cutting a score at learnt points.

    The cut points give the highest quadratic kappa with the training ratings. Rounding a
    regressor's score instead seldom reaches the lowest and the highest grade.

    Parameters
    ----------
    estimator : regressor or pipeline, optional
        It is trained on the grades, and gives the score. By default, one column is itself the
        score, and must rise with the grade, as ``level_db`` and ``displacement_cm`` do; several
        columns are combined by least squares.
    cv : int, splitter or None, default=5
        The cut points are learnt from scores out of this many folds of whole subjects, since
        a flexible regressor fits its own training data too well. None uses the training
        scores, as does the default ``estimator``.

    Attributes
    ----------
    grades_ : ndarray of shape (n_grades,)
        The grades seen in training, lowest first.
    cut_points_ : ndarray of shape (n_grades - 1,)
        A score above ``cut_points_[i]`` gets at least ``grades_[i + 1]``.
    classes_ : ndarray of shape (n_grades,)
        The grades sorted, as scikit-learn expects; for text that is not their order.
    estimator_ : estimator or None
        The regressor, fitted on all rows.

    Examples
    --------
    >>> from sktremor.models import OrdinalClassifier
    >>> level_db = [[78], [84], [96], [104], [116], [120]]
    >>> grader = OrdinalClassifier().fit(level_db, [0, 0, 1, 1, 2, 2])
    >>> grader.cut_points_
    array([ 90., 110.])
    >>> grader.predict([[93], [125]])
    array([1, 2])
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(self, estimator: Estimator | None = None, *, cv: CV = 5) -> None:
        self.estimator = estimator
        self.cv = cv

    def fit(
        self,
        X: Data,
        y: Target,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Train the regressor, and learn the cut points.

        Parameters
        ----------
        X : array of shape (n_rows, n_features), or recordings
            As ``estimator`` takes them; without one, a table of measures.
        y : array-like of shape (n_rows,)
            Whole numbers, or an ordered categorical.
        groups : array-like of shape (n_rows,), optional
            The person in each row. By default, each row is another person.
        sample_weight : array-like of shape (n_rows,), optional
            Weights of the rows, for the regressor and the cut points.

        Returns
        -------
        self
            The fitted model.
        """
        if isinstance(self.cv, Integral) and int(self.cv) < 2:
            raise ValueError(f"cv must be at least 2 folds, a splitter or None; got {self.cv!r}.")
        if self.estimator is not None and is_classifier(self.estimator):
            raise ValueError(f"{self.estimator!r} is a classifier. Give a regressor, as Ridge().")
        rank, numbers = self._learn_grades(y)
        if hasattr(X, "tocsr"):
            X = X.tocsr()
        if not hasattr(X, "__getitem__"):
            X = np.asarray(X)
        check_length("y", rank, count_rows(X))
        weights = None if sample_weight is None else np.asarray(sample_weight, dtype=np.float64)
        if weights is not None and (weights.shape != rank.shape or not weights.any()):
            raise ValueError("sample_weight must be one weight for each row, and not all zero.")
        if self.estimator is None:
            table, self.estimator_ = self._read_measures(X, reset=True), None
            if table.shape[1] > 1:
                self.estimator_ = LinearRegression().fit(table, numbers[rank], weights)
            scores = self._scores(X)
            _check_rises(scores, numbers[rank])
        else:
            groups = None if groups is None else np.asarray(groups)
            data = (X, numbers[rank], groups, weights)
            self.estimator_ = fit_with_groups(clone(self.estimator), *data)
            for name in ("n_features_in_", "feature_names_in_"):
                if hasattr(self.estimator_, name):
                    setattr(self, name, getattr(self.estimator_, name))
            scores = self._score_out_of_fold(*data)
        self.cut_points_ = _fit_cut_points(scores, rank, numbers, weights)
        return self

    def predict(self, X: Data) -> NDArray[np.generic]:
        """Predict each row's grade.

        Parameters
        ----------
        X : array of shape (n_rows, n_features), or recordings
            As at ``fit``.

        Returns
        -------
        ndarray of shape (n_rows,)
            Grades.
        """
        scores = self._scores(X)
        return self.grades_[np.searchsorted(self.cut_points_, scores)]

    def decision_function(self, X: Data) -> NDArray[np.float64]:
        """Say how far each row's score lies inside each grade's range, or outside if negative.

        Parameters
        ----------
        X : array of shape (n_rows, n_features), or recordings
            As at ``fit``.

        Returns
        -------
        ndarray of shape (n_rows, n_grades), or (n_rows,) for two grades
            In the unit of the score and the order of ``classes_``; of two, for the second.
        """
        scores = self._scores(X)[:, None]
        lower, upper = np.r_[-np.inf, self.cut_points_], np.r_[self.cut_points_, np.inf]
        inside = np.minimum(scores - lower, upper - scores)[:, np.argsort(self.grades_)]
        return inside[:, 1] if len(self.grades_) == 2 else inside

    def _learn_grades(self, y: Target) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Set the grades; return each row's position among them, and each grade's number."""
        if y is None:
            raise ValueError("OrdinalClassifier requires y to be passed, but the target y is None.")
        if is_annotated(y):
            raise ValueError("For Annotations, use WindowClassifier(OrdinalClassifier(...)).")
        check_labels(y)
        order = ordered_categories(y)
        labels = column_or_1d(check_array(np.asarray(y), ensure_2d=False, dtype=None), warn=True)
        if order is None:
            check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"y has one class, {self.classes_[0]}. Give two grades or more.")
        numbers = _number_classes(self.classes_, order)
        rising = np.argsort(numbers)
        self.grades_ = self.classes_[rising]
        return np.argsort(rising)[codes], numbers[rising]

    def _score_out_of_fold(
        self, X: Data, y: Floats, groups: ArrayLike | None, weights: Floats | None
    ) -> NDArray[np.float64]:
        people = np.arange(len(y)) if groups is None else pd.factorize(groups)[0]
        if self.cv is None or isinstance(self.estimator, FrozenEstimator) or not people.any():
            return self._scores(X)
        check_groups(groups, len(y))
        scores = np.full(len(y), np.nan)
        for train, test in _split(self.cv, X, y, people):
            data = (take(values, train) for values in (X, y, groups, weights))
            model = fit_with_groups(clone(self.estimator), *data)
            scores[test] = np.ravel(model.predict(take(X, test)))
        return scores

    def _scores(self, X: Data) -> NDArray[np.float64]:
        check_is_fitted(self)
        if self.estimator_ is None:
            return self._read_measures(X, reset=False)[:, 0]
        if self.estimator is None:
            X = self._read_measures(X, reset=False)
        scores = np.ravel(self.estimator_.predict(X)).astype(np.float64)
        if np.isnan(scores).any():
            raise ValueError(f"The regressor gives NaN for row {np.isnan(scores).argmax()}.")
        return scores

    def _read_measures(self, X: Data, *, reset: bool) -> NDArray[np.float64]:
        if is_into_series(X) and hasattr(X, "to_frame"):
            X = X.to_frame()
        table = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        if not np.isfinite(table).all():
            raise ValueError(
                f"X is NaN or inf in row {np.isfinite(table).all(axis=1).argmin()}. Where no "
                "tremor was found, use level_db, or fill displacement_cm with 0. Leave out a "
                "recording in which nothing could be measured."
            )
        return table

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for ``groups``, so that they arrive when metadata routing is enabled.

        Returns
        -------
        MetadataRequest
            The request.
        """
        warn_if_groups_are_ignored()
        return super().get_metadata_routing()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        if self.estimator is not None:
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags


def _split(cv: CV, X: Data, y: Floats, people: NDArray[np.intp]) -> list[Split]:
    if isinstance(cv, Integral):
        # Dealt out in order of their mean grade, the people make folds that are alike.
        turn = pd.Series(y).groupby(people).mean().rank(method="first").to_numpy(dtype=np.intp)
        cv = PredefinedSplit(turn[people] % int(cv))
    splits = list_splits(check_cv(cv), X, y, people)
    if on_both_sides(splits, people):
        raise ValueError(f"cv={cv!r} puts a person on both sides. Give a number of folds.")
    if len(np.unique(np.concatenate([test for _, test in splits]))) < len(y):
        raise ValueError(f"cv={cv!r} does not test every row. Give a number of folds.")
    return splits


def _number_classes(classes: NDArray[Any], order: list[Any] | None) -> NDArray[np.float64]:
    if order is not None:
        return number_grades(classes, order)
    if not isinstance(classes[0], str):
        return classes.astype(np.float64)
    if len(classes) > 2:
        warnings.warn(
            f"The grades are text, and are taken in this order: {abridge(classes.tolist())}. To "
            "give another, use pd.Categorical(y, ['none', 'mild', 'severe'], ordered=True).",
            stacklevel=4,
        )
    return np.arange(len(classes), dtype=np.float64)


def _check_rises(scores: NDArray[np.float64], numbers: NDArray[np.float64]) -> None:
    ranks = pd.Series(scores).rank().to_numpy()
    if np.cov(ranks, numbers)[0, 1] < 0:
        warnings.warn(
            "The measure falls as the grade rises, so cut points cannot follow the ratings. "
            "Change its sign, or give a regressor, as in OrdinalClassifier(LinearRegression()).",
            stacklevel=3,
        )


def _fit_cut_points(
    scores: Floats, rank: NDArray[np.intp], numbers: Floats, weights: Floats | None = None
) -> Floats:
    """Return the rising cut points with the highest quadratic kappa.

    ``numbers`` are the grades, rising, and ``rank`` is each row's position among them.
    Kappa is 1 - observed / chance, two sums of squared errors over the rows. The smallest
    ratio is found by minimising observed - ratio * chance again with each better ratio
    (Dinkelbach's method), and each such sum is minimised exactly.
    """
    if weights is None:
        weights = np.ones(len(scores))
    counted = weights > 0
    scores, rank, weights = scores[counted], rank[counted], weights[counted]
    values, position = np.unique(scores, return_inverse=True)
    ratings = np.zeros((len(values), len(numbers)))
    np.add.at(ratings, (position, rank), weights)
    # What giving each grade (columns) to each distinct score (rows) adds to the two sums.
    squared_error = (numbers[:, None] - numbers) ** 2
    observed = ratings @ squared_error
    chance = np.outer(ratings.sum(axis=1), ratings.sum(axis=0) @ squared_error / ratings.sum())

    rows = np.arange(len(values))
    given = _cheapest_rising_grades(observed)
    while chance[rows, given].any():
        ratio = observed[rows, given].sum() / chance[rows, given].sum()
        cost = observed - ratio * chance
        better = _cheapest_rising_grades(cost)
        if cost[rows, better].sum() > -_LEAST_GAIN * chance.sum():
            break
        given = better
    return _between(values, np.searchsorted(given, np.arange(1, len(numbers))))


def _cheapest_rising_grades(cost: Floats) -> NDArray[np.intp]:
    """Give each row a grade no lower than the last row's, at the least total ``cost``."""
    n_rows, n_grades = cost.shape
    # total[i, g] is the cost of giving grade g to the first i rows.
    total = np.vstack([np.zeros(n_grades), cost.cumsum(axis=0)])
    cheapest, starting_at = total[:, 0], {}
    for grade in range(1, n_grades):
        starting_at[grade] = cheapest - total[:, grade]
        cheapest = total[:, grade] + np.minimum.accumulate(starting_at[grade])
    given, end = np.zeros(n_rows, dtype=np.intp), n_rows
    for grade in range(n_grades - 1, 0, -1):
        start = int(starting_at[grade][: end + 1].argmin())
        given[start:end], end = grade, start
    return given


def _between(values: Floats, n_below: NDArray[np.intp]) -> Floats:
    """Place cuts with ``n_below`` values under each; those that share a gap divide it evenly."""
    margin = np.ptp(values) or 1.0
    edges = np.r_[values[0] - margin, values, values[-1] + margin]
    cuts = np.empty(len(n_below))
    for gap in np.unique(n_below):
        sharing = n_below == gap
        cuts[sharing] = np.linspace(edges[gap], edges[gap + 1], sharing.sum() + 2)[1:-1]
    return cuts
