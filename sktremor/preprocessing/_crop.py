"""Cutting the ends off recordings."""

import math
import sys
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_positive
from ..core import NothingLeft, Recording, SignalStep


class Cropper(SignalStep):
    """Keep the samples from ``start`` up to but not ``stop``.

    Both count seconds from the recording's first sample, gaps included, and are rounded
    to whole samples. The samples keep their times, so annotations still line up. So do
    bare arrays, on their way to the next step.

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

    def _reach(self, recording: Recording) -> float:
        return 0.0

    def _apply(self, recording: Recording) -> Recording:
        fs, place = recording.fs, recording._place
        origin = recording.runs[0, 1] if place is None else place.origin
        kept: list[tuple[float, NDArray[np.floating]]] = []
        skipped = recording._samples_skipped()
        for begins, run in recording.iter_runs():
            run_start = begins - skipped / fs
            first, stop = self._bounds(run_start - origin, fs)
            within = slice(max(0, first - skipped), max(0, min(stop - skipped, run.shape[1])))
            if (part := run[:, within]).size:
                if place is not None and not kept:
                    place = place._replace(run_start=run_start + first / fs)
                kept.append((begins + within.start / fs, part))
            skipped = 0
        if not kept:
            raise NothingLeft(
                f"cropping leaves none of its {recording.duration:g} s (n_features = "
                f"{recording.n_samples}). start and stop are in seconds, not samples."
            )
        return recording._with_runs(kept, _place=place, _span=recording._whole_span())

    def _apply_to_head(self, head: Recording) -> Recording:
        return self._apply(head._replace(_span=(head._whole_span()[0], math.inf)))

    def _bounds(self, elapsed: float, fs: float) -> tuple[int, int]:
        """Return the slice bounds to keep of a run that begins ``elapsed`` seconds in."""
        first = max(0, round((self.start - elapsed) * fs))
        if self.stop is None:
            return first, sys.maxsize
        return first, round((self.stop - elapsed) * fs)
