"""A sensor's unit, and checks of its values."""

import numpy as np
from numpy.typing import NDArray

from ..core import GRAVITY, parse_unit
from ._headers import UNIT_SENSORS
from ._options import Options
from ._streams import Log, Stream

SENSOR_NAMES = {"acc": "accelerometer", "gyro": "gyroscope", "mag": "magnetometer"}
_GRAVITY_IN = {"g": 1.0, "m/s^2": GRAVITY, "mg": 1000.0}
# Below these, in SI, no sensor has the end of its range: 1.5 g and 100 deg/s.
_SMALLEST_RANGE = {"acc": 14.7, "gyro": 1.75}
# Nor does any wearable measure beyond these: 500 g and 5,000 deg/s.
_LARGEST_RANGE = {"acc": 4900.0, "gyro": 87.0}


def steady_levels(values: NDArray[np.floating], fs: float) -> NDArray[np.floating]:
    """Return the length of the mean vector in seconds spread over the data.

    Gravity survives the mean and movement does not, so a tremor of 1 m/s² without
    gravity is not taken for 1 g.
    """
    length = max(1, min(round(fs), values.shape[1]))
    firsts = np.unique(np.linspace(0, values.shape[1] - length, 500).astype(np.intp))
    levels = np.linalg.norm(values[:, firsts[:, None] + np.arange(length)].mean(axis=2), axis=0)
    return levels[np.isfinite(levels)]


def unit_from_gravity(levels: NDArray[np.floating]) -> str:
    """Return the unit in which most of the levels are gravity, or nothing."""
    for unit, gravity in _GRAVITY_IN.items():
        if levels.size and (np.abs(levels / gravity - 0.975) < 0.275).mean() > 0.6:
            return unit
    return ""


def find_unit(stream: Stream, fs: float, options: Options, log: Log) -> str:
    """Return a stream's unit: as told, as stated, as gravity shows, or as its format has it."""
    sensor = stream.header.kind
    name = SENSOR_NAMES[sensor]
    levels = steady_levels(stream.values, fs) if sensor == "acc" else np.empty(0)
    shown = unit_from_gravity(levels)
    if unit := options.units.get(sensor) or stream.unit * (stream.unit in UNIT_SENSORS):
        _check_gravity(levels, shown, unit, log)
        return unit
    # Gravity near 1000 says mg, but not if the header says counts or millivolts.
    if shown and not stream.unit:
        log.notes.append(f"The {name}'s unit is {shown}, as gravity shows.")
        return shown
    if stream.usual_unit and not stream.unit:
        log.notes.append(f"The {name}'s unit is {stream.usual_unit}, as {stream.format} has it.")
        _check_gravity(levels, shown, stream.usual_unit, log)
        return stream.usual_unit
    cause = f"{stream.unit!r} is not a known unit" if stream.unit else "the file does not state it"
    if sensor == "mag":
        log.notes.append(f"The {name} was left out for want of units=: {cause}.")
        return ""
    if sensor == "gyro":
        raise ValueError(
            f"The {name}'s unit is unknown: {cause}. Pass units='deg/s' or units='rad/s', or "
            "sensors='acc' to leave it out."
        )
    raise ValueError(
        f"The {name}'s unit is unknown: {cause}{'' if stream.unit else ', nor does gravity'}. "
        "Pass units='g', units='mg' or units='m/s^2'."
    )


def _check_gravity(levels: NDArray[np.floating], shown: str, unit: str, log: Log) -> None:
    if not levels.size:
        return
    factor = parse_unit(unit)[1]
    level = float(np.median(levels)) * factor / GRAVITY
    if level > 1.5 or (shown and parse_unit(shown)[1] != factor):
        hint = f"the unit may be {shown}" if shown else "the sensor or its unit may be faulty"
        log.warn(f"Read in {unit}, gravity comes out as {level:.3g} g: {hint}. See units=.")


def check_range(stream: Stream, factor: float, log: Log) -> None:
    """Warn where values pile up at the end of a sensor's range, or lie beyond any range."""
    sensor, clipped, limit, largest = stream.header.kind, 0, 0.0, 0.0
    if sensor not in _SMALLEST_RANGE:
        return
    for axis in stream.values:
        for extreme in (float(np.fmax.reduce(axis)), float(np.fmin.reduce(axis))):
            if not _SMALLEST_RANGE[sensor] <= abs(extreme) * factor < np.inf:
                continue
            largest = max(largest, abs(extreme) * factor)
            distance = np.abs(axis[np.abs(axis - extreme) < 0.03 * abs(extreme)] - extreme)
            at_limit = distance < 1e-4 * abs(extreme)
            rows = np.flatnonzero(np.abs(axis - extreme) < 1e-4 * abs(extreme))
            # A smooth peak has more samples just under its top than on it, and is not flat.
            flat = (np.diff(rows) == 1).any() and len(rows) < 0.9 * len(axis)
            if len(rows) >= 3 and flat and at_limit.mean() > 0.3:
                clipped, limit = clipped + len(rows), max(limit, abs(extreme) * factor)
    if largest > _LARGEST_RANGE[sensor]:
        log.warn(
            f"The {SENSOR_NAMES[sensor]} reaches {_show(largest, sensor)}, which no wearable "
            "measures. Check units=, and empty any cells that mark a missing value by a number."
        )
    elif clipped:
        log.warn(
            f"The {SENSOR_NAMES[sensor]} shows clipping: {clipped} values lie at the end of its "
            f"range, {_show(limit, sensor)}, so amplitudes there are too low."
        )


def _show(value: float, sensor: str) -> str:
    return f"{value / GRAVITY:.3g} g" if sensor == "acc" else f"{np.degrees(value):.0f} deg/s"
