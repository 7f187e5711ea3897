"""Any classifier, trained on windows."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import is_regressor
from sklearn.utils.metaestimators import available_if

from .._utils.checks import check_choice
from .._utils.coded_labels import key_by_code
from ..core import UNKNOWN, Windows
from ._alignment import TrainingSet
from ._balance import cross_validate_boundary
from ._base import WindowClassifierBase
from ._class_scores import margins, probabilities
from ._inner import WindowWrapper, present


def _inner_has(method: str) -> Any:
    return lambda self: hasattr(getattr(self, "estimators_", [self.estimator])[0], method)


class WindowClassifier(WindowWrapper, WindowClassifierBase):
    """Train a classifier on all windows, and predict one class for each recording.

    A recording's prediction is the class with the highest mean probability over its
    windows, or the highest mean decision value if the classifier has no probabilities.

    Parameters
    ----------
    estimator : classifier, pipeline or search
        It sees a row per window, and classes coded from 0, in their order if they have one.
        Features reach it as a DataFrame with their names, unless it needs an array. Windows of
        signal reach it flattened, unless it takes 3-D arrays, as a skorch net does, in float32.
        A search splits by each window's group. A dict of ``class_weight`` or
        ``sampling_strategy`` is keyed by the labels of ``y``.
    task : str or sequence of str, optional
        The tasks to learn from Annotations; by default, all. A copy of ``estimator`` is
        trained for each.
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
        The class labels, sorted; 0 and 1 for Annotations without grades.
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
        task: str | Sequence[str] | None = None,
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
        self._warn_if_subjects_are_unknown(groups)
        tasks = None if self.task is None else np.atleast_1d(self.task).tolist()
        training = self._training_set(X, y, groups, sample_weight, tasks)
        coded = key_by_code(self.estimator, self.class_order_)
        ranks = np.append(np.argsort(self._ranking), UNKNOWN)[training.targets]
        fits = [self._fit_inner(coded, training, own, own >= 0) for own in ranks.T]
        self.estimators_ = [fit.estimator for fit in fits]
        self._forms = [fit.form for fit in fits]
        self.boundaries_ = [
            self._find_boundary(coded, training, own) if self.balance else None for own in ranks.T
        ]
        return self

    def _find_boundary(
        self, estimator: Any, training: TrainingSet, ranks: NDArray[Any]
    ) -> dict[str, Any] | None:
        known = np.flatnonzero(ranks >= 0)

        def fit_and_score(train: NDArray[np.intp], test: NDArray[np.intp]) -> NDArray[Any]:
            fit = self._fit_inner(estimator, training, ranks, known[train])
            values = training.values[known[test]]
            X = present(fit.estimator, values, fit.form, self._inner_names)
            return self._raw_scores(fit.estimator, X)

        codes = self._ranking[ranks[known]]
        return cross_validate_boundary(fit_and_score, codes, training.groups[known])

    @property
    def _ranking(self) -> NDArray[np.intp]:
        """The position in ``classes_`` of each of the inner classifier's codes."""
        return np.array(self._by_rank or range(len(self.classes_)))

    @property
    def class_order_(self) -> NDArray[Any]:
        """The labels that the inner classifier sees as 0, 1 and so on."""
        return self.classes_[self._ranking]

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
        if len(self.classes_) == 2:
            margins = margins[..., 1] - margins[..., 0]
        return margins[:, 0] if len(self.tasks_) == 1 else margins

    def _has_only_margins(self) -> bool:
        return _inner_has("decision_function")(self) and not _inner_has("predict_proba")(self)

    def _raw_scores(self, classifier: Any, X: Any) -> NDArray[Any]:
        """Return probabilities, or else decision values, in the order of ``classes_``."""
        score = margins if self._has_only_margins() else probabilities
        return score(classifier, X)[:, np.argsort(self._ranking)]

    def _task_scores(self, values: NDArray[Any], task: int, *, as_proba: bool) -> NDArray[Any]:
        scores = self._raw_scores(self.estimators_[task], self._inner_input(values, task))
        boundary = self.boundaries_[task] if self.boundaries_ else None
        if boundary:
            scores = boundary["slope"] * (scores - boundary["offset"])
        are_logits = bool(boundary) or self._has_only_margins()
        return softmax(scores, axis=1) if as_proba and are_logits else scores

    def _window_margins(self, values: NDArray[Any]) -> NDArray[Any]:
        tasks = range(len(self.tasks_))
        return np.stack([self._task_scores(values, task, as_proba=False) for task in tasks], axis=1)

    def _window_proba(self, values: NDArray[Any]) -> NDArray[Any]:
        tasks = range(len(self.tasks_))
        return np.stack([self._task_scores(values, task, as_proba=True) for task in tasks], axis=1)

    def _recording_scores(self, X: Any) -> NDArray[np.float64]:
        scores = self._window_margins if self._has_only_margins() else self._window_proba
        return self._mean_by_recording(scores, X)

    def _window_codes(self, windows: list[Windows], proba: NDArray[Any]) -> NDArray[Any]:
        if any(self.boundaries_):
            return proba.argmax(axis=-1)

        # The classifier may have a threshold of its own.
        def decide(values: NDArray[Any]) -> NDArray[Any]:
            each = enumerate(self.estimators_)
            return np.column_stack([own.predict(self._inner_input(values, k)) for k, own in each])

        return self._ranking[np.concatenate(self._by_recording(decide, windows)).astype(np.intp)]
