"""ActiGraph's idle sleep, in which a logger that has been still for 10 s stores no samples.

It sleeps through exactly the rest that has no tremor, so a gap there would leave only the tremor.
The last sample is held instead, as ActiLife does, and a note of its own kind tells the
assessment that such values are no stuck sensor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from ..._dsp.spans import true_spans
from ..._utils.aliases import Floats
from ..._utils.messages import Kind, Message
from .._decoding.table import Table
from .._decoding.values import to_numbers

# In g. The logger sleeps once no axis strays further than this, either way.
_STILL_WITHIN = 0.04
# A row that repeats for less long may be a still sensor's own.
_SHORTEST_SLEEP_SECONDS = 5.0
_HELD = Message("The last sample was held through idle sleep.", kind=Kind.IDLE_SLEEP)


class SleepTally:
    """Counts the rows that one pass through a file finds asleep, among all its rows."""

    def __init__(self, fs: float, log: Log) -> None:
        self._log, self._shortest = log, max(round(_SHORTEST_SLEEP_SECONDS * fs), 1)
        self._n_asleep = self._n_rows = 0
        self._last_row = np.full((3, 1), np.nan)
        self._n_repeats = 0  # of that row, which are not counted yet

    def add(self, n_rows: int, n_asleep: int) -> None:
        """Count rows. The note comes at once, since each block is assessed as it is read."""
        self._n_rows += n_rows
        self._n_asleep += n_asleep
        if n_asleep:
            self._log.note(_HELD)

    def add_held(self, values: Floats) -> None:
        """Count rows (n_axes, n_rows) in which only a repeated row shows the sleep."""
        rows = np.hstack([self._last_row[: len(values)], values])
        repeats = (rows[:, 1:] == rows[:, :-1]).all(axis=0)
        spans = true_spans(repeats)
        lengths = spans[:, 1] - spans[:, 0]
        totals = lengths + np.where(spans[:, 0] == 0, self._n_repeats, 0)
        is_sleep = totals >= self._shortest
        self.add(len(repeats), int(totals[is_sleep].sum()))
        if repeats[0] and self._n_repeats >= self._shortest:
            self._n_asleep -= self._n_repeats  # which the last call counted
        self._last_row = values[:, -1:].copy()
        self._n_repeats = int(totals[-1]) if repeats[-1] else 0

    def report(self) -> None:
        """Warn of the sleep, if there was any."""
        if self._n_asleep:
            share = 100 * self._n_asleep / self._n_rows
            shown = f"{share:.0f}%" if share >= 1 else "under 1%"
            self._log.warn(
                f"The device slept for {shown} of the time, which "
                f"counts as stillness. Faint tremor in that time, under {_STILL_WITHIN:g} g, "
                "cannot be seen: turn idle sleep mode off when you set the device up."
            )


def is_still(values: Floats) -> bool:
    """Tell whether rows (n_axes, n_rows) in g are still enough for the logger to sleep."""
    return bool(values.size and np.ptp(values, axis=1).max() <= 2 * _STILL_WITHIN)


def with_sleep_held(table: Table, axes: list[int], fs: float, log: Log) -> Table:
    """Return an export in which sleep is counted, and held where the export has zeros for it.

    Zeros that follow a movement are no sleep: the logger was plugged in, or lost its data.
    """

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        tally, second = SleepTally(fs, log), max(round(fs), 1)
        before = np.empty((len(axes), 0))
        for chunk in table.chunks(sorted({*positions, *axes})):
            columns = [to_numbers(chunk[at], table.columns[at], table.decimal) for at in axes]
            rows = np.hstack([before, np.array(columns, dtype=float)])
            _hold_over_zeros(rows, second)
            values, before = rows[:, before.shape[1] :], rows[:, -second:]
            tally.add_held(np.where(values.any(axis=0), values, np.nan))
            held = dict(zip(axes, values, strict=True))
            yield pd.DataFrame({at: held.get(at, chunk[at]) for at in positions}, chunk.index)
        tally.report()

    return replace(table, read=read)


def _hold_over_zeros(rows: NDArray[np.float64], second: int) -> None:
    for first, stop in true_spans(np.count_nonzero(rows, axis=0) == 0):
        if is_still(rows[:, max(first - second, 0) : first]):
            rows[:, first:stop] = rows[:, first - 1 : first]
