"""Files on disk or inside archives, opened within limits."""

import contextlib
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import IO, Any, NamedTuple

# A month of nine axes at 100 Hz, written with every digit, is 55 GB.
MAX_BYTES = 64 * 2**30
MAX_COLUMNS = 1000
MAX_MEMBERS = 10_000
# Sensor data pack about fivefold. Beyond the allowance, a far higher ratio is refused.
MAX_PACKING_RATIO = 200
UNPACKING_ALLOWANCE = 64 * 2**20

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
EXCEL_SUFFIXES = (".xlsx", ".xlsm", ".xls")
PARQUET_SUFFIXES = (".parquet", ".pq")
TABLE_SUFFIXES = TEXT_SUFFIXES + JSON_SUFFIXES + EXCEL_SUFFIXES + PARQUET_SUFFIXES


class NoSensorDataError(ValueError):
    """A table is empty or holds something else, which is no fault in a folder or workbook."""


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

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the unpacked bytes."""
        with contextlib.ExitStack() as stack:
            stream: Any
            if self.member is None:
                stream = stack.enter_context(self.path.open("rb"))
            else:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                stream = stack.enter_context(archive.open(self.member))
            if stream.peek(2)[:2] == b"\x1f\x8b":
                unpacked = stack.enter_context(gzip.GzipFile(fileobj=stream))
                stream = io.BufferedReader(_Metered(unpacked, self.path.stat().st_size), 2**18)
            yield stream


class _Metered(io.RawIOBase):
    """Checks a gzip stream's size as it unpacks, because the format does not declare it."""

    def __init__(self, stream: gzip.GzipFile, packed: int) -> None:
        self._stream, self._packed = stream, packed

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        check_size(self._stream.tell(), self._packed)
        return count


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


def require(module: str, purpose: str, install: str | None = None) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"Reading {purpose} needs {package}: pip install {install or package}"
        ) from None


@contextlib.contextmanager
def naming(name: object) -> Iterator[None]:
    """Reword the errors of reading as one line that starts with the file's name."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise ValueError(f"{name}: It is truncated or damaged ({_line(error)}).") from None
    except MemoryError:
        raise ValueError(f"{name}: It does not fit in memory. Split it.") from None
    except OSError as error:
        raise type(error)(f"{name}: {error.strerror or _line(error)}") from None
    except ImportError as error:
        raise ImportError(f"{name}: {_line(error)}") from None
    except (ValueError, NotImplementedError) as error:
        raise ValueError(f"{name}: {_line(error)}") from None


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a bad file, a panic in Rust included."""
    try:
        with warnings.catch_warnings():
            # A library's own deprecations and remarks on styles say nothing about the data.
            warnings.simplefilter("ignore")
            yield
    except (KeyboardInterrupt, SystemExit, MemoryError, ImportError, PermissionError):
        raise
    except BaseException as error:
        raise ValueError(
            f"It is truncated, damaged or not {kind} ({_line(error)[:200]})."
        ) from None


def _line(error: BaseException) -> str:
    text = "".join(char if char.isprintable() else " " for char in str(error))
    return " ".join(text.split()) or type(error).__name__
