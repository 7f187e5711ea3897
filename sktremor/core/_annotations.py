"""Labels that change within a recording."""

import math
from collections.abc import Hashable, Mapping, Sequence
from datetime import date, timedelta
from numbers import Real
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._clock import UNIX_SECONDS
from .._dsp.spans import true_spans
from .._repair.frames import is_frame, to_pandas
from .._samples.blocks import Frozen, read_only
from .._utils.checks import check_positive

UNKNOWN = -1
# The column in which ``to_frame`` writes grades and classes.
_VALUE = "label_value"
_TIME_NAMES = ("time", "timestamp")
# Window edges are sums of floats: contact shorter than this is rounding, not overlap.
_SLACK_SECONDS = 1e-6

# Stretches of time, of shape (n_spans, 2), in seconds.
Grade = str | int | float  # or a class
Spans = NDArray[np.float64]

# The columns that locate a window, in tables that also have one for each task.
_RESERVED = ("recording", "start", "end")


class Annotations(Frozen):
    """Labelled intervals of one recording, in seconds.

    A window takes the label of more than half of it. One that touches an unknown
    stretch is left out of training and scoring.

    Parameters
    ----------
    intervals : dict of str to array-like of shape (n_intervals, 2) or (n_intervals, 3)
        For each task, the (start, end) of the stretches where it holds. Elsewhere it
        does not hold. An empty list says that it never does. Times are seconds, or
        timedeltas, from the recording's 0 s. With (start, end, value), each stretch has a
        grade or a class, and a window that no one value covers more than half of is unknown.
    unknown : array-like of shape (n_intervals, 2), or dict of them by task, optional
        Stretches without a label, for all tasks or for each.
    order : dict of str to sequence, optional
        For tasks whose grades are text: every grade, lowest first.

    Examples
    --------
    >>> from sktremor import Annotations
    >>> labels = Annotations({"rest": [(0, 30)], "tremor": [(5, 20)]}, unknown=[(25, 26)])
    >>> labels.label("tremor", start=[0, 4, 24], end=[4, 8, 28])
    array([ 0,  1, -1], dtype=int8)
    >>> rated = Annotations({"severity": [(0, 10, 0), (10, 30, 2)]})
    >>> rated.label("severity", start=[0, 9, 29], end=[4, 13, 33])
    array([ 0.,  2., nan])
    """

    _intervals: dict[str, NDArray[np.float64]]
    _unknown: dict[str, NDArray[np.float64]]
    _graded: Mapping[str, dict[Grade, Spans]] = MappingProxyType({})
    _order: Mapping[str, tuple[Grade, ...]] = MappingProxyType({})
    # How long labels by sample last, if they came without the time at which they start.
    _seconds_without_clock: float | None = None

    def __init__(
        self,
        intervals: Mapping[str, ArrayLike],
        unknown: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        order: Mapping[str, Sequence[Grade]] | None = None,
    ) -> None:
        if not isinstance(intervals, Mapping) or not intervals:
            raise ValueError("Pass intervals by task, as in {'tremor': [(5, 20)], 'rest': []}.")
        if any(not isinstance(task, str) or task in _RESERVED for task in intervals):
            raise ValueError(
                f"Name each task by a string other than {_RESERVED}; got {list(intervals)}."
            )
        if not isinstance(unknown, Mapping):
            unknown = dict.fromkeys(intervals, () if unknown is None else unknown)
        if stray := set(unknown) - set(intervals):
            raise ValueError(f"unknown names {sorted(stray)}; the tasks are {list(intervals)}.")
        graded = {t: _split_by_value(rows, t) for t, rows in intervals.items() if _has_values(rows)}
        covered = {t: [span for spans in graded[t].values() for span in spans] for t in graded}
        self._store(
            _intervals={t: _merge(covered.get(t, spans), t) for t, spans in intervals.items()},
            _unknown={task: _merge(unknown.get(task, ()), "unknown") for task in intervals},
            _graded=graded,
            _order=_check_order(order or {}, graded, list(intervals)),
        )

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, tasks: Sequence[str] | None = None, value: str | None = None
    ) -> Self:
        """Build annotations from a table of intervals.

        Parameters
        ----------
        frame : DataFrame
            Columns ``start`` and ``end`` in seconds, and ``label``: a task, ``unknown``,
            or ``unknown:<task>``.
        tasks : sequence of str, optional
            Every task, including those with no interval here. By default, those present.
        value : str, optional
            A column with each interval's grade or class, empty for tasks of yes or no. An
            ordered categorical keeps its order.

        Returns
        -------
        Annotations
            The table's intervals.
        """
        return cls(**_read_interval_table(to_pandas(frame), tasks, value))

    @classmethod
    def from_samples(
        cls, labels: Mapping[str, ArrayLike] | pd.DataFrame, fs: float, *, graded: bool = False
    ) -> Self:
        """Build annotations from a label for each sample.

        Parameters
        ----------
        labels : dict of str to array-like of shape (n_samples,), or DataFrame
            For each task, 1 where it holds, 0 where it does not, and NaN or -1 where
            that is unknown. A ``time`` column, or an index of times, says when each sample
            was taken, as for :meth:`Recording.from_frame`. Without one, the samples have no gaps
            and start at 0 s; or, if they last as long as their recording, at its first sample.
        fs : float
            The labels' rate in Hz.
        graded : bool, default=False
            Whether numbers are grades, such as 0 to 4. Text is always a class, and an
            ordered categorical keeps its order.

        Returns
        -------
        Annotations
            The same labels as intervals.
        """
        check_positive("fs", fs)
        if not isinstance(labels, Mapping) and not is_frame(labels):
            raise TypeError("Pass the labels by task, as in {'tremor': labels}.")
        arguments, seconds = _read_samples(to_pandas(labels), fs, graded)
        return cls(**arguments)._replace(_seconds_without_clock=seconds)

    def to_frame(self) -> pd.DataFrame:
        """Return the intervals as a table that :meth:`from_frame` reads.

        Returns
        -------
        DataFrame of shape (n_intervals, 3)
            Columns ``start``, ``end`` and ``label``. A task that never holds has one row
            of no length, so that it is not lost. Grades and classes add a column,
            ``label_value``.
        """
        plain = {task: times for task, times in self._intervals.items() if task not in self._graded}
        spans = plain | {f"unknown:{task}": times for task, times in self._unknown.items()}
        rows = [(*span, label, None) for label, times in spans.items() for span in times]
        for task, by_value in self._graded.items():
            rows += [(*span, task, value) for value, times in by_value.items() for span in times]
        rows += [
            (0.0, 0.0, task, None) for task, times in self._intervals.items() if not len(times)
        ]
        table = pd.DataFrame(rows, columns=["start", "end", "label", _VALUE])
        orders = {self._order.get(task) for task in self._graded}
        if len(orders) == 1 and (order := orders.pop()) is not None:
            table[_VALUE] = pd.Categorical(table[_VALUE], order, ordered=True)
        return table if self._graded else table.drop(columns=_VALUE)

    @property
    def tasks(self) -> tuple[str, ...]:
        """The names of the tasks."""
        return tuple(self._intervals)

    def label(self, task: str, start: ArrayLike, end: ArrayLike) -> NDArray[Any]:
        """Label windows.

        Parameters
        ----------
        task : str
            One of ``tasks``.
        start, end : array-like of shape (n_windows,)
            The windows' edges in seconds.

        Returns
        -------
        ndarray of shape (n_windows,)
            1 where the task holds for more than half of the window, else 0; -1 where
            the window touches an unknown stretch. For a task with grades or classes, the
            value of more than half of the window; unknown is NaN, or None among text.
        """
        start, end = np.asarray(start, dtype=np.float64), np.asarray(end, dtype=np.float64)
        if task in self._graded:
            values = list(self._graded[task])
            is_text = any(isinstance(value, str) for value in values)
            choices = np.array([*values, None], dtype=object if is_text else np.float64)
            return choices[self._codes(task, start, end, values)]
        holds = _overlap(self[task], start, end) > (end - start) / 2 + _SLACK_SECONDS
        unknown = _overlap(self._unknown[task], start, end) > _SLACK_SECONDS
        return np.where(unknown, UNKNOWN, holds).astype(np.int8)

    def _codes(
        self, task: str, start: NDArray[np.float64], end: NDArray[np.float64], classes: list[Any]
    ) -> NDArray[np.intp]:
        """Return the position in ``classes`` of each window's grade or class, or -1."""
        codes = np.full(start.shape, UNKNOWN)
        for value, spans in self._graded.get(task, {}).items():
            holds = _overlap(spans, start, end) > (end - start) / 2 + _SLACK_SECONDS
            if holds.any():
                codes[holds] = classes.index(value)
        touches_unknown = _overlap(self._unknown[task], start, end) > _SLACK_SECONDS
        return np.where(touches_unknown, UNKNOWN, codes)

    def _starting_at(self, seconds: float) -> Self:
        """Return labels by sample that came without a clock, with the first at this time."""

        def later(spans: Mapping[Any, Spans]) -> dict[Any, Spans]:
            return {key: times + seconds for key, times in spans.items()}

        return self._replace(
            _intervals=later(self._intervals),
            _unknown=later(self._unknown),
            _graded={task: later(by_value) for task, by_value in self._graded.items()},
            _seconds_without_clock=None,
        )

    def _extent(self) -> tuple[float, float]:
        """Return the first and last finite time of any interval; they are reversed if none."""
        edges = [edge for spans in self._intervals.values() for edge in spans.ravel().tolist()]
        finite = [edge for edge in edges if math.isfinite(edge)]
        return min(finite, default=math.inf), max(finite, default=-math.inf)

    def __getitem__(self, task: str) -> NDArray[np.float64]:
        if task not in self._intervals:
            raise KeyError(f"There is no task {task!r}; the tasks are {list(self.tasks)}.")
        return read_only(self._intervals[task])

    def __contains__(self, task: object) -> bool:
        return task in self._intervals

    def _key(self) -> frozenset[Hashable]:
        spans = [(task, self[task].tobytes(), self._unknown[task].tobytes()) for task in self.tasks]
        values = [
            (task, value, times.tobytes())
            for task, by_value in self._graded.items()
            for value, times in by_value.items()
        ]
        return frozenset([*spans, *values, *self._order.items()])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Annotations) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        totals = (f"{task}: {np.diff(self[task]).sum():g} s" for task in self.tasks)
        return f"Annotations({', '.join(totals)})"


