"""A compiled recursive filter, with the results of ``scipy.signal.sosfilt``.

Each output of such a filter waits on the one before, so the compiler cannot vectorise over time.
Four channels are filtered at once instead, in a SIMD vector type that is first taught to numba.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy import uintp
from numpy.typing import NDArray

from .._utils.aliases import Floats
from .compiled import kernel

_BLOCK = 512
_WIDTH = 4
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="FourDoubles")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


_VECTOR = _Vector()
# numba passes the first argument of these itself, which its annotations do not show.
_instruction: Any = intrinsic


@_instruction
def _pack(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return a vector of four numbers."""

    def generate(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        vector = ir.Constant(_LLVM_VECTOR, None)
        for place, number in enumerate(numbers):
            vector = builder.insert_element(vector, number, ir.IntType(32)(place))
        return vector

    return _VECTOR(*[types.float64] * _WIDTH), generate


@_instruction
def _unpack(typing: Any, vector: Any) -> Any:
    """Return a vector's four numbers as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = [builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(_WIDTH)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, _WIDTH)(_VECTOR), generate


def _define_operator(operation: Any, instruction: str) -> None:
    """Let a Python operator act on two vectors. Without fast-math flags, each rounds by itself."""

    def generate(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        return getattr(builder, instruction)(*pair)

    @_instruction
    def apply(typing: Any, first: Any, second: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), generate

    @overload(operation)
    def for_vectors(first, second):  # type: ignore[no-untyped-def]  # numba compares signatures
        return (lambda first, second: apply(first, second)) if first == second == _VECTOR else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@kernel()
def _advance(section: Any, x: Any, p: Any, q: Any) -> tuple[Any, Any, Any]:
    """Return a section's output and next state, in transposed direct form II."""
    b0, b1, b2, a1, a2 = section
    y = b0 * x + p
    # scipy's operations in scipy's order, so that the two round alike.
    return y, b1 * x - a1 * y + q, b2 * x - a2 * y


@kernel()
def _coefficients(sections: NDArray[Any], s: int) -> tuple[Any, Any, Any, Any, Any]:
    b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
    a1, a2 = sections[s, 4], sections[s, 5]
    return (
        _pack(b0, b0, b0, b0),
        _pack(b1, b1, b1, b1),
        _pack(b2, b2, b2, b2),
        _pack(a1, a1, a1, a1),
        _pack(a2, a2, a2, a2),
    )


@kernel()
def _load(array: NDArray[Any], rows: Any, column: int) -> Any:
    a, b, c, d = rows
    return _pack(array[a, column], array[b, column], array[c, column], array[d, column])


@kernel()
def _store(array: NDArray[Any], rows: Any, column: int, vector: Any) -> None:
    a, b, c, d = rows
    array[a, column], array[b, column], array[c, column], array[d, column] = _unpack(vector)


@kernel()
def sweep(
    sections: Floats, state: Floats, x: Floats, out: Floats, backward: bool, negligible: float
) -> None:
    """Filter ``x`` (n_channels, n_samples) into ``out``, and update ``state``.

    ``state`` is (n_channels, 2 * n_sections). The number of sections must be a multiple of three,
    since three advance together to keep the processor busy. Now and then, a state below
    ``negligible`` is set to 0.
    """
    last, n = len(x) - 1, x.shape[1]
    for top in range(0, len(x), _WIDTH):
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
                for k, vector in enumerate((p1, q1, p2, q2, p3, q3)):
                    _store(state, rows, 2 * s + k, vector)
            for row in rows:
                for k in range(state.shape[1]):
                    if abs(state[row, k]) < negligible:
                        state[row, k] = 0.0
