"""Changing a message's words, while its kind and the rest of its remedy stay data."""

from collections.abc import Sequence

from .messages import Message, Option


def replace_options(message: Message, words: Sequence[tuple[Option, str]]) -> Message:
    """Put plain words in place of some options."""
    parts = list(message.parts)
    for option, text in words:
        parts = [text if part == option else part for part in parts]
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
