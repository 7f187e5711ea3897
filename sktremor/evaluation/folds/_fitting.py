"""Fitting and predicting each fold."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..._utils.checks import abridge
from ..._utils.routing import fit_with_groups
from ...models import TARGET, is_annotated
from ..predictions import (
    Array,
    Outcomes,
    all_classes,
    join,
    merge_rows,
    recording_outcomes,
    window_outcomes,
)
from ._outer_splits import Fold, take
from ._shared_steps import SharedSteps
from ._splits_inside_models import guard_inner_splits

Predictor = Callable[[Any, Any, Any], dict[str, Outcomes]]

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
) -> tuple[dict[str, Outcomes], Any]:
    """Return each task's out-of-fold outcomes and, if they are to be kept, the models."""
    template, shared = clone(estimator), SharedSteps(problem.X)
    repeated = len(set(problem.groups.tolist())) < len(problem.groups)
    guard_inner_splits(template, repeated=repeated, allow_overlap=problem.allow_overlap)
    shared.take_from(template, keep_windows=_scores_windows(problem))
    predict = _predictor(estimator, problem)
    # Dask would move bare arrays to one worker, and lose the run with that worker. It leaves
    # a tuple with the scheduler, which can start a lost fold again.
    data = (shared.X, problem.y, problem.groups)
    jobs = (delayed(_fit_fold)(template, data, fold, predict, keep) for fold in problem.folds)
    progress = tqdm(
        _in_order(jobs, n_jobs),
        label,
        len(problem.folds),
        leave=False,
        unit="fold",
        delay=_QUIET_SECONDS,
        disable=not verbose,
    )
    outcomes, models = zip(*progress, strict=True)
    return _gather(outcomes, problem), list(map(shared.put_back, models)) if keep else None


def predict_folds(models: Sequence[Any], problem: Problem) -> dict[str, Outcomes]:
    """Test each fold's fitted model on that fold's rows of other data."""
    predict = _predictor(models[0], problem)
    outcomes = [
        predict(model, take(problem.X, fold.test), take(problem.y, fold.test))
        for model, fold in zip(models, problem.folds, strict=True)
    ]
    return _gather(outcomes, problem)


def _scores_windows(problem: Problem) -> bool:
    return problem.level == "window" or is_annotated(problem.y)


def _predictor(estimator: Any, problem: Problem) -> Predictor:
    classes = None
    if is_classifier(estimator) and not is_annotated(problem.y):
        # A frozen model may know classes that these labels lack.
        classes = all_classes(getattr(clone(estimator), "classes_", problem.y), problem.y)
    return partial(window_outcomes if _scores_windows(problem) else _by_recording, classes=classes)


def _by_recording(fitted: Any, X: Any, y: Any, classes: Any) -> dict[str, Outcomes]:
    return {TARGET: recording_outcomes(fitted, X, y, classes)}


def _in_order(jobs: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that returns everything at the end
        parallel = Parallel(n_jobs)
    return parallel(jobs)


def _fit_fold(
    template: Any, data: tuple[Any, Any, Array], fold: Fold, predict: Predictor, keep: bool
) -> tuple[dict[str, Outcomes], Any]:
    (X, y, groups), (train, test, _) = data, fold
    try:
        model = clone(template)
        fit_with_groups(model, take(X, train), take(y, train), groups[train])
        return predict(model, take(X, test), take(y, test)), model if keep else None
    except Exception as error:
        error.add_note(
            f"This was in the fold that tests {abridge(list(dict.fromkeys(groups[test])))}. "
            "Recordings are numbered within that fold's training or test data."
        )
        raise


def _gather(folds: Sequence[dict[str, Outcomes]], problem: Problem) -> dict[str, Outcomes]:
    return {
        task: join([_locate(own[task], problem, index) for index, own in enumerate(folds)])
        for task in folds[0]
    }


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
