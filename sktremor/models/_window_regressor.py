"""Any regressor, trained on windows."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from ..core import Annotations, as_rows
from ._alignment import TARGET, check_length, locate_windows, ranks_of_text, stack_windows
from ._annotated import grade_windows, is_annotated, is_graded, warn_if_off_the_clock
from ._inner import WindowWrapper
from ._window_model import WindowModel


class WindowRegressor(WindowWrapper, RegressorMixin, WindowModel):
    """Train a regressor on all windows, and predict the mean over each recording's.

    Parameters
    ----------
    estimator : regressor, pipeline or search
        It sees a row per window, in the forms that :class:`WindowClassifier` describes. A
        search splits by each window's group.
    task : str, optional
        The graded task to learn from Annotations that have several.
    weighting : {"window", "recording"}, default="window"
        What counts equally in training. ``"recording"`` stops long recordings from
        dominating, and needs an estimator that takes ``sample_weight``.

    Attributes
    ----------
    estimator_ : estimator
        The fitted regressor.
    task_ : str
        The task learnt; ``"target"`` for one score per recording.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower, WindowRegressor
    >>> from sktremor.datasets import make_cohort
    >>> cohort = make_cohort(6, duration=20, target="severity", random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowRegressor(Ridge()))
    >>> model.fit(cohort.data, cohort.target).predict(cohort.data).shape
    (12,)
    """

    task: str | None = None
    task_: str
    estimator_: Any

    def __init__(
        self, estimator: Any, *, task: str | None = None, weighting: str = "window"
    ) -> None:
        self.estimator = estimator
        self.task = task
        self.weighting = weighting

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train on the windows of all recordings.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording. A row of an array is one window.
        y : array-like of shape (n_recordings,) or list of Annotations
            Each recording's score, which all its windows take, or a grade for each interval.
            Ordered grades that are text count from 0.
        groups : array-like of shape (n_recordings,), optional
            Subjects, for a search inside. By default, each recording is its own group.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        self
            The fitted model.
        """
        windows = self._check_X(X, reset=True)
        self._warn_if_subjects_are_unknown(groups)
        if is_annotated(y):
            check_length("y", y, len(windows))
            warn_if_off_the_clock(windows, y)
            self.task_ = self._choose_task(list(y))
            scores = grade_windows(locate_windows(windows), y, self.task_)
        else:
            self.task_ = TARGET
            scores = np.repeat(self._check_scores(y, len(windows)), [len(row) for row in windows])
        if not (known := ~np.isnan(scores)).any():
            raise ValueError(f"No window has a grade of {self.task_!r}. Use shorter windows.")
        training = stack_windows(windows, scores[:, None], groups, sample_weight)
        fit = self._fit_inner(self.estimator, training, scores, known)
        self.estimator_, self._forms = fit.estimator, [fit.form]
        return self

    def _choose_task(self, y: list[Annotations]) -> str:
        tasks = list(dict.fromkeys(task for own in y for task in own.tasks))
        graded = [task for task in tasks if is_graded(y, task)]
        if self.task is None and len(graded) > 1:
            raise ValueError(f"The annotations grade {graded}. Choose one with task=.")
        return self.task or (graded or tasks)[0]

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Predict each recording's score.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.

        Returns
        -------
        ndarray of shape (n_recordings,)
            The mean prediction over each recording's windows.
        """
        return self._mean_by_recording(self._window_scores, X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² over recordings or, for Annotations, over the windows that have a grade.

        Parameters
        ----------
        X : list of Windows, or array
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations
            The true scores.
        sample_weight : array-like of shape (n_recordings,), optional
            Weights of the recordings.

        Returns
        -------
        float
            The coefficient of determination.
        """
        if not is_annotated(y):
            return super().score(X, ranks_of_text(y), sample_weight)
        warn_if_off_the_clock(as_rows(X), y)
        table = self._window_table(X)
        check_length("y", y, table["recording"].iloc[-1] + 1)
        task = self._choose_task(list(y))
        grades = grade_windows(table, y, task)
        known = table[~np.isnan(grades)]
        weight = None if sample_weight is None else np.asarray(sample_weight)[known["recording"]]
        return float(r2_score(grades[known.index], known[self._column], sample_weight=weight))

    @property
    def _column(self) -> str:
        return getattr(self, "task_", TARGET)

    def _window_scores(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.ravel(self.estimator_.predict(self._inner_input(values)))

    def _window_table(self, X: Any) -> pd.DataFrame:
        windows = self._check_X(X, reset=False)
        scores = np.concatenate(self._by_recording(self._window_scores, windows))
        return locate_windows(windows).assign(**{self._column: scores})
