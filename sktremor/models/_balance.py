"""Making each class and each person count equally, and placing a boundary by held-out people."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special
from sklearn.model_selection import StratifiedGroupKFold

from .._utils.aliases import Floats, Split
from .._utils.rows import check_groups

Codes = NDArray[np.integer]

# A classifier's scores for the rows ``test``, after training on the rows ``train``.
FitAndScore = Callable[[NDArray[np.intp], NDArray[np.intp]], Floats]

_SLOPE_BOUNDS = (0.01, 100)
_BOUNDARY_FOLDS = 3
_FEWEST_PEOPLE = 5


def code_people(groups: ArrayLike | None, n_rows: int) -> Codes:
    """Return a code from 0 for each person. Without ``groups``, each row is a person."""
    if groups is None:
        return np.arange(n_rows)
    groups = np.asarray(groups, dtype=object)
    check_groups(groups, n_rows)
    people, _ = pd.factorize(groups)
    if (people < 0).any():
        raise ValueError(f"groups is missing for row {people.argmin()}. Name its person.")
    return people


def count_people(codes: Codes, people: Codes) -> Codes:
    """Return the number of people who have a row of each class."""
    return pd.Series(people).groupby(codes).nunique().to_numpy()


def person_shares(people: Codes) -> Floats:
    """Return weights that sum to 1 over each person's rows."""
    return 1 / np.bincount(people)[people]


def balanced_weights(codes: Codes, people: Codes) -> Floats:
    """Return weights that sum to the number of people, and to the same for every class."""
    shares = person_shares(people)
    class_totals = np.bincount(codes, weights=shares)
    return shares * shares.sum() / (np.count_nonzero(class_totals) * class_totals[codes])


def split_people(codes: Codes, people: Codes, n_splits: int) -> list[Split]:
    """Return stratified folds of whole people, each of which trains on every class."""
    # Repeating the rows changes no fold, and stops a warning of classes with fewer rows than folds.
    many_codes, many_people = np.tile(codes, n_splits), np.tile(people, n_splits)
    splits = []
    for train, test in StratifiedGroupKFold(n_splits).split(many_codes, many_codes, many_people):
        unlearnt = ~np.isin(codes, many_codes[train])
        tested = np.isin(people, many_people[test]) & ~np.isin(people, people[unlearnt])
        if tested.any():
            splits.append((np.flatnonzero(~tested), np.flatnonzero(tested)))
    return splits


def fit_boundary(held_out: Floats, codes: Codes, people: Codes) -> tuple[Floats, float]:
    """Return the offset and slope that turn scores into probabilities for even classes.

    ``held_out`` has a score for each row and class, from a model that never saw that person.
    The probabilities are ``softmax(slope * (scores - offset))``, and the boundary lies midway
    between the classes' mean scores.
    """
    offset = np.average(held_out, axis=0, weights=balanced_weights(codes, people))
    log_loss = _balanced_log_loss(codes, people, held_out.shape[1])
    best = optimize.minimize_scalar(
        lambda slope: log_loss(slope * (held_out - offset)), bounds=_SLOPE_BOUNDS, method="bounded"
    )
    return offset, float(best.x)


def _fit_skewed_boundary(held_out: Floats, codes: Codes, people: Codes) -> tuple[Floats, float]:
    """Let the boundary leave the midpoint, as a small class's scores are often more spread."""
    midpoint, slope = fit_boundary(held_out, codes, people)
    n_classes = len(midpoint)
    log_loss = _balanced_log_loss(codes, people, n_classes)

    def penalised_loss(parameters: Floats) -> float:
        slope, shift = parameters[0], parameters[1:]
        return log_loss(slope * (held_out - midpoint) - shift) + float(shift @ shift) / 2

    start = np.array([slope, *np.zeros(n_classes)])
    bounds = [_SLOPE_BOUNDS] + [(None, None)] * n_classes
    best = optimize.minimize(penalised_loss, start, bounds=bounds).x
    slope, shift = float(best[0]), best[1:]
    return midpoint + shift / slope, slope


def _balanced_log_loss(codes: Codes, people: Codes, n_classes: int) -> Callable[[Floats], float]:
    weights, n_people = balanced_weights(codes, people), len(np.unique(people))
    # One imagined person of each class stops a few separable people from giving certainty.
    targets = (n_people * np.eye(n_classes)[codes] + 1) / (n_people + n_classes)

    def log_loss(logits: Floats) -> float:
        return -float(weights @ (targets * special.log_softmax(logits, axis=1)).sum(axis=1))

    return log_loss


def cross_validate_boundary(
    fit_and_score: FitAndScore, codes: Codes, groups: ArrayLike | None
) -> dict[str, Any] | None:
    """Return any classifier's ``offset`` and ``slope``, or None if there are too few people."""
    people = code_people(groups, len(codes))
    if (count_people(codes, people) >= _FEWEST_PEOPLE).sum() < 2:
        return None
    splits = split_people(codes, people, _BOUNDARY_FOLDS)
    if not splits:
        return None
    tested = np.concatenate([test for _, test in splits])
    held_out = np.concatenate([fit_and_score(train, test) for train, test in splits])
    # Boosting's probabilities hardly differ, and margins have no set scale.
    scale = held_out.std(axis=0).mean() or 1.0
    offset, slope = _fit_skewed_boundary(held_out / scale, codes[tested], people[tested])
    return {"offset": offset * scale, "slope": slope / scale}
