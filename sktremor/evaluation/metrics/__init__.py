"""Metrics, their intervals, and scorers for scikit-learn."""

from ._intervals import Estimate, bootstrap, draw_subjects, estimate, estimate_difference, interval
from ._lookup import METRICS, RATING_METRICS, as_metrics, choose_level, default_scoring, own_scorers
from ._paper_statistics import (
    dunn_test,
    equal_error_threshold,
    hanley_mcneil_test,
    holm,
    window_level_interval,
)
from ._sklearn_scorers import recording_scorer, window_scorer
from ._weighting import Metric, score_each
