"""From a DataFrame to the arguments of a Recording."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import ClockFacts, Log, Sampled, TableClock, align, find_clocks, time_header
from ..._utils.checks import abridge, check_positive
from .._channels import Units, default_channels, parse_channel, units_by_channel
from .._frozen import LARGEST_COPY_BYTES, read_only
from ._intake import Intake
from ._sensor import Numbers, Sensor, by_sensor

_AXES = ("x", "y", "z")
_TIME_KINDS = "fiumM"
_ROWS_TO_LOOK_AT = 2000
# A clock that wraps or jitters steps back now and then; a signal does so all the time.
_RISES_PER_FALL = 4


def parse_frame(
    frame: pd.DataFrame,
    fs: float | None,
    time: str | None,
    *,
    units: Units = None,
    scale: Numbers = None,
    offset: Numbers = None,
    name: str | None = None,
) -> dict[str, Any]:
    """Return the keyword arguments of the Recording that ``frame`` holds, and warn of doubts."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a pandas DataFrame; got {type(frame).__name__}.")
    if fs is not None:
        check_positive("fs, the sampling rate in Hz,", fs)
    log = Log()
    times, places = _part_time_from_signals(frame, time)
    values = _to_values(frame, places)
    channels = _name_channels([frame.columns[at] for at in places], units)
    sensors = _find_sensors(channels, units, scale, offset)
    axes = [[places[row] for row in rows] for rows in sensors.values()]
    # An index called time is what to_frame writes, where every hole is a known gap.
    keep_gaps = frame.index.name == "time" and list(times) == [frame.shape[1]]
    try:
        clocks = _find_clocks(frame, times, axes, fs, time, log)
        sampled, start = _take_in(values, sensors, clocks, fs, keep_gaps, log)
        _report_left_out(frame, places, clocks, time, log)
    except ValueError as error:
        if fs is None or not times or _is_surely_time(frame, next(iter(times)), time):
            raise
        log = Log()
        ignored = [frame.columns[at] for at in times]
        log.warn(f"Columns {ignored} were left out, as they make no clock. {error}")
        sampled, start = _take_in(values, sensors, [None] * len(sensors), fs, False, log)
    data = sampled.data
    if np.may_share_memory(data, values) and data.nbytes <= LARGEST_COPY_BYTES:
        data = data.copy()
    for text in log.warnings:
        # A step that was given the DataFrame has no such option.
        text += " Recording.from_frame takes units=." * ("units=" in text and units is None)
        warnings.warn(text if name is None else f"{name}: {text}", UserWarning, stacklevel=3)
    return {
        "data": read_only(data),
        "fs": sampled.fs,
        "channels": channels,
        "runs": sampled.runs,
        "name": name,
        "start_time": start,
        "notes": log.notes,
    }


def _is_called_time(label: Any, time: str | None) -> bool:
    return label == time if time is not None else str(label).lower() in ("time", "timestamp")


def _is_surely_time(frame: pd.DataFrame, at: int, time: str | None) -> bool:
    return at == frame.shape[1] or _is_called_time(frame.columns[at], time)


def _part_time_from_signals(
    frame: pd.DataFrame, time: str | None
) -> tuple[dict[int, pd.Series], list[int]]:
    """Return what may be time, by position (the index comes last), and the signals' positions."""
    labels, index = list(frame.columns), frame.index
    called = [at for at, label in enumerate(labels) if _is_called_time(label, time)]
    if time is not None and not called and index.name != time:
        raise ValueError(f"There is no column {time!r} among {abridge(labels)}.")
    if len(called) > 1:
        found = [labels[at] for at in called]
        raise ValueError(f"Columns {found} all look like time. Keep one of them.")
    # Beside axes that are named, a column that is named and runs like a clock is no channel.
    others = []
    if any(parse_channel(str(own)).sensor or str(own).lower() in _AXES for own in labels):
        named = [at for at, own in enumerate(labels) if time_header(own) and at not in called]
        others = [at for at in named if _may_be_clock(frame.iloc[:_ROWS_TO_LOOK_AT, at])]
    signals = [at for at in range(len(labels)) if at not in called + others]

    if not called and (_is_called_time(index.name, time) or index.dtype.kind in "mM"):
        times = {len(labels): pd.Series(index.array, copy=False)}
    else:
        usable = [at for at in others if frame.dtypes.iloc[at].kind in _TIME_KINDS and not time]
        times = {at: frame.iloc[:, at] for at in called + usable or others[:1]}
    if any(own.dtype.kind not in _TIME_KINDS for own in times.values()):
        raise ValueError("The time stamps are text. Convert them with pandas.to_datetime.")
    return times, signals


