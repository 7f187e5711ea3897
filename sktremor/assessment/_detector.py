"""Rest and rest tremor, from rules that need no training."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._utils.checks import check_band, check_positive
from ..core import (
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    map_pieces,
    map_windows,
    naming,
)
from ..models import locate_windows
from ._rules import apply_rules, describe_windows
from ._sensors import alike, check_measurable, inertial_sensors

# Neighbours reach this many seconds to each side.
CONTEXT_SECONDS = 5.2
# Two sensors are two chances of a false alarm.
_SECOND_SENSOR_PENALTY = 0.08


class SpectralTremorDetector(BaseEstimator):
    """Find rest and rest tremor by rules on each window's spectrum.

    It needs no training, and works on an accelerometer, a gyroscope or both, at 25 Hz or
    more, in any orientation, with or without gravity. Its tasks are ``rest`` and
    ``tremor``; :func:`predict_windows` gives them for each window.

    A window is **rest** when every sensor shows little power below the tremor band. It
    is **tremor** when it is rest, and one frequency in the band holds over a quarter of
    the power in the windows within 5 s, and the evidence passes ``threshold``. Evidence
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
        check_positive("max_acc", self.max_acc)
        check_positive("max_gyro", self.max_gyro)
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=False)
        windows = as_signal_windows(rows, self.fs)
        for index, row in enumerate(windows):
            with naming(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)
        return map_pieces(self._decide, windows, CONTEXT_SECONDS, self.n_jobs)

    def _decide(self, windows: list[Windows]) -> pd.DataFrame:
        table = locate_windows(windows)
        margins = np.empty((2, len(table)))
        for indices in alike(windows):
            within = np.isin(table["recording"], indices)
            margins[:, within] = self._margins([windows[index] for index in indices])
        columns: dict[str, NDArray[Any]] = {}
        for task, margin in zip(("rest", "tremor"), margins, strict=True):
            columns |= {task: (margin > 0).astype(int), f"{task}_probability": expit(5 * margin)}
        return table.assign(**columns)

    def _margins(self, windows: list[Windows]) -> NDArray[np.float64]:
        reach, sensors = _neighbours(windows), inertial_sensors(windows[0].channels)
        rests, tremors = [], []
        for sensor, axes in sensors.items():
            described = map_windows(
                lambda values, fs, _, axes=axes: describe_windows(values[:, axes], fs, self.band),  # type: ignore[misc]
                windows,
                self.n_jobs,
            )
            limit = self.max_acc if sensor == "acc" else self.max_gyro
            rest, present, evidence = apply_rules(
                np.concatenate(described), sensor, windows[0].length, reach, self.band, limit
            )
            needed = self.threshold + _SECOND_SENSOR_PENALTY * (len(sensors) - 1)
            rests.append(rest)
            tremors.append(
                np.where(present > 0, evidence - needed, np.minimum(evidence - needed, present))
            )
        rest, tremor = np.min(rests, axis=0), np.max(tremors, axis=0)
        return np.stack([rest, np.where(rest > 0, tremor, np.minimum(rest, tremor))])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags


def _neighbours(windows: Sequence[Windows]) -> NDArray[np.intp]:
    """Return each window's first and last-plus-one neighbour, within its own unbroken run."""
    start = np.concatenate([row.start for row in windows])
    steps = np.diff(start, prepend=-np.inf)
    broken = (steps <= 0) | (steps > windows[0].length + 0.5 / windows[0].fs)
    broken[np.cumsum([len(row) for row in windows[:-1]], dtype=int)] = True
    # Lay all runs on one clock, too far apart to see each other.
    clock = np.cumsum(np.where(broken, 2 * CONTEXT_SECONDS, steps))
    reach = CONTEXT_SECONDS + 1e-4
    return np.column_stack([np.searchsorted(clock, clock + side * reach) for side in (-1, 1)])
