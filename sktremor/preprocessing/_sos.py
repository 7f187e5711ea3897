"""A compiled forward-backward filter, with the results of ``scipy.signal.sosfiltfilt``."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_BLOCK = 512
_LANES = 4


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _filter_block(sections: NDArray[Any], state: NDArray[Any], block: NDArray[Any], n: int) -> None:
    # A recursive filter waits on its own last output, so four channels advance together.
    for s in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[s]
        p0, p1, p2, p3 = state[s, 0]
        q0, q1, q2, q3 = state[s, 1]
        for t in range(n):
            x0, x1, x2, x3 = block[0, t], block[1, t], block[2, t], block[3, t]
            y0, y1, y2, y3 = b0 * x0 + p0, b0 * x1 + p1, b0 * x2 + p2, b0 * x3 + p3
            p0, p1 = b1 * x0 + q0 - a1 * y0, b1 * x1 + q1 - a1 * y1
            p2, p3 = b1 * x2 + q2 - a1 * y2, b1 * x3 + q3 - a1 * y3
            q0, q1 = b2 * x0 - a2 * y0, b2 * x1 - a2 * y1
            q2, q3 = b2 * x2 - a2 * y2, b2 * x3 - a2 * y3
            block[0, t], block[1, t], block[2, t], block[3, t] = y0, y1, y2, y3
        state[s, 0, 0], state[s, 0, 1], state[s, 0, 2], state[s, 0, 3] = p0, p1, p2, p3
        state[s, 1, 0], state[s, 1, 1], state[s, 1, 2], state[s, 1, 3] = q0, q1, q2, q3
    # A state that decays through subnormal numbers would slow a flat signal a hundredfold.
    for index in np.ndindex(state.shape):
        if abs(state[index]) < 1e-150:
            state[index] = 0.0


@numba.njit(cache=True, nogil=True)
def _sweep(sections: NDArray[Any], state: NDArray[Any], x: NDArray[Any], out: NDArray[Any]) -> None:
    block = np.zeros((_LANES, _BLOCK + 8))
    for first in range(0, x.shape[1], _BLOCK):
        n = min(_BLOCK, x.shape[1] - first)
        for lane in range(len(x)):
            source = x[lane, first : first + n]
            for t in range(n):
                block[lane, t] = source[t]
        _filter_block(sections, state, block, n)
        for lane in range(len(x)):
            target = out[lane, first : first + n]
            for t in range(n):
                target[t] = block[lane, t]


@numba.njit(cache=True, nogil=True)
def _settle(step_state: NDArray[Any], level: NDArray[Any]) -> NDArray[Any]:
    state = np.zeros((len(step_state), 2, _LANES))
    for s, k, lane in np.ndindex(len(step_state), 2, len(level)):
        state[s, k, lane] = step_state[s, k] * level[lane]
    return state


@numba.njit(cache=True, nogil=True)
def filter_twice(
    sections: NDArray[Any], step_state: NDArray[Any], pad: int, x: NDArray[Any], out: NDArray[Any]
) -> None:
    """Filter ``x`` (n_channels, n_samples) both ways into ``out``, with odd padding."""
    n = x.shape[1]
    pad = min(pad, n - 1)
    for first in range(0, len(x), _LANES):
        source, target = x[first : first + _LANES], out[first : first + _LANES]
        head, tail = np.empty((len(source), pad)), np.empty((len(source), pad))
        for lane, k in np.ndindex(len(source), pad):
            head[lane, k] = 2.0 * source[lane, 0] - source[lane, pad - k]
            tail[lane, k] = 2.0 * source[lane, n - 1] - source[lane, n - 2 - k]
        state = _settle(step_state, head[:, 0]) if pad else _settle(step_state, source[:, 0])
        _sweep(sections, state, head, head)
        _sweep(sections, state, source, target)
        _sweep(sections, state, tail, tail)
        state = _settle(step_state, tail[:, -1]) if pad else _settle(step_state, target[:, -1])
        _sweep(sections, state, tail[:, ::-1], tail[:, ::-1])
        _sweep(sections, state, target[:, ::-1], target[:, ::-1])
