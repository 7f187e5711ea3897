"""Amplitude and constancy of rest tremor."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_band, check_positive
from .._utils.routing import fit_with_groups
from ..core import (
    Step,
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    map_pieces,
    map_windows,
    naming,
)
from ..models import predict_windows
from ._detector import CONTEXT_SECONDS, SpectralTremorDetector
from ._endpoints import COLUMNS, summarize, window_seconds
from ._measures import MEASURES, find_worn, is_still, measure_tremor
from ._sensors import check_measurable


class RestTremorAssessor(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Measure how large rest tremor is, and how much of the time it is there.

    A detector says which windows are rest and which are tremor. The size and frequency
    come from the signal of the windows that are both.

    Parameters
    ----------
    detector : estimator or pipeline, optional
        Takes windows of signal, and predicts the tasks ``rest`` and ``tremor``. By
        default, a :class:`SpectralTremorDetector`, which needs no ``fit``.
    band : (float, float), default=(3.5, 7.5)
        The tremor band in Hz.
    unworn_after : float or None, default=1800.0
        A stretch of this many seconds without any movement or tremor counts as a device
        lying unworn, and not as rest. None counts all time as worn.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Attributes
    ----------
    detector_ : estimator
        The fitted detector.

    Notes
    -----
    Amplitude is 20·log10(RMS in the band / 1 µm/s²), at the 75th percentile of the
    windows with rest tremor. Constancy is those windows as a percentage of rest windows.
    Without rest, constancy and both scores are NaN. With rest but no tremor, they are 0
    and the amplitude is NaN. Amplitude, displacement and ``updrs_3_17`` need an
    accelerometer, and ``rotation_deg`` a gyroscope. The scores are estimates from a
    sensor, not clinical ratings.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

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

    def __init__(
        self,
        detector: Any = None,
        *,
        band: tuple[float, float] = (3.5, 7.5),
        unworn_after: float | None = 1800.0,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.detector = detector
        self.band = band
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
        rows = as_rows(X)
        windows = as_signal_windows(rows, self.fs)
        check_table_width(self, X, rows, reset=True)
        self.detector_ = fit_with_groups(clone(self._given_detector()), windows, y, groups)
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Compute each recording's endpoints.

        Parameters
        ----------
        X : list of Windows
            Each recording's windows of signal.

        Returns
        -------
        DataFrame of shape (n_recordings, 12)
            ``valid_hours`` (worn, gaps not counted), ``rest_seconds``, ``tremor_seconds``,
            ``constancy_pct``, ``amplitude_db``, ``amplitude_median_db``,
            ``amplitude_p90_db``, ``frequency_hz``, ``displacement_cm`` and ``rotation_deg``
            (both peak to peak), ``updrs_3_17`` and ``updrs_3_18``.
        """
        table = self._window_table(X)
        recording = table["recording"].to_numpy()
        return summarize(table, recording, recording[-1] + 1)

    def predict(self, X: Any) -> NDArray[np.float64]:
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

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns of ``transform``.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of shape (12,)
            Column names.
        """
        return np.array(COLUMNS, dtype=object)

    def _given_detector(self) -> Any:
        if self.detector is None:
            return SpectralTremorDetector(band=self.band, n_jobs=self.n_jobs)
        return self.detector

    def _window_table(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=False)
        windows = as_signal_windows(rows, self.fs)
        if self.unworn_after is not None:
            check_positive("unworn_after, in seconds,", self.unworn_after)
        for index, row in enumerate(windows):
            with naming(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)
        return self._mark_wear(map_pieces(self._measure, windows, CONTEXT_SECONDS, self.n_jobs))

    def _measure(self, windows: list[Windows]) -> pd.DataFrame:
        """Return what each window and those within ``CONTEXT_SECONDS`` show."""
        trained = get_tags(self).requires_fit
        table = predict_windows(self.detector_ if trained else self._given_detector(), windows)
        if not {"rest", "tremor"} <= set(table.columns):
            raise ValueError(
                "The detector must predict the tasks 'rest' and 'tremor'. Fit it on Annotations "
                "with both, using SkorchMultitaskCNN, or WindowClassifier without task=."
            )
        flagged = ((table["rest"] == 1) & (table["tremor"] == 1)).to_numpy()
        recording = table["recording"].to_numpy()
        bounds = np.searchsorted(recording, np.arange(len(windows) + 1))
        trembling = [
            windows[index]._subset(flagged[bounds[index] : bounds[index + 1]])
            for index in np.unique(recording[flagged])
        ]
        measures = np.full((len(MEASURES), len(table)), np.nan)
        if trembling:
            kernel = partial(measure_tremor, band=self.band)
            measures[:, flagged] = np.concatenate(map_windows(kernel, trembling, self.n_jobs)).T
        still = np.zeros(len(table), dtype=bool)
        if self.unworn_after is not None:
            still = np.concatenate(map_windows(is_still, windows, self.n_jobs))
        return table.assign(**dict(zip(MEASURES, measures, strict=True)), still=still)

    def _mark_wear(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add what depends on the whole recording to the result of ``_measure``."""
        table = table.assign(seconds=window_seconds(table))
        worn = np.ones(len(table), dtype=bool)
        if self.unworn_after is not None:
            worn = find_worn(table, self.unworn_after)
        table = table.assign(worn=worn.astype(int), rest=table["rest"] * worn)
        return table.drop(columns="still")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = hasattr(self.detector, "fit") and get_tags(self.detector).requires_fit
        tags.transformer_tags.preserves_dtype = []
        return tags
