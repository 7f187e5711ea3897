"""The raw text files of the Parkinson's Disease Smartwatch data set."""

import re

from .._decoding.table import Table
from ._core_motion import UNITS
from ._format import Format

_FILE_NAME = re.compile(r"\d+_[a-z]+\d?_(left|right)wrist", re.I)


class Pads(Format):
    """An Apple Watch's time, acceleration without gravity, and rotation, with no header."""

    name = "pads"
    title = "PADS, raw"
    known_by = "a name such as `001_Relaxed_LeftWrist.txt`"
    sources = ("the data set's own description of its channels",)
    units = UNITS

    def recognises(self, table: Table) -> bool:
        return not table.has_header and _FILE_NAME.search(table.name) is not None
