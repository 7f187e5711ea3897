"""Fitting a model so that each estimator in it gets the groups and weights of its own rows.

There is one way: ``_fit`` is given an estimator and its ``Rows``, and calls itself on the parts.

- A pipeline is fitted step by step, and groups and weights follow the rows through a sampler.
- An estimator with a ``cv`` is given splits of these very rows, for the length of the fit.
- A search, an ensemble or another of scikit-learn's meta-estimators picks rows for its parts
  itself. Each part is put in a ``_Receiver``, to which scikit-learn hands the groups and weights
  of the rows that it picked, and which calls ``_fit`` again.
"""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    StackingClassifier,
    StackingRegressor,
)
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import check_scoring
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_memory, has_fit_parameter

from .coded_labels import GRID_NAMES, LabelledClassifier, is_coded, key_by_code, takes_only_codes
from .rows import check_groups, count_rows
from .splits import IGNORE_GROUPS, SubjectSplitter, has_repeats, on_both_sides, refuse_overlap
from .steps import is_search

# What to do when an inner split has a person on both sides; "refuse" holds only for a search.
# It is a context variable so that it passes through the ``fit`` of our own meta-estimators.
Overlap = Literal["refuse", "warn", "allow"]
_overlap: ContextVar[Overlap] = ContextVar("overlap", default="warn")


class Rows(NamedTuple):
    """Training data, with each row's person and weight where they are known."""

    X: Any
    y: Any
    groups: Any = None
    weights: Any = None


def fit_with_groups(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    sample_weight: Any = None,
    *,
    overlap: Overlap | None = None,
    params: Mapping[str, Any] | None = None,
) -> Any:
    """Fit, and return the fitted model, whether or not metadata routing is enabled.

    ``groups`` reach every step and inner split, and ``sample_weight`` the final model. ``params``
    are further arguments of ``fit``. A classifier that takes only codes comes back wrapped.
    """
    if any(map(_uses_groups, _nested(estimator))):
        check_groups(groups, count_rows(X))
    rows = Rows(X, y, None if groups is None else np.asarray(groups), sample_weight)
    with _settings(overlap or _overlap.get()):
        return _fit(estimator, rows, dict(params or {}), transform=False)[0]


@contextmanager
def _settings(overlap: Overlap) -> Iterator[None]:
    token = _overlap.set(overlap)
    try:
        with config_context(enable_metadata_routing=False):
            yield
    finally:
        _overlap.reset(token)


def _fit(estimator: Any, rows: Rows, params: dict[str, Any], transform: bool) -> tuple[Any, Any]:
    """Return the fitted estimator and, if ``transform``, what it makes of the rows."""
    if rows.weights is None and not any(map(_needs_help, _nested(estimator))):
        return _call_fit(estimator, rows, params, transform)
    if isinstance(estimator, Pipeline):
        return _fit_pipeline(estimator, rows, params, transform)
    if rows.weights is not None:
        check_takes_weights(estimator)
        if _names_weights(estimator):
            params, rows = params | {"sample_weight": rows.weights}, rows._replace(weights=None)
    with _replacing(estimator, _splits_by_person(estimator, rows)):
        if rows.weights is not None or any(map(_needs_help, _nested_in(estimator))):
            with _replacing(estimator, _in_receivers(estimator)):
                if is_search(estimator) or _routes_to_receivers(estimator):
                    return _fit_meta_estimator(estimator, rows, params, transform)
        return _fit_whole(estimator, rows, params, transform)


def _call_fit(estimator: Any, rows: Rows, params: dict[str, Any], transform: bool) -> Any:
    if transform and hasattr(estimator, "fit_transform"):
        return estimator, estimator.fit_transform(rows.X, rows.y, **params)
    estimator.fit(rows.X, rows.y, **params)
    return estimator, estimator.transform(rows.X) if transform else None


