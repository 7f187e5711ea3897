"""Splitting rows so that each person stays on one side."""

from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn import model_selection
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from .aliases import CV, Split, Splitter
from .checks import abridge

IGNORE_GROUPS = (
    model_selection.KFold,
    model_selection.LeaveOneOut,
    model_selection.LeavePOut,
    model_selection.RepeatedKFold,
    model_selection.RepeatedStratifiedKFold,
    model_selection.ShuffleSplit,
    model_selection.StratifiedKFold,
    model_selection.StratifiedShuffleSplit,
)
_WARN_OF_GROUPS = (*IGNORE_GROUPS, model_selection.PredefinedSplit, model_selection.TimeSeriesSplit)
_DEFAULT_FOLDS = 5


def list_splits(cv: Splitter, X: object, y: object, groups: NDArray[Any]) -> list[Split]:
    """Return a splitter's splits as positions. The caller checks that people are kept apart."""
    rows = np.arange(len(groups))
    splits = cv.split(X, y, None if type(cv) in _WARN_OF_GROUPS else groups)
    return [(rows[train], rows[test]) for train, test in splits]


def on_both_sides(splits: list[Split], groups: NDArray[Any]) -> list[object]:
    """Return the people who are trained on and tested in the first split that has any."""
    for train, test in splits:
        if shared := set(groups[train].tolist()) & set(groups[test].tolist()):
            return sorted(shared, key=str)
    return []


def refuse_overlap(splits: list[Split], groups: NDArray[Any], splitter: str) -> None:
    """Raise if anyone is on both sides of a split."""
    if shared := on_both_sides(splits, groups):
        raise ValueError(
            f"{splitter} puts subjects {abridge(shared)} in both training and test data, which "
            "inflates scores. Use RebalancedLeaveOneGroupOut, GroupKFold or StratifiedGroupKFold; "
            "to measure the leak on purpose, pass allow_subject_overlap=True."
        )


def has_repeats(groups: ArrayLike) -> bool:
    """Tell whether anyone has several rows."""
    people = np.asarray(groups)
    return len(pd.unique(people)) < len(people)


def as_strata(y: Any) -> Any:
    """Return ``y`` as splitters take it: for Annotations, whether the rarest task occurs."""
    if y is None:
        return None
    if not hasattr(next(iter(y), None), "tasks"):
        return np.asarray(y)
    tasks = dict.fromkeys(task for labels in y for task in labels.tasks)
    occurs = np.array(
        [[task in labels and len(labels[task]) > 0 for task in tasks] for labels in y]
    )
    counts = occurs.sum(axis=0)
    return occurs[:, np.where(counts, counts, np.inf).argmin()].astype(np.intp)


def _has_fractions(y: NDArray[Any]) -> bool:
    return y.dtype.kind == "f" and not np.array_equal(y, y.round())


class SubjectSplitter:
    """Reads the ``cv`` of an estimator that cross-validates as it fits.

    A number of folds, or a share of rows to hold out, is made of whole people. A splitter is
    followed. ``fewest_classes`` is how many classes a training fold needs, by default all: where
    folds of whole people cannot give that, the rows are split instead.
    """

    fewest_classes: int | None = None

    def __init__(self, cv: CV | float, stratify: bool, fewest_classes: int | None = None) -> None:
        self.cv = _DEFAULT_FOLDS if cv is None else cv
        self.stratify = stratify
        self.fewest_classes = fewest_classes

    def get_n_splits(
        self, X: object = None, y: object = None, groups: ArrayLike | None = None
    ) -> int:
        """Return the number of splits."""
        if isinstance(self.cv, Real):
            return self._count_folds(groups) if isinstance(self.cv, Integral) else 1
        return check_cv(self.cv).get_n_splits(X, y, groups)

    def split(
        self, X: object, y: object = None, groups: ArrayLike | None = None
    ) -> Iterator[Split]:
        """Go through the splits."""
        strata = as_strata(y)
        if isinstance(self.cv, Real):
            return iter(self._make_folds(X, strata, groups)[: self.get_n_splits(X, y, groups)])
        if groups is None:
            return check_cv(self.cv).split(X, strata)
        return iter(list_splits(check_cv(self.cv), X, strata, np.asarray(groups)))

    def _count_folds(self, groups: ArrayLike | None) -> int:
        assert isinstance(self.cv, Real)
        wanted = (
            int(self.cv) if isinstance(self.cv, Integral) else max(2, round(1 / float(self.cv)))
        )
        n_people = wanted if groups is None else len(pd.unique(np.asarray(groups)))
        return min(wanted, max(2, n_people))

    def _make_folds(self, X: object, strata: Any, groups: ArrayLike | None) -> list[Split]:
        n_folds = self._count_folds(groups)
        # Fractions are no classes, which the classifier will say better than a splitter can.
        stratify = self.stratify and np.ndim(strata) == 1 and not _has_fractions(strata)
        classes = pd.factorize(strata, sort=True)[0] if stratify else None
        if classes is not None:  # scikit-learn refuses more folds than any class has rows
            n_folds = min(n_folds, max(2, np.bincount(classes).max()))
        # Numbered as they come, so that their names do not choose their folds.
        people = None if groups is None else pd.factorize(np.asarray(groups))[0]
        if people is not None and people.any() and has_repeats(people):
            if classes is None:
                return list(GroupKFold(n_folds).split(X, None, people))
            splits = list(StratifiedGroupKFold(n_folds).split(X, classes, people))
            needed = min(classes.max() + 1, self.fewest_classes or len(classes))
            if all(len(test) and len(set(classes[train])) >= needed for train, test in splits):
                return splits
        return list(check_cv(n_folds, classes, classifier=stratify).split(X, classes))

    def __repr__(self) -> str:
        return f"{self.cv!r} (by subject)"
