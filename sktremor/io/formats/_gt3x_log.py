"""The log in a ``.gt3x`` file, as ActiGraph's GT3X-File-Format describes it.

Each record has a separator, a type, a Unix time, a size, a payload and a checksum. They are cut
apart here, because pygt3x cannot find the next record after a damaged size or a byte of padding.
"""

import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ._damage import BATTERY_LIFE, Damage, Dated, without_misdated

ACTIVITY, ACTIVITY_2, ACTIVITY_3 = 0, 26, 27
BITS_PER_SAMPLE = {ACTIVITY: 36, ACTIVITY_2: 48, ACTIVITY_3: 36}

_HEADER = struct.Struct("<BBLH")
_SEPARATOR = b"\x1e"
_LONGEST_RECORD = _HEADER.size + 2**16
# The bytes of a record, with its checksum, give this under exclusive or.
_SOUND = 0xFF
_PADDING, _LONGEST_PADDING = b"\x00\xff", 64
_EVENT, _FALLS_ASLEEP, _WAKES = 3, b"\x08", b"\x09"
_METADATA, _PARAMETERS = 6, 21
_UTC_OFFSET = re.compile(rb'"UtcOffset":"([-+\d:]+)"')
# A parameter's address space and identifier, and then its value.
_PARAMETER = struct.Struct("<HH4s")
_ACCEL_SCALE, _SAMPLE_RATE = (0, 55), (1, 10)
_FEATURE_ENABLE, _SLEEP_MODE_BIT = (1, 2), 4
# A copy lies within half as many records of the first.
_MOST_COPIES = 4000
# Samples follow the record of waking within so many seconds.
_WAKING = 2


class _Record(NamedTuple):
    type: int
    time: int
    payload: bytes
    n_lost: int  # the damaged bytes before it


class Second(NamedTuple):
    """A record of acceleration, and the counts to 1 g that the log states, or 0."""

    time: int
    type: int
    payload: bytes
    scale: float


class Pause(NamedTuple):
    """Seconds without samples. Unless the log says that they were sleep, they only may be."""

    start: int
    stop: int
    is_sleep: bool


def read_log(pieces: Iterable[bytes], fs: int, damage: Damage) -> Iterator[Second | Pause]:
    """Yield the records of acceleration, and the pauses after them that may be idle sleep."""
    record_bytes = _HEADER.size + 1 + fs * BITS_PER_SAMPLE[ACTIVITY] // 8
    scale, sleep = 0.0, _Sleep()
    dated = _without_copies(_records(pieces))
    for *_, (type_, time, payload, n_lost) in without_misdated(dated, damage, BATTERY_LIFE):
        if n_lost:
            damage.n_blocks += max(round(n_lost / record_bytes), 1)
        if n_lost >= record_bytes:  # It may have woken in what is lost.
            yield from sleep.break_off()
        if _has_samples(type_, payload):
            yield from sleep.pause_before(time)
            yield Second(time, type_, payload, scale)
            record_bytes = max(record_bytes, _HEADER.size + 1 + len(payload))
            continue
        event = payload if type_ == _EVENT else b""
        sleep.see(time, event)
        if type_ in BITS_PER_SAMPLE:  # A record without a sample marks that it was plugged in.
            yield from sleep.break_off()
        elif type_ == _PARAMETERS:
            parameters = _parameters(payload)
            scale = _as_float(parameters.get(_ACCEL_SCALE, bytes(4))) or scale
            sleep.is_enabled |= bool(parameters.get(_FEATURE_ENABLE, b"\0")[0] & _SLEEP_MODE_BIT)
    yield from sleep.break_off()


def settings_in(start: bytes) -> str:
    """Return what the start of a log states, as lines of ``info.txt``; nothing, if too little."""
    parameters: dict[tuple[int, int], bytes] = {}
    zone = ""
    for *_, record in _records([start]):
        if record.type == _PARAMETERS:
            parameters |= _parameters(record.payload)
        elif record.type == _METADATA and (found := _UTC_OFFSET.search(record.payload)):
            zone = zone or f"TimeZone: {found[1].decode()}"
    if _SAMPLE_RATE not in parameters or _ACCEL_SCALE not in parameters:
        return ""
    return f"Sample Rate: {int.from_bytes(parameters[_SAMPLE_RATE], 'little')}\n{zone}"


