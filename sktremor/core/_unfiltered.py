"""A few of the accelerometer's samples, kept from before any filter.

Filters remove gravity and blur the sensor's steps. These samples still show both.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._channels import parse_channel

if TYPE_CHECKING:
    from ._recording import Recording

KEPT_PER_SECOND = 4.0


class Unfiltered(NamedTuple):
    """Samples of shape (n_channels, n_kept), with their times in seconds."""

    samples: NDArray[np.floating]
    times: NDArray[np.float64]
    channels: tuple[str, ...]
    fs: float  # of the kept samples


def keep_unfiltered(recording: "Recording") -> Unfiltered | None:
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
