import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sktremor.models import BalancedKernelRidge, LateFusionClassifier


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    y = np.repeat(["PD", "HC", "DD"], [30, 10, 20])
    X = pd.DataFrame(rng.normal(size=(60, 3)), columns=["a", "age", "b"], index=range(60, 0, -1))
    X["a"] += y == "HC"
    X["age"] = 60 + 8 * (X["age"] + (y == "PD"))
    X["sex"] = np.where(rng.random(60) < np.where(y == "PD", 0.8, 0.3), "male", "female")
    return X, y


def fusion(**options):
    return LateFusionClassifier(BalancedKernelRidge(), ["age", "sex"], **options)


def test_is_the_product_of_two_models(people):
    X, y = people
    movement = BalancedKernelRidge().fit(X[["a", "b"]], y).predict_proba(X[["a", "b"]])
    facts = pd.get_dummies(X[["age", "sex"]])
    logistic = make_pipeline(StandardScaler(), LogisticRegression(C=0.5, class_weight="balanced"))
    product = movement * logistic.fit(facts, y).predict_proba(facts)
    expected = product / product.sum(axis=1, keepdims=True)
    assert_allclose(fusion(C=0.5).fit(X, y).predict_proba(X), expected, atol=1e-6)


def test_repeating_a_persons_row_changes_nothing(people):
    X, y = people
    rows = np.repeat(np.arange(60), np.arange(60) % 4 + 1)
    repeated = fusion(C=0.5).fit(X.iloc[rows], y[rows], groups=rows)
    assert_allclose(repeated.predict_proba(X), fusion(C=0.5).fit(X, y).predict_proba(X), atol=1e-4)


def test_noise_is_penalised_more_than_evidence_even_with_repeated_rows():
    y, rows = np.arange(60) % 2, np.repeat(np.arange(60), 3)
    X = np.random.default_rng(0).normal(size=(60, 31))
    model = LateFusionClassifier(BalancedKernelRidge(), list(range(30)))
    for_noise = model.fit(X, y).logistic_.C
    assert for_noise == model.fit(X[rows], y[rows], rows).logistic_.C
    assert for_noise < model.fit(X[rows], y[rows]).logistic_.C
    assert for_noise < model.fit(X + y[:, None], y).logistic_.C


def test_missing_and_unknown_values_count_as_the_mean(people):
    X, y = people
    model = fusion(C=1).fit(X, y)
    expected = model.predict_proba(X.assign(age=X["age"].mean(), sex=None))
    assert_allclose(model.predict_proba(X.assign(age=None, sex=np.nan)), expected)
    with pytest.warns(UserWarning, match=r"'sex' has \[Male\]"):
        assert_allclose(model.predict_proba(X.assign(age=np.nan, sex="Male")), expected)


def test_errors(people):
    X, y = people
    with pytest.raises(ValueError, match=r"got \[sex\]"):
        fusion().fit(X.drop(columns="sex"), y)
    with pytest.raises(ValueError, match="'age' is missing in every row"):
        fusion().fit(X.assign(age=np.nan), y)
    with pytest.raises(ValueError, match="'age' holds numbers as text"):
        fusion().fit(X.assign(age=X["age"].astype(str)), y)
    with pytest.raises(ValueError, match="'age' must be numbers"):
        fusion(C=1).fit(X, y).predict(X.assign(age="old"))
    with pytest.raises(ValueError, match="no predict_proba"):
        LateFusionClassifier(SVC(), ["age"]).fit(X, y)
