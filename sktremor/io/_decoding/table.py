"""What every file is decoded into: named columns, whose rows come a chunk at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from .column_names import compact
from .source import Source, check_width

# Rows to a chunk, where the file leaves the choice to us.
CHUNK_ROWS = 2**18
SAMPLE_ROWS = 2000

Cells = list[list[str]]
# Given positions, yields those columns in consecutive chunks, labelled by position.
ChunkReader = Callable[[Sequence[int]], Iterator[pd.DataFrame]]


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
    tick
        If set, column 0 is the clock, and counts in steps of so many seconds.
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

    def __post_init__(self) -> None:
        check_width(len(self.columns))
        self.units.extend([""] * (len(self.columns) - len(self.units)))

    @property
    def has_header(self) -> bool:
        """Whether the columns have names."""
        return any(self.columns)

    @cached_property
    def preamble(self) -> str:
        """The text above the header."""
        return "".join(" ".join(row) + "\n" for row in self.above)

    @cached_property
    def keys(self) -> list[str]:
        """The names in lower case, with nothing between their words."""
        return [compact(name) for name in self.columns]

    @cached_property
    def sample(self) -> pd.DataFrame:
        """The first rows of every column."""
        everything = range(len(self.columns))
        return take_rows(self.chunks(everything), SAMPLE_ROWS, everything).iloc[:SAMPLE_ROWS]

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
