"""The rules for rest and for tremor, as margins that are positive where a rule holds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.peaks import refine_peaks
from .._dsp.spectra import summed_spectra

Array = NDArray[np.float64]


class _Sensor(NamedTuple):
    unrest: float  # RMS in the tremor band of a healthy wrist at rest
    leak: float  # slow movement that a tremor itself causes, as a share of its RMS
    kurtosis_weight: float
    bias: float


# A heartbeat shakes an accelerometer more than it turns a gyroscope, hence the weights.
_SENSORS = {"acc": _Sensor(0.03, 0.08, 3.5, 0.17), "gyro": _Sensor(0.01, 0.14, 1.2, 0.37)}
_TOP_HZ = 10.0
_PEAK_HALF_WIDTH_HZ = 0.5
# The taper spreads a peak this far, so movement is measured only below it.
_GUARD_HZ = 0.75
_MIN_SHARE = 0.27
_MIN_OWN_SHARE = 0.1
_MIN_OF_NEIGHBOURS = 0.2
_TINY = 1e-24


def describe_windows(values: NDArray[Any], fs: float, band: tuple[float, float]) -> Array:
    """Return a row per window: its kurtosis, then its spectrum up to just past the band."""
    length = values.shape[-1] / fs
    # Decisions need no more than single precision, which halves the time of the FFT.
    spectra = summed_spectra(values, int(max(_TOP_HZ, band[1] + 1.5) * length) + 1, np.float32)
    return np.column_stack([spectra.kurtosis, spectra.power])


def apply_rules(
    described: Array,
    sensor: str,
    length: float,
    reach: NDArray[np.intp],
    band: tuple[float, float],
    rest_limit: float,
) -> tuple[Array, Array, Array]:
    """Return each window's margin of rest, margin of having a peak, and evidence of tremor."""
    from .._dsp.window_kernels import follow_peak, neighbour_median  # numba is slow to import

    kurtosis, power = np.log10(described[:, 0]), described[:, 1:]
    first, last = (round(edge * length) for edge in band)
    half = max(1, round(_PEAK_HALF_WIDTH_HZ * length))
    padded = np.pad(power, ((0, 0), (half, half)))
    peak_power = sum(padded[:, first + shift : last + 1 + shift] for shift in range(2 * half + 1))
    share = peak_power / (power[:, 1:].sum(axis=1, keepdims=True) + _TINY)
    level = np.log10(peak_power + _TINY) / 2
    peak, (mean_share, mean_level, top_level, mean_kurtosis) = follow_peak(
        share, level, reach, kurtosis
    )
    rows = np.arange(len(power))
    own_share, own_level = share[rows, peak], level[rows, peak]

    slow = np.sqrt(power[:, : int((band[0] - _GUARD_HZ) * length) + 1].sum(axis=1))
    # One window may stir twice as much as its neighbours typically do.
    movement = np.maximum(slow / 2, neighbour_median(slow, reach))
    constants = _SENSORS[sensor]
    rest = np.log10((rest_limit + constants.leak * 10**own_level) / (movement + _TINY))

    # A peak just outside the band lends its flank to the band's first or last bin.
    near = np.clip((first + peak)[:, None] + np.arange(-half, half + 1), 0, power.shape[1] - 1)
    summit = near[rows, np.take_along_axis(power, near, axis=1).argmax(axis=1)]
    frequency = refine_peaks(power, summit) / length
    centre, half_band = np.mean(band), (band[1] - band[0]) / 2
    present = np.min(
        [
            half_band + 0.2 - np.abs(frequency - centre),
            np.log10(np.maximum(mean_share / _MIN_SHARE, own_share / 0.7) + _TINY),
            np.log10(own_share / _MIN_OWN_SHARE + _TINY),
            own_level - top_level - np.log10(_MIN_OF_NEIGHBOURS),
            # Weak and uneven: the end of a burst, which fills under half of this window.
            np.maximum(own_level - top_level - np.log10(0.6), np.log10(3) - kurtosis),
            own_level - np.log10(constants.unrest / 4),
        ],
        axis=0,
    )
    off_centre = 0.3 * (((first + peak) / length - centre) / half_band) ** 2
    together = _weigh(mean_share, mean_level, mean_kurtosis, constants)
    # A burst too brief to fill its neighbours counts if it is clear enough alone.
    alone = _weigh(own_share, own_level, kurtosis, constants) - 0.7
    return rest, present, np.maximum(together, alone) - off_centre


def _weigh(share: Array, level: Array, kurtosis: Array, sensor: _Sensor) -> Array:
    narrow = 0.5 * np.log10((share + _TINY) / (1.001 - share))
    large = 0.8 * np.minimum(level - np.log10(sensor.unrest), 0.7)
    jolting = sensor.kurtosis_weight * (kurtosis - np.log10(2))
    return narrow + large - jolting + sensor.bias
