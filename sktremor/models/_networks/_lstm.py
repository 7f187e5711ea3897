"""The recurrent regressor of Hssayeni et al. 2019."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from ..._utils.checks import check_choice
from ...core import Data, Target, Windows
from .._alignment import TARGET, locate_windows, stack_windows
from ._base import Network, check_count, check_dropout, make_generator
from ._examples import Examples, WindowStore, hold_out
from ._layers import StackedLSTM, Standardise
from ._training import ScoreTrainer, Trainer

# Any two points correlate perfectly.
_FEWEST_FOR_CORRELATION = 3


class SequenceLSTM(nn.Module):
    """A linear embedding and LSTM layers, with an estimate after each step."""

    def __init__(
        self, window_shape: Sequence[int], n_units: int, n_layers: int, dropout: float
    ) -> None:
        super().__init__()
        self.standardise = Standardise(*window_shape)
        self.embedding = nn.Linear(window_shape[0], n_units)
        self.lstm = StackedLSTM(n_units, n_units, n_layers, dropout)
        self.head = nn.Linear(n_units, 1)

    def forward(self, sequences: Tensor, lengths: Tensor | None = None) -> Tensor:
        steps = self.head(self.lstm(self.embedding(self.standardise(sequences))))[..., 0]
        return steps if lengths is None else steps.gather(1, lengths[:, None] - 1)


class _Sequences(Examples):
    """Recordings' sequences of features. In training, each starts anywhere in its first half."""

    def take(self, rows: Tensor) -> dict[str, Tensor]:
        sequences = [self.store.take_recording(row) for row in rows.tolist()]
        if self.generator is not None:
            shares = torch.rand(len(rows), generator=self.generator).tolist()
            sequences = [
                sequence[int(share * len(sequence) / 2) :]
                for sequence, share in zip(sequences, shares, strict=True)
            ]
        return {
            "sequences": pad_sequence(sequences, batch_first=True),
            "lengths": torch.tensor([len(sequence) for sequence in sequences]),
        }


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchLSTMRegressor(RegressorMixin, Network):
    """An LSTM that reads a recording's windows of features in order, and gives one score.

    Recordings may have any number of windows. The features are standardised and embedded
    linearly, and the state after the last window gives the score. In training, each
    recording is one example, and starts at a random point of its first half.
    :func:`predict_windows` gives the estimate so far after each window.

    Parameters
    ----------
    n_units : int, default=160
        Units in the embedding and in each layer.
    n_layers : int, default=3
        The number of LSTM layers.
    dropout : float, default=0.3
        The dropout rate after each layer.
    monitor : {"r", "loss"}, default="r"
        Keep the epoch with the highest Pearson correlation on the held-out recordings, as
        the paper does, or with the lowest squared error. The error also decides where
        they are fewer than three, or all have one score.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215, doi:10.3390/s19194215.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.models import SkorchLSTMRegressor
    >>> cohort = make_cohort(6, duration=20, target="severity", random_state=0)
    >>> network = SkorchLSTMRegressor(n_units=16, max_epochs=2, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), network)
    >>> model.fit(cohort.data, cohort.target).predict(cohort.data).shape
    (12,)
    """

    _module_class = SequenceLSTM

    n_units: int = 160
    n_layers: int = 3
    dropout: float = 0.3
    monitor: str = "r"
    weight_decay: float = 1e-4
    batch_size: int = 4
    patience: int | None = None

    def _describe(self) -> dict[str, object]:
        check_choice("monitor", self.monitor, ("r", "loss"))
        return {
            "n_layers": check_count("n_layers", self.n_layers),
            "n_units": check_count("n_units", self.n_units),
            "dropout": check_dropout("dropout", self.dropout),
        }

    def fit(
        self,
        X: Data,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Train on the recordings' sequences of features.

        Parameters
        ----------
        X : list of Windows, or array of shape (n_recordings, n_features)
            Each recording's windows of features, from a feature step with ``pool=None``.
            A row of an array is a sequence of one window.
        y : array-like of shape (n_recordings,)
            Each recording's score.
        groups : array-like of shape (n_recordings,), optional
            Subjects, which are held out whole to choose the epoch. By default, whole
            recordings are.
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
        windows = self._check_X(X, reset=True)
        if len(self.window_shape_) != 1:
            raise ValueError(
                "SkorchLSTMRegressor needs windows of features, but got signal. Put a Windower "
                "and a feature step with pool=None before it."
            )
        scores = self._check_scores(y, len(windows))
        # With its first window standing for it, each recording has one group and one weight.
        firsts = [row._subset(slice(1)) for row in windows]
        each = stack_windows(firsts, scores[:, None], groups, sample_weight)
        weights = np.ones((len(scores), 1))
        if each.weight is not None:
            weights = each.weight[:, None]
        rng = check_random_state(self.random_state)
        generator = make_generator(rng)
        # Splitting by high and low scores keeps a spread of them on both sides.
        halves = np.where(weights > 0, each.targets > np.median(scores), -1)
        kept, held = hold_out(each.groups, halves, each.augmented, self.validation_fraction, rng)

        if not self._is_warm():
            self._score_mean = float(scores[kept].mean())
            self._score_scale = float(scores[kept].std()) or 1.0
        targets = ((each.targets - self._score_mean) / self._score_scale).astype(np.float32)
        store = WindowStore(windows)
        kept_windows = np.flatnonzero(np.isin(store.recording, kept))

        def examples(rows: NDArray[np.intp], shuffler: torch.Generator | None) -> _Sequences:
            truth = each.targets[rows]
            return _Sequences(store, rows, targets[rows], weights[rows], shuffler, truth)

        held_out = examples(held, None) if len(held) else None
        self._train(
            ScoreTrainer,
            {},
            kept_windows,
            examples(kept, generator),
            held_out,
            score_mean=self._score_mean,
            score_scale=self._score_scale,
        )

    def predict(self, X: Data) -> NDArray[np.float64]:
        """Predict each recording's score.

        Parameters
        ----------
        X : list of Windows, or array of shape (n_recordings, n_features)
            Each recording's windows of features.

        Returns
        -------
        ndarray of shape (n_recordings,)
            The estimate after each recording's last window.
        """
        return np.array([self._estimates(row)[-1] for row in self._check_X(X, reset=False)])

    def _estimates(self, row: Windows) -> NDArray[np.float64]:
        return self._forward(row.values[None])[0] * self._score_scale + self._score_mean

    def _window_table(self, X: Data) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        estimates = np.concatenate([self._estimates(row) for row in windows])
        return locate_windows(windows).assign(**{TARGET: estimates})

    def _validation_error(self, trainer: Trainer, valid: Examples) -> float:
        too_few = len(valid) < _FEWEST_FOR_CORRELATION or len(valid.targets.unique()) == 1
        if self.monitor == "loss" or too_few:
            return super()._validation_error(trainer, valid)
        pairs = torch.stack([trainer.forward(valid), valid.targets[:, 0]])
        return -pairs.corrcoef()[0, 1].nan_to_num().item()
