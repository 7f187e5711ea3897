"""What a model predicted, beside the truth, in one form for every kind of target."""

import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier

from .._utils.aliases import Estimator
from .._utils.checks import abridge, check_labels
from .._utils.rows import number_grades, ordered_categories
from ..core import Annotations, Data, Target
from ..models import (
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
    on_recordings_clock,
    predict_windows,
)

Array = NDArray[Any]
# y once it has been checked: a Series only if its categories have an order.
Labels: TypeAlias = Array | pd.Series | list[Annotations]

# The decision value of a class that a training fold lacked: finite, as scorers require.
NEVER = float(np.finfo(np.float32).min)

_HEALTH = re.compile(
    r"(.* )?(health|control|ctrl|normal).*|hcs?|nc|hv|ctl|con|unaffected|asymptomatic"
    r"|absent|neg|negative|none|no|(no|not|without) .+|non.+"
)
_ROUNDING = 1e-9
_BY_ROW = ("truth", "predicted", "probability", "decision")


@dataclass(frozen=True)
class Outcomes:
    """A row per scored window, recording or subject."""

    truth: Array  # positions in ``classes``, or scores where there are no classes
    predicted: Array
    classes: Array | None = None
    probability: Array | None = None  # (n_rows, n_classes), as is ``decision``
    decision: Array | None = None
    origin: dict[str, Array] = field(default_factory=dict)  # recording, start, fold, ...
    positive: int = 1
    # For ordered labels: the number of each class, or for scores the numbers of the whole scale.
    grades: Array | None = None

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, rows: Array) -> Self:
        """Return some of the rows."""
        arrays: dict[str, Any] = {
            name: values[rows] for name in _BY_ROW if (values := getattr(self, name)) is not None
        }
        return replace(self, **arrays, origin={k: v[rows] for k, v in self.origin.items()})

    def labels(self) -> tuple[Array, Array]:
        """Return the truth and the predictions in the user's terms."""
        if self.classes is None:
            return self.truth, self.predicted
        return self.classes[self.truth], self.classes[self.predicted]

    def numbers(self) -> tuple[Array, Array]:
        """Return the truth and the predictions as scores."""
        if self.classes is not None and self.grades is not None:
            return self.grades[self.truth], self.grades[self.predicted]
        truth, predicted = self.labels()
        if isinstance(truth[0], str):
            raise ValueError(
                "This metric needs ordered numbers, but the labels are text, such as "
                f"'{truth[0]}'. Code them as 0, 1, 2, ..., or give their order, as in "
                "pd.Categorical(y, ['none', 'mild', 'severe'], ordered=True)."
            )
        return truth.astype(np.float64), predicted.astype(np.float64)

    def ranking(self) -> Array | None:
        """Return the scores to draw each class's ROC curve from; of two, margins come first."""
        if self.decision is not None and self.decision.shape[1] == 2:
            return (self.decision[:, 1] - self.decision[:, 0])[:, None] * [-1, 1]
        return self.decision if self.probability is None else self.probability

    def in_order(self, order: Array) -> Self:
        """Rearrange the classes; ``order`` holds their present positions."""
        position = np.argsort(order)
        arrays: dict[str, Any] = {
            name: values[..., order]
            for name in ("classes", "grades", "probability", "decision")
            if (values := getattr(self, name)) is not None
        }
        codes = {name: position[getattr(self, name)] for name in ("truth", "predicted")}
        return replace(
            self, **arrays, **codes, positive=int(position[min(self.positive, len(order) - 1)])
        )

    def with_positive(self, pos_label: Hashable) -> Self:
        """Choose which of two classes counts as positive; by default it is the second."""
        if pos_label is None:
            return self
        classes = [] if self.classes is None else self.classes.tolist()
        if len(classes) != 2 or pos_label not in classes:
            raise ValueError(
                f"pos_label picks one of two classes; got {pos_label!r} for {abridge(classes)}."
            )
        return replace(self, positive=classes.index(pos_label))


def join(parts: Sequence[Outcomes]) -> Outcomes:
    """Stack folds, keeping the kinds of output that all of them have."""
    arrays: dict[str, Any] = {}
    for name in _BY_ROW:
        pieces = [getattr(part, name) for part in parts]
        arrays[name] = None if any(piece is None for piece in pieces) else np.concatenate(pieces)
    origin = {key: np.concatenate([part.origin[key] for part in parts]) for key in parts[0].origin}
    return replace(parts[0], **arrays, origin=origin)


def is_constant(table: Array) -> bool:
    """Tell whether all rows are the same, but for rounding."""
    return bool(np.ptp(table, axis=0).max() <= _ROUNDING * np.abs(table).max())


