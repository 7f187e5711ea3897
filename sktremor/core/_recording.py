"""One stretch of sensor data, in SI units."""

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._clock import LocalClock
from .._repair.frames import (
    Assembled,
    Samples,
    assemble_samples,
    frame_samples,
    is_frame,
    sensors_of,
    signal_columns,
    to_pandas,
)
from .._samples.blocks import Block
from .._samples.channels import Numbers, Units, default_channels, si_factors
from .._samples.sealed import LARGEST_COPY_BYTES, seal, sealed_copy, take_from_user
from .._utils.checks import (
    abridge,
    all_finite,
    as_float_array,
    check_band,
    check_positive,
    looks_transposed,
)
from .._utils.messages import Message, Option, message_of

# What steps have done to a signal, which outlasts a conversion to arrays or to windows.
_HISTORY = (
    "pass_band",
    "_scaled",
    "_scale_in_doubt",
    "_stale_fs",
    "_rectified",
    "_detrended",
    "_span",
    "_unfiltered",
)


class Unfiltered(NamedTuple):
    """A few samples from before any filter, of shape (n_channels, n_kept), and their times."""

    samples: NDArray[np.floating]
    times: NDArray[np.float64]
    channels: tuple[str, ...]
    fs: float  # of the kept samples


class Recording(Block):
    """Evenly sampled sensor channels in SI units, possibly with gaps.

    Parameters
    ----------
    data : array-like of shape (n_channels, n_samples)
        Finite samples; a 1-D array is one channel. float32 stays float32. The array
        is copied, unless it is read-only or over 64 MiB and already in SI: do not
        write to such an array afterwards. Steps remember their results only for a copy.
    fs : float
        Sampling rate in Hz.
    channels : sequence of str, optional
        Names of the form ``[location_]sensor_axis``, where the sensor is ``acc``,
        ``gyro`` or ``mag``. Up to three unnamed channels are ``acc_x``, ``acc_y`` and
        ``acc_z``, unless ``units`` shows another sensor; more are ``ch0``, ``ch1``, ...
    units : str, sequence of str or dict, optional
        The units of ``data``: one, one per channel, or a dict by sensor such as
        ``{"acc": "g", "gyro": "deg/s"}``. By default, m/s² and rad/s.
    runs : array-like of shape (n_runs, 2), optional
        For a recording with gaps: the first sample of each unbroken run, and its
        time in seconds.
    name : str, optional
        Shown in errors and reports.
    start_time : datetime-like, optional
        The clock time at 0 s.
    notes : sequence of str, default=()
        What was inferred or repaired when the data were read.
    pass_band : (float, float), optional
        For data that have been filtered already: the band that is left, in Hz.

    Attributes
    ----------
    data : ndarray of shape (n_channels, n_samples)
        Read-only samples in m/s², rad/s and µT.
    fs : float
        Sampling rate in Hz.
    channels : tuple of str
        Channel names.
    runs : ndarray of shape (n_runs, 2)
        First sample and start in seconds of each unbroken run.
    format : str or None
        The format that :func:`~sktremor.read_recording` read it as.
    pass_band : (float, float)
        The frequencies in Hz that filters and resampling have left: at first, 0 to
        infinity. Later steps warn if they need others.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import Recording
    >>> recording = Recording(np.ones((3, 500)), fs=50, units="g")
    >>> recording
    Recording(10 s at 50 Hz, channels=[acc_x, acc_y, acc_z])
    >>> float(recording.data[0, 0])
    9.80665
    """

    channels: tuple[str, ...]
    name: str | None
    start_time: pd.Timestamp | None
    format: str | None = None
    pass_band: tuple[float, float] = (0.0, math.inf)
    # Set by steps: whether the values have left SI, and which row an augmented copy came from.
    _scaled: bool = False
    _copy_of: int | None = None
    # Whether code other than ours may have undone the scaling, and an fs= that was overruled.
    _scale_in_doubt: bool = False
    _stale_fs: float | None = None
    # Whether a norm has doubled the frequencies, whether L1TrendFilter has taken the trend out,
    # and the seconds covered before cropping.
    _rectified: bool = False
    _detrended: bool = False
    _span: tuple[float, float] | None = None
    _unfiltered: Unfiltered | None = None

    def __init__(
        self,
        data: ArrayLike,
        fs: float,
        channels: Sequence[str] | None = None,
        units: Units = None,
        *,
        runs: ArrayLike | None = None,
        name: str | None = None,
        start_time: datetime | np.datetime64 | str | None = None,
        notes: Sequence[str] = (),
        pass_band: tuple[float, float] | None = None,
    ) -> None:
        if is_frame(data):
            raise TypeError("Build a Recording from a DataFrame with Recording.from_frame.")
        check_positive("fs, the sampling rate in Hz,", fs)
        samples = np.atleast_2d(as_float_array(data))
        names = check_channels(samples.shape, channels, units)
        check_finite(samples, names)
        factors = si_factors(names, units)
        if any(factor != 1 for factor in factors):
            samples = seal(samples * np.array(factors, dtype=samples.dtype)[:, None])
        elif samples.nbytes <= LARGEST_COPY_BYTES:
            samples = take_from_user(samples)
        self._store(
            data=samples,
            fs=float(fs),
            channels=names,
            runs=sealed_copy(_check_runs(runs, samples.shape[1], fs)),
            name=None if name is None else str(name),
            start_time=None if start_time is None else pd.Timestamp(start_time),
            notes=(notes,) if isinstance(notes, str) else tuple(notes),
        )
        if pass_band is not None:
            self._store(pass_band=check_band(pass_band, math.inf, name="pass_band"))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        fs: float | None = None,
        *,
        time: str | None = None,
        units: Units = None,
        name: str | None = None,
        scale: Numbers = None,
        offset: Numbers = None,
    ) -> Self:
        """Build a recording from a table with time down the rows.

        Jittery time stamps are resampled to an even grid. Pauses, missing cells, rows of
        zeros and spikes become gaps, though holes of up to 50 ms are interpolated. ``notes``
        lists each such repair; see :doc:`/repairs`.

        Parameters
        ----------
        frame : DataFrame of shape (n_samples, n_columns)
            One column per channel. Columns ``x``, ``y``, ``z`` count as unnamed channels.
            Columns named like ``label`` or ``subject`` are left out, with a warning. The
            table may be of pandas or polars.
        fs : float, optional
            Sampling rate in Hz. Needed without time stamps; with them, it must agree.
        time : str, optional
            The column of time stamps, as seconds, Unix time, timedeltas or datetimes. By
            default, a column or index called ``time`` or ``timestamp``, or an index of
            datetimes or timedeltas; or each sensor's own, such as ``gyro_time``.
        units : str, sequence of str or dict, optional
            As for :class:`Recording`.
        name : str, optional
            Shown in errors and reports.
        scale, offset : float or dict, optional
            For a converter's raw counts: a value in ``units`` is ``(count - offset) * scale``.
            A dict is by sensor, as in ``{"acc": 1 / 16384}``; a number is the accelerometer's.

        Returns
        -------
        Recording
            The samples in SI units.

        Warns
        -----
        UserWarning
            Of values at odds with their unit, of lost data, and of clipping.
        """
        if fs is not None:
            check_positive("fs, the sampling rate in Hz,", fs)
        samples = frame_samples(signal_columns(to_pandas(frame), time), time, units)
        assembled = assemble_samples(
            samples, sensors_of(samples.channels, units, scale, offset), fs
        )
        for text in frame_warnings(assembled, units):
            label = "" if name is None else f"{name}: "
            warnings.warn(Message(label, text), UserWarning, stacklevel=2)
        return cls._from_samples(samples, assembled, name)._sealed()

    @classmethod
    def _from_block(cls, block: Block, channels: Sequence[str], **fields: object) -> Self:
        """Name the channels of a block that the assembly made, which needs no more checks."""
        recording = object.__new__(cls)
        known = {"name": None, "start_time": None, "notes": ()} | fields
        recording._store(data=block.data, fs=block.fs, runs=block.runs, channels=tuple(channels))
        recording._store(**known)
        return recording

    @classmethod
    def _from_samples(cls, samples: Samples, assembled: Assembled, name: str | None = None) -> Self:
        """Return what the assembly made of a DataFrame or an array."""
        block, channels, start, log = assembled
        fields: dict[str, object] = {"start_time": start, "notes": tuple(log.notes)}
        if samples.frame is not None:
            is_shared = np.may_share_memory(block.data, samples.values)
            if is_shared and block.data.nbytes <= LARGEST_COPY_BYTES:
                fields["data"] = block.data.copy()
            if (band := samples.frame.attrs.get("pass_band")) is not None:
                fields["pass_band"] = tuple(band)
        if name is not None:
            name = str(name)
        return cls._from_block(block, channels, name=name, **fields)

    def to_frame(self) -> pd.DataFrame:
        """Return the samples as a table.

        Returns
        -------
        DataFrame of shape (n_samples, n_channels)
            SI values, indexed by ``time``: clock time if it is known, else seconds. A filter's
            ``pass_band`` is in its ``attrs``, where :meth:`from_frame` finds it.
        """
        index = pd.Index(self.times, name="time")
        if self.start_time is not None:
            index = self.start_time + pd.to_timedelta(index, unit="s")
            if LocalClock(self.start_time, self.notes).changes:
                warnings.warn(
                    "The clocks change in this recording, but the table's times go on as before "
                    "the change. For local times, give read_recording the timezone.",
                    UserWarning,
                    stacklevel=2,
                )
        frame = pd.DataFrame(self.data.T, index=index, columns=list(self.channels), copy=True)
        if self.pass_band != Recording.pass_band:
            frame.attrs["pass_band"] = self.pass_band
        return frame

    @property
    def duration(self) -> float:
        """Seconds of data, gaps not counted."""
        return self.n_samples / self.fs

    def iter_runs(self) -> Iterator[tuple[float, NDArray[np.floating]]]:
        """Go through the unbroken runs.

        Yields
        ------
        start : float
            The time of the run's first sample, in seconds.
        samples : ndarray of shape (n_channels, n_run_samples)
            A view of the run.
        """
        for first, stop, start in self._run_bounds():
            yield start, self.data[:, first:stop]

    def _history(self) -> dict[str, Any]:
        """Return the fields in which earlier steps have noted what they did."""
        fields = vars(self)
        return {name: fields[name] for name in _HISTORY if name in fields}

    def _whole_span(self) -> tuple[float, float]:
        """Return the seconds at which the recording began and ended, before any cropping."""
        return self._span or (float(self.runs[0, 1]), self._end)

    def _with_runs(
        self, runs: Sequence[tuple[float, NDArray[np.floating]]], **fields: object
    ) -> Self:
        """Copy with other samples, given as ``iter_runs`` yields them."""
        firsts = np.cumsum([0] + [run.shape[1] for _, run in runs[:-1]])
        data = runs[0][1] if len(runs) == 1 else np.concatenate([run for _, run in runs], axis=1)
        table = np.column_stack([firsts, [start for start, _ in runs]]).astype(np.float64)
        return self._replace(data=data, runs=table, **fields)

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        gaps = f", gaps={len(self.runs) - 1}" if len(self.runs) > 1 else ""
        return (
            f"Recording({name}{self.duration:g} s at {self.fs:g} Hz, "
            f"channels={abridge(self.channels)}{gaps})"
        )


