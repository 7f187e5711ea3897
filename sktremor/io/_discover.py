"""Which files and folders under a folder are recordings."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path

from .._clock import Log
from .._samples.channels import parse_channel
from .._utils.checks import abridge
from ..core import is_long, open_blocks
from ._decoding.column_names import parse_header
from ._decoding.delimited import DELIMITERS, split_cells
from ._decoding.errors import prefix_errors
from ._decoding.source import (
    EXCEL_SUFFIXES,
    TABLE_SUFFIXES,
    TEXT_SUFFIXES,
    Source,
    is_hidden,
    read_text,
)
from ._decoding.values import is_value, plain
from ._decoding.workbook import excel_sheets, is_excel
from ._files import header_format_of, usual_parts
from ._index import Entry, find_index, in_natural_order, list_entries
from ._read import read_blocks
from ._spreadsheets import ANNOTATION_ROLES, INDEX_ROLES, key_of, read_spreadsheet
from .formats import FORMATS, OWN_SUFFIXES, Format

Rows = list[list[str]]

_DOCUMENTS = re.compile(
    r"(read_?me|licen[cs]e|changelog|notice|citation|sha\d*sums)([\W_].*)?\.(txt|json)$", re.I
)
_LARGEST_LIST_BYTES = 2**18
_RECORDING_SUFFIXES = (".zip", *OWN_SUFFIXES)
# Files of these kinds may hold anything: a model, a table of results, or only EEG.
_CONTAINER_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".edf", ".bdf", ".hea", ".avro")
_LEAST_SECONDS, _LEAST_RATE = 5.0, 20.0


def find_recordings(folder: str | PathLike[str]) -> list[Path]:
    """Return the recordings under a folder, sorted.

    An app's folder, with a file for each sensor, counts as one. Hidden files, READMEs,
    and index and annotation tables do not count. A damaged file does, so that it is reported.
    """
    return sorted(_walk(Path(folder), set()))


def listed_entries(path: Path, encoding: str | None = None) -> list[Entry]:
    """Return the rows of the index that ``path`` is or holds, if any."""
    index = find_index(path) or path
    if not is_index(index):
        return []
    with prefix_errors(index):
        table = read_spreadsheet(index, INDEX_ROLES, ["file"], encoding)
        return list_entries(table, index, encoding)


def found_entries(path: Path) -> list[Entry]:
    """Return the recording that ``path`` is, or those under it."""
    if not os.path.isdir(path):
        return [] if is_index(path) else [Entry(_parted_at_plus(path), {})]
    if not (found := find_recordings(path)):
        raise ValueError(f"{path} holds no recordings. Pass a folder of sensor files.")
    entries = [Entry([file], {}) for file in found]
    doubtful = [
        file for file in found if file.is_file() and Source(file).suffix in _CONTAINER_SUFFIXES
    ]
    if len(doubtful) in (0, len(found)):
        return entries
    return _without_strays(path, entries, doubtful)


def _parted_at_plus(path: Path) -> list[Path]:
    """Return the files that ``a.csv + b.csv`` names, as an index would; or else the path."""
    files = [Path(name.strip()) for name in str(path).split("+") if name.strip()]
    is_list = len(files) > 1 and all(map(os.path.exists, files)) and not os.path.exists(path)
    return files if is_list else [path]


def _without_strays(folder: Path, entries: list[Entry], doubtful: list[Path]) -> list[Entry]:
    """Drop, with a warning, the ``doubtful`` files that no index lists and that do not read.

    A MATLAB or HDF5 file beside recordings of other kinds is often a model or a table of results.
    """
    listed: set[Path] = set()
    with contextlib.suppress(ValueError, OSError):
        listed = {file for entry in listed_entries(folder) for file in entry.key}
    kept, strays = [], []
    for entry in entries:
        if entry.files[0] not in doubtful or entry.key <= listed:
            kept.append(entry)
        elif _is_assessable(entry.files[0]):
            # It has a rate of its own, and the caller's may be meant for the other files.
            kept.append(entry._replace(options={"fs": None}))
        else:
            strays.append(entry.name)
    if strays:
        warnings.warn(
            f"{folder}: {abridge(strays, 6)} cannot be assessed as they are, and were left out. "
            "If one is a recording, pass it by its name, or list it in an index.",
            UserWarning,
            stacklevel=2,
        )
    return kept


def _is_assessable(path: Path) -> bool:
    try:
        recording = open_blocks(partial(read_blocks, path, warned=[]))
    except (ValueError, OSError, ImportError):
        return False
    channels = map(parse_channel, recording.channels)
    sites = {channel.location for channel in channels if channel.sensor != "mag"}
    is_long_enough = is_long(recording) or recording.duration >= _LEAST_SECONDS
    return recording.fs >= _LEAST_RATE and is_long_enough and len(sites) == 1


def merge_entries(listed: list[Entry], found: list[Entry]) -> list[Entry]:
    """Return each recording once, as an index describes it if one does."""
    # An index may pick files from a folder that would otherwise be one recording.
    taken = {path for entry in listed for file in entry.key for path in (file, file.parent)}
    entries = listed + [entry for entry in found if taken.isdisjoint(entry.key)]
    return list({entry.key: entry for entry in entries}.values())


def joined_by_folder(entries: list[Entry]) -> list[Entry]:
    """Make one recording of the entries that lie in one folder.

    Not of all, since a shell's ``study/*/*.csv`` lists everybody's files.
    """
    together: dict[Path, list[Entry]] = {}
    for entry in entries:
        together.setdefault(entry.files[0].absolute().parent, []).append(entry)
    joined = []
    for alike in together.values():
        files = in_natural_order([file for entry in alike for file in entry.files])
        joined.append(alike[0]._replace(files=files))
    return joined


def is_index(path: Path) -> bool:
    """Tell a table that lists files from a recording."""
    rows = _first_rows(Source(path)) if os.path.isfile(path) else []
    return not _has_axes(rows) and "file" in _roles(rows)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    entries = [entry for entry in sorted(folder.iterdir()) if not is_hidden(entry.name)]
    described, files = _data_files(entries)
    tables = [file for file in files if file.suffix in TABLE_SUFFIXES]
    parts = usual_parts([table.stem for table in tables], Log())
    is_marked = bool(tables) and any(format_.marks_folder(folder) for format_ in FORMATS)
    is_one = not described and (is_marked or bool(parts))
    is_filled = [format_.fills_a_folder for format_ in described.values()] == [True]

    if is_one or is_filled:
        yield folder
    else:
        yield from described
    yield from (file.path for file in files if file.suffix in _RECORDING_SUFFIXES)
    if is_one:
        yield from _tables_beside(tables, parts)
    else:
        yield from (table.path for table in tables if _may_be_recording(table))
    for entry in entries:
        if entry.is_dir() and not (is_one and entry.name == "meta"):
            yield from _walk(entry, seen)
        elif _is_broken_link(entry):
            yield entry


def _data_files(entries: list[Path]) -> tuple[dict[Path, Format], list[Source]]:
    """Return the files that describe others, with their formats; and the files that are left."""
    paths = [entry for entry in entries if entry.is_file() and not _DOCUMENTS.match(entry.name)]
    paths = [path for path in paths if not any(format_.is_metadata(path) for format_ in FORMATS)]
    described = {path: found for path in paths if (found := header_format_of(Source(path)))}
    taken = set(described)
    for path, format_ in described.items():
        taken.update(format_.companions(path))
    return described, [Source(path) for path in paths if path not in taken]


def _tables_beside(tables: list[Source], parts: list[int]) -> Iterator[Path]:
    """Yield the recordings in an app's folder that are not among its ``parts``."""
    for at, table in enumerate(tables):
        # An app's other files, such as its barometer's, belong to the folder.
        is_known = any(format_.has_part(table.stem) for format_ in FORMATS)
        if parts and at not in parts and not is_known and _has_axes(_first_rows(table)):
            yield table.path


