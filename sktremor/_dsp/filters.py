"""Zero-phase band-pass filters."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Runs = Sequence[NDArray[np.floating]]

# Beyond so many values, about four hours of three axes at 100 Hz, a recording is worth the wait
# for numba, whose kernel is four times quicker than scipy's. The two round differently, so
# nothing but the recording itself may decide between them.
VALUES_FOR_KERNEL = 2**22


class Filter(NamedTuple):
    """A designed filter.

    ``apply(runs, outs)`` filters each run (n_channels, n_samples) into its ``out``, to the same
    bits as if it were alone. The runs have equally many channels, and the shortest come first.
    ``apply_to_long`` does the same for the runs of a long recording. Cutting the signal changes
    the result up to ``reach`` samples from the cut.
    """

    apply: Callable[[Runs, Runs], None]
    apply_to_long: Callable[[Runs, Runs], None]
    reach: float


@lru_cache(maxsize=64)
def design_filter(
    method: str, low: float | None, high: float | None, order: int, fs: float
) -> Filter:
    """Return a Butterworth filter that runs both ways, or a centred FIR filter."""
    if method == "fir":
        taps = _design_fir(low, high, fs)
        convolve = partial(_convolve_centred, taps)
        return Filter(convolve, convolve, len(taps) / 2)
    design = _design_butterworth(low, high, order, fs)
    slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in design.sections)
    reach = math.log(np.finfo(np.float64).eps) / math.log(max(slowest_pole, 0.5))
    return Filter(partial(_filter_twice, design), partial(_filter_twice_compiled, design), reach)


class _Butterworth(NamedTuple):
    sections: NDArray[np.float64]  # (n_sections, 6), padded to a multiple of three
    step_state: NDArray[np.float64]  # (n_sections, 2), after a long input of ones
    pad: int  # samples to add at each end


def _filter_twice(design: _Butterworth, runs: Runs, outs: Runs) -> None:
    """Filter forwards and backwards as ``scipy.signal.sosfiltfilt``, but many runs in one call."""
    pairs = zip(runs, outs, strict=True)
    for pad, group in groupby(pairs, lambda pair: min(design.pad, pair[0].shape[1] - 1)):
        alike, targets = zip(*group, strict=True)
        stack = _extended_stack(alike, pad)
        forward = _filter_once(design, stack)
        # Each run is turned round where it ends, so that its padding again comes last.
        for turned, filtered, run in zip(stack, forward, alike, strict=True):
            length = run.shape[1] + 2 * pad
            turned[:, :length] = filtered[:, length - 1 :: -1]
        del forward, filtered
        for out, filtered in zip(targets, _filter_once(design, stack), strict=True):
            out[:, ::-1] = filtered[:, pad : pad + out.shape[1]]


def _extended_stack(runs: Runs, pad: int) -> NDArray[np.float64]:
    """Stack runs, each with ``pad`` samples of its ends turned about their last point."""
    lasts = np.array([pad + run.shape[1] - 1 for run in runs])[:, None]
    stack = np.zeros((len(runs), len(runs[0]), lasts.max() + 1 + pad))
    for extended, run in zip(stack, runs, strict=True):
        extended[:, pad : pad + run.shape[1]] = run
    stack[..., :pad] = 2 * stack[..., pad : pad + 1] - stack[..., 2 * pad : pad : -1]
    rows, steps = np.arange(len(runs))[:, None], np.arange(1, pad + 1)
    stack[rows, :, lasts + steps] = 2 * stack[rows, :, lasts] - stack[rows, :, lasts - steps]
    return stack


def _filter_once(design: _Butterworth, stack: NDArray[np.float64]) -> NDArray[np.float64]:
    state = design.step_state[:, None, None] * stack[..., :1]
    return signal.sosfilt(design.sections, stack, zi=state)[0]


def _filter_twice_compiled(design: _Butterworth, runs: Runs, outs: Runs) -> None:
    """Do as ``_filter_twice``, without a copy of any run."""
    from .filter_kernel import sweep  # numba is slow to import

    for run, out in zip(runs, outs, strict=True):
        pad = min(design.pad, run.shape[1] - 1)
        head = 2 * run[:, :1].astype(np.float64) - run[:, pad:0:-1]
        tail = 2 * run[:, -1:].astype(np.float64) - run[:, -2 : -pad - 2 : -1]
        state = design.step_state.ravel() * (head if pad else run)[:, :1]
        for source, target in ((head, head), (run, out), (tail, tail)):
            sweep(design.sections, state, source, target, False)
        state = design.step_state.ravel() * (tail if pad else out)[:, -1:]
        for target in (tail, out):
            sweep(design.sections, state, target, target, True)


def _band_type(low: float | None, high: float | None) -> tuple[NDArray[np.float64], str]:
    edges = np.array([edge for edge in (low, high) if edge is not None], dtype=np.float64)
    if low is None:
        return edges, "lowpass"
    if high is None:
        return edges, "highpass"
    return edges, "bandpass"


def _design_butterworth(
    low: float | None, high: float | None, order: int, fs: float
) -> _Butterworth:
    edges, kind = _band_type(low, high)
    sections = signal.butter(order, edges.squeeze(), kind, fs=fs, output="sos")
    unchanged = np.tile([1.0, 0, 0, 1, 0, 0], (-len(sections) % 3, 1))
    sections = np.vstack([sections, unchanged])
    return _Butterworth(sections, signal.sosfilt_zi(sections), 3 * (order * len(edges) + 1))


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


def _convolve_centred(taps: NDArray[np.float64], runs: Runs, outs: Runs) -> None:
    half = len(taps) // 2
    for _, group in groupby(zip(runs, outs, strict=True), lambda pair: pair[0].shape):
        alike, targets = zip(*group, strict=True)
        stack = np.concatenate(alike, dtype=np.float64)
        padded = np.pad(stack, ((0, 0), (half, half)), mode="reflect")
        filtered = signal.oaconvolve(padded, taps[None], mode="valid", axes=1)
        for out, samples in zip(
            targets, filtered.reshape(len(alike), *alike[0].shape), strict=True
        ):
            out[:] = samples
