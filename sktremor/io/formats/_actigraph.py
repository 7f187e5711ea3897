"""ActiGraph loggers, which store nothing while they lie still: their "idle sleep"."""

import contextlib
import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._clock import Log
from ..._dsp.spans import true_spans
from .._decoding.column_names import Header
from .._decoding.errors import parsing, require
from .._decoding.source import Source, check_archive
from .._decoding.table import Table
from .._decoding.values import to_numbers
from .._options import Options
from ._format import Format, Layout, usual_units
from ._loggers import Samples, at_offset, check_samples, logger_table


class _Payload(NamedTuple):
    """pygt3x's function for a type of record, and the fewest bytes that hold whole samples."""

    reader: str
    unit_bytes: int


RECORDS_AT_ONCE = 2000

_KIND = "an ActiGraph file"
_PAYLOADS = {
    0: _Payload("read_activity1_payload", 9),
    26: _Payload("read_activity2_payload", 6),
    27: _Payload("read_activity3_payload", 9),
}
_EVENT, _FALLS_ASLEEP, _WAKES = 3, b"\x08", b"\x09"
# By the serial number's first letters, for firmware that does not state its scale.
_COUNTS_PER_G = {"NEO": 341, "CLE": 341, "MOS": 256}
_OLD_PAIR_BYTES = 9
_OLD_BLOCK_BYTES = _OLD_PAIR_BYTES * 2**17
# The settings count time as .NET does, from the year 1.
_TICKS_PER_SECOND, _SECONDS_BEFORE_1970 = 10**7, 62_135_596_800

_EPOCH = re.compile(r"epoch period.{0,30}?(\d+:\d\d:\d\d)", re.I)
_NUMBERED_AXES = {"axis1": "x", "axis2": "y", "axis3": "z"}
_SHORTEST_SLEEP_SECONDS = 5.0


