"""From time stamps to the times at which samples were taken.

``time_columns`` finds a table's clocks, and ``numeric_stamps`` or ``clock_times`` reads them as
``stamps``. Where those are uneven, ``sampling_times`` says when the samples were really taken.
``log`` keeps the notes, and ``local_clock`` follows a clock that is put forward or back.
"""

from .clock_times import AmbiguousDateError, TextParser, parse_dates
from .local_clock import ClockChange, LocalClock
from .log import Log
from .stamps import (
    EVEN,
    SHORTEST_STEP,
    TICKS,
    TIME_UNITS,
    UNIX_SECONDS,
    ClockFacts,
    Stamps,
    clock_stamps,
    close_up_blocks,
    earliest,
    in_zone,
    median_step,
    typical_step,
    unix_start,
    unix_unit,
)
from .time_columns import TableClock, find_clocks, time_header

__all__: list[str] = []
