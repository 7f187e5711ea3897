"""The data types, and the base class of signal steps."""

from .._utils.publishing import publish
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
from ._consistency import check_same_channels, check_same_rate, check_table_width
from ._frozen import read_only
from ._gravity import find_unit
from ._inputs import (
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
from ._intake import Intake
from ._intervals import runs_of_values
from ._joining import holds_windows
from ._label_tables import UNKNOWN
from ._levels import steady_levels
from ._pass_band import format_band, narrow_band, warn_outside_pass_band
from ._recording import Recording
from ._rows import row_index
from ._sensor import Numbers, Sensor, by_sensor
from ._stored import (
    StoredRecording,
    StoredWindows,
    in_memory,
    in_pieces,
    is_long,
    map_pieces,
    open_blocks,
    watched,
)
from ._tables import is_axis, is_frame, is_label_name, to_pandas
from ._tasks import EXAMINATION_TASKS, TASK_KINDS
from ._unfiltered import KEPT_PER_SECOND, Unfiltered, keep_unfiltered
from ._windows import Windows, WindowsList

__all__ = ["Annotations", "Recording", "SignalStep", "Windows"]

publish(__name__)
