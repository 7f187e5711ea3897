"""What the report keeps of one recording, so that the signal itself can be let go."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ...assessment import By, assessor_of, failed_row, find_warnings, judge_windows, tabulate
from ...core import Recording, is_long, watched
from .._timeline import DAY, HOUR, MINUTE
from ._picture import draw_recording
from ._sketch import Sketch

# What the time in which tremor is looked for is called, for each kind.
COUNTED_AS = {"rest": "time at rest", "postural": "time judged", "kinetic": "time judged"}


class Section(NamedTuple):
    """One recording's tables and picture. One that could not be assessed has only a summary."""

    name: str
    subject: str
    kind: str
    summary: pd.DataFrame
    notes: list[str]
    hourly: pd.DataFrame | None = None
    daily: pd.DataFrame | None = None
    periods: pd.DataFrame | None = None  # those that ``by`` asked for
    faults: Sequence[str] = ()  # of the sensor, which the caller warns of
    grading: Any = None
    about: str = ""
    picture: bytes = b""


def examine(
    recording: Recording,
    name: str,
    subject: str,
    model: Any,
    by: By,
    daytime: tuple[float, float] | None,
    n_jobs: int | None,
) -> Section:
    """Assess one recording with ``model``, and draw it, in one pass over its samples."""
    sketch = Sketch(recording)
    if is_long(recording):
        recording = watched(recording, sketch.watch)
    else:
        deque(sketch.watch(iter([recording])), maxlen=0)
    windows, assessor = judge_windows([recording], model, n_jobs), assessor_of(model)
    table = partial(tabulate, [recording], windows, assessor, daytime=daytime)
    summary = table(None)
    of_assessment = summary["notes"].iloc[0].removeprefix(" ".join(recording.notes)).strip()
    return Section(
        name,
        subject,
        assessor.kind,
        summary,
        notes=[note for note in (of_assessment, *recording.notes) if note],
        hourly=table("hour").drop(columns="notes"),
        daily=table("day").drop(columns="notes"),
        periods=None if by is None else table(by),
        faults=find_warnings([recording], windows).get(0, []),
        grading=assessor._grading(),
        about=_describe(recording),
        picture=draw_recording(
            recording, sketch, windows, assessor.band, COUNTED_AS[assessor.kind]
        ),
    )


def failed_section(name: str, subject: str, kind: str, reason: str) -> Section:
    """Return the section of a recording that stays in the tables as a row of NaN."""
    return Section(name, subject, kind, failed_row(name, reason, kind), [reason])


def _describe(recording: Recording) -> str:
    about = f"{_span(recording.duration)} at {recording.fs:.4g} Hz; {', '.join(recording.channels)}"
    if recording.start_time is None:
        return about
    return f"{about}; from {recording.start_time:%Y-%m-%d %H:%M %Z}".rstrip()


def _span(seconds: float) -> str:
    for unit, size, fewest in (("days", DAY, 3), ("h", HOUR, 2), ("min", MINUTE, 2)):
        if seconds >= fewest * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"
