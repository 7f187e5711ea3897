"""DataFrames and arrays on their way into the assembly: which columns are time or signal."""

import re
import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import ClockFacts, Log, TableClock, find_clocks, time_header, typical_step
from .._samples.blocks import Block, read_all
from .._samples.channels import (
    Numbers,
    Sensor,
    Units,
    by_sensor,
    default_channels,
    parse_channel,
    units_by_channel,
)
from .._utils.checks import abridge
from .._utils.messages import Message, Option, message_of
from .._utils.rewording import replace_options
from .assembly import SensorGroup, assemble, find_sparse

_AXES = ("x", "y", "z")
_TIME_KINDS = "fiumM"
# What to do to a table, in place of an option of read_recording.
_IN_A_TABLE = [
    (Option("timezone"), "datetimes with a time zone"),
    (Option("time_unit"), "timedeltas"),
    (Option("time", False), "drop their column"),
    (Option("columns"), "DataFrame.rename"),
]
_ROWS_TO_LOOK_AT = 2000
# A clock that wraps or jitters steps back now and then; a signal does so all the time.
_RISES_PER_FALL = 4
_NEVER_FOREIGN = (list, tuple, str, np.ndarray, pd.DataFrame, pd.Series, type(None))
# Words in a column's name that mark what is to be predicted, or whose signal it is.
_LABEL_WORD = re.compile(
    "labels?|targets?|class|diagnosis|annotation|activity|severity|updrs|rating|grade"
    "|subject|participant|patient|recording|session"
)
# A column that changes at fewer than this share of its samples holds labels or settings.
_FEWEST_CHANGES = 0.02


def to_pandas(table: Any) -> Any:
    """Return a table or column of polars or Arrow as pandas, and anything else as it is."""
    if isinstance(table, _NEVER_FOREIGN) or type(table).__module__.startswith("sktremor"):
        return table
    import narwhals as nw

    wrapped = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.Series):
        column = wrapped.to_pandas()
        return column.cat.as_ordered() if wrapped.dtype == nw.Enum else column
    if not isinstance(wrapped, nw.DataFrame):
        return table
    frame = wrapped.to_pandas()
    for name, dtype in wrapped.schema.items():
        if dtype == nw.Enum:
            frame[name] = frame[name].cat.as_ordered()
    return frame


def is_frame(table: object) -> bool:
    """Tell whether this is a table of pandas, polars or Arrow."""
    if isinstance(table, _NEVER_FOREIGN) or type(table).__module__.startswith("sktremor"):
        return isinstance(table, pd.DataFrame)
    import narwhals as nw

    return isinstance(nw.from_native(table, pass_through=True), nw.DataFrame | nw.LazyFrame)


def is_axis(name: Hashable, columns: Sequence[Hashable]) -> bool:
    """Tell whether a column is named as an axis, or as another column but for its x, y or z."""
    text = str(name)
    if parse_channel(text).sensor or not isinstance(name, str):
        return True
    text, others = text.lower(), {str(other).lower() for other in columns} - {text.lower()}
    return any(
        text[:place] + axis + text[place + 1 :] in others
        for place, letter in enumerate(text)
        if letter in "xyz"
        for axis in "xyz"
    )


