"""The sheets of an Excel workbook."""

import io
import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._clock import Log
from .errors import EmptyError, parsing, require
from .header_rows import table_of_cells
from .source import MAX_COLUMNS, Source, check_archive, check_width
from .table import Table, empty_table

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_ROWS = 2**20
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_excel(source: Source) -> bool:
    """Tell a workbook by its content: programs also save text under ``.xls``."""
    return source.first_bytes(4) in (_ZIP, _OLD_OFFICE)


def workbook_tables(source: Source, decimal: str | None, log: Log) -> list[Table]:
    """Return a table for each sheet."""
    tables, sheets = [], excel_sheets(source)
    for name, rows in sheets.items():
        title = name if len(sheets) > 1 else f"{source.stem} {name}"
        try:
            tables.append(table_of_cells(title, rows, log, decimal))
        except EmptyError:
            tables.append(empty_table(title))
    return tables


def excel_sheets(source: Source) -> dict[str, list[list[Any]]]:
    """Return the cells of each sheet; a number formatted as ``000`` keeps its zeros."""
    file = io.BytesIO(source.first_bytes(-1))
    if file.getvalue().startswith(_OLD_OFFICE):
        require("xlrd", "old Excel files")
        with parsing("an Excel file"):
            frames = pd.read_excel(file, sheet_name=None, header=None, dtype=object)
        return {
            name: frame.where(frame.notna(), None).values.tolist() for name, frame in frames.items()
        }
    check_archive(file)
    openpyxl = require("openpyxl", "Excel files")
    with parsing("an Excel file"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: _rows_of(sheet) for sheet in book.worksheets}
    for rows in sheets.values():
        check_width(max(map(len, rows), default=0))
    return sheets


def _rows_of(sheet: "Worksheet") -> list[list[object]]:
    """Return a sheet's cells. The library makes up any that lie before a far-off one."""
    sheet.reset_dimensions()
    rows = []
    for row in sheet.rows:
        rows.append([_excel_value(cell) for cell in row])
        if len(rows) > _MOST_ROWS:
            raise ValueError(f"it states a row beyond Excel's {_MOST_ROWS}")
        if len(row) > MAX_COLUMNS:
            break
    return rows


def _excel_value(cell: "Cell") -> object:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
