"""Assessing one entry for the command, and keeping whatever there is to tell about it."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..assessment import (
    assessor_of,
    check_kind,
    choose_model,
    failed_row,
    kind_of,
    tabulate,
    window_table,
)
from ..core import Recording, describe, open_blocks
from ..io import Entry, as_text, read_blocks
from ..preprocessing import ChannelSelector
from .flags import with_flags


class Settings(NamedTuple):
    """What the flags say, for every file."""

    reading: dict[str, Any]
    channels: str | None
    model: Any
    kind: str
    supervised: bool
    cut_points: Any
    daytime: tuple[float, float] | None
    keep_failures: bool
    draw: bool

    def model_for(self, entry: Entry | None) -> Any:
        """Return the pipeline for an entry, whose index may give it a kind of its own."""
        model = choose_model(
            self.model, kind_of(entry, self.kind), self.supervised, self.cut_points
        )
        check_kind(model, kind_of(entry, assessor_of(model).kind))
        return model


@dataclass
class Outcome:
    """What came of one path."""

    path: str
    summary: pd.DataFrame | None = None
    section: Any = None  # for the report, if there is to be one
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    note: str = ""  # why there is no score


@contextlib.contextmanager
def reporting(path: str) -> Iterator[Outcome]:
    """Keep what goes wrong with one file, whatever it is, so that the others can go on."""
    outcome = Outcome(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield outcome
        except Exception as error:
            reason = with_flags(as_text(str(error))) or type(error).__name__
            outcome.error = reason if reason.startswith(path) else f"{path}: {reason}"
    outcome.warnings = list(dict.fromkeys(with_flags(str(own.message)) for own in caught))


def assess_entry(entry: Entry, name: str, settings: Settings, n_jobs: int | None) -> Outcome:
    """Assess one recording in one pass over its files."""
    kind, label = settings.kind, ""
    with reporting(entry.path) as outcome:
        model = settings.model_for(entry)
        kind = assessor_of(model).kind
        recording = open_blocks(partial(_read, entry, settings))
        label = f"{describe(0, recording)}: "
        if settings.draw:
            from ..plotting import examine  # which a run without a report need not wait for

            section = examine(
                recording, name, entry.subject, model=model, daytime=settings.daytime, n_jobs=n_jobs
            )
            outcome.section = section._replace(notes=list(map(with_flags, section.notes)))
            outcome.summary = section.summary
        else:
            windows = window_table([recording], model, n_jobs)
            outcome.summary = tabulate([recording], windows, None, settings.daytime, model)
        if outcome.summary.filter(like="updrs").isna().any(axis=None):
            notes = outcome.summary["notes"].iloc[0].removeprefix(" ".join(recording.notes))
            outcome.note = with_flags(notes.strip())
    if label:
        # Each file is assessed alone, so the library would call every one "Recording 0".
        outcome.error = outcome.error.replace(label, "")
        outcome.warnings = [own.replace(label, f"{name}: ") for own in outcome.warnings]
    if outcome.error and settings.keep_failures:
        _keep_as_row(outcome, entry, name, kind, settings.draw)
    if outcome.summary is not None:
        outcome.summary = outcome.summary.assign(name=name, subject=entry.subject)
    return outcome


def _read(entry: Entry, settings: Settings, *, whole: bool) -> Iterator[Recording]:
    for block in read_blocks(entry.files, whole=whole, **(settings.reading | entry.options)):
        if settings.channels is not None:
            (block,) = ChannelSelector(settings.channels).transform([block])
        yield block


def _keep_as_row(outcome: Outcome, entry: Entry, name: str, kind: str, draw: bool) -> None:
    reason = outcome.error.removeprefix(f"{entry.path}: ")
    outcome.warnings.append(outcome.error)
    outcome.error, outcome.summary = "", failed_row(name, reason, kind)
    if draw:
        from ..plotting import failed_section

        outcome.section = failed_section(name, entry.subject, kind, reason)
