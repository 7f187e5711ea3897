"""What the networks share: checks, training, prediction and pickling."""

import math
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.utils import check_random_state
from sklearn.utils.class_weight import compute_class_weight
from torch import Tensor, nn

from ..._utils.checks import check_positive
from ...core import Windows
from .._alignment import TrainingSet
from .._base import WindowClassifierBase, WindowModel
from ._modules import build_empty, initialise
from ._training import Examples, hold_out, make_trainer, run_epochs

_MAX_PREDICTION_BATCH = 64
_PREDICTION_VALUES = 2**15


class Network(WindowModel):
    """Trains a torch module with skorch, and pickles it as its sizes and numpy weights."""

    _module_class: ClassVar[type[nn.Module]]
    n_units: int
    dropout: float
    learning_rate: float
    batch_size: int
    max_epochs: int
    patience: int | None
    validation_fraction: float | None
    device: str
    random_state: Any
    verbose: bool

    def _check_params(self) -> None:
        for name in ("n_units", "batch_size", "max_epochs"):
            check_positive(name, getattr(self, name), integer=True)
        check_positive("learning_rate", self.learning_rate)
        if self.patience is not None:
            check_positive("patience", self.patience, integer=True)
        if not isinstance(self.dropout, Real) or not 0 <= self.dropout < 1:
            raise ValueError(f"dropout must be from 0 to below 1; got {self.dropout!r}.")
        fraction = self.validation_fraction
        if fraction is not None and not (isinstance(fraction, Real) and 0 < fraction < 1):
            raise ValueError(
                f"validation_fraction must be between 0 and 1, or None; got {fraction!r}."
            )
        try:
            torch.empty(0, device=self.device)
        except (AssertionError, ImportError, RuntimeError, TypeError) as error:
            raise ValueError(f"torch cannot use device={self.device!r}. Try 'cpu'.") from error

    def _badness(self, outputs: Tensor, valid: Examples, loss: float) -> float:
        """Return what the kept epoch minimises on the validation set."""
        return loss

    def _train(
        self,
        architecture: dict[str, Any],
        values: NDArray[Any],
        train: Examples,
        valid: Examples | None,
        weight_decay: float = 0.0,
    ) -> None:
        """Set the fitted attributes. ``values`` are the windows to standardise by."""
        assert train.generator is not None
        architecture = {
            "window_shape": self.window_shape_,
            "n_units": int(self.n_units),
            "dropout": float(self.dropout),
            **architecture,
        }
        module = build_empty(self._module_class, architecture)
        initialise(module, train.generator)
        mean, scale = _moments(values)
        module.get_submodule("standardise").load_state_dict({"mean": mean, "scale": scale})
        trainer = make_trainer(
            module, self.learning_rate, weight_decay, self.batch_size, self.device
        )
        progress = type(self).__name__ if self.verbose else None
        self.history_, self.best_epoch_ = run_epochs(
            trainer, train, valid, self.max_epochs, self.patience, self._badness, progress
        )
        module.zero_grad()
        self._architecture = architecture
        self.module_ = module.eval()
        self.n_parameters_ = sum(parameter.numel() for parameter in module.parameters())

    def _forward(self, values: NDArray[Any]) -> NDArray[np.float64]:
        inputs = torch.from_numpy(np.array(values, dtype=np.float32)).to(self.device)
        with torch.no_grad():
            return self.module_(inputs).cpu().numpy().astype(np.float64)

    def _check_X(self, X: Any, *, reset: bool) -> list[Windows]:
        windows = super()._check_X(X, reset=reset)
        if reset:
            shape = self.window_shape_
            self._n_rows = shape[0] if len(shape) == 2 else windows[0]._feature_rows
        else:
            self.module_.to(self.device).eval()
        return windows

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "module_")

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if (module := state.pop("module_", None)) is not None:
            state["_weights"] = {
                name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()
            }
        if "history_" in state:
            state["history_"] = state["history_"].to_dict("list")
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (weights := state.pop("_weights", None)) is not None:
            module = build_empty(self._module_class, state["_architecture"])
            module.load_state_dict({name: torch.tensor(own) for name, own in weights.items()})
            state["module_"] = module.eval()
        if "history_" in state:
            state["history_"] = pd.DataFrame(state["history_"])
        super().__setstate__(state)


