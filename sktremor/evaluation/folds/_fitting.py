"""Fitting and predicting each fold."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..._utils.checks import abridge
from ..._utils.routing import fit_with_groups
from ..._utils.rows import ordered_categories, take
from ...models import TARGET, WindowModel, is_annotated
from ..predictions import (
    Array,
    Outcomes,
    all_classes,
    as_scores,
    join,
    level_by_reference,
    level_by_test_rows,
    merge_rows,
    recording_outcomes,
    window_outcomes,
)
from ._balancing import balance_classes
from ._coded_labels import for_codes, needs_codes, with_labels
from ._outer_splits import Fold
from ._problem import Problem, learns
from ._shared_steps import SharedSteps
from ._splits_inside_models import guard_inner_splits

ByTask = dict[str, Outcomes]
Predictor = Callable[[Any, Any, Any], ByTask]

_QUIET_SECONDS = 2.0
# Every fold's model is shown the same few recordings, to find its level.
_REFERENCE_RECORDINGS = 20
_REFERENCE_ROWS = 500


class _Tested(NamedTuple):
    """What one fold's model said of its test rows, and of the reference rows if there are any."""

    test: ByTask
    reference: ByTask | None
    model: Any = None


def fit_folds(
    estimator: Any, problem: Problem, keep: bool, n_jobs: int | None, verbose: bool, label: str
) -> tuple[ByTask, Any]:
    """Return each task's out-of-fold outcomes and, if they are to be kept, the models."""
    template, shared = clone(estimator), SharedSteps(problem.X)
    repeated = len(set(problem.groups.tolist())) < len(problem.groups)
    guard_inner_splits(template, repeated=repeated, allow_overlap=problem.allow_overlap)
    shared.take_from(template, keep_windows=_scores_windows(problem))
    folds = problem.folds
    if _is_balanced(estimator, problem):
        folds = balance_classes(folds, np.asarray(problem.y), problem.groups, problem.row_order)
    # Dask would move bare arrays to one worker, and lose the run with that worker. It leaves
    # a tuple with the scheduler, which can start a lost fold again.
    weights = problem.sample_weight if learns(estimator) else None
    data = (shared.X, problem.y, problem.groups, weights)
    test = _tester(estimator, problem)
    jobs = (
        delayed(_fit_fold)(template, data, fold, test, keep, problem.allow_overlap)
        for fold in folds
    )
    progress = tqdm(
        _in_order(jobs, n_jobs),
        label,
        len(folds),
        leave=False,
        unit="fold",
        delay=_QUIET_SECONDS,
        disable=not verbose,
    )
    tested = list(progress)
    models = [shared.put_back(own.model) for own in tested] if keep else None
    return _gather(tested, problem, learns(estimator)), models


def predict_folds(models: Sequence[Any], problem: Problem) -> ByTask:
    """Test each fold's fitted model on that fold's rows of other data."""
    test = _tester(models[0], problem)
    tested = [
        test(model, problem.X, problem.y, fold.test)
        for model, fold in zip(models, problem.folds, strict=True)
    ]
    return _gather(tested, problem, learns(models[0]))


def _scores_windows(problem: Problem) -> bool:
    return problem.level == "window" or is_annotated(problem.y)


def _is_balanced(estimator: Any, problem: Problem) -> bool:
    has_classes = is_classifier(estimator) and not is_annotated(problem.y)
    return has_classes and learns(estimator) and problem.may_balance and problem.leaves_one_out


def _reference_rows(estimator: Any, problem: Problem) -> Array | None:
    """Choose the rows that show each fold's level, unless balancing makes all levels alike."""
    if not problem.leaves_one_out or not learns(estimator):
        return None
    parts = [estimator, *estimator.get_params().values()]
    counts_windows = any(isinstance(part, WindowModel) for part in parts)
    if _is_balanced(estimator, problem) and not counts_windows and problem.sample_weight is None:
        return None
    subject = np.unique(problem.groups, return_inverse=True)[1]
    by_subject = np.lexsort((problem.row_order, subject))
    spaced = np.linspace(0, len(subject) - 1, _REFERENCE_RECORDINGS).round().astype(np.intp)
    return by_subject[np.unique(spaced)]


