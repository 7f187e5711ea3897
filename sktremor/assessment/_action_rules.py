"""Finding and sizing tremor on top of a posture or a movement.

Voluntary movement has a broad spectrum, and tremor is a narrow peak that stays at one frequency.
The manual's page on postural and kinetic tremor lists the rules under the same names.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import around, refine_peaks, running_median, running_sum, summit_near
from ._observations import (
    PEAK_HALF_WIDTH_HZ,
    SKIRT_BINS,
    TINY,
    Array,
    Mask,
    Observations,
    SensorSpectra,
    Sizes,
)
from ._rest_rules import BAND_TOLERANCE_HZ, OF_LARGEST_NEIGHBOUR, ratio_margin

_BACKGROUND_HALF_WIDTH_HZ = 2.0
# These are a peak's power as a multiple of the background's.
_CANDIDATE_PROMINENCE = 2.0
_STEADY_PROMINENCE = {"acc": 2.0, "gyro": 3.2}  # a healthy wrist's turning is the more rhythmic
_PROMINENCE_HERE = 3.0
# Those hold for the sum of three axes over five windows or more. Fewer give a rougher spectrum.
_ENOUGH_AXES, _ENOUGH_NEIGHBOURS = 3, 5
# A peak under this share of the background cannot be told from none, so the level stops there.
_LEAST_EXCESS = 0.1
# How far a harmonic may lie from a multiple of the movement's rhythm, as a share of that rhythm.
_HARMONIC_TOLERANCE = 0.15


class ActionTremor(NamedTuple):
    """A value for each window."""

    margin: Array  # positive where there is tremor
    sizes: Sizes
    level: Array | None  # RMS of the accelerometer's steady peak, tremor or not


class _SteadyPeak(NamedTuple):
    bin: NDArray[np.intp]
    size: Array  # RMS above the background, among the neighbours
    frequency: Array  # in this window
    margin: Array


def find_action_tremor(seen: Observations, band: tuple[float, float], moving: bool) -> ActionTremor:
    """Judge each window by the sensor that shows the clearer peak, and measure all at that peak."""
    peaks = {
        name: _steady_peak(sensor, seen.neighbours, band, moving)
        for name, sensor in seen.sensors.items()
    }
    margins = [peak.margin for peak in peaks.values()]
    clearer = np.argmax(margins, axis=0)
    bins = np.choose(clearer, [peak.bin for peak in peaks.values()])
    frequency = np.choose(clearer, [peak.frequency for peak in peaks.values()])
    rms = {name: _size_above_background(sensor, bins) for name, sensor in seen.sensors.items()}
    level = peaks["acc"].size if "acc" in peaks else None
    return ActionTremor(np.max(margins, axis=0), Sizes(rms, frequency), level)


def _steady_peak(
    sensor: SensorSpectra, neighbours: Neighbours, band: tuple[float, float], moving: bool
) -> _SteadyPeak:
    """Find the peak that lasts through each window's neighbours, and apply the rules to it."""
    candidates, half_width = sensor.nearest_bins(*band), sensor.in_bins(PEAK_HALF_WIDTH_HZ)
    # Averaging logarithms keeps what lasts, and lets no single jerk dominate.
    steady = np.exp(neighbours.mean(np.log(sensor.power + TINY)))
    background = running_median(steady, _background_reach(sensor))
    if moving:
        harmonic = _find_harmonics(sensor, steady, band[0])
        steady = np.where(harmonic, np.minimum(steady, background), steady)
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
    power_here = peak_power[windows, best]
    _, largest_power = neighbours.mean_and_max_at(peak_power, best)
    background_here = (2 * half_width + 1) * _background_at(sensor, peak)
    roughness = np.sqrt(
        _ENOUGH_AXES / sensor.n_axes * np.maximum(1, _ENOUGH_NEIGHBOURS / neighbours.count)
    )

    in_band = np.minimum(frequency - band[0], band[1] - frequency) + BAND_TOLERANCE_HZ
    least_prominence = 1 + (_STEADY_PROMINENCE[sensor.name] - 1) * roughness
    stands_out = ratio_margin(prominence[windows, best], least_prominence)
    present_here = np.minimum(
        ratio_margin(power_here, _PROMINENCE_HERE * background_here),
        ratio_margin(power_here, OF_LARGEST_NEIGHBOUR**2 * largest_power),
    )
    above_the_sensor = ratio_margin(power_here, sensor.floor**2)
    return _SteadyPeak(
        bin=peak,
        size=np.sqrt(excess[windows, best]),
        frequency=frequency,
        margin=np.minimum.reduce([in_band, stands_out, present_here, above_the_sensor]),
    )


def _find_harmonics(sensor: SensorSpectra, steady: Array, band_low: float) -> Mask:
    """Mark the bins of each peak that lies at a multiple of the movement's own rhythm.

    That rhythm is the largest peak below the band. A reach that pauses at each end can be as large
    at its third multiple as at the first, and later ones fall off, so a peak over 3/k is tremor.
    """
    windows = np.arange(len(steady))
    slow_peak = 1 + steady[:, 1 : max(2, sensor.bins(0, band_low).stop - 1)].argmax(axis=1)
    pace = np.maximum(refine_peaks(steady, slow_peak), 1)
    harmonic = np.zeros(steady.shape, dtype=bool)
    for peak in range(max(1, sensor.nearest_bins(band_low, band_low).start), steady.shape[1] - 1):
        place = refine_peaks(steady, np.full(len(steady), peak))
        multiple = np.round(place / pace)
        is_harmonic = (
            (steady[:, peak] >= steady[:, peak - 1 : peak + 2].max(axis=1))
            & (multiple > 1)
            & (np.abs(place - multiple * pace) < _HARMONIC_TOLERANCE * pace)
            & (steady[:, peak] * (multiple / 3) ** 2 < steady[windows, slow_peak])
        )
        harmonic[is_harmonic, max(0, peak - SKIRT_BINS) : peak + SKIRT_BINS + 1] = True
    return harmonic


def _size_above_background(sensor: SensorSpectra, peaks: NDArray[np.intp]) -> Array:
    skirt = max(SKIRT_BINS, sensor.in_bins(PEAK_HALF_WIDTH_HZ))
    in_peak = np.abs(np.arange(sensor.power.shape[1]) - peaks[:, None]) <= skirt
    above = sensor.power - _background_at(sensor, peaks)[:, None]
    return np.sqrt(np.maximum((above * in_peak).sum(axis=1), 0))


def _background_at(sensor: SensorSpectra, peaks: NDArray[np.intp]) -> Array:
    reach = _background_reach(sensor)
    mirrored = np.pad(sensor.power, ((0, 0), (reach, reach)), mode="reflect")
    return np.sort(around(mirrored, peaks + reach, reach), axis=1)[:, reach]


def _background_reach(sensor: SensorSpectra) -> int:
    """Return a reach in bins so wide that a peak fills under half of it."""
    return max(2 * SKIRT_BINS + 1, sensor.in_bins(_BACKGROUND_HALF_WIDTH_HZ))