class NetworkClassifier(Network, WindowClassifierBase):
    """A network that classifies windows. A subclass describes its module."""

    task: str | None
    class_weight: dict[Any, float] | str | None

    def _describe(self) -> dict[str, Any]:
        """Return the module's own arguments, once the input is known."""
        raise NotImplementedError

    def _chosen_tasks(self) -> list[str] | None:
        return None if self.task is None else [self.task]

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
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
        self.__dict__.pop("module_", None)
        self._check_params()
        training = self._training_set(X, y, groups, sample_weight, self._chosen_tasks())
        if len(self.tasks_) > 1 and not self._takes_label_columns():
            raise ValueError(
                f"{type(self).__name__} learns one task, but the annotations have "
                f"{list(self.tasks_)}. Choose one with task=, or use SkorchMultitaskCNN."
            )
        architecture = {"n_rows": self._n_rows, "n_classes": len(self.classes_)} | self._describe()
        rng = check_random_state(self.random_state)
        generator = make_generator(rng)
        weights = self._weigh(training)
        codes = np.where(weights > 0, training.targets, -1)
        kept, held = hold_out(
            training.groups, codes, training.augmented, self.validation_fraction, rng
        )
        if training.augmented.any():
            _match_class_shares(weights, codes, kept, held)
        inputs, targets = torch.from_numpy(training.values).float(), codes.clip(0)
        train = Examples(inputs, kept, targets[kept], weights[kept], generator)
        valid = Examples(inputs, held, targets[held], weights[held]) if len(held) else None
        rows = training.values[kept].reshape(len(kept), self._n_rows, -1)
        self._train(architecture, rows, train, valid)
        return self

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
            column[codes >= 0] = compute_class_weight(chosen, classes=labels, y=labels[index])[
                index
            ]
        if not (weights >= 0).all() or not weights.any():
            raise ValueError(f"class_weight must be positive; got {chosen!r}.")
        return weights if training.weight is None else weights * training.weight[:, None]

    def _window_proba(self, values: NDArray[Any]) -> NDArray[Any]:
        # torch picks its kernels by shape, so only batches of one size round alike.
        size = min(_MAX_PREDICTION_BATCH, max(1, _PREDICTION_VALUES // math.prod(values.shape[1:])))
        order = np.arange(math.ceil(len(values) / size) * size) % len(values)
        logits = [self._forward(values[rows]) for rows in order.reshape(-1, size)]
        return softmax(np.concatenate(logits)[: len(values)], axis=-1)


def make_generator(rng: np.random.RandomState) -> torch.Generator:
    """Return a torch generator seeded from ``rng``."""
    return torch.Generator().manual_seed(int(rng.randint(2**31)))


def check_sizes(name: str, sizes: Any, count: int | None = None) -> list[int]:
    """Return a size for each layer, as plain integers."""
    if np.ndim(sizes) != 1 or not len(sizes) or count not in (None, len(sizes)):
        raise ValueError(f"{name} must be {count or 'one or more'} integers; got {sizes!r}.")
    for size in sizes:
        check_positive(f"Each of {name}", size, integer=True)
    return [int(size) for size in sizes]


def _moments(values: NDArray[Any]) -> tuple[Tensor, Tensor]:
    """Return the mean and scale of each entry of the second axis."""
    axes = (0, 2)[: values.ndim - 1]
    mean = values.mean(axis=axes, dtype=np.float64, keepdims=True)
    centred = values - mean.astype(values.dtype)
    spread = np.sqrt(np.square(centred, out=centred).mean(axes, np.float64, keepdims=True))
    # The network works in float32, where a smaller spread is only rounding.
    flat = spread <= np.maximum(1e-6 * np.abs(mean), 1e-30)
    return torch.tensor(mean[0]), torch.tensor(np.where(flat, 1.0, spread)[0])


def _match_class_shares(
    weights: NDArray[np.float64], codes: NDArray[Any], kept: NDArray[Any], held: NDArray[Any]
) -> None:
    """Weigh the held-out classes as copies have weighed them in training.

    Otherwise early stopping would favour the large class that the copies were to offset.
    """
    for weight, code in zip(weights.T, codes.T, strict=True):
        for own in np.unique(code[held][code[held] >= 0]):
            rows = held[code[held] == own]
            weight[rows] *= weight[kept[code[kept] == own]].sum() / weight[rows].sum()
