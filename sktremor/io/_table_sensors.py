"""The sensors in a table: the columns of each one's axes, its clock, and its rows as blocks."""

import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import (
    AmbiguousDateError,
    ClockFacts,
    Log,
    Stamps,
    TableClock,
    find_clocks,
    in_zone,
    typical_step,
)
from .._samples.blocks import Block, StartOver, first_page_rows
from .._samples.channels import SENSOR_NAMES, parse_channel
from .._utils.checks import abridge
from .._utils.messages import Advice, Message, Option
from ._decoding.column_names import (
    Header,
    kind_in,
    names_a_source,
    parse_header,
    sensor_of_unit,
    site_in,
)
from ._decoding.errors import EmptyError, NoSensorDataError
from ._decoding.table import SAMPLE_ROWS, Table, take_rows
from ._decoding.values import plain, to_numbers
from ._interleaved import (
    SensorRows,
    SingleSourceCheck,
    check_one_source,
    find_sensor_rows,
    reported_rows,
)
from ._options import Options
from .formats import Format, Layout, stated_start

_ANGLES = ("deg", "rad", "°", "degrees")
_ROWS_FOR_TURNS = 5000
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,. ]\d{3}){3,}([.,]\d+)?")
_EMPTY = "{!r} holds no data, and was left out."


class _Opened(NamedTuple):
    first: pd.DataFrame
    rest: Iterator[pd.DataFrame] | None


class Rows:
    """The columns of a table that hold sensors or time: their first page, and then the rest."""

    def __init__(
        self, layout: Layout, axes: list[list[int]], options: Options, log: Log, whole: bool
    ) -> None:
        self.table, self._axes, self._log = layout.table, axes, log
        self._n_head_rows = first_page_rows(whole)
        # Columns that were left out because the first page has nothing in them.
        self.taken_as_empty: list[int] = []
        self.facts = _clock_facts(layout, options)
        self._owners = SingleSourceCheck(self.table)
        self._positions = sorted(
            {*itertools.chain(*axes), *self._clock_columns(), *self._owners.positions}
        )
        self._opened: _Opened | None = None

    @property
    def head(self) -> pd.DataFrame:
        """The first page."""
        first = self._open().first
        return first if len(first) <= self._n_head_rows else first.iloc[: int(self._n_head_rows)]

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Yield every row. A long table lets go of its first page, and opens again if asked."""
        first, rest = self._open()
        if rest is not None:
            self._opened = None
        chunks = itertools.chain(iter([first]), rest or ())
        del first
        for chunk in chunks:
            if self.taken_as_empty and np.nan_to_num(self.values(chunk, self.taken_as_empty)).any():
                raise StartOver("A sensor begins after the first page.")
            yield chunk

    def _open(self) -> _Opened:
        if self._opened is None:
            count, chunks = self._n_head_rows, self._read()
            first = take_rows(chunks, count, self._positions)
            self._opened = _Opened(first, chunks if len(first) >= count else None)
        return self._opened

    def whole(self) -> pd.DataFrame:
        """Return every row at once."""
        return take_rows(self.chunks(), math.inf, self._positions)

    def values(self, rows: pd.DataFrame, positions: Sequence[int]) -> NDArray[np.floating]:
        """Return some columns as numbers, of shape (n_columns, n_rows)."""
        columns = [self._numbers(rows[at], self.name_of(at)) for at in positions]
        is_single = all(column.dtype == np.float32 for column in columns)
        return np.array(columns, dtype=np.float32 if is_single else np.float64)

    def name_of(self, at: int) -> str:
        """Return a column's name, for a message."""
        return self.table.columns[at] or f"column {at}"

    def open_clocks(self) -> list[TableClock | None]:
        """Return each sensor's clock, ready to read from the first row."""
        if self.table.tick is not None and self._clock_columns() == [0]:
            stamps = self.head[0].to_numpy()
            head = Stamps(stamps, self.table.tick, stamps[0], self.table.start)
            return [TableClock([0], head, lambda rows: rows[0].to_numpy())] * len(self._axes)
        try:
            return self._find_clocks(tail=None)
        except AmbiguousDateError:
            if len(self.head) < self._n_head_rows:
                raise
            # The last day of a long recording shows which number of a date is the day.
            last_chunks = deque(self.table.chunks(self._clock_columns()), maxlen=1)
            return self._find_clocks(tail=last_chunks[0].iloc[-1000:])

    def _find_clocks(self, tail: pd.DataFrame | None) -> list[TableClock | None]:
        return find_clocks(
            self.head,
            self.table.columns,
            self._axes,
            self.facts,
            self._log,
            units=self.table.units,
            to_numbers=self._numbers,
            tail=tail,
        )

    def _clock_columns(self) -> list[int]:
        if self.facts.column is False:
            return []
        if self.facts.column is not None:
            return [int(self.facts.column)]
        counter = [] if self.facts.counter is None else [self.facts.counter]
        return [*(self.facts.candidates or ()), *counter]

    def _numbers(self, column: pd.Series, name: str) -> NDArray[np.number]:
        return to_numbers(column, name, self.table.decimal)

    def _read(self) -> Iterator[pd.DataFrame]:
        for chunk in self.table.chunks(self._positions):
            self._owners.see(chunk)
            yield chunk


