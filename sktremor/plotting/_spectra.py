"""A recording against frequency."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._dsp.spectra import welch_density
from .._utils.aliases import Floats
from .._utils.checks import check_band, check_positive
from ..core import Annotations, Recording, Windows, in_memory
from ..preprocessing import Windower
from ._axes import ORANGE, get_axes, legend_above
from ._channels import Channels, line_style, quantity_of, select_channels
from ._timeline import N_COLUMNS, draw_time_axis, shade

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

SILENCE = 1e-14  # keeps the logarithm of no power finite
_BLOCK_VALUES = 2**19
_RANGE_DB = 60
_ROUND_HALVES_UP = 0.501


def plot_spectrogram(
    recording: Recording,
    labels: Annotations | pd.DataFrame | None = None,
    *,
    channels: Channels = None,
    length: float = 2.56,
    max_frequency: float = 15.0,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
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
    recording = in_memory(select_channels(recording, channels))
    windows, hop = _cut(recording, length)
    n_hops = (windows.start[-1] - windows.start[0]) / hop + 1
    per_column = int(np.ceil(n_hops / N_COLUMNS))
    nearest_hop = ((windows.start - windows.start[0]) / hop + _ROUND_HALVES_UP).astype(np.intp)
    column = nearest_hop // per_column
    frequencies = _frequencies(windows, max_frequency)
    power = np.zeros((column[-1] + 1, len(frequencies)))
    for rows, density in _densities(windows, len(frequencies)):
        np.add.at(power, column[rows], density.sum(axis=1))
    count = np.bincount(column)[:, None]
    mean_power = power / np.where(count, count, np.nan)

    ax = get_axes(ax, (10, 3))
    left = windows.start[0] + (windows.length - hop) / 2
    span = (left, left + len(power) * per_column * hop)
    image = draw_power(ax, mean_power, span, frequencies)
    shade(ax, labels)
    draw_time_axis(ax, recording)
    legend_above(ax)
    if colorbar:
        draw_colorbar(ax, image, quantity_of(recording).unit)
    return ax


def plot_spectrum(
    recording: Recording,
    *,
    band: tuple[float, float] | None = (3.5, 7.5),
    channels: Channels = None,
    length: float = 5.12,
    max_frequency: float = 15.0,
    ax: Axes | None = None,
) -> Axes:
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
    recording = in_memory(select_channels(recording, channels))
    windows, _ = _cut(recording, length)
    frequencies = _frequencies(windows, max_frequency)
    blocks = _densities(windows, len(frequencies))
    total = np.sum([density.sum(axis=0, dtype=np.float64) for _, density in blocks], axis=0)
    ax = get_axes(ax, (6, 3.6))
    for index, row in enumerate(total / len(windows) + SILENCE):
        ax.semilogy(frequencies[1:], row[1:], **line_style(recording.channels, index))
    if band is not None:
        edges = check_band(band, np.inf)
        ax.axvspan(*edges, color=ORANGE, alpha=0.25, linewidth=0, label="tremor band")
    unit = quantity_of(recording).unit
    ax.set(xlim=(0, frequencies[-1]), xlabel="Frequency (Hz)", ylabel=f"Power (({unit})²/Hz)")
    legend_above(ax)
    return ax


def power_density(values: Floats, fs: float) -> Floats:
    """Return the power per hertz of each window along the last axis, under a Hann taper."""
    return welch_density(values, fs, segment=values.shape[-1])


def draw_power(
    ax: Axes, power: Floats, span: tuple[float, float], frequencies: Floats
) -> AxesImage:
    """Draw densities of shape (n_columns, n_frequencies) in dB, and return the image."""
    decibels = 10 * np.log10(power + SILENCE)
    top, half_bin = np.nanmax(decibels), frequencies[1] / 2
    image = ax.imshow(
        decibels.T,
        extent=(*span, -half_bin, frequencies[-1] + half_bin),
        origin="lower",
        aspect="auto",
        cmap="magma",
        vmin=top - _RANGE_DB,
        vmax=top,
    )
    ax.set_ylim(0, frequencies[-1] + half_bin)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= frequencies[-1] + 2 * half_bin])
    ax.set_ylabel("Frequency (Hz)")
    return image


def draw_colorbar(ax: Axes, image: AxesImage, unit: str) -> None:
    """Draw the scale as an inset, so that the axes stay aligned with a signal above them."""
    ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.015, 1)), label=f"dB re 1 ({unit})²/Hz")


def _cut(recording: Recording, length: float) -> tuple[Windows, float]:
    """Return windows, and the seconds between them; a short recording gets more overlap."""
    check_positive("length, in seconds,", length)
    longest = np.diff(recording.runs[:, 0], append=recording.n_samples).max() / recording.fs
    overlap = 0.5 if recording.duration > N_COLUMNS * length / 4 else 0.875
    windower = Windower(min(length, longest), overlap)
    hop = windower._size_and_step(recording.fs)[1] / recording.fs
    return windower.transform([recording])[0], hop


def _frequencies(windows: Windows, max_frequency: float) -> Floats:
    check_positive("max_frequency", max_frequency)
    every = np.fft.rfftfreq(windows._window_shape[1], 1 / windows.fs)
    if len(kept := every[every <= max_frequency]) < 2:
        raise ValueError(
            f"A window of {windows.length:g} s has no frequency up to {max_frequency:g} Hz. "
            "Raise length or max_frequency, or use a longer recording."
        )
    return kept


def _densities(windows: Windows, n_bins: int) -> Iterator[tuple[slice, Floats]]:
    """Yield a batch of windows at a time: its slice, and its densities in the first bins."""
    size = max(1, _BLOCK_VALUES // int(np.prod(windows._window_shape)))
    for first in range(0, len(windows), size):
        rows = slice(first, first + size)
        yield rows, power_density(windows._take(rows), windows.fs)[..., :n_bins]
