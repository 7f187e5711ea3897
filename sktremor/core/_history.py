"""What earlier steps did to a signal, so that later steps can object or make up for it.

A signal remembers the band that filters have left, whether it was scaled, and a few of the
accelerometer's samples from before any filter, which still show gravity and the sensor's step.
"""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._samples.channels import parse_channel
from ._recording import Recording, Unfiltered
from ._row_errors import describe
from ._windows import Windows

KEPT_PER_SECOND = 4.0

Band = tuple[float, float]


def narrow_band(band: Band, low: float | None, high: float | None) -> Band:
    """Return what is left of ``band`` after a filter; None leaves that side open."""
    old_low, old_high = band
    return max(old_low, float(low or 0.0)), min(old_high, float(high or math.inf))


def warn_outside_pass_band(
    rows: Sequence[Recording | Windows], needed: Band, purpose: str, remedy: str | None = None
) -> bool:
    """Warn once if a filter has cut into the band that a step reads, and tell whether it has.

    ``purpose`` finishes the sentence "... is filtered to 3.5–7.5 Hz, but", as in
    "TremorFeatures looks for tremor in 3–12 Hz".
    """
    needed_low, needed_high = needed
    for index, row in enumerate(rows):
        low, high = row.pass_band
        if low > needed_low or high < needed_high:
            remedy = remedy or f"Let the earlier steps pass {needed_low:g}–{needed_high:g} Hz."
            warnings.warn(
                f"{describe(index, row)} has been filtered to a pass band of "
                f"{format_band(row.pass_band)}, but {purpose}. {remedy}",
                UserWarning,
                stacklevel=3,
            )
            return True
    return False


def format_band(band: Band) -> str:
    """Word a band for a message."""
    low, high = band
    if low >= high:
        return "nothing"
    return f"{low:g} Hz and above" if math.isinf(high) else f"{low:g}–{high:g} Hz"


def object_if_scaled(row: Recording | Windows, reason: str) -> None:
    """Raise if a ``SignalScaler`` has scaled the row, or warn if that may have been undone.

    ``reason`` finishes the sentence "it has been scaled, ...". As a bare array, or in a step of
    the user's own, the signal may have been given its units back.
    """
    if not row._scaled:
        return
    if not row._scale_in_doubt:
        raise ValueError(f"it has been scaled, {reason}")
    warnings.warn(f"The signal has been scaled, {reason}", UserWarning, stacklevel=3)


def keep_unfiltered(recording: Recording) -> Unfiltered | None:
    """Return what a step that is about to filter this recording should hand on."""
    rows, channels = _accelerometer(recording.channels)
    if recording._unfiltered is not None or not rows or recording.pass_band[0] > 0:
        return recording._unfiltered
    stride = max(1, round(recording.fs / KEPT_PER_SECOND))
    samples, times = [], []
    for first, stop, start in recording._run_bounds():
        # A piece of a longer recording keeps the same samples as the whole would.
        lead = 0 if first else -recording._samples_skipped() % stride
        samples.append(recording.data[:, first + lead : stop : stride].take(rows, axis=0))
        times.append(start + np.arange(lead, stop - first, stride) / recording.fs)
    return Unfiltered(
        np.concatenate(samples, axis=1), np.concatenate(times), channels, recording.fs / stride
    )


@lru_cache(maxsize=64)
def _accelerometer(channels: tuple[str, ...]) -> tuple[tuple[int, ...], tuple[str, ...]]:
    rows = tuple(row for row, name in enumerate(channels) if parse_channel(name).sensor == "acc")
    return rows, tuple(channels[row] for row in rows)