def _clock_facts(layout: Layout, options: Options) -> ClockFacts:
    """Return what the format says of the time, overruled by what the caller says."""
    table, facts = layout.table, layout.clock
    if options.time is not None:
        column = False if options.time is False else table.position(options.time)
        facts = facts._replace(column=column)
        if column != layout.clock.column:
            facts = facts._replace(format_unit=None)
    if facts.candidates is None:
        headers = enumerate(layout.headers)
        candidates = [at for at, header in headers if _may_be_time(table, at, header)]
        facts = facts._replace(candidates=candidates)
    return facts._replace(
        unit=options.time_unit,
        fs=options.fs or facts.fs,
        timezone=options.timezone or facts.timezone,
        dayfirst=facts.dayfirst if options.dayfirst is None else options.dayfirst,
    )


def _may_be_time(table: Table, at: int, header: Header) -> bool:
    named = parse_header(table.columns[at], table.units[at])
    return not header.axis and ("time" in (header.kind, named.kind) or named.unit == "datetime")


@dataclass
class TableSensor:
    """One sensor in a table, in the file's units.

    ``site`` is the header's, or else the one in the table's name. ``index`` is its place among
    the table's sensors. ``gravity`` gives what is to be added to the values of some rows.
    """

    header: Header
    site: str
    axes: dict[str, int]
    rows: Rows
    index: int
    layout: Layout
    format: Format
    clock: TableClock | None
    start: pd.Timestamp | None
    which_rows: SensorRows = "all"
    gravity: Callable[[pd.DataFrame], NDArray[np.floating]] | None = None

    @property
    def label(self) -> str:
        """Its first column, for a message."""
        name = self.rows.name_of(next(iter(self.axes.values())))
        return name if self.header.variant and len(name) > 1 else f"{self.rows.table.name} {name}"

    @property
    def channels(self) -> list[str]:
        """The names of its channels."""
        prefix = "_".join(filter(None, [self.header.site, self.header.kind]))
        return [f"{prefix}_{axis}" for axis in self.axes]

    @property
    def stated_rate(self) -> float | None:
        """The rate that the file states for it."""
        return self.layout.rates.get(next(iter(self.axes.values())), self.layout.clock.fs)

    def values(self, rows: pd.DataFrame) -> NDArray[np.floating]:
        """Return its values in some rows, of shape (n_axes, n_rows)."""
        values = self.rows.values(rows, list(self.axes.values()))
        return values if self.gravity is None else values + self.gravity(rows)

    def head(self) -> Block:
        """Return its raw rows in the first page."""
        stamps = None if self.clock is None else self.clock.head
        return _raw_block(self.values(self.rows.head), stamps, self.which_rows)

    def rough_rate(self, fs: float | None) -> float:
        """Return its rate as the first rows show it, or else as stated or told."""
        if self.clock is None:
            if (rate := self.stated_rate or fs) is None:
                raise ValueError(
                    Message(
                        "It has no time stamps and states no rate for the "
                        f"{SENSOR_NAMES[self.header.kind]}. Pass ",
                        Option("fs"),
                        ", or ",
                        Option("time"),
                        ".",
                    )
                )
            return rate
        step = self.clock.step
        if self.which_rows != "all":
            step = typical_step(np.asarray(self.head()._stamps)) * self.clock.tick
        return 1 / step if step > 0 else 1.0

    def same_rows(self) -> Hashable:
        """Return what sensors have in common if they are sampled together."""
        alone = None if self.which_rows == "all" else self.index
        rate = None if self.clock else self.stated_rate
        return id(self.rows), id(self.clock), alone, rate


