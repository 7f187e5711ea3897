"""Asking a fitted model for its predictions of recordings or of windows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import is_classifier

from ..._utils.checks import abridge
from ..._utils.rows import number_grades, ordered_categories
from ...models import (
    TARGET,
    annotation_classes,
    annotation_order,
    check_length,
    flatten_steps,
    grade_windows,
    is_annotated,
    is_graded,
    label_windows,
    margins,
    predict_windows,
)
from ._outcomes import NEVER, Outcomes
from ._targets import all_classes, as_scores, check_target, encode


def recording_outcomes(fitted: Any, X: Any, y: Any, classes: Any = None) -> Outcomes:
    """Predict each recording, running the transformers only once."""
    *transformers, final = flatten_steps(fitted)
    for step in transformers:
        X = step.transform(X)
    truth, predicted = check_target(y), np.asarray(final.predict(X))
    check_length("y", truth, len(predicted))
    if predicted.size != len(truth):
        raise ValueError(
            f"This {type(final).__name__} predicts {predicted.shape[1]} values per recording. "
            "Use a model of one task, or score its windows against Annotations."
        )
    predicted, origin = predicted.ravel(), {"recording": np.arange(len(truth))}
    if not is_classifier(final):
        scores = Outcomes(as_scores(y).astype(np.float64), predicted.astype(float), origin=origin)
        return _with_grades(scores, ordered_categories(y))
    classes = all_classes(final.classes_, y) if classes is None else classes
    columns = encode(final.classes_, classes)
    probability = final.predict_proba(X) if hasattr(final, "predict_proba") else None
    decision = margins(final, X) if hasattr(final, "decision_function") else None
    outcomes = Outcomes(
        encode(truth, classes),
        encode(predicted, classes),
        classes,
        _spread(probability, columns, len(classes), 0.0),
        _spread(decision, columns, len(classes), NEVER),
        origin,
    )
    return _with_grades(outcomes, ordered_categories(y))


def window_outcomes(
    fitted: Any, X: Any, y: Any, classes: Any = None, scale: Any = None
) -> dict[str, Outcomes]:
    """Predict each window whose label is known, for every task that can be scored.

    ``classes`` are those of one label per recording, and ``scale`` is the Annotations of all
    recordings, where ``y`` is only a part that may lack some classes.
    """
    table, final = predict_windows(fitted, X), flatten_steps(fitted)[-1]
    recording = table["recording"].to_numpy()
    check_length("y", y, recording[-1] + 1)
    tasks = [name for name in table if f"{name}_probability" in table]
    origin = {name: table[name].to_numpy() for name in ("recording", "start", "end")}
    if not is_annotated(y):
        order = ordered_categories(y)
        if not tasks:
            truth, scores = as_scores(y)[recording], table[TARGET].to_numpy(dtype=np.float64)
            rows = Outcomes(truth.astype(np.float64), scores, origin=origin)
            return {TARGET: _with_grades(rows, order)}
        if classes is None:
            classes = all_classes(getattr(final, "classes_", np.arange(2)), y)
        codes = encode(check_target(y), classes)[recording]
        return {
            task: _with_grades(_from_table(table, task, final, codes, classes, origin), order)
            for task in tasks
        }
    scale = y if scale is None else scale
    if not tasks:
        return _graded_by_regressor(table, y, scale, origin)
    annotated = dict.fromkeys(task for own in scale for task in own.tasks)
    learnt = getattr(final, "classes_", np.arange(2))
    outcomes = {}
    for task in annotated:
        classes, order = annotation_classes(scale, task), annotation_order(scale, task)
        # A model trained on one label per recording can be held against any task of its labels.
        source = TARGET if tasks == [TARGET] else task
        known = classes.tolist() if order is None else order
        is_open = is_graded(scale, task) and not set(known).isdisjoint(learnt.tolist())
        if source in tasks and (is_open or set(learnt.tolist()) <= set(known)):
            classes = all_classes(learnt, _as_labels(classes, order))
            codes = label_windows(table, y, task, classes).astype(np.intp)
            every = _from_table(table, source, final, codes, classes, origin)
            outcomes[task] = _with_grades(every.take(codes >= 0), order)
    if not outcomes:
        raise ValueError(
            f"The model predicts {tasks} as {abridge(learnt.tolist())}, but y annotates "
            f"{list(annotated)}. Give y in the terms that the model predicts."
        )
    return outcomes


def _graded_by_regressor(
    table: pd.DataFrame, y: Any, scale: Any, origin: dict[str, NDArray[Any]]
) -> dict[str, Outcomes]:
    annotated = dict.fromkeys(task for own in scale for task in own.tasks)
    graded = [task for task in annotated if is_graded(scale, task)]
    columns = {task: task for task in annotated if task in table}
    if not columns and TARGET in table:
        columns = dict.fromkeys(graded, TARGET)
    if not columns:
        raise ValueError("Annotations without grades need a classifier, but this is a regressor.")
    outcomes = {}
    for task, column in columns.items():
        truth = grade_windows(table, y, task)
        every = Outcomes(truth, table[column].to_numpy(dtype=np.float64), origin=origin)
        outcomes[task] = _with_grades(every.take(~np.isnan(truth)), annotation_order(scale, task))
    return outcomes


def _as_labels(classes: NDArray[Any], order: Any) -> Any:
    return classes if order is None else pd.Categorical(classes, order, ordered=True)


def choose_task(task: str | None, tasks: Sequence[str]) -> str:
    """Return the task asked for; by default the only one, or else ``"tremor"``."""
    chosen = task if task is not None else tasks[0] if len(tasks) == 1 else "tremor"
    if chosen not in tasks:
        raise ValueError(f"task must be one of {list(tasks)}; got {task!r}.")
    return chosen


def _with_grades(outcomes: Outcomes, order: Any) -> Outcomes:
    if order is None:
        return outcomes
    labels = order if outcomes.classes is None else outcomes.classes
    return replace(outcomes, grades=number_grades(labels, order))


def _spread(values: Any, columns: NDArray[np.intp], n_classes: int, fill: float) -> Any:
    """Give every class a column, including those that the model never saw."""
    if values is None or np.shape(values)[1:] != columns.shape:
        return None
    spread = np.full((len(values), n_classes), fill)
    spread[:, columns] = values
    return spread


def _from_table(
    table: pd.DataFrame,
    task: str,
    final: Any,
    truth: NDArray[np.intp],
    classes: NDArray[Any],
    origin: dict[str, NDArray[Any]],
) -> Outcomes:
    learnt = getattr(final, "classes_", np.arange(2))
    if len(learnt) == 2:
        second = table[f"{task}_probability"].to_numpy(dtype=np.float64)
        values = np.column_stack([1 - second, second])
    else:
        values = table[[f"{task}_probability_{name}" for name in learnt]].to_numpy()
    values = _spread(values, encode(learnt, classes), len(classes), 0.0)
    # Without predict_proba, the table's values rank the windows but are not probabilities.
    real = hasattr(final, "predict_proba") or not is_classifier(final)
    predicted = encode(table[task].to_numpy(), classes)
    return Outcomes(
        truth, predicted, classes, values if real else None, None if real else values, origin
    )
