"""Files on disk or inside archives, opened within limits."""

import contextlib
import functools
import gzip
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from .errors import NoSensorDataError

# A month of nine axes at 100 Hz, written with every digit, is 55 GB.
MAX_BYTES = 64 * 2**30
MAX_COLUMNS = 1000
MAX_MEMBERS = 10_000
# Sensor data pack about fivefold. Beyond the allowance, a far higher ratio is refused.
MAX_PACKING_RATIO = 200
UNPACKING_ALLOWANCE = 64 * 2**20
# A stretch of a gzip file that packs this well has the whole file measured before more is read.
_SUSPICIOUS_RATIO = 50
_STRETCH_BYTES = 2**23
# Days of a sleeping logger pack beyond the limit too, so a file may run this far ahead of it.
_LARGEST_LEAD_BYTES = 2**30

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
EXCEL_SUFFIXES = (".xlsx", ".xlsm", ".xls")
PARQUET_SUFFIXES = (".parquet", ".pq")
TABLE_SUFFIXES = TEXT_SUFFIXES + JSON_SUFFIXES + EXCEL_SUFFIXES + PARQUET_SUFFIXES


class Source(NamedTuple):
    """A file, or the ``member`` of a zip file."""

    path: Path
    member: str | None = None

    @property
    def name(self) -> str:
        """The file's own name, without its folder."""
        return self.path.name if self.member is None else PurePosixPath(self.member).name

    @property
    def suffix(self) -> str:
        """The lower-case extension under any ``.gz``."""
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def stem(self) -> str:
        """The name without its extensions."""
        return self.name[: len(self.name.lower().removesuffix(".gz").removesuffix(self.suffix))]

    def sibling(self, name: str) -> "Source":
        """Return the file of that name in the same folder, whether or not it exists."""
        if self.member is None:
            return Source(self.path.with_name(name))
        return Source(self.path, str(PurePosixPath(self.member).with_name(name)))

    def first_bytes(self, count: int) -> bytes:
        """Return the start of the unpacked content."""
        with self.open() as stream:
            return stream.read(count)

    def seekable(self) -> Path | IO[bytes]:
        """Return the path, for a library that reads files itself; or the content, if packed."""
        with self.open() as stream:
            is_plain = self.member is None and stream.seekable()
            return self.path if is_plain else io.BytesIO(stream.read())

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the unpacked bytes."""
        with self._open_packed() as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                yield io.BufferedReader(_Gunzip(self, stream), 2**16)
            else:
                yield stream

    @contextlib.contextmanager
    def _open_packed(self) -> Iterator[Any]:
        if self.member is None:
            with self.path.open("rb") as stream:
                yield stream
            return
        with zipfile.ZipFile(self.path) as archive:
            if self.member not in archive.namelist():
                raise FileNotFoundError(f"It holds no {self.member}.")
            with archive.open(self.member) as member:
                yield member


class _Gunzip(io.RawIOBase):
    """Unpacks a gzip stream within the limits, though the format does not declare its size."""

    def __init__(self, source: Source, packed: IO[bytes]) -> None:
        self._source, self._packed = source, packed
        self._unpacked = gzip.GzipFile(fileobj=packed)
        self._status = source.path.stat()
        self._checked, self._checked_packed = 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._unpacked.readinto(buffer)
        size = self._unpacked.tell()
        check_size(size, self._status.st_size)
        if (stretch := size - self._checked) >= _STRETCH_BYTES:
            if stretch > _SUSPICIOUS_RATIO * (self._packed.tell() - self._checked_packed):
                _measure_gzip(self._source, self._status.st_size, self._status.st_mtime_ns)
            self._checked, self._checked_packed = size, self._packed.tell()
        return count


@functools.lru_cache(maxsize=16)
def _measure_gzip(source: Source, packed_size: int, modified: int) -> None:
    """Refuse a file past the packing limit, without parsing or keeping any of it."""
    with source._open_packed() as packed, gzip.GzipFile(fileobj=packed) as unpacked:
        while unpacked.read(2**18):
            check_size(unpacked.tell(), packed_size)
            check_size(unpacked.tell() - _LARGEST_LEAD_BYTES, packed.tell())


def check_size(size: int, packed: int | None = None) -> None:
    """Refuse data of ``size`` bytes beyond the limits, given their ``packed`` size."""
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds {size / 2**30:.0f} GiB, over the size limit of {MAX_BYTES // 2**30} GiB. "
            "Split it."
        )
    if packed is not None and size > max(UNPACKING_ALLOWANCE, MAX_PACKING_RATIO * packed):
        raise ValueError(
            f"It unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit and far "
            "more than sensor data do. Unpack it yourself if you trust it."
        )


def check_width(n_columns: int) -> None:
    """Refuse a table with too many columns."""
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"It has {n_columns} columns, over the limit of {MAX_COLUMNS}. Time must run down "
            "the rows."
        )


def check_file(path: Path) -> None:
    """Refuse what is missing, empty, too large or no regular file."""
    if not path.exists():
        raise FileNotFoundError("There is no such file or folder.")
    if not path.is_file():
        raise ValueError("It is not a regular file.")
    if not (size := path.stat().st_size):
        raise NoSensorDataError("The file is empty.")
    check_size(size)


def check_archive(file: Path | IO[bytes]) -> list[str]:
    """Return the names in a zip file, if it unpacks within the limits."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise ValueError(f"It holds over {MAX_MEMBERS} files, which is the limit. Unpack it.")
    if any(member.flag_bits & 1 for member in members):
        raise ValueError("It is protected by a password. Unpack it first.")
    check_size(sum(own.file_size for own in members), sum(own.compress_size for own in members))
    return [member.filename for member in members if not member.is_dir()]


def is_hidden(name: str) -> bool:
    """Tell a hidden file, an office program's lock file or the debris of a Mac's zip."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def as_text(name: str) -> str:
    """Escape the bytes of a file's name that are not text, which no table could hold."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
