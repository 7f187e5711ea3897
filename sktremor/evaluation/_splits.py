"""The folds of an evaluation: choosing them, checking them, and saying what they are.

Folds "lean" if their training labels differ from the whole in the opposite direction to their test
labels, which biases pooled scores downwards.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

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
from sklearn.utils import check_random_state

from .._utils.checks import abridge, check_choice
from .._utils.splits import Index, Split, as_strata, list_splits
from ..models import check_length, is_annotated
from ._duplicates import RowSamples
from ._outcomes import Array, as_scores, check_target

# Rebalancing warns if a fold loses more than this share of its training rows.
_MUCH_DROPPED = 1 / 3
# Means that differ by less than this share of the ratings' spread are equal.
_ROUNDING = 1e-9
_RANDOM_SPLITTERS = (GroupShuffleSplit, ShuffleSplit, StratifiedShuffleSplit)


class RebalancedLeaveOneGroupOut(LeaveOneGroupOut):
    """Test one person at a time, on training rows whose labels are alike in every fold.

    Leaving out a patient leaves the training set short of patients, so a model leans away from
    whoever it is tested on. Pooled over the folds, a model that knows nothing then scores far
    below chance. This splitter drops some more training rows to remove that lean. It is the
    default of :func:`evaluate`, and any ``cv=`` of scikit-learn takes it.

    Parameters
    ----------
    balance : {"auto", "classes", "mean"}, default="auto"
        ``"classes"`` gives every fold the same number of training rows of each class. Where
        people have equally many rows, that drops one person of each other class. ``"mean"`` is
        for a regressor: each fold drops one more person, chosen so that the mean training rating
        is the same in all folds, or as nearly as the ratings allow. ``"auto"`` takes the mean of
        floats, and of integers that have more values than half the people.
    random_state : int or RandomState, default=0
        Chooses among the people who could be dropped.

    Warns
    -----
    UserWarning
        If a fold loses over a third of its training rows, or only one person has a class.

    Notes
    -----
    With Annotations, which have no one label for a row, nothing is dropped.

    ``"mean"`` does not equalise the ratings' spread. A nearly constant model of transformed
    ratings, or of a high quantile, can follow that, and score a little above chance. For a few
    grades, ``"classes"`` suits a regressor too, and gives every fold the very same ratings.

    The form for ratings differs from the authors' in that every fold drops a person, and aims
    at the mean without the lowest and the highest person. Folds of unequal size would lean
    towards the truth for a model without an intercept.

    References
    ----------
    Austin, Pe'er and Korem 2025, Distributional bias compromises leave-one-out
    cross-validation, Science Advances 11, eadx6976, doi:10.1126/sciadv.adx6976.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.evaluation import RebalancedLeaveOneGroupOut
    >>> X, y = np.zeros((7, 1)), np.array([0, 0, 0, 1, 1, 1, 1])
    >>> splits = RebalancedLeaveOneGroupOut().split(X, y, groups=list("abcdefg"))
    >>> {tuple(y[train].tolist()) for train, test in splits}
    {(0, 0, 1, 1, 1)}
    """

    def __init__(self, balance: str = "auto", *, random_state: Any = 0) -> None:
        self.balance = balance
        self.random_state = random_state

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Split]:
        """Go through the people in sorted order.

        Parameters
        ----------
        X : recordings or array
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations
            Classes or ratings.
        groups : array-like of shape (n_recordings,)
            The person in each recording.

        Yields
        ------
        train, test : ndarray
            Positions of the rows.
        """
        splits = self._rebalance(X, y, groups)
        has_classes = self._balanced(y, len(splits)) == "classes"
        notes = (
            _much_dropped_note(splits, len(y)),
            _unseen_class_note(splits, y) if has_classes else "",
        )
        for note in filter(None, notes):
            warnings.warn(note, stacklevel=2)
        yield from splits

    def _rebalance(self, X: Any, y: Any, groups: Any) -> list[Split]:
        """Return the splits, without warnings."""
        check_choice("balance", self.balance, ("auto", "classes", "mean"))
        if y is None:
            raise ValueError("Rebalancing needs y. Without labels, use LeaveOneGroupOut.")
        _, person = code_subjects(groups, len(y))
        whole = list(super().split(X, None, person))
        if not (balanced := self._balanced(y, len(whole))):
            return whole
        seed = self.random_state
        seed = int(seed) if isinstance(seed, Integral) else check_random_state(seed).randint(2**31)
        turns = (np.random.default_rng(seed + k).permutation(len(whole)) for k in range(len(whole)))
        if balanced == "mean":
            dropped = _drop_for_mean(as_scores(y).astype(np.float64), person, turns)
        else:
            dropped = _drop_for_classes(X, check_target(y), person, turns)
        return [
            (train[~np.isin(train, rows)], test)
            for (train, test), rows in zip(whole, dropped, strict=True)
        ]

    def _balanced(self, y: Any, n_people: int) -> str:
        """Return what is made alike in every fold: "classes", "mean", or "" for nothing."""
        if is_annotated(y):
            return ""
        if self.balance != "auto":
            return self.balance
        labels = check_target(y)
        most_classes = {"f": 2, "i": max(2, n_people / 2), "u": max(2, n_people / 2)}
        too_many = len(np.unique(labels)) > most_classes.get(labels.dtype.kind, np.inf)
        return "mean" if too_many else "classes"


def _drop_for_classes(X: Any, y: Array, person: Index, turns: Iterator[Index]) -> Iterator[Index]:
    """For each fold, yield the rows to drop so that each class has the same count in all folds.

    ``turns`` gives each fold a random order of the people, in which they lose their rows. A class
    that only one person has is left whole.
    """
    classes, label = np.unique(y, return_inverse=True)
    held = np.zeros((person.max() + 1, len(classes)), dtype=np.intp)
    np.add.at(held, (person, label), 1)
    surplus = np.where((held > 0).sum(axis=0) > 1, held.max(axis=0) - held, 0)
    # Rows are ranked by their values, so that shuffling the data drops the same ones.
    rank = RowSamples(X).ranks()
    for tested, turn in enumerate(turns):
        queue = np.lexsort((rank, turn[person]))
        queue = queue[person[queue] != tested]
        yield np.concatenate([queue[label[queue] == k][:n] for k, n in enumerate(surplus[tested])])


def _drop_for_mean(y: Array, person: Index, turns: Iterator[Index]) -> Iterator[Index]:
    """For each fold, yield the rows of one extra person to drop, so that the mean ratings agree.

    The aim is the mean without the lowest and the highest person, which even their folds can
    reach. No fold passes it towards the rating that it tests, since that would inflate scores.
    ``turns`` settles ties.
    """
    excess, size = np.bincount(person, (y - y.mean()) / (y.std() or 1)), np.bincount(person)
    ends = [excess.argmin(), excess.argmax()]
    for tested, turn in enumerate(turns):
        if len(size) < 3 or np.ptp(excess) < _ROUNDING * len(y):
            yield np.empty(0, dtype=np.intp)
            continue
        aim = -excess[ends].sum() / (len(y) - size[ends].sum())
        others = np.delete(np.arange(len(size)), tested)
        miss = -(excess[tested] + excess[others]) / (len(y) - size[tested] - size[others]) - aim
        passes = miss * np.sign(excess[tested]) > _ROUNDING
        best = np.lexsort((turn[others], np.round(np.abs(miss) / _ROUNDING), passes))[0]
        yield np.flatnonzero(person == others[best])


@dataclass(frozen=True)
class Folds:
    """The splits of an evaluation."""

    splits: list[Split]
    repeats: list[int]  # the pass over the data that each split belongs to
    described: str  # completes "The model was evaluated in 5 folds, by ..."
    is_rebalanced: bool
    n_rows: int

    @property
    def untested(self) -> str:
        """A note of how many rows no fold tests, or ""."""
        count = self.n_rows - len(np.unique(np.concatenate([test for _, test in self.splits])))
        return f"{count} recordings were in no test fold." if count else ""

    @property
    def dropped(self) -> str:
        """A note of how many rows a fold neither trains on nor tests, or ""."""
        lost = [self.n_rows - len(np.union1d(*split)) for split in self.splits]
        left = [len(train) for train, _ in self.splits]
        if not any(lost):
            return ""
        cause = "Rebalancing" if self.is_rebalanced else "The splits"
        return (
            f"{cause} dropped {_span(lost)} of each fold's training rows, and left {_span(left)}."
        )


def _span(counts: list[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def make_folds(cv: Any, X: Any, y: Any, groups: Array, has_classes: bool, learns: bool) -> Folds:
    """Split once, for a classifier or a regressor. Only a model that learns needs rebalancing."""
    target = "classes" if has_classes or is_annotated(y) else "mean"
    n_people = len(pd.unique(groups))
    if isinstance(cv, Integral) and not 2 <= int(cv) <= n_people:
        raise ValueError(
            f"cv={cv} folds of whole subjects need as many, and at least 2, but groups names "
            f"{n_people}. Use fewer folds, or leave cv out to test one subject at a time."
        )
    name = type(cv).__name__ if hasattr(cv, "split") else "cv"
    if cv is None or (isinstance(cv, Integral) and cv == n_people):
        cv = RebalancedLeaveOneGroupOut(target) if learns else LeaveOneGroupOut()
        described = "leave-one-subject-out cross-validation"
    elif isinstance(cv, Integral) and target == "classes":
        strata = "whether a recording had the rarest label" if is_annotated(y) else "class"
        described = f"cross-validation of whole people, stratified by {strata}"
        cv = StratifiedGroupKFold(cv)
    elif isinstance(cv, Integral):
        described = "cross-validation of whole people, dealt out in order of rating"
        cv = _deal_by_rating(int(cv), y, groups)
    else:
        given = " ".join(repr(cv).split()) if hasattr(cv, "split") else "given splits"
        described = f"cross-validation with {name if ' at 0x' in given else given}"
    if rebalances := type(cv) is RebalancedLeaveOneGroupOut:
        splits = cv._rebalance(X, y, groups)
    else:
        splits = list_splits(check_cv(cv), X, as_strata(y), groups)
    if not splits:
        raise ValueError("cv gave no splits. If it is a generator, it has been used up.")
    if not all(len(train) and len(test) for train, test in splits):
        raise ValueError(f"{name} made an empty fold. Use fewer folds, or more subjects.")
    if rebalances and (balanced := cv._balanced(y, n_people)):
        alike = "mean rating, or nearly so,"
        if balanced == "classes":
            lone = " that several people had" if _unseen_class_note(splits, y) else ""
            alike = f"number of rows of each class{lone}"
        described = (
            "leave-one-subject-out cross-validation, rebalanced so that the training set had the "
            f"same {alike} in every fold (after Austin, Pe'er and Korem 2025, Sci. Adv. 11, "
            "eadx6976)"
        )
    each_alone = list(range(len(splits)))
    repeats = each_alone if isinstance(cv, _RANDOM_SPLITTERS) else _number_repeats(splits)
    return Folds(splits, repeats, described, rebalances, len(groups))


def _deal_by_rating(n_folds: int, y: Any, groups: Array) -> PredefinedSplit:
    """Deal the people out in order of mean rating, to and fro, so that the folds are alike."""
    person = pd.factorize(groups, sort=True)[0]
    means = np.bincount(person, as_scores(y).astype(np.float64)) / np.bincount(person)
    lap, place = np.divmod(np.argsort(np.argsort(means, kind="stable")), n_folds)
    return PredefinedSplit(np.where(lap % 2, n_folds - 1 - place, place)[person])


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


def code_subjects(groups: Any, n_recordings: int) -> tuple[Array, Index]:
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


def one_class_fault(splits: list[Split], y: Any, groups: Array) -> str:
    """Say so if a fold would train on one class, which some classifiers accept in silence."""
    for train, test in splits:
        if len(present := np.unique(np.asarray(y)[train])) < 2:
            return (
                f"The fold that tests {abridge(list(dict.fromkeys(groups[test])))} would train on "
                f"one class, {present.tolist()[0]!r}. Use two subjects or more of each class, and "
                "a split such as StratifiedGroupKFold that trains on every class."
            )
    return ""


def warn_of_leans(folds: Folds, y: Any, groups: Array, has_classes: bool) -> list[str]:
    """Warn of the ways in which these folds must lower a trained model's scores, and list them."""
    leans = [_unseen_class_note(folds.splits, y) if has_classes else ""]
    leans += [] if folds.is_rebalanced else [_plain_leave_one_out_note(folds.splits, y, groups)]
    dropped = _much_dropped_note(folds.splits, len(groups)) if folds.is_rebalanced else ""
    for note in filter(None, [dropped, *leans]):
        warnings.warn(note, stacklevel=4)
    return list(filter(None, leans))


