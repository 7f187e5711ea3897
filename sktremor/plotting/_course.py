"""One person's tremor over hours or days, with their doses of medication."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from .._repair.frames import to_pandas
from .._utils.aliases import Floats
from .._utils.checks import abridge, check_choice
from ._axes import BLUE, GREEN, GREY, ORANGE, get_axes, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Moment: TypeAlias = str | dt.datetime | dt.time | dt.timedelta | np.datetime64 | np.timedelta64

_HOUR = pd.Timedelta(hours=1)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?")
# A longer step from one period to the next is a gap. Days differ in length when the clocks change.
_LONGEST_STEP = 1.5


def plot_course(
    table: pd.DataFrame,
    measure: str = "level_db",
    *,
    doses: Moment | Iterable[Moment] = (),
    ratings: Mapping[Moment, float] | pd.Series | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a measure from period to period of one recording, with the doses marked.

    Each value stands at the middle of its period, whose length is taken to be the shortest step
    from one to the next. The line breaks where there are no data. A period without a value is
    shaded, as one in which no tremor was found or as one that could not be scored.

    Parameters
    ----------
    table : DataFrame
        One recording's rows from :func:`~sktremor.assess` with ``by``, such as ``by="30min"``.
        Any table serves whose column ``period`` holds the periods' starts.
    measure : str, default="level_db"
        The column to draw.
    doses : time, or sequence of times, optional
        When medication was taken: ``"08:00"`` for that time on every day, or a date and time
        such as ``"2024-05-01 08:00"``. A time without a zone is on the table's clock. For a
        recording without clock time, give the time since its start, such as ``"90min"``.
    ratings : dict or Series, optional
        A clinician's ratings by their times, which are given like those of the doses. They
        share the measure's axis, so draw them with a grade such as ``updrs_3_17``.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes, whose x values are matplotlib's dates, or hours if there is no clock time.

    Warns
    -----
    UserWarning
        If none of the doses, or none of the ratings, falls in the time that is drawn.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215, figure 3.

    Examples
    --------
    >>> from sktremor import assess
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.plotting import plot_course
    >>> simulated = make_cohort(1, n_sessions=1, duration=600, random_state=0)
    >>> plot_course(assess(simulated.data, by="2min"), doses="3min").get_xlabel()
    'Time (h)'
    """
    table = _check_table(table, measure)
    axis = _TimeAxis(table["period"])
    starts = axis.starts
    values = table[measure].to_numpy(dtype=np.float64, na_value=np.nan)
    if isinstance(doses, str) or not isinstance(doses, Iterable):
        doses = [doses]
    taken, _ = axis.locate(list(doses), "doses")
    rated = pd.Series(ratings, dtype=np.float64)
    examined, which = axis.locate(rated.index.tolist(), "ratings")

    ax = get_axes(ax, (10, 3.2))
    gaps = np.flatnonzero(np.diff(starts) > _LONGEST_STEP * axis.length) + 1
    middles = np.insert(starts + axis.length / 2, gaps, np.nan)
    ax.plot(middles, np.insert(values, gaps, np.nan), ".-", color=BLUE, linewidth=1.2)
    if len(examined):
        grades = rated.to_numpy()[which]
        ax.plot(examined, grades, "s", color="black", fillstyle="none", label="rated")
    _mark_doses(ax, taken)
    no_tremor = np.asarray(table.get("constancy_pct", np.nan) == 0)
    _shade(ax, starts[np.isnan(values) & no_tremor], axis.length, "no tremor found", GREEN)
    _shade(ax, starts[np.isnan(values) & ~no_tremor], axis.length, "not scored", GREY)
    axis.draw(ax)
    ax.set_ylabel(measure)
    ax.margins(y=0.12)
    ax.locator_params(axis="y", integer=True)
    legend_above(ax)
    return ax


