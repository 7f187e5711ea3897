"""Finishing a table of windows with what only a whole recording shows: wear, sleep and faults."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ._endpoints import window_seconds
from ._faults import Fault, find_faults, signs_of_faults
from ._measures import MEASURES
from ._observations import Columns, Observations
from ._wear import find_heartbeat, find_unworn, signs_of_wear

# Columns with this prefix serve ``finish``, which drops them.
_SIGN = "_sign_"


def signs(seen: Observations) -> Columns:
    """Return the columns that ``finish`` needs."""
    return {
        _SIGN + name: own for name, own in (signs_of_wear(seen) | signs_of_faults(seen)).items()
    }


def finish(table: pd.DataFrame, unworn_after: float | None, may_sleep: bool) -> pd.DataFrame:
    """Add ``seconds``, ``worn`` and ``fault``, and count no window that they rule out."""
    kept = {name: table[name].to_numpy() for name in table.columns if not name.startswith(_SIGN)}
    kept["seconds"] = window_seconds(table)
    kept["tremor"] = kept["tremor"].astype(np.int8)
    known = kept | {
        name.removeprefix(_SIGN): table[name].to_numpy()
        for name in table.columns
        if name.startswith(_SIGN)
    }
    unworn, fault = np.zeros(len(table), dtype=bool), np.zeros(len(table), dtype=np.int8)
    bounds = np.flatnonzero(np.diff(kept["recording"], prepend=-1, append=-1))
    for first, stop in pairwise(bounds):
        own = {name: values[first:stop] for name, values in known.items()}
        if may_sleep and own["tremor"].any():
            heartbeat = find_heartbeat(own) & (own["tremor"] == 1)
            own["tremor"][heartbeat] = 0
            own["lively"] = own["lively"] | heartbeat
        if unworn_after is not None and own["seconds"].sum() >= unworn_after:
            unworn[first:stop] = find_unworn(own, unworn_after)
        fault[first:stop] = find_faults(own, unworn[first:stop])

    worn = ~unworn & (fault & int(Fault.STUCK | Fault.DEAD) == 0)
    kept["rest"] = ((kept["rest"] == 1) & worn).astype(np.int8)
    kept["tremor"] *= worn
    for name in MEASURES:
        kept[name] = np.where(kept["tremor"] == 1, kept[name], np.nan)
    dead_gyroscope = fault & int(Fault.DEAD_GYROSCOPE) != 0
    kept["rotation_deg"][dead_gyroscope] = np.nan
    return pd.DataFrame(kept | {"worn": worn.astype(np.int8), "fault": fault}, copy=False)
