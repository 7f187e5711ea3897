"""Telling a device that lies unworn from the wrist of someone who sleeps.

Both are still for long. But a living wrist shows a pulse or breathing, and a device on a table
shows only its own noise. ``signs_of_wear`` describes each window, and the others read the table
of a whole recording.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._dsp.peaks import running_sum
from .._dsp.spans import true_spans
from ._observations import TINY, TOP_HZ, Array, Columns, Observations, SensorSpectra
from ._rest_rules import MIN_STEPS
from ._window_measures import SILENCE, STILL

Mask = NDArray[np.bool_]

# Signs of life. A sensor's own noise is even across frequencies, Gaussian and rough.
_PULSE_HZ, _BELOW_PULSE_HZ = (3.5, 7.5), (1.0, 3.0)
_PULSE_DENSITY_RATIO = 1.6
_JOLTS_KURTOSIS_RATIO = 1.25
_BREATHING_ROUGHNESS = 0.8
_RARE_FLIPS_REPEATS = 0.85
_LIVELY_SHARE = 0.3  # of a still stretch's windows

# A device that lies on one of its faces, and is now and then moved.
_FLAT_WITHIN_DEGREES = 15.0
_SHORTEST_SPELL_SECONDS = 60.0
_LONGEST_HANDLING_SECONDS = 900.0

# Sleep: nobody awake holds still for this share of the minutes around.
_ASLEEP_REACH_SECONDS = 300.0
_ASLEEP_STILL_SHARE = 0.9
# A heartbeat has several harmonics, so that no one of them holds this share of the power.
_ONE_LINE_SHARE = 0.8


def signs_of_wear(seen: Observations) -> Columns:
    """Return, for each window: ``still``, ``lively``, ``lies_flat`` and ``one_line``."""
    still, lively, one_line = [], [], []
    for sensor in seen.sensors.values():
        size = sensor.rms(0, TOP_HZ)
        still.append(size < STILL[sensor.name])
        resolved = size > np.maximum(MIN_STEPS * sensor.step, SILENCE)
        lively.append(resolved & _shows_pulse(sensor, seen))
        line = running_sum(sensor.power, sensor.bins(*_PULSE_HZ), 1).max(axis=1)
        one_line.append(seen.neighbours.mean(line / (size**2 + TINY)) > _ONE_LINE_SHARE)
    roughness = seen.neighbours.mean(np.nan_to_num(seen.raw.roughness, nan=1.0))
    # The rare flips of a last bit look like jolts.
    rare_flips = seen.neighbours.mean(np.nan_to_num(seen.raw.repeats)) > _RARE_FLIPS_REPEATS
    return {
        "still": np.all(still, axis=0),
        "lively": (np.any(lively, axis=0) & ~rare_flips) | (roughness < _BREATHING_ROUGHNESS),
        "lies_flat": seen.raw.along_axis > np.cos(np.radians(_FLAT_WITHIN_DEGREES)),
        "one_line": np.any(one_line, axis=0),
    }


def _shows_pulse(sensor: SensorSpectra, seen: Observations) -> Mask:
    pulse, below = (
        sensor.power[:, sensor.bins(*band)].mean(axis=1) + TINY
        for band in (_PULSE_HZ, _BELOW_PULSE_HZ)
    )
    density_ratio = np.exp(seen.neighbours.mean(np.log(pulse / below)))
    gaussian_kurtosis = 1 + 2 / sensor.n_axes
    kurtosis_ratio = seen.neighbours.mean(sensor.kurtosis) / gaussian_kurtosis
    return (density_ratio > _PULSE_DENSITY_RATIO) | (kurtosis_ratio > _JOLTS_KURTOSIS_RATIO)


def find_heartbeat(own: Columns) -> Mask:
    """Tell in which of one recording's windows a rhythm would be a sleeper's heartbeat."""
    first = np.searchsorted(own["start"], own["start"] - _ASLEEP_REACH_SECONDS)
    stop = np.searchsorted(own["start"], own["start"] + _ASLEEP_REACH_SECONDS, side="right")
    seconds_around = _sum_between(own["seconds"], first, stop)
    still_seconds = _sum_between(own["seconds"] * own["still"], first, stop)
    asleep = (seconds_around >= _ASLEEP_REACH_SECONDS) & (
        still_seconds >= _ASLEEP_STILL_SHARE * seconds_around
    )
    return asleep & own["still"] & ~own["one_line"]


def find_unworn(own: Columns, unworn_after: float) -> Mask:
    """Tell in which of one recording's windows the device lay unworn."""
    first, stop = true_spans(own["still"] & (own["tremor"] == 0)).T
    n_windows = stop - first
    stretches = pd.DataFrame(
        {
            "first": first,
            "stop": stop,
            "seconds": _sum_between(own["seconds"], first, stop),
            "lively": _sum_between(own["lively"], first, stop) / n_windows > _LIVELY_SHARE,
            "flat": _sum_between(own["lies_flat"], first, stop) > n_windows / 2,
        }
    )
    spells = stretches[stretches["seconds"] >= _SHORTEST_SPELL_SECONDS]
    series = _number_series(spells, own["start"])
    lying = spells["flat"] & ~spells["lively"]
    seconds_lying = np.bincount(series, spells["seconds"] * lying)[series]
    seconds_still = np.bincount(series, spells["seconds"])[series]
    # A sleeper's wrist also lies flat now and then, but mostly at other angles.
    on_a_table = lying & (seconds_still >= unworn_after) & (seconds_lying > seconds_still / 2)
    long_enough = [
        stretches[~stretches["lively"] & (stretches["seconds"] >= unworn_after)],
        spells[on_a_table],
    ]
    unworn = np.zeros(len(own["start"]), dtype=bool)
    for stretch in pd.concat(long_enough).itertuples():
        unworn[stretch.first : stretch.stop] = True
    return unworn


def _number_series(stretches: pd.DataFrame, start: Array) -> NDArray[np.intp]:
    """Give one number to the stretches that only a short handling keeps apart."""
    began, ended = start[stretches["first"]], start[stretches["stop"] - 1]
    begins_series = np.ones(len(stretches), dtype=bool)
    begins_series[1:] = began[1:] - ended[:-1] > _LONGEST_HANDLING_SECONDS
    return np.cumsum(begins_series)


def _sum_between(
    values: NDArray[np.generic], first: NDArray[np.intp], stop: NDArray[np.intp]
) -> Array:
    totals = np.append(0.0, np.cumsum(values))
    return totals[stop] - totals[first]
