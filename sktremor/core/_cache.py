"""What steps have made of each row, kept so that the folds of a search compute it once.

A result is filed under its row's *lineage*: the recording that the row stems from, and each step
since, with its settings. So features are found again even if the filtered signal was dropped.
Three rules keep a result from going stale:

- A row has a lineage only if its arrays are sealed (``_samples/sealed.py``). Results are sealed
  too, since later calls get the same arrays.
- A step takes part only if it is ours, learns nothing, and has plain values for settings.
- Checks and warnings run on every call. Only the arithmetic is skipped.
"""

import itertools
import math
import os
import pickle
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar, cast

import numpy as np
import xxhash
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from .._samples.blocks import UNPICKLED, Frozen
from .._samples.sealed import LARGEST_COPY_BYTES, is_sealed, seal
from .._utils.bounded_store import BoundedStore
from ._aliases import Rows
from ._recording import Recording, Unfiltered
from ._windows import Windows

Result = TypeVar("Result")

_LIMIT_VARIABLE = "SKTREMOR_CACHE_MB"
_DEFAULT_LIMIT_MB = 512

# Each has half of the room, so that signals, which are large, never crowd out features.
SIGNALS: BoundedStore[Frozen] = BoundedStore()
FEATURES: BoundedStore[Frozen] = BoundedStore()

_PLAIN_TYPES = (type(None), bool, int, float, str)
_serial_numbers = itertools.count()
_is_one_pass = ContextVar("is_one_pass", default=False)


class _Lifetime:
    """Held by a recording and by all rows made of it. When they are gone, so are its results."""


class _Lineage(NamedTuple):
    source: Hashable  # a serial number, or the digest of a row that came out of a pickle
    steps: tuple[Hashable, ...] = ()
    lifetime: _Lifetime | None = None


def cached(
    store: BoundedStore[Frozen],
    settings: Hashable | None,
    rows: Rows,
    compute: Callable[[list[int]], Iterable[tuple[int, Result]]],
) -> list[Result]:
    """Return a step's result for each row, and compute only those that are not in the store.

    ``settings`` is from ``settings_of``. ``compute`` takes the indices of some rows, and yields
    each index with its result, in any order.
    """
    limit = _limit_in_bytes() / 2
    SIGNALS.shrink_to(limit)
    FEATURES.shrink_to(limit)
    lineages: list[_Lineage | None] = [None] * len(rows)
    if limit and settings is not None and not _is_one_pass.get():
        lineages = [_after_step(row, settings) for row in rows]
    found = store.look_up([lineage and lineage[:2] for lineage in lineages])
    results: list[object] = list(found)
    missing = []
    for index, (result, lineage) in enumerate(zip(found, lineages, strict=True)):
        if result is None:
            missing.append(index)
        else:
            results[index] = _with_lineage(result, lineage)
    for index, made in compute(missing):
        results[index] = made
        lineage = lineages[index]
        if lineage is None or _has_no_prospect(store, lineage):
            continue
        if (sealed := _sealed_result(made)) is not None:
            store.offer(lineage[:2], sealed, _buffers_of(sealed), limit)
            results[index] = _with_lineage(sealed, lineage)
    return cast(list[Result], results)


@contextmanager
def one_pass() -> Iterator[None]:
    """Let steps skip the cache, for a job that sees each row once."""
    token = _is_one_pass.set(True)
    try:
        yield
    finally:
        _is_one_pass.reset(token)


def settings_of(step: BaseEstimator, method: str) -> Hashable | None:
    """Return all that decides what a step's ``method`` computes, or None if we cannot know it."""
    kind = type(step)
    if not kind.__module__.startswith("sktremor.") or not step._stateless:
        return None
    settings = []
    for name, value in vars(step).items():
        if callable(value):
            return None
        if not name.startswith("_") and not name.endswith("_") and name != "n_jobs":
            settings.append((name, value))
    if not _is_plain(settings):
        return None
    # Unlike ==, a pickle tells 1 from 1.0, and is a copy of a list that may change later.
    key: tuple[object, ...] = kind, getattr(kind, method), pickle.dumps(sorted(settings))
    return key


def _is_plain(value: object) -> bool:
    if type(value) is list or type(value) is tuple:
        return all(map(_is_plain, value))
    if type(value) is np.ndarray:
        return _is_plain(value.tolist())
    return isinstance(value, np.generic) or type(value) in _PLAIN_TYPES


