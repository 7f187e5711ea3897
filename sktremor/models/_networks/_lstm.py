"""The recurrent regressor of Hssayeni et al. 2019."""

from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import check_random_state
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ..._utils.checks import check_choice, check_positive
from ...core import Windows
from .._alignment import TARGET, locate_windows, stack_windows
from ._base import Network, make_generator
from ._modules import SequenceLSTM
from ._training import Examples, hold_out

# Any two points correlate perfectly.
_FEWEST_FOR_CORRELATION = 3


class _Sequences(Examples):
    """Recordings' sequences of features. In training, each starts anywhere in its first half."""

    def take(self, rows: Tensor) -> dict[str, Tensor]:
        sequences = [self.inputs[row] for row in rows.tolist()]
        if self.generator is not None:
            shares = torch.rand(len(rows), generator=self.generator).tolist()
            sequences = [
                own[int(share * len(own) / 2) :]
                for own, share in zip(sequences, shares, strict=True)
            ]
        return {
            "sequences": pad_sequence(sequences, batch_first=True),
            "lengths": torch.tensor([len(own) for own in sequences]),
        }


class SkorchLSTMRegressor(RegressorMixin, Network):
    """An LSTM that reads a recording's windows of features in order, and gives one score.

    Recordings may have any number of windows. The features are standardised and embedded
    linearly, and the state after the last window gives the score. In training, each
    recording starts at a random point of its first half. :func:`predict_windows` gives
    the estimate so far after each window.

    Parameters
    ----------
    n_units : int, default=160
        Units in the embedding and in each layer.
    n_layers : int, default=3
        The number of LSTM layers.
    dropout : float, default=0.3
        The dropout rate after each layer.
    weight_decay : float, default=1e-4
        The L2 penalty.
    monitor : {"r", "loss"}, default="r"
        Keep the epoch with the highest Pearson correlation on the held-out recordings, as
        the paper does, or with the lowest squared error. The error also decides where
        they are fewer than three, or all have one score.
    learning_rate : float, default=0.001
        Adam's step size.
    batch_size : int, default=4
        Recordings in each step of training.
    max_epochs : int, default=200
        The most passes over the training data.
    patience : int or None, default=None
        Stop after this many epochs with no gain on the held-out data. None never stops early.
    validation_fraction : float or None, default=0.2
        The share of subjects, or else of recordings, held out to choose the epoch whose
        weights are kept. None trains on all of them and keeps the last.
    device : str, default="cpu"
        Where torch computes, such as ``"cuda"``.
    random_state : int or RandomState, optional
        Makes training repeatable.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained network, which standardises its own input.
    n_parameters_ : int
        The number of trainable parameters.
    history_ : DataFrame of shape (n_epochs, 3)
        Columns ``epoch``, ``train_loss`` and ``valid_loss``.
    best_epoch_ : int
        The epoch whose weights were kept.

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

    def __init__(
        self,
        *,
        n_units: int = 160,
        n_layers: int = 3,
        dropout: float = 0.3,
        weight_decay: float = 1e-4,
        monitor: str = "r",
        learning_rate: float = 0.001,
        batch_size: int = 4,
        max_epochs: int = 200,
        patience: int | None = None,
        validation_fraction: float | None = 0.2,
        device: str = "cpu",
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_units = n_units
        self.n_layers = n_layers
        self.dropout = dropout
        self.weight_decay = weight_decay
        self.monitor = monitor
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    def _check_params(self) -> None:
        super()._check_params()
        check_positive("n_layers", self.n_layers, integer=True)
        check_choice("monitor", self.monitor, ("r", "loss"))
        if not isinstance(self.weight_decay, Real) or not self.weight_decay >= 0:
            raise ValueError(f"weight_decay must be 0 or more; got {self.weight_decay!r}.")

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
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
        self.__dict__.pop("module_", None)
        self._check_params()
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
        weights = (np.ones(len(scores)) if each.weight is None else each.weight)[:, None]
        rng = check_random_state(self.random_state)
        generator = make_generator(rng)
        # Splitting by high and low scores keeps a spread of them on both sides.
        halves = np.where(weights > 0, each.targets > np.median(scores), -1)
        kept, held = hold_out(each.groups, halves, each.augmented, self.validation_fraction, rng)

        self._score_mean = float(scores[kept].mean())
        self._score_scale = float(scores[kept].std()) or 1.0
        targets = ((each.targets - self._score_mean) / self._score_scale).astype(np.float32)
        inputs = [torch.from_numpy(np.array(row.values, dtype=np.float32)) for row in windows]
        self._train(
            {"n_layers": int(self.n_layers)},
            np.concatenate([windows[index].values for index in kept]),
            _Sequences(inputs, kept, targets[kept], weights[kept], generator),
            _Sequences(inputs, held, targets[held], weights[held]) if len(held) else None,
            self.weight_decay,
        )
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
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

    def _window_table(self, X: Any) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        estimates = np.concatenate([self._estimates(row) for row in windows])
        return locate_windows(windows).assign(**{TARGET: estimates})

    def _badness(self, outputs: Tensor, valid: Examples, loss: float) -> float:
        too_few = len(valid) < _FEWEST_FOR_CORRELATION or len(valid.targets.unique()) == 1
        if self.monitor == "loss" or too_few:
            return loss
        return -torch.cat([outputs, valid.targets], dim=1).T.corrcoef()[0, 1].nan_to_num().item()
