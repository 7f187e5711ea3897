"""Rows that hold no measurement: zeros that fill a loss, and spikes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._dsp.spans import true_spans
from .._channels import GRAVITY
from ._ranges import LARGEST_RANGE

Rows = NDArray[np.intp]

_NO_ROWS = np.empty(0, dtype=np.intp)
# A slight loss, as when a sensor starts, is within both of these.
_SLIGHT_SHARE, _SLIGHT_SECONDS = 0.01, 10.0
# A fall is weightless, and a coarse sensor may round it to zeros; but it begins and ends gradually.
_FALLING = 0.5
_LONGEST_FALL = 1.0
# Without gravity, zeros are a loss only if they briefly cut off a signal well above its last digit.
_LONGEST_LOSS = 2.0
_ABOVE_LAST_DIGIT = 10
_ROWS_FOR_LAST_DIGIT = 5000


class _SpikeRule(NamedTuple):
    """A spike is this high in SI, this many rows long at most, and dwarfs its surroundings so."""

    height: float
    longest: int
    contrast: float


# An impact lasts several samples or rings on, so its surroundings are never that still.
_SPIKE_RULES = {
    "acc": (_SpikeRule(7 * GRAVITY, 1, 25), _SpikeRule(50 * GRAVITY, 3, 10)),
    "gyro": (_SpikeRule(np.radians(900), 1, 10), _SpikeRule(np.radians(3000), 3, 10)),
}
_SURROUNDING_ROWS = 6
_MOST_SPIKES = 0.02
_FEW_SPIKES = 3


def is_much(n_lost: int, n_rows: int, fs: float) -> bool:
    """Tell whether a loss deserves a warning, and not just a note."""
    return n_lost > min(_SLIGHT_SHARE * n_rows, _SLIGHT_SECONDS * fs)


def find_zero_rows(values: NDArray[np.floating], zero: float, gravity: float, fs: float) -> Rows:
    """Return the rows that raw zeros fill, ``zero`` in SI; ``gravity`` is 0 without it."""
    rows = np.flatnonzero(values[0] == zero)
    for axis in values[1:]:
        rows = rows[axis[rows] == zero]
    if not rows.size or len(values) < 3:
        return _NO_ROWS
    if zero:
        # Under an offset, a raw zero is the very end of the converter's range.
        return rows
    firsts, stops = _spans(rows, values.shape[1])
    lengths, inside = stops - firsts, (firsts > 0) & (stops < values.shape[1])
    edges = values[:, [firsts - 1, stops % values.shape[1]]].astype(np.float64)
    sizes = np.linalg.norm(edges, axis=0)
    if gravity:
        is_fall = (sizes.min(axis=0) < _FALLING * gravity) & (lengths < _LONGEST_FALL * fs)
        lost = ~(inside & is_fall)
    else:
        head = np.abs(values[:, :_ROWS_FOR_LAST_DIGIT].astype(np.float64))
        last_digit = np.min(head, where=head > 0, initial=np.inf)
        abrupt = (sizes.min(axis=0) > _ABOVE_LAST_DIGIT * last_digit) & edges.all(axis=(0, 1))
        lost = inside & abrupt & (lengths > 1) & (lengths <= _LONGEST_LOSS * fs)
    return rows[np.repeat(lost, lengths)]


def find_spikes(values: NDArray[np.floating], kind: str, largest: float) -> Rows:
    """Return the rows that leap out of still surroundings, or beyond the range of any sensor."""
    if largest < _SPIKE_RULES[kind][0].height:
        return _NO_ROWS
    most = max(_FEW_SPIKES, _MOST_SPIKES * values.shape[1])
    found = [_NO_ROWS]
    for rule in _SPIKE_RULES[kind]:
        # Many high values are a wrong unit, of which other checks speak.
        if 0 < len(rows := _rows_beyond(values, rule.height)) <= most:
            found.append(_isolated(values, rows, rule))
    if largest > LARGEST_RANGE[kind]:
        beyond = _rows_beyond(values, LARGEST_RANGE[kind])
        # Marks for a missing value, such as -9999, have nothing between them and the signal.
        if len(beyond) == len(_rows_beyond(values, LARGEST_RANGE[kind] / 3)) < values.shape[1] / 2:
            found.append(beyond)
    return np.unique(np.concatenate(found))


def _rows_beyond(values: NDArray[np.floating], height: float) -> Rows:
    beyond = np.zeros(values.shape[1], dtype=bool)
    for axis in values:
        beyond |= (axis > height) | (axis < -height)
    return np.flatnonzero(beyond)


def _isolated(values: NDArray[np.floating], rows: Rows, rule: _SpikeRule) -> Rows:
    """Keep the high rows that are few in a row, and far from the range of the rows around."""
    n_rows = values.shape[1]
    firsts, stops = _spans(rows, n_rows)
    reach = np.arange(_SURROUNDING_ROWS)
    around = np.hstack([firsts[:, None] - 1 - reach, stops[:, None] + reach])
    surroundings = np.where((around >= 0) & (around < n_rows), values[:, around % n_rows], np.nan)
    lows, highs = np.fmin.reduce(surroundings, axis=2), np.fmax.reduce(surroundings, axis=2)
    unrest = (highs - lows).max(axis=0)
    leap = np.abs(values[:, firsts] - (lows + highs) / 2).max(axis=0)
    is_spike = (stops - firsts <= rule.longest) & (leap > rule.contrast * unrest)
    return rows[np.repeat(is_spike & (leap > rule.height / 2), stops - firsts)]


def _spans(rows: Rows, n_rows: int) -> tuple[Rows, Rows]:
    """Return the first row of each unbroken stretch of ``rows``, and the one after its last."""
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    firsts, stops = true_spans(mask).T
    return firsts, stops
