"""Giving every fold of leave-one-out the same number of training rows of each class."""

import numpy as np

from ..predictions import Array
from ._outer_splits import Fold


def balance_classes(folds: list[Fold], y: Array, groups: Array, row_order: Array) -> list[Fold]:
    """Drop training rows until each class has as few in every fold as it has in any.

    Otherwise the class of the person who is tested is always the one that is short, and a
    model leans away from it. With equally many rows for everybody, this leaves out one more
    person from each other class. A class that only one person has is left whole.
    """
    classes, label = np.unique(y, return_inverse=True)
    subjects, subject = np.unique(groups, return_inverse=True)
    counts = np.array([np.bincount(label[own.train], minlength=len(classes)) for own in folds])
    fewest = counts.min(axis=0)
    surplus = np.where(fewest > 0, counts - fewest, 0)
    balanced = []
    for index, fold in enumerate(folds):
        turn = np.random.default_rng(index).permutation(len(subjects))
        queue = fold.train[np.lexsort((row_order[fold.train], turn[subject[fold.train]]))]
        dropped = [queue[label[queue] == code][:n] for code, n in enumerate(surplus[index])]
        balanced.append(fold._replace(train=np.setdiff1d(fold.train, np.concatenate(dropped))))
    return balanced
