"""Labels that change within a recording."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import check_positive
from ._blocks import Frozen, read_only
from ._frames import is_frame, to_pandas
from ._intervals import (
    SLACK_SECONDS,
    Spans,
    has_values,
    merge,
    overlap,
    plain_value,
    split_by_value,
)
from ._label_tables import UNKNOWN, VALUE, read_interval_table, read_samples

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
    _graded: Mapping[str, dict[Any, Spans]] = MappingProxyType({})
    _order: Mapping[str, tuple[Any, ...]] = MappingProxyType({})

    def __init__(
        self,
        intervals: Mapping[str, ArrayLike],
        unknown: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        order: Mapping[str, Sequence[Any]] | None = None,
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
        graded = {t: split_by_value(own, t) for t, own in intervals.items() if has_values(own)}
        covered = {t: [span for own in graded[t].values() for span in own] for t in graded}
        self._store(
            _intervals={t: merge(covered.get(t, spans), t) for t, spans in intervals.items()},
            _unknown={task: merge(unknown.get(task, ()), "unknown") for task in intervals},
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
        return cls(**read_interval_table(to_pandas(frame), tasks, value))

    @classmethod
    def from_samples(
        cls, labels: Mapping[str, ArrayLike] | pd.DataFrame, fs: float, *, graded: bool = False
    ) -> Self:
        """Build annotations from a label for each sample.

        Parameters
        ----------
        labels : dict of str to array-like of shape (n_samples,), or DataFrame
            For each task, 1 where it holds, 0 where it does not, and NaN or -1 where
            that is unknown. The samples start at 0 s and have no gaps.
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
        return cls(**read_samples(to_pandas(labels), fs, graded))

    def to_frame(self) -> pd.DataFrame:
        """Return the intervals as a table that :meth:`from_frame` reads.

        Returns
        -------
        DataFrame of shape (n_intervals, 3)
            Columns ``start``, ``end`` and ``label``. A task that never holds has one row
            of no length, so that it is not lost. Grades and classes add a column,
            ``label_value``.
        """
        plain = {task: own for task, own in self._intervals.items() if task not in self._graded}
        spans = plain | {f"unknown:{task}": own for task, own in self._unknown.items()}
        rows = [(*span, label, None) for label, own in spans.items() for span in own]
        for task, by_value in self._graded.items():
            rows += [(*span, task, value) for value, own in by_value.items() for span in own]
        rows += [(0.0, 0.0, task, None) for task, own in self._intervals.items() if not len(own)]
        table = pd.DataFrame(rows, columns=["start", "end", "label", VALUE])
        orders = {self._order.get(task) for task in self._graded}
        if len(orders) == 1 and (order := orders.pop()) is not None:
            table[VALUE] = pd.Categorical(table[VALUE], order, ordered=True)
        return table if self._graded else table.drop(columns=VALUE)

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
        holds = overlap(self[task], start, end) > (end - start) / 2 + SLACK_SECONDS
        unknown = overlap(self._unknown[task], start, end) > SLACK_SECONDS
        return np.where(unknown, UNKNOWN, holds).astype(np.int8)

    def _codes(
        self, task: str, start: NDArray[np.float64], end: NDArray[np.float64], classes: list[Any]
    ) -> NDArray[np.intp]:
        """Return the position in ``classes`` of each window's grade or class, or -1."""
        codes = np.full(start.shape, UNKNOWN)
        for value, spans in self._graded.get(task, {}).items():
            holds = overlap(spans, start, end) > (end - start) / 2 + SLACK_SECONDS
            if holds.any():
                codes[holds] = classes.index(value)
        touches_unknown = overlap(self._unknown[task], start, end) > SLACK_SECONDS
        return np.where(touches_unknown, UNKNOWN, codes)

    def _extent(self) -> tuple[float, float]:
        """Return the first and last finite time of any interval; they are reversed if none."""
        edges = [edge for own in self._intervals.values() for edge in own.ravel().tolist()]
        finite = [edge for edge in edges if math.isfinite(edge)]
        return min(finite, default=math.inf), max(finite, default=-math.inf)

    def __getitem__(self, task: str) -> NDArray[np.float64]:
        if task not in self._intervals:
            raise KeyError(f"There is no task {task!r}; the tasks are {list(self.tasks)}.")
        return read_only(self._intervals[task])

    def __contains__(self, task: object) -> bool:
        return task in self._intervals

    def _key(self) -> frozenset[Any]:
        spans = [(task, self[task].tobytes(), self._unknown[task].tobytes()) for task in self.tasks]
        values = [
            (task, value, own.tobytes())
            for task, by_value in self._graded.items()
            for value, own in by_value.items()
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
    order: Mapping[str, Sequence[Any]], graded: Mapping[str, Mapping[Any, Spans]], tasks: list[str]
) -> dict[str, tuple[Any, ...]]:
    if not isinstance(order, Mapping) or not set(order) <= set(tasks):
        raise ValueError(f"Pass order by task, as in {{{tasks[0]!r}: ['none', 'mild', 'severe']}}.")
    checked = {task: tuple(plain_value(own, task) for own in order[task]) for task in order}
    for task, grades in checked.items():
        if stray := [value for value in graded.get(task, ()) if value not in grades]:
            raise ValueError(f"{task!r} has the grades {stray}, which its order {grades} lacks.")
    return checked