def _check_table(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return the rows of one recording that have a period, in order of time."""
    table = to_pandas(table)
    if not isinstance(table, pd.DataFrame) or "period" not in table:
        raise TypeError("Pass a table with periods, as from assess(..., by='30min').")
    if "recording" in table and table["recording"].nunique() > 1:
        raise ValueError(
            "The table has several recordings. Pass the rows of one, as in "
            "table[table['recording'] == 0]. If all are one person's, drop that column."
        )
    if table["period"].dtype.kind not in "Mm":
        raise TypeError(
            f"The column period holds {table['period'].dtype} values, as after reading a CSV "
            "file. Convert it with pandas.to_datetime, or to_timedelta if it has no dates."
        )
    measures = table.drop(columns="period").select_dtypes("number").columns
    check_choice("measure", measure, measures.tolist())
    if table["period"].nunique() < 2:
        raise ValueError("The table has fewer than two periods. Give assess a shorter by=.")
    return table.dropna(subset="period").sort_values("period", kind="stable")


class _TimeAxis:
    """Turns times into x values: matplotlib's dates, or hours since a start without a clock."""

    def __init__(self, periods: pd.Series) -> None:
        self.has_clock = periods.dtype.kind == "M"
        self.zone = periods.dt.tz if self.has_clock else None
        self.first, self.last = periods.min(), periods.max()
        self.starts = self._x_values(pd.Index(periods))
        self.length = np.diff(np.unique(self.starts)).min()
        # A period's room at each end shows a dose that was taken just before the recording.
        self.limits = (self.starts[0] - self.length, self.starts[-1] + 2 * self.length)

    def locate(self, moments: list[Moment], name: str) -> tuple[Floats, list[int]]:
        """Return the x values that fall within the axis, and the moment that each comes from."""
        places, sources = [], []
        for index, moment in enumerate(moments):
            x = self._x_values(self._times(moment, name))
            shown = x[(x >= self.limits[0]) & (x <= self.limits[1])]
            places.extend(shown)
            sources.extend([index] * len(shown))
        if moments and not places:
            warnings.warn(
                f"None of the {name} {abridge(list(map(str, moments)))} is near the periods, which "
                f"start from {self.first} to {self.last}. Check their dates and time zone.",
                stacklevel=3,
            )
        return np.array(places), sources

    def draw(self, ax: Axes) -> None:
        """Set the limits, ticks and label of the x axis."""
        from matplotlib import dates

        ax.set_xlim(self.limits)
        if not self.has_clock:
            ax.set_xlabel("Time (h)")
            return
        # matplotlib takes times without a zone for UTC, whatever zone it shows them in.
        zone = self.zone or dt.UTC
        ax.xaxis_date(zone)
        ticks = dates.AutoDateLocator(zone)
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, zone))
        ax.set_xlabel("Time" if self.zone is None else f"Time ({self.zone})")

    def _x_values(self, times: pd.Index) -> Floats:
        from matplotlib import dates

        if not self.has_clock:
            return np.asarray(times / _HOUR)
        if self.zone is not None:
            times = times.tz_convert(None)
        return dates.date2num(times.to_numpy())

    def _times(self, moment: Moment, name: str) -> pd.Index:
        """Return the times that one moment stands for; a time of day has one on each day."""
        if not self.has_clock:
            return pd.TimedeltaIndex([_as_elapsed(moment, name)])
        when = _as_clock_time(moment, name)
        if when.tzinfo is not None and self.zone is None:
            raise ValueError(
                f"{name} has {moment}, with a time zone, and the periods have none. Give the time "
                "that the recording's clock showed, without a zone."
            )
        if isinstance(when, dt.time):
            days = pd.date_range(self.first.date(), self.last.date())
            times = pd.DatetimeIndex([dt.datetime.combine(day, when) for day in days])
        else:
            times = pd.DatetimeIndex([when])
        if times.tz is not None:
            return times
        # Of an hour that comes twice, take the first.
        return times.tz_localize(self.zone, np.ones(len(times), dtype=bool), "shift_forward")


def _as_clock_time(moment: Moment, name: str) -> dt.time | dt.datetime:
    """Read a time of day, or a date and time. Text must be ISO 8601: 01/05 has two meanings."""
    if isinstance(moment, str) and _TIME_OF_DAY.fullmatch(moment):
        return pd.Timestamp(moment).time()
    if isinstance(moment, dt.time):
        return moment
    when = pd.NaT
    if isinstance(moment, str | dt.datetime | np.datetime64):
        when = pd.to_datetime(moment, format="ISO8601", errors="coerce")
    if when is pd.NaT:
        raise ValueError(
            f"{name} must be times such as '08:00' or '2024-05-01 08:00'; got {moment!r}."
        )
    return when


def _as_elapsed(moment: Moment, name: str) -> pd.Timedelta:
    """Read a length of time. Text needs its unit, or pandas would take it for nanoseconds."""
    elapsed = pd.NaT
    has_unit = isinstance(moment, str) and any(map(str.isalpha, moment))
    if has_unit or isinstance(moment, dt.timedelta | np.timedelta64):
        elapsed = pd.to_timedelta(moment, errors="coerce")
    if elapsed is pd.NaT:
        raise ValueError(
            f"The recording has no clock time, so {name} must be times since its start, such as "
            f"'90min'; got {moment!r}."
        )
    return elapsed


def _mark_doses(ax: Axes, places: Floats) -> None:
    if not len(places):
        return
    by_height = ax.get_xaxis_transform()
    ax.vlines(places, 0, 1, transform=by_height, color=ORANGE, linewidth=1, zorder=1)
    ax.plot(
        places, np.full(len(places), 0.97), "v", transform=by_height, color=ORANGE, label="dose"
    )


def _shade(ax: Axes, starts: Floats, length: float, label: str, colour: str) -> None:
    if not len(starts):
        return
    ax.broken_barh(
        [(start, length) for start in starts],
        (0, 1),
        transform=ax.get_xaxis_transform(),
        facecolor=colour,
        alpha=0.15,
        antialiased=False,  # or a seam would show between neighbours
        label=label,
    )
