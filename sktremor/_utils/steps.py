"""Finding the steps inside pipelines and searches.

This imports none of scikit-learn's models, so that ``assess`` need not wait for them.
"""

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .aliases import Estimator
from .coded_labels import GRID_NAMES


def is_search(estimator: Estimator) -> bool:
    """Tell whether an estimator tunes an inner one by cross-validation."""
    return not {*GRID_NAMES, "search_spaces"}.isdisjoint(vars(estimator))


def flatten_steps(estimator: Estimator) -> list[Estimator]:
    """List the steps that act at prediction, out of nested pipelines and fitted searches."""
    if isinstance(estimator, FrozenEstimator):
        return flatten_steps(estimator.estimator)
    if isinstance(estimator, Pipeline):
        acting = [step for _, step in estimator.steps if hasattr(step, "fit")]
        return [inner for step in acting for inner in flatten_steps(step)]
    if hasattr(estimator, "best_estimator_"):
        return flatten_steps(estimator.best_estimator_)
    if is_search(estimator):
        check_is_fitted(estimator)
    return [] if hasattr(estimator, "fit_resample") else [estimator]
