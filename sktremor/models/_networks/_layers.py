"""The layers that the modules share, and how their weights begin."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn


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
        return self.of_both_classes(logits) if logits.shape[1] == 1 else logits

    @staticmethod
    def of_both_classes(second: Tensor) -> Tensor:
        """Give the first class a logit of 0, so that a softmax equals the sigmoid."""
        return nn.functional.pad(second, (1, 0))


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


def build_empty(module_class: type[nn.Module], architecture: Mapping[str, object]) -> nn.Module:
    """Build a module with unset weights, which draws no random numbers."""
    with torch.device("meta"):
        module = module_class(**architecture)
    return module.to_empty(device="cpu")


def initialise(module: nn.Module, generator: torch.Generator) -> None:
    """Draw Glorot weights."""
    for layer in module.modules():
        if isinstance(layer, nn.BatchNorm1d):
            layer.reset_parameters()
            continue
        for name, parameter in layer.named_parameters(recurse=False):
            if parameter.ndim > 1:
                nn.init.xavier_uniform_(parameter, generator=generator)
                continue
            nn.init.zeros_(parameter)
            if name.startswith("bias_ih"):  # An LSTM starts with its forget gate open.
                nn.init.ones_(parameter.detach().chunk(4)[1])


def share_generator(module: nn.Module, generator: torch.Generator) -> None:
    """Hand the generator to the dropout layers."""
    for layer in module.modules():
        if isinstance(layer, Dropout):
            layer.generator = generator
