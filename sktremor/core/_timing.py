"""From time-stamped samples to evenly sampled runs."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline


def regularize(
    times: NDArray[np.float64], values: NDArray[np.floating], fs: float | None = None
) -> tuple[NDArray[np.floating], float, list[tuple[int, float]], list[str]]:
    """Return the data, rate, runs and notes of ``values`` (n_channels, n_samples)."""
    present = np.isfinite(values).all(axis=0) & np.isfinite(times)
    times, values = times[present], values[:, present]
    steps = np.diff(times)
    if not len(steps) or (steps <= 0).any():
        raise ValueError("Time stamps must increase, and there must be at least two.")
    unbroken = steps < 1.9 * np.median(steps)
    rate = float(f"{1 / steps[unbroken].mean():.6g}")
    if fs is not None and abs(rate / fs - 1) > 0.02:
        raise ValueError(f"fs={fs:g} disagrees with the time stamps' {rate:g} Hz. Leave fs out.")
    rate = fs or rate
    bounds = [0, *(np.flatnonzero(~unbroken) + 1), len(times)]
    pieces: list[NDArray[np.floating]] = []
    runs, notes, first = [], set(), 0
    for begin, stop in itertools.pairwise(bounds):
        stamps, piece = times[begin:stop], values[:, begin:stop]
        grid = stamps[0] + np.arange(round((stamps[-1] - stamps[0]) * rate) + 1) / rate
        if len(grid) != len(stamps) or np.abs(grid - stamps).max() * rate > 0.01:
            piece = CubicSpline(stamps, piece, axis=1)(grid).astype(values.dtype)
            notes.add(f"Uneven time stamps were resampled to {rate:g} Hz.")
        runs.append((first, float(stamps[0])))
        pieces.append(piece)
        first += piece.shape[1]
    return np.concatenate(pieces, axis=1), rate, runs, sorted(notes)
