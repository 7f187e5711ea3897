"""Bayesian optimisation, as a scikit-learn search."""

from numbers import Real
from typing import Any

import numpy as np

from ._base import PATIENCE, Point, SequentialSearch, Trials


class BayesianSearchCV(SequentialSearch):
    """Search a grid with Optuna's tree-structured Parzen estimator, splitting by subject.

    It needs the ``optuna`` extra. A sorted list of numbers is taken as ordered, so that a
    good value speaks for its neighbours. The fitted attributes and methods are those of
    :class:`~sklearn.model_selection.GridSearchCV`.

    Parameters
    ----------
    estimator : estimator
        The model or pipeline to tune.
    param_grid : dict of lists, or list of them
        As for ``GridSearchCV``.
    n_iter : int, default=30
        The number of different candidates to try, or all if the grid has fewer. The first
        third of them, up to 10, are random.
    cv : splitter, int or iterable of (train, test), optional
        A number of folds of whole subjects, by default 5. A splitter that puts a person
        on both sides is refused.
    random_state : int or RandomState, optional
        Makes the choice of candidates repeatable.
    scoring, refit, n_jobs, verbose, error_score : object
        As for ``GridSearchCV``. ``n_jobs`` runs one candidate's folds at once.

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
        estimator: Any,
        param_grid: Any,
        *,
        n_iter: int = 30,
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
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.error_score = error_score

    def _explore(self, trials: Trials, budget: int, rng: np.random.RandomState) -> None:
        study = _new_study(min(10, budget // 3), rng.randint(2**31))
        repeats = 0
        while (tried := len(trials.scores)) < budget:
            if repeats >= PATIENCE:
                grid, *genes = trials.draw_untried(rng)
                names = [f"{grid}:{key}" for key in trials.grids[grid]]
                study.enqueue_trial({"grid": grid, **dict(zip(names, genes, strict=True))})
            trial = study.ask()
            study.tell(trial, trials.score(_suggest(trial, trials.grids)))
            repeats = repeats + 1 if len(trials.scores) == tried else 0


def _new_study(n_random: int, seed: int) -> Any:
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


def _suggest(trial: Any, grids: list[dict[str, Any]]) -> Point:
    grid = trial.suggest_categorical("grid", range(len(grids)))
    genes = [
        trial.suggest_int(f"{grid}:{key}", 0, len(values) - 1)
        if _is_ordered(list(values))
        else trial.suggest_categorical(f"{grid}:{key}", range(len(values)))
        for key, values in grids[grid].items()
    ]
    return (grid, *genes)


def _is_ordered(values: list[Any]) -> bool:
    numbers = all(isinstance(value, Real) for value in values)
    return numbers and sorted(values) in (values, values[::-1])
