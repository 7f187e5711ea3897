"""Ratings, text labels, weights, covariates, polars and recordings on disk."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import cohen_kappa_score, f1_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from xgboost import XGBClassifier

from sktremor import Annotations, FFTFeatures, WindowClassifier, Windower, WindowRegressor, Windows
from sktremor.core import StoredRecording
from sktremor.evaluation import compare, evaluate, recording_scorer, window_scorer
from sktremor.models import OrdinalClassifier
from sktremor.pipelines import rest_tremor

GRADES = ["none", "slight", "mild", "moderate", "severe"]
QUICK = {"cv": GroupKFold(3), "n_resamples": 0}


@pytest.fixture
def ratings():
    y = np.array([0, 1, 2, 4] * 12)
    return y[:, None] + np.random.default_rng(0).normal(size=(48, 2)), y, np.arange(48) // 2


def as_text(y):
    return pd.Categorical.from_codes(y, GRADES, ordered=True)


@pytest.mark.parametrize("model", [GaussianNB(), Ridge()], ids=repr)
def test_text_grades_score_as_their_numbers_do(ratings, model):
    X, y, groups = ratings
    text, numbers = (
        evaluate(model, X, labels, groups, 3, n_resamples=50) for labels in (as_text(y), y)
    )
    assert_allclose(text.scores["score"], numbers.scores["score"])
    predicted = numbers.predictions["y_pred"].round().clip(0, 4).astype(int)
    kappa = cohen_kappa_score(y, predicted, labels=range(5), weights="quadratic")
    assert text.scores.at["quadratic_kappa", "score"] == pytest.approx(kappa)


def test_grades_keep_their_order_in_tables_and_scorers(ratings):
    X, y, groups = ratings
    names = ["roc_auc_ovr", "neg_log_loss", "neg_mean_squared_error"]
    text, numbers = (
        evaluate(GaussianNB(), X, labels, groups, scoring=names, **QUICK)
        for labels in (as_text(y), y)
    )
    assert_allclose(text.scores["score"], numbers.scores["score"])
    assert list(text.confusion_matrix) == ["none", "slight", "mild", "severe"]
    assert_array_equal(text.confusion_matrix, numbers.confusion_matrix)
    of_mild = make_scorer(f1_score, labels=["mild"], average="macro", pos_label=None)
    expected = f1_score(y == 2, numbers.predictions["y_pred"] == 2)
    assert text.rescore(of_mild).scores["score"].item() == pytest.approx(expected)
    kappa = recording_scorer("quadratic_kappa")
    assert kappa(GaussianNB().fit(X, as_text(y)), X, as_text(y)) == kappa(
        GaussianNB().fit(X, y), X, y
    )


def test_a_classifier_and_a_regressor_are_compared_on_ratings(ratings):
    X, y, groups = ratings
    result = compare({"classes": GaussianNB(), "scores": Ridge()}, X, as_text(y), groups, 3)
    assert list(result.scores.index.unique("metric")) == ["quadratic_kappa", "mean_absolute_error"]
    assert np.isfinite(result.scores).all(axis=None)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        WindowClassifier(GaussianNB(), task="severity"),
        WindowClassifier(OrdinalClassifier(Ridge(), cv=2), task="severity"),
        WindowRegressor(Ridge()),
    ],
    ids=["classifier", "ordinal", "regressor"],
)
def test_graded_annotations_are_scored_by_window(model, text):
    rng = np.random.default_rng(0)
    grades = rng.choice([0, 1, 2], size=(6, 12))
    grades[0, :2] = 4  # a grade that one fold has never seen
    X = [
        Windows(by_second[:, None] + 0.4 * rng.normal(size=(12, 1)), range(12), 50, length=1)
        for by_second in grades
    ]
    order = {"order": {"severity": GRADES}} if text else {}
    y = [
        Annotations(
            {
                "rest": [(0, 5)],
                "severity": [
                    (t, t + 1, GRADES[g] if text else g) for t, g in enumerate(by_second[:-1])
                ],
            },
            **order,
        )
        for by_second in grades
    ]
    result = evaluate(model, X, y, range(6), n_resamples=20)
    truth, predicted = (
        result.predictions[name].map(lambda g: GRADES.index(g) if isinstance(g, str) else round(g))
        for name in ("y_true", "y_pred")
    )
    assert_array_equal(truth, grades[:, :-1].ravel())
    kappa = cohen_kappa_score(truth, predicted, labels=range(-3, 8), weights="quadratic")
    assert result.scores.at["quadratic_kappa", "score"] == pytest.approx(kappa, abs=0.02)
    assert kappa > 0.6


def test_covariates_reach_a_window_model(cohort):
    X = pd.DataFrame({"recording": cohort.data, "age": np.arange(16.0)})
    signal = ("signal", make_pipeline(Windower(), spectrum().set_params(pool=None)), "recording")
    both = ColumnTransformer([signal, ("age", "passthrough", ["age"])])
    model = make_pipeline(both, WindowClassifier(GaussianNB(), task="rest"))
    result = evaluate(model, X, cohort.annotations, cohort.groups, scoring="roc_auc", **QUICK)
    expected = cross_val_score(
        model,
        X,
        cohort.annotations,
        groups=cohort.groups,
        cv=QUICK["cv"],
        scoring=window_scorer("roc_auc"),
    )
    assert_allclose(result.folds["roc_auc"], expected)


def test_polars_gives_what_pandas_gives(ratings):
    pl = pytest.importorskip("polars")
    X, y, groups = ratings
    grades = pl.Series(list(as_text(y)), dtype=pl.Enum(GRADES))
    found = evaluate(GaussianNB(), pl.DataFrame(X), grades, pl.Series(groups), **QUICK)
    expected = evaluate(GaussianNB(), pd.DataFrame(X), as_text(y), groups, **QUICK)
    pd.testing.assert_frame_equal(found.scores, expected.scores)


BOOSTED = XGBClassifier(n_estimators=2, n_jobs=1)


@pytest.mark.parametrize(
    "model",
    [
        BOOSTED,
        make_pipeline(StandardScaler(), BOOSTED),
        GridSearchCV(BOOSTED, {"max_depth": [2]}, cv=GroupKFold(2)),
        CalibratedClassifierCV(BOOSTED, cv=2),
    ],
    ids=["bare", "pipeline", "search", "calibrated"],
)
def test_xgboost_takes_any_labels(ratings, model):
    X, y, groups = ratings
    names, codes = np.unique(np.array(GRADES)[y], return_inverse=True)
    expected = evaluate(model, X, codes, groups, **QUICK).predictions["y_pred"]
    for labels in (names, np.array([1, 2, 3, 7])):
        result = evaluate(model, X, labels[codes], groups, return_estimator=True, **QUICK)
        assert_array_equal(result.predictions["y_pred"], labels[expected])
    first, kept = (
        result.predictions.query("fold == 0"),
        pickle.loads(pickle.dumps(result.estimators[0])),
    )
    assert_array_equal(kept.predict(X[first["recording"]]), first["y_pred"])


def test_weights_reach_the_last_step(table):
    X, y, groups = table
    weights = np.random.default_rng(0).uniform(0, 5, len(y))
    model = make_pipeline(StandardScaler(), LogisticRegression())
    result = evaluate(model, *table, sample_weight=weights, **QUICK)
    params = {"logisticregression__sample_weight": weights}
    expected = cross_val_predict(
        model, X, y, groups=groups, cv=QUICK["cv"], params=params, method="predict_proba"
    )
    assert_allclose(result.predictions["probability"], expected[:, 1])
    with pytest.raises(ValueError, match="KNeighborsClassifier takes no sample_weight"):
        evaluate(KNeighborsClassifier(), *table, sample_weight=weights)
    with pytest.raises(ValueError, match="none negative"):
        evaluate(model, *table, sample_weight=-weights)


def spectrum():
    return FFTFeatures(band=(3, 7), combine="power", log=True)


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("learns", [False, True])
def test_features_beside_covariates_are_computed_once(cohort, monkeypatch, output, learns):
    X = pd.DataFrame({"recording": cohort.data, "age": np.arange(16.0)}, index=[7, 3] * 8)
    signal = make_pipeline(Windower(), spectrum(), *[StandardScaler()] * learns)
    both = ColumnTransformer([("signal", signal, "recording")], remainder="passthrough")
    model = make_pipeline(both, GaussianNB()).set_output(transform=output)
    sizes, transform = [], FFTFeatures.transform
    monkeypatch.setattr(
        FFTFeatures, "transform", lambda self, X: sizes.append(len(X)) or transform(self, X)
    )
    result = evaluate(model, X, cohort.target, cohort.groups, return_estimator=True, **QUICK)
    assert sizes == [16]
    train, test = next(QUICK["cv"].split(X, groups=cohort.groups))
    plain = clone(model).set_output(transform="default").fit(X.iloc[train], cohort.target[train])
    expected = plain.predict_proba(X.iloc[test])[:, 1]
    assert_allclose(result.predictions["probability"][test], expected, atol=1e-9)
    new = X.iloc[test].set_axis(range(100, 100 + len(test)))
    assert_allclose(result.estimators[0].predict_proba(new)[:, 1], expected, atol=1e-9)


def test_covariates_may_be_in_polars(cohort):
    pl = pytest.importorskip("polars")
    columns = {"recording": cohort.data, "age": np.arange(16.0)}
    frame = pl.DataFrame(columns | {"recording": pl.Series(cohort.data, dtype=pl.Object)})
    signal = ("signal", make_pipeline(Windower(), spectrum()), "recording")
    model = make_pipeline(ColumnTransformer([signal], remainder="passthrough"), GaussianNB())
    found, expected = (
        evaluate(model, X, cohort.target, cohort.groups, **QUICK).predictions
        for X in (frame, pd.DataFrame(columns))
    )
    pd.testing.assert_frame_equal(found, expected)


def test_annotations_in_samples_warn_though_nothing_is_trained(cohort):
    y = [Annotations({"tremor": [(100, 900)]})] * 4
    with pytest.warns(UserWarning, match="clock"):
        evaluate(rest_tremor(), cohort.data[:4], y, cohort.groups[:4], n_resamples=0)
    with pytest.warns(UserWarning, match="clock"):
        window_scorer("accuracy")(rest_tremor(), cohort.data[:4], y)


def read(recording, log, whole):
    log.append(recording.name)
    yield recording


def test_recordings_on_disk_are_read_once(cohort):
    log = []
    stored = [StoredRecording(partial(read, recording, log)) for recording in cohort.data]
    model = make_pipeline(FunctionTransformer(), Windower(), spectrum(), GaussianNB())
    log.clear()
    found = evaluate(model, stored, cohort.target, cohort.groups, **QUICK)
    assert len(log) == len(stored)
    expected = evaluate(model, cohort.data, cohort.target, cohort.groups, **QUICK)
    pd.testing.assert_frame_equal(found.predictions, expected.predictions)
