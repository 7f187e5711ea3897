"""The phyphox app."""

import re
from pathlib import Path

from .._decoding.table import Table
from ._format import Format

_AXIS = re.compile(r"((Linear )?Acceleration|Gyroscope|Magnetic field) x \(.+\)")


class Phyphox(Format):
    """A file or sheet for each sensor, with units in the header."""

    name = "phyphox"
    title = "phyphox"
    known_by = "`Time (s)` and names such as `Acceleration x (m/s^2)`; its folder or zip file"
    sources = ("a real export",)

    def marks_folder(self, folder: Path) -> bool:
        return (folder / "meta" / "device.csv").is_file()

    def recognises(self, table: Table) -> bool:
        return "Time (s)" in table.columns[:1] and any(map(_AXIS.fullmatch, table.columns))
