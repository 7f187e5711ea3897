"""All that the rules know of some windows: one spectrum per sensor, and a few raw samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._dsp.neighbours import Neighbours
from .._dsp.spectra import summed_spectra
from ..core import Windows, map_windows
from ._sensors import inertial_sensors
from ._unfiltered_facts import RawFacts, raw_facts

Array = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]

# Neighbours reach this many seconds to each side.
CONTEXT_SECONDS = 5.2
# Movement and rest tremor lie below this frequency, and shares of power are shares of that range.
TOP_HZ = 10.0
# The spectrum goes this far past the band, for a peak's flank and the background around it.
_BEYOND_BAND_HZ = 3.0
# Keeps ratios and logarithms of silence finite.
TINY = 1e-24


class SensorSpectra(NamedTuple):
    """One sensor's windows."""

    name: str  # "acc" or "gyro"
    n_axes: int
    length: float  # of a window in seconds, which is also the number of bins per hertz
    power: Array  # (n_windows, n_bins): mean square, summed over the axes
    kurtosis: Array  # of the waveform: 1.5 for a sine, and more for jolts
    step: Array  # between the values that it can report, where that shows; else 0

    def bins(self, low: float, high: float) -> slice:
        """Return the bins from ``low`` to ``high`` Hz, as far as there are any."""
        first, last = int(np.ceil(low * self.length - 1e-9)), int(high * self.length + 1e-9)
        return slice(first, min(last + 1, self.power.shape[1]))

    def nearest_bins(self, low: float, high: float) -> slice:
        """Return the bins at which a peak from ``low`` to ``high`` Hz may top out."""
        first, last = round(low * self.length), round(high * self.length)
        return slice(first, min(last + 1, self.power.shape[1]))

    def rms(self, low: float, high: float) -> Array:
        """Return each window's RMS from ``low`` to ``high`` Hz."""
        return np.sqrt(self.power[:, self.bins(low, high)].sum(axis=1))


@dataclass(frozen=True)
class Observations:
    """The windows of recordings that are alike, laid end to end."""

    sensors: dict[str, SensorSpectra]
    neighbours: Neighbours
    raw: RawFacts


def observe(windows: Sequence[Windows], band_top: float, n_jobs: int | None) -> Observations:
    """Take the spectra of rows that have the same channels, rate and window length."""
    first, neighbours = windows[0], _find_neighbours(windows)
    raw = raw_facts(windows)
    n_bins = int(max(TOP_HZ, band_top + _BEYOND_BAND_HZ) * first.length) + 1
    sensors = {}
    for name, axes in inertial_sensors(first.channels).items():
        kernel = partial(_kurtosis_and_power, axes=axes, n_bins=n_bins)
        parts = map_windows(kernel, windows, n_jobs)
        described = parts[0] if len(parts) == 1 else np.concatenate(parts)
        sensors[name] = SensorSpectra(
            name=name,
            n_axes=len(np.arange(len(first.channels))[axes]),
            length=first.length,
            power=np.asfortranarray(described[:, 1:]),  # so that sums over bins are quick
            kurtosis=described[:, 0],
            step=raw.step(neighbours) if name == "acc" else np.zeros(len(described)),
        )
    return Observations(sensors, neighbours, raw)


def tabulate_alike(
    windows: Sequence[Windows], describe: Callable[[list[Windows]], Columns]
) -> Columns:
    """Return a row per window, from ``describe`` of each group of rows that are alike."""
    groups: dict[Any, list[int]] = {}
    for index, row in enumerate(windows):
        groups.setdefault((row.channels, row.fs, row.length), []).append(index)
    tables = []
    for indices in groups.values():
        rows = [windows[index] for index in indices]
        start = np.concatenate([row.start for row in rows])
        recording = np.repeat(indices, [len(row) for row in rows])
        where = {"recording": recording, "start": start, "end": start + rows[0].length}
        tables.append(where | describe(rows))
    if len(tables) == 1:
        return tables[0]
    order = np.argsort(np.concatenate([own["recording"] for own in tables]), kind="stable")
    return {name: np.concatenate([own[name] for own in tables])[order] for name in tables[0]}


def _kurtosis_and_power(
    values: NDArray[Any], fs: float, channels: tuple[str, ...], *, axes: Any, n_bins: int
) -> Array:
    spectra = summed_spectra(values[:, axes], n_bins)
    return np.column_stack([spectra.kurtosis, spectra.power])


def _find_neighbours(windows: Sequence[Windows]) -> Neighbours:
    start = np.concatenate([row.start for row in windows])
    steps = np.diff(start, prepend=-np.inf)
    longest_step = windows[0].length + 0.5 / windows[0].fs
    begins_run = (steps <= 0) | (steps > longest_step)
    begins_run[np.cumsum([len(row) for row in windows[:-1]], dtype=int)] = True
    return Neighbours(start, begins_run, CONTEXT_SECONDS)
