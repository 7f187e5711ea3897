"""Fitting a model so that each estimator in it gets the groups and weights of its own rows.

There is one way: ``_fit`` is given an estimator and its ``Rows``, and calls itself on the parts.

- A pipeline is fitted step by step, and groups and weights follow the rows through a sampler.
- An estimator with a ``cv`` is given splits of these very rows, for the length of the fit.
- Gradient boosting that stops early is given people to validate on.
- A search, an ensemble or another of scikit-learn's meta-estimators picks rows for its parts
  itself. Each part is put in a ``_Receiver``, to which scikit-learn hands the groups and weights
  of the rows that it picked, and which calls ``_fit`` again.
"""

import inspect
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from types import FrameType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    StackingClassifier,
    StackingRegressor,
)
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import check_scoring
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_memory

from .aliases import Estimator, Positions
from .coded_labels import GRID_NAMES, LabelledClassifier, is_coded, key_by_code, takes_only_codes
from .nested import (
    check_takes_weights,
    comes_from,
    has_cv,
    is_estimator,
    names_weights,
    nested,
    nested_in,
    stops_early,
    takes_groups,
    uses_groups,
    weighted_model,
)
from .rows import Rows, check_groups, count_rows, take
from .splits import IGNORE_GROUPS, has_repeats
from .steps import is_search
from .tuning import (
    Overlap,
    hold_out_people,
    is_unscorable,
    object_to_no_choice,
    overlap_rule,
    scored_only_nan,
    splits_by_person,
    warn_of_mixing,
)

# The further arguments of a ``fit``, which are whatever that estimator takes.
Params = dict[str, Any]
# A fitted estimator and, if it was asked to transform the rows, what it made of them.
Fitted = tuple[Estimator, Any]


def fit_with_groups(
    estimator: Estimator,
    X: Any,
    y: Any,
    groups: ArrayLike | None,
    sample_weight: ArrayLike | None = None,
    *,
    overlap: Overlap | None = None,
    params: Mapping[str, object] | None = None,
) -> Estimator:
    """Fit, and return the fitted model, whether or not metadata routing is enabled.

    ``groups`` reach every step and inner split, and ``sample_weight`` the final model. ``params``
    are further arguments of ``fit``. A classifier that takes only codes comes back wrapped.
    """
    if any(map(uses_groups, nested(estimator))):
        check_groups(groups, count_rows(X))
    rows = Rows(X, y, None if groups is None else np.asarray(groups), sample_weight)
    with _settings(overlap or overlap_rule.get()):
        return _fit(estimator, rows, dict(params or {}), transform=False)[0]


@contextmanager
def _settings(overlap: Overlap) -> Iterator[None]:
    token = overlap_rule.set(overlap)
    try:
        with config_context(enable_metadata_routing=False):
            yield
    finally:
        overlap_rule.reset(token)


def _fit(estimator: Estimator, rows: Rows, params: Params, transform: bool) -> Fitted:
    """Return the fitted estimator and, if ``transform``, what it makes of the rows."""
    if rows.weights is None and not any(map(_needs_help, nested(estimator))):
        return _call_fit(estimator, rows, params, transform)
    if isinstance(estimator, Pipeline):
        return _fit_pipeline(estimator, rows, params, transform)
    if rows.weights is not None:
        check_takes_weights(estimator)
        if names_weights(estimator):
            params, rows = params | {"sample_weight": rows.weights}, rows._replace(weights=None)
    settings = splits_by_person(estimator, rows)
    with _replacing(estimator, settings):
        fitted, output = _fit_parts_or_whole(estimator, rows, params, transform)
    if has_cv(estimator) and _chose_blindly(fitted, rows, settings.get("cv")):
        object_to_no_choice(fitted)
    return fitted, output


def _chose_blindly(fitted: Estimator, rows: Rows, splits: object) -> bool:
    if not isinstance(fitted, SequentialFeatureSelector) or not isinstance(splits, list):
        return scored_only_nan(fitted)
    # It keeps no scores, so its choice is scored again. One undefined fold makes a mean NaN.
    chosen = fitted.transform(rows.X)
    for train, test in splits:
        training = Rows(take(chosen, train), take(rows.y, train), take(rows.groups, train))
        model = _fit(clone(fitted.estimator), training, {}, transform=False)[0]
        if is_unscorable(model, fitted.scoring, Rows(take(chosen, test), take(rows.y, test))):
            return True
    return False


def _fit_parts_or_whole(
    estimator: Estimator, rows: Rows, params: Params, transform: bool
) -> Fitted:
    if rows.weights is not None or any(map(_needs_help, nested_in(estimator))):
        with _replacing(estimator, _in_receivers(estimator)):
            if is_search(estimator) or _routes_to_receivers(estimator):
                return _fit_meta_estimator(estimator, rows, params, transform)
    return _fit_whole(estimator, rows, params, transform)


def _call_fit(estimator: Estimator, rows: Rows, params: Params, transform: bool) -> Fitted:
    if transform and hasattr(estimator, "fit_transform"):
        return estimator, estimator.fit_transform(rows.X, rows.y, **params)
    estimator.fit(rows.X, rows.y, **params)
    return estimator, estimator.transform(rows.X) if transform else None


