"""Leaving a recording in its files, and noticing if they change meanwhile."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, Unpack

from ..core import Recording, StoredRecording, open_blocks
from ..io import ReaderOptions, read_blocks

_END_BYTES = 2**14
_REMEDY = "With lazy=True, files must stay as they are. Put it back, or call load_folder again."


class _Fingerprint(NamedTuple):
    """Not the time of the last change, which differs in a copy on another machine."""

    size: int
    digest_of_ends: bytes


def leave_on_disk(
    paths: list[Path], warned: list[str], **options: Unpack[ReaderOptions]
) -> Recording:
    """Return a recording that reads its files each time that its samples are needed.

    A short one is read to its end now: its warnings go to ``warned``, and are not given again.
    A long one warns when a step has read all of it.
    """
    paths = [path.absolute() for path in paths]
    known = {file: _fingerprint(file) for path in paths for file in _files_of(path)}
    read = partial(_read_unchanged, paths, known, **options)
    opened = open_blocks(partial(read, warned=warned))
    if not isinstance(opened, StoredRecording):
        read = partial(read, warned=list(warned))
    return StoredRecording(read, opened)


def _read_unchanged(
    paths: list[Path],
    known: dict[Path, _Fingerprint],
    *,
    whole: bool = False,
    warned: list[str] | None = None,
    **options: Unpack[ReaderOptions],
) -> Iterator[Recording]:
    for file, fingerprint in known.items():
        if not file.exists():
            raise FileNotFoundError(f"{file} is gone, or out of this machine's reach. {_REMEDY}")
        if _fingerprint(file) != fingerprint:
            raise ValueError(f"{file} has changed since it was loaded. {_REMEDY}")
    return read_blocks(paths, whole=whole, warned=warned, **options)


def _files_of(path: Path) -> list[Path]:
    """Return a file, or the visible files of a folder that is one recording."""
    return [entry for entry in path.glob("[!.]*") if entry.is_file()] if path.is_dir() else [path]


def _fingerprint(file: Path) -> _Fingerprint:
    size = file.stat().st_size
    with file.open("rb") as opened:
        start = opened.read(_END_BYTES)
        opened.seek(max(0, size - _END_BYTES))
        return _Fingerprint(size, hashlib.sha256(start + opened.read(_END_BYTES)).digest())
