"""The data types, the assembly that makes them, and the base classes of the steps.

A module imports only from those before it:

- ``_channels``: names, units and sensors. ``_blocks``: a signal as a series of blocks.
- ``_gravity``, ``_sensor_checks`` and ``_repair``: what ``_assembly`` does to each page of raw
  rows. ``_frames`` brings DataFrames and arrays to it, as ``io`` brings files.
- ``_recording``, ``_windows`` and ``_annotations``: the public types.
- ``_stored``: recordings that stay on disk. ``_batches``: functions over many rows' windows.
- ``_inputs``: the forms that ``X`` may take. ``_base``: the steps.
"""

from ._annotations import UNKNOWN, Annotations, runs_of_values
from ._assemble_many import assemble_all
from ._assembly import SensorGroup, assemble
from ._base import SignalStep, Step
from ._batches import (
    BATCH_VALUES,
    iter_windows,
    iter_windows as map_in_turn,
    map_pieces,
    map_windows,
)
from ._blocks import Block, StartOver, first_page_rows, read_all, slice_samples
from ._channels import (
    EXAMINATION_TASKS,
    GRAVITY,
    SENSOR_NAMES,
    SENSORS,
    TASK_KINDS,
    Numbers,
    Sensor,
    Units,
    by_sensor,
    find_sensors,
    known_unit,
    likeliest_site,
    parse_channel,
    parse_unit,
    sensor_groups,
)
from ._frames import is_axis, is_frame, is_label_name, to_pandas
from ._gravity import find_unit, steady_levels
from ._history import (
    KEPT_PER_SECOND,
    format_band,
    keep_unfiltered,
    narrow_band,
    object_if_scaled,
    warn_outside_pass_band,
)
from ._inputs import (
    array_as_windows,
    as_fitted,
    as_recordings,
    as_rows,
    as_signal_windows,
    as_windows,
    check_rate,
    check_same_channels,
    check_same_rate,
    check_table_width,
    is_bare,
)
from ._joined_features import holds_windows
from ._recording import Recording, Unfiltered
from ._row_errors import NothingLeft, describe, naming_row, naming_row as naming
from ._signal_arrays import NO_RATE
from ._stored import (
    StoredRecording,
    StoredWindows,
    in_memory,
    in_pieces,
    is_long,
    open_blocks,
    watched,
)
from ._windows import Windows, WindowsList, row_index

__all__ = ["Annotations", "Recording", "SignalStep", "Windows"]