def is_label_name(name: Hashable) -> bool:
    """Tell whether a column's name says that it holds labels or identities."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))
    return any(_LABEL_WORD.fullmatch(word.lower()) for word in words)


def signal_columns(frame: pd.DataFrame, time: str | None) -> pd.DataFrame:
    """Leave out the columns named as labels, and warn of others that look like labels.

    As a channel, such a column would hand a model the answer.
    """
    if not isinstance(frame, pd.DataFrame):
        return frame
    columns = frame.columns.tolist()
    others = [
        name
        for name in columns
        if name != time and not is_axis(name, columns) and not time_header(name)
    ]
    if not others or len(columns) == 1:
        return frame
    if labels := [name for name in others if is_label_name(name)]:
        _warn(
            f"Columns {labels} are labels by their names, and were left out of the signal, "
            "where they would hand a model the answer. Drop them from the table and pass them "
            "as y or groups; sktremor.datasets.load_table does that."
        )
    if steady := [name for name in others if name not in labels and _is_stepwise(frame[name])]:
        _warn(
            f"Columns {steady} hardly change or only count, as labels and row numbers do, but "
            "were taken as sensor channels, from which a model could read the answer. Drop them "
            "from the table, or, if they are signals, name them [location_]sensor_axis."
        )
    return frame.drop(columns=labels) if labels else frame


def _is_stepwise(column: pd.Series) -> bool:
    if column.ndim != 1 or column.dtype.kind not in "fiu" or len(column) < 2:
        return False
    values = column.dropna().to_numpy()
    steps = np.diff(values.astype(np.float64))
    n_changes = min(np.count_nonzero(steps), np.count_nonzero(steps != 1))
    return bool(n_changes < _FEWEST_CHANGES * len(steps))


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=4)


class Samples(NamedTuple):
    """The raw values of a DataFrame or an array, of shape (n_channels, n_rows).

    For a ``frame``, ``labels`` names all columns, ``places`` has each channel's position, and
    ``times`` the columns that may be time, by position (the index comes last); ``time`` is the
    name that the caller gave.
    """

    values: NDArray[np.floating]
    channels: tuple[str, ...]
    frame: pd.DataFrame | None = None
    labels: Sequence[Hashable] = ()
    places: Sequence[int] = ()
    times: dict[int, pd.Series] = {}  # noqa: RUF012
    time: str | None = None


class Assembled(NamedTuple):
    """Even samples in SI, the clock time at their 0 s, and what there is to say about them."""

    block: Block
    channels: tuple[str, ...]
    start: pd.Timestamp | None
    log: Log


def frame_samples(frame: pd.DataFrame, time: str | None, units: Units) -> Samples:
    """Part a table's time from its signals."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a pandas DataFrame; got {type(frame).__name__}.")
    labels = frame.columns.tolist()
    times, places = _part_time_from_signals(frame, labels, time)
    values = _to_values(frame, places)
    channels = _name_channels([labels[at] for at in places], units)
    return Samples(values, channels, frame, labels, places, times, time)


def assemble_samples(
    samples: Samples,
    sensors: dict[Sensor, list[int]],
    fs: float | None,
    needs_checks: Callable[[float], bool] = lambda rate: True,
) -> Assembled:
    """Send samples through the assembly; ``sensors`` is from ``sensors_of``.

    ``needs_checks`` is told their rough rate, and may spare them the physical checks.
    """
    frame, times = samples.frame, samples.times
    # An index called time is what to_frame writes, where every hole is a known gap.
    keep_gaps = frame is not None and frame.index.name == "time" and frame.shape[1] in times

    def attempt(log: Log, by_stamps: bool) -> Assembled:
        kept = _drop_empty(samples, sensors, log)
        clocks = _find_clocks(samples, kept, fs, log) if by_stamps else [None] * len(kept)
        groups = _group_sensors(samples, kept, clocks, fs)
        channels = tuple(samples.channels[row] for row in sorted(chain(*kept.values())))
        check = len(groups) > 1 or needs_checks(groups[0].rough_rate)
        read = partial(assemble, groups, channels, log, fs=fs, keep_gaps=keep_gaps, check=check)
        block = read_all(partial(read, remedy="pass only the columns of {!r}"))
        log.reword(_for_tables)
        if by_stamps or not times:
            _report_left_out(samples, clocks, log)
        return Assembled(block, channels, groups[0].start, log)

    try:
        return attempt(Log(), by_stamps=bool(times))
    except ValueError as error:
        # With a rate given, a column that only looks like time must not stop the reading.
        error.args = (_for_tables(message_of(error)),)
        if fs is None or not times or _is_surely_time(samples):
            raise
        log, ignored = Log(), [samples.labels[at] for at in times]
        log.warn(
            Message(f"Columns {ignored} were left out, as they make no clock. ", message_of(error))
        )
        return attempt(log, by_stamps=False)


def _for_tables(text: str) -> str:
    """Word a remedy without the options that only files have."""
    if not isinstance(text, Message):
        return text
    return replace_options(text, _IN_A_TABLE)


