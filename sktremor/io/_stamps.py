"""A table's time: which column has it, in what unit, and from what start."""

import datetime
import re

import numpy as np
import pandas as pd

from .._clock.runs import typical_step
from .._utils.checks import abridge
from ..core import (
    SHORTEST_STEP,
    TICKS,
    UNIX_SECONDS,
    Stamps,
    clock_stamps,
    earliest,
    unix_start,
    unix_unit,
)
from ._cells import is_missing, is_number, plain, to_numbers
from ._dates import parse_dates, parse_times
from ._headers import TIME_UNITS, compact
from ._options import Options, Timezone
from ._tables import Table

# Steps in seconds that sensors have: under a factor of 1000, so that one unit fits.
_PLAUSIBLE_STEPS = (9e-4, 0.9)
_SPREADSHEET_DAYS = (36_526, 73_051)
_LOOK = 2000


def locate(table: Table, column: str | int) -> int:
    """Return the position of a column given by name or by position."""
    if isinstance(column, int | np.integer) and 0 <= column < len(table.columns):
        return int(column)
    for key in (plain, lambda name: plain(name).casefold()):
        if key(column) in (names := [key(own) for own in table.columns]):
            return names.index(key(column))
    known = abridge(table.columns, 12) if any(table.columns) else "unnamed: give positions from 0"
    raise ValueError(f"There is no column {column!r}. The columns are {known}.")


def read_stamps(
    table: Table, frame: pd.DataFrame, options: Options, notes: list[str]
) -> Stamps | None:
    """Return the table's time stamps, if it has any."""
    found = [at for at, own in enumerate(table.headers) if own.kind == "time"]
    if options.time is False:
        return None
    if options.time is not None:
        found = [locate(table, options.time)]
    firsts = {at: first for at in found if (first := _first_cell(frame[at]))}
    clocks = [at for at, first in firsts.items() if re.search(r":|T\d\d\.\d\d", first)]
    numbers = [at for at, first in firsts.items() if is_number(first)]
    days = [at for at in firsts if at not in clocks + numbers or _is_midnight(frame[at])]
    clocks = [at for at in clocks if at not in days]
    if not clocks and not numbers:
        if odd := [at for at in days if frame[at].iloc[:_LOOK].nunique() > 2]:
            raise ValueError(
                f"Column {table.columns[odd[0]]!r} starts with {firsts[odd[0]][:40]!r}, which is "
                "neither a plain number nor a clock time. Correct it, or pass time=."
            )
        return None

    def read_clock(rows: slice, dayfirst: bool | None) -> Stamps:
        column = frame[clocks[0]].iloc[rows]
        if days and re.match(r"\d+:", firsts[clocks[0]]):
            dates = frame[days[0]].iloc[rows].astype("string").str.removesuffix(" 00:00:00")
            column = dates + " " + column.astype("string")
        return _from_clock(column, dayfirst, options.timezone)

    dayfirst = _day_comes_first(table.preamble, options)
    # Of columns that are equally fine, Unix time is best.
    numbers.sort(key=lambda at: float(firsts[at].replace(",", ".")) < UNIX_SECONDS[0])
    best = max(numbers + clocks[:1], key=lambda at: _fineness(frame[at], table.decimal))
    if len(numbers) + len(clocks) > 1:
        notes.append(f"Time was read from column {table.columns[best]!r}.")
    if best in clocks:
        return read_clock(slice(None), dayfirst)
    stamps = _from_numbers(table, frame, best, options, notes)
    if stamps is None:
        return None
    wall = None
    if clocks and (options.timezone is None or stamps.start is None):
        # Beside Unix time only the time of day matters, so the order of the date does not.
        wall = read_clock(slice(1), dayfirst if stamps.start is None else True).start
    if stamps.start is None:
        others = [at for at in numbers if at != best]
        return stamps._replace(start=wall or _unix_start_beside(table, frame, others, options))
    if wall is not None and stamps.start.tz is not None:
        return stamps._replace(start=stamps.start.tz_convert(wall.tz or _zone(wall, stamps.start)))
    return stamps


