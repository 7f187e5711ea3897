"""The report: CSV tables and one self-contained HTML page."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from ..assessment import (
    COLUMNS,
    check_model,
    check_periods,
    list_sources,
    load,
    tabulate,
    window_table,
)
from ..core import Recording, Units
from ..io import Entry, write_atomically, write_csv
from ._report_figure import draw_recording

_HEADINGS = {
    "valid_hours": ("Valid data (h)", 2),
    "rest_seconds": ("Rest (s)", 0),
    "constancy_pct": ("Constancy (%)", 1),
    "amplitude_db": ("Amplitude (dB)", 1),
    "amplitude_median_db": ("Median (dB)", 1),
    "amplitude_p90_db": ("90th pct. (dB)", 1),
    "frequency_hz": ("Frequency (Hz)", 1),
    "displacement_cm": ("Displacement (cm)", 2),
    "rotation_deg": ("Rotation (°)", 1),
    "updrs_3_17": ("Est. 3.17", 0),
    "updrs_3_18": ("Est. 3.18", 0),
}
_LITTLE_REST_SECONDS = 10


class Section(NamedTuple):
    """What the report keeps of one recording, so that the signal itself can be let go."""

    name: str
    subject: str
    about: str
    summary: pd.DataFrame
    hourly: pd.DataFrame
    daily: pd.DataFrame
    warnings: list[str]
    picture: bytes


def write_report(
    X: Any,
    folder: str | PathLike[str],
    *,
    model: Any = None,
    daytime: tuple[float, float] | None = None,
    fs: float | None = None,
    units: Units = None,
    timezone: str | None = None,
    title: str = "Rest tremor report",
    verbose: bool = False,
) -> pd.DataFrame:
    """Assess recordings, and write the results as CSV files and an HTML page.

    The folder gets ``summary.csv``, ``hourly.csv``, ``daily.csv`` and ``report.html``.
    Each replaces an earlier file of its name in one step.

    Parameters
    ----------
    X : path, Recording, DataFrame or array, or a list of them
        As for :func:`~sktremor.assess`.
    folder : path-like
        Where to write. It is made if it is not there.
    model, daytime, fs, units, timezone : optional
        As for :func:`~sktremor.assess`.
    title : str, default="Rest tremor report"
        The page's heading.
    verbose : bool, default=False
        Whether to show progress.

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
    check_periods(None, daytime)
    check_model(model)
    sections = []
    for index, source in enumerate(tqdm(list_sources(X), unit="recording", disable=not verbose)):
        recording = load(index, source, fs=fs, units=units, timezone=timezone)
        name = recording.name or f"Recording {index}"
        subject = source.subject if isinstance(source, Entry) else ""
        sections.append(examine(recording, name, subject, model=model, daytime=daytime))
    write_sections(Path(folder), sections, {}, title=title, daytime=daytime)
    return join_tables(sections, "summary")


def examine(
    recording: Recording,
    name: str,
    subject: str = "",
    *,
    model: Any,
    daytime: tuple[float, float] | None,
    draw: bool = True,
) -> Section:
    """Assess one recording, and draw it."""
    windows = window_table([recording], model, None)
    summary, hourly, daily = (
        tabulate([recording], windows, by, daytime) for by in (None, "hour", "day")
    )
    warnings = [*recording.notes, *_doubts(recording, windows, summary.iloc[0])]
    about = f"{_span(recording.duration)} at {recording.fs:.4g} Hz; {', '.join(recording.channels)}"
    if recording.start_time is not None:
        about += f"; from {recording.start_time:%Y-%m-%d %H:%M %Z}".rstrip()
    picture = draw_recording(recording, windows, hourly) if draw else b""
    summary["notes"] = " ".join(warnings)
    hourly, daily = hourly.drop(columns="notes"), daily.drop(columns="notes")
    return Section(name, subject, about, summary, hourly, daily, warnings, picture)


def join_tables(sections: Sequence[Section], which: str) -> pd.DataFrame:
    """Stack the sections' ``summary``, ``hourly`` or ``daily`` tables."""
    if not sections:
        last = ["notes"] if which == "summary" else []
        period = [] if last else ["period"]
        return pd.DataFrame(columns=["recording", "name", "subject", *period, *COLUMNS, *last])
    table = pd.concat(
        [
            getattr(own, which).assign(recording=index, name=own.name)
            for index, own in enumerate(sections)
        ],
        ignore_index=True,
    )
    table.insert(2, "subject", [sections[index].subject for index in table["recording"]])
    return table


def write_sections(
    folder: Path,
    sections: Sequence[Section],
    failures: Mapping[str, str],
    *,
    title: str,
    daytime: tuple[float, float] | None,
) -> None:
    """Write the four files; ``failures`` gives the reason for each file left out."""
    import jinja2

    from .. import __version__

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["number"] = lambda x, digits: "–" if pd.isna(x) else f"{x:,.{digits}f}"
    environment.filters["day"] = _name_day
    template = files(__package__).joinpath("_report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title,
        sections=sections,
        failures=failures,
        headings=_HEADINGS,
        daytime=daytime,
        version=__version__,
    )
    folder.mkdir(parents=True, exist_ok=True)
    for which in ("summary", "hourly", "daily"):
        write_csv(folder / f"{which}.csv", join_tables(sections, which))
    write_atomically(folder / "report.html", page)


def _doubts(recording: Recording, windows: pd.DataFrame, endpoints: pd.Series) -> list[str]:
    doubts = []
    if unworn := windows["seconds"][windows["worn"] == 0].sum():
        doubts.append(
            f"The device seems to have lain unworn for {_span(unworn)}; that is left out."
        )
    if (rest := endpoints["rest_seconds"]) < _LITTLE_REST_SECONDS:
        doubts.append(f"There are {rest:.0f} s of rest, too few to judge rest tremor.")
    if not any("acc_" in channel for channel in recording.channels):
        doubts.append("Without an accelerometer, size is given as rotation alone.")
    return doubts


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _name_day(period: pd.Timestamp | pd.Timedelta) -> str:
    return f"Day {period.days + 1}" if isinstance(period, pd.Timedelta) else f"{period:%a %Y-%m-%d}"
