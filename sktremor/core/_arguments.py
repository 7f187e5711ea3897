"""Checks of the arguments of a Recording."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import (
    abridge,
    all_finite,
    looks_transposed,
)
from ._channels import Units, default_channels


def check_channels(
    shape: tuple[int, ...], channels: Sequence[str] | None, units: Units
) -> tuple[str, ...]:
    """Return a name for each channel of data of this shape."""
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"data must have shape (n_channels, n_samples), not empty; got {shape}.")
    if isinstance(channels, set | frozenset):
        raise TypeError("channels is a set, which has no order. Pass a list, in the order of data.")
    names = (channels,) if isinstance(channels, str) else channels
    if looks_transposed(*shape) if names is None else len(names) == shape[1] != shape[0]:
        raise ValueError(
            f"data has {shape[0]} channels of {shape[1]} samples, so it looks transposed. "
            "Pass (n_channels, n_samples): try data.T, or X.transpose(0, 2, 1) for a 3-D array "
            "of recordings."
        )
    if names is None:
        return default_channels(shape[0], units)
    if len(names) != shape[0] or len(set(names)) != shape[0]:
        raise ValueError(
            f"data has {shape[0]} channels, but channels is {abridge(list(names))}. "
            "Give each channel one name of its own."
        )
    return tuple(map(str, names))


def check_finite(samples: NDArray[np.floating], channels: tuple[str, ...]) -> None:
    """Raise for the first sample that is NaN or infinite."""
    if not all_finite(samples):
        channel, sample = np.argwhere(~np.isfinite(samples))[0]
        raise ValueError(
            f"Channel {channels[channel]!r} has NaN or inf at sample {sample}. Remove such "
            "samples, or use Recording.from_frame, which turns missing cells into gaps."
        )


def check_runs(runs: ArrayLike | None, n_samples: int, fs: float) -> NDArray[np.float64]:
    """Return the runs as a table of shape (n_runs, 2)."""
    if runs is None:
        return np.zeros((1, 2))
    table = np.array(runs, dtype=np.float64)
    if table.ndim == 2 and table.shape[1] == 2 and len(table) and np.isfinite(table).all():
        firsts, starts = table.T
        lengths = np.diff(firsts, append=n_samples)
        in_order = (lengths > 0).all() and (np.diff(starts) * fs > lengths[:-1] - 1).all()
        if firsts[0] == 0 and (firsts % 1 == 0).all() and in_order:
            return table
    raise ValueError(
        "runs must list (first sample, start in seconds) for each unbroken run, in order, "
        "from sample 0 and without overlap, as in [(0, 0.0), (500, 60.0)]."
    )
