"""Named arrays, as MATLAB, NumPy and HDF5 files hold them, and the tables made of them."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from types import EllipsisType
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from ..._utils.checks import abridge
from ..._utils.messages import Message, Option
from .column_names import (
    OTHER_SIGNALS,
    compact,
    is_rate_name,
    kind_in,
    parse_header,
    site_in,
    words,
)
from .errors import NoSensorDataError, NoSuchPartError
from .source import MAX_COLUMNS, check_size
from .table import CHUNK_ROWS, ChunkReader, Table, empty_table
from .values import as_number

Index = slice | tuple[slice, slice] | EllipsisType

_FEWEST_ROWS = 10
_LABELS = re.compile(r"(ch|chan|channel|col|column|signal)?(labels?|names)|channels|columns|header")
_UNITS = re.compile(r"units?")
# Arrays that were sampled together for as long differ in length by less than this.
_SAME_LENGTH = 1.1
_INTERVAL = re.compile(r"(dt|ts|isi|timestep|sampl(e|ing)(interval|period))(s|sec|(?P<ms>ms))?")
# In seconds. A greater number is in some other unit, or no sensor's step.
_LONGEST_INTERVAL = 0.1
# Such a variable may as well be a tremor's or a stimulator's frequency. A tremor's is under 20 Hz.
_POSSIBLE_RATE = re.compile(r"(rate|freq(uency)?)(hz)?|hz")
_SLOWEST_POSSIBLE_RATE = 20


class Array(NamedTuple):
    """An array that may still be on disk. ``take(index)`` reads ``array[index]``.

    A file may hold less than the shape claims. Then ``n_written`` is the number of samples up to
    the last one stored, and ``fault`` says why it cannot be read if most of those are missing too.
    ``chunk_rows`` is the number of samples that are stored together, and so are damaged together.
    """

    shape: tuple[int, ...]
    take: Callable[[Index], NDArray[np.generic]]
    unit: str = ""
    n_written: int | None = None
    fault: str = ""
    chunk_rows: int = 0

    @property
    def length(self) -> int:
        """The number of samples: time runs along the longer axis, unless one is empty."""
        return 0 if 0 in self.shape else max(self.shape, default=1)

    @property
    def width(self) -> int:
        """The number of channels."""
        if len(self.shape) != 2:
            return 1
        return min(self.shape) if self.length else max(self.shape)

    def rows(self, first: int, stop: int) -> NDArray[np.generic]:
        """Return some samples, with shape (n_samples, width)."""
        if len(self.shape) == 2 and self.shape[0] < self.shape[1]:
            values = np.asarray(self.take(np.s_[:, first:stop])).T
        else:
            values = np.asarray(self.take(np.s_[first:stop])).reshape(-1, self.width)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def cut(self, columns: list[int], length: int) -> "Array":
        """Return some channels' first samples, still on disk."""

        def take(index: Index) -> NDArray[np.generic]:
            assert isinstance(index, slice)
            first, stop, _ = index.indices(length)
            return self.rows(first, stop)[:, columns]

        n_written = self.n_written and min(self.n_written, length)
        return self._replace(shape=(length, len(columns)), take=take, n_written=n_written)


class Contents(NamedTuple):
    """A file's arrays and its texts, by their paths. A list of texts has one on each line."""

    arrays: dict[str, Array]
    texts: dict[str, str]

    def add(self, name: str, value: object) -> "Contents":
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


