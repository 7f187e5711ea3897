"""Choosing rows to drop, and people to test together, so that all folds train on like labels.

``person`` numbers the people from 0, and ``turns`` gives each fold a random order of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._utils.aliases import Floats, Positions
from ._labelled_time import LabelledTime
from ._outcomes import Array

# Means that differ by less than this share of the labels' spread are equal.
_ROUNDING = 1e-9
# With fewer, the fold that tests one of them could not also drop the one who has most of it.
_FEWEST_WITH_A_CLASS = 3
_DEALING_PASSES = 3
# Shares of time this close to the mean are too close for the folds to lean.
_ALIKE = 0.01


class Totals(NamedTuple):
    """Each person's amount of data, and the sum of their labels over it.

    Classes have a column each. A rating has two, itself and its negative, so that in either case
    the largest of each column is one extreme of the labels.
    """

    size: Floats  # (n_people,)
    sums: Floats  # (n_people, n_columns)

    @property
    def excess(self) -> Floats:
        """How far each person's sums lie above those of an average person of their size."""
        return self.sums - np.outer(self.size, self.sums.sum(axis=0) / (self.size.sum() or 1))

    @property
    def differ(self) -> bool:
        """Whether anyone's labels are unlike the others'."""
        return bool((_ALIKE * self.size < np.abs(self.excess).T).any())


def totals_of_ratings(y: Floats, person: Positions) -> Totals:
    """Sum each person's ratings."""
    sums = np.bincount(person, (y - y.mean()) / (y.std() or 1))
    return Totals(
        np.bincount(person).astype(np.float64), np.outer(sums, [1, -1]).astype(np.float64)
    )


def totals_of_time(time: LabelledTime, person: Positions, as_classes: bool) -> Totals:
    """Sum each person's time in each class, the rarest first; or their grades over time."""
    held = np.zeros((person.max() + 1, len(time.classes)))
    np.add.at(held, person, time.amounts)
    if as_classes:
        present = np.flatnonzero(held.any(axis=0))
        rarest_first = present[np.argsort(held.sum(axis=0)[present], kind="stable")]
        return Totals(held.sum(axis=1), held[:, rarest_first])
    is_text = time.classes.dtype.kind == "U"
    grades = np.arange(len(time.classes)) if is_text else time.classes
    return Totals(held.sum(axis=1), np.outer(held @ grades / (grades.std() or 1), [1, -1]))


def drop_for_classes(y: Array, fold: Positions, queues: Iterator[Positions]) -> Iterator[Positions]:
    """For each fold, yield the rows to drop so that each class has the same count in all folds.

    ``fold`` is the one that tests each row, and ``queues`` gives each fold an order of the rows
    in which to lose them. A class that only one fold tests is left whole.
    """
    classes, label = np.unique(y, return_inverse=True)
    held = np.zeros((fold.max() + 1, len(classes)), dtype=np.intp)
    np.add.at(held, (fold, label), 1)
    surplus = np.where((held > 0).sum(axis=0) > 1, held.max(axis=0) - held, 0)
    for tested, queue in enumerate(queues):
        queue = queue[fold[queue] != tested]
        yield np.concatenate([queue[label[queue] == k][:n] for k, n in enumerate(surplus[tested])])


def drop_for_mean(
    totals: Totals, person: Positions, turns: Iterator[Positions]
) -> Iterator[Positions]:
    """For each fold, yield the rows of one extra person to drop, so that the mean ratings agree.

    The aim is the mean without the lowest and the highest person, which even their folds can
    reach. No fold passes it towards the rating that it tests, since that would inflate scores.
    """
    excess, size, n_rows = totals.excess[:, 0], totals.size, len(person)
    ends = [excess.argmin(), excess.argmax()]
    for tested, turn in enumerate(turns):
        if len(size) < 3 or np.ptp(excess) < _ROUNDING * n_rows:
            yield np.empty(0, dtype=np.intp)
            continue
        aim = -excess[ends].sum() / (n_rows - size[ends].sum())
        others = np.delete(np.arange(len(size)), tested)
        miss = -(excess[tested] + excess[others]) / (n_rows - size[tested] - size[others]) - aim
        passes = miss * np.sign(excess[tested]) > _ROUNDING
        best = np.lexsort((turn[others], np.round(np.abs(miss) / _ROUNDING), passes))[0]
        yield np.flatnonzero(person == others[best])


