"""The table of ``assess``: a row of endpoints for each recording or period, with its notes."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._samples.channels import parse_channel
from ..core import Recording, naming_row
from ._assessors import Assessor, RestTremorAssessor
from ._endpoints import DURATIONS, KINDS, MIN_WINDOWS, SCORES, columns_of, summarize
from ._faults import MESSAGES, UNSCORED, Fault, describe_faults
from ._observations import Columns, Mask
from ._periods import DAYS_NEEDED, HOURS_NEEDED, WAKING_HOURS, By, Clock, Periods, find_periods
from ._window_table import WindowTable

_AMPLE_RATE = 24.0  # 25 Hz, less the error of a device's clock
_OFF_THE_ARM = re.compile(
    "(?<![a-z])(head|neck|chest|sternum|trunk|torso|back|lumbar|waist|hip|pelvis|sacrum|thigh|leg"
    "|knee|shank|shin|ankle|foot)(?![a-z])(?!.*(hand|wrist))",
    re.IGNORECASE,
)
_ON_SCALE = (MESSAGES[Fault.IN_G], MESSAGES[Fault.GRAVITY])
_READER_ON_SCALE = "gravity comes out as"
_IF_REST_TEST = " If all of it was a rest test, pass supervised=True."


def tabulate(
    recordings: Sequence[Recording],
    windows: WindowTable,
    assessor: Assessor,
    by: By = None,
    daytime: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Return the table of ``assess``, from the windows that this assessor has judged."""
    keys, index, periods = windows["recording"], np.arange(len(recordings)), []
    if by is not None or daytime is not None:
        periods = _periods_of(recordings, windows, by, daytime)
        index = index.repeat([len(part.starts) for part in periods])
        keys = periods[0].keys if len(periods) == 1 else np.concatenate([p.keys for p in periods])
    endpoints = summarize(windows, keys, len(index), assessor.kind, assessor._grading())
    row_notes = _explain_scores(endpoints, assessor)

    names = [recordings[position].name or "" for position in index.tolist()]
    columns: dict[str, Any] = {"recording": index, "name": names}
    if by is not None:
        columns["period"] = pd.concat([pd.Series(p.starts) for p in periods], ignore_index=True)
    columns |= {name: endpoints[name] for name in columns_of(assessor.kind)}
    if by == "week":
        columns["valid_days"] = valid_days = np.concatenate([part.valid_days for part in periods])
        for name in set(columns_of(assessor.kind)) - {*DURATIONS, "sleep_hours"}:
            columns[name] = np.where(valid_days >= DAYS_NEEDED, columns[name], np.nan)
        for row in np.flatnonzero(valid_days < DAYS_NEEDED).tolist():
            row_notes[row] = _explain_week(valid_days[row], recordings[index[row]])

    # The note on a faulty sensor is all the explanation that its missing scores need.
    faulty = windows.count(windows["fault"] & int(UNSCORED) != 0) > 0
    shared = _recording_notes(recordings, windows, assessor, faulty)
    notes = [" ".join(shared[position]) for position in index.tolist()]
    for row, note in row_notes.items():
        if not faulty[index[row]]:
            notes[row] = f"{notes[row]} {note}".lstrip()
    return pd.DataFrame(columns | {"kind": assessor.kind, "notes": notes})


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
    endpoints = dict.fromkeys([*columns_of(kind), *["valid_days"] * (by == "week")], np.nan)
    row = {"recording": 0, "name": name, **period, **endpoints, "kind": kind, "notes": reason}
    return pd.DataFrame([row])


