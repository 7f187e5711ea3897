"""Scaling learnt on the training recordings."""

from collections.abc import Iterable

import numpy as np

from .._utils.aliases import Floats
from .._utils.checks import check_choice
from ..core import Recording, SignalStep, check_same_channels

_METHODS = ("minmax", "standard", "asinh", "abs_asinh")
# In standard deviations. The compression is about linear below this, and logarithmic above.
_KNEE = 0.05
# A spread this small beside the mean is only rounding.
_FLAT = 1e-12


class SignalScaler(SignalStep):
    """Scale each channel by statistics of all the training recordings.

    One scale serves every recording and window, so differences in amplitude survive.
    The output is no longer in SI units, and :class:`RestTremorAssessor` refuses it.

    Parameters
    ----------
    method : {"minmax", "standard", "asinh", "abs_asinh"}, default="minmax"
        ``"minmax"`` maps the training range to 0–1, and ``"standard"`` gives z, of zero mean
        and unit variance. ``"asinh"`` gives asinh(z / 0.05), which keeps a few people with
        large tremor from dwarfing the rest. ``"abs_asinh"`` also drops the sign, so that
        the average over time measures amplitude.
    fs : float, optional
        Sampling rate in Hz, for tables without time stamps. Bare arrays need none here.

    Attributes
    ----------
    offset_ : ndarray of shape (n_channels,)
        Subtracted from each channel.
    scale_ : ndarray of shape (n_channels,)
        Divides each channel; 1 for a flat channel.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import SignalScaler
    >>> SignalScaler().fit_transform(np.array([[0.0, 1.0], [2.0, 4.0]]))
    array([[0.  , 0.25],
           [0.5 , 1.  ]])
    """

    _stateless = False
    _needs_rate = False
    _takes_windows = True

    def __init__(self, method: str = "minmax", *, fs: float | None = None) -> None:
        self.method = method
        self.fs = fs

    def _check_params(self) -> None:
        check_choice("method", self.method, _METHODS)

    def _learn(self, recordings: list[Recording]) -> None:
        check_same_channels(recordings)
        learn = _range if self.method == "minmax" else _mean_and_sd
        # One at a time, since a long recording is read from disk.
        offset, scale = learn(recording.data for recording in recordings)
        self.offset_ = offset
        self.scale_ = np.where(scale > _FLAT * np.abs(offset), scale, 1.0)

    def _apply(self, recording: Recording) -> Recording:
        scaled = (recording.data - self.offset_[:, None]) / self.scale_[:, None]
        if self.method in ("asinh", "abs_asinh"):
            scaled = np.arcsinh(scaled / _KNEE)
        if self.method == "abs_asinh":
            scaled, recording = np.abs(scaled), recording._replace(_rectified=True)
        return recording._replace(data=scaled.astype(recording.data.dtype), _scaled=True)


def _range(signals: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Return each channel's least value, and the distance to its greatest."""
    lows, highs = zip(*((data.min(axis=1), data.max(axis=1)) for data in signals), strict=True)
    lowest = np.min(lows, axis=0)
    return lowest, np.max(highs, axis=0) - lowest


def _mean_and_sd(signals: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Return each channel's mean and standard deviation over all samples."""
    counts, means, variances = [], [], []
    for data in signals:
        counts.append(data.shape[1])
        means.append(data.mean(axis=1, dtype=np.float64))
        variances.append(data.var(axis=1, dtype=np.float64))
    mean = np.average(means, axis=0, weights=counts)
    within = np.average(variances, axis=0, weights=counts)
    between = np.average((np.array(means) - mean) ** 2, axis=0, weights=counts)
    return mean, np.sqrt(within + between)
