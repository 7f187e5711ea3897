"""Scorers, cross-validation by subject, statistics and searches."""

from ._clinical import agreement_study, treatment_study
from ._evaluate import compare, evaluate
from ._importance import importance_study
from ._results import Comparison, Evaluation
from ._scorers import recording_scorer, window_scorer
from ._searches import BayesianSearchCV, EvolutionSearchCV
from ._sites import band_study, transfer_study
from ._statistics import dunn_test, equal_error_threshold, hanley_mcneil_test, window_level_interval

__all__ = [
    "BayesianSearchCV",
    "Comparison",
    "Evaluation",
    "EvolutionSearchCV",
    "agreement_study",
    "band_study",
    "compare",
    "dunn_test",
    "equal_error_threshold",
    "evaluate",
    "hanley_mcneil_test",
    "importance_study",
    "recording_scorer",
    "transfer_study",
    "treatment_study",
    "window_level_interval",
    "window_scorer",
]
