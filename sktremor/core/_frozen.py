"""Immutability for the data types."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# A caller's array is copied up to this size, and shared beyond it.
LARGEST_COPY_BYTES = 2**26


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that cannot be written to, leaving the owner's flags alone."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.flags.writeable = False
    return view


class Frozen:
    """Refuses assignment, and keeps its arrays read-only through copies and pickles."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._store(**state)

    def _store(self, **fields: Any) -> None:
        for name, value in fields.items():
            self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

    def _replace(self, **fields: Any) -> Self:
        """Copy with some fields changed, without checks: for values the library computed."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        copy._store(**fields)
        return copy
