"""The table with a row for each window, from which every endpoint is computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.aliases import Floats
from ._observations import Array, Columns, Keys, Mask, displacement_cm
from ._periods import Clock

_MEASURES = ("amplitude_db", "frequency_hz", "displacement_cm", "rotation_deg")
_MARKS = ("worn", "fault", "voluntary", "asleep")
# A wrist moves about as a point 10 cm from the axis that it turns about.
_CM_PER_DEGREE = np.radians(10.0)


@dataclass
class WindowTable:
    """The windows of some recordings, in order, in about 40 bytes each.

    Weeks of wear have millions of windows, so columns are narrow and are never copied together.
    Once an assessor has finished, they are:

    - ``recording``, ``start``, and ``seconds``, the time that the window stands for;
    - ``rest``, ``tremor``, ``worn``, ``voluntary`` and ``asleep`` (bool), and ``fault`` (bits);
    - ``amplitude_db``, ``frequency_hz``, ``rotation_deg`` and ``level_db``, tremor or not.
    """

    columns: Columns
    lengths: Array  # of each recording's windows, in seconds
    clocks: Sequence[Clock] = ()  # of the recordings, for finding their nights
    # Where each recording's rows begin, and where the last one's end.
    bounds: NDArray[np.intp] = field(init=False)
    # Whether each recording could hold a night, but has no gravity to show it.
    sleep_unknown: Mask = field(init=False)
    # Whether each window counts as waking, though the arm lay still for the length of a night.
    sleep_in_doubt: Mask = field(init=False)

    def __post_init__(self) -> None:
        recording, start = self["recording"].astype(np.int32), self["start"]
        self.bounds = np.searchsorted(recording, np.arange(len(self.lengths) + 1, dtype=np.int32))
        self.sleep_unknown = np.zeros(len(self.lengths), dtype=bool)
        self.sleep_in_doubt = np.zeros(len(start), dtype=bool)
        # Each overlap is split down the middle.
        seconds = self.lengths[recording]
        shared = start[:-1] + seconds[:-1]
        shared -= start[1:]
        shared.clip(0, out=shared)
        shared /= 2
        shared[self.bounds[1:-1] - 1] = 0
        seconds[:-1] -= shared
        seconds[1:] -= shared
        self.columns |= {"recording": recording, "seconds": seconds}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["start"])

    def rows_of(self, recording: int) -> slice:
        """Return the rows of one recording."""
        return slice(self.bounds[recording], self.bounds[recording + 1])

    def of(self, recording: int) -> Columns:
        """Return views of one recording's part of each column."""
        return {name: values[self.rows_of(recording)] for name, values in self.columns.items()}

    def count(self, chosen: Mask) -> NDArray[np.intp]:
        """Return how many windows of each recording are chosen."""
        return np.bincount(self["recording"][chosen], minlength=len(self.lengths))

    def seconds_of(self, chosen: Mask | slice = slice(None)) -> Array:
        """Return the time in each recording that the chosen windows stand for."""
        totals = np.bincount(self["recording"][chosen], self["seconds"][chosen], len(self.lengths))
        return totals.astype(np.float64)

    def seconds_by(self, keys: Keys, n_keys: int, chosen: Mask) -> Array:
        """Return the chosen windows' time for each key; a key of -1 is left out."""
        chosen = chosen & (keys >= 0)
        return np.bincount(keys[chosen], self["seconds"][chosen], n_keys).astype(np.float64)

    def displacement_cm(self, chosen: Mask) -> Floats:
        """Return the chosen windows' displacement; NaN without an accelerometer."""
        return displacement_cm(self["amplitude_db"][chosen], self["frequency_hz"][chosen])

    def size_cm(self, chosen: Mask) -> Floats:
        """Return the displacement, or a rough one from a gyroscope, to tell what can be seen."""
        measured = self.displacement_cm(chosen)
        return np.where(np.isnan(measured), _CM_PER_DEGREE * self["rotation_deg"][chosen], measured)

    def to_frame(self) -> pd.DataFrame:
        """Return the table of ``predict_windows``, in which only rest tremor has a size."""
        columns = {
            "recording": self["recording"].astype(np.int64),
            "start": self["start"],
            "end": self["start"] + self.lengths[self["recording"]],
        }
        last = ("level_db", "seconds", *_MARKS)
        decisions = [name for name in self.columns if name not in (*columns, *_MEASURES, *last)]
        columns |= {name: self[name] for name in decisions}
        columns |= self._sizes_of(self["rest"] & self["tremor"])
        columns |= {name: self[name] for name in last}
        for name, values in columns.items():
            if values.dtype == bool:
                columns[name] = values.view(np.int8)
        return pd.DataFrame(columns)

    def _sizes_of(self, chosen: Mask) -> Columns:
        """Return the measures of the chosen windows, and NaN for the others."""
        sizes = {name: np.full(len(self), np.nan, dtype=np.float32) for name in _MEASURES}
        for name, values in sizes.items():
            if name == "displacement_cm":
                values[chosen] = self.displacement_cm(chosen)
            else:
                values[chosen] = self[name][chosen]
        return sizes


def number_episodes(times: Array, longest_pause: float) -> NDArray[np.intp]:
    """Return each rising time's episode, from 0; a longer pause begins a new one."""
    return np.cumsum(np.diff(times, prepend=-np.inf) > longest_pause) - 1


def sum_between(values: Floats | Mask, first: NDArray[np.intp], stop: NDArray[np.intp]) -> Array:
    """Return the sum of ``values[first:stop]`` for each pair of indices."""
    totals = np.zeros(len(values) + 1)
    totals[1:] = values
    np.cumsum(totals, out=totals)
    return totals[stop] - totals[first]


def sum_around(values: Floats, times: Array, reach: float) -> Array:
    """Return, for each of the rising times, the sum of the values within ``reach`` seconds."""
    first, stop = times.searchsorted(times - reach), times.searchsorted(times + reach, "right")
    return sum_between(values, first, stop)


def fill_spans(first: NDArray[np.intp], stop: NDArray[np.intp], size: int) -> Mask:
    """Return a mask that is True from each ``first`` up to its ``stop``."""
    edges = np.zeros(size + 1, dtype=np.int16)
    np.add.at(edges, first, 1)
    np.add.at(edges, stop, -1)
    return np.cumsum(edges[:-1], dtype=np.int16) > 0
