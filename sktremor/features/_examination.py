"""Features of a whole examination: several tasks, on both sides of the body."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, ndimage

from .._dsp.spectra import band_bins, power_and_autocovariance, welch_density
from .._dsp.statistics import (
    Array,
    centre,
    check_window,
    deviation,
    dot,
    ratio,
    shannon_entropy,
    skewness_kurtosis,
)
from .._samples.channels import EXAMINATION_TASKS, TASK_KINDS, parse_channel
from .._utils.checks import check_band
from ..core import Data, as_rows, as_signal_windows, map_windows
from ._base import FeatureStep
from ._sensors import find_triaxial

Measures = Iterator[tuple[str, Array]]

_SHORTEST_SECONDS = 3.0
_SIDES = ("left", "right")
_KIND_OF_TASK = {task: kind for kind, tasks in TASK_KINDS.items() for task in tasks}
# In Hz: voluntary movement, slow and fast; parkinsonian tremor; essential and physiological
# tremor; harmonics; jolts and muscle vibration.
_BANDS = ((0.2, 1.5), (1.5, 3.5), (3.5, 7), (7, 12), (12, 20), (20, 45))
_PEAK_BANDS = ((3, 7), (7, 12), (12, 20))
_TREMOR_BAND = (3, 12)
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


class ExaminationFeatures(FeatureStep):
    """Tremor, slowness and their asymmetry, from the tasks and limbs of one examination.

    Each location, such as ``Relaxed1_left_wrist``, gets measures of size, of six
    frequency bands, of the tremor's peak and of the rhythm of voluntary movement: 388 for
    an accelerometer with a gyroscope at 100 Hz.

    Two locations whose names differ only in ``left`` and ``right`` form a pair. The left
    is mirrored along its x axis, which on a watch runs along the forearm, and the pair's
    measures are averaged. The size of their difference is then given for each kind of
    task, and over all tasks. So it does not matter which side is the more affected one.
    Locations with no partner, and the unnamed sensors of bare arrays, have no asymmetry.

    The measures depend on how the sensors sit, so wear them the same way throughout.
    Every location needs the same sensors, with three axes each. Windows must last 3 s or
    more, at 24 Hz or more; bands beyond the Nyquist frequency are left out.

    Parameters
    ----------
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p10"``, ``"p25"``, ``"p75"``, ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.features import ExaminationFeatures
    >>> cohort = make_cohort(2, locations=("left_wrist", "right_wrist"), random_state=0)
    >>> table = ExaminationFeatures().set_output(transform="pandas").fit_transform(cohort.data)
    >>> list(table.filter(like="peak_hz"))
    ['wrist_acc_peak_hz', 'wrist_asymmetry_acc_peak_hz']
    """

    _band_read = _TREMOR_BAND

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        layout = _find_layout(channels)
        check_band(_TREMOR_BAND, fs, name="the tremor band of ExaminationFeatures")
        check_window(n_samples, math.floor(_SHORTEST_SECONDS * fs), "ExaminationFeatures")
        measures = _measure_silence(layout, fs).names
        prefixes = [*layout.sites, *(f"{kind}_asymmetry" for kind in layout.kinds)]
        return [f"{prefix}_{name}".lstrip("_") for prefix in prefixes for name in measures]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        layout = _find_layout(channels)
        measures = _measure_locations(values, fs, channels)
        parts = [measures[:, sides].mean(axis=1) for sides in layout.sites.values()]
        for pairs in layout.kinds.values():
            left, right = np.transpose(pairs)
            parts.append(np.abs((measures[:, left] - measures[:, right]).mean(axis=1)))
        return np.hstack(parts)

    def _terms(self, X: Data) -> tuple[pd.DataFrame, Array]:
        """Undo the averaging of left and right: each feature is the mean of one or two terms.

        Returns each term's ``feature`` (a position), ``task``, ``limb`` and ``family``, and
        the terms' values, of shape (n_recordings, n_terms).
        """
        if self.pool != "mean":
            raise ValueError(f"Only pool='mean' can be split by limb; got pool={self.pool!r}.")
        layout = _find_layout(self.channels_)
        families = _measure_silence(layout, self.fs_).families
        n_measures = len(families)
        windows = as_signal_windows(as_rows(X), self.fs)
        by_window = map_windows(_measure_locations, windows, self.n_jobs)
        by_location = np.stack([measures.mean(axis=0) for measures in by_window])
        by_block = np.asarray(self.transform(X)).reshape(len(windows), -1, n_measures)

        terms, values = [], []
        for block, sides in enumerate(layout.sites.values()):
            for side in sides:
                terms.append({"block": block, **_split_location(layout.locations[side])})
                values.append(by_location[:, side])
        for block, (kind, pairs) in enumerate(layout.kinds.items(), start=len(layout.sites)):
            has_task = any(_split_location(layout.locations[left])["task"] for left, _ in pairs)
            task = kind.partition("_")[0] if has_task else ""
            terms.append({"block": block, "task": task, "limb": "asymmetry"})
            values.append(by_block[:, block])
        measures = pd.DataFrame({"measure": range(n_measures), "family": families})
        table = pd.DataFrame(terms).merge(measures, how="cross")
        table["feature"] = table.pop("block") * n_measures + table.pop("measure")
        return table, np.hstack(values)


class _LimbMeasures(NamedTuple):
    """All measures of a limb."""

    names: list[str]
    families: list[str]
    values: Array  # (..., n_measures)


class _Layout(NamedTuple):
    """Which channels belong to each location, and which locations form left-right pairs."""

    locations: list[str]
    sensors: tuple[str, ...]
    rows: Array  # (n_locations, n_sensors, 3): the channel of each axis
    mirror: Array  # (n_locations, n_sensors, 3, 1): signs that turn a left limb into a right one
    sites: dict[str, list[int]]  # one location, or the left and right of a pair
    kinds: dict[str, list[list[int]]]  # the pairs whose differences are averaged


def _measure_locations(values: Array, fs: float, channels: tuple[str, ...]) -> Array:
    """Return (n_windows, n_locations, n_measures), with left limbs mirrored."""
    layout = _find_layout(channels)
    limbs = values[:, layout.rows] * layout.mirror.astype(values.dtype)
    return _measure_limb(limbs, fs, layout.sensors).values


def _measure_silence(layout: _Layout, fs: float) -> _LimbMeasures:
    """Measure a flat signal, to learn the measures' names and families."""
    silence = np.zeros((len(layout.sensors), 3, math.floor(_SHORTEST_SECONDS * fs)))
    return _measure_limb(silence, fs, layout.sensors)


