"""ActiGraph loggers, which store nothing while they lie still: their "idle sleep"."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.column_names import Header
from .._decoding.errors import parsing, require
from .._decoding.source import Source, check_archive
from .._decoding.table import Table
from .._options import Options
from ._damage import Damage, read_pieces
from ._format import Format, Layout, usual_units
from ._gt3x_log import ACTIVITY, ACTIVITY_2, ACTIVITY_3, BITS_PER_SAMPLE, Pause, Second, read_log
from ._gt3x_rescue import rescue
from ._idle_sleep import SleepTally, is_still, with_sleep_held
from ._loggers import Samples, at_offset, check_samples, logger_table

if TYPE_CHECKING:
    from pygt3x.reader import FileReader

RECORDS_AT_ONCE = 2000

_KIND = "an ActiGraph file"
_LOG_BYTES = 2**20
# pygt3x's function for each type of record.
_UNPACKERS = {
    ACTIVITY: "read_activity1_payload",
    ACTIVITY_2: "read_activity2_payload",
    ACTIVITY_3: "read_activity3_payload",
}
# By the serial number's first letters, for firmware that does not state its scale.
_COUNTS_PER_G = {"NEO": 341, "CLE": 341, "MOS": 256}
# The serial number's first letters and the firmware that turn x and y by a right angle.
_TURNED = ("MOS", "1.6.0")
_OLD_PAIR_BYTES = 9
_OLD_BLOCK_BYTES = _OLD_PAIR_BYTES * 2**17
# The settings count time as .NET does, from the year 1.
_TICKS_PER_SECOND, _SECONDS_BEFORE_1970 = 10**7, 62_135_596_800

# In Hz, to tell a sleep's least length in a table that states no rate.
_USUAL_RATE = 30
_EPOCH = re.compile(r"epoch period.{0,30}?(\d+:\d\d:\d\d)", re.I)
_NUMBERED_AXES = {"axis1": "x", "axis2": "y", "axis3": "z"}


class ActiGraphBinary(Format):
    """The logger's own file: a zip file with its settings and a log, with a record each second."""

    name = "actigraph-gt3x"
    title = "ActiGraph"
    known_by = "`.gt3x`"
    sources = ("ActiGraph's GT3X-File-Format and its `pygt3x` library", "a real file")
    extra = "actigraph"
    units = usual_units(acc="g")
    suffixes = (".gt3x",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("pygt3x.reader", "ActiGraph .gt3x files")
        file = source.on_disk(log)
        try:
            names = check_archive(file)
        except zipfile.BadZipFile:
            names = check_archive(file := rescue(file, log))
        with parsing(_KIND), zipfile.ZipFile(file) as archive:
            info = library.Info.read_zip(archive)
        if not info.sample_rate > 0:
            raise ValueError("Its settings state no sampling rate. Download it again.")
        if "log.bin" in names:
            blocks = partial(_log_blocks, file, log)
        else:
            start = info.start_date / _TICKS_PER_SECOND - _SECONDS_BEFORE_1970
            blocks = partial(_old_blocks, file, start, info.sample_rate, log)
        seconds, _ = next(blocks(), (np.empty(0), None))
        check_samples(len(seconds))
        start = at_offset(pd.Timestamp(round(seconds[0] * 1e3), unit="ms"), info.timezone)
        return [logger_table(source.stem, blocks, self.units, 1.0, start)]


def _log_blocks(file: PathLike[str], log: Log) -> Iterator[Samples]:
    """Yield seconds and values in g. The library would otherwise decode the whole log at once."""
    from pygt3x.reader import FileReader

    with parsing(_KIND), FileReader(file, num_rows=0) as reader:
        fs = reader.info.sample_rate
    damage = Damage("Records that are damaged or fail their checksum")
    decoder = _Decoder(reader, tally := SleepTally(fs, log))
    entries = read_log(_log_pieces(file, damage, log), fs, damage)
    yield from _joined(decoder.decode(entries), RECORDS_AT_ONCE * fs)
    tally.report()
    damage.report(1.0, log)


def _log_pieces(file: PathLike[str], damage: Damage, log: Log) -> Iterator[bytes]:
    """Yield the log's bytes, even if they fail the zip file's checksum: records have their own."""
    with zipfile.ZipFile(file) as archive:
        member, found = archive.getinfo("log.bin"), 0
        # With a checksum to compare, zipfile would withhold the last bytes that it read.
        stated, member.CRC = member.CRC, None  # type: ignore[assignment]
        with archive.open(member) as stream:
            for piece in read_pieces(stream, _LOG_BYTES, log, has_checksums=True):
                found = zlib.crc32(piece, found)
                yield piece
    damage.is_certain = found != stated


class _Decoder:
    """Turns the log's entries into seconds and values in g, with the last sample held in sleep."""

    def __init__(self, reader: "FileReader", tally: SleepTally) -> None:
        self._reader, self._tally, self._fs = reader, tally, reader.info.sample_rate
        model = (reader.info.serial_number or "")[:3]
        self._usual_scale = reader.info.acceleration_scale or _COUNTS_PER_G.get(model, 0)
        self._is_turned = (model, reader.info.firmware) == _TURNED
        self._last_second = np.empty((0, 3), dtype=np.float32)

    def decode(self, entries: Iterator[Second | Pause]) -> Iterator[Samples]:
        """Yield the samples. Like records are unpacked in one call, which is far quicker."""
        while batch := list(itertools.islice(entries, RECORDS_AT_ONCE)):
            for _, alike in itertools.groupby(batch, _sort_of):
                group = list(alike)
                if seconds := [entry for entry in group if isinstance(entry, Second)]:
                    yield self._awake(seconds)
                for pause in (entry for entry in group if isinstance(entry, Pause)):
                    yield from self._asleep(pause)

    def _awake(self, records: list[Second]) -> Samples:
        with parsing(_KIND):
            counts = _unpack(records)
        if self._is_turned:
            counts = counts[:, [1, 0, 2]] * [1, -1, 1]
        values = self._in_g(counts, records[0].scale)
        self._last_second = values[-self._fs :]
        self._tally.add(len(values), 0)
        within = np.arange(len(values) // len(records)) / self._fs
        return np.add.outer([record.time for record in records], within).ravel(), values

    def _in_g(self, counts: NDArray[np.float64], scale: float) -> NDArray[np.float32]:
        reader = self._reader
        reader.info.acceleration_scale = scale or self._usual_scale
        needs_scale = (reader.calibration or {}).get("isCalibrated", True)
        if needs_scale and not reader.info.acceleration_scale > 0:
            raise ValueError("It is not calibrated: it states no scale. Export it from ActiLife.")
        with parsing(_KIND):
            return np.asarray(reader.calibrate_acceleration(counts), dtype=np.float32)

    def _asleep(self, pause: Pause) -> Iterator[Samples]:
        if not len(self._last_second) or not (pause.is_sleep or is_still(self._last_second.T)):
            return
        for first in range(pause.start, pause.stop, RECORDS_AT_ONCE):
            times = np.arange(first, min(first + RECORDS_AT_ONCE, pause.stop))
            seconds = np.add.outer(times, np.arange(self._fs) / self._fs).ravel()
            self._tally.add(len(seconds), len(seconds))
            yield seconds, np.broadcast_to(self._last_second[-1], (len(seconds), 3))


def _sort_of(entry: Second | Pause) -> tuple[int, int, float] | None:
    return (entry.type, len(entry.payload), entry.scale) if isinstance(entry, Second) else None


def _unpack(records: list[Second]) -> NDArray[np.float64]:
    """Return the counts in records of one type and length, of shape (n_samples, 3)."""
    from pygt3x import activity_payload

    type_, bits = records[0].type, BITS_PER_SAMPLE[records[0].type]
    n_samples = 8 * len(records[0].payload) // bits
    # Only a pair of samples is sure to fill whole bytes, so an odd count gets one more.
    n_padded = n_samples + n_samples % 2
    n_bytes = n_padded * bits // 8
    packed = b"".join(record.payload[:n_bytes].ljust(n_bytes, b"\0") for record in records)
    rows = getattr(activity_payload, _UNPACKERS[type_])(packed, 0, 1)
    return np.asarray(rows.reshape(len(records), n_padded, -1)[:, :n_samples, 1:4]).reshape(-1, 3)


def _joined(parts: Iterable[Samples], n_samples: int) -> Iterator[Samples]:
    """Join short parts into blocks of about so many samples."""
    held: list[Samples] = []
    n_held = 0
    for part in parts:
        held.append(part)
        if (n_held := n_held + len(part[0])) >= n_samples:
            yield _concatenate(held)
            held, n_held = [], 0
    if held:
        yield _concatenate(held)


def _concatenate(parts: list[Samples]) -> Samples:
    seconds, values = zip(*parts, strict=True)
    return np.concatenate(seconds), np.concatenate(values)


def _old_blocks(file: PathLike[str], start: float, fs: int, log: Log) -> Iterator[Samples]:
    """Yield seconds and values in g from NHANES's older format, which has only samples."""
    from pygt3x.activity_payload import read_nhanes_payload

    n_read, tally = 0, SleepTally(fs, log)
    with parsing(_KIND), zipfile.ZipFile(file) as archive:
        stream = archive.open("activity.bin")
    with stream:
        while n_samples := 2 * len(block := stream.read(_OLD_BLOCK_BYTES)) // _OLD_PAIR_BYTES:
            pairs = io.BytesIO(block + bytes(-len(block) % _OLD_PAIR_BYTES))
            with parsing(_KIND):
                values = read_nhanes_payload(pairs, 0, fs)[:n_samples, 1:4].astype(np.float32)
            tally.add_held(values.T)
            yield start + (n_read + np.arange(n_samples)) / fs, values
            n_read += n_samples
    tally.report()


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
        if axes:
            fs = layout.clock.fs or options.fs or _USUAL_RATE
            layout.table = with_sleep_held(table, axes[:3], fs, log)
        return layout


def _holds_counts(table: Table) -> bool:
    if epoch := _EPOCH.search(table.preamble):
        return bool(epoch[1].strip("0:"))
    return "axis1" in table.keys and not {"steps", "vm", "vectormagnitude"}.isdisjoint(table.keys)
