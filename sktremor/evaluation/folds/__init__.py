"""Splitting by subject, and fitting a model on each fold."""

from ._fitting import Problem, fit_folds, predict_folds
from ._outer_splits import (
    code_subjects,
    count_rows,
    make_folds,
    refuse_one_class,
    warn_of_duplicates,
)
from ._splits_inside_models import SubjectSplitter