def _may_be_clock(column: pd.Series) -> bool:
    if column.dtype.kind not in "fiu":
        return True
    steps = np.diff(column.dropna().to_numpy(dtype=np.float64))
    return bool((steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum())


def _report_left_out(
    frame: pd.DataFrame,
    signals: list[int],
    clocks: list[TableClock | None],
    time: str | None,
    log: Log,
) -> None:
    """Account for each column of numbers that is not a channel."""
    timing = {at for clock in clocks if clock for at in clock.columns}
    unused = []
    for at, label in enumerate(frame.columns):
        if at in signals or _is_called_time(label, time):
            continue
        if at in timing:
            log.note(f"Time was read from column {label!r}.")
        elif frame.dtypes.iloc[at].kind in "fiu":
            unused.append(label)
    if unused:
        log.warn(
            f"Columns {unused} count time or samples, and were left out of the channels. Drop "
            "them from the table, or rename one that is a signal."
        )


def _to_values(frame: pd.DataFrame, places: list[int]) -> NDArray[np.floating]:
    if not len(frame) or not places:
        raise ValueError(f"The table has {len(frame)} rows and {len(places)} sensor columns.")
    labels = frame.columns
    frame = frame.copy(deep=False)  # Before pandas 3, drop would copy the values.
    frame.columns = pd.RangeIndex(len(labels))
    for at in set(frame.columns).difference(places):
        del frame[at]
    dtypes = frame.dtypes
    if other := [labels[at] for at, dtype in dtypes.items() if dtype.kind not in "fiu"]:
        raise ValueError(f"Columns {other} are not numbers. Drop them, or name one with time=.")
    single = all(str(dtype).lower().startswith("float32") for dtype in dtypes)
    dtype = np.float32 if single else np.float64
    if all(isinstance(own, np.dtype) for own in dtypes):
        return frame.to_numpy(dtype=dtype).T
    return frame.to_numpy(dtype=dtype, na_value=np.nan).T


def _name_channels(labels: list[Any], units: Units) -> Sequence[str]:
    are_bare_axes = tuple(str(label).lower() for label in labels) == _AXES
    if are_bare_axes or not all(isinstance(label, str) for label in labels):
        return default_channels(len(labels), units)
    return labels


def _find_sensors(
    channels: Sequence[str], units: Units, scale: Numbers, offset: Numbers
) -> dict[Sensor, list[int]]:
    """Map each sensor to its channels; those that name none are sensors of no kind."""
    parts = [parse_channel(channel) for channel in channels]
    kinds = list(dict.fromkeys(part.sensor for part in parts))
    scales, offsets = by_sensor("scale", scale, kinds), by_sensor("offset", offset, kinds)
    rows: dict[Sensor, list[int]] = {}
    for row, (part, unit) in enumerate(zip(parts, units_by_channel(channels, units), strict=True)):
        sensor = Sensor(
            part.sensor if part.axis in _AXES else "",
            unit=unit,
            scale=scales.get(part.sensor, 1.0),
            offset=offsets.get(part.sensor, 0.0),
            site=part.location,
        )
        rows.setdefault(sensor, []).append(row)
    return {sensor._replace(n_axes=len(own)): own for sensor, own in rows.items()}


def _find_clocks(
    frame: pd.DataFrame,
    times: dict[int, pd.Series],
    axes: list[list[int]],
    fs: float | None,
    time: str | None,
    log: Log,
) -> list[TableClock | None]:
    clocks: list[TableClock | None] = [None] * len(axes)
    if times:
        if len(frame) < 2:
            raise ValueError("There are fewer than two samples.")
        labels = [*frame.columns, frame.index.name or "time"]
        first = next(iter(times))
        is_told = len(times) == 1 and _is_surely_time(frame, first, time)
        facts = ClockFacts(first if is_told else None, list(times), fs=fs, plain_seconds=True)
        head = pd.DataFrame(times, copy=False)
        clocks = find_clocks(head, list(map(str, labels)), axes, facts, log, one_page=True)
        if is_told and clocks[0] is None:
            raise ValueError("Every time stamp is missing.")
    if fs is None and None in clocks:
        raise ValueError("The table has no time stamps. Pass fs=, or name their column with time=.")
    return clocks


def _take_in(
    values: NDArray[np.floating],
    sensors: dict[Sensor, list[int]],
    clocks: list[TableClock | None],
    fs: float | None,
    keep_gaps: bool,
    log: Log,
) -> tuple[Sampled, pd.Timestamp | None]:
    """Return the channels on the grid of the fastest clock, and the clock time at its 0 s."""
    by_clock: dict[TableClock | None, list[Sensor]] = {}
    for sensor, clock in zip(sensors, clocks, strict=True):
        by_clock.setdefault(clock, []).append(sensor)
    base, *slower = sorted(by_clock, key=lambda clock: clock.step if clock else 0)
    parts, order = [], []
    for clock in (base, *slower):
        rows = [row for sensor in by_clock[clock] for row in sensors[sensor]]
        intake = Intake(
            by_clock[clock],
            log,
            fs=fs if clock is base else None,
            tick=clock.tick if clock else 1.0,
            origin=clock.origin if clock else 0,
            keep_gaps=keep_gaps,
            label=f"{by_clock[clock][0].name.capitalize()}: " if slower else "",
        )
        part = intake.read(clock.head if clock else None, _rows_of(values, rows))
        if clock and base and clock.start and base.start:
            lag = (clock.start - base.start).total_seconds()
            part = part._replace(runs=part.runs + np.array([0, lag]))
        parts.append(part)
        order += rows
    if slower:
        log.note(f"The sensors were aligned at {parts[0].fs:g} Hz, over the time that all cover.")
    joined = align(parts[0], parts[1:]) if slower else parts[0]
    data = _rows_of(joined.data, np.argsort(order).tolist())
    return joined._replace(data=data), base.start if base else None


def _rows_of(values: NDArray[np.floating], rows: list[int]) -> NDArray[np.floating]:
    return values if rows == list(range(len(values))) else values[rows]
