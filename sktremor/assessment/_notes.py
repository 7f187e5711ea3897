"""What a reader of the endpoints should know about each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import Recording
from ._base_assessor import Assessor
from ._endpoints import MIN_WINDOWS, SCORES
from ._faults import UNSCORED, Fault, describe_faults
from ._observations import Columns

NOTED_COLUMNS = ("seconds", "rest", "worn", "fault", "voluntary")
# 25 Hz, less the error of a device's clock.
_AMPLE_RATE = 24.0
# Of rest. A shorter rhythm could not have raised a score from 0.
_NOTABLE_SHARE = 0.1
_NOTABLE_SECONDS = 3.0
_IF_REST_TEST = " If all of it was a rest test, pass supervised=True."


class Notes(NamedTuple):
    """The notes on a whole recording, and whether they explain why it has no scores."""

    texts: list[str]
    unscored: bool


def recording_notes(recording: Recording, own: Columns, assessor: Assessor) -> Notes:
    """Return the notes from reading a recording, then those from its measured windows."""
    texts, nyquist = [*recording.notes, *describe_faults(own["fault"])], recording.fs / 2
    if recording.fs < _AMPLE_RATE or assessor.band[1] > nyquist:
        texts.append(
            f"The sampling rate, {recording.fs:.3g} Hz, is low: tremor above {nyquist:.3g} Hz "
            "cannot be measured, and harmonics may fold back into the band."
        )
    unworn = (own["worn"] == 0) & (own["fault"] & int(Fault.STUCK | Fault.DEAD) == 0)
    if unworn.any():
        minutes = own["seconds"][unworn].sum() / 60
        span = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.1f} h"
        texts.append(f"The device seems to have lain unworn for {span}; that is left out.")
    unscored = bool((own["fault"] & int(UNSCORED)).any())
    voluntary, rest = (own["seconds"][own[name] == 1].sum() for name in ("voluntary", "rest"))
    if voluntary > max(_NOTABLE_SHARE * rest, _NOTABLE_SECONDS) and not unscored:
        # With too little rest, the note on that names the remedy.
        remedy = _IF_REST_TEST if rest >= assessor.min_seconds else ""
        texts.append(
            f"A vigorous rhythm amid movement is left out ({voluntary:.0f} s): it may be made on "
            f"purpose, like brushing teeth.{remedy}"
        )
    return Notes(texts, unscored)


def shortage_notes(summary: pd.DataFrame, assessor: Assessor) -> list[list[str]]:
    """Return, for each row of endpoints, a note if its amplitude has no score."""
    score = summary[SCORES[assessor.kind][0]].to_numpy()
    # A gyroscope alone also leaves that score NaN, where it finds tremor.
    rotation_alone = summary["rotation_deg"].notna() & summary["displacement_cm"].isna()
    seconds = summary["rest_seconds"].to_numpy()
    short = np.isnan(score) & ((seconds < assessor.min_seconds) | ~rotation_alone.to_numpy())
    what = "rest" if assessor.kind == "rest" else "of the task"
    remedy = ""
    if assessor.kind == "rest" and not getattr(assessor, "supervised", False):
        remedy = _IF_REST_TEST
    notes: list[list[str]] = [[] for _ in seconds]
    for row in np.flatnonzero(np.isnan(score)):
        notes[row].append(
            f"There is too little {what} to score: {seconds[row]:.1f} s, where "
            f"{assessor.min_seconds:g} s and {MIN_WINDOWS} windows are needed.{remedy}"
            if short[row]
            else "A gyroscope alone cannot grade the tremor's amplitude; see rotation_deg."
        )
    return notes