def _split_location(location: str) -> dict[str, str]:
    """Split ``Relaxed1_left_wrist`` into its task and its limb; ``left_wrist`` has no task."""
    words = location.split("_")
    sides = [index for index, word in enumerate(words[:-1]) if word in _SIDES]
    n_task_words = sides[0] if sides else int(words[0] in EXAMINATION_TASKS)
    return {"task": "_".join(words[:n_task_words]), "limb": "_".join(words[n_task_words:])}


@lru_cache(maxsize=16)
def _find_layout(channels: tuple[str, ...]) -> _Layout:
    located = _group_by_location(channels)
    locations = list(located)
    sensors = tuple(sorted(located[locations[0]]))
    for location, found in located.items():
        if set(found) != set(sensors):
            raise ValueError(
                f"{location!r} has the sensors {sorted(found)}, but {locations[0]!r} has "
                f"{list(sensors)}. Start with a ChannelSelector, so that all have the same."
            )
    rows = np.array([[found[sensor] for sensor in sensors] for found in located.values()])
    sites = _pair_sides(locations)
    pairs = {site: sides for site, sides in sites.items() if len(sides) == 2}
    mirror = np.ones((*rows.shape, 1))
    for left, _ in pairs.values():
        # Rotations and magnetic fields are axial vectors, which a mirror treats the other way.
        mirror[left, ..., 0] = [(-1, 1, 1) if name == "acc" else (1, -1, -1) for name in sensors]
    kinds: dict[str, list[list[int]]] = {}
    for site, sides in pairs.items():
        task, separator, limb = site.partition("_")
        kind = _KIND_OF_TASK.get(task, task.rstrip("0123456789"))
        kinds.setdefault(kind + separator + limb, []).append(sides)
    if len(kinds) > 1:
        kinds["overall"] = list(pairs.values())
    return _Layout(locations, sensors, rows, mirror, sites, kinds)