def frame_warnings(assembled: Assembled, units: Units) -> list[str]:
    """Return the assembly's warnings; a step that was given a DataFrame has no ``units``."""
    texts = []
    for text in assembled.log.warnings:
        if units is None and "units" in message_of(text).options:
            text = Message(text, " Recording.from_frame takes ", Option("units"), ".")
        texts.append(text)
    return texts


def check_channels(
    shape: tuple[int, ...], channels: Sequence[str] | None, units: Units
) -> tuple[str, ...]:
    """Return a name for each channel of data of this shape."""
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"data must have shape (n_channels, n_samples), not empty; got {shape}.")
    if isinstance(channels, set | frozenset):
        raise TypeError("channels is a set, which has no order. Pass a list, in the order of data.")
    names = (channels,) if isinstance(channels, str) else channels
    is_transposed = (
        looks_transposed(*shape) if names is None else len(names) == shape[1] != shape[0]
    )
    if is_transposed:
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
    # Every step compares the names of all rows, which is quick if they are the same objects.
    return tuple(sys.intern(str(name)) for name in names)


def check_finite(samples: NDArray[np.floating], channels: tuple[str, ...]) -> None:
    """Raise for the first sample that is NaN or infinite."""
    if not all_finite(samples):
        channel, sample = np.argwhere(~np.isfinite(samples))[0]
        raise ValueError(
            f"Channel {channels[channel]!r} has NaN or inf at sample {sample}. Remove such "
            "samples, or use Recording.from_frame, which turns missing cells into gaps."
        )


def _check_runs(runs: ArrayLike | None, n_samples: int, fs: float) -> NDArray[np.float64]:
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
