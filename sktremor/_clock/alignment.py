"""Sensors with clocks of their own, on one grid."""

from collections.abc import Sequence

import numpy as np

from .interpolation import interpolate
from .pages import PAGE_ROWS
from .sampled import EVEN, Sampled, keep


def align(base: Sampled, others: Sequence[Sampled]) -> Sampled:
    """Stack other sensors under ``base``, on its grid, over the time that all of them cover."""
    if all(_same_grid(base, other) for other in others):
        return base._replace(data=np.vstack([base.data, *(other.data for other in others)]))
    times, slack = base.times(), EVEN / base.fs
    covered = np.ones(len(times), dtype=bool)
    rows = [base.data]
    for other in others:
        moved = np.zeros((len(other.data), len(times)), dtype=other.data.dtype)
        own_times, reached = other.times(), np.zeros_like(covered)
        for first, stop in other.run_bounds():
            own, values = own_times[first:stop], other.data[:, first:stop]
            span = slice(*np.searchsorted(times, [own[0] - slack, own[-1] + slack]))
            interpolate(own, values, times[span], other.fs, moved[:, span], len(times) > PAGE_ROWS)
            reached[span] = True
        rows.append(moved)
        covered &= reached
    if covered.sum() < 2:
        raise ValueError("The sensors share no stretch of time. Read them one by one.")
    return keep(base._replace(data=np.vstack(rows)), covered)


def _same_grid(one: Sampled, other: Sampled) -> bool:
    same_size = one.fs == other.fs and one.n_samples == other.n_samples
    return same_size and np.array_equal(one.runs, other.runs)
