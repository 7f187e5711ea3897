"""What a format may say: how to recognise it, and what its tables mean."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import ClassVar

import pandas as pd

from ..._clock import ClockFacts, Log
from ..._utils.messages import Advice, Message, Option
from .._decoding import decode
from .._decoding.column_names import Header, NamedRate
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._columns import read_headers
from ._stated_facts import rates_in_columns, stated_rate


def usual_units(**by_sensor: str) -> Mapping[str, str]:
    """Return a format's unit for each of ``acc``, ``gyro`` and ``mag`` that it has."""
    return MappingProxyType(by_sensor)


SI = usual_units(acc="m/s^2", gyro="rad/s", mag="uT")


@dataclass
class Layout:
    """The meaning of a table.

    Attributes
    ----------
    headers
        What each column holds.
    units
        The format's unit for each sensor, used where neither the file nor gravity gives one.
    doubt
        If set, those units rest on a weak sign, and this is the warning for using one.
    scale
        What one count is worth, in those units.
    clock
        What the format knows of its time columns, and the rate that the file states.
    rates
        The rate of each column, where the file states one for each.
    start
        The first row's clock time, if it is not to be taken from the stamps.
    """

    table: Table
    headers: list[Header]
    units: Mapping[str, str] = field(default_factory=dict)
    doubt: str = ""
    scale: Mapping[str, float] = field(default_factory=dict)
    clock: ClockFacts = field(default_factory=ClockFacts)
    rates: Mapping[int, float] = field(default_factory=dict)
    start: pd.Timestamp | None = None


class Format:
    """A device's or a program's way of writing a recording.

    A format of tables overrides ``recognises``, and ``describe`` if its units are not all it
    has to add. A format with its own kind of file sets ``suffixes`` and overrides ``decode``.
    """

    name: ClassVar[str]
    # For the manual's table. ``sources`` are what the reader was checked against.
    title: ClassVar[str]
    known_by: ClassVar[str]
    sources: ClassVar[Sequence[str]]
    extra: ClassVar[str] = ""

    units: ClassVar[Mapping[str, str]] = {}
    suffixes: ClassVar[tuple[str, ...]] = ()
    # Whether a folder that holds one such file goes by the folder's name.
    fills_a_folder: ClassVar[bool] = False
    # Whether ``decode`` itself keeps only what ``part=`` names.
    decodes_one_part: ClassVar[bool] = False

    def claims(self, source: Source) -> bool:
        """Tell a file that this format decodes by itself."""
        return source.suffix in self.suffixes

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        """Return a file's tables."""
        return decode(source, options.dialect, log)

    def format_of(self, table: Table, formats: Sequence["Format"]) -> "Format":
        """Return the format that says what one of the tables from ``decode`` means."""
        return self

    @property
    def maker(self) -> str:
        """The name that notes use for it: the title up to any comma."""
        return self.title.partition(",")[0]

    @property
    def has_own_files(self) -> bool:
        """Whether it decodes its files by itself."""
        return type(self).decode is not Format.decode

    def describes_others(self, source: Source) -> bool:
        """Tell a header file: one that stands for a recording kept in several files."""
        return False

    def companions(self, path: Path) -> list[Path]:
        """Return the files that belong to a header file, and are no recordings themselves."""
        return []

    def is_metadata(self, path: Path) -> bool:
        """Tell a file that only describes recordings, wherever in a data set it lies."""
        return False

    def choose_parts(self, names: Sequence[str], log: Log) -> list[int]:
        """Return which files, sheets or sensors to read, or none if the names are not ours."""
        return []

    def has_part(self, name: str) -> bool:
        """Tell the name of a file that this format's app writes into a recording's folder."""
        return False

    def marks_folder(self, folder: Path) -> bool:
        """Tell a folder that is one recording, whatever its tables are called."""
        return False

    def recognises(self, table: Table) -> bool:
        """Tell a table in this format."""
        return False

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        """Say what a table's columns hold."""
        layout = self.layout(table, read_headers(table, options, log))
        if table.fs is None:
            layout.rates = rates_in_columns(table, layout.headers, options.fs, log)
            fs = _rate_beside_data(layout, options.fs, log)
            layout.clock = layout.clock._replace(fs=fs)
        return layout

    def layout(self, table: Table, headers: list[Header]) -> Layout:
        """Return a layout with this format's units, and the rate that the file states."""
        stated = _rate_in_comments(table, headers)
        in_comments = stated.fs if stated else None
        clock = ClockFacts(fs=table.fs or in_comments)
        return Layout(table, headers, self.units, clock=clock, start=table.start)


def _rate_in_comments(table: Table, headers: list[Header]) -> NamedRate | None:
    kinds = {header.kind for header in headers}
    return stated_rate(table.comments, kinds & {"acc", "gyro"} or ("acc", "gyro", *kinds))


def _rate_beside_data(layout: Layout, told: float | None, log: Log) -> float | None:
    """Return the rate in a comment or a variable. One that may be something else yields to fs=."""
    if stated := _rate_in_comments(layout.table, layout.headers):
        if stated.is_sure or told is None or math.isclose(told, stated.fs, rel_tol=0.02):
            return stated.fs
        given = Advice(f"fs={told:g}", f"--fs {told:g}")
        log.warn(Message(f"A comment speaks of {stated.fs:g} Hz, but ", given, " was used."))
        return None
    has_clock = any(header.kind == "time" for header in layout.headers)
    if told or has_clock or layout.rates or not layout.table.possible_fs:
        return None
    name, fs = layout.table.possible_fs
    log.warn(
        Message(
            f"The variable {name!r} was taken for the sampling rate, {fs:g} Hz. Pass ",
            Option("fs"),
            " to confirm or correct that.",
        )
    )
    return fs
