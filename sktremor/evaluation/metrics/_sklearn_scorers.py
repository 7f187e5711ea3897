"""Scorers for scikit-learn's ``scoring=``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...models import is_annotated, warn_if_off_the_clock
from ..predictions import choose_task, recording_outcomes, window_outcomes
from ._lookup import ScorerOptions, as_metric
from ._weighting import score_all

_LOSSES = ("mean_absolute_error", "root_mean_squared_error")


@dataclass(frozen=True, repr=False)
class _Scorer(ScorerOptions):
    def __post_init__(self) -> None:
        if self.metric in _LOSSES:
            raise ValueError(f"A search takes the highest score, so use 'neg_{self.metric}'.")
        as_metric(self.metric)

    def __call__(self, estimator: Any, X: Any, y: Any) -> float:
        if self.windows:
            by_task = window_outcomes(estimator, X, y)
            if is_annotated(y):
                warn_if_off_the_clock(X, y)
            outcomes = by_task[choose_task(self.task, list(by_task))]
        else:
            outcomes = recording_outcomes(estimator, X, y)
        if not len(outcomes):
            raise ValueError("Every window touches an unknown stretch, so none can be scored.")
        return score_all(as_metric(self.metric), outcomes.with_positive(self.pos_label))

    def __repr__(self) -> str:
        options = {"task": self.task, "pos_label": self.pos_label}
        given = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
        return f"{'window' if self.windows else 'recording'}_scorer({self.metric!r}{given})"


def window_scorer(
    metric: str | Callable[..., float], task: str | None = None, *, pos_label: Any = None
) -> Callable[[Any, Any, Any], float]:
    """Make a scorer that judges every window, for ``cross_validate`` and the searches.

    With Annotations, windows that touch an unknown stretch are left out. With one label
    per recording, each window takes its recording's.

    Parameters
    ----------
    metric : str or callable
        The name of any scikit-learn scorer or of one of :ref:`our metrics <metrics>`; a
        scorer from :func:`~sklearn.metrics.make_scorer`; or a function ``(y_true,
        y_pred)`` for which higher is better. A function whose second argument is called
        ``y_score`` is given probabilities.
    task : str, optional
        The task of the Annotations to score. By default the only one, or else ``"tremor"``.
    pos_label : label, optional
        Which of two classes a named metric takes as positive. By default, the second in
        sorted order.

    Returns
    -------
    callable
        ``scorer(fitted, X, y)``. It gives NaN where the metric is undefined, as the AUC
        of a subject without tremor is; :func:`evaluate` pools such subjects with the rest.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, WindowClassifier, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import window_scorer
    >>> cohort = make_cohort(4, duration=30, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowClassifier(GaussianNB()))
    >>> model = model.fit(cohort.data, cohort.annotations)
    >>> window_scorer("roc_auc", task="rest")(model, cohort.data, cohort.annotations) > 0.5
    True
    """
    return _Scorer(metric, True, task, pos_label)


def recording_scorer(
    metric: str | Callable[..., float], *, pos_label: Any = None
) -> Callable[[Any, Any, Any], float]:
    """Make a scorer of one prediction per recording, for metrics that scikit-learn lacks.

    Parameters
    ----------
    metric : str or callable
        As for :func:`window_scorer`.
    pos_label : label, optional
        Which of two classes a named metric takes as positive. By default, the second in
        sorted order.

    Returns
    -------
    callable
        ``scorer(fitted, X, y)``.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from sktremor.evaluation import recording_scorer
    >>> X, y = [[0], [0], [0]], ["HC", "HC", "PD"]
    >>> recording_scorer("specificity")(DummyClassifier().fit(X, y), X, y)
    1.0
    """
    return _Scorer(metric, False, None, pos_label)
