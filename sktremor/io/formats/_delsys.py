"""Delsys Trigno sensors, whose exports put EMG and movement side by side at their own rates."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ..._clock import Log
from .._decoding.column_names import Header, spelled_unit, words
from .._decoding.table import Table
from .._decoding.values import as_number
from .._options import Options
from ._format import Format, Layout, usual_units

_UNITS = usual_units(acc="g", gyro="deg/s", mag="uT")
# "ACC X (G)"
_DISCOVER_AXIS = re.compile(r"(acc|gyro|mag) ([xyz]) \((.*)\)$", re.I)
# Version 1.4 has the rate in place of the unit, as in "ACC X (148Hz)", and rounds it.
_ROUNDED_RATE = re.compile(r"\((\d+) ?Hz\)$")
# A Trigno base gets a whole number of samples in each frame.
_FRAME_SECONDS = 0.0135
# "Sensor 1: ACC.X 1 [g]" or "Forearm: Acc 5.X"
_EMGWORKS_AXIS = re.compile(r"(.*): (acc|gyro|mag)(?: \d+)?[. ]([xyz])\b[^\[]*(?:\[(.*)\])?", re.I)
_NUMBERED_AXIS = re.compile(r": (acc|gyro|mag)(\.[xyz] \d+| \d+\.[xyz])\b", re.I)
_EMGWORKS_TIME = re.compile(r"X ?\[s\]")


class DelsysDiscover(Format):
    """A row of sensors above the header, and a row of rates under it."""

    name = "delsys-discover"
    title = "Delsys Trigno Discover"
    known_by = "`Trigno Discover` above the data, or `ACC X Time Series (s)`"
    sources = ("public exports of versions 1.4 and 1.7", "the `delsys` library")
    units = _UNITS

    def recognises(self, table: Table) -> bool:
        return "trigno discover" in table.preamble.lower() or "accxtimeseriess" in table.keys

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        sensors = _row_of_sensors(table)
        headers, rates, site = [], {}, ""
        for at, column in enumerate(table.columns):
            if at < len(sensors) and sensors[at]:
                site = "_".join(words(sensors[at]))
            found = _DISCOVER_AXIS.search(column)
            header = _header(site, *found.groups()) if found else Header()
            if rounded := _ROUNDED_RATE.search(column):
                header, rates[at] = header._replace(unit=""), _exact_rate(int(rounded[1]))
            headers.append(header)
        layout = self.layout(table, headers)
        layout.rates = rates | {
            at: rate
            for row in table.below
            for at, cell in enumerate(row)
            if cell.endswith("Hz") and (rate := as_number(cell[:-2].strip())) > 0
        }
        return layout


def _exact_rate(rounded: int) -> float:
    exact = round(rounded * _FRAME_SECONDS) / _FRAME_SECONDS
    return exact if abs(exact - rounded) < 1 else rounded


def _row_of_sensors(table: Table) -> list[str]:
    """Return the row above that of the modes, without serial numbers if the names differ."""
    modes = [at for at, row in enumerate(table.above) if "sensor mode" in "".join(row).lower()]
    row = table.above[modes[0] - 1] if modes and modes[0] else []
    short = [re.sub(r" ?\(\d+\)$", "", cell) for cell in row]
    return short if len(set(short)) == len(set(row)) else row


class DelsysEmgWorks(Format):
    """Each signal, named after its sensor, follows a time column of its own."""

    name = "delsys-emgworks"
    title = "Delsys EMGworks"
    known_by = "time columns called `X[s]`"
    sources = ("a public export", "the `delsys` library")
    units = _UNITS

    def recognises(self, table: Table) -> bool:
        return any(map(_EMGWORKS_TIME.fullmatch, table.columns))

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        headers = [
            _header("_".join(words(found[1])), found[2], found[3], found[4] or unit)
            if (found := _EMGWORKS_AXIS.match(name))
            else Header()
            for name, unit in zip(table.columns, table.units, strict=True)
        ]
        return self.layout(_without_padding(table, headers), headers)


def has_emgworks_names(table: Table) -> bool:
    """Tell a table whose axes are named as in ``Sensor 1: ACC.X 1``, as in EMGworks' MAT-files."""
    return any(map(_NUMBERED_AXIS.search, table.columns))


def _without_padding(table: Table, headers: list[Header]) -> Table:
    """Empty the zeros that fill a column under a slower or a shorter signal.

    They are those whose time is 0 too. A MAT-file has no such column, and there they are the rows
    in which all axes at a site are 0. One axis of a still gyroscope often is.
    """
    times = [at for at, name in enumerate(table.columns) if _EMGWORKS_TIME.fullmatch(name)]

    def witnesses(at: int) -> list[int]:
        if times:
            return [time for time in times if time <= at][-1:]
        site = headers[at].site
        at_site = [
            other for other, header in enumerate(headers) if header.axis and header.site == site
        ]
        return at_site if at in at_site else []

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        zeros_in = {at: others for at in positions if (others := witnesses(at))}
        for chunk in table.chunks(sorted({*positions}.union(*zeros_in.values()))):
            columns = {at: chunk[at] for at in positions}
            for at, others in zeros_in.items():
                is_padding = (chunk[others] == 0).all(axis=1) & (chunk.index > 0)
                columns[at] = chunk[at].mask(is_padding)
            yield pd.DataFrame(columns)

    return replace(table, read=read)


def _header(site: str, sensor: str, axis: str, unit: str) -> Header:
    return Header(sensor.lower(), axis.lower(), spelled_unit(unit) or unit, site)