def _check_order(
    order: Mapping[str, Sequence[Grade]],
    graded: Mapping[str, Mapping[Grade, Spans]],
    tasks: list[str],
) -> dict[str, tuple[Grade, ...]]:
    if not isinstance(order, Mapping) or not set(order) <= set(tasks):
        raise ValueError(f"Pass order by task, as in {{{tasks[0]!r}: ['none', 'mild', 'severe']}}.")
    checked = {task: tuple(_plain_value(grade, task) for grade in order[task]) for task in order}
    for task, grades in checked.items():
        if stray := [value for value in graded.get(task, ()) if value not in grades]:
            raise ValueError(f"{task!r} has the grades {stray}, which its order {grades} lacks.")
    return checked


# Tables of intervals, and labels by sample


def _read_interval_table(
    frame: pd.DataFrame, tasks: Sequence[str] | None, value: str | None
) -> dict[str, Any]:
    """Return the intervals of a table with ``start``, ``end``, ``label`` and perhaps values."""
    if missing := {"start", "end", "label"} - set(frame.columns):
        raise ValueError(f"The table needs start, end and label; it lacks {sorted(missing)}.")
    if value is not None and value not in frame:
        raise ValueError(f"There is no column {value!r} among {list(frame.columns)}.")
    if frame["label"].isna().any():
        raise ValueError("An interval has no label. Name its task, or label it 'unknown'.")
    values = frame.get(value or _VALUE, pd.Series(None, index=frame.index, dtype=object))
    labels = [str(label) for label in frame["label"]]
    graded = {label for label, known in zip(labels, values.notna(), strict=True) if known}
    graded = {label for label in graded if label.partition(":")[0] != "unknown"}
    spans: dict[str, list[tuple[Any, ...]]] = {}
    for label, start, end, grade in zip(labels, frame["start"], frame["end"], values, strict=True):
        interval = (start, end, grade) if label in graded else (start, end)
        spans.setdefault(label, []).append(interval)
    everywhere = spans.pop("unknown", [])
    present = list(dict.fromkeys(label.removeprefix("unknown:") for label in spans))
    names = present if tasks is None else np.atleast_1d(tasks).tolist()
    if stray := set(present) - set(names):
        raise ValueError(f"The table has labels {sorted(stray)}. Add them to tasks={names}.")
    order = _order_of(values)
    return {
        "intervals": {task: spans.get(task, []) for task in names},
        "unknown": {task: everywhere + spans.get(f"unknown:{task}", []) for task in names},
        "order": None if order is None else dict.fromkeys(graded, order),
    }


