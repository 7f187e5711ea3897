"""Training with skorch: batches cut from tensors, a split by subject, and early stopping."""

import math
import warnings
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from sklearn import config_context
from skorch import NeuralNet
from torch import Tensor, nn
from tqdm.auto import tqdm

Batch = tuple[Any, tuple[Tensor, Tensor]]


class Examples(torch.utils.data.Dataset):
    """Some rows of the inputs, with their targets and weights, each (n_rows, n_tasks).

    With a generator, the batches are shuffled. They are cut from whole tensors, since a
    DataLoader would fetch and stack every row in Python.
    """

    def __init__(
        self,
        inputs: Any,
        rows: NDArray[np.intp],
        targets: NDArray[Any],
        weights: NDArray[Any],
        generator: torch.Generator | None = None,
    ) -> None:
        self.inputs = inputs
        self.rows = torch.tensor(rows)
        self.targets = torch.tensor(targets)
        # With a mean of 1 for each task, the mean over batches is the weighted loss.
        mean = weights.mean(axis=0)
        self.weights = torch.tensor(weights / np.where(mean > 0, mean, 1), dtype=torch.float32)
        self.generator = generator

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Tensor) -> Any:
        """Return the module's input for some rows."""
        return self.inputs.index_select(0, rows)

    def batches(self, batch_size: int) -> Iterator[Batch]:
        """Yield an epoch's inputs, each with its targets and weights."""
        parts = [self.rows, self.targets, self.weights]
        if self.generator is not None:
            order = torch.randperm(len(self), generator=self.generator)
            parts = [part[order] for part in parts]
        for rows, *truth in zip(*(part.split(int(batch_size)) for part in parts), strict=True):
            yield self.take(rows), (truth[0], truth[1])


class WeightedLoss(nn.Module):
    """The sum over tasks of the weighted cross-entropy or, for scores, squared error."""

    def forward(self, outputs: Tensor, truth: tuple[Tensor, Tensor]) -> Tensor:
        targets, weights = truth
        if targets.is_floating_point():
            losses = (outputs - targets) ** 2
        else:
            losses = -outputs.log_softmax(dim=-1).gather(-1, targets[..., None])[..., 0]
        return (losses * weights).sum() / len(weights)


def hold_out(
    groups: NDArray[Any],
    codes: NDArray[Any],
    augmented: NDArray[np.bool_],
    fraction: float | None,
    rng: np.random.RandomState,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the rows to train on and to validate on, which share no group.

    ``codes`` is (n_rows, n_tasks), with -1 for unknown. Groups are drawn evenly among those
    with the same classes, and every class stays in training. Rows with no known class, and
    the copies of held-out groups, are in neither part.
    """
    known = (codes >= 0).any(axis=1)
    if fraction is None:
        return np.flatnonzero(known), np.empty(0, dtype=np.intp)
    group = pd.factorize(groups, use_na_sentinel=False)[0]
    has = np.zeros((group.max() + 1, codes.shape[1], codes.max() + 1), dtype=bool)
    row, task = np.nonzero((codes >= 0) & ~augmented[:, None])
    has[group[row], task, codes[row, task]] = True
    has = has.reshape(len(has), -1)

    candidates = rng.permutation(np.flatnonzero(has.any(axis=1)))
    strata = pd.Series(np.unique(has[candidates], axis=0, return_inverse=True)[1].ravel())
    by_stratum = strata.groupby(strata)
    turn = ((by_stratum.cumcount() + 0.5) / by_stratum.transform("size")).to_numpy()
    wanted, left = max(1, round(fraction * len(candidates))), has.sum(axis=0)
    chosen: list[int] = []
    for candidate in candidates[np.argsort(turn, kind="stable")]:
        if len(chosen) < wanted and (left[has[candidate]] > 1).all():
            chosen.append(candidate)
            left -= has[candidate]
    if not chosen:
        warnings.warn(
            "Too few subjects or recordings to hold one out for early stopping, so the network "
            "trains on all of them for max_epochs. Add more, or set validation_fraction=None.",
            stacklevel=4,
        )
    held = np.isin(group, chosen)
    return np.flatnonzero(known & ~held), np.flatnonzero(known & held & ~augmented)


def make_trainer(
    module: nn.Module, learning_rate: float, weight_decay: float, batch_size: int, device: str
) -> NeuralNet:
    """Return a skorch net that trains ``module`` in place on ``Examples``."""
    return NeuralNet(
        module,
        WeightedLoss,
        optimizer=torch.optim.Adam,
        optimizer__weight_decay=weight_decay,
        optimizer__fused=torch.device(device).type in ("cpu", "cuda") or None,
        lr=learning_rate,
        batch_size=batch_size,
        iterator_train=lambda examples, batch_size: examples.batches(batch_size),
        train_split=None,
        callbacks="disable",
        device=device,
    ).initialize()


def run_epochs(
    trainer: NeuralNet,
    train: Examples,
    valid: Examples | None,
    max_epochs: int,
    patience: int | None,
    badness: Callable[[Tensor, Examples, float], float],
    progress: str | None,
) -> tuple[pd.DataFrame, int]:
    """Train, leave the best weights in the module, and return the history and their epoch.

    skorch stops early by raising KeyboardInterrupt and so swallows a real one, returning
    a half-trained network. Running its loop an epoch at a time lets Ctrl-C through.
    """
    records, best, best_epoch, weights = [], math.inf, max_epochs, None
    with tqdm(total=max_epochs, desc=progress, unit="epoch", disable=not progress) as bar:
        for epoch in range(1, max_epochs + 1):
            losses = {"train_loss": _train_epoch(trainer, train), "valid_loss": math.nan}
            if valid is not None:
                outputs, losses["valid_loss"] = _validate(trainer, valid)
                if (current := badness(outputs, valid, losses["valid_loss"])) < best:
                    best, best_epoch = current, epoch
                    weights = deepcopy(trainer.module_.state_dict())
            records.append({"epoch": epoch, **losses})
            bar.set_postfix(losses, refresh=False)
            bar.update()
            if patience is not None and epoch - best_epoch >= patience:
                bar.total = epoch
                break
    if weights is not None:
        trainer.module_.load_state_dict(weights)
    return pd.DataFrame(records), best_epoch


def _train_epoch(trainer: NeuralNet, train: Examples) -> float:
    with config_context(enable_metadata_routing=False), torch.enable_grad():
        trainer.fit_loop(train, epochs=1)
    batches = trainer.history.pop()["batches"]
    loss = sum(own["train_loss"] * own["train_batch_size"] for own in batches) / len(train)
    if not math.isfinite(loss):
        raise ValueError(
            f"Training diverged: the loss is {loss}. Lower learning_rate, and look for huge "
            "values in the input."
        )
    return loss


def _validate(trainer: NeuralNet, valid: Examples) -> tuple[Tensor, float]:
    batches = valid.batches(trainer.batch_size)
    outputs = torch.cat([trainer.evaluation_step(batch).cpu() for batch in batches])
    return outputs, trainer.criterion_(outputs, (valid.targets, valid.weights)).item()
