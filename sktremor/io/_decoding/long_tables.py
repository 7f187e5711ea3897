"""Tables in which a column says which sensor each row is from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from .table import Table

_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname")
_MOST_SENSORS = 100


def split_by_sensor(table: Table) -> list[Table]:
    """Return a table for each sensor, named after it."""
    at = next((at for at, key in enumerate(table.keys) if key in _SENSOR_COLUMNS), None)
    if at is None:
        return [table]
    names: dict[str, None] = {}
    for chunk in table.chunks([at]):
        names.update(dict.fromkeys(_as_names(chunk[at]).unique()))
        if len(names) > _MOST_SENSORS:
            return [table]
    names.pop("", None)
    return [_rows_of(table, at, name, alone=len(names) == 1) for name in names] or [table]


def _as_names(column: pd.Series) -> pd.Series:
    # A chunk with an empty cell has the number 1 as 1.0.
    return column.astype("string").fillna("").str.strip().str.removesuffix(".0")


def _rows_of(table: Table, at: int, name: str, alone: bool) -> Table:
    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        for chunk in table.chunks(sorted({at, *positions})):
            yield chunk.loc[(_as_names(chunk[at]) == name).to_numpy(dtype=bool), list(positions)]

    return replace(table, name=f"{table.name} {name}" if alone else name, read=read)
