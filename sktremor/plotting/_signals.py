"""A recording against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._utils.aliases import Floats
from ..core import Annotations, Recording, in_memory
from ._axes import get_axes, legend_above
from ._channels import Channels, line_style, quantity_of, select_channels
from ._timeline import N_COLUMNS, draw_time_axis, shade, time_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 20_000


class Envelope(NamedTuple):
    """Each channel's range in columns of time, of shape (n_channels, n_columns); NaN in a gap."""

    edges: Floats  # in seconds
    lowest: Floats
    highest: Floats


def plot_signal(
    recording: Recording,
    labels: Annotations | pd.DataFrame | None = None,
    *,
    channels: Channels = None,
    ax: Axes | None = None,
) -> Axes:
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
    recording = in_memory(select_channels(recording, channels))
    ax = get_axes(ax, (10, 3))
    if recording.n_samples <= MOST_POINTS:
        draw_samples(ax, recording)
    else:
        edges = np.linspace(*time_span(recording), N_COLUMNS + 1)
        draw_envelope(ax, find_envelope(recording, edges), recording.channels)
    shade(ax, labels)
    draw_time_axis(ax, recording)
    ax.set_ylabel("{} ({})".format(*quantity_of(recording)))
    legend_above(ax)
    return ax


def draw_samples(ax: Axes, recording: Recording) -> None:
    """Draw a line through every sample, broken at the gaps."""
    breaks = recording.runs[1:, 0].astype(np.intp)
    times = np.insert(recording.times, breaks, np.nan)
    for index, row in enumerate(np.insert(recording.data, breaks, np.nan, axis=1)):
        ax.plot(times, row, linewidth=0.7, **line_style(recording.channels, index))


def draw_envelope(ax: Axes, envelope: Envelope, channels: Sequence[str]) -> None:
    """Fill each channel's range, from edge to edge of each column."""
    times = envelope.edges.repeat(2)[1:-1]
    for index, (low, high) in enumerate(zip(envelope.lowest, envelope.highest, strict=True)):
        style = line_style(channels, index)
        ax.fill_between(times, low.repeat(2), high.repeat(2), alpha=0.65, linewidth=0.5, **style)


def find_envelope(
    recording: Recording, edges: Floats, rows: Sequence[int] | None = None
) -> Envelope:
    """Return the least and greatest sample of each channel, or of ``rows``, between edges.

    ``edges`` are in seconds, and must span the recording.
    """
    firsts, starts = recording.runs.T
    run = (starts.searchsorted(edges, side="right") - 1).clip(min=0)
    sizes = np.diff(firsts, append=recording.n_samples)
    into_run = np.ceil((edges - starts[run]) * recording.fs).clip(0, sizes[run])
    first_sample = (firsts[run] + into_run).astype(np.intp)
    filled = np.diff(first_sample) > 0
    data = recording.data
    signals = data if rows is None else [data[row] for row in rows]

    def extreme(which: np.ufunc) -> Floats:
        columns = np.full((len(signals), len(filled)), np.nan)
        columns[:, filled] = [which.reduceat(row, first_sample[:-1][filled]) for row in signals]
        return columns

    return Envelope(edges, extreme(np.minimum), extreme(np.maximum))
