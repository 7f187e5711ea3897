"""A clock as recovered from its stamps, and the straight lines that it is fitted with."""

from typing import NamedTuple

import numpy as np

from .sampled import Rows, Times


class Clock(NamedTuple):
    """The likeliest time of each row in seconds, and the usual step between them."""

    times: Times
    step: float
    # The relative error of step, and the longest step that jitter alone explains.
    error: float
    longest: float


class Lines(NamedTuple):
    """Parallel lines, one for each stretch."""

    slope: float
    intercepts: Times
    residuals: Times


def fit_lines(x: Times, y: Times, firsts: Rows) -> Lines:
    """Fit one slope, and an intercept for each stretch that begins at one of ``firsts``."""
    lengths = np.diff(firsts, append=len(x))
    x_means, y_means = (np.add.reduceat(own, firsts) / lengths for own in (x, y))
    x, y = x - for_each_row(x_means, lengths), y - for_each_row(y_means, lengths)
    slope = float(x @ y / spread) if (spread := x @ x) else np.nan
    x *= slope
    y -= x
    return Lines(slope, y_means - slope * x_means, y)


def for_each_row(by_stretch: Times, lengths: Rows) -> Times:
    """Spread a value of each stretch over its rows; that of a single stretch broadcasts."""
    return by_stretch if len(lengths) == 1 else np.repeat(by_stretch, lengths)
