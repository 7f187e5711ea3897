"""What the readers of loggers' binary files share."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._decoding.table import Table, frame_reader


def axis_names(*sensors: str) -> list[str]:
    """Return ``acc_x`` and so on, for each sensor."""
    return [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]


def logger_table(
    name: str,
    stamps: ArrayLike,
    tick: float,
    start: pd.Timestamp,
    sensors: Mapping[str, tuple[Any, str]],
) -> Table:
    """Return a table of each sensor's values, of shape (n_samples, 3), and their unit."""
    columns, units = [np.asarray(stamps)], [""]
    for values, unit in sensors.values():
        columns += list(np.asarray(values, dtype=np.float32).T)
        units += [unit] * 3
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    names = ["time", *axis_names(*sensors)]
    return Table(name, names, frame_reader(frame), units, start=start, tick=tick)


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
