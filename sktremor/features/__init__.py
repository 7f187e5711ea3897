"""Feature sets: from windows to a table, or to windows of features."""

from ._base import FeatureStep
from ._context import ContextFeatures, axes_in_common, check_like_training
from ._examination import ExaminationFeatures
from ._fft import FFTFeatures
from ._function import FunctionFeatures
from ._har import HARFeatures
from ._hssayeni import HssayeniFeatures
from ._ma import MaFeatures
from ._mahadevan import MahadevanFeatures
from ._mfcc import MFCCFeatures
from ._pads import PADSFeatures
from ._tremor import TremorFeatures

__all__ = [
    "ExaminationFeatures",
    "FFTFeatures",
    "FeatureStep",
    "FunctionFeatures",
    "HARFeatures",
    "HssayeniFeatures",
    "MFCCFeatures",
    "MaFeatures",
    "MahadevanFeatures",
    "PADSFeatures",
    "TremorFeatures",
]
