"""Getting groups and weights to the estimators that can use them, however deeply nested."""

from typing import Any

from sklearn import config_context
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

GRID_NAMES = ("param_grid", "param_distributions")


def grid_name(estimator: Any) -> str | None:
    """Return the parameter that holds a search's grid, or None for any other estimator."""
    return next((name for name in GRID_NAMES if name in vars(estimator)), None)


def is_search(estimator: Any) -> bool:
    """Tell whether an estimator tunes an inner one by cross-validation."""
    return not {*GRID_NAMES, "search_spaces"}.isdisjoint(vars(estimator))


def splitter_by_subject(n_splits: int, stratify: bool) -> Any:
    """Return what a number of folds means where people have several rows."""
    return (StratifiedGroupKFold if stratify else GroupKFold)(n_splits)


def group_params(estimator: Any, groups: Any) -> dict[str, Any]:
    """Return the fit parameters that carry ``groups`` to each step that takes them."""
    if isinstance(estimator, Pipeline):
        return {
            f"{name}__{key}": value
            for name, step in estimator.steps
            if hasattr(step, "fit")
            for key, value in group_params(step, groups).items()
        }
    if is_search(estimator):
        return candidate_group_params(estimator, groups) | {"groups": groups}
    return {"groups": groups} if has_fit_parameter(estimator, "groups") else {}


def candidate_group_params(search: Any, groups: Any) -> dict[str, Any]:
    """Return the ``group_params`` that every candidate takes, though the grid may swap steps."""
    spaces = getattr(search, grid) if (grid := grid_name(search)) else []
    swaps = [
        (f"{key}__", values)
        for space in (spaces if isinstance(spaces, list) else [spaces])
        for key, values in space.items()
    ]
    return {
        name: groups
        for name in group_params(search.estimator, groups)
        if all(
            hasattr(step, "fit") and name.removeprefix(prefix) in group_params(step, groups)
            for prefix, steps in swaps
            if name.startswith(prefix)
            for step in steps
        )
    }


def weight_params(estimator: Any, sample_weight: Any) -> dict[str, Any]:
    """Return the fit parameter that carries ``sample_weight`` to the final estimator."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return {f"{name}__{k}": v for k, v in weight_params(last, sample_weight).items()}
    if is_search(estimator):
        return weight_params(estimator.estimator, sample_weight)
    if not has_fit_parameter(estimator, "sample_weight"):
        raise ValueError(
            f"{type(estimator).__name__} takes no sample_weight, so windows cannot be weighted. "
            "Leave the weights out, or use an estimator that takes them."
        )
    return {"sample_weight": sample_weight}


def fit_with_groups(estimator: Any, X: Any, y: Any, groups: Any, sample_weight: Any = None) -> Any:
    """Fit, passing ``groups`` on whether or not the user has set up metadata routing."""
    params = {} if groups is None else group_params(estimator, groups)
    if sample_weight is not None:
        params |= weight_params(estimator, sample_weight)
    with config_context(enable_metadata_routing=False):
        return estimator.fit(X, y, **params)
