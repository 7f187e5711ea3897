"""File readers."""

from ._read import read_recording

__all__ = ["read_recording"]
