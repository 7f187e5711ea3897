"""Named arrays, as MATLAB, NumPy and HDF5 files hold them, and the tables made of them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from ..._utils.checks import abridge
from .column_names import compact, is_rate_name, kind_in, parse_header, words
from .errors import NoSensorDataError
from .source import MAX_COLUMNS, check_size
from .table import CHUNK_ROWS, ChunkReader, Table

_FEWEST_ROWS = 10
_LABELS = re.compile(r"(ch|chan|channel|col|column|signal)?(labels?|names)|channels|columns|header")
_UNITS = re.compile(r"units?")
# Arrays that were sampled together for as long differ in length by less than this.
_SAME_LENGTH = 1.1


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


class _Signal(NamedTuple):
    """An array of samples; ``labels`` is empty unless the file names its columns."""

    array: Array
    labels: list[str]
    units: list[str]
    fs: float | None


def array_tables(name: str, contents: Contents, part: str | None, log: Log) -> list[Table]:
    """Return a table for each length and rate of array. ``part`` keeps one variable or group."""
    arrays = {key: own for key, own in contents.arrays.items() if _holds_samples(key, own)}
    if not arrays:
        raise NoSensorDataError(
            "It holds no vector or matrix of samples. Save the signals as plain arrays, or load "
            "it yourself and build a Recording."
        )
    if part is not None:
        name, arrays = part, _within(arrays, part)
    if len(arrays) > MAX_COLUMNS:
        raise ValueError(f"It holds the arrays {abridge(list(arrays), 6)}. Choose with part=.")
    signals = _describe(arrays, contents)
    groups: dict[tuple[int, float | None], dict[str, _Signal]] = {}
    for key, own in signals.items():
        if not _is_clock(key):
            groups.setdefault((own.array.length, own.fs), {})[key] = own
    tables = {
        shape: _named_table(name, _with_clocks(group, signals), shape[1])
        for shape, group in groups.items()
    }
    with_axes = {shape: own for shape, own in tables.items() if _has_axes(own)}
    _check_lengths(with_axes, log)
    matrices = [key for key, own in signals.items() if own.array.width >= 3]
    if with_axes or not matrices or any(own.labels for own in signals.values()):
        return list(tables.values())
    if len(matrices) > 1:
        raise ValueError(f"It holds the matrices {abridge(matrices, 6)}. Choose one with part=.")
    return [_unnamed_table(name, matrices[0], signals)]


def _holds_samples(key: str, array: Array) -> bool:
    widest = 1 if _is_clock(key) else MAX_COLUMNS
    return len(array.shape) in (1, 2) and array.length >= _FEWEST_ROWS and 0 < array.width <= widest


def _within(arrays: Mapping[str, Array], part: str) -> dict[str, Array]:
    """Keep a variable or a group, with the clocks outside it if it has none."""
    path = f"/{part.strip('/').replace('.', '/')}/".casefold()
    if not (kept := {key: own for key, own in arrays.items() if path in f"/{key}/".casefold()}):
        raise ValueError(f"It has no part {part!r}, only {abridge(list(arrays), 8)}.")
    if any(map(_is_clock, kept)):
        return kept
    return {key: own for key, own in arrays.items() if key in kept or _is_clock(key)}


def _is_clock(key: str) -> bool:
    """Tell a variable of time, or one cell of it."""
    return parse_header(re.sub(r"(/\d+)+$", "", key).rpartition("/")[2]).kind == "time"


def _has_axes(table: Table) -> bool:
    return any(parse_header(column).axis for column in table.columns)


def _scopes(key: str) -> Iterator[str]:
    """Yield an array's own path, for its attributes, and then each group around it."""
    yield key
    while key:
        yield (key := key.rpartition("/")[0])


def _describe(arrays: Mapping[str, Array], contents: Contents) -> dict[str, _Signal]:
    rates = _stated_rates(contents.arrays)
    sources = {key: _rate_for(key, rates) for key in arrays}
    n_signals = sum(not _is_clock(key) for key in arrays)
    signals = {}
    for key, array in arrays.items():
        labels = _lines_for(key, _LABELS, contents) if array.width > 1 else []
        labels = labels if len(labels) == array.width else []
        units = [] if _is_clock(key) else _lines_for(key, _UNITS, contents)
        if array.unit or len(units) != array.width or not labels:
            is_sole = n_signals == 1 and array.width <= 3 and len(set(units)) == 1
            units = [array.unit or (units[0] if is_sole else "")] * array.width
        # One rate beside a longer signal, such as EMG, may be only that one's.
        sharing = [arrays[own].length for own in arrays if sources[own] == sources[key]]
        is_sure = max(sharing) < _SAME_LENGTH * array.length
        signals[key] = _Signal(array, labels, units, rates.get(sources[key]) if is_sure else None)
    return signals