def as_text(value: object) -> str | None:
    """Return a text, or a list of them as lines; or nothing for any other value."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "SUO":
        value = list(value.ravel())
    if isinstance(value, list):
        are_texts = all(isinstance(item, str | bytes) for item in value)
        return "\n".join(as_text(item) or "" for item in value) if are_texts else None
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip("\x00 ") if isinstance(value, str) else None


def array_reader(arrays: Sequence[Array], log: Log) -> ChunkReader:
    """Return a reader of arrays of one length, side by side."""
    places = [(at, column) for at, array in enumerate(arrays) for column in range(array.width)]

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        wanted = {position: places[position] for position in positions}
        needed = {at for at, _ in wanted.values()}
        # One sound array, such as a clock, shows how many rows there really are.
        sound = [arrays[at] for at in needed if not arrays[at].fault]
        if needed and not sound:
            raise ValueError(arrays[min(needed)].fault)
        length = max((array.n_written or array.length for array in sound), default=0)
        if needed and length < arrays[0].length:
            log.warn(f"It is truncated: of {arrays[0].length} rows, at most {length} were written.")
        check_size(4 * length * len(places))
        n_damaged = 0
        for first in range(0, length, CHUNK_ROWS):
            stop = min(first + CHUNK_ROWS, length)
            rows, is_damaged = {}, np.zeros(stop - first, dtype=bool)
            for at in needed:
                rows[at] = _sound_rows(arrays[at], first, stop, is_damaged)
            n_damaged += int(is_damaged.sum())
            columns = {position: rows[at][:, column] for position, (at, column) in wanted.items()}
            yield pd.DataFrame(columns, copy=False)
        if n_damaged:
            log.warn(f"Rows that are damaged were left out ({n_damaged} of {length}).")

    return read


def _sound_rows(
    array: Array, first: int, stop: int, is_damaged: NDArray[np.bool_]
) -> NDArray[np.generic]:
    """Return some samples, with NaN for those that cannot be read, which are marked as damaged."""
    try:
        return array.rows(first, stop)
    except ValueError:
        if not (size := array.chunk_rows):
            raise
        rows, n_read = np.full((stop - first, array.width), np.nan), 0
        edges = [first, *range(first - first % size + size, stop, size), stop]
        for low, high in itertools.pairwise(edges):
            try:
                rows[low - first : high - first] = array.rows(low, high)
                n_read += 1
            except ValueError:
                is_damaged[low - first : high - first] = True
        if not n_read and not first:
            raise
        return rows


class _Signal(NamedTuple):
    """An array of samples; ``labels`` is empty unless the file names its columns."""

    array: Array
    labels: list[str]
    units: list[str]
    fs: float | None


def array_tables(stem: str, contents: Contents, part: str | None, log: Log) -> list[Table]:
    """Return a table for each length and rate of array, and one for each empty array.

    ``part`` keeps one variable or group.
    """
    arrays = {key: array for key, array in contents.arrays.items() if _holds_samples(key, array)}
    if not arrays:
        raise NoSensorDataError(
            "It holds no vector or matrix of samples. Save the signals as plain arrays, or load "
            "it yourself and build a Recording."
        )
    if part is not None:
        arrays = _within(arrays, part, stem)
    if len(arrays) > MAX_COLUMNS:
        raise ValueError(
            Message(
                f"It holds the arrays {abridge(list(arrays), 6)}. Choose with ", Option("part"), "."
            )
        )
    tables = _tables_of(stem, _describe(arrays, contents), log)
    if len(tables) == 1:
        tables = [replace(tables[0], possible_fs=_possible_rate(contents))]
    empty = [key for key, array in contents.arrays.items() if _is_empty(key, array)]
    return tables + [empty_table(f"{stem} {key}") for key in empty]


def _is_empty(key: str, array: Array) -> bool:
    """Tell an array with no samples, or a sensor's with too few to be read."""
    is_sensor = all(kind_in(word) or site_in(word) for word in words(key.rpartition("/")[2]))
    is_stub = is_sensor and 3 in array.shape and array.length < _FEWEST_ROWS
    return not _is_clock(key) and (is_stub or not array.length)


def _tables_of(stem: str, signals: Mapping[str, _Signal], log: Log) -> list[Table]:
    groups: dict[tuple[int, float | None], dict[str, _Signal]] = {}
    for key, signal in signals.items():
        if not _is_clock(key):
            groups.setdefault((signal.array.length, signal.fs), {})[key] = signal
    tables = {
        (length, fs): _named_table(stem, _with_clocks(group, signals), fs, len(groups) == 1, log)
        for (length, fs), group in groups.items()
    }
    with_axes = {shape: table for shape, table in tables.items() if _has_axes(table)}
    _check_lengths(with_axes, log)
    matrices = [key for key, signal in signals.items() if signal.array.width >= 3]
    if with_axes or not matrices or any(signal.labels for signal in signals.values()):
        return list(tables.values())
    if len(matrices) > 1:
        raise ValueError(
            Message(
                f"It holds the matrices {abridge(matrices, 6)}. Choose one with ",
                Option("part"),
                ".",
            )
        )
    return [_unnamed_table(stem, matrices[0], signals, log)]