def _drop_empty(
    samples: Samples, sensors: dict[Sensor, list[int]], log: Log
) -> dict[Sensor, list[int]]:
    """Leave out the sensors and other columns without any number, unless that is all of them."""
    values, channels = samples.values, samples.channels
    empty = {row for row in np.flatnonzero(np.isnan(values[:, 0])) if np.isnan(values[row]).all()}
    if len(empty) in (0, len(values)):
        return sensors
    kept = {}
    for sensor, rows in sensors.items():
        filled = [row for row in rows if row not in empty]
        if names := [channels[row] for row in rows if row in empty]:
            if filled and sensor.kind:
                raise ValueError(f"Column {names[0]!r} is empty. Drop it from the table.")
            is_needed = sensor.kind == "acc" or (sensor.kind == "gyro" and sensor.site)
            tell = log.warn if is_needed else log.note
            tell(f"The columns {abridge(names)} are empty, and were left out.")
        if filled:
            kept[sensor._replace(n_axes=len(filled))] = filled
    return kept


def _group_sensors(
    samples: Samples,
    sensors: dict[Sensor, list[int]],
    clocks: Sequence[TableClock | None],
    fs: float | None,
) -> list[SensorGroup]:
    """Put together the sensors that have the same clock, and values in the same rows."""
    by_clock: dict[TableClock | None, list[Sensor]] = {}
    for sensor, clock in zip(sensors, clocks, strict=True):
        by_clock.setdefault(clock, []).append(sensor)

    def values_of(rows: list[int]) -> NDArray[np.floating]:
        if rows == list(range(rows[0], rows[-1] + 1)):
            return samples.values[rows[0] : rows[-1] + 1]
        return samples.values[rows]

    def group(together: list[Sensor], clock: TableClock | None, is_sparse: bool) -> SensorGroup:
        rows = [row for sensor in together for row in sensors[sensor]]
        values, channels = values_of(rows), [samples.channels[row] for row in rows]
        if clock is None:
            if fs is None:
                raise ValueError(
                    Message(
                        "The table has no time stamps. Pass ",
                        Option("fs"),
                        ", or name their column with ",
                        Option("time"),
                        ".",
                    )
                )
            return SensorGroup(together, channels, [Block(values)], fs)
        stamps, step = clock.head, clock.step
        if is_sparse:
            filled = np.isfinite(values).all(axis=0)
            values, stamps = values[:, filled], stamps[filled]
            step = typical_step(stamps) * clock.tick
        blocks = [Block(values, stamps=stamps)]
        rate = 1 / step if step > 0 else 1.0
        return SensorGroup(together, channels, blocks, rate, clock, clock.start)

    groups = []
    for clock, sharing in by_clock.items():
        sparse = []
        if clock is not None and len(sharing) > 1:
            verdicts = find_sparse([values_of(sensors[sensor]) for sensor in sharing])
            sparse = list(compress(sharing, verdicts))
        if full := [sensor for sensor in sharing if sensor not in sparse]:
            groups.append(group(full, clock, False))
        groups += [group([sensor], clock, True) for sensor in sparse]
    return groups


def _is_called_time(label: Hashable, time: str | None) -> bool:
    return label == time if time is not None else str(label).lower() in ("time", "timestamp")


def _is_surely_time(samples: Samples) -> bool:
    """Tell whether the first of the columns that may be time is the index, or is called so."""
    at, labels = next(iter(samples.times)), samples.labels
    return at == len(labels) or _is_called_time(labels[at], samples.time)


def _part_time_from_signals(
    frame: pd.DataFrame, labels: list[Hashable], time: str | None
) -> tuple[dict[int, pd.Series], list[int]]:
    """Return what may be time, by position (the index comes last), and the signals' positions."""
    index = frame.index
    called = [at for at, label in enumerate(labels) if _is_called_time(label, time)]
    if time is not None and not called and index.name != time:
        raise ValueError(f"There is no column {time!r} among {abridge(labels)}.")
    if len(called) > 1:
        found = [labels[at] for at in called]
        raise ValueError(f"Columns {found} all look like time. Keep one of them.")
    # Beside axes that are named, a column that is named and runs like a clock is no channel.
    others = []
    if any(parse_channel(str(label)).sensor or str(label).lower() in _AXES for label in labels):
        named = [at for at, label in enumerate(labels) if time_header(label) and at not in called]
        others = [at for at in named if _may_be_clock(frame.iloc[:_ROWS_TO_LOOK_AT, at])]
    signals = [at for at in range(len(labels)) if at not in called + others]

    if not called and (_is_called_time(index.name, time) or index.dtype.kind in "mM"):
        times = {len(labels): pd.Series(index.array, copy=False)}
    else:
        usable = [at for at in others if frame.dtypes.iloc[at].kind in _TIME_KINDS and not time]
        times = {at: frame.iloc[:, at] for at in called + usable or others[:1]}
    if any(column.dtype.kind not in _TIME_KINDS for column in times.values()):
        raise ValueError("The time stamps are text. Convert them with pandas.to_datetime.")
    return times, signals


