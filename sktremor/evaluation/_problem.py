"""Checking what is to be evaluated, and splitting it into folds."""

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
from sklearn.utils import check_array, check_random_state, get_tags

from .._repair.frames import to_pandas
from .._utils.checks import check_choice
from .._utils.routing import check_takes_weights, is_search, last_step
from .._utils.rows import count_rows
from .._utils.splits import on_both_sides, refuse_overlap
from ..core import Recording, Windows
from ..models import check_length, is_annotated, on_recordings_clock
from ._duplicates import RowSamples
from ._folds import Folds, make_folds, one_class_fault, splitter_name
from ._outcomes import Array, Labels, choose_task, keep_order
from ._splits import code_subjects, much_dropped_note, unseen_class_note, unseen_classes
from .metrics import as_metrics, choose_level, jackknife_weights, our_scorers


@dataclass(frozen=True)
class Problem:
    """Checked data, their folds, and how the predictions are to be scored."""

    X: Any
    y: Any
    groups: Array
    sample_weight: Array | None
    folds: Folds
    level: str
    allow_overlap: bool
    n_resamples: int
    seed: int
    notes: tuple[str, ...]  # what a reader of the scores must know about the folds
    leans: bool  # whether a note says that the folds lean against the truth

    @property
    def predicts_windows(self) -> bool:
        """Whether the model is asked about each window, whatever level is scored."""
        return self.level == "window" or is_annotated(self.y)


def check_problem(
    estimators: list[Any],
    X: Any,
    y: Any,
    groups: Any,
    cv: Any,
    scoring: Any,
    level: str | None,
    task: str | None,
    allow_overlap: bool = False,
    sample_weight: Any = None,
    n_resamples: int = 1000,
    random_state: Any = 0,
) -> Problem:
    """Check all input before any time goes into fitting, and split it."""
    check_choice("level", level, (None, "window", "recording", "subject"))
    if isinstance(X, Recording | Windows):
        raise TypeError(f"X has a row per recording. Put a single {type(X).__name__} in a list.")
    _warn_if_rows_are_out_of_step(X=X, y=y, groups=groups, sample_weight=sample_weight)
    X, y = _with_recordings_in_pandas(X), to_pandas(y)
    subjects, codes = code_subjects(to_pandas(groups), count_rows(X))
    groups, y = subjects[codes], on_recordings_clock(X, y) if is_annotated(y) else keep_order(y)
    check_length("y", y, len(groups))
    level = choose_level(level, scoring, "window" if is_annotated(y) else "recording")
    _check_labels_suit(estimators, y, groups, level, task)
    weights = _check_weights(sample_weight, len(groups), estimators)
    if scoring is not None:
        as_metrics(scoring)
    jackknife_weights(1, n_resamples, 0)  # checks n_resamples
    RowSamples(X).warn_of_duplicates(groups)

    learners = list(filter(learns, estimators))
    has_classes = any(map(is_classifier, estimators))
    task = task or _implied_task(scoring, estimators, y)
    folds = make_folds(cv, X, y, groups, has_classes, bool(learners), task)
    if not allow_overlap:
        refuse_overlap(folds.splits, groups, splitter_name(cv))
    leaks = bool(on_both_sides(folds.splits, groups))
    if leaks and level == "subject":
        raise ValueError("level='subject' needs each person in one fold. Use level='recording'.")
    unseen = ""
    if any(map(is_classifier, learners)) and not is_annotated(y):
        if fault := one_class_fault(folds.splits, y, groups):
            raise ValueError(fault)
        unseen = unseen_class_note(unseen_classes(folds.splits, y))
    leans = list(filter(None, [unseen, folds.lean])) if learners else []
    much_dropped = much_dropped_note(folds.splits, len(groups)) if folds.is_rebalanced else ""
    for note in filter(None, [much_dropped, *leans] if learners else []):
        warnings.warn(note, stacklevel=3)
    inflated = "People were on both sides of the splits: these scores are inflated." * leaks
    notes = tuple(filter(None, [inflated, folds.untested, folds.dropped, *leans]))
    seed = int(check_random_state(random_state).randint(2**31))
    return Problem(
        X, y, groups, weights, folds, level, allow_overlap, n_resamples, seed, notes, bool(leans)
    )


def _implied_task(scoring: Any, estimators: list[Any], y: Labels) -> str | None:
    """Return the one task of the Annotations that the scorers name, or else that the models do."""
    if not is_annotated(y):
        return None
    of_scorers = [scorer.task for scorer in our_scorers(scoring).values()]
    of_models = [
        task
        for estimator in estimators
        for key, tasks in estimator.get_params().items()
        if key.rpartition("__")[-1] in ("task", "tasks") and tasks is not None
        for task in np.atleast_1d(tasks).tolist()
    ]
    for named in (set(of_scorers), set(of_models)):
        if len(named) == 1 and (task := named.pop()) and any(task in labels for labels in y):
            return task
    return None


def warn_of_untested(problem: Problem) -> None:
    """Warn of rows that no fold tests, for a study whose table has no place for the note."""
    if problem.folds.untested:
        warnings.warn(problem.folds.untested, stacklevel=3)


def _check_labels_suit(
    estimators: list[Any], y: Any, groups: Array, level: str, task: str | None
) -> None:
    """Raise unless the models can learn ``y``, and it can be scored at this level and task."""
    if is_annotated(y):
        for estimator in estimators:
            _check_learns_windows(estimator)
        if task is not None:
            choose_task(task, list(dict.fromkeys(name for labels in y for name in labels.tasks)))
    elif task is not None and level != "window":
        raise ValueError("task applies to windows. Leave it out, or pass level='window'.")
    elif level == "subject" and any(map(is_classifier, estimators)):
        _refuse_mixed_subjects(y, groups)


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
        name: rows.index
        for name, rows in inputs.items()
        if isinstance(rows, pd.DataFrame | pd.Series)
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
        check_takes_weights(estimator)
    return weights
