"""Tremor measurement and classification from wearable sensors, for scikit-learn."""

from .core import Annotations, Recording, Windows
from .features import FFTFeatures
from .models import WindowClassifier, WindowRegressor, predict_windows
from .preprocessing import (
    BandpassFilter,
    ChannelSelector,
    Resampler,
    SignalScaler,
    VectorMagnitude,
    Windower,
)

__version__ = "0.1.0"

__all__ = [
    "Annotations",
    "BandpassFilter",
    "ChannelSelector",
    "FFTFeatures",
    "Recording",
    "Resampler",
    "SignalScaler",
    "VectorMagnitude",
    "WindowClassifier",
    "WindowRegressor",
    "Windower",
    "Windows",
    "predict_windows",
]
