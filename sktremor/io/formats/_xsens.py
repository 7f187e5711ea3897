"""Xsens sensors. DOT and MT share their column names, but neither their tick nor their units."""

import numpy as np

from ..._clock import Log, typical_step
from .._decoding.table import Table
from .._options import Options
from ._columns import sample_numbers
from ._format import Format, Layout, usual_units

_TIME = "sampletimefine"
_COUNTERS = ("packetcounter", "counter")
# A DOT's step is 8,333 ticks at its fastest, 120 Hz; an MT's is under this above 2 Hz.
_LEAST_DOT_STEP = 5000
# The MTi 10 and 100 series start again after a day, and the others after 32 bits.
_MT_TICKS_IN_A_DAY = 864_000_000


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


class XsensDot(Format):
    """Counts microseconds."""

    name = "xsens-dot"
    title = "Xsens (Movella) DOT"
    known_by = "`SampleTimeFine` in steps of 5,000 or more"
    clock = "`SampleTimeFine`, in µs"
    sources = ("public scripts for its exports",)
    units = usual_units(acc="m/s^2", gyro="deg/s")

    def recognises(self, table: Table) -> bool:
        return not table.preamble.startswith("//") and _step(table) >= _LEAST_DOT_STEP

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        return _with_clock(super().describe(table, options, log), 1e-6)


class XsensMT(Format):
    """MT Manager's export. An MTw leaves the time empty, and only counts its packets."""

    name = "xsens-mt"
    title = "Xsens MTi, MTw"
    known_by = "`SampleTimeFine` otherwise, or a counter and `Acc_X` under `//` lines"
    clock = "`SampleTimeFine`, in 0.1 ms; or the counter and the stated rate"
    sources = (
        "the `xsens-mti` crate",
        "OpenSim's test of its Xsens reader",
        "scikit-kinematics' reader",
    )
    units = usual_units(acc="m/s^2", gyro="rad/s")

    def recognises(self, table: Table) -> bool:
        is_counted = "Acc_X" in table.columns and table.keys[0] in _COUNTERS
        return _TIME in table.keys or (table.preamble.startswith("//") and is_counted)

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = _with_clock(super().describe(table, options, log), 1e-4)
        at = layout.clock.column
        if at is not None and np.nanmax(sample_numbers(table, at)) < _MT_TICKS_IN_A_DAY:
            layout.clock = layout.clock._replace(wrap=_MT_TICKS_IN_A_DAY)
        return layout
