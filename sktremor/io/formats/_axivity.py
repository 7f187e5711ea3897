"""Axivity AX3 and AX6 loggers."""

import itertools
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._clock import Log, clock_stamps, close_up_blocks
from ..._utils.aliases import Floats, Positions
from .._decoding.errors import parsing, require
from .._decoding.source import Source
from .._decoding.table import Table
from .._decoding.values import plain
from .._options import Options
from ._columns import sample_numbers
from ._damage import Damage, Dated, read_pieces, without_misdated
from ._format import Format, Layout, usual_units
from ._loggers import Samples, axis_names, check_samples, logger_table

_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
# A block holds 40 to 120 samples.
_BLOCKS_AT_ONCE = 4096
# How a block of samples begins: its type, and the number of bytes that follow.
_BLOCK_MARK = np.frombuffer(b"AX\xfc\x01", np.uint8)
# The fields of a block that say when its samples were taken.
_FIELDS = np.dtype(
    {
        "names": ["number", "date", "rate_code", "n_samples"],
        "formats": ["<u4", "<u4", "u1", "<u2"],
        "offsets": [10, 14, 24, 28],
        "itemsize": _BLOCK_BYTES,
    }
)
# Stamps whose steps differ by less than this factor were not stretched over a gap.
_EVEN_STEPS = 1.2
_UNUSED = b"\x00\xff"
_UNITS = usual_units(acc="g", gyro="deg/s")
_UNIX_SECONDS = re.compile(r"\d{10}([.,]\d*)?")
# In rad/s, no wrist turns so fast half of the time, and no gyroscope's range goes beyond 35.
_FASTEST_USUAL, _FASTEST = 15, 40


