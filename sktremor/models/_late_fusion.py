"""Joining a model of movement with a model of other facts about the person."""

import warnings
from collections.abc import Hashable, Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.aliases import Estimator, Floats
from .._utils.checks import abridge, check_labels, check_positive
from .._utils.routing import fit_with_groups
from ._balance import (
    Codes,
    balanced_weights,
    code_people,
    count_people,
    person_shares,
    split_people,
)

_CANDIDATE_C = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
_N_FOLDS = 5


class LateFusionClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Multiply a classifier's probabilities by those of a logistic model of a few covariates.

    A few answers to a questionnaire would drown among thousands of features, so each kind
    gets its own model. The product takes the two to be independent evidence within a class.
    The logistic model weighs all classes equally, so how common each class is taken to be
    is left to ``estimator``.

    Parameters
    ----------
    estimator : classifier
        It needs ``predict_proba``, and sees every column but the covariates.
    covariates : list of str or int
        Names of a DataFrame's columns, or positions in an array. Numbers are standardised,
        and anything else is a category. A missing value counts as the training mean.
    C : float, optional
        Inverse strength of the logistic model's penalty. By default, the one from 0.003 to 1
        with the lowest log loss in five folds of the training people; or, if a class has
        fewer than five people, one over the number of covariates.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    estimator_ : classifier
        The fitted ``estimator``.
    categories_ : dict
        The categories of each covariate that is not a number.
    scaler_ : StandardScaler
        Standardises the numbers, and a column of 0 and 1 for each category.
    logistic_ : LogisticRegression
        The model of the covariates.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktremor.models import BalancedKernelRidge, LateFusionClassifier
    >>> X = pd.DataFrame({"tremor": [1.2, 0.9, 1.0, -1, -1.1, -0.8], "smell": [0, 0, 1, 1, 1, 1]})
    >>> model = LateFusionClassifier(BalancedKernelRidge(), ["smell"])
    >>> model.fit(X, ["PD"] * 3 + ["HC"] * 3).predict(X[2:4]).tolist()
    ['PD', 'HC']
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        estimator: Estimator,
        covariates: Sequence[str | int],
        *,
        C: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.covariates = covariates
        self.C = C

    def fit(
        self, X: pd.DataFrame | ArrayLike, y: ArrayLike, groups: ArrayLike | None = None
    ) -> Self:
        """Fit both models.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_columns)
            The covariates, and whatever ``estimator`` takes.
        y : array-like of shape (n_samples,)
            Classes.
        groups : array-like of shape (n_samples,), optional
            The person in each row, who then counts once. It also reaches ``estimator``.

        Returns
        -------
        self
            This classifier.
        """
        if self.C is not None:
            check_positive("C", self.C)
        if not hasattr(self.estimator, "predict_proba"):
            raise ValueError(f"{self.estimator!r} has no predict_proba. Use a classifier with one.")
        check_labels(y)
        y = validate_data(self, y=y)
        check_classification_targets(y)
        others, covariates = self._split(X, reset=True)
        check_consistent_length(covariates, y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        people = code_people(groups, len(codes))
        self.estimator_ = fit_with_groups(clone(self.estimator), others, y, groups)

        self.categories_ = _find_categories(covariates)
        self.scaler_ = StandardScaler().set_output(transform="default")
        self.scaler_.fit(self._encode(covariates).to_numpy(), sample_weight=person_shares(people))
        values = self._standardise(covariates).to_numpy()
        C = self.C or _choose_C(values, codes, people) or 1 / covariates.shape[1]
        self.logistic_ = _fit_logistic(values, codes, people, C)
        return self

    def predict_proba(self, X: pd.DataFrame | ArrayLike) -> NDArray[np.float64]:
        """Return the product of both models' probabilities, rescaled to sum to 1.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_columns)
            The same columns as at fit.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        check_is_fitted(self)
        others, covariates = self._split(X, reset=False)
        values = self._standardise(covariates).to_numpy()
        with np.errstate(divide="ignore"):
            evidence = np.log(self.estimator_.predict_proba(others))
        return special.softmax(evidence + _logits(self.logistic_, values), axis=1)

    def predict(self, X: pd.DataFrame | ArrayLike) -> NDArray[np.generic]:
        """Return the most probable class.

        Parameters
        ----------
        X : DataFrame or array of shape (n_samples, n_columns)
            The same columns as at fit.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _split(
        self, X: pd.DataFrame | ArrayLike, *, reset: bool
    ) -> tuple[pd.DataFrame | Floats, pd.DataFrame]:
        """Return the columns for ``estimator``, and the covariates."""
        if isinstance(X, pd.DataFrame):
            table = X
        else:
            X = check_array(X, ensure_min_features=2 if reset else 0)
            table = pd.DataFrame(X)
        validate_data(self, X, reset=reset, skip_check_array=True)
        names = [self.covariates] if np.isscalar(self.covariates) else list(self.covariates)
        absent = [name for name in names if name not in table.columns]
        if absent or not names:
            raise ValueError(
                f"covariates must be columns of X, which has {abridge(list(table.columns))}; got "
                f"{abridge(absent)}. Names need a DataFrame: use set_output(transform='pandas') "
                "on the step before."
            )
        others = table.drop(columns=names)
        if not isinstance(X, pd.DataFrame):
            others = others.to_numpy()
        return others, table[names].infer_objects()

    def _encode(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """Return a column for each number and each category, named for its covariate."""
        columns = []
        for name, column in covariates.items():
            if name not in self.categories_:
                columns.append(_as_numbers(column))
                continue
            known = column.isin(self.categories_[name])
            if unknown := list(column[~known].dropna().unique()):
                warnings.warn(
                    f"The covariate {name!r} has {abridge(unknown)}, taken as missing: training "
                    f"had only {abridge(self.categories_[name])}. Check the spelling.",
                    stacklevel=2,
                )
            for category in self.categories_[name]:
                columns.append(column.isin([category]).astype(np.float64).where(known))
        return pd.concat(columns, axis=1)

    def _standardise(self, covariates: pd.DataFrame) -> pd.DataFrame:
        encoded = self._encode(covariates)
        scaled = self.scaler_.transform(encoded.to_numpy())
        return pd.DataFrame(scaled, columns=encoded.columns).fillna(0.0)

    def _covariate_evidence(
        self, covariates: pd.DataFrame
    ) -> tuple[Floats, dict[Hashable, Floats]]:
        """Split the logistic model's logits into a constant, and a part for each covariate."""
        values = self._standardise(covariates)
        constant = _logits(self.logistic_, np.zeros(values.shape))
        parts: dict[Hashable, Floats] = {
            name: _logits(self.logistic_, values.to_numpy() * (values.columns == name)) - constant
            for name in covariates
        }
        return constant, parts


def _find_categories(covariates: pd.DataFrame) -> dict[Hashable, list[Hashable]]:
    categories = {}
    for name, column in covariates.items():
        given = column.dropna().infer_objects()
        if given.empty:
            raise ValueError(f"The covariate {name!r} is missing in every row. Leave it out.")
        if pd.api.types.is_numeric_dtype(given):
            continue
        categories[name] = sorted(given.unique(), key=str)
        mostly_numbers = pd.to_numeric(given.astype(str), errors="coerce").notna().mean() > 0.5
        if mostly_numbers and not isinstance(column.dtype, pd.CategoricalDtype):
            raise ValueError(
                f"The covariate {name!r} holds numbers as text: {abridge(categories[name])}. "
                "Convert it with pandas.to_numeric, or with astype('category') if they are codes."
            )
    return categories


def _as_numbers(column: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(column).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The covariate {column.name!r} must be numbers: {error}") from None


def _fit_logistic(values: Floats, codes: Codes, people: Codes, C: float) -> LogisticRegression:
    model = LogisticRegression(C=C, max_iter=1000)
    return model.fit(values, codes, sample_weight=balanced_weights(codes, people))


def _logits(logistic: LogisticRegression, values: Floats) -> Floats:
    logits = logistic.decision_function(values)
    return np.column_stack([np.zeros_like(logits), logits]) if logits.ndim == 1 else logits


def _choose_C(values: Floats, codes: Codes, people: Codes) -> float | None:
    """Return the penalty that best predicts held-out people, if there are enough of them."""
    if count_people(codes, people).min() < _N_FOLDS:
        return None
    weights = balanced_weights(codes, people)
    losses = dict.fromkeys(_CANDIDATE_C, 0.0)
    for train, test in split_people(codes, people, _N_FOLDS):
        for C in _CANDIDATE_C:
            logistic = _fit_logistic(values[train], codes[train], people[train], C)
            log_probabilities = special.log_softmax(_logits(logistic, values[test]), axis=1)
            losses[C] -= weights[test] @ log_probabilities[np.arange(len(test)), codes[test]]
    return min(losses, key=losses.__getitem__)
