"""Clinical endpoints of rest, postural and kinetic tremor.

``_observations`` takes each window's spectrum. ``_rest_rules`` and ``_action_rules`` find tremor
in it, and ``_measures`` sizes it. ``_wear`` and ``_faults`` rule windows out. ``_endpoints`` and
``_grades`` turn the rest into a row per recording.
"""

from ._action_assessor import ACTION_KINDS, ActionTremorAssessor
from ._assess import assess
from ._detector import SpectralTremorDetector
from ._endpoints import COLUMNS, KINDS, SCORES, columns_of
from ._models import (
    assessor_of,
    check_kind,
    check_model,
    choose_model,
    default_pipeline,
    grading_of,
    kind_of,
)
from ._periods import check_periods
from ._rest_assessor import RestTremorAssessor
from ._sources import list_sources, load
from ._tables import failed_row, join_rows, tabulate, window_table

__all__ = ["ActionTremorAssessor", "RestTremorAssessor", "SpectralTremorDetector", "assess"]
