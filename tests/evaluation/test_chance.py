"""A model that knows nothing scores chance, or the result says why it does not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC

from sktremor import Annotations, Recording, WindowClassifier, WindowRegressor, Windows
from sktremor.evaluation import RebalancedLeaveOneGroupOut, evaluate
from sktremor.evaluation._labelled_time import measure_time

OURS = pytest.mark.parametrize("cv", [None, 5])
GIVEN = pytest.mark.parametrize(
    "cv", [LeaveOneGroupOut(), GroupKFold(4, shuffle=True, random_state=1)], ids=repr
)
SILENT = pytest.mark.filterwarnings("error::UserWarning")


def scores(model, X, y, groups, cv=None, **options):
    return evaluate(model, X, y, groups, cv, n_resamples=0, **options).scores["score"]


def noise(n_rows, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, 3))


def windows_of_noise(lengths):
    return [Windows(noise(n, seed), np.arange(n), 50, length=1) for seed, n in enumerate(lengths)]


def shaking(*seconds, task="tremor"):
    return [Annotations({task: [(0, end)] if end else []}) for end in seconds]


class Majority(ClassifierMixin, BaseEstimator):
    """Gives labels only."""

    def fit(self, X, y):
        self.classes_, self.counts_ = np.unique(y, return_counts=True)
        return self

    def predict(self, X):
        return np.full(len(X), self.classes_[self.counts_.argmax()])


@OURS
@SILENT
@pytest.mark.parametrize("model", [Majority(), DummyClassifier()], ids=repr)
def test_a_classifier_of_the_commonest_class_scores_chance(model, cv):
    found = scores(model, noise(16), np.arange(16) % 2, range(16), cv)
    assert_allclose(found.filter(["balanced_accuracy", "roc_auc"]), 0.5)


@GIVEN
@pytest.mark.parametrize(
    "model", [Majority(), DummyClassifier(), LogisticRegression(C=1e-4), Ridge(1e5)], ids=repr
)
def test_given_folds_that_put_a_weak_model_below_chance_are_reported(model, cv):
    with pytest.warns(UserWarning, match="lean away from the pe"):
        found = scores(model, noise(12), np.arange(12) % 2, range(12), cv)
    assert found.iloc[0] < 0.45


@OURS
@pytest.mark.parametrize("model", [LogisticRegression(C=1e-4), SVC(C=0.01)], ids=repr)
def test_a_regularised_model_on_noise_scores_chance(model, cv):
    y = np.arange(12) % 2
    areas = [scores(model, noise(12, seed), y, range(12), cv)["roc_auc"] for seed in range(8)]
    assert 0.33 < np.mean(areas) < 0.67


@pytest.mark.filterwarnings("ignore:.*one value for everybody")
@pytest.mark.parametrize("strategy", ["mean", "median", "constant"])
@pytest.mark.parametrize("on_windows", [False, True])
def test_a_dummy_regressor_has_no_correlation(strategy, on_windows):
    model, X = DummyRegressor(strategy=strategy, constant=1), noise(15)
    if on_windows:
        model, X = WindowRegressor(model), windows_of_noise([4] * 15)
    names = ["pearson_r", "spearman_r", "quadratic_kappa"]
    assert_allclose(scores(model, X, np.arange(15) % 5, range(15), scoring=names), 0, atol=1e-9)


def test_a_shrunken_regressor_of_grades_keeps_its_correlation():
    y = np.arange(30) % 5
    X = y[:, None] + 0.3 * noise(30)
    assert scores(Ridge(1e5), X, y, range(30))["pearson_r"] > 0.8


@SILENT
def test_folds_of_one_class_that_are_told_apart_are_left_alone():
    y, site = np.arange(16) // 8, np.arange(16) // 4
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Plain leave-one-out")
        found = scores(GaussianNB(), noise(16) + 20 * y[:, None], y, site, GroupKFold(4))
    assert (found == 1).all()


@pytest.mark.parametrize("level", ["window", "recording", "subject"])
@pytest.mark.parametrize("annotated", [False, True])
@SILENT
def test_a_dummy_on_windows_scores_chance(level, annotated):
    X, y = windows_of_noise([10] * 8), np.arange(8) % 2
    labels = shaking(*(2 + 6 * y)) if annotated else y
    found = scores(WindowClassifier(DummyClassifier()), X, labels, range(8), level=level)
    assert_allclose(found[["balanced_accuracy", "roc_auc"]], 0.5)


@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.filterwarnings("ignore:.*nearly constant")
def test_a_dummy_on_unequal_recordings_scores_chance_on_average(annotated):
    y, model, areas = np.arange(8) % 2, WindowClassifier(DummyClassifier()), []
    for lengths in np.random.default_rng(0).integers(8, 30, (8, 8)):
        labels = shaking(*(lengths * (0.2 + 0.6 * y))) if annotated else y
        areas.append(scores(model, windows_of_noise(lengths), labels, range(8), level="window"))
    assert pd.DataFrame(areas)["roc_auc"].mean() == pytest.approx(0.5, abs=0.1)


def test_a_constant_model_that_the_folds_favour_is_reported():
    y, rows = np.arange(8) % 2, np.arange(8)
    cv = [(np.setdiff1d(rows, [k, *rows[y != y[k]][:2]]), [k]) for k in rows]
    with pytest.warns(UserWarning, match="lean towards the people tested"):
        assert scores(DummyClassifier(), noise(8), y, rows, cv)["roc_auc"] == 1


# The folds for Annotations

LENGTHS = np.tile([40, 60, 120], 8)
SECONDS = (LENGTHS * np.tile([0, 0, 0.3, 0.9], 6)).round()


def training_shares(splits):
    return np.array([SECONDS[train].sum() / LENGTHS[train].sum() for train, _ in splits])


@pytest.mark.parametrize("kind", ["recording", "windows", "array", "frame", "frame with time"])
def test_folds_train_on_nearly_the_same_share_of_tremor(kind):
    X = [Recording(noise(10 * n, seed).T, fs=10) for seed, n in enumerate(LENGTHS)]
    if kind == "windows":
        X = windows_of_noise(LENGTHS)
    elif kind == "array":
        X = [row.data for row in X]
    elif kind != "recording":
        X = [row.to_frame() if "time" in kind else pd.DataFrame(row.data.T) for row in X]
    plain, even = (
        training_shares(cv.split(X, shaking(*SECONDS), range(24)))
        for cv in (LeaveOneGroupOut(), RebalancedLeaveOneGroupOut())
    )
    assert even.std() < plain.std() / 5


def test_a_number_of_folds_is_dealt_out_by_the_share_of_tremor():
    model, X = WindowClassifier(GaussianNB()), windows_of_noise(LENGTHS)
    splits = evaluate(model, X, shaking(*SECONDS), range(24), 5, n_resamples=0).splits
    assert np.ptp(training_shares(splits)) < 0.03
    assert all(SECONDS[test].any() and len(test) in (4, 5) for _, test in splits)


def test_gaps_and_unknown_stretches_count_for_no_class():
    row = Recording(noise(400).T, fs=10, runs=[(0, 0.0), (200, 100.0)])
    labels = Annotations({"tremor": [(10, 105)]}, unknown=[(110, np.inf)])
    assert_allclose(measure_time([row], [labels], "tremor").amounts, [[15, 15]], atol=0.2)


@pytest.mark.parametrize("balance", ["classes", "mean"])
def test_graded_annotations_are_rebalanced(balance):
    grades = np.arange(12) % 3
    y = [Annotations({"severity": [(0, 10, int(grade))]}) for grade in grades]
    splits = RebalancedLeaveOneGroupOut(balance).split(windows_of_noise([10] * 12), y, range(12))
    assert_allclose([grades[train].mean() for train, _ in splits], 1)


def test_the_scored_task_is_balanced_and_any_other_is_reported():
    rest = np.tile([2, 8], 4)
    y = [Annotations({"tremor": [(0, 5)], "rest": [(0, end)]}) for end in rest]
    data, dummy = (windows_of_noise([10] * 8), y, range(8)), DummyClassifier()
    with warnings.catch_warnings(action="error"):
        assert scores(WindowClassifier(dummy), *data, task="rest")["roc_auc"] == 0.5
        assert scores(WindowClassifier(dummy, task="rest"), *data)["roc_auc"] == 0.5
    result = evaluate(WindowClassifier(GaussianNB()), *data, n_resamples=0)
    with pytest.warns(UserWarning, match="balanced for 'tremor'.*task='rest'"):
        assert "balanced for 'tremor'" in repr(result.rescore(task="rest"))


@pytest.mark.parametrize(
    ("seconds", "cv", "message"),
    [
        ([9, 4, 0, 0, 0, 0], None, "Too few people"),
        ([9, 4, 2, 0, 0, 0], LeaveOneGroupOut(), "Plain"),
    ],
)
def test_annotations_that_are_not_rebalanced_are_reported(seconds, cv, message):
    model, X = WindowClassifier(GaussianNB()), windows_of_noise([10] * 6)
    with pytest.warns(UserWarning, match=message):
        result = evaluate(model, X, shaking(*seconds), range(6), cv, n_resamples=0)
    assert "Austin" not in result.method


# A number of folds of classes


def test_a_number_of_folds_drops_rows_only_where_that_costs_little():
    y = np.arange(16) % 2
    splits = evaluate(GaussianNB(), noise(16), y, range(16), 5).splits
    assert_array_equal([np.bincount(y[train]) for train, _ in splits], 6)
    splits = evaluate(GaussianNB(), noise(6), y[:6], range(6), 2).splits
    assert [len(train) for train, _ in splits] == [3, 3]


def test_a_search_still_fits_in_the_rows_that_are_left():
    search = GridSearchCV(GaussianNB(), {"var_smoothing": [1e-9, 1]})
    assert "4 inner folds" in evaluate(search, noise(12), np.arange(12) % 2, range(12), 5).method


@OURS
@pytest.mark.filterwarnings("ignore:.*nearly constant")
@pytest.mark.parametrize("labels", ["classes", "ratings", "annotations"])
def test_names_order_and_units_move_no_fold(labels, cv):
    rng = np.random.default_rng(0)
    groups = np.arange(12).repeat(rng.integers(2, 4, 12))
    y, model = groups % 2, GaussianNB()
    if labels == "ratings":
        y, model = groups % 4, Ridge()
    elif labels == "annotations":
        y, model = np.array(shaking(*(groups % 3))), WindowClassifier(model)
    values = rng.normal(size=(len(groups), 4, 3))

    def folds(rows, names, unit):
        X = unit * values[rows, 0]
        if labels == "annotations":
            X = [Windows(unit * row, np.arange(4), 50, length=1) for row in values[rows]]
        splits = evaluate(model, X, y[rows], names[groups[rows]], cv, n_resamples=0).splits
        return {(frozenset(rows[train]), frozenset(rows[test])) for train, test in splits}

    as_given = folds(np.arange(len(groups)), np.arange(12), 1)
    assert folds(rng.permutation(len(groups)), rng.permutation(12), 9.81) == as_given
