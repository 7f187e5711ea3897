"""Assessing one entry for the command, and keeping whatever there is to tell about it."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._utils.aliases import Estimator
from .._utils.messages import message_of
from ..assessment import (
    CutPoints,
    assessor_of,
    channel_chooser,
    check_kind,
    choose_model,
    failed_row,
    find_warnings,
    judge_windows,
    kind_of,
    tabulate,
    without_row_name,
)
from ..core import Recording, open_blocks
from ..io import Entry, ReaderOptions, as_text, read_blocks
from ..preprocessing import ChannelSelector
from .flags import with_flags

if TYPE_CHECKING:
    from ..plotting import Section


class Settings(NamedTuple):
    """What the flags say, for every file."""

    reading: ReaderOptions
    channels: str | None
    model: Estimator | None
    kind: str
    supervised: bool
    cut_points: CutPoints
    keep_sleep: bool
    by: str | None
    daytime: tuple[float, float] | None
    keep_failures: bool
    draw: bool

    def model_for(self, entry: Entry | None) -> Estimator:
        """Return the pipeline for an entry, whose index may give it a kind of its own."""
        model = choose_model(
            self.model, kind_of(entry, self.kind), self.supervised, self.cut_points, self.keep_sleep
        )
        check_kind(model, kind_of(entry, assessor_of(model).kind))
        return model


@dataclass
class Outcome:
    """What came of one path."""

    path: str
    rows: pd.DataFrame | None = None  # to print: one, or one for each period
    section: "Section | None" = None  # for the report, if there is to be one
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    note: str = ""  # why there is no score, or one of 0 in spite of tremor


@contextlib.contextmanager
def reporting(path: str) -> Iterator[Outcome]:
    """Keep what goes wrong with one file, whatever it is, so that the others can go on."""
    outcome = Outcome(path)
    try:
        yield outcome
    except Exception as error:
        outcome.error = _naming(path, error)


def _naming(path: str, error: Exception, rows: Iterable[Recording] = ()) -> str:
    """Word an error for the command, after its file's name."""
    # Each file is assessed alone, so the library would call every one "Recording 0".
    reason = as_text(with_flags(without_row_name(message_of(error), rows)))
    return reason if reason.startswith(path) else f"{path}: {reason or type(error).__name__}"


def assess_entry(entry: Entry, name: str, settings: Settings, n_jobs: int | None = None) -> Outcome:
    """Assess one recording in one pass over its files.

    Its warnings travel in the outcome, so they stay with their file in any thread or process.
    """
    outcome, kind = Outcome(entry.path), settings.kind
    of_reading: list[str] = []
    opened: list[Recording] = []
    try:
        model = settings.model_for(entry)
        kind = assessor_of(model).kind
        opened.append(_open(entry, settings, of_reading, n_jobs))
        outcome = _measure(entry, name, opened[0], model, settings, n_jobs)
    except Exception as error:  # whatever it is, the other files go on
        outcome.error = _naming(entry.path, error, opened)
    outcome.warnings[:0] = [f"{entry.path}: {with_flags(text)}" for text in of_reading]
    if outcome.error and settings.keep_failures:
        _keep_as_row(outcome, entry, name, kind, settings)
    if outcome.rows is not None:
        outcome.rows = outcome.rows.assign(name=name, subject=entry.subject)
    return outcome


def _measure(
    entry: Entry,
    name: str,
    recording: Recording,
    model: Estimator,
    settings: Settings,
    n_jobs: int | None,
) -> Outcome:
    outcome, by, daytime = Outcome(entry.path), settings.by, settings.daytime
    if settings.draw:
        from ..plotting import examine  # which a run without a report need not wait for

        section = examine(recording, name, entry.subject, model, by, daytime, n_jobs, with_flags)
        outcome.section = section
        summary, periods, faults = section.summary, section.periods, section.faults
    else:
        windows = judge_windows([recording], model, n_jobs)
        table = partial(
            tabulate, [recording], windows, assessor_of(model), daytime=daytime, word=with_flags
        )
        summary = table(None)
        periods = None if by is None else table(by)
        faults = find_warnings([recording], windows).get(0, [])
    outcome.rows = summary if periods is None else periods
    outcome.warnings = [f"{name}: {with_flags(fault)}" for fault in faults]
    outcome.note = _explain(outcome.rows if by == "week" else summary, recording)
    return outcome


def _open(entry: Entry, settings: Settings, warned: list[str], n_jobs: int | None) -> Recording:
    picker = settings.model if settings.channels is None else ChannelSelector(settings.channels)
    read = partial(
        read_blocks, entry.files, choose=channel_chooser(picker), warned=warned, n_jobs=n_jobs
    )
    return open_blocks(partial(read, **(settings.reading | entry.options)))


def _explain(rows: pd.DataFrame, recording: Recording) -> str:
    """Return the assessment's notes on the first row whose score needs them, or nothing."""
    scores = rows.filter(like="updrs")
    hides_tremor = (scores.iloc[:, 0] == 0) & (rows["grade_0_pct"] < 100)
    notes = rows["notes"][scores.isna().any(axis=1) | hides_tremor]
    if notes.empty:
        return ""
    return str(notes.iloc[0].removeprefix(" ".join(map(with_flags, recording.notes))).strip())


def _keep_as_row(outcome: Outcome, entry: Entry, name: str, kind: str, settings: Settings) -> None:
    reason = outcome.error.removeprefix(f"{entry.path}: ")
    outcome.warnings.append(outcome.error)
    outcome.error, outcome.rows = "", failed_row(name, reason, kind, settings.by)
    if settings.draw:
        from ..plotting import failed_section

        outcome.section = failed_section(name, entry.subject, kind, reason)
