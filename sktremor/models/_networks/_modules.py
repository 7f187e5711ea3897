"""The torch modules. Each takes unscaled input, and draws only from a generator of its own."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

_ATTENTION_REDUCTION = 16


class Standardise(nn.Module):
    """Subtracts and divides by statistics that are stored, not trained."""

    mean: Tensor
    scale: Tensor

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("scale", torch.ones(shape))

    def forward(self, values: Tensor) -> Tensor:
        return (values - self.mean) / self.scale


class StandardiseRows(Standardise):
    """Gives each channel or spectrum one mean and scale, so that a spectrum keeps its shape."""

    def forward(self, windows: Tensor) -> Tensor:
        return super().forward(windows.reshape(len(windows), len(self.mean), -1))


class Dropout(nn.Module):
    """Dropout that leaves torch's global generator alone, so that threads stay repeatable."""

    generator: torch.Generator | None = None

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self.rate:
            return values
        kept = torch.rand(values.shape, generator=self.generator) >= self.rate
        return values * (kept / (1 - self.rate)).to(values.device)


class Logits(nn.Module):
    """A linear layer with a logit for each class. Two classes need one unit, as a sigmoid."""

    def __init__(self, n_inputs: int, n_classes: int) -> None:
        super().__init__()
        self.linear = nn.Linear(n_inputs, 1 if n_classes == 2 else n_classes)

    def forward(self, features: Tensor) -> Tensor:
        logits = self.linear(features)
        return nn.functional.pad(logits, (1, 0)) if logits.shape[1] == 1 else logits


class StackedLSTM(nn.Module):
    """LSTM layers with dropout after each."""

    def __init__(self, n_inputs: int, n_units: int, n_layers: int, dropout: float) -> None:
        super().__init__()
        sizes = [n_inputs] + [n_units] * (n_layers - 1)
        self.layers = nn.ModuleList(nn.LSTM(size, n_units, batch_first=True) for size in sizes)
        self.dropout = Dropout(dropout)

    def forward(self, sequences: Tensor) -> Tensor:
        for layer in self.layers:
            sequences = self.dropout(layer(sequences)[0])
        return sequences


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
        return self.head(torch.cat([features, state], dim=1))[:, None]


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


def build_empty(module_class: type[nn.Module], architecture: dict[str, Any]) -> nn.Module:
    """Build a module with unset weights, which draws no random numbers."""
    with torch.device("meta"):
        module = module_class(**architecture)
    return module.to_empty(device="cpu")


def initialise(module: nn.Module, generator: torch.Generator) -> None:
    """Draw Glorot weights, and hand the generator to the dropout layers."""
    for layer in module.modules():
        if isinstance(layer, Dropout):
            layer.generator = generator
        elif isinstance(layer, nn.BatchNorm1d):
            layer.reset_parameters()
            continue
        for name, parameter in layer.named_parameters(recurse=False):
            if parameter.ndim > 1:
                nn.init.xavier_uniform_(parameter, generator=generator)
                continue
            nn.init.zeros_(parameter)
            if name.startswith("bias_ih"):  # An LSTM starts with its forget gate open.
                nn.init.ones_(parameter.detach().chunk(4)[1])


def _convolution(n_inputs: int, n_outputs: int, kernel_size: int) -> nn.Conv2d:
    return nn.Conv2d(n_inputs, n_outputs, (1, kernel_size), padding=(0, kernel_size // 2))


def _channels_last(image: Tensor) -> Tensor:
    """Return the layout that CPUs pool fastest, which torch has only in 2-D."""
    return torch.empty_like(image, memory_format=torch.channels_last).copy_(image)
