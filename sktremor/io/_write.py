"""Writing results, so that no reader ever sees half a file."""

import os
import re
import uuid
from pathlib import Path

import pandas as pd

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*([=+\-@\t\r']|[\d.,:/ eE+%-]*\d[\d.,:/ eE+%-]*$|(?i:true|false)$)")


def write_atomically(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Replace ``path`` by ``text`` in one step, or leave it as it was."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("x", encoding=encoding, errors="backslashreplace", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table whose text stays text in a spreadsheet, by an apostrophe where needed."""
    guarded = table.assign(
        **{
            column: table[column].map(_keep_as_text)
            for column in table.select_dtypes(["object", "string"])
        }
    )
    # Without the byte-order mark, Excel misreads every name that is not ASCII.
    write_atomically(path, guarded.to_csv(index=False, float_format="%.6g"), "utf-8-sig")


def _keep_as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell
