"""Stacking the results of many pieces, without ever holding them twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Stack:
    """Collects arrays along their first axis, in one buffer that grows in place."""

    def __init__(self, first: NDArray[Any]) -> None:
        self._dtype, self._row_shape = first.dtype, first.shape[1:]
        self._buffer = bytearray()
        # Objects, and all that follows a change of type, wait here.
        self._others: list[NDArray[Any]] = []

    def add(self, part: NDArray[Any]) -> None:
        """Append some rows."""
        if self._others or part.dtype != self._dtype or part.dtype.hasobject:
            self._others.append(part)
        else:
            self._buffer += part.tobytes()

    def array(self) -> NDArray[Any]:
        """Return all the rows."""
        if self._dtype.hasobject:
            return np.concatenate(self._others)
        rows = np.frombuffer(self._buffer, self._dtype).reshape(-1, *self._row_shape)
        return np.concatenate([rows, *self._others]) if self._others else rows
