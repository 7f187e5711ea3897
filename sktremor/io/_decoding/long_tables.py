"""Tables in which a column says which sensor each row is from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from .column_names import kind_in
from .table import ChunkReader, Table

_SENSOR_COLUMNS = ("sensor", "sensortype", "sensorname")
_MAYBE_SENSOR_COLUMNS = ("type", "name", "datatype")
_MOST_SENSORS = 100


def split_by_sensor(table: Table) -> list[Table]:
    """Return a table for each sensor, named after it."""
    at = next((at for at in range(len(table.keys)) if _names_sensors(table, at)), None)
    if at is None:
        return [table]
    used: dict[str, set[int]] = {}
    for chunk in table.chunks(range(len(table.columns))):
        is_filled = chunk.notna().groupby(_as_names(chunk[at]), sort=False).any()
        if len(used.keys() | set(is_filled.index)) > _MOST_SENSORS:
            return [table]
        for name, filled in is_filled.iterrows():
            used.setdefault(name, set()).update(filled.index[filled])
    used.pop("", None)
    parts = []
    for name, positions in used.items():
        # The columns of the other sensors say nothing of this one.
        columns = [own if place in positions else "" for place, own in enumerate(table.columns)]
        title = name if len(used) > 1 else f"{table.name} {name}"
        parts.append(replace(table, name=title, columns=columns, read=_rows_of(table, at, name)))
    return parts or [table]


def _names_sensors(table: Table, at: int) -> bool:
    if table.keys[at] in _MAYBE_SENSOR_COLUMNS:
        return {"acc", "gyro"} <= set(map(kind_in, _as_names(table.sample[at]).unique()))
    return table.keys[at] in _SENSOR_COLUMNS


def _as_names(column: pd.Series) -> pd.Series:
    # A chunk with an empty cell has the number 1 as 1.0.
    return column.astype("string").fillna("").str.strip().str.removesuffix(".0")


def _rows_of(table: Table, at: int, name: str) -> ChunkReader:
    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        for chunk in table.chunks(sorted({at, *positions})):
            yield chunk.loc[(_as_names(chunk[at]) == name).to_numpy(dtype=bool), list(positions)]

    return read