class _Sleep:
    """What the log says of the time since the last sample."""

    def __init__(self) -> None:
        self.is_enabled = self._is_asleep = False
        # The first second without samples, and the last at which it is known to have slept.
        self._since: int | None = None
        self._until: int | None = None

    def see(self, time: int, event: bytes) -> None:
        """Take a record without samples."""
        if self._is_asleep or event in (_FALLS_ASLEEP, _WAKES):
            self._since, self._until = self._since or time, max(time, self._until or time)
            self._is_asleep = event != _WAKES

    def pause_before(self, time: int) -> list[Pause]:
        """Take a record with samples, and return the pause that it ends, if there is one."""
        stop, is_sleep = time, self._until is not None
        if self._until is not None and not self._is_asleep and time > self._until + _WAKING:
            stop = self._until
        pauses = self._pauses(stop, is_sleep) if is_sleep or self.is_enabled else []
        self._since, self._until, self._is_asleep = time + 1, None, False
        return pauses

    def break_off(self) -> list[Pause]:
        """Return the sleep so far, if any: nothing is known of the time that follows."""
        pauses = [] if self._until is None else self._pauses(self._until, is_sleep=True)
        self._since, self._until, self._is_asleep = None, None, False
        return pauses

    def _pauses(self, stop: int, is_sleep: bool) -> list[Pause]:
        if self._since is not None and 0 < stop - self._since <= BATTERY_LIFE:
            return [Pause(self._since, stop, is_sleep)]
        return []


def _has_samples(type_: int, payload: bytes) -> bool:
    return 8 * len(payload) >= BITS_PER_SAMPLE.get(type_, math.inf)


def _records(pieces: Iterable[bytes]) -> Iterator[Dated[_Record]]:
    """Yield the sound records. Damage at the very end comes as a last record of no type."""
    pieces, text, n_lost, time = iter(pieces), b"", 0, 0
    is_last = False
    while not is_last:
        piece = next(pieces, b"")
        text, is_last, at = text + piece, not piece, 0
        # A record is sound if this changes by _SOUND from its first byte to the one after its last.
        parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(text, np.uint8)).tobytes()
        # A record that begins after this may go on in the next piece.
        limit = len(text) if is_last else len(text) - _LONGEST_RECORD
        while at < limit:
            stop = _record_end(text, at)
            if stop and parity[stop] ^ parity[at] == _SOUND and _is_in_step(text, stop, n_lost):
                _, type_, time, _ = _HEADER.unpack_from(text, at)
                payload = text[at + _HEADER.size : stop - 1]
                # Other records, such as an epoch's counts, need not come in order of time.
                start = time if _has_samples(type_, payload) else math.nan
                yield start, start + 1, _Record(type_, time, payload, n_lost)
                at, n_lost = stop, 0
                continue
            stop = text.find(_SEPARATOR, at + 1)
            skipped = text[at:stop] if stop > 0 else text[at:]
            # The format allows a few zeros between records, and unused memory may follow the last.
            is_padding = not n_lost and not skipped.strip(_PADDING)
            if not (is_padding and (stop < 0 or len(skipped) < _LONGEST_PADDING)):
                n_lost += len(skipped)
            at += len(skipped)
        text = text[at:]
    if n_lost:
        yield math.nan, math.nan, _Record(-1, time, b"", n_lost)


def _record_end(text: bytes, at: int) -> int:
    """Return where a record that begins here would end, or 0 if none can."""
    if not text.startswith(_SEPARATOR, at) or at + _HEADER.size > len(text):
        return 0
    stop: int = at + _HEADER.size + _HEADER.unpack_from(text, at)[-1] + 1
    return stop if stop <= len(text) else 0


def _is_in_step(text: bytes, stop: int, n_lost: int) -> bool:
    """One in 256 false records passes the checksum, so after damage another must follow it."""
    return not n_lost or stop == len(text) or text.startswith(_SEPARATOR, stop)


def _without_copies(records: Iterable[Dated[_Record]]) -> Iterator[Dated[_Record]]:
    """Drop the records that a logger wrote twice."""
    recent: dict[_Record, None] = {}
    for start, end, record in records:
        if record not in recent:
            if len(recent) > _MOST_COPIES:
                recent = dict.fromkeys(list(recent)[_MOST_COPIES // 2 :])
            recent[record] = None
            yield start, end, record


def _parameters(payload: bytes) -> dict[tuple[int, int], bytes]:
    whole = payload[: len(payload) - len(payload) % _PARAMETER.size]
    return {(space, number): value for space, number, value in _PARAMETER.iter_unpack(whole)}


def _as_float(value: bytes) -> float:
    """Read a signed fraction of three bytes, in units of 2 ** -23, and a signed exponent."""
    fraction = int.from_bytes(value[:3], "little", signed=True)
    return fraction * 2.0 ** (int.from_bytes(value[3:], signed=True) - 23)
