"""The time axis of a recording, and labelled stretches on it."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import LocalClock
from .._repair.frames import to_pandas
from ..core import Annotations, Recording
from ._axes import GREEN, ORANGE, SKY, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Labels: TypeAlias = Annotations | pd.DataFrame | None

N_COLUMNS = 1500  # into which a long recording is reduced
MINUTE, HOUR, DAY = 60, 3600, 86400

_TASK_COLOURS = {"rest": SKY, "tremor": ORANGE}
_LONGEST_IN_SECONDS = 900
_TICK_MINUTES = (2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 8
_HAIR = 1e-6  # seconds, to allow for rounding
_STRIP_HEIGHT = 0.05


def time_span(recording: Recording) -> tuple[float, float]:
    """Return when a recording starts and ends, in seconds."""
    first, start = recording.runs[-1]
    return recording.runs[0, 1], start + (recording.n_samples - first) / recording.fs


def draw_time_axis(ax: "Axes", recording: Recording) -> None:
    """Label the axis, whose values stay seconds, by the clock if the recording is long."""
    begin, end = time_span(recording)
    ax.set_xlim(begin, end)
    if end - begin <= _LONGEST_IN_SECONDS:
        ax.set_xlabel("Time (s)")
        return
    step = _tick_step(end - begin)
    if recording.start_time is None:
        ticks = np.arange(np.ceil(begin / step) * step, end + _HAIR, step)
        labels = [f"{tick // HOUR:.0f}:{tick % HOUR // MINUTE:02.0f}" for tick in ticks]
        ax.set_xticks(ticks, labels)
        ax.set_xlabel("Time (h:min)")
        return
    clock = LocalClock(recording.start_time, recording.notes)
    first, last = clock.shown([begin, end])
    round_times = pd.date_range(first.normalize(), last, freq=pd.Timedelta(seconds=step))
    ticks = np.unique(clock.seconds_at(round_times[round_times >= first]))
    form = "%H:%M" if end - begin <= DAY else "%d %b\n%H:%M"
    # Half a second keeps a tick that was rounded down from showing the minute before.
    ax.set_xticks(ticks, list(clock.shown(ticks + 0.5).strftime(form)))
    ax.set_xlabel("Time of day")


def _tick_step(seconds: float) -> float:
    """Return the shortest round step, in seconds, that gives few enough ticks."""
    shortest = seconds / _MOST_TICKS
    fitting = (MINUTE * step for step in _TICK_MINUTES if MINUTE * step >= shortest)
    return next(fitting, DAY * np.ceil(shortest / DAY))


def shade(ax: "Axes", labels: Labels) -> None:
    """Mark each task's stretches in a strip above the data, and faintly behind them."""
    spans = _spans(labels)
    bottom, top = ax.get_ylim()
    for index, (task, edges) in enumerate(spans.items()):
        bars = [(begin, end - begin) for begin, end in edges.tolist()]
        style: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "facecolor": _TASK_COLOURS.get(task, (GREEN, VERMILION)[index % 2]),
            "linewidth": 0,
            "snap": False,  # snapping to pixels would erase brief stretches of a long recording
        }
        ax.broken_barh(bars, (1 - (index + 1) * _STRIP_HEIGHT, _STRIP_HEIGHT), label=task, **style)
        ax.broken_barh(bars, (0, 1), alpha=0.15, zorder=-1, **style)
    ax.set_ylim(bottom, bottom + (top - bottom) / max(0.5, 1 - len(spans) * _STRIP_HEIGHT))


def _spans(labels: Labels) -> dict[str, NDArray[np.float64]]:
    if labels is None:
        return {}
    if isinstance(labels := to_pandas(labels), pd.DataFrame):
        labels = _from_windows(labels)
    if not isinstance(labels, Annotations):
        raise TypeError("labels must be one Annotations, or a table from predict_windows.")
    return {task: labels[task] for task in sorted(labels.tasks, key=lambda task: task != "rest")}


def _from_windows(table: pd.DataFrame) -> Annotations:
    if "recording" in table and table["recording"].nunique() > 1:
        raise ValueError(
            "The table has several recordings. Pass the rows of this one, as in "
            "table[table['recording'] == 0]."
        )
    named = [name for name in table if name in _TASK_COLOURS or f"{name}_probability" in table]
    tasks = [name for name in named if table[name].isin([0, 1]).all()]
    if not tasks or not {"start", "end"} <= set(table):
        raise ValueError("The table needs start, end, and a column of 0 and 1 such as tremor.")
    # A hair's overlap joins windows that touch, whatever rounding did to their edges.
    edges = table[["start", "end"]].to_numpy() + np.array([0, _HAIR])
    return Annotations({task: edges[table[task].to_numpy() == 1] for task in tasks})
