"""Searches that choose each candidate of a grid from the scores so far."""

import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import MetadataRequest

from ..._utils.checks import check_positive
from ..._utils.routing import candidate_group_params, warn_if_groups_are_ignored
from ..folds import SubjectSplitter

# Which of the grids, then a position in each of its lists.
Point = tuple[int, ...]

_RETRIES = 2
# How many proposals in a row may have been tried before a random point is taken instead.
PATIENCE = 10


class Trials:
    """The grid, and the score of each point tried."""

    def __init__(
        self, grids: list[dict[str, Any]], score: Callable[[dict[str, Any]], float]
    ) -> None:
        self.grids = grids
        self.shapes = [[len(values) for values in grid.values()] for grid in grids]
        self.scores: dict[Point, float] = {}
        self._score = score

    def score(self, point: Point) -> float:
        """Cross-validate a point, unless it has been; one that fails scores minus infinity."""
        if point not in self.scores:
            lists = self.grids[point[0]].items()
            score = self._score(
                {key: own[i] for (key, own), i in zip(lists, point[1:], strict=True)}
            )
            self.scores[point] = -np.inf if np.isnan(score) else score
        return self.scores[point]

    def draw_untried(self, rng: np.random.RandomState) -> Point:
        """Draw a new point, each grid being equally likely whatever its size."""
        while True:
            grid = rng.randint(len(self.grids))
            point = (grid, *(rng.randint(size) for size in self.shapes[grid]))
            if point not in self.scores:
                return point


class SequentialSearch(GridSearchCV):
    """Keeps all of ``GridSearchCV`` but the order in which candidates are tried."""

    n_iter: int
    random_state: Any
    cv: Any

    def _explore(self, trials: Trials, budget: int, rng: np.random.RandomState) -> None:
        """Score ``budget`` different points."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, **params: Any) -> Self:
        """Run the search, with every candidate on the same folds.

        Parameters
        ----------
        X : recordings or array
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations
            The labels.
        groups : array-like of shape (n_recordings,), optional
            The person in each recording, for the splits and for early stopping. It needs
            no metadata routing.
        **params : dict
            Passed to the estimator's ``fit``, named ``step__parameter`` for a pipeline.

        Returns
        -------
        self
            The fitted search.
        """
        check_positive("n_iter", self.n_iter, integer=True)
        cv, stratify = self.cv, is_classifier(self.estimator)
        splitter = cv if isinstance(cv, SubjectSplitter) else SubjectSplitter(cv, stratify, False)
        if groups is not None:
            params = candidate_group_params(self, groups) | params | {"groups": groups}
        elif cv is None or isinstance(cv, int):
            warnings.warn(
                "This search was given no groups, so a person may be on both sides of its splits. "
                "Pass groups to fit, or run it inside evaluate.",
                stacklevel=2,
            )
        # scikit-learn would split anew for each candidate, and a splitter may have no seed.
        self.cv = list(splitter.split(X, y, groups))
        try:
            with config_context(enable_metadata_routing=False):
                super().fit(X, y, **params)
        finally:
            self.cv = cv
        if np.isnan(self._followed(self.cv_results_)).all():
            raise ValueError(
                "Every candidate scored NaN, as AUC does on a fold with one class. "
                "Use fewer folds, StratifiedGroupKFold, or another metric."
            )
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for ``groups``, so that they arrive when metadata routing is enabled.

        Returns
        -------
        MetadataRequest
            The request.
        """
        warn_if_groups_are_ignored()
        request = MetadataRequest(owner=type(self).__name__)
        request.fit.add_request(param="groups", alias=True)
        return request

    def _followed(self, results: dict[str, Any]) -> Any:
        key = "mean_test_score" if "mean_test_score" in results else f"mean_test_{self.refit}"
        if key not in results:
            raise ValueError("With several metrics, refit must name the one to search for.")
        return results[key]

    # scikit-learn documents this method as the one for other searches to override.
    def _run_search(self, evaluate_candidates: Callable[..., dict[str, Any]]) -> None:
        failures = []

        def score(candidate: dict[str, Any]) -> float:
            try:
                results = _despite_lost_workers(evaluate_candidates, [candidate])
            except ValueError as error:
                # scikit-learn gives up when all the fits of one call fail: here, of one candidate.
                if self.error_score == "raise" or "fits failed" not in str(error):
                    raise
                failures.append(error)
                warnings.warn(f"{candidate} is left out.{error}", FitFailedWarning, stacklevel=2)
                return np.nan
            return float(self._followed(results)[-1])

        grid = ParameterGrid(self.param_grid)
        trials, budget = Trials(list(grid.param_grid), score), min(self.n_iter, len(grid))
        self._explore(trials, budget, check_random_state(self.random_state))
        if len(failures) == budget:
            raise failures[-1]


def _despite_lost_workers(run: Callable[..., dict[str, Any]], candidates: Any) -> dict[str, Any]:
    """Run again if cancelled, as Dask does when it loses the worker that holds the data."""
    for _ in range(_RETRIES):
        with suppress(CancelledError):
            return run(candidates)
    return run(candidates)
