"""What the readers of binary files share: tables of stamped samples, and their clock time."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.table import Table

# Time stamps of shape (n_samples,), and values of shape (n_samples, n_channels).
Samples = tuple[NDArray[np.number], NDArray[np.floating]]

# The unit of a signal that has no calibration.
COUNTS = "uncalibrated counts"
# What EDF+ writes for a date that is withheld.
_UNKNOWN_DATE = datetime.date(1985, 1, 1)


def axis_names(*sensors: str) -> list[str]:
    """Return ``acc_x`` and so on, for each sensor."""
    return [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]


def logger_table(
    name: str,
    blocks: Callable[[], Iterator[Samples]],
    units: Mapping[str, str],
    tick: float,
    start: pd.Timestamp | None,
) -> Table:
    """Return a table that calls ``blocks`` whenever it is read.

    The values have three channels for each sensor in ``units``, and the stamps count ticks of so
    many seconds.
    """

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        for stamps, values in blocks():
            columns = [stamps, *values.T]
            yield pd.DataFrame({at: columns[at] for at in positions}, copy=False)

    column_units = ["", *(unit for unit in units.values() for _ in "xyz")]
    return Table(name, ["time", *axis_names(*units)], read, column_units, start=start, tick=tick)


def check_samples(count: int) -> None:
    """Refuse a file that has only its header."""
    if count < 2:
        raise ValueError("It holds no samples: it is truncated, or no raw data were recorded.")


def at_offset(start: pd.Timestamp, text: str | None) -> pd.Timestamp:
    """Attach an offset such as ``GMT +01:00`` to a device's clock time."""
    if not (found := re.search(r"([+-]?)(\d\d?):(\d\d)", text or "")):
        return start
    offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3]))
    return start.tz_localize(datetime.timezone(-offset if found[1] == "-" else offset))


def on_unknown_date(time: datetime.time, log: Log) -> pd.Timestamp:
    """Return a start of which the file has only the time of day, as anonymised files do."""
    log.note(f"It states its time of day but no date, so the date is given as {_UNKNOWN_DATE}.")
    return pd.Timestamp.combine(_UNKNOWN_DATE, time)