def stated_rate(preamble: str) -> float | None:
    """Return the sampling rate that the lines above a table state, if they state just one."""
    # A filter has a frequency too.
    text = re.sub(r"(?i)(filter|cut.?off|(low|high|band).?pass|bandwidth|notch).*?hz", "", preamble)
    found = re.findall(r"(?i)(?:rate|frequency|\bfs|\bat)\W{0,5}(\d+[.,]?\d*) ?hz", text)
    rates = {float(rate.replace(",", ".")) for rate in found} - {0}
    return rates.pop() if len(rates) == 1 else None


def stated_start(preamble: str, options: Options) -> pd.Timestamp | None:
    """Return the start that the lines above a table state."""
    time = re.search(r"start ?time\W+(.*?)(\d+:\d\d:\d\d)(?:[._:](\d+))?", preamble, re.I)
    date = re.search(r"start ?date\W+(\S+)", preamble, re.I)
    if not time or not (day := time[1].strip(" _T") or (date and date[1])):
        return None
    midnight = pd.Timestamp(parse_dates([day], _day_comes_first(preamble, options))[0])
    return in_zone(midnight + pd.Timedelta(f"{time[2]}.{time[3] or 0}"), options.timezone)


def in_zone(moment: pd.Timestamp, timezone: Timezone) -> pd.Timestamp:
    """Show a moment in ``timezone``; one without a zone is taken as already there."""
    if timezone is None:
        return moment
    if moment.tz is None:
        return moment.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(timezone)


def _first_cell(column: pd.Series) -> str:
    cells = map(plain, column.iloc[:_LOOK].dropna().iloc[:20])
    return next((cell for cell in cells if not is_missing(cell)), "")


def _fineness(column: pd.Series, decimal: str) -> int:
    """Count the rows that a column tells apart; none if it restarts, as parts of a second do."""
    head = column.iloc[:_LOOK]
    numbers = pd.to_numeric(head.astype(str).str.replace(decimal, "."), errors="coerce")
    restarts = (numbers.diff() < (numbers.min() - numbers.max()) / 2).sum()
    return 0 if 1 < restarts < len(head) / 20 else head.nunique()


def _is_midnight(column: pd.Series) -> bool:
    head = column.iloc[:_LOOK]
    return column.dtype.kind == "M" and bool((head == head.dt.normalize()).all())


def _day_comes_first(preamble: str, options: Options) -> bool | None:
    stated = re.search(r"date format ([dM])", preamble)
    return stated[1] == "d" if stated and options.dayfirst is None else options.dayfirst


def _zone(wall: pd.Timestamp, moment: pd.Timestamp) -> datetime.tzinfo:
    """Return the offset at which ``moment`` shows as the clock time ``wall``."""
    quarters = round((wall - moment.tz_convert(None)).total_seconds() / 900)
    return datetime.timezone(datetime.timedelta(minutes=15 * ((quarters + 40) % 96 - 40)))


def _from_clock(column: pd.Series, dayfirst: bool | None, timezone: Timezone) -> Stamps:
    index = pd.Index(column) if column.dtype.kind in "mM" else parse_times(column, dayfirst)
    if isinstance(index, pd.TimedeltaIndex):
        stamps = clock_stamps(index)
        return stamps._replace(origin=earliest(stamps.values))
    index = pd.DatetimeIndex(index)
    if timezone is not None and index.tz is None:
        try:
            index = index.tz_localize(timezone, ambiguous="infer")
        except Exception:  # The class differs between releases of pandas.
            # A logger's clock runs on through a change to or from summer time.
            stamps = clock_stamps(index)
            return stamps._replace(start=in_zone(index.min(), timezone))
    return clock_stamps(index if timezone is None else index.tz_convert(timezone))


