"""Each window's spectrum and place in its run, which the rules and the trained detectors read."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .._dsp.spectra import Spectra, summed_spectra
from .._samples.channels import parse_channel
from .._utils.aliases import Floats
from ._batches import map_windows
from ._windows import Windows


class RowsWithSpectra(list[Windows]):
    """Rows whose spectra have been taken, which an assessor hands to its detector.

    ``spectra`` has each sensor's, for all rows end to end.
    """

    def __init__(self, rows: Sequence[Windows], spectra: Mapping[str, Spectra]) -> None:
        super().__init__(rows)
        self._measured, self._spectra = tuple(rows), spectra

    def spectra_of(self, rows: Sequence[Windows], sensor: str) -> Spectra | None:
        """Return the spectra, unless a step has put other rows in the place of those measured."""
        are_same = list(map(id, rows)) == list(map(id, self._measured))
        return self._spectra.get(sensor) if are_same else None


def sensor_axes(row: Windows, sensor: str) -> list[int]:
    """Return the positions of a sensor's channels."""
    return [i for i, name in enumerate(row.channels) if parse_channel(name).sensor == sensor]


def take_spectra(
    rows: Sequence[Windows], axes: slice | list[int], n_bins: int, n_jobs: int | None = None
) -> Spectra:
    """Return the spectra, summed over ``axes``, of rows that are alike, laid end to end."""

    def kurtosis_and_power(values: Floats, fs: float, channels: tuple[str, ...]) -> Floats:
        spectra = summed_spectra(values[:, axes], n_bins)
        return np.column_stack([spectra.kurtosis, spectra.power])

    parts = map_windows(kurtosis_and_power, rows, n_jobs)
    table = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return Spectra(power=table[:, 1:], kurtosis=table[:, 0])


def spectra_by_row(
    X: object, rows: Sequence[Windows], sensor: str, n_bins: Sequence[int]
) -> list[Spectra]:
    """Return so many bins of each row's spectra, and take them only if their ``X`` has none."""
    taken = X.spectra_of(rows, sensor) if isinstance(X, RowsWithSpectra) else None
    if taken is None or taken.power.shape[1] < max(n_bins):
        return [
            take_spectra([row], sensor_axes(row, sensor), count)
            for row, count in zip(rows, n_bins, strict=True)
        ]
    stops = np.cumsum([len(row) for row in rows])
    places = [slice(stop - len(row), stop) for row, stop in zip(rows, stops, strict=True)]
    return [
        Spectra(taken.power[place, :count], taken.kurtosis[place])
        for place, count in zip(places, n_bins, strict=True)
    ]


def run_beginnings(rows: Sequence[Windows]) -> NDArray[np.bool_]:
    """Tell, for rows laid end to end, which windows are a recording's first or follow a gap."""
    counts = [len(row) for row in rows]
    steps = np.diff(np.concatenate([row.start for row in rows]), prepend=-np.inf)
    longest_step = np.repeat([row.length + 0.5 / row.fs for row in rows], counts)
    begins_run = (steps <= 0) | (steps > longest_step)
    begins_run[np.cumsum(counts[:-1], dtype=int)] = True
    return begins_run
