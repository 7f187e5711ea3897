"""From rows with time stamps to evenly sampled runs, a page at a time.

Stamps that are even apart from pauses leave the values as they are. For any others, ``_clock``
says when the samples were taken, and a spline moves them onto an even ``Grid``.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._clock.log import HOLES, MISSING_CELLS, PAUSES, Fix, Log, Tally
from .._clock.sampling_times import (
    LONGEST_SLOW_WAIT,
    Clock,
    average_shared,
    place_unstamped,
    put_in_order,
    recover_clock,
)
from .._clock.stamps import (
    BATCH_SPACING,
    EVEN,
    LONGEST_BRIDGE,
    Mask,
    Rows,
    Times,
    Values,
    exact_rate,
    round_rate,
    select,
)
from .._samples.blocks import Block, StartOver, keep_samples
from .._utils.messages import Message, Option

# As a file has them: whole ticks, or floats with NaN for a missing one.
RawStamps = NDArray[np.int64] | NDArray[np.float64]
Stamp = float | np.int64

# So many rows take scipy as long to interpolate as numba takes to load.
_WORTH_COMPILING = 1_000_000
_MANY_HOLES = 0.3
# So many pauses, with runs shorter than so many seconds between them, may be waits for packets.
_MANY_PAUSES, _LONGEST_DELIVERY = 4, 1.0

_SCAN_BLOCK = 2**15
_STEPS_FOR_MEDIAN = 1024
# In steps: anything shorter is no missing sample.
_SHORTEST_GAP = 1.4
_FEW_RUNS = 4
_SHORTEST_MEAN_RUN = 10
_FEWEST_PROBES = 1000
# A prime, so that the probes fall on every phase of a rounding pattern.
_WIDEST_PROBE_SPACING = 127
_FLOAT_ERROR = 1e-14

_RESAMPLED = Fix("{kind} at {measured:.5g} Hz were resampled to {rate:g} Hz by a spline.")
_RATE_CHANGES = Fix(
    "The rate changes from {rate:g} Hz to about {later:.0f} Hz some time before {at:.6g} s. All of "
    "it was resampled to the first rate; split the data there to keep both.",
    warns=True,
)
# The rest are in steps.
_JITTER = EVEN / 100
# Samples are left as they are until their clock has drifted this far from the grid.
_LARGEST_DRIFT = 0.5
_LONGEST_STEP = 3.5
_RATE_CHANGE = 0.1
# A grid may end this far past the last sample of a run.
_OVERHANG = 0.25

_SPLINE_BLOCK = 2**15
# Small enough for a kernel's working arrays to stay in the processor's cache.
_COMPILED_BLOCK = 2**12
# A sample further away than this has no effect on a spline to speak of.
_REACH = 32
# At low rates tremor nears the Nyquist frequency, where a cubic dulls it too.
_QUINTIC_BELOW_HZ = 70


class Repair:
    """Puts the pages of one clock on an even grid, with gaps where data lack.

    A row's time is ``(stamp - origin) * tick`` seconds; a missing stamp is NaN. Rows without
    any stamps are ``1 / fs`` apart. With ``keep_gaps``, even stamps have no hole bridged.
    """

    def __init__(
        self, fs: float | None, tick: float = 1.0, origin: float = 0, keep_gaps: bool = False
    ) -> None:
        self._fs, self._tick, self._origin, self._keep_gaps = fs, tick, origin, keep_gaps
        self._tally = Tally()
        self._grid = Grid(fs, self._tally)
        self.n_rows = self.n_samples = 0
        # The stamp at which the next page takes over.
        self._handover: Stamp | None = None

    def repair(self, page: Block) -> Block:
        """Return the next page's samples, which may be none. Even ones are not copied."""
        body, stamps = page._body, page._stamps
        if stamps is None:
            assert self._fs is not None
            firsts, starts = np.zeros(1, dtype=np.intp), np.array([self.n_rows / self._fs])
            block = self._grid.place(page.data[:, body], firsts, starts, 1 / self._fs, 0)
        else:
            low, high = self._handover, _handover_stamp(stamps, len(stamps) - body.stop)
            self._handover = high
            block = self._if_even(stamps, page.data, low, high) or self._resampled(
                stamps, page.data, body, low, high
            )
        self.n_rows += body.stop - body.start
        self.n_samples += block.n_samples
        return block

    @property
    def rate(self) -> float:
        """The rate in Hz, once a page has been repaired."""
        return self._grid.rate or math.nan

    def explain_missing(self, n_rows: int | np.integer) -> None:
        """Leave out of the note on missing cells some rows that the caller blanked itself."""
        self._tally.add(MISSING_CELLS, -n_rows)

    def report(self, log: Log, label: str) -> None:
        """Say what was repaired, after the last page; ``label`` goes before each note."""
        self._tally.report(log, label)
        if (invented := self._tally.seconds(HOLES) * self.rate / self.n_samples) > _MANY_HOLES:
            log.warn(
                f"{label}{invented:.0%} of the samples were interpolated: many were lost, or the "
                f"rate falls far below {self.rate:g} Hz at times. Fast tremor may read low there."
            )
        self._warn_of_slow_bursts(log, label)

    def _warn_of_slow_bursts(self, log: Log, label: str) -> None:
        """Warn of brief runs far apart, whose stamps cannot tell packets from true pauses."""
        n_pauses, paused = self._tally.count(PAUSES), self._tally.seconds(PAUSES)
        if n_pauses < _MANY_PAUSES:
            return
        run, pause = self.n_samples / self.rate / (n_pauses + 1), paused / n_pauses
        if run < _LONGEST_DELIVERY and pause > LONGEST_SLOW_WAIT:
            log.warn(
                Message(
                    f"{label}The samples come in runs of {run:.2g} s, with pauses of "
                    f"{pause:.2g} s. If the stamps are times of arrival, the rate is about "
                    f"{self.rate * run / (run + pause):.3g} Hz, not {self.rate:.3g}: leave "
                    "them out (",
                    Option("time", False),
                    "), and pass ",
                    Option("fs"),
                    ".",
                )
            )

    def _seconds(self, stamps: RawStamps) -> Times:
        if stamps.dtype.kind == "i":  # Whole numbers keep every digit until the origin is gone.
            return np.asarray((stamps - self._origin) * self._tick)
        ticks = np.subtract(stamps, self._origin, dtype=np.float64)
        return ticks if self._tick == 1 else ticks * self._tick

    def _second_of(self, stamp: Stamp) -> float:
        return float(self._seconds(np.asarray(stamp)))

    def _if_even(
        self, stamps: RawStamps, values: Values, low: Stamp | None, high: Stamp | None
    ) -> Block | None:
        if (even := find_even_runs(stamps, self._tick, self._keep_gaps)) is None:
            return None
        first, stop = _rows_between(stamps, low, high)
        if first in even.firsts:
            self._grid.end_run()
        first_time = self._second_of(stamps[first])
        if not self._grid.fits(even.step, even.error, even.longest, first_time):
            return None
        after_pauses = even.firsts[(even.firsts >= max(first, 1)) & (even.firsts < stop)]
        pauses = (stamps[after_pauses] - stamps[after_pauses - 1]) * self._tick - even.step
        self._tally.add(PAUSES, len(pauses), pauses.sum())
        firsts = np.union1d(first, after_pauses)
        body = values if stop - first == len(stamps) else values[:, first:stop]
        starts = self._seconds(stamps[firsts])
        return self._grid.place(body, firsts - first, starts, even.step, even.error)

    def _resampled(
        self, stamps: RawStamps, values: Values, body: slice, low: Stamp | None, high: Stamp | None
    ) -> Block:
        first_row = self.n_rows - body.start
        if _strays_from_its_page(stamps, body, low, high):
            raise StartOver(f"Rows after row {first_row} are far out of time order.")
        begin = -math.inf if low is None else self._second_of(low)
        end = math.inf if high is None else self._second_of(high)
        self._tally.span = (begin, end)
        times, values = place_unstamped(self._seconds(stamps), values)
        times, values = put_in_order(times, values, self._tally, first_row)
        body = slice(*_rows_between(times, begin, end))
        clock = recover_clock(times, values, _resolution(stamps) * self._tick, self._tally)
        is_long = first_row + len(stamps) > _WORTH_COMPILING
        return self._grid.resample(clock, values, body, compiled=is_long)