def _read_samples(
    labels: Mapping[str, ArrayLike] | pd.DataFrame, fs: float, graded: bool
) -> tuple[dict[str, Any], float | None]:
    """Return the intervals of each task's labels, and their length if they have no clock."""
    times = [name for name in labels if str(name).lower() in _TIME_NAMES]
    lengths = []
    intervals: dict[str, Any] = {}
    unknown, orders = {}, {}
    for name in (name for name in labels if name not in times):
        task, column = str(name), to_pandas(labels[name])
        if np.ndim(column) != 1:
            raise ValueError(f"Labels of {task!r} must be one row of 0, 1, and NaN or -1.")
        column = pd.Series(column)
        stamps = pd.Index(to_pandas(labels[times[0]]), name="time") if times else column.index
        column, edges, has_clock = _place_samples(column, stamps, fs)
        if not has_clock:
            lengths.append(edges[-1])
        is_text = pd.to_numeric(pd.Series(column.dropna().unique()), errors="coerce").isna().any()
        if not is_text:
            if column.dtype.kind == "O":
                column = column.astype(object)
            numbers = pd.to_numeric(column).astype(np.float64)
            column = numbers.mask(numbers == UNKNOWN)
        unknown[task] = edges[true_spans(column.isna().to_numpy())]
        if graded or is_text:
            codes, values = pd.factorize(column)
            runs = runs_of_values(codes, edges)
            intervals[task] = [(start, end, values[code]) for start, end, code in runs if code >= 0]
            if (order := _order_of(column)) is not None:
                orders[task] = order
        elif column.dropna().isin([0, 1]).all():
            intervals[task] = edges[true_spans((column == 1).to_numpy())]
        else:
            raise ValueError(
                f"Labels of {task!r} must be one row of 0, 1, and NaN or -1. For grades, pass "
                "graded=True."
            )
    return {"intervals": intervals, "unknown": unknown, "order": orders}, max(lengths, default=None)


