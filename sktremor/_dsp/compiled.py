"""When to compile a kernel, and how."""

from collections.abc import Callable
from typing import Any

# numpy gets through this many values in about the time that numba takes to load a kernel.
VALUES_BEFORE_COMPILING = 2**25
# The overhead of one call of a plain twin, as a number of values.
_VALUES_PER_CALL = 2**14

_values_seen = 0


def worth_compiling(n_values: int) -> bool:
    """Add ``n_values`` to the work done so far, and tell whether loading numba now pays.

    Until it does, the caller runs the kernel's plain twin, so a short job never waits. A kernel
    earns such a twin only by saving a tenth or more of the time from file to answer. The two
    must agree to the last bit, since the choice depends on what the process has done before.
    """
    global _values_seen
    _values_seen += n_values + _VALUES_PER_CALL
    return _values_seen > VALUES_BEFORE_COMPILING


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's ``njit`` without the GIL, and with a cache if there is a place for one."""
    import numba

    def compile_on_first_call(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # nowhere to write, as in a read-only container
            return numba.njit(function, nogil=True, **options)

    return compile_on_first_call
