"""Asking a fitted model for its predictions of recordings or of windows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import is_classifier

from ..._utils.checks import abridge, check_labels
from ...models import (
    TARGET,
    check_length,
    flatten_steps,
    is_annotated,
    label_windows,
    margins,
    predict_windows,
)
from ._outcomes import Outcomes

# The decision value of a class that a training fold lacked: finite, as scorers require.
_NEVER = float(np.finfo(np.float32).min)


def check_target(y: Any) -> NDArray[Any]:
    """Return ``y`` as one known value per recording."""
    check_labels(y)
    values = np.asarray(y)
    values = values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
    if values.ndim != 1:
        raise ValueError(
            f"y must be one value or one Annotations per recording; got shape {values.shape}. "
            "Score one column at a time."
        )
    if (missing := pd.isna(values)).any():
        raise ValueError(f"y is missing for recording {missing.argmax()}. Leave that one out.")
    return np.asarray(pd.Series(values).infer_objects()) if values.dtype == object else values


def encode(labels: Any, classes: NDArray[Any]) -> NDArray[np.intp]:
    """Return each label's position in the sorted ``classes``."""
    labels = np.asarray(labels)
    if not (known := np.isin(labels, classes)).all():
        raise ValueError(
            f"The model predicts {abridge(np.unique(labels[~known]).tolist())}, but the labels "
            f"are {abridge(classes.tolist())}. Give y in the terms that the model predicts."
        )
    return np.searchsorted(classes, labels)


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
        return Outcomes(truth.astype(np.float64), predicted.astype(np.float64), origin=origin)
    classes = all_classes(final.classes_, truth) if classes is None else classes
    columns = encode(final.classes_, classes)
    probability = final.predict_proba(X) if hasattr(final, "predict_proba") else None
    decision = margins(final, X) if hasattr(final, "decision_function") else None
    return Outcomes(
        encode(truth, classes),
        encode(predicted, classes),
        classes,
        _spread(probability, columns, len(classes), 0.0),
        _spread(decision, columns, len(classes), _NEVER),
        origin,
    )


def window_outcomes(fitted: Any, X: Any, y: Any, classes: Any = None) -> dict[str, Outcomes]:
    """Predict each window whose label is known, for every task that can be scored."""
    table, final = predict_windows(fitted, X), flatten_steps(fitted)[-1]
    recording = table["recording"].to_numpy()
    check_length("y", y, recording[-1] + 1)
    tasks = [name for name in table if f"{name}_probability" in table]
    origin = {name: table[name].to_numpy() for name in ("recording", "start", "end")}
    if not is_annotated(y):
        truth = check_target(y)[recording]
        if not tasks:
            scores = table[TARGET].to_numpy(dtype=np.float64)
            return {TARGET: Outcomes(truth.astype(np.float64), scores, origin=origin)}
        if classes is None:
            classes = all_classes(getattr(final, "classes_", np.arange(2)), truth)
        codes = encode(truth, classes)
        return {task: _from_table(table, task, final, codes, classes, origin) for task in tasks}
    if not tasks:
        raise ValueError("Annotations need a classifier, but this model is a regressor.")
    annotated = dict.fromkeys(task for own in y for task in own.tasks)
    # A model trained on one label per recording can be held against any task.
    sources = {task: TARGET if tasks == [TARGET] else task for task in annotated}
    outcomes = {}
    for task, source in sources.items():
        if source in tasks:
            codes = label_windows(table, y, task).astype(np.intp)
            every = _from_table(table, source, final, codes, np.arange(2), origin)
            outcomes[task] = every.take(codes >= 0)
    if not outcomes:
        raise ValueError(f"The model predicts {tasks}, but y annotates {list(annotated)}.")
    return outcomes


def choose_task(task: str | None, tasks: Sequence[str]) -> str:
    """Return the task asked for; by default the only one, or else ``"tremor"``."""
    chosen = task if task is not None else tasks[0] if len(tasks) == 1 else "tremor"
    if chosen not in tasks:
        raise ValueError(f"task must be one of {list(tasks)}; got {task!r}.")
    return chosen


def all_classes(learnt: Any, truth: NDArray[Any]) -> NDArray[Any]:
    """Return the sorted classes of the model and of the labels, which must be of one kind."""
    learnt = np.asarray(learnt)
    if isinstance(learnt[0], str) != isinstance(truth[0], str):
        encode(learnt, np.unique(truth))
    return np.union1d(learnt, truth)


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
