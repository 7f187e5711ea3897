"""Tables from any library as pandas, and the columns of a table that are not signal."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._clock import time_header
from .._channels import parse_channel

_NEVER_FOREIGN = (list, tuple, str, np.ndarray, pd.DataFrame, pd.Series, type(None))
# Words in a column's name that mark what is to be predicted, or whose signal it is.
_LABEL_WORD = re.compile(
    "labels?|targets?|class|diagnosis|annotation|activity|severity|updrs|rating|grade"
    "|subject|participant|patient|recording|session"
)
# A column that changes at fewer than this share of its samples holds labels or settings.
_FEWEST_CHANGES = 0.02


def to_pandas(table: Any) -> Any:
    """Return a table or column of polars or Arrow as pandas, and anything else as it is."""
    if isinstance(table, _NEVER_FOREIGN) or type(table).__module__.startswith("sktremor"):
        return table
    import narwhals as nw

    wrapped = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.Series):
        column = wrapped.to_pandas()
        return column.cat.as_ordered() if wrapped.dtype == nw.Enum else column
    if not isinstance(wrapped, nw.DataFrame):
        return table
    frame = wrapped.to_pandas()
    for name, dtype in wrapped.schema.items():
        if dtype == nw.Enum:
            frame[name] = frame[name].cat.as_ordered()
    return frame


def is_frame(table: Any) -> bool:
    """Tell whether this is a table of pandas, polars or Arrow."""
    if isinstance(table, _NEVER_FOREIGN) or type(table).__module__.startswith("sktremor"):
        return isinstance(table, pd.DataFrame)
    import narwhals as nw

    return isinstance(nw.from_native(table, pass_through=True), nw.DataFrame | nw.LazyFrame)


def is_axis(name: Any, columns: Sequence[Any]) -> bool:
    """Tell whether a column is a sensor's axis, by its name or by having a twin for another."""
    text = str(name)
    if parse_channel(text).sensor or not isinstance(name, str):
        return True
    text, others = text.lower(), {str(other).lower() for other in columns} - {text.lower()}
    return any(
        text[:place] + axis + text[place + 1 :] in others
        for place, letter in enumerate(text)
        if letter in "xyz"
        for axis in "xyz"
    )


def is_label_name(name: Any) -> bool:
    """Tell whether a column's name says that it holds labels or identities."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))
    return any(_LABEL_WORD.fullmatch(word.lower()) for word in words)


def signal_columns(frame: Any, time: str | None) -> Any:
    """Leave out the columns named as labels, and warn of others that look like labels.

    As a channel, such a column would hand a model the answer.
    """
    if not isinstance(frame, pd.DataFrame):
        return frame
    columns = frame.columns.tolist()
    others = [
        name
        for name in columns
        if name != time and not is_axis(name, columns) and not time_header(name)
    ]
    if not others or len(columns) == 1:
        return frame
    if labels := [name for name in others if is_label_name(name)]:
        _warn(
            f"Columns {labels} are labels by their names, and were left out of the signal, "
            "where they would hand a model the answer. Drop them from the table and pass them "
            "as y or groups; sktremor.datasets.load_table does that."
        )
    if steady := [name for name in others if name not in labels and _is_stepwise(frame[name])]:
        _warn(
            f"Columns {steady} hardly change or only count, as labels and row numbers do, but "
            "were taken as sensor channels, from which a model could read the answer. Drop them "
            "from the table, or, if they are signals, name them [location_]sensor_axis."
        )
    return frame.drop(columns=labels) if labels else frame


def _is_stepwise(column: Any) -> bool:
    if column.ndim != 1 or column.dtype.kind not in "fiu" or len(column) < 2:
        return False
    values = column.dropna().to_numpy()
    steps = np.diff(values.astype(np.float64))
    n_changes = min(np.count_nonzero(steps), np.count_nonzero(steps != 1))
    return bool(n_changes < _FEWEST_CHANGES * len(steps))


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=4)
