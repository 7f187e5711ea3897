"""The convolutional network of Rey-Díaz et al. 2024."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ._base import check_count, check_dropout, check_sizes
from ._classifier import SingleTaskNetwork
from ._modules import SpectralCNN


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

    def _describe(self) -> dict[str, Any]:
        return {
            "filters": check_sizes("filters", self.filters),
            "kernel_size": check_count("kernel_size", self.kernel_size),
            "n_units": check_count("n_units", self.n_units),
            "dropout": check_dropout("dropout", self.dropout),
        }
