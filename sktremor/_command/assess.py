"""``sktremor assess``: find the recordings, assess each, write the files, and print."""

import argparse
import math
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import cast

import joblib
import pandas as pd
from tqdm import tqdm

from .._utils.aliases import Estimator
from .._utils.jobs import run_jobs
from .._utils.threads import count_threads
from ..assessment import NOT_JOINED, check_model, check_periods, needs_joining
from ..io import (
    Entry,
    ReaderOptions,
    as_text,
    check_options,
    find_index,
    found_entries,
    joined_by_folder,
    listed_entries,
    merge_entries,
    prefix_errors,
)
from .console import is_terminal, printable, say, tell
from .flags import READER_OPTIONS, with_flags
from .one_file import Outcome, Settings, assess_entry, reporting

_DIGITS = {
    "rest_seconds": 0,
    "constancy_pct": 1,
    "amplitude_db": 1,
    "frequency_hz": 1,
    "displacement_cm": 2,
    "updrs_3_15": 0,
    "updrs_3_16": 0,
    "updrs_3_17": 0,
    "updrs_3_18": 0,
    "rotation_deg": 1,
    "level_db": 1,
    "sleep_hours": 1,
    "valid_days": 0,
}
# A process takes seconds to start, so it is worth having only for this much work.
_SECONDS_FOR_A_PROCESS = 5.0
# A file that takes longer keeps threads busy, and several such at once would need much memory.
_SECONDS_OF_A_BRIEF_FILE = 2.0
_FILES_TO_TIME = 3


def run_assess(arguments: argparse.Namespace) -> int:
    """Return the exit status: 1 if any file could not be assessed."""
    settings, n_cores = _settle(arguments), count_threads(arguments.jobs)
    if arguments.out is not None:
        with prefix_errors(f"Cannot make the folder {arguments.out}"):
            arguments.out.mkdir(parents=True, exist_ok=True)
    entries, outcomes = _find_entries(arguments.paths, arguments.encoding, arguments.join)
    is_shown = len(entries) > 1 and is_terminal()
    with tqdm(total=len(entries), unit="file", leave=False, disable=not is_shown) as bar:
        outcomes += _assess_entries(entries, settings, n_cores, bar)
    sections = [outcome.section for outcome in outcomes if outcome.section is not None]
    failures = {outcome.path: outcome.error for outcome in outcomes if outcome.error}
    try:
        if sections:
            from ..plotting import write_sections

            write_sections(
                arguments.out, sections, failures, by=settings.by, daytime=settings.daytime
            )
    finally:
        _print(outcomes, entries)
    if sections:
        print()
        n_tables = "three" if settings.by is None else "four"
        say(f"Wrote {arguments.out / 'report.html'} and {n_tables} CSV files.")
    return 1 if failures else 0


def _settle(arguments: argparse.Namespace) -> Settings:
    """Check the flags, so that a mistyped one is told once, and not for each file."""
    reading = cast(ReaderOptions, {option: getattr(arguments, option) for option in READER_OPTIONS})
    if arguments.jobs == 0:
        raise ValueError("--jobs must be 1 or more.")
    check_options(**reading)
    check_periods(arguments.by, arguments.daytime)
    settings = Settings(
        reading,
        channels=arguments.channels,
        model=None if arguments.model is None else _load_model(arguments.model),
        kind=arguments.kind,
        supervised=arguments.supervised,
        cut_points=arguments.cut_points,
        keep_sleep=arguments.keep_sleep,
        by=arguments.by,
        daytime=arguments.daytime,
        keep_failures=arguments.errors == "nan",
        draw=arguments.out is not None,
    )
    settings.model_for(None)
    return settings


def _load_model(path: Path) -> Estimator:
    try:
        model = joblib.load(path)
        check_model(model)
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} is not a saved model that can assess tremor: {error}") from None
    return model


def _find_entries(
    given: Sequence[Path], encoding: str | None, join: bool = False
) -> tuple[list[Entry], list[Outcome]]:
    listed, found, outcomes = [], [], []
    for path in given:
        with reporting(as_text(str(find_index(path) or path))) as of_index:
            listed += listed_entries(path, encoding)
        with reporting(as_text(str(path))) as of_folder:
            found += found_entries(path)
        outcomes += [of_index, of_folder]
    entries = merge_entries(listed, found)
    if join:
        unlisted = [entry for entry in entries if entry not in listed]
        entries = [entry for entry in entries if entry in listed] + joined_by_folder(unlisted)
    return entries, outcomes


def _assess_entries(
    entries: list[Entry], settings: Settings, n_cores: int, bar: tqdm
) -> list[Outcome]:
    """Assess files in turn, each on threads; but share many brief ones among processes."""
    repeated = Counter(entry.name for entry in entries)
    names = [entry.name if repeated[entry.name] == 1 else entry.path for entry in entries]
    jobs = [partial(assess_entry, *pair, settings) for pair in zip(entries, names, strict=True)]
    outcomes: list[Outcome] = []
    seconds: list[float] = []
    for done, job in enumerate(jobs):
        n_processes = min(n_cores, _processes_worth_starting(seconds, len(jobs) - done))
        if n_processes > 1:
            return outcomes + run_jobs(jobs[done:], n_processes, partial(_counted, bar))
        started = time.perf_counter()
        outcomes.append(job(n_jobs=n_cores))
        seconds.append(time.perf_counter() - started)
        bar.update()
    return outcomes


def _counted(bar: tqdm, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    for outcome in outcomes:
        bar.update()
        yield outcome


def _processes_worth_starting(seconds_so_far: list[float], n_files_left: int) -> int:
    if len(seconds_so_far) < _FILES_TO_TIME:
        return 0
    usual = statistics.median(seconds_so_far)
    if usual > _SECONDS_OF_A_BRIEF_FILE:
        return 0
    return math.floor(usual * n_files_left / _SECONDS_FOR_A_PROCESS)


def _print(outcomes: Sequence[Outcome], entries: Sequence[Entry]) -> None:
    for outcome in outcomes:
        for warning in outcome.warnings:
            tell("warning", warning)
        if outcome.note and not any(outcome.note in warning for warning in outcome.warnings):
            tell("note", f"{outcome.path}: {outcome.note}")
        if outcome.error:
            tell("error", outcome.error)
    if tables := [outcome.rows for outcome in outcomes if outcome.rows is not None]:
        rows = pd.concat(tables, ignore_index=True)
        if needs_joining(rows, entries):
            tell("warning", with_flags(NOT_JOINED))
        print(_format_table(rows))


def _format_table(rows: pd.DataFrame) -> str:
    """Return the table to print, without the columns that would say nothing."""
    wanted = {
        "name": True,
        "subject": (rows["subject"] != "").any(),
        "kind": (rows["kind"] != "rest").any(),
    }
    texts = [column for column, is_wanted in wanted.items() if is_wanted]
    table = rows[texts].map(lambda text: printable(text, sys.stdout))
    if "period" in rows:
        table["period"] = rows["period"].astype(str).mask(rows["period"].isna(), "-")
    empty = {
        "rotation_deg": rows["rotation_deg"].isna().all(),
        "sleep_hours": not (rows["sleep_hours"] > 0).any(),
    }
    for column, digits in _DIGITS.items():
        if column in rows and not empty.get(column):
            table[column] = ["-" if pd.isna(x) else f"{x:.{digits}f}" for x in rows[column]]
    return table.to_string(index=False)
