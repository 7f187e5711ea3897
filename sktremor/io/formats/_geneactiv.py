"""GENEActiv loggers."""

import binascii
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import Log
from .._decoding.errors import parsing
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._columns import by_position
from ._damage import Damage, Dated, read_pieces, without_misdated
from ._format import Format, Layout, usual_units
from ._loggers import Samples, at_offset, check_samples, logger_table

BLOCK_BYTES = 2**22

_PAGE_MARK = b"Recorded Data"
_HEADER_BYTES = 2**14
_PAGE_FIELDS = re.compile(
    rb"Page Time:(\d{4}-\d+-\d+) (\d\d?):(\d\d?):(\d\d?)[:.](\d{1,3})"
    rb".{0,400}?Frequency:([\d.,]+)[^\n]*\n",
    re.S,
)
# x, y and z have three hexadecimal digits each, and light and the button share three more.
_DIGITS_PER_SAMPLE = 12
_SAMPLES_PER_PAGE = 300
# The digits of a page, and roughly the lines above them.
_PAGE_BYTES, _FIELD_BYTES = _DIGITS_PER_SAMPLE * _SAMPLES_PER_PAGE, 200
# Erased memory, and memory filled with zeros. A sample's last bit is never set, and no logger
# is weightless and in the dark without noise.
_ERASED, _ZEROS = b"F" * 2 * _DIGITS_PER_SAMPLE, b"0" * 12 * _DIGITS_PER_SAMPLE
# In counts, about 4 g. A page is noise if so many samples that have the last bit set leap so far.
_WILD_LEAP, _FEWEST_WILD = 1024, 3
_EVEN_BYTES = bytes(range(0, 256, 2))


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
    start: int  # in nanoseconds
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
    damage, seconds_each = Damage("Pages that are damaged or truncated"), 0.0
    parsed = _sound_pages(_page_texts(source, log), header, damage, log)
    pages = without_misdated(_at_one_rate(parsed, damage), damage)
    while batch := [page for *_, page in itertools.islice(pages, BLOCK_BYTES // _PAGE_BYTES + 1)]:
        seconds_each = _SAMPLES_PER_PAGE / batch[0].fs
        stamps, counts = _unpack(batch)
        yield stamps, ((100 * counts - offsets[:, None]) / gains[:, None]).T
    damage.report(seconds_each, log)


def _page_texts(source: Source, log: Log) -> Iterator[tuple[bytes, bool]]:
    """Yield the text of each page, and whether it is the last."""
    with source.open() as stream:
        rest, n_to_skip = b"", 1  # The header stands before the first mark.
        for piece in read_pieces(stream, BLOCK_BYTES, log):
            *texts, rest = (rest + piece).split(_PAGE_MARK)
            yield from ((text, False) for text in texts[n_to_skip:])
            n_to_skip = 0 if texts else n_to_skip
            if len(rest) > 2 * _HEADER_BYTES:  # Only its start can be a page, and its end a mark.
                rest = rest[:_HEADER_BYTES] + rest[-len(_PAGE_MARK) :]
    if not n_to_skip:
        yield rest, True


def _sound_pages(
    texts: Iterable[tuple[bytes, bool]], header: dict[str, str], damage: Damage, log: Log
) -> Iterator[_Page]:
    """Yield the pages that can be read, and warn at the end if some are not there at all."""
    n_pages = 0
    for text, is_last in texts:
        # Damage that takes a mark leaves the pages after it in one text with the page before.
        n_in_text = 1 if is_last else max(round(len(text) / (_PAGE_BYTES + _FIELD_BYTES)), 1)
        page = _parse_page(text, is_last)
        n_pages += n_in_text
        damage.n_blocks += n_in_text - (page is not None)
        if page is not None:
            yield page
    if (stated := header.get("Number of Pages", "")).isdigit() and n_pages < int(stated):
        log.warn(f"It has {n_pages} of the {stated} pages that it states: it may be truncated.")


def _parse_page(text: bytes, is_last: bool) -> _Page | None:
    """Return a page, or None if it is damaged. Only the last may be cut short."""
    if not (found := _PAGE_FIELDS.search(text)):
        return None
    line, newline, _ = text[found.end() :].lstrip().partition(b"\n")
    digits = line.rstrip(b"\r\0 ")
    if is_last and not newline:
        digits = digits[: len(digits) - len(digits) % _DIGITS_PER_SAMPLE]
    is_short = 0 < len(digits) < _PAGE_BYTES and not len(digits) % _DIGITS_PER_SAMPLE
    if len(digits) != _PAGE_BYTES and not (is_last and is_short):
        return None
    day, hour, minute, second, millisecond, rate = found.groups()
    try:
        seconds = 3600 * int(hour) + 60 * int(minute) + int(second)
        start = _midnight(day) + 10**9 * seconds + 10**6 * int(millisecond)
        page = _Page(start, float(rate.replace(b",", b".")), binascii.a2b_hex(digits))
    except ValueError:
        return None
    is_filled = _ERASED in digits or _ZEROS in digits
    return None if is_filled or not page.fs > 0 or _is_noise(page.samples) else page


@lru_cache(maxsize=64)
def _midnight(day: bytes) -> int:
    """Return a date in nanoseconds, or raise ValueError."""
    return int(pd.Timestamp(*map(int, day.split(b"-"))).as_unit("ns").value)


def _is_noise(samples: bytes) -> bool:
    """Tell a page with random digits, which no checksum would show."""
    if not samples[5::6].translate(None, _EVEN_BYTES):
        return False
    leaps = np.abs(np.diff(_counts_in(samples))).max(axis=0)
    is_marked = np.frombuffer(samples, np.uint8)[11::6] % 2 == 1
    return int((is_marked & (leaps > _WILD_LEAP)).sum()) >= _FEWEST_WILD


def _at_one_rate(pages: Iterable[_Page], damage: Damage) -> Iterator[Dated[_Page]]:
    """Yield the pages with their times, but none whose rate is that of no page beside it."""
    padded = itertools.chain([None], pages, [None])
    for (before, page), (_, after) in itertools.pairwise(itertools.pairwise(padded)):
        assert page is not None
        fits_before = before is not None and before.fs == page.fs
        if not fits_before and (before or after) and (after is None or after.fs != page.fs):
            damage.n_blocks += 1
        else:
            start = page.start / 1e9
            yield start, start + _SAMPLES_PER_PAGE / page.fs, page


def _unpack(pages: list[_Page]) -> Samples:
    """Return each sample's time in nanoseconds, and the signed counts (3, n_samples)."""
    starts, rates, samples = zip(*pages, strict=True)
    # In single precision, the stamps are those of the actfast library to the nanosecond.
    steps = (1e9 / np.array(rates, np.float32)).astype(np.int64)
    stamps = np.array(starts, np.int64)[:, None] + np.outer(steps, np.arange(_SAMPLES_PER_PAGE))
    counts = _counts_in(b"".join(samples))
    return stamps.ravel()[: counts.shape[1]], counts  # Only the last page may be short.


def _counts_in(samples: bytes) -> NDArray[np.float32]:
    # With a count at the top of a 16-bit word, shifting it down extends its sign.
    first, second, third = np.frombuffer(samples, ">u2").reshape(-1, 3).T
    words = np.stack([first, first << 12 | second >> 4, second << 8 | third >> 8])
    return (words.astype(np.int16) >> 4).astype(np.float32)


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
