"""The convolutional networks of Sigcha et al. 2021."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._utils.checks import check_positive
from ._base import NetworkClassifier, check_sizes
from ._modules import MultitaskCNN


class _PooledCNN(NetworkClassifier):
    _module_class = MultitaskCNN
    filters: Sequence[int] | None
    kernel_size: int

    def _describe(self) -> dict[str, Any]:
        check_positive("kernel_size", self.kernel_size, integer=True)
        default = (128, 128) if len(self.window_shape_) == 2 else (128, 96)
        return {
            "n_tasks": len(self.tasks_),
            "filters": check_sizes("filters", default if self.filters is None else self.filters, 2),
            "kernel_size": int(self.kernel_size),
        }


class SkorchMultitaskCNN(_PooledCNN):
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
    learning_rate : float, default=0.0046
        Adam's step size.
    batch_size : int, default=64
        Windows in each step of training.
    max_epochs : int, default=200
        The most passes over the training data.
    patience : int or None, default=10
        Stop after this many epochs with no gain on the held-out data. None never stops early.
    validation_fraction : float or None, default=0.2
        The share of subjects, or else of recordings, held out to choose the epoch whose
        weights are kept. None trains on all of them and keeps the last.
    class_weight : dict or "balanced", optional
        Weights of the classes in the loss.
    device : str, default="cpu"
        Where torch computes, such as ``"cuda"``.
    random_state : int or RandomState, optional
        Makes training repeatable.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels; 0 and 1 for Annotations.
    tasks_ : tuple of str
        The tasks learnt; ``("target",)`` for one label per recording.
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

    def __init__(
        self,
        *,
        tasks: Sequence[str] | None = None,
        filters: Sequence[int] | None = None,
        kernel_size: int = 8,
        n_units: int = 190,
        dropout: float = 0.2,
        learning_rate: float = 0.0046,
        batch_size: int = 64,
        max_epochs: int = 200,
        patience: int | None = 10,
        validation_fraction: float | None = 0.2,
        class_weight: dict[Any, float] | str | None = None,
        device: str = "cpu",
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.tasks = tasks
        self.filters = filters
        self.kernel_size = kernel_size
        self.n_units = n_units
        self.dropout = dropout
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.class_weight = class_weight
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    def _chosen_tasks(self) -> list[str] | None:
        if self.tasks is None:
            return None
        tasks = [self.tasks] if isinstance(self.tasks, str) else list(self.tasks)
        if not tasks or len(set(tasks)) < len(tasks):
            raise ValueError(f"tasks must name each task once; got {self.tasks!r}.")
        return tasks

    def _takes_label_columns(self) -> bool:
        return True


class SkorchCNN(_PooledCNN):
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
    learning_rate : float, default=0.0046
        Adam's step size.
    batch_size : int, default=64
        Windows in each step of training.
    max_epochs : int, default=200
        The most passes over the training data.
    patience : int or None, default=10
        Stop after this many epochs with no gain on the held-out data. None never stops early.
    validation_fraction : float or None, default=0.2
        The share of subjects, or else of recordings, held out to choose the epoch whose
        weights are kept. None trains on all of them and keeps the last.
    class_weight : dict or "balanced", optional
        Weights of the classes in the loss.
    device : str, default="cpu"
        Where torch computes, such as ``"cuda"``.
    random_state : int or RandomState, optional
        Makes training repeatable.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels; 0 and 1 for Annotations.
    tasks_ : tuple of str
        The tasks learnt; ``("target",)`` for one label per recording.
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

    def __init__(
        self,
        *,
        task: str | None = None,
        filters: Sequence[int] = (128, 96),
        kernel_size: int = 8,
        n_units: int = 190,
        dropout: float = 0.2,
        learning_rate: float = 0.0046,
        batch_size: int = 64,
        max_epochs: int = 200,
        patience: int | None = 10,
        validation_fraction: float | None = 0.2,
        class_weight: dict[Any, float] | str | None = None,
        device: str = "cpu",
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.task = task
        self.filters = filters
        self.kernel_size = kernel_size
        self.n_units = n_units
        self.dropout = dropout
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.class_weight = class_weight
        self.device = device
        self.random_state = random_state
        self.verbose = verbose
