"""The customary features of human activity recognition."""

import numpy as np
from scipy import fft

from .._dsp.statistics import (
    Array,
    axis_correlations,
    centre,
    check_window,
    deviation,
    dot,
    histogram_entropy,
    magnitude,
    ratio,
    shannon_entropy,
    skewness_kurtosis,
)
from ._base import FeatureStep
from ._sensors import by_sensor, correlation_names, find_triaxial

_BURG_ORDER = 4
# In 64ths of the spectrum, which are bins for a window of 128 samples.
_BANDS = tuple(
    (first, first + width) for width in (8, 16, 24) for first in range(0, 65 - width, width)
)
_STATISTICS = ("mean", "std", "mad", "max", "min", "energy", "iqr", "entropy")
_IN_TIME = (*_STATISTICS, *(f"burg_{lag}" for lag in range(1, _BURG_ORDER + 1)))
_IN_SPECTRUM = tuple(
    f"fft_{name}" for name in (*_STATISTICS, "peak_bin", "mean_frequency", "skewness", "kurtosis")
)
_IN_BANDS = tuple(f"fft_energy_{first + 1}_{last}" for first, last in _BANDS)


class HARFeatures(FeatureStep):
    """Statistics used to recognise activities: 290 features per three-axis sensor.

    The signal and its rate of change (``jerk``) give 145 each: 40 from the axes in time,
    13 from their magnitude in time, 79 from the axes' amplitude spectra and 13 from the
    magnitude's. They are moments, order statistics, entropies, Burg's autoregressive
    coefficients, correlations between axes and the energy in 14 bands. The bands are
    named in 64ths of the spectrum, which are its bins for windows of 128 samples.

    Eight statistics recur: ``mean``, ``std``, ``mad`` (median absolute deviation), ``max``,
    ``min``, ``energy`` (mean square), ``iqr`` and ``entropy`` (of a histogram with ⌈√N⌉ bins,
    or of the spectrum). ``area`` is the mean sum of the axes' absolute values. Spectra lack
    the bin at 0 Hz. The bands are eight of 8/64, four of 16/64 and two of 24/64.

    Windows need 16 samples or more. This is a reconstruction: the paper gives the number
    of features without defining them.

    Parameters
    ----------
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p10"``, ``"p25"``, ``"p75"``, ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, uses it as the baseline for detecting rest.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import HARFeatures
    >>> step = HARFeatures(fs=50)
    >>> step.fit_transform(np.random.default_rng(0).normal(size=(4, 3, 128))).shape
    (4, 290)
    >>> step.get_feature_names_out()[[0, -1]].tolist()
    ['acc_x_mean', 'acc_norm_jerk_fft_area']
    """

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        sensors = find_triaxial(channels)
        check_window(n_samples, 16, "eight frequency bands")
        names = []
        for sensor, rows in sensors.items():
            axes = [channels[row] for row in rows]
            for kind in ("", "_jerk"):
                names += [f"{axis}{kind}_{name}" for axis in axes for name in _IN_TIME]
                names += [f"{sensor}{kind}_area", *correlation_names(sensor + kind, axes)]
                names += [f"{sensor}_norm{kind}_{name}" for name in (*_IN_TIME, "area")]
                names += [f"{a}{kind}_{name}" for a in axes for name in _IN_SPECTRUM + _IN_BANDS]
                names += [f"{sensor}{kind}_fft_area"]
                names += [f"{sensor}_norm{kind}_{name}" for name in (*_IN_SPECTRUM, "fft_area")]
        return names

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        axes = np.ascontiguousarray(by_sensor(values, channels), dtype=np.float64)
        n_samples = axes.shape[-1]
        parts = [*_describe(axes, fs, n_samples), *_describe(np.diff(axes) * fs, fs, n_samples)]
        by_part = [part.reshape(*axes.shape[:2], -1) for part in parts]
        return np.concatenate(by_part, axis=-1).reshape(len(values), -1)


def _describe(axes: Array, fs: float, n_fft: int) -> list[Array]:
    """Return the features of (..., 3, n_samples), in the order of their names."""
    norm = magnitude(axes)
    spectra, norm_spectrum = (
        np.abs(fft.rfft(centre(part), n_fft)[..., 1:]) * (2 / n_fft) for part in (axes, norm)
    )
    n_bins = spectra.shape[-1]
    bands = [spectra[..., first * n_bins // 64 : last * n_bins // 64] for first, last in _BANDS]
    return [
        np.stack(_describe_time(axes), axis=-1),
        np.abs(axes).mean(axis=-1).sum(axis=-1),
        axis_correlations(centre(axes)),
        np.stack([*_describe_time(norm), norm.mean(axis=-1)], axis=-1),
        np.stack([*_describe_spectrum(spectra, fs / n_fft), *map(_energy, bands)], axis=-1),
        spectra.mean(axis=-1).sum(axis=-1),
        np.stack(_describe_spectrum(norm_spectrum, fs / n_fft), axis=-1),
        norm_spectrum.mean(axis=-1),
    ]


def _describe_time(values: Array) -> list[Array]:
    return [*_summarise(values), histogram_entropy(values), *_burg(centre(values))]


def _describe_spectrum(spectrum: Array, step: float) -> list[Array]:
    frequencies = step * np.arange(1, spectrum.shape[-1] + 1)
    return [
        *_summarise(spectrum),
        shannon_entropy(spectrum),
        (spectrum.argmax(axis=-1) + 1) * spectrum.any(axis=-1),
        ratio(dot(spectrum, frequencies), spectrum.sum(axis=-1)),
        *skewness_kurtosis(centre(spectrum)),
    ]


def _summarise(values: Array) -> list[Array]:
    # NumPy's sort is quicker than its selection, and selecting from sorted rows costs little.
    ordered = np.sort(values)
    low, median, high = np.percentile(ordered, [25, 50, 75], axis=-1)
    return [
        values.mean(axis=-1),
        deviation(centre(values)),
        np.median(np.abs(ordered - median[..., None]), axis=-1),
        ordered[..., -1],
        ordered[..., 0],
        _energy(values),
        high - low,
    ]


def _energy(values: Array) -> Array:
    return dot(values, values) / values.shape[-1]


def _burg(centred: Array) -> list[Array]:
    """Return the weights by which the last samples predict the next, by Burg's method."""
    weights: list[Array] = []
    forward = backward = centred
    for _ in range(_BURG_ORDER):
        forward, backward = forward[..., 1:], backward[..., :-1]
        gain = ratio(2 * dot(forward, backward), dot(forward, forward) + dot(backward, backward))
        weights = [a - gain * b for a, b in zip(weights, weights[::-1], strict=True)] + [gain]
        step = gain[..., None]
        forward, backward = forward - step * backward, backward - step * forward
    return weights
