"""What a network trains on: its windows, their batches, and their split by subject."""

import hashlib
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from ..._samples.blocks import BATCH_VALUES
from ..._utils.aliases import Floats, Positions
from ...core import Windows, map_pieces

Batch = tuple[dict[str, Any], Tensor]


class WindowStore:
    """All recordings' windows in float32, numbered from 0, and cut from the signal on demand.

    Windows that overlap share their samples, and a recording on disk is read a piece at a
    time, so the store takes about as much memory as the signal. Features are not copied
    if they are float32 already.
    """

    def __init__(self, windows: Sequence[Windows]) -> None:
        self._window_size = math.prod(windows[0]._window_shape)
        self._arrays: list[NDArray[np.float32]] = []  # each has windows on its first axis
        table = map_pieces(self._append, windows, 0.0, 1)
        self._places = table[["array", "position"]].to_numpy()
        self.recording = table["recording"].to_numpy(copy=True)
        self._bounds = np.searchsorted(self.recording, np.arange(len(windows) + 1))

    def _append(self, rows: list[Windows]) -> dict[str, NDArray[np.intp]]:
        """Keep an array for each row, and return each window's array and position in it."""
        positions = []
        for row in rows:
            if row._shares_signal:
                signal, length = row._signal.astype(np.float32), row._window_shape[1]
                self._arrays.append(sliding_window_view(signal, length, axis=1).swapaxes(0, 1))
                positions.append(row._offsets)
            else:
                self._arrays.append(row.values.astype(np.float32, copy=False))
                positions.append(np.arange(len(row)))
        recording = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        return {
            "recording": recording,
            "array": len(self._arrays) - len(rows) + recording,
            "position": np.concatenate(positions),
        }

    def take(self, which: NDArray[np.intp]) -> NDArray[np.float32]:
        """Return a copy of some windows, of shape (n_windows, *window_shape)."""
        return np.array([self._arrays[array][at] for array, at in self._places[which].tolist()])

    def take_recording(self, index: int) -> Tensor:
        """Return one recording's windows, in order."""
        return torch.from_numpy(self.take(np.arange(*self._bounds[index : index + 2])))

    def mean_and_scale(self, which: NDArray[np.intp], n_rows: int) -> tuple[Tensor, Tensor]:
        """Split some windows into ``n_rows`` channels or spectra, and return each one's moments.

        The scale is the standard deviation, or 1 for a row that is constant.
        """
        size = max(1, BATCH_VALUES // self._window_size)
        batches = np.split(which, range(size, len(which), size))
        means, variances = np.empty((2, len(batches), n_rows))
        for index, batch in enumerate(batches):
            values = self.take(batch).reshape(len(batch), n_rows, -1).astype(np.float64)
            means[index], variances[index] = values.mean(axis=(0, 2)), values.var(axis=(0, 2))
        counts = [len(batch) for batch in batches]
        mean = np.average(means, axis=0, weights=counts)
        spread = np.sqrt(np.average(variances + (means - mean) ** 2, axis=0, weights=counts))
        # The network works in float32, where a smaller spread is only rounding.
        flat = spread <= np.maximum(1e-6 * np.abs(mean), 1e-30)
        return torch.tensor(mean), torch.tensor(np.where(flat, 1.0, spread))

    def fingerprints(self) -> NDArray[np.uint64]:
        """Return a hash of each recording's middle window, by which to know it again."""
        middles = (self._bounds[:-1] + self._bounds[1:]) // 2
        digests = (
            hashlib.blake2b(self.take(window).data, digest_size=8).digest()
            for window in middles[:, None]
        )
        return np.frombuffer(b"".join(digests), dtype=np.uint64)


class Examples(Dataset):
    """Some rows of a store, with their targets and weights, each (n_rows, n_tasks).

    A weight of 0 marks an unknown target. With a generator, the batches are shuffled. They
    are cut in one step, since a DataLoader would fetch and stack every row in Python.
    """

    held_out: "Examples | None" = None

    def __init__(
        self,
        store: WindowStore,
        rows: NDArray[np.intp],
        targets: NDArray[np.number],
        weights: Floats,
        generator: torch.Generator | None = None,
        truth: Floats | None = None,
    ) -> None:
        self.store = store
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
        return torch.from_numpy(self.store.take(rows.numpy()))

    def batches(self, batch_size: int) -> Iterator[Batch]:
        """Yield an epoch's batches: all that the loss needs, and the known true values."""
        if self.generator is None:
            order = torch.arange(len(self))
        else:
            order = torch.randperm(len(self), generator=self.generator)
        cuts = list(range(batch_size, len(self), batch_size))
        if batch_size > 1 and len(self) % batch_size == 1:
            cuts = cuts[:-1]  # BatchNorm cannot train on one row, so it joins the batch before.
        for chosen in order.tensor_split(cuts):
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
    groups: ArrayLike,
    codes: Positions,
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
    weights: NDArray[np.float64], codes: Positions, kept: Positions, held: Positions
) -> None:
    """Weigh the held-out classes as copies have weighed them in training.

    Otherwise early stopping would favour the large class that the copies were to offset.
    """
    for weight, code in zip(weights.T, codes.T, strict=True):
        for label in np.unique(code[held][code[held] >= 0]):
            rows = held[code[held] == label]
            weight[rows] *= weight[kept[code[kept] == label]].sum() / weight[rows].sum()
