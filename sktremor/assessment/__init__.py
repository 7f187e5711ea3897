"""Clinical endpoints of rest, postural and kinetic tremor.

In the order of the work:

- ``_assess`` reads the recordings, and runs the ``_model``, which ends in one of ``_assessors``.
- ``_observations`` measures each window, and ``_rest_rules`` or ``_action_rules`` judge it.
- ``_window_table`` holds the results, in which ``_sleep_and_wear``, ``_nights`` and
  ``_faults`` rule time out.
- ``_periods`` groups the windows, ``_endpoints`` grades each group, and ``_tables`` lays the
  rows out with their ``_notes``.
"""

from ._assess import (
    NOT_JOINED,
    Source,
    Sources,
    assess,
    list_sources,
    load,
    needs_joining,
    without_row_name,
)
from ._assessors import ACTION_KINDS, ActionTremorAssessor, Assessor, RestTremorAssessor
from ._endpoints import SCORES, Grading
from ._faults import find_off_the_wrist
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
from ._notes import find_warnings, name_duration, write_notes
from ._periods import By, check_periods
from ._rest_rules import SpectralTremorDetector
from ._tables import failed_row, measure_rows, tabulate
from ._window_table import WindowTable

__all__ = ["ActionTremorAssessor", "RestTremorAssessor", "SpectralTremorDetector", "assess"]
