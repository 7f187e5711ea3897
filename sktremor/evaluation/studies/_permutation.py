"""Whether a model does better than it does on labels that were shuffled between people."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import Bunch, check_random_state

from ..._utils.checks import check_positive
from ..._utils.jobs import run_jobs
from ..._utils.rows import take
from ...models import is_annotated
from .._fitting import fold_jobs, gather, progress_bar, share_steps
from .._folds import make_folds, one_class_fault
from .._outcomes import Array, choose_task
from .._problem import Problem, check_problem, learns, warn_of_untested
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
        As for :func:`evaluate`. A number of folds is much quicker than the default. Do not pass
        an evaluation's ``splits``, which were made to suit the true labels.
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
    if np.iterable(cv):
        cv = list(cv)
        warnings.warn(
            "A list of splits cannot be made anew for shuffled labels. If it was rebalanced or "
            "stratified, as an evaluation's splits are, the p-value is too small: pass the same cv "
            "as to evaluate. Give splits that owe nothing to the labels as a PredefinedSplit.",
            stacklevel=2,
        )
    problem = check_problem([estimator], X, y, groups, cv, scoring=scoring, level=level, task=None)
    warn_of_untested(problem)
    orders = _shuffles(problem.y, problem.groups, check_random_state(random_state))
    template, shared = share_steps(estimator, problem)

    has_classes, is_trained = is_classifier(estimator), learns(estimator)

    def problems() -> Iterator[Problem]:
        yield replace(problem, X=shared.X)
        for order in orders:
            labels = take(problem.y, order)
            folds = make_folds(cv, problem.X, labels, problem.groups, has_classes, is_trained)
            # The true labels had to pass this check, so a shuffle that fails it is drawn again.
            if not (
                has_classes and is_trained and one_class_fault(folds.splits, labels, problem.groups)
            ):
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


def _shuffles(y: Any, groups: Array, rng: np.random.RandomState) -> Iterator[Array]:
    """Return endless permutations, each as the row whose label each row takes."""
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

    def shuffle(_: int) -> Array:
        order = np.arange(len(labels))
        for pool in mixed:
            for rows, donor in zip(pool, rng.permutation(len(pool)), strict=True):
                order[rows] = np.resize(pool[donor], len(rows))
        return order

    return map(shuffle, count())


def _score(template: Any, problem: Problem, scoring: Any, pos_label: Any) -> float:
    """Cross-validate, and return the pooled score."""
    by_task = gather([job()[0] for job in fold_jobs(template, problem, keep=False)], problem)
    for scorer in our_scorers(scoring).values():
        pos_label = pos_label if scorer.pos_label is None else scorer.pos_label
    outcomes = by_task[choose_task(None, list(by_task))].with_positive(pos_label)
    (metric,) = as_metrics(scoring).values()
    return estimate(metric, "", outcomes, np.empty(0)).score
