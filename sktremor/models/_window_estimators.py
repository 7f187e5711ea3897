"""Any classifier or regressor, trained on windows."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import r2_score
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._utils.aliases import Estimator, Floats, Positions
from .._utils.checks import check_choice
from .._utils.coded_labels import key_by_code
from .._utils.routing import fit_with_groups, is_search, splits_inside
from ..core import UNKNOWN, Annotations, Data, Target, Windows
from ._alignment import (
    TARGET,
    TrainingSet,
    check_length,
    grade_windows,
    is_annotated,
    is_graded,
    locate_windows,
    on_recordings_clock,
    ranks_of_text,
    stack_windows,
)
from ._balance import cross_validate_boundary
from ._base import WindowClassifierBase, WindowModel
from ._class_scores import margins, probabilities

# "array" is flat, unless the estimator takes 3-D arrays; "named" is a DataFrame of features.
Form = Literal["array", "named", "float32", "flat_float32"]

# So many windows show whether a form works.
_TRIAL_WINDOWS = 2
_ADJUST_A_CLASSIFIER = (
    CalibratedClassifierCV,
    FixedThresholdClassifier,
    TunedThresholdClassifierCV,
)


def present(
    estimator: Estimator, values: Floats, form: Form, names: Sequence[str] | None
) -> Floats | pd.DataFrame:
    """Return windows, which are on the first axis of ``values``, in one of the forms."""
    if form == "named":
        return pd.DataFrame(values, columns=_distinct(() if names is None else names), copy=False)
    if form == "float32":
        return values.astype(np.float32)
    if form == "flat_float32":
        return values.reshape(len(values), -1).astype(np.float32)
    if values.ndim == 2 or _takes_3d(estimator):
        return values
    return values.reshape(len(values), -1)


class Fit(NamedTuple):
    """A fitted estimator, and the form in which it takes windows."""

    estimator: Estimator
    form: Form


class WindowWrapper(MetaEstimatorMixin):
    """Fits the estimator inside a window model, on windows in the form that it takes."""

    estimator: Estimator
    weighting: str
    window_features_: tuple[str, ...] | None
    _forms: Sequence[Form] = ()  # of each task
    _takes_missing: ClassVar[bool] = True

    @property
    def _inner_names(self) -> Sequence[str] | None:
        return self.window_features_ or getattr(self, "feature_names_in_", None)

    def _inner_input(self, values: Floats, task_index: int = 0) -> Floats | pd.DataFrame:
        """Return windows as a task's fitted estimator takes them."""
        form = self._forms[task_index] if self._forms else "array"
        return present(self.estimator, values, form, self._inner_names)

    def _fit_inner(
        self,
        estimator: Estimator,
        training: TrainingSet,
        targets: NDArray[np.number],
        known: NDArray[np.bool_] | Positions,
    ) -> Fit:
        """Fit a clone on the ``known`` windows, in the first form that it accepts.

        An estimator does not declare whether it indexes its input as an array, nor a torch module
        which shape it reads. So each form is tried, and the first error is raised if none works.
        """
        values, targets, groups = training.values[known], targets[known], training.groups[known]
        weight, names = _weigh(training, known, self.weighting), self._inner_names
        forms, errors = _forms_to_try(estimator, values, names), []
        for form in forms:
            try:
                X = present(estimator, values, form, names)
                y = targets if form == "array" else _targets_for(estimator, X, targets)
                fitted = fit_with_groups(clone(estimator), X, y, groups, weight)
                if form != forms[-1]:
                    fitted.predict(present(estimator, values[:_TRIAL_WINDOWS], form, names))
                return Fit(fitted, form)
            except Warning:
                raise
            except Exception as error:
                errors.append(error)
        raise errors[0]

    def _warn_if_subjects_are_unknown(self, groups: ArrayLike | None) -> None:
        if groups is None and (splitting := splits_inside(self.estimator)):
            warnings.warn(
                f"No groups reached {type(self).__name__}, so the {splitting[0]} inside splits by "
                "recording. If a person has several, it tunes itself to recognise people. Pass "
                "groups to fit, or use sktremor.evaluation.evaluate; cross_validate hands them on "
                "only with metadata routing.",
                UserWarning,
                stacklevel=3,
            )


def _weigh(
    training: TrainingSet, known: NDArray[np.bool_] | Positions, weighting: str
) -> NDArray[np.float64] | None:
    check_choice("weighting", weighting, ("window", "recording"))
    weight = None if training.weight is None else training.weight[known]
    if weighting == "window":
        return weight
    recording = training.recording[known]
    share = 1 / np.bincount(recording)[recording]
    share /= share.mean()
    return share if weight is None else share * weight


def _forms_to_try(estimator: Estimator, values: Floats, names: Sequence[str] | None) -> list[Form]:
    if _is_skorch(_end_of(estimator, -1)):
        if values.ndim == 2:
            return ["float32", "array"]
        return ["float32", "flat_float32", "array"]
    if names is None or _is_aeon(_end_of(estimator, 0)):
        return ["array"]
    return ["named", "array"]


