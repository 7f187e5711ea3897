"""A table of results that stays within a number of bytes, for any number of threads."""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Value = TypeVar("Value")
# What a value was made from, and how.
Key = tuple[Hashable, Hashable]

# What the Python objects around one value's arrays weigh.
_ENTRY_BYTES = 2048
# A search goes round and round its rows. If they do not all fit, dropping the oldest for each new
# one would drop each just before its turn. So nothing that the last few calls used makes way.
_RECENT_CALLS = 16


@dataclass(slots=True)
class _Entry(Generic[Value]):
    value: Value
    buffers: Mapping[int, int]
    last_call: int


class BoundedStore(Generic[Value]):
    """Keeps values while there is room, and makes room by dropping those longest unused."""

    def __init__(self) -> None:
        self._clear()
        if hasattr(os, "register_at_fork"):  # another thread may be halfway through a change
            os.register_at_fork(after_in_child=self._clear)

    def _clear(self) -> None:
        self.n_bytes = 0
        self._entries: OrderedDict[Key, _Entry[Value]] = OrderedDict()
        self._keys_by_source: dict[Hashable, set[Key]] = {}
        self._n_holders: dict[int, int] = {}
        self._n_calls = 0
        self._last_refusal = -_RECENT_CALLS
        # The garbage collector may call ``forget`` while its own thread holds the lock.
        self._lock = threading.RLock()

    @property
    def is_full(self) -> bool:
        """Whether a value was turned away in one of the last few calls."""
        return self._n_calls - self._last_refusal < _RECENT_CALLS

    def knows(self, source: Hashable) -> bool:
        """Tell whether anything made from this source is here."""
        return source in self._keys_by_source

    def look_up(self, keys: Sequence[Key | None]) -> list[Value | None]:
        """Return each key's value, or None. This counts as one call."""
        values: list[Value | None] = [None] * len(keys)
        with self._lock:
            self._n_calls += 1
            for index, key in enumerate(keys):
                if key is not None and (entry := self._entries.get(key)) is not None:
                    self._entries.move_to_end(key)
                    entry.last_call = self._n_calls
                    values[index] = entry.value
        return values

    def offer(self, key: Key, value: Value, buffers: Mapping[int, int], limit: float) -> None:
        """Keep a value if room can be made for it under ``limit`` bytes.

        ``buffers`` has the size of each piece of memory that the value holds, by its ``id``.
        Memory that several values share counts once.
        """
        with self._lock:
            if key in self._entries:
                return
            while self.n_bytes + (cost := self._cost(buffers)) > limit:
                if cost > limit or not self._drop_oldest_if_idle():
                    self._last_refusal = self._n_calls
                    return
            self.n_bytes += cost
            for buffer in buffers:
                self._n_holders[buffer] = self._n_holders.get(buffer, 0) + 1
            self._keys_by_source.setdefault(key[0], set()).add(key)
            self._entries[key] = _Entry(value, buffers, self._n_calls)

    def shrink_to(self, limit: float) -> None:
        """Drop the values longest unused, until the rest fit in ``limit`` bytes."""
        with self._lock:
            while self._entries and self.n_bytes > limit:
                self._release(*self._entries.popitem(last=False))

    def forget(self, source: Hashable) -> None:
        """Drop all that was made from one source."""
        with self._lock:
            for key in self._keys_by_source.pop(source, ()):
                if (entry := self._entries.pop(key, None)) is not None:
                    self._release(key, entry)

    def _drop_oldest_if_idle(self) -> bool:
        if not self._entries:
            return False
        key, entry = self._entries.popitem(last=False)
        if self._n_calls - entry.last_call < _RECENT_CALLS:
            self._entries[key] = entry
            self._entries.move_to_end(key, last=False)
            return False
        self._release(key, entry)
        return True

    def _cost(self, buffers: Mapping[int, int]) -> int:
        new = [size for buffer, size in buffers.items() if buffer not in self._n_holders]
        return _ENTRY_BYTES + sum(new)

    def _release(self, key: Key, entry: _Entry[Value]) -> None:
        self.n_bytes -= _ENTRY_BYTES
        for buffer, size in entry.buffers.items():
            self._n_holders[buffer] -= 1
            if not self._n_holders[buffer]:
                del self._n_holders[buffer]
                self.n_bytes -= size
        siblings = self._keys_by_source.get(key[0], set())
        siblings.discard(key)
        if not siblings:
            self._keys_by_source.pop(key[0], None)
