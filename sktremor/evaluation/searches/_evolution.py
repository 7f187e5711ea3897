"""Regularised evolution, as a scikit-learn search."""

from collections import deque
from typing import Any

import numpy as np

from ..._utils.checks import check_positive
from ._base import PATIENCE, Point, SequentialSearch, Trials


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
        estimator: Any,
        param_grid: Any,
        *,
        n_iter: int = 30,
        population_size: int = 10,
        tournament_size: int = 3,
        cv: Any = None,
        random_state: Any = None,
        scoring: Any = None,
        refit: Any = True,
        n_jobs: int | None = None,
        verbose: int = 0,
        error_score: Any = np.nan,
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
            attempts = PATIENCE if len(population) == self.population_size else 0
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