def merge_rows(outcomes: Outcomes, by: str) -> Outcomes:
    """Make one row of each recording's or subject's: mean scores, and the commonest class."""
    _, first, unit, size = np.unique(
        outcomes.origin[by], return_index=True, return_inverse=True, return_counts=True
    )

    def mean(values: Array) -> Array:
        totals = np.zeros((len(size), *values.shape[1:]))
        np.add.at(totals, unit, values - values[first][unit])
        # Measured from the first row, so that a mean of equal values is exactly that value.
        return values[first] + (totals.T / size).T

    origin = {key: outcomes.origin[key][first] for key in (by, "subject")}
    probability, decision = (
        None if values is None else mean(values)
        for values in (outcomes.probability, outcomes.decision)
    )
    merged = replace(outcomes, probability=probability, decision=decision, origin=origin)
    if outcomes.classes is None:
        return replace(merged, truth=mean(outcomes.truth), predicted=mean(outcomes.predicted))
    n_classes = len(outcomes.classes)

    def count(codes: Array) -> Array:
        counts = np.zeros((len(size), n_classes), dtype=np.intp)
        np.add.at(counts, (unit, codes), 1)
        return counts

    # Votes respect a classifier's own threshold; its scores only settle ties.
    votes, ranking = count(outcomes.predicted), merged.ranking()
    leading = votes == votes.max(axis=1, keepdims=True)
    tie_breaks = 0 if ranking is None else ranking
    predicted = np.where(leading, tie_breaks, -np.inf).argmax(axis=1)
    return replace(merged, truth=count(outcomes.truth).argmax(axis=1), predicted=predicted)


# Asking a fitted model


def recording_outcomes(
    fitted: Estimator, X: Data, y: Target, classes: Array | None = None
) -> Outcomes:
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
    fitted: Estimator, X: Data, y: Labels, classes: Array | None = None, scale: Labels | None = None
) -> dict[str, Outcomes]:
    """Predict each window whose label is known, for every task that can be scored.

    ``classes`` are those of one label per recording, and ``scale`` is the Annotations of all
    recordings, where ``y`` is only a part that may lack some classes.
    """
    table, final = predict_windows(fitted, X), flatten_steps(fitted)[-1]
    check_length("y", y, table["recording"].iloc[-1] + 1)
    if not is_annotated(y):
        return _against_recordings(table, final, y, classes)
    annotations = list(y)
    scale = annotations if scale is None else list(scale)
    if _classified_tasks(table):
        return _against_annotations(table, final, annotations, scale)
    return _graded_by_regressor(table, annotations, scale)


def _classified_tasks(table: pd.DataFrame) -> list[str]:
    return [name for name in table if f"{name}_probability" in table]


def _origin(table: pd.DataFrame) -> dict[str, Array]:
    return {name: table[name].to_numpy() for name in ("recording", "start", "end")}


def _against_recordings(
    table: pd.DataFrame, final: Estimator, y: Target, classes: Array | None
) -> dict[str, Outcomes]:
    """Give each window the label of its recording."""
    recording, order = table["recording"].to_numpy(), ordered_categories(y)
    tasks = _classified_tasks(table)
    if not tasks:
        truth = as_scores(y)[recording].astype(np.float64)
        rows = Outcomes(truth, table[TARGET].to_numpy(dtype=np.float64), origin=_origin(table))
        return {TARGET: _with_grades(rows, order)}
    if classes is None:
        classes = all_classes(getattr(final, "classes_", np.arange(2)), y)
    codes = encode(check_target(y), classes)[recording]
    return {
        task: _with_grades(_from_table(table, task, final, codes, classes), order) for task in tasks
    }


def _against_annotations(
    table: pd.DataFrame, final: Estimator, y: list[Annotations], scale: list[Annotations]
) -> dict[str, Outcomes]:
    """Label each window, for every annotated task whose classes the model predicts."""
    tasks, learnt = _classified_tasks(table), getattr(final, "classes_", np.arange(2))
    outcomes = {}
    for task in annotated_tasks(scale):
        classes, order = annotation_classes(scale, task), annotation_order(scale, task)
        # A model trained on one label per recording can be held against any task of its labels.
        source = TARGET if tasks == [TARGET] else task
        known = set(classes.tolist() if order is None else order)
        is_open = is_graded(scale, task) and not known.isdisjoint(learnt.tolist())
        if source in tasks and (is_open or known.issuperset(learnt.tolist())):
            classes = all_classes(learnt, _with_order(classes, order))
            codes = label_windows(table, y, task, classes).astype(np.intp)
            every = _from_table(table, source, final, codes, classes)
            outcomes[task] = _with_grades(every.take(codes >= 0), order)
    if not outcomes:
        raise ValueError(
            f"The model predicts {tasks} as {abridge(learnt.tolist())}, but y annotates "
            f"{annotated_tasks(scale)}. Give y in the terms that the model predicts."
        )
    return outcomes


