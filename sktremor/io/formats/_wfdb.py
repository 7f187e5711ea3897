"""PhysioNet's WFDB records: a header file, and signal files beside it."""

import bisect
import datetime
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import pandas as pd

from ..._clock import Log
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import CHUNK_ROWS, Table
from .._options import Options
from ._damage import cut_short
from ._format import Format
from ._loggers import COUNTS, on_unknown_date

if TYPE_CHECKING:
    from wfdb import MultiRecord, Record

_KIND = "a WFDB record"
_DEFAULT_UNIT = "mV"
_FRAMES_TRIED = 8
_NO_GAIN = re.compile(r"0+(\.0*)?([(/]|$)")
_UNCALIBRATED = "is not calibrated, as its gain is 0"


class Wfdb(Format):
    """Signals with a name, a gain and a unit each."""

    name = "wfdb"
    title = "WFDB"
    known_by = "`.hea`, or the `.dat` beside it"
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
        if source.name.lower().endswith(".gz"):
            raise ValueError("A WFDB record is not read while it is packed. Unpack its files.")
        record = str(source.path.absolute().with_suffix(""))
        with parsing(_KIND):
            header = library.rdheader(record)
            stop = min(header.sig_len, 2) if header.sig_len else None
            opening = library.rdrecord(record, sampto=stop, smooth_frames=False)
            n_frames, per_frame = header.sig_len or opening.sig_len, list(opening.samps_per_frame)
            is_lost = partial(_is_lost, library, record)
            if header.sig_len and is_lost(n_frames - 1):
                n_frames = bisect.bisect(range(n_frames), False, key=is_lost)
                log.warn(cut_short("signal file", n_frames, header.sig_len))
            uncalibrated = _without_gain(source) if isinstance(header, library.Record) else set()

        def read(signals: list[int], positions: Sequence[int]) -> Iterator[pd.DataFrame]:
            wanted = [signals[at] for at in positions]
            step = CHUNK_ROWS if header.sig_len else max(n_frames, 1)
            for first in range(0, n_frames, step):
                stop = min(first + step, n_frames) if header.sig_len else None
                with parsing(_KIND):
                    piece = library.rdrecord(record, first, stop, wanted, smooth_frames=False)
                yield pd.DataFrame(dict(zip(positions, piece.e_p_signal, strict=True)))

        start = _start(header, log)
        tables = []
        # A signal may have several samples in each frame, and so a rate of its own.
        for count in dict.fromkeys(per_frame):
            signals = [at for at, n_samples in enumerate(per_frame) if n_samples == count]
            names = [opening.sig_name[at] or "" for at in signals]
            units = [COUNTS if at in uncalibrated else _stated(opening.units[at]) for at in signals]
            unusable = {signals.index(at): _UNCALIBRATED for at in uncalibrated & set(signals)}
            fs = float(header.fs * count)
            name = f"{source.stem} {fs:g} Hz"
            reader = partial(read, signals)
            tables.append(Table(name, names, reader, units, fs=fs, start=start, unusable=unusable))
        return tables


def _is_lost(library: ModuleType, record: str, frame: int) -> bool:
    """Tell whether the signal files end before this frame does."""
    try:
        # Where samples share bytes, the library would stretch a single one over a missing one.
        library.rdrecord(record, max(frame - _FRAMES_TRIED, 0), frame + 1, smooth_frames=False)
    except (ValueError, IndexError):
        return True
    return False


def _without_gain(source: Source) -> set[int]:
    """Return the signals with a gain of 0, which marks them as uncalibrated.

    The library puts the default of 200 in its place, so the header's own lines are read.
    """
    lines = source.path.with_suffix(".hea").read_text("latin-1").splitlines()
    _record, *signals = (line.split() for line in lines if line.strip()[:1] not in ("", "#"))
    return {at for at, fields in enumerate(signals) if _NO_GAIN.match("".join(fields[2:3]))}


def _start(header: "Record | MultiRecord", log: Log) -> pd.Timestamp | None:
    if header.base_date and header.base_time is not None:
        return pd.Timestamp(header.base_datetime)
    # Programs that know no time write midnight.
    has_time = header.base_time not in (None, datetime.time())
    return on_unknown_date(header.base_time, log) if has_time else None


def _stated(unit: str | None) -> str:
    """Return a unit, unless it is the ECG's that the library gives a signal without one."""
    return "" if unit in (None, _DEFAULT_UNIT) else str(unit)
