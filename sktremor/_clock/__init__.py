"""From time stamps to evenly sampled runs.

``time_columns`` finds a table's clocks, and ``numeric_stamps`` or ``clock_times`` reads them as
``stamps``. ``pages`` cuts the rows, and ``repair`` lays each page on an even grid. Where the stamps
are uneven, it first asks ``sampling_times`` when the samples were taken. ``log`` keeps the notes.
"""

from .clock_times import TextParser, parse_dates
from .log import Log, Tally
from .pages import PAGE_ROWS, NeedsOnePage, Page, Pager, Sampled, between, join
from .repair import Repair, align, regularize
from .stamps import (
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
    typical_step,
    unix_start,
    unix_unit,
)
from .time_columns import TableClock, find_clocks, time_header

__all__: list[str] = []
