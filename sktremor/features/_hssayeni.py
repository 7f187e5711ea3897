"""The features of Hssayeni et al. 2019."""

import math

import numpy as np

from .._dsp.spectra import band_bins, power_and_autocovariance
from .._dsp.statistics import Array, axis_correlations, centre, check_window, ratio, shannon_entropy
from .._utils.checks import check_band
from ._base import FeatureStep
from ._sensors import by_sensor, correlation_names, find_triaxial

_TREMOR_BAND = (4.0, 6.0)
_MOVEMENT_BAND = (0.5, 15.0)
_PER_AXIS = (
    "power_4_6Hz",
    "power_0.5_15Hz",
    "power_above_4Hz_pct",
    "autocorr_peak_count",
    "autocorr_peak_sum",
    "autocorr_first_peak",
    "autocorr_first_lag",
    "spectral_entropy",
    "dominant_frequency",
    "dominant_power",
    "second_frequency",
    "second_power",
)


class HssayeniFeatures(FeatureStep):
    """Band powers, periodicity and dominant frequencies: 39 features per three-axis sensor.

    Each axis gives 12: the power in 4–6 Hz and in 0.5–15 Hz; the percentage of power
    above 4 Hz; the number and sum of the autocorrelation's positive peaks, and the first
    one's height and lag in seconds; the spectral entropy, from 0 to 1; and the frequency
    and power of the spectrum's two highest local maxima. Pearson's r between each pair of
    axes follows. A peak that does not exist gives 0.

    Powers are shares of the window's variance, in squared SI units. Below 30 Hz of
    sampling rate, the 0.5–15 Hz band ends at the Nyquist frequency. Windows must last
    0.5 s or more.

    Parameters
    ----------
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215, table 2.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import HssayeniFeatures
    >>> X = np.ones((1, 3, 1)) * np.sin(2 * np.pi * 5 * np.arange(250) / 50)
    >>> table = HssayeniFeatures(fs=50).set_output(transform="pandas").fit_transform(X)
    >>> table.shape
    (1, 39)
    >>> table.loc[0, ["acc_x_power_4_6Hz", "acc_x_dominant_frequency"]].round(3).tolist()
    [0.5, 5.0]
    """

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        sensors = find_triaxial(channels)
        check_band(_TREMOR_BAND, fs, name="the 4–6 Hz band")
        check_window(n_samples, math.ceil(fs / 2), "the power in 4–6 Hz")
        names = []
        for sensor, rows in sensors.items():
            axes = [channels[row] for row in rows]
            names += [f"{axis}_{name}" for axis in axes for name in _PER_AXIS]
            names += correlation_names(sensor, axes)
        return names

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        centred = centre(by_sensor(values, channels))
        per_axis = _describe_axes(centred.reshape(-1, values.shape[-1]), fs)
        parts = [per_axis.reshape(*centred.shape[:2], -1), axis_correlations(centred)]
        return np.concatenate(parts, axis=-1).reshape(len(values), -1)


def _describe_axes(centred: Array, fs: float) -> Array:
    from .._dsp.peak_kernels import (  # numba is slow to import
        autocorrelation_peaks,
        two_highest_peaks,
    )

    n_samples = centred.shape[-1]
    power, autocovariance = power_and_autocovariance(centred)
    above_4 = power[:, band_bins(0, _TREMOR_BAND[0], fs, n_samples).stop :]
    return np.column_stack(
        [
            power[:, band_bins(*_TREMOR_BAND, fs, n_samples)].sum(axis=-1),
            power[:, band_bins(*_MOVEMENT_BAND, fs, n_samples)].sum(axis=-1),
            100 * ratio(above_4.sum(axis=-1), power.sum(axis=-1)),
            autocorrelation_peaks(autocovariance, n_samples) / [1, 1, 1, fs],
            shannon_entropy(power),
            two_highest_peaks(power) * [fs / n_samples, 1, fs / n_samples, 1],
        ]
    )
