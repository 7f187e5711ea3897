"""Band-pass filtering."""

import warnings
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._dsp.filters import VALUES_FOR_KERNEL, Filter, design_filter
from .._samples.blocks import batches_by_length
from .._utils.aliases import Floats
from .._utils.checks import check_choice, check_positive
from ..core import (
    Recording,
    SignalStep,
    Windows,
    format_band,
    keep_unfiltered,
    naming_row,
    narrow_band,
)

# A device's clock may run this much slower than its nominal rate.
_CLOCK_SLACK = 1.05


class BandpassFilter(SignalStep):
    """Keep a band of frequencies, without shifting the signal in time.

    Each unbroken run is filtered on its own. The result remembers the band as its
    ``pass_band``, and a later step that needs other frequencies warns.

    Parameters
    ----------
    low : float or None, default=0.5
        Lower edge in Hz. None gives a low-pass filter.
    high : float or None, default=10.0
        Upper edge in Hz, up to half the sampling rate. None gives a high-pass filter.
    method : {"butterworth", "fir"}, default="butterworth"
        The Butterworth filter runs forwards and backwards, as
        :func:`scipy.signal.sosfiltfilt` does, so its edges are at -6 dB. The FIR filter
        is a Hamming-windowed one that runs once, centred, with its edges at -3 dB.
    order : int, default=3
        Order of the Butterworth filter. The FIR filter's length follows from its edges.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import BandpassFilter
    >>> tremor = np.sin(2 * np.pi * 5 * np.arange(1000) / 50)
    >>> filtered = BandpassFilter(0.5, 10, fs=50).transform([9.81 + tremor])[0]
    >>> bool(np.abs(filtered - tremor)[0, 200:800].max() < 0.01)
    True
    """

    _suits_any_channels = True

    def __init__(
        self,
        low: float | None = 0.5,
        high: float | None = 10.0,
        *,
        method: str = "butterworth",
        order: int = 3,
        fs: float | None = None,
    ) -> None:
        self.low = low
        self.high = high
        self.method = method
        self.order = order
        self.fs = fs

    def _check_params(self) -> None:
        check_choice("method", self.method, ("butterworth", "fir"))
        check_positive("order", self.order, integer=True)
        edges = [edge for edge in (self.low, self.high) if edge is not None]
        for edge in edges:
            check_positive("A band edge (None leaves that side open)", edge)
        if not edges or (len(edges) == 2 and edges[0] >= edges[1]):
            raise ValueError(f"low must be below high; got low={self.low}, high={self.high}.")

    def _check_input(self, recordings: list[Recording]) -> None:
        for index, recording in enumerate(recordings):
            top = self._upper_edge(recording.fs) or self.low or 0
            if top >= recording.fs / 2:
                with naming_row(index, recording):
                    raise ValueError(
                        f"the band reaches {top:g} Hz, at or above the Nyquist frequency "
                        f"({recording.fs / 2:g} Hz) of data at {recording.fs:g} Hz. Lower the "
                        "band, or use data with a higher sampling rate."
                    )
        for pass_band in dict.fromkeys(recording.pass_band for recording in recordings):
            low, high = narrow_band(pass_band, self.low, self.high)
            if low >= high:
                warnings.warn(
                    f"Earlier steps left a pass band of {format_band(pass_band)}, of which "
                    "this BandpassFilter passes nothing. Let the bands overlap.",
                    UserWarning,
                    stacklevel=3,
                )

    def _design(self, fs: float) -> Filter:
        return design_filter(self.method, self.low, self._upper_edge(fs), self.order, fs)

    def _upper_edge(self, fs: float) -> float | None:
        """Return ``high``, or None if it is the Nyquist frequency, which needs no filter."""
        if self.low is None or self.high is None:
            return self.high
        return None if fs / 2 <= self.high <= _CLOCK_SLACK * fs / 2 else self.high

    def _reach(self, recording: Recording) -> float:
        return self._design(recording.fs).reach / recording.fs

    def _apply(self, recording: Recording) -> Recording:
        return self._result(recording, *self._filter([recording]))

    def _apply_to_many(
        self, recordings: dict[int, Recording]
    ) -> Iterator[tuple[int, Recording | Windows]]:
        is_plain = all(type(recording) is Recording for recording in recordings.values())
        if type(self) is not BandpassFilter or not is_plain:  # a subclass has its own _apply
            yield from super()._apply_to_many(recordings)
            return
        filtered = deque(self._filter(list(recordings.values())))
        for index, recording in recordings.items():
            yield index, self._result(recording, filtered.popleft())

    def _filter(self, recordings: list[Recording]) -> list[Floats]:
        """Return each recording's filtered samples. Short runs share a call, which is quicker."""
        filtered = [np.empty(row.data.shape, row.data.dtype) for row in recordings]
        is_bulk = sum(samples.size for samples in filtered) > VALUES_FOR_KERNEL
        runs, outs = [], []
        for recording, samples in zip(recordings, filtered, strict=True):
            design = self._design(recording.fs)
            apply = design.apply_in_bulk if is_bulk else design.apply
            if _is_long(recording):
                apply = design.apply_to_long
            for first, stop, _ in recording._run_bounds():
                runs.append((apply, recording.data[:, first:stop]))
                outs.append(samples[:, first:stop])
        for batch in batches_by_length(dict(enumerate(runs))):
            apply = runs[batch[0]][0]
            apply([runs[at][1] for at in batch], [outs[at] for at in batch])
        return filtered

    def _result(self, recording: Recording, filtered: Floats) -> Recording:
        pass_band = narrow_band(recording.pass_band, self.low, self.high)
        return recording._replace(
            data=filtered, pass_band=pass_band, _unfiltered=keep_unfiltered(recording)
        )


def _is_long(recording: Recording) -> bool:
    """Tell whether a recording, or the whole up to this piece's end, is too long to copy."""
    n_before = 0 if recording._place is None else recording._place.first
    return (n_before + recording.n_samples) * len(recording.channels) > VALUES_FOR_KERNEL
