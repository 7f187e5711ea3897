"""What every file is decoded into: named columns, whose rows come a chunk at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._utils.checks import abridge
from .column_names import compact, kind_in
from .source import Source, check_width
from .values import is_comment, plain

# Rows to a chunk, where the file leaves the choice to us.
CHUNK_ROWS = 2**18
SAMPLE_ROWS = 2000

Cells = list[list[str]]
# Given positions, yields those columns in consecutive chunks, labelled by position.
ChunkReader = Callable[[Sequence[int]], Iterator[pd.DataFrame]]

_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname")
_MAYBE_SENSOR_COLUMNS = ("type", "name", "datatype")
_MOST_SENSORS = 100


@dataclass(frozen=True)
class Table:
    """A table in a file.

    Attributes
    ----------
    columns
        The names, which are all empty if there is no header.
    units
        The unit that the file gives beside each name, if it does.
    above, below
        The rows above the header, and those between it and the data.
    fs, start
        The rate, and the first row's clock time, where the file has fields for them.
    possible_fs
        The name and value of a variable, such as ``freq``, that may be the rate or not.
    tick
        If set, column 0 is the clock, and counts in steps of so many seconds.
    unusable
        Why the file itself says that a column's values are no measurement, by position.
    is_alone
        Whether it is the recording's only table, so that its name tells no sensors apart.
    """

    name: str
    columns: list[str]
    read: ChunkReader
    units: list[str] = field(default_factory=list)
    above: Cells = field(default_factory=list)
    below: Cells = field(default_factory=list)
    decimal: str = "."
    fs: float | None = None
    start: pd.Timestamp | None = None
    tick: float | None = None
    is_json: bool = False
    source: Source | None = None
    unusable: Mapping[int, str] = field(default_factory=dict)
    is_alone: bool = False
    possible_fs: tuple[str, float] | None = None

    def __post_init__(self) -> None:
        check_width(len(self.columns))
        self.units.extend([""] * (len(self.columns) - len(self.units)))

    @property
    def has_header(self) -> bool:
        """Whether the columns have names."""
        return any(self.columns)

    @property
    def part(self) -> str:
        """Its name within its file, such as a sheet's; or the file's, if it has no other."""
        return self.name.removeprefix(f"{self.source.stem} ") if self.source else self.name

    @cached_property
    def preamble(self) -> str:
        """The text above the header."""
        return "".join(" ".join(row) + "\n" for row in self.above)

    @cached_property
    def comments(self) -> str:
        """The text above the header, and the comments between it and the data."""
        return self.preamble + "".join(
            " ".join(row) + "\n" for row in self.below if is_comment(row)
        )

    @cached_property
    def keys(self) -> list[str]:
        """The names in lower case, with nothing between their words."""
        return [compact(name) for name in self.columns]

    @cached_property
    def sample(self) -> pd.DataFrame:
        """The first rows of every column."""
        everything = range(len(self.columns))
        return take_rows(self.chunks(everything), SAMPLE_ROWS, everything).iloc[:SAMPLE_ROWS]

    def has_column(self, name: str | int) -> bool:
        """Tell whether there is a column of this name, in whatever case."""
        return plain(name).casefold() in (plain(column).casefold() for column in self.columns)

    def position(self, column: str | int) -> int:
        """Return the position of a column given by name or by position."""
        if isinstance(column, int | np.integer) and 0 <= column < len(self.columns):
            return int(column)
        for key in (plain, lambda name: plain(name).casefold()):
            if key(column) in (names := [key(name) for name in self.columns]):
                return names.index(key(column))
        known = abridge(self.columns, 12) if self.has_header else "unnamed: give positions from 0"
        raise ValueError(f"There is no column {column!r}. The columns are {known}.")

    def chunks(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield some columns from the first row on, indexed by the rows' numbers."""
        n_rows = 0
        for chunk in self.read(list(positions)):
            if len(chunk):
                chunk.index = pd.RangeIndex(n_rows, n_rows + len(chunk))
                n_rows += len(chunk)
                yield chunk

    def without_first_rows(self, count: int) -> "Table":
        """Return the table from a later row on."""

        def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
            for chunk in self.chunks(positions):
                yield chunk.iloc[max(count - chunk.index[0], 0) :]

        return replace(self, read=read)


def empty_table(name: str) -> Table:
    """Return what stands for a file, sheet or variable with nothing in it: it has no columns."""
    return Table(name, [], lambda positions: iter(()))


def take_rows(chunks: Iterator[pd.DataFrame], count: float, columns: Sequence[int]) -> pd.DataFrame:
    """Join chunks until there are ``count`` rows or more, and leave the others unread."""
    taken, n_rows = [], 0
    while n_rows < count and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        n_rows += len(chunk)
    if not taken:
        return pd.DataFrame(columns=list(columns), dtype=float)
    return taken[0] if len(taken) == 1 else pd.concat(taken, ignore_index=True)


def frame_reader(frame: pd.DataFrame) -> ChunkReader:
    """Return a reader of rows that are in memory already."""
    by_position = frame.set_axis(range(frame.shape[1]), axis=1)

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        for first in range(0, len(by_position), CHUNK_ROWS):
            yield by_position.iloc[first : first + CHUNK_ROWS][list(positions)]

    return read


def frame_names(frame: pd.DataFrame) -> list[str]:
    """Return a DataFrame's column names, or empty ones if they are only numbered."""
    unnamed = all(str(column).isdigit() for column in frame.columns)
    return ["" if unnamed else str(column) for column in frame.columns]


def split_by_sensor(table: Table) -> list[Table]:
    """Return a table for each sensor, named after it."""
    at = next((at for at in range(len(table.keys)) if _names_sensors(table, at)), None)
    if at is None:
        return [table]
    used: dict[str, set[int]] = {}
    for chunk in table.chunks(range(len(table.columns))):
        is_filled = chunk.notna().groupby(_as_names(chunk[at]), sort=False).any()
        if len(used.keys() | set(is_filled.index)) > _MOST_SENSORS:
            return [table]
        for name, filled in is_filled.iterrows():
            used.setdefault(name, set()).update(filled.index[filled])
    used.pop("", None)
    parts = []
    for name, positions in used.items():
        # The columns of the other sensors say nothing of this one.
        columns = [
            column if place in positions else "" for place, column in enumerate(table.columns)
        ]
        title = name if len(used) > 1 else f"{table.name} {name}"
        parts.append(replace(table, name=title, columns=columns, read=_rows_of(table, at, name)))
    return parts or [table]


def _names_sensors(table: Table, at: int) -> bool:
    if table.keys[at] in _MAYBE_SENSOR_COLUMNS:
        kinds = set(map(kind_in, _as_names(table.sample[at]).unique()))
        # Where the first rows are all one sensor's, another's may follow.
        may_go_on = len(table.sample) == SAMPLE_ROWS and kinds in ({"acc"}, {"gyro"})
        return may_go_on or {"acc", "gyro"} <= kinds
    return table.keys[at] in _SENSOR_COLUMNS


def _as_names(column: pd.Series) -> pd.Series:
    # A chunk with an empty cell has the number 1 as 1.0.
    return column.astype("string").fillna("").str.strip().str.removesuffix(".0")


def _rows_of(table: Table, at: int, name: str) -> ChunkReader:
    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        for chunk in table.chunks(sorted({at, *positions})):
            yield chunk.loc[(_as_names(chunk[at]) == name).to_numpy(dtype=bool), list(positions)]

    return read
