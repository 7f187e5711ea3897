"""What the report keeps of one recording, so that the signal itself can be let go."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from ..._utils.aliases import Estimator, Floats
from ...assessment import (
    By,
    Grading,
    assessor_of,
    failed_row,
    find_off_the_wrist,
    find_warnings,
    judge_windows,
    measure_rows,
    name_duration,
    tabulate,
    write_notes,
)
from ...core import Recording, is_long, watched
from .._timeline import DAY, HOUR
from ._picture import draw_recording, lasts_days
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
    grading: Grading | None = None
    about: str = ""
    picture: bytes = b""
    unworn_hours: Floats | None = None  # in each row of ``hourly``
    lasts_days: bool = False


def examine(
    recording: Recording,
    name: str,
    subject: str,
    model: Estimator,
    by: By,
    daytime: tuple[float, float] | None,
    n_jobs: int | None,
    word: Callable[[str], str] = str,
) -> Section:
    """Assess one recording with ``model``, and draw it, in one pass over its samples.

    ``word`` turns each note into the text that its reader gets.
    """
    sketch = Sketch(recording)
    if is_long(recording):
        recording = watched(recording, sketch.watch)
    else:
        deque(sketch.watch(iter([recording])), maxlen=0)
    windows, assessor = judge_windows([recording], model, n_jobs), assessor_of(model)
    table = partial(measure_rows, [recording], windows, assessor, daytime=daytime)
    summary, whole = table(None)
    hourly, hours = table("hour")
    notes = [word(note) for note in write_notes(whole, assessor)[0]]
    n_of_reading = len(recording.notes)
    periods = None
    if by is not None:
        periods = tabulate([recording], windows, assessor, by, daytime, word)
    return Section(
        name,
        subject,
        assessor.kind,
        summary.assign(notes=" ".join(notes)),
        notes=notes[n_of_reading:] + notes[:n_of_reading],
        hourly=hourly,
        unworn_hours=hours.seconds_of(find_off_the_wrist(windows)) / HOUR,
        lasts_days=lasts_days(recording),
        daily=table("day")[0],
        periods=periods,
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
    return f"{seconds / DAY:.1f} days" if seconds >= 3 * DAY else name_duration(seconds)
