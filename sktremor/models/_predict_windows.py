"""Predictions for each window, from any fitted pipeline."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.routing import is_search
from ..core import Windows, as_rows, as_windows
from ._alignment import TARGET, locate_windows
from ._base import class_columns
from ._window_estimators import probabilities


def predict_windows(fitted: Any, X: Any) -> pd.DataFrame:
    """Predict every window, where ``predict`` gives one answer per recording.

    Parameters
    ----------
    fitted : estimator
        A fitted model, pipeline or search. One that was trained on pooled features is
        shown each window as if it were a whole recording.
    X : recordings
        A row per recording, as ``fitted`` takes them.

    Returns
    -------
    DataFrame
        A row per window, with ``recording`` (the position in ``X``), ``start`` and
        ``end`` in seconds, and for each task the decision ``<task>`` and
        ``<task>_probability``. With one label per recording, the task is ``target``.

    Notes
    -----
    With two classes, the probability is that of the second. With more, it is that of the
    decided class, and ``<task>_probability_<class>`` gives each. A regressor has none.
    For a classifier without probabilities, it is the softmax of the decision values,
    which ranks the windows but is not calibrated.

    Examples
    --------
    >>> from sktremor import predict_windows
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import rest_tremor
    >>> table = predict_windows(rest_tremor(), make_cohort(1, random_state=0).data)
    >>> list(table.columns[:7])
    ['recording', 'start', 'end', 'rest', 'rest_probability', 'tremor', 'tremor_probability']
    """
    *transformers, final = flatten_steps(fitted)
    if hasattr(final, "_window_table") and not any(map(step_pools, transformers)):
        for step in transformers:
            X = step.transform(X)
        return final._window_table(X)
    return _predict_as_recordings(transformers, final, X)


def flatten_steps(estimator: Any) -> list[Any]:
    """List the steps that act at prediction, out of nested pipelines and fitted searches."""
    if isinstance(estimator, FrozenEstimator):
        return flatten_steps(estimator.estimator)
    if isinstance(estimator, Pipeline):
        acting = [step for _, step in estimator.steps if hasattr(step, "fit")]
        return [own for step in acting for own in flatten_steps(step)]
    if hasattr(estimator, "best_estimator_"):
        return flatten_steps(estimator.best_estimator_)
    if is_search(estimator):
        check_is_fitted(estimator)
    return [] if hasattr(estimator, "fit_resample") else [estimator]


def step_pools(step: Any) -> list[str]:
    pools = [value for key, value in step.get_params().items() if key.split("__")[-1] == "pool"]
    return [name for pool in pools if pool is not None for name in np.atleast_1d(pool)]


def _predict_as_recordings(transformers: list[Any], final: Any, X: Any) -> pd.DataFrame:
    check_is_fitted(final)
    if "std" in [pool for step in transformers for pool in step_pools(step)]:
        raise ValueError(
            "This model uses the spread between windows (pool='std'), which one window does "
            "not have. To predict windows, use pool=None and WindowClassifier or WindowRegressor."
        )
    while transformers and not step_pools(transformers[0]) and not _is_windowed(X):
        X = transformers.pop(0).transform(X)
    if not transformers or _hides_windower(transformers[0]):
        raise TypeError(
            f"Cannot find the windows inside this {type(final).__name__}. Pass a pipeline with "
            "the Windower among its own steps, and wrap only the steps after it."
        )
    windows = as_windows(X, getattr(transformers[0], "fs", None))
    X = [row._subset(slice(i, i + 1)) for row in windows for i in range(len(row))]
    for step in transformers:
        X = step.transform(X)
    predictions = final.predict(X)
    if not is_classifier(final):
        return locate_windows(windows).assign(**{TARGET: predictions})
    codes = np.searchsorted(final.classes_, predictions)
    columns = class_columns(TARGET, final.classes_, codes, probabilities(final, X))
    return locate_windows(windows).assign(**columns)


def _is_windowed(X: Any) -> bool:
    return isinstance(as_rows(X)[0], Windows)


def _hides_windower(step: Any) -> bool:
    return any(key.endswith("__overlap") for key in step.get_params())
