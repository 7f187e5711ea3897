"""Stamps that show the time on a clock: datetimes, timedeltas, or text that spells them."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .log import Log
from .stamps import TICKS, ClockFacts, Stamps, earliest, in_zone
from .text import TextParser
from .wraps import Continued, is_orderly, summer_time, turning

_NOT_A_TIME = np.iinfo(np.int64).min


class WallReader:
    """Settles on the first rows what a column of clock times means, and reads later rows likewise.

    Stamps count from the head's first time, so that a float holds them where one is missing.
    """

    def __init__(
        self, head: pd.Series, facts: ClockFacts, log: Log, tail: pd.Series | None = None
    ) -> None:
        is_text = head.dtype.kind not in "mM"
        self._parser = TextParser(head, tail, facts.dayfirst, log) if is_text else None
        self._n_rows = 0
        index = self._parse(head)
        self._unit = "ns" if is_text else index.unit
        counts = self._counts(index)
        known = counts if counts.min() > _NOT_A_TIME else counts[counts > _NOT_A_TIME]
        if not len(known):
            raise ValueError("Every time stamp is missing.")
        # A DataFrame is read at once, and its stamps need no copy unless one is missing.
        self._zero = 0 if facts.plain_seconds and known is counts else int(known[0])
        dated = self._parser.is_dated if self._parser else index.dtype.kind == "M"
        zone = getattr(index, "tz", None)

        self._corrections: list[Continued] = []
        is_time_of_day = self._parser and not dated and not self._parser.is_span
        if self._parser and is_time_of_day:
            turn = pd.Timedelta(hours=24 if self._parser.has_hours else 1)
            self._corrections.append(turning(turn.value))
        if zone is None and (dated or is_time_of_day) and is_orderly(known):
            change = summer_time(self._unit, self._zero, facts.timezone, log, dated)
            self._corrections.append(change)

        values = self._correct(counts)
        origin, start = earliest(values), None
        if dated:
            start = pd.Timestamp(np.int64(int(origin) + self._zero).astype(f"M8[{self._unit}]"))
            start = start if zone is None else start.tz_localize("UTC").tz_convert(zone)
            start = in_zone(start, facts.timezone)
        elif facts.plain_seconds:
            origin = -self._zero
        self.stamps = Stamps(values, TICKS[self._unit], origin, start)

    def read(self, cells: pd.Series) -> NDArray[Any]:
        """Return the stamps of the next rows after the head."""
        return self._correct(self._counts(self._parse(cells)))

    def _parse(self, cells: pd.Series) -> Any:
        first_row, self._n_rows = self._n_rows, self._n_rows + len(cells)
        if self._parser:
            return self._parser.parse(cells, first_row)
        return pd.Index(cells, copy=False)

    def _counts(self, index: Any) -> NDArray[np.int64]:
        return index.to_numpy(dtype=f"{index.dtype.kind}8[{self._unit}]").view(np.int64)

    def _correct(self, counts: NDArray[np.int64]) -> NDArray[Any]:
        values: NDArray[Any] = counts - self._zero if self._zero else counts
        if len(counts) and counts.min() == _NOT_A_TIME:
            values = np.where(counts == _NOT_A_TIME, np.nan, values)
        for correct in self._corrections:
            values = correct(values)
        return values
