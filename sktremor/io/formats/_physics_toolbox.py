"""The Physics Toolbox Sensor Suite app."""

from .._decoding.table import Table
from ._format import SI, Format


class PhysicsToolbox(Format):
    """``gF`` is in g, with gravity, and ``a`` in m/s² without. Sensors take turns to fill a row."""

    name = "physics-toolbox"
    title = "Physics Toolbox"
    known_by = "`time` with `gFx`, `wx` or `aT`, or with `ax` under a blank line"
    sources = ("a real export",)
    units = SI

    def recognises(self, table: Table) -> bool:
        keys = set(table.keys)
        is_linear = "ax" in keys and ("at" in keys or table.preamble == "\n")
        return "time" in keys and (is_linear or not keys.isdisjoint(["gfx", "wx"]))
