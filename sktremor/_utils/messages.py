"""Notes, warnings and errors whose kind and remedy are data, so that no code reads their words."""

from dataclasses import dataclass
from enum import Enum
from typing import Self


class Kind(Enum):
    """What a message is about. A kind is listed here once some code acts on it."""

    OTHER = "other"
    WRONG_SCALE = "wrong scale"
    IDLE_SLEEP = "idle sleep"
    FIRST_STAMP = "first stamp"
    REPEATED_HEADER = "repeated header"


@dataclass(frozen=True)
class Option:
    """An argument that a remedy names, with the value to give it if that is known."""

    name: str
    value: object = ...

    def __str__(self) -> str:
        if self.value is ...:
            return f"{self.name}="
        return f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class Advice:
    """A remedy that is not the same in Python and on the command line."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


class Message(str):
    """A string, worded for Python, that keeps the parts from which the command words its own.

    Pass one wherever a string goes: ``ValueError(Message("No rate. Pass ", Option("fs"), "."))``.
    To put words around it, make it a part of another; an f-string would keep only its text.
    """

    parts: tuple[str | Option | Advice, ...]
    kind: Kind

    def __new__(cls, *parts: str | Option | Advice, kind: Kind = Kind.OTHER) -> Self:
        """Join the parts. Without a ``kind``, take that of a message among them."""
        flat: list[str | Option | Advice] = []
        for part in parts:
            if isinstance(part, Message):
                flat.extend(part.parts)
                if kind is Kind.OTHER:
                    kind = part.kind
            else:
                flat.append(part)
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts, message.kind = tuple(flat), kind
        return message

    @property
    def options(self) -> list[str]:
        """The names of the arguments that the remedy names."""
        return [part.name for part in self.parts if isinstance(part, Option)]


def message_of(source: str | BaseException) -> Message:
    """Return the message of a note, a warning or an error, whoever made it."""
    if isinstance(source, str):
        return Message(source)
    if len(source.args) == 1 and isinstance(source.args[0], Message):
        return source.args[0]
    return Message(str(source))
