"""From a file to tables of named columns, whatever stands above and below them."""

import io
import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._cells import is_missing, is_number, is_value
from ._headers import Header, compact, known_unit, parse_header
from ._options import Options
from ._sheets import Sheet, excel_sheets, grid_sheet, is_excel, read_text, text_sheet
from ._source import (
    JSON_SUFFIXES,
    PARQUET_SUFFIXES,
    NoSensorDataError,
    Source,
    check_size,
    check_width,
    parsing,
)

_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname")


class Table(NamedTuple):
    """Column names, and a function that loads the columns, numbered from 0.

    Without a header, every name is empty. ``preamble`` is the text above the header.
    """

    name: str
    columns: list[str]
    headers: list[Header]
    load: Callable[[], pd.DataFrame]
    preamble: str = ""
    decimal: str = "."
    notes: tuple[str, ...] = ()
    is_json: bool = False


def read_tables(source: Source, options: Options) -> list[Table]:
    """Return the tables of a text, Excel, Parquet or JSON file."""
    with source.open() as stream:
        is_parquet = stream.read(4) == b"PAR1" or source.suffix in PARQUET_SUFFIXES
    if is_parquet:
        tables = [_frame_table(source.stem, _read_parquet(source))]
    elif is_excel(source):
        tables = _excel_tables(source, options)
    elif source.suffix in JSON_SUFFIXES or re.match(
        r'\s*(\{\s*["}]|\[\s*[\[{\]\d-])', read_text(source, options.encoding, 4096).text
    ):
        tables = list(_json_tables(source.stem, _read_json(source, options)))
    else:
        sheet = text_sheet(source, options.encoding, options.delimiter, options.decimal)
        tables = [find_table(sheet)]
    return [part for table in tables for part in _split_by_sensor(table)]


def find_table(sheet: Sheet) -> Table:
    """Find the header and the first row of numbers in a sheet."""
    rows = sheet.head
    first, numeric = _find_numbers(rows)
    above = [index for index in range(first) if any(rows[index])]
    width = max(map(len, rows[first:]))
    if rows[first][-len(numeric) :] == [str(index) for index in range(len(numeric))]:
        first += 1  # The header that pandas gives to unnamed columns.

    def recognised(index: int) -> int:
        kinds = (parse_header(cell).kind for cell in rows[index] if not known_unit(cell))
        count = sum(map(bool, kinds))
        return count if count >= 3 or len(rows[index]) >= len(numeric) else 0

    def fills_the_width(index: int) -> bool:
        cells = [rows[index][at] for at in numeric if at < len(rows[index])]
        return sum(bool(cell) and not is_value(cell) for cell in cells) >= max(2, len(numeric) - 1)

    header = max(reversed(above[-4:]), key=recognised, default=None)
    if header is not None and not recognised(header):
        header = next((index for index in above[-1:] if fills_the_width(index)), None)
    names, units = [], []
    if header is not None:
        names = _with_group_names(rows[header], rows[header - 1] if header else [])
        below = (rows[index] for index in above if index > header)
        units = next((row for row in below if any(map(known_unit, row))), [])
        if max(numeric) >= len(names):
            raise ValueError(
                f"The rows have {max(numeric) + 1} cells but the header has {len(names)}. If "
                "commas both part the cells and mark decimals, save it with semicolons."
            )
    width = max(width, len(names))
    check_width(width)
    names, units = (own + [""] * (width - len(own)) for own in (names, units))
    preamble = "".join(" ".join(row) + "\n" for row in rows[: first if header is None else header])
    headers = [parse_header(name, unit) for name, unit in zip(names, units, strict=False)]
    return Table(
        sheet.name,
        names,
        headers,
        lambda: sheet.body(first, width),
        preamble,
        sheet.decimal,
        sheet.notes,
    )


