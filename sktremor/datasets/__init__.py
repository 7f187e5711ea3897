"""The simulator, fetchers, and loaders for public data sets and your own folder or table."""

from ._add_tremor import add_tremor
from ._biostamp import load_biostamp
from ._cohort import make_cohort
from ._fetch import fetch_monipar, fetch_pads
from ._folder import load_folder
from ._monipar import load_monipar
from ._pads import load_pads
from ._table import load_table

__all__ = [
    "add_tremor",
    "fetch_monipar",
    "fetch_pads",
    "load_biostamp",
    "load_folder",
    "load_monipar",
    "load_pads",
    "load_table",
    "make_cohort",
]
