"""Scaling learnt on the training recordings."""

import numpy as np

from .._utils.checks import check_choice
from ..core import Recording, SignalStep, check_same_channels


class SignalScaler(SignalStep):
    """Scale each channel by statistics of all the training recordings.

    One scale serves every recording and window, so differences in amplitude survive.
    The output is no longer in SI units, and :class:`RestTremorAssessor` refuses it.

    Parameters
    ----------
    method : {"minmax", "standard"}, default="minmax"
        Map the training range to 0–1, or to zero mean and unit variance.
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
        check_choice("method", self.method, ("minmax", "standard"))

    def _learn(self, recordings: list[Recording]) -> None:
        check_same_channels(recordings)
        signals = [recording.data for recording in recordings]
        if self.method == "minmax":
            offset = np.min([data.min(axis=1) for data in signals], axis=0)
            scale = np.max([data.max(axis=1) for data in signals], axis=0) - offset
        else:
            count = sum(data.shape[1] for data in signals)
            offset = sum(data.sum(axis=1, dtype=np.float64) for data in signals) / count
            squares = sum(((data - offset[:, None]) ** 2).sum(axis=1) for data in signals)
            scale = np.sqrt(squares / count)
        self.offset_ = offset
        self.scale_ = np.where(scale > 1e-12 * np.abs(offset), scale, 1.0)

    def _apply(self, recording: Recording) -> Recording:
        scaled = (recording.data - self.offset_[:, None]) / self.scale_[:, None]
        return recording._replace(data=scaled.astype(recording.data.dtype), _scaled=True)