def _fit_whole(estimator: Estimator, rows: Rows, params: Params, transform: bool) -> Fitted:
    """Fit an estimator that has no parts, or none that can be reached."""
    name = type(estimator).__name__
    if rows.weights is not None:
        raise ValueError(f"{name} does not pass sample_weight on. Leave the weights out.")
    if rows.groups is not None and takes_groups(estimator):
        params = params | {"groups": rows.groups}
    elif rows.groups is not None and has_repeats(rows.groups):
        n_rows = count_rows(rows.X)
        for part in nested_in(estimator):
            if uses_groups(part, n_rows):
                warn_of_mixing(part, f"the {name} around it does not say which rows it passes on")
        if stops_early(estimator, n_rows) and "X_val" not in params:
            return _fit_stopping_early(estimator, rows, params), None
    needs_codes = np.ndim(rows.y) == 1 and any(map(takes_only_codes, nested(estimator)))
    if not needs_codes or is_coded(rows.y):
        return _call_fit(estimator, rows, params, transform)
    labels, codes = np.unique(rows.y, return_inverse=True)
    coded = key_by_code(estimator, labels)
    fitted, output = _call_fit(coded, rows._replace(y=codes), params, transform)
    if is_classifier(fitted):
        fitted = LabelledClassifier(fitted, labels)
    return fitted, output


def _fit_stopping_early(estimator: Estimator, rows: Rows, params: Params) -> Estimator:
    split = hold_out_people(estimator, rows)
    if split is None:
        return estimator.fit(rows.X, rows.y, **params)
    train, held_out = split
    params = params | {"X_val": take(rows.X, held_out), "y_val": take(rows.y, held_out)}
    if (weights := params.get("sample_weight")) is not None:
        params |= {
            "sample_weight": take(weights, train),
            "sample_weight_val": take(weights, held_out),
        }
    with _replacing(estimator, {"early_stopping": True}):  # "auto" would count the fewer rows
        return estimator.fit(take(rows.X, train), take(rows.y, train), **params)


# Pipelines and samplers


def _fit_pipeline(pipeline: Pipeline, rows: Rows, params: Params, transform: bool) -> Fitted:
    """Fit each step on the output of the one before. Only the last gets the weights."""
    steps = pipeline.steps = list(pipeline.steps)
    by_step: dict[str, Params] = {name: {} for name, _ in steps}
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


def _resample(sampler: Estimator, rows: Rows, params: Params, later_steps: list[Estimator]) -> Rows:
    """Apply a sampler. A row that it keeps or copies keeps its person and its weight.

    A row that it makes up, as SMOTE does from two people's rows, is nobody's: it counts as a
    person of its own, and takes the mean weight of its class.
    """
    X, y = sampler.fit_resample(rows.X, rows.y, **params)
    users = []
    if rows.groups is not None:
        users = [step for step in nested(later_steps) if uses_groups(step, count_rows(X))]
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
        warn_of_mixing(
            users[0],
            f"the sampler {type(sampler).__name__} before it makes rows that are no one person's",
            "Put the sampler inside it, or use one that copies rows, such as RandomOverSampler.",
        )
    return Rows(X, y, groups if users else None, weights)


def _source_rows(sampler: Estimator, before: Rows, X: Any, y: Any) -> Positions:
    """Return the position in ``before`` of each row that a sampler gave, or -1 for a new one."""
    if hasattr(sampler, "sample_indices_"):
        return np.asarray(sampler.sample_indices_)
    old, new = _row_keys(before.X, before.y), _row_keys(X, y)
    if new[: len(old)] == old:
        return np.concatenate([np.arange(len(old)), np.full(len(new) - len(old), -1)])
    positions: dict[Hashable, int] = {}
    for index, key in enumerate(old):
        positions[key] = -1 if key in positions else index  # of equal rows, it may be either
    return np.array([positions.get(key, -1) for key in new])


def _row_keys(X: Any, y: Any) -> list[Hashable]:
    """Return something hashable for each row, which is equal only for equal rows."""
    if isinstance(X, list) and not isinstance(X[0], list | tuple | np.ndarray):
        return list(zip(map(id, X), y, strict=True))
    table = np.asarray(X.toarray() if issparse(X) else X).reshape(count_rows(X), -1)
    return list(zip(map(repr, table.tolist()), y, strict=True))


# Meta-estimators that pick the rows for their parts


