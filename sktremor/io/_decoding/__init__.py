"""From bytes to tables. Nothing here knows any device."""

import re

from ..._clock import Log
from .delimited import Dialect, delimited_table
from .json_records import json_tables, load_json
from .parquet import is_parquet, parquet_table
from .source import JSON_SUFFIXES, Source, read_text
from .table import Table, split_by_sensor
from .workbook import is_excel, workbook_tables

__all__: list[str] = []

_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*-?[\d.]+\s*[,\]]\s*[\d-])')


def decode(source: Source, dialect: Dialect, log: Log) -> list[Table]:
    """Return the tables of a Parquet, Excel, JSON or delimited text file."""
    if is_parquet(source):
        tables = [parquet_table(source, log)]
    elif is_excel(source):
        tables = workbook_tables(source, dialect.decimal, log)
    elif _is_json(source, dialect.encoding):
        tables = list(json_tables(source.stem, load_json(source, log, dialect.encoding), log))
    else:
        tables = [delimited_table(source, dialect, log)]
    return [part for table in tables for part in split_by_sensor(table)]


def _is_json(source: Source, encoding: str | None) -> bool:
    start = read_text(source, encoding, 4096).text.lstrip()
    is_named = source.suffix in JSON_SUFFIXES and start.startswith(("{", "["))
    return is_named or _JSON_START.match(start) is not None
