"""The features of Mahadevan et al. 2020."""

import math

import numpy as np
from scipy import signal

from .._dsp.spectra import SMALLEST_POWER, band_bins, power_near, power_spectrum
from .._dsp.statistics import (
    Array,
    centre,
    check_window,
    deviation,
    histogram_entropy,
    principal_component,
    ratio,
    shannon_entropy,
)
from .._utils.checks import check_band
from ._base import FeatureStep
from ._sensors import by_sensor, find_triaxial

_BANDS = {"tremor": (3.5, 7.5), "movement": (0.25, 3.5)}
_TOP_HZ = 12.0
_PEAK_REACH_HZ = 0.5
_PER_SIGNAL = (
    "range",
    "std",
    "dominant_frequency",
    "dominant_share",
    "dominant_band_share",
    "spectral_flatness_db",
    "spectral_entropy",
    "signal_entropy",
)


class MahadevanFeatures(FeatureStep):
    """Eight measures of eight filtered signals: 64 features per three-axis sensor.

    Each window is filtered to 3.5–7.5 Hz (``tremor``) and to 0.25–3.5 Hz (``movement``),
    forwards and backwards by a first-order Butterworth filter. In each band the signals
    are the three axes and their first principal component (``pc1``). Each gives its range
    and standard deviation; from its spectrum up to 12 Hz, the peak's frequency, the share
    of power at it and within 0.5 Hz of it, the flatness (geometric over arithmetic mean, in
    dB) and the entropy; and the entropy of its histogram, with ⌈√N⌉ bins.

    The sampling rate must be 24 Hz or more, and windows must last 1 s or more. This is a
    reconstruction: Sigcha et al. list the features without defining them.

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
    Mahadevan et al. 2020, npj Digital Medicine 3, 5, as used by Sigcha et al. 2021,
    Sensors 21, 291.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import MahadevanFeatures
    >>> X = np.ones((1, 3, 1)) * np.sin(2 * np.pi * 5 * np.arange(150) / 50)
    >>> table = MahadevanFeatures(fs=50).set_output(transform="pandas").fit_transform(X)
    >>> table.shape, float(table.loc[0, "acc_pc1_tremor_dominant_frequency"])
    ((1, 64), 5.0)
    """

    _band_read = (1.0, _BANDS["tremor"][1])

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        sensors = find_triaxial(channels)
        check_band((0, _TOP_HZ), fs, name="the spectrum of MahadevanFeatures")
        check_window(n_samples, math.floor(fs), "the filters")
        return [
            f"{source}_{band}_{name}"
            for sensor, rows in sensors.items()
            for band in _BANDS
            for source in (*(channels[row] for row in rows), f"{sensor}_pc1")
            for name in _PER_SIGNAL
        ]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        axes = centre(by_sensor(values, channels).astype(np.float64))
        signals = []
        for band in _BANDS.values():
            sections = signal.butter(1, band, "bandpass", fs=fs, output="sos")
            filtered = centre(signal.sosfiltfilt(sections, axes))
            signals += [filtered, principal_component(filtered)[..., None, :]]
        return _describe(np.concatenate(signals, axis=-2), fs).reshape(len(values), -1)


def _describe(centred: Array, fs: float) -> Array:
    n_samples = centred.shape[-1]
    power = power_spectrum(centred)[..., 1 : band_bins(0, _TOP_HZ, fs, n_samples).stop]
    shares = ratio(power, power.sum(axis=-1, keepdims=True))
    highest, floored = shares.argmax(axis=-1), shares + SMALLEST_POWER
    columns = [
        np.ptp(centred, axis=-1),
        deviation(centred),
        (highest + 1) * (fs / n_samples) * shares.any(axis=-1),
        shares.max(axis=-1),
        power_near(shares, highest, _PEAK_REACH_HZ * n_samples / fs),
        10 * (np.log10(floored).mean(axis=-1) - np.log10(floored.mean(axis=-1))),
        shannon_entropy(power),
        histogram_entropy(centred),
    ]
    return np.stack(columns, axis=-1)
