"""Changing the sampling rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from .._utils.checks import check_positive
from ..core import Recording, SignalStep


class Resampler(SignalStep):
    """Bring recordings to one sampling rate, without aliasing.

    Frequencies up to 80% of the lower rate's Nyquist frequency pass unchanged, and
    those above that Nyquist frequency lose 80 dB. Each unbroken run is resampled on
    its own.

    Parameters
    ----------
    target_fs : float, default=50.0
        The new rate in Hz.
    fs : float, optional
        The present rate in Hz, for bare arrays. Later steps then need ``fs=target_fs``.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import Recording, Resampler
    >>> Resampler(50).transform([Recording(np.zeros((3, 1000)), fs=100)])
    [Recording(10 s at 50 Hz, channels=[acc_x, acc_y, acc_z])]
    """

    def __init__(self, target_fs: float = 50.0, *, fs: float | None = None) -> None:
        self.target_fs = target_fs
        self.fs = fs

    def _check_params(self) -> None:
        check_positive("target_fs", self.target_fs)

    def _apply(self, recording: Recording) -> Recording:
        if recording.fs == self.target_fs:
            return recording
        ratio = self.target_fs / recording.fs
        runs = [(start, resample(run, ratio)) for start, run in recording.iter_runs()]
        return recording._with_runs(runs, fs=float(self.target_fs))


def resample(samples: NDArray[np.floating], ratio: float) -> NDArray[np.floating]:
    """Resample (n_channels, n_samples) to ``ratio`` times its rate; sample 0 keeps its time."""
    n_out = max(1, int(samples.shape[1] * ratio + 1e-6))
    if samples.shape[1] == 1:
        return np.repeat(samples, n_out, axis=1)
    simple = Fraction(ratio).limit_denominator(100)
    if abs(simple / ratio - 1) < 1e-12:
        return _polyphase(samples, simple.numerator, simple.denominator, ratio)[:, :n_out]
    # A nearby fraction would drift against the annotations, so oversample and interpolate.
    up = int(np.ceil(4 * min(ratio, 1)))
    dense = _polyphase(samples, up, 1, ratio)
    positions = np.arange(n_out)[None] * (up / ratio)
    return np.stack([ndimage.map_coordinates(row, positions, mode="nearest") for row in dense])


def _polyphase(
    samples: NDArray[np.floating], up: int, down: int, ratio: float
) -> NDArray[np.floating]:
    # Without the mean, gravity cannot leak through the filter's phases as a ripple.
    mean = samples.mean(axis=1, keepdims=True, dtype=np.float64)
    taps = _low_pass(min(ratio, 1) / up)
    moving = signal.resample_poly(
        samples - mean, up, down, axis=1, window=taps, padtype="antireflect"
    )
    return (moving + mean).astype(samples.dtype, copy=False)


@lru_cache(maxsize=32)
def _low_pass(stop: float) -> NDArray[np.float64]:
    n_taps, beta = signal.kaiserord(80, 0.2 * stop)
    return signal.firwin(n_taps | 1, 0.9 * stop, window=("kaiser", beta))