def _fit_whole(estimator: Any, rows: Rows, params: dict[str, Any], transform: bool) -> Any:
    """Fit an estimator that has no parts, or none that can be reached."""
    name = type(estimator).__name__
    if rows.weights is not None:
        raise ValueError(f"{name} does not pass sample_weight on. Leave the weights out.")
    if rows.groups is not None and _takes_groups(estimator):
        params = params | {"groups": rows.groups}
    elif rows.groups is not None and has_repeats(rows.groups):
        for part in filter(_uses_groups, _nested_in(estimator)):
            _warn_of_mixing(part, f"the {name} around it does not say which rows it passes on")
    if (
        np.ndim(rows.y) != 1
        or not any(map(takes_only_codes, _nested(estimator)))
        or is_coded(rows.y)
    ):
        return _call_fit(estimator, rows, params, transform)
    labels, codes = np.unique(rows.y, return_inverse=True)
    coded = key_by_code(estimator, labels)
    fitted, output = _call_fit(coded, rows._replace(y=codes), params, transform)
    return LabelledClassifier(fitted, labels) if is_classifier(fitted) else fitted, output


# Pipelines and samplers


def _fit_pipeline(pipeline: Any, rows: Rows, params: dict[str, Any], transform: bool) -> Any:
    """Fit each step on the output of the one before. Only the last gets the weights."""
    steps = pipeline.steps = list(pipeline.steps)
    by_step: dict[str, dict[str, Any]] = {name: {} for name, _ in steps}
    for key, value in params.items():
        name, _, parameter = key.partition("__")
        if name not in by_step or not parameter:
            raise ValueError(f"A pipeline takes fit parameters as step__parameter; got {key!r}.")
        by_step[name][parameter] = value
    fit_cached = check_memory(pipeline.memory).cache(_fit)
    for index, (name, step) in enumerate(steps):
        if not hasattr(step, "fit"):
            continue
        if index == len(steps) - 1:
            step, output = _fit(step, rows, by_step[name], transform)
            rows = rows._replace(X=output)
        elif hasattr(step, "fit_resample"):
            if not hasattr(type(pipeline), "fit_resample"):
                raise TypeError(
                    f"{type(step).__name__} is a sampler, which scikit-learn's pipeline does not "
                    "take. Use imblearn.pipeline.make_pipeline."
                )
            rows = _resample(step, rows, by_step[name], [later for _, later in steps[index + 1 :]])
        else:
            step = step if pipeline.memory is None else clone(step)
            step, output = fit_cached(step, rows._replace(weights=None), by_step[name], True)
            rows = rows._replace(X=output)
        steps[index] = (name, step)
    return pipeline, rows.X


def _resample(sampler: Any, rows: Rows, params: dict[str, Any], later_steps: list[Any]) -> Rows:
    """Apply a sampler. A row that it keeps or copies keeps its person and its weight.

    A row that it makes up, as SMOTE does from two people's rows, is nobody's: it counts as a
    person of its own, and takes the mean weight of its class.
    """
    X, y = sampler.fit_resample(rows.X, rows.y, **params)
    users = list(filter(_uses_groups, _nested(later_steps))) if rows.groups is not None else []
    if not users and rows.weights is None:
        return Rows(X, y)
    source = _source_rows(sampler, rows, X, y)
    made_up = source < 0
    groups, weights = (
        None if values is None else np.asarray(values)[source]
        for values in (rows.groups, rows.weights)
    )
    if made_up.any() and weights is not None:
        class_means = pd.Series(np.asarray(rows.weights)).groupby(np.asarray(rows.y)).mean()
        weights = np.where(made_up, class_means.reindex(np.asarray(y)), weights)
    if made_up.any() and users:
        people = pd.factorize(rows.groups, sort=True)[0]
        groups = np.where(made_up, people.max() + np.cumsum(made_up), people[source])
        _warn_of_mixing(
            users[0],
            f"the sampler {type(sampler).__name__} before it makes rows that are no one person's",
            "Put the sampler inside it, or use one that copies rows, such as RandomOverSampler.",
        )
    return Rows(X, y, groups if users else None, weights)


