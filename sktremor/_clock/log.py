"""What a reading has to tell its user, gathered over the pages and said once."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

PAUSES = "Pauses were left as gaps ({count}, {seconds:.6g} s in all)."
HOLES = (
    "Holes of up to 50 ms, as dropped packets leave, were interpolated "
    "({count}, {seconds:.3g} s in all)."
)
MISSING_CELLS = "Rows with a missing cell were left as gaps ({count})."


@dataclass
class Log:
    """The notes of one reading, and those of them that deserve a warning."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Add a note, unless it is there."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Add a note that is also a warning."""
        self.note(text)
        if text not in self.warnings:
            self.warnings.append(text)

    def clear(self) -> None:
        """Forget all that was said."""
        self.notes.clear()
        self.warnings.clear()


@dataclass
class _Entry:
    details: dict[str, Any]
    warns: bool
    count: int = 0
    seconds: float = 0.0


class Tally:
    """Adds up the repairs of each kind.

    A kind is the text of its note, in which ``{count}`` and ``{seconds}`` stand for the totals.
    Other details are those of the first time. Pages overlap, so ``span`` holds the times
    whose repairs the present page counts.
    """

    def __init__(self) -> None:
        self.span = (-math.inf, math.inf)
        self._entries: dict[str, _Entry] = {}

    def add(
        self,
        text: str,
        count: int | np.integer = 1,
        seconds: float = 0,
        *,
        warns: bool = False,
        **details: Any,
    ) -> None:
        """Count repairs, whatever ``span`` is."""
        if count:
            entry = self._entries.setdefault(text, _Entry(details, warns))
            entry.count += int(count)
            entry.seconds += float(seconds)

    def add_at(
        self,
        text: str,
        times: NDArray[np.float64],
        seconds: NDArray[np.float64] | None = None,
        *,
        warns: bool = False,
    ) -> None:
        """Add a repair at each of the times, each of which cost so many seconds."""
        counted = self.in_span(times)
        self.add(
            text, int(counted.sum()), 0 if seconds is None else seconds[counted].sum(), warns=warns
        )

    def in_span(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Mark the times that the present page counts."""
        low, high = self.span
        return (times >= low) & (times < high)

    def count(self, text: str) -> int:
        """Return how many repairs of one kind there have been so far."""
        return self._entries[text].count if text in self._entries else 0

    def seconds(self, text: str) -> float:
        """Return what the repairs of one kind have cost so far."""
        return self._entries[text].seconds if text in self._entries else 0.0

    def report(self, log: Log, label: str = "") -> None:
        """Write one note for each kind."""
        for text, entry in self._entries.items():
            if entry.count <= 0:
                continue
            filled = text.format(count=entry.count, seconds=entry.seconds, **entry.details)
            (log.warn if entry.warns else log.note)(label + filled)
