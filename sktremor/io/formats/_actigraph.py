"""ActiGraph loggers, which store nothing while they lie still: their "idle sleep"."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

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
from ._loggers import at_offset, check_samples, logger_table

_EPOCH = re.compile(r"epoch period.{0,30}?(\d+:\d\d:\d\d)", re.I)
_NUMBERED_AXES = {"axis1": "x", "axis2": "y", "axis3": "z"}
_SHORTEST_SLEEP_SECONDS = 5.0


class ActiGraphBinary(Format):
    """The logger's own file, which its library reads only as a whole."""

    name = "actigraph-gt3x"
    title = "ActiGraph"
    known_by = "`.gt3x`"
    clock = "stamps, with the stated offset; idle sleep is a gap"
    sources = ("ActiGraph's `pygt3x` library", "a real file")
    extra = "actigraph"
    units = usual_units(acc="g")
    suffixes = (".gt3x",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("pygt3x.reader", "ActiGraph .gt3x files")
        check_archive(source.path)
        with parsing("an ActiGraph file"), library.FileReader(str(source.path)) as reader:
            frame, zone = reader.to_pandas(), reader.info.timezone
        if (asleep := frame["IdleSleepMode"]).any():
            log.note(f"The device slept for {asleep.mean():.0%} of the time, which is left out.")
            frame = frame[~asleep]
        check_samples(len(frame))
        seconds = frame.index.to_numpy(dtype=np.float64)
        start = at_offset(pd.Timestamp(round(seconds[0] * 1e3), unit="ms"), zone)
        return [
            logger_table(source.stem, seconds, 1.0, start, {"acc": (frame[["X", "Y", "Z"]], "g")})
        ]


class ActiGraphText(Format):
    """ActiLife's export, which fills idle sleep with zeros or with the last sample."""

    name = "actigraph-text"
    title = "ActiGraph, exported"
    known_by = "the lines above the data; counts per epoch are refused"
    clock = "stamps, or the stated start and rate; idle sleep is a gap"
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
        axes = [at for at, own in enumerate(layout.headers) if own.kind == "acc"]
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