def _source_rows(sampler: Any, before: Rows, X: Any, y: Any) -> Any:
    """Return the position in ``before`` of each row that a sampler gave, or -1 for a new one."""
    if hasattr(sampler, "sample_indices_"):
        return np.asarray(sampler.sample_indices_)
    old, new = _row_keys(before.X, before.y), _row_keys(X, y)
    if new[: len(old)] == old:
        return np.concatenate([np.arange(len(old)), np.full(len(new) - len(old), -1)])
    positions: dict[Any, int] = {}
    for index, key in enumerate(old):
        positions[key] = -1 if key in positions else index  # of equal rows, it may be either
    return np.array([positions.get(key, -1) for key in new])


def _row_keys(X: Any, y: Any) -> list[Any]:
    """Return something hashable for each row, which is equal only for equal rows."""
    if isinstance(X, list) and not isinstance(X[0], list | tuple | np.ndarray):
        return list(zip(map(id, X), y, strict=True))
    table = np.asarray(X.toarray() if issparse(X) else X).reshape(count_rows(X), -1)
    return list(zip(map(repr, table.tolist()), y, strict=True))


# Estimators that cross-validate as they fit


def _splits_by_person(estimator: Any, rows: Rows) -> dict[str, Any]:
    """Return the settings with which an estimator's ``cv`` keeps these rows' people apart."""
    if rows.groups is None or not _has_cv(estimator):
        return {}
    cv, search = estimator.cv, is_search(estimator)
    is_number = isinstance(cv, Real | None)
    if is_number and not search and not has_repeats(rows.groups):
        return {}
    if is_number and not _takes_splits(estimator):
        _warn_of_mixing(estimator, f"cv={cv!r} ignores them")
        return {}
    judged = getattr(estimator, "estimator", None)
    stratify = is_classifier(estimator) or (hasattr(judged, "fit") and is_classifier(judged))
    splitter = SubjectSplitter(cv, stratify, fewest_classes=2 if search else None)
    splits = list(splitter.split(rows.X, rows.y, rows.groups))
    if search and not is_number and _overlap.get() == "refuse":
        refuse_overlap(splits, rows.groups, f"The inner search's cv={cv!r}")
    elif on_both_sides(splits, rows.groups):
        few = "there are too few subjects of a class"
        _warn_of_mixing(estimator, few if is_number else f"cv={cv!r} ignores them")
    if isinstance(estimator, RidgeCV) and cv is None and estimator.scoring is None:
        return {"cv": splits, "scoring": "neg_mean_squared_error"}  # with a cv, its default is R²
    return {"cv": splits}


def _takes_splits(estimator: Any) -> bool:
    # A ridge model refuses a cv together with these.
    only_loo = any(getattr(estimator, name, 0) for name in ("store_cv_results", "alpha_per_target"))
    if only_loo or isinstance(estimator, TargetEncoder):
        return False
    return _comes_from(estimator, "sklearn") or hasattr(estimator, "refit")


def _warn_of_mixing(
    estimator: Any, reason: str, remedy: str = "Give it a splitter such as StratifiedGroupKFold."
) -> None:
    if _overlap.get() != "allow":
        warnings.warn(
            f"{type(estimator).__name__} cross-validates inside itself without keeping subjects "
            f"apart: {reason}. It may tune itself to recognise people, and its own scores are "
            f"inflated; those of an outer split by subject stay valid. {remedy}",
            stacklevel=3,
        )


# Meta-estimators that pick the rows for their parts


