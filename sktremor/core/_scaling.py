"""Objecting to a signal that has left its physical units."""

import warnings

from ._recording import Recording
from ._windows import Windows


def object_if_scaled(row: Recording | Windows, reason: str) -> None:
    """Raise if a ``SignalScaler`` has scaled the row, or warn if that may have been undone.

    ``reason`` finishes the sentence "it has been scaled, ...". As a bare array, or in a step of
    the user's own, the signal may have been given its units back.
    """
    if not row._scaled:
        return
    if not row._scale_in_doubt:
        raise ValueError(f"it has been scaled, {reason}")
    warnings.warn(f"The signal has been scaled, {reason}", UserWarning, stacklevel=3)
