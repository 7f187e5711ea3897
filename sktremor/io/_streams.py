"""From a table to streams: the axes of one sensor each, with their clock."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import Log, TableClock, in_zone, typical_step
from .._utils.checks import abridge
from ..core import parse_channel
from ._decoding.column_names import Header, sensor_of_unit
from ._decoding.errors import NoSensorDataError
from ._decoding.table import SAMPLE_ROWS, Table
from ._mixtures import OwnRows, check_one_source, find_own_rows, reported_rows
from ._options import Options
from ._rows import Rows
from .formats import Format, Layout, stated_start

_ANGLES = ("deg", "rad", "°", "degrees")
_ROWS_FOR_TURNS = 5000


class Chunk(NamedTuple):
    """Some rows: their stamps, if there is a clock, and values (n_channels, n_rows)."""

    stamps: NDArray[Any] | None
    values: NDArray[np.floating]


@dataclass
class Stream:
    """One sensor in a table, in the file's own units.

    ``index`` is its place among the table's sensors. ``gravity`` gives what is to be added to
    the values of some rows.
    """

    header: Header
    axes: dict[str, int]
    rows: Rows
    index: int
    layout: Layout
    format: Format
    clock: TableClock | None
    start: pd.Timestamp | None
    own_rows: OwnRows = "all"
    gravity: Callable[[pd.DataFrame], NDArray[np.floating]] | None = None

    @property
    def label(self) -> str:
        """Its first column, for a message."""
        name = self.rows.name_of(next(iter(self.axes.values())))
        return name if self.header.variant and len(name) > 1 else f"{self.rows.table.name} {name}"

    @property
    def stated_rate(self) -> float | None:
        """The rate that the file states for it."""
        return self.layout.rates.get(next(iter(self.axes.values())), self.layout.clock.fs)

    def values(self, rows: pd.DataFrame) -> NDArray[np.floating]:
        """Return its values in some rows, of shape (n_axes, n_rows)."""
        values = self.rows.values(rows, list(self.axes.values()))
        return values if self.gravity is None else values + self.gravity(rows)

    def head(self) -> Chunk:
        """Return those of the first page's rows that are its own."""
        stamps = None if self.clock is None else self.clock.head
        return _own(Chunk(stamps, self.values(self.rows.head)), self.own_rows)

    def rough_rate(self, fs: float | None) -> float:
        """Return its rate as the first rows show it, or else as stated or told."""
        if self.clock is None:
            if (rate := self.stated_rate or fs) is None:
                raise ValueError("It has no time stamps and states no rate. Pass fs=, or time=.")
            return rate
        step = self.clock.step
        if self.own_rows != "all":
            step = typical_step(np.asarray(self.head().stamps)) * self.clock.tick
        return 1 / step if step > 0 else 1.0

    def same_rows(self) -> tuple[Any, ...]:
        """Return what streams have in common if they are sampled together."""
        alone = None if self.own_rows == "all" else self.index
        return id(self.rows), id(self.clock), alone, None if self.clock else self.stated_rate


def read_chunks(streams: list[Stream]) -> Iterator[Chunk]:
    """Yield all rows of streams that are sampled together, with their values stacked."""
    first = streams[0]
    clock = first.clock if first.own_rows == "all" else first.rows.open_clocks()[first.index]
    positions = [at for own in streams for at in own.axes.values()]
    for rows in [first.rows.whole()] if first.own_rows == "changed" else first.rows.chunks():
        if any(own.gravity for own in streams):
            values = np.vstack([own.values(rows) for own in streams])
        else:
            values = first.rows.values(rows, positions)
        yield _own(Chunk(None if clock is None else clock.read(rows), values), first.own_rows)


def _own(chunk: Chunk, own_rows: OwnRows) -> Chunk:
    if own_rows == "all" or chunk.stamps is None:
        return chunk
    filled = own_rows == "filled"
    kept = np.isfinite(chunk.values).all(axis=0) if filled else reported_rows(chunk.values)
    return Chunk(chunk.stamps[kept], chunk.values[:, kept])


