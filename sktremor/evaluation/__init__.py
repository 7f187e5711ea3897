"""Scorers, cross-validation by subject, statistics and searches."""

from ._scorers import recording_scorer, window_scorer

__all__ = ["recording_scorer", "window_scorer"]