def _place_samples(labels: pd.Series, stamps: pd.Index, fs: float) -> tuple[pd.Series, Spans, bool]:
    """Return the labels in order of time, their edges in seconds, and whether those are a clock's.

    Like a recording, they keep stamps in seconds, and count from the first of any other kind.
    """
    is_time = stamps.dtype.kind in "mM" or str(stamps.name).lower() in _TIME_NAMES
    if not is_time or stamps.notna().sum() < 2:
        return labels, np.arange(len(labels) + 1) / fs, False
    if stamps.dtype.kind not in "mMfiu" or len(stamps) != len(labels):
        raise ValueError("Give a time for each label, as a number, a timedelta or a datetime.")
    labels = labels.set_axis(stamps)[stamps.notna()].sort_index(kind="stable")
    stamps, has_clock = labels.index, labels.index.dtype.kind != "M"
    if stamps.dtype.kind in "mM":
        elapsed = stamps if has_clock else stamps - stamps[0]
        seconds = elapsed.total_seconds().to_numpy()
    else:
        seconds = stamps.to_numpy(dtype=np.float64)
        steps = np.diff(np.unique(seconds))
        step = np.median(steps) if len(steps) else 0
        # Seconds, milliseconds or smaller units, whichever gives about this rate
        per_second = 1000 ** max(0, round(np.log10(max(1, step * fs)) / 3))
        has_clock = per_second == 1 and seconds[0] < UNIX_SECONDS[0]
        seconds = seconds if has_clock else (seconds - seconds[0]) / per_second
    return labels, np.append(seconds, seconds[-1] + 1 / fs), has_clock


