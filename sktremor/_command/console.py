"""Printing that no name can break."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import TextIO

from .._utils.messages import message_of
from .flags import with_flags


def printable(text: str, stream: TextIO) -> str:
    """Keep text on one line, free of codes that a terminal would act on, and encodable."""
    text = "".join(character if character.isprintable() else " " for character in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def is_terminal() -> bool:
    """Tell whether someone is watching, and so has a use for a progress bar."""
    return sys.stdout.isatty() and sys.stderr.isatty()


def say(line: str) -> None:
    """Print a line of the result."""
    print(printable(line, sys.stdout))


def tell(level: str, message: str) -> None:
    """Print an error, a warning or a note."""
    print(f"{level}: {printable(message, sys.stderr)}", file=sys.stderr)


@contextlib.contextmanager
def telling_warnings() -> Iterator[None]:
    """Print the warnings that belong to no one file, such as a model's, each once.

    The process's handling of warnings is shared by all threads, so only the main one changes it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    told: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := with_flags(message_of(message))) not in told:
            told.add(text)
            tell("warning", text)

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield
