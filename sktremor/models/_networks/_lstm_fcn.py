"""The network of Yu et al. 2024."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ..._utils.checks import check_choice
from ._base import check_count, check_dropout, check_sizes
from ._classifier import SingleTaskNetwork
from ._layers import Dropout, Logits, StackedLSTM, StandardiseRows

_ATTENTION_REDUCTION = 16


class CALSTMFCN(nn.Module):
    """Convolutions along time with channel attention, beside an LSTM across the channels."""

    def __init__(
        self,
        window_shape: Sequence[int],
        n_rows: int,
        n_classes: int,
        filters: Sequence[int],
        kernel_sizes: Sequence[int],
        attention: bool,
        n_units: int,
        n_layers: int,
        dropout: float,
        dense_dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.standardise = StandardiseRows(n_rows, 1)
        self.convolutions = nn.Sequential()
        for sizes in zip([n_rows, *filters], filters, kernel_sizes, strict=False):
            self.convolutions.append(nn.Conv1d(*sizes, padding=sizes[2] // 2))
            self.convolutions.append(nn.BatchNorm1d(sizes[1]))
            self.convolutions.append(nn.ReLU(inplace=True))
        width = filters[-1]
        squeezed = max(1, width // _ATTENTION_REDUCTION)
        self.attention = None
        if attention:
            self.attention = nn.Sequential(
                nn.Linear(width, squeezed), nn.ReLU(), nn.Linear(squeezed, width), nn.Sigmoid()
            )
        n_samples = torch.Size(window_shape).numel() // n_rows
        self.lstm = StackedLSTM(n_samples, n_units, n_layers, dropout)
        self.dropout = Dropout(dense_dropout)
        self.head = Logits(width + n_units, n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        rows = self.standardise(windows)
        features = self.convolutions(rows).mean(dim=-1)
        # Attention is constant in time, so weighting the average equals averaging the weighted.
        if self.attention is not None:
            features = features * self.attention(features)
        # A step is a whole channel. Unless it is scaled to about unit norm, its many weights
        # learn the training recordings by heart before the convolutions learn anything.
        state = self.lstm(rows / rows.shape[-1] ** 0.5)[:, -1]
        return self.head(self.dropout(torch.cat([features, state], dim=1)))[:, None]


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchCALSTMFCN(SingleTaskNetwork):
    """A fully convolutional network with channel attention, beside an LSTM.

    The convolutions run along time, with batch normalisation, squeeze-and-excite attention
    and global average pooling. The LSTM takes each channel, whole, as one step. Both feed
    one output layer, for two classes or more. Without a :class:`Windower`, each recording
    is one window, and all must be equally long.

    Parameters
    ----------
    task : str, optional
        The task to learn from Annotations that have several.
    attention : bool, default=True
        Whether to use channel attention. Without it, this is the LSTM-FCN baseline.
    filters : sequence of int, default=(128, 256, 128)
        Filters in each convolution.
    kernel_sizes : sequence of int, default=(8, 5, 3)
        The filters' length in each convolution.
    n_units : int, default=128
        Units in each LSTM layer.
    n_layers : int, default=2
        The number of LSTM layers.
    dropout : float, default=0.2
        The dropout rate after each LSTM layer.
    dense_dropout : float, default=0.0
        The dropout rate before the output layer, which the paper calls ``fc_dropout``.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    References
    ----------
    Yu et al. 2024, Electronics 13, 4638, doi:10.3390/electronics13234638.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.models import SkorchCALSTMFCN
    >>> X, y = np.random.default_rng(0).normal(size=(12, 6, 50)), ["HC", "PD", "DD"] * 4
    >>> SkorchCALSTMFCN(max_epochs=1, random_state=0).fit(X, y).predict_proba(X).shape
    (12, 3)
    """

    _module_class = CALSTMFCN

    attention: bool = True
    filters: Sequence[int] = (128, 256, 128)
    kernel_sizes: Sequence[int] = (8, 5, 3)
    n_units: int = 128
    n_layers: int = 2
    dropout: float = 0.2
    dense_dropout: float = 0.0
    batch_size: int = 16
    max_epochs: int = 100

    def _describe(self) -> dict[str, object]:
        check_choice("attention", self.attention, (True, False, np.True_, np.False_))
        filters = check_sizes("filters", self.filters)
        return {
            "filters": filters,
            "kernel_sizes": check_sizes("kernel_sizes", self.kernel_sizes, len(filters)),
            "attention": bool(self.attention),
            "n_layers": check_count("n_layers", self.n_layers),
            "n_units": check_count("n_units", self.n_units),
            "dropout": check_dropout("dropout", self.dropout),
            "dense_dropout": check_dropout("dense_dropout", self.dense_dropout),
        }
