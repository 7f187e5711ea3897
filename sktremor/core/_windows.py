"""One recording's windows."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike, NDArray

from .._samples.blocks import Block, Frozen, read_only
from .._samples.channels import default_channels
from .._samples.sealed import sealed_copy, take_from_user
from .._utils.checks import all_finite, as_float_array, check_positive
from .._utils.messages import Kind, message_of
from .._utils.moved import find_moved
from ._recording import Recording, Unfiltered

_FIRST_SAMPLE = read_only(np.zeros(1, dtype=np.intp))


class Windows(Frozen):
    """One recording's windows, of signal or of features.

    :class:`Windower` and the feature steps make these; you rarely need to.

    Parameters
    ----------
    values : array-like of shape (n_windows, n_channels, n_samples) or (n_windows, n_features)
        Signal in SI units, or features.
    start : array-like of shape (n_windows,)
        The start of each window in seconds.
    fs : float
        Sampling rate of the signal in Hz.
    names : sequence of str, optional
        Channel names or feature names.
    length : float, optional
        Window length in seconds. Needed for features.

    Attributes
    ----------
    start : ndarray of shape (n_windows,)
        The start of each window in seconds.
    length : float
        Window length in seconds.
    fs : float
        Sampling rate in Hz.
    channels : tuple of str
        The channels of the signal.
    feature_names : tuple of str or None
        The name of each feature; None for windows of signal.
    pass_band : (float, float)
        The frequencies in Hz that earlier steps have left of the signal.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import Recording, Windower
    >>> (windows,) = Windower(2.0).transform([Recording(np.zeros((3, 250)), fs=50)])
    >>> windows.values.shape, windows.start
    ((4, 3, 100), array([0., 1., 2., 3.]))
    """

    start: NDArray[np.float64]
    length: float
    fs: float
    channels: tuple[str, ...]
    feature_names: tuple[str, ...] | None = None
    name: str | None = None
    start_time: pd.Timestamp | None = None
    pass_band: tuple[float, float] = (0.0, math.inf)
    # Windows of a recording keep its signal and their offsets into it, so that neither gaps
    # nor pickling multiply the overlap. Others keep ``_values``.
    _values: NDArray[np.floating] | None = None
    _signal: NDArray[np.floating]
    _offsets: NDArray[np.intp]
    _step: int | None = None  # between offsets, where they are evenly spaced
    # Features that are equally long spectra of several channels form this many rows.
    _feature_rows: int = 1
    _has_missing: bool = False  # among covariates that were joined to the features
    _scaled: bool = False
    _scale_in_doubt: bool = False
    _stale_fs: float | None = None
    _copy_of: int | None = None
    _rectified: bool = False
    _span: tuple[float, float] | None = None
    _unfiltered: Unfiltered | None = None
    _idles: bool = False  # whether values that stand still are a logger's idle sleep

    def __init__(
        self,
        values: ArrayLike,
        start: ArrayLike,
        fs: float,
        names: Sequence[str] | None = None,
        *,
        length: float | None = None,
    ) -> None:
        check_positive("fs", fs)
        array, starts = as_float_array(values), np.array(start, dtype=np.float64)
        if array.ndim not in (2, 3) or starts.shape != array.shape[:1] or not array.size:
            raise ValueError(
                "values must be (n_windows, n_channels, n_samples) or (n_windows, n_features), "
                f"with one start for each window; got {array.shape} and {starts.shape}."
            )
        if not all_finite(array):
            raise ValueError("values has NaN or inf. Leave those windows out.")
        if names is not None and len(names) != array.shape[1]:
            raise ValueError(f"Got {len(names)} names for values of shape {array.shape}.")
        if array.ndim == 3:
            channels = default_channels(array.shape[1]) if names is None else tuple(names)
            self._store(channels=channels, length=array.shape[2] / fs)
        else:
            check_positive("length, in seconds,", length)
            names = [f"x{i}" for i in range(array.shape[1])] if names is None else names
            self._store(channels=(), feature_names=tuple(names), length=length)
        self._store(_values=take_from_user(array), start=sealed_copy(starts), fs=float(fs))

    @classmethod
    def _cut(
        cls,
        recording: Recording,
        offsets: NDArray[np.intp],
        start: NDArray[Any],
        n_samples: int,
        step: int | None = None,
    ) -> Self:
        windows = object.__new__(cls)
        vars(windows).update(
            _signal=recording.data,
            _offsets=offsets,
            _step=step,
            start=read_only(start),
            length=n_samples / recording.fs,
            fs=recording.fs,
            channels=recording.channels,
            name=recording.name,
            start_time=recording.start_time,
            _copy_of=recording._copy_of,
            _idles=any(message_of(note).kind is Kind.IDLE_SLEEP for note in recording.notes),
            **recording._history(),
        )
        return windows

    @classmethod
    def _of_whole(cls, recording: Recording) -> Self:
        """Take a recording as its only window."""
        if len(recording.runs) > 1:
            raise ValueError(
                "it has gaps, so it cannot be one window. Put a Windower before this step."
            )
        return cls._cut(recording, _FIRST_SAMPLE, recording.runs[:, 1], recording.n_samples)

    @property
    def values(self) -> NDArray[np.floating]:
        """The windows, on the first axis: a read-only view, unless gaps force a copy."""
        return self._take(slice(None))

    @property
    def end(self) -> NDArray[np.float64]:
        """The end of each window in seconds, of shape (n_windows,)."""
        return self.start + self.length

    @property
    def _window_shape(self) -> tuple[int, ...]:
        if self._values is not None:
            return self._values.shape[1:]
        return len(self.channels), round(self.length * self.fs)

    def _take(self, which: slice | NDArray[Any]) -> NDArray[np.floating]:
        """Return some windows' values, without touching the others."""
        if self._values is not None:
            return self._values[which]
        offsets, signal, shape = self._offsets[which], self._signal, self._window_shape
        if len(offsets) == 1:
            return signal[None, :, offsets[0] : offsets[0] + shape[1]]
        if self._step and isinstance(which, slice) and which.step is None and len(offsets):
            strides = (self._step * signal.strides[1], *signal.strides)
            if signal.flags.c_contiguous:  # ten times quicker than as_strided
                skip = int(offsets[0]) * signal.itemsize
                return np.ndarray((len(offsets), *shape), signal.dtype, signal, skip, strides)
            return as_strided(
                signal[:, offsets[0] :], (len(offsets), *shape), strides, writeable=False
            )
        strides = (signal.strides[1], *signal.strides)
        every = as_strided(signal, (signal.shape[1] - shape[1] + 1, *shape), strides)
        return read_only(every[offsets])

    def _subset(self, which: slice | NDArray[Any]) -> Self:
        if self._values is not None:
            return self._replace(_values=self._values[which], start=self.start[which])
        return self._replace(_offsets=self._offsets[which], start=self.start[which], _step=None)

    @property
    def _shares_signal(self) -> bool:
        # One window of a long signal must not cost the whole signal.
        return self._values is None and len(self) > 1

    def _as_recording(self) -> Recording:
        """Return the samples under the windows, for a step that treats each one on its own."""
        data = self._signal if self._shares_signal else np.hstack(list(self.values))
        return Recording._from_block(
            Block(data, self.fs),
            self.channels,
            name=self.name,
            pass_band=self.pass_band,
            _scaled=self._scaled,
            _scale_in_doubt=self._scale_in_doubt,
            _rectified=self._rectified,
            _unfiltered=self._unfiltered,
        )

    def _with_samples(self, recording: Recording) -> Self:
        """Cut what such a step made of ``_as_recording`` into the same windows."""
        same = self._replace(channels=recording.channels, **recording._history())
        if self._shares_signal:
            return same._replace(_signal=recording.data)
        values = np.stack(np.hsplit(recording.data, len(self)))
        return same._replace(_values=values, _signal=None, _offsets=None)

    def _with_features(self, values: NDArray[Any], names: tuple[str, ...], rows: int = 1) -> Self:
        return self._replace(
            _values=values,
            feature_names=names,
            _feature_rows=rows,
            _signal=None,
            _offsets=None,
            _unfiltered=None,
        )

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        kind = "channels" if self.feature_names is None else "features"
        return (
            f"Windows({len(self)} of {self.length:g} s at {self.fs:g} Hz, "
            f"{self._window_shape[0]} {kind})"
        )


def __getattr__(name: str) -> object:
    """Find the classes that saved files still look for in this module."""
    if (member := find_moved(__name__, name)) is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return member
