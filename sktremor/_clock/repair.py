"""From time-stamped samples to evenly sampled runs, a page at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.checks import check_positive
from .even import find_even_runs
from .grid import Grid
from .log import HOLES, MISSING_CELLS, PAUSES, Log, Tally
from .order import place_unstamped, put_in_order
from .pages import NeedsOnePage, Page, Pager
from .recovery import recover_clock
from .sampled import Sampled, Values, join

# So many rows take scipy as long to interpolate as numba takes to load.
_WORTH_COMPILING = 1_000_000
_MANY_HOLES = 0.3


class Repair:
    """Puts the pages of one clock on an even grid, with gaps where data lack.

    A row's time is ``(stamp - origin) * tick`` seconds; a missing stamp is NaN. Rows without
    any stamps are ``1 / fs`` apart. With ``keep_gaps``, even stamps have no hole bridged.
    """

    def __init__(
        self,
        fs: float | None = None,
        *,
        tick: float = 1.0,
        origin: float = 0,
        keep_gaps: bool = False,
    ) -> None:
        if fs is not None:
            check_positive("fs, the sampling rate in Hz,", fs)
        self._fs, self._tick, self._origin, self._keep_gaps = fs, tick, origin, keep_gaps
        self._tally = Tally()
        self._grid = Grid(fs, self._tally)
        self._n_samples = 0
        # The stamp at which the next page takes over.
        self._handover: Any = None

    def repair(self, page: Page) -> list[Sampled]:
        """Return the next page's samples, if it has any. Values at even stamps are not copied."""
        piece: Sampled | None
        if page.stamps is None:
            piece = self._without_stamps(page)
        else:
            low, high = self._handover, _handover_stamp(page.stamps, page.after)
            self._handover = high
            piece = self._if_even(page.stamps, page.values, low, high)
            if piece is None:
                _check_reach(page.stamps, page, low, high)
                piece = self._resampled(page.stamps, page, low, high)
        self._n_samples += piece.n_samples
        return [piece] if piece.n_samples else []

    @property
    def rate(self) -> float:
        """The rate in Hz, once a page has been repaired."""
        return self._grid.rate or math.nan

    def explain_missing(self, n_rows: int) -> None:
        """Leave out of the note on missing cells some rows that the caller blanked itself."""
        self._tally.add(MISSING_CELLS, -n_rows)

    def report(self, log: Log, label: str = "") -> None:
        """Say what was repaired, after the last page."""
        if self._n_samples < 2:
            raise ValueError("Fewer than two rows have a number in every column.")
        self._tally.report(log, label)
        if (invented := self._tally.seconds(HOLES) * self.rate / self._n_samples) > _MANY_HOLES:
            log.warn(
                f"{label}{invented:.0%} of the samples were interpolated: many were lost, or the "
                f"rate falls far below {self.rate:g} Hz at times. Fast tremor may read low there."
            )

    def _seconds(self, stamps: Any) -> Any:
        exact = None if np.asarray(stamps).dtype.kind == "i" else np.float64
        ticks = np.subtract(stamps, self._origin, dtype=exact)
        return ticks if exact and self._tick == 1 else ticks * self._tick

    def _without_stamps(self, page: Page) -> Sampled:
        if self._fs is None:
            raise ValueError("It has no time stamps and states no rate. Pass fs=, or time=.")
        firsts, start = np.zeros(1, dtype=np.intp), (page.first_row + page.before) / self._fs
        values = page.values[:, page.own]
        return self._grid.place(values, firsts, np.array([start]), 1 / self._fs, 0)

    def _if_even(self, stamps: NDArray[Any], values: Values, low: Any, high: Any) -> Sampled | None:
        if (even := find_even_runs(stamps, self._tick, self._keep_gaps)) is None:
            return None
        first, stop = _rows_between(stamps, low, high)
        if first in even.firsts:
            self._grid.end_run()
        if not self._grid.fits(even.step, even.error, even.longest, self._seconds(stamps[first])):
            return None
        after_pauses = even.firsts[(even.firsts >= max(first, 1)) & (even.firsts < stop)]
        pauses = (stamps[after_pauses] - stamps[after_pauses - 1]) * self._tick - even.step
        self._tally.add(PAUSES, len(pauses), pauses.sum())
        firsts = np.union1d(first, after_pauses)
        own = values if stop - first == len(stamps) else values[:, first:stop]
        starts = self._seconds(stamps[firsts])
        return self._grid.place(own, firsts - first, starts, even.step, even.error)

    def _resampled(self, stamps: NDArray[Any], page: Page, low: Any, high: Any) -> Sampled:
        low, high = (None if own is None else float(self._seconds(own)) for own in (low, high))
        self._tally.span = (-math.inf if low is None else low, math.inf if high is None else high)
        times, values = place_unstamped(self._seconds(stamps), page.values)
        times, values = put_in_order(times, values, self._tally, page.first_row)
        own = slice(*_rows_between(times, low, high))
        clock = recover_clock(times, _resolution(stamps) * self._tick, self._tally)
        is_long = page.first_row + len(stamps) > _WORTH_COMPILING
        return self._grid.resample(clock, values, own, compiled=is_long)


def regularize(
    stamps: NDArray[Any] | None,
    values: Values,
    fs: float | None = None,
    *,
    tick: float = 1.0,
    origin: float = 0,
    keep_gaps: bool = False,
) -> Sampled:
    """Repair ``values`` (n_channels, n_samples) that are all at hand, as :class:`Repair` does."""

    def attempt(one_page: bool) -> Sampled:
        pager, log = Pager(one_page), Log()
        repair = Repair(fs, tick=tick, origin=origin, keep_gaps=keep_gaps)

        def pieces() -> Iterator[Sampled]:
            for page in pager.feed(stamps, values):
                yield from repair.repair(page)
            yield from repair.repair(pager.finish())
            repair.report(log)

        return join(pieces(), values)._replace(notes=log.notes)

    try:
        return attempt(one_page=False)
    except NeedsOnePage:
        return attempt(one_page=True)


def _handover_stamp(stamps: NDArray[Any], margin: int) -> Any:
    """Return the middle stamp of the rows that the next page sees too; None if there is none."""
    if not margin:
        return None
    shared = stamps[-2 * margin :]
    shared = np.sort(shared[np.isfinite(shared)])
    if len(shared) < 2:
        raise NeedsOnePage("A long stretch of rows has no time stamps.")
    return shared[len(shared) // 2]


def _check_reach(stamps: NDArray[Any], page: Page, low: Any, high: Any) -> None:
    """Raise if a row belongs to a neighbouring page that does not see it."""
    early = low is not None and np.fmin.reduce(stamps[2 * page.before :]) <= low
    late = high is not None and np.fmax.reduce(stamps[: -2 * page.after]) >= high
    if early or late:
        raise NeedsOnePage(f"Rows after row {page.first_row} are far out of time order.")


def _rows_between(ordered: NDArray[Any], low: Any, high: Any) -> tuple[int, int]:
    first = 0 if low is None else int(np.searchsorted(ordered, low))
    return first, len(ordered) if high is None else int(np.searchsorted(ordered, high))


def _resolution(stamps: NDArray[Any]) -> float:
    """Return the finest difference that the stamps' data type holds at their size."""
    if stamps.dtype.kind != "f":
        return 0.0
    if not np.isfinite(largest := stamps.max(initial=0)):
        largest = np.max(stamps, where=np.isfinite(stamps), initial=0)
    return float(np.spacing(largest))
