"""Amplitude, constancy and scores of postural and kinetic tremor."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils.checks import check_band, check_choice
from ..core import Windows, naming
from ._action_rules import find_action_tremor
from ._base_assessor import Assessor
from ._detector import decision_columns
from ._observations import Columns, observe, tabulate_alike
from ._sensors import check_measurable, warn_of_filters
from ._whole_recording import finish, signs
from ._window_measures import measure_columns

ACTION_KINDS = ("postural", "kinetic")


class ActionTremorAssessor(Assessor, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Measure tremor while a posture is held, or during a movement.

    Tremor is a steady peak that stands above the spectrum of the movement itself, and only
    what stands above is measured. This needs no ``fit``. Give it recordings of the task
    alone: it takes all the time that the device is worn for that task.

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

    def fit(self, X: Any, y: Any = None) -> Self:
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
        for index, row in enumerate(windows):
            with naming(index, row):
                check_measurable(row)
                if self.band[0] >= row.fs / 2:
                    check_band(self.band, row.fs)
        warn_of_filters(windows, self.band, by_rules=True)

    def _measure(self, windows: list[Windows]) -> Columns:
        return tabulate_alike(windows, self._describe)

    def _describe(self, rows: list[Windows]) -> Columns:
        seen = observe(rows, self.band[1], self.n_jobs)
        found = find_action_tremor(seen, self.band)
        return (
            {"rest": np.ones(len(found.margin), dtype=np.int8)}
            | decision_columns("tremor", found.margin)
            | measure_columns(found.sizes, found.level, found.margin > 0)
            | signs(seen)
        )

    def _finish(self, table: pd.DataFrame) -> pd.DataFrame:
        return finish(table, self.unworn_after, may_sleep=False)