def _holds_samples(key: str, array: Array) -> bool:
    if len(array.shape) not in (1, 2) or array.length < _FEWEST_ROWS:
        return False
    # Among many channels, the list of their rates is as long as a short signal.
    is_rates = is_rate_name(key.rpartition("/")[2])
    widest = 1 if _is_clock(key) else MAX_COLUMNS
    return not is_rates and 0 < array.width <= widest


def _within(arrays: Mapping[str, Array], part: str, stem: str) -> dict[str, Array]:
    """Keep a variable or a group, with the clocks outside it if it has none.

    ``part`` is a path from the top, or any stretch of one; the file's name may come first.
    """

    def as_path(name: str) -> str:
        return f"/{name.strip('/').replace('.', '/')}/".casefold()

    for name in (part, part.removeprefix(f"{stem} ")):
        for matches in (str.startswith, str.__contains__):
            kept = {key for key in arrays if matches(as_path(key), as_path(name))}
            if not all(map(_is_clock, kept)):
                needs_clocks = not any(map(_is_clock, kept))
                return {
                    key: array
                    for key, array in arrays.items()
                    if key in kept or (needs_clocks and _is_clock(key))
                }
    if part == stem:
        return dict(arrays)
    raise NoSuchPartError(part, [key or stem for key in arrays if not _is_clock(key)])


@lru_cache(maxsize=4096)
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
    """Give each array the labels, units and rate that stand nearest to it."""
    labels_in, units_in = _lists_by_group(contents, _LABELS), _lists_by_group(contents, _UNITS)
    rates = _Rates(contents)
    rate_names = {key: rates.nearest(key) for key in arrays}
    longest: dict[str, int] = {}
    for key, rate_name in rate_names.items():
        length = 0 if arrays[key].fault else arrays[key].length
        longest[rate_name] = max(longest.get(rate_name, 0), length)
    n_signals = sum(not _is_clock(key) for key in arrays)
    signals: dict[str, _Signal] = {}
    for key, array in arrays.items():
        labels = _nearest_list(key, labels_in)
        if array.width == 1 or len(labels) != array.width:
            labels = []
        listed = [] if _is_clock(key) else _nearest_list(key, units_in)
        units = _units_of(array, listed, bool(labels), is_alone=n_signals == 1)
        stated = rates.values.get(rate_names[key], [])
        if labels and not array.fault and len(set(stated)) != 1:
            stated = stated or _rates_of_clocks(key, array, contents)
            if len(stated) == array.width:
                signals |= _split_by_rate(key, _Signal(array, labels, units, None), stated)
                continue
        # One rate beside a longer signal, such as EMG, may be only that one's.
        is_sure = len(set(stated)) == 1 and longest[rate_names[key]] < _SAME_LENGTH * array.length
        signals[key] = _Signal(array, labels, units, stated[0] if is_sure else None)
    return signals


def _units_of(array: Array, listed: list[str], has_labels: bool, is_alone: bool) -> list[str]:
    """Return each column's unit: the array's own, or else from a list that is surely its own."""
    if array.unit:
        return [array.unit] * array.width
    if has_labels and len(listed) == array.width:
        return listed
    if is_alone and array.width <= 3 and len(set(listed)) == 1:
        return listed[:1] * array.width
    return [""] * array.width


def _lists_by_group(contents: Contents, name: re.Pattern[str]) -> dict[str, list[str]]:
    """Return each group's first list of texts that has such a name."""
    lists: dict[str, list[str]] = {}
    for path, text in contents.texts.items():
        group, _, variable = path.rpartition("/")
        if name.fullmatch(compact(variable)):
            lists.setdefault(group, text.split("\n"))
    return lists


