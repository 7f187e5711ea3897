"""Steps that choose or combine channels."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from numbers import Integral

import numpy as np

from .._samples.channels import GRAVITY, parse_channel, sensor_groups
from .._utils.checks import abridge
from .._utils.messages import Advice, Message
from ..core import Recording, SignalStep

_LEAST_GRAVITY = GRAVITY / 2


class ChannelSelector(SignalStep):
    """Keep some channels, in the order asked for.

    Parameters
    ----------
    channels : str, int or sequence of them, default="acc"
        Each is a channel's name or index, whole parts of names (``"gyro"``,
        ``"left_wrist"``, ``"acc_x"``), or a pattern such as ``"left_*_z"``. Each must
        match at least one channel.
    fs : float, optional
        Sampling rate in Hz, for tables without time stamps. Bare arrays need none here.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import ChannelSelector, Recording
    >>> recording = Recording(np.zeros((3, 50)), 50, ["acc_x", "gyro_x", "gyro_y"])
    >>> ChannelSelector("gyro").transform([recording])[0].channels
    ('gyro_x', 'gyro_y')
    """

    _needs_rate = False
    _takes_windows = True
    _checks_channels = False

    def __init__(
        self, channels: str | int | Sequence[str | int] = "acc", *, fs: float | None = None
    ) -> None:
        self.channels = channels
        self.fs = fs

    def _select(self, channels: tuple[str, ...]) -> list[int]:
        return _match(self._wanted(), channels)

    def _wanted(self) -> tuple[str | int, ...]:
        return tuple(self.channels) if np.ndim(self.channels) else (self.channels,)  # type: ignore[arg-type, return-value]

    def _check_params(self) -> None:
        # A mask's True and False would pass for the indices 1 and 0.
        if any(type(key) is bool or not isinstance(key, str | Integral) for key in self._wanted()):
            raise ValueError(
                f"channels must be a name or an index, or a list of them; got {self.channels!r}. "
                "For a mask, pass np.flatnonzero(mask)."
            )

    def _channels_out(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(channels[index] for index in self._select(channels))

    def _apply(self, recording: Recording) -> Recording:
        rows = self._select(recording.channels)
        adjacent = rows == list(range(rows[0], rows[-1] + 1))
        data = recording.data[rows[0] : rows[-1] + 1] if adjacent else recording.data[rows]
        return recording._replace(data=data, channels=self._channels_out(recording.channels))


@lru_cache(maxsize=256)
def _match(wanted: tuple[str | int, ...], channels: tuple[str, ...]) -> list[int]:
    """Return the positions of the channels that the names, patterns or indices match."""
    if not wanted:
        raise ValueError("channels is empty. Name at least one channel or sensor.")
    rows: list[int] = []
    for key in wanted:
        if isinstance(key, Integral):
            found = [int(key) % len(channels)] if -len(channels) <= int(key) < len(channels) else []
        elif key in channels:
            found = [channels.index(key)]
        else:
            found = [i for i, name in enumerate(channels) if fnmatchcase(f"_{name}_", f"*_{key}_*")]
        if not found:
            choose = f"no channel matches {key!r}. Choose from {abridge(channels, 12)}"
            or_name = ", or name the channels with Recording(data, fs, channels=...)."
            raise ValueError(Message(choose, Advice(or_name, ".")))
        rows += found
    return list(dict.fromkeys(rows))


class VectorMagnitude(SignalStep):
    """Replace each sensor's axes by their Euclidean norm, named ``<sensor>_norm``.

    The norm of band-passed axes is a rectified signal, in which a 5 Hz tremor appears
    at 10 Hz. Use it as a model's input, not to measure amplitude or frequency.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for tables without time stamps. Bare arrays need none here.

    Examples
    --------
    >>> from sktremor import Recording, VectorMagnitude
    >>> (norm,) = VectorMagnitude().transform([Recording([[3.0], [4.0], [0.0]], fs=50)])
    >>> norm.channels, norm.data
    (('acc_norm',), array([[5.]]))
    """

    _needs_rate = False
    _takes_windows = True

    def __init__(self, *, fs: float | None = None) -> None:
        self.fs = fs

    def _channels_out(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{sensor}_norm" for sensor in sensor_groups(channels))

    def _apply(self, recording: Recording) -> Recording:
        groups = sensor_groups(recording.channels).values()
        norms = np.stack([np.linalg.norm(recording.data[rows], axis=0) for rows in groups])
        # Without an offset such as gravity, the norm rectifies the signal.
        is_high_passed = recording.pass_band[0] > 0
        rectified = is_high_passed or any(
            parse_channel(recording.channels[rows[0]]).sensor == "gyro"
            or norm.mean() < _LEAST_GRAVITY
            for rows, norm in zip(groups, norms, strict=True)
        )
        return recording._replace(
            data=norms,
            channels=self._channels_out(recording.channels),
            _rectified=rectified,
            _unfiltered=None,
        )
