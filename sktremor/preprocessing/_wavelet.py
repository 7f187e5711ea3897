"""Wavelet denoising."""

import numpy as np
from scipy.special import ndtri

from .._utils.aliases import Floats
from .._utils.checks import check_positive
from ..core import NO_RATE, Recording, SignalStep, keep_unfiltered, narrow_band


class WaveletDenoiser(SignalStep):
    """Shrink each channel's wavelet details by the soft universal threshold.

    The threshold is σ·√(2 ln N) for N samples, where σ is the noise that the median of
    the finest details implies. Each unbroken run is denoised on its own; one too short
    for ``level`` levels gets as many as fit.

    Parameters
    ----------
    wavelet : str, default="sym3"
        A discrete wavelet that PyWavelets knows.
    level : int, default=2
        Number of levels. Frequencies above about ``fs / 2**(level + 1)`` are shrunk:
        12.5 Hz by default at 100 Hz, but 6.25 Hz, within the tremor band, at 50 Hz.
        The result's ``pass_band`` ends there.
    fs : float, optional
        Sampling rate in Hz, for tables without time stamps. Bare arrays need none here.

    References
    ----------
    Ma et al. 2022, Computer Methods and Programs in Biomedicine, gives the wavelet, the
    levels and soft thresholding, but not the threshold.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.preprocessing import WaveletDenoiser
    >>> tremor = np.sin(2 * np.pi * 5 * np.arange(1000) / 100)
    >>> noisy = tremor + np.random.default_rng(0).normal(0, 0.3, 1000)
    >>> round(float(np.std(WaveletDenoiser().transform([noisy])[0] - tremor)), 2)
    0.16
    """

    _needs_rate = False

    def __init__(self, wavelet: str = "sym3", *, level: int = 2, fs: float | None = None) -> None:
        self.wavelet = wavelet
        self.level = level
        self.fs = fs

    def _check_params(self) -> None:
        import pywt

        check_positive("level", self.level, integer=True)
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                f"wavelet must be one of pywt.wavelist(kind='discrete'); got {self.wavelet!r}."
            )

    def _apply(self, recording: Recording) -> Recording:
        runs = [
            (start, denoise(run, self.wavelet, self.level)) for start, run in recording.iter_runs()
        ]
        lowest_shrunk = None if recording.fs == NO_RATE else recording.fs / 2 ** (self.level + 1)
        return recording._with_runs(
            runs,
            pass_band=narrow_band(recording.pass_band, None, lowest_shrunk),
            _unfiltered=keep_unfiltered(recording),
        )


def denoise(samples: Floats, wavelet: str, level: int) -> Floats:
    """Denoise each row of (n_channels, n_samples)."""
    import pywt

    n_samples = samples.shape[1]
    level = min(level, pywt.dwt_max_level(n_samples, wavelet))
    if level == 0:
        return samples
    # PyWavelets refuses read-only arrays.
    smooth, *details = pywt.wavedec(samples.copy(), wavelet, level=level)
    noise = np.median(np.abs(details[-1]), axis=1, keepdims=True) / float(ndtri(0.75))
    threshold = noise * float(np.sqrt(2 * np.log(n_samples)))
    shrunk = [detail - np.clip(detail, -threshold, threshold) for detail in details]
    return pywt.waverec([smooth, *shrunk], wavelet)[:, :n_samples]
