"""Checking what is to be evaluated, and splitting it."""

import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array, get_tags

from ..._utils.checks import check_choice
from ..._utils.routing import is_search, last_step, weight_params
from ..._utils.rows import count_rows
from ...core import Recording, Windows, to_pandas
from ...models import check_length, is_annotated, warn_if_off_the_clock
from ..metrics import choose_level
from ..predictions import Array, choose_task, keep_order
from ._duplicates import RowGlimpses
from ._outer_splits import Fold, code_subjects, make_folds, refuse_one_class


@dataclass(frozen=True)
class Problem:
    """Checked data and their folds."""

    X: Any
    y: Any
    groups: Array
    sample_weight: Array | None
    subjects: Array  # those that are tested
    subject_codes: Array  # each tested recording's position in ``subjects``
    row_order: Array  # an order of each person's rows that shuffling leaves alone
    folds: list[Fold]
    may_balance: bool  # the user named no split, so its training rows are ours to choose
    level: str
    allow_overlap: bool
    leaks: bool

    @property
    def leaves_one_out(self) -> bool:
        """Whether each of several folds tests one person."""
        single = all(np.ptp(self.subject_codes[fold.test]) == 0 for fold in self.folds)
        return single and len(self.folds) > 1


def pose(
    estimators: list[Any],
    X: Any,
    y: Any,
    groups: Any,
    cv: Any,
    scoring: Any,
    level: str | None,
    task: str | None,
    allow_overlap: bool,
    sample_weight: Any = None,
) -> Problem:
    """Check the input and split it."""
    check_choice("level", level, (None, "window", "recording", "subject"))
    if isinstance(X, Recording | Windows):
        raise TypeError(f"X has a row per recording. Put a single {type(X).__name__} in a list.")
    _warn_if_rows_are_out_of_step(X=X, y=y, groups=groups, sample_weight=sample_weight)
    y, groups = to_pandas(y), to_pandas(groups)
    X = _with_recordings_in_pandas(X)
    subjects, codes = code_subjects(groups, count_rows(X))
    groups, annotated = subjects[codes], is_annotated(y)
    y = list(y) if annotated else keep_order(y)
    check_length("y", y, len(groups))
    if annotated:
        warn_if_off_the_clock(X, y)
    level = choose_level(level, scoring, "window" if annotated else "recording")
    for estimator in estimators if annotated else ():
        _check_learns_windows(estimator)
    if task is not None and annotated:
        choose_task(task, list(dict.fromkeys(name for own in y for name in own.tasks)))
    elif task is not None and level != "window":
        raise ValueError("task applies to windows. Leave it out, or pass level='window'.")
    classifiers = [] if annotated else list(filter(is_classifier, estimators))
    if level == "subject" and classifiers:
        _refuse_mixed_subjects(y, groups)
    stratify = annotated or len(classifiers) == len(estimators)
    folds = make_folds(cv, X, y, groups, stratify=stratify, allow_overlap=allow_overlap)
    if any(map(learns, classifiers)):
        refuse_one_class(folds, np.asarray(y), groups)
    leaks = allow_overlap and any(np.isin(codes[f.test], codes[f.train]).any() for f in folds)
    if leaks and level == "subject":
        raise ValueError("level='subject' needs each person in one fold. Use level='recording'.")
    glimpses = RowGlimpses(X)
    glimpses.warn_of_duplicates(groups)
    tested = np.unique(codes[np.concatenate([fold.test for fold in folds])])
    return Problem(
        X=X,
        y=y,
        groups=groups,
        sample_weight=_check_weights(sample_weight, len(groups), estimators),
        subjects=subjects[tested],
        subject_codes=tested.searchsorted(codes),
        row_order=glimpses.ranks(),
        folds=folds,
        may_balance=not hasattr(cv, "split") and not np.iterable(cv),
        level=level,
        allow_overlap=allow_overlap,
        leaks=leaks,
    )


def learns(estimator: Any) -> bool:
    """Tell whether fitting changes the model's last step."""
    last = last_step(estimator)
    is_rule = isinstance(last, BaseEstimator) and not get_tags(last).requires_fit
    return not is_rule and not isinstance(last, FrozenEstimator)


def _with_recordings_in_pandas(X: Any) -> Any:
    """Convert a polars frame that holds recordings; any other is left for the user's steps."""
    if nw.dependencies.is_polars_lazyframe(X):
        X = X.collect()
    is_polars = nw.dependencies.is_polars_dataframe(X)
    if is_polars and nw.Object in nw.from_native(X).schema.dtypes():
        return pd.DataFrame(X.to_dict(as_series=False))
    return X if is_polars else to_pandas(X)


def _warn_if_rows_are_out_of_step(**inputs: Any) -> None:
    """Warn if pandas inputs have the same index in different orders, as after sorting one."""
    indexes = {
        name: own.index for name, own in inputs.items() if isinstance(own, pd.DataFrame | pd.Series)
    }
    for (first, index), (second, other) in pairwise(indexes.items()):
        if not index.equals(other) and Counter(index) == Counter(other):
            warnings.warn(
                f"{first} and {second} have the same index in different orders, but rows are "
                f"paired by position. Pass {second}.loc[{first}.index]; or, if the positions are "
                f"right, {second}.to_numpy().",
                UserWarning,
                stacklevel=4,
            )
            return


def _check_learns_windows(estimator: Any) -> None:
    last = last_step(estimator)
    decided_later = is_search(last) or isinstance(last, FrozenEstimator)
    if not decided_later and not hasattr(last, "_window_table"):
        name = type(last).__name__
        wrapper = "WindowClassifier" if is_classifier(last) else "WindowRegressor"
        raise ValueError(
            f"{name} cannot learn from Annotations, which label windows. Set pool=None on the "
            f"feature step, and end the pipeline with {wrapper}({name}())."
        )


def _refuse_mixed_subjects(y: Any, groups: Array) -> None:
    mixed = pd.Series(y).groupby(groups).nunique() > 1
    if mixed.any():
        raise ValueError(
            f"Subject {mixed.idxmax()} has recordings of several classes, so there is no one "
            "label for level='subject'. Use level='recording'."
        )


def _check_weights(sample_weight: Any, n_recordings: int, estimators: list[Any]) -> Array | None:
    if sample_weight is None:
        return None
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    check_length("sample_weight", weights, n_recordings)
    if weights.ndim != 1 or (weights < 0).any() or not weights.any():
        raise ValueError(
            "sample_weight must be one weight per recording, none negative and not all zero."
        )
    for estimator in filter(learns, estimators):
        weight_params(estimator, weights)
    return weights
