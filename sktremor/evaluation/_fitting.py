"""Fitting a model on each fold, and gathering its predictions of the rows that were left out."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter
from tqdm import tqdm

from .. import models
from .._utils.checks import abridge
from .._utils.jobs import run_jobs
from .._utils.routing import Overlap, fit_with_groups, grid_name, is_search, last_step
from .._utils.rows import take
from .._utils.splits import Split, has_repeats
from ..models import TARGET, is_annotated
from ._method import SOFTWARE, describe_design
from ._outcomes import (
    Array,
    Outcomes,
    all_classes,
    as_scores,
    is_constant,
    join,
    merge_rows,
    recording_outcomes,
    window_outcomes,
)
from ._problem import Problem, learns
from ._results import Run
from ._shared_steps import SharedSteps

ByTask = dict[str, Outcomes]
Predictor = Callable[[Any, Any, Any], ByTask]

_QUIET_SECONDS = 2.0
# At this correlation, a fold's training labels explain half the variance of its predictions.
_FOLLOWS_TRAINING = 0.7
# Training labels that correlate less than this with the truth do a pooled score no harm.
_HARMLESS_LEAN = 0.1


def fit_folds(
    estimator: Any, problem: Problem, keep: bool, n_jobs: int | None, verbose: bool, label: str
) -> Run:
    """Return the out-of-fold predictions and, if ``keep``, the fitted models."""
    template, shared = share_steps(estimator, problem)
    jobs = fold_jobs(template, replace(problem, X=shared.X), keep)
    results = run_jobs(jobs, n_jobs, progress_bar(len(jobs), "fold", label, verbose))
    predicted = [by_task for by_task, _ in results]
    notes = problem.notes
    if learns(estimator) and not problem.leans and (note := _lean_note(predicted, problem)):
        warnings.warn(note if label == "Folds" else f"{label}: {note}", stacklevel=3)
        notes = (*notes, note)
    return Run(
        gather(predicted, problem),
        _tested_subjects(problem),
        problem.level,
        problem.n_resamples,
        problem.seed,
        notes,
        [shared.put_back(model) for _, model in results] if keep else None,
        problem.folds.splits,
        describe_design(estimator, problem),
        SOFTWARE,
        shares_training=learns(estimator) and problem.folds.train_on_tested_rows,
        balanced_task=problem.folds.balanced_task if learns(estimator) else None,
    )


def predict_folds(fitted: Any, problem: Problem) -> ByTask:
    """Test each fold's fitted model on that fold's rows of other data."""
    predict = _predictor(fitted[0], problem)
    predicted = [
        predict(model, take(problem.X, test), take(problem.y, test))
        for model, (_, test) in zip(fitted, problem.folds.splits, strict=True)
    ]
    return gather(predicted, problem)


def share_steps(estimator: Any, problem: Problem) -> tuple[Any, SharedSteps]:
    """Run the leading steps that learn nothing, and return a clone that lacks them."""
    nets = _skorch_nets(estimator)
    if any(net.warm_start and net.initialized_ and isinstance(net.module, type) for net in nets):
        warnings.warn(
            "Each fold clones this skorch net, and so trains it from scratch despite warm_start. "
            "To fine-tune, pass the trained module itself, as in module=net.module_.",
            stacklevel=4,
        )
    template, shared = clone(estimator), SharedSteps(problem.X)
    if has_repeats(problem.groups):
        _name_searched_model(last_step(template))
    shared.take_from(template, keep_windows=problem.predicts_windows)
    return template, shared


def fold_jobs(template: Any, problem: Problem, keep: bool) -> list[partial[Any]]:
    """Return a call for each fold, which gives its outcomes by task and, if ``keep``, its model."""
    # Dask would move bare arrays to one worker, and lose the run with that worker. It leaves
    # a tuple with the scheduler, which can start a lost fold again.
    weights = problem.sample_weight if learns(template) else None
    data = problem.X, problem.y, problem.groups, weights
    overlap: Overlap = "allow" if problem.allow_overlap else "refuse"
    shared = template, data, _predictor(template, problem), keep, overlap
    return [partial(_fit_fold, *shared, split) for split in problem.folds.splits]


def progress_bar(total: int, unit: str, label: str, verbose: bool) -> partial[Any]:
    """Return what shows the progress of ``run_jobs``, if the jobs take a while."""
    options = {"leave": False, "delay": _QUIET_SECONDS, "disable": not verbose}
    return partial(tqdm, desc=label, total=total, unit=unit, **options)


def _fit_fold(
    template: Any,
    data: tuple[Any, ...],
    predict: Predictor,
    keep: bool,
    overlap: Overlap,
    split: Split,
) -> tuple[ByTask, Any]:
    train, test = split
    try:
        X, y, groups, weights = (take(values, train) for values in data)
        y = as_scores(y) if is_regressor(template) and not is_annotated(y) else y
        model = fit_with_groups(_clone_for_fold(template), X, y, groups, weights, overlap=overlap)
        return predict(model, take(data[0], test), take(data[1], test)), model if keep else None
    except Exception as error:
        error.add_note(
            f"This was in the fold that tests {abridge(list(dict.fromkeys(data[2][test])))}. "
            "Recordings are numbered within that fold's training or test data."
        )
        raise


def _clone_for_fold(template: Any) -> Any:
    """Clone the model, and give each plain skorch net in it a folder for its checkpoints.

    Otherwise a fold could load weights that another trained on its test people. Our own networks
    see to this themselves.
    """
    model = clone(template)
    for net in _skorch_nets(model):
        if isinstance(net.callbacks, list | tuple):
            net.callbacks = models.copy_callbacks(net.callbacks)
            models.separate_checkpoints(net.callbacks)
    return model


def _skorch_nets(estimator: Any) -> list[Any]:
    net_class = getattr(sys.modules.get("skorch"), "NeuralNet", None)
    if net_class is None or isinstance(estimator, FrozenEstimator):
        return []
    parts = estimator, *estimator.get_params().values()
    return [part for part in parts if isinstance(part, net_class)]


def _predictor(estimator: Any, problem: Problem) -> Predictor:
    """Return the function from a fitted model, test rows and their labels to outcomes by task."""
    if is_annotated(problem.y):
        return partial(window_outcomes, scale=problem.y)
    classes = None
    if is_classifier(estimator):
        # A frozen model may know classes that these labels lack.
        known = problem.y if learns(estimator) else getattr(estimator, "classes_", problem.y)
        classes = all_classes(known, problem.y)
    return partial(window_outcomes if problem.predicts_windows else _by_recording, classes=classes)


def _by_recording(fitted: Any, X: Any, y: Any, classes: Any) -> ByTask:
    return {TARGET: recording_outcomes(fitted, X, y, classes)}


def _name_searched_model(search: Any) -> None:
    """Put a search's bare model in a pipeline, if it takes groups.

    Users read its ``best_params_`` by the names that this gives, which start with ``model__``.
    """
    grid = grid_name(search) if hasattr(search, "fit") else None
    inner = search.estimator if grid else None
    if not grid or not (is_search(inner) or has_fit_parameter(inner, "groups")):
        return
    spaces = getattr(search, grid)
    renamed = [
        {f"model__{key}": values for key, values in space.items()}
        for space in (spaces if isinstance(spaces, list) else [spaces])
    ]
    setattr(search, grid, renamed if isinstance(spaces, list) else renamed[0])
    search.estimator = Pipeline([("model", inner)])
    if getattr(search, "resource", "n_samples") != "n_samples":
        search.resource = f"model__{search.resource}"


def gather(predicted: Sequence[ByTask], problem: Problem) -> ByTask:
    """Join the folds' outcomes, at the level asked for, with where each row came from."""
    subject_codes = pd.Index(_tested_subjects(problem)).get_indexer(problem.groups)

    def locate(outcomes: Outcomes, fold: int) -> Outcomes:
        recording = problem.folds.splits[fold][1][outcomes.origin["recording"]]
        origin = outcomes.origin | {"recording": recording, "subject": subject_codes[recording]}
        outcomes = replace(outcomes, origin=origin)
        if problem.level != ("window" if "start" in origin else "recording"):
            outcomes = merge_rows(outcomes, problem.level)
        where = {"fold": fold, "repeat": problem.folds.repeats[fold]}
        columns = {key: np.full(len(outcomes), value) for key, value in where.items()}
        return replace(outcomes, origin=outcomes.origin | columns)

    return {
        task: join([locate(by_task[task], fold) for fold, by_task in enumerate(predicted)])
        for task in predicted[0]
    }


