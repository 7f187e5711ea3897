"""Band-pass filtering."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .._utils.checks import check_choice, check_positive
from ..core import Recording, SignalStep


class BandpassFilter(SignalStep):
    """Keep a band of frequencies, without shifting the signal in time.

    Each unbroken run is filtered on its own.

    Parameters
    ----------
    low : float or None, default=0.5
        Lower edge in Hz. None gives a low-pass filter.
    high : float or None, default=10.0
        Upper edge in Hz, below half the sampling rate. None gives a high-pass filter.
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

    def _apply(self, recording: Recording) -> Recording:
        top = self.high or self.low or 0
        if top >= recording.fs / 2:
            raise ValueError(
                f"the band reaches {top:g} Hz, at or above the Nyquist frequency "
                f"({recording.fs / 2:g} Hz) of data at {recording.fs:g} Hz. Lower the band, "
                "or use data with a higher sampling rate."
            )
        filter_run = _make_filter(self.method, self.low, self.high, self.order, recording.fs)
        filtered = np.empty(recording.data.shape, dtype=recording.data.dtype)
        for first, stop, _ in recording._run_bounds():
            filter_run(recording.data[:, first:stop], filtered[:, first:stop])
        return recording._replace(data=filtered)


@lru_cache(maxsize=64)
def _make_filter(
    method: str, low: float | None, high: float | None, order: int, fs: float
) -> Callable[[NDArray[np.floating], NDArray[np.floating]], None]:
    """Return a function that filters a run into an array of its shape."""
    if method == "fir":
        return partial(_convolve_centred, _design_fir(low, high, fs))
    from .._dsp.sos import filter_twice  # numba is slow to import

    return partial(filter_twice, *_design_butterworth(low, high, order, fs))


def _band_type(low: float | None, high: float | None) -> tuple[NDArray[np.float64], str]:
    edges = np.array([edge for edge in (low, high) if edge is not None], dtype=np.float64)
    return edges, "lowpass" if low is None else "highpass" if high is None else "bandpass"


def _design_butterworth(
    low: float | None, high: float | None, order: int, fs: float
) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
    """Return the sections in threes, their state after a unit step, and scipy's padding."""
    edges, kind = _band_type(low, high)
    sections = signal.butter(order, edges.squeeze(), kind, fs=fs, output="sos")
    unchanged = np.tile([1.0, 0, 0, 1, 0, 0], (-len(sections) % 3, 1))
    sections = np.vstack([sections, unchanged])
    return sections, signal.sosfilt_zi(sections).ravel(), 3 * (order * len(edges) + 1)


def _design_fir(low: float | None, high: float | None, fs: float) -> NDArray[np.float64]:
    """Return linear-phase taps whose gain is -3 dB at the given edges."""
    edges, kind = _band_type(low, high)
    transition = np.diff([0, *edges, fs / 2]).min()
    n_taps = int(3.3 * fs / transition) | 1
    outward = np.array([sign for sign, edge in ((-1, low), (1, high)) if edge is not None])
    # A windowed filter is at -6 dB at its nominal edges, so move those outward until it fits.
    nominal = edges.copy()
    for _ in range(8):
        taps = signal.firwin(n_taps, nominal, pass_zero=kind, fs=fs)
        gain = np.abs(signal.freqz(taps, worN=edges, fs=fs)[1])
        nominal += outward * (np.sqrt(0.5) - gain) * transition / 1.7
    if low is not None:
        # The window's side lobes would let through enough gravity to pass for movement.
        window = np.hamming(n_taps)
        taps -= taps.sum() * window / window.sum()
    return taps


def _convolve_centred(
    taps: NDArray[np.float64], run: NDArray[np.floating], out: NDArray[np.floating]
) -> None:
    half = len(taps) // 2
    padded = np.pad(run.astype(np.float64), ((0, 0), (half, half)), mode="reflect")
    out[:] = signal.oaconvolve(padded, taps[None], mode="valid", axes=1)
