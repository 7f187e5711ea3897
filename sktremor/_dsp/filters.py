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

# Beyond so many values, about four hours of three axes at 100 Hz, a call is worth the wait for
# numba, whose kernel is several times quicker than scipy's.
VALUES_FOR_KERNEL = 2**22
# Decay through subnormal numbers would slow a long flat signal a hundredfold.
_NEGLIGIBLE = 1e-150


class Filter(NamedTuple):
    """A designed filter.

    ``apply(runs, outs)`` filters each run (n_channels, n_samples) into its ``out``, to the same
    bits as if it were alone. The runs have equally many channels, and the shortest come first.
    ``apply_in_bulk`` gives those very bits, sooner if there is much to do. ``apply_to_long`` is
    for a long recording: it copies no run and may round otherwise, so nothing but the recording
    itself may choose it. Cutting the signal changes the result up to ``reach`` samples away.
    """

    apply: Callable[[Runs, Runs], None]
    apply_in_bulk: Callable[[Runs, Runs], None]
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
        return Filter(convolve, convolve, convolve, len(taps) / 2)
    design = _design_butterworth(low, high, order, fs)
    slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in design.sections)
    reach = math.log(np.finfo(np.float64).eps) / math.log(max(slowest_pole, 0.5))
    return Filter(
        apply=partial(_filter_twice, _filter_once, design),
        apply_in_bulk=partial(_filter_twice, _filter_once_compiled, design),
        apply_to_long=partial(_filter_twice_without_copies, design),
        reach=reach,
    )


class _Butterworth(NamedTuple):
    sections: NDArray[np.float64]  # (n_sections, 6), padded to a multiple of three
    step_state: NDArray[np.float64]  # (n_sections, 2), after a long input of ones
    pad: int  # samples to add at each end


_OnePass = Callable[[_Butterworth, NDArray[np.float64]], NDArray[np.float64]]


def _filter_twice(filter_once: _OnePass, design: _Butterworth, runs: Runs, outs: Runs) -> None:
    """Filter forwards and backwards as ``scipy.signal.sosfiltfilt``, but many runs in one call."""
    pairs = zip(runs, outs, strict=True)
    for pad, group in groupby(pairs, lambda pair: min(design.pad, pair[0].shape[1] - 1)):
        alike, targets = zip(*group, strict=True)
        stack = _extended_stack(alike, pad)
        forward = filter_once(design, stack)
        # Each run is turned round where it ends, so that its padding again comes last.
        for turned, filtered, run in zip(stack, forward, alike, strict=True):
            length = run.shape[1] + 2 * pad
            turned[:, :length] = filtered[:, length - 1 :: -1]
        del forward, filtered
        for out, filtered in zip(targets, filter_once(design, stack), strict=True):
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


def _filter_once_compiled(design: _Butterworth, stack: NDArray[np.float64]) -> NDArray[np.float64]:
    if _kernel_rounds_as_scipy():
        return _sweep_stack(design, stack)
    return _filter_once(design, stack)


@lru_cache(maxsize=1)
def _kernel_rounds_as_scipy() -> bool:
    """Tell whether it does; a compiler may have fused scipy's products and sums, as on ARM."""
    design = _design_butterworth(0.5, 10, 3, 50)
    probe = np.random.default_rng(0).normal(size=(1, 1, 256))
    return np.array_equal(_sweep_stack(design, probe), _filter_once(design, probe))


def _sweep_stack(design: _Butterworth, stack: NDArray[np.float64]) -> NDArray[np.float64]:
    from .filter_kernel import sweep  # numba is slow to import

    signals = stack.reshape(-1, stack.shape[-1])
    state = design.step_state.ravel() * signals[:, :1]
    filtered = np.empty_like(signals)
    sweep(design.sections, state, signals, filtered, False, 0.0)
    return filtered.reshape(stack.shape)


def _filter_twice_without_copies(design: _Butterworth, runs: Runs, outs: Runs) -> None:
    """Do as ``_filter_twice``, but keep the forward pass in each ``out``."""
    from .filter_kernel import sweep  # numba is slow to import

    for run, out in zip(runs, outs, strict=True):
        pad = min(design.pad, run.shape[1] - 1)
        head = 2 * run[:, :1].astype(np.float64) - run[:, pad:0:-1]
        tail = 2 * run[:, -1:].astype(np.float64) - run[:, -2 : -pad - 2 : -1]
        state = design.step_state.ravel() * (head if pad else run)[:, :1]
        for source, target in ((head, head), (run, out), (tail, tail)):
            sweep(design.sections, state, source, target, False, _NEGLIGIBLE)
        state = design.step_state.ravel() * (tail if pad else out)[:, -1:]
        for target in (tail, out):
            sweep(design.sections, state, target, target, True, _NEGLIGIBLE)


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
