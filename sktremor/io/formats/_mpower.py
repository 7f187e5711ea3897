"""The mPower study's apps, which record with Core Motion."""

import re
from collections.abc import Sequence

import numpy as np

from ..._clock import Log
from .._decoding.column_names import Header, compact
from .._decoding.table import Table
from .._options import Options
from ._columns import sample_numbers
from ._core_motion import UNITS
from ._format import Format, Layout

_FILE_NAME = re.compile(r".*\.json\.items.*|accel_(walking|tapping|tremor).*", re.I)
# A phone's stamps count seconds since it was switched on, which is less than three years.
_LONGEST_UPTIME = 1e8
_SENSOR_TYPES = {
    "accelerometer": Header("acc"),
    "useracceleration": Header("acc", variant=("user",)),
    "gravity": Header("gravity"),
    "gyro": Header("gyro"),
    "rotationrate": Header("gyro"),
}


class MPower(Format):
    """Any app might write such records, so only the file's name makes the sign a sure one."""

    name = "mpower"
    title = "mPower"
    known_by = "JSON of `timestamp`, `x`, `y`, `z`; a weak sign unless named `*.json.items`"
    sources = ("ResearchKit's record of `CMAccelerometerData`", "mhealthx's reader")
    units = UNITS

    def recognises(self, table: Table) -> bool:
        if not table.is_json or set(table.keys) - {"sensortype", ""} != {
            "timestamp",
            "x",
            "y",
            "z",
        }:
            return False
        return not (sample_numbers(table, table.keys.index("timestamp")) > _LONGEST_UPTIME).any()

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        if not (table.source and _FILE_NAME.fullmatch(table.source.name)):
            layout.doubt = "the records are laid out as mPower's are"
        return layout


class MPower2(Format):
    """One list of all sensors' samples, with markers between the steps of a task."""

    name = "mpower-2"
    title = "mPower 2"
    known_by = "`sensorType` with `stepPath` or `uptime`"
    sources = ("Sage Bionetworks' `RSDMotionRecorder`",)
    units = UNITS

    def choose_parts(self, names: Sequence[str], log: Log) -> list[int]:
        if {"userAcceleration", "rotationRate"}.isdisjoint(names):
            return []
        acc = ["accelerometer"] if "accelerometer" in names else ["userAcceleration", "gravity"]
        gyro = "rotationRate" if "rotationRate" in names else "gyro"
        chosen = [at for at, name in enumerate(names) if name in (*acc, gyro)]
        return chosen if set(acc[:1]) <= set(names) or len(chosen) == len(names) else []

    def recognises(self, table: Table) -> bool:
        keys = set(table.keys)
        if not {"sensortype", "x", "y", "z"} <= keys:
            return False
        return not keys.isdisjoint(["steppath", "uptime"]) or table.part in (
            "userAcceleration",
            "rotationRate",
        )

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        sensor = _SENSOR_TYPES.get(compact(table.part.rpartition(" ")[2]))
        headers = [
            sensor._replace(axis=key) if sensor and key in ("x", "y", "z") else Header()
            for key in table.keys
        ]
        layout = self.layout(table, headers)
        for at in (table.keys.index(key) for key in ("uptime", "timestamp") if key in table.keys):
            if np.isfinite(sample_numbers(table, at)).mean() > 0.5:
                layout.clock = layout.clock._replace(column=at)
                break
        return layout
