"""Yost Labs (YEI) 3-Space sensors."""

import re
from dataclasses import replace

from ..._clock import Log
from .._decoding.table import Table
from .._options import Options
from ._format import Format, Layout, usual_units

_NAME = re.compile(r"%(?:int|float)\((\w+)\)")


class Yost(Format):
    """The header is a comment: ``# Data format: "%int(ChipTimeUS),%float(RawGyroX),..."``."""

    name = "yost"
    title = "Yost (YEI) 3-Space"
    known_by = "names such as `%float(RawGyroX)`; the units are a weak sign"
    sources = ("scikit-kinematics' reader and its sample file",)
    units = usual_units(acc="g", gyro="rad/s")

    def recognises(self, table: Table) -> bool:
        return any(map(_NAME.search, table.columns))

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        names = [
            found[1] if (found := _NAME.search(column)) else column for column in table.columns
        ]
        layout = super().describe(replace(table, columns=names), options, log)
        layout.doubt = "the file states none, and other 3-Space logs have it"
        if "ChipTimeUS" in names:
            layout.clock = layout.clock._replace(column=names.index("ChipTimeUS"), format_unit="us")
        return layout
