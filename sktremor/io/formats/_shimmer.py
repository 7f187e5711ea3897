"""Shimmer sensors, as Consensys exports them."""

import re

from .._decoding.table import Table
from ._format import Format

_SIGNAL = re.compile(r".*(Accel_(LN|WR)|Gyro)_[XYZ]_(UN)?CAL")


class Shimmer(Format):
    """Units are in a row under the header. Of two accelerometers, the low-noise one is read."""

    name = "shimmer"
    title = "Shimmer"
    known_by = "names such as `Accel_LN_X_CAL`"
    sources = ("a real export",)

    def recognises(self, table: Table) -> bool:
        return any(map(_SIGNAL.fullmatch, table.columns))
