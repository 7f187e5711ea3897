"""Predictions for each window, from any fitted pipeline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.utils.validation import check_is_fitted

from .._repair.frames import is_frame, to_pandas
from .._utils.aliases import Estimator
from .._utils.steps import flatten_steps
from ..core import Data, Windows, as_rows, as_windows, holds_windows
from ._alignment import TARGET, locate_windows
from ._base import class_columns
from ._class_scores import probabilities


def predict_windows(fitted: Estimator, X: Data) -> pd.DataFrame:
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
    if hasattr(final, "_window_table") and all(map(_leaves_windows, transformers)):
        for step in transformers:
            X = step.transform(X)
        return final._window_table(X)
    return _predict_as_recordings(transformers, final, X)


def step_pools(step: Estimator) -> list[str]:
    """Return the statistics by which a step, or any within it, pools windows."""
    return [
        name for pool in _pool_settings(step) if pool is not None for name in np.atleast_1d(pool)
    ]


def _pool_settings(step: Estimator) -> list[str | Sequence[str] | None]:
    return [value for key, value in step.get_params().items() if key.split("__")[-1] == "pool"]


def _leaves_windows(step: Estimator) -> bool:
    settings = _pool_settings(step)
    return not settings or any(pool is None for pool in settings)


def _predict_as_recordings(
    transformers: list[Estimator], final: Estimator, X: Data
) -> pd.DataFrame:
    check_is_fitted(final)
    if "std" in [pool for step in transformers for pool in step_pools(step)]:
        raise ValueError(
            "This model uses the spread between windows (pool='std'), which one window does "
            "not have. To predict windows, use pool=None and WindowClassifier or WindowRegressor."
        )
    places, X = _transform_each_window(transformers, X, type(final).__name__)
    predictions = final.predict(X)
    if not is_classifier(final):
        return places.assign(**{TARGET: predictions})
    codes = pd.Index(final.classes_).get_indexer(predictions)
    return places.assign(**class_columns(TARGET, final.classes_, codes, probabilities(final, X)))


def _transform_each_window(
    steps: list[Estimator], X: Data, owner: str
) -> tuple[pd.DataFrame, Data]:
    """Return where each window lies, and what the steps make of it as a whole recording."""
    steps = list(steps)
    while steps and not step_pools(steps[0]) and not _is_windowed(X):
        X = steps.pop(0).transform(X)
    if steps and isinstance(steps[0], ColumnTransformer) and not _is_windowed(X):
        places, X = _beside_covariates(steps.pop(0), X, owner)
    elif steps and not _hides_windower(steps[0]):
        windows = as_windows(X, getattr(steps[0], "fs", None))
        places = locate_windows(windows)
        X = [row._subset(slice(i, i + 1)) for row in windows for i in range(len(row))]
    else:
        raise TypeError(
            f"Cannot find the windows inside this {owner}. Pass a pipeline with "
            "the Windower among its own steps, and wrap only the steps after it."
        )
    for step in steps:
        X = step.transform(X)
    return places, X


def _beside_covariates(joiner: ColumnTransformer, X: Data, owner: str) -> tuple[pd.DataFrame, Data]:
    """Return the joiner's table with a row per window, in which the covariates repeat."""
    frame, places, by_window = to_pandas(X), [], {}
    for name, part, columns in joiner.transformers_:
        if hasattr(part, "get_params") and step_pools(part):
            is_position = np.asarray(columns).dtype.kind in "iub"
            rows = pd.DataFrame(frame).iloc[:, columns] if is_position else frame[columns]
            located, by_window[name] = _transform_each_window(flatten_steps(part), rows, owner)
            places.append(located)
    if not all(located.equals(places[0]) for located in places):
        raise ValueError(
            "The parts of the ColumnTransformer cut different windows. Use one length."
        )
    pooled = joiner.transform(X)
    table = np.asarray(pooled.toarray() if issparse(pooled) else pooled)[places[0]["recording"]]
    for name, features in by_window.items():
        weight = (joiner.transformer_weights or {}).get(name, 1)
        table[:, joiner.output_indices_[name]] = weight * np.asarray(features)
    if not is_frame(pooled):
        return places[0], table
    kinds = to_pandas(pooled).dtypes
    return places[0], pd.DataFrame(table, columns=kinds.index).astype(kinds)


def _is_windowed(X: Data) -> bool:
    if holds_windows(X):
        return True
    is_table = is_frame(X) or (isinstance(X, np.ndarray) and X.ndim > 1)
    return not is_table and isinstance(as_rows(X)[0], Windows)


def _hides_windower(step: Estimator) -> bool:
    return any(key.endswith("__overlap") for key in step.get_params())
