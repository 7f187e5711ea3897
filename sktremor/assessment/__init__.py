"""Clinical endpoints of rest tremor."""

from ._assess import assess
from ._assessor import RestTremorAssessor

__all__ = ["RestTremorAssessor", "assess"]
