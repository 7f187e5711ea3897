"""The list in which a data set keeps its recordings and annotations."""

from typing import Any, Self, SupportsIndex, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

Row = TypeVar("Row")


class RowList(list[Row]):
    """A list that also takes a mask or positions, as the arrays ``target`` and ``groups`` do.

    An array of objects would take them too, but its ``+``, ``==`` and truth are not a list's.
    """

    @overload
    def __getitem__(self, key: SupportsIndex) -> Row: ...

    @overload
    def __getitem__(self, key: slice | ArrayLike) -> Self: ...

    def __getitem__(self, key: Any) -> Row | Self:
        if isinstance(key, slice):
            return type(self)(super().__getitem__(key))
        if isinstance(key, int) or np.ndim(key) == 0:
            return super().__getitem__(key)
        # numpy picks the rows, so that they are always those of ``target[key]``.
        positions = np.arange(len(self))[key]
        if positions.ndim != 1:
            raise IndexError(f"Pass one mask or list of positions; got the shape {np.shape(key)}.")
        return type(self)(self[position] for position in positions.tolist())
