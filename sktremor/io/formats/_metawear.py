"""MbientLab's MetaWear and MetaMotion sensors."""

from .._decoding.table import Table
from ._format import Format


class MetaWear(Format):
    """A file for each sensor, with units in the header. Pass the files as a list."""

    name = "metawear"
    title = "MetaWear"
    known_by = "`epoch (ms)` and `x-axis`"
    sources = ("real exports",)

    def recognises(self, table: Table) -> bool:
        has_axes = any(key.startswith("xaxis") for key in table.keys)
        return has_axes and table.keys[0] in ("epochms", "epocms")
