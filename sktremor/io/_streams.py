"""From a table to streams: the axes of one sensor each, with their time stamps."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.checks import abridge
from ..core import Stamps, parse_channel
from ._cells import to_numbers
from ._conventions import (
    blank_idle_sleep,
    by_position,
    empatica_clock,
    format_units,
    name_the_axes,
    refuse_counts,
)
from ._headers import UNIT_SENSORS, Header, compact
from ._options import Options
from ._source import NoSensorDataError
from ._stamps import in_zone, locate, read_stamps, stated_rate, stated_start
from ._tables import Table

_OWNER_COLUMNS = {
    f"{word}{suffix}"
    for word in ("subject", "participant", "patient", "user", "device", "location", "side")
    for suffix in ("", "id", "name")
}
_LOOK = 2000


@dataclass
class Stream:
    """One sensor's values (n_axes, n_samples) as a file has them.

    ``unit`` is what the file states, and ``usual_unit`` what its ``format`` implies.
    Without ``stamps``, the samples are ``fs`` apart from ``start``.
    """

    header: Header
    axes: str
    label: str
    values: NDArray[np.floating]
    stamps: Stamps | None
    start: pd.Timestamp | None = None
    fs: float | None = None
    unit: str = ""
    usual_unit: str = ""
    format: str = ""
    table: str = ""
    notes: list[str] = field(default_factory=list)


@dataclass
class Log:
    """The notes of one reading, and those of them that deserve a warning."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Add a note that is also a warning."""
        self.notes.append(text)
        self.warnings.append(text)


def table_streams(table: Table, options: Options, log: Log) -> list[Stream]:
    """Return the sensors in a table."""
    refuse_counts(table)
    headers = name_the_axes(table, options)
    if any(table.columns) and not options.columns and not any(own.axis for own in headers):
        raise NoSensorDataError(
            f"No sensor's x, y and z are among its columns {abridge(table.columns, 8)}. If it "
            "holds sensor data, name the axes with columns=."
        )
    frame = _trim(table.load(), log)
    notes = list(table.notes)
    fs, start, scale = stated_rate(table.preamble), None, 1.0
    format_, usual = format_units(table, frame)
    if clock := empatica_clock(table, frame):
        start, fs = in_zone(clock[0], options.timezone), clock[1]
        frame, scale = frame.iloc[2:], 1 / 64
        format_, usual = "Empatica", {"acc": "g"}
        notes.append("The first two rows gave the start and the rate, and values are in 1/64 g.")
    if not any(table.columns):
        headers = by_position(table, frame, options)
        if not options.columns:
            notes.append("There is no header: the columns were read by position, as x, y, z.")
    if options.columns:
        headers = _as_told(table, headers, options)
    table = table._replace(headers=headers)
    _check_one_owner(table, frame)
    stamps = read_stamps(table, frame, options, notes)
    start = start or (stamps and stamps.start) or stated_start(table.preamble, options)

    streams = []
    for header, positions in _group_axes(table):
        names = [table.columns[at] or f"column {at}" for at in positions.values()]
        columns = [
            to_numbers(frame[at], name, table.decimal)
            for at, name in zip(positions.values(), names, strict=True)
        ]
        empty = [name for name, own in zip(names, columns, strict=True) if _is_empty(own)]
        if len(empty) == len(names) or (header.kind == "mag" and not any(map(np.any, columns))):
            notes.append(f"The columns {abridge(names)} are empty, and were left out.")
            continue
        if empty:
            raise ValueError(f"Column {empty[0]!r} is empty. Name the axes to read with columns=.")
        _check_one_source(table, frame, np.array([own[:_LOOK] for own in columns], dtype=float))
        single = all(own.dtype == np.float32 for own in columns)
        values: NDArray[Any] = np.array(columns, dtype=np.float32 if single else np.float64)
        if scale != 1:
            values *= scale
        if header.kind == "acc":
            blank_idle_sleep(table, values, fs, notes)
        label = names[0] if header.variant and len(names[0]) > 1 else f"{table.name} {names[0]}"
        stream = Stream(header, "".join(positions), label, values, stamps, start, fs, header.unit)
        stream.usual_unit, stream.format = usual.get(header.kind, ""), format_
        stream.table, stream.notes = table.name, notes
        streams.append(stream)
    _part_interleaved(streams, options, notes)
    return streams


def _is_empty(values: NDArray[Any]) -> bool:
    return bool(np.isnan(values[0]) and np.isnan(values).all())


