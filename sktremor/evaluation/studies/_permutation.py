"""Whether a model does better than it does on shuffled labels."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils import Bunch, check_random_state

from ..._utils.aliases import CV, Estimator, Positions, Seed
from ..._utils.checks import check_positive
from ..._utils.jobs import run_jobs
from ..._utils.rows import take
from ...core import Data, Target
from ...models import is_annotated
from .._fitting import fold_jobs, gather, progress_bar, share_steps
from .._folds import make_folds, one_class_fault
from .._outcomes import as_scores, check_target, choose_task
from .._problem import Problem, check_problem, learns, warn_of_untested
from .._splits import Cohort
from ..metrics import Scoring, as_metrics, estimate, our_scorers, scale_of, standard_names

# Scores that differ by less than this are tied.
_ROUNDING = 1e-12
# A warning is due if every shuffle keeps more than this share of the labels' variance in place.
_MUCH_KEPT = 0.5

# The rows of each of some people who may swap their labels.
Pool = list[Positions]


def permutation_study(
    estimator: Estimator,
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV = None,
    *,
    scoring: Scoring | None = None,
    n_permutations: int = 200,
    level: str | None = None,
    pos_label: Hashable = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Bunch:
    """Test whether a model beats chance, by evaluating it again on shuffled labels.

    People swap their labels, and labels that change between a person's visits, such as off and
    on, are also shuffled among those visits. The folds and models are made anew each time, and
    leading steps that learn nothing run once. scikit-learn's ``permutation_test_score`` shuffles
    only within each person, which leaves a diagnosis where it is.

    Parameters
    ----------
    estimator : estimator
        As for :func:`evaluate`.
    X, groups, cv : object
        As for :func:`evaluate`. A number of folds is much quicker than the default. Do not pass
        an evaluation's ``splits``, which were made to suit the true labels.
    y : array-like of shape (n_recordings,)
        Classes or scores. A person whose labels vary swaps them only with people who have equally
        many recordings. The test takes one person's recordings to be interchangeable, which
        consecutive pieces of one recording are not.
    scoring : str or callable, optional
        One metric, as for :func:`evaluate`; by default, balanced accuracy or Pearson's r. Lower
        is better for an error or a loss without ``neg_``, and higher for any other.
    n_permutations : int, default=200
        How often to shuffle. The smallest possible p-value is ``1 / (n_permutations + 1)``.
    level, pos_label, verbose : object
        As for :func:`evaluate`.
    random_state : int or RandomState, default=0
        Seeds the shuffling.
    n_jobs : int, optional
        Permutations to run at once.

    Returns
    -------
    Bunch
        ``score``, as :func:`evaluate` gives it; ``null_scores``, of shape (n_permutations,); and
        the one-sided ``p_value``: the share of all these scores that are as good as ``score``.

    References
    ----------
    Ojala and Garriga 2010, Permutation tests for studying classifier performance, J. Mach.
    Learn. Res. 11.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sktremor.evaluation import permutation_study
    >>> people = np.arange(16).repeat(2)
    >>> X = 8 * (people % 2)[:, None] + np.random.default_rng(0).normal(size=(32, 2))
    >>> study = permutation_study(GaussianNB(), X, people % 2, people, cv=4, n_permutations=19)
    >>> study.score, study.p_value
    (1.0, 0.05)
    """
    check_positive("n_permutations", n_permutations, integer=True)
    if is_annotated(y):
        raise ValueError(
            "Annotations belong to their recording's clock, and cannot be given to another "
            "person. Pass one label for each recording."
        )
    if scoring is None:
        scoring = "balanced_accuracy" if is_classifier(estimator) else "pearson_r"
    if len(names := list(standard_names(scoring).values())) > 1:
        raise ValueError(f"A permutation study tests one metric, but scoring has {len(names)}.")
    if np.iterable(cv):
        cv = list(cv)
        warnings.warn(
            "A list of splits cannot be made anew for shuffled labels. If it was rebalanced or "
            "stratified, as an evaluation's splits are, the p-value is too small: pass the same cv "
            "as to evaluate. Give splits that owe nothing to the labels as a PredefinedSplit.",
            stacklevel=2,
        )
    problem = check_problem(
        [estimator], X, y, groups, cv, scoring=scoring, level=level, task=None, pos_label=pos_label
    )
    warn_of_untested(problem)
    has_classes, is_trained = is_classifier(estimator), learns(estimator)
    cohort = Cohort(
        problem.X, problem.y, problem.groups, "classes" if has_classes else "mean", None
    )
    pools = _pool_people(cohort)
    _warn_if_pools_keep_the_labels(pools, cohort)
    rng = check_random_state(random_state)
    template, shared = share_steps(estimator, problem)

    def problems() -> Iterator[Problem]:
        yield replace(problem, X=shared.X)
        while True:
            labels = take(problem.y, _shuffle(pools, rng))
            folds = make_folds(cv, problem.X, labels, problem.groups, has_classes, is_trained)
            # The true labels had to pass this check, so a shuffle that fails it is drawn again.
            if has_classes and is_trained and one_class_fault(folds.splits, labels, problem.groups):
                continue
            yield replace(problem, X=shared.X, y=labels, folds=folds)

    n_runs = n_permutations + 1
    jobs = (
        partial(_score, template, run, scoring, pos_label) for run in islice(problems(), n_runs)
    )
    scores = np.array(run_jobs(jobs, n_jobs, progress_bar(n_runs, "run", "Permutations", verbose)))
    is_loss = scale_of(names[0]) == "error" and not names[0].startswith("neg_")
    shortfall = (scores - scores[0]) if is_loss else (scores[0] - scores)
    # A score that is undefined counts against the model.
    p_value = np.nan if np.isnan(scores[0]) else np.mean(~(shortfall > _ROUNDING))
    return Bunch(score=float(scores[0]), null_scores=scores[1:], p_value=float(p_value))


def _pool_people(cohort: Cohort) -> list[Pool]:
    """Group the people who may swap labels, in an order that owes nothing to names or positions.

    One label fits any number of rows, but labels that vary need as many rows as they came from.
    """
    labels = pd.factorize(check_target(cohort.y))[0]
    if not labels.any():
        raise ValueError("Every recording has the same label, so there is nothing to shuffle.")
    rank = cohort.person_ranks[cohort.person]
    rows_of = np.split(np.lexsort((cohort.row_ranks, rank)), np.bincount(rank).cumsum()[:-1])
    varying_sizes = {len(rows) for rows in rows_of if np.ptp(labels[rows])}
    pools: dict[int | None, Pool] = {}
    for rows in rows_of:
        pools.setdefault(len(rows) if len(rows) in varying_sizes else None, []).append(rows)
    return list(pools.values())


def _warn_if_pools_keep_the_labels(pools: list[Pool], cohort: Cohort) -> None:
    if cohort.has_classes:
        values = pd.get_dummies(check_target(cohort.y)).to_numpy(dtype=np.float64)
    else:
        values = as_scores(cohort.y).astype(np.float64)
    pooled = [values[np.concatenate(pool)] for pool in pools]
    shuffled = sum(len(part) * part.var(axis=0).sum() for part in pooled)
    if shuffled < (1 - _MUCH_KEPT) * len(values) * values.var(axis=0).sum():
        warnings.warn(
            "People whose labels vary can swap them only with those who have equally many "
            "recordings. Here that leaves most differences between people in place, so the p-value "
            "may be far too large. Give people equally many recordings, or one label each.",
            stacklevel=3,
        )


def _shuffle(pools: list[Pool], rng: np.random.RandomState) -> Positions:
    """Return the row whose label each row takes."""
    order = np.empty(sum(len(rows) for pool in pools for rows in pool), dtype=np.intp)
    for pool in pools:
        for rows, donor in zip(pool, rng.permutation(len(pool)), strict=True):
            order[rows] = np.resize(rng.permutation(pool[donor]), len(rows))
    return order


def _score(template: Estimator, problem: Problem, scoring: Scoring, pos_label: Hashable) -> float:
    """Cross-validate, and return the pooled score."""
    by_task = gather([job().by_task for job in fold_jobs(template, problem, keep=False)], problem)
    for scorer in our_scorers(scoring).values():
        pos_label = pos_label if scorer.pos_label is None else scorer.pos_label
    outcomes = by_task[choose_task(None, list(by_task))].with_positive(pos_label)
    (metric,) = as_metrics(scoring).values()
    return estimate(metric, "", outcomes, np.empty(0)).score