def _from_numbers(
    table: Table, frame: pd.DataFrame, at: int, options: Options, notes: list[str]
) -> Stamps | None:
    name = table.columns[at] or str(at)
    values = to_numbers(frame[at], name, table.decimal)
    values = values.astype(np.int64) if values.dtype.kind == "u" else values
    if values[0] < 2**32 and values[-1] < values[0] + 2**32 and values[:_LOOK].max() > 2**20:
        values = _unwrap(values, notes)
    values = _without_strays(values, notes)
    first, step = earliest(values), typical_step(values)
    stated, unix = table.headers[at].unit, unix_unit(float(first), step)
    if stated and unix and not 2e-4 < step * TIME_UNITS[stated] < 2:
        stated = unix
    unit = options.time_unit or stated or unix
    if compact(name) == "sampletimefine" and not unit:
        # Xsens DOT counts microseconds; MT Manager, whose preamble is comments, 0.1 ms.
        return Stamps(values, 1e-4 if table.preamble.startswith("//") else 1e-6, first, None)
    if not unit and step == 1 and options.fs is not None:
        notes.append(f"Column {name!r} was read as a count of samples.")
        return Stamps(values, 1 / options.fs, first, None)
    if not unit and np.isnan(step):
        return Stamps(values, 1.0, first, None)
    if not unit:
        unit = _infer_unit(name, float(first), step, options.fs)
        if unit != "s":
            notes.append(f"Time was read in {unit}, the one unit that gives a sensor's rate.")
    tick, start = TIME_UNITS[unit], None
    if unit in TICKS and UNIX_SECONDS[0] <= first * tick < UNIX_SECONDS[1]:
        notes.append(f"Time stamps were read as Unix time in {unit}.")
        start = in_zone(unix_start(first, unit), options.timezone)
    elif unit == "d" and _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1]:
        moment = pd.Timestamp("1899-12-30") + pd.Timedelta(milliseconds=round(first * 86_400_000))
        start = in_zone(moment, options.timezone)
    elif abs(first * tick) >= 1:
        notes.append(f"Time counts from the first stamp, which is {first * tick:.10g} s.")
    return Stamps(values, tick, first, start)


def _unwrap(values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Continue a 32-bit counter past its overflow."""
    overflows = np.abs(np.diff(values) + 2**32) < 2**24
    if not overflows.any():
        return values
    notes.append("The time stamps' 32-bit counter overflowed, and was continued.")
    return values + 2**32 * np.append(0, np.cumsum(overflows))


def _without_strays(values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Blank the stamps that lie decades off Unix time, such as the 0 of a clock not yet set."""
    head = values[:_LOOK][values[:_LOOK] > 0]
    usual = float(np.median(head)) if head.size else 0.0
    if not unix_unit(usual, typical_step(head[np.abs(head - usual) < usual / 2])):
        return values
    if not (strays := (values < usual / 2) | (values > 1.5 * usual)).any():
        return values
    notes.append(f"Time stamps decades away from the others were ignored ({strays.sum()}).")
    return np.where(strays, np.nan, values)


def _infer_unit(name: str, first: float, step: float, fs: float | None) -> str:
    if _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1] and step < 2e-5:
        return "d"
    if fs is not None:
        return min(TICKS, key=lambda unit: abs(np.log(step * TICKS[unit] * fs)))
    if SHORTEST_STEP < step < _PLAUSIBLE_STEPS[1]:
        return "s"
    for unit, tick in TICKS.items():
        if step > 1.5 and _PLAUSIBLE_STEPS[0] <= step * tick < _PLAUSIBLE_STEPS[1]:
            return unit
    raise ValueError(
        f"The unit of time column {name!r} is unclear: its steps are {step:.4g}. Pass "
        "time_unit=, or fs= if it counts samples."
    )


def _unix_start_beside(
    table: Table, frame: pd.DataFrame, numbers: list[int], options: Options
) -> pd.Timestamp | None:
    """Return the start from a column of Unix time that is too coarse to time the samples."""
    for at in numbers:
        values = to_numbers(frame[at].iloc[:_LOOK], table.columns[at], table.decimal)
        if unit := unix_unit(float(first := earliest(values)), typical_step(values)):
            return in_zone(unix_start(first, unit), options.timezone)
    return None