def _order_of(column: pd.Series) -> list[Grade] | None:
    is_ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    return column.dtype.categories.tolist() if is_ordered else None


# Stretches of time


def _has_values(intervals: ArrayLike) -> bool:
    """Tell whether intervals are (start, end, value)."""
    return np.asarray(intervals, dtype=object).shape[1:] == (3,)


def _split_by_value(intervals: ArrayLike, task: str) -> dict[Grade, Spans]:
    """Return the spans of each value among (start, end, value); a missing value is none."""
    pairs: dict[Grade, list[tuple[float, float]]] = {}
    for start, end, value in np.asarray(intervals, dtype=object):
        if not pd.isna(value):
            pairs.setdefault(_plain_value(value, task), []).append((start, end))
    by_value = {value: _merge(spans, task) for value, spans in pairs.items()}
    every = np.vstack([np.empty((0, 2)), *by_value.values()])
    starts, ends = every[np.argsort(every[:, 0])].T
    if (clashes := starts[1:][starts[1:] < ends[:-1] - _SLACK_SECONDS]).size:
        raise ValueError(
            f"{task!r} has two values at {clashes[0]:g} s. Let each interval end where the next "
            "begins, or give each rater or kind a task of its own."
        )
    return by_value


def _plain_value(value: object, task: str) -> Grade:
    """Return a grade or class as text or a number, with 2.0 as 2."""
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, Real | np.bool_):
        raise ValueError(f"A grade or class of {task!r} must be a number or text; got {value!r}.")
    return int(float(value)) if float(value).is_integer() else float(value)


def runs_of_values(
    codes: NDArray[np.intp], edges: NDArray[np.float64]
) -> list[tuple[float, float, int]]:
    """Return (start, end, code) for each stretch of equal codes; sample i starts at edges[i]."""
    firsts = np.flatnonzero(np.diff(codes, prepend=codes[:1] - 1))
    stops = np.append(firsts, len(codes))[1:]
    return list(zip(edges[firsts], edges[stops], codes[firsts], strict=True))


def _as_seconds(spans: ArrayLike, task: str) -> NDArray[np.float64]:
    array = np.asarray(spans)
    first = array.flat[0] if array.size else None
    if isinstance(first, date | np.datetime64):
        raise ValueError(
            f"The intervals of {task!r} are clock times, but must count from the recording's "
            "start. Subtract its start_time."
        )
    if isinstance(first, timedelta | np.timedelta64):
        return pd.to_timedelta(array.ravel()).total_seconds().to_numpy().reshape(array.shape)
    return array.astype(np.float64)


def _merge(spans: ArrayLike, task: str) -> NDArray[np.float64]:
    """Return (start, end) pairs as sorted, disjoint spans in seconds."""
    array = _as_seconds(spans, task)
    if not array.size:
        return np.empty((0, 2))
    if array.ndim != 2 or array.shape[1] != 2 or not (array[:, 0] <= array[:, 1]).all():
        raise ValueError(
            f"The intervals of {task!r} must be (start, end) pairs in seconds, with no NaN "
            "and no end before its start, as in [(0, 30), (45, 60)]."
        )
    starts, ends = array[np.argsort(array[:, 0])].T
    ends = np.maximum.accumulate(ends)
    opens = np.concatenate([[True], starts[1:] > ends[:-1]])
    merged = np.column_stack([starts[opens], ends[np.roll(opens, -1)]])
    return merged[merged[:, 0] < merged[:, 1]]


def _overlap(
    spans: NDArray[np.float64], start: NDArray[np.float64], end: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the seconds of each window that sorted, disjoint spans cover."""
    if not len(spans) or not start.size:
        return np.zeros_like(start)
    spans = spans.clip(start.min(), end.max())
    lengths = spans[:, 1] - spans[:, 0]
    covered = np.cumsum(lengths)
    edges, totals = spans.ravel(), np.column_stack([covered - lengths, covered]).ravel()
    return np.interp(end, edges, totals) - np.interp(start, edges, totals)
