import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    KFold,
    StratifiedGroupKFold,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sktremor import FFTFeatures, WindowClassifier, Windower
from sktremor.evaluation import BayesianSearchCV, EvolutionSearchCV, evaluate, window_scorer
from sktremor.pipelines import rey_diaz2024

both = pytest.mark.parametrize("Search", [EvolutionSearchCV, BayesianSearchCV])
GRID = [{"kernel": ["linear"], "C": [0.01, 1]}, {"C": [1, 10], "gamma": ["scale", 1.0]}, {}]


class Bowl(BaseEstimator):
    """Scores best where every parameter is 3."""

    def __init__(self, a=0, b=0, c=0, d=0):
        self.a, self.b, self.c, self.d = a, b, c, d

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return -sum(abs(value - 3) for value in self.get_params().values())


def run_bowl(search):
    search.set_params(cv=[([0], [1])]).fit([[0], [1]], [0, 1])
    return search.cv_results_


def scores_by_candidate(search):
    results = search.cv_results_
    names = (str(sorted(candidate.items())) for candidate in results["params"])
    return dict(zip(names, results["mean_test_score"], strict=True))


@both
def test_a_large_budget_equals_grid_search(table, Search):
    X, y, groups = table
    reference = GridSearchCV(SVC(), GRID, cv=StratifiedGroupKFold(3)).fit(X, y, groups=groups)
    search = Search(SVC(), GRID, cv=3, random_state=0).fit(X, y, groups=groups)
    assert len(search.cv_results_["params"]) == 7
    assert scores_by_candidate(search) == scores_by_candidate(reference)
    assert search.cv == 3
    assert pickle.loads(pickle.dumps(search)).score(X, y) == search.score(X, y)


@both
def test_later_candidates_beat_random_ones_and_repeat_with_a_seed(Search):
    search = Search(Bowl(), dict.fromkeys("abcd", range(10)), n_iter=50, random_state=0)
    results = run_bowl(search)
    # A random candidate scores -10.8 on average, and the mean of 20 has an SD of 0.8.
    assert results["mean_test_score"][-20:].mean() > -7
    assert run_bowl(clone(search))["params"] == results["params"]


def test_a_child_is_one_change_from_the_best_of_the_living():
    grid = dict.fromkeys("abcd", range(30))
    options = {"population_size": 4, "tournament_size": 4, "random_state": 0}
    results = run_bowl(EvolutionSearchCV(Bowl(), grid, **options))
    points = np.array([list(candidate.values()) for candidate in results["params"]])
    for child in range(4, 30):
        living, scores = points[child - 4 : child], results["mean_test_score"][child - 4 : child]
        assert 1 in (living[scores == scores.max()] != points[child]).sum(axis=1)


@both
def test_candidates_share_their_folds(table, Search):
    search = Search(SVC(), {"cache_size": [100, 200, 300]}, cv=GroupKFold(3, shuffle=True))
    assert np.ptp(search.fit(*table[:2], groups=table[2]).cv_results_["split0_test_score"]) == 0


@both
def test_leaks_are_not_silent(table, Search):
    X, y, groups = table
    with pytest.raises(ValueError, match="both training and test"):
        Search(SVC(), {"C": [1]}, cv=KFold(4)).fit(X, y, groups=groups)
    with pytest.warns(UserWarning, match="given no groups"):
        Search(SVC(), {"C": [1]}).fit(X, y)


@both
def test_nested_in_evaluate_and_in_routed_cross_validate(table, Search):
    X, y, groups = table
    search, cv = Search(SVC(), GRID, n_iter=3, cv=2, random_state=0), GroupKFold(2)
    with config_context(enable_metadata_routing=True):
        routed = cross_validate(search, X, y, cv=cv, params={"groups": groups})
    assert_allclose(evaluate(search, *table, cv).folds["accuracy"], routed["test_score"])


@both
def test_a_failing_candidate_does_not_end_the_search(table, Search):
    X, y, groups = table
    with pytest.warns(FitFailedWarning, match="left out"):
        assert Search(SVC(), {"C": [-1, 1]}).fit(X, y, groups=groups).best_params_ == {"C": 1}
    with pytest.warns(FitFailedWarning), pytest.raises(ValueError, match="'C' parameter"):
        Search(SVC(), {"C": [-1]}).fit(X, y, groups=groups)


def test_a_parameter_that_the_model_lacks_ends_the_search(table):
    search = EvolutionSearchCV(SVC(), [{"C": [1]}, {"c": [1]}])
    with pytest.raises(ValueError, match="Invalid parameter 'c'"):
        search.fit(*table[:2], groups=table[2])


@pytest.mark.filterwarnings("ignore")
def test_no_best_candidate_is_named_when_all_score_nan(table):
    search = EvolutionSearchCV(SVC(), {"C": [1, 2]}, cv=GroupKFold(30), scoring="roc_auc")
    with pytest.raises(ValueError, match="Every candidate scored NaN"):
        search.fit(*table[:2], groups=table[2])


def test_several_metrics_need_one_to_follow(table):
    search = EvolutionSearchCV(SVC(), GRID, n_iter=2, scoring=["accuracy", "roc_auc"], refit=False)
    with pytest.raises(ValueError, match="refit must name"):
        search.fit(*table[:2], groups=table[2])
    search.set_params(refit="roc_auc").fit(*table[:2], groups=table[2])
    assert search.best_score_ == search.cv_results_["mean_test_roc_auc"].max()


@pytest.mark.parametrize("Search", [GridSearchCV, EvolutionSearchCV, BayesianSearchCV])
def test_tuning_on_annotations(cohort, Search):
    model = make_pipeline(Windower(), FFTFeatures(pool=None), WindowClassifier(GaussianNB()))
    grid = {"windower__length": [1.28, 2.56]}
    search = Search(model, grid, cv=2, scoring=window_scorer("roc_auc", "rest"))
    data = cohort.data, cohort.annotations, cohort.groups
    result = evaluate(search, *data, 2, task="rest", return_estimator=True)
    for fold, fitted in enumerate(result.estimators):
        rows = result.predictions.query(f"fold == {fold}")
        assert_allclose(rows["end"] - rows["start"], fitted.best_params_["windower__length"])


def test_successive_halving_over_epochs(cohort):
    search = HalvingGridSearchCV(
        rey_diaz2024((0, 5.2), random_state=0),
        {"skorchspectralcnn__learning_rate": [1e-3, 1e-2]},
        resource="skorchspectralcnn__max_epochs",
        max_resources=2,
        factor=2,
        cv=2,
    )
    data = cohort.data, cohort.target, cohort.groups
    (fitted,) = evaluate(
        search, *data, [(range(12), range(12, 16))], return_estimator=True
    ).estimators
    assert fitted.n_resources_ == [1, 2]
    assert len(fitted.best_estimator_[-1].history_) == 2


def test_missing_optuna_gives_the_command(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(ImportError, match="pip install optuna"):
        BayesianSearchCV(SVC(), GRID).fit(*table[:2], groups=table[2])
