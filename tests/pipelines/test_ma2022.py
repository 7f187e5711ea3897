import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import balanced_accuracy_score, recall_score
from sklearn.model_selection import ParameterSampler
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import threadpool_limits

from sktremor.datasets import make_cohort
from sktremor.models import HoldoutSelector
from sktremor.pipelines import MA2022_SPACES, ma2022

SELECTORS = ["pca", "low_variance", "mutual_information", "wrapper", "embedded"]
MODELS = [(name, None) for name in MA2022_SPACES] + [("knn", name) for name in SELECTORS]


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def cohort():
    settings = {"duration": 8, "fs": 100, "sensors": ["acc", "gyro", "mag"], "random_state": 0}
    cohort = make_cohort(150, n_sessions=1, diagnoses="ET", activities="posture", **settings)
    scores = cohort.metadata["severity_score"]
    cohort.target = np.select([scores < 2, scores < 3.1], ["mild", "moderate"], "severe")
    cohort.features = ma2022()[:-1].transform(cohort.data)
    return cohort


def held_out_score(model, X, y):
    """Train on the first 70 people, and test on the other 80. A dummy scores a third."""
    return balanced_accuracy_score(y[70:], model.fit(X[:70], y[:70]).predict(X[70:]))


@pytest.mark.parametrize(("estimator", "selector"), MODELS)
def test_learns_severity_but_not_shuffled_labels(estimator, selector, cohort):
    model = ma2022(estimator, selector=selector, random_state=0)[-1]
    assert held_out_score(model, cohort.features, cohort.target) > 0.5
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(restored.predict(cohort.features), model.predict(cohort.features))
    shuffled = np.random.default_rng(0).permutation(cohort.target)
    assert held_out_score(model, cohort.features, shuffled) < 0.45


def test_nine_axes_give_60_features(cohort):
    assert type(ma2022()) is Pipeline
    assert cohort.features[0].values.shape[1] == 60


def test_own_steps_on_bare_arrays(cohort):
    pipeline = ma2022(LogisticRegression(), selector=SelectKBest(k=4), fs=100)
    arrays, y = [row.data for row in cohort.data[:20]], cohort.target[:20]
    expected = clone(pipeline[-1]).fit(cohort.features[:20], y).predict_proba(cohort.features[:20])
    np.testing.assert_allclose(pipeline.fit(arrays, y).predict_proba(arrays), expected)
    assert pipeline[-1].estimator_["classifier"].n_features_in_ == 4


@pytest.mark.parametrize("selector", ["mutual_information", "embedded"])
def test_ranking_selectors_keep_six(selector, cohort):
    model = ma2022("knn", selector=selector)[-1].fit(cohort.features[:20], cohort.target[:20])
    assert model.estimator_["classifier"].n_features_in_ == 6


def test_subjects_reach_the_wrapper(cohort):
    class Spy(HoldoutSelector):
        def fit(self, X, y, groups=None):
            self.n_subjects_ = len(set(groups))
            return super().fit(X, y, groups)

    pipeline = ma2022("knn", selector=Spy(DecisionTreeClassifier()))
    pipeline.fit(cohort.data[:20], cohort.target[:20], windowclassifier__groups=np.arange(20) // 4)
    assert pipeline[-1].estimator_["selector"].n_subjects_ == 5


@pytest.mark.parametrize("estimator", MA2022_SPACES)
def test_a_point_of_each_space_fits(estimator, cohort):
    (params,) = ParameterSampler(MA2022_SPACES[estimator], 1, random_state=0)
    pipeline = ma2022(estimator, random_state=0)
    assert set(params) <= set(pipeline.get_params())
    model = pipeline.set_params(**params)[-1].fit(cohort.features[:15], cohort.target[:15])
    assert set(model.predict(cohort.features[:15])) <= set(cohort.target)


@pytest.mark.parametrize(
    "arguments", [{"estimator": "ensemble"}, {"estimator": Ridge()}, {"selector": "best"}]
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))} must be"):
        ma2022(**arguments)


def test_rusboost_grows_all_its_trees_on_uneven_overlapping_classes():
    y = np.repeat([0, 1], [150, 40])
    X = np.random.default_rng(0).normal(size=(190, 20)) + 0.3 * y[:, None]
    model = ma2022("rusboost", random_state=0, balance=False)[-1].fit(X, y)
    assert len(model.estimator_["classifier"].estimators_) == 94


def test_the_default_finds_a_rare_class():
    y = np.tile(np.repeat([0, 1], [240, 60]), 3)
    X = np.random.default_rng(0).normal(size=(900, 20)) + 0.4 * y[:, None]

    def recalls(**options):
        model = ma2022(random_state=0, **options)[-1].fit(X[:300], y[:300])
        return recall_score(y[300:], model.predict(X[300:]), average=None)

    assert min(recalls(balance=False)) < 0.4
    assert min(recalls()) > 0.6


def test_adaboost_does_not_stop_at_one_tree_on_a_small_study():
    y = np.repeat([0, 1], [45, 15])
    X = np.random.default_rng(0).normal(size=(60, 20)) + 0.5 * y[:, None]
    model = ma2022(random_state=0, balance=False)[-1].fit(X, y)
    assert len(model.estimator_["classifier"].estimators_) > 10
