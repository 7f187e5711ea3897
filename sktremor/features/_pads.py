"""The features of the PADS data set's authors."""

import numpy as np

from .._dsp.spectra import SMALLEST_POWER, welch_density
from .._dsp.statistics import Array, centre, check_window, deviation
from .._utils.checks import check_band
from ._base import FeatureStep

_TOP_HZ = 19
_PER_CHANNEL = (
    *(f"log_power_{frequency}Hz" for frequency in range(1, _TOP_HZ + 1)),
    *(f"{name}_q{quarter}" for name in ("std", "abs_sum", "abs_max") for quarter in (1, 2, 3, 4)),
)


class PADSFeatures(FeatureStep):
    """A coarse spectrum and the size of each quarter of a window: 31 features per channel.

    The first 19 are the base-10 logarithm of Welch's power density at 1, 2, ... 19 Hz,
    from Hann segments of 1 s that overlap by half. The other 12 are the standard
    deviation, the sum of absolute values and the largest absolute value in each quarter.
    The sums grow with a window's length, so keep that the same for all recordings.

    The sampling rate must be 38 Hz or more, and windows must last 1 s or more. This is a
    reconstruction: the segment length, the taper and the logarithm's base are our choices.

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
    Varghese et al. 2024, npj Parkinson's Disease 10, 9.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import PADSFeatures
    >>> X = np.sin(2 * np.pi * 5 * np.arange(976) / 100)[None]
    >>> table = PADSFeatures(fs=100).set_output(transform="pandas").fit_transform(X)
    >>> table.shape, table.filter(like="power").loc[0].idxmax()
    ((1, 31), 'acc_x_log_power_5Hz')
    """

    _band_read = (1.0, _TOP_HZ)

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        check_band((1, _TOP_HZ), fs, name="the spectrum of PADSFeatures")
        check_window(n_samples, round(fs), "a spectrum in steps of 1 Hz")
        return [f"{channel}_{name}" for channel in channels for name in _PER_CHANNEL]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        density = welch_density(values, fs, round(fs))[..., 1 : _TOP_HZ + 1]
        quarters = np.array_split(values, 4, axis=-1)
        sizes = [np.abs(quarter, order="C") for quarter in quarters]
        statistics = [
            *(deviation(centre(quarter)) for quarter in quarters),
            *(size.sum(axis=-1) for size in sizes),
            *(size.max(axis=-1) for size in sizes),
        ]
        parts = [np.log10(density + SMALLEST_POWER), np.stack(statistics, axis=-1)]
        return np.concatenate(parts, axis=-1).reshape(len(values), -1)
