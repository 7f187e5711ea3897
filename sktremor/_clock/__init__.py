"""From time stamps to evenly sampled runs.

Reading stamps: ``table`` finds a table's clocks, with ``names`` and ``columns``. ``numbers`` and
``packed`` read numbers; ``wall``, ``text`` and ``dates`` read clock times. ``wraps`` continues a
clock that falls back.

Repairing them: ``pages`` cuts the rows, and ``repair`` takes each page. ``even`` stamps pass as
they are. Others are put in ``order``, go through ``recovery`` (``batches``, ``rounding`` or
``jitter``), and are laid on the ``grid``.
"""

from .alignment import align
from .dates import parse_dates
from .log import Log, Tally
from .names import time_header
from .pages import PAGE_ROWS, NeedsOnePage, Page, Pager
from .repair import Repair, regularize
from .sampled import Sampled, between, join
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
    unix_start,
    unix_unit,
)
from .steps import typical_step
from .table import TableClock, find_clocks
from .text import TextParser

__all__: list[str] = []
