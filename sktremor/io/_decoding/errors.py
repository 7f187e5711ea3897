"""Errors of reading, as one line that names the file, the cause and the remedy."""

import contextlib
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from importlib import import_module
from types import ModuleType

from ..._utils.checks import abridge
from ..._utils.messages import Message, message_of


class NoSensorDataError(ValueError):
    """A table is empty or holds something else, which is no fault in a folder or workbook."""


class EmptyError(NoSensorDataError):
    """A file or a sheet has no samples at all, as when a sensor never recorded."""


class NoSuchPartError(NoSensorDataError):
    """``part=`` names nothing in a file or folder, which has these ``parts``."""

    def __init__(self, part: str | None, parts: Sequence[str]) -> None:
        super().__init__(f"It has no part {part!r}, only {abridge(parts, 8)}.")
        self.parts = list(parts)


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
def prefix_errors(name: object) -> Iterator[None]:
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
        raise ValueError(Message(f"{name}: ", _line(error))) from None


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a bad file, a panic in Rust included.

    Its warnings pass untouched: the filters belong to the process, and readers run in threads.
    """
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, ImportError, PermissionError, Warning):
        raise
    except BaseException as error:
        raise ValueError(
            f"It is truncated, damaged or not {kind} ({_line(error)[:200]})."
        ) from None


def _line(error: BaseException) -> Message:
    """Return an error's message as one line, with its remedy still as data."""
    message = message_of(error)
    parts = [_spaced(part) if isinstance(part, str) else part for part in message.parts]
    if len(parts) == 1 and isinstance(parts[0], str):
        parts = [parts[0].strip() or type(error).__name__]
    return Message(*parts, kind=message.kind)


def _spaced(text: str) -> str:
    return re.sub(" +", " ", "".join(char if char.isprintable() else " " for char in text))
