"""Feature sets: from windows to a table, or to windows of features."""

from ._base import FeatureStep
from ._fft import FFTFeatures
from ._hssayeni import HssayeniFeatures
from ._pads import PADSFeatures

__all__ = [
    "FFTFeatures",
    "FeatureStep",
    "HssayeniFeatures",
    "PADSFeatures",
]
