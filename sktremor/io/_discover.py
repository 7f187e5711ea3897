"""Which files and folders under a folder are recordings."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from ._binary import READERS, is_tsdf
from ._bundles import is_sensor_file
from ._headers import parse_header
from ._lists import ANNOTATION_ROLES, INDEX_ROLES, key_of
from ._sheets import DELIMITERS, excel_sheets, is_excel, read_text, split_cells
from ._source import EXCEL_SUFFIXES, TABLE_SUFFIXES, TEXT_SUFFIXES, Source, is_hidden, naming

_DOCUMENTS = re.compile(r"(read_?me|licen[cs]e|changelog|notice|citation|sha\d*sums)(\W|_|$)", re.I)
_LARGEST_LIST_BYTES = 2**18


def find_recordings(folder: str | PathLike[str]) -> list[Path]:
    """Return the recordings under a folder, sorted.

    A Sensor Logger, phyphox, Empatica or TSDF folder counts as one. Hidden files, READMEs,
    and index and annotation tables do not count. A damaged file does, so that it is reported.
    """
    return sorted(_walk(Path(folder), set()))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    entries = [own for own in sorted(folder.iterdir()) if not is_hidden(own.name)]
    files = [Source(own) for own in entries if own.is_file() and not _DOCUMENTS.match(own.name)]
    described = [own.path for own in files if is_tsdf(own.path)]
    tables = [own for own in files if own.suffix in TABLE_SUFFIXES and own.path not in described]
    bundled = not described and any(is_sensor_file(own.stem) for own in tables)
    yield from [folder] if bundled or len(described) == 1 else described
    for file in files:
        if file.suffix in (*READERS, ".zip") and not (described and file.suffix == ".bin"):
            yield file.path
    for table in tables:
        names = _first_cells(table)
        has_axes = sum(bool(parse_header(name).axis) for name in names) >= 3
        keys = set(map(key_of, names))
        if bundled:
            # An app's other files, such as its barometer's, belong to the folder.
            if has_axes and not is_sensor_file(table.stem) and "secondselapsed" not in keys:
                yield table.path
        elif has_axes or not _is_list(keys):
            yield table.path
    for entry in entries:
        if entry.is_dir() and not (bundled and entry.name == "meta"):
            yield from _walk(entry, seen)


def _first_cells(source: Source) -> set[str]:
    """Return the cells of the first rows, or none if the file cannot be read."""
    try:
        with naming(source.name):
            small = source.path.stat().st_size < _LARGEST_LIST_BYTES
            if source.suffix in EXCEL_SUFFIXES and small and is_excel(source):
                rows = [row for sheet in excel_sheets(source).values() for row in sheet[:20]]
            elif source.suffix in TEXT_SUFFIXES:
                lines = read_text(source, size=2**14).text.split("\n")[:20]
                rows = [row for own in DELIMITERS[:-1] for row in split_cells(lines, own)]
            else:
                return set()
    except (ValueError, OSError, ImportError):
        return set()
    return {own for row in rows for own in row if isinstance(own, str) and own[:1].isalpha()}


def _is_list(keys: set[str]) -> bool:
    roles = {**INDEX_ROLES, **ANNOTATION_ROLES}
    found = {role for role, spellings in roles.items() if keys.intersection(spellings)}
    return "file" in found or "subject" in found or {"start", "end"} <= found
