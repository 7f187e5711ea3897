"""Labels that change within a recording."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._dsp.spans import true_spans
from .._utils.checks import check_positive
from ._frozen import Frozen, read_only

UNKNOWN = -1
# The columns that locate a window, in tables that also have one for each task.
_RESERVED = ("recording", "start", "end")
# Window edges are sums of floats: contact shorter than this is rounding, not overlap.
_SLACK_SECONDS = 1e-6


class Annotations(Frozen):
    """Labelled intervals of one recording, in seconds.

    A window takes the label of more than half of it. One that touches an unknown
    stretch is left out of training and scoring.

    Parameters
    ----------
    intervals : dict of str to array-like of shape (n_intervals, 2)
        For each task, the (start, end) of the stretches where it holds. Elsewhere it
        does not hold. An empty list says that it never does. Times are seconds, or
        timedeltas, from the recording's 0 s.
    unknown : array-like of shape (n_intervals, 2), or dict of them by task, optional
        Stretches without a label, for all tasks or for each.

    Examples
    --------
    >>> from sktremor import Annotations
    >>> labels = Annotations({"rest": [(0, 30)], "tremor": [(5, 20)]}, unknown=[(25, 26)])
    >>> labels.label("tremor", start=[0, 4, 24], end=[4, 8, 28])
    array([ 0,  1, -1], dtype=int8)
    """

    _intervals: dict[str, NDArray[np.float64]]
    _unknown: dict[str, NDArray[np.float64]]

    def __init__(
        self,
        intervals: Mapping[str, ArrayLike],
        unknown: ArrayLike | Mapping[str, ArrayLike] | None = None,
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
        self._store(
            _intervals={task: _merge(spans, task) for task, spans in intervals.items()},
            _unknown={task: _merge(unknown.get(task, ()), "unknown") for task in intervals},
        )

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, tasks: Sequence[str] | None = None) -> Self:
        """Build annotations from a table of intervals.

        Parameters
        ----------
        frame : DataFrame
            Columns ``start`` and ``end`` in seconds, and ``label``: a task, ``unknown``,
            or ``unknown:<task>``.
        tasks : sequence of str, optional
            Every task, including those with no interval here. By default, those present.

        Returns
        -------
        Annotations
            The table's intervals.
        """
        if missing := {"start", "end", "label"} - set(frame.columns):
            raise ValueError(f"The table needs start, end and label; it lacks {sorted(missing)}.")
        if frame["label"].isna().any():
            raise ValueError("An interval has no label. Name its task, or label it 'unknown'.")
        spans: dict[str, list[tuple[float, float]]] = {}
        for label, start, end in zip(frame["label"], frame["start"], frame["end"], strict=True):
            spans.setdefault(str(label), []).append((start, end))
        everywhere = spans.pop("unknown", [])
        present = list(dict.fromkeys(label.removeprefix("unknown:") for label in spans))
        tasks = present if tasks is None else np.atleast_1d(tasks).tolist()
        if stray := set(present) - set(tasks):
            raise ValueError(f"The table has labels {sorted(stray)}. Add them to tasks={tasks}.")
        return cls(
            {task: spans.get(task, []) for task in tasks},
            {task: everywhere + spans.get(f"unknown:{task}", []) for task in tasks},
        )

    @classmethod
    def from_samples(cls, labels: Mapping[str, ArrayLike] | pd.DataFrame, fs: float) -> Self:
        """Build annotations from a label for each sample.

        Parameters
        ----------
        labels : dict of str to array-like of shape (n_samples,), or DataFrame
            For each task, 1 where it holds, 0 where it does not, and NaN or -1 where
            that is unknown. The samples start at 0 s and have no gaps.
        fs : float
            The labels' rate in Hz.

        Returns
        -------
        Annotations
            The same labels as intervals.
        """
        check_positive("fs", fs)
        if not isinstance(labels, Mapping | pd.DataFrame):
            raise TypeError("Pass the labels by task, as in {'tremor': labels}.")
        intervals, unknown = {}, {}
        for task, column in labels.items():
            values = np.asarray(column, dtype=np.float64)
            values = np.where(np.isnan(values), UNKNOWN, values)
            if values.ndim != 1 or not np.isin(values, (0, 1, UNKNOWN)).all():
                raise ValueError(f"Labels of {task!r} must be one row of 0, 1, and NaN or -1.")
            intervals[str(task)] = true_spans(values == 1) / fs
            unknown[str(task)] = true_spans(values == UNKNOWN) / fs
        return cls(intervals, unknown)

    def to_frame(self) -> pd.DataFrame:
        """Return the intervals as a table that :meth:`from_frame` reads.

        Returns
        -------
        DataFrame of shape (n_intervals, 3)
            Columns ``start``, ``end`` and ``label``. A task that never holds has one row
            of no length, so that it is not lost.
        """
        spans = self._intervals | {f"unknown:{task}": own for task, own in self._unknown.items()}
        rows = [(start, end, label) for label, own in spans.items() for start, end in own]
        rows += [(0.0, 0.0, task) for task, own in self._intervals.items() if not len(own)]
        return pd.DataFrame(rows, columns=["start", "end", "label"])

    @property
    def tasks(self) -> tuple[str, ...]:
        """The names of the tasks."""
        return tuple(self._intervals)

    def label(self, task: str, start: ArrayLike, end: ArrayLike) -> NDArray[np.int8]:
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
            the window touches an unknown stretch.
        """
        start, end = np.asarray(start, dtype=np.float64), np.asarray(end, dtype=np.float64)
        holds = _overlap(self[task], start, end) > (end - start) / 2 + _SLACK_SECONDS
        unknown = _overlap(self._unknown[task], start, end) > _SLACK_SECONDS
        return np.where(unknown, UNKNOWN, holds).astype(np.int8)

    def __getitem__(self, task: str) -> NDArray[np.float64]:
        if task not in self._intervals:
            raise KeyError(f"There is no task {task!r}; the tasks are {list(self.tasks)}.")
        return read_only(self._intervals[task])

    def __contains__(self, task: object) -> bool:
        return task in self._intervals

    def _key(self) -> frozenset[Any]:
        return frozenset(
            (task, self[task].tobytes(), self._unknown[task].tobytes()) for task in self.tasks
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Annotations) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        totals = (f"{task}: {np.diff(self[task]).sum():g} s" for task in self.tasks)
        return f"Annotations({', '.join(totals)})"


def _as_seconds(spans: Any, task: str) -> NDArray[np.float64]:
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


def _merge(spans: Any, task: str) -> NDArray[np.float64]:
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
