import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import SVC
from xgboost import XGBClassifier

from sktremor import (
    Annotations,
    FFTFeatures,
    Recording,
    WindowClassifier,
    Windower,
    WindowRegressor,
    predict_windows,
)

RNG = np.random.default_rng(0)
SECONDS = np.array([4, 20, 6, 8, 5, 7])
X = [Recording((1 + i % 2) * RNG.normal(size=(1, 10 * n)), 10) for i, n in enumerate(SECONDS)]
LABELS = np.array(["quiet", "loud"] * 3)
FRONT = make_pipeline(Windower(1, overlap=0), FFTFeatures(pool=None))
FEATURES = FRONT.transform(X)
STACKED = np.vstack([row.values for row in FEATURES])


def by_recording(values):
    return np.array([part.mean(axis=0) for part in np.split(values, SECONDS.cumsum()[:-1])])


def test_classifier_equals_a_plain_fit_on_stacked_windows():
    plain = LogisticRegression().fit(STACKED, LABELS.repeat(SECONDS))
    model = WindowClassifier(LogisticRegression()).fit(FEATURES, LABELS)
    assert_allclose(model.predict_proba(FEATURES), by_recording(plain.predict_proba(STACKED)))
    table = predict_windows(model, FEATURES)
    assert_array_equal(table["target"], plain.predict(STACKED))
    assert_allclose(table["target_probability"], plain.predict_proba(STACKED)[:, 1])
    assert_array_equal(table["recording"], np.arange(6).repeat(SECONDS))
    assert_array_equal(table["end"][:5], [1, 2, 3, 4, 1])


def test_a_classifier_without_probabilities_averages_its_margins():
    plain = SVC().fit(STACKED, LABELS.repeat(SECONDS))
    model = WindowClassifier(SVC()).fit(FEATURES, LABELS)
    assert not hasattr(model, "predict_proba")
    assert_allclose(
        model.decision_function(FEATURES), by_recording(plain.decision_function(STACKED))
    )
    assert_array_equal(model.predict(FEATURES), LABELS)


def test_xgboost_takes_text_labels_of_three_classes():
    labels = np.array(["a", "b", "c"] * 2)
    model = WindowClassifier(XGBClassifier(n_estimators=20)).fit(FEATURES, labels)
    assert_array_equal(model.predict(FEATURES), labels)
    each = predict_windows(model, FEATURES).filter(like="target_probability_")
    assert_allclose(each.sum(axis=1), 1, rtol=1e-5)


def test_window_decisions_respect_the_classifiers_threshold():
    cautious = FixedThresholdClassifier(LogisticRegression(), threshold=0.7)
    table = predict_windows(WindowClassifier(cautious).fit(FEATURES, LABELS), FEATURES)
    assert table["target_probability"].between(0.5, 0.7).any()
    assert_array_equal(table["target"] == "quiet", table["target_probability"] >= 0.7)


def test_regressor_equals_a_plain_fit_on_stacked_windows():
    plain = Ridge().fit(STACKED, np.arange(6).repeat(SECONDS))
    model = WindowRegressor(Ridge()).fit(FEATURES, np.arange(6))
    assert_allclose(model.predict(FEATURES), by_recording(plain.predict(STACKED)))


@pytest.mark.parametrize(("weighting", "weights"), [("window", SECONDS), ("recording", None)])
def test_weighting(weighting, weights):
    model = WindowRegressor(make_pipeline(DummyRegressor()), weighting=weighting)
    predicted = model.fit(FEATURES, np.arange(6)).predict(FEATURES)
    assert_allclose(predicted, np.average(np.arange(6), weights=weights))


def test_weights_are_never_ignored():
    with pytest.raises(ValueError, match="takes no sample_weight"):
        WindowRegressor(KNeighborsRegressor(), weighting="recording").fit(FEATURES, np.arange(6))


def test_unknown_windows_are_left_out_of_training_and_scoring():
    y = [Annotations({"a": [(0, 1)], "b": [(0, 3)]}, unknown={"a": [(2, 99)]})] * 6
    model = WindowClassifier(DummyClassifier()).fit(FEATURES, y)
    assert_allclose([by_task.class_prior_[1] for by_task in model.estimators_], [1 / 2, 18 / 50])
    assert model.score(FEATURES, y) == pytest.approx((6 + 32) / (12 + 50))


@pytest.mark.parametrize("groups", [None, [0, 0, 1, 1, 2, 2]])
def test_an_inner_search_gets_a_group_for_each_window(groups):
    seen = []

    class Spy(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    search = GridSearchCV(Ridge(), {"alpha": [1, 2]}, cv=Spy(2))
    WindowRegressor(search).fit(FEATURES, np.arange(6), groups=groups)
    assert_array_equal(seen[0], np.repeat(groups or np.arange(6), SECONDS))


def test_an_inner_number_of_folds_never_splits_a_recording():
    search = GridSearchCV(DummyRegressor(), {}, cv=6, scoring=lambda model, X, y: len(set(y)))
    assert WindowRegressor(search).fit(FEATURES, np.arange(6)).estimator_.best_score_ == 1


def test_a_feature_union_joins_windows():
    halves = make_union(FFTFeatures(band=(0, 2), pool=None), FFTFeatures(band=(2, 5), pool=None))
    joined = make_pipeline(FRONT[0], halves, WindowClassifier(GaussianNB())).fit(X, LABELS)
    whole = WindowClassifier(GaussianNB()).fit(FEATURES, LABELS)
    assert_allclose(joined.predict_proba(X), whole.predict_proba(FEATURES))


def test_a_pooled_pipeline_predicts_each_window_as_a_recording():
    pooled = make_pipeline(Windower(1, overlap=0), FFTFeatures(), GaussianNB()).fit(X, LABELS)
    table = predict_windows(pooled, X)
    assert_allclose(table["target_probability"], pooled[-1].predict_proba(STACKED)[:, 1])
    pooled.set_params(fftfeatures__pool=("mean", "std")).fit(X, LABELS)
    with pytest.raises(ValueError, match="spread between windows"):
        predict_windows(pooled, X)


@pytest.mark.parametrize(
    ("rows", "y", "message"),
    [
        (FEATURES, ["PD"] * 6, r"one class for 'target': \[PD\].*StratifiedGroupKFold"),
        (FEATURES, [Annotations({"tremor": []})] * 6, "one class for 'tremor'"),
        (FEATURES, LABELS.repeat(SECONDS), "one for each recording, not each window"),
        (STACKED[:6], [Annotations({"tremor": [(0, 1)]})] * 6, "pool=None"),
        (
            FEATURES,
            [Annotations({"rest": [(0, 2)]})] + [Annotations({"tremor": [(0, 2)]})] * 5,
            "Recording 1 has no annotations for 'rest'",
        ),
    ],
)
def test_bad_labels(rows, y, message):
    with pytest.raises(ValueError, match=message):
        WindowClassifier(GaussianNB()).fit(rows, y)


def test_a_plain_classifier_after_unpooled_features_says_what_to_do():
    with pytest.raises(TypeError, match="WindowClassifier"):
        LogisticRegression().fit(FEATURES, LABELS)
