"""Finishing a table of windows with what only a whole recording shows: wear, tasks and faults."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ._endpoints import window_seconds
from ._faults import Fault, find_faults, signs_of_faults
from ._observations import Columns, Observations
from ._rest_rules import Margins
from ._voluntary import find_voluntary
from ._wear import find_heartbeat, find_unworn, signs_of_wear
from ._window_measures import MEASURES

# Columns with this prefix serve ``finish``, which drops them.
_SIGN = "_sign_"


def signs(seen: Observations) -> Columns:
    """Return the columns that ``finish`` needs."""
    return {
        _SIGN + name: own for name, own in (signs_of_wear(seen) | signs_of_faults(seen)).items()
    }


def signs_of_purpose(margins: list[Margins]) -> Columns:
    """Return the columns with which ``finish`` sets voluntary rhythms aside."""
    return {
        _SIGN + "rhythm": np.any([(own.peak > 0) & (own.evidence > 0) for own in margins], axis=0),
        _SIGN + "vigorous": np.any([own.vigorous > 0 for own in margins], axis=0),
        _SIGN + "doubtful": np.any([own.doubtful > 0 for own in margins], axis=0),
    }


def finish(table: pd.DataFrame, unworn_after: float | None, may_sleep: bool) -> pd.DataFrame:
    """Add ``seconds``, ``worn``, ``fault`` and ``voluntary``; count no window they rule out."""
    kept = {name: table[name].to_numpy() for name in table.columns if not name.startswith(_SIGN)}
    kept["seconds"] = window_seconds(table)
    kept["tremor"] = kept["tremor"].astype(np.int8)
    known = kept | {
        name.removeprefix(_SIGN): table[name].to_numpy()
        for name in table.columns
        if name.startswith(_SIGN)
    }
    unworn, fault = np.zeros(len(table), dtype=bool), np.zeros(len(table), dtype=np.int8)
    voluntary = np.zeros(len(table), dtype=bool)
    recording = kept["recording"]
    bounds = [0, *(np.flatnonzero(recording[1:] != recording[:-1]) + 1), len(table)]
    for first, stop in pairwise(bounds):
        own = {name: values[first:stop] for name, values in known.items()}
        if may_sleep and own["tremor"].any():
            heartbeat = find_heartbeat(own) & (own["tremor"] == 1)
            own["tremor"][heartbeat] = 0
            own["lively"] = own["lively"] | heartbeat
        if unworn_after is not None and own["seconds"].sum() >= unworn_after:
            unworn[first:stop] = find_unworn(own, unworn_after)
        fault[first:stop] = find_faults(own, unworn[first:stop])
        if "doubtful" in own and own["doubtful"].any():
            worn_rest = (own["rest"] == 1) & ~unworn[first:stop]
            voluntary[first:stop] = find_voluntary(own | {"rest": worn_rest})

    worn = ~unworn & (fault & int(Fault.STUCK | Fault.DEAD) == 0)
    kept["rest"] = ((kept["rest"] == 1) & worn & ~voluntary).astype(np.int8)
    kept["tremor"] *= worn & ~voluntary
    if voluntary.any():
        for name in ("rest_probability", "tremor_probability"):
            kept[name] = np.where(voluntary, np.minimum(kept[name], 1 - kept[name]), kept[name])
    for name in MEASURES:
        kept[name] = np.where(kept["tremor"] == 1, kept[name], np.nan)
    dead_gyroscope = fault & int(Fault.DEAD_GYROSCOPE) != 0
    kept["rotation_deg"][dead_gyroscope] = np.nan
    found = {"worn": worn.astype(np.int8), "fault": fault, "voluntary": voluntary.astype(np.int8)}
    return pd.DataFrame(kept | found, copy=False)
