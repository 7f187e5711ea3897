"""Zero-phase band-pass filters."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .compiled import worth_compiling

Samples = NDArray[np.floating]


class Filter(NamedTuple):
    """A designed filter.

    ``apply(run, out)`` filters (n_channels, n_samples) into ``out``. Cutting the signal changes
    the result up to ``reach`` samples from the cut.
    """

    apply: Callable[[Samples, Samples], None]
    reach: float


@lru_cache(maxsize=64)
def design_filter(
    method: str, low: float | None, high: float | None, order: int, fs: float
) -> Filter:
    """Return a Butterworth filter that runs both ways, or a centred FIR filter."""
    if method == "fir":
        taps = _design_fir(low, high, fs)
        return Filter(partial(_convolve_centred, taps), len(taps) / 2)
    sections, step_state, pad = _design_butterworth(low, high, order, fs)
    slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in sections)
    reach = math.log(np.finfo(np.float64).eps) / math.log(max(slowest_pole, 0.5))
    return Filter(partial(_filter_twice, sections, step_state, pad), reach)


def _filter_twice(
    sections: NDArray[np.float64],
    step_state: NDArray[np.float64],
    pad: int,
    run: Samples,
    out: Samples,
) -> None:
    """Filter forwards and backwards as ``scipy.signal.sosfiltfilt``, with the design at hand."""
    sweep = _sweep
    if worth_compiling(run.size):
        from .filter_kernel import sweep
    pad = min(pad, run.shape[1] - 1)
    head = 2 * run[:, :1].astype(np.float64) - run[:, pad:0:-1]
    tail = 2 * run[:, -1:].astype(np.float64) - run[:, -2 : -pad - 2 : -1]
    state = step_state * (head if pad else run)[:, :1]
    for source, target in ((head, head), (run, out), (tail, tail)):
        sweep(sections, state, source, target, False)
    state = step_state * (tail if pad else out)[:, -1:]
    for target in (tail, out):
        sweep(sections, state, target, target, True)


def _sweep(
    sections: NDArray[np.float64],
    state: NDArray[np.float64],
    x: Samples,
    out: Samples,
    backward: bool,
) -> None:
    """Filter ``x`` into ``out`` and update ``state``: the plain twin of ``filter_kernel.sweep``."""
    if x.size:
        order = slice(None, None, -1 if backward else 1)
        by_section = state.reshape(len(x), -1, 2).swapaxes(0, 1)
        out[:, order], by_section[:] = signal.sosfilt(sections, x[:, order], zi=by_section)


def _band_type(low: float | None, high: float | None) -> tuple[NDArray[np.float64], str]:
    edges = np.array([edge for edge in (low, high) if edge is not None], dtype=np.float64)
    return edges, "lowpass" if low is None else "highpass" if high is None else "bandpass"


def _design_butterworth(
    low: float | None, high: float | None, order: int, fs: float
) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
    """Return the sections, padded to a multiple of three; their steady state; and the padding."""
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
