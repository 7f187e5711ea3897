"""The data types and the base classes of the steps.

A row of ``X`` is a ``Recording`` until a ``Windower`` makes ``Windows`` of it, and ``Annotations``
label it in time. A ``SignalStep`` turns any form of ``X`` into recordings (``_inputs``), and
applies itself to each: unless it knows the result (``_cache``), or the recording stays on disk,
in which case it is queued (``_stored``). Read ``_recording``, ``_windows`` and ``_base`` first.

Only ``__all__`` is public. The imports below list, by topic, all that the other packages may
borrow. They are in the order in which the modules build on each other.
"""

# ruff: noqa: I001

# The data types; saved files name ``Unfiltered`` by this package
from ._recording import Recording, Unfiltered
from ._windows import Windows
from ._annotations import UNKNOWN, Annotations, runs_of_values

# The types of X and y
from ._aliases import Data, Row, Rows, Target

# Messages that name a row of X
from ._row_errors import NothingLeft, describe, naming_row, numbering_from

# What earlier steps did to a signal
from ._history import KEPT_PER_SECOND, keep_unfiltered, object_if_scaled
from ._history import format_band, narrow_band, warn_outside_pass_band

# Recordings that stay on disk, and functions over many rows' windows
from ._stored import StoredRecording, StoredWindows, in_memory, in_pieces, is_long, open_blocks
from ._stored import watched
from ._batches import map_pieces, map_windows
from ._window_spectra import RowsWithSpectra, run_beginnings, sensor_axes, spectra_by_row
from ._window_spectra import take_spectra

# The lists and arrays that steps return, in which rows pass through stock tools
from ._windows_list import WindowsList, holds_windows, row_index
from ._signal_arrays import NO_RATE

# From any form of X to rows, and checks that the rows agree
from ._assemble_many import assemble_all
from ._inputs import array_as_windows, as_fitted, as_recordings, as_rows, as_signal_windows
from ._inputs import as_windows, is_bare
from ._inputs import check_rate, check_same_channels, check_same_rate, check_table_width

# The base classes of the steps, and what they remember
from ._cache import FEATURES, cached, one_pass, settings_of
from ._base import SignalStep, Step

__all__ = ["Annotations", "Recording", "SignalStep", "Windows"]
