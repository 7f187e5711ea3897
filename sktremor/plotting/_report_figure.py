"""The picture of one recording in the report."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ..core import Recording, parse_channel
from ._axes import ORANGE
from ._signals import plot_signal, plot_spectrogram


def draw_recording(recording: Recording, windows: pd.DataFrame, hourly: pd.DataFrame) -> bytes:
    """Return a WebP image of the timeline, the spectrogram and the day profile."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.4))
    grid = figure.add_gridspec(
        3, height_ratios=(1, 1, 0.55), left=0.08, right=0.91, top=0.94, bottom=0.08, hspace=0.7
    )
    timeline, spectrogram, profile = (figure.add_subplot(grid[row]) for row in range(3))
    sensors = {parse_channel(channel).sensor for channel in recording.channels}
    sensor = "acc" if "acc" in sensors else "gyro"
    channels = [name for name in recording.channels if parse_channel(name).sensor == sensor][:3]
    plot_signal(recording, windows, channels=channels, ax=timeline)
    plot_spectrogram(recording, channels=channels, ax=spectrogram)
    if len(recording.runs) > 1:
        # Beside long gaps, the first and last stretches are thin enough to hide under the frame.
        for ax in (timeline, spectrogram):
            begin, end = ax.get_xlim()
            ax.set_xlim(begin - (end - begin) / 100, end + (end - begin) / 100)
    _draw_day_profile(hourly, profile)
    for ax, title in zip(figure.axes, ("Timeline", "Spectrogram", "Day profile"), strict=False):
        ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    image = io.BytesIO()
    figure.savefig(image, format="webp", dpi=100, pil_kwargs={"quality": 85})
    return image.getvalue()


def _draw_day_profile(hourly: pd.DataFrame, ax: Any) -> None:
    """Draw tremor's share of rest in each hour of the day, pooled over the days."""
    hourly = hourly.dropna(subset="period")
    on_clock = not any(isinstance(period, pd.Timedelta) for period in hourly["period"])
    hours = [period.hour if on_clock else period.components.hours for period in hourly["period"]]
    rest, tremor = (
        np.bincount(np.array(hours, dtype=int), hourly[column].to_numpy(float), minlength=24)
        for column in ("rest_seconds", "tremor_seconds")
    )
    seen = np.flatnonzero(rest)
    ax.bar(seen + 0.5, 100, width=0.9, color="0.92", label="Hours with rest")
    ax.bar(seen + 0.5, 100 * tremor[seen] / rest[seen], width=0.9, color=ORANGE)
    ax.set(xlim=(0, 24), ylim=(0, 100), xticks=range(0, 25, 2), ylabel="Tremor\n(% of rest)")
    ax.set_xlabel("Hour of the day" if on_clock else "Hours from the start (no clock time)")
    ax.spines[["top", "right"]].set_visible(False)
