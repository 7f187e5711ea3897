"""Finding and sizing tremor on top of a posture or a movement.

Voluntary movement has a broad spectrum, and tremor is a narrow peak that stays at one frequency.
The manual's page on postural and kinetic tremor lists the rules under the same names.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import around, refine_peaks, running_median, running_sum, summit_near
from ._observations import TINY, Array, Observations, SensorSpectra
from ._rest_rules import MIN_OF_LARGEST_NEIGHBOUR, MIN_STEPS, ratio_margin
from ._window_measures import SILENCE, SKIRT_BINS, Sizes

_PEAK_HALF_WIDTH_HZ = 0.5
_BACKGROUND_HALF_WIDTH_HZ = 2.0
_BAND_TOLERANCE_HZ = 0.2
# These are a peak's power as a multiple of the background's.
_CANDIDATE_PROMINENCE = 2.0
_STEADY_PROMINENCE = {"acc": 2.0, "gyro": 3.2}  # a healthy wrist's turning is the more rhythmic
_OWN_PROMINENCE = 3.0
# Those hold for the sum of three axes over five windows or more. Fewer give a rougher spectrum.
_ENOUGH_AXES, _ENOUGH_NEIGHBOURS = 3, 5
# A peak under this share of the background cannot be told from none, so the level stops there.
_LEAST_EXCESS = 0.1


class ActionTremor(NamedTuple):
    """A value for each window."""

    margin: Array  # positive where there is tremor
    sizes: Sizes
    level: Array  # RMS of the accelerometer's steady peak, tremor or not; NaN without one


class _SteadyPeak(NamedTuple):
    bin: NDArray[np.intp]
    size: Array  # RMS above the background, among the neighbours
    frequency: Array  # in this window
    margin: Array


def find_action_tremor(seen: Observations, band: tuple[float, float]) -> ActionTremor:
    """Judge each window by the sensor that shows the clearer peak, and measure all at that peak."""
    peaks = {name: _steady_peak(own, seen.neighbours, band) for name, own in seen.sensors.items()}
    margins = [peak.margin for peak in peaks.values()]
    clearer = np.argmax(margins, axis=0)
    bins = np.choose(clearer, [peak.bin for peak in peaks.values()])
    frequency = np.choose(clearer, [peak.frequency for peak in peaks.values()])
    rms = {name: _size_above_background(own, bins) for name, own in seen.sensors.items()}
    level = peaks["acc"].size if "acc" in peaks else np.full(len(bins), np.nan)
    return ActionTremor(np.max(margins, axis=0), Sizes(rms, frequency), level)


def _steady_peak(
    sensor: SensorSpectra, neighbours: Neighbours, band: tuple[float, float]
) -> _SteadyPeak:
    candidates, half_width = sensor.nearest_bins(*band), _in_bins(_PEAK_HALF_WIDTH_HZ, sensor)
    # Averaging logarithms keeps what lasts, and lets no single jerk dominate.
    steady = np.exp(neighbours.mean(np.log(sensor.power + TINY)))
    background = running_median(steady, _background_reach(sensor))
    above = np.maximum(steady - background, _LEAST_EXCESS * background)
    excess = running_sum(above, candidates, half_width)
    prominence = running_sum(steady, candidates, half_width) / running_sum(
        background, candidates, half_width
    )
    # Take the largest of the prominent peaks, or else the most prominent.
    needed = np.minimum(_CANDIDATE_PROMINENCE, prominence.max(axis=1, keepdims=True))
    best = np.where(prominence >= needed, excess, 0).argmax(axis=1)
    windows, peak = np.arange(len(best)), candidates.start + best

    summit = summit_near(sensor.power, peak, half_width)
    frequency = refine_peaks(sensor.power, summit) / sensor.length
    peak_power = running_sum(sensor.power, candidates, half_width)
    own_power = peak_power[windows, best]
    _, largest_power = neighbours.mean_and_max_at(peak_power, best)
    own_background = (2 * half_width + 1) * _background_at(sensor, peak)
    roughness = np.sqrt(
        _ENOUGH_AXES / sensor.n_axes * np.maximum(1, _ENOUGH_NEIGHBOURS / neighbours.count)
    )

    in_band = np.minimum(frequency - band[0], band[1] - frequency) + _BAND_TOLERANCE_HZ
    least_prominence = 1 + (_STEADY_PROMINENCE[sensor.name] - 1) * roughness
    stands_out = ratio_margin(prominence[windows, best], least_prominence)
    present_here = np.minimum(
        ratio_margin(own_power, _OWN_PROMINENCE * own_background),
        ratio_margin(own_power, MIN_OF_LARGEST_NEIGHBOUR**2 * largest_power),
    )
    above_the_sensor = ratio_margin(own_power, np.maximum(MIN_STEPS * sensor.step, SILENCE) ** 2)
    return _SteadyPeak(
        bin=peak,
        size=np.sqrt(excess[windows, best]),
        frequency=frequency,
        margin=np.minimum.reduce([in_band, stands_out, present_here, above_the_sensor]),
    )


def _size_above_background(sensor: SensorSpectra, peaks: NDArray[np.intp]) -> Array:
    skirt = max(SKIRT_BINS, _in_bins(_PEAK_HALF_WIDTH_HZ, sensor))
    in_peak = np.abs(np.arange(sensor.power.shape[1]) - peaks[:, None]) <= skirt
    above = sensor.power - _background_at(sensor, peaks)[:, None]
    return np.sqrt(np.maximum((above * in_peak).sum(axis=1), 0))


def _background_at(sensor: SensorSpectra, peaks: NDArray[np.intp]) -> Array:
    reach = _background_reach(sensor)
    mirrored = np.pad(sensor.power, ((0, 0), (reach, reach)), mode="reflect")
    return np.sort(around(mirrored, peaks + reach, reach), axis=1)[:, reach]


def _in_bins(hertz: float, sensor: SensorSpectra) -> int:
    return max(1, round(hertz * sensor.length))


def _background_reach(sensor: SensorSpectra) -> int:
    """Return a reach in bins so wide that a peak fills under half of it."""
    return max(2 * SKIRT_BINS + 1, _in_bins(_BACKGROUND_HALF_WIDTH_HZ, sensor))
