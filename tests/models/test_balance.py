import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import AdaBoostClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from sktremor import WindowClassifier, predict_windows


def blobs(counts, seed, distance=1.5):
    y = np.repeat(np.arange(len(counts)), counts)
    X = np.random.default_rng(seed).normal(size=(len(y), 3))
    X[:, 0] += distance * y
    return X, y


@pytest.mark.parametrize(
    "classifier", [AdaBoostClassifier(n_estimators=15), SVC(), KNeighborsClassifier(25)]
)
def test_a_rare_class_is_found_as_often_as_a_common_one(classifier):
    training, (X, y) = blobs([400, 60], 0), blobs([300, 300], 1)
    plain = WindowClassifier(classifier).fit(*training)
    assert recall_score(y, plain.predict(X)) < 0.5
    balanced = WindowClassifier(classifier, balance=True).fit(*training)
    assert min(recall_score(y, balanced.predict(X), average=None)) > 0.6
    assert_array_equal(predict_windows(balanced, X)["target"], balanced.predict(X))
    if hasattr(balanced, "decision_function"):
        assert_array_equal(balanced.decision_function(X) > 0, balanced.predict(X))


def test_probabilities_are_near_the_true_ones_for_even_classes():
    model = WindowClassifier(LogisticRegression(), balance=True).fit(*blobs([600, 200], 0))
    X, _ = blobs([300, 300], 1)
    truth = 1 / (1 + np.exp(1.5**2 / 2 - 1.5 * X[:, 0]))
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.07


def test_recognising_people_gives_no_confidence():
    X, y = blobs([90, 30], 0, distance=0)
    groups = np.repeat(np.arange(120), 4)
    model = WindowClassifier(KNeighborsClassifier(1), balance=True)
    assert np.abs(model.fit(X[groups], y[groups], groups).predict_proba(X) - 0.5).max() < 0.2


def test_a_class_of_one_person_is_kept():
    X, y = blobs([30, 1, 12], 0, distance=6)
    model = WindowClassifier(KNeighborsClassifier(1), balance=True).fit(X, y)
    assert_array_equal(model.predict(X), y)


def test_too_few_people_leave_the_classifier_as_it_is():
    X, y = blobs([30, 4], 0)
    model = WindowClassifier(LogisticRegression(), balance=True).fit(X, y)
    assert_allclose(model.predict_proba(X), LogisticRegression().fit(X, y).predict_proba(X))
