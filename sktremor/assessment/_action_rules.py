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
    STILL,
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
# A peak with this share of the largest one's power can show that the largest is a harmonic.
_FUNDAMENTAL_SHARE = 0.01
_FOREARM_METRES = 0.25
_PEAK_WIDTH_BINS = 1.5  # a peak's whole power over its height, under a Hann taper


class ActionTremor(NamedTuple):
    """A value for each window."""

    margin: Array  # positive where there is tremor
    sizes: Sizes
    level: Array | None  # RMS of the accelerometer's steady peak, tremor or not


class _Movement(NamedTuple):
    """The voluntary movement around each window, as one sensor shows it."""

    pace: Array  # how often it repeats, in bins
    power: Array  # as the height of a peak in the steady spectrum


class _SteadyPeak(NamedTuple):
    bin: NDArray[np.intp]
    size: Array  # RMS above the background, among the neighbours
    frequency: Array  # in this window
    margin: Array


def find_action_tremor(seen: Observations, band: tuple[float, float], moving: bool) -> ActionTremor:
    """Judge each window by the sensor that shows the clearer peak, and measure all at that peak."""
    # Averaging logarithms keeps what lasts, and lets no single jerk dominate.
    steady = {
        name: np.exp(seen.neighbours.mean(np.log(sensor.power + TINY)))
        for name, sensor in seen.sensors.items()
    }
    movements = _describe_movement(seen, steady, band[0]) if moving else {}
    peaks = {
        name: _steady_peak(sensor, steady[name], seen.neighbours, band, movements.get(name))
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
    sensor: SensorSpectra,
    steady: Array,
    neighbours: Neighbours,
    band: tuple[float, float],
    movement: _Movement | None,
) -> _SteadyPeak:
    """Find the peak that lasts through each window's neighbours, and apply the rules to it."""
    candidates, half_width = sensor.nearest_bins(*band), sensor.in_bins(PEAK_HALF_WIDTH_HZ)
    background = running_median(steady, _background_reach(sensor))
    if movement is not None:
        harmonic = _find_harmonics(sensor, steady, movement, band[0])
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


def _describe_movement(
    seen: Observations, steady: dict[str, Array], band_low: float
) -> dict[str, _Movement]:
    """Return the pace and size of the movement below the band, for each sensor.

    The gyroscope shows both more plainly. An arm turns once in a cycle but is pulled towards its
    joint twice, and gravity can cancel its first harmonic in the accelerometer.
    """
    movements = {}
    for name, sensor in seen.sensors.items():
        n_slow_bins = max(2, sensor.bins(0, band_low).stop)
        power = steady[name][:, 1:n_slow_bins].sum(axis=1) / _PEAK_WIDTH_BINS
        movements[name] = _Movement(_fundamental(steady[name], n_slow_bins), power)
    if len(movements) > 1:
        acc, gyro, gyroscope = movements["acc"], movements["gyro"], seen.sensors["gyro"]
        pace = np.where(gyroscope.rms(0, band_low) > STILL["gyro"], gyro.pace, acc.pace)
        swing = (_FOREARM_METRES * 2 * np.pi * pace / gyroscope.length) ** 2 * gyro.power
        movements["acc"] = _Movement(pace, np.maximum(acc.power, swing))
        movements["gyro"] = _Movement(pace, gyro.power)
    return movements


def _fundamental(steady: Array, n_slow_bins: int) -> Array:
    """Return the place of the largest slow peak, or the pace of which it is a harmonic.

    It is the second or third harmonic if the one before it also stands as a peak.
    """
    windows = np.arange(len(steady))
    largest = 1 + steady[:, 1:n_slow_bins].argmax(axis=1)
    place = pace = np.maximum(refine_peaks(steady, largest), 1)
    for multiple in (3, 2):
        expected = place * (multiple - 1) / multiple
        before = summit_near(steady, np.round(expected).astype(np.intp), 1)
        stands = (
            (before == summit_near(steady, before, 1))
            & (
                np.abs(refine_peaks(steady, before) - expected)
                < _HARMONIC_TOLERANCE * place / multiple
            )
            & (steady[windows, before] > _FUNDAMENTAL_SHARE * steady[windows, largest])
        )
        pace = np.where(stands, place / multiple, pace)
    return pace


def _find_harmonics(
    sensor: SensorSpectra, steady: Array, movement: _Movement, band_low: float
) -> Mask:
    """Mark the bins of each peak that lies at a multiple of the movement's pace.

    A reach that pauses at each end can be as large at its third multiple as at the slower ones,
    and a smooth one's fall off as 1/k². So a peak over (3/k)² of their size is tremor.
    """
    pace = movement.pace
    # A peak just under the band reaches into it.
    lowest = sensor.nearest_bins(band_low, band_low).start - sensor.in_bins(PEAK_HALF_WIDTH_HZ)
    harmonic = np.zeros(steady.shape, dtype=bool)
    for peak in range(max(1, lowest), steady.shape[1] - 1):
        place = refine_peaks(steady, np.full(len(steady), peak))
        multiple = np.round(place / pace)
        is_harmonic = (
            (steady[:, peak] >= steady[:, peak - 1 : peak + 2].max(axis=1))
            & (multiple > 1)
            & (np.abs(place - multiple * pace) < _HARMONIC_TOLERANCE * pace)
            & (steady[:, peak] * (multiple / 3) ** 4 < movement.power)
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