def _strays_from_its_page(
    stamps: RawStamps, body: slice, low: Stamp | None, high: Stamp | None
) -> bool:
    """Tell whether a row that the neighbouring pages do not see belongs to one of them."""
    if low is not None and np.fmin.reduce(stamps[2 * body.start :]) <= low:
        return True
    n_after = len(stamps) - body.stop
    return high is not None and bool(np.fmax.reduce(stamps[: -2 * n_after]) >= high)


def _handover_stamp(stamps: RawStamps, margin: int) -> Stamp | None:
    """Return the middle stamp of the rows that the next page sees too; None if there is none."""
    if not margin:
        return None
    last = stamps[-2 * margin :]
    shared = np.sort(last[np.isfinite(last)], kind="stable")  # quick on what is in order
    if len(shared) < 2:
        raise StartOver("A long stretch of rows has no time stamps.")
    middle: Stamp = shared[len(shared) // 2]
    return middle


def _rows_between(ordered: RawStamps, low: Stamp | None, high: Stamp | None) -> tuple[int, int]:
    first = 0 if low is None else int(np.searchsorted(ordered, low))
    stop = len(ordered) if high is None else int(np.searchsorted(ordered, high))
    return first, stop


def _resolution(stamps: RawStamps) -> float:
    """Return the finest difference that the stamps' data type holds at their size."""
    if stamps.dtype.kind != "f":
        return 0.0
    if not np.isfinite(largest := stamps.max(initial=0)):
        largest = np.max(stamps, where=np.isfinite(stamps), initial=0)
    return float(np.spacing(largest))


class EvenRuns(NamedTuple):
    """Each run's first row, the step in seconds, its relative error, and the longest run's rows."""

    firsts: Rows
    step: float
    error: float
    longest: int


def find_even_runs(stamps: RawStamps, tick: float, keep_gaps: bool) -> EvenRuns | None:
    """Return the runs, if the stamps are even apart from pauses."""
    with np.errstate(invalid="ignore"):
        usual = float(np.median(np.diff(stamps[: _STEPS_FOR_MEDIAN + 1])))
        if not 0 < usual < math.inf:
            return None
        shortest_gap = _SHORTEST_GAP * usual
        if not keep_gaps:
            shortest_gap = max(shortest_gap, LONGEST_BRIDGE / tick)
        firsts = _first_rows(stamps, usual, shortest_gap)
    if firsts is None or len(firsts) > max(_FEW_RUNS, len(stamps) / _SHORTEST_MEAN_RUN):
        return None
    if len(firsts) > _FEW_RUNS and not keep_gaps:
        # Many pauses may be rounding, or the waits between a radio's bursts: recover_clock decides.
        pause = np.median(stamps[firsts[1:]] - stamps[firsts[1:] - 1]) * tick
        if usual * tick <= BATCH_SPACING or pause <= LONGEST_SLOW_WAIT:
            return None
    lasts = np.append(firsts[1:], len(stamps)) - 1
    step = float((stamps[lasts] - stamps[firsts]).sum(dtype=np.float64) / (lasts - firsts).sum())
    stray = _largest_stray(stamps, firsts, lasts, step)
    if stray > EVEN * step:
        return None
    most_steps = int((lasts - firsts).max())
    error = 2 * stray / (step * most_steps) + _FLOAT_ERROR
    return EvenRuns(firsts, step * tick, error, most_steps + 1)


def _first_rows(stamps: RawStamps, usual: float, shortest_gap: float) -> Rows | None:
    """Return the rows that begin a run, if every step is either usual or a gap."""
    found = [np.zeros(1, dtype=np.intp)]
    for begin in range(0, len(stamps) - 1, _SCAN_BLOCK):
        steps = np.diff(stamps[begin : begin + _SCAN_BLOCK + 1])
        if not steps.min() >= (1 - EVEN) * usual:
            return None
        if (longest := steps.max()) > (1 + EVEN) * usual:
            long = np.flatnonzero(steps > (1 + EVEN) * usual)
            if steps[long].min() < shortest_gap or longest == math.inf:
                return None
            found.append(begin + 1 + long)
    return np.concatenate(found)


def _largest_stray(stamps: RawStamps, firsts: Rows, lasts: Rows, step: float) -> float:
    """Measure the drift from a line: steps are alike, so a sparse look finds it."""
    spacing = min(_WIDEST_PROBE_SPACING, 1 + len(stamps) // _FEWEST_PROBES)
    probes = np.append(np.arange(0, len(stamps), spacing), lasts)
    heads = firsts[np.searchsorted(firsts, probes, side="right") - 1]
    return float(np.abs(stamps[probes] - stamps[heads] - step * (probes - heads)).max())


class _Run(NamedTuple):
    """Rows to interpolate, and the grid for them: its first time and its length."""

    rows: slice
    start: float
    length: int


class Grid:
    """Settles the rate on the first page, and carries the last run over to the next."""

    def __init__(self, fs: float | None, tally: Tally) -> None:
        self._fs, self._tally = fs, tally
        self.rate: float | None = None
        # The time that a further sample of the last run would have.
        self._end = -math.inf
        # If that run may go on, the time that the last page gave to the next page's first row.
        self._seam: float | None = None

    def end_run(self) -> None:
        """Take it that a gap comes before the next page."""
        self._seam = None

    def fits(self, step: float, error: float, n_rows: int, first_time: float) -> bool:
        """Tell whether ``n_rows`` even samples from ``first_time`` lie on the grid as they are."""
        if self.rate is None:
            mismatch = abs(exact_rate(step, error, self._fs) * step - 1)
            return mismatch <= max(error, EVEN / n_rows)
        drift = abs(self.rate * step - 1) * n_rows
        if self._seam is not None:
            if abs(self._seam - self._end) > EVEN * step:
                return False
            drift += abs(first_time - self._end) / step
        return drift <= max(_LARGEST_DRIFT, error * n_rows)

    def place(
        self, values: Values, firsts: Rows, starts: Times, step: float, error: float
    ) -> Block:
        """Take samples that fit, in runs that begin at the rows ``firsts``."""
        rate = self.rate = self.rate or exact_rate(step, error, self._fs)
        if self._seam is not None:
            starts = np.append(self._end, starts[1:])
        block = Block(values, rate, np.column_stack([firsts, starts]))
        self._end = self._seam = block._end
        if (complete := complete_rows(values)) is None:
            return block
        self._tally.add(MISSING_CELLS, np.count_nonzero(~complete))
        if not complete[-1]:
            self._seam = None
        return keep_samples(block, complete)

    def resample(self, clock: Clock, values: Values, body: slice, compiled: bool) -> Block:
        """Return the samples for the rows ``body``; the rows around them steady the spline."""
        times, step = clock.times, clock.step
        steps = np.diff(times)
        if steps.min() < step / 2:
            times, values, body = self._average_shared(times, values, step, body)
            steps = np.diff(times)
        longest = self._longest_step(clock, times[-1])
        stretches = self._find_stretches(times, values, steps, step, longest, body)
        if not stretches or stretches[0].start >= body.start:
            self.end_run()

        plain = select(steps, steps <= longest)
        jittery = bool(plain.size and np.ptp(plain) > _JITTER * step)
        on_grid = not jittery and self.fits(step, clock.error, len(times), times[body.start])
        rate = self._settle_rate(clock, jittery)
        if not on_grid:
            kind = "Uneven samples" if jittery else "Samples"
            self._tally.add(_RESAMPLED, kind=kind, measured=1 / step, rate=rate)
            times = self._bend_to_seam(times, body)
        spacing = step if on_grid else 1 / rate
        runs = [self._plan_run(rows, times, body, spacing, on_grid) for rows in stretches]
        data = _fill(runs, times, values, spacing, rate, on_grid, compiled)
        block = self._block(data, rate, runs)
        self._seam = None
        if stretches and stretches[-1].stop > body.stop:
            self._seam = self._end if on_grid else float(times[body.stop])
        return block

    def _average_shared(
        self, times: Times, values: Values, step: float, body: slice
    ) -> tuple[Times, Values, slice]:
        """Join the rows that share a time, and find the body among the rows that are left."""
        begin = times[body.start] if body.start < len(times) else math.inf
        end = times[body.stop] if body.stop < len(times) else math.inf
        times, values = average_shared(times, values, step, self._tally)
        return times, values, slice(*np.searchsorted(times, np.array([begin, end]) - EVEN * step))

    def _plan_run(
        self, rows: slice, times: Times, body: slice, spacing: float, on_grid: bool
    ) -> _Run:
        start = times[max(rows.start, body.start)]
        if rows.start < body.start and self._seam is not None and not on_grid:
            start = self._end
        if rows.stop > body.stop:
            # The next page takes over from the time of its first row.
            slack = 0.5 if on_grid else EVEN
            length = math.ceil((times[body.stop] - start) / spacing - slack)
        else:
            overhang = 0.5 if on_grid else _OVERHANG
            length = math.floor((times[rows.stop - 1] - start) / spacing + overhang) + 1
        return _Run(rows, start, max(length, 0))

    def _settle_rate(self, clock: Clock, jittery: bool) -> float:
        if self.rate is None:
            self.rate = exact_rate(clock.step, clock.error, self._fs)
            if jittery and self._fs is None:
                self.rate = round_rate(clock.step)
        return self.rate

    def _longest_step(self, clock: Clock, at: float) -> float:
        """Return the longest step that is no hole; a slower page must not pass for the rate."""
        if self.rate is None or abs(self.rate * clock.step - 1) < _RATE_CHANGE:
            return clock.longest
        self._tally.add(_RATE_CHANGES, rate=self.rate, later=1 / clock.step, at=at)
        return min(clock.longest, _LONGEST_STEP / self.rate)

    def _find_stretches(
        self, times: Times, values: Values, steps: Times, step: float, longest: float, body: slice
    ) -> list[slice]:
        """Return the stretches without a pause or a missing cell that reach into ``body``."""
        long = np.flatnonzero(steps > longest)
        is_pause = steps[long] > LONGEST_BRIDGE
        for fix, rows in ((PAUSES, long[is_pause]), (HOLES, long[~is_pause])):
            self._tally.add_at(fix, times[rows + 1], steps[rows] - step)
        firsts = np.append(0, long[is_pause] + 1)
        if (complete := complete_rows(values)) is not None:
            self._tally.add(MISSING_CELLS, np.count_nonzero(~complete[body]))
            firsts = np.union1d(firsts, 1 + np.flatnonzero(np.diff(complete)))
        return [
            slice(first, stop)
            for first, stop in itertools.pairwise([*firsts.tolist(), len(times)])
            if stop > body.start and first < body.stop and (complete is None or complete[first])
        ]

    def _bend_to_seam(self, times: Times, body: slice) -> Times:
        """Start where the last page ended, and let the difference fade over this one."""
        if self._seam is None or not (lag := self._seam - times[body.start]):
            return times
        return times + np.interp(np.arange(len(times)), [body.start, body.stop], [lag, 0])

    def _block(self, data: Values, rate: float, runs: list[_Run]) -> Block:
        continues = self._seam is not None and runs[0].length > 0
        counts = np.array([run.length for run in runs if run.length], dtype=np.intp)
        starts = np.array([run.start for run in runs if run.length])
        if not counts.size:
            return Block(data, rate, np.empty((0, 2)))
        starts[0] = self._end if continues else max(starts[0], self._end)
        firsts = np.cumsum(counts) - counts
        # Rounding a rate must not push the end of a run past the start of the next.
        offsets = firsts / rate
        starts = np.maximum(starts, np.maximum.accumulate(starts - offsets) + offsets)
        block = Block(data, rate, np.column_stack([firsts, starts]))
        self._end = block._end
        return block


def complete_rows(values: Values) -> Mask | None:
    """Mark the rows without a missing cell, or return None if that is all of them."""
    # The quickest sum that numpy has.
    if np.isfinite(np.einsum("ij->", values)):
        return None
    return np.asarray(np.isfinite(values).all(axis=0))


def _fill(
    runs: list[_Run],
    times: Times,
    values: Values,
    spacing: float,
    rate: float,
    on_grid: bool,
    compiled: bool,
) -> Values:
    """Return the runs' samples: as they are if they lie on the grid with no hole."""
    untouched = [_rows_on_grid(run, times, spacing) if on_grid else None for run in runs]
    if len(runs) == 1 and untouched[0] is not None:
        return values[:, untouched[0]]
    data = np.empty((len(values), sum(run.length for run in runs)), dtype=values.dtype)
    done = 0
    for run, rows in zip(runs, untouched, strict=True):
        out = data[:, done : done + run.length]
        done += run.length
        if rows is not None:
            out[:] = values[:, rows]
        else:
            grid = np.arange(run.length, dtype=np.float64)
            grid *= spacing
            grid += run.start
            interpolate(times[run.rows], values[:, run.rows], grid, rate, out, compiled)
    return data


def _rows_on_grid(run: _Run, times: Times, spacing: float) -> slice | None:
    """Return the rows that make up a run's grid, unless some are missing."""
    end = run.start + spacing * (run.length - 0.5)
    first, stop = run.rows.start + np.searchsorted(times[run.rows], [run.start, end])
    return slice(first, stop) if stop - first == run.length else None


def interpolate(
    times: Times, values: Values, grid: Times, rate: float, out: Values, compiled: bool = False
) -> None:
    """Fill ``out`` (n_channels, n_grid) with the values at the times of ``grid``."""
    highest = 5 if rate < _QUINTIC_BELOW_HZ else 3
    degree = max(order for order in (0, 1, 3, highest) if order < len(times))
    plain = [slice(0, len(grid))]
    if compiled and len(times) > 4 * _REACH:
        from .._dsp.spline import interpolate_cubic, interpolate_quintic

        spline = interpolate_cubic if degree == 3 else interpolate_quintic
        first, stop = np.searchsorted(grid, times[[_REACH, -_REACH]])
        for block, near in _blocks(times, grid, slice(first, stop), _COMPILED_BLOCK):
            spline(times[near], values[:, near], grid[block], out[:, block], (0,) * len(values))
        # The kernels' ends are crude.
        plain = [slice(0, first), slice(stop, len(grid))]

    from scipy.interpolate import make_interp_spline

    for part in plain:
        for block, near in _blocks(times, grid, part, _SPLINE_BLOCK):
            spline = make_interp_spline(times[near], values[:, near].T, degree, check_finite=False)
            out[:, block] = spline(grid[block]).T


def _blocks(times: Times, grid: Times, part: slice, size: int) -> Iterator[tuple[slice, slice]]:
    """Cut part of the grid into blocks, and yield each with the samples that bear on it."""
    firsts = np.arange(part.start, part.stop, size)
    stops = np.minimum(firsts + size, part.stop)
    lows = np.maximum(np.searchsorted(times, grid[firsts]) - _REACH, 0)
    highs = np.searchsorted(times, grid[stops - 1]) + _REACH
    for first, stop, low, high in np.column_stack([firsts, stops, lows, highs]).tolist():
        yield slice(first, stop), slice(low, high)
