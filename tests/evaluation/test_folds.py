"""evaluate chooses folds that do not lean, alters no prediction, and says what it did."""

import pickle
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config, metrics
from sklearn.base import BaseEstimator, RegressorMixin, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    GroupShuffleSplit,
    LeaveOneGroupOut,
    LeavePGroupsOut,
    cross_val_predict,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sktremor import BalancedKernelRidge, OrdinalClassifier, __version__
from sktremor.evaluation import RebalancedLeaveOneGroupOut, compare, evaluate

MODELS = [
    DummyClassifier(),
    LogisticRegression(C=1e-3),
    LogisticRegression(fit_intercept=False),
    GaussianNB(),
    SVC(),
    KNeighborsClassifier(3),
    DecisionTreeClassifier(random_state=0),
    Ridge(100),
    Ridge(fit_intercept=False),
    KernelRidge(kernel="rbf", gamma=2, alpha=0.1),
    SVR(),
    KNeighborsRegressor(3),
    DecisionTreeRegressor(random_state=0),
]


def scores(model, X, y, groups, cv=None, **options):
    return evaluate(model, X, y, groups, cv, n_resamples=0, **options).scores["score"]


def noise(n_rows, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, 3))


class Total(RegressorMixin, BaseEstimator):
    """What a wide kernel without an intercept comes to: the sum of the training ratings."""

    def fit(self, X, y):
        self.total_ = np.sum(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.total_)


