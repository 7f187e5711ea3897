"""What earlier steps have left of a signal's spectrum, so that later steps can object."""

import math
import warnings
from collections.abc import Sequence

from ._recording import Recording
from ._windows import Windows
from .inputs._conversion import describe

Band = tuple[float, float]


def narrow_band(band: Band, low: float | None, high: float | None) -> Band:
    """Return what is left of ``band`` after a filter; None leaves that side open."""
    old_low, old_high = band
    return max(old_low, float(low or 0.0)), min(old_high, float(high or math.inf))


def warn_outside_pass_band(
    rows: Sequence[Recording | Windows], needed: Band, purpose: str, remedy: str | None = None
) -> bool:
    """Warn once if a filter has cut into the band that a step reads, and tell whether it has.

    ``purpose`` finishes the sentence "... is filtered to 3.5–7.5 Hz, but", as in
    "TremorFeatures looks for tremor in 3–12 Hz".
    """
    needed_low, needed_high = needed
    for index, row in enumerate(rows):
        low, high = row.pass_band
        if low > needed_low or high < needed_high:
            remedy = remedy or f"Let the earlier steps pass {needed_low:g}–{needed_high:g} Hz."
            warnings.warn(
                f"{describe(index, row)} has been filtered to a pass band of "
                f"{format_band(row.pass_band)}, but {purpose}. {remedy}",
                UserWarning,
                stacklevel=3,
            )
            return True
    return False


def format_band(band: Band) -> str:
    """Word a band for a message."""
    low, high = band
    if low >= high:
        return "nothing"
    return f"{low:g} Hz and above" if math.isinf(high) else f"{low:g}–{high:g} Hz"
