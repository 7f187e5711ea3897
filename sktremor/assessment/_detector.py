"""Rest and rest tremor, from rules that need no training."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._utils.checks import check_band, check_positive
from ..core import Windows, as_rows, as_signal_windows, check_table_width, map_pieces, naming
from ._observations import CONTEXT_SECONDS, Array, Columns, Observations, observe, tabulate_alike
from ._rest_rules import Margins, apply_rules
from ._sensors import check_measurable, warn_of_filters

# Two sensors are two chances of a false alarm.
_SECOND_SENSOR_PENALTY = 0.06
_LOGITS_PER_MARGIN = 5


class SpectralTremorDetector(BaseEstimator):
    """Find rest and rest tremor by rules on each window's spectrum.

    It needs no training, and works on an accelerometer, a gyroscope or both, at 20 Hz or
    more, in any orientation, with or without gravity. Its tasks are ``rest`` and
    ``tremor``; :func:`predict_windows` gives them for each window.

    A window is **rest** when every sensor shows little power below the tremor band,
    in the 5 s before and after. It is **tremor** when it is rest, one frequency in
    the band holds over a quarter of the power in those windows, that peak is larger than
    the sensor's last bit could make it, and the evidence passes ``threshold``. Evidence
    grows with the peak's share and size, and falls when the waveform is a series of
    jolts, as a heartbeat is, or when the peak is near an edge of the band.

    Parameters
    ----------
    band : (float, float), default=(3.5, 7.5)
        Where the tremor's frequency may lie, in Hz.
    threshold : float, default=0.0
        The evidence needed. Try 0.2 for fewer false alarms, or -0.2 for fainter tremor.
    max_acc : float, default=0.2
        The most RMS acceleration below the band that counts as rest, in m/s². It bounds the
        median within 5 s; one window may reach twice this, and a large tremor raises it.
    max_gyro : float, default=0.1
        The same for angular velocity, in rad/s.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Notes
    -----
    The probabilities are the rules' margins mapped to 0–1. They rank windows, and pass
    0.5 at the decision, but are not calibrated. A posture held still counts as rest.

    Alone, it takes a vigorous, swaying rhythm under 3.75 Hz for brushing teeth. Inside a
    :class:`RestTremorAssessor`, the whole recording decides whether a rhythm is voluntary.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import SpectralTremorDetector
    >>> t = np.arange(128) / 50
    >>> tremor, swing = np.sin(2 * np.pi * 5 * t), 3 * np.sin(2 * np.pi * t)
    >>> SpectralTremorDetector(fs=50).predict(np.array([tremor, swing, 0 * t]))
    array([[1, 1],
           [0, 0],
           [1, 0]])
    """

    def __init__(
        self,
        *,
        band: tuple[float, float] = (3.5, 7.5),
        threshold: float = 0.0,
        max_acc: float = 0.2,
        max_gyro: float = 0.1,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.band = band
        self.threshold = threshold
        self.max_acc = max_acc
        self.max_gyro = max_gyro
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the input. There is nothing to learn.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.
        y : None
            Ignored.

        Returns
        -------
        self
            This detector.
        """
        rows = as_rows(X)
        as_signal_windows(rows, self.fs)
        check_table_width(self, X, rows, reset=True)
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """Say whether each recording is mostly rest, and mostly rest tremor.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.

        Returns
        -------
        ndarray of shape (n_recordings, 2)
            For ``rest`` and ``tremor``, 1 if it holds in over half of the windows.
        """
        shares = self._window_table(X).groupby("recording")[["rest", "tremor"]].mean()
        return (shares.to_numpy() > 0.5).astype(np.int64)

    def _window_table(self, X: Any) -> pd.DataFrame:
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=False)
        windows = as_signal_windows(rows, self.fs)
        self._check(windows)
        warn_of_filters(windows, self.band, by_rules=True)
        return map_pieces(self._decide, windows, CONTEXT_SECONDS, self.n_jobs)

    def _check(self, windows: list[Windows]) -> None:
        check_positive("max_acc", self.max_acc)
        check_positive("max_gyro", self.max_gyro)
        for index, row in enumerate(windows):
            with naming(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)

    def _decide(self, windows: list[Windows]) -> Columns:
        return tabulate_alike(
            windows, lambda rows: self._judge(observe(rows, self.band[1], self.n_jobs))
        )

    def _judge(self, seen: Observations) -> Columns:
        """Decide from each window's neighbours alone, which takes a slow rhythm for brushing."""
        margins = self._margins(seen)
        like_brushing = np.max([own.like_brushing for own in margins], axis=0)
        # A small margin against brushing does not make rest doubtful.
        return self._decisions(margins, np.where(like_brushing > 0, -like_brushing, np.inf))

    def _margins(self, seen: Observations) -> list[Margins]:
        limits = {"acc": self.max_acc, "gyro": self.max_gyro}
        return [
            apply_rules(sensor, seen.neighbours, self.band, limits[name])
            for name, sensor in seen.sensors.items()
        ]

    def _decisions(
        self, margins: list[Margins], veto: Array | float = np.inf, supervised: bool = False
    ) -> Columns:
        """Every sensor must be at rest, and any may show the tremor."""
        needed = self.threshold + _SECOND_SENSOR_PENALTY * (len(margins) - 1)
        tremors = [_provided(own.peak, own.evidence - needed) for own in margins]
        rest = np.minimum(np.min([own.rest for own in margins], axis=0), veto)
        if supervised:
            rest = np.full(len(rest), np.inf)
        tremor = _provided(rest, np.max(tremors, axis=0))
        return decision_columns("rest", rest) | decision_columns("tremor", tremor)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags


def decision_columns(task: str, margin: Array) -> Columns:
    """Return a task's decision and its probability, from a margin that is positive for yes."""
    return {
        task: (margin > 0).astype(np.int8),
        f"{task}_probability": expit(_LOGITS_PER_MARGIN * margin).astype(np.float32),
    }


def _provided(condition: Array, margin: Array) -> Array:
    """Return ``margin``, made negative wherever ``condition`` is."""
    return np.where(condition > 0, margin, np.minimum(margin, condition))
