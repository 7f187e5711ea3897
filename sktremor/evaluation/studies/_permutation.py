"""Whether a model does better than it does on labels that were shuffled between people."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import Bunch, check_random_state
from sklearn.utils.parallel import delayed

from ..._utils.checks import check_positive
from ..._utils.rows import take
from ...models import is_annotated
from .._fitting import fold_fitter, gather, run_jobs, share_steps
from .._outcomes import Array, choose_task
from .._problem import Problem, check_problem, choose_folds, warn_of_untested
from ..metrics import as_metrics, estimate, our_scorers, scale_of, standard_names

# Scores that differ by less than this are tied.
_ROUNDING = 1e-12


def permutation_study(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any,
    cv: Any = None,
    *,
    scoring: Any = None,
    n_permutations: int = 200,
    level: str | None = None,
    pos_label: Any = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Bunch:
    """Test whether a model beats chance, by evaluating it again on shuffled labels.

    Labels are shuffled between people, and the folds and models are made anew each time. Leading
    steps that learn nothing, such as features, run once. scikit-learn's ``permutation_test_score``
    shuffles within each person instead, which leaves a diagnosis where it is.

    Parameters
    ----------
    estimator : estimator
        As for :func:`evaluate`.
    X, groups, cv : object
        As for :func:`evaluate`. A number of folds is much quicker than the default.
    y : array-like of shape (n_recordings,)
        Classes or scores. If anyone's differ between recordings, people who have equally many
        recordings swap all their labels, in order.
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
    cv = list(cv) if np.iterable(cv) else cv
    problem = check_problem([estimator], X, y, groups, cv, scoring=scoring, level=level, task=None)
    warn_of_untested(problem)
    orders = _shuffles(problem.y, problem.groups, n_permutations, check_random_state(random_state))
    template, shared = share_steps(estimator, problem)

    def jobs() -> Iterator[Any]:
        features = replace(problem, X=shared.X)
        yield delayed(_score)(template, features, scoring, pos_label)
        for order in orders:
            labels = take(problem.y, order)
            folds = choose_folds(cv, [estimator], problem.X, labels, problem.groups, False)
            yield delayed(_score)(
                template, replace(features, y=labels, folds=folds), scoring, pos_label
            )

    scores = np.array(run_jobs(jobs(), n_permutations + 1, "run", n_jobs, verbose, "Permutations"))
    is_loss = scale_of(names[0]) == "error" and not names[0].startswith("neg_")
    shortfall = (scores - scores[0]) if is_loss else (scores[0] - scores)
    # A score that is undefined counts against the model.
    p_value = np.nan if np.isnan(scores[0]) else np.mean(~(shortfall > _ROUNDING))
    return Bunch(score=float(scores[0]), null_scores=scores[1:], p_value=float(p_value))


def _shuffles(y: Any, groups: Array, n: int, rng: np.random.RandomState) -> list[Array]:
    """Return, for each permutation, the row whose label each row takes."""
    labels = pd.factorize(np.asarray(y))[0]
    rows_of = list(pd.Series(labels).groupby(groups).indices.values())
    has_one_label = all(np.ptp(labels[rows]) == 0 for rows in rows_of)
    # People who may swap labels: everybody, or else those with equally many rows.
    pools: dict[int, list[Array]] = {}
    for rows in rows_of:
        pools.setdefault(0 if has_one_label else len(rows), []).append(rows)
    mixed = [pool for pool in pools.values() if len({tuple(labels[rows]) for rows in pool}) > 1]
    if not np.ptp(labels) or 2 * sum(map(len, mixed)) < len(rows_of):
        raise ValueError(
            "Shuffling between people would leave most labels as they are: people have the same "
            "labels, or labels that vary over unequal numbers of recordings. For labels that "
            "vary within people, use sklearn.model_selection.permutation_test_score with groups."
        )
    orders = [np.arange(len(labels)) for _ in range(n)]
    for order in orders:
        for pool in mixed:
            for rows, donor in zip(pool, rng.permutation(len(pool)), strict=True):
                order[rows] = np.resize(pool[donor], len(rows))
    return orders


def _score(template: Any, problem: Problem, scoring: Any, pos_label: Any) -> float:
    """Cross-validate, and return the pooled score."""
    fit_fold = fold_fitter(template, problem, keep=False)
    by_task = gather([fit_fold(split)[0] for split in problem.folds.splits], problem)
    for scorer in our_scorers(scoring).values():
        pos_label = pos_label if scorer.pos_label is None else scorer.pos_label
    outcomes = by_task[choose_task(None, list(by_task))].with_positive(pos_label)
    (metric,) = as_metrics(scoring).values()
    return estimate(metric, "", outcomes, np.empty(0)).score
