"""Cutting the ends off recordings."""

import math
from numbers import Real

from .._utils.checks import check_positive
from ..core import Recording, SignalStep


class Cropper(SignalStep):
    """Keep the samples from ``start`` up to but not ``stop``.

    Both count seconds from the recording's first sample, gaps included, and are rounded
    to whole samples. The samples keep their times, so annotations still line up. Bare
    arrays have no times to keep: with annotations, use :class:`Recording`.

    Parameters
    ----------
    start : float, default=0.5
        Seconds to drop at the beginning. At 100 Hz, 0.48 drops 48 samples.
    stop : float, optional
        Where to end, in seconds. By default, and in a shorter recording, at its end.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.core import Recording
    >>> from sktremor.preprocessing import Cropper
    >>> (cropped,) = Cropper(0.48).transform([Recording(np.zeros((3, 1024)), fs=100)])
    >>> cropped.n_samples, float(cropped.times[0])
    (976, 0.48)
    """

    def __init__(
        self, start: float = 0.5, stop: float | None = None, *, fs: float | None = None
    ) -> None:
        self.start = start
        self.stop = stop
        self.fs = fs

    def _check_params(self) -> None:
        if not isinstance(self.start, Real) or not 0 <= self.start < math.inf:
            raise ValueError(f"start must be 0 or more seconds; got {self.start!r}.")
        if self.stop is not None:
            check_positive("stop, in seconds from the first sample,", self.stop)
            if self.stop <= self.start:
                raise ValueError(f"stop must be after start; got {self.start} and {self.stop}.")

    def _apply(self, recording: Recording) -> Recording:
        fs, origin = recording.fs, recording.runs[0, 1]
        kept = []
        for begins, run in recording.iter_runs():
            elapsed = begins - origin
            first = max(0, round((self.start - elapsed) * fs))
            stop = None if self.stop is None else max(0, round((self.stop - elapsed) * fs))
            if (part := run[:, first:stop]).size:
                kept.append((begins + first / fs, part))
        if not kept:
            raise ValueError(
                f"cropping leaves none of its {recording.duration:g} s (n_features = "
                f"{recording.n_samples}). start and stop are in seconds, not samples."
            )
        return recording._with_runs(kept)
