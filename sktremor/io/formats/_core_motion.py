"""Apple's Core Motion, under its own names, as SensorLog and many research apps write it."""

from ..._clock import Log
from .._decoding.table import Table
from .._options import Options
from ._format import Format, Layout, usual_units

UNITS = usual_units(acc="g", gyro="rad/s", mag="uT")
_OWN_NAMES = ("useraccelerationx", "useraccelerationxg", "accelerometeraccelerationx")


class CoreMotion(Format):
    """Gravity is recorded apart from the user's acceleration, and is added to it."""

    name = "core-motion"
    title = "Core Motion, SensorLog"
    known_by = "`userAcceleration`, `rotationRate` or `loggingTime`"
    clock = "each sensor's time column"
    sources = ("the units in SensorLog's column names",)
    units = UNITS

    def recognises(self, table: Table) -> bool:
        return _has_own_names(table) or "rotationratex" in table.keys

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        if not _has_own_names(table):
            # Apps convert a plain "acceleration" to m/s² as often as not.
            layout.units = {"gyro": UNITS["gyro"]}
        return layout


def _has_own_names(table: Table) -> bool:
    return any(key.endswith(_OWN_NAMES) or key.startswith("loggingtime") for key in table.keys)