class _Receiver:
    """Stands in for a part of a meta-estimator, to be told the groups and weights of its rows.

    Fitting turns it into the fitted part, so that scorers and saved models meet no stand-in.
    """

    def __init__(self, part: Any, overlap: Overlap) -> None:
        self._part, self._overlap = part, overlap

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self._become_fitted(X, y, params, transform=False)
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        return self._become_fitted(X, y, params, transform=True)

    def _become_fitted(self, X: Any, y: Any, params: dict[str, Any], transform: bool) -> Any:
        weights = params.pop("row_weights", params.pop("sample_weight", None))
        rows = Rows(X, y, params.pop("row_groups", None), weights)
        with _settings(self._overlap):
            fitted, output = _fit(self._part, rows, params, transform)
        # Meta-estimators keep the object that they called, not what it returns.
        del self._part, self._overlap
        vars(self).update(vars(fitted))
        self.__class__ = type(fitted)
        return output

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="Receiver")
        weights = ["sample_weight"] if _names_weights(_weighted_model(self._part)) else []
        # A search would keep the name "groups" for its splitter.
        for name in ("row_groups", "row_weights", *weights):
            request.fit.add_request(param=name, alias=True)
        return request

    def set_params(self, **params: Any) -> Self:
        self._part.set_params(**params)
        return self

    def __sklearn_clone__(self) -> "_Receiver":
        return _Receiver(clone(self._part), self._overlap)

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self._part)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._part, name)


def _in_receivers(estimator: Any) -> dict[str, Any]:
    """Return a meta-estimator's settings that hold estimators, with each in a ``_Receiver``."""

    def wrap(value: Any) -> Any:
        if isinstance(value, list | tuple) and list(_nested(value)):
            return type(value)(map(wrap, value))
        return _Receiver(value, _overlap.get()) if _is_estimator(value) else value

    settings = estimator.get_params(deep=False)
    if isinstance(estimator, StackingClassifier | StackingRegressor):
        # Stacking hands all that it is given to its final estimator, its default one too.
        default = LogisticRegression() if is_classifier(estimator) else RidgeCV()
        final = settings["final_estimator"]
        settings["final_estimator"] = default if final is None else final
    parts = {key: value for key, value in settings.items() if key not in GRID_NAMES}
    return {key: new for key, value in parts.items() if (new := wrap(value)) is not value}


def _routes_to_receivers(estimator: Any) -> bool:
    if not _comes_from(estimator, "sklearn"):
        return False
    try:
        router = estimator.get_metadata_routing()
    except NotImplementedError:  # AdaBoost
        return False
    return bool(router.consumes("fit", ["row_groups"]))


def _fit_meta_estimator(estimator: Any, rows: Rows, params: dict[str, Any], transform: bool) -> Any:
    # Bagging draws rows by their weights for a part that takes none. The others leave it as it is.
    if "sample_weight" in params and not isinstance(
        estimator, BaggingClassifier | BaggingRegressor
    ):
        for part in _nested_in(estimator):
            if isinstance(part, _Receiver) and not _names_weights(
                model := _weighted_model(part._part)
            ):
                warnings.warn(
                    f"{type(model).__name__} takes no sample_weight, and is trained without.",
                    stacklevel=2,
                )
    metadata = {"row_groups": rows.groups, "row_weights": rows.weights}
    params = params | {key: values for key, values in metadata.items() if values is not None}
    # A search passes fit parameters on as it is; the others do so only with metadata routing.
    with config_context(enable_metadata_routing=not is_search(estimator)):
        fitted, output = _call_fit(estimator, rows, params, transform)
    # Some keep an unfitted part under another name, as a search does in its default scorer.
    vars(fitted).update({name: _out_of_receivers(value) for name, value in vars(fitted).items()})
    if "scorer_" in vars(fitted) and fitted.scoring is None:
        fitted.scorer_ = check_scoring(fitted.estimator)
    return fitted, output


def _out_of_receivers(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_out_of_receivers, value))
    return value._part if isinstance(value, _Receiver) else value


@contextmanager
def _replacing(estimator: Any, settings: dict[str, Any]) -> Iterator[None]:
    originals = {key: getattr(estimator, key) for key in settings}
    vars(estimator).update(settings)
    try:
        yield
    finally:
        vars(estimator).update(originals)