def _limit_in_bytes() -> float:
    text = os.environ.get(_LIMIT_VARIABLE) or _DEFAULT_LIMIT_MB
    try:
        megabytes = float(text)
    except ValueError:
        megabytes = math.nan
    if not megabytes >= 0:
        raise ValueError(
            f"The environment variable {_LIMIT_VARIABLE} must be a number of megabytes, or 0 to "
            f"remember nothing; got {text!r}."
        )
    return megabytes * 1e6


def _after_step(row: object, settings: Hashable) -> _Lineage | None:
    """Return the lineage of what a step with these settings makes of a row."""
    # A subclass may keep its samples elsewhere, as one that stays on disk does.
    if type(row) is not Recording and type(row) is not Windows:
        return None
    lineage = getattr(row, "_lineage", None)
    if lineage is UNPICKLED or (lineage is None and _came_as_map(row)):
        lineage = _lineage_by_content(row)
    elif lineage is None:
        lineage = _begin_lineage(row)
    if lineage is None:
        return None
    return _Lineage(lineage.source, (*lineage.steps, settings), lineage.lifetime)


def _begin_lineage(row: Frozen) -> _Lineage | None:
    """Give a row a number of its own, if it can never change."""
    if not all(map(is_sealed, _arrays_of(row).values())):
        return None
    lineage = _Lineage(next(_serial_numbers), (), _Lifetime())
    weakref.finalize(lineage.lifetime, _forget, lineage.source).atexit = False
    row._set_lineage(lineage)
    return lineage


def _forget(source: Hashable) -> None:
    SIGNALS.forget(source)
    FEATURES.forget(source)


def _lineage_by_content(row: Frozen) -> _Lineage | None:
    """Know a row by its digest, since a worker gets a new copy of it with each task.

    joblib hands over an array of more than 1 MB as a map of a file. That cannot be sealed, so it
    is digested again on every call.
    """
    arrays = _arrays_of(row)
    if any(array.nbytes > LARGEST_COPY_BYTES for array in arrays.values()):
        return None
    row._store(**{name: seal(array) for name, array in arrays.items() if not _is_mapped(array)})
    arrays = _arrays_of(row)
    digest = xxhash.xxh3_128()  # SHA-256 would take twice as long as a fold's classifier
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).data)
    layouts = {
        name: (array.shape, array.strides, array.dtype.str) for name, array in arrays.items()
    }
    digest.update(pickle.dumps(vars(row) | layouts))
    lineage = _Lineage(digest.digest())
    if all(map(is_sealed, arrays.values())):
        row._set_lineage(lineage)
    return lineage


def _came_as_map(row: Frozen) -> bool:
    """Tell whether a row holds a map that joblib made; our constructors keep only plain views."""
    return any(isinstance(value, np.memmap) for value in vars(row).values())


def _is_mapped(array: NDArray[np.generic]) -> bool:
    owner: object = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    return isinstance(owner, np.memmap)


def _has_no_prospect(store: BoundedStore[Frozen], lineage: _Lineage) -> bool:
    """Tell whether a result has no room, nor its features: sealing it would be a waste."""
    return store.is_full and FEATURES.is_full and not FEATURES.knows(lineage.source)


def _sealed_result(result: object) -> Frozen | None:
    """Return a result with its arrays sealed, or None if it must not be kept."""
    if not isinstance(result, Frozen):
        return None
    sealed = {}
    for name, array in _arrays_of(result).items():
        if is_sealed(array):
            continue
        if array.nbytes > LARGEST_COPY_BYTES or _is_mapped(array):
            return None
        # numpy has warned of values that are not finite, and must do so again next time.
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            return None
        sealed[name] = seal(array)
    return result._replace(**sealed)


def _with_lineage(result: Frozen, lineage: _Lineage | None) -> Frozen:
    """Return a copy to hand out; the one in the store must not keep its source alive."""
    row = result._replace()
    row._set_lineage(lineage)
    return row


def _arrays_of(row: Frozen) -> dict[str, NDArray[np.generic]]:
    return {name: value for name, value in vars(row).items() if isinstance(value, np.ndarray)}


def _buffers_of(row: Frozen) -> dict[int, int]:
    """Return the size of each piece of memory that a row keeps alive, by its ``id``."""
    arrays = list(_arrays_of(row).values())
    if isinstance(kept := vars(row).get("_unfiltered"), Unfiltered):
        arrays += [kept.samples, kept.times]
    buffers = {}
    for array in arrays:
        while isinstance(array.base, np.ndarray):
            array = array.base
        buffers[id(array)] = array.nbytes
    return buffers
