"""Fitting and predicting each fold."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..core._checks import abridge
from ..core._routing import fit_with_groups
from ..models._alignment import TARGET, is_annotated
from ._inner_splits import guard_inner_splits
from ._levels import merge_rows
from ._metrics import Array
from ._outcomes import Outcomes, all_classes, join, recording_outcomes, window_outcomes
from ._shared_steps import SharedSteps
from ._splits import Fold, take

_QUIET_SECONDS = 2.0


@dataclass(frozen=True)
class Problem:
    """Checked data and their folds."""

    X: Any
    y: Any
    groups: Array
    subjects: Array  # those that are tested
    subject_codes: Array  # each tested recording's position in ``subjects``
    folds: list[Fold]
    level: str
    allow_overlap: bool
    leaks: bool


def fit_folds(
    estimator: Any, problem: Problem, keep: bool, n_jobs: int | None, verbose: bool, label: str
) -> tuple[dict[str, Outcomes], list[Any] | None]:
    """Return each task's out-of-fold outcomes and, if they are to be kept, the models."""
    annotated = is_annotated(problem.y)
    windows = annotated or problem.level == "window"
    classes = None
    if not annotated and is_classifier(estimator):
        classes = all_classes(getattr(estimator, "classes_", problem.y), problem.y)
    template, shared = clone(estimator), SharedSteps(problem.X)
    repeated = len(set(problem.groups.tolist())) < len(problem.groups)
    guard_inner_splits(template, repeated=repeated, allow_overlap=problem.allow_overlap)
    shared.take_from(template, keep_windows=windows)

    jobs = (
        delayed(_fit_fold)(
            template, shared.X, problem.y, problem.groups, fold, classes, windows, keep
        )
        for fold in problem.folds
    )
    results = list(
        tqdm(
            _in_order(jobs, n_jobs),
            label,
            len(problem.folds),
            leave=False,
            unit="fold",
            delay=_QUIET_SECONDS,
            disable=not verbose,
        )
    )
    by_task = {
        task: join([_locate(own[task], problem, index) for index, (own, _) in enumerate(results)])
        for task in results[0][0]
    }
    return by_task, [shared.put_back(model) for _, model in results] if keep else None


def _in_order(jobs: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that returns everything at the end
        parallel = Parallel(n_jobs)
    return parallel(jobs)


def _fit_fold(
    template: Any,
    X: Any,
    y: Any,
    groups: Array,
    fold: Fold,
    classes: Any,
    windows: bool,
    keep: bool,
) -> tuple[dict[str, Outcomes], Any]:
    train, test, _ = fold
    try:
        model = clone(template)
        fit_with_groups(model, take(X, train), take(y, train), groups[train])
        if windows:
            by_task = window_outcomes(model, take(X, test), take(y, test), classes)
        else:
            by_task = {TARGET: recording_outcomes(model, take(X, test), take(y, test), classes)}
    except Exception as error:
        error.add_note(
            f"This was in the fold that tests {abridge(list(dict.fromkeys(groups[test])))}. "
            "Recordings are numbered within that fold's training or test data."
        )
        raise
    return by_task, model if keep else None


def _locate(outcomes: Outcomes, problem: Problem, index: int) -> Outcomes:
    """Bring one fold's rows to the level asked for, and say where each came from."""
    fold = problem.folds[index]
    recording = fold.test[outcomes.origin["recording"]]
    origin = outcomes.origin | {"recording": recording, "subject": problem.subject_codes[recording]}
    outcomes = replace(outcomes, origin=origin)
    if problem.level != ("window" if "start" in origin else "recording"):
        outcomes = merge_rows(outcomes, problem.level)
    where = {"fold": np.full(len(outcomes), index), "repeat": np.full(len(outcomes), fold.repeat)}
    return replace(outcomes, origin=outcomes.origin | where)
