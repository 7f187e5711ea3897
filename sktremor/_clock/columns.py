"""Which of a table's columns are clocks, and whose."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .names import owner_words, read_name
from .stamps import UNIX_SECONDS
from .steps import share

_LOOK = 2000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_MISSING = re.compile(r"|-+|\.|\?|n/?a|nan|nat|null|none|<na>|[+-]?inf(inity)?|#.*[!?a]", re.I)
_CLOCK_TIME = re.compile(r":|T\d\d\.\d\d")
_SENSOR_WORDS = {"acc", "gyro", "mag"}
_MOST_STEPS_BACK = 0.05
# A clock that ticks once a second, at 500 Hz.
_FEWEST_STEPS_FORWARD = 0.002
_REGULAR_PACKETS = 0.8
_PAUSE = 3
_LARGEST_SCATTER = 0.5

ToNumbers = Callable[[pd.Series, str], NDArray[Any]]


class Column(NamedTuple):
    """A column that may tell the time; ``fineness`` counts the first rows that it tells apart."""

    at: int
    name: str
    holds: Literal["numbers", "clock times", "dates", "counts"]
    first: str
    fineness: int
    stated_unit: str = ""


def describe_column(
    cells: pd.Series, at: int, name: str, stated_unit: str, to_numbers: ToNumbers, told: bool
) -> Column | None:
    """Say what a column holds, or nothing if it is empty or only its name suggests a clock."""
    head = cells.iloc[:_LOOK]
    filled = (unicodedata.normalize("NFKC", str(own)).strip() for own in head.dropna().iloc[:20])
    if not (first := next((cell for cell in filled if not _MISSING.fullmatch(cell)), "")):
        return None
    own = read_name(name, stated_unit)
    doubtful = not told and own is not None and own.kind != "time"
    if head.dtype.kind not in "fiu" and not _NUMBER.fullmatch(first.replace("−", "-")):
        is_clock = _CLOCK_TIME.search(first) and not _is_midnight(head)
        holds: Any = "clock times" if is_clock else "dates"
        return None if doubtful else Column(at, name, holds, first, head.nunique())
    try:
        numbers = to_numbers(head, name).astype(np.float64)
    except ValueError:
        if doubtful:
            return None
        raise
    numbers = numbers[np.isfinite(numbers)]
    is_counter = doubtful and own is not None and own.kind == "counter"
    if doubtful and not (_counts(numbers) if is_counter else _runs_like_a_clock(numbers)):
        return None
    holds = "counts" if is_counter else "numbers"
    return Column(at, name, holds, first, _fineness(numbers), stated_unit)


def own_columns(
    columns: list[Column], names: Sequence[str], axes: Sequence[Sequence[int]]
) -> list[list[Column]]:
    """Return for each sensor the columns that are its own, by name or by place; else none."""
    ticking = [own for own in columns if own.holds != "counts" and own.fineness > 1]
    if len(ticking) < 2:
        return [[] for _ in axes]
    words = [owner_words(names[own[0]]) for own in axes]
    by_name = [_named_for(ticking, own, words) for own in words]
    if any(by_name):
        return by_name
    return _placed_beside(ticking, axes)


def shared_columns(columns: list[Column], owned: list[list[Column]]) -> list[Column]:
    """Return the columns that are no one sensor's."""
    taken = {column.at for own in owned for column in own}
    free = [own for own in columns if own.at not in taken]
    return [own for own in free if _SENSOR_WORDS.isdisjoint(owner_words(own.name))] or free


def holding(what: str, columns: list[Column]) -> list[Column]:
    """Return the columns that hold one kind of thing."""
    return [own for own in columns if own.holds == what]


def is_before_2000(column: Column) -> bool:
    """Tell numbers that are too small to be Unix time."""
    return float(column.first.replace(",", ".").replace("−", "-")) < UNIX_SECONDS[0]


