"""A compiled forward-backward filter, with the results of ``scipy.signal.sosfiltfilt``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel

_BLOCK = 512


@kernel(inline="always")
def _advance(section: Any, x: float, p: float, q: float) -> tuple[float, float, float]:
    b0, b1, b2, a1, a2 = section
    y = b0 * x + p
    return y, b1 * x + q - a1 * y, b2 * x - a2 * y


@kernel(inline="always")
def _coefficients(row: NDArray[Any]) -> tuple[float, float, float, float, float]:
    return row[0], row[1], row[2], row[4], row[5]


@kernel()
def _sweep(sections: NDArray[Any], state: NDArray[Any], x: NDArray[Any], out: NDArray[Any]) -> None:
    # A recursive filter waits on its own last output, so three sections advance together.
    for first in range(0, len(x), _BLOCK):
        block, work = x[first : first + _BLOCK], out[first : first + _BLOCK]
        for s in range(0, len(sections), 3):
            one, two = _coefficients(sections[s]), _coefficients(sections[s + 1])
            three = _coefficients(sections[s + 2])
            p1, q1, p2, q2, p3, q3 = state[2 * s : 2 * s + 6]
            for t in range(len(block)):
                y, p1, q1 = _advance(one, work[t] if s else block[t], p1, q1)
                y, p2, q2 = _advance(two, y, p2, q2)
                work[t], p3, q3 = _advance(three, y, p3, q3)
            for k, value in enumerate((p1, q1, p2, q2, p3, q3)):
                # Decay through subnormal numbers would slow a flat signal a hundredfold.
                state[2 * s + k] = value if abs(value) > 1e-150 else 0.0


@kernel()
def filter_twice(
    sections: NDArray[Any], step_state: NDArray[Any], pad: int, x: NDArray[Any], out: NDArray[Any]
) -> None:
    """Filter ``x`` (n_channels, n_samples) both ways into ``out``, with odd padding.

    The number of sections must be a multiple of three.
    """
    n = x.shape[1]
    pad = min(pad, n - 1)
    head, tail = np.empty(pad), np.empty(pad)
    for channel in range(len(x)):
        source, target = x[channel], out[channel]
        for k in range(pad):
            head[k] = 2.0 * source[0] - source[pad - k]
            tail[k] = 2.0 * source[n - 1] - source[n - 2 - k]
        state = step_state * (head[0] if pad else source[0])
        _sweep(sections, state, head, head)
        _sweep(sections, state, source, target)
        _sweep(sections, state, tail, tail)
        state = step_state * (tail[-1] if pad else target[-1])
        _sweep(sections, state, tail[::-1], tail[::-1])
        _sweep(sections, state, target[::-1], target[::-1])
