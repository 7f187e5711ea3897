"""The convolutional networks of Sigcha et al. 2021."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ._base import check_count, check_dropout, check_sizes
from ._classifier import MultitaskNetwork, NetworkClassifier, SingleTaskNetwork
from ._modules import MultitaskCNN


@dataclass(kw_only=True, repr=False, eq=False)
class _PooledCNN(NetworkClassifier):
    _module_class = MultitaskCNN

    filters: Sequence[int] | None = None
    kernel_size: int = 8
    n_units: int = 190
    dropout: float = 0.2

    def _describe(self) -> dict[str, Any]:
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
