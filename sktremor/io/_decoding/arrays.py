"""Named arrays, as MATLAB, NumPy and HDF5 files hold them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .source import check_size
from .table import CHUNK_ROWS, ChunkReader


class Array(NamedTuple):
    """An array that may still be on disk. ``take(index)`` reads ``array[index]``."""

    shape: tuple[int, ...]
    take: Callable[[Any], NDArray[Any]]
    unit: str = ""

    @property
    def length(self) -> int:
        """The number of samples: time runs along the longer axis."""
        return max(self.shape, default=1)

    @property
    def width(self) -> int:
        """The number of channels."""
        return min(self.shape) if len(self.shape) == 2 else 1

    def rows(self, first: int, stop: int) -> NDArray[Any]:
        """Return some samples, with shape (n_samples, width)."""
        if len(self.shape) == 2 and self.shape[0] < self.shape[1]:
            values = np.asarray(self.take(np.s_[:, first:stop])).T
        else:
            values = np.asarray(self.take(np.s_[first:stop])).reshape(-1, self.width)
        return values.astype(values.dtype.newbyteorder("="), copy=False)


class Contents(NamedTuple):
    """A file's arrays and its texts, by their paths. A list of texts has one on each line."""

    arrays: dict[str, Array]
    texts: dict[str, str]

    def add(self, name: str, value: Any) -> "Contents":
        """Add what is in a value, which may be a dict, have fields, or be a list counted from 1."""
        if isinstance(value, Array):
            self.arrays[name] = value
        elif (text := as_text(value)) is not None:
            self.texts[name] = text
        elif isinstance(value, Mapping):
            for key, child in value.items():
                self.add(f"{name}/{key}".lstrip("/"), child)
        elif isinstance(value, list):
            numbered = dict(enumerate(value, 1))
            self.add(name, value[0] if len(value) == 1 else numbered)
        elif isinstance(value, np.ndarray) and value.dtype.names:
            self.add(name, {field: value[field] for field in value.dtype.names})
        elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
            self.add(name, list(value.ravel(order="F")))
        elif isinstance(value, np.ndarray | np.number | int | float):
            array = np.asarray(value)
            if array.dtype.kind in "fiumM":
                self.arrays[name] = Array(array.shape, array.__getitem__)
        return self


def as_text(value: Any) -> str | None:
    """Return a text, or a list of them as lines; or nothing for any other value."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "SUO":
        value = list(value.ravel())
    if isinstance(value, list):
        are_texts = all(isinstance(own, str | bytes) for own in value)
        return "\n".join(as_text(own) or "" for own in value) if are_texts else None
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip("\x00 ") if isinstance(value, str) else None


def array_reader(arrays: Sequence[Array]) -> ChunkReader:
    """Return a reader of arrays of one length, side by side."""
    places = [(at, column) for at, array in enumerate(arrays) for column in range(array.width)]
    check_size(4 * arrays[0].length * len(places))

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        wanted = {position: places[position] for position in positions}
        needed = {at for at, _ in wanted.values()}
        for first in range(0, arrays[0].length, CHUNK_ROWS):
            rows = {at: arrays[at].rows(first, first + CHUNK_ROWS) for at in needed}
            columns = {position: rows[at][:, column] for position, (at, column) in wanted.items()}
            yield pd.DataFrame(columns, copy=False)

    return read
