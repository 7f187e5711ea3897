"""The table of ``assess``: a row of endpoints for each recording or period, with its notes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..core import Recording, naming_row
from ._assessors import Assessor
from ._endpoints import DURATIONS, KINDS, SCORES, columns_of, summarize
from ._notes import Rows, write_notes
from ._periods import DAYS_NEEDED, By, Clock, Periods, find_periods
from ._window_table import WindowTable


def tabulate(
    recordings: Sequence[Recording],
    windows: WindowTable,
    assessor: Assessor,
    by: By = None,
    daytime: tuple[float, float] | None = None,
    word: Callable[[str], str] = str,
) -> pd.DataFrame:
    """Return the table of ``assess``, from the windows that this assessor has judged.

    A table keeps only the text of a note, so the command passes ``word`` to name its own flags.
    """
    table, rows = measure_rows(recordings, windows, assessor, by, daytime)
    table["notes"] = [" ".join(map(word, of_row)) for of_row in write_notes(rows, assessor)]
    return table


def measure_rows(
    recordings: Sequence[Recording],
    windows: WindowTable,
    assessor: Assessor,
    by: By,
    daytime: tuple[float, float] | None,
) -> tuple[pd.DataFrame, Rows]:
    """Return the table without its notes, and what its rows are made of."""
    keys, positions, periods = windows["recording"], np.arange(len(recordings)), []
    if by is not None or daytime is not None:
        periods = _periods_of(recordings, windows, by, daytime)
        positions = positions.repeat([len(part.starts) for part in periods])
        keys = np.concatenate([part.keys for part in periods])
    endpoints = summarize(windows, keys, len(positions), assessor.kind, assessor._grading())
    if by == "week":
        endpoints["valid_days"] = np.concatenate([part.valid_days for part in periods])
    rows = Rows(recordings, windows, keys, positions, endpoints, daytime)

    names = [recordings[position].name or "" for position in positions.tolist()]
    columns = {"recording": positions, "name": names}
    if by is not None:
        starts = [pd.Series(part.starts) for part in periods]
        columns["period"] = pd.concat(starts, ignore_index=True)
    columns |= {name: endpoints[name] for name in _endpoint_names(assessor.kind, by)}
    if by == "week":
        has_days = endpoints["valid_days"] >= DAYS_NEEDED
        for name in set(columns_of(assessor.kind)) - {*DURATIONS, "sleep_hours"}:
            columns[name] = np.where(has_days, endpoints[name], np.nan)
    return pd.DataFrame(columns | {"kind": assessor.kind}), rows


def _endpoint_names(kind: str, by: By) -> tuple[str, ...]:
    if by == "week":
        return (*columns_of(kind), "valid_days")
    return columns_of(kind)


def _periods_of(
    recordings: Sequence[Recording],
    windows: WindowTable,
    by: By,
    daytime: tuple[float, float] | None,
) -> list[Periods]:
    """Return each recording's periods, with keys that run on from one recording to the next."""
    periods, n_rows = [], 0
    for index, recording in enumerate(recordings):
        with naming_row(index, recording):
            found = find_periods(
                windows.of(index),
                windows.lengths[index],
                Clock(recording.start_time, recording.notes),
                by,
                daytime,
            )
        found.keys[found.keys >= 0] += n_rows
        n_rows += len(found.starts)
        periods.append(found)
    return periods


def failed_row(name: str, reason: str, kind: str = "rest", by: By = None) -> pd.DataFrame:
    """Return the row of a recording that could not be assessed."""
    period = {} if by is None else {"period": pd.NaT}
    endpoints = dict.fromkeys(_endpoint_names(kind, by), np.nan)
    row = {"recording": 0, "name": name, **period, **endpoints, "kind": kind, "notes": reason}
    return pd.DataFrame([row])


def join_rows(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack and number the tables of single recordings, which may be of different kinds."""
    numbered = [table.assign(recording=index) for index, table in enumerate(tables)]
    dated = [table for table in numbered if "period" in table and table["period"].notna().any()]
    if dated:
        # A row without a period takes the others' type, or the column would hold objects.
        for table in numbered:
            if table["period"].isna().all():
                table["period"] = pd.Series(pd.NaT, table.index, dtype=dated[0]["period"].dtype)
    joined = pd.concat(numbered, ignore_index=True)
    scores = [name for kind in KINDS for name in SCORES[kind] if name in joined]
    others = [name for name in joined.columns if name not in scores]
    place = others.index("level_db")
    return joined[[*others[:place], *scores, *others[place:]]]
