"""From recordings or files to a table of endpoints, in one call."""

import copy
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline, make_pipeline
from tqdm import tqdm

from .._clock import ClockChange
from .._repair.frames import is_frame, to_pandas
from .._samples.channels import Units, parse_channel
from .._utils.checks import check_choice
from .._utils.jobs import run_jobs
from .._utils.steps import flatten_steps
from ..core import (
    NothingLeft,
    Recording,
    assemble_all,
    check_rate,
    describe,
    in_pieces,
    is_long,
    naming_row,
    numbering_from,
    open_blocks,
)
from ..io import Entry, check_options, found_entries, listed_entries, merge_entries, read_blocks
from ..preprocessing import BandpassFilter, ChannelSelector, Windower
from ._assessors import ActionTremorAssessor, Assessor, RestTremorAssessor
from ._endpoints import KINDS
from ._observations import check_measurable, one_of_each_sort
from ._periods import By, check_periods
from ._tables import failed_row, find_warnings, join_rows, tabulate
from ._window_table import WindowTable

# How an error names a recording that is assessed alone.
_LABEL = re.compile(r"^Recording \d+( \(.*?\))?: ")
_GO_ON = " With errors='nan', it gets a row of NaN and the others go on."


def assess(
    X: Any,
    *,
    kind: str = "rest",
    supervised: bool = False,
    cut_points: str | Sequence[float] | None = None,
    model: Any = None,
    by: By = None,
    daytime: tuple[float, float] | None = None,
    fs: float | None = None,
    units: Units = None,
    timezone: str | None = None,
    errors: str = "raise",
    n_jobs: int | None = None,
    verbose: bool = False,
    keep_sleep: bool = False,
    sensors: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Measure rest, postural or kinetic tremor in recordings or files.

    By default this is :func:`~sktremor.pipelines.rest_tremor`, run a block at a time,
    so that a week of data needs little memory beyond its own.

    Parameters
    ----------
    X : path, Recording, DataFrame or array, or a list of them
        A folder stands for the recordings in it, and an index for those that it lists.
        An array is (n_channels, n_samples) or (n_recordings, n_channels, n_samples).
        Rates and channels may differ.
    kind : {"rest", "postural", "kinetic"}, default="rest"
        Rest tremor is looked for wherever the arm rests. The other two take the whole
        recording as a held posture or as a movement, by
        :func:`~sktremor.pipelines.action_tremor`. An index's ``kind`` column overrides this.
    supervised : bool, default=False
        Whether the recordings of kind ``"rest"`` are rest tests that someone watched, so that
        all the time counts as rest.
    cut_points : {"wrist", "fingertip"} or four floats, optional
        The peak-to-peak displacements in cm at which the grades 1 to 4 begin. By default
        those of the model, or for the wrist: 0.02, 0.1, 0.3 and 1.
    model : Pipeline, optional
        A fitted pipeline that ends in a :class:`RestTremorAssessor` or an
        :class:`ActionTremorAssessor`, which then sets the kind.
    by : {"hour", "day", "week"} or a length such as "30min", optional
        Give a row for each such period with data. Periods count from the local midnight before
        the recording, or from its start if it has no clock time. A week is made of its days
        with 10 hours of wear between 8:00 and 22:00; ``valid_days`` counts them, and with
        fewer than three its measures are NaN.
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
    errors : {"raise", "nan"}, default="raise"
        With ``"nan"``, a recording that is too short or cannot be read gives a warning and a
        row of NaN, with the reason in ``notes``, and the others are still assessed.
    n_jobs : int, optional
        Workers. Files are read by joblib's workers, which may be on a Dask cluster.
    verbose : bool, default=False
        Whether to show progress over files.
    keep_sleep : bool, default=False
        Whether to count a night's sleep as rest. By default it is left out, and its length is
        ``sleep_hours``.
    sensors : str or sequence of str, optional
        What to read from files, such as ``"acc"`` or ``"right_wrist"``. See
        :func:`read_recording`.

    Returns
    -------
    DataFrame
        A row per recording, or per recording and ``period``: ``recording`` (its position),
        ``name``, the columns of :meth:`RestTremorAssessor.transform`, ``kind``, and ``notes``
        on what was repaired in reading it, what was left out, and why a score is missing.

    Examples
    --------
    >>> from sktremor import assess
    >>> from sktremor.datasets import make_cohort
    >>> simulated = make_cohort(2, n_sessions=1, activities="rest", random_state=0)
    >>> assess(simulated.data)[["name", "frequency_hz", "updrs_3_17"]].round(1)
           name  frequency_hz  updrs_3_17
    0  sim001_1           4.8         3.0
    1  sim002_1           NaN         0.0
    """
    check_periods(by, daytime)
    check_choice("errors", errors, ("raise", "nan"))
    chosen = choose_model(model, kind, supervised, cut_points, keep_sleep)
    sources = list_sources(X, sensors)
    default_kind = assessor_of(chosen).kind
    kinds = [kind_of(source, default_kind) for source in sources]
    models = {default_kind: chosen}
    for other in set(kinds) - {default_kind}:
        if model is not None:
            check_kind(model, other)
        models[other] = choose_model(None, other, supervised, cut_points, keep_sleep)
    job = _Job(
        by, daytime, model, {"fs": fs, "units": units, "timezone": timezone, "sensors": sensors}
    )

    if errors == "nan":
        # A mistyped option is the caller's fault, and no recording's.
        check_options(**job.reading)
    if len(sources) == 1 or not any(isinstance(source, Entry) for source in sources):
        # If one of them fails, they are assessed again one by one, to find which.
        with suppress(ValueError, OSError) if errors == "nan" else nullcontext():
            return job.run(sources, models[kinds[0]], n_jobs)
    jobs = (
        partial(job.run_alone, index, sources[index], models[name], errors)
        for index, name in enumerate(kinds)
    )
    progress = partial(tqdm, total=len(sources), unit="file", disable=not verbose)
    results = run_jobs(jobs, n_jobs, progress, prefer="threads")
    tables = []
    for index, result in enumerate(results):
        if isinstance(result, str):
            name = sources[index].name if isinstance(sources[index], Entry | Recording) else None
            label = f"Recording {index}" + (f" ({name})" if name else "")
            warnings.warn(f"{label} has a row of NaN. {result}", stacklevel=2)
            tables.append(failed_row(name or "", result, kinds[index], by))
        else:
            tables.append(result)
    return join_rows(tables)


@dataclass(frozen=True)
class _Job:
    """The options that all sources share."""

    by: By
    daytime: tuple[float, float] | None
    given_model: Any
    reading: dict[str, Any]

    def run(self, sources: Sequence[Any], model: Any, n_jobs: int | None = None) -> pd.DataFrame:
        recordings = load(sources, self.given_model, n_jobs, **self.reading)
        try:
            windows = judge_windows(recordings, model, n_jobs)
        except NothingLeft as error:
            error.args = (f"{error}{_GO_ON}",)
            raise
        for index, messages in find_warnings(recordings, windows).items():
            for message in messages:
                warnings.warn(f"{describe(index, recordings[index])}: {message}", stacklevel=3)
        return tabulate(recordings, windows, assessor_of(model), self.by, self.daytime)

    def run_alone(self, index: int, source: Any, model: Any, errors: str) -> pd.DataFrame | str:
        """Return the table of one source or, if ``errors`` allows, the reason that it has none."""
        try:
            with numbering_from(index):
                return self.run([source], model)
        except (ValueError, OSError) as error:
            if errors == "raise" or isinstance(error, NotFittedError):
                raise
            reason, n_labels = _LABEL.subn("", str(error).removesuffix(_GO_ON))
            return reason[:1].upper() + reason[1:] if n_labels else reason


def judge_windows(recordings: Sequence[Recording], model: Any, n_jobs: int | None) -> WindowTable:
    """Run the model's steps, without a copy of any long recording. The caller warns of faults."""
    *steps, assessor = flatten_steps(model)
    if steps and isinstance(steps[0], BandpassFilter) and len(steps) == 2:
        # Our message on a low rate says more than the filter's would.
        for index, recording in one_of_each_sort(recordings):
            with naming_row(index, recording):
                check_measurable(recording)
    if n_jobs is not None:
        assessor = copy.copy(assessor).set_params(n_jobs=n_jobs)
    rows = [in_pieces(recording) if is_long(recording) else recording for recording in recordings]
    for step in steps:
        rows = step.transform(rows)
    return assessor._judge_windows(rows, warn=False)


# The pipeline that the options ask for


def default_pipeline(kind: str = "rest") -> Pipeline:
    """Return the filter, windower and assessor that need no training."""
    check_choice("kind", kind, KINDS)
    if kind == "rest":
        return make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())
    # A low-pass would weaken the top of the band, or not fit under the Nyquist frequency.
    return make_pipeline(BandpassFilter(0.5, None), Windower(2.56), ActionTremorAssessor(kind))


