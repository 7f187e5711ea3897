"""From recordings or files to a table of endpoints, in one call."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..core import (
    Recording,
    StoredRecording,
    Units,
    check_rate,
    describe,
    in_pieces,
    is_long,
    naming,
    parse_channel,
)
from ..io import Entry, found_entries, listed_entries, merge_entries, read_recording
from ..models import flatten_steps, predict_windows
from ..preprocessing import BandpassFilter, Windower
from ._assessor import RestTremorAssessor
from ._endpoints import summarize
from ._periods import check_periods, keep_daytime, summarize_periods
from ._sensors import check_measurable

_IN_G = (
    "Gravity measures about 1, so the data look to be in g, but were taken as m/s². "
    "If so, amplitudes are 20 dB too low: pass units='g'."
)


def assess(
    X: Any,
    *,
    model: Any = None,
    by: str | None = None,
    daytime: tuple[float, float] | None = None,
    fs: float | None = None,
    units: Units = None,
    timezone: str | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Measure rest tremor in recordings or files.

    By default this is :func:`~sktremor.pipelines.rest_tremor`, run a block at a time,
    so that a week of data needs little memory beyond its own.

    Parameters
    ----------
    X : path, Recording, DataFrame or array, or a list of them
        A folder stands for the recordings in it, and an index for those that it lists.
        An array is (n_channels, n_samples) or (n_recordings, n_channels, n_samples).
        Rates and channels may differ.
    model : Pipeline, optional
        A fitted pipeline that ends in a :class:`RestTremorAssessor`.
    by : {"hour", "day"}, optional
        Give a row for each such period with data, on the recording's local clock.
        Without a clock time, periods count from the recording's start.
    daytime : (float, float), optional
        Count only these hours of the day, such as ``(8, 22)``.
    fs : float, optional
        Sampling rate in Hz, for arrays, and for tables and files without time stamps.
    units : str, sequence of str or dict, optional
        The units of arrays and tables, which are otherwise SI, and of files that do not
        show theirs. See :class:`Recording`.
    timezone : str, optional
        Where the recordings were made, such as ``"Europe/Madrid"``. Without it, Unix time
        stamps give hours in UTC.
    n_jobs : int, optional
        Workers. Files are read by joblib's workers, which may be on a Dask cluster.
    verbose : bool, default=False
        Whether to show progress over files.

    Returns
    -------
    DataFrame
        A row per recording, or per recording and ``period``: ``recording`` (its position),
        ``name``, the columns of :meth:`RestTremorAssessor.transform`, and ``notes`` on what
        was inferred or repaired in reading it.

    Examples
    --------
    >>> from sktremor import assess
    >>> from sktremor.datasets import make_cohort
    >>> simulated = make_cohort(2, n_sessions=1, random_state=0)
    >>> assess(simulated.data)[["name", "frequency_hz", "updrs_3_17"]].round(1)
           name  frequency_hz  updrs_3_17
    0  sim001_1           4.8         1.0
    1  sim002_1           NaN         0.0
    """
    check_periods(by, daytime)
    check_model(model)
    sources = list_sources(X)
    reading = {"fs": fs, "units": units, "timezone": timezone}
    options = {"model": model, "by": by, "daytime": daytime, "reading": reading}
    if len(sources) == 1 or not any(isinstance(source, Entry) for source in sources):
        return _assess_together(sources, n_jobs=n_jobs, **options)
    jobs = (delayed(_assess_together)([source], n_jobs=None, **options) for source in sources)
    results = Parallel(n_jobs, prefer="threads", return_as="generator")(jobs)
    tables = tqdm(results, total=len(sources), unit="file", disable=not verbose)
    numbered = [table.assign(recording=index) for index, table in enumerate(tables)]
    return pd.concat(numbered, ignore_index=True)


def check_model(model: Any) -> None:
    """Raise unless ``model`` is None or ends in an assessor."""
    if model is not None and not isinstance(flatten_steps(model)[-1], RestTremorAssessor):
        raise ValueError(
            f"The model must be a pipeline that ends in a RestTremorAssessor; got a "
            f"{type(model).__name__} that does not. Pass your detector to that step."
        )


def default_pipeline() -> Pipeline:
    """Return the filter, windower and assessor that need no training."""
    return make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())


def window_table(recordings: Sequence[Recording], model: Any, n_jobs: int | None) -> pd.DataFrame:
    """Return the assessor's row for every window, without a copy of any long recording."""
    if model is None:
        for index, recording in enumerate(recordings):
            with naming(index, recording):
                check_measurable(recording)
    *steps, assessor = flatten_steps(default_pipeline() if model is None else model)
    if n_jobs is not None:
        assessor = copy.copy(assessor).set_params(n_jobs=n_jobs)
    rows = [in_pieces(own) if is_long(own) else own for own in recordings]
    return predict_windows(make_pipeline(*steps, assessor), rows)