def table_streams(
    format_: Format, table: Table, options: Options, log: Log, one_page: bool
) -> list[Stream]:
    """Return the sensors in a table."""
    layout = format_.describe(table, options, log)
    table = layout.table
    if options.columns:
        layout.headers = _as_told(layout, options)
    if not (sensors := dict(_group_axes(layout))):
        raise NoSensorDataError(
            f"No sensor's x, y and z are among its columns {abridge(table.columns, 8)}. If it "
            "holds sensor data, name the axes with columns=."
        )
    rows = Rows(layout, [list(axes.values()) for axes in sensors.values()], options, log, one_page)
    streams = []
    for index, (header, clock) in enumerate(zip(sensors, rows.open_clocks(), strict=True)):
        start = _start(layout, rows, clock, log)
        stream = Stream(header, sensors[header], rows, index, layout, format_, clock, start)
        if header.kind in ("gravity", *options.sensors) and _holds_values(stream, log):
            streams.append(stream)
    others = [at for at, own in enumerate(layout.headers) if not own.kind]
    for stream in streams:
        check_one_source(table, others, stream.values(rows.head.iloc[:SAMPLE_ROWS]))
    _part_sensors_that_take_turns(streams, options, log)
    return streams


def _start(layout: Layout, rows: Rows, clock: TableClock | None, log: Log) -> pd.Timestamp | None:
    start = layout.start or (clock and clock.start)
    start = start or stated_start(layout.table.preamble, rows.facts.dayfirst, log)
    return None if start is None else in_zone(start, rows.facts.timezone)


def _as_told(layout: Layout, options: Options) -> list[Header]:
    told = [Header() if own.axis else own for own in layout.headers]
    for channel, column in options.columns.items():
        at, (site, sensor, axis) = layout.table.position(column), parse_channel(channel)
        if told[at].axis:
            raise ValueError(f"columns names {column!r} twice.")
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
                    f"Columns {positions[header.axis]} and {at} are both "
                    f"{layout.table.columns[at]!r}. Choose by position, as in columns=[1, 2, 3]."
                )
            positions[header.axis] = at
    partial = [own._replace(unit="") for own, positions in groups.items() if len(positions) < 3]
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


def _holds_values(stream: Stream, log: Log) -> bool:
    """Tell a sensor that recorded from one whose columns were only written out."""
    names = [stream.rows.name_of(at) for at in stream.axes.values()]
    for rows in (stream.rows.head.iloc[:SAMPLE_ROWS], stream.rows.head):
        values = stream.values(rows)
        is_empty = np.isnan(values).all(axis=1)
        is_off = stream.header.kind == "mag" and not values.any()
        if np.isfinite(values).all(axis=0).any() and not is_off:
            return True
    if is_empty.all() or is_off:
        log.note(f"The columns {abridge(names)} are empty, and were left out.")
        return False
    if not is_empty.any():
        raise ValueError(
            f"No row has a number in all of {abridge(names)}. Put a sample in one row."
        )
    raise ValueError(
        f"Column {names[is_empty.argmax()]!r} is empty. Name the axes to read with columns=."
    )


def _part_sensors_that_take_turns(streams: list[Stream], options: Options, log: Log) -> None:
    for clock in {id(own.clock): own.clock for own in streams if own.clock}.values():
        sharing = [own for own in streams if own.clock is clock]
        if len(sharing) < 2:
            continue
        heads = [own.values(own.rows.head.iloc[:_ROWS_FOR_TURNS]) for own in sharing]
        for stream, own_rows in zip(
            sharing, find_own_rows(heads, options.time is None), strict=True
        ):
            stream.own_rows = own_rows
            if own_rows == "changed":
                log.note("The sensors take turns to report; values held in between were dropped.")