@pytest.mark.filterwarnings("ignore:Plain leave-one-out", "ignore:.*nearly constant")
@pytest.mark.parametrize("cv", [None, 3, LeaveOneGroupOut()], ids=repr)
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_scores_are_metrics_of_the_predictions_that_scikit_learn_gives(model, cv):
    rng = np.random.default_rng(len(repr(model)))
    groups = rng.permutation(np.arange(10).repeat(rng.integers(2, 4, 10)))
    X, y = noise(len(groups)), groups % 2 if is_classifier(model) else groups % 5 * 1.0
    result = evaluate(model, X, y, groups, cv, n_resamples=0)
    found, predicted = result.scores["score"], cross_val_predict(model, X, y, cv=result.splits)
    assert_allclose(result.predictions["y_pred"], predicted)
    if is_classifier(model):
        method = "decision_function" if hasattr(model, "decision_function") else "predict_proba"
        ranking = cross_val_predict(model, X, y, cv=result.splits, method=method)
        ranking = ranking.reshape(len(y), -1)[:, -1]
        assert found["roc_auc"] == pytest.approx(metrics.roc_auc_score(y, ranking))
        assert found["accuracy"] == pytest.approx(metrics.accuracy_score(y, predicted))
    else:
        assert found["pearson_r"] == pytest.approx(np.corrcoef(y, predicted)[0, 1])
        assert found["mean_absolute_error"] == pytest.approx(np.abs(y - predicted).mean())


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("strategy", ["prior", "most_frequent"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dummy_scores_chance(strategy, n_classes):
    y, names = np.arange(12) % n_classes, ["balanced_accuracy", "roc_auc", "roc_auc_ovr"]
    found = scores(DummyClassifier(strategy=strategy), noise(12), y, range(12), scoring=names)
    assert_allclose(found, [1 / n_classes, 0.5, 0.5])


def test_every_fold_trains_on_the_same_number_of_each_class():
    rng = np.random.default_rng(0)
    groups = np.arange(14).repeat(rng.integers(1, 5, 14))
    y = rng.integers(3, size=len(groups))
    most = np.array([np.bincount(y[groups == k], minlength=3) for k in range(14)]).max(axis=0)
    for person, (train, test) in enumerate(RebalancedLeaveOneGroupOut().split(y, y, groups)):
        assert_array_equal(np.bincount(y[train]), np.bincount(y) - most)
        assert_array_equal(test, np.flatnonzero(groups == person))
        assert person not in groups[train]


@pytest.mark.parametrize("counts", [[3, 3, 3, 3, 3], [8, 4, 2, 1, 1], [0, 0, 0, 4, 9]])
def test_every_fold_of_ratings_has_the_same_mean_and_size(counts):
    y = np.repeat(np.arange(5.0), counts)
    splits = list(RebalancedLeaveOneGroupOut("mean").split(y, y, range(len(y))))
    assert_allclose([y[train].mean() for train, _ in splits], np.sort(y)[1:-1].mean())
    assert {len(train) for train, _ in splits} == {len(y) - 2}


@pytest.mark.filterwarnings("ignore:.*nearly constant", "ignore:.*one value for everybody")
@pytest.mark.parametrize("model", [DummyRegressor(), Total()], ids=repr)
@pytest.mark.parametrize("seed", range(6))
def test_rebalancing_never_leans_towards_the_rating(model, seed):
    rng = np.random.default_rng(seed)
    y = 100 + [rng.normal(size=15), rng.lognormal(size=15), rng.random(15) < 0.7][seed % 3]
    assert scores(model, noise(15), y * 1.0, range(15))["pearson_r"] <= 0


def test_people_whose_labels_are_alike_lose_no_rows():
    groups = np.arange(6).repeat(3)
    for y in (np.tile([0, 1, 1], 6), np.tile([0.1, 0.7, 2.5], 6)):
        splits = RebalancedLeaveOneGroupOut().split(y, y, groups)
        assert {len(train) for train, _ in splits} == {15}


def test_the_rows_that_are_dropped_do_not_depend_on_their_order():
    rng = np.random.default_rng(0)
    groups = np.arange(12).repeat(rng.integers(2, 6, 12))
    data, order = (noise(len(groups)), groups % 2, groups), rng.permutation(len(groups))
    first, second = (
        evaluate(GaussianNB(), *(values[rows] for values in data), n_resamples=0).predictions
        for rows in (slice(None), order)
    )
    assert_allclose(first["probability"][order], second["probability"])


@pytest.mark.parametrize("model", [GaussianNB(), Ridge()], ids=repr)
@pytest.mark.filterwarnings("error::UserWarning")
def test_scikit_learn_takes_the_default_splitter(model):
    groups, cv = np.arange(10).repeat(2), pickle.loads(pickle.dumps(RebalancedLeaveOneGroupOut()))
    X, y = noise(20), groups % 2 if is_classifier(model) else groups / 3
    expected = evaluate(model, X, y, groups).predictions["y_pred"]
    assert_allclose(cross_val_predict(model, X, y, groups=groups, cv=cv), expected)
    scoring = "neg_mean_absolute_error"
    search = GridSearchCV(model, {}, cv=cv, scoring=scoring).fit(X, y, groups=groups)
    with config_context(enable_metadata_routing=True):
        routed = cross_validate(model, X, y, cv=cv, scoring=scoring, params={"groups": groups})
    assert_allclose([search.best_score_, routed["test_score"].mean()], -abs(y - expected).mean())


def test_ratings_are_dealt_into_folds_in_order():
    y = np.random.default_rng(0).permutation(20) / 5
    result = evaluate(Ridge(), noise(20), y, range(20), cv=5)
    assert_allclose([y[test].mean() for _, test in result.splits], y.mean())


def test_dropping_many_rows_is_reported():
    groups = np.repeat(np.arange(22), [1] * 10 + [40] + [1] * 11)
    with pytest.warns(UserWarning, match="only 20 of its 60 training rows"):
        result = evaluate(GaussianNB(), noise(61), groups > 10, groups)
    for text in (repr(result), result.method):
        assert "dropped 1 to 40 of each fold's training rows, and left 20" in text


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_model_that_is_not_trained_loses_no_rows():
    X, y = noise(12), np.arange(12) % 2
    result = evaluate(FrozenEstimator(GaussianNB().fit(X, y)), X, y, range(12))
    assert {len(train) for train, _ in result.splits} == {11}


def test_plain_leave_one_out_gives_the_true_number_and_the_remedy():
    with pytest.warns(UserWarning, match="RebalancedLeaveOneGroupOut"):
        found = scores(
            DummyClassifier(), noise(12), np.arange(12) % 2, range(12), LeaveOneGroupOut()
        )
    assert found["accuracy"] == found["roc_auc"] == 0


def test_a_nearly_constant_regressor_is_reported():
    y = np.random.default_rng(0).lognormal(size=15)
    with pytest.warns(UserWarning, match="nearly constant.* Judge it by an error"):
        result = evaluate(Ridge(1e6), noise(15), y, range(15))
    assert result.scores.at["pearson_r", "score"] < -0.3
    with pytest.warns(UserWarning, match="mean: The model predicts one value"):
        both = compare(
            {"mean": DummyRegressor(), "line": Ridge()}, noise(15), y.argsort() % 5, range(15)
        )
    assert both["mean"].scores.at["pearson_r", "score"] == 0
    assert "mean: The model predicts one value" in repr(both)


@pytest.mark.parametrize("cv", [None, GroupKFold(3)], ids=repr)
def test_a_class_that_one_person_has_is_reported_once(cv):
    y = np.array(["ET"] + ["HC", "PD"] * 6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = evaluate(KNeighborsClassifier(1), noise(13), y, range(13), cv)
    assert ["Merge such a class" in str(warning.message) for warning in caught] == [True]
    assert result.subjects.loc[0, "accuracy"] == 0


def test_small_splits_that_lack_a_class_do_not_reward_the_commonest():
    y, cv = np.arange(9) % 3 == 0, LeavePGroupsOut(2)
    model = DummyClassifier(strategy="constant", constant=0)
    assert scores(model, noise(9), y.astype(int), range(9), cv)["balanced_accuracy"] == 0.5


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_method_names_what_was_done(table):
    result = evaluate(GaussianNB(), *table)
    for part in (
        "90 recordings of 30 people (people by class: HC: 15, PD: 15)",
        "30 folds of leave-one-subject-out",
        "surplus at random",
        "Nadeau and Bengio",
        f"sktremor {__version__}",
        "Austin, Pe'er and Korem",
        "dropped 3 of each fold's training rows, and left 84",
        "balanced accuracy, accuracy, sensitivity, specificity and the area under",
        "'PD' as the positive class",
        "Korn and Graubard",
    ):
        assert part in result.method
    ratings = evaluate(Ridge(), table[0], table[0][:, 0], table[2], 5, n_resamples=10).method
    assert "dealt out in order of mean rating" in ratings
    assert "each of 10 random groups" in ratings
    assert "Fisher's z" in ratings
    assert not any(word in ratings for word in ("Korn", "Austin", "dropped"))


def test_the_method_is_true_of_other_designs(table):
    X, y, groups = table
    one_split = evaluate(GaussianNB(), *table, GroupShuffleSplit(1, test_size=9, random_state=0))
    assert "We used 1 fold of" in one_split.method
    assert "Nadeau" not in one_split.method
    assert "computed over 27 recordings" in one_split.method
    assert "over 30 people" in evaluate(GaussianNB(), *table, 3, level="subject").method
    for n_tested, pools in [(2, True), (20, False)]:
        cv = GroupShuffleSplit(6, test_size=n_tested, random_state=0)
        result = evaluate(GaussianNB(), X, y, groups, cv, scoring="balanced_accuracy")
        assert ("pooled the repeats" in result.method) == pools
        parts = result.predictions.groupby(result.predictions["repeat"] * (not pools))
        each = [metrics.balanced_accuracy_score(part.y_true, part.y_pred) for _, part in parts]
        assert result.scores["score"].item() == pytest.approx(np.mean(each))


@pytest.mark.filterwarnings("error::UserWarning")
def test_balancing_grades_as_classes_tells_a_regressor_nothing_of_the_tested_one():
    y, cv = np.repeat([0.0, 1, 2, 4], [10, 6, 3, 2]), RebalancedLeaveOneGroupOut("classes")
    splits = evaluate(Ridge(), noise(21), y, range(21), cv).splits
    assert len({tuple(np.sort(y[train])) for train, _ in splits}) == 1


@pytest.mark.parametrize("model", [OrdinalClassifier(Ridge()), BalancedKernelRidge()], ids=repr)
def test_scikit_learn_repeats_a_model_that_splits_inside_if_it_is_given_the_groups(model):
    groups = np.arange(12).repeat(3)
    X, y = noise(12)[groups] + noise(36), groups % 3
    result = evaluate(model, X, y, groups, 3, n_resamples=0)
    stock = cross_val_predict(model, X, y, cv=result.splits, params={"groups": groups})
    assert_allclose(result.predictions["y_pred"], stock)


class NotesTheFilters(Total):
    def fit(self, X, y):
        self.filters_, self.config_ = warnings.filters, get_config()
        return super().fit(X, y)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_folds_get_the_callers_settings_and_threads_leave_the_warning_filters_alone(backend):
    warnings.filterwarnings("ignore", "The (model predicts|predictions are)")
    before = list(warnings.filters)
    with parallel_config(backend, n_jobs=2), config_context(working_memory=77):
        data = noise(8), np.arange(8.0), range(8), 4
        folds = evaluate(NotesTheFilters(), *data, return_estimator=True).estimators
    assert warnings.filters == before
    assert all(fold.filters_ == before and fold.config_["working_memory"] == 77 for fold in folds)
    if backend == "threading":
        assert all(fold.filters_ is folds[0].filters_ for fold in folds)
