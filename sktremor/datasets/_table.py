"""One long table of many people's samples, as a data set."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Bunch

from .._clock import time_header
from .._repair.frames import is_axis, is_label_name, to_pandas
from .._samples.channels import Units
from .._utils.checks import abridge
from ..core import UNKNOWN, Annotations, Recording, runs_of_values
from ._row_list import RowList

if TYPE_CHECKING:
    from narwhals.typing import IntoDataFrame

Columns = str | Sequence[str] | None

# Each may also end in "id", and is found whatever its case and punctuation.
_SUBJECTS = ("subject", "participant", "patient", "person", "user", "id")
_RECORDINGS = ("recording", "session", "visit", "trial", "file")
_LABELS = ("target", "label", "diagnosis", "class", "group")
_TIMES = ("time", "timestamp")

# A stamp's unit must be a power of ten in seconds; this is the tolerance on its logarithm.
_DECADE_TOLERANCE = 0.05


def load_table(
    table: "pd.DataFrame | IntoDataFrame",
    *,
    subject: str | None = None,
    recording: Columns = None,
    target: str | None = None,
    annotations: Columns = None,
    channels: Columns = None,
    time: str | None = None,
    fs: float | None = None,
    units: Units = None,
    as_frame: bool = False,
) -> Bunch:
    """Split a table with a row per sample into recordings, their labels and their subjects.

    Without ``target`` and ``annotations``, a column called ``target``, ``label``,
    ``diagnosis``, ``class`` or ``group`` is the target, or becomes annotations if it changes
    within a recording.

    Parameters
    ----------
    table : DataFrame of pandas or polars
        Time runs down the rows. With time stamps, the recordings' rows may be mixed.
    subject : str, optional
        The column of subjects, if it is not called ``subject``, ``participant``,
        ``patient``, ``person``, ``user`` or ``id``.
    recording : str or sequence of str, optional
        The columns that tell a subject's recordings apart. By default, those called
        ``recording``, ``session``, ``visit``, ``trial`` or ``file``; without any, each subject
        has one recording.
    target : str, optional
        The column with one label for each recording.
    annotations : str or sequence of str, optional
        Columns with a label for each sample, which become tasks of the same names. One of 0
        and 1 is a yes or no; any other holds grades or classes. Missing cells and -1 are unknown.
    channels : sequence of str, optional
        The sensor's columns. By default, those named as axes, such as ``acc_x`` or ``x``.
    time : str, optional
        The column of time stamps, if its name does not show that.
    fs : float, optional
        Sampling rate in Hz. Needed without time stamps.
    units : str, sequence of str or dict, optional
        As for :class:`~sktremor.Recording`.
    as_frame : bool, default=False
        Whether ``data`` is a DataFrame, with the column ``recording`` and beside it the
        covariates: the other columns that do not change within a recording.

    Returns
    -------
    Bunch
        ``data``, a list of :class:`~sktremor.Recording`, sorted by subject and recording;
        ``target``, or None; ``groups``, each row's subject as text; ``metadata``, a DataFrame
        of the columns that do not change within a recording; ``DESCR``; and, where there are
        any, ``annotations``, a list of :class:`~sktremor.Annotations`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktremor.datasets import load_table
    >>> table = pd.DataFrame({"subject": [7, 8], "label": ["PD", "HC"], "x": 0, "y": 0, "z": 1})
    >>> study = load_table(table.loc[table.index.repeat(100)], fs=50, units="g")
    >>> study.data[0]
    Recording('7', 2 s at 50 Hz, channels=[acc_x, acc_y, acc_z])
    >>> study.target.tolist(), study.groups.tolist()
    (['PD', 'HC'], ['7', '8'])
    """
    frame = _as_flat_frame(table)
    keys = _find_keys(frame, subject, recording)
    time = _first(_choose(frame, time, _TIMES))
    grouped = frame.groupby(keys, sort=True, observed=True)
    recording_of_row = grouped.ngroup().to_numpy()
    _, first_rows = np.unique(recording_of_row, return_index=True)
    steady = _steady_columns(frame, first_rows[recording_of_row])
    target, tasks = _find_labels(frame, target, annotations, steady)
    clocks = _find_clocks(frame, time, steady)
    names = _find_channels(frame, channels, taken=[*keys, *clocks, target, *tasks], steady=steady)
    yes_or_no = {task: _is_yes_or_no(frame[task]) for task in tasks}

    data, labels = [], []
    for key, rows in grouped:
        name = "/".join(map(str, key))
        try:
            signal = rows[[*clocks, *names]].reset_index(drop=True)
            data.append(Recording.from_frame(signal, fs, time=time, units=units, name=name))
            if len(data[-1].channels) > len(names):
                raise ValueError(f"say which of {clocks} holds the time stamps, with time=.")
            if tasks:
                labels.append(_annotate_rows(rows, yes_or_no, data[-1], _first(clocks), names))
        except ValueError as error:
            raise ValueError(f"Recording {name} (by {keys}): {error}") from None
    if not clocks:
        _warn_if_scattered(recording_of_row, keys)

    kept = [name for name in steady if name not in (*names, *clocks, *tasks)]
    metadata = frame.iloc[first_rows][kept].reset_index(drop=True)
    groups = metadata[keys[0]].to_numpy(dtype=str)
    bunch = Bunch(
        data=RowList(data),
        target=None,
        groups=groups,
        metadata=metadata,
        DESCR=f"{len(data)} recordings of {len(set(groups))} subjects, with the channels {names}.",
    )
    if target is not None:
        bunch.target = _as_target(metadata[target], data)
    if tasks:
        bunch.annotations = RowList(labels)
    if as_frame:
        covariates = [name for name in kept if name not in (*keys, target, "recording")]
        bunch.data = pd.concat([pd.Series(data, name="recording"), metadata[covariates]], axis=1)
    return bunch


def _as_flat_frame(table: "pd.DataFrame | IntoDataFrame") -> pd.DataFrame:
    """Return the table as pandas, with what its index says as columns."""
    frame = to_pandas(table)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"table must be a DataFrame of pandas or polars; got {type(table).__name__}. Read a "
            "file with pandas.read_csv first, or a folder of files with load_folder."
        )
    if frame.empty or frame.columns.has_duplicates:
        raise ValueError("The table must have rows, and a name of its own for each column.")
    if frame.index.name is None and frame.index.dtype.kind in "mM":
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels) if levels else frame


def _choose(frame: pd.DataFrame, given: Columns, usual: Sequence[str]) -> list[str]:
    """Return the columns that were asked for, or else those with a usual name, in that order."""
    if given is None:
        plain = {name: re.sub(r"[\W_]", "", str(name)).lower() for name in frame.columns}
        return [name for word in usual for name, key in plain.items() if key in (word, f"{word}id")]
    names = [given] if isinstance(given, str) else list(given)
    if missing := [name for name in names if name not in frame]:
        raise ValueError(f"There is no column {missing} among {abridge(list(frame.columns), 20)}.")
    return names


def _first(names: list[str]) -> str | None:
    return names[0] if names else None


def _find_keys(frame: pd.DataFrame, subject: str | None, recording: Columns) -> list[str]:
    """Return the column of subjects, and then those that tell their recordings apart."""
    if (subject := _first(_choose(frame, subject, _SUBJECTS))) is None:
        raise ValueError(
            f"None of the columns {abridge(list(frame.columns), 20)} names the subjects, whom "
            "a split must keep apart. Name it with subject=."
        )
    keys = list(dict.fromkeys([subject, *_choose(frame, recording, _RECORDINGS)]))
    if empty := [key for key in keys if frame[key].isna().any()]:
        raise ValueError(f"Columns {empty} have missing cells. Fill them in, or drop those rows.")
    return keys


def _steady_columns(frame: pd.DataFrame, first_row: np.ndarray) -> list[str]:
    """Return the columns in which every row equals the first of its recording."""
    steady = []
    for name, column in frame.items():
        codes = column.to_numpy() if column.dtype == np.float64 else pd.factorize(column)[0]
        if np.array_equal(codes, codes[first_row], equal_nan=True):
            steady.append(name)
    return steady


def _find_labels(
    frame: pd.DataFrame, target: str | None, annotations: Columns, steady: list[str]
) -> tuple[str | None, list[str]]:
    """Return the column of the target, if any, and the columns of annotations."""
    tasks = _choose(frame, annotations, ())
    found = [name for name in _choose(frame, target, _LABELS) if target or name not in tasks]
    if target is not None and target not in steady:
        raise ValueError(
            f"{target!r} changes within a recording, so it is no target. Pass it as "
            "annotations=, or name the columns that tell recordings apart with recording=."
        )
    if annotations is None and target is None:
        tasks = [name for name in found if name not in steady]
    return _first([name for name in found if name in steady]), tasks


def _find_clocks(frame: pd.DataFrame, time: str | None, steady: list[str]) -> list[str]:
    if time is not None:
        return [time]
    return [name for name in frame.columns if time_header(name) and name not in steady]


def _find_channels(
    frame: pd.DataFrame, channels: Columns, *, taken: list[str | None], steady: list[str]
) -> list[str]:
    if channels is not None:
        return _choose(frame, channels, ())
    free = [name for name in frame.select_dtypes("number") if name not in taken]
    moving = [name for name in free if name not in steady and not is_label_name(name)]
    axes = [name for name in free if is_axis(name, free)]
    if not axes and len(moving) != 1:
        raise ValueError(
            f"None of the columns {abridge(free, 20)} is named as a sensor's axis. Name them "
            "acc_x, acc_y and so on, or list them with channels=."
        )
    return axes or moving


def _as_target(column: pd.Series, data: list[Recording]) -> np.ndarray | pd.Categorical:
    if column.isna().any():
        raise ValueError(
            f"Recording {data[int(column.isna().argmax())].name} has no {column.name!r}. Fill it "
            "in, or drop its rows."
        )
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return column.array
    return np.array(column.tolist())


def _warn_if_scattered(recording_of_row: np.ndarray, keys: list[str]) -> None:
    n_stretches = np.count_nonzero(np.diff(recording_of_row)) + 1
    if n_stretches > recording_of_row.max() + 1:
        warnings.warn(
            f"The rows of a recording (by {keys}) lie in several places, and were joined as if "
            "unbroken, since there are no time stamps. Name them with time=, or the columns "
            "that tell recordings apart with recording=.",
            UserWarning,
            stacklevel=3,
        )


def _is_yes_or_no(column: pd.Series) -> bool:
    """Tell whether a column holds only 0 and 1, where it is known."""
    return set(column.dropna().unique().tolist()) <= {0, 1, UNKNOWN}


def _annotate_rows(
    rows: pd.DataFrame,
    yes_or_no: Mapping[str, bool],
    recording: Recording,
    time: str | None,
    channels: list[str],
) -> Annotations:
    """Return the columns named in ``yes_or_no`` as the tasks of the recording made of ``rows``."""
    if time is None:
        seconds = np.arange(len(rows)) / recording.fs
    else:
        rows = rows[rows[time].notna()]
        seconds = _row_seconds(rows[time], rows[channels].notna().all(axis=1), recording)
    by_time = np.argsort(seconds, kind="stable")
    edges = np.append(seconds[by_time], seconds.max() + 1 / recording.fs)
    intervals: dict[str, ArrayLike] = {}
    unknown, orders = {}, {}
    for task, is_binary in yes_or_no.items():
        column = rows[task].iloc[by_time]
        codes, values = pd.factorize(column)
        known = {code: value for code, value in enumerate(values) if value != UNKNOWN}
        runs = runs_of_values(codes, edges)
        unknown[task] = [(start, end) for start, end, code in runs if code not in known]
        if is_binary:
            intervals[task] = [(start, end) for start, end, code in runs if known.get(code) == 1]
            continue
        intervals[task] = [(start, end, known[code]) for start, end, code in runs if code in known]
        if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            orders[task] = column.dtype.categories.tolist()
    return Annotations(intervals, unknown, order=orders)


def _row_seconds(
    stamps: pd.Series, has_signal: pd.Series, recording: Recording
) -> NDArray[np.float64]:
    """Return each row's time in the recording, whatever the unit and origin of its stamp."""
    times = recording.times
    if len(stamps) == len(times) and has_signal.all() and stamps.is_monotonic_increasing:
        return times
    if stamps.dtype.kind == "u":
        stamps = stamps.astype(np.int64)
    elapsed = stamps - stamps[has_signal].min()
    if elapsed.dtype.kind == "m":
        elapsed = elapsed.dt.total_seconds()
    elapsed = elapsed.astype(float)
    tick = (times[-1] - times[0]) / elapsed[has_signal].max()
    decades = math.log10(tick)
    counts_samples = abs(math.log10(tick * recording.fs)) <= _DECADE_TOLERANCE
    if abs(decades - round(decades)) > _DECADE_TOLERANCE and not counts_samples:
        raise ValueError(
            "its clock had to be repaired, so the rows' labels cannot be placed in time. Where "
            "the clock restarts, tell the recordings apart with recording=."
        )
    return times[0] + elapsed.to_numpy() * tick