def join_rows(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack and number the tables of single recordings, which may be of different kinds."""
    periods = [table["period"] for table in tables if "period" in table]
    dated = [period for period in periods if period.notna().any()]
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


# Notes


def find_warnings(recordings: Sequence[Recording], windows: WindowTable) -> dict[int, list[str]]:
    """Return the problems to warn of, by position, without a wrong scale that reading has named."""
    found = _find_problems(recordings, windows)
    for index, messages in found.items():
        if any(_READER_ON_SCALE in note for note in recordings[index].notes):
            found[index] = [message for message in messages if message not in _ON_SCALE]
    return found


def _find_problems(recordings: Sequence[Recording], windows: WindowTable) -> dict[int, list[str]]:
    """Return messages, by position, on each sensor that is faulty or not on an arm."""
    found = describe_faults(windows)
    for index, recording in enumerate(recordings):
        if site := _site_off_the_arm(recording.channels):
            found.setdefault(index, []).append(
                f"The sensor is at the site {site!r}, but the rules and cut points are for a "
                "wrist or hand. Its scores say nothing of the arm."
            )
    return found


@lru_cache(maxsize=64)
def _site_off_the_arm(channels: tuple[str, ...]) -> str:
    """Return the inertial channels' body site if it is known to be elsewhere, or else nothing."""
    sites = {
        part.location for part in map(parse_channel, channels) if part.sensor in ("acc", "gyro")
    }
    site = sites.pop() if len(sites) == 1 else ""
    return site if _OFF_THE_ARM.search(site) else ""


def _recording_notes(
    recordings: Sequence[Recording], windows: WindowTable, assessor: Assessor, faulty: Mask
) -> list[list[str]]:
    """Return each recording's notes: those from reading it, then what was left out and why."""
    notes = [list(recording.notes) for recording in recordings]
    for index, messages in _find_problems(recordings, windows).items():
        notes[index] += messages

    rates = np.array([recording.fs for recording in recordings])
    for index in np.flatnonzero(rates < max(_AMPLE_RATE, 2 * assessor.band[1])).tolist():
        notes[index].append(
            f"The sampling rate, {rates[index]:.3g} Hz, is low: tremor above "
            f"{rates[index] / 2:.3g} Hz cannot be measured, and harmonics may fold back into the "
            "band."
        )
    sensor_failed = windows["fault"] & int(Fault.STUCK | Fault.DEAD) != 0
    unworn = windows.seconds_of(~windows["worn"] & ~sensor_failed)
    for index in np.flatnonzero(unworn).tolist():
        notes[index].append(
            f"The device seems to have lain unworn for {_span(unworn[index])}; that is left out."
        )
    asleep = windows.seconds_of(windows["asleep"])
    for index in np.flatnonzero(asleep).tolist():
        notes[index].append(
            f"Sleep is left out of rest ({_span(asleep[index])} of the whole recording); to count "
            "it, pass keep_sleep=True."
        )
    for index in np.flatnonzero(windows.sleep_unknown & ~faulty).tolist():
        notes[index].append(
            "Sleep cannot be found without gravity on three axes, so any sleep counts as rest. "
            "To leave nights out, pass daytime=(8, 22)."
        )
    voluntary, rest = (windows.seconds_of(windows[name]) for name in ("voluntary", "rest"))
    for index in np.flatnonzero((voluntary > 0) & ~faulty).tolist():
        # With too little rest, the note on that names the remedy.
        remedy = _IF_REST_TEST if rest[index] >= assessor.min_seconds else ""
        notes[index].append(
            f"A rhythm amid movement is left out ({voluntary[index]:.0f} s): it may be made on "
            f"purpose, like brushing teeth.{remedy}"
        )
    return notes


def _explain_scores(endpoints: Columns, assessor: Assessor) -> dict[int, str]:
    """Return a note for each row whose score is missing, or is 0 in spite of visible tremor."""
    at_rest = assessor.kind == "rest"
    what = "rest" if at_rest else "of the task"
    seconds, needed = endpoints["rest_seconds"].tolist(), endpoints["needed_seconds"].tolist()
    notes = {}
    for row in np.flatnonzero(np.isnan(endpoints[SCORES[assessor.kind][0]])).tolist():
        if endpoints["enough"][row]:
            notes[row] = "A gyroscope alone cannot grade the tremor's amplitude; see rotation_deg."
            continue
        was_awake = not endpoints["sleep_hours"][row]
        unwatched = isinstance(assessor, RestTremorAssessor) and not assessor.supervised
        remedy = _IF_REST_TEST if unwatched and was_awake else ""
        notes[row] = (
            f"There is too little {what} to score: {seconds[row]:.1f} s, where "
            f"{round(needed[row], 1):g} s and {MIN_WINDOWS} windows are needed.{remedy}"
        )
    for row in np.flatnonzero(endpoints["hidden_seconds"]).tolist():
        hidden = endpoints["hidden_seconds"][row]
        share = 100 * hidden / seconds[row]
        reason = (
            f"under the floor of {assessor.min_constancy:g}% (min_constancy)"
            if share < assessor.min_constancy
            else "but most of the tremor is too faint to see"
        )
        notes[row] = (
            f"The score is 0 in spite of {hidden:.0f} s of visible tremor: that is {share:.2g}% "
            f"of the {'rest' if at_rest else 'task'}, {reason}."
        )
    return notes


def _explain_week(n_days: int, recording: Recording) -> str:
    first, last = WAKING_HOURS
    when = "awake" if recording.start_time is None else f"between {first}:00 and {last}:00"
    return (
        f"A week needs {DAYS_NEEDED} days with {HOURS_NEEDED} hours of wear {when}, and this one "
        f"has {n_days}. To see what there is, pass by='day'."
    )


def _span(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 2 * 3600 else f"{seconds / 3600:.1f} h"
