"""From recordings or files to a table of endpoints, in one call."""

import re
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from .._utils.checks import check_choice
from ..core import NothingLeft, Recording, Units
from ..io import Entry, check_options
from ._models import assessor_of, check_kind, choose_model, kind_of
from ._periods import check_periods
from ._sources import list_sources, load
from ._tables import failed_row, join_rows, tabulate, window_table

# How an error names a recording that is assessed alone.
_LABEL = re.compile(r"^Recording 0( \(.*?\))?: ")
_GO_ON = " With errors='nan', it gets a row of NaN and the others go on."


def assess(
    X: Any,
    *,
    kind: str = "rest",
    supervised: bool = False,
    cut_points: str | Sequence[float] | None = None,
    model: Any = None,
    by: str | None = None,
    daytime: tuple[float, float] | None = None,
    fs: float | None = None,
    units: Units = None,
    timezone: str | None = None,
    errors: str = "raise",
    n_jobs: int | None = None,
    verbose: bool = False,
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
    errors : {"raise", "nan"}, default="raise"
        With ``"nan"``, a recording that is too short or cannot be read gives a warning and a
        row of NaN, with the reason in ``notes``, and the others are still assessed.
    n_jobs : int, optional
        Workers. Files are read by joblib's workers, which may be on a Dask cluster.
    verbose : bool, default=False
        Whether to show progress over files.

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
    chosen = choose_model(model, kind, supervised, cut_points)
    sources = list_sources(X)
    default_kind = assessor_of(chosen).kind
    kinds = [kind_of(source, default_kind) for source in sources]
    models = {default_kind: chosen}
    for other in set(kinds) - {default_kind}:
        if model is not None:
            check_kind(model, other)
        models[other] = choose_model(None, other, supervised, cut_points)
    job = _Job(by, daytime, {"fs": fs, "units": units, "timezone": timezone})

    if errors == "nan":
        # A mistyped option is the caller's fault, and no recording's.
        check_options(**job.reading)
    if len(sources) == 1 or not any(isinstance(source, Entry) for source in sources):
        # If one of them fails, they are assessed again one by one, to find which.
        with suppress(ValueError, OSError) if errors == "nan" else nullcontext():
            return job.run(sources, models[kinds[0]], n_jobs)
    run = delayed(job.run_or_explain if errors == "nan" else job.run)
    calls = (run([source], models[own]) for source, own in zip(sources, kinds, strict=True))
    results = Parallel(n_jobs, prefer="threads", return_as="generator")(calls)
    tables = []
    for index, result in enumerate(
        tqdm(results, total=len(sources), unit="file", disable=not verbose)
    ):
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

    by: str | None
    daytime: tuple[float, float] | None
    reading: dict[str, Any]

    def run(self, sources: Sequence[Any], model: Any, n_jobs: int | None = None) -> pd.DataFrame:
        recordings = [load(index, source, **self.reading) for index, source in enumerate(sources)]
        try:
            windows = window_table(recordings, model, n_jobs)
        except NothingLeft as error:
            error.args = (f"{error}{_GO_ON}",)
            raise
        return tabulate(recordings, windows, self.by, self.daytime, model)

    def run_or_explain(self, sources: Sequence[Any], model: Any) -> pd.DataFrame | str:
        """Return the table of one source, or the reason that there is none."""
        try:
            return self.run(sources, model)
        except NotFittedError:
            raise
        except (ValueError, OSError) as error:
            reason, n_labels = _LABEL.subn("", str(error).removesuffix(_GO_ON))
            return reason[:1].upper() + reason[1:] if n_labels else reason