def _targets_for(
    estimator: Estimator, X: Floats | pd.DataFrame, targets: NDArray[np.number]
) -> NDArray[np.number]:
    """Return the targets in the type and shape that a skorch net's loss needs."""
    net = _end_of(estimator, -1)
    if not _is_skorch(net):
        return targets
    from skorch import NeuralNetBinaryClassifier

    if isinstance(net, NeuralNetBinaryClassifier):
        return targets.astype(np.float32)
    if targets.dtype.kind != "f":
        return targets
    # A loss would broadcast (n, 1) against (n,), and train the net to give the mean.
    trial = estimator.estimator if is_search(estimator) else estimator
    if isinstance(trial, Pipeline) and len(trial) > 1:
        X = clone(trial[:-1]).fit_transform(X, targets)
    output = clone(net).initialize().predict(X[:_TRIAL_WINDOWS])
    return targets.astype(np.float32).reshape(-1, *output.shape[1:])


def _end_of(estimator: Estimator, position: int) -> Estimator:
    """Return the first (0) or last (-1) step inside pipelines and searches."""
    if isinstance(estimator, Pipeline):
        acting = [step for _, step in estimator.steps if hasattr(step, "fit")]
        return _end_of(acting[position], position)
    wraps = is_search(estimator) or (position == -1 and isinstance(estimator, _ADJUST_A_CLASSIFIER))
    if wraps and estimator.estimator is not None:
        return _end_of(estimator.estimator, position)
    return estimator


def _is_skorch(estimator: Estimator) -> bool:
    return any(kind.__module__.startswith("skorch.") for kind in type(estimator).__mro__)


def _is_aeon(estimator: Estimator) -> bool:
    # aeon and sktime keep their tags apart from scikit-learn's.
    return hasattr(estimator, "get_class_tag")


def _takes_3d(estimator: Estimator) -> bool:
    first = _end_of(estimator, 0)
    return _is_aeon(first) or get_tags(first).input_tags.three_d_array


def _distinct(names: Sequence[str]) -> list[str]:
    """Add a count to the repeats of a name, as two feature sets or two wrists may give them."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return distinct


def _inner_has(method: str) -> Callable[["WindowClassifier"], bool]:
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
        estimator: Estimator,
        *,
        task: str | Sequence[str] | None = None,
        weighting: str = "window",
        balance: bool = False,
    ) -> None:
        self.estimator = estimator
        self.task = task
        self.weighting = weighting
        self.balance = balance

    def fit(
        self,
        X: Data,
        y: Target,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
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
        fits = [self._fit_inner(coded, training, codes, codes >= 0) for codes in ranks.T]
        self.estimators_ = [fit.estimator for fit in fits]
        self._forms = [fit.form for fit in fits]
        self.boundaries_ = [
            self._find_boundary(coded, training, codes) if self.balance else None
            for codes in ranks.T
        ]
        return self

    def _find_boundary(
        self, estimator: Estimator, training: TrainingSet, ranks: Positions
    ) -> dict[str, Any] | None:
        known, values = np.flatnonzero(ranks >= 0), training.values

        def fit_and_score(train: NDArray[np.intp], test: NDArray[np.intp]) -> Floats:
            fit = self._fit_inner(estimator, training, ranks, known[train])
            X = present(fit.estimator, values[known[test]], fit.form, self._inner_names)
            return self._raw_scores(fit.estimator, X)

        codes = self._ranking[ranks[known]]
        return cross_validate_boundary(fit_and_score, codes, training.groups[known])

    @property
    def _ranking(self) -> NDArray[np.intp]:
        """The position in ``classes_`` of each of the inner classifier's codes."""
        return np.array(self._by_rank or range(len(self.classes_)))

    @property
    def class_order_(self) -> NDArray[np.generic]:
        """The labels that the inner classifier sees as 0, 1 and so on."""
        return self.classes_[self._ranking]

    @property
    def estimator_(self) -> Estimator:
        """The fitted classifier, where there is one task."""
        if len(self.estimators_) > 1:
            raise AttributeError(f"There is a classifier for each of {self.tasks_}: estimators_.")
        return self.estimators_[0]

    @available_if(_inner_has("predict_proba"))
    def predict_proba(self, X: Data) -> Floats | list[Floats]:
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
    def decision_function(self, X: Data) -> Floats:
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

    def _raw_scores(self, classifier: Estimator, X: Floats | pd.DataFrame) -> Floats:
        """Return probabilities, or else decision values, in the order of ``classes_``."""
        score = margins if self._has_only_margins() else probabilities
        return score(classifier, X)[:, np.argsort(self._ranking)]

    def _task_scores(self, values: Floats, task: int, *, as_proba: bool) -> Floats:
        scores = self._raw_scores(self.estimators_[task], self._inner_input(values, task))
        boundary = self.boundaries_[task] if self.boundaries_ else None
        if boundary:
            scores = boundary["slope"] * (scores - boundary["offset"])
        are_logits = bool(boundary) or self._has_only_margins()
        if as_proba and are_logits:
            return softmax(scores, axis=1)
        return scores

    def _window_margins(self, values: Floats) -> Floats:
        tasks = range(len(self.tasks_))
        return np.stack([self._task_scores(values, task, as_proba=False) for task in tasks], axis=1)

    def _window_proba(self, values: Floats) -> Floats:
        tasks = range(len(self.tasks_))
        return np.stack([self._task_scores(values, task, as_proba=True) for task in tasks], axis=1)

    def _recording_scores(self, X: Data) -> NDArray[np.float64]:
        scores = self._window_margins if self._has_only_margins() else self._window_proba
        return self._mean_by_recording(scores, X)

    def _window_codes(self, windows: list[Windows], proba: Floats) -> Positions:
        if any(self.boundaries_):
            return proba.argmax(axis=-1)

        # The classifier may have a threshold of its own.
        def decide(values: Floats) -> Floats:
            each = enumerate(self.estimators_)
            return np.column_stack(
                [model.predict(self._inner_input(values, k)) for k, model in each]
            )

        return self._ranking[np.concatenate(self._by_recording(decide, windows)).astype(np.intp)]


