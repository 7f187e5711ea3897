"""Signal steps, windowing and augmentation."""

from ._channels import ChannelSelector, VectorMagnitude
from ._filter import BandpassFilter
from ._resample import Resampler
from ._scale import SignalScaler
from ._windower import Windower

__all__ = [
    "BandpassFilter",
    "ChannelSelector",
    "Resampler",
    "SignalScaler",
    "VectorMagnitude",
    "Windower",
]
