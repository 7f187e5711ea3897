"""A ``.gt3x`` file that is cut short, which zipfile refuses: a zip file lists its parts last.

Each part also has a header of its own, so those that are left can be packed anew. The settings
usually follow the log and are lost, but the log repeats those that matter most.
"""

import mmap
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

from ..._clock import Log
from .._decoding.source import TemporaryPath, check_size
from ._gt3x_log import settings_in

_HEADER = re.compile(rb"PK\x03\x04.{26}\w{1,40}\.(?:bin|json|txt)", re.S)
# The way of packing, the checksum, the packed size, and the lengths of the name and of the extras.
_FIELDS = struct.Struct("<8xH4xLL4xHH")
_SAMPLES, _SETTINGS = ("log.bin", "activity.bin"), ("info.txt", "calibration.json")
_PIECE_BYTES = 2**16
_NO_LOG = "It is truncated, damaged or not an ActiGraph file: it has no log."


class _Part(NamedTuple):
    is_packed: bool
    checksum: int  # or 0, if it follows the data
    first: int
    stop: int


def rescue(file: PathLike[str], log: Log) -> PathLike[str]:
    """Return a sound file with what is left of this one."""
    if not os.path.getsize(file):
        raise ValueError(_NO_LOG)
    copy = TemporaryPath()
    with (
        open(file, "rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
        zipfile.ZipFile(copy, "w") as archive,
    ):
        parts = _find_parts(content)
        for name in parts.keys() & _SAMPLES:
            with archive.open(name, "w", force_zip64=True) as member:
                member.writelines(_unpack(content, parts[name]))
        if not archive.namelist():
            raise ValueError(_NO_LOG)
        for name in parts.keys() & _SETTINGS:
            text = b"".join(_unpack(content, parts[name]))
            if text and _is_whole(content, parts[name], text):
                archive.writestr(name, text)
        log.warn("It is truncated, and was read as far as it goes. Copy it again if you can.")
        if "info.txt" not in archive.namelist():
            archive.writestr("info.txt", _settings_from_log(archive))
            log.warn(
                "Its settings are lost, so the rate and scale come from its log. Any correction "
                "for this one device, of its calibration or its axes, is missing."
            )
    return copy


def _find_parts(content: mmap.mmap) -> dict[str, _Part]:
    starts = [found.start() for found in _HEADER.finditer(content)]
    parts = {}
    for start, stop in zip(starts, [*starts[1:], len(content)], strict=False):
        method, checksum, size, n_name, n_extra = _FIELDS.unpack_from(content, start)
        at = start + _FIELDS.size
        name, first = content[at : at + n_name].decode("latin-1"), at + n_name + n_extra
        last = min(first + size, stop) if size else stop
        parts[name] = _Part(method != zipfile.ZIP_STORED, checksum, first, last)
    return parts


def _unpack(content: mmap.mmap, part: _Part) -> Iterator[bytes]:
    inflater, n_bytes = zlib.decompressobj(-zlib.MAX_WBITS), 0
    for at in range(part.first, part.stop, _PIECE_BYTES):
        piece = content[at : min(at + _PIECE_BYTES, part.stop)]
        if part.is_packed:
            piece = inflater.decompress(piece)
        n_bytes += len(piece)
        check_size(n_bytes, len(content))
        yield piece


def _is_whole(content: mmap.mmap, part: _Part, text: bytes) -> bool:
    """Tell whether a part fits its checksum, which may stand just after it."""
    checksum = zlib.crc32(text)
    if part.checksum:
        return checksum == part.checksum
    return content.find(checksum.to_bytes(4, "little"), part.first, part.stop) >= 0


def _settings_from_log(archive: zipfile.ZipFile) -> str:
    if "log.bin" in archive.namelist():
        with archive.open("log.bin") as stream:
            if settings := settings_in(stream.read(_PIECE_BYTES)):
                return settings
    raise ValueError("It is truncated, and its rate and scale are lost. Copy it again.")
