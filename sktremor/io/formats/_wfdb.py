"""PhysioNet's WFDB records: a header file, and signal files beside it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from ..._clock import Log
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import CHUNK_ROWS, Table
from .._options import Options
from ._format import Format

_KIND = "a WFDB record"
_DEFAULT_UNIT = "mV"


class Wfdb(Format):
    """Signals with a name, a gain and a unit each."""

    name = "wfdb"
    title = "WFDB"
    known_by = "`.hea`, or the `.dat` beside it"
    clock = "the stated start and rate"
    sources = ("PhysioNet's `wfdb` library",)
    extra = "wfdb"
    suffixes = (".hea",)

    def claims(self, source: Source) -> bool:
        is_signal_file = source.suffix in (".dat", ".mat") and source.member is None
        return super().claims(source) or (
            is_signal_file and source.path.with_suffix(".hea").is_file()
        )

    def describes_others(self, source: Source) -> bool:
        return source.suffix in self.suffixes

    def companions(self, path: Path) -> list[Path]:
        return [path.with_suffix(suffix) for suffix in (".dat", ".mat")]

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("wfdb", "WFDB records")
        record = str(source.path.absolute().with_suffix(""))
        with parsing(_KIND):
            header = library.rdheader(record)
            length = header.sig_len
            opening = library.rdrecord(record, sampto=min(length, 2) if length else None)
            length = length or opening.sig_len

        def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
            for first in range(0, length, CHUNK_ROWS):
                stop = min(first + CHUNK_ROWS, length) if header.sig_len else None
                with parsing(_KIND):
                    piece = library.rdrecord(record, first, stop, list(positions))
                yield pd.DataFrame(piece.p_signal[:CHUNK_ROWS], columns=list(positions))

        # The library gives a signal without a unit that of an ECG.
        units = ["" if unit in (None, _DEFAULT_UNIT) else unit for unit in opening.units]
        start = (
            pd.Timestamp(header.base_datetime) if header.base_date and header.base_time else None
        )
        names = [name or "" for name in opening.sig_name]
        return [Table(source.stem, names, read, units, fs=float(header.fs), start=start)]
