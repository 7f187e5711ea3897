import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from sktremor.models import HoldoutSelector


def test_keeps_the_features_that_matter():
    X = np.random.default_rng(0).normal(size=(600, 12))
    y = np.where((X[:, 3] > -0.5) & (X[:, 8] > -0.5), "tremor", "none")
    selector = HoldoutSelector(XGBClassifier(n_estimators=5, n_jobs=1), random_state=0).fit(X, y)
    np.testing.assert_array_equal(selector.transform(X), X[:, [3, 8]])
    assert list(selector.scores_) == [12, 9, 7, 5, 4, 3, 2, 1]


def test_a_feature_that_only_identifies_people_earns_nothing():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(80), 10)
    X, y = rng.normal(size=(80, 1))[subjects], subjects % 2
    selector = HoldoutSelector(DecisionTreeClassifier(random_state=0), random_state=0)
    assert selector.fit(X, y).scores_[1] == 1
    assert selector.fit(X, y, groups=subjects).scores_[1] < 0.75


def test_a_class_may_be_held_out_whole():
    subjects = np.repeat(np.arange(4), 5)
    selector = HoldoutSelector(XGBClassifier(n_estimators=2, n_jobs=1), random_state=0)
    assert selector.fit(subjects[:, None], subjects, groups=subjects).scores_ == {1: 0}


def test_bad_fraction():
    with pytest.raises(ValueError, match="validation_fraction"):
        HoldoutSelector(DecisionTreeClassifier(), validation_fraction=1).fit([[0], [1]], [0, 1])
