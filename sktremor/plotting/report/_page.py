"""The HTML page: what its tables, scales of grades and calendars hold."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...assessment import SCORES, By
from ._section import COUNTED_AS, Section

_HOURS = range(24)
_FEWEST_HOURS_FOR_A_CALENDAR = 3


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
    "constancy_pct": Heading("Constancy (%)", 1),
    "amplitude_db": Heading("Amplitude (dB)", 1),
    "frequency_hz": Heading("Frequency (Hz)", 1),
    "displacement_cm": Heading("Displacement (cm)", 3),
    "rotation_deg": Heading("Rotation (°)", 1),
    "rest_seconds": Heading("Time judged (s)", 0),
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
    environment.filters["number"] = lambda x, digits: "–" if pd.isna(x) else f"{x:,.{digits}f}"
    environment.filters["day"] = _name_day
    environment.filters["moment"] = _name_moment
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


def _headings_of(sections: Sequence[Section]) -> dict[str, Heading]:
    """Return the columns to show: the scores of these kinds; rotation and sleep if there is any."""
    present = {column for section in sections for column in section.summary}
    for column in ("rotation_deg", "sleep_hours"):
        if not any((section.summary[column] > 0).any() for section in sections):
            present.discard(column)
    return {column: heading for column, heading in _HEADINGS.items() if column in present}


def grades_of(section: Section) -> list[Grade]:
    """Return the five steps of the scale, with the recording's place and time in each."""
    row, cuts = section.summary.iloc[0], list(section.grading.cut_points_cm)
    score, size = row[SCORES[section.kind][0]], row["displacement_cm"]
    grades = []
    for number, (low, high) in enumerate(zip([0, *cuts], [*cuts, np.inf], strict=True)):
        grades.append(
            Grade(
                number,
                _name_limits(low, high),
                share_pct=row[f"grade_{number}_pct"],
                is_given=number == score,
                marker_pct=_place_between(size, low, high) if low <= size < high else None,
            )
        )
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


def calendar_of(section: Section) -> dict[str, list[float | None]]:
    """Return tremor's share of the time judged, by day and hour; nothing for a brief recording.

    An hour without data is None, and one with too little time to judge is NaN.
    """
    if section.hourly is None:
        return {}
    hourly = section.hourly.dropna(subset="period")
    if len(hourly) < _FEWEST_HOURS_FOR_A_CALENDAR:
        return {}
    hourly = hourly.assign(
        day=[_name_day(period) for period in hourly["period"]],
        hour=[_hour_of(period) for period in hourly["period"]],
    )
    days = dict(iter(hourly.groupby("day", sort=False)))
    if len(days) > 1:
        days["All days"] = hourly
    return {day: _by_hour(hours, section.grading.min_seconds) for day, hours in days.items()}


def _by_hour(hourly: pd.DataFrame, min_seconds: float) -> list[float | None]:
    # An hour that could not be scored, as when the sensor failed, must not read as no tremor.
    is_judged = hourly.filter(like="updrs").notna().any(axis=1)
    seconds = hourly[["rest_seconds", "tremor_seconds"]].mul(is_judged, axis=0)
    sums = seconds.groupby(hourly["hour"]).sum()
    judged = sums["rest_seconds"].where(sums["rest_seconds"] >= min_seconds)
    share = 100 * sums["tremor_seconds"] / judged
    return [share.get(hour) for hour in _HOURS]


def _name_day(period: Any) -> str:
    return f"Day {period.days + 1}" if isinstance(period, pd.Timedelta) else f"{period:%a %Y-%m-%d}"


def _name_moment(period: Any) -> str:
    clock = pd.Timestamp(0) + period if isinstance(period, pd.Timedelta) else period
    return f"{_name_day(period)} {clock:%H:%M:%S}".removesuffix(":00")


def _hour_of(period: Any) -> int:
    return period.components.hours if isinstance(period, pd.Timedelta) else period.hour
