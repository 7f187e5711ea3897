"""The convolutional networks of Sigcha et al. 2021 and Rey-Díaz et al. 2024."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from ._base import check_count, check_dropout, check_sizes
from ._classifier import MultitaskNetwork, NetworkClassifier, SingleTaskNetwork
from ._layers import Dropout, Logits, StandardiseRows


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


@dataclass(kw_only=True, repr=False, eq=False)
class _PooledCNN(NetworkClassifier):
    """The parameters that Sigcha's networks for one task and for several share."""

    _module_class = MultitaskCNN

    filters: Sequence[int] | None = None
    kernel_size: int = 8
    n_units: int = 190
    dropout: float = 0.2

    def _describe(self) -> dict[str, object]:
        default = (128, 128) if len(self.window_shape_) == 2 else (128, 96)
        return {
            "n_tasks": len(self.tasks_),
            "filters": check_sizes("filters", default if self.filters is None else self.filters, 2),
            "kernel_size": check_count("kernel_size", self.kernel_size),
            "n_units": check_count("n_units", self.n_units),
            "dropout": check_dropout("dropout", self.dropout),
        }


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchMultitaskCNN(_PooledCNN, MultitaskNetwork):
    """A convolutional network that learns several tasks, such as rest and tremor, at once.

    Two convolutions and global average pooling feed a dense head for each task. With two
    tasks, the defaults give the paper's 183,802 parameters on three axes of signal and its
    136,794 on one spectrum. ``y`` may also be a table with a column for each task.

    Parameters
    ----------
    tasks : sequence of str, optional
        The tasks to learn from Annotations; by default, all. For a table, its columns' names.
    filters : (int, int), optional
        Filters in each convolution. By default, (128, 128) on signal and (128, 96) on features.
    kernel_size : int, default=8
        The filters' length.
    n_units : int, default=190
        Units in each head.
    dropout : float, default=0.2
        The dropout rate in the heads.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.models import SkorchMultitaskCNN
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> network = SkorchMultitaskCNN(max_epochs=1, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(combine="norm", pool=None), network)
    >>> model = model.fit(cohort.data, cohort.annotations)
    >>> network.tasks_, network.n_parameters_
    (('rest', 'tremor'), 136794)
    """

    learning_rate: float = 0.0046


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchCNN(_PooledCNN, SingleTaskNetwork):
    """A convolutional network for one task.

    Two convolutions and global average pooling feed a dense layer. With two classes, the
    defaults give the paper's 120,221 parameters on three axes of signal.

    Parameters
    ----------
    task : str, optional
        The task to learn from Annotations that have several.
    filters : (int, int), default=(128, 96)
        Filters in each convolution.
    kernel_size : int, default=8
        The filters' length.
    n_units : int, default=190
        Units in the dense layer.
    dropout : float, default=0.2
        The dropout rate after the dense layer.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sktremor import Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.models import SkorchCNN
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> network = SkorchCNN(task="rest", max_epochs=1, random_state=0)
    >>> windows = Windower().transform(cohort.data)
    >>> network.fit(windows, cohort.annotations, groups=cohort.groups).n_parameters_
    120221
    """

    filters: Sequence[int] = (128, 96)
    learning_rate: float = 0.0046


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


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchSpectralCNN(SingleTaskNetwork):
    """A small convolutional network for spectra, which keeps where each peak is.

    The same kernels run along every channel's spectrum, with max-pooling after each
    convolution. A dense layer then sees all channels and frequencies.

    Parameters
    ----------
    task : str, optional
        The task to learn from Annotations that have several.
    filters : sequence of int, default=(32, 32)
        Filters in each convolution.
    kernel_size : int, default=5
        The filters' length in bins.
    n_units : int, default=64
        Units in the dense layer.
    dropout : float, default=0.0
        The dropout rate after the dense layer.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    References
    ----------
    Rey-Díaz et al. 2024, 11th International Electronic Conference on Sensors and Applications.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.models import SkorchSpectralCNN
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> network = SkorchSpectralCNN(max_epochs=1, random_state=0)
    >>> model = make_pipeline(Windower(3.2), FFTFeatures(pool=None), network)
    >>> model.fit(cohort.data, cohort.target).predict_proba(cohort.data).shape
    (12, 3)
    """

    _module_class = SpectralCNN

    filters: Sequence[int] = (32, 32)
    kernel_size: int = 5
    n_units: int = 64
    dropout: float = 0.0
    batch_size: int = 100
    max_epochs: int = 30
    patience: int | None = None
    validation_fraction: float | None = None

    def _describe(self) -> dict[str, object]:
        return {
            "filters": check_sizes("filters", self.filters),
            "kernel_size": check_count("kernel_size", self.kernel_size),
            "n_units": check_count("n_units", self.n_units),
            "dropout": check_dropout("dropout", self.dropout),
        }


def _convolution(n_inputs: int, n_outputs: int, kernel_size: int) -> nn.Conv2d:
    return nn.Conv2d(n_inputs, n_outputs, (1, kernel_size), padding=(0, kernel_size // 2))


def _channels_last(image: Tensor) -> Tensor:
    """Return the layout that CPUs pool fastest, which torch has only in 2-D."""
    return torch.empty_like(image, memory_format=torch.channels_last).copy_(image)
