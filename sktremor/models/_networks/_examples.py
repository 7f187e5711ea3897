"""What a network trains on: examples in batches, and their split by subject."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

Batch = tuple[dict[str, Any], Tensor]


class Examples(Dataset):
    """Some rows of the inputs, with their targets and weights, each (n_rows, n_tasks).

    A weight of 0 marks an unknown target. With a generator, the batches are shuffled. They
    are cut from whole tensors, since a DataLoader would fetch and stack every row in Python.
    """

    held_out: "Examples | None" = None

    def __init__(
        self,
        inputs: Any,
        rows: NDArray[np.intp],
        targets: NDArray[Any],
        weights: NDArray[Any],
        generator: torch.Generator | None = None,
        truth: NDArray[Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.rows = torch.tensor(rows)
        self.targets = torch.tensor(targets)
        # What scoring callbacks compare with, where the targets are in other units.
        self.truth = self.targets if truth is None else torch.tensor(truth)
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
        """Yield an epoch's batches: all that the loss needs, and the known true values."""
        if self.generator is None:
            order = torch.arange(len(self))
        else:
            order = torch.randperm(len(self), generator=self.generator)
        for chosen in order.split(int(batch_size)):
            weights = self.weights[chosen]
            inputs, targets = self.take(self.rows[chosen]), self.targets[chosen]
            known_truth = self.truth[chosen][weights > 0]
            yield {"inputs": inputs, "targets": targets, "weights": weights}, known_truth


def iterate(dataset: Dataset, batch_size: int) -> Iterable[Any]:
    """Return the batches of ``Examples``, or of other data that a callback brings."""
    if isinstance(dataset, Examples):
        return dataset.batches(batch_size)
    return DataLoader(dataset, batch_size)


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


def match_class_shares(
    weights: NDArray[np.float64], codes: NDArray[Any], kept: NDArray[Any], held: NDArray[Any]
) -> None:
    """Weigh the held-out classes as copies have weighed them in training.

    Otherwise early stopping would favour the large class that the copies were to offset.
    """
    for weight, code in zip(weights.T, codes.T, strict=True):
        for own in np.unique(code[held][code[held] >= 0]):
            rows = held[code[held] == own]
            weight[rows] *= weight[kept[code[kept] == own]].sum() / weight[rows].sum()
