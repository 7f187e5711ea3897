"""Apple's Core Motion, under its own names, as SensorLog and many research apps write it."""

import re

from ..._clock import Log
from .._decoding.table import Table
from .._options import Options
from ._format import Format, Layout, usual_units

UNITS = usual_units(acc="g", gyro="rad/s", mag="uT")
_OWN_NAMES = ("useraccelerationx", "useraccelerationxg", "accelerometeraccelerationx")
# SensorLog also stamps its location, battery and so on, which must not time the samples.
_CLOCKS = re.compile(r"loggingtime.*|(accelerometer|gyro|magnetometer|motion)timestamp.*")


class CoreMotion(Format):
    """Gravity is recorded apart from the user's acceleration, and is added to it."""

    name = "core-motion"
    title = "Core Motion, SensorLog"
    known_by = "`userAcceleration`, `rotationRate` or `loggingTime`"
    sources = ("the units in SensorLog's column names",)
    units = UNITS

    def recognises(self, table: Table) -> bool:
        return _has_own_names(table) or "rotationratex" in table.keys

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        if not _has_own_names(table):
            # Apps convert a plain "acceleration" to m/s² as often as not.
            layout.units = {"gyro": UNITS["gyro"]}
        if any(key.startswith("loggingtime") for key in table.keys):
            clocks = [at for at, key in enumerate(table.keys) if _CLOCKS.fullmatch(key)]
            layout.clock = layout.clock._replace(candidates=clocks)
        return layout


def _has_own_names(table: Table) -> bool:
    return any(key.endswith(_OWN_NAMES) or key.startswith("loggingtime") for key in table.keys)
