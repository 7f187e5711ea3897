"""File readers."""

from .._utils.publishing import publish
from ._cells import find_decimal, is_missing, is_number, plain
from ._dates import parse_times
from ._discover import found_entries, listed_entries, merge_entries
from ._headers import TIME_UNITS, parse_header
from ._index import Entry, find_index, list_entries, resolve
from ._lists import ANNOTATION_ROLES, INDEX_ROLES, check_filled, key_of, read_list, typed
from ._options import Options, chosen_sensors, units_by_sensor
from ._read import read_recording
from ._source import Source, as_text, check_file, naming
from ._write import write_atomically, write_csv

__all__ = ["read_recording"]

publish(__name__)