def _nearest_list(key: str, lists: Mapping[str, list[str]]) -> list[str]:
    return next((lists[scope] for scope in _scopes(key) if scope in lists), [])


class _Rates:
    """The variables and attributes that state rates, such as ``fs``, ``fs_wrist``, ``Fs/Acc``.

    ``values`` has each one's rates in Hz, by its path: one, or one for each channel.
    """

    def __init__(self, contents: Contents) -> None:
        self.values: dict[str, list[float]] = {}
        # The paths, by the group that they apply to and the site and sensor that they name.
        self._paths: dict[tuple[str, str, str], str] = {}
        for path in (*contents.arrays, *contents.texts):
            group, _, name = path.rpartition("/")
            outer, _, group_name = group.rpartition("/")
            general = "".join(word for word in words(name) if not (kind_in(word) or site_in(word)))
            if stated := _read_rates(path, general or compact(group_name), contents):
                self.values[path] = stated
                scope = outer if is_rate_name(group_name) else group
                self._paths.setdefault((scope, site_in(name), kind_in(name)), path)

    def nearest(self, key: str) -> str:
        """Return the path of an array's rate: the nearest, and first one that names its source.

        Without one near it, a rate that the whole file agrees on applies, unless that is said to
        be another site's, sensor's or signal's.
        """
        sites, sensors = (site_in(key), ""), (kind_in(key), "")
        for place in itertools.product(_scopes(key), sites, sensors):
            if path := self._paths.get(place):
                return path
        paths = [
            path
            for (scope, site, sensor), path in self._paths.items()
            if sensor in sensors
            and (site in sites or not sites[0])
            and not any(re.fullmatch(OTHER_SIGNALS, word) for word in words(scope))
        ]
        return paths[0] if len({tuple(self.values[path]) for path in paths}) == 1 else ""


def _possible_rate(contents: Contents) -> tuple[str, float] | None:
    """Return the name and value of the file's one number that is called just a rate."""
    found = [
        (path, float(np.ravel(array.take(...))[0]))
        for path, array in contents.arrays.items()
        if _POSSIBLE_RATE.fullmatch(compact(path.rpartition("/")[2]))
        and math.prod(array.shape) == 1
    ]
    found = [(path, fs) for path, fs in found if _SLOWEST_POSSIBLE_RATE <= fs < math.inf]
    return found[0] if len(found) == 1 else None


def _read_rates(path: str, name: str, contents: Contents) -> list[float]:
    """Return the rates in Hz that a variable holds, if ``name`` is a rate's or an interval's."""
    if not (interval := _INTERVAL.fullmatch(name)) and not is_rate_name(name):
        return []
    if path in contents.texts:
        values = np.array([as_number(contents.texts[path].lower().removesuffix("hz").strip())])
    elif 0 < math.prod((array := contents.arrays[path]).shape) <= MAX_COLUMNS:
        values = np.ravel(array.take(...)).astype(float)
    else:
        return []
    if not ((values > 0) & (values < math.inf)).all():
        return []
    if not interval:
        return list(map(float, values))
    in_ms = interval["ms"] or contents.texts.get(f"{path}_units") == "ms"
    tick = 1e-3 if in_ms else 1.0
    seconds = float(values[0]) * tick
    return [round(1 / seconds, 4)] if len(values) == 1 and seconds <= _LONGEST_INTERVAL else []


def _rates_of_clocks(key: str, array: Array, contents: Contents) -> list[float]:
    """Return each channel's rate from a matrix of seconds beside it, if there is one."""
    group = key.rpartition("/")[0]
    for path, times in contents.arrays.items():
        if times.shape == array.shape and path.rpartition("/")[0] == group and _is_clock(path):
            steps = np.diff(times.rows(0, _FEWEST_ROWS).astype(float), axis=0)
            if (steps > 0).all() and (steps < _LONGEST_INTERVAL).all():
                are_even = np.allclose(steps, steps[0], rtol=1e-3, atol=0)
                return list(map(float, np.round(1 / steps.mean(axis=0), 4))) if are_even else []
    return []


