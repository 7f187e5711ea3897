"""The simulator, and loaders for public data sets and your own folder."""

from ._cohort import make_cohort
from ._pads import load_pads

__all__ = [
    "load_pads",
    "make_cohort",
]
