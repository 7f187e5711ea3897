"""Telling a large tremor from a rhythm that is made on purpose, such as brushing teeth.

Both are vigorous and come with some slow movement, so a few seconds cannot tell them apart. A whole
recording can: a task is a short episode, while a tremor lasts, or also shows in a quiet arm.
"""

import numpy as np
from numpy.typing import NDArray

from ._observations import Columns

_LONGEST_TASK_SECONDS = 300.0
_SECONDS_BETWEEN_TASKS = 8 * 3600.0
_USUAL_SHARE = 0.5  # of the recording, or of its rest
_CLEAR_SHARE = 0.25  # of the vigorous tremor


def find_voluntary(own: Columns) -> NDArray[np.bool_]:
    """Tell which of one recording's windows of rest hold a rhythm that is made on purpose."""
    doubtful, tremor = own["doubtful"] & (own["rest"] == 1), own["tremor"] == 1
    if (doubtful & tremor).any() and _is_the_persons_tremor(own):
        return doubtful & ~tremor
    return doubtful


def _is_the_persons_tremor(own: Columns) -> bool:
    seconds, tremor = own["seconds"], own["tremor"] == 1
    total, tremor_seconds = seconds.sum(), seconds[tremor].sum()
    doubtful_seconds = seconds[tremor & own["doubtful"]].sum()

    throughout = tremor_seconds >= _USUAL_SHARE * total
    usual = (
        tremor_seconds >= _USUAL_SHARE * seconds[own["rest"] == 1].sum()
        and seconds[own["rhythm"]].sum() > _LONGEST_TASK_SECONDS
    )
    lasting = doubtful_seconds > _LONGEST_TASK_SECONDS * max(1, total / _SECONDS_BETWEEN_TASKS)
    vigorous_seconds = seconds[tremor & own["vigorous"]].sum()
    also_in_a_quiet_arm = doubtful_seconds <= (1 - _CLEAR_SHARE) * vigorous_seconds
    return bool(throughout or usual or lasting or also_in_a_quiet_arm)
