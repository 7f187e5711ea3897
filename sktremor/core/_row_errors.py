"""Naming the row of ``X`` that a message is about."""

from typing import Any

from ._recording import Recording
from ._windows import Windows


class NothingLeft(ValueError):
    """A step has no output for this signal, which is no fault in one piece of a longer one."""


def describe(index: int, row: Any = None) -> str:
    """Name a row of ``X`` for a message."""
    name = row.name if isinstance(row, Recording | Windows) else None
    return f"Recording {index}" if name is None else f"Recording {index} ({name})"


class naming_row:
    """Puts the row's name in front of any ValueError raised inside."""

    def __init__(self, index: int, row: Any = None) -> None:
        self.index, self.row = index, row

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError):
            same_kind = NothingLeft if isinstance(error, NothingLeft) else ValueError
            raise same_kind(f"{describe(self.index, self.row)}: {error}") from None
