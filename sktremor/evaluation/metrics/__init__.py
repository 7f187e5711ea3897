"""Metrics, their intervals, and scorers for scikit-learn."""

from ._definitions import METRICS, Metric, score_each
from ._intervals import (
    estimate,
    estimate_difference,
    jackknife_weights,
    repeat_lacks_a_class,
    scale_of,
)
from ._paper_statistics import (
    dunn_test,
    equal_error_threshold,
    hanley_mcneil_test,
    holm,
    window_level_interval,
)
from ._scorers import (
    RATING_METRICS,
    Scoring,
    as_metrics,
    choose_level,
    default_scoring,
    our_scorers,
    recording_scorer,
    standard_names,
    window_scorer,
)
