"""Clinical endpoints of rest tremor."""

from .._utils.publishing import publish
from ._assess import (
    assess,
    check_model,
    default_pipeline,
    list_sources,
    load,
    tabulate,
    window_table,
)
from ._assessor import RestTremorAssessor
from ._detector import SpectralTremorDetector
from ._endpoints import COLUMNS
from ._periods import check_periods

__all__ = ["RestTremorAssessor", "SpectralTremorDetector", "assess"]

publish(__name__)
