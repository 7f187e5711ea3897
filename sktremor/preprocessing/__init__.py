"""Signal steps, windowing and augmentation."""

from ._augment import SignalAugmenter
from ._channels import ChannelSelector, VectorMagnitude
from ._crop import Cropper
from ._filter import BandpassFilter
from ._resample import Resampler
from ._scale import SignalScaler
from ._trend import L1TrendFilter
from ._wavelet import WaveletDenoiser
from ._windower import Windower

__all__ = [
    "BandpassFilter",
    "ChannelSelector",
    "Cropper",
    "L1TrendFilter",
    "Resampler",
    "SignalAugmenter",
    "SignalScaler",
    "VectorMagnitude",
    "WaveletDenoiser",
    "Windower",
]
