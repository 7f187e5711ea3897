"""The names that io and datasets import from here, until they take them from the package."""

from .alignment import align
from .repair import regularize
from .sampled import Sampled, Values, between
from .steps import typical_step

__all__ = ["Sampled", "align", "between", "regularize", "typical_step", "without_stamps"]


def without_stamps(values: Values, fs: float) -> Sampled:
    """Take ``values`` as sampled at ``fs``, with gaps at missing cells."""
    return regularize(None, values, fs)