def _trim(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Drop empty rows at the end, and a last line that is a footer or was cut short."""
    stop = len(frame)
    if stop and frame.iloc[-1].isna().all():
        filled = np.flatnonzero(frame.notna().any(axis=1))
        stop = filled[-1] + 1 if filled.size else 0
    if stop > 2:
        counts = frame.iloc[max(stop - 50, 0) : stop].notna().sum(axis=1).to_numpy()
        if counts[-1] < counts[:-1].min():
            log.warn("The last line is incomplete, and was dropped: the file may be truncated.")
            stop -= 1
    if stop < 2:
        raise NoSensorDataError("It has fewer than two rows of data.")
    return frame.iloc[:stop]


def _as_told(table: Table, headers: list[Header], options: Options) -> list[Header]:
    told = [own if own.kind == "time" else Header() for own in headers]
    for channel, column in options.columns.items():
        at, (site, sensor, axis) = locate(table, column), parse_channel(channel)
        if told[at].axis:
            raise ValueError(f"columns names {column!r} twice.")
        told[at] = Header(sensor, axis, headers[at].unit, site)
    return told


def _check_one_owner(table: Table, frame: pd.DataFrame) -> None:
    for at, column in enumerate(table.columns):
        if compact(column) in _OWNER_COLUMNS:
            owners = frame[at].dropna().astype(str).unique()
            if len(owners) > 1:
                raise ValueError(
                    f"Column {column!r} has several values, {abridge(list(owners), 3)}, so the "
                    "file holds several recordings. Split it."
                )


def _check_one_source(table: Table, frame: pd.DataFrame, head: NDArray[np.float64]) -> None:
    """Refuse rows that come from several sensors in turn, as a column of their names shows."""

    def roughness(values: NDArray[np.float64]) -> float:
        return float(np.nansum(np.abs(np.diff(values))))

    for at in (at for at, header in enumerate(table.headers) if not header.kind):
        codes, names = pd.factorize(frame[at].iloc[:_LOOK].astype(str))
        if not 1 < len(names) <= min(4, len(codes) / 20) or (np.diff(codes) != 0).mean() < 0.02:
            continue
        # One sensor's signal gets rougher when its rows are dealt out, and a mixture smoother.
        if roughness(head[:, np.argsort(codes, kind="stable")]) < 0.6 * roughness(head):
            raise ValueError(
                f"Its rows come in turn from {abridge(list(names))} in column "
                f"{table.columns[at] or at!r}, so the file holds several sensors. Split it."
            )


def _group_axes(table: Table) -> Iterator[tuple[Header, dict[str, int]]]:
    groups: dict[Header, dict[str, int]] = {}
    for at, header in enumerate(table.headers):
        if header.axis:
            positions = groups.setdefault(header._replace(axis=""), {})
            if header.axis in positions:
                raise ValueError(
                    f"Columns {positions[header.axis]} and {at} are both {table.columns[at]!r}. "
                    "Choose by position, as in columns=[1, 2, 3]."
                )
            positions[header.axis] = at
    partial = [own._replace(unit="") for own, positions in groups.items() if len(positions) < 3]
    if len(set(partial)) < len(partial):
        raise ValueError("The axes of one sensor have different units. Correct the header.")
    for header, positions in groups.items():
        if header.kind == "mag" and header.unit == "g":
            header = header._replace(unit="gauss")
        stated = UNIT_SENSORS.get(header.unit)
        # A rotation in degrees is an angle, and an "m" in g is not a magnetometer.
        if header.unit.lower() in ("deg", "rad", "°") or (
            stated and stated != header.kind.replace("gravity", "acc")
        ):
            continue
        yield header, dict(sorted(positions.items()))


def _part_interleaved(streams: list[Stream], options: Options, notes: list[str]) -> None:
    """Give each sensor its own rows, where a row is written whenever any sensor reports."""
    if len(streams) < 2 or (stamps := streams[0].stamps) is None:
        return
    heads = [stream.values[:, :5000] for stream in streams]
    present = np.array([np.isfinite(head).all(axis=0) for head in heads])
    fresh = np.array([(head[:, 1:] != head[:, :-1]).any(axis=0) for head in heads])
    sparse = present.mean(axis=1) < 0.7 * present.any(axis=0).mean()
    # Sensors that take turns seldom change in the same row, as sensors on one clock do.
    changing = fresh.sum(axis=0)
    held = (
        options.time is None
        and present.all()
        and (fresh.mean(axis=1) > 0.1).sum() > 1
        and (changing == 1).mean() > 0.6
        and (changing > 1).mean() < 0.05
    )
    for stream, is_sparse in zip(streams, sparse, strict=True):
        if is_sparse:
            own = np.isfinite(stream.values).all(axis=0)
        elif held:
            own = _fresh_rows(stream.values)
        else:
            continue
        stream.values = stream.values[:, own]
        stream.stamps = stamps._replace(values=stamps.values[own])
    if held:
        notes.append("The sensors take turns to report; values held in between were dropped.")


def _fresh_rows(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the rows where a sensor reported, even if it reported what it had before."""
    fresh = np.append(False, (values[:, 1:] != values[:, :-1]).any(axis=0))
    rows = np.flatnonzero(fresh)
    if len(rows) < 2:
        return np.ones_like(fresh)
    turn = int(np.median(np.diff(rows)))
    for at in np.flatnonzero(np.diff(rows) >= 2 * turn):
        fresh[rows[at] : rows[at + 1] - turn + 1 : turn] = True
    return fresh
