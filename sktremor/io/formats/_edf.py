"""The European Data Format, and BioSemi's 24-bit form of it.

A header is followed by records of one size, each with so many samples of every signal. edfio is
handed the header with a block of whole records at a time. So memory stays bounded, and what it
would warn of, a cut-off end or a missing calibration, is found here and goes into the notes.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.errors import parsing, require
from .._decoding.source import MAX_PACKING_RATIO, Source
from .._decoding.table import Table
from .._options import Options
from ._format import Format
from ._loggers import COUNTS, check_samples, on_unknown_date

BLOCK_BYTES = 2**22

_KIND = "an EDF or BDF file"
_BDF_MARK = b"\xffBIOSEMI"
# The header has so many bytes for the file, and as many for each signal.
_HEADER_BYTES = 256
_DATE, _N_RECORDS, _N_SIGNALS = slice(168, 176), slice(236, 244), slice(252, 256)
# The signals' fields are stored field by field: the bytes of the earlier ones, and the width.
_LABELS, _SAMPLES_PER_RECORD = (0, 16), (216, 8)
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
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
            onsets = records.onsets() if edf.reserved[3:] == "+D" else np.empty(0)
            has_pauses = not np.allclose(np.diff(onsets), edf.data_record_duration, 0, 1e-6)
        start = _start(edf, records.header[_DATE], log)
        tables = []
        for fs in filter(None, dict.fromkeys(rates)):
            numbers = [at for at, rate in enumerate(rates) if rate == fs]
            signals = [edf.signals[at] for at in numbers]
            labels = ["time"] * has_pauses + [signal.label for signal in signals]
            units = [""] * has_pauses + [
                signal.physical_dimension if _is_calibrated(signal) else COUNTS
                for signal in signals
            ]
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
        self._source, self._log = source, log
        library = require("edfio", "EDF and BDF files")
        with parsing(_KIND):
            n_signals = int(source.first_bytes(_HEADER_BYTES)[_N_SIGNALS])
            self.header = source.first_bytes(_HEADER_BYTES * (1 + max(n_signals, 0)))
            self._n_stated = int(self.header[_N_RECORDS])
            labels = self._field(*_LABELS, n_signals)
            counts = [int(count) for count in self._field(*_SAMPLES_PER_RECORD, n_signals)]
        is_bdf = self.header.startswith(_BDF_MARK)
        self._read = library.read_bdf if is_bdf else library.read_edf
        sizes = [count * (3 if is_bdf else 2) for count in counts]
        self.size = sum(sizes)
        check_samples(self.size if self.size < MAX_PACKING_RATIO * source.size else 0)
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
            while block := stream.read(max(BLOCK_BYTES // self.size, 1) * self.size):
                n_bytes += len(block)
                if whole := block[: len(block) - len(block) % self.size]:
                    yield whole
        n_records, rest = divmod(n_bytes, self.size)
        if rest or n_records != self._n_stated:
            part = " and part of one" if rest else ""
            self._log.warn(
                f"It has {n_records} records{part}, where it states {self._n_stated}: it may be "
                "truncated."
            )

    def parse(self, block: bytes) -> Any:
        """Return some records as edfio reads them."""
        header = bytearray(self.header)
        header[_N_RECORDS] = b"%-8d" % (len(block) // self.size)
        return self._read(bytes(header) + block, header_encoding="latin-1")

    def onsets(self) -> NDArray[np.float64]:
        """Return each record's start in seconds, which its first annotation states."""
        if (first := self._annotations_at) is None:
            return np.empty(0)
        onsets = []
        for block in self.blocks():
            for at in range(first, len(block), self.size):
                if not (found := _ONSET.match(block, at)):
                    raise ValueError("a record does not state its time")
                onsets.append(float(found[0]))
        return np.array(onsets)


def _read(
    records: _Records,
    numbers: list[int],
    onsets: NDArray[np.float64] | None,
    positions: Sequence[int],
) -> Iterator[pd.DataFrame]:
    """Yield columns of the signals with these numbers, after their times if there are onsets."""
    n_read = 0
    for block in records.blocks():
        with parsing(_KIND):
            edf = records.parse(block)
            signals = [edf.signals[number] for number in numbers]
            columns = {
                at: signal.data if _is_calibrated(signal) else signal.digital
                for at, signal in enumerate(signals, onsets is not None)
                if at in positions
            }
        if onsets is not None:
            within = np.arange(signals[0].samples_per_data_record) / signals[0].sampling_frequency
            columns[0] = np.add.outer(
                onsets[n_read : n_read + edf.num_data_records], within
            ).ravel()
        n_read += edf.num_data_records
        yield pd.DataFrame({at: columns[at] for at in positions}, copy=False)


def _is_calibrated(signal: Any) -> bool:
    try:
        ranges = [signal.physical_range, signal.digital_range]
    except ValueError:
        return False
    return all(low != high for low, high in ranges)


def _start(edf: Any, short_date: bytes, log: Log) -> pd.Timestamp | None:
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