def raw_blocks(sensors: list[TableSensor]) -> Iterator[Block]:
    """Yield all rows of sensors that are sampled together, with their values stacked."""
    first = sensors[0]
    clock = first.clock if first.which_rows == "all" else first.rows.open_clocks()[first.index]
    chunks = iter([first.rows.whole()]) if first.which_rows == "changed" else first.rows.chunks()
    positions = [at for sensor in sensors for at in sensor.axes.values()]
    for rows in chunks:
        if any(sensor.gravity for sensor in sensors):
            values = np.vstack([sensor.values(rows) for sensor in sensors])
        else:
            values = first.rows.values(rows, positions)
        stamps = None if clock is None else clock.read(rows)
        yield _raw_block(values, stamps, first.which_rows)


def _raw_block(
    values: NDArray[np.floating], stamps: NDArray[np.number] | None, which: SensorRows
) -> Block:
    if which == "all" or stamps is None:
        return Block(values, stamps=stamps)
    kept = np.isfinite(values).all(axis=0) if which == "filled" else reported_rows(values)
    return Block(values[:, kept], stamps=stamps[kept])


class Unread(NamedTuple):
    """A sensor that a file lists, but that is empty, unusable or not asked for."""

    header: Header
    why: str = ""  # what to tell the user, if it is empty


def sensors_in_table(
    format_: Format, table: Table, options: Options, log: Log, whole: bool, unread: list[Unread]
) -> list[TableSensor]:
    """Return the table's sensors that were asked for and hold data; add the rest to ``unread``."""
    if not table.columns:
        unread += _named_by(table)
        return []
    layout = format_.describe(table, options, log)
    table = layout.table
    has_sites = any(header.site for header in layout.headers)
    named_site = "" if has_sites else site_in(table.part)

    def at_its_site(header: Header) -> Header:
        return header._replace(site=header.site or named_site)

    unread += [Unread(at_its_site(layout.headers[at])) for at in table.unusable]
    if options.columns:
        layout.headers = _as_told(layout, options)
    if not (listed := dict(_group_axes(layout))):
        raise NoSensorDataError(
            Message(
                f"No sensor's x, y and z are among its columns {abridge(table.columns, 8)}. "
                "If it holds sensor data, name the axes with ",
                Option("columns"),
                ".",
            )
        )
    rows = Rows(layout, [list(axes.values()) for axes in listed.values()], options, log, whole)
    if len(rows.head) < 2:
        for header in map(at_its_site, listed):
            unread.append(Unread(header, _EMPTY.format(table.name) if header.site else ""))
        raise EmptyError("It has fewer than two rows of data.")
    sensors = []
    for index, (header, clock) in enumerate(zip(listed, rows.open_clocks(), strict=True)):
        start = _start(layout, rows, clock, log)
        site, axes = header.site or named_site, listed[header]
        sensor = TableSensor(header, site, axes, rows, index, layout, format_, clock, start)
        if not options.wants(site, header.kind):
            unread.append(Unread(at_its_site(header)))
        elif _holds_values(sensor):
            sensors.append(sensor)
        else:
            unread.append(Unread(at_its_site(header), _take_as_empty(sensor)))
    others = [at for at, header in enumerate(layout.headers) if not header.kind]
    for sensor in sensors:
        check_one_source(table, others, sensor.values(rows.head.iloc[:SAMPLE_ROWS]))
    _part_sensors_that_take_turns(sensors, options, log)
    return sensors


def _take_as_empty(sensor: TableSensor) -> str:
    """Have the later rows watched for a sensor's first values, and return what to tell the user."""
    rows = sensor.rows
    if sensor.header.kind != "mag":
        rows.taken_as_empty += sensor.axes.values()
    names = abridge([rows.name_of(at) for at in sensor.axes.values()])
    whose = "" if rows.table.is_alone else f" of {rows.table.name!r}"
    return f"The columns {names}{whose} are empty, and were left out."


def _named_by(empty: Table) -> list[Unread]:
    """Return the sensor that an empty file, sheet or variable stands for, if its name tells."""
    header = Header(kind_in(empty.part) or "acc", site=site_in(empty.part))
    return [Unread(header, _EMPTY.format(empty.name))] if names_a_source(empty.part) else []


