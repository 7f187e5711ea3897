"""What the networks share: parameters, checks, training, warm starts and pickling."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike, NDArray
from skorch.callbacks import Callback
from torch import nn

from ..._utils.aliases import Floats, Positions, Seed
from ..._utils.checks import check_choice, check_positive
from ...core import Data, Target, Windows
from .._base import WindowModel
from ._callbacks import Entry, copy_callbacks, separate_checkpoints
from ._docstrings import fill_docstring
from ._examples import Examples, WindowStore, iterate
from ._layers import build_empty, initialise, share_generator
from ._training import Trainer, WeightedLoss, optimizer_settings, run_epochs

# These shape no weights, so a warm start may change them.
_FREE_SETTINGS = ("dropout", "dense_dropout")
_INSTEAD_OF_NESTING = {
    "optimizer": "Pass optimizer=functools.partial(torch.optim.SGD, momentum=0.9), or the like.",
    "module": "Pass module=functools.partial(YourModule, ...).",
    "callbacks": "Pass a new list as callbacks=.",
}


# A dataclass's constructor only stores, as scikit-learn asks. Its defaults are also class
# attributes, which a network saved before a parameter existed falls back on.
@dataclass(kw_only=True, repr=False, eq=False)
class Network(WindowModel):
    """Trains a torch module with skorch, and pickles it as its sizes and numpy weights."""

    _module_class: ClassVar[type[nn.Module]]
    _is_clone = False
    # In a clone that is not yet fitted: the fitted network that a warm start continues.
    _pretrained = None
    # The fingerprints of the recordings that the weights have been trained on.
    _trained_on = np.empty(0, dtype=np.uint64)

    learning_rate: float = 0.001
    optimizer: str | Callable[..., torch.optim.Optimizer] = "adam"
    weight_decay: float = 0.0
    batch_size: int = 64
    max_epochs: int = 200
    patience: int | None = 10
    validation_fraction: float | None = 0.2
    callbacks: list[Entry] | None = None
    warm_start: bool = False
    device: str = "cpu"
    random_state: Seed = None
    verbose: bool = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        fill_docstring(cls)

    def __sklearn_clone__(self) -> Self:
        """Return an unfitted copy which, with ``warm_start``, will start from these weights."""
        clone = super().__sklearn_clone__()
        clone._is_clone = True
        if self.warm_start:
            clone._pretrained = copy(self) if self._is_warm() else self._pretrained
        return clone

    def set_params(self, **params: object) -> Self:
        """Set parameters, as for any scikit-learn estimator.

        Parameters
        ----------
        **params : dict
            The network's parameters. skorch's nested names, such as ``optimizer__momentum``,
            are not among them.

        Returns
        -------
        self
            This network.
        """
        for name in params:
            whole, _, part = name.partition("__")
            if part and whole in _INSTEAD_OF_NESTING:
                raise ValueError(f"{name} cannot be set on its own. {_INSTEAD_OF_NESTING[whole]}")
        return super().set_params(**params)

    def _check_params(self) -> None:
        for name in ("batch_size", "max_epochs"):
            check_positive(name, getattr(self, name), integer=True)
        check_positive("learning_rate", self.learning_rate)
        check_choice("warm_start", self.warm_start, (True, False))
        if self.patience is not None:
            check_positive("patience", self.patience, integer=True)
        if not isinstance(self.callbacks, list | tuple | None):
            raise ValueError(f"callbacks must be a list, or None; got {self.callbacks!r}.")
        fraction = self.validation_fraction
        if fraction is not None and not (isinstance(fraction, Real) and 0 < fraction < 1):
            raise ValueError(
                f"validation_fraction must be between 0 and 1, or None; got {fraction!r}."
            )
        try:
            torch.empty(0, device=self.device)
        except (AssertionError, ImportError, RuntimeError, TypeError) as error:
            raise ValueError(f"torch cannot use device={self.device!r}. Try 'cpu'.") from error

    def _describe(self) -> dict[str, object]:
        """Check and return the module's arguments, once the input is known."""
        raise NotImplementedError

    def _learn(
        self, X: Data, y: Target, groups: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> None:
        """Make the examples, and pass them to ``_train``."""
        raise NotImplementedError

    def _fit(
        self, X: Data, y: Target, groups: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> Self:
        """Train. A warm start that fails leaves the network as it was."""
        if not self.warm_start:
            self.__dict__.pop("module_", None)
        before = dict(vars(self))
        try:
            self._check_params()
            if self.warm_start and self._pretrained is not None:
                self.__dict__.update(vars(copy(self._pretrained)) | before)
            if self._is_warm():
                self._check_X(X, reset=False)
            self._learn(X, y, groups, sample_weight)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise
        self.__dict__.pop("_pretrained", None)
        return self

    def _is_warm(self) -> bool:
        """Tell whether there are weights to start from."""
        return hasattr(self, "module_")

    def _validation_error(self, trainer: Trainer, valid: Examples) -> float:
        """Return what the kept epoch minimises on the validation set."""
        return trainer.history[-1, "valid_loss"]

    def _build(self, architecture: dict[str, Any], generator: torch.Generator) -> nn.Module:
        """Return the module to train, with new weights or a copy of the fitted ones."""
        module = build_empty(self._module_class, architecture)
        if self._is_warm():
            module.load_state_dict(self.module_.state_dict())
        else:
            initialise(module, generator)
        share_generator(module, generator)
        return module

    def _check_same_architecture(self, architecture: dict[str, Any]) -> None:
        for name, fitted in self._architecture.items():
            if name not in _FREE_SETTINGS and architecture[name] != fitted:
                raise ValueError(
                    f"warm_start keeps the fitted weights, which are for {name}={fitted!r}, not "
                    f"{architecture[name]!r}. Set it back, or set warm_start=False."
                )

    def _train(
        self,
        kind: type[Trainer],
        sizes: dict[str, Any],
        train_windows: NDArray[np.intp],
        train: Examples,
        valid: Examples | None,
        **for_scorers: object,
    ) -> None:
        """Train a module, and set the fitted attributes.

        ``train_windows`` are the windows of the store to standardise by. ``for_scorers`` become
        attributes of the trainer.
        """
        assert train.generator is not None
        architecture = {"window_shape": self.window_shape_, **sizes, **self._describe()}
        if self._is_warm():
            self._check_same_architecture(architecture)
        module = self._build(architecture, train.generator)
        if not self._is_warm():
            _learn_standardisation(module.get_submodule("standardise"), train.store, train_windows)
        self._note_recordings(train.store.fingerprints())
        trainable = [parameter for parameter in module.parameters() if parameter.requires_grad]
        trainer = self._make_trainer(kind, module)
        trainer.__dict__.update(for_scorers)
        progress = type(self).__name__ if self.verbose else None
        history, best_epoch = run_epochs(
            trainer, train, valid, self.patience, self._validation_error, progress
        )
        if self._is_warm():
            earlier = int(self.history_["epoch"].iloc[-1])
            history["epoch"] += earlier
            history = pd.concat([self.history_, history], ignore_index=True)
            best_epoch += earlier
        module.zero_grad()
        for parameter in trainable:  # A Freezer holds for one fit.
            parameter.requires_grad_()
        self._architecture: dict[str, Any] = architecture
        self.module_: nn.Module = module.eval()
        self.history_: pd.DataFrame = history
        self.best_epoch_ = best_epoch
        self.n_parameters_ = sum(parameter.numel() for parameter in trainable)

    def _note_recordings(self, fingerprints: NDArray[np.uint64]) -> None:
        """Remember the training recordings, and warn if a clone's first weights knew them."""
        earlier = self._trained_on if self._is_warm() else fingerprints[:0]
        if self._pretrained is not None and (n_known := np.isin(fingerprints, earlier).sum()):
            warnings.warn(
                f"With warm_start=True, this clone starts from weights that were trained on "
                f"{n_known} of its {len(fingerprints)} recordings, so cross-validated scores on "
                "this data are too high. Pretrain on other people, or set warm_start=False.",
                stacklevel=6,
            )
        self._trained_on = np.union1d(earlier, fingerprints)

    def _own_callbacks(self) -> list[Callback]:
        """Return the callbacks that belong to this network's recipe."""
        return []

    def _make_trainer(self, kind: type[Trainer], module: nn.Module) -> Trainer:
        """Return a skorch net for the module, with copies of the callbacks."""
        callbacks = copy_callbacks(self.callbacks or ())
        if self._is_clone:
            separate_checkpoints(callbacks)
        return kind(
            module,
            WeightedLoss,
            lr=self.learning_rate,
            batch_size=int(self.batch_size),
            max_epochs=self.max_epochs,
            iterator_train=iterate,
            iterator_valid=iterate,
            use_caching=True,
            callbacks=[*self._own_callbacks(), *callbacks],
            device=self.device,
            verbose=self.verbose,
            **optimizer_settings(self.optimizer, self.weight_decay, self.device),
        ).initialize()

    def _forward(self, values: Floats) -> NDArray[np.float64]:
        inputs = torch.from_numpy(np.array(values, dtype=np.float32)).to(self.device)
        with torch.no_grad():
            return self.module_(inputs).cpu().numpy().astype(np.float64)

    def _check_X(self, X: Data, *, reset: bool) -> list[Windows]:
        windows = super()._check_X(X, reset=reset)
        if not reset:
            self.module_.to(self.device).eval()
        elif len(self.window_shape_) == 2:
            self._n_rows = self.window_shape_[0]
        else:
            self._n_rows = windows[0]._feature_rows
        return windows

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "module_")

    def _pack(self, module: nn.Module) -> dict[str, Any]:
        """Return the entries that stand for the module in a pickle."""
        weights = module.state_dict()
        return {"_weights": {name: tensor.cpu().numpy() for name, tensor in weights.items()}}

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "module_" in state:
            state |= self._pack(state.pop("module_"))
        if "history_" in state:
            state["history_"] = state["history_"].to_dict("list")
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (weights := state.pop("_weights", None)) is not None:
            module = build_empty(self._module_class, state["_architecture"])
            module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
            state["module_"] = module.eval()
        if "history_" in state:
            state["history_"] = pd.DataFrame(state["history_"])
        super().__setstate__(state)


def _learn_standardisation(layer: nn.Module, store: WindowStore, windows: Positions) -> None:
    shape = layer.get_buffer("mean").shape
    mean, scale = store.mean_and_scale(windows, shape[0])
    layer.load_state_dict({"mean": mean.view(shape), "scale": scale.view(shape)})


def make_generator(rng: np.random.RandomState) -> torch.Generator:
    """Return a torch generator seeded from ``rng``."""
    return torch.Generator().manual_seed(int(rng.randint(2**31)))


def check_sizes(name: str, sizes: Sequence[int], count: int | None = None) -> list[int]:
    """Return a size for each layer, as plain integers."""
    if np.ndim(sizes) != 1 or not len(sizes) or count not in (None, len(sizes)):
        raise ValueError(f"{name} must be {count or 'one or more'} integers; got {sizes!r}.")
    return [check_count(f"Each of {name}", size) for size in sizes]


def check_count(name: str, count: int) -> int:
    """Return a positive integer."""
    check_positive(name, count, integer=True)
    return int(count)


def check_dropout(name: str, rate: float) -> float:
    """Return a dropout rate."""
    if not isinstance(rate, Real) or not 0 <= float(rate) < 1:
        raise ValueError(f"{name} must be from 0 to below 1; got {rate!r}.")
    return float(rate)
