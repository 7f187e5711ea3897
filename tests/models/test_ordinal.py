from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import cohen_kappa_score
from sklearn.neighbors import KNeighborsRegressor

from sktremor.evaluation import evaluate
from sktremor.models import OrdinalClassifier

GRADES = ["none", "slight", "mild", "severe"]


def rated(n_rows, seed=0, error=0.5):
    score, noise = np.random.default_rng(seed).normal(size=(2, n_rows))
    return score[:, None], np.searchsorted([-0.7, 0, 0.7], score + error * noise)


@pytest.mark.parametrize("seed", range(3))
def test_no_other_cut_points_have_a_higher_kappa(seed):
    X, y = rated(14, seed)
    X, distance = X.round(1), np.subtract.outer(range(4), range(4)) ** 2

    def kappa(predicted):
        counts = np.bincount(4 * y + predicted, minlength=16).reshape(4, 4)
        chance = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(y)
        return 1 - (counts * distance).sum() / (chance * distance).sum()

    grades = np.unique(y)
    every = combinations_with_replacement([-9, *np.unique(X)], len(grades) - 1)
    best = max(kappa(grades[np.searchsorted(cuts, X[:, 0])]) for cuts in every)
    found = OrdinalClassifier().fit(X, y).predict(X)
    assert cohen_kappa_score(y, found, labels=range(4), weights="quadratic") == pytest.approx(best)


def test_cut_points_follow_the_unit_and_not_the_row_order():
    X, y = rated(80)
    order = np.random.default_rng(0).permutation(80)
    cuts = OrdinalClassifier().fit(X, y).cut_points_
    assert_allclose(OrdinalClassifier().fit(20 * X[order] - 5, y[order]).cut_points_, 20 * cuts - 5)


def test_weights_equal_repeated_rows():
    X, y = rated(40)
    weights = np.random.default_rng(0).integers(4, size=40)
    weighted = OrdinalClassifier().fit(X, y, sample_weight=weights)
    repeated = OrdinalClassifier().fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_allclose(weighted.cut_points_, repeated.cut_points_)


def test_text_grades_keep_their_order():
    X, y = rated(80)
    model = OrdinalClassifier(Ridge()).fit(X, pd.Categorical.from_codes(y, GRADES, ordered=True))
    assert model.grades_.tolist() == GRADES
    expected = np.array(GRADES)[OrdinalClassifier(Ridge()).fit(X, y).predict(X)]
    assert_array_equal(model.predict(X), expected)
    assert_array_equal(model.classes_[model.decision_function(X).argmax(axis=1)], expected)


def test_it_reaches_the_grades_that_a_shrunken_regressor_misses():
    data = *rated(120, error=0.2), range(120), 3
    cut, rounded = (
        evaluate(model, *data, n_resamples=0).scores.at["quadratic_kappa", "score"]
        for model in (OrdinalClassifier(Ridge(200)), Ridge(200))
    )
    assert cut > 0.85 > 0.65 > rounded


def test_cut_points_are_learnt_on_people_whom_the_regressor_has_not_seen():
    class Wary(KNeighborsRegressor):
        def fit(self, X, y):
            self.people_ = set(X[:, 0])
            return super().fit(X, y)

        def predict(self, X):
            assert not self.people_ & set(X[:, 0])
            return super().predict(X)

    groups = np.tile(np.arange(20), 3)
    model = OrdinalClassifier(Wary()).fit(groups[:, None], groups // 5, groups)
    assert_allclose(model.cut_points_, [0.5, 1.5, 2.5], atol=0.5)


def test_bad_input_is_explained():
    X, y = rated(20)
    for model, table, message in [
        (OrdinalClassifier(), np.where(y[:, None], X, np.nan), "use level_db"),
        (OrdinalClassifier(LogisticRegression()), X, "is a classifier"),
        (OrdinalClassifier(Ridge(), cv=1), X, "cv must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(table, y)
    with pytest.warns(UserWarning, match="falls as the grade rises"):
        OrdinalClassifier().fit(-X, y)
    with pytest.warns(UserWarning, match="grades are text"):
        OrdinalClassifier(Ridge()).fit(X, np.array(GRADES)[y])
