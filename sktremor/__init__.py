"""Tremor measurement and classification from wearable sensors, for scikit-learn."""

from typing import TYPE_CHECKING

from .assessment import RestTremorAssessor, assess
from .core import Annotations, Recording, Windows
from .core._lazy import lazy_getattr
from .features import (
    ExaminationFeatures,
    FFTFeatures,
    HARFeatures,
    HssayeniFeatures,
    MaFeatures,
    MahadevanFeatures,
    MFCCFeatures,
    PADSFeatures,
    TremorFeatures,
)
from .io import read_recording
from .models import (
    BalancedKernelRidge,
    KernelDensityNB,
    SpectralTremorDetector,
    WindowClassifier,
    WindowRegressor,
    predict_windows,
)
from .preprocessing import (
    BandpassFilter,
    ChannelSelector,
    Cropper,
    L1TrendFilter,
    Resampler,
    SignalAugmenter,
    SignalScaler,
    VectorMagnitude,
    WaveletDenoiser,
    Windower,
)

if TYPE_CHECKING:
    from .evaluation import window_scorer
    from .models import (
        HoldoutSelector,
        SkorchCALSTMFCN,
        SkorchCNN,
        SkorchLSTMRegressor,
        SkorchMultitaskCNN,
        SkorchSpectralCNN,
    )

__version__ = "0.1.0"

__all__ = [
    "Annotations",
    "BalancedKernelRidge",
    "BandpassFilter",
    "ChannelSelector",
    "Cropper",
    "ExaminationFeatures",
    "FFTFeatures",
    "HARFeatures",
    "HoldoutSelector",
    "HssayeniFeatures",
    "KernelDensityNB",
    "L1TrendFilter",
    "MFCCFeatures",
    "MaFeatures",
    "MahadevanFeatures",
    "PADSFeatures",
    "Recording",
    "Resampler",
    "RestTremorAssessor",
    "SignalAugmenter",
    "SignalScaler",
    "SkorchCALSTMFCN",
    "SkorchCNN",
    "SkorchLSTMRegressor",
    "SkorchMultitaskCNN",
    "SkorchSpectralCNN",
    "SpectralTremorDetector",
    "TremorFeatures",
    "VectorMagnitude",
    "WaveletDenoiser",
    "WindowClassifier",
    "WindowRegressor",
    "Windower",
    "Windows",
    "assess",
    "predict_windows",
    "read_recording",
    "window_scorer",
]

# Whatever is slow to import loads on first use.
_LATER = {name: ".models" for name in __all__ if name not in globals()}
__getattr__ = lazy_getattr(__name__, _LATER | {"window_scorer": ".evaluation"})


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
