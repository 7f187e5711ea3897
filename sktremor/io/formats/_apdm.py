"""APDM Opal sensors, as Motion Studio and Mobility Lab save them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._clock import Log
from .._decoding.arrays import Array, Contents, array_reader
from .._decoding.column_names import words
from .._decoding.errors import NoSensorDataError
from .._decoding.hdf5 import read_contents
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options, Timezone
from ._format import SI, Format, Layout
from ._stated_facts import parse_zone

# Each sensor's data set in version 5 of the format, and in earlier ones.
_DATA_SETS = {
    "acc": ("Accelerometer", "Calibrated/Accelerometers"),
    "gyro": ("Gyroscope", "Calibrated/Gyroscopes"),
    "mag": ("Magnetometer", "Calibrated/Magnetometers"),
}
_ACCELEROMETER = re.compile(r"(Sensors/[^/]+)/Accelerometer|([^/]+)/Calibrated/Accelerometers")
_LABEL = "/Configuration/Label 0"
# With fewer rows, a data set's shape does not tell its rows from its axes.
_FEWEST_ROWS = 4
# In format 7, a sensor's label stands so many columns after its first one.
_LABEL_OFFSET = 3


class ApdmHdf5(Format):
    """A group for each Opal, with its label and Unix time in microseconds."""

    name = "apdm-hdf5"
    title = "APDM Opal"
    known_by = "`.h5` with `Sensors/*/Accelerometer` and `Time`"
    sources = ("scikit-digital-health's reader",)
    extra = "hdf5"
    units = SI

    def claims(self, source: Source) -> bool:
        is_named = source.suffix in (".h5", ".hdf5")
        return is_named and bool(_groups(read_contents(source.on_disk())))

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents = read_contents(source.on_disk())
        if not (groups := _groups(contents)):
            raise NoSensorDataError("It holds no Opal's accelerometer and time.")
        # An Opal that never recorded may have only its settings.
        labelled = [path.removesuffix(_LABEL) for path in contents.texts if path.endswith(_LABEL)]
        groups = list(dict.fromkeys(groups + labelled))
        labels = [_label(contents, group) for group in groups]
        if len(set(labels)) < len(labels):
            labels = [group.rpartition("/")[2] for group in groups]
        opals = zip(groups, labels, strict=True)
        return [table for opal in opals for table in _tables(contents, *opal, log)]

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        site = "_".join(words(table.part))
        layout.headers = [header._replace(site=site) for header in layout.headers]
        return layout


def _groups(contents: Contents) -> list[str]:
    found = filter(None, map(_ACCELEROMETER.fullmatch, contents.arrays))
    return [
        group for match in found if f"{(group := match[1] or match[2])}/Time" in contents.arrays
    ]


def _label(contents: Contents, group: str) -> str:
    name = group.rpartition("/")[2]
    cases, labels = (
        contents.texts.get(key, "").split("\n") for key in ("CaseIdList", "MonitorLabelList")
    )
    listed = dict(zip(cases, labels, strict=False))
    return contents.texts.get(group + _LABEL) or listed.get(name) or name


def _tables(contents: Contents, group: str, label: str, log: Log) -> list[Table]:
    """Return an Opal's sensors as a table for each length: one may have stopped early."""
    time = contents.arrays.get(f"{group}/Time")
    by_length: dict[int, dict[str, Array]] = {}
    for kind, data_sets in _DATA_SETS.items():
        array = next(filter(None, (contents.arrays.get(f"{group}/{at}") for at in data_sets)), None)
        length = min(array.length, time.length) if array and time and array.width == 3 else 0
        if array and length >= _FEWEST_ROWS and (kind != "mag" or length in by_length):
            by_length.setdefault(length, {})[kind] = array.cut([0, 1, 2], length)
            if array.length > length:
                log.warn(f"{label!r} has time stamps for only {length} of {array.length} rows.")
    if not time or not by_length:
        return [Table(label, _names(["acc"]), lambda positions: iter(()), tick=1e-6)]
    start = pd.Timestamp(int(time.rows(0, 1)[0, 0]), unit="us", tz=_zone(contents, group))
    tables = []
    for length, arrays in by_length.items():
        read = array_reader([time.cut([0], length), *arrays.values()], log)
        tables.append(Table(label, _names(arrays), read, start=start, tick=1e-6))
    return tables


def _names(kinds: Iterable[str]) -> list[str]:
    return ["time", *(f"{kind}_{axis}" for kind in kinds for axis in "xyz")]


def _zone(contents: Contents, group: str) -> Timezone:
    """Return the zone in an Opal's settings, in hours from UTC or by its name, or else UTC."""
    for scope in (f"{group}/Configuration/", f"{group}/", ""):
        for path in (f"{scope}Timezone Offset", f"{scope}Timezone"):
            number = contents.arrays.get(path)
            text = str(np.ravel(number.take(...))[0]) if number else contents.texts.get(path, "")
            if zone := parse_zone(text):
                return zone
    return "UTC"


class ApdmText(Format):
    """The export in format 7, under three rows: labels, sensors and axes."""

    name = "apdm-text"
    title = "APDM Opal, exported"
    known_by = "`Format=7` in the first cell"
    sources = ("OpenSim's `APDMDataReader`",)
    units = SI

    def recognises(self, table: Table) -> bool:
        return bool(_row_of_labels(table))

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        labels, site = _row_of_labels(table), ""
        for at, header in enumerate(layout.headers):
            if (header.kind, header.axis) == ("acc", "x"):
                label = "".join(labels[at + _LABEL_OFFSET : at + _LABEL_OFFSET + 1])
                site = "_".join(words(label or "".join(labels[at : at + 1])))
            layout.headers[at] = header._replace(site=site) if header.axis else header
        return layout


def _row_of_labels(table: Table) -> list[str]:
    return next((row for row in table.above if "Format=7" in row), [])
