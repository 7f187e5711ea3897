"""What the assessors of rest tremor and of action tremor share."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_positive
from ..core import (
    Step,
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    describe,
    map_pieces,
    row_index,
)
from ._endpoints import columns_of, summarize
from ._faults import describe_faults
from ._grades import Grading, check_grading
from ._observations import CONTEXT_SECONDS, Columns


class Assessor(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turns each recording's windows of signal into a row of endpoints."""

    kind: str
    band: tuple[float, float]
    unworn_after: float | None
    fs: float | None
    n_jobs: int | None
    # Assessors that were saved without these parameters take these values.
    cut_points: Any = "wrist"
    min_constancy: float = 10.0
    min_seconds: float = 8.0
    _n_columns: int | None = None  # None for all

    def transform(self, X: Any) -> pd.DataFrame:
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
            (both peak to peak), the scores, ``level_db``, and the share of time at each
            grade, ``grade_0_pct`` to ``grade_4_pct``.

        Warns
        -----
        UserWarning
            If a sensor is dead, stuck or wrongly scaled, or a filter has cut into the band.
        """
        table = self._window_table(X)
        recording = table["recording"].to_numpy()
        summary = summarize(table, recording, recording[-1] + 1, self.kind, self._grading())
        if self._n_columns is not None:
            summary = summary.iloc[:, : self._n_columns]
        index = row_index(X)
        return summary if index is None else summary.set_axis(index)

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
        ndarray of shape (n_endpoints,)
            Column names.
        """
        self._check_params()
        return np.array(columns_of(self.kind)[: self._n_columns], dtype=object)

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
        """Return how far to each side of a window its judgement may look."""
        return CONTEXT_SECONDS

    def _measure(self, windows: list[Windows]) -> Columns:
        """Return what each window and those within ``_context_seconds`` show."""
        raise NotImplementedError

    def _finish(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add what depends on the whole recording to the result of ``_measure``."""
        raise NotImplementedError

    def _take_windows(self, X: Any, *, reset: bool) -> list[Windows]:
        self._check_params()
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=reset)
        return as_signal_windows(rows, self.fs)

    def _window_table(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        windows = self._take_windows(X, reset=False)
        self._check_windows(windows)
        measured = map_pieces(self._measure, windows, self._context_seconds(), self.n_jobs)
        table = self._finish(measured)
        recording, fault = table["recording"].to_numpy(), table["fault"].to_numpy()
        for index in np.unique(recording[fault != 0]).tolist():
            for message in describe_faults(fault[recording == index]):
                warnings.warn(f"{describe(index, windows[index])}: {message}", stacklevel=3)
        return table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
