"""Cutting recordings into windows."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._utils.checks import check_positive
from .._utils.messages import Advice, Message
from ..core import NothingLeft, Recording, Rows, SignalStep, Windows, WindowsList

_IF_TOO_SHORT = Advice(
    "Lower the Windower's length (it is in seconds), or leave this recording out.",
    "Record for longer.",
)


class Windower(SignalStep):
    """Cut each recording into one :class:`Windows`, so that rows stay recordings.

    No window spans a gap. Samples after a run's last whole window are not used.

    Parameters
    ----------
    length : float, default=2.56
        Window length in seconds, rounded to whole samples.
    overlap : float, default=0.5
        The share of a window that the next one repeats, from 0 up to but not 1.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import Windower
    >>> Windower(2.56, fs=50).transform([np.zeros((3, 500)), np.zeros((3, 200))])
    [Windows(6 of 2.56 s at 50 Hz, 3 channels), Windows(2 of 2.56 s at 50 Hz, 3 channels)]
    """

    _suits_any_channels = True

    def __init__(self, length: float = 2.56, overlap: float = 0.5, fs: float | None = None) -> None:
        self.length = length
        self.overlap = overlap
        self.fs = fs

    def _check_params(self) -> None:
        check_positive("length, in seconds,", self.length)
        if not isinstance(self.overlap, Real) or not 0 <= self.overlap < 1:
            raise ValueError(
                f"overlap is a share of the window, from 0 up to but not 1; got {self.overlap!r}."
            )

    def _size_and_step(self, fs: float) -> tuple[int, int]:
        size = round(self.length * fs)
        if size < 1:
            raise ValueError(f"{self.length:g} s is under a sample at {fs:g} Hz. Raise length.")
        return size, max(1, round(size * (1 - self.overlap)))

    def _check_fits(self, recording: Recording, size: int) -> None:
        longest = max([stop - first for first, stop, _ in recording._run_bounds()])
        if longest < size:
            raise NothingLeft(
                Message(
                    f"its longest unbroken stretch, {longest / recording.fs:g} s, is shorter than "
                    f"a window of {self.length:g} s. ",
                    _IF_TOO_SHORT,
                )
            )

    def _apply(self, recording: Recording) -> Windows:
        size, step = self._size_and_step(recording.fs)
        self._check_fits(recording, size)
        offsets, starts = [], []
        for first, stop, start in recording._run_bounds():
            # In a piece of a longer recording, windows start where they do in the whole.
            lead = 0 if first else -recording._samples_skipped() % step
            within = np.arange(lead, stop - first - size + 1, step)
            offsets.append(first + within)
            starts.append(start + within / recording.fs)
        if not any(map(len, offsets)):
            raise NothingLeft("no window begins in this piece.")
        if len(offsets) == 1:
            return Windows._cut(recording, offsets[0], starts[0], size, step)
        # The last runs may be too short for a window, and still be annotated.
        recording = recording._replace(_span=recording._whole_span())
        return Windows._cut(recording, np.concatenate(offsets), np.concatenate(starts), size)

    def _reach(self, recording: Recording) -> float:
        return self.length

    def _apply_to_head(self, head: Recording) -> Windows:
        size, step = self._size_and_step(head.fs)
        return Windows._cut(head, np.empty(0, dtype=np.intp), np.empty(0), size, step)

    def _pack(self, results: list[Any], rows: Rows) -> WindowsList:
        return WindowsList(results)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
