"""The European Data Format, and BioSemi's 24-bit form of it."""

import warnings
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.arrays import Array, array_reader
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._format import Format
from ._loggers import check_samples

_KIND = "an EDF or BDF file"
_BDF_MARK = b"\xffBIOSEMI"


class Edf(Format):
    """Signals with a label, a unit and a rate each, often beside EEG or EMG."""

    name = "edf"
    title = "EDF, EDF+, BDF"
    known_by = "`.edf`, `.bdf`"
    clock = "the stated start and each signal's rate"
    sources = ("the `edfio` library",)
    suffixes = (".edf", ".bdf")

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("edfio", "EDF and BDF files")
        is_bdf = source.first_bytes(len(_BDF_MARK)) == _BDF_MARK
        is_packed = source.name.lower().endswith(".gz")
        file = source.first_bytes(-1) if is_packed else source.path
        with parsing(_KIND), warnings.catch_warnings(record=True, action="always") as remarks:
            edf = (library.read_bdf if is_bdf else library.read_edf)(
                file, header_encoding="latin-1"
            )
            is_continuous = edf.reserved[3:] != "+D" or edf.is_continuous
            signals, n_records = edf.signals, edf.num_data_records
            rates = dict.fromkeys(own.sampling_frequency for own in signals)
        check_samples(sum(n_records * own.samples_per_data_record for own in signals))
        if not is_continuous:
            raise ValueError(
                "It is an EDF+D file with pauses between its records. Save each unbroken stretch "
                "as a file of its own, as EDFbrowser does."
            )
        if any("record" in str(remark.message).lower() for remark in remarks):
            log.warn("It has fewer records than it states, or part of one: it may be truncated.")
        tables = []
        for fs in filter(None, rates):
            group = [own for own in signals if own.sampling_frequency == fs]
            length = n_records * group[0].samples_per_data_record
            read = array_reader([Array((length,), partial(_take, own, length)) for own in group])
            labels, units = [own.label for own in group], [own.physical_dimension for own in group]
            name = f"{source.stem} {fs:g} Hz"
            tables.append(Table(name, labels, read, units, fs=fs, start=_start(edf)))
        return tables


def _take(signal: Any, length: int, rows: slice) -> NDArray[Any]:
    fs = signal.sampling_frequency
    with parsing(_KIND):
        return signal.get_data_slice(rows.start / fs, min(rows.stop, length) / fs)


def _start(edf: Any) -> pd.Timestamp | None:
    try:
        with parsing(_KIND):
            return pd.Timestamp.combine(edf.startdate, edf.starttime)
    except ValueError:  # The date was removed, to keep the person anonymous.
        return None
