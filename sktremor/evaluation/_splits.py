"""Rebalanced leave-one-out, and the people and labels that any folds are made from."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.utils import check_random_state

from .._utils.aliases import Positions, Seed, Split
from .._utils.checks import abridge, check_choice
from ..core import Data, Target
from ..models import annotation_classes, check_length, is_annotated
from ._balance import (
    Totals,
    can_share_out,
    drop_for_classes,
    drop_for_mean,
    drop_for_shares,
    totals_of_ratings,
    totals_of_time,
)
from ._duplicates import RowSamples
from ._labelled_time import default_task, measure_time
from ._outcomes import Array, Labels, annotated_tasks, as_scores, check_target, check_y, choose_task

# Leave-one-out warns if a fold loses over this share of its training rows. Other folds keep them.
_MUCH_DROPPED = 1 / 3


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
    task : str, optional
        The task of the Annotations to balance. By default ``"tremor"``, or else the first.
    random_state : int or RandomState, default=0
        Chooses among the people who could be dropped. They are told apart by their data, so
        neither their names nor the order of the rows matter.

    Warns
    -----
    UserWarning
        If a fold loses over a third of its training rows, or only one person has a class, or too
        few for Annotations to be rebalanced.

    Notes
    -----
    With Annotations, each fold drops up to two more people, or one for each class, so that each
    class's share of the training time, or the mean grade over time, is nearly the same in all
    folds. That takes three people with the class.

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

    task: str | None = None

    def __init__(
        self, balance: str = "auto", *, task: str | None = None, random_state: Seed = 0
    ) -> None:
        self.balance = balance
        self.task = task
        self.random_state = random_state

    def split(
        self, X: Data, y: Target | None = None, groups: ArrayLike | None = None
    ) -> Iterator[Split]:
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
        if y is None:
            raise ValueError("Rebalancing needs y. Without labels, use LeaveOneGroupOut.")
        labels = check_y(X, y)
        cohort = Cohort(X, labels, groups, self.balance, self.task)
        splits = rebalance(cohort, self.random_state)
        notes = [much_dropped_note(splits, len(labels)), too_few_to_share_note(cohort)]
        if cohort.has_classes and cohort.task is None:
            notes.append(unseen_class_note(unseen_classes(splits, labels)))
        for note in filter(None, notes):
            warnings.warn(note, stacklevel=2)
        yield from splits


class Cohort:
    """Whose each row is, and what about the labels the folds should have alike."""

    def __init__(
        self, X: Data, y: Labels, groups: ArrayLike | None, balance: str, task: str | None
    ) -> None:
        check_choice("balance", balance, ("auto", "classes", "mean"))
        self.X, self.y = X, y
        subjects, self.person = code_subjects(groups, len(y))
        self.n_people = len(subjects)
        self.task = None  # only Annotations have one
        if is_annotated(y):
            self.task = choose_task(task or default_task(y), annotated_tasks(y))
        self.has_classes = self._looks_like_classes() if balance == "auto" else balance == "classes"

    def _looks_like_classes(self) -> bool:
        if self.task is None:
            values = check_target(self.y)
        else:
            values = annotation_classes(list(self.y), self.task)
        n_values = len(np.unique(values))
        if values.dtype.kind == "f":
            return n_values <= 2
        return values.dtype.kind not in "iu" or n_values <= max(2, self.n_people / 2)

    @cached_property
    def totals(self) -> Totals:
        """Each person's ratings, or their labelled time, summed."""
        if self.task is None:
            return totals_of_ratings(as_scores(self.y).astype(np.float64), self.person)
        time = measure_time(self.X, list(self.y), self.task)
        return totals_of_time(time, self.person, self.has_classes)

    @cached_property
    def row_ranks(self) -> Positions:
        """An order of the rows by their values and labels, whatever order they came in."""
        ranks = RowSamples(self.X).ranks()
        if self.task is not None:
            return ranks
        labels = np.unique(check_target(self.y), return_inverse=True)[1]
        return np.unique(ranks * len(ranks) + labels, return_inverse=True)[1]

    @cached_property
    def person_ranks(self) -> Positions:
        """An order of the people by their rows, whatever they are called."""
        rows_of = pd.Series(self.person).groupby(self.person).indices
        keys = [(sorted(self.row_ranks[rows].tolist()), rows[0]) for rows in rows_of.values()]
        return np.argsort(sorted(range(self.n_people), key=keys.__getitem__))

    def shuffle_people(self, seed: int) -> Positions:
        """Return each person's place in a random order."""
        return np.random.default_rng(seed).permutation(self.n_people)[self.person_ranks]

    def queue_rows(self, turn: Positions) -> Positions:
        """Return the rows person by person, as in ``turn``, and each person's in random order."""
        rng = np.random.default_rng(turn[np.argsort(self.person_ranks)])
        shuffled = rng.permutation(len(self.person))[self.row_ranks]
        return np.lexsort((shuffled, turn[self.person]))


