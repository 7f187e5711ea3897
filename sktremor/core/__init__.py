"""The data types, and the base class of signal steps."""

from ._annotations import Annotations
from ._base import SignalStep, Step
from ._batches import BATCH_VALUES, map_in_turn, map_windows
from ._blocks import NeedsWholeRecording, NothingLeft, join_blocks, slice_samples
from ._channels import (
    GRAVITY,
    SENSOR_NAMES,
    SENSORS,
    Units,
    find_sensors,
    known_unit,
    parse_channel,
    parse_unit,
    sensor_groups,
)
from ._frozen import read_only
from ._intervals import runs_of_values
from ._label_tables import UNKNOWN
from ._pass_band import format_band, narrow_band, warn_outside_pass_band
from ._recording import Recording
from ._scaling import object_if_scaled
from ._stored import (
    StoredRecording,
    StoredWindows,
    in_memory,
)
from ._streaming import in_pieces, is_long, map_pieces, open_blocks, watched
from ._tasks import EXAMINATION_TASKS, TASK_KINDS
from ._unfiltered import KEPT_PER_SECOND, Unfiltered, keep_unfiltered
from ._windows import Windows, WindowsList
from .inputs._arrays import NO_RATE
from .inputs._as_fitted import as_fitted
from .inputs._consistency import check_same_channels, check_same_rate, check_table_width
from .inputs._conversion import (
    array_as_windows,
    as_recordings,
    as_rows,
    as_signal_windows,
    as_windows,
    check_rate,
    describe,
    is_bare,
    naming,
)
from .inputs._dataframes import is_axis, is_frame, is_label_name, to_pandas
from .inputs._indexed_rows import row_index
from .inputs._joined_features import holds_windows
from .intake._gravity import find_unit, steady_levels
from .intake._intake import Intake
from .intake._sensor import Numbers, Sensor, by_sensor

__all__ = ["Annotations", "Recording", "SignalStep", "Windows"]