class WindowRegressor(WindowWrapper, RegressorMixin, WindowModel):
    """Train a regressor on all windows, and predict the mean over each recording's.

    Parameters
    ----------
    estimator : regressor, pipeline or search
        It sees a row per window, in the forms that :class:`WindowClassifier` describes. A
        search splits by each window's group.
    task : str, optional
        The graded task to learn from Annotations that have several.
    weighting : {"window", "recording"}, default="window"
        What counts equally in training. ``"recording"`` stops long recordings from
        dominating, and needs an estimator that takes ``sample_weight``.

    Attributes
    ----------
    estimator_ : estimator
        The fitted regressor.
    task_ : str
        The task learnt; ``"target"`` for one score per recording.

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

    task: str | None = None
    task_: str
    estimator_: Estimator

    def __init__(
        self, estimator: Estimator, *, task: str | None = None, weighting: str = "window"
    ) -> None:
        self.estimator = estimator
        self.task = task
        self.weighting = weighting

    def fit(
        self,
        X: Data,
        y: Target,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Train on the windows of all recordings.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording. A row of an array is one window.
        y : array-like of shape (n_recordings,) or list of Annotations
            Each recording's score, which all its windows take, or a grade for each interval.
            Ordered grades that are text count from 0.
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
        self._warn_if_subjects_are_unknown(groups)
        if is_annotated(y):
            check_length("y", y, len(windows))
            y = on_recordings_clock(windows, y)
            self.task_ = self._choose_task(list(y))
            scores = grade_windows(locate_windows(windows), y, self.task_)
        else:
            self.task_ = TARGET
            scores = np.repeat(self._check_scores(y, len(windows)), [len(row) for row in windows])
        if not (known := ~np.isnan(scores)).any():
            raise ValueError(f"No window has a grade of {self.task_!r}. Use shorter windows.")
        training = stack_windows(windows, scores[:, None], groups, sample_weight)
        fit = self._fit_inner(self.estimator, training, scores, known)
        self.estimator_, self._forms = fit.estimator, [fit.form]
        return self

    def _choose_task(self, y: list[Annotations]) -> str:
        tasks = list(dict.fromkeys(task for labels in y for task in labels.tasks))
        graded = [task for task in tasks if is_graded(y, task)]
        if self.task is None and len(graded) > 1:
            raise ValueError(f"The annotations grade {graded}. Choose one with task=.")
        return self.task or (graded or tasks)[0]

    def predict(self, X: Data) -> NDArray[np.float64]:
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

    def score(self, X: Data, y: Target, sample_weight: ArrayLike | None = None) -> float:
        """Return R² over recordings or, for Annotations, over the windows that have a grade.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations
            The true scores.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        float
            The coefficient of determination.
        """
        if not is_annotated(y):
            return super().score(X, ranks_of_text(y), sample_weight)
        y = on_recordings_clock(X, y)
        table = self._window_table(X)
        check_length("y", y, table["recording"].iloc[-1] + 1)
        task = self._choose_task(list(y))
        grades = grade_windows(table, y, task)
        known = table[~np.isnan(grades)]
        weight = None if sample_weight is None else np.asarray(sample_weight)[known["recording"]]
        return float(r2_score(grades[known.index], known[self._column], sample_weight=weight))

    @property
    def _column(self) -> str:
        return getattr(self, "task_", TARGET)

    def _window_scores(self, values: Floats) -> Floats:
        return np.ravel(self.estimator_.predict(self._inner_input(values)))

    def _window_table(self, X: Data) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        scores = np.concatenate(self._by_recording(self._window_scores, windows))
        return locate_windows(windows).assign(**{self._column: scores})
