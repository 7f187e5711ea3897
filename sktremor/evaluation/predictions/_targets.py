"""Checking ``y``, and keeping the order of ratings."""

from typing import Any

import numpy as np
import pandas as pd

from ..._utils.checks import abridge, check_labels
from ..._utils.rows import number_grades, ordered_categories
from ._outcomes import Array


def check_target(y: Any) -> Array:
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


def keep_order(y: Any) -> Any:
    """Return ``y`` checked, as an array or, if its categories have an order, as a Series."""
    values, order = check_target(y), ordered_categories(y)
    return values if order is None else pd.Series(pd.Categorical(values, order, ordered=True))


def as_scores(y: Any) -> Array:
    """Return ``y`` as a regressor takes it."""
    values, order = check_target(y), ordered_categories(y)
    return values if order is None else number_grades(values, order)


def encode(labels: Any, classes: Array) -> Array:
    """Return each label's position in ``classes``."""
    labels = np.asarray(labels)
    if not (known := np.isin(labels, classes)).all():
        raise ValueError(
            f"The model predicts {abridge(np.unique(labels[~known]).tolist())}, but the labels "
            f"are {abridge(classes.tolist())}. Give y in the terms that the model predicts."
        )
    order = np.argsort(classes)
    return order[np.searchsorted(classes, labels, sorter=order)]


def all_classes(learnt: Any, y: Any) -> Array:
    """Return the classes of the model and of ``y``, in the order of ``y`` or else sorted."""
    learnt, truth, order = np.asarray(learnt), check_target(y), ordered_categories(y)
    if isinstance(learnt[0], str) != isinstance(truth[0], str):
        encode(learnt, np.unique(truth))
    classes = np.union1d(learnt, truth)
    return classes if order is None else classes[np.argsort(number_grades(classes, order))]