def plain_numbers(cells: pd.Series, name: str) -> NDArray[Any]:
    """Return a column as numbers, with NaN for anything else."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiu":
        return cells.to_numpy()
    return pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)


def refuse_odd_text(columns: list[Column]) -> None:
    """Raise for a column of time that changes, but holds neither numbers nor clock times."""
    for column in columns:
        if column.fineness > 2:
            raise ValueError(
                f"Column {column.name!r} starts with {column.first[:40]!r}, which is neither a "
                "plain number nor a clock time. Correct it, or pass time=."
            )


def _named_for(columns: list[Column], words: set[str], all_words: list[set[str]]) -> list[Column]:
    """Return the columns that share the most words with a sensor, and none with just others."""
    others = (set().union(*all_words) | _SENSOR_WORDS) - words
    telling = words - set.intersection(*all_words) if len(all_words) > 1 else words
    scores = {}
    for column in columns:
        own = owner_words(column.name)
        if own & (telling | (words & _SENSOR_WORDS)) and not own & others:
            scores[column] = len(own & words)
    return [column for column, score in scores.items() if score == max(scores.values())]


def _placed_beside(columns: list[Column], axes: Sequence[Sequence[int]]) -> list[list[Column]]:
    """Where tables stand side by side, each with its time, give a sensor the time beside it."""
    places = [column.at for column in columns]
    firsts = [min(own) for own in axes]
    stems = [re.sub(r"[._ ]?\d+$", "", column.name) for column in columns]
    interleaved = any(min(places) < first < max(places) for first in firsts)
    is_repeated = len(set(stems)) < len(stems) and all(stems)
    if not (is_repeated or interleaved):
        return [[] for _ in axes]
    time_leads = min(places) < min(firsts)
    chosen = []
    for first in firsts:
        side = [own for own in columns if (own.at < first) == time_leads]
        chosen.append(sorted(side, key=lambda own: abs(own.at - first))[:1])
    # One column for all, among unlike ones, is no table side by side.
    if not is_repeated and len({own[0].at for own in chosen if own}) < 2:
        return [[] for _ in axes]
    return chosen


def _is_midnight(head: pd.Series) -> bool:
    return head.dtype.kind == "M" and bool((head == head.dt.normalize()).all())


def _fineness(numbers: NDArray[np.float64]) -> int:
    """Count the rows that numbers tell apart; none if they restart, as parts of a second do."""
    if not numbers.size:
        return 0
    restarts = (np.diff(numbers) < -np.ptp(numbers) / 2).sum()
    return 0 if 1 < restarts < len(numbers) / 20 else len(np.unique(numbers))


def _rises(steps: NDArray[np.float64]) -> bool:
    return share(steps < 0) < _MOST_STEPS_BACK and share(steps > 0) > _FEWEST_STEPS_FORWARD


def _counts(numbers: NDArray[np.float64]) -> bool:
    """Tell a count: whole numbers that rise, mostly by the same amount after as many rows."""
    steps = np.diff(numbers)
    if not _rises(steps) or (numbers % 1).any():
        return False
    forward = np.flatnonzero(steps > 0)
    rows_per_count = np.diff(forward, prepend=-1)
    is_regular = share(rows_per_count == np.median(rows_per_count)) > _REGULAR_PACKETS
    return is_regular and share(steps[forward] == steps[forward].min()) > 0.5


def _runs_like_a_clock(numbers: NDArray[np.float64]) -> bool:
    """Tell a clock from a signal: it rises, as fast in its first half as in its second."""
    steps = np.diff(numbers)
    may_be_quaternion = numbers.size > 0 and numbers[0] != 0 and np.abs(numbers).max() <= 1
    if may_be_quaternion or not _rises(steps):
        return False
    without_pauses = steps.clip(0, _PAUSE * steps[steps > 0].mean())
    early, late = (half.sum() for half in np.array_split(without_pauses, 2))
    return bool(abs(early - late) <= _LARGEST_SCATTER * (early + late))
