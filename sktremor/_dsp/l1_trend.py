"""An exact, compiled solver for the l1 trend.

The trend is linear between knots. Given the knots and the sign of the bend at each, its
heights solve a tridiagonal system. An active-set search adds a knot wherever the dual
variable leaves [-λ, λ] and drops those that bend the wrong way, until neither happens,
which is the condition for the optimum. Each round takes linear time.

``signs`` has an entry per knot: +1 or -1, and 0 at the signal's two ends.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel

Array = NDArray[Any]

_TOLERANCE = 1e-9
_MOST_ROUNDS = 10_000
_BLOCK = 8192
_MARGIN = 2048

_compiled = kernel(error_model="numpy")


@_compiled
def _fit_heights(y: Array, penalty: float, knots: Array, signs: Array) -> Array:
    """Minimise the objective over the heights at the knots, taking ``signs`` as true."""
    n = len(knots)
    diagonal, beside, heights = np.zeros(n), np.zeros(n), np.zeros(n)
    for k in range(n - 1):
        piece = y[knots[k] : knots[k + 1]]
        width, total, moment = float(len(piece)), 0.0, 0.0
        for t in range(len(piece)):
            total += piece[t]
            moment += t * piece[t]
        share = (moment + penalty * (signs[k + 1] - signs[k])) / width
        heights[k] += total - share
        heights[k + 1] += share
        diagonal[k] += (width + 1) * (2 * width + 1) / (6 * width)
        diagonal[k + 1] += (width - 1) * (2 * width - 1) / (6 * width)
        beside[k] = (width * width - 1) / (6 * width)
    diagonal[-1] += 1
    heights[-1] += y[-1]
    for k in range(1, n):
        factor = beside[k - 1] / diagonal[k - 1]
        diagonal[k] -= factor * beside[k - 1]
        heights[k] -= factor * heights[k - 1]
    heights[-1] /= diagonal[-1]
    for k in range(n - 2, -1, -1):
        heights[k] = (heights[k] - beside[k] * heights[k + 1]) / diagonal[k]
    return heights


@_compiled
def _bends(knots: Array, signs: Array, heights: Array) -> Array:
    """Return each knot's change of slope, negative where it goes against its sign."""
    bends = np.zeros(len(knots))
    for k in range(1, len(knots) - 1):
        before = (heights[k] - heights[k - 1]) / (knots[k] - knots[k - 1])
        after = (heights[k + 1] - heights[k]) / (knots[k + 1] - knots[k])
        bends[k] = signs[k] * (after - before)
    return bends


@_compiled
def _draw(y: Array, penalty: float, knots: Array, signs: Array, heights: Array, x: Array) -> float:
    """Write the trend to ``x``, and return the objective."""
    x[-1] = heights[-1]
    squares = (y[-1] - x[-1]) ** 2
    for k in range(len(knots) - 1):
        slope = (heights[k + 1] - heights[k]) / (knots[k + 1] - knots[k])
        for t in range(knots[k], knots[k + 1]):
            x[t] = heights[k] + slope * (t - knots[k])
            squares += (y[t] - x[t]) ** 2
    return squares / 2 + penalty * _bends(knots, signs, heights).sum()


@_compiled
def _add_knots(
    y: Array, x: Array, penalty: float, knots: Array, signs: Array, bends: Array
) -> tuple[Array, Array, Array]:
    """Add an unbent knot in each piece where the dual variable most exceeds the penalty."""
    room = 2 * len(knots)
    new_knots, new_signs, new_bends = np.zeros(room, np.int64), np.zeros(room), np.zeros(room)
    n = 1
    for k in range(len(knots) - 1):
        first, last = knots[k], knots[k + 1]
        # The dual's second difference is the residual, and its value at each knot is known.
        slope = penalty * (signs[k + 1] - signs[k])
        for t in range(first + 1, last):
            slope -= (last - t) * (y[t] - x[t])
        slope /= last - first
        dual, worst = penalty * signs[k], penalty * (1 + _TOLERANCE)
        for t in range(first + 1, last):
            dual += slope
            slope += y[t] - x[t]
            if abs(dual) > worst:
                worst, new_knots[n], new_signs[n] = abs(dual), t, np.sign(dual)
        n += new_knots[n] > 0
        new_knots[n], new_signs[n], new_bends[n] = last, signs[k + 1], bends[k + 1]
        n += 1
    return new_knots[:n], new_signs[:n], new_bends[:n]


@_compiled
def _drop_knots(
    y: Array, penalty: float, knots: Array, signs: Array, bends: Array, careful: bool
) -> tuple[Array, Array, Array]:
    """Refit until no knot bends the wrong way, and return the knots, signs and heights.

    Dropping all such knots at once is quick. The careful way moves from ``bends`` towards
    the fit and drops only the first to straighten, which always lowers the objective.
    """
    knots, signs, bends = knots.copy(), signs.copy(), bends.copy()
    while True:
        heights = _fit_heights(y, penalty, knots, signs)
        wanted = _bends(knots, signs, heights)
        step = 1.0
        for k in range(len(knots)):
            if careful and wanted[k] < 0:
                step = min(step, bends[k] / (bends[k] - wanted[k]))
        n = 0
        for k in range(len(knots)):
            if wanted[k] >= 0 or bends[k] / (bends[k] - wanted[k]) > step:
                knots[n], signs[n] = knots[k], signs[k]
                bends[n] = max(0.0, bends[k] + step * (wanted[k] - bends[k]))
                n += 1
        if n == len(knots):
            return knots, signs, heights
        knots, signs, bends = knots[:n], signs[:n], bends[:n]


@_compiled
def _solve(y: Array, penalty: float, knots: Array, signs: Array) -> tuple[Array, Array, Array]:
    """Return the optimal trend, knots and signs, from a first guess at the last two."""
    x = np.empty(len(y))
    knots, signs, heights = _drop_knots(y, penalty, knots, signs, np.zeros(len(knots)), False)
    lowest = _draw(y, penalty, knots, signs, heights, x)
    for _ in range(_MOST_ROUNDS):
        grown = _add_knots(y, x, penalty, knots, signs, _bends(knots, signs, heights))
        if len(grown[0]) == len(knots):
            return x, knots, signs
        previous = knots
        for careful in (False, True):
            knots, signs, heights = _drop_knots(y, penalty, *grown, careful)
            objective = _draw(y, penalty, knots, signs, heights, x)
            if objective < lowest:
                lowest = objective
                break
        if np.array_equal(knots, previous):  # only rounding error asked for more knots
            return x, knots, signs
    raise ValueError("the trend did not converge. Check the data's units, or raise the penalty.")


@_compiled
def l1_trend(y: Array, penalty: float) -> Array:
    """Return the x that minimises ½‖y − x‖² + penalty·‖D₂x‖₁, for a float64 vector y."""
    n = len(y)
    if n < 3:
        return y.copy()
    # The number of rounds grows with the length, so a long signal starts from the knots of
    # overlapping blocks, which are nearly all right.
    guess = np.zeros(n)
    for first in range(0, n if n > 2 * _BLOCK else 0, _BLOCK):
        begin = max(0, first - _MARGIN)
        block = y[begin : first + _BLOCK + _MARGIN]
        _, knots, signs = _solve(block, penalty, np.array([0, len(block) - 1]), np.zeros(2))
        inside = (knots + begin >= first) & (knots + begin < first + _BLOCK)
        guess[knots[inside] + begin] = signs[inside]
    knots = np.concatenate((np.array([0]), np.flatnonzero(guess), np.array([n - 1])))
    return _solve(y, penalty, knots, guess[knots])[0]
