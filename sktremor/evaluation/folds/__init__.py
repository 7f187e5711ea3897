"""Splitting by subject, and fitting a model on each fold."""

from ._fitting import fit_folds, predict_folds
from ._outer_splits import code_subjects
from ._problem import Problem, learns, pose
from ._splits_inside_models import SubjectSplitter
