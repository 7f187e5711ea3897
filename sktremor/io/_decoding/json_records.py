"""Tables in JSON: lists of records or of rows, and objects of columns."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ..._clock import Log
from .column_names import is_rate_name, parse_header
from .errors import NoSensorDataError, parsing
from .header_rows import table_of_cells
from .source import Source, check_size, check_width, read_text
from .table import Table, empty_table, frame_names, frame_reader
from .values import as_number, is_number

_DEEPEST_TABLE = 4
_FEWEST_KEYED_RECORDS = 50
_METADATA = re.compile(r"meta(data)?|header|info|config(uration)?|settings|device", re.I)
_DOCUMENT_START = re.compile(r"[^\s,]")
_LINES_OF_RECORDS = re.compile(r"\s*(\{.*\},?\s*\n){2}")


def load_json(source: Source, log: Log, encoding: str | None = None) -> object:
    """Return a file's one document, or the list of several that follow each other.

    Where each document has a line of its own, the damaged lines are left out.
    """
    text = read_text(source, encoding).text
    decoder, documents, at, n_damaged = json.JSONDecoder(), [], 0, 0
    while start := _DOCUMENT_START.search(text, at):
        try:
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
        except (ValueError, RecursionError) as error:
            if len(documents) < 2 or not _LINES_OF_RECORDS.match(text):
                raise ValueError(f"It is truncated or not valid JSON ({error}).") from None
            following = text.find("\n{", start.start())
            at = following if following > 0 else len(text)
            n_damaged += 1
    if n_damaged:
        log.warn(f"Lines that are damaged or truncated were left out ({n_damaged}).")
    return documents[0] if len(documents) == 1 else documents


def json_tables(name: str, node: object, log: Log, depth: int = 0) -> Iterator[Table]:
    """Yield each table in a document, named by the keys that lead to it."""
    if depth > _DEEPEST_TABLE:
        return
    if node in ([], {}, None):
        yield empty_table(name)
    elif isinstance(node, dict):
        rates = _stated_rates(node)
        for table in _object_tables(name, node, log, depth):
            yield replace(table, fs=table.fs or rates[0]) if len(rates) == 1 else table
    elif not isinstance(node, list):
        return
    elif len(node) == 1:
        yield from json_tables(name, node[0], log, depth + 1)
    elif all(isinstance(item, dict) for item in node):
        yield _records_table(name, [sample for record in node for sample in _unbatched(record)])
    elif all(isinstance(item, list) for item in node):
        check_width(max(map(len, node)))
        try:
            yield table_of_cells(name, node, log)
        except NoSensorDataError:
            return


def _stated_rates(node: dict[str, Any]) -> list[float]:
    """Return the rates among an object's fields, or else among those of its metadata."""
    metadata = [
        child for key, child in node.items() if _METADATA.fullmatch(key) and isinstance(child, dict)
    ]
    for fields in (node, *metadata):
        texts = [
            str(value).lower()
            for key, value in fields.items()
            if is_rate_name(key) and not isinstance(value, list | dict)
        ]
        numbers = {as_number(text.removesuffix("hz").strip()) for text in texts}
        if rates := [fs for fs in numbers if 1 < fs < 1e6]:
            return rates
    return []


def _unbatched(record: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn a record that holds a list of samples into a record for each sample."""
    lists = [key for key, field in record.items() if isinstance(field, list) and field]
    if len(lists) != 1 or not all(isinstance(item, dict) for item in record[lists[0]]):
        return [record]
    others = {key: field for key, field in record.items() if key != lists[0]}
    has_axes = any(parse_header(key).axis for key, _ in _leaves(others))
    return [record] if has_axes else [others | sample for sample in record[lists[0]]]


def _records_table(name: str, records: list[dict[str, Any]]) -> Table:
    rows = [dict(_leaves(record)) for record in records]
    width = len(set().union(*rows))
    check_width(width)
    check_size(8 * width * len(rows))
    with parsing("a list of records"):
        frame = pd.DataFrame(rows)
    return Table(name, frame_names(frame), frame_reader(frame), is_json=True)


def _leaves(
    record: dict[str, Any], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, object]]:
    """Yield a record's values under names such as ``gravity.x``."""
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST_TABLE:
            yield from _leaves(value, f"{prefix}{key}.", depth + 1)
        elif isinstance(value, list) and len(value) == 3 and _names_a_sensor(prefix + key):
            yield from (
                (f"{prefix}{key}.{axis}", component)
                for axis, component in zip("xyz", value, strict=True)
            )
        else:
            yield prefix + key, str(value)[:40] if isinstance(value, list | dict) else value


def _names_a_sensor(name: str) -> bool:
    return bool(parse_header(f"{name} x").axis)


def _object_tables(name: str, node: dict[str, Any], log: Log, depth: int) -> Iterator[Table]:
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        yield from json_tables(name, [node["columns"], *node["data"]], log, depth + 1)
        return
    if len(node) >= _FEWEST_KEYED_RECORDS and all(
        isinstance(child, dict) for child in node.values()
    ):
        yield _records_table(name, list(node.values()))  # As Firebase keeps a list.
        return
    columns = dict(_columns_in(node))
    longest = max(map(len, columns.values()), default=0)
    short_axes = {
        key: f"has {len(cells)} values, where other columns have {longest}"
        for key, cells in columns.items()
        if len(cells) < longest and parse_header(key).axis
    }
    padded = {key: columns[key] + [None] * (longest - len(columns[key])) for key in short_axes}
    columns = {key: cells for key, cells in columns.items() if len(cells) == longest}
    has_axes = any(parse_header(key).axis for key in columns)
    each_has_a_clock = any("." in key and parse_header(key).kind == "time" for key in columns)
    if has_axes and not each_has_a_clock:
        with parsing("an object of columns"):
            frame = pd.DataFrame(columns | padded)
        unusable = dict(enumerate(short_axes.values(), len(columns)))
        yield Table(name, frame_names(frame), frame_reader(frame), unusable=unusable)
        empty = [key for key in node if node[key] in ([], {}) and key not in short_axes]
        yield from (empty_table(f"{name} {key}") for key in empty)
        return
    for key, child in node.items():
        yield from json_tables(f"{name} {key}", child, log, depth + 1)


def _are_vectors(node: object) -> bool:
    return isinstance(node, list) and all(
        isinstance(item, list) and len(item) == 3 for item in node
    )


def _columns_in(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, child in node.items():
        if isinstance(child, dict) and child and is_number(next(iter(child))):
            child = list(child.values())  # pandas keys a column's cells by row.
        if isinstance(child, list) and not (child and isinstance(child[0], dict | list)):
            yield prefix + key, child
        elif _are_vectors(child) and parse_header(f"{key} x").kind in ("acc", "gyro", "mag"):
            for at, axis in enumerate("xyz"):
                yield f"{prefix}{key} {axis}", [vector[at] for vector in child]
        elif isinstance(child, dict) and not prefix:
            yield from _columns_in(child, f"{key}.")
