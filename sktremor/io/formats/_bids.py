"""Motion data in the Brain Imaging Data Structure."""

import contextlib
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._clock import Log
from .._decoding.column_names import Header, spelled_unit, words
from .._decoding.json_records import load_json
from .._decoding.source import Source
from .._decoding.table import Table
from .._decoding.values import as_number, is_missing
from .._options import Options
from .._spreadsheets import read_spreadsheet
from ._columns import without_unusable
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
_OPTIONAL_ROLES = {
    "fs": ["samplingfrequency"],
    "status": ["status"],
    "reason": ["statusdescription"],
}
_SCAN_ROLES = {"file": ["filename"], "time": ["acqtime"]}
_RATE_FIELDS = ("SamplingFrequencyEffective", "SamplingFrequency")
_DATA_FILE = re.compile(r"(sub-.+)_motion\.tsv(\.gz)?")
_SIDECAR = re.compile(
    r"((sub|ses|task|tracksys|acq|run)-[^_]+_)+(motion\.json|(channels|events|scans|sessions)\.(tsv|json))"
    r"|dataset_description\.json"
)
_LARGEST_JSON_SIDECAR = 2**15
# From the data set's root: its subject, its session, and "motion".
_DEEPEST_FOLDER = 4


class BidsMotion(Format):
    """A table without a header, whose columns ``_channels.tsv`` lists in order."""

    name = "bids-motion"
    title = "BIDS motion"
    known_by = "`sub-*_motion.tsv` with its sidecars"
    sources = ("the BIDS specification, chapter Motion", "the sidecars of its examples")

    def claims(self, source: Source) -> bool:
        is_named = source.member is None and _DATA_FILE.fullmatch(source.name)
        return bool(is_named and _sidecars(source, "channels.tsv"))

    def describes_others(self, source: Source) -> bool:
        return self.claims(source)

    def is_metadata(self, path: Path) -> bool:
        if _SIDECAR.fullmatch(path.name):
            return path.suffix == ".tsv" or path.stat().st_size < _LARGEST_JSON_SIDECAR
        return path.suffix in (".json", ".tsv") and _is_root(path.parent) and "_" not in path.stem

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        source = table.source or Source(Path(table.name))
        if not (listings := _sidecars(source, "channels.tsv")):
            raise FileNotFoundError("No _channels.tsv lists its columns. Put that file beside it.")
        channels = read_spreadsheet(listings[-1], _ROLES | _OPTIONAL_ROLES, list(_ROLES), log=log)
        if len(channels) != len(table.columns):
            raise ValueError(
                f"It has {len(table.columns)} columns, but {listings[-1].name} lists "
                f"{len(channels)}. Correct that list."
            )
        table = replace(table, columns=list(channels["name"]), unusable=_marked_bad(channels))
        headers = [_header(channel) for channel in channels.itertuples()]
        layout = self.layout(table, without_unusable(table, headers, options, log))
        layout.start = _acquisition_time(source)
        types = list(channels["type"].str.upper())
        if "LATENCY" in types:
            layout.clock = layout.clock._replace(column=types.index("LATENCY"), format_unit="s")
        else:
            layout.clock = layout.clock._replace(column=False, fs=_stated_rate(source))
            rates = enumerate(map(as_number, channels.get("fs", [])))
            layout.rates = {} if layout.clock.fs else {at: fs for at, fs in rates if fs > 0}
        return layout


def _header(channel: Any) -> Header:
    kind, unit = _KINDS.get(channel.type.upper()), spelled_unit(channel.units)
    if not kind or channel.component not in ("x", "y", "z"):
        return Header(unit=unit)
    unit = unit or channel.units.replace("n/a", "")
    return Header(kind, channel.component, unit, "_".join(words(channel.point)), (channel.type,))


def _marked_bad(channels: pd.DataFrame) -> dict[int, str]:
    reasons = list(channels.get("reason", [""] * len(channels)))
    return {
        at: "is marked bad" if is_missing(reasons[at]) else f"is marked bad ({reasons[at]})"
        for at, status in enumerate(channels.get("status", []))
        if status.lower() == "bad"
    }


def _is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()


def _sidecars(source: Source, ending: str) -> list[Path]:
    """Return the files with this ending that apply to a recording, the most specific last.

    By BIDS's inheritance principle, a file applies if it lies in the recording's folder or above
    it in the data set, and its name has no entity, such as ``task-rest``, that the recording's
    lacks.
    """
    entities = set(source.stem.split("_")[:-1])
    folders = list(Path(os.path.abspath(source.path)).parents)[:_DEEPEST_FOLDER]
    roots = [at for at, folder in enumerate(folders) if _is_root(folder)]
    roots += [at + 1 for at, folder in enumerate(folders) if folder.name.startswith("sub-")]
    found = []
    for folder in reversed(folders[: min(roots, default=0) + 1]):
        for file in sorted(folder.glob(f"*{ending}"), key=lambda file: file.name.count("_")):
            *file_entities, file_ending = file.name.split("_")
            if file_ending == ending and entities.issuperset(file_entities):
                found.append(file)
    return found


def _stated_rate(source: Source) -> float | None:
    """Return the measured rate, or else the nominal one, of the nearest sidecar with either."""
    for sidecar in reversed(_sidecars(source, "motion.json")):
        fields = load_json(Source(sidecar), Log())
        if not isinstance(fields, dict):
            continue
        for name in _RATE_FIELDS:
            if (fs := as_number(str(fields.get(name)))) > 0:
                return fs
    return None


def _acquisition_time(source: Source) -> pd.Timestamp | None:
    """Return the recording's start, if the subject's or session's list of scans has it."""
    for listing in reversed(_sidecars(source, "scans.tsv")):
        with contextlib.suppress(ValueError):
            scans = read_spreadsheet(listing, _SCAN_ROLES, list(_SCAN_ROLES), log=Log())
            for time in scans["time"][scans["file"].str.endswith(source.name)]:
                if "T" in time:
                    return pd.Timestamp(time)
    return None
