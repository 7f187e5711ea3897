"""Feature sets: from windows to a table, or to windows of features."""

from ._base import FeatureStep
from ._fft import FFTFeatures

__all__ = [
    "FFTFeatures",
    "FeatureStep",
]
