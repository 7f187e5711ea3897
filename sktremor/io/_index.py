"""A study's own tables: the index of its recordings, and their annotation files."""

import codecs
import contextlib
import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import TIME_UNITS, LocalClock, Log, TextParser
from ..core import Recording
from ._decoding.column_names import parse_header
from ._decoding.errors import prefix_errors
from ._decoding.source import TEXT_SUFFIXES, Source, as_text, is_hidden, read_text
from ._decoding.values import find_decimal, is_missing, is_number, plain
from ._options import ReaderOptions
from ._spreadsheets import ANNOTATION_ROLES, check_filled, key_of, read_spreadsheet, typed

_MOST_FILES_NAMED = 6
_HEADER_BYTES = 2**14
_WILDCARD = re.compile(r"[*?]|\[.+\]")


def in_short(names: Sequence[str]) -> str:
    """Name the files of one recording, however many they are."""
    if len(names) > _MOST_FILES_NAMED:
        return as_text(f"{names[0]} + ... + {names[-1]} ({len(names)} files)")
    return as_text(" + ".join(names))


def shown_paths(paths: Sequence[Path]) -> str:
    """Name the files of one recording for a message, as they were given."""
    return in_short([str(path) for path in paths])


class Entry(NamedTuple):
    """The files of one recording, and the options of ``read_recording`` that they need."""

    files: list[Path]
    options: ReaderOptions
    subject: str = ""
    kind: str = ""

    @property
    def path(self) -> str:
        """The files as they were given, for a message."""
        return shown_paths(self.files)

    @property
    def name(self) -> str:
        """The files without their folders."""
        return in_short([file.name or str(file) for file in self.files])

    @property
    def key(self) -> frozenset[Path]:
        """The files' real paths, which are equal for two entries of one recording."""
        return frozenset(Path(os.path.realpath(file)) for file in self.files)


def find_index(folder: Path) -> Path | None:
    """Return a folder's own index, if it has one."""
    paths = (folder / name for name in ("index.csv", "index.xlsx"))
    return next((path for path in paths if os.path.isfile(path)), None)


def resolve(folder: Path, name: str) -> Path:
    """Find a file whose name may come from Windows, or have its accents as a Mac stores them."""
    name = name.replace("\\", "/")
    spellings = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    return next((path for path in spellings if os.path.exists(path)), folder / name)


def list_entries(table: pd.DataFrame, index: Path, encoding: str | None) -> list[Entry]:
    """Return an entry for each row of an index. Its files may be absent."""
    folder = index.parent
    if table.empty:
        raise ValueError("It lists no recordings.")
    rates = typed(table["fs"]).dropna() if "fs" in table else pd.Series()
    if any(isinstance(rate, str) for rate in rates):
        raise ValueError("Column 'fs' must hold rates in Hz, as plain numbers.")
    tables = [index.name, *table.get("annotations", ())]
    not_recordings = {resolve(folder, name) for name in tables if name}
    kind_column = next((name for name in table.columns if key_of(name) == "kind"), None)
    entries = []
    rows: dict[Path, int] = {}
    for row, cell in check_filled(table["file"]).items():
        files = _files_in_cell(cell, folder, not_recordings)
        for file in files:
            # One recording under two subjects would stand on both sides of a split.
            if (first := rows.setdefault(file.resolve(), row)) != row:
                raise ValueError(f"Rows {first} and {row} both name {file.name!r}.")
        cells = table.loc[row]
        options = _options_of(files, rates.get(row), cells.get("units"), encoding)
        kind = str(cells.get(kind_column, "")).lower()
        entries.append(Entry(files, options, cells.get("subject", ""), kind))
    return entries


def _options_of(
    files: list[Path], fs: float | None, units: str | None, encoding: str | None
) -> ReaderOptions:
    options = ReaderOptions()
    if fs is not None:
        options["fs"] = float(fs)
    if units:
        options["units"] = re.split(r"\s*[,;+]\s*", units)
    if _is_code_page(encoding) and not any(file.suffix.lower() == ".zip" for file in files):
        # An index from a spreadsheet is often in a code page, beside recordings in UTF-8.
        options["encoding"] = encoding if any(map(_has_legacy_text, files)) else None
    return options


def _is_code_page(encoding: str | None) -> bool:
    try:
        return encoding is not None and not codecs.lookup(encoding).name.startswith("utf")
    except LookupError:  # which is reported if any text is read with it
        return False


