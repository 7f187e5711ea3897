"""Keeping people apart where an estimator tunes itself, and checking that it made a choice."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import is_classifier
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.metrics import check_scoring
from sklearn.preprocessing import TargetEncoder
from sklearn.utils.validation import has_fit_parameter

from .aliases import Estimator, Split
from .nested import comes_from, has_cv
from .rows import Rows, count_rows
from .splits import SubjectSplitter, has_repeats, on_both_sides, refuse_overlap
from .steps import is_search

# What to do when an inner split has a person on both sides; "refuse" holds only for a search.
# It is a context variable so that it passes through the ``fit`` of our own meta-estimators.
Overlap = Literal["refuse", "warn", "allow"]
overlap_rule: ContextVar[Overlap] = ContextVar("overlap", default="warn")

_SKLEARN_VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
_USE_A_SPLITTER = "Give it a splitter such as StratifiedGroupKFold."


class InnerSplits(NamedTuple):
    """What one estimator did in one fit."""

    name: str
    n_folds: int | None  # None unless it was given its splits
    mixes_people: bool


_log: ContextVar[list[InnerSplits] | None] = ContextVar("inner splits", default=None)


@contextmanager
def logging_inner_splits() -> Iterator[list[InnerSplits]]:
    """Collect the inner splits that this thread makes."""
    log: list[InnerSplits] = []
    token = _log.set(log)
    try:
        yield log
    finally:
        _log.reset(token)


def _note(estimator: Estimator, n_folds: int | None, mixes_people: bool) -> None:
    if (log := _log.get()) is not None:
        log.append(InnerSplits(type(estimator).__name__, n_folds, mixes_people))


def warn_of_mixing(estimator: Estimator, reason: str, remedy: str = _USE_A_SPLITTER) -> None:
    """Warn that an estimator's own splits have people on both sides, unless that is allowed."""
    _note(estimator, None, mixes_people=True)
    if overlap_rule.get() != "allow":
        action = "cross-validates" if has_cv(estimator) else "holds rows out"
        warnings.warn(
            f"{type(estimator).__name__} {action} inside itself without keeping subjects "
            f"apart: {reason}. It may tune itself to recognise people, and its own scores are "
            f"inflated; those of an outer split by subject stay valid. {remedy}",
            stacklevel=3,
        )


def splits_by_person(estimator: Estimator, rows: Rows) -> dict[str, object]:
    """Return the settings with which an estimator's ``cv`` keeps these rows' people apart."""
    if rows.groups is None or not has_cv(estimator):
        return {}
    cv, search = estimator.cv, is_search(estimator)
    is_number = isinstance(cv, Real | None)
    if is_number and not search and not has_repeats(rows.groups):
        return {}
    if is_number and not _takes_splits(estimator):
        warn_of_mixing(estimator, f"cv={cv!r} ignores them")
        return {}
    judged = getattr(estimator, "estimator", None)
    stratify = is_classifier(estimator) or (hasattr(judged, "fit") and is_classifier(judged))
    splitter = SubjectSplitter(cv, stratify, fewest_classes=2 if search else None)
    splits = list(splitter.split(rows.X, rows.y, rows.groups))
    _note(estimator, len(splits), mixes_people=False)
    if search and not is_number and overlap_rule.get() == "refuse":
        refuse_overlap(splits, rows.groups, f"The inner search's cv={cv!r}")
    elif on_both_sides(splits, rows.groups):
        few = "there are too few subjects of a class"
        warn_of_mixing(estimator, few if is_number else f"cv={cv!r} ignores them")
    if isinstance(estimator, RidgeCV) and cv is None and estimator.scoring is None:
        return {"cv": splits, "scoring": "neg_mean_squared_error"}  # with a cv, its default is R²
    return {"cv": splits}


def _takes_splits(estimator: Estimator) -> bool:
    if isinstance(estimator, TargetEncoder):
        return _SKLEARN_VERSION >= (1, 9)
    # A ridge model refuses a cv together with these.
    if any(getattr(estimator, name, False) for name in ("store_cv_results", "alpha_per_target")):
        return False
    return comes_from(estimator, "sklearn") or hasattr(estimator, "refit")


def hold_out_people(estimator: Estimator, rows: Rows) -> Split | None:
    """Return the rows to train on and to stop early by; or warn that people cannot be held out."""
    if not has_fit_parameter(estimator, "X_val"):
        remedy = "Turn early stopping off, and search for the number of iterations instead."
        warn_of_mixing(estimator, "its early stopping takes rows at random", remedy)
        return None
    share = estimator.validation_fraction
    if isinstance(share, Integral):
        share /= count_rows(rows.X)
    n_folds, stratify = round(1 / share), is_classifier(estimator)
    if stratify:  # so that every class is among those held out
        people_by_class = pd.Series(rows.groups).groupby(np.ravel(rows.y)).nunique()
        n_folds = min(n_folds, people_by_class.min())
    splitter = SubjectSplitter(max(2, n_folds), stratify)
    split = next(splitter.split(rows.X, rows.y, rows.groups))
    if on_both_sides([split], np.asarray(rows.groups)):
        reason = "there are too few subjects for early stopping"
        warn_of_mixing(estimator, reason, "Pass early_stopping=False.")
        return None
    return split


def object_to_no_choice(fitted: Estimator) -> None:
    """Object that every candidate scored NaN, since scikit-learn then takes the first."""
    message = (
        f"{type(fitted).__name__} tuned nothing: every candidate scored NaN, so it took the first. "
        "An AUC or a correlation is undefined in an inner fold of one class or one rating, as "
        "LeaveOneGroupOut makes. Give it folds that hold every class, such as cv=3 or "
        "StratifiedGroupKFold(3); or score by 'accuracy' or 'neg_mean_absolute_error'."
    )
    if overlap_rule.get() != "warn":
        raise ValueError(message)
    warnings.warn(message, stacklevel=2)


def scored_only_nan(fitted: Estimator) -> bool:
    """Tell whether the scores that an estimator kept of its candidates are all NaN."""
    learnt = vars(fitted)
    results = learnt.get("cv_results_")
    means = []
    if isinstance(results, dict):
        means = [values for key, values in results.items() if key.startswith("mean_test_")]
    if means and len(means[0]) == 1:
        return False  # there was nothing to choose
    if "best_score_" in learnt:
        means = [learnt["best_score_"]]
    elif isinstance(fitted, LogisticRegressionCV):
        scores = fitted.scores_
        by_class = scores.values() if isinstance(scores, dict) else [scores]
        means = [by_fold.mean(axis=0) for by_fold in by_class]
    return bool(means) and bool(np.isnan(means).all())


def is_unscorable(model: Estimator, scoring: object, tested: Rows) -> bool:
    """Tell whether a fitted model's score is undefined on these rows."""
    scorer = check_scoring(model, scoring)
    try:
        return bool(np.isnan(scorer(model, tested.X, tested.y)))
    except ValueError:  # which cross-validation turns into NaN
        return True
