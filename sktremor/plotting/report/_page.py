"""The HTML page: what its tables and scales of grades hold."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...assessment import SCORES, By, name_duration
from ._calendar import calendar_of, name_day, name_moment
from ._section import COUNTED_AS, Section


class Heading(NamedTuple):
    """How a column is titled and rounded."""

    label: str
    digits: int


_HEADINGS = {
    "updrs_3_15": Heading("Est. 3.15", 0),
    "updrs_3_16": Heading("Est. 3.16", 0),
    "updrs_3_17": Heading("Est. 3.17", 0),
    "updrs_3_18": Heading("Est. 3.18", 0),
    "level_db": Heading("Level (dB)", 1),
    "mean_power_db": Heading("Mean power (dB)", 1),
    "constancy_pct": Heading("Constancy (%)", 1),
    "amplitude_db": Heading("Amplitude (dB)", 1),
    "frequency_hz": Heading("Frequency (Hz)", 1),
    "displacement_cm": Heading("Displacement (cm)", 3),
    "rotation_deg": Heading("Rotation (°)", 1),
    "rest_seconds": Heading("Time judged", 0),
    "valid_hours": Heading("Valid data (h)", 2),
    "sleep_hours": Heading("Sleep (h)", 1),
}


class Grade(NamedTuple):
    """One step of the scale, as it applies to a recording."""

    number: int
    limits: str
    share_pct: float
    is_given: bool
    marker_pct: float | None  # where in this step the displacement lies, if it does


def render_page(
    sections: Sequence[Section],
    failures: Mapping[str, str],
    title: str,
    by: By,
    daytime: tuple[float, float] | None,
) -> str:
    """Return the page, with each subject's recordings together."""
    import jinja2

    from ... import __version__

    by_subject: dict[str, list[tuple[int, Section]]] = {}
    for index, section in enumerate(sections):
        by_subject.setdefault(section.subject, []).append((index, section))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["number"] = _name_number
    environment.filters["duration"] = name_duration
    environment.filters["day"] = name_day
    environment.filters["moment"] = name_moment
    environment.tests["known"] = pd.notna
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title,
        by_subject=by_subject,
        sections=sections,
        failures=failures,
        by=by,
        daytime=daytime,
        version=__version__,
        scores_of=SCORES,
        counted_as=COUNTED_AS,
        headings_of=_headings_of,
        grades_of=grades_of,
        calendar_of=calendar_of,
    )


def _name_number(value: float, digits: int) -> str:
    return "–" if pd.isna(value) else f"{value:,.{digits}f}"


def _headings_of(sections: Sequence[Section]) -> dict[str, Heading]:
    """Return the columns to show: the scores of these kinds; rotation and sleep if there is any."""
    present = {column for section in sections for column in section.summary}
    for column in ("rotation_deg", "sleep_hours"):
        if not any((section.summary[column] > 0).any() for section in sections):
            present.discard(column)
    return {column: heading for column, heading in _HEADINGS.items() if column in present}


def grades_of(section: Section) -> list[Grade]:
    """Return the five steps of the scale, with the recording's place and time in each."""
    if section.grading is None:
        return []
    row, cuts = section.summary.iloc[0], section.grading.cut_points_cm
    score, size = row[SCORES[section.kind][0]], row["displacement_cm"]
    grades = []
    for number, (low, high) in enumerate(pairwise([0, *cuts, np.inf])):
        marker = _place_between(size, low, high) if low <= size < high else None
        share = row[f"grade_{number}_pct"]
        grades.append(Grade(number, _name_limits(low, high), share, number == score, marker))
    return grades


def _name_limits(low: float, high: float) -> str:
    if high == 0:
        return "no tremor"
    if np.isinf(high):
        return f"{low:g} cm or more"
    return f"under {high:g} cm" if low == 0 else f"{low:g} to {high:g} cm"


def _place_between(size: float, low: float, high: float) -> float:
    """Return a percentage from 0 at ``low`` to 100 at ``high``, by ratio where there is one."""
    if low == 0:
        return 100 * size / high
    if np.isinf(high):
        return 100 * (1 - low / size)
    return 100 * np.log(size / low) / np.log(high / low)
