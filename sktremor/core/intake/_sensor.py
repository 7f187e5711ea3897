"""One sensor as a table has it, and how its values come to SI."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._channels import SENSOR_NAMES, parse_unit

Numbers = float | Mapping[str, float] | None

_SI_UNITS = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}


class Sensor(NamedTuple):
    """Consecutive channels whose values, in ``unit``, are ``(raw - offset) * scale``.

    ``kind`` is empty for channels of no known sensor, which are not checked. ``columns`` says
    in messages where the values stand, as in ``columns 4-6``.
    """

    kind: str
    n_axes: int = 3
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    site: str = ""
    lacks_gravity: bool = False
    columns: str = ""

    @property
    def name(self) -> str:
        """What a message calls it."""
        site = self.site.replace("_", " ")
        return f"{site} {SENSOR_NAMES.get(self.kind, 'sensor')}".strip()

    @property
    def unit_name(self) -> str:
        """The unit that it is read in."""
        return self.unit or _SI_UNITS.get(self.kind, "")

    @property
    def unit_factor(self) -> float:
        """One ``unit`` in SI."""
        return parse_unit(self.unit)[1] if self.unit else 1.0

    @property
    def is_in_si(self) -> bool:
        """Whether the raw values need no change."""
        return self.scale * self.unit_factor == 1 and self.offset == 0

    def to_si(self, raw: NDArray[Any], out: NDArray[np.floating]) -> None:
        """Fill ``out`` with the raw values in SI."""
        if self.offset:
            raw = np.subtract(raw, self.offset, out=out, dtype=out.dtype)
        np.multiply(raw, self.scale * self.unit_factor, out=out, dtype=out.dtype)


def by_sensor(option: str, value: Numbers, kinds: Collection[str]) -> dict[str, float]:
    """Key ``scale`` or ``offset`` by sensor; one number is the accelerometer's, if there is one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        value = {"acc" if "acc" in kinds or not kinds else next(iter(kinds)): value}
    if unknown := [key for key in value if key not in kinds]:
        raise ValueError(
            f"{option} names {unknown}, but the sensors are {sorted(set(kinds))}. Key it by "
            f"sensor, as in {option}={{'acc': ...}}."
        )
    for number in value.values():
        is_number = isinstance(number, Real) and not isinstance(number, bool)
        if not is_number or not math.isfinite(number) or (option == "scale" and number == 0):
            raise ValueError(
                f"{option} must be a finite number{' other than 0' * (option == 'scale')}, or a "
                f"dict of them by sensor; got {number!r}."
            )
    return {kind: float(number) for kind, number in value.items()}