def rebalance(cohort: Cohort, random_state: Seed) -> list[Split]:
    """Return the splits that test one person each, and drop rows until they train alike."""
    person = cohort.person
    whole = list(LeaveOneGroupOut().split(person, None, person))
    if isinstance(random_state, Integral):
        seed = int(random_state)
    else:
        seed = check_random_state(random_state).randint(2**31)
    turns = (cohort.shuffle_people(seed + rank) for rank in cohort.person_ranks.tolist())
    if cohort.task is not None:
        if not can_share_out(cohort.totals):
            return whole
        dropped = drop_for_shares(cohort.totals, person, turns)
    elif cohort.has_classes:
        dropped = drop_for_classes(check_target(cohort.y), person, map(cohort.queue_rows, turns))
    else:
        dropped = drop_for_mean(cohort.totals, person, turns)
    return _without(whole, dropped)


def rebalance_classes(cohort: Cohort, whole: list[Split]) -> list[Split]:
    """Give folds of several people equal training classes, unless that would drop much."""
    y = check_target(cohort.y)
    fold = np.empty(len(y), dtype=np.intp)
    for number, (_, test) in enumerate(whole):
        fold[test] = number
    turns = map(cohort.shuffle_people, range(1, len(whole) + 1))
    splits = _without(whole, drop_for_classes(y, fold, map(cohort.queue_rows, turns)))
    kept, available = _worst_loss(splits, len(y))
    return splits if available - kept < _MUCH_DROPPED * available else whole


def _without(splits: list[Split], dropped: Iterator[Positions]) -> list[Split]:
    return [
        (train[~np.isin(train, rows)], test)
        for (train, test), rows in zip(splits, dropped, strict=True)
    ]


def _worst_loss(splits: list[Split], n_rows: int) -> tuple[int, int]:
    """Return the training rows of the fold that keeps the least share, and how many it had."""
    sizes = [(len(train), n_rows - len(test)) for train, test in splits]
    return min(sizes, key=lambda size: size[0] / size[1])


def code_subjects(groups: ArrayLike | None, n_recordings: int) -> tuple[Array, Positions]:
    """Return the sorted subjects, and each recording's position among them."""
    if not np.iterable(groups) or np.ndim(groups) != 1:
        raise ValueError(
            "groups must name the person in each recording. If every recording is of a "
            "different person, pass groups=range(len(X))."
        )
    check_length("groups", groups, n_recordings)
    codes, subjects = pd.factorize(pd.Series(list(groups)), sort=True)
    if (codes < 0).any():
        raise ValueError(f"groups is missing for recording {codes.argmin()}. Name its subject.")
    return np.asarray(subjects), codes


def much_dropped_note(splits: list[Split], n_rows: int) -> str:
    """Say so if rebalancing costs some fold much of its training data."""
    kept, available = _worst_loss(splits, n_rows)
    if available - kept <= _MUCH_DROPPED * available:
        return ""
    return (
        f"Rebalancing leaves a fold only {kept} of its {available} training rows, so the scores "
        "may understate the model. Give people similar numbers of rows, merge rare classes, or "
        "use folds of several people, as with cv=5."
    )


def too_few_to_share_note(cohort: Cohort) -> str:
    """Say so if people's Annotations differ, but dropping people cannot even them out."""
    if cohort.task is None or can_share_out(cohort.totals) or not cohort.totals.differ:
        return ""
    return (
        f"Too few people have each label of {cohort.task!r} to rebalance the folds, so each trains "
        "on labels that lean away from the person tested. That lowers pooled scores, even below "
        "chance. Add people, or judge by mean_subject_roc_auc."
    )


def unseen_classes(splits: list[Split], y: Labels) -> list[object]:
    """Return the classes that are tested in a fold that did not train on them."""
    classes, label = np.unique(check_target(y), return_inverse=True)
    unseen = [np.setdiff1d(label[test], label[train]) for train, test in splits]
    return classes[np.unique(np.concatenate(unseen))].tolist()


def unseen_class_note(unseen: list[object]) -> str:
    """Say what ``unseen_classes`` mean for a classifier's scores, if there are any."""
    if not unseen:
        return ""
    return (
        f"The classes {abridge(unseen)} are tested in a fold that cannot learn "
        "them, as when only one person has a class. Those rows are always wrong, which lowers the "
        "scores. Merge such a class with another, or leave its people out."
    )
