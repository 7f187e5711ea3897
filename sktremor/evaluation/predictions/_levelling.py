"""Putting the folds' predictions on one level before they are pooled.

A fold's model leans towards the labels that it was trained on, and so away from those that it
is tested on. Pooled as they are, the predictions of a model that knows nothing rank the people
backwards. Taking away each fold's own level removes that, and keeps the order within a fold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from ._outcomes import NEVER, Array, Outcomes, join

# Folds are left alone if their levels vary by less than this share of the scores' spread.
_NEGLIGIBLE = 0.05
# Scores that agree to this many digits differ only by rounding.
_DIGITS = 10


def level_by_reference(folds: Sequence[Outcomes], references: Sequence[Outcomes]) -> list[Outcomes]:
    """Level folds of one person each, by what every fold's model says of the same rows."""
    if not len(references[0]):
        return list(folds)
    shown = [join([own, reference]) for own, reference in zip(folds, references, strict=True)]
    if folds[0].classes is not None and all(map(_decides_one_class, shown)):
        folds = _decide_alike(folds)
    if (scores := _scores(join(references))) is None:
        return list(folds)
    scores = scores.reshape(len(folds), len(references[0]), -1)
    typical = np.median(scores, axis=0)
    # A classifier's scores have long tails, on which a mean would follow single rows.
    average = np.mean if folds[0].classes is None else np.median
    levels = average(scores - typical, axis=1) + average(typical, axis=0)
    negligible = (levels.std(axis=0) <= _NEGLIGIBLE * typical.std(axis=0)).all()
    if negligible and not _differ_by_rounding(scores.reshape(-1, scores.shape[-1])):
        return list(folds)
    levelled = _subtract(folds, levels)
    if folds[0].classes is not None and _lean_decides(folds, levels, typical):
        return [replace(own, predicted=_top_class(own.levelled)) for own in levelled]
    return levelled


def level_by_test_rows(folds: Sequence[Outcomes]) -> list[Outcomes]:
    """Level larger folds by their own means, if the lean is most of what the scores hold."""
    pooled, fold = join(folds), _fold_of_rows(folds)
    if not len(pooled):
        return list(folds)
    truth = pooled.truth[:, None]
    if pooled.classes is not None:
        one_hot = np.eye(len(pooled.classes))
        truth = one_hot[pooled.truth]
        if all(map(_decides_one_class, folds)) and _leans(one_hot[pooled.predicted], truth):
            folds = _decide_alike(folds)
    if (scores := _scores(pooled)) is None:
        return list(folds)
    levels = pd.DataFrame(scores).groupby(fold).mean().reindex(range(len(folds))).to_numpy()
    between, within = levels[fold].var(axis=0).sum(), (scores - levels[fold]).var(axis=0).sum()
    if _differ_by_rounding(scores) or (between > within and _leans(levels[fold], truth)):
        return _subtract(folds, levels)
    return list(folds)


def _scores(outcomes: Outcomes) -> Array | None:
    """Return scores in which a fold's lean is an offset, of shape (n_rows, n_columns)."""
    if outcomes.classes is None:
        return outcomes.predicted[:, None]
    if (ranking := outcomes.ranking()) is None:
        return None
    if outcomes.ranks_by_probability():
        return np.log(np.maximum(ranking, np.finfo(np.float64).tiny))
    unlearnt = np.abs(ranking) > np.abs(NEVER) / 2
    return np.where(unlearnt, np.sign(ranking) * np.abs(ranking[~unlearnt]).max(initial=1), ranking)


def _subtract(folds: Sequence[Outcomes], levels: Array) -> list[Outcomes]:
    pooled, fold = join(folds), _fold_of_rows(folds)
    scores = np.asarray(_scores(pooled))
    # Equal scores stay equal: a tie broken by the folds' levels would favour the true label.
    tie = np.unique(scores, axis=0, return_inverse=True)[1].ravel()
    level = pd.DataFrame(levels[fold]).groupby(tie).transform("mean").to_numpy()
    size = np.abs(scores).max() or 1.0
    levelled = ((scores - level) / size).round(_DIGITS) * size + level.mean(axis=0)
    if pooled.classes is None:
        levelled = levelled[:, 0]
    elif pooled.ranks_by_probability():
        levelled = softmax(levelled, axis=1)
    return [replace(own, levelled=levelled[fold == index]) for index, own in enumerate(folds)]


def _fold_of_rows(folds: Sequence[Outcomes]) -> Array:
    return np.repeat(np.arange(len(folds)), [len(own) for own in folds])


def _leans(scores: Array, truth: Array) -> bool:
    """Tell whether the scores vary, and run against the truth."""
    covariance = ((scores - scores.mean(axis=0)) * (truth - truth.mean(axis=0))).sum()
    return bool(np.ptp(scores, axis=0).any() and covariance < 0)


def _lean_decides(folds: Sequence[Outcomes], levels: Array, typical: Array) -> bool:
    """Tell whether the top score is the decision, and depends more on the fold than on the row."""
    pooled = join(folds)
    if (_top_class(_scores(pooled)) != pooled.predicted).any():
        return False
    if levels.var(axis=0).sum() <= typical.var(axis=0).sum():
        return False
    return _leans(levels[_fold_of_rows(folds)], np.eye(levels.shape[1])[pooled.truth])


def _top_class(scores: Array | None) -> Array:
    return np.asarray(scores).argmax(axis=1)


def _differ_by_rounding(scores: Array) -> bool:
    """Tell whether the scores are one constant, averaged over different numbers of windows."""
    return bool(0 < np.ptp(scores, axis=0).max() < 10.0**-_DIGITS * np.abs(scores).max())


def _decides_one_class(outcomes: Outcomes) -> bool:
    return len(np.unique(outcomes.predicted)) <= 1


def _decide_alike(folds: Sequence[Outcomes]) -> list[Outcomes]:
    """Give all folds the commonest decision, where each model has only one for everybody."""
    commonest = np.bincount(join(folds).predicted).argmax()
    return [replace(own, predicted=np.full(len(own), commonest)) for own in folds]