# What an estimator is, and what it holds


def grid_name(estimator: Any) -> str | None:
    """Return the parameter that holds a search's grid, or None for any other estimator."""
    return next((name for name in GRID_NAMES if name in vars(estimator)), None)


def last_step(estimator: Any) -> Any:
    """Return the estimator at the end of a pipeline, however deeply nested."""
    return last_step(estimator.steps[-1][1]) if isinstance(estimator, Pipeline) else estimator


def splits_inside(estimator: Any) -> list[str]:
    """Name the estimators within, itself included, that cross-validate as they fit."""
    return [type(part).__name__ for part in _nested(estimator) if _has_cv(part)]


def check_takes_weights(estimator: Any) -> None:
    """Raise unless the final model takes ``sample_weight``."""
    if not _names_weights(model := _weighted_model(estimator)):
        raise ValueError(
            f"{type(model).__name__} takes no sample_weight, so its rows cannot be weighted. "
            "Leave the weights out, or use an estimator that takes them."
        )


def _weighted_model(estimator: Any) -> Any:
    """Return the estimator that weights are for: the last step, or the model that it wraps."""
    last = last_step(estimator)
    inner = getattr(last, "estimator", getattr(last, "regressor", None))
    passes_on = _is_estimator(inner) and (is_search(last) or _comes_from(last, "sklearn"))
    return _weighted_model(inner) if passes_on and not _names_weights(last) else last


def _names_weights(estimator: Any) -> bool:
    # Voting and stacking take them among other keywords.
    is_ensemble = isinstance(getattr(estimator, "estimators", None), list)
    return is_ensemble or has_fit_parameter(estimator, "sample_weight")


def _nested(value: Any) -> Iterator[Any]:
    """Go through the estimators in an estimator, a list or a grid that are ours to fit."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _nested(item)
    elif _is_estimator(value):
        yield value
        yield from _nested_in(value)


def _nested_in(estimator: Any) -> Iterator[Any]:
    settings = estimator.get_params(deep=False)
    is_prefit = settings.get("prefit") or isinstance(settings.get("cv"), str)
    if not is_prefit and not _routes_groups_itself(estimator):
        yield from _nested(settings)


def _is_estimator(value: Any) -> bool:
    if isinstance(value, type | FrozenEstimator):
        return False
    return hasattr(value, "fit") and hasattr(value, "get_params")


def _needs_help(estimator: Any) -> bool:
    return _uses_groups(estimator) or takes_only_codes(estimator)


def _uses_groups(estimator: Any) -> bool:
    return _takes_groups(estimator) or _has_cv(estimator)


def _takes_groups(estimator: Any) -> bool:
    """Tell whether ``fit`` takes groups for more than a ``cv``, which is given splits instead."""
    only_for_cv = is_search(estimator) or _comes_from(estimator, "sklearn")
    return has_fit_parameter(estimator, "groups") and not only_for_cv


def _routes_groups_itself(estimator: Any) -> bool:
    """Tell whether this is, or derives from, one of our models, which pass groups on themselves."""
    ours = any(kind.__module__.startswith("sktremor.") for kind in type(estimator).__mro__)
    return ours and _takes_groups(estimator)


def _has_cv(estimator: Any) -> bool:
    cv = estimator.get_params(deep=False).get("cv", "prefit")
    return not isinstance(cv, str) and not _routes_groups_itself(estimator)


def _comes_from(estimator: Any, package: str) -> bool:
    return type(estimator).__module__.partition(".")[0] == package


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
        splits_rows = cv is None or isinstance(cv, (Integral, *IGNORE_GROUPS))
        if groups is not None and splits_rows and has_repeats(groups):
            warnings.warn(
                f"cv={cv!r} ignores the groups, so a person may be in both training and test "
                "data, which inflates scores. Use a splitter such as StratifiedGroupKFold, or "
                "sktremor.evaluation.evaluate.",
                stacklevel=2,
            )
            return