def _tested_subjects(problem: Problem) -> Array:
    tested = np.concatenate([test for _, test in problem.folds.splits])
    return np.asarray(pd.factorize(problem.groups[tested], sort=True)[1])


def _lean_note(predicted: Sequence[ByTask], problem: Problem) -> str | None:
    """Say so if the predictions mostly follow each fold's training labels, against the truth."""
    unmerged = replace(problem, level="window" if problem.predicts_windows else "recording")
    for outcomes in gather(predicted, unmerged).values():
        if not len(outcomes):
            continue
        if outcomes.classes is None:
            truth, scores = outcomes.truth[:, None], outcomes.predicted[:, None]
            if is_constant(scores) and np.ptp(truth):
                return (
                    "The model predicts one value for everybody, so a correlation is undefined, "
                    "and is given as 0. Judge it by an error, such as mean_absolute_error."
                )
        else:
            one_hot, ranking = np.eye(len(outcomes.classes)), outcomes.ranking()
            truth = one_hot[outcomes.truth]
            scores = one_hot[outcomes.predicted] if ranking is None else ranking
        training = _training_means(truth, outcomes.origin, problem)
        leans = _correlate(training, truth) < -_HARMLESS_LEAN
        if leans and _correlate(training, scores) > _FOLLOWS_TRAINING:
            remedy = "Judge it by an error" if outcomes.classes is None else "Judge it within folds"
            return (
                "The predictions are nearly constant: they mostly follow each fold's training "
                "labels, which lean away from the people tested. That lowers a pooled AUC or "
                f"correlation, even below chance. {remedy}, regularise it less, or use folds with "
                "like labels, as RebalancedLeaveOneGroupOut and cv=5 try to make."
            )
    return None


def _training_means(truth: Array, origin: dict[str, Array], problem: Problem) -> Array:
    """Return, for each tested row, the mean of ``truth`` over the training rows of its fold."""
    counts = np.bincount(origin["recording"], minlength=len(problem.groups))
    totals = np.zeros((len(counts), truth.shape[1]))
    np.add.at(totals, origin["recording"], truth)
    means = [
        totals[train].sum(axis=0) / max(1, counts[train].sum()) for train, _ in problem.folds.splits
    ]
    return np.array(means)[origin["fold"]]


def _correlate(first: Array, second: Array) -> float:
    """Correlate two tables over all their columns together; 0 if either is constant."""
    if is_constant(first) or is_constant(second):
        return 0.0
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    return float((first * second).sum() / np.linalg.norm(first) / np.linalg.norm(second))
