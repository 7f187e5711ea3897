"""The network of Yu et al. 2024."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._utils.checks import check_choice, check_positive
from ._base import NetworkClassifier, check_sizes
from ._modules import CALSTMFCN


class SkorchCALSTMFCN(NetworkClassifier):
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
    learning_rate : float, default=0.001
        Adam's step size.
    batch_size : int, default=16
        Windows in each step of training.
    max_epochs : int, default=100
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

    def __init__(
        self,
        *,
        task: str | None = None,
        attention: bool = True,
        filters: Sequence[int] = (128, 256, 128),
        kernel_sizes: Sequence[int] = (8, 5, 3),
        n_units: int = 128,
        n_layers: int = 2,
        dropout: float = 0.2,
        learning_rate: float = 0.001,
        batch_size: int = 16,
        max_epochs: int = 100,
        patience: int | None = 10,
        validation_fraction: float | None = 0.2,
        class_weight: dict[Any, float] | str | None = None,
        device: str = "cpu",
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.task = task
        self.attention = attention
        self.filters = filters
        self.kernel_sizes = kernel_sizes
        self.n_units = n_units
        self.n_layers = n_layers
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
        check_choice("attention", self.attention, (True, False, np.True_, np.False_))
        check_positive("n_layers", self.n_layers, integer=True)
        filters = check_sizes("filters", self.filters)
        return {
            "filters": filters,
            "kernel_sizes": check_sizes("kernel_sizes", self.kernel_sizes, len(filters)),
            "attention": bool(self.attention),
            "n_layers": int(self.n_layers),
        }
