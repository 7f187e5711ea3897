"""A compiled recursive filter, with the results of ``scipy.signal.sosfilt``."""

from typing import Any

from numpy import uintp
from numpy.typing import NDArray

from .compiled import kernel
from .lanes import N_LANES, pack, unpack

_BLOCK = 512
# Decay through subnormal numbers would slow a flat signal a hundredfold.
_NEGLIGIBLE = 1e-150


@kernel()
def _advance(section: Any, x: Any, p: Any, q: Any) -> tuple[Any, Any, Any]:
    b0, b1, b2, a1, a2 = section
    y = b0 * x + p
    return y, b1 * x - a1 * y + q, b2 * x - a2 * y


@kernel()
def _coefficients(sections: NDArray[Any], s: int) -> tuple[Any, Any, Any, Any, Any]:
    b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
    a1, a2 = sections[s, 4], sections[s, 5]
    return (
        pack(b0, b0, b0, b0),
        pack(b1, b1, b1, b1),
        pack(b2, b2, b2, b2),
        pack(a1, a1, a1, a1),
        pack(a2, a2, a2, a2),
    )


@kernel()
def _load(array: NDArray[Any], rows: Any, column: int) -> Any:
    a, b, c, d = rows
    return pack(array[a, column], array[b, column], array[c, column], array[d, column])


@kernel()
def _store(array: NDArray[Any], rows: Any, column: int, lanes: Any) -> None:
    a, b, c, d = rows
    array[a, column], array[b, column], array[c, column], array[d, column] = unpack(lanes)


@kernel()
def sweep(
    sections: NDArray[Any], state: NDArray[Any], x: NDArray[Any], out: NDArray[Any], backward: bool
) -> None:
    """Filter ``x`` (n_channels, n_samples) into ``out``, and update ``state``.

    That is (n_channels, 2 * n_sections). A recursive filter waits on its own last output, so
    four channels and three sections advance together; the sections come in threes.
    """
    last, n = len(x) - 1, x.shape[1]
    for top in range(0, len(x), N_LANES):
        rows = (top, min(top + 1, last), min(top + 2, last), min(top + 3, last))
        for first in range(0, n, _BLOCK):
            for s in range(0, len(sections), 3):
                one, two = _coefficients(sections, s), _coefficients(sections, s + 1)
                three = _coefficients(sections, s + 2)
                p1, q1 = _load(state, rows, 2 * s), _load(state, rows, 2 * s + 1)
                p2, q2 = _load(state, rows, 2 * s + 2), _load(state, rows, 2 * s + 3)
                p3, q3 = _load(state, rows, 2 * s + 4), _load(state, rows, 2 * s + 5)
                for step in range(first, min(first + _BLOCK, n)):
                    t = uintp(n - 1 - step if backward else step)
                    y, p1, q1 = _advance(
                        one, _load(out, rows, t) if s else _load(x, rows, t), p1, q1
                    )
                    y, p2, q2 = _advance(two, y, p2, q2)
                    y, p3, q3 = _advance(three, y, p3, q3)
                    _store(out, rows, t, y)
                for k, lanes in enumerate((p1, q1, p2, q2, p3, q3)):
                    _store(state, rows, 2 * s + k, lanes)
            for row in rows:
                for k in range(state.shape[1]):
                    if abs(state[row, k]) < _NEGLIGIBLE:
                        state[row, k] = 0.0
