"""Axivity AX3 and AX6 loggers."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._clock import Log, clock_stamps, close_up_blocks
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import Table
from .._decoding.values import plain
from .._options import Options
from ._columns import sample_numbers
from ._format import Format, Layout, usual_units
from ._loggers import Samples, axis_names, check_samples, logger_table

_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
# A block holds 40 to 120 samples.
_BLOCKS_AT_ONCE = 4096
_UNITS = usual_units(acc="g", gyro="deg/s")
_UNIX_SECONDS = re.compile(r"\d{10}([.,]\d*)?")
# In rad/s, no wrist turns so fast half of the time, and no gyroscope's range goes beyond 35.
_FASTEST_USUAL, _FASTEST = 15, 40


class AxivityBinary(Format):
    """The logger's own file, in blocks that each have a time stamp."""

    name = "axivity-cwa"
    title = "Axivity AX3, AX6"
    known_by = "`.cwa`"
    sources = ("the `cwa-reader-rs` library", "real files")
    extra = "axivity"
    units = _UNITS
    suffixes = (".cwa",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("cwa_reader_rs", "Axivity .cwa files")
        n_blocks = max(source.size - _HEADER_BYTES, 0) // _BLOCK_BYTES

        def frames() -> Iterator[pd.DataFrame]:
            for first in range(0, n_blocks, _BLOCKS_AT_ONCE):
                last = min(first + _BLOCKS_AT_ONCE, n_blocks)
                if len(frame := _read_blocks(library, source, first, last)):
                    yield frame

        opening = next(frames(), pd.DataFrame())
        check_samples(len(opening))
        if source.size % _BLOCK_BYTES:
            log.warn("The last block is incomplete, and was dropped: the file may be truncated.")
        units = {kind: unit for kind, unit in _UNITS.items() if f"{kind}_x" in opening}

        def blocks() -> Iterator[Samples]:
            for frame in frames():
                stamps = close_up_blocks(clock_stamps(frame.index)).values
                yield stamps, frame.reindex(columns=axis_names(*units)).to_numpy()

        first_stamps = clock_stamps(opening.index)
        return [logger_table(source.stem, blocks, units, first_stamps.tick, first_stamps.start)]


def _read_blocks(library: Any, source: Source, first: int, stop: int) -> pd.DataFrame:
    with parsing("an Axivity file"):
        return library.read_cwa_file(
            str(source.path),
            library.blocks(first, stop),
            include_magnetometer=False,
            include_temperature=False,
            include_light=False,
            include_battery=False,
        )


class AxivityText(Format):
    """The export has no header, so other programs' tables look just like it."""

    name = "axivity-text"
    title = "Axivity, exported"
    known_by = "a weak sign: no header, Unix or clock time, gravity in g"
    sources = ("a real export, compared with its `.cwa` file",)
    units = _UNITS

    def recognises(self, table: Table) -> bool:
        if table.has_header or len(table.columns) < 4 or not len(table.sample):
            return False
        first = plain(table.sample.iloc[0, 0])
        is_clock = ":" in first or _UNIX_SECONDS.fullmatch(first) is not None
        return is_clock and 0.5 < _median(_lengths(table, [1, 2, 3])) < 3

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        speeds = _lengths(
            table, [at for at, header in enumerate(layout.headers) if header.kind == "gyro"]
        )
        if not (_median(speeds) > _FASTEST_USUAL or (speeds > _FASTEST * math.sqrt(3)).any()):
            layout.doubt = "the table is laid out as Axivity's export is"
        return layout


def _lengths(table: Table, positions: list[int]) -> np.ndarray:
    """Return the length of a vector in each of the first rows."""
    if not positions:
        return np.empty(0)
    lengths = np.hypot.reduce([sample_numbers(table, at) for at in positions])
    return lengths[np.isfinite(lengths)]


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else math.nan
