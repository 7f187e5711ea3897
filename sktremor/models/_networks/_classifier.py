"""What the networks that classify share: tasks, classes, weights and probabilities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.utils import check_random_state
from sklearn.utils.class_weight import compute_class_weight

from ..._utils.aliases import Floats
from ...core import Data, Target, Windows
from .._alignment import TrainingSet
from .._base import WindowClassifierBase
from ._base import Network, make_generator
from ._examples import Examples, WindowStore, hold_out, match_class_shares
from ._training import ClassTrainer

_MAX_PREDICTION_BATCH = 64
_PREDICTION_VALUES = 2**15


@dataclass(kw_only=True, repr=False, eq=False)
class NetworkClassifier(Network, WindowClassifierBase):
    """A network that classifies windows. A subclass describes its module."""

    class_weight: dict[Any, float] | str | None = None

    def _chosen_tasks(self) -> list[str] | None:
        raise NotImplementedError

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
            A row per recording. A row of an array is one window: of signal if the array
            is (n_recordings, n_channels, n_samples), and of features if it is 2-D.
        y : array-like of shape (n_recordings,) or list of Annotations
            The labels. A window whose label is unknown for a task does not count for it.
        groups : array-like of shape (n_recordings,), optional
            Subjects, which early stopping holds out whole. By default, it holds out
            whole recordings.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        self
            The fitted network.
        """
        return self._fit(X, y, groups, sample_weight)

    def _learn(
        self, X: Data, y: Target, groups: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> None:
        fitted = (self.classes_, self.tasks_) if self._is_warm() else None
        training = self._training_set(X, y, groups, sample_weight, self._chosen_tasks())
        if len(self.tasks_) > 1 and not self._takes_label_columns():
            raise ValueError(
                f"{type(self).__name__} learns one task, but the annotations have "
                f"{list(self.tasks_)}. Choose one with task=, or use SkorchMultitaskCNN."
            )
        if fitted is not None:
            training = self._keep_outputs(training, *fitted)
        rng = check_random_state(self.random_state)
        generator = make_generator(rng)
        weights = self._weigh(training)
        codes = np.where(weights > 0, training.targets, -1)
        kept, held = hold_out(
            training.groups, codes, training.augmented, self.validation_fraction, rng
        )
        if training.augmented.any():
            match_class_shares(weights, codes, kept, held)
        store, targets = WindowStore(training.windows), codes.clip(0)
        examples = self._examples_of(training.windows)
        train = examples(store, kept, targets[kept], weights[kept], generator)
        valid = examples(store, held, targets[held], weights[held]) if len(held) else None
        sizes = {"n_rows": self._n_rows, "n_classes": len(self.classes_)}
        positions = np.arange(len(self.classes_))
        self._train(ClassTrainer, sizes, kept, train, valid, classes_=positions)

    def _examples_of(self, windows: Sequence[Windows]) -> Callable[..., Examples]:
        """Return what makes batches of these windows, with the arguments of ``Examples``."""
        return Examples

    def _keep_outputs(
        self, training: TrainingSet, classes: NDArray[np.generic], tasks: tuple[str, ...]
    ) -> TrainingSet:
        """Code new labels as the fitted network does. They may lack some of its classes."""
        known, new = classes.tolist(), self.classes_.tolist()
        if not set(new) <= set(known) or set(self.tasks_) != set(tasks):
            raise ValueError(
                f"warm_start keeps the fitted outputs, for the classes {known} of {list(tasks)}, "
                f"but y has {new} of {list(self.tasks_)}. Use those, or set warm_start=False."
            )
        codes = training.targets[:, [self.tasks_.index(task) for task in tasks]]
        positions = np.array([known.index(label) for label in new])
        self.classes_, self.tasks_ = classes, tasks
        return training._replace(targets=np.where(codes >= 0, positions[codes], -1))

    def _weigh(self, training: TrainingSet) -> NDArray[np.float64]:
        """Return a weight for each window and task, which is 0 where the label is unknown."""
        chosen = self.class_weight
        if isinstance(chosen, dict) and (stray := set(chosen) - set(self.classes_.tolist())):
            raise ValueError(
                f"class_weight names {list(stray)}, but the classes are {self.classes_.tolist()}."
            )
        weights = np.zeros(training.targets.shape)
        for column, codes in zip(weights.T, training.targets.T, strict=True):
            present, index = np.unique(codes[codes >= 0], return_inverse=True)
            labels = self.classes_[present]
            by_class = compute_class_weight(chosen, classes=labels, y=labels[index])
            column[codes >= 0] = by_class[index]
        if not (weights >= 0).all() or not weights.any():
            raise ValueError(f"class_weight must be positive; got {chosen!r}.")
        return weights if training.weight is None else weights * training.weight[:, None]

    def _window_proba(self, values: Floats) -> Floats:
        # torch picks its kernels by shape, so only batches of one size round alike.
        size = min(_MAX_PREDICTION_BATCH, max(1, _PREDICTION_VALUES // math.prod(values.shape[1:])))
        order = np.arange(math.ceil(len(values) / size) * size) % len(values)
        logits = [self._forward(values[rows]) for rows in order.reshape(-1, size)]
        return softmax(np.concatenate(logits)[: len(values)], axis=-1)


@dataclass(kw_only=True, repr=False, eq=False)
class SingleTaskNetwork(NetworkClassifier):
    """A classifier with one output."""

    task: str | None = None

    def _chosen_tasks(self) -> list[str] | None:
        return None if self.task is None else [self.task]


@dataclass(kw_only=True, repr=False, eq=False)
class MultitaskNetwork(NetworkClassifier):
    """A classifier with an output for each task."""

    tasks: Sequence[str] | None = None

    def _chosen_tasks(self) -> list[str] | None:
        if self.tasks is None:
            return None
        if isinstance(self.tasks, str):
            return [self.tasks]
        tasks = list(self.tasks)
        if not tasks or len(set(tasks)) < len(tasks):
            raise ValueError(f"tasks must name each task once; got {self.tasks!r}.")
        return tasks

    def _takes_label_columns(self) -> bool:
        return True
