"""Scorers, cross-validation by subject, statistics and searches."""

from ._evaluate import compare, evaluate
from ._results import Comparison, Evaluation
from ._scorers import recording_scorer, window_scorer

__all__ = ["Comparison", "Evaluation", "compare", "evaluate", "recording_scorer", "window_scorer"]
