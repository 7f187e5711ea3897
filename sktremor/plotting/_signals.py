"""Figures of one recording."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal

from .._utils.checks import check_band, check_positive
from ..core import Annotations, Recording, Windows, parse_channel, sensor_groups
from ..preprocessing import ChannelSelector, Windower
from ._axes import LINE_COLOURS, ORANGE, get_axes, legend_above
from ._timeline import draw_time_axis, shade, time_span

Array = NDArray[Any]
Channels = str | int | Sequence[str | int] | None

_QUANTITIES = {
    "acc": ("Acceleration", "m/s²"),
    "gyro": ("Rotation rate", "rad/s"),
    "mag": ("Magnetic field", "µT"),
}
_N_COLUMNS = 1500
_MOST_POINTS = 20_000
_BLOCK_VALUES = 2**19
_RANGE_DB = 60
_SILENCE = 1e-14


def plot_signal(
    recording: Recording,
    labels: Annotations | pd.DataFrame | None = None,
    *,
    channels: Channels = None,
    ax: Any = None,
) -> Any:
    """Draw a recording against time, with rest and tremor shaded.

    Gaps are left blank. A long recording is drawn as the range of its samples in each of
    1,500 columns, so no peak is lost and memory stays bounded.

    Parameters
    ----------
    recording : Recording
        The signal.
    labels : Annotations or DataFrame, optional
        What to shade: annotations, or this recording's rows from :func:`~sktremor.predict_windows`.
    channels : str, int or sequence of them, optional
        As for :class:`~sktremor.ChannelSelector`. By default, the first sensor's.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes, whose x values are seconds.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.plotting import plot_signal
    >>> cohort = make_cohort(1, random_state=0)
    >>> plot_signal(cohort.data[0], cohort.annotations[0]).get_ylabel()
    'Acceleration (m/s²)'
    """
    recording = _select(recording, channels)
    ax = get_axes(ax, (10, 3))
    if recording.n_samples <= _MOST_POINTS:
        breaks = recording.runs[1:, 0].astype(np.intp)
        times = np.insert(recording.times, breaks, np.nan)
        for index, row in enumerate(np.insert(recording.data, breaks, np.nan, axis=1)):
            ax.plot(times, row, linewidth=0.7, **_style(recording, index))
    else:
        times, lowest, highest = _envelope(recording)
        for index, (low, high) in enumerate(zip(lowest, highest, strict=True)):
            ax.fill_between(times, low, high, alpha=0.65, linewidth=0.5, **_style(recording, index))
    shade(ax, labels)
    draw_time_axis(ax, recording)
    ax.set_ylabel("{} ({})".format(*_quantity(recording)))
    legend_above(ax)
    return ax


def plot_spectrogram(
    recording: Recording,
    labels: Annotations | pd.DataFrame | None = None,
    *,
    channels: Channels = None,
    length: float = 2.56,
    max_frequency: float = 15.0,
    colorbar: bool = True,
    ax: Any = None,
) -> Any:
    """Draw power against time and frequency, with rest and tremor marked along the top.

    The channels' power is summed, so the picture does not depend on how the sensor sits.
    Gaps are left blank. A long recording is averaged into 1,500 columns, block by block.

    Parameters
    ----------
    recording : Recording
        The signal.
    labels : Annotations or DataFrame, optional
        As for :func:`plot_signal`.
    channels : str, int or sequence of them, optional
        As for :class:`~sktremor.ChannelSelector`. By default, the first sensor's.
    length : float, default=2.56
        The length of each spectrum's window in seconds.
    max_frequency : float, default=15.0
        The top of the axis in Hz, or the Nyquist frequency if that is lower.
    colorbar : bool, default=True
        Whether to draw the scale of colours.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes, whose x values are seconds.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.plotting import plot_spectrogram
    >>> cohort = make_cohort(1, random_state=0)
    >>> plot_spectrogram(cohort.data[0], cohort.annotations[0]).get_ylabel()
    'Frequency (Hz)'
    """
    recording = _select(recording, channels)
    windows, hop = _cut(recording, length)
    n_hops = (windows.start[-1] - windows.start[0]) / hop + 1
    per_column = int(np.ceil(n_hops / _N_COLUMNS))
    column = ((windows.start - windows.start[0]) / hop + 0.501).astype(np.intp) // per_column
    frequencies = _frequencies(windows, max_frequency)
    power = np.zeros((column[-1] + 1, len(frequencies)))
    for rows, density in _densities(windows, len(frequencies)):
        np.add.at(power, column[rows], density.sum(axis=1))
    count = np.bincount(column)[:, None]
    decibels = 10 * np.log10(power / np.where(count, count, np.nan) + _SILENCE)

    ax = get_axes(ax, (10, 3))
    left, half_bin = windows.start[0] + (windows.length - hop) / 2, frequencies[1] / 2
    top = np.nanmax(decibels)
    image = ax.imshow(
        decibels.T,
        extent=(left, left + len(power) * per_column * hop, -half_bin, frequencies[-1] + half_bin),
        origin="lower",
        aspect="auto",
        cmap="magma",
        vmin=top - _RANGE_DB,
        vmax=top,
    )
    ax.set_ylim(0, frequencies[-1] + half_bin)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= frequencies[-1] + 2 * half_bin])
    ax.set_ylabel("Frequency (Hz)")
    shade(ax, labels)
    draw_time_axis(ax, recording)
    legend_above(ax)
    if colorbar:
        # An inset takes no width from the axes, which stay aligned with a signal above them.
        label = f"dB re 1 ({_quantity(recording)[1]})²/Hz"
        ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.015, 1)), label=label)
    return ax


def plot_spectrum(
    recording: Recording,
    *,
    band: tuple[float, float] | None = (3.5, 7.5),
    channels: Channels = None,
    length: float = 5.12,
    max_frequency: float = 15.0,
    ax: Any = None,
) -> Any:
    """Draw each channel's power spectral density, by Welch's method, with the tremor band.

    Parameters
    ----------
    recording : Recording
        The signal. No window spans a gap.
    band : (float, float) or None, default=(3.5, 7.5)
        The band to shade, in Hz.
    channels : str, int or sequence of them, optional
        As for :class:`~sktremor.ChannelSelector`. By default, the first sensor's.
    length : float, default=5.12
        The length of the averaged windows in seconds.
    max_frequency : float, default=15.0
        The end of the axis in Hz, or the Nyquist frequency if that is lower.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.plotting import plot_spectrum
    >>> len(plot_spectrum(make_cohort(1, random_state=0).data[0]).lines)
    3
    """
    recording = _select(recording, channels)
    windows, _ = _cut(recording, length)
    frequencies = _frequencies(windows, max_frequency)
    blocks = _densities(windows, len(frequencies))
    total = np.sum([density.sum(axis=0, dtype=np.float64) for _, density in blocks], axis=0)
    ax = get_axes(ax, (6, 3.6))
    for index, row in enumerate(total / len(windows) + _SILENCE):
        ax.semilogy(frequencies[1:], row[1:], **_style(recording, index))
    if band is not None:
        edges = check_band(band, np.inf)
        ax.axvspan(*edges, color=ORANGE, alpha=0.25, linewidth=0, label="tremor band")
    unit = _quantity(recording)[1]
    ax.set(xlim=(0, frequencies[-1]), xlabel="Frequency (Hz)", ylabel=f"Power (({unit})²/Hz)")
    legend_above(ax)
    return ax


def _select(recording: Recording, channels: Channels) -> Recording:
    if not isinstance(recording, Recording):
        raise TypeError(
            f"Pass one Recording, not a {type(recording).__name__}: X[0], Recording(data, fs) "
            "or Recording.from_frame(frame)."
        )
    if channels is None:
        named = [name for name in recording.channels if parse_channel(name).sensor]
        first = next(iter(sensor_groups(named).values()), [])
        channels = [named[row] for row in first] or recording.channels
    return ChannelSelector(channels).transform([recording])[0]


def _quantity(recording: Recording) -> tuple[str, str]:
    sensor, *others = {parse_channel(name).sensor for name in recording.channels}
    if recording._scaled:
        return "Signal", "scaled"
    return ("Signal", "SI units") if others or not sensor else _QUANTITIES[sensor]


def _style(recording: Recording, index: int) -> dict[str, str]:
    return {"color": LINE_COLOURS[index % len(LINE_COLOURS)], "label": recording.channels[index]}


def _envelope(recording: Recording) -> tuple[Array, Array, Array]:
    """Return both edges of each column, and its lowest and highest samples; NaN in a gap."""
    edges = np.linspace(*time_span(recording), _N_COLUMNS + 1)
    firsts, starts = recording.runs.T
    run = starts.searchsorted(edges, side="right") - 1
    sizes = np.diff(firsts, append=recording.n_samples)
    within = np.minimum(np.ceil((edges - starts[run]) * recording.fs), sizes[run])
    bounds = (firsts[run] + within).astype(np.intp)
    filled = np.diff(bounds) > 0
    extremes = np.full((2, len(recording.channels), _N_COLUMNS), np.nan)
    for own, reduce in zip(extremes, (np.minimum, np.maximum), strict=True):
        own[:, filled] = [reduce.reduceat(row, bounds[:-1][filled]) for row in recording.data]
    return edges.repeat(2)[1:-1], *extremes.repeat(2, axis=-1)


def _cut(recording: Recording, length: float) -> tuple[Windows, float]:
    """Return windows, and the seconds between them; a short recording gets more overlap."""
    check_positive("length, in seconds,", length)
    longest = np.diff(recording.runs[:, 0], append=recording.n_samples).max() / recording.fs
    overlap = 0.5 if recording.duration > _N_COLUMNS * length / 4 else 0.875
    windower = Windower(min(length, longest), overlap)
    hop = windower._size_and_step(recording.fs)[1] / recording.fs
    return windower.transform([recording])[0], hop


def _frequencies(windows: Windows, max_frequency: float) -> Array:
    check_positive("max_frequency", max_frequency)
    every = np.fft.rfftfreq(windows._window_shape[1], 1 / windows.fs)
    if len(kept := every[every <= max_frequency]) < 2:
        raise ValueError(
            f"A window of {windows.length:g} s has no frequency up to {max_frequency:g} Hz. "
            "Raise length or max_frequency, or use a longer recording."
        )
    return kept


def _densities(windows: Windows, n_bins: int) -> Iterator[tuple[slice, Array]]:
    size = max(1, _BLOCK_VALUES // int(np.prod(windows._window_shape)))
    for first in range(0, len(windows), size):
        rows = slice(first, first + size)
        yield rows, signal.periodogram(windows._take(rows), windows.fs, "hann")[1][..., :n_bins]
