"""x-io Technologies' x-IMU3, which writes a folder with a file for each kind of message."""

from collections.abc import Sequence

from ..._clock import Log
from .._decoding.column_names import compact
from .._decoding.table import Table
from ._format import Format

_FIRST_COLUMNS = ["Timestamp (us)", "Gyroscope X (deg/s)"]
_OTHER_MESSAGES = {"highgaccelerometer", "earthacceleration", "quaternion", "rotationmatrix"}


class XImu3(Format):
    """``Inertial.csv`` has both sensors; the magnetometer's file has no physical unit."""

    name = "x-imu3"
    title = "x-IMU3"
    known_by = "`Inertial.csv`, or its folder"
    sources = ("scikit-kinematics' reader and its sample file",)

    def choose_parts(self, names: Sequence[str], log: Log) -> list[int]:
        return [at for at, name in enumerate(names) if name == "Inertial"]

    def has_part(self, name: str) -> bool:
        return compact(name) in _OTHER_MESSAGES

    def recognises(self, table: Table) -> bool:
        return table.columns[:2] == _FIRST_COLUMNS
