"""Scorers, cross-validation by subject, statistics and searches."""

from ._evaluate import compare, evaluate
from ._results import Comparison, Evaluation
from ._searches import BayesianSearchCV, EvolutionSearchCV
from ._splits import RebalancedLeaveOneGroupOut
from .metrics import (
    dunn_test,
    equal_error_threshold,
    hanley_mcneil_test,
    recording_scorer,
    window_level_interval,
    window_scorer,
)
from .studies._clinical import (
    agreement_study,
    compare_conditions,
    limits_of_agreement,
    means_by_session,
    pair_with_ratings,
    reliability_study,
    treatment_study,
)
from .studies._importance import explain_prediction, importance_study
from .studies._permutation import permutation_study
from .studies._sites import band_study, transfer_study

__all__ = [
    "BayesianSearchCV",
    "Comparison",
    "Evaluation",
    "EvolutionSearchCV",
    "RebalancedLeaveOneGroupOut",
    "agreement_study",
    "band_study",
    "compare",
    "dunn_test",
    "equal_error_threshold",
    "evaluate",
    "explain_prediction",
    "hanley_mcneil_test",
    "importance_study",
    "permutation_study",
    "recording_scorer",
    "reliability_study",
    "transfer_study",
    "treatment_study",
    "window_level_interval",
    "window_scorer",
]
