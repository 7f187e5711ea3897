"""The cut points on a score that agree best with ratings."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAST_GAIN = 1e-12


def fit_cut_points(
    scores: Floats, rank: NDArray[np.intp], numbers: Floats, weights: Floats | None = None
) -> Floats:
    """Return the rising cut points with the highest quadratic kappa.

    ``numbers`` are the grades, rising, and ``rank`` is each row's position among them.
    Kappa is 1 - observed / chance, two sums of squared errors over the rows. The smallest
    ratio is found by minimising observed - ratio * chance again with each better ratio
    (Dinkelbach's method), and each such sum is minimised exactly.
    """
    weights = np.ones(len(scores)) if weights is None else weights
    counted = weights > 0
    scores, rank, weights = scores[counted], rank[counted], weights[counted]
    values, position = np.unique(scores, return_inverse=True)
    ratings = np.zeros((len(values), len(numbers)))
    np.add.at(ratings, (position, rank), weights)
    # What giving each grade (columns) to each distinct score (rows) adds to the two sums.
    squared_error = (numbers[:, None] - numbers) ** 2
    observed = ratings @ squared_error
    chance = np.outer(ratings.sum(axis=1), ratings.sum(axis=0) @ squared_error / ratings.sum())

    rows = np.arange(len(values))
    given = _cheapest_rising_grades(observed)
    while chance[rows, given].any():
        ratio = observed[rows, given].sum() / chance[rows, given].sum()
        cost = observed - ratio * chance
        better = _cheapest_rising_grades(cost)
        if cost[rows, better].sum() > -_LEAST_GAIN * chance.sum():
            break
        given = better
    return _between(values, np.searchsorted(given, np.arange(1, len(numbers))))


def _cheapest_rising_grades(cost: Floats) -> NDArray[np.intp]:
    """Give each row a grade no lower than the last row's, at the least total ``cost``."""
    n_rows, n_grades = cost.shape
    # total[i, g] is the cost of giving grade g to the first i rows.
    total = np.vstack([np.zeros(n_grades), cost.cumsum(axis=0)])
    cheapest, starting_at = total[:, 0], {}
    for grade in range(1, n_grades):
        starting_at[grade] = cheapest - total[:, grade]
        cheapest = total[:, grade] + np.minimum.accumulate(starting_at[grade])
    given, end = np.zeros(n_rows, dtype=np.intp), n_rows
    for grade in range(n_grades - 1, 0, -1):
        start = int(starting_at[grade][: end + 1].argmin())
        given[start:end], end = grade, start
    return given


def _between(values: Floats, n_below: NDArray[np.intp]) -> Floats:
    """Place cuts with ``n_below`` values under each; those that share a gap divide it evenly."""
    margin = np.ptp(values) or 1.0
    edges = np.r_[values[0] - margin, values, values[-1] + margin]
    cuts = np.empty(len(n_below))
    for gap in np.unique(n_below):
        sharing = n_below == gap
        cuts[sharing] = np.linspace(edges[gap], edges[gap + 1], sharing.sum() + 2)[1:-1]
    return cuts
