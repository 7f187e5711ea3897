"""Checking what is to be evaluated, and splitting it into folds."""

import warnings
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array, check_random_state, get_tags

from .._repair.frames import to_pandas
from .._utils.aliases import CV, Estimator, Seed
from .._utils.checks import abridge, check_choice
from .._utils.nested import check_takes_weights, last_step
from .._utils.rows import count_rows
from .._utils.splits import on_both_sides, refuse_overlap
from .._utils.steps import is_search
from ..core import Data, Recording, Target, Windows
from ..models import annotation_classes, check_length, is_annotated
from ._duplicates import RowSamples
from ._folds import Folds, make_folds, one_class_fault, splitter_name
from ._labelled_time import default_task
from ._outcomes import (
    Array,
    Labels,
    all_classes,
    annotated_tasks,
    check_target,
    check_y,
    choose_task,
    warn_if_health_is_positive,
)
from ._splits import code_subjects, much_dropped_note, unseen_class_note, unseen_classes
from .metrics import Scoring, as_metrics, choose_level, jackknife_weights, our_scorers


class Note(NamedTuple):
    """What a reader of the scores must know, and the same for a paper: without any advice."""

    text: str
    fact: str


_OVERLAP = Note(
    "People were on both sides of the splits: these scores are inflated.",
    "Some people were among both the training and the test rows of a fold.",
)


@dataclass(frozen=True)
class Problem:
    """Checked data, their folds, and how the predictions are to be scored."""

    X: Data
    y: Labels
    groups: Array
    sample_weight: Array | None
    folds: Folds
    level: str
    allow_overlap: bool
    n_resamples: int
    seed: int
    notes: list[Note]  # on the folds, whatever the model

    @property
    def predicts_windows(self) -> bool:
        """Whether the model is asked about each window, whatever level is scored."""
        return self.level == "window" or is_annotated(self.y)


def check_problem(
    estimators: list[Estimator],
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV,
    *,
    scoring: Scoring | None,
    level: str | None,
    task: str | None,
    pos_label: Hashable,
    allow_overlap: bool = False,
    sample_weight: ArrayLike | None = None,
    n_resamples: int = 1000,
    random_state: Seed = 0,
) -> Problem:
    """Check all input before any time goes into fitting, and split it."""
    check_choice("level", level, (None, "window", "recording", "subject"))
    X, labels, people = _line_up(X, y, groups, sample_weight)
    level = choose_level(level, scoring, "window" if is_annotated(labels) else "recording")
    _check_labels_suit(estimators, labels, people, level, task)
    weights = _check_weights(sample_weight, len(people), estimators)
    if scoring is not None:
        as_metrics(scoring)
    jackknife_weights(1, n_resamples, 0)  # checks n_resamples
    RowSamples(X).warn_of_duplicates(people)
    task = task or _implied_task(scoring, estimators, labels)
    has_classes = any(map(is_classifier, estimators))
    if has_classes and pos_label is None:
        _check_default_positive(labels, task, scoring)

    folds = make_folds(cv, X, labels, people, has_classes, any(map(learns, estimators)), task)
    notes = [Note(text, text) for text in (folds.untested, folds.dropped) if text]
    if on_both_sides(folds.splits, people):
        if not allow_overlap:
            refuse_overlap(folds.splits, people, splitter_name(cv))
        if level == "subject":
            raise ValueError(
                "level='subject' needs each person in one fold. Use level='recording'."
            )
        notes.insert(0, _OVERLAP)
    seed = int(check_random_state(random_state).randint(2**31))
    problem = Problem(
        X, labels, people, weights, folds, level, allow_overlap, n_resamples, seed, notes
    )
    _check_folds_suit(estimators, problem)
    return problem


def _line_up(
    X: Data, y: Target, groups: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Data, Labels, Array]:
    """Return X, y and groups with a row each for every recording."""
    if isinstance(X, Recording | Windows):
        raise TypeError(f"X has a row per recording. Put a single {type(X).__name__} in a list.")
    _warn_if_rows_are_out_of_step(X=X, y=y, groups=groups, sample_weight=sample_weight)
    X = _with_recordings_in_pandas(X)
    subjects, codes = code_subjects(to_pandas(groups), count_rows(X))
    labels = check_y(X, to_pandas(y))
    check_length("y", labels, len(codes))
    return X, labels, subjects[codes]