def _tester(estimator: Any, problem: Problem) -> Callable[..., _Tested]:
    classes = None
    if is_classifier(estimator) and not is_annotated(problem.y):
        # A frozen model may know classes that these labels lack.
        known = problem.y if learns(estimator) else getattr(estimator, "classes_", problem.y)
        classes = all_classes(known, problem.y)
    predict = window_outcomes if _scores_windows(problem) else _by_recording
    options = {"scale": problem.y} if is_annotated(problem.y) else {"classes": classes}
    return partial(_test, partial(predict, **options), _reference_rows(estimator, problem))


def _by_recording(fitted: Any, X: Any, y: Any, classes: Any) -> ByTask:
    return {TARGET: recording_outcomes(fitted, X, y, classes)}


def _test(
    predict: Predictor, reference: Array | None, model: Any, X: Any, y: Any, rows: Array
) -> _Tested:
    tested = predict(model, take(X, rows), take(y, rows))
    if reference is None:
        return _Tested(tested, None)
    shown = predict(model, take(X, reference), take(y, reference))
    thinned = {
        task: own.take(np.arange(0, len(own), len(own) // _REFERENCE_ROWS + 1))
        for task, own in shown.items()
    }
    return _Tested(tested, thinned)


def _in_order(jobs: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that returns everything at the end
        parallel = Parallel(n_jobs)
    return parallel(jobs)


def _fit_fold(
    template: Any,
    data: tuple[Any, Any, Array, Array | None],
    fold: Fold,
    test: Callable[..., _Tested],
    keep: bool,
    allow_overlap: bool,
) -> _Tested:
    X, y, groups, _ = data
    try:
        training = (take(own, fold.train) for own in data)
        model = _fit(template, allow_overlap, *training)
        return test(model, X, y, fold.test)._replace(model=model if keep else None)
    except Exception as error:
        error.add_note(
            f"This was in the fold that tests {abridge(list(dict.fromkeys(groups[fold.test])))}. "
            "Recordings are numbered within that fold's training or test data."
        )
        raise


def _fit(
    template: Any, allow_overlap: bool, X: Any, y: Any, groups: Array, weights: Array | None
) -> Any:
    model, labels = clone(template), None
    if is_regressor(model) and not is_annotated(y):
        y = as_scores(y)
    elif is_classifier(model) and not is_annotated(y) and needs_codes(model):
        classes, codes = np.unique(y, return_inverse=True)
        if classes.dtype.kind not in "iu" or not np.array_equal(classes, range(len(classes))):
            model, y, labels = for_codes(model, classes, ordered_categories(y)), codes, classes
    fit_with_groups(model, X, y, groups, weights, allow_overlap=allow_overlap)
    return model if labels is None else with_labels(model, labels)


def _gather(tested: Sequence[_Tested], problem: Problem, learnt: bool) -> ByTask:
    by_task = {}
    for task in tested[0].test:
        folds = [own.test[task] for own in tested]
        references = [own.reference[task] for own in tested if own.reference is not None]
        if references:
            folds = level_by_reference(folds, references)
        elif learnt and not problem.leaves_one_out:
            folds = _level_each_repeat(folds, [fold.repeat for fold in problem.folds])
        by_task[task] = join([_locate(own, problem, index) for index, own in enumerate(folds)])
    return by_task


def _level_each_repeat(folds: list[Outcomes], repeats: list[int]) -> list[Outcomes]:
    by_repeat: dict[int, list[Outcomes]] = {}
    for own, repeat in zip(folds, repeats, strict=True):
        by_repeat.setdefault(repeat, []).append(own)
    return [
        own
        for together in by_repeat.values()
        for own in (level_by_test_rows(together) if len(together) > 1 else together)
    ]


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
