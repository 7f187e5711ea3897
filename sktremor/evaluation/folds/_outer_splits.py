"""Folds, and the checks that keep each person on one side of them."""

import warnings
from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.model_selection import LeaveOneGroupOut, check_cv

from ..._utils.checks import abridge
from ..._utils.inner_splits import split_quietly, splitter_by_subject
from ...core import Recording, Windows, describe
from ...models import check_length, is_annotated

Index = NDArray[np.intp]

# Rows of fewer values than this may well agree by chance.
_SHORTEST_DUPLICATE = 16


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
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it has been used up.")
    return folds


def refuse_one_class(folds: list[Fold], y: NDArray[Any], groups: NDArray[Any]) -> None:
    """Raise if a fold would train on one class, which some classifiers accept in silence."""
    for train, test, _ in folds:
        if len(present := np.unique(y[train])) < 2:
            raise ValueError(
                f"The fold that tests {abridge(list(dict.fromkeys(groups[test])))} would train on "
                f"one class, {present.tolist()[0]!r}. Use two subjects or more of each class, and "
                "a split such as StratifiedGroupKFold that trains on every class."
            )


def count_rows(X: Any) -> int:
    """Return the number of recordings."""
    if isinstance(X, Recording | Windows):
        raise TypeError(f"X has a row per recording. Put a single {type(X).__name__} in a list.")
    return X.shape[0] if hasattr(X, "shape") else len(X)


def take(X: Any, rows: Any) -> Any:
    """Return some rows, in the container that they came in."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.iloc[rows]
    return type(X)([X[row] for row in rows]) if isinstance(X, list | tuple) else X[rows]


def row_values(X: Any) -> Iterator[NDArray[Any]]:
    """Go through the numbers of each row, without copying signals."""
    for row in X.to_numpy() if hasattr(X, "to_numpy") else X:
        if isinstance(row, Windows):
            yield row._signal if row._values is None else row._values
        elif issparse(row):
            yield row.toarray()
        else:
            yield row.data if isinstance(row, Recording) else np.asarray(row)


def warn_of_duplicates(X: Any, groups: NDArray[Any]) -> None:
    """Warn if the same samples appear under two subjects."""
    seen: dict[Any, list[tuple[int, NDArray[Any]]]] = {}
    pairs = []
    for index, values in enumerate(row_values(X)):
        if values.size < _SHORTEST_DUPLICATE:
            continue
        glimpse = values.flat[:: max(1, values.size // 61)]
        key = repr(glimpse.tolist()) if glimpse.dtype == object else glimpse.tobytes()
        alike = seen.setdefault((values.shape, key), [])
        first = next((other for other, own in alike if np.array_equal(own, values)), None)
        if first is None:
            alike.append((index, values))
        elif groups[first] != groups[index]:
            pairs.append((first, index))
    if pairs:
        first_row, second_row = (
            f"{describe(i, X[i] if isinstance(X, list) else None)} of subject {groups[i]}"
            for i in pairs[0]
        )
        more = f", and so are {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
        warnings.warn(
            f"{first_row} and {second_row} are identical{more}. A model may be tested on what "
            "it was trained on. Remove the copies, or give them the same subject.",
            stacklevel=4,
        )
