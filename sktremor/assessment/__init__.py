"""Clinical endpoints of rest, postural and kinetic tremor.

In the order of the work:

- ``_assess`` reads the recordings, and runs the ``_model``, which ends in one of ``_assessors``.
- ``_observations`` measures each window, and ``_rest_rules`` or ``_action_rules`` judge it.
- ``_window_table`` holds the results, in which ``_sleep_and_wear`` and ``_faults`` rule time out.
- ``_periods`` groups the windows, ``_endpoints`` grades each group, and ``_tables`` adds notes.
"""

from ._assess import NOT_JOINED, assess, list_sources, load, needs_joining, without_row_name
from ._assessors import ACTION_KINDS, ActionTremorAssessor, RestTremorAssessor
from ._endpoints import SCORES
from ._model import (
    CutPoints,
    assessor_of,
    channel_chooser,
    check_kind,
    check_model,
    choose_model,
    default_pipeline,
    judge_windows,
    kind_of,
)
from ._periods import By, check_periods
from ._rest_rules import SpectralTremorDetector
from ._tables import failed_row, find_warnings, tabulate
from ._window_table import WindowTable

__all__ = ["ActionTremorAssessor", "RestTremorAssessor", "SpectralTremorDetector", "assess"]
