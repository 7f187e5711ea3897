"""Naming the row of ``X`` that a message is about."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .._utils.messages import Message, message_of
from ._recording import Recording
from ._windows import Windows

_first_row: ContextVar[int] = ContextVar("first_row", default=0)


class NothingLeft(ValueError):
    """A step has no output for this signal, which is no fault in one piece of a longer one."""


def describe(index: int, row: object = None) -> str:
    """Name a row of ``X`` for a message."""
    index += _first_row.get()
    name = row.name if isinstance(row, Recording | Windows) else None
    return f"Recording {index}" if name is None else f"Recording {index} ({name})"


@contextmanager
def numbering_from(first: int) -> Iterator[None]:
    """Let messages count rows from ``first``, while part of ``X`` is worked on by itself."""
    token = _first_row.set(first)
    try:
        yield
    finally:
        _first_row.reset(token)


class naming_row:
    """Puts the row's name in front of any ValueError raised inside."""

    def __init__(self, index: int, row: object = None) -> None:
        self.index, self.row = index, row

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError):
            same_kind = NothingLeft if isinstance(error, NothingLeft) else ValueError
            name = describe(self.index, self.row)
            raise same_kind(Message(f"{name}: ", message_of(error))) from None
