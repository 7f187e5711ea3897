"""Folds, and the checks that keep each person on one side of them."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import (
    GroupShuffleSplit,
    LeaveOneGroupOut,
    ShuffleSplit,
    StratifiedShuffleSplit,
    check_cv,
)

from ..._utils.checks import abridge
from ..._utils.inner_splits import split_quietly, splitter_by_subject
from ...models import check_length, is_annotated

Index = NDArray[np.intp]

_RANDOM_SPLITTERS = (GroupShuffleSplit, ShuffleSplit, StratifiedShuffleSplit)


class Fold(NamedTuple):
    """One split, and which pass over the data it belongs to."""

    train: Index
    test: Index
    repeat: int


def code_subjects(groups: Any, n_recordings: int) -> tuple[NDArray[Any], Index]:
    """Return the sorted subjects, and each recording's position among them."""
    if groups is None or np.ndim(groups) != 1:
        raise ValueError(
            "groups must name the person in each recording. If every recording is of a "
            "different person, pass groups=range(len(X))."
        )
    check_length("groups", groups, n_recordings)
    codes, subjects = pd.factorize(pd.Series(list(groups)), sort=True)
    if (codes < 0).any():
        raise ValueError(f"groups is missing for recording {codes.argmin()}. Name its subject.")
    return np.asarray(subjects), codes


def as_strata(y: Any) -> NDArray[Any]:
    """Return ``y`` as splitters take it: for Annotations, whether the rarest task occurs."""
    if not is_annotated(y):
        return np.asarray(y)
    tasks = dict.fromkeys(task for own in y for task in own.tasks)
    occurs = np.array([[task in own and len(own[task]) > 0 for task in tasks] for own in y])
    counts = occurs.sum(axis=0)
    return occurs[:, np.where(counts, counts, np.inf).argmin()].astype(np.intp)


def refuse_overlap(train: Index, test: Index, groups: NDArray[Any], splitter: str) -> None:
    """Raise if anyone is on both sides."""
    if shared := set(groups[train].tolist()) & set(groups[test].tolist()):
        raise ValueError(
            f"{splitter} puts subjects {abridge(sorted(shared, key=str))} in both training and "
            "test data, which inflates scores. Use LeaveOneGroupOut, GroupKFold or "
            "StratifiedGroupKFold; to measure the leak on purpose, pass allow_subject_overlap=True."
        )


def make_folds(
    cv: Any, X: Any, y: Any, groups: NDArray[Any], *, stratify: bool, allow_overlap: bool
) -> list[Fold]:
    """Split once, and start a new repeat whenever a recording is tested again."""
    if isinstance(cv, Integral):
        if int(cv) > (n_subjects := len(pd.unique(groups))):
            raise ValueError(
                f"cv={cv} folds of whole subjects need as many, but groups names {n_subjects}. "
                "Use fewer folds, or leave cv out to test one subject at a time."
            )
        cv = splitter_by_subject(int(cv), stratify)
    splitter = LeaveOneGroupOut() if cv is None else check_cv(cv)
    name = type(cv).__name__ if hasattr(cv, "split") else "cv"
    folds, repeat, tested = [], 0, np.zeros(len(groups), dtype=bool)
    for train, test in split_quietly(splitter, X, as_strata(y), groups):
        if not len(train) or not len(test):
            raise ValueError(f"{name} made an empty fold. Use fewer folds, or more subjects.")
        if not allow_overlap:
            refuse_overlap(train, test, groups, name)
        if tested[test].any():
            repeat, tested[:] = repeat + 1, False
        tested[test] = True
        folds.append(Fold(train, test, repeat))
    if isinstance(cv, _RANDOM_SPLITTERS):
        return [fold._replace(repeat=index) for index, fold in enumerate(folds)]
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it has been used up.")
    return (
        folds
        if _repeats_test_alike(folds)
        else [fold._replace(repeat=index) for index, fold in enumerate(folds)]
    )


def _repeats_test_alike(folds: list[Fold]) -> bool:
    """Tell passes over the same rows from random splits, some of which happen not to overlap."""
    tested: dict[int, set[int]] = {}
    for fold in folds:
        tested.setdefault(fold.repeat, set()).update(fold.test.tolist())
    return all(rows == tested[0] for rows in tested.values())


def refuse_one_class(folds: list[Fold], y: NDArray[Any], groups: NDArray[Any]) -> None:
    """Raise if a fold would train on one class, which some classifiers accept in silence."""
    for train, test, _ in folds:
        if len(present := np.unique(y[train])) < 2:
            raise ValueError(
                f"The fold that tests {abridge(list(dict.fromkeys(groups[test])))} would train on "
                f"one class, {present.tolist()[0]!r}. Use two subjects or more of each class, and "
                "a split such as StratifiedGroupKFold that trains on every class."
            )