def _lines_for(key: str, name: re.Pattern[str], contents: Contents) -> list[str]:
    """Return the nearest list of texts that has such a name."""
    for scope in _scopes(key):
        for path, text in contents.texts.items():
            group, _, own = path.rpartition("/")
            if group == scope and name.fullmatch(compact(own)):
                return text.split("\n")
    return []


def _stated_rates(arrays: Mapping[str, Array]) -> dict[str, float]:
    """Return the variables such as ``fs``, ``fs_acc`` and ``Fs/Acc`` that hold one rate."""
    rates = {}
    for key, array in arrays.items():
        group, _, name = key.rpartition("/")
        general = "".join(word for word in words(name) if not kind_in(word))
        is_named = is_rate_name(general or group.rpartition("/")[2])
        if is_named and 0 < math.prod(array.shape) <= MAX_COLUMNS:
            values = np.unique(np.asarray(array.take(...)).astype(float))
            if len(values) == 1 and 0 < values[0] < math.inf:
                rates[key] = float(values[0])
    return rates


def _rate_for(key: str, rates: Mapping[str, float]) -> str:
    """Return the nearest rate, and the sensor's own before one that names no sensor."""
    kinds = {path: kind_in(path.rpartition("/")[2]) for path in rates}
    fitting = [path for path in rates if kinds[path] and kinds[path] == kind_in(key)]
    fitting += [path for path in rates if not kinds[path]]
    for scope in _scopes(key):
        for path in fitting:
            group = path.rpartition("/")[0]
            outer, _, name = group.rpartition("/")
            if scope == (outer if is_rate_name(name) else group):
                return path
    return fitting[0] if len({rates[path] for path in fitting}) == 1 else ""


def _with_clocks(
    group: Mapping[str, _Signal], signals: Mapping[str, _Signal]
) -> dict[str, _Signal]:
    """Add the clocks of the same length, and keep the file's order."""
    length = next(iter(group.values())).array.length
    return {
        key: own
        for key, own in signals.items()
        if key in group or (_is_clock(key) and own.array.length == length)
    }


def _check_lengths(tables: Mapping[tuple[int, float | None], Table], log: Log) -> None:
    """Warn of sensors that differ in length, where nothing says that they differ in rate."""
    untimed = {shape: own for shape, own in tables.items() if not any(map(_is_clock, own.columns))}
    lengths = sorted(length for length, _ in untimed)
    lacks_rate = any(own.fs is None for own in untimed.values())
    if lacks_rate and lengths[-1] > _SAME_LENGTH * lengths[0]:
        log.warn(
            f"Its sensors have from {lengths[0]} to {lengths[-1]} samples, so they may not share "
            "one rate. Read each by itself, with part= and fs=."
        )


def _column_names(key: str, signal: _Signal) -> list[str]:
    array = signal.array
    if signal.labels or array.width == 1:
        return signal.labels or [key]
    labels = list("xyz") if array.width == 3 else list(map(str, range(array.width)))
    if array.width == 4 and kind_in(key) and (np.diff(array.rows(0, 100)[:, 0]) > 0).all():
        labels = ["time", *"xyz"]
    return [f"{key} {label}".strip() for label in labels]


def _named_table(name: str, signals: Mapping[str, _Signal], fs: float | None) -> Table:
    # A struct or group that holds everything, such as "data", says nothing of a column.
    groups = {key.rpartition("/")[0] for key in signals}
    shared = f"{groups.pop()}/" if len(groups) == 1 else ""
    columns, units = [], []
    for key, signal in signals.items():
        columns += _column_names(key.removeprefix(shared), signal)
        units += signal.units
    if shared and not _is_clock(name) and compact(shared) != compact(name):
        name = f"{name} {shared.rstrip('/')}"
    return Table(name, columns, array_reader([own.array for own in signals.values()]), units, fs=fs)


def _unnamed_table(name: str, key: str, signals: Mapping[str, _Signal]) -> Table:
    """Return one matrix as a table without a header, after its clock if there is one."""
    matrix = signals[key]
    clocks = [own for other, own in _with_clocks({key: matrix}, signals).items() if other != key]
    chosen = [*clocks[:1], matrix]
    units = [unit for own in chosen for unit in own.units]
    title = name if compact(key) in ("", compact(name)) else f"{name} {key}"
    read = array_reader([own.array for own in chosen])
    return Table(title, [""] * len(units), read, units, fs=matrix.fs)
