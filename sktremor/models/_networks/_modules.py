"""The torch modules. Each takes unscaled input, and draws only from a generator of its own."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ._layers import Dropout, Logits, StackedLSTM, Standardise, StandardiseRows

_ATTENTION_REDUCTION = 16


class MultitaskCNN(nn.Module):
    """Two convolutions and global average pooling, shared by a head for each task."""

    def __init__(
        self,
        window_shape: Sequence[int],
        n_rows: int,
        n_classes: int,
        n_tasks: int,
        filters: Sequence[int],
        kernel_size: int,
        n_units: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.standardise = StandardiseRows(n_rows, 1)
        self.convolutions = nn.Sequential(
            _convolution(n_rows, filters[0], kernel_size),
            nn.MaxPool2d((1, 2), ceil_mode=True),
            nn.ReLU(),
            _convolution(filters[0], filters[1], kernel_size),
            nn.ReLU(inplace=True),
        )
        self.heads = nn.ModuleList(
            nn.Sequential(
                nn.Linear(filters[1], n_units),
                nn.ReLU(),
                Dropout(dropout),
                Logits(n_units, n_classes),
            )
            for _ in range(n_tasks)
        )

    def forward(self, windows: Tensor) -> Tensor:
        image = _channels_last(self.standardise(windows)[:, :, None])
        features = nn.functional.adaptive_avg_pool2d(self.convolutions(image), 1).flatten(1)
        return torch.stack([head(features) for head in self.heads], dim=1)


class SpectralCNN(nn.Module):
    """Convolutions along each channel's spectrum, with shared kernels, then a dense layer."""

    def __init__(
        self,
        window_shape: Sequence[int],
        n_rows: int,
        n_classes: int,
        filters: Sequence[int],
        kernel_size: int,
        n_units: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.standardise = StandardiseRows(n_rows, 1)
        self.convolutions = nn.Sequential()
        width = torch.Size(window_shape).numel() // n_rows
        for n_inputs, n_outputs in zip([1, *filters], filters, strict=False):
            self.convolutions.append(_convolution(n_inputs, n_outputs, kernel_size))
            self.convolutions.append(nn.MaxPool2d((1, 2), ceil_mode=True))
            self.convolutions.append(nn.ReLU())
            width = (width + 2 - kernel_size % 2) // 2
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(filters[-1] * n_rows * width, n_units),
            nn.ReLU(),
            Dropout(dropout),
            Logits(n_units, n_classes),
        )

    def forward(self, windows: Tensor) -> Tensor:
        image = _channels_last(self.standardise(windows)[:, None])
        return self.head(self.convolutions(image))[:, None]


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


def _convolution(n_inputs: int, n_outputs: int, kernel_size: int) -> nn.Conv2d:
    return nn.Conv2d(n_inputs, n_outputs, (1, kernel_size), padding=(0, kernel_size // 2))


def _channels_last(image: Tensor) -> Tensor:
    """Return the layout that CPUs pool fastest, which torch has only in 2-D."""
    return torch.empty_like(image, memory_format=torch.channels_last).copy_(image)
