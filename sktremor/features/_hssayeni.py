"""The features of Hssayeni et al. 2019."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._dsp.spectra import band_bins, power_and_autocovariance, power_spectrum
from .._dsp.statistics import Array, check_window, ratio, shannon_entropy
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
_SCRATCH_VALUES = 24_000
_LONGEST_DIRECT_SUM = 512


class HssayeniFeatures(FeatureStep):
    """Band powers, periodicity and dominant frequencies: 39 features per three-axis sensor.

    Each axis gives 12: the power in 4–6 Hz and in 0.5–15 Hz; the percentage of power
    above 4 Hz; the number and sum of the autocorrelation's positive peaks, and the first
    one's height and lag in seconds; the spectral entropy, from 0 to 1; and the frequency
    and power of the spectrum's two highest local maxima. Pearson's r between each pair of
    axes follows. A peak that does not exist gives 0. The paper names these features; their
    details are our choices.

    Powers are shares of the window's variance, in squared SI units. Below 30 Hz of
    sampling rate, the 0.5–15 Hz band ends at the Nyquist frequency. Windows must last
    0.5 s or more.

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

    _band_read = (3.0, 7.0)  # 4–6 Hz, clear of a filter's slopes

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
        axes = by_sensor(values, channels)
        n_windows, n_sensors, _, n_samples = axes.shape
        per_axis = np.empty((n_windows * n_sensors * 3, len(_PER_AXIS)))
        correlations = np.empty((n_windows * n_sensors, 3))
        step = max(1, _SCRATCH_VALUES // axes[0].size)
        scratch = _scratch_of(threading.get_ident(), step * n_sensors * 3, n_samples)
        for first in range(0, n_windows, step):
            sensors = slice(first * n_sensors, (first + step) * n_sensors)
            described = per_axis[3 * sensors.start : 3 * sensors.stop]
            _describe_axes(
                axes[first : first + step], fs, scratch, described, correlations[sensors]
            )
        parts = [per_axis.reshape(len(correlations), -1), correlations]
        return np.hstack(parts).reshape(n_windows, -1)


class _Scratch(NamedTuple):
    """Small work arrays, used again and again.

    The allocator may hand large temporaries back to the system after each use, and fetching
    their pages again takes as long as the arithmetic.
    """

    centred: Array
    products: Array


@lru_cache(maxsize=8)
def _scratch_of(thread: int, n_rows: int, n_samples: int) -> _Scratch:
    """Return cached work arrays; ``thread`` is in the key so that no two threads share them."""
    return _Scratch(np.empty((n_rows, n_samples)), np.empty((n_rows, n_samples)))


def _describe_axes(axes: Array, fs: float, scratch: _Scratch, out: Array, pairs: Array) -> None:
    """Fill ``out`` with each axis's features, and ``pairs`` with each sensor's correlations."""
    from .._dsp import feature_kernels  # numba is slow to import

    n_samples = axes.shape[-1]
    centred, products = (array[: len(out)] for array in scratch)
    centred.reshape(axes.shape)[:] = axes
    feature_kernels.centre_rows(centred)
    feature_kernels.correlate_triples(centred, pairs)
    power = power_spectrum(centred)
    if n_samples <= _LONGEST_DIRECT_SUM:
        feature_kernels.lagged_products(centred, products)
    else:
        products = power_and_autocovariance(centred)[1]
    above_4 = power[:, band_bins(0, _TREMOR_BAND[0], fs, n_samples).stop :]
    hertz_per_bin = fs / n_samples
    out[:, 0] = power[:, band_bins(*_TREMOR_BAND, fs, n_samples)].sum(axis=-1)
    out[:, 1] = power[:, band_bins(*_MOVEMENT_BAND, fs, n_samples)].sum(axis=-1)
    out[:, 2] = 100 * ratio(above_4.sum(axis=-1), power.sum(axis=-1))
    out[:, 3:7] = feature_kernels.autocorrelation_peaks(products, n_samples) / [1, 1, 1, fs]
    out[:, 7] = shannon_entropy(power)
    out[:, 8:] = feature_kernels.two_highest_peaks(power) * [hertz_per_bin, 1, hertz_per_bin, 1]
