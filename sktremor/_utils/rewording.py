"""Changing a message's words, while its kind and the rest of its remedy stay data."""

from collections.abc import Callable

from .messages import Message, Option


def map_text(message: Message, change: Callable[[str], str]) -> Message:
    """Change each part that is plain text."""
    parts = (change(part) if isinstance(part, str) else part for part in message.parts)
    return Message(*parts, kind=message.kind)


def map_options(message: Message, change: Callable[[Option], str | Option]) -> Message:
    """Change each option that the message names."""
    parts = (change(part) if isinstance(part, Option) else part for part in message.parts)
    return Message(*parts, kind=message.kind)


def without_prefix(message: Message, prefix: str) -> Message:
    """Take away a name that was put in front, if it is there."""
    first, *rest = message.parts or [""]
    if not isinstance(first, str):
        return message
    return Message(first.removeprefix(prefix), *rest, kind=message.kind)


def capitalised(message: Message) -> Message:
    """Begin with a capital letter, unless an option comes first."""
    first, *rest = message.parts or [""]
    if not isinstance(first, str):
        return message
    return Message(first[:1].upper() + first[1:], *rest, kind=message.kind)
