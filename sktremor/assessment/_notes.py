"""The notes of each row of ``assess``: what was left out, and why a score is missing or 0."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._samples.channels import parse_channel
from .._utils.aliases import Positions
from .._utils.messages import Kind, Message, Option, message_of
from ..core import Recording
from ._assessors import Assessor, RestTremorAssessor
from ._endpoints import MIN_WINDOWS, SCORES
from ._faults import MESSAGES, UNSCORED, Fault, describe_faults, find_off_the_wrist
from ._nights import FULL_DAY_HOURS, find_days_without_a_night
from ._observations import Array, Columns, Keys, Mask
from ._periods import DAYS_NEEDED, HOURS_NEEDED, WAKING_HOURS
from ._window_table import WindowTable

_AMPLE_RATE = 24.0  # 25 Hz, less the error of a device's clock
_OFF_THE_ARM = re.compile(
    "(?<![a-z])(head|neck|chest|sternum|trunk|torso|back|lumbar|waist|hip|pelvis|sacrum|thigh|leg"
    "|knee|shank|shin|ankle|foot)(?![a-z])(?!.*(hand|wrist))",
    re.IGNORECASE,
)
_LONGEST_REST_TEST_SECONDS = 3600
_IF_REST_TEST = Message(" If all of it was a rest test, pass ", Option("supervised", True), ".")
_BY_DAY_ONLY = Message(" To leave nights out, pass ", Option("daytime", WAKING_HOURS), ".")


class Rows(NamedTuple):
    """The rows of a table, and the windows that make them up."""

    recordings: Sequence[Recording]
    windows: WindowTable
    keys: Keys  # each window's row, or -1 if it does not count
    recording: Positions  # of each row
    endpoints: Columns  # as ``summarize`` gives them, and for weeks ``valid_days``
    daytime: tuple[float, float] | None

    def seconds_of(self, chosen: Mask) -> Array:
        """Return the time in each row that the chosen windows stand for."""
        return self.windows.seconds_by(self.keys, len(self.recording), chosen)


def write_notes(rows: Rows, assessor: Assessor) -> list[list[str]]:
    """Return each row's notes: those of its whole recording, then those that fit it alone."""
    shared = _on_recordings(rows.recordings, rows.windows, assessor)
    notes = [list(shared[position]) for position in rows.recording.tolist()]
    for row, note in _on_time_left_out(rows):
        notes[row].append(note)

    # The note on a faulty sensor is all the explanation that its missing scores need.
    is_sound = rows.windows.count(rows.windows["fault"] & int(UNSCORED) != 0) == 0
    may_be_a_test = _may_be_rest_tests(rows.windows, assessor)[rows.recording]
    explanations = [
        *_on_nights_not_found(rows, assessor),
        *_on_voluntary_rhythms(rows, may_be_a_test),
        *_on_scores(rows, assessor, may_be_a_test).items(),
    ]
    for row, note in explanations:
        if is_sound[rows.recording[row]]:
            notes[row].append(note)
    return notes


# A whole recording


def find_warnings(recordings: Sequence[Recording], windows: WindowTable) -> dict[int, list[str]]:
    """Return the problems to warn of, by position, without a wrong scale that reading has named."""
    found = _find_problems(recordings, windows)
    for index, messages in found.items():
        if any(map(_is_on_scale, recordings[index].notes)):
            found[index] = [message for message in messages if not _is_on_scale(message)]
    return found


def _is_on_scale(note: str) -> bool:
    return message_of(note).kind is Kind.WRONG_SCALE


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


def _on_recordings(
    recordings: Sequence[Recording], windows: WindowTable, assessor: Assessor
) -> list[list[str]]:
    """Return each recording's notes from reading it, and those on its sensor."""
    notes = [list(recording.notes) for recording in recordings]
    for index, messages in _find_problems(recordings, windows).items():
        notes[index] += [message for message in messages if message is not MESSAGES[Fault.STUCK]]
    rates = np.array([recording.fs for recording in recordings])
    for index in np.flatnonzero(rates < max(_AMPLE_RATE, 2 * assessor.band[1])).tolist():
        notes[index].append(
            f"The sampling rate, {rates[index]:.3g} Hz, is low: tremor above "
            f"{rates[index] / 2:.3g} Hz cannot be measured, and harmonics may fold back into the "
            "band."
        )
    return notes


def _may_be_rest_tests(windows: WindowTable, assessor: Assessor) -> Mask:
    """Tell for which recordings ``supervised`` is sound advice; it counts all their time."""
    unwatched = isinstance(assessor, RestTremorAssessor) and not assessor.supervised
    is_brief = windows.seconds_of() <= _LONGEST_REST_TEST_SECONDS
    return unwatched & is_brief & (windows.count(~windows["worn"]) == 0)


# One row


def _on_time_left_out(rows: Rows) -> Iterator[tuple[int, str]]:
    windows = rows.windows
    for row in np.flatnonzero(rows.seconds_of(windows["fault"] & int(Fault.STUCK) != 0)).tolist():
        yield row, MESSAGES[Fault.STUCK]
    unworn = rows.seconds_of(find_off_the_wrist(windows))
    for row in np.flatnonzero(unworn).tolist():
        span = name_duration(unworn[row])
        yield row, f"The device seems to have lain unworn for {span}; that is left out."
    asleep = 3600 * rows.endpoints["sleep_hours"]
    for row in np.flatnonzero(asleep).tolist():
        fact = f"Sleep is left out of rest ({name_duration(asleep[row])}); to count it, pass "
        yield row, Message(fact, Option("keep_sleep", True), ".")


