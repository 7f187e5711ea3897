"""The folds of an evaluation: choosing them, checking them, and saying what they are.

Folds "lean" if their training labels differ from the whole in the opposite direction to their test
labels, which biases pooled scores downwards.
"""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.model_selection import (
    GroupShuffleSplit,
    LeaveOneGroupOut,
    PredefinedSplit,
    ShuffleSplit,
    StratifiedGroupKFold,
    StratifiedShuffleSplit,
    check_cv,
)

from .._utils.aliases import CV, Split
from .._utils.checks import abridge
from .._utils.splits import as_strata, list_splits
from ..core import Data
from ._balance import can_share_out, deal
from ._outcomes import Array, Labels, check_target
from ._splits import (
    Cohort,
    RebalancedLeaveOneGroupOut,
    rebalance,
    rebalance_classes,
    too_few_to_share_note,
    unseen_classes,
)

_RANDOM_SPLITTERS = (GroupShuffleSplit, ShuffleSplit, StratifiedShuffleSplit)
_LEAVE_ONE_OUT = "leave-one-subject-out cross-validation"
_REBALANCED = (
    ", rebalanced so that the folds' training sets {} (after Austin, Pe'er and Korem 2025, "
    "Sci. Adv. 11, eadx6976)"
)


@dataclass(frozen=True)
class Folds:
    """The splits of an evaluation."""

    splits: list[Split]
    repeats: list[int]  # the pass over the data that each split belongs to
    described: str  # completes "We used 5 folds of ..."
    n_rows: int
    is_rebalanced: bool
    balanced_task: str | None  # the task of the Annotations that the folds were made to suit
    lean: str  # a warning, if each fold's training labels must lean against its test labels

    @property
    def untested(self) -> str:
        """A note of how many rows no fold tests, or ""."""
        count = self.n_rows - len(_tested_rows(self.splits))
        return f"{count} recordings were in no test fold." if count else ""

    @property
    def dropped(self) -> str:
        """A note of how many rows a fold neither trains on nor tests, or ""."""
        lost = [self.n_rows - len(np.union1d(*split)) for split in self.splits]
        left = [len(train) for train, _ in self.splits]
        if not any(lost):
            return ""
        cause = "Rebalancing" if self.is_rebalanced else "The splits"
        return f"{cause} dropped {span(lost)} of each fold's training rows, and left {span(left)}."


def _tested_rows(splits: list[Split]) -> Array:
    return np.unique(np.concatenate([test for _, test in splits]))


def train_on_tested_rows(splits: list[Split]) -> bool:
    """Tell whether any fold trains on what another tests, unlike in a single held-out test."""
    tested = _tested_rows(splits)
    return any(np.isin(train, tested).any() for train, _ in splits)


def span(counts: list[int]) -> str:
    """Write as in "3" or "3 to 5"."""
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def make_folds(
    cv: CV,
    X: Data,
    y: Labels,
    groups: Array,
    has_classes: bool,
    learns: bool,
    task: str | None = None,
) -> Folds:
    """Split once, for a classifier or a regressor. Only a model that learns needs rebalancing."""
    balance = "classes" if has_classes else "mean"
    n_people = len(pd.unique(groups))
    if isinstance(cv, Integral) and not 2 <= int(cv) <= n_people:
        raise ValueError(
            f"cv={cv} folds of whole subjects need as many, and at least 2, but groups names "
            f"{n_people}. Use fewer folds, or leave cv out to test one subject at a time."
        )
    is_default = cv is None or (isinstance(cv, Integral) and cv == n_people)
    if is_default:
        cv = RebalancedLeaveOneGroupOut(balance) if learns else LeaveOneGroupOut()
    if type(cv) is RebalancedLeaveOneGroupOut:
        return _rebalanced_folds(Cohort(X, y, groups, cv.balance, cv.task or task), cv)
    cohort = Cohort(X, y, groups, balance, task)
    if isinstance(cv, Integral):
        return _number_of_folds(cohort, int(cv), learns)
    splits = list_splits(check_cv(cv), X, as_strata(y), groups)
    _refuse_empty(splits, splitter_name(cv))
    described = _LEAVE_ONE_OUT if is_default else _describe_given(cv)
    is_random = isinstance(cv, _RANDOM_SPLITTERS)
    repeats = list(range(len(splits))) if is_random else _number_repeats(splits)
    lean = _plain_leave_one_out_note(splits, cohort) if learns else ""
    return Folds(splits, repeats, described, len(groups), False, None, lean)


def _refuse_empty(splits: list[Split], name: str) -> None:
    if not splits:
        raise ValueError("cv gave no splits. If it is a generator, it has been used up.")
    if not all(len(train) and len(test) for train, test in splits):
        raise ValueError(f"{name} made an empty fold. Use fewer folds, or more subjects.")


