"""Spectra as features."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._dsp.spectra import amplitude_spectrum
from .._samples.channels import find_sensors
from .._utils.aliases import Floats
from .._utils.checks import check_band, check_choice
from ..core import Windows, warn_outside_pass_band
from ._base import FeatureStep, Pool

# Far below any sensor's noise, in m/s² or rad/s; it keeps the logarithm of silence finite.
_SMALLEST_AMPLITUDE = 1e-6
# A spectrum's ends are expected to be filtered: against gravity, and against aliasing.
_LOWEST_NEEDED_HZ = 1.0
_HIGHEST_NEEDED_OF_FS = 0.4


class FFTFeatures(FeatureStep):
    """The amplitude spectrum of each window.

    A window of N samples gives N/2 bins, from the first above 0 Hz to the Nyquist
    frequency. A sine of peak 1 on a bin reads 1 there.

    Parameters
    ----------
    band : (float, float), optional
        Keep the bins with ``low < frequency <= high``, in Hz.
    combine : {None, "norm", "power"}, default=None
        None gives a spectrum per channel. ``"norm"`` gives, per sensor, the spectrum of
        the axes' Euclidean norm, in which a band-passed 5 Hz tremor appears at 10 Hz.
        ``"power"`` gives, per sensor, the sum of the axes' squared spectra, which keeps
        the frequency. Neither depends on orientation.
    taper : str, optional
        A window function that :func:`scipy.signal.get_window` knows, such as ``"hann"``.
    log : bool, default=False
        Whether to return the base-10 logarithm.
    keep_dc : bool, default=False
        Whether a band that starts at 0 Hz also has that bin. It is the size of the window's
        mean, which for an accelerometer with gravity tells the posture.
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p10"``, ``"p25"``, ``"p75"``, ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import FFTFeatures
    >>> X = np.sin(2 * np.pi * 5 * np.arange(50) / 50)[None]
    >>> step = FFTFeatures(band=(3, 6), fs=50)
    >>> step.fit_transform(X).round(3)
    array([[0., 1., 0.]])
    >>> step.get_feature_names_out()[1]
    'acc_x_fft_5.00Hz'
    """

    keep_dc = False

    def __init__(
        self,
        *,
        band: tuple[float, float] | None = None,
        combine: str | None = None,
        taper: str | None = None,
        log: bool = False,
        keep_dc: bool = False,
        pool: Pool = "mean",
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(pool=pool, fs=fs, n_jobs=n_jobs)
        self.band = band
        self.combine = combine
        self.taper = taper
        self.log = log
        self.keep_dc = keep_dc

    def _bins(self, fs: float, n_samples: int) -> slice:
        low, high = (0, fs / 2) if self.band is None else check_band(self.band, fs)
        first, last = (int(edge * n_samples / fs + 1e-9) for edge in (low, high))
        last = min(last, n_samples // 2)
        if last <= first:
            raise ValueError(
                f"a window of {n_samples} samples (n_features = {n_samples}) has no frequency bin "
                f"in {low:g}–{high:g} Hz. Use longer windows or a wider band."
            )
        if self.keep_dc and low == 0:
            return slice(0, last + 1)
        return slice(first + 1, last + 1)

    def _check_pass_band(self, rows: Sequence[Windows]) -> None:
        # A norm spreads beyond the pass band, and on a log scale a filter only shifts each bin.
        if self.band is not None and self.combine != "norm" and not self.log:
            low, high = check_band(self.band, rows[0].fs)
            needed = max(low, _LOWEST_NEEDED_HZ), min(high, _HIGHEST_NEEDED_OF_FS * rows[0].fs)
            if needed[0] < needed[1]:
                warn_outside_pass_band(rows, needed, f"FFTFeatures measures {low:g}–{high:g} Hz")

    def _spectrum_names(self, channels: tuple[str, ...]) -> list[str]:
        """Return the name of each channel or sensor that gets a spectrum."""
        check_choice("combine", self.combine, (None, "norm", "power"))
        if self.combine is None:
            return list(channels)
        return [f"{sensor}_{self.combine}" for sensor in find_sensors(channels)]

    def _count_spectra(self, channels: tuple[str, ...]) -> int:
        return len(self._spectrum_names(channels))

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        frequencies = fft.rfftfreq(n_samples, 1 / fs)[self._bins(fs, n_samples)]
        digits = max(2, int(np.ceil(np.log10(2 * n_samples / fs))))
        return [
            f"{source}_fft_{frequency:.{digits}f}Hz"
            for source in self._spectrum_names(channels)
            for frequency in frequencies
        ]

    def _compute(self, values: Floats, fs: float, channels: tuple[str, ...]) -> Floats:
        if self.combine == "norm":
            values = np.sqrt(_sum_by_sensor(values**2, channels))
        spectra = amplitude_spectrum(values, self.taper)[..., self._bins(fs, values.shape[-1])]
        floor = _SMALLEST_AMPLITUDE
        if self.combine == "power":
            spectra, floor = _sum_by_sensor(spectra**2, channels), floor**2
        if self.log:
            spectra = np.log10(spectra + floor)
        return spectra.reshape(len(values), -1)


def _sum_by_sensor(values: Floats, channels: tuple[str, ...]) -> Floats:
    return np.stack([values[:, rows].sum(axis=1) for rows in find_sensors(channels).values()], 1)
