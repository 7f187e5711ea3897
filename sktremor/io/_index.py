"""An index of recordings: which files each row names, and how to read them."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ._decoding.source import as_text
from ._spreadsheets import check_filled, key_of, typed


class Entry(NamedTuple):
    """The files of one recording, and the options of ``read_recording`` that they need."""

    files: list[Path]
    options: dict[str, Any]
    subject: str = ""
    kind: str = ""

    @property
    def path(self) -> str:
        """The files as they were given, for a message."""
        return as_text(" + ".join(map(str, self.files)))

    @property
    def name(self) -> str:
        """The files without their folders."""
        return as_text(" + ".join(file.name or str(file) for file in self.files))

    @property
    def key(self) -> frozenset[Path]:
        """What two entries for one recording share."""
        return frozenset(Path(os.path.realpath(file)) for file in self.files)


def find_index(folder: Path) -> Path | None:
    """Return a folder's own index, if it has one."""
    paths = (folder / name for name in ("index.csv", "index.xlsx"))
    return next((path for path in paths if path.is_file()), None)


def resolve(folder: Path, name: str) -> Path:
    """Find a file whose name may come from Windows, or have its accents as a Mac stores them."""
    name = name.replace("\\", "/")
    spellings = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    return next((own for own in spellings if own.exists()), folder / name)


def list_entries(table: pd.DataFrame, folder: Path) -> list[Entry]:
    """Return an entry for each row of an index in ``folder``. Its files may be absent."""
    if table.empty:
        raise ValueError("It lists no recordings.")
    rates = typed(table["fs"]).dropna() if "fs" in table else pd.Series()
    if any(isinstance(rate, str) for rate in rates):
        raise ValueError("Column 'fs' must hold rates in Hz, as plain numbers.")
    kinds = [name for name in table.columns if key_of(name) == "kind"]
    entries = []
    rows: dict[Path, Any] = {}
    for row, cell in check_filled(table["file"]).items():
        names = [cell] if resolve(folder, cell).exists() else cell.split("+")
        files = [resolve(folder, name.strip()) for name in names]
        for file in files:
            # One recording under two subjects would stand on both sides of a split.
            if (first := rows.setdefault(file.resolve(), row)) != row:
                raise ValueError(f"Rows {first} and {row} both name {file.name!r}.")
        options: dict[str, Any] = {"fs": float(rates[row])} if row in rates.index else {}
        if "units" in table and (units := table["units"][row]):
            options["units"] = re.split(r"\s*[,;+]\s*", units)
        subject = table["subject"][row] if "subject" in table else ""
        kind = str(table[kinds[0]][row]).lower() if kinds else ""
        entries.append(Entry(files, options, subject, kind))
    return entries
