"""The features of Ma et al. 2022."""

import numpy as np

from .._dsp.spectra import power_near, power_spectrum
from .._dsp.statistics import (
    Array,
    centre,
    check_window,
    deviation,
    magnitude,
    ratio,
    skewness_kurtosis,
)
from .._samples.channels import find_sensors
from ._base import FeatureStep

_TOLERANCE = 0.1
_PEAK_REACH_HZ = 0.5
_FEWEST_SAMPLES = 50
_PER_SENSOR = (
    "max",
    "min",
    "mean",
    "peak_to_peak",
    "rectified_mean",
    "variance",
    "std",
    "kurtosis",
    "skewness",
    "rms",
    "shape_factor",
    "crest_factor",
    "impulse_factor",
    "margin_factor",
    "peak_power",
    "peak_power_ratio",
    "peak_density",
    "sample_entropy",
    "approximate_entropy",
    "fuzzy_entropy",
)


class MaFeatures(FeatureStep):
    """Shape, spectral peak and entropies of each sensor's magnitude: 20 features per sensor.

    Fourteen describe the Euclidean norm of the sensor's axes in time. Three describe its
    spectrum without the mean: the power within 0.5 Hz of the peak, that power's share of
    the whole, and the density at the peak. The last three are sample, approximate and
    fuzzy entropy, with templates of 2 samples and a tolerance of 0.1 standard deviations.
    None depends on how the sensor is turned. The norm of a signal without an offset, such as
    a gyroscope's, is rectified, so its peak lies at twice the tremor's frequency.

    For the norm x, ``shape_factor`` is RMS / mean, ``crest_factor`` max / RMS,
    ``impulse_factor`` max / mean, and ``margin_factor`` max / (mean of √x)². Where no templates
    match, sample entropy takes its upper bound, ln((N − 2)(N − 3)/2). For fuzzy entropy x is
    standardised, templates lose their means, and two at a Chebyshev distance d are alike by
    exp(−d²/0.1).

    Windows need 50 samples or more. The entropies' cost grows with the square of a
    window's length, so put a :class:`~sktremor.Windower` before long recordings.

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
    Ma et al. 2022, Computer Methods and Programs in Biomedicine, table 2.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import MaFeatures
    >>> X = 9.81 + np.sin(2 * np.pi * 5 * np.arange(500) / 100)[None]
    >>> table = MaFeatures(fs=100).set_output(transform="pandas").fit_transform(X)
    >>> table.shape
    (1, 20)
    >>> table.loc[0, ["acc_peak_to_peak", "acc_kurtosis", "acc_peak_power"]].round(3).tolist()
    [2.0, 1.5, 0.5]
    """

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        check_window(n_samples, _FEWEST_SAMPLES, "an entropy")
        return [f"{sensor}_{name}" for sensor in find_sensors(channels) for name in _PER_SENSOR]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        from .._dsp.entropy import approximate_and_sample_entropy, fuzzy_entropy  # loads numba

        sensors = find_sensors(channels).values()
        norm = np.stack([magnitude(values[:, rows].astype(np.float64)) for rows in sensors], axis=1)
        centred = centre(norm)
        entropies = approximate_and_sample_entropy(norm, _TOLERANCE)
        columns = [
            *_describe_shape(norm, centred),
            *_describe_peak(centred, fs),
            entropies[..., 1],
            entropies[..., 0],
            fuzzy_entropy(norm, _TOLERANCE),
        ]
        return np.stack(columns, axis=-1).reshape(len(values), -1)


def _describe_shape(norm: Array, centred: Array) -> list[Array]:
    # A norm is never negative, so its rectified mean is its mean and its peak its maximum.
    peak, least, mean = norm.max(axis=-1), norm.min(axis=-1), norm.mean(axis=-1)
    std = deviation(centred)
    rms = np.hypot(mean, std)
    skewness, kurtosis = skewness_kurtosis(centred)
    factors = [
        ratio(rms, mean),
        ratio(peak, rms),
        ratio(peak, mean),
        ratio(peak, np.sqrt(norm).mean(axis=-1) ** 2),
    ]
    return [peak, least, mean, peak - least, mean, std**2, std, kurtosis, skewness, rms, *factors]


def _describe_peak(centred: Array, fs: float) -> list[Array]:
    seconds = centred.shape[-1] / fs
    power = power_spectrum(centred)
    near = power_near(power, power.argmax(axis=-1), _PEAK_REACH_HZ * seconds)
    return [near, ratio(near, power.sum(axis=-1)), power.max(axis=-1) * seconds]
