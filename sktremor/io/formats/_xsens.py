"""Xsens sensors. DOT and MT share their column names, but neither their tick nor their units."""

from dataclasses import replace

import numpy as np

from ..._clock import Log, typical_step
from .._decoding.column_names import Header
from .._decoding.table import Table
from .._options import Options
from ._columns import sample_numbers
from ._format import Format, Layout, usual_units

_TIME = "sampletimefine"
_COUNTERS = ("packetcounter", "counter")
# A DOT's step is 8,333 ticks at its fastest, 120 Hz; an MT's is under this above 2 Hz.
_LEAST_DOT_STEP = 5000
_DOT_TICK = 1e-6
# The MTi 10 and 100 series start again after a day, and the others after 32 bits.
_MT_TICKS_IN_A_DAY = 864_000_000
_MT_SIGNALS = {"Acc_X", "Gyr_X", "FreeAcc_X", "FreeAcc_E"}
_EAST_NORTH_UP = {"FreeAcc_E": "FreeAcc_X", "FreeAcc_N": "FreeAcc_Y", "FreeAcc_U": "FreeAcc_Z"}
_VELOCITY_STEPS = ("dv1", "dv2", "dv3")
_ROTATION_STEPS = ("dqx", "dqy", "dqz")


def _step(table: Table) -> float:
    """Return the ticks between samples, or NaN if there are no stamps."""
    if _TIME not in table.keys:
        return np.nan
    return typical_step(sample_numbers(table, table.keys.index(_TIME)))


def _with_clock(layout: Layout, tick: float) -> Layout:
    """Use the sensor's own clock or counter, and none of the calendar's columns."""
    keys = layout.table.keys
    if _step(layout.table) > 0:
        layout.clock = layout.clock._replace(column=keys.index(_TIME), format_unit=tick)
    else:
        counter = next((keys.index(key) for key in _COUNTERS if key in keys), None)
        layout.clock = layout.clock._replace(candidates=[], counter=counter)
    return layout


def _from_increments(layout: Layout, interval: float, log: Log) -> None:
    """Read the change of velocity and of orientation in each interval, if that is all there is."""
    keys = layout.table.keys
    if any(header.kind == "acc" for header in layout.headers) or not set(_VELOCITY_STEPS) <= set(
        keys
    ):
        return
    log.note("Acceleration and rotation rate were computed from the increments dv and dq.")
    for kind, unit, names in (
        ("acc", "m/s^2", _VELOCITY_STEPS),
        ("gyro", "rad/s", _ROTATION_STEPS),
    ):
        for axis, name in zip("xyz", names, strict=True):
            if name in keys:
                layout.headers[keys.index(name)] = Header(kind, axis, unit)
    # A quaternion holds the sine of half its angle, and these angles are small.
    layout.scale = {"acc": 1 / interval, "gyro": 2 / interval}


def _check_counter(table: Table, log: Log) -> None:
    """Warn where so many packets are lost that the stamps show a slower sensor instead."""
    if _COUNTERS[0] in table.keys:
        steps = np.diff(sample_numbers(table, table.keys.index(_COUNTERS[0])))
        steps = steps[steps > 0]
        if (steps > 1).sum() > (steps == 1).sum() > 0:
            lost = 1 - 1 / steps.mean()
            log.warn(
                f"The packet counter shows that {lost:.0%} of the first samples were lost, so the "
                "rate is lower than the sensor's. Record on the sensor, and not over the radio."
            )


class XsensDot(Format):
    """Counts microseconds."""

    name = "xsens-dot"
    title = "Xsens (Movella) DOT"
    known_by = "`SampleTimeFine` in steps of 5,000 or more"
    sources = ("its user manual", "public exports")
    units = usual_units(acc="m/s^2", gyro="deg/s")

    def recognises(self, table: Table) -> bool:
        return not table.preamble.startswith("//") and _step(table) >= _LEAST_DOT_STEP

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = _with_clock(super().describe(table, options, log), _DOT_TICK)
        if _step(table) > 0:
            steps = np.diff(sample_numbers(table, table.keys.index(_TIME)))
            _from_increments(layout, steps[steps > 0].min() * _DOT_TICK, log)
            _check_counter(table, log)
        return layout


class XsensMT(Format):
    """MT Manager's export. An MTw leaves the time empty, and only counts its packets."""

    name = "xsens-mt"
    title = "Xsens MTi, MTw"
    known_by = "`SampleTimeFine` otherwise, or a counter and `Acc_X` under `//` lines"
    sources = (
        "the `xsens-mti` crate",
        "OpenSim's test of its Xsens reader",
        "scikit-kinematics' reader",
    )
    units = usual_units(acc="m/s^2", gyro="rad/s")

    def recognises(self, table: Table) -> bool:
        is_counted = not _MT_SIGNALS.isdisjoint(table.columns) and table.keys[0] in _COUNTERS
        return _TIME in table.keys or (table.preamble.startswith("//") and is_counted)

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        if not options.columns and "FreeAcc_X" not in table.columns:
            table = replace(
                table, columns=[_EAST_NORTH_UP.get(name, name) for name in table.columns]
            )
        layout = _with_clock(super().describe(table, options, log), 1e-4)
        at = layout.clock.column
        if at is not None and np.nanmax(sample_numbers(table, at)) < _MT_TICKS_IN_A_DAY:
            layout.clock = layout.clock._replace(wrap=_MT_TICKS_IN_A_DAY)
        return layout
