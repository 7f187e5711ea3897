"""How long each label of a task lasts in each recording, before any window has been cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._repair.frames import is_frame
from .._utils.aliases import Floats
from ..core import UNKNOWN, Annotations, Data, Recording, Row, Windows
from ..models import annotation_classes, is_graded, label_windows
from ._duplicates import recordings_in
from ._outcomes import Array

# A recording's label is read at this many instants.
_N_INSTANTS = 500


class LabelledTime(NamedTuple):
    """The classes of a task, and how much of each recording has each."""

    classes: Array
    amounts: Floats  # (n_recordings, n_classes), in seconds, or in windows if X holds those


def default_task(y: Sequence[Annotations]) -> str:
    """Return "tremor" if it is annotated, and else the first task."""
    if any("tremor" in labels for labels in y):
        return "tremor"
    return y[0].tasks[0]


def measure_time(X: Data, y: Sequence[Annotations], task: str) -> LabelledTime:
    """Measure the time of each class. Gaps and unknown stretches count for none."""
    rows = [_with_clock(row) for row in recordings_in(X)]
    period = _guess_sample_period(rows, y)
    starts, ends, weights = zip(*(_probe(row, period) for row in rows), strict=True)
    recording = np.repeat(np.arange(len(rows)), [len(start) for start in starts])
    probes = {"recording": recording, "start": np.concatenate(starts), "end": np.concatenate(ends)}
    classes = annotation_classes(y, task)
    codes = label_windows(pd.DataFrame(probes), y, task, classes if is_graded(y, task) else None)
    known = codes != UNKNOWN
    counts = np.zeros((len(rows), len(classes)))
    np.add.at(counts, (recording[known], codes[known]), 1)
    return LabelledTime(classes, counts * np.array(weights)[:, None])


def _with_clock(row: Row) -> Recording | Windows | int:
    """Return a row that knows its times, or else its number of samples."""
    if isinstance(row, Recording | Windows):
        return row
    if not is_frame(row):
        return int(np.prod(np.shape(row)[-1:]))
    try:
        return Recording.from_frame(row)
    except ValueError:  # it has no time stamps
        return np.shape(row)[0]


def _guess_sample_period(
    rows: Sequence[Recording | Windows | int], y: Sequence[Annotations]
) -> float:
    """Return the shortest period at which the rows without a clock span their annotations.

    A wrong period scales everybody's share of time alike, and so does little to their balance.
    """
    periods = [
        labels._extent()[1] / row
        for row, labels in zip(rows, y, strict=True)
        if isinstance(row, int)
    ]
    return max((period for period in periods if period > 0), default=1.0)


def _probe(row: Recording | Windows | int, period: float) -> tuple[Floats, Floats, float]:
    """Return the starts and ends of the stretches to label, and what each one counts for."""
    if isinstance(row, Windows):
        return row.start, row.end, 1.0
    shares = np.arange(_N_INSTANTS) / _N_INSTANTS
    if isinstance(row, Recording):
        firsts, run_starts = row.runs.T
        samples = shares * row.n_samples
        run = np.searchsorted(firsts, samples, side="right") - 1
        start, seconds = run_starts[run] + (samples - firsts[run]) / row.fs, row.duration
    else:
        start, seconds = shares * row * period, row * period
    return start, start + seconds / _N_INSTANTS, seconds / _N_INSTANTS
