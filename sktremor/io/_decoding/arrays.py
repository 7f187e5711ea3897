"""Tables made of named arrays, as MATLAB, NumPy and HDF5 files hold them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils.checks import abridge
from .column_names import compact, parse_header
from .errors import NoSensorDataError
from .source import MAX_COLUMNS, check_size
from .table import CHUNK_ROWS, ChunkReader, Table

_RATE_NAMES = re.compile(r"fs|sfreq|srate|(sampl(e|ing))(rate|freq(uency)?)(hz)?")
_FEWEST_ROWS = 10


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


def arrays_in(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Yield the arrays of numbers in a value, which may be a dict or have fields."""
    if isinstance(value, Mapping):
        for key, child in value.items():
            yield from arrays_in(f"{name}/{key}".lstrip("/"), child)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from arrays_in(name, {field: value[field] for field in value.dtype.names})
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.asarray(value)
        if array.dtype.kind in "fiumM":
            yield name, Array(array.shape, array.__getitem__)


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


def array_tables(name: str, arrays: Mapping[str, Array], part: str | None) -> list[Table]:
    """Return a table for each length of array. ``part`` keeps one variable or group."""
    signals = {
        key: own
        for key, own in arrays.items()
        if len(own.shape) in (1, 2) and own.length >= _FEWEST_ROWS and 0 < own.width <= MAX_COLUMNS
    }
    if not signals:
        raise NoSensorDataError(
            "It holds no vector or matrix of samples. Save the signals as plain arrays, or load "
            "it yourself and build a Recording."
        )
    if part is not None:
        name, signals = part, _within(signals, part)
    fs = _stated_rate(arrays) or _stated_rate(_within_group(arrays, part))
    lengths = dict.fromkeys(own.length for own in signals.values())
    groups = [{key: own for key, own in signals.items() if own.length == n} for n in lengths]
    tables = [_named_table(name, group, fs) for group in groups]
    if any(parse_header(column).axis for table in tables for column in table.columns):
        return tables
    matrices = [key for key, own in signals.items() if own.width >= 3]
    if len(matrices) == 1:
        return [_unnamed_table(name, matrices[0], signals, fs)]
    if matrices:
        raise ValueError(f"It holds the matrices {abridge(matrices, 6)}. Choose one with part=.")
    return tables


def _within_group(arrays: Mapping[str, Array], part: str | None) -> dict[str, Array]:
    path = f"/{(part or '').strip('/').replace('.', '/')}/".casefold()
    return {key: own for key, own in arrays.items() if path in f"/{key}/".casefold()}


def _within(signals: Mapping[str, Array], part: str) -> dict[str, Array]:
    """Keep a variable or a group, with the clocks outside it if it has none."""
    if not (kept := _within_group(signals, part)):
        raise ValueError(f"It has no part {part!r}, only {abridge(list(signals), 8)}.")
    if any(map(_is_clock, kept)):
        return kept
    return {key: own for key, own in signals.items() if key in kept or _is_clock(key)}


def _is_clock(key: str) -> bool:
    return parse_header(key.rpartition("/")[2]).kind == "time"


def _stated_rate(arrays: Mapping[str, Array]) -> float | None:
    rates = {
        float(np.asarray(own.take(...)).astype(float).item())
        for key, own in arrays.items()
        if math.prod(own.shape) == 1 and _RATE_NAMES.fullmatch(compact(key.rpartition("/")[2]))
    }
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < math.inf else None


def _named_table(name: str, arrays: Mapping[str, Array], fs: float | None) -> Table:
    # A struct or group that holds everything, such as "data", says nothing of a column.
    groups = {key.rpartition("/")[0] for key in arrays}
    shared = f"{groups.pop()}/" if len(groups) == 1 else ""
    columns, units = [], []
    for key, array in arrays.items():
        key = key.removeprefix(shared)
        if array.width == 1:
            columns.append(key)
        else:
            labels = "xyz" if array.width == 3 else range(array.width)
            columns += [f"{key} {label}".strip() for label in labels]
        units += [array.unit] * array.width
    if shared and not _is_clock(name) and compact(shared) != compact(name):
        name = f"{name} {shared.rstrip('/')}"
    return Table(name, columns, array_reader(list(arrays.values())), units, fs=fs)


def _unnamed_table(name: str, key: str, arrays: Mapping[str, Array], fs: float | None) -> Table:
    """Return one matrix as a table without a header, after its clock if there is one."""
    matrix = arrays[key]
    clocks = [
        own
        for other, own in arrays.items()
        if _is_clock(other) and own.width == 1 and own.length == matrix.length
    ]
    chosen = [*clocks[:1], matrix]
    units = [own.unit for own in chosen for _ in range(own.width)]
    title = name if compact(key) in ("", compact(name)) else f"{name} {key}"
    return Table(title, [""] * len(units), array_reader(chosen), units, fs=fs)