def _files_in_cell(cell: str, folder: Path, not_recordings: set[Path]) -> list[Path]:
    """Return the files that a cell names, by ``+`` and by patterns such as ``p01/*.csv``."""
    is_one_name = os.path.exists(resolve(folder, cell)) or ("+" in cell and _matching(cell, folder))
    names = [cell] if is_one_name else cell.split("+")
    files = []
    for name in map(str.strip, names):
        file = resolve(folder, name)
        is_pattern = _WILDCARD.search(name) and not file.exists()
        matches = _matching(name, folder) if is_pattern else []
        # A pattern that matches nothing stays, to be reported as any absent file is.
        files += [path for path in matches if path not in not_recordings] or [file]
    return list(dict.fromkeys(files))


def _has_legacy_text(path: Path) -> bool:
    """Tell whether a file, or one in a folder, starts with text that is not Unicode."""
    for file in map(Source, path.iterdir() if path.is_dir() else [path]):
        # Whatever is wrong with a file is reported when it is read.
        with contextlib.suppress(ValueError, OSError), prefix_errors(file.name):
            if file.suffix in TEXT_SUFFIXES and read_text(file, size=_HEADER_BYTES).legacy:
                return True
    return False


def _matching(pattern: str, folder: Path) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    spellings = {unicodedata.normalize(form, pattern) for form in ("NFC", "NFD")}
    found = {name for one in spellings for name in glob.glob(one, root_dir=folder, recursive=True)}
    return in_natural_order([folder / name for name in found if not is_hidden(Path(name).name)])


def in_natural_order(paths: Sequence[Path]) -> list[Path]:
    """Sort paths so that ``2.csv`` comes before ``10.csv``."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def read_intervals(
    file: Path,
    recording: Recording,
    length: float,
    encoding: str | None,
    dayfirst: bool | None,
    log: Log,
) -> pd.DataFrame:
    """Return ``start`` and ``end`` in seconds of a recording of ``length`` s, and ``label``."""
    table = read_spreadsheet(file, ANNOTATION_ROLES, list(ANNOTATION_ROLES), encoding, log=log)
    headers = table.attrs["headers"]
    labels = [plain(label).lower() for label in check_filled(table["label"])]
    decimal = find_decimal([plain(cell) for cell in [*table["start"], *table["end"]]])
    start, end = (
        _to_seconds(check_filled(table[edge]), headers[edge], decimal, recording, dayfirst)
        for edge in ("start", "end")
    )
    if (backwards := table.index[end < start]).size:
        raise ValueError(f"Row {backwards[0]} ends before it starts.")
    if ((start > length) | (end < 0)).sum() > len(table) / 2 or (end > 100 * length).any():
        raise ValueError(
            f"Its intervals lie outside the {length:g} s of {recording.name}. Give seconds from "
            "the recording's start, or clock times with their date."
        )
    return pd.DataFrame({"start": start, "end": end, "label": pd.Series(labels, dtype=object)})


def _to_seconds(
    column: pd.Series, header: str, decimal: str, recording: Recording, dayfirst: bool | None
) -> NDArray[np.float64]:
    cells = column.map(plain)
    if len(cells) and ":" in cells.iloc[0]:
        return _seconds_of_clock_times(cells, recording, dayfirst)
    for row, cell in cells.items():
        if is_missing(cell) or not is_number(cell) or ("," in cell and decimal != ","):
            raise ValueError(f"Row {row} has {cell!r} as its {column.name}, not a plain number.")
    seconds = np.array([float(cell.replace(",", ".")) for cell in cells])
    return seconds * TIME_UNITS.get(parse_header(header).unit, 1.0)


def _seconds_of_clock_times(
    cells: pd.Series, recording: Recording, dayfirst: bool | None
) -> NDArray[np.float64]:
    if re.match(r"\d+:", cells.iloc[0]):
        raise ValueError(
            f"{cells.iloc[0]!r} may be a time of day or a duration. Give seconds, or a date."
        )
    if (origin := recording.start_time) is None:
        raise ValueError(f"It has clock times, but {recording.name} has none. Give seconds.")
    times = pd.DatetimeIndex(TextParser(cells, None, dayfirst, Log()).parse(cells, 0))
    if times.tz is None or origin.tz is None:
        return LocalClock(origin, recording.notes).seconds_at(times.tz_localize(None))
    return np.asarray((times - origin).total_seconds())
