"""What the readers of loggers' files do about damage: leave it out, say how much, and read on."""

import gzip
import itertools
import math
import statistics
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import IO, TypeVar

from ..._clock import Log

Content = TypeVar("Content")
# A block of a logger's file, after the seconds at which it begins and ends, or NaN. A week has a
# million, and a named tuple would double the time that it takes to decode them.
Dated = tuple[float, float, Content]

# In seconds: a block that begins this near to the end of the last one follows it.
_SLACK = 2.0
# A clock that jumps and is back within so many blocks was wrong, and did not pause.
_BLOCKS_AHEAD = 256
# So few blocks at an end of the file are misdated if they lie far from all the others.
_FEW_BLOCKS = 3
_LONGEST_PAUSE = 3600.0
_DAY = 86_400
# In seconds: no logger's battery lasts through a longer pause.
BATTERY_LIFE = 31 * _DAY


class Damage:
    """Counts the blocks that one pass through a file leaves out; ``what`` is its name for them."""

    def __init__(self, what: str) -> None:
        self._what = what
        self.n_blocks = 0
        # Whether a checksum of the whole file shows damage, found or not.
        self.is_certain = False
        # The longest step forwards, in seconds, that the clock took and kept to.
        self.longest_leap = 0.0

    def report(self, seconds_each: float, log: Log) -> None:
        """Warn of them, if there were any."""
        if self.n_blocks:
            lost = round(self.n_blocks * seconds_each, 1)
            log.warn(f"{self._what} were left out ({self.n_blocks}), about {lost:.10g} s in all.")
        elif self.is_certain:
            log.warn("It fails its checksum, so some values may be wrong. Copy it again.")
        if self.longest_leap > BATTERY_LIFE:
            days = self.longest_leap / _DAY
            log.warn(
                f"Its clock leaps ahead by {days:.0f} days, so some of its dates may be wrong."
            )


def cut_short(what: str, n_rows: int, n_stated: int) -> str:
    """Word the warning for a file of samples that holds fewer than its header file states."""
    return f"Its {what} is truncated: of {n_stated} rows, the first {n_rows} were read."


def without_misdated(
    blocks: Iterable[Dated[Content]], damage: Damage, longest_pause: float = _LONGEST_PAUSE
) -> Iterator[Dated[Content]]:
    """Yield the blocks whose times fit those around them, and count the others as damage.

    A clock that jumps and goes on from there has paused or been set, which the repair deals with.
    """
    blocks = iter(blocks)
    later = deque(itertools.islice(blocks, _BLOCKS_AHEAD))
    reached = math.nan
    for following in itertools.chain(blocks, [None] * len(later)):
        start, end, _ = block = later.popleft()
        if following is not None:
            later.append(following)
        if -_SLACK <= start - reached <= _SLACK:
            reached = end
            yield block
        elif math.isnan(start):
            yield block
        elif _fits(start, reached, later, longest_pause):
            if start - reached > damage.longest_leap:
                damage.longest_leap = start - reached
            reached = end
            yield block
        else:
            damage.n_blocks += 1


def _fits(start: float, reached: float, later: deque[Dated[Content]], longest_pause: float) -> bool:
    """Tell whether the later blocks bear out a first block, or a jump from the time ``reached``."""
    starts = [other for other, _, _ in later if not math.isnan(other)]
    is_near_end = len(starts) < _FEW_BLOCKS
    if math.isnan(reached):
        if is_near_end:
            return True
        is_late = start - _SLACK > statistics.median(starts)
        nearby = starts[_FEW_BLOCKS - 1 : 2 * _FEW_BLOCKS]
        return not is_late and any(abs(other - start) <= longest_pause for other in nearby)
    if is_near_end and not 0 < start - reached <= longest_pause:
        return False
    if start < reached:
        return max(starts) < reached - _SLACK
    return not any(reached - _SLACK <= other < start - _SLACK for other in starts)


def read_pieces(
    stream: IO[bytes], size: int, log: Log, *, has_checksums: bool = False
) -> Iterator[bytes]:
    """Yield a stream in pieces of ``size`` bytes, as far as it can be unpacked.

    Damage to packed data garbles some of what comes before the error, so only a file that
    ``has_checksums`` of its own is read up to there. Any may be cut short.
    """
    errors = (EOFError, zlib.error, gzip.BadGzipFile) if has_checksums else EOFError
    piece = bytearray()
    try:
        # Unlike read, read1 loses nothing of what came before an error.
        while part := stream.read1(size - len(piece)):  # type: ignore[attr-defined]
            if len(part) == size:
                yield part
                continue
            piece += part
            if len(piece) == size:
                yield bytes(piece)
                piece.clear()
    except errors:
        log.warn("It is truncated or damaged, and was read as far as it could be unpacked.")
    if piece:
        yield bytes(piece)
