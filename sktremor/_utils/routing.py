"""Getting groups and weights to the estimators that can use them, however deeply nested."""

import inspect
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from numbers import Integral
from typing import Any

from sklearn import config_context, model_selection
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .inner_splits import (
    estimators_that_split,
    splitter_by_subject as splitter_by_subject,
    splitting_by_group,
)
from .weights import needs_routing, routing_weights

GRID_NAMES = ("param_grid", "param_distributions")

_SPLITS_ROWS = (
    type(None),
    Integral,
    model_selection.KFold,
    model_selection.LeaveOneOut,
    model_selection.LeavePOut,
    model_selection.RepeatedKFold,
    model_selection.RepeatedStratifiedKFold,
    model_selection.ShuffleSplit,
    model_selection.StratifiedKFold,
    model_selection.StratifiedShuffleSplit,
)


def grid_name(estimator: Any) -> str | None:
    """Return the parameter that holds a search's grid, or None for any other estimator."""
    return next((name for name in GRID_NAMES if name in vars(estimator)), None)


def is_search(estimator: Any) -> bool:
    """Tell whether an estimator tunes an inner one by cross-validation."""
    return not {*GRID_NAMES, "search_spaces"}.isdisjoint(vars(estimator))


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
    if isinstance(estimator, CalibratedClassifierCV) and estimator.estimator is not None:
        return group_params(estimator.estimator, groups)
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
        if _routes_weights(estimator.estimator):
            raise ValueError(
                f"sample_weight cannot pass through both a search and the "
                f"{type(last_step(estimator.estimator)).__name__} inside it. Put the search "
                "innermost, or leave the weights out."
            )
        return weight_params(estimator.estimator, sample_weight)
    if _routes_weights(estimator):
        weight_params(estimator.estimator, sample_weight)
        return {"sample_weight": sample_weight}
    # Ensembles pass the weights on to their members without naming them.
    is_ensemble = isinstance(getattr(estimator, "estimators", None), list)
    if not is_ensemble and not has_fit_parameter(estimator, "sample_weight"):
        raise ValueError(
            f"{type(estimator).__name__} takes no sample_weight, so its rows cannot be weighted. "
            "Leave the weights out, or use an estimator that takes them."
        )
    return {"sample_weight": sample_weight}


def last_step(estimator: Any) -> Any:
    """Return the estimator at the end of a pipeline, however deeply nested."""
    return last_step(estimator.steps[-1][1]) if isinstance(estimator, Pipeline) else estimator


def _routes_weights(estimator: Any) -> bool:
    last = last_step(estimator)
    return needs_routing(last) and not is_search(last)


def fit_with_groups(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    sample_weight: Any = None,
    *,
    allow_overlap: bool = False,
) -> Any:
    """Fit, with ``groups`` reaching every step and inner split, whatever the metadata routing."""
    params = {} if groups is None else group_params(estimator, groups)
    if sample_weight is not None:
        params |= weight_params(estimator, sample_weight)
    routes = sample_weight is not None and _routes_weights(estimator)
    with (
        config_context(enable_metadata_routing=False),
        splitting_by_group(estimator, y, groups, warn=not allow_overlap),
        routing_weights(estimator) if routes else nullcontext(estimator) as stand_in,
    ):
        fitted = stand_in.fit(X, y, **params)
    return estimator if routes else fitted


def splits_inside(estimator: Any) -> list[str]:
    """Name the estimators within, itself included, that cross-validate as they fit."""
    return list(dict.fromkeys(type(own).__name__ for own in estimators_that_split(estimator)))


def warn_if_groups_are_ignored() -> None:
    """Warn if scikit-learn is about to route groups to the caller, but not to its own ``cv``.

    Call this from ``get_metadata_routing``. scikit-learn objects to groups that nothing takes,
    so an estimator that asks for them would silence it. It tells an estimator nothing of the
    splitter, so this looks up the call stack for its documented arguments ``cv`` and ``params``.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if not frame.f_globals.get("__name__", "").startswith("sklearn."):
            continue
        arguments = frame.f_locals
        params = arguments.get("params", arguments.get("fit_params"))
        groups = params.get("groups") if isinstance(params, Mapping) else None
        cv = arguments.get("cv", getattr(arguments.get("self"), "cv", "no splitter"))
        if groups is not None and isinstance(cv, _SPLITS_ROWS) and len(set(groups)) < len(groups):
            warnings.warn(
                f"cv={cv!r} ignores the groups, so a person may be in both training and test "
                "data, which inflates scores. Use a splitter such as StratifiedGroupKFold, or "
                "sktremor.evaluation.evaluate.",
                stacklevel=2,
            )
            return
