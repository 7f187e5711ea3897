"""The grid of days and hours, and the names of days and times."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import pandas as pd

from ._picture import FEWEST_SECONDS_SHOWN
from ._section import Section

Period: TypeAlias = pd.Timestamp | pd.Timedelta  # the latter in a recording without a clock

_HOURS = range(24)
_FEWEST_HOURS = 3
_DAY = pd.Timedelta(days=1)
_LONGEST_GAP_SHOWN = pd.Timedelta(weeks=1)


class Hour(NamedTuple):
    """One cell of the grid."""

    state: str  # "judged", "asleep", "unworn", "unjudged" or "absent"
    tremor_pct: float | None = None  # of the time judged


def calendar_of(section: Section) -> dict[str, list[Hour]]:
    """Return the 24 hours of each day, and of all days together; nothing for a brief recording."""
    if section.hourly is None:
        return {}
    hourly = section.hourly.assign(unworn_hours=section.unworn_hours).dropna(subset="period")
    if len(hourly) < _FEWEST_HOURS:
        return {}
    # An hour that could not be scored, as when the sensor failed, must not read as no tremor.
    is_judged = hourly.filter(like="updrs").notna().any(axis=1)
    times = pd.DataFrame(
        {
            "hour": [_hour_of(period) for period in hourly["period"]],
            "judged": hourly["rest_seconds"] * is_judged,
            "tremor": hourly["tremor_seconds"] * is_judged,
            "unjudged": hourly["valid_hours"] - hourly["sleep_hours"],
            "asleep": hourly["sleep_hours"],
            "unworn": hourly["unworn_hours"],
        }
    )
    dates = pd.Index([_date_of(period) for period in hourly["period"]])
    days = {name_day(date): times[dates == date] for date in _with_empty_days(dates)}
    if len(days) > 1:
        days["All days"] = times
    return {name: _by_hour(of_day) for name, of_day in days.items()}


def _with_empty_days(dates: pd.Index) -> list[Period]:
    """Return each date once, with those in any gap of up to a week."""
    present = list(dates.unique().sort_values())
    shown = present[:1]
    for before, date in pairwise(present):
        if date - before <= _LONGEST_GAP_SHOWN:
            shown += [before + number * _DAY for number in range(1, (date - before) // _DAY)]
        shown.append(date)
    return shown


def _by_hour(times: pd.DataFrame) -> list[Hour]:
    hours = [Hour("absent")] * len(_HOURS)
    for hour, total in times.groupby("hour").sum().iterrows():
        state = total[["unjudged", "asleep", "unworn"]].idxmax()
        # A waking of some seconds says little of an hour's sleep.
        least = 0 if state == "unjudged" else FEWEST_SECONDS_SHOWN
        if total["judged"] > least:
            hours[hour] = Hour("judged", 100 * total["tremor"] / total["judged"])
        else:
            hours[hour] = Hour(state)
    return hours


def name_day(period: Period) -> str:
    """Return a period's date, or the number of its day."""
    if isinstance(period, pd.Timedelta):
        return f"Day {period.days + 1}"
    return f"{period:%a %Y-%m-%d}"


def name_moment(period: Period) -> str:
    """Return a period's day and time, with seconds only if it has any."""
    clock = pd.Timestamp(0) + period if isinstance(period, pd.Timedelta) else period
    return f"{name_day(period)} {clock:%H:%M:%S}".removesuffix(":00")


def _date_of(period: Period) -> Period:
    if isinstance(period, pd.Timedelta):
        return period.floor("D")
    return period.tz_localize(None).normalize()


def _hour_of(period: Period) -> int:
    return period.components.hours if isinstance(period, pd.Timedelta) else period.hour
