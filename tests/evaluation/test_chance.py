"""A model that knows nothing scores chance, however the people are split."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, LeavePGroupsOut, cross_val_predict
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVC

from sktremor import Annotations, WindowClassifier, WindowRegressor, Windows
from sktremor.evaluation import evaluate

SPLITS = {
    "default": None,
    "named": LeaveOneGroupOut(),
    "unstratified": GroupKFold(4, shuffle=True, random_state=1),
}


def scores(model, X, y, groups, cv=None, **options):
    return evaluate(model, X, y, groups, cv, n_resamples=0, **options).scores["score"]


def noise(n_rows, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, 3))


def windows_of_noise(n_recordings):
    lengths = np.random.default_rng(0).integers(8, 30, n_recordings)
    return [Windows(noise(n, seed), np.arange(n), 50, length=1) for seed, n in enumerate(lengths)]


class Majority(ClassifierMixin, BaseEstimator):
    """Gives labels only, and remembers how many rows of each class it saw."""

    def fit(self, X, y):
        self.classes_, self.counts_ = np.unique(y, return_counts=True)
        return self

    def predict(self, X):
        return np.full(len(X), self.classes_[self.counts_.argmax()])


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("strategy", ["prior", "most_frequent"])
def test_a_dummy_scores_chance(strategy, n_classes, split):
    y, names = np.arange(12) % n_classes, ["balanced_accuracy", "roc_auc", "roc_auc_ovr"]
    model = DummyClassifier(strategy=strategy)
    found = scores(model, noise(12), y, range(12), SPLITS[split], scoring=names)
    assert_allclose(found, [1 / n_classes, 0.5, 0.5])


@pytest.mark.parametrize("split", SPLITS)
def test_a_classifier_of_labels_only_scores_chance(split):
    assert scores(Majority(), noise(12), np.arange(12) % 2, range(12), SPLITS[split]).iloc[0] == 0.5


@pytest.mark.parametrize("level", ["window", "recording", "subject"])
@pytest.mark.parametrize("annotated", [False, True])
def test_a_dummy_on_windows_of_unequal_recordings_scores_chance(level, annotated):
    X, y = windows_of_noise(8), np.arange(8) % 2
    if annotated:
        y = [
            Annotations({"tremor": [(0, len(own) * (0.2 + 0.6 * k))]})
            for own, k in zip(X, y, strict=True)
        ]
    found = scores(WindowClassifier(DummyClassifier()), X, y, range(8), level=level)
    assert_allclose(found[["balanced_accuracy", "roc_auc"]], 0.5)


@pytest.mark.parametrize(
    ("model", "cv"),
    [
        (LogisticRegression(C=1e-4), None),
        (LogisticRegression(C=1e-4), LeaveOneGroupOut()),
        (LogisticRegression(C=1e-4, class_weight="balanced"), LeaveOneGroupOut()),
        (SVC(C=0.01), None),
    ],
    ids=repr,
)
def test_a_regularised_model_on_noise_scores_chance(model, cv):
    y = np.arange(12) % 2
    areas = [scores(model, noise(12, seed), y, range(12), cv)["roc_auc"] for seed in range(8)]
    assert 0.33 < np.mean(areas) < 0.67


def test_every_fold_trains_on_the_same_number_of_each_class():
    rng = np.random.default_rng(0)
    groups = np.arange(14).repeat(rng.integers(1, 5, 14))
    y = rng.integers(3, size=len(groups))
    result = evaluate(Majority(), noise(len(y)), y, groups, return_estimator=True, n_resamples=0)
    most = np.array([np.bincount(y[groups == own], minlength=3) for own in range(14)]).max(axis=0)
    assert_array_equal([own.counts_ for own in result.estimators], [np.bincount(y) - most] * 14)


def test_the_rows_that_are_dropped_do_not_depend_on_their_order():
    rng = np.random.default_rng(0)
    groups = np.arange(12).repeat(rng.integers(2, 6, 12))
    data, order = (noise(len(groups)), groups % 2, groups), rng.permutation(len(groups))
    first, second = (
        evaluate(GaussianNB(), *(own[rows] for own in data), n_resamples=0).predictions
        for rows in (slice(None), order)
    )
    assert_allclose(first["probability"][order], second["probability"])


def test_a_named_splitter_is_followed_and_the_levelled_scores_are_shown():
    X, y, model = noise(12), np.arange(12) % 2, LogisticRegression(C=1e-3)
    result = evaluate(model, X, y, range(12), LeaveOneGroupOut(), n_resamples=0)
    expected = cross_val_predict(
        model, X, y, groups=range(12), cv=LeaveOneGroupOut(), method="predict_proba"
    )
    assert_allclose(result.predictions["probability"], expected[:, 1])
    area = roc_auc_score(y, result.predictions["levelled"])
    assert result.scores.at["roc_auc", "score"] == pytest.approx(area)
    assert "put on one level" in repr(result)


@pytest.mark.parametrize("split", ["default", "unstratified"])
@pytest.mark.parametrize(
    "model",
    [
        DummyRegressor(),
        DummyRegressor(strategy="median"),
        DummyRegressor(strategy="constant", constant=1),
        WindowRegressor(DummyRegressor()),
    ],
    ids=repr,
)
def test_a_dummy_regressor_has_no_correlation(model, split):
    X = windows_of_noise(12) if isinstance(model, WindowRegressor) else noise(12)
    names = ["pearson_r", "spearman_r", "quadratic_kappa"]
    found = scores(model, X, np.arange(12) % 4, range(12), SPLITS[split], scoring=names)
    assert_allclose(found, 0, atol=1e-9)


def test_a_shrunken_regressor_keeps_its_correlation_and_its_errors():
    X, model = noise(30), Ridge(1e5)
    y = X[:, 0] + 0.2 * noise(30, 1)[:, 0]
    plain = cross_val_predict(model, X, y, groups=range(30), cv=LeaveOneGroupOut())
    found = scores(model, X, y, range(30))
    assert np.corrcoef(y, plain)[0, 1] < -0.9 < 0.8 < found["pearson_r"]
    assert found["mean_absolute_error"] == pytest.approx(np.abs(y - plain).mean())


def test_levelling_breaks_no_tie_in_favour_of_the_truth():
    result = evaluate(KNeighborsRegressor(1), noise(10), np.arange(10) % 2, range(10))
    assert (result.predictions.groupby("y_pred")["levelled"].nunique() == 1).all()


def test_folds_of_one_class_that_are_told_apart_are_left_alone():
    y, site = np.arange(16) // 8, np.arange(16) // 4
    assert (scores(GaussianNB(), noise(16) + 20 * y[:, None], y, site, GroupKFold(4)) == 1).all()


def test_small_splits_that_lack_a_class_do_not_reward_the_commonest():
    y, cv = np.arange(9) % 3 == 0, LeavePGroupsOut(2)
    model = DummyClassifier(strategy="constant", constant=0)
    assert scores(model, noise(9), y.astype(int), range(9), cv)["balanced_accuracy"] == 0.5
