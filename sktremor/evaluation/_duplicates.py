"""Telling rows apart by their values, without reading more of them than it takes."""

import hashlib
import warnings
from collections.abc import Iterator
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..core import Data, Recording, Row, StoredRecording, StoredWindows, Windows, describe
from ..models import recording_columns
from ._outcomes import Array

# Rows of fewer values than this may well agree by chance.
_SHORTEST_DUPLICATE = 16
_SAMPLED_VALUES = 61
_SORTED_DIGITS = 8


def iterate_rows(X: Any) -> Iterator[Any]:
    """Go through the rows of any container."""
    if hasattr(X, "to_numpy"):
        return iter(X.to_numpy())
    return iter(X.tocsr() if issparse(X) else X)


def recordings_in(X: Data) -> list[Row]:
    """Return the rows; of a table with a column of recordings, only those."""
    columns = recording_columns(X)
    if isinstance(X, pd.DataFrame) and columns:
        X = X[columns[0]]
    return list(iterate_rows(X))


def row_values(row: Any) -> Array:
    """Return the numbers of a row, without copying a signal."""
    if isinstance(row, Windows):
        return row._signal if row._values is None else row._values
    if issparse(row):
        return row.toarray()
    return row.data if isinstance(row, Recording) else np.asarray(row)


class RowSamples:
    """A few values of each row, to compare rows cheaply; of a file on disk, from its start."""

    def __init__(self, X: Data) -> None:
        self.rows = recordings_in(X)
        self.samples, self.sizes = [], []
        for row in self.rows:
            if isinstance(row, StoredRecording | StoredWindows):
                row = row._head
            values = row_values(row)
            few = values.flat[:: max(1, values.size // _SAMPLED_VALUES)]
            self.samples.append(few)
            self.sizes.append(values.size)

    def ranks(self) -> Array:
        """Return the rows' places when sorted by their values; equal rows share one."""
        keys = list(map(_sort_key, self.samples))
        place = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.array([place[key] for key in keys])

    def warn_of_duplicates(self, groups: Array) -> None:
        """Warn if the same samples appear under two subjects."""

        @cache
        def digest(index: int) -> bytes:
            row = self.rows[index]
            row = row._as_recording() if isinstance(row, StoredWindows) else row
            if isinstance(row, StoredRecording):
                return row._source.consume(_digest_blocks)
            return hashlib.sha256(_as_bytes(row_values(row))).digest()

        seen: dict[tuple[int, bytes], list[int]] = {}
        pairs = []
        for index, sample in enumerate(self.samples):
            if self.sizes[index] < _SHORTEST_DUPLICATE:
                continue
            alike = seen.setdefault((self.sizes[index], _as_bytes(sample)), [])
            first = next((other for other in alike if digest(other) == digest(index)), None)
            if first is None:
                alike.append(index)
            elif groups[first] != groups[index]:
                pairs.append((first, index))
        if pairs:
            first_row, second_row = (
                f"{describe(index, self.rows[index])} of subject {groups[index]}"
                for index in pairs[0]
            )
            more = f", and so are {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
            warnings.warn(
                f"{first_row} and {second_row} are identical{more}. A model may be tested on what "
                "it was trained on. Remove the copies, or give them the same subject.",
                stacklevel=4,
            )


def _sort_key(sample: Array) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """Return a row's numbers and its text.

    Unlike a hash, these sort the same in other units, and on a machine that rounds otherwise.
    """
    if sample.dtype.kind in "biuf":
        numbers, text = sample, []
    else:
        numbers = np.array([value for value in sample if isinstance(value, Real)], dtype=float)
        text = [value for value in sample if isinstance(value, str)]
    mantissa, exponent = np.frexp(np.where(np.isnan(numbers), np.inf, numbers))
    return tuple(np.ldexp(mantissa.round(_SORTED_DIGITS), exponent).tolist()), tuple(text)


def _digest_blocks(blocks: Iterator[Recording]) -> bytes:
    """Go through the samples in order of time, so that it does not matter how the blocks fall."""
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block.data.T.tobytes())
    return digest.digest()


def _as_bytes(values: Array) -> bytes:
    return repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
