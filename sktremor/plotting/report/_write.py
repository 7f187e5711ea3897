"""Assessing recordings, and writing the report's files."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from tqdm import tqdm

from ... import __version__
from ..._repair.frames import to_pandas
from ..._samples.channels import Units
from ..._utils.aliases import Estimator
from ..._utils.checks import check_choice
from ..._utils.messages import Message, message_of
from ...assessment import (
    By,
    CutPoints,
    Source,
    Sources,
    assessor_of,
    check_kind,
    check_periods,
    choose_model,
    kind_of,
    list_sources,
    load,
)
from ...core import describe, numbering_from
from ...io import Entry, check_options, write_atomically, write_csv
from ._page import render_page
from ._section import Section, examine, failed_section

DEFAULT_TITLE = "Rest tremor report"

# Every CSV file starts with these, where it has them, so that programs may read it by position.
_FIRST_COLUMNS = (
    "recording",
    "name",
    "subject",
    "period",
    "valid_hours",
    "rest_seconds",
    "tremor_seconds",
    "constancy_pct",
    "amplitude_db",
    "amplitude_median_db",
    "amplitude_p90_db",
    "frequency_hz",
    "displacement_cm",
    "rotation_deg",
    "updrs_3_17",
    "updrs_3_18",
    "notes",
)
# These came later, so they follow all the others. A new column goes at the end of this list.
_LAST_COLUMNS = ("sleep_hours", "valid_days", "mean_power_db", "sktremor_version")


def write_report(
    X: Sources,
    folder: str | PathLike[str],
    *,
    kind: str = "rest",
    groups: ArrayLike | None = None,
    supervised: bool = False,
    cut_points: CutPoints = None,
    errors: str = "raise",
    model: Estimator | None = None,
    daytime: tuple[float, float] | None = None,
    fs: float | None = None,
    units: Units = None,
    timezone: str | None = None,
    title: str = DEFAULT_TITLE,
    n_jobs: int | None = None,
    verbose: bool = False,
    keep_sleep: bool = False,
    by: By = None,
    sensors: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Assess recordings, and write the results as CSV files and an HTML page.

    The folder gets ``summary.csv``, ``hourly.csv``, ``daily.csv`` and ``report.html``.
    Each replaces an earlier file of its name in one step. A long file is read once, a block
    at a time.

    Parameters
    ----------
    X : path, Recording, DataFrame or array, or a list of them
        As for :func:`~sktremor.assess`.
    folder : path-like
        Where to write. It is made if it is not there.
    kind : {"rest", "postural", "kinetic"}, default="rest"
        The kind of tremor, where no index gives it.
    groups : array-like of shape (n_recordings,), optional
        The person in each recording, whose recordings then stand together. By default, the
        ``subject`` column of an index.
    supervised, cut_points, errors, model, daytime, fs, units, timezone : optional
        As for :func:`~sktremor.assess`.
    title : str, default="Rest tremor report"
        The page's heading. The default becomes "Tremor report" if there are other kinds.
    n_jobs : int, optional
        Threads for each long recording.
    verbose : bool, default=False
        Whether to show progress.
    keep_sleep : bool, default=False
        Whether to count a night's sleep as rest.
    by : {"hour", "day", "week"} or a length such as "30min", optional
        Also write a row for each such period, to ``periods.csv`` and on the page.
    sensors : str or sequence of str, optional
        What to read from files, such as ``"acc"`` or ``"right_wrist"``.
    **options
        Other options of :func:`~sktremor.read_recording`, such as ``dayfirst``.

    Returns
    -------
    DataFrame
        The table of ``summary.csv``: a row per recording.

    Examples
    --------
    >>> import tempfile
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.plotting import write_report
    >>> simulated = make_cohort(1, n_sessions=1, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(simulated.data, folder, title="A simulated person")["name"].tolist()
    ['sim001_1']
    """
    check_periods(by, daytime)
    check_choice("errors", errors, ("raise", "nan"))
    sources = list_sources(X, sensors, **options)
    subjects = _name_subjects(sources, groups)
    models = [
        choose_model(model, kind_of(source, kind), supervised, cut_points, keep_sleep)
        for source in sources
    ]
    for source, chosen in zip(sources, models, strict=True):
        check_kind(chosen, kind_of(source, assessor_of(chosen).kind))
    reading: dict[str, Any] = {"fs": fs, "units": units, "timezone": timezone, "sensors": sensors}
    reading |= options
    check_options(**reading)
    sections = []
    for index, source in enumerate(tqdm(sources, unit="recording", disable=not verbose)):
        name = getattr(source, "name", None)
        name = name if isinstance(name, str) and name else f"Recording {index}"
        subject, chosen = subjects[index], models[index]
        try:
            with numbering_from(index):
                (recording,) = load([source], model, n_jobs, **reading)
                section = examine(
                    recording, recording.name or name, subject, chosen, by, daytime, n_jobs
                )
        except (ValueError, OSError) as error:
            if errors == "raise" or isinstance(error, NotFittedError):
                raise
            warnings.warn(Message(f"{name} was not assessed: ", message_of(error)), stacklevel=2)
            section = failed_section(name, subject, assessor_of(chosen).kind, str(error))
        for fault in section.faults:
            warnings.warn(Message(f"{describe(index, recording)}: ", fault), stacklevel=2)
        sections.append(section)
    write_sections(Path(folder), sections, {}, title=title, by=by, daytime=daytime)
    return join_tables(sections, "summary").drop(columns="sktremor_version")


def _name_subjects(sources: Sequence[Source], groups: ArrayLike | None) -> list[str]:
    if groups is None:
        return [source.subject if isinstance(source, Entry) else "" for source in sources]
    if np.shape(groups := to_pandas(groups)) != (len(sources),):
        raise ValueError(f"groups must name the person in each of the {len(sources)} recordings.")
    return ["" if pd.isna(person) else str(person) for person in groups]


def join_tables(sections: Sequence[Section], which: str) -> pd.DataFrame:
    """Stack the sections' ``summary``, ``hourly``, ``daily`` or ``periods`` tables."""
    parts = [
        table.assign(recording=index, name=section.name, subject=section.subject)
        for index, section in enumerate(sections)
        if (table := getattr(section, which)) is not None
    ]
    joined = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    # As text, it would get the apostrophe that guards what looks like a date.
    joined["sktremor_version"] = pd.Series(__version__, joined.index, dtype="category")
    absent = {"summary": "period", "hourly": "notes", "daily": "notes"}.get(which)
    first = [column for column in _FIRST_COLUMNS if column != absent]
    last = [column for column in _LAST_COLUMNS if column in joined]
    between = [column for column in joined if column not in (*first, *last)]
    return joined.reindex(columns=[*first, *between, *last])


def write_sections(
    folder: Path,
    sections: Sequence[Section],
    failures: Mapping[str, str],
    *,
    title: str = DEFAULT_TITLE,
    by: By,
    daytime: tuple[float, float] | None,
) -> None:
    """Write the page and the tables; ``failures`` gives the reason for each file left out."""
    if title == DEFAULT_TITLE and any(section.kind != "rest" for section in sections):
        title = "Tremor report"
    page = render_page(sections, failures, title, by, daytime)
    folder.mkdir(parents=True, exist_ok=True)
    tables = ["summary", "hourly", "daily"]
    if by is not None:
        tables.append("periods")
    for which in tables:
        write_csv(folder / f"{which}.csv", join_tables(sections, which))
    write_atomically(folder / "report.html", page)
