"""The base classes of models that learn from windows and answer for recordings."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._repair.frames import to_pandas
from .._utils.aliases import Floats, Positions
from .._utils.checks import abridge, check_labels
from .._utils.routing import warn_if_groups_are_ignored
from .._utils.rows import ordered_categories
from ..core import (
    Annotations,
    Data,
    Target,
    Windows,
    as_fitted,
    as_rows,
    check_same_channels,
    check_same_rate,
    check_table_width,
    describe,
    is_bare,
    map_windows,
)
from ._alignment import (
    TARGET,
    TrainingSet,
    annotation_classes,
    annotation_order,
    check_length,
    is_annotated,
    is_graded,
    label_windows,
    locate_windows,
    on_recordings_clock,
    ranks_of_text,
    stack_windows,
    to_windows,
)


class WindowModel(BaseEstimator):
    """Checks that the windows at prediction are like those at fit."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    channels_: tuple[str, ...] | None
    fs_: float | None
    window_features_: tuple[str, ...] | None
    # Whether a missing covariate is left for an inner estimator to deal with.
    _takes_missing: ClassVar[bool] = False

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for ``groups``, and warn if the splitter that they were meant for ignores them.

        Returns
        -------
        MetadataRequest
            What this model requests.
        """
        warn_if_groups_are_ignored()
        return super().get_metadata_routing()

    def _check_X(self, X: Data, *, reset: bool) -> list[Windows]:
        if not reset:
            check_is_fitted(self)
        rows = as_rows(X)
        if not reset:
            rows = as_fitted(self, rows)
        check_table_width(self, X, rows, reset=reset)
        windows, bare = to_windows(rows), is_bare(rows)
        if reset:
            self._note_windows(windows[0], bare)
        if not bare:
            check_same_channels(windows, self.channels_)
            if windows[0].feature_names is None:
                check_same_rate(windows, self.fs_)
        for index, row in enumerate(windows):
            self._check_row(index, row, bare)
        return windows

    def _note_windows(self, first: Windows, bare: bool) -> None:
        self._checked_at_fit = True
        self.window_shape_ = first._window_shape
        if bare:
            self.channels_ = self.fs_ = self.window_features_ = None
        else:
            self.channels_, self.fs_ = first.channels, first.fs
            self.window_features_ = first.feature_names

    def _check_row(self, index: int, row: Windows, bare: bool) -> None:
        renamed = not bare and self.window_features_ not in (None, row.feature_names)
        if row._window_shape != self.window_shape_ or renamed:
            found = f"windows of shape {row._window_shape}"
            if renamed:
                found += " with other features"
            raise ValueError(
                f"{describe(index, row)} has {found}, but this model takes {self.window_shape_}. "
                "Pass every recording through the same Windower and feature steps; without a "
                "Windower, make them equally long with Cropper(stop=...)."
            )
        if row._has_missing and not self._takes_missing:
            raise ValueError(
                f"{describe(index, row)} has a missing covariate, which "
                f"{type(self).__name__} cannot take. Impute it in the ColumnTransformer."
            )

    def _check_y_given(self, y: Target) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        check_labels(to_pandas(y))

    def _check_scores(self, y: Target, n_recordings: int) -> NDArray[np.float64]:
        """Return ``y`` as one number per recording, for a regressor."""
        self._check_y_given(y)
        if is_annotated(y):
            raise ValueError("A regressor needs one number per recording, not Annotations.")
        y = ranks_of_text(y)
        scores = column_or_1d(check_array(y, ensure_2d=False, input_name="y"), warn=True)
        check_length("y", scores, n_recordings)
        return scores.astype(np.float64)

    def _by_recording(
        self, function: Callable[[Floats], Floats], windows: list[Windows]
    ) -> list[Floats]:
        return map_windows(lambda values, fs, channels: function(values), windows)

    def _mean_by_recording(
        self, function: Callable[[Floats], Floats], X: Data
    ) -> NDArray[np.float64]:
        outputs = self._by_recording(function, self._check_X(X, reset=False))
        return np.stack([by_window.mean(axis=0, dtype=np.float64) for by_window in outputs])

    def _window_table(self, X: Data) -> pd.DataFrame:
        """Return the table of ``predict_windows``."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class WindowClassifierBase(ClassifierMixin, WindowModel):
    """Encodes labels, and averages window probabilities over each recording."""

    classes_: NDArray[np.generic]
    tasks_: tuple[str, ...]
    # For ordered labels, the position in classes_ of each, lowest first. classes_ itself stays
    # sorted, because scikit-learn's scorers take it to be.
    _by_rank: list[int] | None = None

    def _window_proba(self, values: Floats) -> Floats:
        """Return probabilities of shape (n_windows, n_tasks, n_classes)."""
        raise NotImplementedError

    def _window_codes(self, windows: list[Windows], proba: Floats) -> Positions:
        """Return the decided class codes, of shape (n_windows, n_tasks)."""
        return proba.argmax(axis=-1)

    def _training_set(
        self,
        X: Data,
        y: Target,
        groups: ArrayLike | None,
        sample_weight: ArrayLike | None,
        tasks: Sequence[str] | None,
    ) -> TrainingSet:
        """Check the input, and set ``classes_`` and ``tasks_``.

        ``tasks`` picks among those of Annotations, or names the columns of a 2-D ``y``.
        """
        self._check_y_given(y)
        windows = self._check_X(X, reset=True)
        if is_annotated(y):
            check_length("y", y, len(windows))
            targets = self._label_windows(windows, list(y), tasks)
            order = annotation_order(y, self.tasks_[0])
        else:
            codes = self._encode(to_pandas(y), tasks)
            check_length("y", codes, len(windows))
            targets = np.repeat(codes, [len(row) for row in windows], axis=0)
            order = ordered_categories(y)
        self._by_rank = None
        if order is not None:
            labels = self.classes_.tolist()
            self._by_rank = [labels.index(label) for label in order if label in labels]
        for task, codes in zip(self.tasks_, targets.T, strict=True):
            self._check_two_classes(task, codes)
        return stack_windows(windows, targets.astype(np.int64), groups, sample_weight)

    def _check_two_classes(self, task: str, codes: Positions) -> None:
        present = self.classes_[np.unique(codes[codes >= 0])].tolist()
        if len(present) < 2:
            found = "one class" if present else "no class"
            raise ValueError(
                f"The training windows have {found} for {task!r}: {abridge(present)}. Use more "
                "subjects, or a split such as StratifiedGroupKFold that trains on every class."
            )

    def _label_windows(
        self, windows: list[Windows], y: list[Annotations], tasks: Sequence[str] | None
    ) -> Positions:
        """Set ``tasks_`` and ``classes_``, and return codes of shape (n_windows, n_tasks)."""
        y = on_recordings_clock(windows, y)
        every_task = dict.fromkeys(task for labels in y for task in labels.tasks)
        self.tasks_ = tuple(every_task if tasks is None else tasks)
        classes = {task: annotation_classes(y, task).tolist() for task in self.tasks_}
        first = classes[self.tasks_[0]]
        if any(other != first for other in classes.values()):
            raise ValueError(
                f"One model learns one set of classes, but the tasks have {classes}. Choose "
                "among them with task=, and fit a model for each."
            )
        table, candidates = locate_windows(windows), np.sort(first)
        codes = np.column_stack([label_windows(table, y, task, candidates) for task in self.tasks_])
        if not is_graded(y, self.tasks_[0]):
            self.classes_ = candidates
            return codes
        # A grade may be too brief to label any window, and classifiers need codes without holes.
        present = np.unique(codes[codes >= 0])
        self.classes_ = candidates[present]
        return np.where(codes >= 0, np.searchsorted(present, codes), codes)

    def _encode(self, y: Target, tasks: Sequence[str] | None) -> NDArray[np.intp]:
        labels = check_array(y, ensure_2d=False, dtype=None, input_name="y")
        if labels.ndim == 2 and labels.shape[1] > 1 and self._takes_label_columns():
            default = [f"{TARGET}_{column}" for column in range(labels.shape[1])]
            self.tasks_ = tuple(map(str, tasks or getattr(y, "columns", default)))
            if len(self.tasks_) != labels.shape[1]:
                raise ValueError(f"y has {labels.shape[1]} columns for tasks {list(self.tasks_)}.")
        else:
            labels = column_or_1d(labels, warn=True)[:, None]
            self.tasks_ = (TARGET,)
            if tasks is not None and len(tasks) == 1:
                self.tasks_ = tuple(tasks)
        if labels.dtype == object:
            _check_one_kind(labels, self.tasks_)
        check_classification_targets(labels.ravel())
        self.classes_, codes = np.unique(labels, return_inverse=True)
        return codes.reshape(labels.shape)

    def _takes_label_columns(self) -> bool:
        return False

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
        proba = self._mean_by_recording(self._window_proba, X)
        proba /= proba.sum(axis=-1, keepdims=True)
        if len(self.tasks_) == 1:
            return proba[:, 0]
        return list(proba.swapaxes(0, 1))

    def predict(self, X: Data) -> NDArray[np.generic]:
        """Predict each recording's class from the mean over its windows.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.

        Returns
        -------
        ndarray of shape (n_recordings,), or (n_recordings, n_tasks) for several tasks
            Classes. For a prediction per window, use :func:`predict_windows`.
        """
        codes = self._recording_scores(X).argmax(axis=-1)
        if len(self.tasks_) == 1:
            codes = codes[:, 0]
        return self.classes_[codes]

    def _recording_scores(self, X: Data) -> NDArray[np.float64]:
        return self._mean_by_recording(self._window_proba, X)

    def score(self, X: Data, y: Target, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy over recordings or, for Annotations, over windows and tasks.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations
            The true labels.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        float
            The share of correct predictions.
        """
        if not is_annotated(y):
            return super().score(X, y, sample_weight)
        y = on_recordings_clock(X, y)
        table = self._window_table(X)
        check_length("y", y, table["recording"].iloc[-1] + 1)
        weight = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight)
        is_right, is_known = [], []
        for task in self.tasks_:
            classes = annotation_classes(y, task)
            codes = label_windows(table, y, task, classes)
            is_right.append(table[task].to_numpy() == classes[codes])
            is_known.append(codes >= 0)
        return float(np.average(is_right, weights=is_known * weight[table["recording"]]))

    def _window_table(self, X: Data) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        proba = np.concatenate(self._by_recording(self._window_proba, windows))
        codes = self._window_codes(windows, proba)
        columns: dict[str, NDArray[np.generic]] = {}
        for index, task in enumerate(self.tasks_):
            columns |= class_columns(task, self.classes_, codes[:, index], proba[:, index])
        return locate_windows(windows).assign(**columns)


def _check_one_kind(labels: NDArray[np.object_], tasks: Sequence[str]) -> None:
    """Refuse a table of labels whose columns mix text and numbers."""
    is_text = [isinstance(label, str) for label in labels[0]]
    if len(set(is_text)) > 1:
        text = [task for task, has_text in zip(tasks, is_text, strict=True) if has_text]
        raise ValueError(
            f"The tasks of one model share their classes, but {text} are text and the others "
            "numbers. Code every task from 0, as with pandas.factorize, or fit a model for each."
        )


def class_columns(
    task: str, classes: NDArray[np.generic], codes: Positions, proba: Floats
) -> dict[str, NDArray[np.generic]]:
    """Return one task's columns of the window table."""
    if len(classes) == 2:
        return {task: classes[codes], f"{task}_probability": proba[:, 1]}
    return {
        task: classes[codes],
        f"{task}_probability": proba[np.arange(len(codes)), codes],
        **{f"{task}_probability_{name}": proba[:, index] for index, name in enumerate(classes)},
    }
