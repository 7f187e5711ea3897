"""From windows to recordings, and from recordings to people."""

from dataclasses import replace

import numpy as np

from ._outcomes import Array, Outcomes


def merge_rows(outcomes: Outcomes, by: str) -> Outcomes:
    """Make one row of each recording's or subject's: mean scores, and the commonest class."""
    _, first, unit, size = np.unique(
        outcomes.origin[by], return_index=True, return_inverse=True, return_counts=True
    )

    def mean(values: Array) -> Array:
        totals = np.zeros((len(size), *values.shape[1:]))
        np.add.at(totals, unit, values - values[first][unit])
        # Measured from the first row, so that a mean of equal values is exactly that value.
        return values[first] + (totals.T / size).T

    origin = {key: outcomes.origin[key][first] for key in (by, "subject")}
    probability, decision, levelled = (
        None if values is None else mean(values)
        for values in (outcomes.probability, outcomes.decision, outcomes.levelled)
    )
    merged = replace(
        outcomes, probability=probability, decision=decision, levelled=levelled, origin=origin
    )
    if outcomes.classes is None:
        return replace(merged, truth=mean(outcomes.truth), predicted=mean(outcomes.predicted))
    n_classes = len(outcomes.classes)

    def count(codes: Array) -> Array:
        counts = np.zeros((len(size), n_classes), dtype=np.intp)
        np.add.at(counts, (unit, codes), 1)
        return counts

    # Votes respect a classifier's own threshold; its scores only settle ties.
    votes, ranking = count(outcomes.predicted), merged.ranking()
    leading = votes == votes.max(axis=1, keepdims=True)
    predicted = np.where(leading, 0 if ranking is None else ranking, -np.inf).argmax(axis=1)
    return replace(merged, truth=count(outcomes.truth).argmax(axis=1), predicted=predicted)