def _may_be_recording(table: Source) -> bool:
    rows = _first_rows(table)
    return _has_axes(rows) or not _is_list(rows)


def _is_broken_link(entry: Path) -> bool:
    return not entry.exists() and Source(entry).suffix in (*TABLE_SUFFIXES, *_RECORDING_SUFFIXES)


def _first_rows(source: Source) -> Rows:
    """Return the first rows, or none if the file cannot be read."""
    try:
        with prefix_errors(source.name):
            small = source.path.stat().st_size < _LARGEST_LIST_BYTES
            if source.suffix in EXCEL_SUFFIXES and small and is_excel(source):
                rows = [row for sheet in excel_sheets(source).values() for row in sheet[:20]]
            elif source.suffix in TEXT_SUFFIXES:
                lines = read_text(source, size=2**14).text.split("\n")[:20]
                rows = split_cells(lines, _commonest_delimiter(lines))
            else:
                return []
    except (ValueError, OSError, ImportError):
        return []
    return [[plain(cell) for cell in row] for row in rows]


def _commonest_delimiter(lines: list[str]) -> str:
    """Return the delimiter that occurs in the most lines."""
    return max(DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in lines))


def _names(rows: Rows) -> set[str]:
    """Return the words in rows that are wide enough to be a header, and not a preamble."""
    width = _most_values(rows)
    return {cell for row in rows if len(row) >= width for cell in row if cell[:1].isalpha()}


def _most_values(rows: Rows) -> int:
    return max((sum(map(is_value, row)) for row in rows), default=0)


def _keys(rows: Rows) -> set[str]:
    return set(map(key_of, _names(rows)))


def _has_axes(rows: Rows) -> bool:
    if names := _names(rows):
        return sum(bool(parse_header(name).axis) for name in names) >= 3
    return _most_values(rows) >= 3


def _roles(rows: Rows) -> set[str]:
    keys, roles = _keys(rows), {**INDEX_ROLES, **ANNOTATION_ROLES}
    return {role for role, spellings in roles.items() if keys.intersection(spellings)}


def _is_list(rows: Rows) -> bool:
    roles = _roles(rows)
    # A recording may name its subject too, but has time stamps.
    of_people = "subject" in roles and _keys(rows).isdisjoint(["t", "time", "timestamp"])
    return "file" in roles or of_people or {"start", "end"} <= roles