def _split_by_rate(key: str, matrix: _Signal, rates: list[float]) -> dict[str, _Signal]:
    """Return a matrix's channels of each rate, without the padding under the slower ones."""
    signals = {}
    for fs in dict.fromkeys(rates):
        columns = [at for at, rate in enumerate(rates) if rate == fs]
        array = matrix.array.cut(columns, matrix.array.length)
        length = array.length if fs == max(rates) else _unpadded_length(array)
        labels, units = ([texts[at] for at in columns] for texts in (matrix.labels, matrix.units))
        if length >= max(len(columns), _FEWEST_ROWS):
            signals[f"{key} {fs:g} Hz"] = _Signal(
                matrix.array.cut(columns, length), labels, units, fs
            )
    return signals


def _unpadded_length(array: Array) -> int:
    """Return the number of rows before the last ones that hold only zeros or NaN."""
    for first in reversed(range(0, array.n_written or array.length, CHUNK_ROWS)):
        filled = np.flatnonzero(np.nan_to_num(array.rows(first, first + CHUNK_ROWS)).any(axis=1))
        if filled.size:
            return first + int(filled[-1]) + 1
    return 0


def _with_clocks(
    group: Mapping[str, _Signal], signals: Mapping[str, _Signal]
) -> dict[str, _Signal]:
    """Add the clocks of the same length, and keep the file's order."""
    length = next(iter(group.values())).array.length
    return {
        key: signal
        for key, signal in signals.items()
        if key in group or (_is_clock(key) and signal.array.length == length)
    }


def _check_lengths(tables: Mapping[tuple[int, float | None], Table], log: Log) -> None:
    """Warn of sensors that differ in length, where nothing says that they differ in rate."""
    untimed = [shape for shape, table in tables.items() if not any(map(_is_clock, table.columns))]
    lengths = sorted(length for length, _ in untimed)
    if any(fs is None for _, fs in untimed) and lengths[-1] > _SAME_LENGTH * lengths[0]:
        log.warn(
            Message(
                f"Its sensors have from {lengths[0]} to {lengths[-1]} samples, so they may "
                "not share one rate. Read each by itself, with ",
                Option("part"),
                " and ",
                Option("fs"),
                ".",
            )
        )


def _column_names(key: str, signal: _Signal) -> list[str]:
    array = signal.array
    if signal.labels or array.width == 1:
        return signal.labels or [key]
    labels = list("xyz") if array.width == 3 else list(map(str, range(array.width)))
    if array.width == 4 and kind_in(key) and (np.diff(array.rows(0, 100)[:, 0]) > 0).all():
        labels = ["time", *"xyz"]
    return [f"{key} {label}".strip() for label in labels]


def _named_table(
    stem: str, signals: Mapping[str, _Signal], fs: float | None, is_all: bool, log: Log
) -> Table:
    """Return arrays of one length side by side, under a name that ``part=`` accepts."""
    # A struct or group that holds everything, such as "data", says nothing of a column.
    groups = {key.rpartition("/")[0] for key in signals}
    group = groups.pop() if len(groups) == 1 else ""
    columns, units = [], []
    for key, signal in signals.items():
        columns += _column_names(key.removeprefix(f"{group}/"), signal)
        units += signal.units
    variables = [key for key in signals if not _is_clock(key)]
    path = variables[0] if len(variables) == 1 and not (group or is_all) else group
    read = array_reader([signal.array for signal in signals.values()], log)
    return Table(f"{stem} {path}".strip(), columns, read, units, fs=fs)


def _unnamed_table(stem: str, key: str, signals: Mapping[str, _Signal], log: Log) -> Table:
    """Return one matrix as a table without a header, after its clock if there is one."""
    matrix = signals[key]
    clocks = [clock for name, clock in _with_clocks({key: matrix}, signals).items() if name != key]
    chosen = [*clocks[:1], matrix]
    units = [unit for signal in chosen for unit in signal.units]
    title = stem if compact(key) in ("", compact(stem)) else f"{stem} {key}"
    read = array_reader([signal.array for signal in chosen], log)
    return Table(title, [""] * len(units), read, units, fs=matrix.fs)