def can_share_out(totals: Totals) -> bool:
    """Tell whether enough people have the labels for ``drop_for_shares`` to even them out."""
    return len(totals.size) > _FEWEST_WITH_A_CLASS and _common_columns(totals).sum() > 1


def _common_columns(totals: Totals) -> Array:
    return np.count_nonzero(totals.sums, axis=0) >= _FEWEST_WITH_A_CLASS


def drop_for_shares(
    totals: Totals, person: Positions, turns: Iterator[Positions]
) -> Iterator[Positions]:
    """For each fold, yield the rows of a few people to drop, so that the shares of time agree.

    The aim is the shares without the most extreme person of each column. People go one by one,
    at most one for each column, while that brings the fold nearer. It may stop on either side of
    the aim: a model of many windows follows its training share so closely that always stopping
    short, as ``drop_for_mean`` does, would leave noise at an AUC of 0.35 to 0.45.
    """
    common = _common_columns(totals)
    size, sums = totals.size, totals.sums[:, common]
    typical = np.ones(len(size), dtype=bool)
    typical[totals.excess[:, common].argmax(axis=0)] = False
    if not size[typical].any():
        typical[:] = True
    aim = sums[typical].sum(axis=0) / size[typical].sum()

    def miss(kept_sums: Floats, kept_size: Floats) -> Floats:
        distance = np.linalg.norm(kept_sums / kept_size[..., None] - aim, axis=-1)
        return np.round(distance / _ROUNDING)

    n_columns = sums.shape[1]
    for tested, turn in enumerate(turns):
        best = kept = np.delete(np.arange(len(size)), tested)
        least_miss = miss(sums[kept].sum(axis=0), size[kept].sum())
        for step in range(1, min(n_columns, len(kept) - 2) + 1):
            spare = _who_can_be_spared(totals, kept)
            if not len(spare):
                break
            misses = miss(sums[kept].sum(axis=0) - sums[spare], size[kept].sum() - size[spare])
            kept = kept[kept != spare[np.lexsort((turn[spare], misses))[0]]]
            if misses.min() < least_miss:
                best, least_miss = kept, misses.min()
            elif step >= n_columns - 1:  # it can take a person of each other class to get nearer
                break
        yield np.flatnonzero(~np.isin(person, best) & (person != tested))


def _who_can_be_spared(totals: Totals, kept: Positions) -> Positions:
    """Return those of ``kept`` who are not the last to have some class."""
    has = totals.sums[kept] != 0
    is_last = has & (has.sum(axis=0) == 1)
    return kept[~is_last.any(axis=1)]


def deal(totals: Totals, n_folds: int, turn: Positions) -> Positions:
    """Return each person's fold, dealing them out in order of their mean of the first column.

    Each round gives every fold one person, and in the way that makes the folds most alike.
    """
    means = totals.sums[:, 0] / np.where(totals.size > 0, totals.size, 1)
    order = np.lexsort((turn, -np.round(means / _ROUNDING)))
    rounds = np.split(order, range(n_folds, len(order), n_folds))
    excess, fold = totals.excess, np.full(len(order), -1)
    for people in rounds * _DEALING_PASSES:
        fold[people] = -1
        so_far = np.array([excess[fold == k].sum(axis=0) for k in range(n_folds)])
        costs = np.round(excess[people] @ so_far.T / totals.size.mean() ** 2 / _ROUNDING)
        fold[people] = linear_sum_assignment(costs)[1]
    return fold
