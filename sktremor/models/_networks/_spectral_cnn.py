"""The convolutional network of Rey-Díaz et al. 2024."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._utils.checks import check_positive
from ._base import NetworkClassifier, check_sizes
from ._modules import SpectralCNN


class SkorchSpectralCNN(NetworkClassifier):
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
    learning_rate : float, default=0.001
        Adam's step size.
    batch_size : int, default=100
        Windows in each step of training.
    max_epochs : int, default=30
        The most passes over the training data.
    patience : int or None, default=None
        Stop after this many epochs with no gain on the held-out data. None never stops early.
    validation_fraction : float or None, default=None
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

    def __init__(
        self,
        *,
        task: str | None = None,
        filters: Sequence[int] = (32, 32),
        kernel_size: int = 5,
        n_units: int = 64,
        dropout: float = 0.0,
        learning_rate: float = 0.001,
        batch_size: int = 100,
        max_epochs: int = 30,
        patience: int | None = None,
        validation_fraction: float | None = None,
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

    def _describe(self) -> dict[str, Any]:
        check_positive("kernel_size", self.kernel_size, integer=True)
        return {
            "filters": check_sizes("filters", self.filters),
            "kernel_size": int(self.kernel_size),
        }
