"""What a model predicted, beside the truth."""

from ._from_models import (
    all_classes,
    check_target,
    choose_task,
    recording_outcomes,
    window_outcomes,
)
from ._outcomes import Array, Outcomes, join
from ._voting import merge_rows
