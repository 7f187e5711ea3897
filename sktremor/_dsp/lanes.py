"""Four numbers that a kernel adds and multiplies in one instruction.

The compiler does this itself for most loops, but not where each step waits on the one before,
as in a recursive filter.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

N_LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), N_LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
# numba passes the first argument of these itself, which its annotations do not show.
_instruction: Any = intrinsic


@_instruction
def pack(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Put four numbers side by side."""

    def generate(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane, number in enumerate(numbers):
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    return _LANES(*[types.float64] * N_LANES), generate


@_instruction
def unpack(typing: Any, lanes: Any) -> Any:
    """Return the four numbers as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = [builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(N_LANES)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, N_LANES)(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    @_instruction
    def apply(typing: Any, first: Any, second: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, pair: getattr(builder, instruction)(
            *pair
        )

    @overload(operation)
    def for_lanes(first, second):  # type: ignore[no-untyped-def]  # numba compares signatures
        return (lambda first, second: apply(first, second)) if first == second == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
