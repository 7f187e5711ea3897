"""Pages of samples with known times, laid one after another on an even grid."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .interpolation import interpolate
from .jitter import average_shared
from .lines import Clock
from .log import HOLES, MISSING_CELLS, PAUSES, Tally
from .sampled import EVEN, Mask, Rows, Sampled, Times, Values, keep
from .steps import LONGEST_BRIDGE, exact_rate, only, round_rate

_RESAMPLED = "{kind} at {own:.5g} Hz were resampled to {rate:g} Hz by a spline."
_RATE_CHANGES = (
    "The rate changes from {rate:g} Hz to about {later:.0f} Hz some time after {at:.6g} s. All of "
    "it was resampled to the first rate; split the data there to keep both."
)
# The rest are in steps.
_JITTER = EVEN / 100
# Samples are left as they are until their clock has drifted this far from the grid.
_LARGEST_DRIFT = 0.5
_LONGEST_STEP = 3.5
_RATE_CHANGE = 0.1
# A grid may end this far past the last sample of a run.
_OVERHANG = 0.25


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
    ) -> Sampled:
        """Take samples that fit, in runs that begin at the rows ``firsts``."""
        rate = self.rate = self.rate or exact_rate(step, error, self._fs)
        if continues := self._seam is not None:
            starts = np.append(self._end, starts[1:])
        piece = Sampled(values, rate, np.column_stack([firsts, starts]), continues=continues)
        self._end = self._seam = piece.end
        if (complete := _complete_rows(values)) is None:
            return piece
        self._tally.add(MISSING_CELLS, np.count_nonzero(~complete))
        if not complete[-1]:
            self._seam = None
        return keep(piece, complete)

    def resample(self, clock: Clock, values: Values, own: slice, compiled: bool) -> Sampled:
        """Return the samples for the rows ``own``; the rows around them steady the spline."""
        times, step = clock.times, clock.step
        steps = np.diff(times)
        if steps.min() < step / 2:
            edges = [times[at] if at < len(times) else math.inf for at in (own.start, own.stop)]
            times, values = average_shared(times, values, step, self._tally)
            steps = np.diff(times)
            own = slice(*np.searchsorted(times, np.array(edges) - EVEN * step))
        longest = self._longest_step(clock, times[own.start])
        stretches = self._find_stretches(times, values, steps, step, longest, own)
        if not stretches or stretches[0].start >= own.start:
            self.end_run()

        plain = only(steps, steps <= longest)
        jittery = bool(plain.size and np.ptp(plain) > _JITTER * step)
        on_grid = not jittery and self.fits(step, clock.error, len(times), times[own.start])
        rate = self._settle_rate(clock, jittery)
        if not on_grid:
            kind = "Uneven samples" if jittery else "Samples"
            self._tally.add(_RESAMPLED, kind=kind, own=1 / step, rate=rate)
            times = self._bend_to_seam(times, own)
        spacing = step if on_grid else 1 / rate
        runs = [self._plan_run(rows, times, own, spacing, on_grid) for rows in stretches]
        piece = self._piece(
            _fill(runs, times, values, spacing, rate, on_grid, compiled), rate, runs
        )
        self._seam = None
        if stretches and stretches[-1].stop > own.stop:
            self._seam = self._end if on_grid else float(times[own.stop])
        return piece

    def _plan_run(
        self, rows: slice, times: Times, own: slice, spacing: float, on_grid: bool
    ) -> _Run:
        start = times[max(rows.start, own.start)]
        if rows.start < own.start and self._seam is not None and not on_grid:
            start = self._end
        if rows.stop > own.stop:
            # The next page takes over from the time of its first row.
            length = math.ceil((times[own.stop] - start) / spacing - (0.5 if on_grid else EVEN))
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
        self._tally.add(_RATE_CHANGES, warns=True, rate=self.rate, later=1 / clock.step, at=at)
        return min(clock.longest, _LONGEST_STEP / self.rate)

    def _find_stretches(
        self, times: Times, values: Values, steps: Times, step: float, longest: float, own: slice
    ) -> list[slice]:
        """Return the stretches without a pause or a missing cell that reach into ``own``."""
        long = np.flatnonzero(steps > longest)
        is_pause = steps[long] > LONGEST_BRIDGE
        for text, rows in ((PAUSES, long[is_pause]), (HOLES, long[~is_pause])):
            self._tally.add_at(text, times[rows + 1], steps[rows] - step)
        firsts = np.append(0, long[is_pause] + 1)
        if (complete := _complete_rows(values)) is not None:
            self._tally.add(MISSING_CELLS, np.count_nonzero(~complete[own]))
            firsts = np.union1d(firsts, 1 + np.flatnonzero(np.diff(complete)))
        return [
            slice(first, stop)
            for first, stop in itertools.pairwise([*firsts.tolist(), len(times)])
            if stop > own.start and first < own.stop and (complete is None or complete[first])
        ]

    def _bend_to_seam(self, times: Times, own: slice) -> Times:
        """Start where the last page ended, and let the difference fade over this one."""
        if self._seam is None or not (lag := self._seam - times[own.start]):
            return times
        return times + np.interp(np.arange(len(times)), [own.start, own.stop], [lag, 0])

    def _piece(self, data: Values, rate: float, runs: list[_Run]) -> Sampled:
        continues = self._seam is not None and runs[0].length > 0
        counts = np.array([run.length for run in runs if run.length], dtype=np.intp)
        starts = np.array([run.start for run in runs if run.length])
        if not counts.size:
            return Sampled(data, rate, np.empty((0, 2)))
        starts[0] = self._end if continues else max(starts[0], self._end)
        firsts = np.cumsum(counts) - counts
        # Rounding a rate must not push the end of a run past the start of the next.
        offsets = firsts / rate
        starts = np.maximum(starts, np.maximum.accumulate(starts - offsets) + offsets)
        piece = Sampled(data, rate, np.column_stack([firsts, starts]), continues=continues)
        self._end = piece.end
        return piece


def _complete_rows(values: Values) -> Mask | None:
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
