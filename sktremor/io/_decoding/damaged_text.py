"""Stretches of a text file that a failing memory card has filled with zeros or with noise."""

import re

from ..._clock import Log

# Within a line, so many zeros stand for lost text. After a line they are a logger's padding,
# which fills up a sector, unless they are whole sectors.
_FEWEST_ZEROS, _SECTOR_BYTES = 256, 512
_ZEROS = re.compile(rb"(?<!\0)\0{%d,}" % _FEWEST_ZEROS)
_ERASED = b"\xff" * 64
# What stands for such zeros until the text is cut into lines: their count, amid erased memory.
_MARK = _ERASED + b"<%d>" + _ERASED
_MARKED = re.compile(rf"\ufffd{{{len(_ERASED)}}}<(\d+)>\ufffd{{{len(_ERASED)}}}")
# This bounds the memory that one stretch takes.
_MOST_EMPTY_ROWS = 2**20
_CONTROL = r"\x01-\x08\x0b\x0c\x0e-\x1f"
# What no table holds, and the mark for bytes that are not text, at close intervals.
_JUNK = re.compile(rf"[{_CONTROL}\ufffd](?:.{{0,24}}?[{_CONTROL}\ufffd]){{7,}}", re.S)
# Words in another encoding are marked too, but have no control characters and are short.
_SURELY_JUNK = re.compile(rf"[{_CONTROL}]|\ufffd{{{len(_ERASED)}}}")
# Noise may begin and end with so many bytes that pass for text, and even for a line's end.
_EDGE = 16
# So many bytes on either side show how long a line is.
_NEARBY = 4096


def is_amid_noise(text: bytes, at: int) -> bool:
    """Tell whether a byte, such as a quotation mark, has control characters around it."""
    return re.search(f"[{_CONTROL}]".encode(), text[max(at - 64, 0) : at + 64]) is not None


class TextDamage:
    """Puts an ``empty_row`` in place of each damaged line, and counts the stretches of them.

    Rows without stamps are timed by their number, so that of the lost ones is estimated.
    """

    def __init__(self, empty_row: bytes) -> None:
        self._empty_row, self._n_stretches, self._n_bytes = empty_row.decode(), 0, 0
        # The last byte so far that is not zero, and the zeros after it.
        self._last_byte, self._n_zeros = b"\n", 0

    def without_padding(self, piece: bytes) -> bytes:
        """Drop zeros. Those that stand for lost text leave a mark, which ``as_valid`` finds."""
        text = piece.lstrip(b"\0")
        self._n_zeros += len(piece) - len(text)
        if not text:
            return b""
        lead, body = _mark(self._last_byte, self._n_zeros), text.rstrip(b"\0")
        self._last_byte, self._n_zeros = body[-1:], len(text) - len(body)
        if b"\0" not in body:
            return lead + body
        marked = _ZEROS.sub(
            lambda run: _mark(body[run.start() - 1 : run.start()], len(run[0])), body
        )
        return lead + marked.replace(b"\0", b"")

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
                n_bytes = _bytes_in(text[first:stop])
                n_rows = _rows_in(
                    n_bytes, text[max(first - _NEARBY, at) : first], text[stop : stop + _NEARBY]
                )
                kept += [text[at:first], f"{self._empty_row}\n" * n_rows]
                self._n_stretches += 1
                self._n_bytes += n_bytes
                at = stop
        return "".join([*kept, text[at:]]).encode()

    def report(self, log: Log) -> None:
        """Warn of the damage, if there was any."""
        if self._n_stretches:
            log.warn(
                f"Stretches of damaged lines were left out ({self._n_stretches}), about "
                f"{self._n_bytes} bytes in all."
            )


def _mark(before: bytes, n_zeros: int) -> bytes:
    """Return what stands for zeros after the byte ``before``: nothing, if they are padding."""
    is_padding = before in b"\r\n" and n_zeros % _SECTOR_BYTES != 0
    return b"" if is_padding or n_zeros < _FEWEST_ZEROS else _MARK % n_zeros


def _bytes_in(stretch: str) -> int:
    # The mark for a byte that is not text takes three.
    n_bytes = len(stretch.encode()) - 2 * stretch.count("\ufffd")
    return n_bytes + sum(int(mark[1]) - len(mark[0]) for mark in _MARKED.finditer(stretch))


def _rows_in(n_bytes: int, before: str, after: str) -> int:
    """Estimate how many lines, like those around them, so many bytes held."""
    nearby = before + after
    n_rows = round(n_bytes * nearby.count("\n") / max(len(nearby), 1))
    return min(max(n_rows, 1), _MOST_EMPTY_ROWS)
