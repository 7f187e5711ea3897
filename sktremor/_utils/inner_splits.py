"""Making the cross-validation inside an estimator split by group.

Calibration, stacking, feature elimination and the like have a ``cv``, but most take no groups.
For the length of one fit, each ``cv`` is replaced by a splitter that knows them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, csgraph
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.preprocessing import TargetEncoder
from sklearn.utils.validation import has_fit_parameter

from .rows import count_rows

Index = NDArray[np.intp]

DEFAULT_FOLDS = 5


def splitter_by_subject(n_splits: int, stratify: bool) -> Any:
    """Return what a number of folds means where people have several rows."""
    return (StratifiedGroupKFold if stratify else GroupKFold)(n_splits)


def split_quietly(cv: Any, X: Any, y: Any, groups: Any) -> list[tuple[Index, Index]]:
    """List the splits, without the warning that groups are ignored: the caller checks them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        rows = np.arange(len(groups))
        return [(rows[train], rows[test]) for train, test in cv.split(X, y, groups)]


class _RowSet(NamedTuple):
    groups: Index
    labels: Index | None


class _KnownRows:
    """The groups of the training rows, and of each subset of them that a split has handed on.

    An estimator nested in another sees such a subset, and is told nothing of where it came
    from. It is recognised by its length and its sequence of labels.
    """

    def __init__(self) -> None:
        self.sets: list[_RowSet] = []

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # clones of an estimator must see the subsets that are added later

    def find_groups(self, n_rows: int, y: Any) -> Index | None:
        labels = _code_labels(y)
        matches = [
            own.groups
            for own in self.sets
            if len(own.groups) == n_rows and _follows_from(labels, own.labels)
        ]
        return _merge_groups(matches) if matches else None


