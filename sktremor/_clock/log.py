"""What a reading has to tell its user, gathered over the pages and said once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._utils.messages import Message


@dataclass(frozen=True, eq=False)
class Fix:
    """A kind of repair. In its ``note``, ``{count}`` and ``{seconds}`` stand for the totals."""

    note: str
    warns: bool = False
    remedy: str = ""


PAUSES = Fix("Pauses were left as gaps ({count}, {seconds:.6g} s in all).")
HOLES = Fix(
    "Holes of up to 50 ms, as dropped packets leave, were interpolated "
    "({count}, {seconds:.3g} s in all)."
)
MISSING_CELLS = Fix("Rows with a missing cell were left as gaps ({count}).")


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

    def reword(self, change: Callable[[str], str]) -> None:
        """Change all that was said."""
        self.notes[:] = map(change, self.notes)
        self.warnings[:] = map(change, self.warnings)

    def clear(self) -> None:
        """Forget all that was said."""
        self.notes.clear()
        self.warnings.clear()


@dataclass
class _Total:
    details: dict[str, float | str]
    count: int = 0
    seconds: float = 0.0


class Tally:
    """Adds up the repairs of each kind.

    A note's details, other than its totals, are those of the first time. Pages overlap, so
    ``span`` holds the times whose repairs the present page counts.
    """

    def __init__(self) -> None:
        self.span = (-math.inf, math.inf)
        self._totals: dict[Fix, _Total] = {}

    def add(
        self, fix: Fix, count: int | np.integer = 1, seconds: float = 0, **details: float | str
    ) -> None:
        """Count repairs, whatever ``span`` is."""
        if count:
            total = self._totals.setdefault(fix, _Total(details))
            total.count += int(count)
            total.seconds += float(seconds)

    def add_at(
        self, fix: Fix, times: NDArray[np.float64], seconds: NDArray[np.float64] | None = None
    ) -> None:
        """Add a repair at each of the times, each of which cost so many seconds."""
        counted = self.in_span(times)
        cost = 0 if seconds is None else seconds[counted].sum()
        self.add(fix, int(counted.sum()), cost)

    def in_span(self, times: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Mark the times that the present page counts."""
        low, high = self.span
        return (times >= low) & (times < high)

    def count(self, fix: Fix) -> int:
        """Return how many repairs of one kind there have been so far."""
        return self._totals[fix].count if fix in self._totals else 0

    def seconds(self, fix: Fix) -> float:
        """Return what the repairs of one kind have cost so far."""
        return self._totals[fix].seconds if fix in self._totals else 0.0

    def report(self, log: Log, label: str = "") -> None:
        """Write one note for each kind."""
        for fix, total in self._totals.items():
            if total.count <= 0:
                continue
            text = label + fix.note.format(
                count=total.count, seconds=total.seconds, **total.details
            )
            if fix.remedy:
                text = Message(f"{text} ", fix.remedy)
            say = log.warn if fix.warns else log.note
            say(text)