def _check_default_positive(y: Labels, task: str | None, scoring: Scoring | None) -> None:
    scorers = our_scorers(scoring).values()
    if any(scorer.pos_label is not None for scorer in scorers):
        return
    if is_annotated(y):
        classes = annotation_classes(list(y), task or default_task(list(y)))
    else:
        classes = all_classes(check_target(y), y)
    warn_if_health_is_positive(classes, stacklevel=5)


def _check_folds_suit(estimators: list[Estimator], problem: Problem) -> None:
    """Raise if a model cannot be trained on some fold, and warn once of what lowers its scores."""
    folds, learners = problem.folds, list(filter(learns, estimators))
    learns_classes = any(map(is_classifier, learners)) and not is_annotated(problem.y)
    if learns_classes and (fault := one_class_fault(folds.splits, problem.y, problem.groups)):
        raise ValueError(fault)
    texts = [note.text for learner in learners for note in lean_notes(learner, problem)]
    if learners and folds.is_rebalanced:
        texts.insert(0, much_dropped_note(folds.splits, folds.n_rows))
    for text in dict.fromkeys(filter(None, texts)):
        warnings.warn(text, stacklevel=4)


def lean_notes(learner: Estimator, problem: Problem) -> list[Note]:
    """List the ways in which these folds must lower the scores of a model that is trained."""
    notes = []
    learns_classes = is_classifier(learner) and not is_annotated(problem.y)
    if learns_classes and (unseen := unseen_classes(problem.folds.splits, problem.y)):
        fact = f"The classes {abridge(unseen)} were tested in a fold that did not train on them."
        notes.append(Note(unseen_class_note(unseen), fact))
    if problem.folds.lean:
        fact = "Its training labels were not rebalanced for the person left out."
        notes.append(Note(problem.folds.lean, fact))
    return notes


def _implied_task(scoring: Scoring | None, estimators: list[Estimator], y: Labels) -> str | None:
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
    estimators: list[Estimator], y: Labels, groups: Array, level: str, task: str | None
) -> None:
    """Raise unless the models can learn ``y``, and it can be scored at this level and task."""
    if is_annotated(y):
        for estimator in estimators:
            _check_learns_windows(estimator)
        if task is not None:
            choose_task(task, annotated_tasks(y))
    elif task is not None and level != "window":
        raise ValueError("task applies to windows. Leave it out, or pass level='window'.")
    elif level == "subject" and any(map(is_classifier, estimators)):
        _refuse_mixed_subjects(y, groups)


def learns(estimator: Estimator) -> bool:
    """Tell whether fitting changes the model's last step."""
    last = last_step(estimator)
    is_rule = isinstance(last, BaseEstimator) and not get_tags(last).requires_fit
    return not is_rule and not isinstance(last, FrozenEstimator)


def _with_recordings_in_pandas(X: Data) -> Data:
    """Convert a polars frame that holds recordings; any other is left for the user's steps."""
    if nw.dependencies.is_polars_lazyframe(X):
        return _with_recordings_in_pandas(X.collect())
    if not nw.dependencies.is_polars_dataframe(X):
        return to_pandas(X)
    if nw.Object in nw.from_native(X).schema.dtypes():
        return pd.DataFrame(X.to_dict(as_series=False))
    return X


def _warn_if_rows_are_out_of_step(**inputs: object) -> None:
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
                stacklevel=5,
            )
            return


def _check_learns_windows(estimator: Estimator) -> None:
    last = last_step(estimator)
    decided_later = is_search(last) or isinstance(last, FrozenEstimator)
    if not decided_later and not hasattr(last, "_window_table"):
        name = type(last).__name__
        wrapper = "WindowClassifier" if is_classifier(last) else "WindowRegressor"
        raise ValueError(
            f"{name} cannot learn from Annotations, which label windows. Set pool=None on the "
            f"feature step, and end the pipeline with {wrapper}({name}())."
        )


def _refuse_mixed_subjects(y: Labels, groups: Array) -> None:
    mixed = pd.Series(y).groupby(groups).nunique() > 1
    if mixed.any():
        raise ValueError(
            f"Subject {mixed.idxmax()} has recordings of several classes, so there is no one "
            "label for level='subject'. Use level='recording'."
        )


def _check_weights(
    sample_weight: ArrayLike | None, n_recordings: int, estimators: list[Estimator]
) -> Array | None:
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