def check_model(model: Any) -> None:
    """Raise unless ``model`` is None or ends in an assessor."""
    if model is not None and not isinstance(flatten_steps(model)[-1], Assessor):
        raise ValueError(
            "The model must be a pipeline that ends in a RestTremorAssessor or an "
            f"ActionTremorAssessor; got a {type(model).__name__} that does not. Pass your "
            "detector to the RestTremorAssessor."
        )


def assessor_of(model: Any) -> Assessor:
    """Return a model's last step."""
    return flatten_steps(model)[-1]


def choose_model(
    model: Any, kind: str, supervised: bool, cut_points: Any, keep_sleep: bool
) -> Pipeline:
    """Return the pipeline that these options of ``assess`` ask for, leaving ``model`` as it is."""
    check_choice("kind", kind, KINDS)
    check_model(model)
    *steps, assessor = flatten_steps(default_pipeline(kind) if model is None else model)
    # "rest" is also what ``kind`` is when nothing was said.
    if kind != "rest":
        check_kind(assessor, kind)
    assessor = copy.copy(assessor)
    if isinstance(assessor, RestTremorAssessor):
        assessor.supervised = supervised or assessor.supervised
        assessor.keep_sleep = keep_sleep or assessor.keep_sleep
    if cut_points is not None:
        assessor.cut_points = cut_points
    assessor._check_params()
    # These learn nothing, but once fitted they refuse other channels. The detector knows better
    # which it needs, and checks for them.
    steps = [clone(step) if type(step) in (BandpassFilter, Windower) else step for step in steps]
    return make_pipeline(*steps, assessor)


