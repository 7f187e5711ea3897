"""When samples were taken, judged from sorted stamps that are batched, rounded or jittery."""

import numpy as np

from .batches import spread_batches
from .jitter import keep_jitter
from .lines import Clock
from .log import Tally
from .rounding import straighten
from .sampled import Times
from .steps import BATCH_SPACING, only, share, thin

# In seconds: a longer step is a pause, not the wait for a batch.
_LONGEST_WAIT = 2.5
_TIED_SHARE_OF_STEP = 0.25
_TIES_IN_BATCHES = 0.4


def recover_clock(times: Times, resolution: float, tally: Tally) -> Clock:
    """Return the likeliest time of each row; ``resolution`` is that of the stamps' data type."""
    steps = np.diff(times)
    if times[0] == times[-1]:
        raise ValueError("The time stamps never advance. Correct them, or drop them and pass fs=.")
    brief = only(steps, steps <= _LONGEST_WAIT)
    tied = steps <= min(BATCH_SPACING, _TIED_SHARE_OF_STEP * brief.mean() if brief.size else 0)
    if share(tied) > _TIES_IN_BATCHES:
        tally.add(
            "Time stamps came in batches of about {size:.3g} samples; the samples were taken as "
            "evenly spaced.",
            size=len(times) / ((~tied).sum() + 1),
        )
        return spread_batches(times, tied)
    usual = float(np.median(thin(only(steps, ~tied))))
    even = straighten(times, steps, usual, resolution, tally)
    return even or keep_jitter(times, steps, usual, tally)
