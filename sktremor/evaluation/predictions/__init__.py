"""What a model predicted, beside the truth."""

from ._from_models import choose_task, recording_outcomes, window_outcomes
from ._levelling import level_by_reference, level_by_test_rows
from ._outcomes import Array, Outcomes, join
from ._targets import all_classes, as_scores, check_target, keep_order
from ._voting import merge_rows