def _graded_by_regressor(
    table: pd.DataFrame, y: list[Annotations], scale: list[Annotations]
) -> dict[str, Outcomes]:
    annotated = annotated_tasks(scale)
    graded = [task for task in annotated if is_graded(scale, task)]
    columns = {task: task for task in annotated if task in table}
    if not columns and TARGET in table:
        columns = dict.fromkeys(graded, TARGET)
    if not columns:
        raise ValueError("Annotations without grades need a classifier, but this is a regressor.")
    outcomes = {}
    for task, column in columns.items():
        truth = grade_windows(table, y, task)
        every = Outcomes(truth, table[column].to_numpy(dtype=np.float64), origin=_origin(table))
        outcomes[task] = _with_grades(every.take(~np.isnan(truth)), annotation_order(scale, task))
    return outcomes


def annotated_tasks(y: Iterable[Annotations]) -> list[str]:
    """List the tasks that any recording has."""
    return list(dict.fromkeys(task for labels in y for task in labels.tasks))


def choose_task(task: str | None, tasks: Sequence[str]) -> str:
    """Return the task asked for; by default the only one, or else ``"tremor"``."""
    default = tasks[0] if len(tasks) == 1 else "tremor"
    chosen = default if task is None else task
    if chosen not in tasks:
        raise ValueError(f"task must be one of {list(tasks)}; got {task!r}.")
    return chosen


def _with_grades(outcomes: Outcomes, order: Sequence[object] | None) -> Outcomes:
    if order is None:
        return outcomes
    labels = order if outcomes.classes is None else outcomes.classes
    return replace(outcomes, grades=number_grades(labels, order))


def _spread(
    values: Array | None, columns: NDArray[np.intp], n_classes: int, fill: float
) -> Array | None:
    """Give every class a column, including those that the model never saw."""
    if values is None or np.shape(values)[1:] != columns.shape:
        return None
    spread = np.full((len(values), n_classes), fill)
    spread[:, columns] = values
    return spread


def _from_table(
    table: pd.DataFrame, task: str, final: Estimator, truth: NDArray[np.intp], classes: Array
) -> Outcomes:
    learnt = getattr(final, "classes_", np.arange(2))
    if len(learnt) == 2:
        second = table[f"{task}_probability"].to_numpy(dtype=np.float64)
        values = np.column_stack([1 - second, second])
    else:
        values = table[[f"{task}_probability_{name}" for name in learnt]].to_numpy()
    scores = _spread(values, encode(learnt, classes), len(classes), 0.0)
    outcomes = Outcomes(
        truth, encode(table[task].to_numpy(), classes), classes, origin=_origin(table)
    )
    if hasattr(final, "predict_proba") or not is_classifier(final):
        return replace(outcomes, probability=scores)
    # Without predict_proba, the table's values rank the windows but are not probabilities.
    return replace(outcomes, decision=scores)


# Labels


def check_target(y: Target) -> Array:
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


def check_y(X: Data, y: Target) -> Labels:
    """Return Annotations on their recordings' clocks, and other labels with any order they have."""
    if is_annotated(y):
        return on_recordings_clock(X, y)
    return _with_order(check_target(y), ordered_categories(y))


def _with_order(values: Array, order: Sequence[object] | None) -> Labels:
    return values if order is None else pd.Series(pd.Categorical(values, order, ordered=True))


def warn_if_health_is_positive(classes: Array, stacklevel: int) -> None:
    """Warn if the second of two classes, which is positive by default, plainly means health."""
    if len(classes) != 2:
        return
    other, positive = classes.tolist()
    if _means_health(positive) and not _means_health(other):
        warnings.warn(
            f"The positive class is {positive!r}, since it comes second, so sensitivity is that of "
            f"finding {positive!r}. Pass pos_label={other!r}; or pos_label={positive!r}, if that "
            "is meant.",
            stacklevel=stacklevel,
        )


def _means_health(label: object) -> bool:
    words = re.sub(r"[\W_]+", " ", str(label)).strip().lower()
    return isinstance(label, str) and _HEALTH.fullmatch(words) is not None


def as_scores(y: Target) -> Array:
    """Return ``y`` as a regressor takes it."""
    values, order = check_target(y), ordered_categories(y)
    return values if order is None else number_grades(values, order)


def encode(labels: ArrayLike, classes: Array) -> Array:
    """Return each label's position in ``classes``."""
    labels = np.asarray(labels)
    if not (known := np.isin(labels, classes)).all():
        raise ValueError(
            f"The model predicts {abridge(np.unique(labels[~known]).tolist())}, but the labels "
            f"are {abridge(classes.tolist())}. Give y in the terms that the model predicts."
        )
    order = np.argsort(classes)
    return order[np.searchsorted(classes, labels, sorter=order)]


def all_classes(learnt: Target, y: Target) -> Array:
    """Return the classes of the model and of ``y``, in the order of ``y`` or else sorted."""
    learnt, truth, order = np.asarray(learnt), check_target(y), ordered_categories(y)
    if isinstance(learnt[0], str) != isinstance(truth[0], str):
        encode(learnt, np.unique(truth))
    classes = np.union1d(learnt, truth)
    return classes if order is None else classes[np.argsort(number_grades(classes, order))]
