"""The simulator, and loaders for public data sets and your own folder or table."""

from ._add_tremor import add_tremor
from ._biostamp import load_biostamp
from ._cohort import make_cohort
from ._folder import load_folder
from ._pads import load_pads
from ._table import load_table

__all__ = [
    "add_tremor",
    "load_biostamp",
    "load_folder",
    "load_pads",
    "load_table",
    "make_cohort",
]
