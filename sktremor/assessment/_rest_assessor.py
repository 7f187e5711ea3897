"""Amplitude, constancy and scores of rest tremor."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from .._utils.checks import check_band, check_choice
from .._utils.routing import fit_with_groups
from ..core import Windows, naming
from ..models import predict_windows
from ._base_assessor import Assessor
from ._detector import SpectralTremorDetector
from ._endpoints import COLUMNS
from ._observations import Columns, observe, tabulate_alike
from ._sensors import check_measurable, warn_of_filters
from ._whole_recording import finish, signs, signs_of_purpose
from ._window_measures import band_sizes, measure_columns

_N_COLUMNS_BEFORE_LEVEL = COLUMNS.index("level_db")
_TRAINED_CONTEXT_SECONDS = 40.0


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
        Both scores are 0 unless tremor of grade 1 or more fills this percentage of rest.
    min_seconds : float, default=8.0
        With less rest than this, the scores are NaN.
    unworn_after : float or None, default=1800.0
        A device that lies this many seconds without movement, pulse or breathing counts as
        unworn, and not as at rest. None counts all time as worn.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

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
    over all rest, with tremor or without. Constancy is the windows with rest tremor as a
    percentage of rest windows. Decibels, displacement and grades need an accelerometer, and
    ``rotation_deg`` a gyroscope.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Elble et al. 2006, Brain 129, 2660.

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
    supervised: bool = False

    def __init__(
        self,
        detector: Any = None,
        *,
        band: tuple[float, float] = (3.5, 7.5),
        supervised: bool = False,
        cut_points: str | Sequence[float] = "wrist",
        min_constancy: float = 10.0,
        min_seconds: float = 8.0,
        unworn_after: float | None = 1800.0,
        fs: float | None = None,
        n_jobs: int | None = None,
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

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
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
        self.__dict__.pop("_n_columns", None)
        self.detector_ = fit_with_groups(clone(self._given_detector()), windows, y, groups)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Steps that were fitted after this one, and saved with it, expect the columns it gave.
        if "detector_" in state and "min_seconds" not in state:
            state = state | {"_n_columns": _N_COLUMNS_BEFORE_LEVEL}
        added = ("supervised", "cut_points", "min_constancy", "min_seconds")
        super().__setstate__({name: getattr(self, name) for name in added} | state)

    def _given_detector(self) -> Any:
        if self.detector is None:
            return SpectralTremorDetector(band=self.band, n_jobs=self.n_jobs)
        return self.detector

    def _active_detector(self) -> Any:
        return self.detector_ if get_tags(self).requires_fit else self._given_detector()

    def _rules(self) -> SpectralTremorDetector | None:
        """Return the detector if it is the rules, which can share this step's spectra."""
        detector = self._given_detector()
        return detector if type(detector) is SpectralTremorDetector else None

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("supervised", self.supervised, (False, True, np.False_, np.True_))

    def _check_windows(self, windows: list[Windows]) -> None:
        for index, row in enumerate(windows):
            with naming(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)
        if (rules := self._rules()) is not None:
            rules._check(windows)
        warn_of_filters(windows, self.band, by_rules=rules is not None)

    def _context_seconds(self) -> float:
        return _TRAINED_CONTEXT_SECONDS if self._rules() is None else super()._context_seconds()

    def _measure(self, windows: list[Windows]) -> Columns:
        return tabulate_alike(windows, self._describe)

    def _describe(self, rows: list[Windows]) -> Columns:
        if (rules := self._rules()) is None:
            seen, decided = observe(rows, self.band[1], self.n_jobs), self._ask_detector(rows)
        else:
            seen = observe(rows, max(self.band[1], rules.band[1]), self.n_jobs)
            margins = rules._margins(seen)
            decided = rules._decisions(margins, supervised=self.supervised)
            if not self.supervised:
                decided |= signs_of_purpose(margins)
        flagged = (decided["rest"] == 1) & (decided["tremor"] == 1)
        sizes = band_sizes(seen, self.band)
        level = sizes.rms.get("acc", np.full(len(flagged), np.nan))
        return decided | measure_columns(sizes, level, flagged) | signs(seen)

    def _ask_detector(self, rows: list[Windows]) -> Columns:
        table = predict_windows(self._active_detector(), rows)
        if not {"rest", "tremor"} <= set(table.columns):
            raise ValueError(
                "The detector must predict the tasks 'rest' and 'tremor'. Fit it on Annotations "
                "with both, using SkorchMultitaskCNN, or WindowClassifier without task=."
            )
        if self.supervised:
            table = table.assign(rest=1, rest_probability=1.0)
        decided = table.drop(columns=["recording", "start", "end"])
        return {name: decided[name].to_numpy() for name in decided.columns}

    def _finish(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.supervised:
            return finish(table, unworn_after=None, may_sleep=False)
        return finish(table, self.unworn_after, may_sleep=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = hasattr(self.detector, "fit") and get_tags(self.detector).requires_fit
        return tags
