"""The data types, and the base class of signal steps."""

from ._annotations import Annotations
from ._base import SignalStep
from ._recording import Recording
from ._windows import Windows

__all__ = ["Annotations", "Recording", "SignalStep", "Windows"]
