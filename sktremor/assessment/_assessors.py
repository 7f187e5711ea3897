"""The steps that turn windows of signal into endpoints, for rest tremor and for action tremor."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._dsp.spectra import Spectra
from .._utils.aliases import Estimator
from .._utils.checks import check_band, check_choice, check_positive
from .._utils.messages import Message
from .._utils.steps import flatten_steps
from ..core import (
    Data,
    Recording,
    RowsWithSpectra,
    Step,
    Target,
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    describe,
    map_pieces,
    naming_row,
    row_index,
)
from ._action_rules import find_action_tremor
from ._endpoints import Grading, check_grading, columns_of, summarize
from ._faults import Fault, describe_faults, find_faults, signs_of_faults
from ._observations import (
    CONTEXT_SECONDS,
    Columns,
    Mask,
    Observations,
    band_sizes,
    check_measurable,
    describe_in_batches,
    observe,
    one_of_each_sort,
    size_columns,
    warn_of_filters,
)
from ._periods import Clock
from ._rest_rules import (
    SpectralTremorDetector,
    decision_columns,
    find_voluntary,
    rest_decisions,
    signs_of_purpose,
)
from ._sleep_and_wear import mark_sleep_and_wear, signs_of_life
from ._window_table import WindowTable

ACTION_KINDS = ("postural", "kinetic")
_TRAINED_CONTEXT_SECONDS = 40.0

# Saved with each assessor, so that a later release can tell which rules it was saved under.
_EDITION = "0.4"
# For each earlier release: the first column that it lacked, and what has changed for each kind.
_FIRST_COLUMN_ADDED = {"0.1": "level_db", "0.2": "sleep_hours", "0.3": "mean_power_db"}
_CHANGES = {
    ("0.1", "rest"): (
        "Its grades now differ: they use cut points for the wrist, need enough tremor and enough "
        "rest, and leave sleep out. For the earlier grading, call set_params(cut_points="
        "'fingertip', min_constancy=0, min_seconds=0, keep_sleep=True) on it."
    ),
    ("0.2", "rest"): (
        "Its grades may now differ: sleep is left out of rest, large tremor that recurs scores, a "
        "long recording needs two minutes of rest, and brushing teeth is judged by its episode. "
        "To count sleep as rest again, call set_params(keep_sleep=True) on it."
    ),
    ("0.2", "kinetic"): (
        "Its grades may now differ: a multiple of the movement's own rhythm is no longer tremor. "
        "To count it again, call set_params(kind='postural') on it, and read updrs_3_15."
    ),
    ("0.3", "rest"): (
        "Its grades of long recordings may now differ: a restless night is sleep, tremor after "
        "waking is not, and rare large tremor must last or recur to score. A trained detector's "
        "tremor is now left out where it looks like brushing teeth."
    ),
    ("0.3", "kinetic"): (
        "Its grades may now differ: the movement's pace, whose multiples are not tremor, is "
        "found anew."
    ),
}
_EXACT_WAY_BACK = "For exactly the earlier numbers, run it with that release."


def _release_that_saved(state: dict[str, Any]) -> str:
    """Return the release under whose rules an assessor was saved."""
    if "_edition" in state:
        return "0.3" if state["_edition"] == "sleep" else state["_edition"]
    return "0.2" if "min_seconds" in state else "0.1"


def _warn_of_faults(table: WindowTable, windows: list[Windows]) -> None:
    for index, messages in describe_faults(table).items():
        for message in messages:
            warnings.warn(Message(f"{describe(index, windows[index])}: ", message), stacklevel=4)


class Assessor(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turns each recording's windows of signal into a row of endpoints.

    ``_describe`` judges windows among their neighbours, a block at a time. ``_mark`` then rules
    out those in which the device was off, the person slept or the sensor failed.
    """

    kind: str
    band: tuple[float, float]
    unworn_after: float | None
    fs: float | None
    n_jobs: int | None
    # Assessors that were saved without these parameters take these values.
    cut_points: str | Sequence[float] = "wrist"
    min_constancy: float = 10.0
    min_seconds: float = 8.0
    _n_columns: int | None = None  # of transform, in one that was saved with fewer

    def transform(self, X: Data) -> pd.DataFrame:
        """Compute each recording's endpoints.

        Parameters
        ----------
        X : list of Windows
            Each recording's windows of signal.

        Returns
        -------
        DataFrame of shape (n_recordings, n_endpoints)
            ``valid_hours`` (worn, gaps not counted), ``rest_seconds``, ``tremor_seconds``,
            ``constancy_pct``, ``amplitude_db``, ``amplitude_median_db``,
            ``amplitude_p90_db``, ``frequency_hz``, ``displacement_cm`` and ``rotation_deg``
            (both peak to peak), the scores, ``level_db``, the share of time at each grade,
            ``grade_0_pct`` to ``grade_4_pct``, ``sleep_hours`` and ``mean_power_db``.

        Warns
        -----
        UserWarning
            If a sensor is dead, stuck or wrongly scaled, or a filter has cut into the band.
        """
        table = self._judge_windows(X)
        endpoints = summarize(
            table, table["recording"], len(table.lengths), self.kind, self._grading()
        )
        names = self.get_feature_names_out()
        return pd.DataFrame({name: endpoints[name] for name in names}, index=row_index(X))

    def predict(self, X: Data) -> NDArray[np.float64]:
        """Return amplitude and constancy.

        Parameters
        ----------
        X : list of Windows
            Each recording's windows of signal.

        Returns
        -------
        ndarray of shape (n_recordings, 2)
            Amplitude in dB re 1 µm/s², and constancy in percent.
        """
        return self.transform(X)[["amplitude_db", "constancy_pct"]].to_numpy()

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Return the names of the columns of ``transform``.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of shape (n_endpoints,)
            Column names.
        """
        self._check_params()
        return np.array(columns_of(self.kind)[: self._n_columns], dtype=object)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_edition": _EDITION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        release = _release_that_saved(state)
        state.pop("_edition", None)
        if release in _FIRST_COLUMN_ADDED:
            kind = state.get("kind", "rest")
            # Steps that were fitted after this one, and saved with it, expect the columns it gave.
            state.setdefault("_n_columns", columns_of(kind).index(_FIRST_COLUMN_ADDED[release]))
            for name in set(self._get_param_names()) - set(state):
                state[name] = getattr(self, name)
            if change := _CHANGES.get((release, kind)):
                message = f"This {type(self).__name__} was saved by an earlier release. {change}"
                warnings.warn(f"{message} {_EXACT_WAY_BACK}", stacklevel=2)
        super().__setstate__(state)

    def _grading(self) -> Grading:
        return check_grading(self.cut_points, self.min_constancy, self.min_seconds)

    def _check_params(self) -> None:
        """Raise for parameters that no data could make valid."""
        self._grading()
        if self.unworn_after is not None:
            check_positive("unworn_after, in seconds,", self.unworn_after)

    def _check_windows(self, windows: list[Windows]) -> None:
        """Raise or warn for rows that cannot be measured well, without reading them."""
        raise NotImplementedError

    def _context_seconds(self) -> float:
        """Return how far to each side of a window ``_describe`` may look."""
        return CONTEXT_SECONDS

    def _describe(self, rows: list[Windows]) -> tuple[Columns, Columns]:
        """Return two sets of columns: decisions and sizes, and temporary ones for ``_mark``."""
        raise NotImplementedError

    def _take_windows(self, X: Data, *, reset: bool) -> list[Windows]:
        self._check_params()
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=reset)
        if reset:
            self.__dict__.pop("_n_columns", None)
        return as_signal_windows(rows, self.fs)

    def _window_table(self, X: Data) -> pd.DataFrame:
        return self._judge_windows(X, probabilities=True).to_frame()

    def _judge_windows(
        self,
        X: Data,
        *,
        probabilities: bool = False,
        warn: bool = True,
        recordings: Sequence[Recording] = (),
    ) -> WindowTable:
        """Return the finished table of windows; ``warn`` is about faulty sensors.

        The ``recordings`` that the windows are of, if given, know when their clocks change.
        """
        check_is_fitted(self)
        windows = self._take_windows(X, reset=False)
        self._check_windows(windows)
        columns, sign_names = self._describe_all(windows, probabilities)
        clocks = [Clock(row.start_time) for row in windows]
        for index, recording in enumerate(recordings):
            clocks[index] = Clock(windows[index].start_time, recording.notes)
        table = WindowTable(columns, np.array([row.length for row in windows]), clocks)
        self._mark(table)
        for name in sign_names:
            del table.columns[name]
        if warn:
            _warn_of_faults(table, windows)
        return table

    def _describe_all(
        self, windows: list[Windows], probabilities: bool
    ) -> tuple[Columns, set[str]]:
        """Return the columns of ``_describe`` for all windows, and the temporary ones' names."""
        sign_names: set[str] = set()

        def describe_batch(rows: list[Windows]) -> Columns:
            found, signs = self._describe(rows)
            sign_names.update(signs)
            if not probabilities:
                found = {name: found[name] for name in found if "_probability" not in name}
            return found | signs

        measure = partial(describe_in_batches, describe=describe_batch)
        frame = map_pieces(measure, windows, self._context_seconds(), self.n_jobs)
        return {name: frame[name].to_numpy() for name in frame.columns}, sign_names

    def _find_unworn_and_asleep(self, table: WindowTable) -> tuple[Mask, Mask]:
        return mark_sleep_and_wear(table, self.unworn_after, may_sleep=False)

    def _mark(self, table: WindowTable) -> None:
        """Add ``worn``, ``fault``, ``asleep`` and ``voluntary``, and take that time out of rest."""
        columns = table.columns
        columns |= {"rest": table["rest"] == 1, "tremor": table["tremor"] == 1}
        unworn, asleep = self._find_unworn_and_asleep(table)
        fault = find_faults(table, unworn)
        worn = ~unworn & (fault & int(Fault.STUCK | Fault.DEAD) == 0)
        columns |= {"worn": worn, "fault": fault, "asleep": asleep & worn}
        # Rhythms that are made on purpose are sought only in rest that nobody watched.
        columns["voluntary"] = np.zeros_like(worn)
        if "doubtful" in columns:
            columns["voluntary"] = find_voluntary(table)
        for task in ("rest", "tremor"):
            columns[task] &= worn & ~asleep & ~table["voluntary"]
            if f"{task}_probability" in columns:
                chance = table[f"{task}_probability"]
                overruled = table["voluntary"] & (chance > 0.5)
                columns[f"{task}_probability"] = np.where(overruled, 1 - chance, chance)
        dead_gyroscope = fault & int(Fault.DEAD_GYROSCOPE) != 0
        if dead_gyroscope.any():
            columns["rotation_deg"] = np.where(dead_gyroscope, np.nan, table["rotation_deg"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags


class RestTremorAssessor(Assessor, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Measure how large rest tremor is, and how much of the time it is there.

    A detector says which windows are rest and which are tremor. The size and frequency
    come from the signal of the windows that are both. The scores, ``updrs_3_17`` and
    ``updrs_3_18``, are estimates from a sensor, not clinical ratings.

    Parameters
    ----------
    detector : estimator or pipeline, optional
        Takes windows of signal, and predicts the tasks ``rest`` and ``tremor``. By
        default, a :class:`SpectralTremorDetector`, which needs no ``fit``. A long recording
        goes through in blocks, in which a detector sees at least 40 s to each side of a window.
    band : (float, float), default=(3.5, 7.5)
        The tremor band in Hz.
    supervised : bool, default=False
        Whether this is a rest test that someone watched, so that all the time counts as
        rest, even where the arm sways.
    cut_points : {"wrist", "fingertip"} or four floats, default="wrist"
        The peak-to-peak displacements in cm at which the grades 1 to 4 begin. For the wrist
        they are 0.02, 0.1, 0.3 and 1. The scale's own, for a fingertip, are 0, 1, 3 and 10.
    min_constancy : float, default=10.0
        Both scores are 0 unless tremor of grade 1 or more fills this percentage of rest, or
        tremor of grade 3 or more lasts five minutes, or recurs for 15 s four times a day.
    min_seconds : float, default=8.0
        With less rest than this, the scores are NaN. Unless it is 0, an hour or more of
        wear also needs two minutes of rest, and less wear as much in proportion.
    unworn_after : float or None, default=1800.0
        A device that lies this many seconds without movement, pulse or breathing counts as
        unworn, and not as at rest. None counts all time as worn.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.
    keep_sleep : bool, default=False
        Whether to count a night's sleep as rest. By default, it is found from the arm's angle
        and left out.

    Attributes
    ----------
    detector_ : estimator
        The fitted detector.

    See Also
    --------
    ActionTremorAssessor : The same for a held posture or a movement.

    Notes
    -----
    Amplitude is 20·log10(RMS in the band / 1 µm/s²), at the 75th percentile of the
    windows with rest tremor, and NaN without any. ``level_db`` is the mean of those decibels
    over all rest, with tremor or without, and ``mean_power_db`` the decibels of the mean
    power. Constancy is the windows with rest tremor as a
    percentage of rest windows. Decibels, displacement and grades need an accelerometer, and
    ``rotation_deg`` a gyroscope.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Elble et al. 2006, Brain 129, 2660.

    van Hees et al. 2018, Sci Rep 8, 12975, doi:10.1038/s41598-018-31266-z.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import RestTremorAssessor, Windower
    >>> tremor = np.sin(2 * np.pi * 5 * np.arange(1000) / 50)
    >>> windows = Windower(fs=50).transform([tremor])
    >>> RestTremorAssessor().predict(windows).round(2)
    array([[116.99, 100.  ]])
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    kind = "rest"
    # For assessors that were saved without them.
    supervised: bool = False
    keep_sleep: bool = False

    def __init__(
        self,
        detector: Estimator | None = None,
        *,
        band: tuple[float, float] = (3.5, 7.5),
        supervised: bool = False,
        cut_points: str | Sequence[float] = "wrist",
        min_constancy: float = 10.0,
        min_seconds: float = 8.0,
        unworn_after: float | None = 1800.0,
        fs: float | None = None,
        n_jobs: int | None = None,
        keep_sleep: bool = False,
    ) -> None:
        self.detector = detector
        self.band = band
        self.supervised = supervised
        self.cut_points = cut_points
        self.min_constancy = min_constancy
        self.min_seconds = min_seconds
        self.unworn_after = unworn_after
        self.fs = fs
        self.n_jobs = n_jobs
        self.keep_sleep = keep_sleep

    def fit(self, X: Data, y: Target | None = None, groups: ArrayLike | None = None) -> Self:
        """Train the detector, if it needs training.

        Parameters
        ----------
        X : list of Windows
            Each recording's windows of signal.
        y : list of Annotations, optional
            With the tasks ``rest`` and ``tremor``.
        groups : array-like of shape (n_recordings,), optional
            Subjects, for the detector's early stopping or search.

        Returns
        -------
        self
            This assessor.
        """
        windows = self._take_windows(X, reset=True)
        from .._utils.routing import fit_with_groups  # slow to import, and only for a detector

        self.detector_ = fit_with_groups(clone(self._given_detector()), windows, y, groups)
        return self

    def _given_detector(self) -> Estimator:
        if self.detector is None:
            return SpectralTremorDetector(band=self.band, n_jobs=self.n_jobs)
        return self.detector

    def _active_detector(self) -> Estimator:
        return self.detector_ if get_tags(self).requires_fit else self._given_detector()

    def _rules(self) -> SpectralTremorDetector | None:
        """Return the detector if it is the rules, which can share this step's spectra."""
        detector = self._given_detector()
        return detector if type(detector) is SpectralTremorDetector else None

    def _check_params(self) -> None:
        super()._check_params()
        for name in ("supervised", "keep_sleep"):
            check_choice(name, getattr(self, name), (False, True, np.False_, np.True_))

    def _check_windows(self, windows: list[Windows]) -> None:
        for index, row in one_of_each_sort(windows):
            with naming_row(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)
        if (rules := self._rules()) is not None:
            rules._check(windows)
        warn_of_filters(windows, self.band, by_rules=rules is not None)

    def _context_seconds(self) -> float:
        if self._rules() is not None:
            return super()._context_seconds()
        steps = flatten_steps(self._active_detector())
        stated = [step._context_seconds() for step in steps if hasattr(step, "_context_seconds")]
        return max([_TRAINED_CONTEXT_SECONDS, *stated])

    def _describe(self, rows: list[Windows]) -> tuple[Columns, Columns]:
        rules = self._rules()
        band_top = self.band[1] if rules is None else max(self.band[1], rules.band[1])
        seen = observe(rows, band_top, self.n_jobs)
        signs = signs_of_life(seen) | signs_of_faults(seen)
        # A trained detector sees seconds, so its episodes too are judged by the rules' signs.
        margins = (rules or SpectralTremorDetector(band=self.band))._margins(seen)
        if self.supervised:
            margins = margins._replace(rest=np.full(len(margins.rest), np.inf))
        else:
            signs |= signs_of_purpose(margins)
        decided = self._ask_detector(rows, seen) if rules is None else rest_decisions(margins)
        sizes = band_sizes(seen, self.band)
        return decided | size_columns(sizes, level=sizes.rms.get("acc")), signs

    def _find_unworn_and_asleep(self, table: WindowTable) -> tuple[Mask, Mask]:
        unworn_after = None if self.supervised else self.unworn_after
        unworn, asleep = mark_sleep_and_wear(table, unworn_after, may_sleep=not self.supervised)
        if self.keep_sleep:
            asleep[:] = table.sleep_unknown[:] = False
        return unworn, asleep

    def _ask_detector(self, rows: list[Windows], seen: Observations) -> Columns:
        from ..models import predict_windows  # which the rules alone need not wait for

        spectra = {name: Spectra(of.power, of.kurtosis) for name, of in seen.sensors.items()}
        table = predict_windows(self._active_detector(), RowsWithSpectra(rows, spectra))
        if not {"rest", "tremor"} <= set(table.columns):
            raise ValueError(
                "The detector must predict the tasks 'rest' and 'tremor'. Fit it on Annotations "
                "with both, using SkorchMultitaskTCN, or WindowClassifier without task=."
            )
        if self.supervised:
            table = table.assign(rest=1, rest_probability=1.0)
        decided = table.drop(columns=["recording", "start", "end"])
        decided = decided.astype({"rest": np.int8, "tremor": np.int8})
        return {name: decided[name].to_numpy() for name in decided.columns}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = hasattr(self.detector, "fit") and get_tags(self.detector).requires_fit
        return tags


class ActionTremorAssessor(Assessor, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Measure tremor while a posture is held, or during a movement.

    Tremor is a steady peak that stands above the spectrum of the movement itself, and only
    what stands above is measured. In a movement, a multiple of its own rhythm is not tremor.
    This needs no ``fit``. Give it recordings of the task alone: it takes all the time that the
    device is worn for that task.

    Parameters
    ----------
    kind : {"postural", "kinetic"}, default="postural"
        The task, which names the score: ``updrs_3_15`` for a posture, such as arms held out,
        and ``updrs_3_16`` for a movement, such as finger to nose.
    band : (float, float), default=(3.5, 12.0)
        The tremor band in Hz. It ends at half the sampling rate, if that is lower.
    cut_points : {"wrist", "fingertip"} or four floats, default="wrist"
        The peak-to-peak displacements in cm at which the grades 1 to 4 begin. For the wrist
        they are 0.02, 0.1, 0.3 and 1. The scale's own, for a fingertip, are 0, 1, 3 and 10.
    min_constancy : float, default=10.0
        The score is 0 unless tremor of grade 1 or more fills this percentage of the time.
    min_seconds : float, default=8.0
        With less time than this, the score is NaN.
    unworn_after : float or None, default=1800.0
        A device that lies this many seconds without movement, pulse or breathing counts as
        unworn. None counts all time as worn.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    See Also
    --------
    RestTremorAssessor : The same for an arm at rest.

    Notes
    -----
    The measured columns are those of :class:`RestTremorAssessor`, so that tables of several
    kinds line up. Here ``rest_seconds`` is the time that was judged. The score is an estimate
    from a sensor, not a clinical rating.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import Windower
    >>> from sktremor.assessment import ActionTremorAssessor
    >>> t = np.arange(1000) / 50
    >>> reaching = 3 * np.sin(2 * np.pi * 0.7 * t) + np.sin(2 * np.pi * 6 * t)
    >>> table = ActionTremorAssessor("kinetic").transform(Windower(fs=50).transform([reaching]))
    >>> table[["amplitude_db", "frequency_hz", "updrs_3_16"]].round(1)
       amplitude_db  frequency_hz  updrs_3_16
    0         117.0           6.0         2.0
    """

    def __init__(
        self,
        kind: str = "postural",
        *,
        band: tuple[float, float] = (3.5, 12.0),
        cut_points: str | Sequence[float] = "wrist",
        min_constancy: float = 10.0,
        min_seconds: float = 8.0,
        unworn_after: float | None = 1800.0,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.kind = kind
        self.band = band
        self.cut_points = cut_points
        self.min_constancy = min_constancy
        self.min_seconds = min_seconds
        self.unworn_after = unworn_after
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: Target | None = None) -> Self:
        """Check the input. There is nothing to learn.

        Parameters
        ----------
        X : list of Windows
            Each recording's windows of signal.
        y : None
            Ignored.

        Returns
        -------
        self
            This assessor.
        """
        self._take_windows(X, reset=True)
        return self

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("kind", self.kind, ACTION_KINDS)
        check_band(self.band, math.inf)

    def _check_windows(self, windows: list[Windows]) -> None:
        for index, row in one_of_each_sort(windows):
            with naming_row(index, row):
                check_measurable(row)
                if self.band[0] >= row.fs / 2:
                    check_band(self.band, row.fs)
        warn_of_filters(windows, self.band, by_rules=True)

    def _describe(self, rows: list[Windows]) -> tuple[Columns, Columns]:
        seen = observe(rows, self.band[1], self.n_jobs)
        found = find_action_tremor(seen, self.band, moving=self.kind == "kinetic")
        decided = {"rest": np.ones(len(found.margin), dtype=np.int8)}
        decided |= decision_columns("tremor", found.margin)
        signs = signs_of_life(seen) | signs_of_faults(seen)
        return decided | size_columns(found.sizes, found.level), signs
