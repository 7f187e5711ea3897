"""Measures of the sensors on one limb during one task.

Each function takes centred signals (..., n_sensors, 3, n_samples) and yields a measure's
name with its values: (..., n_sensors, 3) if the name holds ``{axis}``, (..., n_pairs) if
it holds ``{pair}``, and otherwise (..., n_sensors).
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._dsp.spectra import band_bins, power_and_autocovariance, welch_density
from .._dsp.statistics import (
    Array,
    centre,
    deviation,
    dot,
    ratio,
    shannon_entropy,
    skewness_kurtosis,
)

Measures = Iterator[tuple[str, Array]]

# In Hz: voluntary movement, slow and fast; parkinsonian tremor; essential and physiological
# tremor; harmonics; jolts and muscle vibration.
_BANDS = ((0.2, 1.5), (1.5, 3.5), (3.5, 7), (7, 12), (12, 20), (20, 45))
_PEAK_BANDS = ((3, 7), (7, 12), (12, 20))
TREMOR_BAND = (3, 12)
_VOLUNTARY_BAND = (0, 3)
# A band is measured if this much of it lies below the Nyquist frequency.
_NARROWEST_BAND_HZ = 2
# Twice the order of a Butterworth filter that is run both ways.
_ROLL_OFF = 8
_LOWEST_HZ = 1e-6
_SIZE_PERCENTILES = (10, 25, 50, 75, 90, 99)
_LEVEL_PERCENTILES = (10, 30, 50, 70, 90)
_N_STRETCHES = 5
# The running median under a peak spans 5 Hz, several times the width of a peak.
_BACKGROUND_BINS = 13
_LONGEST_PERIOD_SECONDS = 5
# Below this share of its greatest size, a movement has paused.
_PAUSE_SHARE = 0.15
# Added before a logarithm, so that values near zero do not dominate.
_VARIATION_FLOOR = 0.01
_PROMINENCE_FLOOR = 0.2
_PERIOD_FLOOR_SECONDS = 0.1
_LAGS_SECONDS = (0.01, 0.02, 0.04, 0.08)
_BLOCK_SECONDS = 0.25
_SEGMENT_SECONDS = 2.56
# Below any sensor's noise, in SI units. A lower floor would make silence a wilder outlier.
_QUIET = 1e-5


class LimbMeasures(NamedTuple):
    """All measures of a limb."""

    names: list[str]
    families: list[str]
    values: Array  # (..., n_measures)


def measure_limb(values: Array, fs: float, sensors: tuple[str, ...]) -> LimbMeasures:
    """Measure signals of shape (..., n_sensors, 3, n_samples)."""
    axes = [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]
    labels = {"axis": axes, "pair": [f"{a}_{b}" for a, b in combinations(axes, 2)]}
    measurers = {"size": _distribution, "power": _bands, "peak": _peaks, "rhythm": _rhythm}
    centred = centre(values)
    names, families, columns = [], [], []
    for family, measure in measurers.items():
        for name, column in measure(centred, fs):
            scope = name[1 : name.index("}")]
            own = [name.format_map({scope: label}) for label in labels.get(scope, sensors)]
            compares_axes = family == "power" and scope != "sensor"
            names += own
            families += ["direction" if compares_axes else family] * len(own)
            columns.append(column.reshape(*values.shape[:-3], -1))
    return LimbMeasures(names, families, np.concatenate(columns, axis=-1))


def _distribution(centred: Array, fs: float) -> Measures:
    """Describe each axis by its size, its shape and how often it turns round."""
    for percent, size in _percentiles(np.abs(centred), _SIZE_PERCENTILES):
        yield f"{{axis}}_log_size_p{percent}", np.log(size + _QUIET)
    for prefix, signal in (("", centred), ("step_", centre(np.diff(centred)))):
        skewness, kurtosis = skewness_kurtosis(signal)
        yield f"{{axis}}_{prefix}asinh_skewness", np.arcsinh(skewness)
        yield f"{{axis}}_{prefix}log_kurtosis", np.log(np.maximum(kurtosis, 1))
    for lag in sorted({max(1, round(seconds * fs)) for seconds in _LAGS_SECONDS}):
        rising = centred[..., lag:] > centred[..., :-lag]
        yield f"{{axis}}_turns_lag{lag}", (rising[..., lag:] != rising[..., :-lag]).mean(axis=-1)


def _bands(centred: Array, fs: float) -> Measures:
    """Describe each band by its direction, and by the level and course of its power."""
    block = round(_BLOCK_SECONDS * fs)
    n_blocks = centred.shape[-1] // block
    for (low, high), signal in _split(centred, fs):
        band = f"{low:g}-{high:g}Hz"
        spread = deviation(signal) + _QUIET
        share = spread / np.linalg.norm(spread, axis=-1, keepdims=True)
        yield f"{{axis}}_{band}_log_share", 2 * np.log(share)

        flat = (signal / spread[..., None]).reshape(*signal.shape[:-3], -1, signal.shape[-1])
        first, second = np.triu_indices(flat.shape[-2], 1)
        products = dot(flat[..., :, None, :], flat[..., None, :, :])
        yield f"{{pair}}_{band}_correlation", products[..., first, second] / flat.shape[-1]

        blocks = signal[..., : n_blocks * block].reshape(*signal.shape[:-1], n_blocks, block)
        level = np.log(dot(blocks, blocks).sum(axis=-2) / block + _QUIET**2)
        for percent, value in _percentiles(level, _LEVEL_PERCENTILES):
            yield f"{{sensor}}_{band}_level_p{percent}", value
        course = centre(level)
        for part, stretch in enumerate(np.array_split(course, _N_STRETCHES, axis=-1), start=1):
            yield f"{{sensor}}_{band}_course_{part}", stretch.mean(axis=-1)
        yield f"{{sensor}}_{band}_log_swing", np.log(deviation(course) + _VARIATION_FLOOR)
        flicker = np.abs(np.diff(level)).mean(axis=-1)
        yield f"{{sensor}}_{band}_log_flicker", np.log(flicker + _VARIATION_FLOOR)


def _peaks(centred: Array, fs: float) -> Measures:
    """Describe how sharp the tremor's peak is, and where it lies."""
    segment = round(_SEGMENT_SECONDS * fs)
    density = welch_density(centred, fs, segment).sum(axis=-2)
    frequencies = fft.rfftfreq(segment, 1 / fs)
    level = np.log(density + _QUIET**2)
    span = (1,) * (level.ndim - 1) + (_BACKGROUND_BINS,)
    excess = level - ndimage.median_filter(level, size=span, mode="nearest")
    for low, high in _below_nyquist(_PEAK_BANDS, fs):
        band, bins = f"{low:g}-{high:g}Hz", band_bins(low, high, fs, segment)
        power = density[..., bins]
        prominence = np.maximum(excess[..., bins].max(axis=-1), 0)
        yield f"{{sensor}}_{band}_log_prominence", np.log(prominence + _PROMINENCE_FLOOR)
        yield f"{{sensor}}_{band}_entropy", shannon_entropy(power)
        yield f"{{sensor}}_{band}_mean_hz", ratio(dot(power, frequencies[bins]), power.sum(axis=-1))
    bins = band_bins(*TREMOR_BAND, fs, segment)
    yield "{sensor}_peak_hz", frequencies[bins][density[..., bins].argmax(axis=-1)]


