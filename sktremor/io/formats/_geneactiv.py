"""GENEActiv loggers."""

import binascii
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._clock import Log
from .._decoding.errors import parsing
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._columns import by_position
from ._format import Format, Layout, usual_units
from ._loggers import Samples, at_offset, check_samples, logger_table

BLOCK_BYTES = 2**22

_PAGE_MARK = b"Recorded Data"
_HEADER_BYTES = 2**14
_PAGE_FIELDS = re.compile(
    rb"Page Time:(\d{4}-\d+-\d+) (\d+:\d+:\d+)[:.](\d+).{0,400}?Frequency:([\d.,]+)[^\n]*\n", re.S
)
_ISO_TIME = "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}"
# x, y and z have three hexadecimal digits each, and light and the button share three more.
_DIGITS_PER_SAMPLE = 12


class GeneactivBinary(Format):
    """The logger's own file: a header, then pages of 300 samples as hexadecimal text.

    It is decoded here because the libraries that read it load all of it at once.
    """

    name = "geneactiv-bin"
    title = "GENEActiv"
    known_by = "`.bin`"
    sources = ("the `actfast` library", "a real file")
    units = usual_units(acc="g")
    suffixes = (".bin",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        text = source.first_bytes(_HEADER_BYTES).partition(_PAGE_MARK)[0].decode("latin-1")
        if "Device Identity" not in text[:64]:
            raise ValueError("It is not a GENEActiv file, the only kind of .bin that can be read.")
        lines = (line.partition(":") for line in text.splitlines())
        header = {name.strip(): value.strip() for name, _, value in lines}
        blocks = partial(_blocks, source, header, log)
        stamps, _ = next(blocks(), (np.empty(0), None))
        check_samples(len(stamps))
        start = at_offset(pd.Timestamp(stamps[0], unit="ns"), header.get("Time Zone"))
        return [logger_table(source.stem, blocks, self.units, 1e-9, start)]


class _Page(NamedTuple):
    start: np.datetime64
    fs: float
    samples: bytes


def _blocks(source: Source, header: dict[str, str], log: Log) -> Iterator[Samples]:
    """Yield nanoseconds and values in g, and warn at the end of pages that are missing."""
    with parsing("a GENEActiv file with its calibration"):
        gains, offsets = (
            np.array([int(header[f"{axis} {field}"]) for axis in "xyz"], np.float32)
            for field in ("gain", "offset")
        )
    if not gains.all():
        raise ValueError("It is not calibrated: a gain in its header is 0. Extract it again.")
    n_pages = n_damaged = 0
    for texts in _page_texts(source):
        pages = [page for text in texts if (page := _parse_page(text))]
        n_pages, n_damaged = n_pages + len(texts), n_damaged + len(texts) - len(pages)
        if pages:
            stamps, counts = _unpack(pages)
            yield stamps, (100 * counts - offsets) / gains
    if (stated := header.get("Number of Pages", "")).isdigit() and n_pages < int(stated):
        log.warn(f"It has {n_pages} of the {stated} pages that it states: it may be truncated.")
    if n_damaged:
        log.warn(f"Pages that are damaged or truncated were left out ({n_damaged}).")


def _page_texts(source: Source) -> Iterator[list[bytes]]:
    """Yield the text of some whole pages at a time, and then of the last."""
    with source.open() as stream:
        rest, n_to_skip = b"", 1  # The header stands before the first mark.
        while block := stream.read(BLOCK_BYTES):
            *texts, rest = (rest + block).split(_PAGE_MARK)
            yield texts[n_to_skip:]
            n_to_skip = 0 if texts else n_to_skip
            # So much text without a mark is no page, and only its end may begin one.
            rest = rest[-_HEADER_BYTES:]
    if not n_to_skip:
        # Only the last page may end in the middle of a sample.
        fields, newline, digits = rest.rstrip(b"\r\n\0 ").rpartition(b"\n")
        yield [fields + newline + digits[: len(digits) - len(digits) % _DIGITS_PER_SAMPLE]]


def _parse_page(text: bytes) -> _Page | None:
    """Return a page, or None if it is damaged."""
    if not (found := _PAGE_FIELDS.search(text)):
        return None
    digits = text[found.end() :].strip()
    numbers = [*found[1].split(b"-"), *found[2].split(b":"), found[3]]
    try:
        start = np.datetime64(_ISO_TIME.format(*map(int, numbers)), "ns")
        page = _Page(start, float(found[4].replace(b",", b".")), binascii.a2b_hex(digits))
    except ValueError:
        return None
    return page if digits and page.fs > 0 and not len(digits) % _DIGITS_PER_SAMPLE else None


def _unpack(pages: list[_Page]) -> Samples:
    """Return each sample's time in nanoseconds, and its three signed counts of 12 bits."""
    starts, rates, samples = zip(*pages, strict=True)
    lengths = 2 * np.array([len(page) for page in samples]) // _DIGITS_PER_SAMPLE
    in_page = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    # In single precision, the stamps are those of the actfast library to the nanosecond.
    steps = (1e9 / np.array(rates, np.float32)).astype(np.int64)
    stamps = np.repeat(np.array(starts).view(np.int64), lengths) + in_page * steps.repeat(lengths)
    # With a count at the top of a 16-bit word, shifting it down extends its sign.
    first, second, third = np.frombuffer(b"".join(samples), ">u2").reshape(-1, 3).T
    words = np.column_stack([first, first << 12 | second >> 4, second << 8 | third >> 8])
    return stamps, (words.astype(np.int16) >> 4).astype(np.float32)


class GeneactivText(Format):
    """A hundred lines of settings, then time, x, y, z, light, button and temperature."""

    name = "geneactiv-text"
    title = "GENEActiv, exported"
    known_by = "the lines above the data"
    sources = ("the export's own list of sensors and units",)
    units = usual_units(acc="g", gyro="deg/s")

    def recognises(self, table: Table) -> bool:
        return "geneactiv" in table.preamble.lower()

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        if table.has_header:
            return super().describe(table, options, log)
        return self.layout(table, by_position(table, options, log, n_axes=3))
