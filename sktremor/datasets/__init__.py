"""The simulator, and loaders for public data sets and your own folder."""

from .._utils.publishing import publish
from ._biostamp import load_biostamp
from ._cohort import make_cohort
from ._folder import load_folder
from ._pads import load_pads

__all__ = [
    "load_biostamp",
    "load_folder",
    "load_pads",
    "make_cohort",
]

publish(__name__)