def _find_numbers(rows: list[list[str]]) -> tuple[int, list[int]]:
    """Return the first row of data, and the columns that hold values."""
    counts = [sum(map(is_value, row)) for row in rows]
    filled = [row for row, count in zip(rows, counts, strict=True) if count >= 2]
    # A sensor that is slow to start leaves only the time.
    filled = filled or [row for row in rows if len(row) > 3 and is_value(row[0])]
    if not filled:
        raise NoSensorDataError("It has no rows of numbers, so it holds no sensor data.")
    last = filled[-max(1, min(50, len(filled) // 2)) :]
    numeric = [
        at
        for at in range(max(map(len, last)))
        if sum(at < len(row) and is_value(row[at]) for row in last) >= len(last) / 10
    ]

    def tally(row: list[str]) -> tuple[int, int]:
        cells = [row[at] for at in numeric if at < len(row) and not is_missing(row[at])]
        return (values := sum(map(is_value, cells))), len(cells) - values

    tallies = list(map(tally, rows))
    most = max(values for values, _ in tallies)
    first = next(at for at, (values, _) in enumerate(tallies) if values > most / 2)
    # Rows just above, with cells missing or mistyped, are data too.
    while first and len(rows[first - 1]) > max(numeric, default=0):
        values, others = tallies[first - 1]
        if values < max(1, others + 1) and not (values and values == others == most / 2):
            break
        first -= 1
    return first, numeric


def _with_group_names(names: list[str], groups: list[str]) -> list[str]:
    """Join a row such as ``Accelerometer,,,Gyroscope,,`` to the repeated axes under it."""
    axes = [name for name in names if parse_header(name).axis]
    if len(set(axes)) == len(axes) and not any(
        parse_header(f"{group} x").kind in ("acc", "gyro") for group in groups[1:]
    ):
        return names
    joined, group = [], ""
    for at, name in enumerate(names):
        group = groups[at] if at < len(groups) and groups[at] else group
        title, bracket, unit = group.partition("(")
        joined.append(f"{title} {name} {bracket}{unit}".strip() if name in axes else name)
    return joined


def _excel_tables(source: Source, options: Options) -> list[Table]:
    tables, sheets = [], excel_sheets(source)
    for name, rows in sheets.items():
        title = name if len(sheets) > 1 else f"{source.stem} {name}"
        try:
            tables.append(find_table(grid_sheet(title, rows, options.decimal)))
        except NoSensorDataError:
            continue
    return tables


def _frame_table(name: str, frame: pd.DataFrame, *, is_json: bool = False) -> Table:
    check_width(frame.shape[1])
    unnamed = all(str(column).isdigit() for column in frame.columns)
    columns = ["" if unnamed else str(column) for column in frame.columns]
    headers = [
        Header("time") if dtype.kind in "mM" and column else parse_header(column)
        for column, dtype in zip(columns, frame.dtypes, strict=True)
    ]
    frame = frame.set_axis(range(len(columns)), axis=1)
    return Table(name, columns, headers, lambda: frame, is_json=is_json)


def _read_parquet(source: Source) -> pd.DataFrame:
    from pyarrow import parquet

    with source.open() as stream:
        seekable = stream if stream.seekable() else io.BytesIO(stream.read())
        with parsing("a Parquet file"):
            file = parquet.ParquetFile(seekable)
        check_width(file.metadata.num_columns)
        check_size(4 * file.metadata.num_rows * file.metadata.num_columns)
        with parsing("a Parquet file"):
            frame = file.read().to_pandas()
    return frame.reset_index(drop=frame.index.name is None and frame.index.dtype.kind in "iu")


def _read_json(source: Source, options: Options) -> Any:
    text = read_text(source, options.encoding).text
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"It is truncated or not valid JSON ({error}).") from None


def _json_tables(name: str, node: Any, depth: int = 0) -> Iterator[Table]:
    """Yield each list of records or rows, and each object of columns."""
    if isinstance(node, list) and len(node) > 1:
        if all(isinstance(item, dict) for item in node):
            check_width(len(set().union(*node)))
            with parsing("a list of records"):
                frame = pd.json_normalize(node, max_level=3)
            yield _frame_table(name, frame, is_json=True)
        elif all(isinstance(item, list) for item in node):
            check_width(max(map(len, node)))
            yield find_table(grid_sheet(name, node))
    elif isinstance(node, list) and node and depth < 4:
        yield from _json_tables(name, node[0], depth + 1)
    elif isinstance(node, dict) and depth < 4:
        if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            yield from _json_tables(name, [node["columns"], *node["data"]], depth + 1)
            return
        columns = dict(_json_columns(node))
        longest = max(map(len, columns.values()), default=0)
        columns = {key: own for key, own in columns.items() if len(own) == longest}
        if any(parse_header(key).axis for key in columns) and not _has_own_clocks(columns):
            yield _frame_table(name, pd.DataFrame(columns))
            return
        for key, child in node.items():
            yield from _json_tables(f"{name} {key}", child, depth + 1)


def _json_columns(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, child in node.items():
        if isinstance(child, dict) and child and is_number(next(iter(child))):
            child = list(child.values())
        if isinstance(child, list) and child and not isinstance(child[0], dict | list):
            yield prefix + key, child
        elif isinstance(child, dict) and not prefix:
            yield from _json_columns(child, f"{key}.")


def _has_own_clocks(columns: dict[str, list[Any]]) -> bool:
    return any("." in key and parse_header(key).kind == "time" for key in columns)


def _split_by_sensor(table: Table) -> list[Table]:
    """Part a long table, where a column says which sensor each row is from."""
    keys = [compact(column) for column in table.columns]
    at = next((at for at, key in enumerate(keys) if key in _SENSOR_COLUMNS), None)
    if at is None:
        return [table]
    frame = table.load()
    codes, names = pd.factorize(frame[at].astype(str))
    if not 1 < len(names) <= 100:
        name = f"{table.name} {names[0]}" if len(names) else table.name
        return [table._replace(name=name, load=lambda: frame)]
    parts = []
    for code, name in enumerate(names):
        part = frame.iloc[np.flatnonzero(codes == code)].reset_index(drop=True)
        used = part.notna().any()
        headers = [own if used[at] else Header() for at, own in enumerate(table.headers)]
        parts.append(table._replace(name=str(name), headers=headers, load=part.copy))
    return parts
