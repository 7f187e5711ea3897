"""The European Data Format, and BioSemi's 24-bit form of it.

A header is followed by records of one size, each with so many samples of every signal. edfio is
handed the header with a block of whole records at a time. So memory stays bounded, and what it
would warn of, a cut-off end or a missing calibration, is found here and goes into the notes.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.errors import parsing, require
from .._decoding.source import MAX_PACKING_RATIO, Source
from .._decoding.table import Table
from .._options import Options
from ._damage import Damage, read_pieces, without_misdated
from ._format import Format
from ._loggers import COUNTS, check_samples, on_unknown_date

if TYPE_CHECKING:
    from edfio import Edf as Contents, EdfSignal

BLOCK_BYTES = 2**22

_KIND = "an EDF or BDF file"
_BDF_MARK = b"\xffBIOSEMI"
# The header has so many bytes for the file, and as many for each signal.
_HEADER_BYTES = 256
_DATE, _N_RECORDS, _N_SIGNALS = slice(168, 176), slice(236, 244), slice(252, 256)
# The signals' fields are stored field by field: the bytes of the earlier ones, and the width.
_LABELS, _SAMPLES_PER_RECORD = (0, 16), (216, 8)
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")
# A shorter record may be all zeros by chance.
_FEWEST_FILLED_BYTES = 64
_UNCALIBRATED = "is not calibrated, as its header gives it no range"


class Edf(Format):
    """Signals with a label, a unit and a rate each, often beside EEG or EMG."""

    name = "edf"
    title = "EDF, EDF+, BDF"
    known_by = "`.edf`, `.bdf`"
    sources = ("the `edfio` library",)
    suffixes = (".edf", ".bdf")

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        records = _Records(source, log)
        first_block = next(records.blocks(), b"")
        check_samples(len(first_block))
        with parsing(_KIND):
            edf = records.parse(first_block[: records.size])
            rates = [signal.sampling_frequency for signal in edf.signals]
            duration = edf.data_record_duration
            onsets = records.onsets(duration) if edf.reserved[3:] == "+D" else np.empty(0)
            has_pauses = not np.allclose(np.diff(onsets), duration, 0, 1e-6)
        start = _start(edf, records.header[_DATE], log)
        tables = []
        for fs in filter(None, dict.fromkeys(rates)):
            numbers = [at for at, rate in enumerate(rates) if rate == fs]
            signals = [edf.signals[at] for at in numbers]
            labels, units = [signal.label for signal in signals], list(map(_unit_of, signals))
            if has_pauses:
                labels, units = ["time", *labels], ["", *units]
            tables.append(
                Table(
                    f"{source.stem} {fs:g} Hz",
                    labels,
                    partial(_read, records, numbers, onsets if has_pauses else None),
                    units,
                    fs=fs,
                    start=start,
                    tick=1.0 if has_pauses else None,
                    unusable={
                        at: _UNCALIBRATED
                        for at, signal in enumerate(signals, has_pauses)
                        if not _is_calibrated(signal)
                    },
                )
            )
        return tables


class _Records:
    """A file's header, and its records of ``size`` bytes each."""

    def __init__(self, source: Source, log: Log) -> None:
        self._source, self.log = source, log
        library = require("edfio", "EDF and BDF files")
        with parsing(_KIND):
            n_signals = int(source.first_bytes(_HEADER_BYTES)[_N_SIGNALS])
            self.header = source.first_bytes(_HEADER_BYTES * (1 + max(n_signals, 0)))
            self._n_stated = int(self.header[_N_RECORDS])
            labels = self._field(*_LABELS, n_signals)
            counts = [int(count) for count in self._field(*_SAMPLES_PER_RECORD, n_signals)]
        is_bdf = self.header.startswith(_BDF_MARK)
        self._read = library.read_bdf if is_bdf else library.read_edf
        bytes_per_sample = 3 if is_bdf else 2
        sizes = [count * bytes_per_sample for count in counts]
        self.size = sum(sizes)
        could_fit = self.size < MAX_PACKING_RATIO * source.size
        check_samples(self.size if could_fit else 0)
        self._annotations_at = next(
            (sum(sizes[:at]) for at, label in enumerate(labels) if label in _ANNOTATIONS), None
        )

    def _field(self, earlier: int, width: int, n_signals: int) -> list[bytes]:
        first = _HEADER_BYTES + earlier * n_signals
        places = range(first, first + width * n_signals, width)
        return [self.header[at : at + width].strip() for at in places]

    def blocks(self) -> Iterator[bytes]:
        """Yield whole records, and warn at the end if there were not as many as stated."""
        n_bytes = 0
        with self._source.open() as stream:
            stream.read(len(self.header))
            for block in read_pieces(
                stream, max(BLOCK_BYTES // self.size, 1) * self.size, self.log
            ):
                n_bytes += len(block)
                if whole := block[: len(block) - len(block) % self.size]:
                    yield whole
        n_records, rest = divmod(n_bytes, self.size)
        if rest or n_records != self._n_stated:
            part = " and part of one" if rest else ""
            self.log.warn(
                f"It has {n_records} records{part}, where it states {self._n_stated}: it may be "
                "truncated."
            )

    def parse(self, block: bytes) -> "Contents":
        """Return some records as edfio reads them."""
        header = bytearray(self.header)
        header[_N_RECORDS] = b"%-8d" % (len(block) // self.size)
        return self._read(bytes(header) + block, header_encoding="latin-1")

    def onsets(self, duration: float) -> NDArray[np.float64]:
        """Return each record's start in seconds; NaN where it is unreadable or out of order."""
        if self._annotations_at is None:
            return np.empty(0)
        stated = [onset for block in self.blocks() for onset in self._onsets_in(block)]
        dated = ((onset, onset + duration, at) for at, onset in enumerate(stated))
        onsets = np.full(len(stated), np.nan)
        for onset, _, at in without_misdated(dated, Damage(""), longest_pause=math.inf):
            onsets[at] = onset
        if np.isnan(onsets).all():
            raise ValueError("no record states its time")
        return onsets

    def find_damaged(self, block: bytes) -> NDArray[np.bool_]:
        """Mark the records that lack their time in EDF+, or are filled as unused memory is."""
        records = np.frombuffer(block, np.uint8).reshape(-1, self.size)
        if self._annotations_at is not None:
            is_damaged = np.isnan(self._onsets_in(block))
            if not is_damaged.all():  # Some programs leave the annotations empty.
                return is_damaged
        if self.size < _FEWEST_FILLED_BYTES:
            return np.zeros(len(records), dtype=bool)
        return np.asarray((records.max(axis=1) == 0) | (records.min(axis=1) == 0xFF))

    def _onsets_in(self, block: bytes) -> list[float]:
        """Return the start of each record, which its first annotation states, or NaN."""
        places = range(self._annotations_at or 0, len(block), self.size)
        return [
            float(found[0]) if (found := _ONSET.match(block, at)) else math.nan for at in places
        ]


def _read(
    records: _Records,
    numbers: list[int],
    onsets: NDArray[np.float64] | None,
    positions: Sequence[int],
) -> Iterator[pd.DataFrame]:
    """Yield columns of the signals with these numbers, after their times if there are onsets."""
    n_read, duration, damage = 0, 0.0, Damage("Records that are damaged")
    for block in records.blocks():
        with parsing(_KIND):
            edf = records.parse(block)
            signals = [edf.signals[number] for number in numbers]
            columns = {
                at: signal.data if _is_calibrated(signal) else signal.digital
                for at, signal in enumerate(signals, onsets is not None)
                if at in positions
            }
        n_samples, duration = signals[0].samples_per_data_record, edf.data_record_duration
        is_damaged = records.find_damaged(block)
        if onsets is not None:
            starts = onsets[n_read : n_read + len(is_damaged)]
            is_damaged |= np.isnan(starts)
            within = np.arange(n_samples) / signals[0].sampling_frequency
            columns[0] = np.add.outer(starts, within).ravel()
        n_read += len(is_damaged)
        frame = pd.DataFrame({at: columns[at] for at in positions}, copy=False)
        if is_damaged.any():
            damage.n_blocks += int(is_damaged.sum())
            is_sound = ~is_damaged.repeat(n_samples)
            # Without times, only empty rows keep the later ones in their place.
            frame = frame[is_sound] if onsets is not None else frame[is_sound].reindex(frame.index)
        yield frame
    damage.report(duration, records.log)


def _unit_of(signal: "EdfSignal") -> str:
    return signal.physical_dimension if _is_calibrated(signal) else COUNTS


def _is_calibrated(signal: "EdfSignal") -> bool:
    try:
        ranges = [signal.physical_range, signal.digital_range]
    except ValueError:
        return False
    return all(low != high for low, high in ranges)


def _start(edf: "Contents", short_date: bytes, log: Log) -> pd.Timestamp | None:
    """Return the first record's clock time. EDF+ has the date twice, and may withhold it."""
    try:
        with parsing(_KIND):
            time = edf.starttime
            if edf.local_recording_identification.split()[:2] == ["Startdate", "X"]:
                # Programs that remove the time as well put midnight in its place.
                is_withheld = (time.hour, time.minute, time.second) == (0, 0, 0)
                return None if is_withheld else on_unknown_date(time, log)
            try:
                date = edf.recording.startdate
            except ValueError:
                return pd.Timestamp.combine(edf.startdate, time)
            if f"{date:%d.%m.%y}".encode() == short_date:
                return pd.Timestamp.combine(edf.startdate, time)
    except ValueError:
        log.note("The start in its header is no valid date and time, and was left out.")
        return None
    log.note(f"Its header has two different dates, of which EDF+'s, {date}, was taken.")
    return pd.Timestamp.combine(date, time)
