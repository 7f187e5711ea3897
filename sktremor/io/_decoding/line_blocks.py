"""The data lines of a text file, read a block at a time so that memory stays bounded."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from ..._clock import Log
from ..._dsp.compiled import worth_compiling
from .block_parser import BlockParser, TooManyCells, split_cells
from .header_rows import TAIL_ROWS, count_trailing_rows
from .source import Source
from .text import Text

REPEATED_HEADER = "The header is repeated among the data; the rows on both sides were read."
BLOCK_BYTES = 2**22
# So much is held back from each block, that the last one shows how the file ends.
_TAIL_BYTES = 2**16
_BYTES_PER_VALUE = 6
_LONGEST_LINE = 2**19
_COMMENT_MARKS = (b"#", b"//", b"%")
_MESSAGE = re.compile(rb"[A-Za-z][\w.:!]* .*")


@dataclass(frozen=True)
class Body:
    """The lines under a header."""

    source: Source
    head: Text
    lines_above: list[str]
    parser: BlockParser
    log: Log
    ends_in_semicolons: bool = False

    def read(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield some columns, a block at a time."""
        numeric = [at for at in positions if at not in self.parser.text_columns]
        for index, block in enumerate(self._blocks()):
            if self.ends_in_semicolons:
                block = re.sub(rb";\r?\n", b"\n", block)
            # The first block may be all that is wanted; whoever takes a second takes the file.
            n_bytes = self.source.path.stat().st_size if index == 1 else len(block)
            compiled = index > 0 and worth_compiling(n_bytes // _BYTES_PER_VALUE)
            try:
                frame = self.parser.parse(block, positions, compiled)
                has_comment = b"#" in block and b"\n#" in block
                if not has_comment and all(frame[at].dtype.kind in "fiu" for at in numeric):
                    yield frame
                    continue
            except TooManyCells:
                pass
            try:
                yield self.parser.parse(self._without_text_lines(block), positions)
            except TooManyCells as error:
                line, n_cells = error.args
                earlier = itertools.islice(self._blocks(), index)
                line += len(self.lines_above) + sum(own.count(b"\n") for own in earlier)
                raise ValueError(
                    f"Line {line} has {n_cells} cells where others have {self.parser.width}. "
                    "Correct that line."
                ) from None

    def _without_text_lines(self, block: bytes) -> bytes:
        """Drop comments, and leave an empty row where a logger wrote a header or a message."""
        header = {line.encode().strip() for line in self.lines_above} - {b""}
        empty_row = self.parser.delimiter.join(["nan"] * self.parser.width).encode()
        lines = block.split(b"\n")
        for at, line in enumerate(lines):
            if (line := line.removeprefix(codecs.BOM_UTF8).strip()) in header:
                lines[at] = empty_row
                self.log.note(REPEATED_HEADER)
            elif line.startswith(_COMMENT_MARKS) and not re.match(rb"#[A-Z/0]+[!?A]", line):
                lines[at] = b""
                self.log.note("Comments among the data were left out.")
            elif _MESSAGE.fullmatch(line) and self.parser.delimiter.encode() not in line:
                lines[at] = empty_row
                self.log.warn("Lines of text among the data were taken for lost samples.")
        return b"\n".join(lines)

    def _blocks(self) -> Iterator[bytes]:
        """Yield whole lines as valid UTF-8, without what follows the data."""
        rest = b""
        for piece in self._pieces():
            rest += piece.replace(b"\x00", b"") if b"\x00" in piece else piece
            if len(rest) < BLOCK_BYTES:
                continue
            if cut := _last_line_end(rest, len(rest) - _TAIL_BYTES):
                yield _valid(rest[:cut])
                rest = rest[cut:]
            elif len(rest) > _TAIL_BYTES + _LONGEST_LINE:
                raise ValueError("A line is too long for this to be a table.")
        lines = _valid(rest).rstrip(b"\r\n\x1a").rsplit(b"\n", TAIL_ROWS)
        tail = [line.decode().replace("\r", "") for line in lines[-TAIL_ROWS:]]
        n_trailing = count_trailing_rows(split_cells(tail, self.parser.delimiter), self.log)
        if kept := lines[: len(lines) - n_trailing]:
            yield b"\n".join([*kept, b""])

    def _pieces(self) -> Iterator[bytes]:
        with self.source.open() as raw:
            if self.head.is_plain:
                if self.head.encoding == "utf-8-sig":
                    raw.read(len(codecs.BOM_UTF8))
                for _ in self.lines_above:
                    raw.readline()
                yield from iter(lambda: raw.read(BLOCK_BYTES), b"")
                return
            with io.TextIOWrapper(raw, self.head.encoding, errors="replace") as stream:
                for _ in self.lines_above:
                    stream.readline()
                yield from iter(lambda: stream.read(BLOCK_BYTES).encode(errors="replace"), b"")


def _last_line_end(text: bytes, limit: int) -> int:
    """Return where the last line before ``limit`` ends, outside quotes if they come in pairs."""
    limit = max(limit, 0)
    cut = text.rfind(b"\n", 0, limit) + 1 or text.rfind(b"\r", 0, limit) + 1
    if text.find(b'"', 0, cut) >= 0 and text.count(b'"', 0, cut) % 2:
        return text.rfind(b"\n", 0, text.rfind(b'"', 0, cut)) + 1 or cut
    return cut


def _valid(block: bytes) -> bytes:
    return block if block.isascii() else block.decode(errors="replace").encode()
