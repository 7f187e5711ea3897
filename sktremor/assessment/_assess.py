"""From recordings or files to a table of endpoints, in one call."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from tqdm import tqdm

from .._clock import ClockChange
from .._repair.frames import is_frame, to_pandas
from .._samples.channels import Numbers, Units, default_channels
from .._utils.aliases import Estimator
from .._utils.checks import check_choice
from .._utils.jobs import run_jobs
from .._utils.messages import Advice, Message, Option, message_of
from .._utils.rewording import capitalised, without_prefix
from .._utils.steps import flatten_steps
from ..core import (
    Data,
    NothingLeft,
    Recording,
    Row,
    assemble_all,
    check_rate,
    describe,
    naming_row,
    numbering_from,
    open_blocks,
)
from ..io import (
    Columns,
    Entry,
    Paths,
    ReaderOptions,
    Timezone,
    check_options,
    found_entries,
    listed_entries,
    merge_entries,
    read_blocks,
)
from ..preprocessing import Windower
from ._model import (
    CutPoints,
    assessor_of,
    channel_chooser,
    check_kind,
    choose_model,
    default_pipeline,
    judge_windows,
    kind_of,
)
from ._notes import find_warnings
from ._periods import DAYS_NEEDED, By, check_periods
from ._tables import failed_row, join_rows, tabulate

# What ``assess`` takes, and one recording of it whose files are not read yet.
Sources: TypeAlias = Data | Row | Paths | Iterable[Row | Paths]
Source: TypeAlias = Row | Entry

_FOR_TABLES = ("fs", "units", "timezone", "time", "scale", "offset")
_GO_ON = Message(" With ", Option("errors", "nan"), ", it gets a row of NaN and the others go on.")
NOT_JOINED = Message(
    "Each file was assessed by itself, and none has enough days for a week. To join one person's "
    "consecutive files, ",
    Advice("pass them as an inner list, as in assess([files])", "pass --join"),
    ", or give a pattern such as p01/*.csv in an index.",
)


def assess(
    X: Sources,
    *,
    kind: str = "rest",
    supervised: bool = False,
    cut_points: CutPoints = None,
    model: Estimator | None = None,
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
    columns: Columns = None,
    time: str | int | bool | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    part: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    scale: Numbers = None,
    offset: Numbers = None,
) -> pd.DataFrame:
    """Measure rest, postural or kinetic tremor in recordings or files.

    By default this is :func:`~sktremor.pipelines.rest_tremor`, run a block at a time,
    so that a week of data needs little memory beyond its own.

    Parameters
    ----------
    X : path, Recording, DataFrame or array, or a list of them
        A folder stands for the recordings in it, and an index for those that it lists. An
        inner list is the files of one recording, such as a week's: ``assess([files])``.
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
    columns, time, time_unit, dayfirst, part, encoding, delimiter, decimal, format, scale, offset
        What a file leaves open, as for :func:`read_recording`. ``time``, ``scale`` and
        ``offset`` apply to tables too, as in :meth:`Recording.from_frame`.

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
    reading = ReaderOptions(
        fs=fs,
        units=units,
        sensors=sensors,
        columns=columns,
        time=time,
        time_unit=time_unit,
        timezone=timezone,
        dayfirst=dayfirst,
        part=part,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        format=format,
        scale=scale,
        offset=offset,
    )
    chosen = choose_model(model, kind, supervised, cut_points, keep_sleep)
    sources = list_sources(X, **reading)
    default_kind = assessor_of(chosen).kind
    kinds = [kind_of(source, default_kind) for source in sources]
    models = {default_kind: chosen}
    for other in set(kinds) - {default_kind}:
        if model is not None:
            check_kind(model, other)
        models[other] = choose_model(None, other, supervised, cut_points, keep_sleep)
    if errors == "nan":
        # A mistyped option is the caller's fault, and no recording's.
        check_options(**reading)

    job = _Job(by, daytime, model, reading, keeps_failures=errors == "nan")
    outcome = job.run_all(sources, [models[name] for name in kinds], n_jobs, verbose)
    for text in outcome.warnings:
        warnings.warn(text, UserWarning, stacklevel=2)
    if needs_joining(outcome.table, sources):
        warnings.warn(NOT_JOINED, UserWarning, stacklevel=2)
    return outcome.table


