"""Arrays that remember what a signal step knew of them, for the steps that follow.

An array in gives an array out, and a plain one would lose its rate after a ``Resampler`` and its
start after a ``Cropper``: later steps would read wrong frequencies and times without a word.
tests/composition/test_facts_between_steps.py fails if numpy or scikit-learn stop passing these on.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from .._utils.aliases import Floats
from .._utils.checks import same_rate
from ._recording import Recording, Unfiltered

# Stands in for the rate of bare arrays on steps that do not use one.
NO_RATE = 1.0


class _Memory(NamedTuple):
    """What an array remembers, which holds while its last axis has ``n_samples``."""

    facts: dict[str, Any]  # fields that all its recordings share
    n_samples: int
    unfiltered: list[Unfiltered | None] | None = None  # of each recording, in a stack


class SignalArray(np.ndarray):
    """The array that a signal step returns: it keeps its rate, start and history.

    Picking recordings or channels keeps them too. They no longer count once the number of
    samples changes, and ``np.asarray`` drops them.
    """

    _memory: _Memory | None = None

    def __array_finalize__(self, source: object) -> None:
        if isinstance(source, SignalArray) and source._memory is not None:
            self._memory = source._memory._replace(unfiltered=None)

    def __getitem__(self, key: Any) -> Any:
        taken, memory = super().__getitem__(key), self._memory
        if memory is None or memory.unfiltered is None or not isinstance(taken, SignalArray):
            return taken
        rows, *others = key if isinstance(key, tuple) and key else (key,)
        if rows is None or np.ndim(rows) > 1 or any(key is not Ellipsis for key in others):
            return taken
        if isinstance(rows, int | np.integer):
            facts = memory.facts | {"_unfiltered": memory.unfiltered[rows]}
            taken._memory = _Memory(facts, memory.n_samples)
        elif rows is not Ellipsis or not others:
            chosen = [memory.unfiltered[row] for row in np.arange(len(self))[rows].tolist()]
            taken._memory = memory._replace(unfiltered=chosen)
        return taken

    def __array_wrap__(
        self, result: NDArray[Any], context: object = None, return_scalar: bool = False
    ) -> Any:
        if self._memory is None or result.shape != self.shape or result.dtype.kind != "f":
            return np.asarray(result)[()] if return_scalar else np.asarray(result)
        # Arithmetic leaves the times as they were, but may have changed or restored the units.
        facts = self._memory.facts | {"_scaled": False, "_unfiltered": None}
        return _with_memory(result, _Memory(facts, self._memory.n_samples))

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        return _with_memory, (np.asarray(self), self._memory)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def remember(array: Floats, recordings: Sequence[Recording], *, stacked: bool = False) -> Floats:
    """Return the samples of one recording, or a stack of several, with what is known of them."""
    first, unfiltered = recordings[0], None
    facts = first._history()
    if first._scaled:
        facts["_scale_in_doubt"] = True
    if first.fs != NO_RATE:
        facts |= {"fs": first.fs, "runs": first.runs}
    else:  # times mean nothing without a rate
        facts.pop("_unfiltered", None)
    if stacked and facts.pop("_unfiltered", None) is not None:
        unfiltered = [recording._unfiltered for recording in recordings]
    return _with_memory(array, _Memory(facts, array.shape[-1], unfiltered)) if facts else array


def facts_of(array: object) -> dict[str, Any]:
    """Return the fields of a recording that an array remembers, which may be none."""
    memory = _memory_of(array)
    return {} if memory is None else memory.facts


def unfiltered_rows(stack: object) -> list[Unfiltered | None] | None:
    """Return each recording's unfiltered samples, if a stack remembers them."""
    memory = _memory_of(stack)
    return None if memory is None else memory.unfiltered


def keep_facts(array: Floats, source: object) -> Floats:
    """Return ``array``, a conversion of ``source``, with what that remembered."""
    memory = _memory_of(source)
    return array if memory is None else _with_memory(array, memory)


def is_stale_rate(array: object, fs: float | None) -> bool:
    """Tell whether a step's ``fs`` is not the rate at which an earlier step left the array."""
    true_fs = facts_of(array).get("fs")
    return fs is not None and true_fs is not None and not same_rate(fs, true_fs)


def warn_of_stale_rate(array: object, fs: float | None) -> None:
    """Warn if a step's ``fs`` is stale."""
    if is_stale_rate(array, fs):
        true_fs = facts_of(array)["fs"]
        warnings.warn(
            f"This step has fs={fs:g}, but an earlier step left the arrays sampled at "
            f"{true_fs:g} Hz, which is the rate used. After a Resampler, pass its target_fs, "
            "or leave fs out.",
            UserWarning,
            stacklevel=4,
        )


def _memory_of(array: object) -> _Memory | None:
    if not isinstance(array, SignalArray) or array._memory is None:
        return None
    return array._memory if array.shape[-1:] == (array._memory.n_samples,) else None


def _with_memory(array: Floats, memory: _Memory | None) -> SignalArray:
    view = array.view(SignalArray)
    view._memory = memory
    return view
