"""The tables of ``assess``: a row per window, then a row per recording or period."""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from ..core import Recording, in_pieces, is_long, naming
from ..models import flatten_steps, predict_windows
from ..preprocessing import BandpassFilter
from ._base_assessor import Assessor
from ._endpoints import KINDS, SCORES, columns_of, summarize
from ._models import assessor_of, default_pipeline
from ._notes import NOTED_COLUMNS, recording_notes, shortage_notes
from ._periods import find_periods, keep_daytime
from ._sensors import check_measurable


def window_table(recordings: Sequence[Recording], model: Any, n_jobs: int | None) -> pd.DataFrame:
    """Return the assessor's row for every window, without a copy of any long recording."""
    *steps, assessor = flatten_steps(default_pipeline() if model is None else model)
    if steps and isinstance(steps[0], BandpassFilter) and len(steps) == 2:
        # Our message on a low rate says more than the filter's would.
        for index, recording in enumerate(recordings):
            with naming(index, recording):
                check_measurable(recording)
    if n_jobs is not None:
        assessor = copy.copy(assessor).set_params(n_jobs=n_jobs)
    rows = [in_pieces(own) if is_long(own) else own for own in recordings]
    return predict_windows(make_pipeline(*steps, assessor), rows)


def tabulate(
    recordings: Sequence[Recording],
    windows: pd.DataFrame,
    by: str | None,
    daytime: tuple[float, float] | None,
    model: Any = None,
) -> pd.DataFrame:
    """Return the table of ``assess`` from that which ``window_table`` gave for this model."""
    assessor = assessor_of(model)
    positions = windows["recording"].to_numpy()
    bounds = np.searchsorted(positions, np.arange(len(recordings) + 1))
    parts = [slice(first, stop) for first, stop in pairwise(bounds)]
    if by is None and daytime is None:
        index = np.arange(len(recordings))
        summary = summarize(windows, positions, len(index), assessor.kind, assessor._grading())
    else:
        tables = []
        for position, (recording, part) in enumerate(zip(recordings, parts, strict=True)):
            with naming(position, recording):
                tables.append(_by_period(recording, windows.iloc[part], by, daytime, assessor))
        index = np.repeat(np.arange(len(recordings)), [len(table) for table in tables])
        summary = pd.concat(tables, ignore_index=True)

    told = {name: windows[name].to_numpy() for name in NOTED_COLUMNS}
    of_recordings = [
        recording_notes(recording, {name: own[part] for name, own in told.items()}, assessor)
        for recording, part in zip(recordings, parts, strict=True)
    ]
    notes = [
        " ".join(
            [*of_recordings[position].texts, *([] if of_recordings[position].unscored else own)]
        )
        for position, own in zip(index.tolist(), shortage_notes(summary, assessor), strict=True)
    ]
    names = [recordings[position].name or "" for position in index.tolist()]
    front = pd.DataFrame({"recording": index, "name": names})
    back = pd.DataFrame({"kind": assessor.kind, "notes": notes})
    return pd.concat([front, summary, back], axis=1)


def failed_row(name: str, reason: str, kind: str = "rest", by: str | None = None) -> pd.DataFrame:
    """Return the row of a recording that could not be assessed."""
    period = {} if by is None else {"period": pd.NaT}
    endpoints = dict.fromkeys(columns_of(kind), np.nan)
    row = {"recording": 0, "name": name, **period, **endpoints, "kind": kind, "notes": reason}
    return pd.DataFrame([row])


def join_rows(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack and number the tables of single recordings, which may be of different kinds."""
    dated = [own["period"] for own in tables if "period" in own and own["period"].notna().any()]
    numbered = []
    for index, table in enumerate(tables):
        numbered.append(table.assign(recording=index))
        if dated and table["period"].isna().all():
            numbered[-1]["period"] = pd.Series(pd.NaT, table.index, dtype=dated[0].dtype)
    joined = pd.concat(numbered, ignore_index=True)
    scores = [name for kind in KINDS for name in SCORES[kind] if name in joined]
    others = [name for name in joined.columns if name not in scores]
    place = others.index("level_db")
    return joined[[*others[:place], *scores, *others[place:]]]


def _by_period(
    recording: Recording,
    windows: pd.DataFrame,
    by: str | None,
    daytime: tuple[float, float] | None,
    assessor: Assessor,
) -> pd.DataFrame:
    windows = keep_daytime(windows, recording.start_time, daytime)
    if by is None or windows.empty:
        keys, starts = np.zeros(len(windows), dtype=np.intp), pd.Index([pd.NaT])
    else:
        keys, starts = find_periods(windows, recording.start_time, by)
    summary = summarize(windows, keys, len(starts), assessor.kind, assessor._grading())
    if by is not None:
        summary.insert(0, "period", starts)
    return summary
