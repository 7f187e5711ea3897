"""Changing the sampling rate."""

from .._dsp.resampling import resample, resample_from, resampling_reach
from .._utils.checks import check_positive
from ..core import Recording, SignalStep, keep_unfiltered, narrow_band

# The share of the lower Nyquist frequency at which the amplitude is halved.
_EDGE = 0.9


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
        The present rate in Hz, for bare arrays. Later steps are told the new one.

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

    def _reach(self, recording: Recording) -> float:
        return resampling_reach(self.target_fs / recording.fs) / recording.fs

    def _apply(self, recording: Recording) -> Recording:
        if recording.fs == self.target_fs:
            return recording
        ratio, skipped, runs = self.target_fs / recording.fs, recording._samples_skipped(), []
        for start, run in recording.iter_runs():
            if skipped:  # In a piece of a longer recording, samples fall as in the whole.
                delay, samples = resample_from(run, ratio, skipped)
                runs.append((start + delay / recording.fs, samples))
            else:
                runs.append((start, resample(run, ratio)))
            skipped = 0
        nyquist = min(recording.fs, self.target_fs) / 2
        pass_band = narrow_band(recording.pass_band, None, _EDGE * nyquist)
        return recording._with_runs(
            runs,
            fs=float(self.target_fs),
            pass_band=pass_band,
            _unfiltered=keep_unfiltered(recording),
        )