class _Receiver:
    """Stands in for a part of a meta-estimator, to be told the groups and weights of its rows.

    Fitting turns it into the fitted part, by changing its class. scikit-learn keeps the object
    whose ``fit`` it called, and hands that to scorers while it is still fitting, so there is no
    later moment at which to put the part in its place. Without the change, 6 of the 15
    nestings in test_splits_inside_models.py return a model with a stand-in inside it.
    """

    def __init__(self, part: Estimator, overlap: Overlap) -> None:
        self._part, self._overlap = part, overlap

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self._become_fitted(X, y, params, transform=False)
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        return self._become_fitted(X, y, params, transform=True)

    def _become_fitted(self, X: Any, y: Any, params: Params, transform: bool) -> Any:
        weights = params.pop("row_weights", params.pop("sample_weight", None))
        rows = Rows(X, y, params.pop("row_groups", None), weights)
        with _settings(self._overlap):
            fitted, output = _fit(self._part, rows, params, transform)
        del self._part, self._overlap
        vars(self).update(vars(fitted))
        self.__class__ = type(fitted)
        return output

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="Receiver")
        names = ["row_groups", "row_weights"]  # a search would keep "groups" for its splitter
        if names_weights(weighted_model(self._part)):
            names.append("sample_weight")
        for name in names:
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


def _in_receivers(estimator: Estimator) -> dict[str, object]:
    """Return a meta-estimator's settings that hold estimators, with each in a ``_Receiver``."""

    def wrap(value: object) -> object:
        if isinstance(value, list | tuple) and list(nested(value)):
            return type(value)(map(wrap, value))
        return _Receiver(value, overlap_rule.get()) if is_estimator(value) else value

    settings = estimator.get_params(deep=False)
    if isinstance(estimator, StackingClassifier | StackingRegressor):
        # Stacking hands all that it is given to its final estimator, its default one too.
        default = LogisticRegression() if is_classifier(estimator) else RidgeCV()
        final = settings["final_estimator"]
        settings["final_estimator"] = default if final is None else final
    parts = {key: value for key, value in settings.items() if key not in GRID_NAMES}
    return {key: new for key, value in parts.items() if (new := wrap(value)) is not value}


def _routes_to_receivers(estimator: Estimator) -> bool:
    if not comes_from(estimator, "sklearn"):
        return False
    try:
        router = estimator.get_metadata_routing()
    except NotImplementedError:  # AdaBoost
        return False
    return bool(router.consumes("fit", ["row_groups"]))


def _fit_meta_estimator(
    estimator: Estimator, rows: Rows, params: Params, transform: bool
) -> Fitted:
    # Bagging draws rows by their weights for a part that takes none. The others leave it as it is.
    draws_rows = isinstance(estimator, BaggingClassifier | BaggingRegressor)
    if "sample_weight" in params and not draws_rows:
        _warn_of_unweighted_parts(estimator)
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


def _warn_of_unweighted_parts(estimator: Estimator) -> None:
    parts = (part._part for part in nested_in(estimator) if isinstance(part, _Receiver))
    for model in map(weighted_model, parts):
        if not names_weights(model):
            name = type(model).__name__
            warnings.warn(f"{name} takes no sample_weight, and is trained without.", stacklevel=3)


def _out_of_receivers(value: object) -> object:
    if type(value) is tuple:
        return tuple(map(_out_of_receivers, value))
    return value._part if isinstance(value, _Receiver) else value


@contextmanager
def _replacing(estimator: Estimator, settings: Mapping[str, object]) -> Iterator[None]:
    originals = {key: getattr(estimator, key) for key in settings}
    vars(estimator).update(settings)
    try:
        yield
    finally:
        vars(estimator).update(originals)


# What an estimator is, and what it holds


def grid_name(estimator: Estimator) -> str | None:
    """Return the parameter that holds a search's grid, or None for any other estimator."""
    return next((name for name in GRID_NAMES if name in vars(estimator)), None)


def splits_inside(estimator: Estimator) -> list[str]:
    """Name the estimators within, itself included, that cross-validate as they fit."""
    return [type(part).__name__ for part in nested(estimator) if has_cv(part)]


def _needs_help(estimator: Estimator) -> bool:
    return uses_groups(estimator) or takes_only_codes(estimator)


def warn_if_groups_are_ignored() -> None:
    """Warn if scikit-learn is about to route groups to the caller, but not to its own ``cv``.

    Call this from ``get_metadata_routing``. scikit-learn objects to groups that nothing takes, so
    an estimator that asks for them silences it: ``cv=5`` would then split people without a word.
    It tells an estimator nothing of the splitter, so this looks up the call stack for its
    documented arguments ``cv`` and ``params``. test_splits_inside_models.py fails if those change,
    or if scikit-learn comes to object by itself.
    """
    for frame in _callers_in_scikit_learn(inspect.currentframe()):
        arguments = frame.f_locals
        params = arguments.get("params", arguments.get("fit_params"))
        if not isinstance(params, Mapping) or params.get("groups") is None:
            continue
        cv = arguments.get("cv", getattr(arguments.get("self"), "cv", "no splitter"))
        splits_rows = cv is None or isinstance(cv, (Integral, *IGNORE_GROUPS))
        if splits_rows and has_repeats(params["groups"]):
            warnings.warn(
                f"cv={cv!r} ignores the groups, so a person may be in both training and test "
                "data, which inflates scores. Use a splitter such as StratifiedGroupKFold, or "
                "sktremor.evaluation.evaluate.",
                stacklevel=2,
            )
            return


def _callers_in_scikit_learn(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sklearn."):
            yield frame
        frame = frame.f_back
