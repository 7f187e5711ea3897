"""Arrays that nobody can write to.

A read-only flag proves nothing: it can be set back, and another view of the same memory may lack
it. A *sealed* array keeps its values in a ``bytes`` object, which Python never changes.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

# Larger arrays are not copied for safety's sake, so they are shared and never sealed.
LARGEST_COPY_BYTES = 2**26

Scalar = TypeVar("Scalar", bound=np.generic)


def is_sealed(array: NDArray[np.generic]) -> bool:
    """Tell whether an array's values can never change."""
    owner: object = array
    while isinstance(owner, np.ndarray) and not owner.flags.writeable:
        owner = owner.base
    return type(owner) is bytes and len(owner) <= LARGEST_COPY_BYTES


def take_from_user(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """Return a sealed copy of a writable array. A read-only one is shared, and is not sealed.

    One that looks sealed is copied too: numpy unpickles into ``bytes`` and lets views write there.
    """
    if array.flags.writeable:
        return sealed_copy(array)
    return _copy_in_order(array) if is_sealed(array) else array


def seal(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """Return a sealed copy, unless the array is sealed already or too large to copy."""
    if is_sealed(array) or array.nbytes > LARGEST_COPY_BYTES:
        return array
    return _copy_in_order(array)


def _copy_in_order(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """Return a sealed copy that keeps the values' order in memory, by which a sum rounds."""
    if array.ndim > 1 and min(array.shape) > 1 and abs(array.strides[0]) < abs(array.strides[-1]):
        return sealed_copy(array.T).T
    return sealed_copy(array)


def sealed_copy(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """Return a sealed copy in C order."""
    return np.ndarray(array.shape, array.dtype, array.tobytes())
