"""Fitting a model on each fold, and gathering its predictions of the rows that were left out."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter
from tqdm import tqdm

from .. import models
from .._utils.aliases import Estimator, Split
from .._utils.checks import abridge
from .._utils.jobs import run_jobs
from .._utils.nested import last_step
from .._utils.routing import fit_with_groups, grid_name
from .._utils.rows import take
from .._utils.splits import has_repeats
from .._utils.steps import is_search
from .._utils.tuning import InnerSplits, Overlap, logging_inner_splits
from ..core import Data
from ..models import TARGET, is_annotated
from ._folds import train_on_tested_rows
from ._method import SOFTWARE, describe_design
from ._outcomes import (
    Array,
    Labels,
    Outcomes,
    all_classes,
    as_scores,
    is_constant,
    join,
    merge_rows,
    recording_outcomes,
    window_outcomes,
)
from ._problem import Note, Problem, lean_notes, learns
from ._results import Run
from ._shared_steps import SharedSteps

ByTask = dict[str, Outcomes]
Predictor = Callable[[Estimator, Data, Labels], ByTask]

_QUIET_SECONDS = 2.0
# At this correlation, a fold's training labels explain half the variance of its predictions.
_FOLLOWS_TRAINING = 0.7
# Training labels that correlate less than this with the truth do a pooled score no harm.
_HARMLESS_LEAN = 0.1
_ONE_VALUE = Note(
    "The model predicts one value for everybody, so a correlation is undefined, and is given as 0. "
    "Judge it by an error, such as mean_absolute_error.",
    "It predicted one value for everybody, for which a correlation is given as 0.",
)


class FoldResult(NamedTuple):
    """What one fold gives."""

    by_task: ByTask
    model: Estimator | None
    inner_splits: list[InnerSplits]


def fit_folds(
    estimator: Estimator,
    problem: Problem,
    keep: bool,
    n_jobs: int | None,
    verbose: bool,
    name: str | None = None,
) -> Run:
    """Return the out-of-fold predictions and, if ``keep``, the fitted models.

    ``name`` tells this model from others, in warnings and the progress bar.
    """
    template, shared = share_steps(estimator, problem)
    jobs = fold_jobs(template, replace(problem, X=shared.X), keep)
    results = run_jobs(jobs, n_jobs, progress_bar(len(jobs), "fold", name or "Folds", verbose))
    predicted, is_trained = [result.by_task for result in results], learns(estimator)
    notes = lean_notes(estimator, problem) if is_trained else []
    if is_trained and not notes and (note := _nearly_constant_note(predicted, problem)):
        warnings.warn(f"{name}: {note.text}" if name else note.text, stacklevel=3)
        notes.append(note)
    inner_splits = [splits for result in results for splits in result.inner_splits]
    return Run(
        by_task=gather(predicted, problem),
        subjects=_tested_subjects(problem),
        level=problem.level,
        n_resamples=problem.n_resamples,
        seed=problem.seed,
        notes=tuple(note.text for note in (*problem.notes, *notes)),
        estimators=[shared.put_back(result.model) for result in results] if keep else None,
        splits=problem.folds.splits,
        design=describe_design(estimator, problem, inner_splits, [note.fact for note in notes]),
        software=SOFTWARE,
        shares_training=is_trained and train_on_tested_rows(problem.folds.splits),
        balanced_task=problem.folds.balanced_task if is_trained else None,
    )


def predict_folds(fitted: Sequence[Estimator], problem: Problem) -> ByTask:
    """Test each fold's fitted model on that fold's rows of other data."""
    predict = _predictor(fitted[0], problem)
    predicted = [
        predict(model, take(problem.X, test), take(problem.y, test))
        for model, (_, test) in zip(fitted, problem.folds.splits, strict=True)
    ]
    return gather(predicted, problem)


def share_steps(estimator: Estimator, problem: Problem) -> tuple[Estimator, SharedSteps]:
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


def fold_jobs(template: Estimator, problem: Problem, keep: bool) -> list[partial[FoldResult]]:
    """Return a call for each fold, whose result holds the fitted model only if ``keep``."""
    # Dask would move bare arrays to one worker, and lose the run with that worker. It leaves
    # a tuple with the scheduler, which can start a lost fold again.
    weights = problem.sample_weight if learns(template) else None
    data = problem.X, problem.y, problem.groups, weights
    overlap: Overlap = "allow" if problem.allow_overlap else "refuse"
    shared = template, data, _predictor(template, problem), keep, overlap
    return [partial(_fit_fold, *shared, split) for split in problem.folds.splits]


def progress_bar(total: int, unit: str, label: str, verbose: bool) -> partial[tqdm]:
    """Return what shows the progress of ``run_jobs``, if the jobs take a while."""
    options = {"leave": False, "delay": _QUIET_SECONDS, "disable": not verbose}
    return partial(tqdm, desc=label, total=total, unit=unit, **options)


def _fit_fold(
    template: Estimator,
    data: tuple[Data, Labels, Array, Array | None],
    predict: Predictor,
    keep: bool,
    overlap: Overlap,
    split: Split,
) -> FoldResult:
    train, test = split
    X, y, groups, weights = (take(values, train) for values in data)
    X_test, y_test, tested = (take(values, test) for values in data[:3])
    try:
        if is_regressor(template) and not is_annotated(y):
            y = as_scores(y)
        model = _clone_for_fold(template)
        with logging_inner_splits() as inner_splits:
            model = fit_with_groups(model, X, y, groups, weights, overlap=overlap)
        return FoldResult(predict(model, X_test, y_test), model if keep else None, inner_splits)
    except Exception as error:
        error.add_note(
            f"This was in the fold that tests {abridge(list(dict.fromkeys(tested)))}. "
            "Recordings are numbered within that fold's training or test data."
        )
        raise


def _clone_for_fold(template: Estimator) -> Estimator:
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


def _skorch_nets(estimator: Estimator) -> list[Estimator]:
    net_class = getattr(sys.modules.get("skorch"), "NeuralNet", None)
    if net_class is None or isinstance(estimator, FrozenEstimator):
        return []
    parts = estimator, *estimator.get_params().values()
    return [part for part in parts if isinstance(part, net_class)]


def _predictor(estimator: Estimator, problem: Problem) -> Predictor:
    """Return the function from a fitted model, test rows and their labels to outcomes by task."""
    if is_annotated(problem.y):
        return partial(window_outcomes, scale=problem.y)
    classes = None
    if is_classifier(estimator):
        # A frozen model may know classes that these labels lack.
        known = problem.y if learns(estimator) else getattr(estimator, "classes_", problem.y)
        classes = all_classes(known, problem.y)
    if problem.predicts_windows:
        return partial(window_outcomes, classes=classes)
    return partial(_by_recording, classes=classes)


def _by_recording(fitted: Estimator, X: Data, y: Labels, classes: Array | None) -> ByTask:
    return {TARGET: recording_outcomes(fitted, X, y, classes)}


def _name_searched_model(search: Estimator) -> None:
    """Put a search's bare model in a pipeline, if it takes groups.

    Users read its ``best_params_`` by the names that this gives, which start with ``model__``.
    """
    grid = grid_name(search) if hasattr(search, "fit") else None
    if not grid:
        return
    inner, spaces = search.estimator, getattr(search, grid)
    if not is_search(inner) and not has_fit_parameter(inner, "groups"):
        return

    def rename(space: dict[str, object]) -> dict[str, object]:
        return {f"model__{key}": values for key, values in space.items()}

    setattr(search, grid, list(map(rename, spaces)) if isinstance(spaces, list) else rename(spaces))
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
        predicted_level = "window" if "start" in origin else "recording"
        if problem.level != predicted_level:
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


def _nearly_constant_note(predicted: Sequence[ByTask], problem: Problem) -> Note | None:
    """Say so if the predictions mostly follow each fold's training labels, and those lean."""
    unmerged = replace(problem, level="window" if problem.predicts_windows else "recording")
    for outcomes in filter(len, gather(predicted, unmerged).values()):
        truth, scores = _as_columns(outcomes)
        if outcomes.classes is None and is_constant(scores) and np.ptp(truth):
            return _ONE_VALUE
        training = _training_means(truth, outcomes.origin, problem)
        lean, following = _correlate(training, truth), _correlate(training, scores)
        # Good predictions resemble any training labels that lean towards the truth.
        is_good = _correlate(truth, scores) > following + _HARMLESS_LEAN
        if abs(lean) > _HARMLESS_LEAN and following > _FOLLOWS_TRAINING and not is_good:
            effect = "away from the people tested. That lowers"
            if lean > 0:
                effect = "towards the people tested. That raises"
            remedy = "Judge it by an error" if outcomes.classes is None else "Judge it within folds"
            return Note(
                "The predictions are nearly constant: they mostly follow each fold's training "
                f"labels, which lean {effect} a pooled AUC or correlation, even past chance. "
                f"{remedy}, regularise it less, or use folds with like labels, as "
                "RebalancedLeaveOneGroupOut and cv=5 try to make.",
                "Its predictions mostly followed the mean of each fold's training labels.",
            )
    return None


def _as_columns(outcomes: Outcomes) -> tuple[Array, Array]:
    """Return the truth and the model's scores, with one column or one for each class."""
    if outcomes.classes is None:
        return outcomes.truth[:, None], outcomes.predicted[:, None]
    one_hot, ranking = np.eye(len(outcomes.classes)), outcomes.ranking()
    if ranking is None:
        ranking = one_hot[outcomes.predicted]
    return one_hot[outcomes.truth], ranking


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
