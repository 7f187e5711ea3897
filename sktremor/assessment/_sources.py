"""What ``assess`` takes: paths, tables, arrays and recordings."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core import Recording, Units, check_rate, is_frame, naming, open_blocks, to_pandas
from ..io import Entry, found_entries, listed_entries, merge_entries, read_blocks


def list_sources(X: Any) -> list[Any]:
    """Return an entry per recording, with folders expanded and files not yet read."""
    if isinstance(X, Mapping):
        raise TypeError(f"Pass recordings, not a {type(X).__name__}. For a data set, its .data.")
    single = isinstance(X, str | PathLike | Recording) or is_frame(X)
    if single or (isinstance(X, np.ndarray) and X.ndim < 3 and X.dtype.kind in "fiu"):
        X = [X]
    sources = [own for source in X for own in _expand(source)]
    if not sources:
        raise ValueError("There is nothing to assess: pass at least one recording or file.")
    return sources


def _expand(source: Any) -> list[Any]:
    if not isinstance(source, str | PathLike):
        return [to_pandas(source)]
    return merge_entries(listed_entries(Path(source)), found_entries(Path(source)))


def load(
    index: int, source: Any, *, fs: float | None, units: Units, timezone: str | None
) -> Recording:
    """Return one entry of ``list_sources`` as a recording; a long file stays on disk."""
    if isinstance(source, Entry):
        given: dict[str, Any] = {"fs": fs, "units": units, "timezone": timezone}
        return open_blocks(partial(read_blocks, source.files, **(given | source.options)))
    with naming(index, source):
        recording = _to_recording(source, fs, units)
    check_rate(index, recording, fs)
    start_time = recording.start_time
    if timezone is None or start_time is None or start_time.tz is None:
        return recording
    return recording._replace(start_time=start_time.tz_convert(timezone))


def _to_recording(source: Any, fs: float | None, units: Units) -> Recording:
    if isinstance(source, pd.DataFrame):
        return Recording.from_frame(source, fs, units=units)
    if isinstance(source, Recording):
        if units is not None:
            raise ValueError("a Recording is already in SI units. Give units= where it is made.")
        return source
    if fs is None:
        raise ValueError("a bare array has no sampling rate. Pass fs=.")
    return Recording(source, fs, units=units)
