"""What the accelerometer showed before any filter: gravity, its own step, and slow drift."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.neighbours import Neighbours
from ..core import KEPT_PER_SECOND, Windows, map_windows
from ._sensors import inertial_sensors

Array = NDArray[np.float64]

# In m/s²: 8 bits over ±4 g. A larger jump between repeated values is movement.
_COARSEST_STEP = 0.32
_ROUNDING_SECONDS = 1e-6


class RawFacts(NamedTuple):
    """A value for each window; NaN where there is no unfiltered accelerometer."""

    gravity: Array  # the size of the mean, in m/s², from three axes only
    along_axis: Array  # the share of that size on one axis
    repeats: Array  # the share of samples that equal the one before
    n_constant_axes: Array
    smallest_jump: Array  # between successive samples; inf if all repeat
    roughness: Array  # 1 for white noise, and near 0 for a smooth drift

    def step(self, neighbours: Neighbours) -> Array:
        """Return the sensor's step: the smallest jump, where values also repeat exactly."""
        smallest = neighbours.min(self.smallest_jump)
        shows = neighbours.max(self.repeats > 0) & np.isfinite(smallest)
        return np.where(shows, np.minimum(smallest, _COARSEST_STEP), 0.0)


def raw_facts(windows: Sequence[Windows]) -> RawFacts:
    """Describe the windows of rows that are alike, laid end to end."""
    return RawFacts(*np.concatenate([_facts_of(row) for row in windows]).T)


def _facts_of(row: Windows) -> Array:
    unknown = np.full((len(row), len(RawFacts._fields)), np.nan)
    if (axes := inertial_sensors(row.channels).get("acc")) is None:
        return unknown
    if (kept := row._unfiltered) is None:
        if row.pass_band[0] > 0:
            return unknown
        stride = max(1, round(row.fs / KEPT_PER_SECOND))
        (facts,) = map_windows(lambda values, *_: _describe(values[:, axes, ::stride].T), [row])
        return facts
    names = np.array(row.channels)[axes].tolist()
    if not set(names) <= set(kept.channels) or not kept.times.size:
        return unknown
    first = np.searchsorted(kept.times, row.start - _ROUNDING_SECONDS)
    places = first + np.arange(int(row.length * kept.fs))[:, None]
    places = np.minimum(places, kept.times.size - 1)
    samples = [kept.samples[kept.channels.index(name)][places] for name in names]
    covered = (kept.times[places[-1]] < row.end) & (places[-1] > first)
    return np.where(covered[:, None], _describe(np.stack(samples, axis=1)), unknown)


def _describe(samples: NDArray[Any]) -> Array:
    """Turn (n_samples, n_axes, n_windows) into a row of ``RawFacts`` for each window."""
    samples = samples.astype(np.float64, order="C")
    mean = samples.mean(axis=0)
    gravity = np.linalg.norm(mean, axis=0) if len(mean) == 3 else np.full(mean.shape[1], np.nan)
    squared_jumps = (np.diff(samples, axis=0) ** 2).sum(axis=1)
    repeated = squared_jumps == 0
    squared_deviations = ((samples - mean) ** 2).sum(axis=(0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        facts = RawFacts(
            gravity=gravity,
            along_axis=np.abs(mean).max(axis=0) / gravity,
            repeats=repeated.mean(axis=0),
            n_constant_axes=(samples == samples[0]).all(axis=0).sum(axis=0),
            smallest_jump=np.sqrt(np.where(repeated, np.inf, squared_jumps).min(axis=0)),
            # Von Neumann's ratio, halved.
            roughness=squared_jumps.sum(axis=0) / (2 * squared_deviations),
        )
    facts.roughness[repeated.all(axis=0)] = 1.0
    return np.column_stack(facts)
