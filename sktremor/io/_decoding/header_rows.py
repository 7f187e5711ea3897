"""Where in a grid of cells the header and the data are, whatever stands above and below them."""

import functools
import re
from collections.abc import Callable, Sequence

import pandas as pd

from ..._clock import Log
from .column_names import kind_in, parse_header, sensor_of_unit, spelled_unit
from .errors import EmptyError
from .table import Cells, ChunkReader, Table, frame_reader
from .values import find_decimal, is_comment, is_missing, is_value, plain

HEAD_ROWS = 300
TAIL_ROWS = 60
# How far above the data a header may stand, in rows that are not empty.
_HEADER_REACH = 4
_FEWEST_IN_ONE_COLUMN = 10
# A comment with such a cell states something, and lists no names.
_REMARK = re.compile(r"=|:$|^[\d.]+(k?hz)?$", re.I)
# Words that only say that the names follow.
_LABEL = re.compile(r"[#;%/]*\s*(headers?|columns?|fields|labels)?|.*[:=]", re.I)
_LABEL_AND_NAME = re.compile(r"([^:=]*[^\W\d][^:=]*[:=]+)\s*(.+)")


def find_table(
    name: str, rows: Cells, decimal: str, reader_from: Callable[[int, int], ChunkReader]
) -> Table:
    """Return the table that starts in ``rows``.

    ``reader_from(first_row, width)`` gives the reader of its data.
    """
    first, numeric = _find_numbers(rows)
    header = _find_header(rows, first, numeric)
    width = max(map(len, rows[first:]))
    if len(numeric) > 1 and rows[first][-len(numeric) :] == [
        str(index) for index in range(len(numeric))
    ]:
        first += 1  # The header that pandas gives to unnamed columns.
    if header is None:
        return Table(name, [""] * width, reader_from(first, width), [], rows[:first], [], decimal)
    names = _without_label(rows[header], width)
    row_above = rows[header - 1] if header else []
    names = _with_group_names(names, row_above)
    if max(numeric) >= len(names):
        raise ValueError(
            f"The rows have {max(numeric) + 1} cells but the header has {len(names)}. If "
            "commas both part the cells and mark decimals, save it with semicolons."
        )
    width = max(width, len(names))
    names = names + [""] * (width - len(names))
    below = rows[header + 1 : first]
    units = next((row[:width] for row in below if _are_units(row, names)), [])
    return Table(name, names, reader_from(first, width), units, rows[:header], below, decimal)


