"""The hours and days of a long recording."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.checks import check_choice


def check_periods(by: str | None, daytime: tuple[float, float] | None) -> None:
    """Raise for options that no recording could make valid."""
    check_choice("by", by, (None, "hour", "day"))
    if daytime is not None and not (
        np.shape(daytime) == (2,) and 0 <= daytime[0] < daytime[1] <= 24
    ):
        raise ValueError(f"daytime must be two hours of the day, as in (8, 22); got {daytime!r}.")


def keep_daytime(
    table: pd.DataFrame, start_time: pd.Timestamp | None, daytime: tuple[float, float] | None
) -> pd.DataFrame:
    """Return the windows whose middle lies within the given hours of the local clock."""
    if daytime is None:
        return table
    if start_time is None:
        raise ValueError(
            "it has no clock time, so daytime is unknown. Give it a start_time, or leave "
            "daytime out."
        )
    clock = (start_time + _middles(table)).tz_localize(None)
    hour = (clock - clock.normalize()) / pd.Timedelta(hours=1)
    return table[(hour >= daytime[0]) & (hour < daytime[1])]


def find_periods(
    table: pd.DataFrame, start_time: pd.Timestamp | None, by: str
) -> tuple[NDArray[np.intp], pd.Index]:
    """Return the number of each window's hour or day, and the start of each such period.

    Without a clock time, periods count from the start of the recording.
    """
    unit, elapsed = {"hour": "h", "day": "D"}[by], _middles(table)
    if start_time is None:
        periods = elapsed.floor(unit)
    elif by == "day":
        periods = (start_time + elapsed).tz_localize(None).normalize()
    else:
        # Flooring would fail in the hour that comes twice when the clocks go back.
        moments = start_time + elapsed
        clock = moments.tz_localize(None)
        periods = moments - (clock - clock.floor(unit))
    return pd.factorize(periods)


def _middles(table: pd.DataFrame) -> pd.TimedeltaIndex:
    seconds = (table["start"].to_numpy() + table["end"].to_numpy()) / 2
    return pd.TimedeltaIndex((seconds * 1e6).astype("timedelta64[us]"))
