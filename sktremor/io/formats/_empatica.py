"""Empatica's wristbands: the E4's text files, and the EmbracePlus's Avro files."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from ..._clock import Log
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import Table, frame_reader
from .._decoding.values import as_number, plain
from .._options import Options
from ._format import Format, Layout, usual_units
from ._loggers import axis_names

_E4_COUNTS_PER_G = 64
_UNIX_SECONDS = (1e9, 4e9)
_FASTEST_RATE = 1e4
_FIELDS = {"acc": "accelerometer", "gyro": "gyroscope"}
# Each file has the rate as measured, which differs a little from file to file.
_RATE_TOLERANCE = 1e-3


class EmpaticaE4(Format):
    """``ACC.csv``, whose first row repeats the start in UTC and whose second repeats the rate."""

    name = "empatica-e4"
    title = "Empatica E4"
    known_by = "the start and the rate in the first two rows; counts of 1/64 g"
    sources = ("the `info.txt` of Empatica's export", "a real file")
    units = usual_units(acc="g")

    def recognises(self, table: Table) -> bool:
        return not table.has_header and _start_and_rate(table) is not None

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        if (stated := _start_and_rate(table)) is None:
            raise ValueError("Its first two rows are not a start and a rate, as an E4's are.")
        log.note("The first two rows gave the start and the rate, and values are in 1/64 g.")
        layout = super().describe(table.without_first_rows(2), options, log)
        layout.start, fs = stated
        layout.clock = layout.clock._replace(fs=fs)
        layout.scale = {"acc": 1 / _E4_COUNTS_PER_G}
        return layout


def _start_and_rate(table: Table) -> tuple[pd.Timestamp, float] | None:
    if len(table.sample) < 3:
        return None
    starts, rates = ([plain(cell) for cell in table.sample.iloc[row].dropna()] for row in (0, 1))
    if len(starts) < 2 or len(set(map(as_number, rates))) != 1:
        return None
    if not 0 < (fs := as_number(rates[0])) < _FASTEST_RATE:
        return None
    seconds = set(map(as_number, starts))
    if len(seconds) == 1 and _UNIX_SECONDS[0] < min(seconds) < _UNIX_SECONDS[1]:
        return pd.Timestamp(min(seconds), unit="s", tz="UTC"), fs
    # Public data sets write the start out as a date.
    if len(set(starts)) == 1 and ":" in starts[0]:
        start = pd.to_datetime(starts[0], format="ISO8601", utc=True, errors="coerce")
        return None if start is pd.NaT else (start, fs)
    return None


class EmbracePlus(Format):
    """One record of counts for each sensor, with their scale, start and rate."""

    name = "embraceplus"
    title = "Empatica EmbracePlus"
    known_by = "`.avro`"
    sources = ("Empatica's conversion script", "scikit-digital-health's reader")
    extra = "embraceplus"
    units = usual_units(acc="g", gyro="deg/s")
    suffixes = (".avro",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("fastavro", "EmbracePlus .avro files")
        tables = []
        with parsing("an EmbracePlus file"), source.open() as stream:
            for record in library.reader(stream):
                zone = datetime.timezone(datetime.timedelta(seconds=record.get("timezone", 0)))
                for kind, field in _FIELDS.items():
                    if (sensor := record["rawData"].get(field)) and sensor["x"]:
                        tables.append(self._table(source.stem, kind, sensor, zone, log))
        return tables

    def _table(
        self, name: str, kind: str, sensor: dict[str, Any], zone: datetime.tzinfo, log: Log
    ) -> Table:
        scale = sensor["imuParams"]
        # Schemas from 6.5 on state the factor; earlier ones, the ranges.
        factor = scale.get("conversionFactor") or (scale["physicalMax"] - scale["physicalMin"]) / (
            scale["digitalMax"] - scale["digitalMin"]
        )
        frame = pd.DataFrame({axis: np.multiply(sensor[axis], factor) for axis in "xyz"})
        fs = sensor["samplingFrequency"]
        if fs != round(fs) and math.isclose(fs, round(fs), rel_tol=_RATE_TOLERANCE):
            log.note(f"The stated rate of {fs:.7g} Hz was taken as {round(fs)} Hz.")
            fs = float(round(fs))
        start = pd.Timestamp(sensor["timestampStart"], unit="us", tz=zone)
        units = [self.units[kind]] * 3
        return Table(name, axis_names(kind), frame_reader(frame), units, fs=fs, start=start)