def _may_be_clock(column: pd.Series) -> bool:
    if column.dtype.kind not in "fiu":
        return True
    steps = np.diff(column.dropna().to_numpy(dtype=np.float64))
    return bool((steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum())


def _report_left_out(samples: Samples, clocks: Sequence[TableClock | None], log: Log) -> None:
    """Account for each column of numbers that is not a channel."""
    if (frame := samples.frame) is None:
        return
    timing = {at for clock in clocks if clock for at in clock.columns}
    unused = []
    for at, label in enumerate(samples.labels):
        if at in samples.places or _is_called_time(label, samples.time):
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
    if len(places) < frame.shape[1]:
        # Before pandas 3, choosing columns would copy their values, but deleting others does not.
        labels, frame = frame.columns[places], frame.copy(deep=False)
        frame.columns = range(frame.shape[1])
        for at in set(frame.columns).difference(places):
            del frame[at]
        frame.columns = labels
    dtypes = frame.dtypes.tolist()
    if any(dtype.kind not in "fiu" for dtype in dtypes):
        other = [label for label, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
        raise ValueError(
            Message(
                f"Columns {other} are not numbers. Drop them, or name one with ",
                Option("time"),
                ".",
            )
        )
    is_single = all(dtype.kind == "f" and dtype.itemsize == 4 for dtype in dtypes)
    precision = np.float32 if is_single else np.float64
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return frame.to_numpy(dtype=precision).T
    return frame.to_numpy(dtype=precision, na_value=np.nan).T


def _name_channels(labels: list[Hashable], units: Units) -> tuple[str, ...]:
    are_bare_axes = tuple(str(label).lower() for label in labels) == _AXES
    if are_bare_axes or not all(isinstance(label, str) for label in labels):
        return default_channels(len(labels), units)
    if len(set(labels)) < len(labels):
        raise ValueError(f"The columns are {abridge(labels)}. Give each one name of its own.")
    return tuple(map(str, labels))


def sensors_of(
    channels: Sequence[str], units: Units, scale: Numbers = None, offset: Numbers = None
) -> dict[Sensor, list[int]]:
    """Map each sensor to its channels; those that name none are sensors of no kind."""
    parts = [parse_channel(channel) for channel in channels]
    kinds = list(dict.fromkeys(part.sensor for part in parts))
    scales, offsets = by_sensor("scale", scale, kinds), by_sensor("offset", offset, kinds)
    rows: dict[Sensor, list[int]] = {}
    for row, (part, unit) in enumerate(zip(parts, units_by_channel(channels, units), strict=True)):
        kind = part.sensor if part.axis in _AXES else ""
        sensor = Sensor(
            kind,
            unit=unit,
            scale=scales.get(part.sensor, 1.0),
            offset=offsets.get(part.sensor, 0.0),
            site=part.location,
        )
        rows.setdefault(sensor, []).append(row)
    return {sensor._replace(n_axes=len(axes)): axes for sensor, axes in rows.items()}


def _find_clocks(
    samples: Samples, sensors: dict[Sensor, list[int]], fs: float | None, log: Log
) -> Sequence[TableClock | None]:
    """Return each sensor's clock, from a frame's columns that may be time."""
    frame, times = samples.frame, samples.times
    if frame is None or len(frame) < 2:
        raise ValueError("There are fewer than two samples.")
    labels = [*samples.labels, frame.index.name or "time"]
    axes = [[samples.places[row] for row in rows] for rows in sensors.values()]
    first, is_told = next(iter(times)), len(times) == 1 and _is_surely_time(samples)
    told = first if is_told else None
    facts = ClockFacts(told, list(times), fs=fs, plain_seconds=True)
    clocks = find_clocks(pd.DataFrame(times, copy=False), list(map(str, labels)), axes, facts, log)
    if is_told and clocks[0] is None:
        raise ValueError("Every time stamp is missing.")
    return clocks
