"""From bytes to text, in whichever encoding a program saved it."""

import codecs
import re
from typing import NamedTuple

from .errors import NoSensorDataError
from .source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
LEGACY_NOTE = (
    "Text that is not UTF-8 was read as Windows-1252; pass encoding= if letters look wrong."
)


class Text(NamedTuple):
    """Decoded text and its encoding.

    ``legacy`` says that some bytes were taken as Windows-1252, and ``is_plain`` that the
    file is UTF-8 with usual line ends.
    """

    text: str
    encoding: str
    legacy: bool
    is_plain: bool


def read_text(source: Source, encoding: str | None = None, size: int = -1) -> Text:
    """Decode a file, or its first ``size`` bytes, with plain line ends."""
    raw = source.first_bytes(size)
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(raw)
    errors = "surrogateescape" if encoding is None and chosen.startswith("utf-8") else "strict"
    try:
        text = codecs.getincrementaldecoder(chosen)(errors).decode(raw, final=len(raw) != size)
    except LookupError:
        raise ValueError(f"There is no encoding {chosen!r}.") from None
    except UnicodeError:
        raise ValueError(f"It is truncated, or not {chosen} text. Pass encoding=.") from None
    # Loggers pad their fields, and the unused end of a file, with NUL.
    text = text.replace("\x00", "")
    start = text[:4096]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise ValueError("It is neither text nor a known sensor format.")
    if not text.strip():
        raise NoSensorDataError("The file is empty.")
    legacy = not text.isascii() and re.search("[\udc80-\udcff]", text) is not None
    text = text.translate(_LEGACY) if legacy else text
    text = text.replace("\r\n", "\n")
    is_plain = chosen.startswith("utf-8") and not legacy and "\r" not in text[:-1]
    return Text(text.replace("\r", "\n"), chosen, legacy, is_plain)


def _unmarked_encoding(raw: bytes) -> str:
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
