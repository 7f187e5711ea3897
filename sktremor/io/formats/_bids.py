"""Motion data in the Brain Imaging Data Structure."""

import re
from dataclasses import replace
from pathlib import Path

from ..._clock import Log
from .._decoding.column_names import Header, spelled_unit, words
from .._decoding.json_records import load_json
from .._decoding.source import Source
from .._decoding.table import Table
from .._decoding.values import as_number
from .._options import Options
from .._spreadsheets import read_spreadsheet
from ._format import Format, Layout

# Data sets from before the specification was final have ACC and ANGVEL.
_KINDS = {"ACC": "acc", "ACCEL": "acc", "GYRO": "gyro", "ANGVEL": "gyro", "MAGN": "mag"}
_ROLES = {
    "name": ["name"],
    "component": ["component"],
    "type": ["type"],
    "point": ["trackedpoint"],
    "units": ["units"],
}
_OPTIONAL_ROLES = {"fs": ["samplingfrequency"]}
_RATE_FIELDS = ("SamplingFrequencyEffective", "SamplingFrequency")
_DATA_FILE = re.compile(r"(sub-.+)_motion\.tsv(\.gz)?")


class BidsMotion(Format):
    """A table without a header, whose columns ``_channels.tsv`` lists in order."""

    name = "bids-motion"
    title = "BIDS motion"
    known_by = "`sub-*_motion.tsv` beside its `_channels.tsv`, or a folder with one"
    clock = "a `LATENCY` channel, or the rate in `_motion.json`"
    sources = ("the BIDS specification, chapter Motion", "the sidecars of its examples")

    def claims(self, source: Source) -> bool:
        is_named = source.member is None and _DATA_FILE.fullmatch(source.name)
        return bool(is_named) and _sidecar(source, "channels.tsv").path.is_file()

    def describes_others(self, source: Source) -> bool:
        return self.claims(source)

    def companions(self, path: Path) -> list[Path]:
        endings = ("motion.json", "channels.tsv", "channels.json", "events.tsv", "events.json")
        return [_sidecar(Source(path), ending).path for ending in endings]

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        source = table.source or Source(Path(table.name))
        listing = _sidecar(source, "channels.tsv")
        channels = read_spreadsheet(listing, _ROLES | _OPTIONAL_ROLES, list(_ROLES))
        if len(channels) != len(table.columns):
            raise ValueError(
                f"It has {len(table.columns)} columns, but its _channels.tsv lists "
                f"{len(channels)}. Correct that list."
            )
        headers = []
        for channel in channels.itertuples():
            kind, unit = _KINDS.get(channel.type.upper()), spelled_unit(channel.units)
            if kind and channel.component in ("x", "y", "z"):
                site = "_".join(words(channel.point))
                stated = unit or channel.units.replace("n/a", "")
                headers.append(Header(kind, channel.component, stated, site, (channel.type,)))
            else:
                headers.append(Header(unit=unit))
        layout = self.layout(replace(table, columns=list(channels["name"])), headers)
        types = list(channels["type"].str.upper())
        if "LATENCY" in types:
            layout.clock = layout.clock._replace(column=types.index("LATENCY"), format_unit="s")
        else:
            layout.clock = layout.clock._replace(column=False, fs=_stated_rate(source))
            rates = enumerate(map(as_number, channels.get("fs", [])))
            layout.rates = {} if layout.clock.fs else {at: own for at, own in rates if own > 0}
        return layout


def _sidecar(source: Source, ending: str) -> Source:
    return source.sibling(f"{source.stem.removesuffix('_motion')}_{ending}")


def _stated_rate(source: Source) -> float | None:
    sidecar = _sidecar(source, "motion.json")
    fields = load_json(sidecar) if sidecar.path.is_file() else {}
    rates = [fields.get(key) for key in _RATE_FIELDS] if isinstance(fields, dict) else []
    return next((float(own) for own in rates if isinstance(own, int | float) and own > 0), None)
