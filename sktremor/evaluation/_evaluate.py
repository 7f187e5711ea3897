"""Cross-validation by subject."""

from collections.abc import Hashable, Mapping

from numpy.typing import ArrayLike
from sklearn.base import is_regressor

from .._utils.aliases import CV, Estimator, Seed
from ..core import Data, Target
from ._fitting import fit_folds
from ._problem import check_problem
from ._results import Comparison, Evaluation
from .metrics import RATING_METRICS, Scoring


def evaluate(
    estimator: Estimator,
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV = None,
    *,
    scoring: Scoring | None = None,
    level: str | None = None,
    task: str | None = None,
    pos_label: Hashable = None,
    allow_subject_overlap: bool = False,
    return_estimator: bool = False,
    n_resamples: int = 1000,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Evaluation:
    """Cross-validate a model on people it has not seen, with intervals over people.

    Each score is its metric on the predictions of all folds together, and no prediction is
    altered. Leading steps that learn nothing run once, not in every fold.
    ``groups`` reaches every inner ``cv``, such as that of a search or of calibration, and the early
    stopping of our networks and of histogram gradient boosting, with or without metadata routing.

    Parameters
    ----------
    estimator : estimator
        A classifier, regressor, pipeline or search. It is cloned for each fold. An inner
        search whose ``cv`` is a number or None splits by subject. One in which every candidate
        scores NaN is refused.
    X : recordings or array
        A row per recording, as ``estimator`` takes them; with covariates, a DataFrame.
    y : array-like of shape (n_recordings,) or list of Annotations
        Classes, scores, or labelled intervals. An ordered categorical keeps its order.
    groups : array-like of shape (n_recordings,)
        The person in each recording.
    cv : splitter, int or iterable of (train, test), optional
        By default, :class:`RebalancedLeaveOneGroupOut`. A number gives that many folds of whole
        subjects: stratified and rebalanced for classes, and otherwise dealt out in order of rating
        or of the task's share of time. Either tells people apart by their data, so pass a result's
        ``splits`` to use its folds for another ``X``. A splitter is followed exactly. With
        Annotations, a stratified splitter sees whether each recording has any of the rarest task.
    scoring : str, callable, list or dict, optional
        Each a metric as for :func:`window_scorer`, or a scorer made by it, which then sets
        the level and its own task. By default, the usual ones for the target.
    level : {"window", "recording", "subject"}, optional
        What is scored: by default windows for Annotations, else recordings. A subject
        takes the vote of their recordings, or the mean score. With Annotations, a
        recording or subject takes the truth and the decision of most of its windows.
    task : str, optional
        The task of the Annotations to score. By default the only one, or else ``"tremor"``.
        The folds are balanced for it.
    pos_label : label, optional
        The positive one of two classes. By default, the second in sorted or given order, with a
        warning if that plainly means health.
    allow_subject_overlap : bool, default=False
        Whether to accept a split with a person on both sides, which inflates scores.
    return_estimator : bool, default=False
        Whether to keep each fold's fitted model.
    n_resamples : int, default=1000
        The most replicates of the jackknife behind the 95% intervals; 0 for no intervals. Each
        leaves out one subject or, if there are more subjects than this, a random group of them.
    random_state : int or RandomState, default=0
        Seeds those groups. The model and the splitter have their own.
    n_jobs : int, optional
        Folds to run at once, on joblib's current backend.
    verbose : bool, default=True
        Whether to show progress once the folds have taken two seconds.
    sample_weight : array-like of shape (n_recordings,), optional
        Each recording's weight in training the last step. Scores count every row equally.

    Returns
    -------
    Evaluation
        Pooled ``scores``, ``predictions``, the ``splits``, and a paragraph on the ``method``.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import evaluate
    >>> cohort = make_cohort(8, duration=20, diagnoses=["HC", "PD"], random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(combine="power", log=True), GaussianNB())
    >>> evaluate(model, cohort.data, cohort.target, cohort.groups)
    16 recordings of 8 subjects, 8 folds, positive class 'PD'
    Rebalancing dropped 2 of each fold's training rows, and left 12.
    <BLANKLINE>
                       score    95% interval
    balanced_accuracy  ...
    """
    problem = check_problem(
        [estimator],
        X,
        y,
        groups,
        cv,
        scoring=scoring,
        level=level,
        task=task,
        pos_label=pos_label,
        allow_overlap=allow_subject_overlap,
        sample_weight=sample_weight,
        n_resamples=n_resamples,
        random_state=random_state,
    )
    run = fit_folds(estimator, problem, return_estimator, n_jobs, verbose)
    return Evaluation(run, scoring, task, pos_label)


def compare(
    estimators: Mapping[str, Estimator],
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV = None,
    *,
    scoring: Scoring | None = None,
    level: str | None = None,
    task: str | None = None,
    pos_label: Hashable = None,
    allow_subject_overlap: bool = False,
    return_estimator: bool = False,
    n_resamples: int = 1000,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Comparison:
    """Evaluate several models on the same folds, with paired intervals of their differences.

    Parameters
    ----------
    estimators : dict of str to estimator
        The models by name. The first is the baseline that the others are compared with.
        Classifiers and regressors of ratings are compared by kappa and the absolute error.
    X, y, groups, cv : object
        As for :func:`evaluate`. The data are split once, even if ``cv`` has no seed.
    scoring, level, task, pos_label, allow_subject_overlap : object
        As for :func:`evaluate`.
    return_estimator, n_resamples, random_state, n_jobs, verbose, sample_weight : object
        As for :func:`evaluate`.

    Returns
    -------
    Comparison
        One table of ``scores``, a ``method``, and each model's :class:`Evaluation` by name.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.dummy import DummyClassifier
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sktremor.evaluation import compare
    >>> X, y = make_classification(60, random_state=0)
    >>> models = {"chance": DummyClassifier(), "bayes": GaussianNB()}
    >>> result = compare(models, X, y, groups=range(60), cv=5, scoring="accuracy")
    >>> bool(result.scores.loc[("accuracy", "bayes"), "difference_low"] > 0)
    True
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise TypeError("Pass the models by name, as in {'svm': SVC(), 'forest': ...}.")
    if scoring is None and len(set(map(is_regressor, estimators.values()))) > 1:
        scoring = list(RATING_METRICS)
    problem = check_problem(
        list(estimators.values()),
        X,
        y,
        groups,
        cv,
        scoring=scoring,
        level=level,
        task=task,
        pos_label=pos_label,
        allow_overlap=allow_subject_overlap,
        sample_weight=sample_weight,
        n_resamples=n_resamples,
        random_state=random_state,
    )
    evaluations = {}
    for name, estimator in estimators.items():
        run = fit_folds(estimator, problem, return_estimator, n_jobs, verbose, str(name))
        evaluations[name] = Evaluation(run, scoring, task, pos_label)
    return Comparison(evaluations)
