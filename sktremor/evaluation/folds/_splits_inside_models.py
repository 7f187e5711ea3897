"""Keeping people apart in the cross-validation that an estimator runs inside itself."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._utils.inner_splits import split_quietly, splitter_by_subject
from ..._utils.routing import grid_name, group_params, is_search
from ...models import WindowModel
from ._outer_splits import Index, as_strata, refuse_overlap


class SubjectSplitter:
    """An inner search's ``cv``: a number of folds goes by subject, and a splitter is checked."""

    def __init__(self, cv: Any, stratify: bool, allow_overlap: bool) -> None:
        self.cv = 5 if cv is None else cv
        self.stratify = stratify
        self.allow_overlap = allow_overlap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits."""
        return check_cv(self.cv).get_n_splits(X, y, groups)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Index, Index]]:
        """Yield the splits, or raise at one that has a person on both sides."""
        strata = None if y is None else as_strata(y)
        stratify = self.stratify and strata is not None and strata.ndim == 1
        splitter = check_cv(self.cv, strata, classifier=stratify)
        if groups is None:
            yield from splitter.split(X, strata)
            return
        groups = np.asarray(groups)
        if isinstance(self.cv, Integral) and len(set(groups.tolist())) < len(groups):
            splitter = splitter_by_subject(int(self.cv), stratify)
        for train, test in split_quietly(splitter, X, strata, groups):
            if not self.allow_overlap:
                refuse_overlap(train, test, groups, f"The inner search's cv={self.cv!r}")
            yield train, test

    def __repr__(self) -> str:
        return f"{self.cv!r} (by subject)"


def guard_inner_splits(estimator: Any, *, repeated: bool, allow_overlap: bool) -> None:
    """Make a clone's searches split by subject; ``repeated`` says if anyone has several rows."""
    if isinstance(estimator, FrozenEstimator | type) or not hasattr(estimator, "get_params"):
        return
    if isinstance(estimator, Pipeline):
        inner = [step for _, step in estimator.steps]
    elif is_search(estimator):
        estimator.cv = SubjectSplitter(estimator.cv, is_classifier(estimator), allow_overlap)
        grid = grid_name(estimator)
        if grid and repeated and "groups" in group_params(estimator.estimator, None):
            _open_route(estimator, grid)
        inner = [estimator.estimator]
    elif has_fit_parameter(estimator, "groups"):
        inner = list(estimator.get_params(deep=False).values())
        repeated = repeated or isinstance(estimator, WindowModel)
    else:
        inner = []
    for own in inner:
        guard_inner_splits(own, repeated=repeated, allow_overlap=allow_overlap)


def _open_route(search: Any, grid: str) -> None:
    """Put the model in a pipeline, as a search keeps a bare ``groups`` for its splitter."""
    spaces = getattr(search, grid)
    renamed = [
        {f"model__{key}": values for key, values in space.items()}
        for space in (spaces if isinstance(spaces, list) else [spaces])
    ]
    setattr(search, grid, renamed if isinstance(spaces, list) else renamed[0])
    search.estimator = Pipeline([("model", search.estimator)])
    if getattr(search, "resource", "n_samples") != "n_samples":
        search.resource = f"model__{search.resource}"
