"""GENEActiv loggers."""

import pandas as pd

from ..._clock import Log, clock_stamps
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._columns import by_position
from ._format import Format, Layout, usual_units
from ._loggers import at_offset, check_samples, logger_table


class GeneactivBinary(Format):
    """The logger's own file, which its library reads only as a whole."""

    name = "geneactiv-bin"
    title = "GENEActiv"
    known_by = "`.bin`"
    clock = "each page's stamp, with the stated offset"
    sources = ("the `actfast` library", "a real file")
    extra = "geneactiv"
    units = usual_units(acc="g")
    suffixes = (".bin",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        if b"Device Identity" not in source.first_bytes(64):
            raise ValueError("It is not a GENEActiv file, the only kind of .bin that can be read.")
        library = require("actfast", "GENEActiv .bin files")
        with parsing("a GENEActiv file"):
            result = library.read(source.path)
            samples = result["timeseries"]["high_frequency"]
        check_samples(len(samples["datetime"]))
        metadata = result["metadata"]
        pages = len(result["timeseries"]["low_frequency"]["datetime"])
        stated = metadata.get("Memory Status", {}).get("Number of Pages", "").strip()
        if stated.isdigit() and pages < int(stated):
            log.warn(f"It has {pages} of the {stated} pages that it states: it may be truncated.")
        stamps = clock_stamps(pd.DatetimeIndex(samples["datetime"].view("datetime64[ns]")))
        start = at_offset(stamps.start, metadata.get("Configuration Info", {}).get("Time Zone"))
        sensors = {"acc": (samples["acceleration"], "g")}
        return [logger_table(source.stem, stamps.values, stamps.tick, start, sensors)]


class GeneactivText(Format):
    """A hundred lines of settings, then time, x, y, z, light, button and temperature."""

    name = "geneactiv-text"
    title = "GENEActiv, exported"
    known_by = "the lines above the data"
    clock = "the first column"
    sources = ("the export's own list of sensors and units",)
    units = usual_units(acc="g", gyro="deg/s")

    def recognises(self, table: Table) -> bool:
        return "geneactiv" in table.preamble.lower()

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        if table.has_header:
            return super().describe(table, options, log)
        return self.layout(table, by_position(table, options, log, n_axes=3))
