"""Signs that a gyroscope's columns hold something other than rotation rates in their unit."""

import numpy as np

from ..._clock import Log
from .._channels import GRAVITY
from ._gravity import shows_gravity
from ._levels import Seconds
from ._sensor import Sensor

# In rad/s. The first is above a gyroscope's bias, and no limb keeps turning that fast one way.
_STEADY_TURN = 0.5
# An RMS of 1000 deg/s, which a swing of 80 degrees from end to end at 6 Hz does not reach.
_WILDEST_SECOND = 19.0
_WILD_QUANTILE = 0.9
_NEARLY_ALL = 0.8
# Three seconds, as they overlap by half.
_FEWEST_SECONDS = 5
_GRAVITY_LEVELS = (1.0, GRAVITY, 1000.0)
_AT_GRAVITY = (0.95, 1.05)


def check_rotation(
    gyro: Sensor, seconds: Seconds, acc_seconds: Seconds | None, whole: bool, log: Log
) -> None:
    """Warn of gravity, angles or a wrong unit in a gyroscope; the seconds are in SI."""
    if not seconds.movement.size:
        return
    where = gyro.columns or f"the {gyro.name}'s columns"
    if _holds_gravity(gyro, seconds, acc_seconds):
        log.warn(
            f"Gravity seems to be in {where}, which were read as a {gyro.name}: the sensors may be "
            "swapped. Name each channel's column, as with columns=."
        )
    elif _keeps_turning(seconds):
        log.warn(
            f"The values in {where} do not look like rotation rates: they stay near "
            f"{np.degrees(np.median(seconds.levels)):.0f} deg/s, as angles, a magnetic field or a "
            "wrong unit would make them. See units=, or leave the gyroscope out."
        )
    elif (wild := np.quantile(seconds.movement, _WILD_QUANTILE)) > _WILDEST_SECOND:
        hint = "the unit may be deg/s" if gyro.unit_factor == 1 else "the unit may be wrong"
        counts = ", or scale= if these whole numbers are raw counts" * whole
        log.warn(
            f"Read in {gyro.unit_name}, the {gyro.name} turns at {np.degrees(wild):.0f} deg/s "
            f"for seconds on end, which no limb does: {hint}. See units={counts}."
        )


def _holds_gravity(gyro: Sensor, seconds: Seconds, acc_seconds: Seconds | None) -> bool:
    if acc_seconds is not None and shows_gravity(acc_seconds):
        return False
    # Alone, a steady 1 deg/s is just a bias.
    if acc_seconds is None and seconds.level < _STEADY_TURN:
        return False
    in_unit = seconds.scaled(1 / gyro.unit_factor)
    near = max(in_unit.share_near(level, *_AT_GRAVITY) for level in _GRAVITY_LEVELS)
    return gyro.n_axes == 3 and near > _NEARLY_ALL


def _keeps_turning(seconds: Seconds) -> bool:
    """Tell a level that stands out of the movement, and that a limb's turns back do not cancel."""
    levels = seconds.levels
    if len(levels) < _FEWEST_SECONDS:
        return False
    steady = (levels > _STEADY_TURN) & (levels > seconds.movement)
    one_way = np.linalg.norm(np.median(seconds.means, axis=1)) > _STEADY_TURN / 2
    return bool(steady.mean() > _NEARLY_ALL and one_way)
