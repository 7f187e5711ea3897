"""Tables whose rows come in turn from several sensors, devices or people."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._repair.assembly import find_sparse
from .._utils.checks import abridge
from ._decoding.table import Table

# Which rows are a sensor's: all, those where its cells are filled, or those where they change.
SensorRows = Literal["all", "filled", "changed"]

_OWNER_COLUMNS = {
    f"{word}{suffix}"
    for word in ("subject", "participant", "patient", "user", "device", "location", "side")
    for suffix in ("", "id", "name")
}
_MOST_SOURCES = 4
_LEAST_ROWS_PER_SOURCE = 20
_LEAST_SHARE_OF_TURNS = 0.02
_SMOOTHER = 0.6


class SingleSourceCheck:
    """Refuses a table in which the subject, the device or the side changes."""

    def __init__(self, table: Table) -> None:
        self._names = table.columns
        self.positions = [at for at, key in enumerate(table.keys) if key in _OWNER_COLUMNS]
        self._seen: dict[int, dict[str, None]] = {at: {} for at in self.positions}

    def see(self, chunk: pd.DataFrame) -> None:
        """Check some more rows."""
        for at, seen in self._seen.items():
            # A chunk with an empty cell has the number 1 as 1.0.
            owners = (str(cell).strip().removesuffix(".0") for cell in chunk[at].dropna().unique())
            seen.update(dict.fromkeys(filter(None, owners)))
            if len(seen) > 1:
                raise ValueError(
                    f"Column {self._names[at]!r} has several values, {abridge(list(seen), 3)}, so "
                    "the file holds several recordings. Split it."
                )


def check_one_source(table: Table, others: list[int], values: NDArray[np.floating]) -> None:
    """Refuse first rows that come from several sensors in turn, as another column shows."""

    def roughness(signal: NDArray[np.floating]) -> float:
        with np.errstate(invalid="ignore", over="ignore"):
            return float(np.nansum(np.abs(np.diff(signal))))

    for at in others:
        codes, names = pd.factorize(table.sample[at], use_na_sentinel=False)
        is_label = 1 < len(names) <= min(_MOST_SOURCES, len(codes) / _LEAST_ROWS_PER_SOURCE)
        if not is_label or (np.diff(codes) != 0).mean() < _LEAST_SHARE_OF_TURNS:
            continue
        # One sensor's signal gets rougher when its rows are dealt out, and a mixture smoother.
        if roughness(values[:, np.argsort(codes, kind="stable")]) < _SMOOTHER * roughness(values):
            raise ValueError(
                f"Its rows come in turn from {abridge(list(map(str, names)))} in column "
                f"{table.columns[at] or at!r}, so the file holds several sensors. Split it."
            )


def find_sensor_rows(sensors: list[NDArray[np.floating]], may_be_held: bool) -> list[SensorRows]:
    """Say which rows are each sensor's, where a row is written whenever any of them reports."""
    are_full = all(np.isfinite(values).all() for values in sensors)
    changed = np.array([_changes(values) for values in sensors])
    # Sensors that take turns seldom change in the same row, as sensors on one clock do.
    n_changing = changed.sum(axis=0)
    take_turns = (n_changing == 1).mean() > 0.6 and (n_changing > 1).mean() < 0.05
    if may_be_held and are_full and (changed.mean(axis=1) > 0.1).sum() > 1 and take_turns:
        return ["changed"] * len(sensors)
    return ["filled" if is_sparse else "all" for is_sparse in find_sparse(sensors)]


def reported_rows(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the rows where a sensor took its turn, even if it reported what it had before."""
    reported = np.append(False, _changes(values))
    rows = np.flatnonzero(reported)
    if len(rows) < 2:
        return np.ones_like(reported)
    turn = int(np.median(np.diff(rows)))
    for at in np.flatnonzero(np.diff(rows) >= 2 * turn):
        reported[rows[at] : rows[at + 1] - turn + 1 : turn] = True
    return reported


def _changes(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    return (values[:, 1:] != values[:, :-1]).any(axis=0)