def _group_by_location(channels: tuple[str, ...]) -> dict[str, dict[str, list[int]]]:
    """Map each location to the x, y and z channels of each of its sensors."""
    located: dict[str, dict[str, list[int]]] = {}
    for name, rows in find_triaxial(channels).items():
        location, sensor, _ = parse_channel(channels[rows[0]])
        if sensor:
            located.setdefault(location, {})[sensor] = sorted(rows, key=channels.__getitem__)
        else:
            located[name] = {"axes": rows}
    return located


def _pair_sides(locations: list[str]) -> dict[str, list[int]]:
    """Map each site to its left and right location, or to its only one."""
    sites = {location: [index] for index, location in enumerate(locations)}
    for index, location in enumerate(locations):
        padded = f"_{location}_"
        partner = padded.replace("_left_", "_right_", 1)[1:-1]
        site = padded.replace("_left_", "_", 1)[1:-1]
        if partner != location and partner in sites:
            del sites[location]
            sides = [index, *sites.pop(partner)]
            if site in sites:
                site = f"{site}_pair"
            sites[site] = sides
    return sites


def _measure_limb(values: Array, fs: float, sensors: tuple[str, ...]) -> _LimbMeasures:
    """Measure the sensors on one limb during one task, of shape (..., n_sensors, 3, n_samples).

    Each family's function takes the centred signals, and yields a measure's name with its values:
    (..., n_sensors, 3) if the name holds ``{axis}``, (..., n_pairs) if it holds ``{pair}``, and
    otherwise (..., n_sensors).
    """
    axes = [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]
    labels = {"axis": axes, "pair": [f"{a}_{b}" for a, b in combinations(axes, 2)]}
    measurers = {"size": _distribution, "power": _bands, "peak": _peaks, "rhythm": _rhythm}
    centred = centre(values)
    names, families, columns = [], [], []
    for family, measure in measurers.items():
        for name, column in measure(centred, fs):
            scope = name[1 : name.index("}")]
            labelled = [name.format_map({scope: label}) for label in labels.get(scope, sensors)]
            compares_axes = family == "power" and scope != "sensor"
            names += labelled
            families += ["direction" if compares_axes else family] * len(labelled)
            columns.append(column.reshape(*values.shape[:-3], -1))
    return _LimbMeasures(names, families, np.concatenate(columns, axis=-1))


def _distribution(centred: Array, fs: float) -> Measures:
    """Describe each axis by its size, its shape and how often it changes direction."""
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
    for (low, high), signal in _split_bands(centred, fs):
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
    bins = band_bins(*_TREMOR_BAND, fs, segment)
    yield "{sensor}_peak_hz", frequencies[bins][density[..., bins].argmax(axis=-1)]


def _rhythm(centred: Array, fs: float) -> Measures:
    """Describe the voluntary movement by its reach, pace, regularity and smoothness."""
    ((_, slow),) = _split_bands(centred, fs, bands=(_VOLUNTARY_BAND,))
    yield "{axis}_log_reach", np.log(np.ptp(np.cumsum(slow, axis=-1), axis=-1) / fs + _QUIET)

    n_lags = min(round(_LONGEST_PERIOD_SECONDS * fs), slow.shape[-1] // 2)
    _, autocovariance = power_and_autocovariance(slow)
    products = autocovariance[..., :n_lags].sum(axis=-2)
    correlation = ratio(products, products[..., :1])
    # The period is the lag of the highest autocorrelation after it first falls below zero.
    repeats = np.where(np.minimum.accumulate(correlation, axis=-1) < 0, correlation, -1)
    yield "{sensor}_regularity", repeats.max(axis=-1)
    yield "{sensor}_log_period", np.log(repeats.argmax(axis=-1) / fs + _PERIOD_FLOOR_SECONDS)

    size = np.linalg.norm(slow, axis=-2)
    change = np.abs(np.diff(size)).mean(axis=-1) * fs
    yield "{sensor}_log_unevenness", np.log((change + _QUIET) / (size.mean(axis=-1) + _QUIET))
    yield "{sensor}_pauses", (size < _PAUSE_SHARE * size.max(axis=-1, keepdims=True)).mean(axis=-1)


def _split_bands(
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