def tabulate(
    recordings: Sequence[Recording],
    windows: pd.DataFrame,
    by: str | None,
    daytime: tuple[float, float] | None,
) -> pd.DataFrame:
    """Return the table of ``assess`` from that of ``window_table``."""
    if by is None and daytime is None:
        summary = summarize(windows, windows["recording"].to_numpy(), len(recordings))
        index = np.arange(len(recordings))
    else:
        parts = []
        for position, own in windows.groupby("recording"):
            start_time = recordings[position].start_time
            with naming(position, recordings[position]):
                own = keep_daytime(own, start_time, daytime)
            if by is None or own.empty:
                parts.append(summarize(own, np.zeros(len(own), dtype=np.intp), 1))
                if by is not None:
                    parts[-1].insert(0, "period", pd.NaT)
            else:
                parts.append(summarize_periods(own, start_time, by))
        summary = pd.concat(parts, ignore_index=True)
        index = np.repeat(np.arange(len(recordings)), [len(part) for part in parts])
    summary.insert(0, "recording", index)
    summary.insert(1, "name", [recordings[own].name or "" for own in index.tolist()])
    return summary.assign(notes=[" ".join(recordings[own].notes) for own in index.tolist()])


def _assess_together(
    sources: Sequence[Any],
    *,
    model: Any,
    by: str | None,
    daytime: tuple[float, float] | None,
    reading: dict[str, Any],
    n_jobs: int | None,
) -> pd.DataFrame:
    recordings = [load(index, source, **reading) for index, source in enumerate(sources)]
    return tabulate(recordings, window_table(recordings, model, n_jobs), by, daytime)


def list_sources(X: Any) -> list[Any]:
    """Return an entry per recording, with folders expanded and files not yet read."""
    if isinstance(X, Mapping):
        raise TypeError(f"Pass recordings, not a {type(X).__name__}. For a data set, its .data.")
    single = isinstance(X, str | PathLike | Recording | pd.DataFrame)
    if single or (isinstance(X, np.ndarray) and X.ndim < 3 and X.dtype.kind in "fiu"):
        X = [X]
    sources = [own for source in X for own in _expand(source)]
    if not sources:
        raise ValueError("There is nothing to assess: pass at least one recording or file.")
    return sources


def _expand(source: Any) -> list[Any]:
    if not isinstance(source, str | PathLike):
        return [source]
    return merge_entries(listed_entries(Path(source)), found_entries(Path(source)))


def load(
    index: int, source: Any, *, fs: float | None, units: Units, timezone: str | None
) -> Recording:
    """Return one entry of ``list_sources`` as a recording."""
    if isinstance(source, Entry):
        given: dict[str, Any] = {"fs": fs, "units": units, "timezone": timezone}
        return read_recording(source.files, **(given | source.options))
    with naming(index, source):
        recording = _to_recording(source, fs, units)
    check_rate(index, recording, fs)
    if units is None and not isinstance(recording, StoredRecording) and _looks_like_g(recording):
        warnings.warn(f"{describe(index, recording)}: {_IN_G}", stacklevel=2)
        recording = recording._replace(notes=(*recording.notes, _IN_G))
    start_time = recording.start_time
    if timezone is None or start_time is None or start_time.tz is None:
        return recording
    return recording._replace(start_time=start_time.tz_convert(timezone))


def _looks_like_g(recording: Recording) -> bool:
    axes = [i for i, name in enumerate(recording.channels) if parse_channel(name).sensor == "acc"]
    if len(axes) != 3:
        return False
    # Over a second, movement averages out and gravity does not.
    size = min(recording.n_samples, max(1, round(recording.fs)))
    firsts = [(recording.n_samples - size) * quarter // 4 for quarter in range(5)]
    sums = (recording.data[:, first : first + size].sum(axis=1).tolist() for first in firsts)
    unlike = (own for own in sums if abs(math.hypot(*(own[i] for i in axes)) / size - 1) >= 0.1)
    return len(list(islice(unlike, 2))) < 2


def _to_recording(source: Any, fs: float | None, units: Units) -> Recording:
    if isinstance(source, pd.DataFrame):
        return Recording.from_frame(source, fs, units=units)
    if isinstance(source, Recording):
        if units is not None:
            raise ValueError("a Recording is already in SI units. Give units= where it is made.")
        return source
    if fs is None:
        raise ValueError("a bare array has no sampling rate. Pass fs=.")
    return Recording(source, fs, units=units)
