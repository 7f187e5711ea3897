"""Stretches of a text file that a failing memory card has filled with zeros or with noise."""

import re

from ..._clock import Log

# Zeros after a whole line are a logger's padding. Within a line, so many stand for lost text.
_ZEROS_IN_A_LINE = re.compile(rb"(?<![\0\n\r])\0{256,}")
_ERASED = b"\xff" * 64
_CONTROL = r"\x01-\x08\x0b\x0c\x0e-\x1f"
# What no table holds, and the mark for bytes that are not text, at close intervals.
_JUNK = re.compile(rf"[{_CONTROL}\ufffd](?:.{{0,24}}?[{_CONTROL}\ufffd]){{7,}}", re.S)
# Words in another encoding are marked too, but have no control characters and are short.
_SURELY_JUNK = re.compile(rf"[{_CONTROL}]|\ufffd{{{len(_ERASED)}}}")
# Noise may begin and end with so many bytes that pass for text, and even for a line's end.
_EDGE = 16


def is_amid_noise(text: bytes, at: int) -> bool:
    """Tell whether a byte, such as a quotation mark, has control characters around it."""
    return re.search(f"[{_CONTROL}]".encode(), text[max(at - 64, 0) : at + 64]) is not None


class TextDamage:
    """Puts an ``empty_row`` in place of each damaged stretch of lines, and counts them."""

    def __init__(self, empty_row: bytes) -> None:
        self._empty_row, self._n_stretches, self._n_bytes = empty_row.decode(), 0, 0

    def without_padding(self, piece: bytes) -> bytes:
        """Drop zeros. Those that stand for lost text leave a mark, which ``as_valid`` finds."""
        if b"\0" not in piece:
            return piece
        return _ZEROS_IN_A_LINE.sub(self._mark, piece).replace(b"\0", b"")

    def _mark(self, zeros: re.Match[bytes]) -> bytes:
        self._n_bytes += len(zeros[0]) - len(_ERASED)
        return _ERASED

    def as_valid(self, lines: bytes) -> bytes:
        """Return whole lines as valid UTF-8, without the damaged ones."""
        if lines.isascii():
            return lines
        text = lines.decode(errors="replace")
        if "\ufffd" not in text:
            return lines
        kept, at = [], 0
        for junk in _JUNK.finditer(text):
            if _SURELY_JUNK.search(junk[0]):
                first = max(text.rfind("\n", 0, max(junk.start() - _EDGE, 0)) + 1, at)
                stop = text.find("\n", junk.end() + _EDGE) + 1 or len(text)
                kept += [text[at:first], f"{self._empty_row}\n"]
                self._n_stretches += 1
                self._n_bytes += stop - first
                at = stop
        return "".join([*kept, text[at:]]).encode()

    def report(self, log: Log) -> None:
        """Warn of the damage, if there was any."""
        if self._n_stretches:
            log.warn(
                f"Stretches of damaged lines were left out ({self._n_stretches}), about "
                f"{self._n_bytes} bytes in all."
            )
