"""Searches that choose each candidate of a grid from the scores so far."""

import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.utils import check_random_state, indexable
from sklearn.utils.metadata_routing import MetadataRequest

from .._utils.aliases import CV, Estimator, Seed
from .._utils.checks import check_positive
from .._utils.routing import fit_with_groups, warn_if_groups_are_ignored
from .._utils.splits import SubjectSplitter
from ..core import Data, Target
from ._outcomes import Array
from .metrics import Scoring

if TYPE_CHECKING:
    from optuna import Study, Trial

# Which of the grids, then a position in each of its lists.
Point = tuple[int, ...]
Grid = Mapping[str, Sequence[object]]
Candidate = dict[str, object]
Results = dict[str, Array]

_RETRIES = 2
# How many proposals in a row may have been tried before a random point is taken instead.
_PATIENCE = 10


class Trials:
    """The grid, and the score of each point tried."""

    def __init__(self, grids: list[Grid], score: Callable[[Candidate], float]) -> None:
        self.grids = grids
        self.shapes = [[len(values) for values in grid.values()] for grid in grids]
        self.scores: dict[Point, float] = {}
        self._score = score

    def score(self, point: Point) -> float:
        """Cross-validate a point, unless it has been; one that fails scores minus infinity."""
        if point not in self.scores:
            lists = self.grids[point[0]].items()
            score = self._score(
                {key: values[i] for (key, values), i in zip(lists, point[1:], strict=True)}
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
    random_state: Seed
    cv: CV

    def _explore(self, trials: Trials, budget: int, rng: np.random.RandomState) -> None:
        """Score ``budget`` different points."""
        raise NotImplementedError

    def fit(
        self, X: Data, y: Target | None = None, *, groups: ArrayLike | None = None, **params: object
    ) -> Self:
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
        X, y = indexable(X, y)
        if groups is not None:
            # This calls fit again, with splits of whole people in place of cv.
            return fit_with_groups(self, X, y, groups, overlap="refuse", params=params)
        cv = self.cv
        if cv is None or isinstance(cv, int):
            warnings.warn(
                "This search was given no groups, so a person may be on both sides of its splits. "
                "Pass groups to fit, or run it inside evaluate.",
                stacklevel=2,
            )
        # scikit-learn would split anew for each candidate, and a splitter may have no seed.
        self.cv = list(SubjectSplitter(cv, is_classifier(self.estimator)).split(X, y))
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

    def _followed(self, results: Results) -> Array:
        key = "mean_test_score" if "mean_test_score" in results else f"mean_test_{self.refit}"
        if key not in results:
            raise ValueError("With several metrics, refit must name the one to search for.")
        return results[key]

    # scikit-learn documents this method as the one for other searches to override.
    def _run_search(self, evaluate_candidates: Callable[..., Results]) -> None:
        failures = []

        def score(candidate: Candidate) -> float:
            # A parameter that the model lacks is the grid's fault, and raises here.
            clone(self.estimator).set_params(**clone(candidate, safe=False))
            try:
                results = _despite_lost_workers(evaluate_candidates, [candidate])
            except ValueError as error:
                # scikit-learn gives up when all the fits of one call fail: here, of one candidate.
                if self.error_score == "raise":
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


def _despite_lost_workers(run: Callable[..., Results], candidates: list[Candidate]) -> Results:
    """Run again if cancelled, as Dask does when it loses the worker that holds the data."""
    for _ in range(_RETRIES):
        with suppress(CancelledError):
            return run(candidates)
    return run(candidates)


class EvolutionSearchCV(SequentialSearch):
    """Search a grid by regularised evolution, splitting by subject.

    After a random first population, each new candidate is the winner of a tournament with
    one parameter changed, and it replaces the oldest member. The fitted attributes and
    methods are those of :class:`~sklearn.model_selection.GridSearchCV`.

    Parameters
    ----------
    estimator : estimator
        The model or pipeline to tune.
    param_grid : dict of lists, or list of them
        As for ``GridSearchCV``.
    n_iter : int, default=30
        The number of different candidates to try, or all if the grid has fewer.
    population_size : int, default=10
        How many of the latest candidates may become parents.
    tournament_size : int, default=3
        How many of those compete each time. More makes the search greedier.
    cv : splitter, int or iterable of (train, test), optional
        A number of folds of whole subjects, by default 5. A splitter that puts a person
        on both sides is refused.
    random_state : int or RandomState, optional
        Makes the choice of candidates repeatable.
    scoring, refit, n_jobs, verbose, error_score : object
        As for ``GridSearchCV``. ``n_jobs`` runs one candidate's folds at once.

    References
    ----------
    Yu et al. 2024, Electronics 13, 4638, which tunes its network this way.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.svm import SVC
    >>> from sktremor.evaluation import EvolutionSearchCV
    >>> X, y = make_classification(60, random_state=0)
    >>> grid = {"C": [0.1, 1, 10], "gamma": [0.01, 0.1, 1]}
    >>> search = EvolutionSearchCV(SVC(), grid, n_iter=6, population_size=3, random_state=0)
    >>> len(search.fit(X, y, groups=list(range(20)) * 3).cv_results_["params"])
    6
    """

    def __init__(
        self,
        estimator: Estimator,
        param_grid: Grid | Sequence[Grid],
        *,
        n_iter: int = 30,
        population_size: int = 10,
        tournament_size: int = 3,
        cv: CV = None,
        random_state: Seed = None,
        scoring: Scoring | None = None,
        refit: bool | str | Callable[[Results], int] = True,
        n_jobs: int | None = None,
        verbose: int = 0,
        error_score: float | Literal["raise"] = np.nan,
    ) -> None:
        super().__init__(estimator, param_grid, cv=cv, scoring=scoring, refit=refit)
        self.n_iter = n_iter
        self.population_size = population_size
        self.tournament_size = tournament_size
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.error_score = error_score

    def _explore(self, trials: Trials, budget: int, rng: np.random.RandomState) -> None:
        check_positive("population_size", self.population_size, integer=True)
        check_positive("tournament_size", self.tournament_size, integer=True)
        population: deque[Point] = deque(maxlen=self.population_size)
        for _ in range(budget):
            attempts = _PATIENCE if len(population) == self.population_size else 0
            children = (self._breed(population, trials, rng) for _ in range(attempts))
            untried = (child for child in children if child not in trials.scores)
            population.append(next(untried, ()) or trials.draw_untried(rng))
            trials.score(population[-1])

    def _breed(self, population: deque[Point], trials: Trials, rng: np.random.RandomState) -> Point:
        rivals = rng.permutation(len(population))[: self.tournament_size]
        grid, *genes = max((population[rival] for rival in rivals), key=trials.score)
        sizes = trials.shapes[grid]
        if mutable := [gene for gene, size in enumerate(sizes) if size > 1]:
            gene = rng.choice(mutable)
            genes[gene] = (genes[gene] + rng.randint(1, sizes[gene])) % sizes[gene]
        return (grid, *genes)


class BayesianSearchCV(SequentialSearch):
    """Search a grid with Optuna's tree-structured Parzen estimator, splitting by subject.

    It needs the ``optuna`` extra. A sorted list of numbers is taken as ordered, so that a
    good value speaks for its neighbours. The fitted attributes and methods are those of
    :class:`~sklearn.model_selection.GridSearchCV`.

    Parameters
    ----------
    estimator, param_grid, cv, random_state, scoring, refit, n_jobs, verbose, error_score : object
        As for :class:`EvolutionSearchCV`.
    n_iter : int, default=30
        The number of different candidates to try, or all if the grid has fewer. The first
        third of them, up to 10, are random.

    References
    ----------
    Ma et al. 2022, Comput. Methods Programs Biomed., which compares it with a grid search.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.svm import SVC
    >>> from sktremor.evaluation import BayesianSearchCV
    >>> X, y = make_classification(60, random_state=0)
    >>> grid = {"C": [0.1, 1, 10], "gamma": [0.01, 0.1, 1]}
    >>> search = BayesianSearchCV(SVC(), grid, n_iter=6, random_state=0)
    >>> len(search.fit(X, y, groups=list(range(20)) * 3).cv_results_["params"])
    6
    """

    def __init__(
        self,
        estimator: Estimator,
        param_grid: Grid | Sequence[Grid],
        *,
        n_iter: int = 30,
        cv: CV = None,
        random_state: Seed = None,
        scoring: Scoring | None = None,
        refit: bool | str | Callable[[Results], int] = True,
        n_jobs: int | None = None,
        verbose: int = 0,
        error_score: float | Literal["raise"] = np.nan,
    ) -> None:
        super().__init__(estimator, param_grid, cv=cv, scoring=scoring, refit=refit)
        self.n_iter = n_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.error_score = error_score

    def _explore(self, trials: Trials, budget: int, rng: np.random.RandomState) -> None:
        study = _new_study(min(10, budget // 3), rng.randint(2**31))
        repeats = 0
        while (tried := len(trials.scores)) < budget:
            if repeats >= _PATIENCE:
                grid, *genes = trials.draw_untried(rng)
                names = [f"{grid}:{key}" for key in trials.grids[grid]]
                study.enqueue_trial({"grid": grid, **dict(zip(names, genes, strict=True))})
            trial = study.ask()
            study.tell(trial, trials.score(_suggest(trial, trials.grids)))
            repeats = repeats + 1 if len(trials.scores) == tried else 0


def _new_study(n_random: int, seed: int) -> "Study":
    try:
        import optuna
    except ImportError:
        raise ImportError("BayesianSearchCV needs Optuna: pip install optuna.") from None
    sampler = optuna.samplers.TPESampler(n_startup_trials=n_random, seed=seed)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(direction="maximize", sampler=sampler)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _suggest(trial: "Trial", grids: list[Grid]) -> Point:
    grid = trial.suggest_categorical("grid", range(len(grids)))
    genes = []
    for key, values in grids[grid].items():
        if _is_ordered(list(values)):
            genes.append(trial.suggest_int(f"{grid}:{key}", 0, len(values) - 1))
        else:
            genes.append(trial.suggest_categorical(f"{grid}:{key}", range(len(values))))
    return (grid, *genes)


def _is_ordered(values: list[object]) -> bool:
    numbers = [value for value in values if isinstance(value, Real)]
    return sorted(numbers) in (values, values[::-1])