def _on_nights_not_found(rows: Rows, assessor: Assessor) -> Iterator[tuple[int, str]]:
    if not isinstance(assessor, RestTremorAssessor):
        return
    if assessor.supervised or assessor.keep_sleep or rows.daytime is not None:
        return
    windows = rows.windows
    missed = np.zeros(len(windows), dtype=bool)
    for index in np.flatnonzero(windows.seconds_of() >= 3600 * FULL_DAY_HOURS).tolist():
        missed[windows.rows_of(index)] = find_days_without_a_night(windows.of(index))
    unknown = windows.sleep_unknown[rows.recording]
    lacks_night = rows.seconds_of(missed & windows["rest"]) > 0
    in_doubt = rows.seconds_of(windows.sleep_in_doubt & windows["rest"])
    for row in np.flatnonzero(unknown | lacks_night | (in_doubt > 0)).tolist():
        if unknown[row]:
            fact = (
                "Sleep cannot be found without gravity on three axes, so any sleep counts as rest."
            )
        elif lacks_night[row]:
            fact = "No night was found in a full day of wear, so any sleep counts as rest."
        else:
            fact = (
                f"Some rest ({name_duration(in_doubt[row])}) may be sleep: the arm lay still for "
                "hours, but with tremor or stirs. If it is, the scores may be too low."
            )
        has_clock = rows.recordings[rows.recording[row]].start_time is not None
        remedy = _BY_DAY_ONLY if has_clock else ""
        yield row, Message(fact, remedy)


def _on_voluntary_rhythms(rows: Rows, may_be_a_test: Mask) -> Iterator[tuple[int, str]]:
    voluntary = rows.seconds_of(rows.windows["voluntary"])
    # With too little rest, the note on that names the remedy.
    needs_remedy = may_be_a_test & rows.endpoints["enough"]
    for row in np.flatnonzero(voluntary).tolist():
        fact = (
            f"A rhythm amid movement is left out ({name_duration(voluntary[row])}): it may be "
            "made on purpose, like brushing teeth."
        )
        yield row, Message(fact, _IF_REST_TEST if needs_remedy[row] else "")


def _on_scores(rows: Rows, assessor: Assessor, may_be_a_test: Mask) -> dict[int, str]:
    """Return a note for each row whose score is missing, or is 0 in spite of visible tremor."""
    endpoints, notes = rows.endpoints, {}
    # A row that is sleep or time unworn, but for a few seconds, already says so.
    windows = rows.windows
    awake = windows["worn"] & ~windows["asleep"]
    is_left_out = rows.seconds_of(awake) < np.minimum(
        rows.seconds_of(~awake), endpoints["needed_seconds"]
    )
    unscored = np.isnan(endpoints[SCORES[assessor.kind][0]]) & ~is_left_out
    for row in np.flatnonzero(unscored).tolist():
        notes[row] = _why_no_score(endpoints, row, assessor.kind, may_be_a_test[row])
    for row in np.flatnonzero(endpoints["hidden_seconds"]).tolist():
        notes[row] = _why_zero(endpoints, row, assessor)
    if "valid_days" in endpoints:
        for row in np.flatnonzero(endpoints["valid_days"] < DAYS_NEEDED).tolist():
            recording = rows.recordings[rows.recording[row]]
            notes[row] = _why_no_week(endpoints["valid_days"][row], recording)
    return notes


def _why_no_score(endpoints: Columns, row: int, kind: str, may_be_a_test: bool) -> str:
    if endpoints["enough"][row]:
        return "A gyroscope alone cannot grade the tremor's amplitude; see rotation_deg."
    what = "rest" if kind == "rest" else "of the task"
    fact = (
        f"There is too little {what} to score: {endpoints['rest_seconds'][row]:.1f} s, where "
        f"{round(endpoints['needed_seconds'][row], 1):g} s and {MIN_WINDOWS} windows are needed."
    )
    return Message(fact, _IF_REST_TEST if may_be_a_test else "")


def _why_zero(endpoints: Columns, row: int, assessor: Assessor) -> str:
    hidden = endpoints["hidden_seconds"][row]
    share = 100 * hidden / endpoints["rest_seconds"][row]
    what = "rest" if assessor.kind == "rest" else "task"
    if share < assessor.min_constancy:
        reason = f"under the floor of {assessor.min_constancy:g}% (min_constancy)"
    else:
        reason = "but most of the tremor is too faint to see"
    return (
        f"The score is 0 in spite of {name_duration(hidden)} of visible tremor: that is "
        f"{share:.2g}% of the {what}, {reason}."
    )


def _why_no_week(n_days: int, recording: Recording) -> str:
    first, last = WAKING_HOURS
    when = "awake" if recording.start_time is None else f"between {first}:00 and {last}:00"
    fact = (
        f"A week needs {DAYS_NEEDED} days with {HOURS_NEEDED} hours of wear {when}, and this one "
        f"has {n_days}. To see what there is, pass "
    )
    return Message(fact, Option("by", "day"), ".")


def name_duration(seconds: float) -> str:
    """Return a length of time in seconds, minutes or hours, whichever reads best."""
    if seconds < 300:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
