"""The size and frequency of tremor in each window, and whether the device was worn."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dsp.peaks import refine_peaks
from .._dsp.spans import true_spans
from .._dsp.spectra import summed_spectra
from ._endpoints import REFERENCE_ACCELERATION
from ._sensors import inertial_sensors

MEASURES = ("amplitude_db", "frequency_hz", "displacement_cm", "rotation_deg")

# RMS under which a sensor shows nothing but its own noise: 13 mg, and about 2 deg/s.
_STILL = {"acc": 0.13, "gyro": 0.035}
# Far under any sensor's noise; it keeps the decibels of a flat window finite.
_SMALLEST_RMS = 1e-6


def measure_tremor(
    values: NDArray[Any], fs: float, channels: tuple[str, ...], band: tuple[float, float]
) -> NDArray[np.float64]:
    """Return the ``MEASURES`` of each window; NaN for those whose sensor is absent."""
    length = values.shape[-1] / fs
    first, last = int(np.ceil(band[0] * length - 1e-9)), int(band[1] * length + 1e-9)
    if last < first:
        raise ValueError(f"the band {band} holds no frequency bin. Widen it, or the windows.")
    rms, frequency = np.full((2, 2, len(values)), np.nan)
    sensors = inertial_sensors(channels)
    for sensor, axes in sensors.items():
        # The axes' powers are summed: their norm would be rectified, and double the frequency.
        power = summed_spectra(values[:, axes], last + 3).power
        inside = power[:, first : last + 1]
        peaks = first + inside.argmax(axis=1)
        # The taper spreads a peak at the band's edge over two bins beyond it, which count too.
        bins = np.arange(power.shape[1])
        counted = (np.abs(bins - peaks[:, None]) <= 2) | ((bins >= first) & (bins <= last))
        row = int(sensor == "gyro")
        rms[row] = np.sqrt((power * counted).sum(axis=1)).clip(_SMALLEST_RMS)
        frequency[row] = refine_peaks(power, peaks) / length
    # With both sensors, the frequency comes from the one that is further above its noise.
    clearer = np.nanargmax(rms / [[_STILL["acc"]], [_STILL["gyro"]]], axis=0)
    hertz = np.choose(clearer, frequency)
    peak_to_peak, omega = 2 * np.sqrt(2) * rms, 2 * np.pi * hertz
    return np.column_stack(
        [
            20 * np.log10(rms[0] / REFERENCE_ACCELERATION),
            hertz,
            100 * peak_to_peak[0] / omega**2,
            np.degrees(peak_to_peak[1] / omega),
        ]
    )


def is_still(values: NDArray[Any], fs: float, channels: tuple[str, ...]) -> NDArray[np.bool_]:
    """Tell, for each window, whether every sensor shows nothing but noise."""
    from .._dsp.window_kernels import summed_variance  # numba is slow to import

    sensors = inertial_sensors(channels).items()
    return np.all(
        [summed_variance(values[:, axes]) < _STILL[s] ** 2 for s, axes in sensors], axis=0
    )


def find_worn(table: pd.DataFrame, unworn_after: float) -> NDArray[np.bool_]:
    """Tell which windows lie outside every long stretch of stillness."""
    lying = (table["still"].to_numpy() & (table["tremor"].to_numpy() == 0)).astype(bool)
    recording = table["recording"].to_numpy()
    # A False between two recordings stops a stretch from running across them.
    position = np.arange(len(table)) + recording
    spaced, seconds = np.zeros((2, position[-1] + 2))
    spaced[position], seconds[position + 1] = lying, table["seconds"]
    elapsed, spans = np.cumsum(seconds), true_spans(spaced > 0)
    worn = np.ones(len(spaced), dtype=bool)
    for first, stop in spans[np.diff(elapsed[spans])[:, 0] >= unworn_after]:
        worn[first:stop] = False
    return worn[position]