def needs_joining(table: pd.DataFrame, sources: Sequence[Source]) -> bool:
    """Tell whether weeks were asked of several single files, each too short for one."""
    are_single = all(isinstance(source, Entry) and len(source.files) == 1 for source in sources)
    if "valid_days" not in table or len(sources) < 2 or not are_single:
        return False
    return not (table["valid_days"] >= DAYS_NEEDED).any()


class _Outcome(NamedTuple):
    """Warnings travel with their rows, so they reach the caller from any worker, and in order."""

    table: pd.DataFrame
    warnings: list[str]
    failed: bool = False


@dataclass(frozen=True)
class _Job:
    """The options that all sources share."""

    by: By
    daytime: tuple[float, float] | None
    given_model: Estimator | None
    reading: ReaderOptions
    keeps_failures: bool

    def run_all(
        self, sources: list[Source], models: list[Estimator], n_jobs: int | None, verbose: bool
    ) -> _Outcome:
        """Assess files each as a job of its own, and what is in memory all together."""
        if len(sources) == 1 or not any(isinstance(source, Entry) for source in sources):
            outcome = self.run(0, sources, models[0], n_jobs)
            if not outcome.failed:
                return outcome
            if len(sources) == 1:
                return outcome._replace(table=join_rows([outcome.table]))
            # They are assessed again one by one, to find which has failed.
        jobs = (partial(self.run, at, [sources[at]], model) for at, model in enumerate(models))
        progress = partial(tqdm, total=len(sources), unit="file", disable=not verbose)
        outcomes = run_jobs(jobs, n_jobs, progress, prefer="threads")
        table = join_rows([outcome.table for outcome in outcomes])
        return _Outcome(table, [text for outcome in outcomes for text in outcome.warnings])

    def run(
        self, first: int, sources: Sequence[Source], model: Estimator, n_jobs: int | None = None
    ) -> _Outcome:
        """Assess some sources, which messages number from ``first``."""
        of_files: dict[str, list[str]] = {}
        recordings: list[Recording] = []
        with numbering_from(first):
            try:
                recordings = load(sources, self.given_model, n_jobs, of_files, **self.reading)
                outcome = self._measure(recordings, model, n_jobs)
            except (ValueError, OSError) as error:
                if self.keeps_failures and not isinstance(error, NotFittedError):
                    outcome = self._failure(error, sources[0], recordings, model)
                else:
                    if isinstance(error, NothingLeft):
                        error.args = (Message(message_of(error), _GO_ON),)
                    raise
        of_reading = [Message(f"{path}: ", text) for path in of_files for text in of_files[path]]
        return outcome._replace(warnings=[*of_reading, *outcome.warnings])

    def _measure(
        self, recordings: Sequence[Recording], model: Estimator, n_jobs: int | None
    ) -> _Outcome:
        windows = judge_windows(recordings, model, n_jobs)
        faults: list[str] = [
            Message(f"{describe(index, recordings[index])}: ", message)
            for index, messages in find_warnings(recordings, windows).items()
            for message in messages
        ]
        table = tabulate(recordings, windows, assessor_of(model), self.by, self.daytime)
        return _Outcome(table, faults)

    def _failure(
        self, error: Exception, source: Source, loaded: Sequence[Recording], model: Estimator
    ) -> _Outcome:
        reason = without_row_name(message_of(error), [source, *loaded[:1]])
        name = source.name if isinstance(source, Entry | Recording) else None
        label = f"{describe(0)} ({name})" if name else describe(0)
        row = failed_row(name or "", reason, assessor_of(model).kind, self.by)
        return _Outcome(row, [Message(f"{label} has a row of NaN. ", reason)], failed=True)


def without_row_name(message: Message, rows: Iterable[object]) -> Message:
    """Return an error as a sentence of its own, if a step put the name of its only row first."""
    for label in (f"{describe(0, row)}: " for row in (*rows, None)):
        if message.startswith(label):
            return capitalised(without_prefix(message, label))
    return message


# From paths, tables and arrays to recordings


