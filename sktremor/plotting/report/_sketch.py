"""What the report's picture needs of a signal, gathered in bounded memory as its blocks pass."""

from collections.abc import Iterator

import numpy as np

from ..._samples.channels import parse_channel
from ..._utils.aliases import Floats
from ...core import Recording
from .._signals import MOST_POINTS, Envelope, find_envelope
from .._spectra import power_density
from .._timeline import N_COLUMNS, time_span

_WINDOW_SECONDS = 2.56
_MAX_FREQUENCY = 15.0
_MOST_SPECTRA = 4096
_MOST_HOPS_PER_WINDOW = 8
_MOST_AXES = 3


class Sketch:
    """The range of one sensor's signal over time, and the spectra of an even sample of windows.

    The recording's length is not known beforehand. So whenever it outgrows the columns, pairs
    of them are merged; and whenever there are too many spectra, every other one is dropped.
    """

    def __init__(self, recording: Recording) -> None:
        sensors = [parse_channel(name).sensor for name in recording.channels]
        self.sensor = next((name for name in ("acc", "gyro") if name in sensors), sensors[0])
        self.rows = [row for row, name in enumerate(sensors) if name == self.sensor][:_MOST_AXES]
        self.channels = [recording.channels[row] for row in self.rows]
        self.fs = recording.fs
        self.window_size = max(2, round(_WINDOW_SECONDS * self.fs))
        every = np.fft.rfftfreq(self.window_size, 1 / self.fs)
        self.frequencies = every[every <= _MAX_FREQUENCY]
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.brief: Recording | None = None  # all of it, if it is brief enough to draw
        self.hop = max(1, self.window_size // _MOST_HOPS_PER_WINDOW)  # in samples
        self.middles = np.empty(0)  # of the windows, in seconds
        self.spectra = np.empty((0, len(self.frequencies)))  # densities, summed over the axes
        self._first_samples = np.empty(0, dtype=np.int64)
        self._n_samples = 0
        self._origin, self._column_seconds = 0.0, 1 / self.fs
        self._lowest, self._highest = np.full((2, len(self.rows), 2 * N_COLUMNS), np.nan)

    def watch(self, blocks: Iterator[Recording]) -> Iterator[Recording]:
        """Take in each block of the recording, and hand it on."""
        self._start_afresh()
        for block in blocks:
            is_first = self._n_samples == 0
            if is_first:
                self._origin = block.runs[0, 1]
            self.brief = block if is_first and block.n_samples <= MOST_POINTS else None
            self._add_range(block)
            self._add_spectra(block)
            self._n_samples += block.n_samples
            yield block

    @property
    def envelope(self) -> Envelope:
        """The lowest and highest samples in each column of time."""
        edges = self._origin + self._column_seconds * np.arange(self._lowest.shape[1] + 1)
        return Envelope(edges, self._lowest, self._highest)

    def _add_range(self, block: Recording) -> None:
        _, end = time_span(block)
        while self.envelope.edges[-1] < end:
            self._lowest = _merge_pairs(self._lowest, np.fmin)
            self._highest = _merge_pairs(self._highest, np.fmax)
            self._column_seconds *= 2
        of_block = find_envelope(block, self.envelope.edges, self.rows)
        self._lowest = np.fmin(self._lowest, of_block.lowest)
        self._highest = np.fmax(self._highest, of_block.highest)

    def _add_spectra(self, block: Recording) -> None:
        while (self._n_samples + block.n_samples) / self.hop > _MOST_SPECTRA:
            self.hop *= 2
        firsts = np.arange(-self._n_samples % self.hop, block.n_samples, self.hop)
        run_firsts, run_starts = block.runs.T
        run = run_firsts.searchsorted(firsts, side="right") - 1
        run_stops = np.append(run_firsts[1:], block.n_samples)
        unbroken = firsts + self.window_size <= run_stops[run]
        firsts, run = firsts[unbroken], run[unbroken]
        middles = run_starts[run] + (firsts - run_firsts[run] + self.window_size / 2) / self.fs
        samples = firsts[:, None] + np.arange(self.window_size)
        spectra = np.zeros((len(firsts), len(self.frequencies)))
        for row in self.rows if len(firsts) else ():
            spectra += power_density(block.data[row][samples], self.fs)[:, : len(self.frequencies)]

        kept = self._first_samples % self.hop == 0
        self._first_samples = np.append(self._first_samples[kept], self._n_samples + firsts)
        self.middles = np.append(self.middles[kept], middles)
        self.spectra = np.vstack([self.spectra[kept], spectra])


def _merge_pairs(columns: Floats, extreme: np.ufunc) -> Floats:
    """Merge neighbours into the first half of the columns, which leaves the second half free."""
    merged = extreme(columns[:, ::2], columns[:, 1::2])
    return np.hstack([merged, np.full_like(merged, np.nan)])
