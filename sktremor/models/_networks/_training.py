"""Training with skorch: the loss, the optimizer, and the loop over epochs."""

import inspect
import math
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import ClassifierMixin, RegressorMixin
from skorch import NeuralNet
from skorch.callbacks import Callback, Checkpoint, EarlyStopping, PassthroughScoring
from torch import Tensor, nn
from torch.utils.data import Dataset
from tqdm.auto import tqdm

from ..._utils.aliases import Floats, Positions
from ._callbacks import Entry
from ._examples import Examples

_LOSSES = ["train_loss", "valid_loss"]
_OPTIMIZERS = {"adam": torch.optim.Adam, "adamw": torch.optim.AdamW, "sgd": torch.optim.SGD}
_SET_BY_NETWORK = {"lr": "learning_rate", "weight_decay": "weight_decay"}


class WeightedLoss(nn.Module):
    """The weighted sum of cross-entropies or, for scores, of squared errors."""

    def forward(self, outputs: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
        if targets.is_floating_point():
            return weights @ (outputs - targets) ** 2
        return weights @ nn.functional.cross_entropy(outputs, targets, reduction="none")


class Trainer(NeuralNet):
    """The skorch net that callbacks see. It trains a module in place on ``Examples``.

    Its outputs have a row for each known pair of example and task, as scorers expect.
    """

    stop_requested = False

    def get_default_callbacks(self) -> list[Entry]:
        return [(name, PassthroughScoring(name, on_train=name == "train_loss")) for name in _LOSSES]

    def get_split_datasets(self, X: Examples, y: None = None) -> tuple[Examples, Examples | None]:
        return X, X.held_out

    def infer(self, x: Tensor | dict[str, Tensor], **fit_params: object) -> Tensor:
        if not isinstance(x, dict):  # A callback is predicting on plain windows.
            return super().infer(x, **fit_params).flatten(0, 1)
        outputs = super().infer(x["inputs"], **fit_params)
        return outputs[x["weights"].to(outputs.device) > 0]

    def get_loss(
        self, y_pred: Tensor, y_true: Tensor, X: dict[str, Tensor], training: bool = False
    ) -> Tensor:
        known = X["weights"] > 0
        targets, weights = (X[name][known].to(self.device) for name in ("targets", "weights"))
        return self.criterion_(y_pred, targets, weights) / len(known)

    def notify(self, method_name: str, **cb_kwargs: object) -> None:
        """Call the callbacks, and tell EarlyStopping's KeyboardInterrupt from a real one.

        skorch swallows both, and so would return a half-trained network after Ctrl-C.
        """
        getattr(self, method_name)(self, **cb_kwargs)
        for _, callback in self.callbacks_:
            try:
                getattr(callback, method_name)(self, **cb_kwargs)
            except KeyboardInterrupt:
                if not isinstance(callback, EarlyStopping):
                    raise
                self.stop_requested = True


class ClassTrainer(ClassifierMixin, Trainer):
    """Gives scorers probabilities, and classes as their positions in ``classes_``."""

    classes_: Positions

    def predict_proba(self, X: Dataset | ArrayLike) -> Floats:
        return torch.cat(list(self.forward_iter(X))).softmax(dim=-1).detach().numpy()

    def predict(self, X: Dataset | ArrayLike) -> Positions:
        return self.predict_proba(X).argmax(axis=1)


class ScoreTrainer(RegressorMixin, Trainer):
    """Gives scorers estimates in the units of ``y``; the module's outputs are standardised."""

    score_mean: float
    score_scale: float

    def predict(self, X: Dataset | ArrayLike) -> Floats:
        standardised = torch.cat(list(self.forward_iter(X))).detach().numpy()
        return standardised.astype(np.float64) * self.score_scale + self.score_mean


def optimizer_settings(
    optimizer: str | Callable[..., torch.optim.Optimizer], weight_decay: float, device: str
) -> dict[str, object]:
    """Check the two parameters, and return skorch's ``optimizer`` and ``optimizer__*``."""
    if not isinstance(weight_decay, Real) or not weight_decay >= 0:
        raise ValueError(f"weight_decay must be 0 or more; got {weight_decay!r}.")
    build = _OPTIMIZERS.get(optimizer) if isinstance(optimizer, str) else optimizer
    if not callable(build):
        raise ValueError(
            f"optimizer must be one of {list(_OPTIMIZERS)}, or a class such as "
            f"torch.optim.RMSprop; got {optimizer!r}."
        )
    for torch_name, our_name in _SET_BY_NETWORK.items():
        if isinstance(build, partial) and torch_name in build.keywords:
            raise ValueError(
                f"optimizer sets {torch_name}. Give it to the network, as {our_name}=."
            )
    settings: dict[str, object] = {"optimizer": build}
    if weight_decay or "weight_decay" in inspect.signature(build).parameters:
        settings["optimizer__weight_decay"] = weight_decay
    can_fuse = torch.device(device).type in ("cpu", "cuda")
    if can_fuse and build in (torch.optim.Adam, torch.optim.AdamW):
        settings["optimizer__fused"] = True
    return settings


def run_epochs(
    trainer: Trainer,
    train: Examples,
    valid: Examples | None,
    patience: int | None,
    validation_error: Callable[[Trainer, Examples], float],
    progress: str | None,
) -> tuple[pd.DataFrame, int]:
    """Train, leave the best weights in the module, and return the history and their epoch."""
    train.held_out = valid
    history, best, best_epoch, weights = [], math.inf, 0, None
    with (
        config_context(enable_metadata_routing=False),
        torch.enable_grad(),
        tqdm(total=trainer.max_epochs, desc=progress, unit="epoch", disable=not progress) as bar,
    ):
        trainer.notify("on_train_begin", X=train, y=None)
        for _ in range(trainer.max_epochs):
            history.append(record := _run_epoch(trainer, train))
            bar.set_postfix({name: record[name] for name in _LOSSES}, refresh=False)
            bar.update()
            if valid is None:
                best_epoch = record["epoch"]
            elif (current := validation_error(trainer, valid)) < best or weights is None:
                best, best_epoch = current, record["epoch"]
                weights = deepcopy(trainer.module_.state_dict())
            stalled = patience is not None and record["epoch"] - best_epoch >= patience
            if stalled or trainer.stop_requested:
                bar.total = len(history)
                break
        loaders = [callback for _, callback in trainer.callbacks_ if _loads_weights(callback)]
        if weights is not None and not loaders:
            trainer.module_.load_state_dict(weights)
        trainer.notify("on_train_end", X=train, y=None)
    if loaders:  # A checkpoint takes the trainer's history back to its own epoch.
        best_epoch = getattr(loaders[-1], "best_epoch_", len(trainer.history))
    return pd.DataFrame(history), best_epoch


def _loads_weights(callback: Callback) -> bool:
    return isinstance(callback, Checkpoint | EarlyStopping) and callback.load_best


def _run_epoch(trainer: Trainer, train: Examples) -> dict[str, Any]:
    """Return the epoch's losses, and whatever the callbacks recorded."""
    trainer.fit_loop(train, epochs=1)
    recorded = trainer.history[-1]
    if not math.isfinite(loss := recorded["train_loss"]):
        raise ValueError(
            f"Training diverged: the loss is {loss}. Lower learning_rate, and look for huge "
            "values in the input."
        )
    bookkeeping = ("batches", "_batch_count", "_best")
    shown = {name: value for name, value in recorded.items() if not name.endswith(bookkeeping)}
    return dict.fromkeys(["epoch", *_LOSSES], math.nan) | shown
