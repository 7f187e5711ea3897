"""Giving an accelerometer back the gravity that its device recorded in other columns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._clock import Log
from .._samples.channels import GRAVITY, known_unit, parse_unit
from .._utils.aliases import Floats
from ._decoding.table import SAMPLE_ROWS
from ._table_sensors import TableSensor

_ONE_G = {"g": 1.0, "m/s^2": GRAVITY}
# In seconds: the accelerometer's rows get no gravity from further away than this.
_REACH = 0.5
_NOT_ADDED = "Gravity was recorded apart, but could not be added to the acceleration: {}."


def with_gravity(acc: TableSensor, gravity: TableSensor, log: Log) -> TableSensor:
    """Add gravity, unless the accelerometer holds it. Unless both state a unit, they share one."""
    units = (acc.header.unit, gravity.header.unit)
    if all(map(known_unit, units)):
        factor = parse_unit(units[1])[1] / parse_unit(units[0])[1]
    elif units[0] == units[1]:
        factor = 1.0
    else:
        log.note(_NOT_ADDED.format("only one of them has a known unit"))
        return acc
    measured, apart = acc.head().data, gravity.head().data * factor
    if len(measured) != len(apart):
        return acc
    # However violent the movement, the estimate shows the unit.
    header = acc.header._replace(unit=units[0] or _unit_by_length(apart, log))
    if not acc.header.lacks_gravity and _holds_gravity(measured, apart):
        return replace(acc, header=header)
    values_in = gravity.values if gravity.rows is acc.rows else _from_other_table(acc, gravity)
    if values_in is None:
        log.note(_NOT_ADDED.format("they do not cover the same time"))
        return replace(acc, header=header)
    log.note("Gravity, which was recorded apart, was added to the acceleration.")
    return replace(
        acc, header=header._replace(variant=()), gravity=lambda rows: factor * values_in(rows)
    )


def _holds_gravity(measured: Floats, gravity: Floats) -> bool:
    """Tell by the mean acceleration along the vertical, which is 0 without gravity.

    A limb that swings hard may feel 1 g for long, but not upwards: it would take off.
    """
    n_rows = min(measured.shape[1], gravity.shape[1])
    measured, gravity = measured[:, :n_rows], gravity[:, :n_rows]
    along, squared = (np.einsum("ij,ij->j", values, gravity) for values in (measured, gravity))
    known = np.isfinite(along)
    return bool(abs(along[known].sum()) >= squared[known].sum() / 2)


def _from_other_table(
    acc: TableSensor, gravity: TableSensor
) -> Callable[[pd.DataFrame], Floats] | None:
    """Return what gives the gravity in some of the accelerometer's rows, if their times match."""
    (acc_times, _), (times, values) = _all_rows(acc), _all_rows(gravity)
    if acc.start is not None and gravity.start is not None:
        times += (gravity.start - acc.start).total_seconds()
    elif acc.clock is not None and gravity.clock is not None:
        times += gravity.clock.origin * gravity.clock.tick - acc.clock.origin * acc.clock.tick
    if not np.array_equal(acc_times, times, equal_nan=True):
        known = np.flatnonzero(np.isfinite(times) & np.isfinite(values).all(axis=0))
        known = known[np.argsort(times[known], kind="stable")]
        if acc.clock is None or gravity.clock is None or not known.size:
            return None
        times, values = times[known], values[:, known]
        first, stop = np.searchsorted(times, [acc_times - _REACH, acc_times + _REACH])
        if not (stop > first)[np.isfinite(acc_times)].all():
            return None
        values = np.array([np.interp(acc_times, times, axis) for axis in values])
    return lambda rows: values[:, rows.index]


def _all_rows(sensor: TableSensor) -> tuple[Floats, Floats]:
    """Return the seconds from its first stamp, which are all 0 without a clock, and its values."""
    clock = sensor.rows.open_clocks()[sensor.index]
    times, values = [], []
    for rows in sensor.rows.chunks():
        values.append(sensor.values(rows))
        if clock is None:
            times.append(np.zeros(len(rows)))
        else:
            times.append((clock.read(rows) - clock.origin).astype(np.float64) * clock.tick)
    return np.concatenate(times), np.hstack(values)


def _unit_by_length(gravity: Floats, log: Log) -> str:
    """Return the unit in which an estimate of gravity has the length 1 g in every row."""
    lengths = np.linalg.norm(gravity[:, :SAMPLE_ROWS], axis=0)
    for unit, one_g in _ONE_G.items():
        if (np.abs(lengths / one_g - 1) < 0.05).mean() > 0.9:
            log.note(f"The accelerometer's unit is {unit}, as gravity shows.")
            return unit
    return ""