class ActiGraphBinary(Format):
    """The logger's own file: a zip file with its settings and a log, with a record each second."""

    name = "actigraph-gt3x"
    title = "ActiGraph"
    known_by = "`.gt3x`"
    sources = ("ActiGraph's `pygt3x` library", "a real file")
    extra = "actigraph"
    units = usual_units(acc="g")
    suffixes = (".gt3x",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("pygt3x.reader", "ActiGraph .gt3x files")
        has_log = "log.bin" in check_archive(source.path)
        with parsing(_KIND), zipfile.ZipFile(source.path) as archive:
            info = library.Info.read_zip(archive)
        blocks = (
            partial(_log_blocks, source, log) if has_log else partial(_old_blocks, source, info)
        )
        seconds, _ = next(blocks(), (np.empty(0), None))
        check_samples(len(seconds))
        start = at_offset(pd.Timestamp(round(seconds[0] * 1e3), unit="ms"), info.timezone)
        return [logger_table(source.stem, blocks, self.units, 1.0, start)]


class _Second(NamedTuple):
    """A record of acceleration: its Unix time, its type in the log, and its packed samples."""

    time: int
    type: int
    payload: bytes


def _log_blocks(source: Source, log: Log) -> Iterator[Samples]:
    """Yield seconds and values in g. The library would otherwise decode the whole log at once."""
    from pygt3x.reader import FileReader

    with contextlib.ExitStack() as stack:
        with parsing(_KIND):
            reader = stack.enter_context(FileReader(str(source.path), num_rows=0))
        info = reader.info
        serial_prefix = (info.serial_number or "")[:3]
        info.acceleration_scale = info.acceleration_scale or _COUNTS_PER_G.get(serial_prefix, 0)
        if not info.acceleration_scale and reader.calibration is None:
            raise ValueError("It is not calibrated: it states no scale. Export it from ActiLife.")
        records = _acceleration_records(reader.read_events(), log)
        while True:
            with parsing(_KIND):
                # A logger may write a record twice.
                if not (block := sorted(set(itertools.islice(records, RECORDS_AT_ONCE)))):
                    return
                seconds, counts = _unpack(block, info.sample_rate)
                values = reader.calibrate_acceleration(counts).astype(np.float32)
            yield seconds, values


def _acceleration_records(events: Iterator[Any], log: Log) -> Iterator[_Second]:
    """Yield the records with samples, and tell at the end of sleep and of damaged records."""
    n_awake = n_asleep = n_damaged = 0
    next_second, is_asleep = None, False
    for event in events:
        if not event.is_checksum_valid:
            n_damaged += 1
            continue
        time, type_ = event.header.timestamp, event.header.event_type
        # A payload of one byte, and so of no sample, marks that the logger was plugged in.
        unit_bytes = _PAYLOADS[type_].unit_bytes if type_ in _PAYLOADS else 0
        n_bytes = unit_bytes and len(event.payload) // unit_bytes * unit_bytes
        if is_asleep and next_second is not None:
            n_asleep, next_second = n_asleep + max(time - next_second, 0), max(time, next_second)
        if n_bytes:
            n_awake, next_second, is_asleep = n_awake + 1, time + 1, False
            yield _Second(time, type_, event.payload[:n_bytes])
        elif type_ == _EVENT and event.payload in (_FALLS_ASLEEP, _WAKES):
            is_asleep = event.payload == _FALLS_ASLEEP
    if n_asleep:
        share = n_asleep / (n_asleep + n_awake)
        log.note(f"The device slept for {share:.0%} of the time, which is left out.")
    if n_damaged:
        log.warn(f"Records that fail their checksum were left out ({n_damaged}): it is damaged.")


def _unpack(records: list[_Second], fs: int) -> Samples:
    """Return seconds and counts. Like records are unpacked in one call, which is far quicker."""
    from pygt3x import activity_payload

    seconds, counts = [], []
    for (type_, _), group in itertools.groupby(records, lambda one: (one.type, len(one.payload))):
        times, _, payloads = zip(*group, strict=True)
        rows = getattr(activity_payload, _PAYLOADS[type_].reader)(b"".join(payloads), 0, fs)
        seconds.append(np.add.outer(times, np.arange(len(rows) // len(times)) / fs).ravel())
        counts.append(rows[:, 1:4])
    return np.concatenate(seconds), np.concatenate(counts)


def _old_blocks(source: Source, info: Any) -> Iterator[Samples]:
    """Yield seconds and values in g from NHANES's older format, which has only samples."""
    from pygt3x.activity_payload import read_nhanes_payload

    start, n_read = info.start_date / _TICKS_PER_SECOND - _SECONDS_BEFORE_1970, 0
    with Source(source.path, "activity.bin").open() as stream:
        while len(block := stream.read(_OLD_BLOCK_BYTES)) >= _OLD_PAIR_BYTES:
            pairs = io.BytesIO(block[: len(block) - len(block) % _OLD_PAIR_BYTES])
            with parsing(_KIND):
                values = read_nhanes_payload(pairs, 0, info.sample_rate)[:, 1:4]
                seconds = start + (n_read + np.arange(len(values))) / info.sample_rate
            n_read += len(values)
            yield seconds, values.astype(np.float32)


class ActiGraphText(Format):
    """ActiLife's export, which fills idle sleep with zeros or with the last sample."""

    name = "actigraph-text"
    title = "ActiGraph, exported"
    known_by = "the lines above the data; counts per epoch are refused"
    sources = ("the export's own header",)
    units = usual_units(acc="g", gyro="deg/s")

    def recognises(self, table: Table) -> bool:
        return "actigraph" in table.preamble.lower() or _holds_counts(table)

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        if _holds_counts(table):
            raise ValueError(
                "It holds activity counts per epoch, not acceleration, so tremor cannot be seen "
                "in it. Export raw data, or read the .gt3x file."
            )
        layout = super().describe(table, options, log)
        for at, key in enumerate(table.keys):
            if key in _NUMBERED_AXES:
                layout.headers[at] = Header("acc", _NUMBERED_AXES[key])
        if order := re.search(r"date format ([dM])", table.preamble):
            layout.clock = layout.clock._replace(dayfirst=order[1] == "d")
        axes = [at for at, header in enumerate(layout.headers) if header.kind == "acc"]
        if axes and layout.clock.fs:
            shortest = max(round(_SHORTEST_SLEEP_SECONDS * layout.clock.fs), 1)
            layout.table = _with_sleep_blank(table, axes, shortest, log)
        return layout


def _holds_counts(table: Table) -> bool:
    if epoch := _EPOCH.search(table.preamble):
        return bool(epoch[1].strip("0:"))
    return "axis1" in table.keys and not {"steps", "vm", "vectormagnitude"}.isdisjoint(table.keys)


def _with_sleep_blank(table: Table, axes: list[int], shortest: int, log: Log) -> Table:
    """Empty the axes wherever a row is repeated ``shortest`` times or more."""

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        # The last rows of a chunk wait for the next, which may show that they begin a sleep.
        waiting = pd.DataFrame()
        for chunk in table.chunks(sorted({*positions, *axes})):
            rows = pd.concat([waiting, chunk]) if len(waiting) else chunk
            values = np.array(
                [to_numbers(rows[at], table.columns[at], table.decimal) for at in axes], float
            )
            repeats = true_spans((values[:, 1:] == values[:, :-1]).all(axis=0))
            for first, last in repeats[np.diff(repeats)[:, 0] >= shortest]:
                values[:, first : last + 1] = np.nan
                log.note("Idle sleep was left as gaps.")
            # Rows from here on are all alike. Enough of them wait to show a sleep again.
            ends_alike = len(repeats) and repeats[-1, 1] == len(rows) - 1
            last_change = repeats[-1, 0] if ends_alike else len(rows) - 1
            n_ready = max(last_change, len(rows) - shortest - 1)
            blanked = rows.copy()
            blanked[axes] = values.T
            yield blanked.iloc[:n_ready][list(positions)]
            waiting = rows.iloc[n_ready:]
        if len(waiting):
            yield blanked.iloc[n_ready:][list(positions)]

    return replace(table, read=read)