def table_of_cells(
    name: str, rows: Sequence[Sequence[object]], log: Log, decimal: str | None = None
) -> Table:
    """Return the table in cells that are in memory already."""
    head = [[plain(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    typed = [plain(cell) for row in rows[:HEAD_ROWS] for cell in row if isinstance(cell, str)]

    @functools.cache
    def load(first: int, width: int) -> ChunkReader:
        body = [row for row in rows[first:] if row]
        while body and not any(map(plain, body[-1])):
            body.pop()
        tail = [[plain(cell) for cell in row] for row in body[-TAIL_ROWS:]]
        body = body[: len(body) - count_trailing_rows(tail, log)]
        return frame_reader(pd.DataFrame(body).reindex(columns=range(width)))

    def reader_from(first: int, width: int) -> ChunkReader:
        # A sheet that is never read must not be warned of.
        return lambda positions: load(first, width)(positions)

    return find_table(name, head, decimal or find_decimal(typed), reader_from)


def count_trailing_rows(tail: Cells, log: Log) -> int:
    """Count the last rows that are no data: empty ones, a footer, and one that was cut short."""
    filled = [sum(not is_missing(cell) for cell in row) for row in tail]
    stop = len(tail)
    while stop and (not filled[stop - 1] or _is_footer(tail[stop - 1], tail[0])):
        stop -= 1
    if any(filled[stop:]):
        log.note("The text under the data was left out.")
    earlier = [count for count in filled[: max(stop - 1, 0)] if count]
    if len(earlier) > 1 and (filled[stop - 1] < min(earlier) or _ends_amid_a_number(tail[:stop])):
        log.warn("The last line is incomplete, and was dropped: the file may be truncated.")
        stop -= 1
    return len(tail) - stop


def _ends_amid_a_number(rows: Cells) -> bool:
    """Tell a last cell such as ``1.5E-``, under a column of values."""
    *above, last = (row[-1] for row in rows if row)
    return all(map(is_value, above)) and not is_value(last) and not is_missing(last)


def _is_footer(row: list[str], data_row: list[str]) -> bool:
    """Tell a line such as ``Samples: 500``, which has words where the data have a value."""
    n_values, usual = (sum(map(is_value, cells)) for cells in (row, data_row))
    starts_with_words = row[0][:1].isalpha() or row[0].startswith(("#", "/", "*", "--", "==", "`"))
    return starts_with_words and is_value(next(iter(data_row), "")) and n_values <= usual / 2


def _find_numbers(rows: Cells) -> tuple[int, list[int]]:
    """Return the first row of data, and the columns that hold values."""
    # The numbers in a comment are no data, unless every row starts with such a mark.
    uncommented = [[] if is_comment(row) else row for row in rows]
    rows = uncommented if any(is_value(cell) for row in uncommented for cell in row) else rows
    if not (numeric := _numeric_columns(rows)):
        raise EmptyError("It has no rows of numbers, so it holds no sensor data.")
    return _first_data_row(rows, numeric), numeric


def _numeric_columns(rows: Cells) -> list[int]:
    """Return the columns that hold values in the last rows, which are surely data."""
    filled = [row for row in rows if sum(map(is_value, row)) >= 2]
    # A sensor that is slow to start leaves only the time.
    filled = filled or [row for row in rows if len(row) > 3 and is_value(row[0])]
    filled = filled or _one_column(rows)
    last = filled[-max(1, min(50, len(filled) // 2)) :]
    return [
        at
        for at in range(max(map(len, last), default=0))
        if sum(at < len(row) and is_value(row[at]) for row in last) >= len(last) / 10
    ]


def _first_data_row(rows: Cells, numeric: list[int]) -> int:
    given = [
        [row[at] for at in numeric if at < len(row) and not is_missing(row[at])] for row in rows
    ]
    n_values = [sum(map(is_value, cells)) for cells in given]
    half = max(n_values) / 2
    data_rows = [at for at, count in enumerate(n_values) if count > half]
    # A short table of settings, with numbers too, may stand right above the header.
    opening = rows[: data_rows[0] + _HEADER_REACH]
    header = next((at for at, row in enumerate(opening) if _names_three_axes(row)), -1)
    first = next((at for at in data_rows if at > header), data_rows[0])
    # Rows just above, with cells missing or mistyped, are data too.
    while first and len(rows[first - 1]) > max(numeric):
        values, others = n_values[first - 1], len(given[first - 1]) - n_values[first - 1]
        if values <= others and not (values and values == others == half):
            break
        first -= 1
    return first


def _names_three_axes(row: list[str]) -> bool:
    return sum(bool(parse_header(cell).axis) for cell in row) >= 3


def _one_column(rows: Cells) -> Cells:
    """Return the rows of one number each, if most rows are such."""
    numbers = [row for row in rows if any(row) and is_value(row[0]) and not any(row[1:])]
    return numbers if len(numbers) > max(sum(map(any, rows)) / 2, _FEWEST_IN_ONE_COLUMN) else []


def _find_header(rows: Cells, first: int, numeric: list[int]) -> int | None:
    """Return the row above the data with the most names of axes and clocks, or else words.

    A comment is the header only where no other row names anything.
    """
    above = [index for index in range(first) if any(rows[index])]
    uncommented = [index for index in above if not is_comment(rows[index])][-_HEADER_REACH:]

    def n_recognised(index: int) -> int:
        count = sum(bool(parse_header(cell).kind) for cell in rows[index] if not spelled_unit(cell))
        return count if count >= 3 or len(rows[index]) >= len(numeric) else 0

    def has_words(index: int) -> bool:
        cells = [rows[index][at] for at in numeric if at < len(rows[index])]
        is_remark = len(cells) < len(numeric) or any(
            _REMARK.search(cell) or sensor_of_unit(cell) for cell in rows[index][1:]
        )
        if is_comment(rows[index]) and is_remark:
            return False
        n_words = sum(bool(cell) and not is_value(cell) for cell in cells)
        return n_words >= max(min(2, len(numeric)), len(numeric) - 1)

    full_width = [index for index in uncommented if len(rows[index]) > max(numeric)]
    for candidates in (full_width, above[-_HEADER_REACH:]):
        if candidates and n_recognised(best := max(reversed(candidates), key=n_recognised)):
            return best
    return next((index for index in (*uncommented[-1:], *above[-1:]) if has_words(index)), None)


def _without_label(names: list[str], width: int) -> list[str]:
    """Take a label off a row such as ``# Labels:= acc_x, acc_y``, whether or not it has cells."""
    if (n_extra := len(names) - width) > 0 and names[0]:
        label = " ".join(names[:n_extra])
        if _LABEL.fullmatch(label):
            return _with_sensor_of(label, names[n_extra:])
    marked = [at for at, name in enumerate(names) if ":" in name or "=" in name]
    found = _LABEL_AND_NAME.fullmatch(names[marked[0]]) if len(marked) == 1 else None
    if found and parse_header(found[2]).kind and not spelled_unit(found[2]):
        return _with_sensor_of(found[1], [*names[: marked[0]], found[2], *names[marked[0] + 1 :]])
    first, others = names[0], names[1:]
    # Without a colon, it shows in a first axis that differs from its two fellows.
    fellows = {parse_header(name)._replace(axis="") for name in others[:2]}
    rests = [first, *(first[space.end() :] for space in re.finditer(r"\s+", first))]
    for rest in rests:
        header = parse_header(rest)
        if header.axis and len(others) > 1 and {header._replace(axis="")} == fellows:
            return _with_sensor_of(first.removesuffix(rest), [rest, *others])
    return names


def _with_sensor_of(label: str, names: list[str]) -> list[str]:
    """Give bare axes the sensor and the unit that a label such as ``Gyroscope (deg/s):`` names."""
    group = label.rstrip(":= ")
    if not kind_in(group.partition("(")[0]):
        return names
    return [_under(group, name) if parse_header(name).kind == "axis" else name for name in names]


def _are_units(row: list[str], names: list[str]) -> bool:
    """Tell a row with each column's unit. A comment is one only if it has a cell for each."""
    return any(map(spelled_unit, row)) and (not is_comment(row) or len(row) == len(names))


def _with_group_names(names: list[str], groups: list[str]) -> list[str]:
    """Join a row such as ``Time,Accelerometer,,,Gyroscope,,`` to the axes under it."""
    axes = [name for name in names if parse_header(name).axis]
    if len(set(axes)) == len(axes) and not _names_groups(groups, names):
        return names
    joined, group = [], ""
    for at, name in enumerate(names):
        above = groups[at] if at < len(groups) else ""
        group = above or group
        if name in axes:
            joined.append(_under(group, name))
        else:
            joined.append(name or above)
    return joined


def _under(group: str, axis: str) -> str:
    """Name an axis of a group such as ``Gyroscope (deg/s)``."""
    title, bracket, unit = group.partition("(")
    return f"{title} {axis} {bracket}{unit}".strip()


def _names_groups(row: list[str], names: list[str]) -> bool:
    """Tell a row that names the sensors of the axes below from a title or a comment."""
    if is_comment(row) or any(parse_header(cell).axis for cell in row):
        return False
    # A sensor's name stands over its first axis, and the others' cells are empty or repeat it.
    firsts = [at for at, name in enumerate(names) if parse_header(name).axis][::3]
    spans = [row[at : at + 3] for at in firsts]
    fits = all(any(span[:1]) and len(set(span) - {""}) == 1 for span in spans)
    titles = [span[0] for at, span in zip(firsts, spans, strict=True) if at and span]
    return fits and any(parse_header(f"{title} x").kind in ("acc", "gyro") for title in titles)