class AxivityBinary(Format):
    """The logger's own file, in blocks that each have a time stamp."""

    name = "axivity-cwa"
    title = "Axivity AX3, AX6"
    known_by = "`.cwa`"
    sources = ("the `cwa-reader-rs` library", "real files")
    extra = "axivity"
    units = _UNITS
    suffixes = (".cwa",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        library = require("cwa_reader_rs", "Axivity .cwa files")
        opening = next(_frames(library, source, log), pd.DataFrame())
        check_samples(len(opening))
        units = {kind: unit for kind, unit in _UNITS.items() if f"{kind}_x" in opening}

        def blocks() -> Iterator[Samples]:
            for frame in _frames(library, source, log):
                yield _stamps_of(frame), frame.reindex(columns=axis_names(*units)).to_numpy()

        first_stamps = clock_stamps(opening.index)
        return [logger_table(source.stem, blocks, units, first_stamps.tick, first_stamps.start)]


def _frames(library: ModuleType, source: Source, log: Log) -> Iterator[pd.DataFrame]:
    """Yield the samples of the sound blocks.

    The library checks no block, and reads only from a path. So it is given a small file at a time,
    with the header and some blocks that follow each other.
    """
    header, seconds_each = source.first_bytes(_HEADER_BYTES), 0.0
    damage = Damage("Blocks that are damaged or fail their checksum")
    blocks = without_misdated(_sound_blocks(source, damage, log), damage)
    # The last block, whose end gives the next one the time of its first sample.
    lead: list[bytes] = []
    with tempfile.TemporaryDirectory(prefix="sktremor-") as folder:
        path = Path(folder, "blocks.cwa")
        while batch := list(itertools.islice(blocks, _BLOCKS_AT_ONCE)):
            seconds_each = batch[0][1] - batch[0][0]
            for run in _unbroken_runs(lead + [content for _, _, content in batch]):
                n_lead, lead = len(lead), []
                if len(run) > n_lead:
                    path.write_bytes(b"".join([header, *run]))
                    if len(frame := _read_blocks(library, path, n_lead, len(run))):
                        yield frame
            lead = run[-1:]
    damage.report(seconds_each, log)


def _sound_blocks(source: Source, damage: Damage, log: Log) -> Iterator[Dated[bytes]]:
    """Yield the blocks that pass their checksum, wherever they begin."""
    rest, n_passed, expected = b"", 0, _HEADER_BYTES
    # Where the last bytes end that are not unused memory.
    used = 0
    with source.open() as stream:
        for piece in read_pieces(stream, _BLOCKS_AT_ONCE * _BLOCK_BYTES, log, has_checksums=True):
            text = rest + piece
            firsts, starts, ends = _find_blocks(text)
            if len(firsts):
                skipped = np.diff(firsts, prepend=expected - n_passed - _BLOCK_BYTES) - _BLOCK_BYTES
                damage.n_blocks += int(np.ceil(skipped.clip(0) / _BLOCK_BYTES).sum())
                expected = n_passed + int(firsts[-1]) + _BLOCK_BYTES
                contents = [text[first : first + _BLOCK_BYTES] for first in firsts.tolist()]
                yield from zip(starts.tolist(), ends.tolist(), contents, strict=True)
            if filled := len(text.rstrip(_UNUSED)):
                used = n_passed + filled
            rest = text[1 - _BLOCK_BYTES :]
            n_passed += len(text) - len(rest)
    n_whole = (n_passed + len(rest) - expected) // _BLOCK_BYTES
    n_used = math.ceil((used - expected) / _BLOCK_BYTES)
    damage.n_blocks += max(min(n_whole, n_used), 0)
    if n_used > max(n_whole, 0):
        log.warn("The last block is incomplete, and was dropped: the file may be truncated.")


def _find_blocks(text: bytes) -> tuple[Positions, Floats, Floats]:
    """Return where each sound block begins, and roughly the seconds at which it starts and ends."""
    raw = np.frombuffer(text.ljust(_BLOCK_BYTES), np.uint8)
    from_each_byte = sliding_window_view(raw, _BLOCK_BYTES)
    firsts = np.flatnonzero(from_each_byte[:, 0] == _BLOCK_MARK[0])
    firsts = firsts[(from_each_byte[firsts, : len(_BLOCK_MARK)] == _BLOCK_MARK).all(axis=1)]
    blocks = from_each_byte[firsts]
    fields = blocks.view(_FIELDS).ravel()
    starts = _seconds_of(fields["date"])
    ends = starts + fields["n_samples"] / (3200 / 2.0 ** (15 - fields["rate_code"] % 16))
    # A block's 16-bit words add up to 0.
    is_sound = (blocks.view("<u2").sum(axis=1, dtype=np.uint16) == 0) & np.isfinite(starts)
    return firsts[is_sound], starts[is_sound], ends[is_sound]


def _seconds_of(dates: NDArray[np.uint32]) -> NDArray[np.float64]:
    """Return Unix times from dates that are packed into bits; NaN for those that cannot be."""
    year, month, day, hour, minute, second = (
        (dates >> shift).astype(np.int64) % 2**n_bits
        for shift, n_bits in ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
    )
    months = np.datetime64("2000-01") + 12 * year + month - 1
    days = months.astype("M8[D]") + day - 1
    is_date = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    is_time = (hour < 24) & (minute < 60) & (second < 60)
    seconds = 86400 * days.astype(np.int64) + 3600 * hour + 60 * minute + second
    return np.where(is_date & is_time, seconds, np.nan)


def _unbroken_runs(blocks: list[bytes]) -> list[list[bytes]]:
    """Cut the blocks wherever their numbers show that one is missing."""
    numbers = np.frombuffer(b"".join(blocks), _FIELDS)["number"].astype(np.int64)
    breaks = 1 + np.flatnonzero(np.diff(numbers) > 1)
    return [blocks[first:stop] for first, stop in itertools.pairwise([0, *breaks, len(blocks)])]


def _stamps_of(frame: pd.DataFrame) -> NDArray[np.int64]:
    stamps = clock_stamps(frame.index)
    steps = np.diff(stamps.values)
    is_even = not steps.size or steps.max() < _EVEN_STEPS * steps.min()
    return np.asarray(stamps.values if is_even else close_up_blocks(stamps).values)


def _read_blocks(library: ModuleType, path: Path, first: int, stop: int) -> pd.DataFrame:
    with parsing("an Axivity file"):
        return library.read_cwa_file(
            str(path),
            library.blocks(first, stop),
            include_magnetometer=False,
            include_temperature=False,
            include_light=False,
            include_battery=False,
        )


class AxivityText(Format):
    """The export has no header, so other programs' tables look just like it."""

    name = "axivity-text"
    title = "Axivity, exported"
    known_by = "a weak sign: no header, Unix or clock time, gravity in g"
    sources = ("a real export, compared with its `.cwa` file",)
    units = _UNITS

    def recognises(self, table: Table) -> bool:
        if table.has_header or len(table.columns) < 4 or not len(table.sample):
            return False
        first = plain(table.sample.iloc[0, 0])
        is_clock = ":" in first or _UNIX_SECONDS.fullmatch(first) is not None
        return is_clock and 0.5 < _median(_lengths(table, [1, 2, 3])) < 3

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        speeds = _lengths(
            table, [at for at, header in enumerate(layout.headers) if header.kind == "gyro"]
        )
        if not (_median(speeds) > _FASTEST_USUAL or (speeds > _FASTEST * math.sqrt(3)).any()):
            layout.doubt = "the table is laid out as Axivity's export is"
        return layout


def _lengths(table: Table, positions: list[int]) -> np.ndarray:
    """Return the length of a vector in each of the first rows."""
    if not positions:
        return np.empty(0)
    lengths = np.hypot.reduce([sample_numbers(table, at) for at in positions])
    return lengths[np.isfinite(lengths)]


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else math.nan
