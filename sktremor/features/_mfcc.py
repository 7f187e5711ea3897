"""Cepstral coefficients on a frequency scale made for movement."""

from functools import lru_cache

import numpy as np
from scipy import fft

from .._dsp.spectra import SMALLEST_POWER, power_spectrum
from .._dsp.statistics import Array, centre, check_window, dot
from ._base import FeatureStep

_N_FILTERS = 15
_N_COEFFICIENTS = 12
_TOP_HZ = 25.0
_CORNER_HZ = 17.5


class MFCCFeatures(FeatureStep):
    """Mel-frequency cepstral coefficients for inertial signals: 12 per channel.

    Fifteen triangular filters of unit area, evenly spaced on log(1 + f / 17.5 Hz), cover
    the power density from 0 to 25 Hz, or to the Nyquist frequency if that is lower. The
    features are the first 12 terms of the orthonormal DCT-II of their natural logarithms.
    Only term 0 depends on the size of the signal.

    This is a reconstruction: the paper names the set without defining it.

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
    Sigcha et al. 2021, Sensors 21, 291, uses it as a baseline.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import MFCCFeatures
    >>> X = np.random.default_rng(0).normal(size=(4, 3, 128))
    >>> MFCCFeatures(fs=50).transform(X).shape
    (4, 36)
    """

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        # The narrowest filter must hold a bin.
        check_window(n_samples, int(fs / _filter_edges(fs)[2]) + 1, f"{_N_FILTERS} filters")
        return [f"{channel}_mfcc_{term}" for channel in channels for term in range(_N_COEFFICIENTS)]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        n_samples = values.shape[-1]
        density = power_spectrum(centre(values.astype(np.float64))) * (n_samples / fs)
        energies = dot(density[..., None, :], _design_filters(fs, n_samples))
        cepstrum = fft.dct(np.log(energies + SMALLEST_POWER), norm="ortho")
        return cepstrum[..., :_N_COEFFICIENTS].reshape(len(values), -1)


def _filter_edges(fs: float) -> Array:
    top = np.log1p(min(_TOP_HZ, fs / 2) / _CORNER_HZ)
    return _CORNER_HZ * np.expm1(np.linspace(0, top, _N_FILTERS + 2))


@lru_cache(maxsize=16)
def _design_filters(fs: float, n_samples: int) -> Array:
    frequencies, edges = fft.rfftfreq(n_samples, 1 / fs), _filter_edges(fs)
    filters = np.array(
        [np.interp(frequencies, edges[k : k + 3], [0, 1, 0]) for k in range(_N_FILTERS)]
    )
    return filters / filters.sum(axis=-1, keepdims=True)
