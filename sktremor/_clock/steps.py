"""The time between samples, and the rate that it gives."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sampled import Mask, Times

# Dropped samples are interpolated where their neighbours are at most 50 ms apart: under a
# third of a cycle of rest tremor. Otherwise a lossy radio link would leave no whole window.
LONGEST_BRIDGE = 0.052
# The longest time in seconds between the stamps that a receiver gives to one batch.
BATCH_SPACING = 0.0025
# So many rows show a clock's habits.
FIRST_ROWS = 20_000

_RATE_AGREEMENT = 0.02
_NEAR_COMMON_RATE = 0.015
_COMMON_RATES = np.array(
    [12.5, 20, 25, 30, 31.25, 32, 40, 50, 60, 62.5, 64, 80, 100, 120, 128, 200, 250, 256, 400, 500]
)
_STRETCH = 1000
_FEW_STRETCHES, _STRETCHES_KEPT = 200, 12


def typical_step(stamps: NDArray[Any]) -> float:
    """Return the rough time between samples, whatever the stamps' order, ties and gaps."""
    head = stamps[:FIRST_ROWS].astype(np.float64)
    distinct, counts = np.unique(head[np.isfinite(head)], return_counts=True)
    if len(distinct) < 2:
        return math.nan
    steps = np.diff(distinct)
    # The mean suits batches, and the cap keeps pauses out of it.
    cap = 3 * np.quantile(steps, 0.995, method="lower")
    return float(steps[steps <= cap].mean() / counts.mean())


def median_step(stamps: NDArray[Any]) -> float:
    """Return the median step between distinct stamps, which no number of pauses inflates."""
    head = stamps[:FIRST_ROWS]
    steps = np.diff(np.unique(head[np.isfinite(head)]))
    return float(np.median(steps)) if steps.size else math.nan


def thin(steps: Times) -> Times:
    """Return stretches from all over a long array, enough for a median."""
    n_stretches = len(steps) // _STRETCH
    if n_stretches <= _FEW_STRETCHES:
        return steps
    stretches = steps[: n_stretches * _STRETCH].reshape(-1, _STRETCH)
    return stretches[:: n_stretches // _STRETCHES_KEPT].ravel()


def only(steps: Times, chosen: Mask) -> Times:
    """Return ``steps[chosen]``, without a copy in the usual case that all are chosen."""
    return steps if chosen.all() else steps[chosen]


def share(mask: Mask) -> float:
    """Return the share of True, or 0 of nothing."""
    return np.count_nonzero(mask) / mask.size if mask.size else 0.0


def exact_rate(step: float, error: float, fs: float | None) -> float:
    """Return ``fs`` if it agrees with the stamps, or else the plainest rate that they allow."""
    if fs is None:
        rates = (float(f"{1 / step:.{digits}g}") for digits in range(1, 16))
        return next((rate for rate in rates if abs(rate * step - 1) <= error), 1 / step)
    if abs(fs * step - 1) > _RATE_AGREEMENT:
        raise ValueError(
            f"fs={fs:g} disagrees with the time stamps, which give {1 / step:.4g} Hz. Leave fs "
            "out, and use a Resampler if you want another rate."
        )
    return float(fs)


def round_rate(step: float) -> float:
    """Return a rate to resample to: any will do, and a round one lets recordings mix."""
    nearest = float(_COMMON_RATES[np.abs(_COMMON_RATES * step - 1).argmin()])
    return nearest if abs(nearest * step - 1) < _NEAR_COMMON_RATE else float(f"{1 / step:.3g}")