def _start(layout: Layout, rows: Rows, clock: TableClock | None, log: Log) -> pd.Timestamp | None:
    start = layout.start or (clock and clock.start)
    start = start or stated_start(layout.table.preamble, rows.facts.dayfirst, log)
    if start is not None:
        return in_zone(start, rows.facts.timezone)
    for at in rows.facts.candidates or ():
        if at in rows.head and _GROUPED_DIGITS.fullmatch(plain(rows.head[at].iloc[0])):
            log.warn(
                f"Column {rows.name_of(at)!r} has marks between its thousands, and was not read as "
                "time, so the start is unknown. Save it as plain numbers."
            )
    return None


def _as_told(layout: Layout, options: Options) -> list[Header]:
    told = [Header() if header.axis else header for header in layout.headers]
    for channel, column in options.columns.items():
        at, (site, sensor, axis) = layout.table.position(column), parse_channel(channel)
        if told[at].axis:
            raise ValueError(Message(Advice("columns", "--columns"), f" names {column!r} twice."))
        told[at] = Header(sensor, axis, layout.headers[at].unit, site)
    return told


def _group_axes(layout: Layout) -> Iterator[tuple[Header, dict[str, int]]]:
    """Yield each sensor, with the position of each of its axes."""
    groups: dict[Header, dict[str, int]] = {}
    for at, header in enumerate(layout.headers):
        if header.axis:
            positions = groups.setdefault(header._replace(axis=""), {})
            if header.axis in positions:
                raise ValueError(
                    Message(
                        f"Columns {positions[header.axis]} and {at} are both "
                        f"{layout.table.columns[at]!r}. Choose by position, as in ",
                        Option("columns", [1, 2, 3]),
                        ".",
                    )
                )
            positions[header.axis] = at
    partial = [header._replace(unit="") for header, axes in groups.items() if len(axes) < 3]
    if len(set(partial)) < len(partial):
        raise ValueError("The axes of one sensor have different units. Correct the header.")
    for header, positions in groups.items():
        if header.kind == "mag" and header.unit == "g":
            header = header._replace(unit="gauss")
        # A rotation in degrees is an angle, and an "m" in g is not a magnetometer.
        measured_by = sensor_of_unit(header.unit)
        fits = measured_by in ("", header.kind.replace("gravity", "acc"))
        if fits and header.unit.lower() not in _ANGLES:
            yield header, dict(sorted(positions.items()))


def _holds_values(sensor: TableSensor) -> bool:
    """Tell a sensor that recorded from one whose columns were only written out."""
    names = [sensor.rows.name_of(at) for at in sensor.axes.values()]
    # Programs write zeros for a magnetometer that is off, and for a site without its sensor.
    kind, site = sensor.header.kind, sensor.header.site
    is_never_zero = kind == "mag" or (kind == "acc" and site and not sensor.header.lacks_gravity)
    for rows in (sensor.rows.head.iloc[:SAMPLE_ROWS], sensor.rows.head):
        values = sensor.values(rows)
        is_empty = np.isnan(values).all(axis=1)
        is_off = is_never_zero and not values.any()
        if np.isfinite(values).all(axis=0).any() and not is_off:
            return True
    if is_empty.all() or is_off:
        return False
    if not is_empty.any():
        raise ValueError(
            f"No row has a number in all of {abridge(names)}. Put a sample in one row."
        )
    raise ValueError(
        Message(
            f"Column {names[is_empty.argmax()]!r} is empty. Name the axes to read with ",
            Option("columns"),
            ".",
        )
    )


def _part_sensors_that_take_turns(sensors: list[TableSensor], options: Options, log: Log) -> None:
    for clock in {id(sensor.clock): sensor.clock for sensor in sensors if sensor.clock}.values():
        sharing = [sensor for sensor in sensors if sensor.clock is clock]
        if len(sharing) < 2:
            continue
        heads = [sensor.values(sensor.rows.head.iloc[:_ROWS_FOR_TURNS]) for sensor in sharing]
        for sensor, which_rows in zip(
            sharing, find_sensor_rows(heads, options.time is None), strict=True
        ):
            sensor.which_rows = which_rows
            if which_rows == "changed":
                log.note("The sensors take turns to report; values held in between were dropped.")
