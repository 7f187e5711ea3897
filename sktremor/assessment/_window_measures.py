"""The size and frequency of tremor in each window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.peaks import refine_peaks
from ._observations import Array, Columns, Observations, SensorSpectra

MEASURES = ("amplitude_db", "frequency_hz", "displacement_cm", "rotation_deg")

REFERENCE_ACCELERATION = 1e-6  # m/s², for decibels
# RMS under which a sensor may show nothing but its own noise: 13 mg, and about 2 deg/s.
STILL = {"acc": 0.13, "gyro": 0.035}
# RMS far under the noise of any wearable, in either unit. No size is given as less.
SILENCE = 1e-4
# The taper spreads a peak over this many bins to each side.
SKIRT_BINS = 2
_PEAK_TO_PEAK_PER_RMS = 2 * np.sqrt(2)
_CM_PER_M = 100


class Sizes(NamedTuple):
    """Each window's RMS by sensor, and its frequency in Hz."""

    rms: dict[str, Array]
    frequency: Array


def _band_bins(sensor: SensorSpectra, band: tuple[float, float]) -> slice:
    """Return the band's bins, or raise if it has none."""
    bins = sensor.bins(*band)
    if bins.stop <= bins.start:
        raise ValueError(f"the band {band} holds no frequency bin. Widen it, or the windows.")
    return bins


def band_sizes(seen: Observations, band: tuple[float, float]) -> Sizes:
    """Return the RMS in the band, and the frequency of its highest bin."""
    rms, frequencies = {}, []
    for name, sensor in seen.sensors.items():
        inside, bins = _band_bins(sensor, band), np.arange(sensor.power.shape[1])
        peaks = inside.start + sensor.power[:, inside].argmax(axis=1)
        in_band = (bins >= inside.start) & (bins < inside.stop)
        # Row k marks the bins that count for a peak at k: one at an edge is counted whole.
        counted = in_band | (np.abs(bins - bins[:, None]) <= SKIRT_BINS)
        rms[name] = np.sqrt(np.einsum("wb,wb->w", sensor.power, counted[peaks]))
        frequencies.append(refine_peaks(sensor.power, peaks) / sensor.length)
    # With both sensors, the frequency comes from the one that is further above its noise.
    clearer = np.argmax([size / STILL[name] for name, size in rms.items()], axis=0)
    return Sizes(rms, np.choose(clearer, frequencies))


def measure_columns(sizes: Sizes, level: Array, flagged: NDArray[np.bool_]) -> Columns:
    """Return the ``MEASURES`` of the flagged windows, and ``level_db`` of all.

    A measure whose sensor is absent is NaN.
    """
    acc, gyro = (np.where(flagged, sizes.rms.get(name, np.nan), np.nan) for name in ("acc", "gyro"))
    frequency = np.where(flagged, sizes.frequency, np.nan)
    omega = 2 * np.pi * frequency
    columns = {
        "amplitude_db": _decibels(acc),
        "frequency_hz": frequency,
        "displacement_cm": _CM_PER_M * _PEAK_TO_PEAK_PER_RMS * acc / omega**2,
        "rotation_deg": np.degrees(_PEAK_TO_PEAK_PER_RMS * gyro / omega),
        "level_db": _decibels(level),
    }
    return {name: values.astype(np.float32) for name, values in columns.items()}


def _decibels(rms: Array) -> Array:
    return 20 * np.log10(np.maximum(rms, SILENCE) / REFERENCE_ACCELERATION)
