"""What the network with context reads, the logarithm of each window's power, and its variations."""

import numpy as np
import torch
from torch import Tensor

from ..._dsp.spectra import Spectra
from ...core import Windows

# With the usual windows this is 24 bins, which a device at 20 Hz still has.
TOP_HZ = 9.4
# In (m/s²)² or (rad/s)² a bin: under a wearable's noise, so a quieter sensor looks no different.
_POWER_FLOOR = 1e-6
_LARGEST_STRETCH = 0.12
_GAIN_DB = (-6.0, 3.0)
# The gain sets in between these frequencies, so that the slow movement which defines rest stays.
_GAIN_FROM_HZ, _GAIN_WHOLE_HZ = 2.0, 3.5


def to_levels(row: Windows, *by_sensor: Spectra) -> Windows:
    """Return windows of log power, with the sensors side by side and without the bin at 0 Hz."""
    power = np.hstack([spectra.power[:, 1:] for spectra in by_sensor])
    levels = np.log(power + _POWER_FLOOR).astype(np.float32)
    return row._with_features(levels, tuple(map(str, range(levels.shape[1]))), len(by_sensor))


def vary_levels(levels: Tensor, generator: torch.Generator, n_sensors: int) -> Tensor:
    """Make each crop's rhythms a little slower or faster, and fainter or larger.

    ``levels`` is (n_crops, n_windows, n_sensors * n_bins). Without this, a network learns the few
    frequencies of its training patients.
    """
    n_crops, n_bins = len(levels), levels.shape[2] // n_sensors
    bins = torch.arange(1, n_bins + 1)
    stretch = torch.empty(n_crops, 1, 1).uniform_(
        -_LARGEST_STRETCH, _LARGEST_STRETCH, generator=generator
    )
    sources = (bins * stretch.exp()).clamp(1, n_bins)
    interpolation = (1 - (sources - bins[:, None]).abs()).clamp(min=0)
    stretched = levels.reshape(n_crops, -1, n_bins) @ interpolation

    decibels = torch.empty(n_crops, 1, 1).uniform_(*_GAIN_DB, generator=generator)
    hertz = bins * TOP_HZ / n_bins
    onset = ((hertz - _GAIN_FROM_HZ) / (_GAIN_WHOLE_HZ - _GAIN_FROM_HZ)).clamp(0, 1)
    power = (stretched.exp() - _POWER_FLOOR).clamp(min=0) * 10 ** (decibels * onset / 10)
    return (power + _POWER_FLOOR).log().view_as(levels)