def splitter_name(cv: CV) -> str:
    """Return what to call ``cv`` in a message."""
    return type(cv).__name__ if hasattr(cv, "split") else "cv"


def _describe_given(cv: CV) -> str:
    if not hasattr(cv, "split"):
        return "cross-validation with given splits"
    shown = " ".join(repr(cv).split())
    has_address = " at 0x" in shown
    return f"cross-validation with {splitter_name(cv) if has_address else shown}"


def _rebalanced_folds(cohort: Cohort, cv: RebalancedLeaveOneGroupOut) -> Folds:
    splits = rebalance(cohort, cv.random_state)
    described = _LEAVE_ONE_OUT
    if cohort.task is None or can_share_out(cohort.totals):
        described += _REBALANCED.format(_what_is_alike(cohort, splits))
    lean = too_few_to_share_note(cohort)
    return Folds(splits, [0] * len(splits), described, len(cohort.y), True, cohort.task, lean)


def _what_is_alike(cohort: Cohort, splits: list[Split]) -> str:
    """Say what rebalancing made equal, and how it chose what to drop."""
    if cohort.task is None and cohort.has_classes:
        which = "class that several folds tested" if unseen_classes(splits, cohort.y) else "class"
        return f"agreed in their number of rows of each {which}, by dropping any surplus at random"
    return (
        f"came close to agreeing in their {_label_summary(cohort)}, by dropping other people who "
        "were chosen for that, with ties broken at random"
    )


def _label_summary(cohort: Cohort) -> str:
    if cohort.task is None:
        return "mean rating"
    if cohort.has_classes:
        return f"share of time with each label of {cohort.task!r}"
    return f"mean grade of {cohort.task!r}"


def _number_of_folds(cohort: Cohort, n_folds: int, learns: bool) -> Folds:
    """Return folds of whole people whose labels are alike."""
    turn, n_rows = cohort.shuffle_people(seed=0), len(cohort.y)
    is_stratified = cohort.task is None and cohort.has_classes
    if is_stratified:
        splitter = StratifiedGroupKFold(n_folds)
        how = "assigned at random and stratified by class"
    else:
        splitter = PredefinedSplit(deal(cohort.totals, n_folds, turn)[cohort.person])
        how = f"dealt out in order of {_label_summary(cohort)}"
    splits = list_splits(splitter, cohort.person, as_strata(cohort.y), turn[cohort.person])
    _refuse_empty(splits, f"cv={n_folds}")
    if is_stratified and learns:
        splits = rebalance_classes(cohort, splits)
    is_rebalanced = any(len(train) + len(test) < n_rows for train, test in splits)
    if is_rebalanced:
        how += _REBALANCED.format(_what_is_alike(cohort, splits))
    described = f"cross-validation with whole people {how}"
    return Folds(splits, [0] * len(splits), described, n_rows, is_rebalanced, cohort.task, "")


def _number_repeats(splits: list[Split]) -> list[int]:
    """Start a new repeat whenever a row is tested again.

    If the repeats then test different rows, the splits were random, and each is its own repeat.
    """
    repeats, tested = [], [set[int]()]
    for _, test in splits:
        if not tested[-1].isdisjoint(test.tolist()):
            tested.append(set())
        tested[-1].update(test.tolist())
        repeats.append(len(tested) - 1)
    return repeats if all(rows == tested[0] for rows in tested) else list(range(len(splits)))


def one_class_fault(splits: list[Split], y: Labels, groups: Array) -> str:
    """Say so if a fold would train on one class, which some classifiers accept in silence."""
    for train, test in splits:
        if len(present := np.unique(np.asarray(y)[train])) < 2:
            return (
                f"The fold that tests {abridge(list(dict.fromkeys(groups[test])))} would train on "
                f"one class, {present.tolist()[0]!r}. Use two subjects or more of each class, and "
                "a split such as StratifiedGroupKFold that trains on every class."
            )
    return ""


def _plain_leave_one_out_note(splits: list[Split], cohort: Cohort) -> str:
    """Say so if each fold leaves out one person and nothing else, and people's labels differ."""
    person = cohort.person
    is_plain = all(
        len(set(person[test])) == 1 and len(train) + len(test) == len(person)
        for train, test in splits
    )
    if not is_plain or len(splits) < 3:
        return ""
    if cohort.task is None:
        shares = pd.crosstab(person, check_target(cohort.y), normalize="index")
        labels_differ = not np.allclose(shares, shares.iloc[0])
    else:
        labels_differ = cohort.totals.differ
    if not labels_differ:
        return ""
    return (
        "Plain leave-one-out trains each fold on labels that lean away from the person tested, "
        "which lowers pooled scores, even below chance. Leave cv out, or use "
        "RebalancedLeaveOneGroupOut."
    )