def list_sources(
    X: Sources,
    sensors: str | Sequence[str] | None = None,
    encoding: str | None = None,
    **options: object,
) -> list[Source]:
    """Return an entry per recording, with folders expanded and files not yet read."""
    if isinstance(X, Mapping):
        raise TypeError(f"Pass recordings, not a {type(X).__name__}. For a data set, its .data.")
    is_one_array = isinstance(X, np.ndarray) and X.ndim < 3 and X.dtype.kind in "fiu"
    is_one = is_one_array or is_frame(X) or isinstance(X, str | PathLike | Recording)
    given = cast(Iterable[Row | Paths], [X] if is_one else X)
    sources = [entry for source in given for entry in _expand(source, encoding)]
    if not sources:
        raise ValueError("There is nothing to assess: pass at least one recording or file.")
    are_files = [isinstance(source, Entry) for source in sources]
    if sensors is not None and not all(are_files):
        raise ValueError(
            Message(
                Option("sensors"),
                " chooses what to read from files. For recordings, tables and arrays, choose "
                f"first with ChannelSelector({sensors!r}).",
            )
        )
    for name, value in options.items():
        if value is not None and name not in _FOR_TABLES and not any(are_files):
            raise ValueError(Message(Option(name), " is for files, and there are none to read."))
    return sources


def _expand(source: Row | Paths, encoding: str | None) -> list[Source]:
    if isinstance(source, str | PathLike):
        path = Path(source)
        return [*merge_entries(listed_entries(path, encoding), found_entries(path))]
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | PathLike):
        return [Entry([Path(file) for file in source], {})]
    return [to_pandas(source)]


def load(
    sources: Sequence[Source],
    model: Estimator | None,
    n_jobs: int | None,
    warned: dict[str, list[str]] | None = None,
    **options: Unpack[ReaderOptions],
) -> list[Recording]:
    """Return entries of ``list_sources`` as recordings; a long file stays on disk.

    ``model`` is the caller's own, or None. It says which of a file's channels are needed.
    If ``warned`` is given, a file's warnings go there, under its path, once it has been read.
    """
    rows: list[Row] = []
    for index, source in enumerate(sources):
        if isinstance(source, Entry):
            told = None if warned is None else warned.setdefault(source.path, [])
            read = partial(read_blocks, choose=channel_chooser(model), warned=told, n_jobs=n_jobs)
            rows.append(open_blocks(partial(read, source.files, **(options | source.options))))
        else:
            rows.append(_as_told(index, source, options))
    steps = flatten_steps(default_pipeline() if model is None else model)
    window = next((step.length for step in steps if isinstance(step, Windower)), 0.0)
    recordings = assemble_all(rows, options.get("fs"), options.get("units"), window)
    for index, source in enumerate(sources):
        if not isinstance(source, Entry):
            recordings[index] = _in_zone(recordings[index], options.get("timezone"))
    return recordings


def _as_told(index: int, row: Row, options: ReaderOptions) -> Row:
    """Apply to a row in memory those options that ``assemble_all`` does not take."""
    fs, units, time = options.get("fs"), options.get("units"), options.get("time")
    scale, offset = options.get("scale"), options.get("offset")
    if isinstance(row, Recording):
        check_rate(index, row, fs)
        for name, value in {"units": units, "scale": scale, "offset": offset}.items():
            if value is not None:
                done = f"{describe(index, row)}: a Recording is already in SI units. Give "
                raise ValueError(Message(done, Option(name), " where it is made."))
        return row
    # Positions, and False for none, are for files.
    column = time if isinstance(time, str) and is_frame(row) else None
    if scale is None and offset is None and column is None:
        return row
    with naming_row(index):
        if not is_frame(row):
            values = np.atleast_2d(np.asarray(row))
            row = pd.DataFrame(values.T, columns=default_channels(len(values), units))
        return Recording.from_frame(row, fs, time=column, units=units, scale=scale, offset=offset)


def _in_zone(recording: Recording, timezone: Timezone) -> Recording:
    """Show a start that has a zone in the caller's, which overrules the stamps' offsets too."""
    start = recording.start_time
    if timezone is None or start is None or start.tz is None:
        return recording
    notes = tuple(note for note in recording.notes if not isinstance(note, ClockChange))
    if notes != recording.notes:
        recording = recording._replace(notes=notes)
    return recording._replace(start_time=start.tz_convert(timezone))
