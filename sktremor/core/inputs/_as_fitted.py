"""Reading input as a saved step read it at fit, so that its model predicts the same."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._recording import Recording
from ..intake._frames import parse_frame
from ._arrays import facts_of, is_stale_rate
from ._conversion import naming
from ._dataframes import is_label_name


def as_fitted(step: Any, rows: Any) -> Any:
    """Return the result of ``as_rows`` with any mistake that ``step`` was fitted on, and warn.

    A step saved before arrays knew their rate may have a stale ``fs``, and may have taken a
    column of labels for a channel. The model after it has learnt from exactly that.
    """
    channels, fs = getattr(step, "channels_", None), getattr(step, "fs", None)
    if channels is None or getattr(step, "_checked_at_fit", False):
        return rows
    if is_stale_rate(rows[0], fs):
        true_fs = facts_of(rows[0])["fs"]
        _warn(
            f"This {type(step).__name__} was fitted with fs={fs:g} on arrays that an earlier step "
            f"left at {true_fs:g} Hz, so its times and frequencies are wrong. Leave fs out"
        )
        return np.asarray(rows) if isinstance(rows, np.ndarray) else list(map(np.asarray, rows))
    if not isinstance(rows[0], pd.DataFrame):
        return rows
    if labels := [name for name in channels if is_label_name(name) and name in rows[0]]:
        _warn(
            f"This {type(step).__name__} was fitted with the columns {labels} as channels, from "
            "which a model can read the answer. Drop them from the tables"
        )
        return [_with_every_column(index, row, fs) for index, row in enumerate(rows)]
    return rows


def _with_every_column(index: int, row: Any, fs: float | None) -> Any:
    if not isinstance(row, pd.DataFrame):
        return row
    with naming(index):
        return Recording(**parse_frame(row, fs, None))


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}, and fit again.", UserWarning, stacklevel=4)
