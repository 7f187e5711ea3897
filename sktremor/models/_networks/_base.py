"""What the networks share: parameters, checks, training, warm starts and pickling."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ..._utils.checks import check_choice, check_positive
from ...core import Windows
from .._base import WindowModel
from ._docstrings import fill_docstring
from ._examples import Examples
from ._layers import build_empty, initialise, share_generator
from ._optimizers import optimizer_settings
from ._training import Trainer, make_trainer, run_epochs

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

    learning_rate: float = 0.001
    optimizer: str | Callable[..., torch.optim.Optimizer] = "adam"
    weight_decay: float = 0.0
    batch_size: int = 64
    max_epochs: int = 200
    patience: int | None = 10
    validation_fraction: float | None = 0.2
    callbacks: list[Any] | None = None
    warm_start: bool = False
    device: str = "cpu"
    random_state: int | np.random.RandomState | None = None
    verbose: bool = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        fill_docstring(cls)

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as for any scikit-learn estimator.

        Parameters
        ----------
        **params : dict
            The network's own parameters. skorch's nested names, such as ``optimizer__momentum``,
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

    def _describe(self) -> dict[str, Any]:
        """Check and return the module's own arguments, once the input is known."""
        raise NotImplementedError

    def _learn(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> None:
        """Make the examples, and pass them to ``_train``."""
        raise NotImplementedError

    def _fit(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Self:
        """Train. A warm start that fails leaves the network as it was."""
        if not self.warm_start:
            self.__dict__.pop("module_", None)
        before = dict(vars(self))
        try:
            self._check_params()
            if self._is_warm():
                self._check_X(X, reset=False)
            self._learn(X, y, groups, sample_weight)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise
        return self

    def _is_warm(self) -> bool:
        """Tell, during ``fit``, whether there are weights to start from."""
        return hasattr(self, "module_")

    def _badness(self, trainer: Trainer, valid: Examples) -> float:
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
        values: NDArray[Any],
        train: Examples,
        valid: Examples | None,
        **for_scorers: Any,
    ) -> None:
        """Set the fitted attributes. ``values`` are the windows to standardise by."""
        assert train.generator is not None
        architecture = {"window_shape": self.window_shape_, **sizes, **self._describe()}
        if self._is_warm():
            self._check_same_architecture(architecture)
        module = self._build(architecture, train.generator)
        if not self._is_warm():
            module.get_submodule("standardise").load_state_dict(_moments(values))
        trainable = [own for own in module.parameters() if own.requires_grad]
        trainer = make_trainer(
            kind,
            module,
            lr=self.learning_rate,
            batch_size=self.batch_size,
            max_epochs=self.max_epochs,
            callbacks=list(self.callbacks or ()),
            device=self.device,
            verbose=self.verbose,
            **optimizer_settings(self.optimizer, self.weight_decay, self.device),
        )
        trainer.__dict__.update(for_scorers)
        progress = type(self).__name__ if self.verbose else None
        history, best_epoch = run_epochs(
            trainer, train, valid, self.patience, self._badness, progress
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

    def _pack(self, module: nn.Module) -> dict[str, Any]:
        """Return the entries that stand for the module in a pickle."""
        return {"_weights": {name: own.cpu().numpy() for name, own in module.state_dict().items()}}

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
            module.load_state_dict({name: torch.tensor(own) for name, own in weights.items()})
            state["module_"] = module.eval()
        if "history_" in state:
            state["history_"] = pd.DataFrame(state["history_"])
        super().__setstate__(state)


def make_generator(rng: np.random.RandomState) -> torch.Generator:
    """Return a torch generator seeded from ``rng``."""
    return torch.Generator().manual_seed(int(rng.randint(2**31)))


def check_sizes(name: str, sizes: Any, count: int | None = None) -> list[int]:
    """Return a size for each layer, as plain integers."""
    if np.ndim(sizes) != 1 or not len(sizes) or count not in (None, len(sizes)):
        raise ValueError(f"{name} must be {count or 'one or more'} integers; got {sizes!r}.")
    return [check_count(f"Each of {name}", size) for size in sizes]


def check_count(name: str, count: Any) -> int:
    """Return a positive integer."""
    check_positive(name, count, integer=True)
    return int(count)


def check_dropout(name: str, rate: Any) -> float:
    """Return a dropout rate."""
    if not isinstance(rate, Real) or not 0 <= float(rate) < 1:
        raise ValueError(f"{name} must be from 0 to below 1; got {rate!r}.")
    return float(rate)


def _moments(values: NDArray[Any]) -> dict[str, Tensor]:
    """Return the mean and scale of each entry of the second axis."""
    axes = (0, 2)[: values.ndim - 1]
    mean = values.mean(axis=axes, dtype=np.float64, keepdims=True)
    centred = values - mean.astype(values.dtype)
    spread = np.sqrt(np.square(centred, out=centred).mean(axes, np.float64, keepdims=True))
    # The network works in float32, where a smaller spread is only rounding.
    flat = spread <= np.maximum(1e-6 * np.abs(mean), 1e-30)
    return {"mean": torch.tensor(mean[0]), "scale": torch.tensor(np.where(flat, 1.0, spread)[0])}