def _rhythm(centred: Array, fs: float) -> Measures:
    """Describe the voluntary movement by its reach, pace, regularity and smoothness."""
    ((_, slow),) = _split(centred, fs, bands=(_VOLUNTARY_BAND,))
    yield "{axis}_log_reach", np.log(np.ptp(np.cumsum(slow, axis=-1), axis=-1) / fs + _QUIET)

    n_lags = min(round(_LONGEST_PERIOD_SECONDS * fs), slow.shape[-1] // 2)
    _, autocovariance = power_and_autocovariance(slow)
    products = autocovariance[..., :n_lags].sum(axis=-2)
    correlation = ratio(products, products[..., :1])
    # A repetition is the best match after the movement has once been its own opposite.
    repeats = np.where(np.minimum.accumulate(correlation, axis=-1) < 0, correlation, -1)
    yield "{sensor}_regularity", repeats.max(axis=-1)
    yield "{sensor}_log_period", np.log(repeats.argmax(axis=-1) / fs + _PERIOD_FLOOR_SECONDS)

    size = np.linalg.norm(slow, axis=-2)
    change = np.abs(np.diff(size)).mean(axis=-1) * fs
    yield "{sensor}_log_unevenness", np.log((change + _QUIET) / (size.mean(axis=-1) + _QUIET))
    yield "{sensor}_pauses", (size < _PAUSE_SHARE * size.max(axis=-1, keepdims=True)).mean(axis=-1)


def _split(
    centred: Array, fs: float, bands: tuple[tuple[float, float], ...] = _BANDS
) -> Iterator[tuple[tuple[float, float], Array]]:
    """Yield the signal in each band, with the gain of an order-4 Butterworth run both ways."""
    n_samples = centred.shape[-1]
    n_fft = fft.next_fast_len(n_samples, real=True)
    # The cosine transform mirrors the signal at its ends, so they do not ring.
    padding = [(0, 0)] * (centred.ndim - 1) + [(0, n_fft - n_samples)]
    spectrum = fft.dct(np.pad(centred, padding, mode="symmetric"))
    frequencies = np.maximum(np.arange(n_fft) * fs / (2 * n_fft), _LOWEST_HZ)
    for low, high in _below_nyquist(bands, fs):
        gain = 1 / (1 + (low / frequencies) ** _ROLL_OFF) / (1 + (frequencies / high) ** _ROLL_OFF)
        yield (low, high), fft.idct(spectrum * gain.astype(spectrum.dtype))[..., :n_samples]


def _below_nyquist(bands: tuple[tuple[float, float], ...], fs: float) -> list[tuple[float, float]]:
    return [(low, high) for low, high in bands if low + _NARROWEST_BAND_HZ <= fs / 2]


def _percentiles(values: Array, percents: tuple[int, ...]) -> Iterator[tuple[int, Array]]:
    # One sort is several times quicker than numpy's percentile.
    ordered = np.sort(values, axis=-1)
    for percent in percents:
        yield percent, ordered[..., round(percent / 100 * (values.shape[-1] - 1))]
