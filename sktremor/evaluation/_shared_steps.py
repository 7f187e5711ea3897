"""Running the steps that learn nothing once, instead of once in every fold.

The steps' own cache does not replace this, which also serves users' steps, arrays, recordings on
disk and data beyond the cache's limit, and which sends workers features in place of signals.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import get_tags

from .._utils.aliases import Estimator
from .._utils.routing import grid_name
from .._utils.rows import count_rows, take
from ..core import SignalStep, Target
from ..features import FeatureStep
from ..models import recording_columns, step_pools
from ._duplicates import iterate_rows, row_values

Names = Collection[str]
Path = tuple[int, ...]  # the positions that lead to a step, from the outermost estimator

_SEARCH = -1  # in a path, the step from a search to its estimator


@dataclass
class SharedSteps:
    """The data after the leading stateless steps, and the steps that were taken out."""

    X: Any
    removed: list[tuple[Path, Estimator]] = field(default_factory=list)

    def take_from(
        self, estimator: Estimator, keep_windows: bool, tuned: Names = (), path: Path = ()
    ) -> None:
        """Apply a clone's leading stateless steps, and leave "passthrough" in their place.

        ``tuned`` names the parameters that an outer search sets; their steps must stay.
        """
        if grid := grid_name(estimator):
            spaces = getattr(estimator, grid)
            keys = list(chain(*spaces)) if isinstance(spaces, list) else list(spaces)
            keys += [getattr(estimator, "resource", ""), *_within("estimator", tuned)]
            # A scorer other than a named one may look at windows.
            keep_windows |= not isinstance(getattr(estimator, "scoring", None), str | None)
            if all("__" in key for key in tuned):
                self.take_from(estimator.estimator, keep_windows, keys, (*path, _SEARCH))
        elif isinstance(estimator, Pipeline) and "steps" not in tuned:
            for index, (name, step) in enumerate(estimator.steps):
                tuned_within = _within(name, tuned)
                if name in tuned:
                    return
                if not hasattr(step, "fit"):
                    continue
                may_go = not tuned_within and index < len(estimator.steps) - 1
                if not may_go or (keep_windows and step_pools(step)) or not self._apply(step):
                    self.take_from(step, keep_windows, tuned_within, (*path, index))
                    return
                self.removed.append(((*path, index), step))
                estimator.steps[index] = (name, "passthrough")
        elif isinstance(estimator, ColumnTransformer) and "transformers" not in tuned:
            for index, (name, _, _) in enumerate(estimator.transformers):
                if name not in tuned:
                    self._take_from_branch(
                        estimator, keep_windows, _within(name, tuned), (*path, index)
                    )

    def _take_from_branch(
        self, joiner: ColumnTransformer, keep_windows: bool, tuned: Names, path: Path
    ) -> None:
        """Apply the leading stateless steps of a branch that is given a column of recordings."""
        name, branch, column = joiner.transformers[path[-1]]
        if not isinstance(column, str) or column not in recording_columns(self.X):
            return
        if not hasattr(branch, "fit") or (keep_windows and step_pools(joiner)):
            return
        if "steps" in tuned:
            return
        if not self.X.index.is_unique:
            self.X = self.X.reset_index(drop=True)
        is_pipeline = isinstance(branch, Pipeline)
        steps = branch.steps if is_pipeline else [(name, branch)]
        shared, n_done = SharedSteps(self.X[column]), 0
        for step_name, step in steps:
            is_tuned = (step_name in tuned or _within(step_name, tuned)) if is_pipeline else tuned
            if is_tuned or not hasattr(step, "fit") or not shared._apply(step):
                break
            n_done += 1
        if not n_done:
            return
        lookup = Precomputed(steps[n_done - 1][1], self.X.index, shared.X)
        if not is_pipeline:
            self.removed.append((path, branch))
            _put(joiner, path[-1:], lookup)
            return
        for position, (_, step) in enumerate(steps[:n_done]):
            self.removed.append(((*path, position), step))
            _put(branch, (position,), "passthrough")
        _put(branch, (n_done - 1,), lookup)

    def put_back(self, fitted: Estimator) -> Estimator:
        """Make a fold's model whole again, so that it takes the original ``X``."""
        for path, step in self.removed:
            _put(fitted, path, step)
        return fitted

    def _apply(self, step: Estimator) -> bool:
        leaves = _leaves(step)
        if not all(map(_claims_stateless, leaves)):
            return False
        if all(map(_keeps_rows_apart, leaves)):
            self.X = step.fit_transform(self.X)
            return True
        # The tag says that a step needs no fitting, not that it treats each row on its own.
        try:
            alone = clone(step)
            together = step.fit_transform(self.X)
            alone.fit(take(self.X, [0]))
            if count_rows(together) != count_rows(self.X):
                return False
            for index, row in enumerate(iterate_rows(together)):
                (single,) = iterate_rows(alone.transform(take(self.X, [index])))
                if single is not row and not np.array_equal(row_values(single), row_values(row)):
                    return False
        except Exception:  # it stays in the folds, which raise again if the fault is real
            return False
        self.X = together
        return True