def _much_dropped_note(splits: list[Split], n_rows: int) -> str:
    sizes = [(len(train), n_rows - len(test)) for train, test in splits]
    kept, available = min(sizes, key=lambda size: size[0] / size[1])
    if available - kept <= _MUCH_DROPPED * available:
        return ""
    return (
        f"Rebalancing leaves a fold only {kept} of its {available} training rows, so the scores "
        "may understate the model. Give people similar numbers of rows, merge rare classes, or "
        "use folds of several people, as with cv=5."
    )


def _unseen_class_note(splits: list[Split], y: Any) -> str:
    """Say which classes are tested in a fold that did not train on them."""
    classes, label = np.unique(check_target(y), return_inverse=True)
    unseen = np.unique(np.concatenate([np.setdiff1d(label[b], label[a]) for a, b in splits]))
    if not len(unseen):
        return ""
    return (
        f"The classes {abridge(classes[unseen].tolist())} are tested in a fold that cannot learn "
        "them, as when only one person has a class. Those rows are always wrong, which lowers the "
        "scores. Merge such a class with another, or leave its people out."
    )


def _plain_leave_one_out_note(splits: list[Split], y: Any, groups: Array) -> str:
    """Say so if each fold leaves out one person and nothing else, and people's labels differ."""
    is_plain = all(
        len(set(groups[test])) == 1 and len(train) + len(test) == len(y) for train, test in splits
    )
    if not is_plain or len(splits) < 3:
        return ""
    shares = pd.crosstab(groups, check_target(y), normalize="index")
    if np.allclose(shares, shares.iloc[0]):
        return ""
    return (
        "Plain leave-one-out trains each fold on labels that lean away from the person tested, "
        "which lowers pooled scores, even below chance. Leave cv out, or use "
        "RebalancedLeaveOneGroupOut."
    )
