"""Stamps that need no repair, found without an array of their size."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .sampled import EVEN, Rows
from .steps import BATCH_SPACING, LONGEST_BRIDGE

_BLOCK = 2**15
_STEPS_FOR_MEDIAN = 1024
# In steps: anything shorter is no missing sample.
_SHORTEST_GAP = 1.4
_FEW_RUNS = 4
_SHORTEST_MEAN_RUN = 10
_FEWEST_PROBES = 1000
# A prime, so that the probes fall on every phase of a rounding pattern.
_WIDEST_PROBE_SPACING = 127
_FLOAT_ERROR = 1e-14


class EvenRuns(NamedTuple):
    """Each run's first row, the step in seconds, its relative error, and the longest run's rows."""

    firsts: Rows
    step: float
    error: float
    longest: int


def find_even_runs(stamps: NDArray[Any], tick: float, keep_gaps: bool) -> EvenRuns | None:
    """Return the runs, if the stamps are even apart from pauses."""
    with np.errstate(invalid="ignore"):
        usual = float(np.median(np.diff(stamps[: _STEPS_FOR_MEDIAN + 1])))
        if not 0 < usual < math.inf:
            return None
        shortest_gap = max(_SHORTEST_GAP * usual, 0 if keep_gaps else LONGEST_BRIDGE / tick)
        firsts = _first_rows(stamps, usual, shortest_gap)
    # Many pauses are rather rounding, or the waits between quickly stamped batches.
    maybe_batches = usual * tick <= BATCH_SPACING and not keep_gaps
    most_runs = _FEW_RUNS if maybe_batches else max(_FEW_RUNS, len(stamps) / _SHORTEST_MEAN_RUN)
    if firsts is None or len(firsts) > most_runs:
        return None
    lasts = np.append(firsts[1:], len(stamps)) - 1
    step = float((stamps[lasts] - stamps[firsts]).sum(dtype=np.float64) / (lasts - firsts).sum())
    stray = _largest_stray(stamps, firsts, lasts, step)
    if stray > EVEN * step:
        return None
    most_steps = int((lasts - firsts).max())
    error = 2 * stray / (step * most_steps) + _FLOAT_ERROR
    return EvenRuns(firsts, step * tick, error, most_steps + 1)


def _first_rows(stamps: NDArray[Any], usual: float, shortest_gap: float) -> Rows | None:
    """Return the rows that begin a run, if every step is either usual or a gap."""
    found = [np.zeros(1, dtype=np.intp)]
    for begin in range(0, len(stamps) - 1, _BLOCK):
        steps = np.diff(stamps[begin : begin + _BLOCK + 1])
        if not steps.min() >= (1 - EVEN) * usual:
            return None
        if (longest := steps.max()) > (1 + EVEN) * usual:
            long = np.flatnonzero(steps > (1 + EVEN) * usual)
            if steps[long].min() < shortest_gap or longest == math.inf:
                return None
            found.append(begin + 1 + long)
    return np.concatenate(found)


def _largest_stray(stamps: NDArray[Any], firsts: Rows, lasts: Rows, step: float) -> float:
    """Measure the drift from a line: steps are alike, so a sparse look finds it."""
    spacing = min(_WIDEST_PROBE_SPACING, 1 + len(stamps) // _FEWEST_PROBES)
    probes = np.append(np.arange(0, len(stamps), spacing), lasts)
    heads = firsts[np.searchsorted(firsts, probes, side="right") - 1]
    return float(np.abs(stamps[probes] - stamps[heads] - step * (probes - heads)).max())
