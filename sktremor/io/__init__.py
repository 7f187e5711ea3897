"""Reading recordings from files, and the spreadsheets that list them.

``_decoding`` turns bytes into tables and knows no device. ``formats`` has a module for each
device, which says what its tables mean. ``_read`` leads from one to the other: ``_files`` finds a
path's tables, ``_table_sensors`` their sensors, and ``_sensor_choice`` those to read, which then go
through the assembly in ``_repair``. ``_succession`` puts consecutive files in order, and
``_joining`` reads them as one.
"""

from ._decoding.errors import prefix_errors
from ._decoding.source import as_text
from ._decoding.values import is_number, plain
from ._discover import found_entries, joined_by_folder, listed_entries, merge_entries
from ._index import Entry, find_index, list_entries, read_intervals, resolve
from ._options import Columns, FileOptions, ReaderOptions, Timezone
from ._read import FORMAT_NAMES, Paths, check_options, read_blocks, read_recording, read_whole
from ._sensor_choice import Chooser
from ._spreadsheets import INDEX_ROLES, check_filled, key_of, read_spreadsheet, typed
from ._write import write_atomically, write_csv

__all__ = ["read_recording"]