def check_kind(model: Any, kind: str) -> None:
    """Raise unless the model measures this kind of tremor."""
    if (measured := assessor_of(model).kind) != kind:
        raise ValueError(
            f"The kind is {kind!r}, but the model measures {measured} tremor. Leave the model "
            "out, or assess each kind on its own."
        )


def kind_of(source: Any, default: str) -> str:
    """Return the kind of tremor that an index gives for this source, or else ``default``."""
    if not isinstance(source, Entry) or not source.kind:
        return default
    check_choice(f"The index's kind for {source.name}", source.kind, KINDS)
    return source.kind


# From paths, tables and arrays to recordings


def list_sources(X: Any, sensors: str | Sequence[str] | None = None) -> list[Any]:
    """Return an entry per recording, with folders expanded and files not yet read."""
    if isinstance(X, Mapping):
        raise TypeError(f"Pass recordings, not a {type(X).__name__}. For a data set, its .data.")
    single = isinstance(X, str | PathLike | Recording) or is_frame(X)
    if single or (isinstance(X, np.ndarray) and X.ndim < 3 and X.dtype.kind in "fiu"):
        X = [X]
    sources = [entry for source in X for entry in _expand(source)]
    if not sources:
        raise ValueError("There is nothing to assess: pass at least one recording or file.")
    if sensors is not None and not all(isinstance(source, Entry) for source in sources):
        raise ValueError(
            "sensors= chooses what to read from files. For recordings, tables and arrays, choose "
            f"first with ChannelSelector({sensors!r})."
        )
    return sources


def _expand(source: Any) -> list[Any]:
    if not isinstance(source, str | PathLike):
        return [to_pandas(source)]
    return merge_entries(listed_entries(Path(source)), found_entries(Path(source)))


def load(
    sources: Sequence[Any],
    model: Any,
    n_jobs: int | None,
    *,
    fs: float | None,
    units: Units,
    timezone: str | None,
    sensors: str | Sequence[str] | None = None,
) -> list[Recording]:
    """Return entries of ``list_sources`` as recordings; a long file stays on disk.

    ``model`` is the caller's own, or None. It says which of a file's channels are needed.
    """
    rows = list(sources)
    for index, source in enumerate(sources):
        if isinstance(source, Entry):
            options = {"fs": fs, "units": units, "timezone": timezone, "sensors": sensors}
            options |= source.options
            read = partial(read_blocks, source.files, choose=channel_chooser(model), n_jobs=n_jobs)
            rows[index] = open_blocks(partial(read, **options))
        elif isinstance(source, Recording):
            check_rate(index, source, fs)
            if units is not None:
                with naming_row(index, source):
                    raise ValueError(
                        "a Recording is already in SI units. Give units= where it is made."
                    )
    steps = flatten_steps(default_pipeline() if model is None else model)
    window = next((step.length for step in steps if isinstance(step, Windower)), 0.0)
    recordings = assemble_all(rows, fs, units, window)
    for index, recording in enumerate(recordings if timezone is not None else ()):
        start = recording.start_time
        if start is not None and start.tz is not None and not isinstance(sources[index], Entry):
            recordings[index] = _in_zone(recording, start.tz_convert(timezone))
    return recordings


def _in_zone(recording: Recording, start: pd.Timestamp) -> Recording:
    """Give a recording its start in the caller's zone, which overrules its stamps' offsets."""
    recording = recording._replace(start_time=start)
    notes = tuple(note for note in recording.notes if not isinstance(note, ClockChange))
    return recording if notes == recording.notes else recording._replace(notes=notes)


def channel_chooser(model: Any) -> Callable[[tuple[str, ...]], tuple[str, ...]] | None:
    """Return a function that picks the model's channels, so that others' gaps drop no data."""
    if model is None:
        return _inertial_channels
    first = flatten_steps(model)[0]
    # Positions would point at other channels, once some are gone.
    if isinstance(first, ChannelSelector) and np.asarray(first.channels).dtype.kind == "U":
        return first._channels_out
    return None


def _inertial_channels(channels: tuple[str, ...]) -> tuple[str, ...]:
    inertial = tuple(name for name in channels if parse_channel(name).sensor in ("acc", "gyro"))
    return inertial or channels