class GroupedSplits:
    """Stands in for the ``cv`` of the estimator called ``owner``."""

    def __init__(self, cv: Any, owner: str, stratify: bool, known: _KnownRows, warn: bool) -> None:
        self.cv = DEFAULT_FOLDS if cv is None else cv
        self.owner = owner
        self.stratify = stratify
        self.known = known
        self.warn = warn

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits."""
        if _is_share(self.cv):
            return 1
        if groups is None and X is not None:
            groups = self.known.find_groups(count_rows(X), y)
        if isinstance(self.cv, Integral):
            return self._count_folds(groups)
        return check_cv(self.cv).get_n_splits(X, y, groups)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Index, Index]]:
        """Yield the splits, and warn if a group cannot be kept on one side of them."""
        groups = self.known.find_groups(count_rows(X), y) if groups is None else _code(groups)
        if isinstance(self.cv, Real):
            splits = self._make_folds(X, y, groups)[: 1 if _is_share(self.cv) else None]
        elif groups is None:
            splits = list(check_cv(self.cv).split(X, y))
        else:
            splits = split_quietly(check_cv(self.cv), X, y, groups)
        if groups is None:
            self._warn("a step before it adds or drops rows, so their subjects are unknown")
            yield from splits
            return
        if any(np.isin(groups[test], groups[train]).any() for train, test in splits):
            few = "there are too few subjects of a class"
            self._warn(few if isinstance(self.cv, Real) else f"cv={self.cv!r} ignores them")
        labels = _code_labels(y)
        for train, _ in splits:
            self.known.sets.append(
                _RowSet(groups[train], None if labels is None else labels[train])
            )
        yield from splits

    def _count_folds(self, groups: Any) -> int:
        wanted = max(2, round(1 / self.cv)) if _is_share(self.cv) else int(self.cv)
        return wanted if groups is None else min(wanted, max(2, _code(groups).max() + 1))

    def _make_folds(self, X: Any, y: Any, groups: Index | None) -> list[tuple[Index, Index]]:
        n_folds = self._count_folds(groups)
        classes = _code_labels(y) if self.stratify else None
        if groups is not None and np.ptp(groups) > 0:
            splitter = splitter_by_subject(n_folds, classes is not None)
            splits = list(splitter.split(X, classes, groups))
            if classes is None or all(
                len(test) and np.isin(classes, classes[train]).all() for train, test in splits
            ):
                return splits
        return list(check_cv(n_folds, classes, classifier=self.stratify).split(X, classes))

    def _warn(self, reason: str) -> None:
        if self.warn and self.known.sets and not getattr(self.cv, "allow_overlap", False):
            _warn_of_mixing(self.owner, reason)

    def __repr__(self) -> str:
        return repr(self.cv)


def estimators_that_split(estimator: Any) -> Iterator[Any]:
    """Go through the estimators within, itself included, that cross-validate as they fit."""
    if isinstance(estimator, list | tuple | dict):
        for own in estimator.values() if isinstance(estimator, dict) else estimator:
            yield from estimators_that_split(own)
    elif hasattr(estimator, "get_params") and not isinstance(estimator, type | FrozenEstimator):
        settings = estimator.get_params(deep=False)
        if _minds_its_groups(estimator, settings):
            return
        if not isinstance(settings.get("cv", "prefit"), str):
            yield estimator
        yield from estimators_that_split(settings)


@contextmanager
def splitting_by_group(estimator: Any, y: Any, groups: Any, *, warn: bool) -> Iterator[None]:
    """Within this block, every ``cv`` inside the estimator keeps each group on one side."""
    owners = [] if groups is None else list(estimators_that_split(estimator))
    known, originals = _KnownRows(), []
    if owners:
        known.sets.append(_RowSet(_code(groups), _code_labels(y)))
        repeated = len(pd.unique(known.sets[0].groups)) < len(groups)
    for owner in owners:
        is_number = isinstance(owner.cv, Real | None)
        if (is_number and not repeated) or isinstance(owner.cv, GroupedSplits):
            continue
        name = type(owner).__name__
        if is_number and not _takes_splitter(owner):
            if warn:
                _warn_of_mixing(name, f"cv={owner.cv!r} ignores them")
            continue
        stratify = is_classifier(owner) or _wraps_classifier(owner)
        changes: dict[str, Any] = {"cv": GroupedSplits(owner.cv, name, stratify, known, warn)}
        if isinstance(owner, RidgeCV) and owner.cv is None and owner.scoring is None:
            changes["scoring"] = "neg_mean_squared_error"  # as without a cv; with one, it is R²
        originals.append((owner, {key: getattr(owner, key) for key in changes}))
        vars(owner).update(changes)
    try:
        yield
    finally:
        known.sets.clear()
        for owner, settings in originals:
            vars(owner).update(settings)


def _warn_of_mixing(owner: str, reason: str) -> None:
    warnings.warn(
        f"{owner} cross-validates inside itself without keeping subjects apart: {reason}. It may "
        "tune itself to recognise people, and its own scores are inflated; those of an outer "
        "split by subject stay valid. Give it a splitter such as StratifiedGroupKFold.",
        stacklevel=3,
    )


def _comes_from(estimator: Any, package: str) -> bool:
    return type(estimator).__module__.partition(".")[0] == package


def _minds_its_groups(estimator: Any, settings: dict[str, Any]) -> bool:
    ours = _comes_from(estimator, "sktremor") and has_fit_parameter(estimator, "groups")
    return ours and "param_grid" not in settings


def _takes_splitter(estimator: Any) -> bool:
    if isinstance(estimator, TargetEncoder):
        return False
    # A ridge model refuses a cv together with these.
    if any(getattr(estimator, name, False) for name in ("store_cv_results", "alpha_per_target")):
        return False
    return _comes_from(estimator, "sklearn") or hasattr(estimator, "refit")


def _wraps_classifier(estimator: Any) -> bool:
    inner = getattr(estimator, "estimator", None)
    return hasattr(inner, "__sklearn_tags__") and is_classifier(inner)


def _is_share(cv: Any) -> bool:
    """Tell whether ``cv`` is the share of rows to hold out once, as in threshold tuning."""
    return isinstance(cv, float)


def _code(values: Any) -> Index:
    return pd.factorize(np.asarray(values), sort=True)[0]


def _code_labels(y: Any) -> Index | None:
    return _code(y) if y is not None and np.isscalar(next(iter(y))) and np.ndim(y) == 1 else None


def _follows_from(labels: Index | None, source: Index | None) -> bool:
    """Tell whether ``labels`` could be ``source`` under other names, or with classes merged."""
    if labels is None or source is None:
        return True
    return bool((pd.Series(labels).groupby(source).nunique() == 1).all())


def _merge_groups(candidates: list[Index]) -> Index:
    """Return groups that keep together the rows that any of the candidates does."""
    first = candidates[0]
    if all(_follows_from(first, other) for other in candidates[1:]):
        return first
    rows = np.arange(len(first))
    leaders = [pd.Series(rows).groupby(own).transform("first") for own in candidates]
    links = (np.tile(rows, len(leaders)), np.concatenate(leaders))
    graph = coo_matrix((np.ones(len(links[0])), links), shape=(len(rows), len(rows)))
    return csgraph.connected_components(graph, directed=False)[1]