class Precomputed(BaseEstimator):
    """Stands in for a shared step of a ColumnTransformer, and looks its output up by index."""

    def __init__(self, step: Estimator, index: pd.Index, output: Any) -> None:
        self.step = step
        self.index = index
        self.output = output

    def fit(self, X: pd.Series, y: Target | None = None) -> Self:
        """Learn nothing."""
        return self

    def transform(self, X: pd.Series) -> Any:
        """Return the stored rows."""
        rows = take(self.output, self.index.get_indexer(X.index))
        return rows.with_index(X.index) if hasattr(rows, "with_index") else rows

    def get_feature_names_out(self, input_features: Names | None = None) -> NDArray[np.object_]:
        """Return the step's names."""
        return self.step.get_feature_names_out(input_features)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: the step had the setting when it ran."""
        return self

    def get_params(self, deep: bool = True) -> dict[str, object]:
        """Hide the step, which takes no further part."""
        return {}

    def __sklearn_clone__(self) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


def _within(name: str, keys: Names) -> list[str]:
    return [key.removeprefix(f"{name}__") for key in keys if key.startswith(f"{name}__")]


def _leaves(step: Estimator) -> list[Estimator]:
    if isinstance(step, Pipeline | FeatureUnion):
        parts = step.steps if isinstance(step, Pipeline) else step.transformer_list
        return [leaf for _, part in parts if hasattr(part, "fit") for leaf in _leaves(part)]
    return [step]


def _claims_stateless(step: Estimator) -> bool:
    if hasattr(step, "fit_resample") or not hasattr(step, "__sklearn_tags__"):
        return False
    learns = isinstance(step, SignalStep) and type(step)._learn is not SignalStep._learn
    return not learns and not get_tags(step).requires_fit


def _keeps_rows_apart(step: Estimator) -> bool:
    is_ours = type(step).__module__.startswith("sktremor.")
    return is_ours and isinstance(step, SignalStep | FeatureStep)


def _put(estimator: Estimator, path: Path, step: Estimator) -> None:
    index, *rest = path
    if index == _SEARCH:
        _put(estimator.estimator, path[1:], step)
        _put(estimator.best_estimator_, path[1:], step)
    elif isinstance(estimator, ColumnTransformer):
        for attribute in {"transformers", "transformers_"} & vars(estimator).keys():
            branches = list(getattr(estimator, attribute))
            name, branch, column = branches[index]
            if rest:
                _put(branch, path[1:], step)
            else:
                branches[index] = (name, step, column)
                setattr(estimator, attribute, branches)
    elif rest:
        _put(estimator.steps[index][1], path[1:], step)
    else:
        estimator.steps[index] = (estimator.steps[index][0], step)
