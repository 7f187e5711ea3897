"""Any classifier or regressor, trained on windows."""

from collections.abc import Sequence
from itertools import zip_longest
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone, is_classifier, is_regressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._utils.checks import check_choice
from .._utils.routing import fit_with_groups, is_search, splitter_by_subject
from ..core import Windows
from ._alignment import TARGET, TrainingSet, locate_windows, stack_windows
from ._balance import cross_validate_boundary
from ._base import WindowClassifierBase, WindowModel
from ._class_settings import key_by_code


def _inner_has(method: str) -> Any:
    return lambda self: hasattr(getattr(self, "estimators_", [self.estimator])[0], method)


class WindowClassifier(MetaEstimatorMixin, WindowClassifierBase):
    """Train a classifier on all windows, and predict one class for each recording.

    A recording's prediction is the class with the highest mean probability over its
    windows, or the highest mean decision value if the classifier has no probabilities.

    Parameters
    ----------
    estimator : classifier, pipeline or search
        It sees a row per window, and classes coded from 0. Windows of signal reach it
        flattened, unless it takes 3-D arrays. A search splits by each window's group.
        A dict of ``class_weight`` or ``sampling_strategy`` is keyed by the labels of ``y``.
    task : str, optional
        The task to learn from Annotations. By default, a copy of ``estimator`` is
        trained for each task.
    weighting : {"window", "recording"}, default="window"
        What counts equally in training. ``"recording"`` stops long recordings from
        dominating, and needs an estimator that takes ``sample_weight``.
    balance : bool, default=False
        Whether to treat the classes as equally common, so that a small one is found as often
        as a large one. The scores of held-out people, in three folds of the training set,
        place the boundary and scale the probabilities. That works with any classifier, and
        takes about three times as long. It is skipped unless two classes have five people each.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels; 0 and 1 for Annotations.
    tasks_ : tuple of str
        The tasks learnt; ``("target",)`` for one label per recording.
    estimators_ : list of estimators
        The fitted classifier of each task.
    boundaries_ : list of dict or None
        For each task that was balanced, the ``offset`` that is subtracted from the
        classifier's scores, and the ``slope`` that then multiplies them before a softmax.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, WindowClassifier, Windower
    >>> from sktremor.datasets import make_cohort
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowClassifier(GaussianNB()))
    >>> model.fit(cohort.data, cohort.target).predict(cohort.data).shape
    (12,)
    """

    balance = False
    boundaries_: Sequence[dict[str, Any] | None] = ()

    def __init__(
        self,
        estimator: Any,
        *,
        task: str | None = None,
        weighting: str = "window",
        balance: bool = False,
    ) -> None:
        self.estimator = estimator
        self.task = task
        self.weighting = weighting
        self.balance = balance

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train on the windows of all recordings.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording. A row of an array is one window.
        y : array-like of shape (n_recordings,) or list of Annotations
            The labels.
        groups : array-like of shape (n_recordings,), optional
            Subjects, for ``balance`` or a search inside. By default, each recording is its
            own group.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        self
            The fitted model.
        """
        check_choice("balance", self.balance, (True, False))
        if is_regressor(self.estimator):
            raise ValueError(f"{self.estimator!r} is a regressor. Wrap it in WindowRegressor.")
        tasks = None if self.task is None else [self.task]
        training = self._training_set(X, y, groups, sample_weight, tasks)
        coded = key_by_code(self.estimator, self.classes_)
        self.estimators_ = [
            _fit_clone(coded, training, codes, codes >= 0, self.weighting)
            for codes in training.targets.T
        ]
        self.boundaries_ = [
            self._find_boundary(coded, training, codes) if self.balance else None
            for codes in training.targets.T
        ]
        return self

    def _find_boundary(
        self, estimator: Any, training: TrainingSet, codes: NDArray[Any]
    ) -> dict[str, Any] | None:
        known = np.flatnonzero(codes >= 0)

        def fit_and_score(train: NDArray[np.intp], test: NDArray[np.intp]) -> NDArray[Any]:
            fitted = _fit_clone(estimator, training, codes, known[train], self.weighting)
            return self._raw_scores(fitted, training.values[known[test]])

        return cross_validate_boundary(fit_and_score, codes[known], training.groups[known])

    @property
    def estimator_(self) -> Any:
        """The fitted classifier, where there is one task."""
        if len(self.estimators_) > 1:
            raise AttributeError(f"There is a classifier for each of {self.tasks_}: estimators_.")
        return self.estimators_[0]

    @available_if(_inner_has("predict_proba"))
    def predict_proba(self, X: Any) -> Any:
        """Average the windows' class probabilities over each recording.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.

        Returns
        -------
        ndarray of shape (n_recordings, n_classes)
            Probabilities; with several tasks, a list with such an array for each.
        """
        return super().predict_proba(X)

    @available_if(lambda self: self._has_only_margins())
    def decision_function(self, X: Any) -> Any:
        """Average the windows' decision values, for a classifier without probabilities.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.

        Returns
        -------
        ndarray of shape (n_recordings,) for two classes, else (n_recordings, n_classes)
            Decision values; with several tasks, (n_recordings, n_tasks).
        """
        margins = self._mean_by_recording(self._window_margins, X)
        margins = margins[..., 1] if len(self.classes_) == 2 else margins
        return margins[:, 0] if len(self.tasks_) == 1 else margins

    def _has_only_margins(self) -> bool:
        return _inner_has("decision_function")(self) and not _inner_has("predict_proba")(self)

    def _raw_scores(self, classifier: Any, values: NDArray[Any]) -> NDArray[Any]:
        score = margins if self._has_only_margins() else probabilities
        return score(classifier, _shape_for(classifier, values))

    def _logits(self, classifier: Any, boundary: Any, values: NDArray[Any]) -> NDArray[Any]:
        logits = boundary["slope"] * (self._raw_scores(classifier, values) - boundary["offset"])
        return logits - logits[:, :1] if len(self.classes_) == 2 else logits

    def _window_margins(self, values: NDArray[Any]) -> NDArray[Any]:
        each = [
            self._logits(own, boundary, values) if boundary else self._raw_scores(own, values)
            for own, boundary in zip_longest(self.estimators_, self.boundaries_)
        ]
        return np.stack(each, axis=1)

    def _window_proba(self, values: NDArray[Any]) -> NDArray[Any]:
        each = [
            softmax(self._logits(own, boundary, values), axis=1)
            if boundary
            else probabilities(own, _shape_for(own, values))
            for own, boundary in zip_longest(self.estimators_, self.boundaries_)
        ]
        return np.stack(each, axis=1)

    def _recording_scores(self, X: Any) -> NDArray[np.float64]:
        scores = self._window_margins if self._has_only_margins() else self._window_proba
        return self._mean_by_recording(scores, X)

    def _window_codes(self, windows: list[Windows], proba: NDArray[Any]) -> NDArray[Any]:
        if any(self.boundaries_):
            return proba.argmax(axis=-1)

        # The classifier may have a threshold of its own.
        def decide(values: NDArray[Any]) -> NDArray[Any]:
            return np.column_stack(
                [own.predict(_shape_for(own, values)) for own in self.estimators_]
            )

        return np.concatenate(self._by_recording(decide, windows)).astype(np.intp)


class WindowRegressor(MetaEstimatorMixin, RegressorMixin, WindowModel):
    """Train a regressor on all windows, and predict the mean over each recording's.

    Parameters
    ----------
    estimator : regressor, pipeline or search
        It sees a row per window. Windows of signal reach it flattened, unless it takes
        3-D arrays. A search splits by each window's group.
    weighting : {"window", "recording"}, default="window"
        What counts equally in training. ``"recording"`` stops long recordings from
        dominating, and needs an estimator that takes ``sample_weight``.

    Attributes
    ----------
    estimator_ : estimator
        The fitted regressor.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower, WindowRegressor
    >>> from sktremor.datasets import make_cohort
    >>> cohort = make_cohort(6, duration=20, target="severity", random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowRegressor(Ridge()))
    >>> model.fit(cohort.data, cohort.target).predict(cohort.data).shape
    (12,)
    """

    def __init__(self, estimator: Any, *, weighting: str = "window") -> None:
        self.estimator = estimator
        self.weighting = weighting

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train on the windows of all recordings.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording. A row of an array is one window.
        y : array-like of shape (n_recordings,)
            Each recording's score, which all its windows take.
        groups : array-like of shape (n_recordings,), optional
            Subjects, for a search inside. By default, each recording is its own group.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        self
            The fitted model.
        """
        windows = self._check_X(X, reset=True)
        scores = np.repeat(self._check_scores(y, len(windows)), [len(row) for row in windows])
        training = stack_windows(windows, scores[:, None], groups, sample_weight)
        self.estimator_ = _fit_clone(self.estimator, training, scores, slice(None), self.weighting)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Predict each recording's score.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.

        Returns
        -------
        ndarray of shape (n_recordings,)
            The mean prediction over each recording's windows.
        """
        return self._mean_by_recording(self._window_scores, X)

    def _window_scores(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.ravel(self.estimator_.predict(_shape_for(self.estimator_, values)))

    def _window_table(self, X: Any) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        scores = np.concatenate(self._by_recording(self._window_scores, windows))
        return locate_windows(windows).assign(**{TARGET: scores})


def margins(classifier: Any, X: Any) -> NDArray[np.float64]:
    """Return a decision value for each class, of shape (n_rows, n_classes)."""
    values = np.asarray(classifier.decision_function(X), dtype=np.float64)
    return np.column_stack([np.zeros_like(values), values]) if values.ndim == 1 else values


def probabilities(classifier: Any, X: Any) -> NDArray[Any]:
    """Return class probabilities, or else scores from 0 to 1 that rank the same way."""
    if hasattr(classifier, "predict_proba"):
        return np.asarray(classifier.predict_proba(X))
    if hasattr(classifier, "decision_function"):
        return softmax(margins(classifier, X), axis=1)
    return (classifier.predict(X)[:, None] == classifier.classes_).astype(np.float64)


def _fit_clone(
    estimator: Any, training: TrainingSet, targets: NDArray[Any], known: Any, weighting: str
) -> Any:
    check_choice("weighting", weighting, ("window", "recording"))
    weight = None if training.weight is None else training.weight[known]
    if weighting == "recording":
        recording = training.recording[known]
        share = 1 / np.bincount(recording)[recording]
        weight = share / share.mean() * (1 if weight is None else weight)
    values = _shape_for(estimator, training.values[known])
    model, groups = clone(estimator), training.groups[known]
    if len(pd.unique(groups)) < len(groups):
        _split_by_group(model)
    return fit_with_groups(model, values, targets[known], groups, weight)


def _split_by_group(estimator: Any) -> None:
    """Make a search's plain number of folds keep each group's windows together."""
    if isinstance(estimator, Pipeline):
        _split_by_group(estimator.steps[-1][1])
    elif is_search(estimator) and isinstance(estimator.cv, Integral | None):
        estimator.cv = splitter_by_subject(int(estimator.cv or 5), is_classifier(estimator))


def _shape_for(estimator: Any, values: NDArray[Any]) -> NDArray[Any]:
    return values if values.ndim == 2 or _takes_3d(estimator) else values.reshape(len(values), -1)


def _takes_3d(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return _takes_3d(next(step for _, step in estimator.steps if hasattr(step, "fit")))
    if is_search(estimator):
        return _takes_3d(estimator.estimator)
    # aeon and sktime keep their tags apart from scikit-learn's.
    return hasattr(estimator, "get_class_tag") or get_tags(estimator).input_tags.three_d_array
