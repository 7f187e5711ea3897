"""Files on disk or inside archives: opened within limits, and decoded to text."""

import codecs
import contextlib
import functools
import gzip
import io
import os
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ..._clock import Log
from ..._utils.messages import Message, Option
from .errors import EmptyError

# A month of nine axes at 100 Hz, written with every digit, is 55 GB.
MAX_BYTES = 64 * 2**30
MAX_COLUMNS = 1000
MAX_MEMBERS = 10_000
# Sensor data pack about fivefold. Beyond the allowance, a far higher ratio is refused.
MAX_PACKING_RATIO = 200
UNPACKING_ALLOWANCE = 64 * 2**20
# Once a stretch of a gzip file packs this well, the whole file's size is checked before parsing.
_SUSPICIOUS_RATIO = 50
_STRETCH_BYTES = 2**23
# Days of idle sleep also pack beyond the ratio, so that check allows so many bytes of excess.
_LARGEST_LEAD_BYTES = 2**30

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
EXCEL_SUFFIXES = (".xlsx", ".xlsm", ".xls")
PARQUET_SUFFIXES = (".parquet", ".pq")
TABLE_SUFFIXES = TEXT_SUFFIXES + JSON_SUFFIXES + EXCEL_SUFFIXES + PARQUET_SUFFIXES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
LEGACY_NOTE = Message(
    "Text that is not UTF-8 was read as Windows-1252; pass ",
    Option("encoding"),
    " if letters look wrong.",
)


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

    @property
    def size(self) -> int:
        """The bytes that it takes on disk; for a member, those of its zip file."""
        return self.path.stat().st_size

    def sibling(self, name: str) -> "Source":
        """Return the file of that name in the same folder, whether or not it exists."""
        if self.member is None:
            return Source(self.path.with_name(name))
        return Source(self.path, str(PurePosixPath(self.member).with_name(name)))

    def first_bytes(self, count: int) -> bytes:
        """Return the start of the unpacked content, or all of it for a ``count`` of -1."""
        # Whoever reads on from the start will find that a packed file is cut short.
        with self.open(None if count < 0 else Log()) as stream:
            return stream.read(count)

    def seekable(self) -> Path | IO[bytes]:
        """Return the path, for a library that reads files itself; or the content, if packed."""
        with self.open() as stream:
            is_plain = self.member is None and stream.seekable()
            return self.path if is_plain else io.BytesIO(stream.read())

    def on_disk(self, log: Log | None = None) -> os.PathLike[str]:
        """Return the path, for a library that needs one; that of a copy, if the file is packed."""
        with self.open(log) as stream:
            if self.member is None and stream.seekable():
                return self.path
            with open(copy := TemporaryPath(), "wb") as file:
                shutil.copyfileobj(stream, file)
            return copy

    @contextlib.contextmanager
    def open(self, log: Log | None = None) -> Iterator[IO[bytes]]:
        """Yield the unpacked bytes. A cut gzip file is an error, or a warning in the ``log``."""
        with self._open_packed() as stream:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                yield io.BufferedReader(_Gunzip(self, stream, log), 2**16)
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


class TemporaryPath(os.PathLike[str]):
    """The path of a file that is deleted once nothing refers to this object."""

    def __init__(self) -> None:
        handle, self._path = tempfile.mkstemp(prefix="sktremor-")
        weakref.finalize(self, os.unlink, self._path)
        os.close(handle)

    def __fspath__(self) -> str:
        return self._path


class _Gunzip(io.RawIOBase):
    """Unpacks a gzip stream within the limits, though the format does not declare its size."""

    def __init__(self, source: Source, packed: IO[bytes], log: Log | None) -> None:
        self._source, self._packed, self._log = source, packed, log
        self._unpacked = gzip.GzipFile(fileobj=packed)
        self._status = source.path.stat()
        self._checked, self._checked_packed = 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._unpacked.readinto1(buffer)
        except EOFError:
            if self._log is None:
                raise
            self._log.warn("It is truncated, and was read as far as it could be unpacked.")
            return 0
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
    with (
        source._open_packed() as packed,
        gzip.GzipFile(fileobj=packed) as unpacked,
        contextlib.suppress(EOFError),  # which the reader meets in its turn
    ):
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


def check_holds(n_bytes: int, stated: int) -> None:
    """Raise if a file has fewer bytes than stated, before a library allocates them all.

    The message is a clause, for ``parsing`` to complete.
    """
    if n_bytes < stated:
        raise ValueError(f"it states {stated} bytes of values, and holds {n_bytes}")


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
        raise EmptyError("The file is empty.")
    check_size(size)


def check_archive(file: os.PathLike[str] | IO[bytes]) -> list[str]:
    """Return the names in a zip file, if it unpacks within the limits."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if len(members) > MAX_MEMBERS:
        raise ValueError(f"It holds over {MAX_MEMBERS} files, which is the limit. Unpack it.")
    if any(member.flag_bits & 1 for member in members):
        raise ValueError("It is protected by a password. Unpack it first.")
    check_size(
        sum(member.file_size for member in members), sum(member.compress_size for member in members)
    )
    return [member.filename for member in members if not member.is_dir()]


def is_hidden(name: str) -> bool:
    """Tell a hidden file, an office program's lock file or the debris of a Mac's zip."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def as_text(name: str) -> str:
    """Escape the bytes of a file's name that are not text, which no table could hold."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


class Text(NamedTuple):
    """Decoded text and its encoding.

    ``legacy`` says that some bytes were taken as Windows-1252, and ``is_plain`` that the
    file is UTF-8 with usual line ends.
    """

    text: str
    encoding: str
    legacy: bool
    is_plain: bool


def read_text(source: Source, encoding: str | None = None, size: int = -1) -> Text:
    """Decode a file, or its first ``size`` bytes, with plain line ends."""
    raw = source.first_bytes(size)
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(raw)
    errors = "surrogateescape" if encoding is None and chosen.startswith("utf-8") else "strict"
    try:
        text = codecs.getincrementaldecoder(chosen)(errors).decode(raw, final=size < 0)
    except LookupError:
        raise ValueError(f"There is no encoding {chosen!r}.") from None
    except UnicodeError:
        raise ValueError(
            Message(f"It is truncated, or not {chosen} text. Pass ", Option("encoding"), ".")
        ) from None
    # Loggers pad their fields, and the unused end of a file, with NUL.
    text = text.replace("\x00", "")
    start = text[:4096]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise ValueError("It is neither text nor a known sensor format.")
    if not text.strip():
        raise EmptyError("The file is empty.")
    legacy = not text.isascii() and re.search("[\udc80-\udcff]", text) is not None
    text = text.translate(_LEGACY) if legacy else text
    text = text.replace("\r\n", "\n")
    is_plain = chosen.startswith("utf-8") and not legacy and "\r" not in text[:-1]
    return Text(text.replace("\r", "\n"), chosen, legacy, is_plain)


def _unmarked_encoding(raw: bytes) -> str:
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
