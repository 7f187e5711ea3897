"""Weights and labels reach a model inside another, and a named leave-one-out is at chance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.calibration import CalibratedClassifierCV
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import RFE, RFECV
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    StratifiedGroupKFold,
    TunedThresholdClassifierCV,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktremor
from sktremor import WindowClassifier
from sktremor.evaluation import evaluate, recording_scorer

RNG = np.random.default_rng(0)
GROUPS = np.repeat(np.arange(16), 2)
Y = GROUPS % 2
X = RNG.normal(size=(32, 2)) + Y[:, None]
WEIGHTS = RNG.uniform(0.1, 5, 32)
QUICK = {"n_resamples": 0, "verbose": False}


def scaled(model):
    return make_pipeline(StandardScaler(), model)


@pytest.mark.parametrize(
    "model",
    [
        scaled(RFECV(LogisticRegression(), min_features_to_select=2, cv=2)),
        scaled(RFECV(LogisticRegression(), min_features_to_select=2, cv=2, scoring="roc_auc")),
        scaled(RFE(LogisticRegression(), n_features_to_select=2)),
        scaled(OneVsRestClassifier(LogisticRegression())),
        scaled(TunedThresholdClassifierCV(LogisticRegression(), cv=2, thresholds=3)),
        TunedThresholdClassifierCV(
            scaled(LogisticRegression()), cv=StratifiedGroupKFold(2), thresholds=3
        ),
        FixedThresholdClassifier(scaled(LogisticRegression())),
        scaled(GridSearchCV(RFE(LogisticRegression()), {"n_features_to_select": [2]}, cv=2)),
    ],
)
def test_weights_reach_the_model_inside(model):
    options = {"cv": 2, "sample_weight": WEIGHTS, "return_estimator": True, **QUICK}
    result = evaluate(model, X, Y, GROUPS, **options)
    plain = evaluate(scaled(LogisticRegression()), X, Y, GROUPS, **options)
    assert_allclose(result.predictions["probability"], plain.predictions["probability"])
    assert_allclose(result.estimators[0].predict_proba(X), plain.estimators[0].predict_proba(X))


def test_weights_that_cannot_arrive_are_refused():
    model = FixedThresholdClassifier(KNeighborsClassifier())
    with pytest.raises(ValueError, match="KNeighborsClassifier takes no"):
        evaluate(model, X, Y, GROUPS, cv=2, sample_weight=WEIGHTS)


@pytest.mark.parametrize("labels", [["ET", "PD"], [1, 2]])
def test_a_setting_that_names_one_class_follows_it_to_its_code(labels):
    y = np.array(labels)[Y]
    eager = FixedThresholdClassifier(LogisticRegression(), threshold=0.0, pos_label=labels[0])
    constant = DummyClassifier(strategy="constant", constant=labels[0])
    for model in (eager, constant):
        fitted = WindowClassifier(model).fit(X, y)
        assert (fitted.estimator_.predict(X) == 0).all()


@pytest.mark.parametrize(
    "scorer",
    [make_scorer(recall_score, pos_label="ET"), recording_scorer("sensitivity", pos_label="ET")],
)
def test_a_search_over_xgboost_scores_the_class_that_was_named(scorer):
    xgboost = pytest.importorskip("xgboost")
    model = xgboost.XGBClassifier(n_estimators=2, n_jobs=1)
    options = {"cv": 2, "return_estimator": True, **QUICK}
    search = GridSearchCV(model, {"max_depth": [1]}, scoring=scorer, cv=2)
    named = evaluate(search, X, np.array(["ET", "PD"])[Y], GROUPS, **options)
    search.set_params(scoring=make_scorer(recall_score, pos_label=0))
    coded = evaluate(search, X, Y, GROUPS, **options)
    assert [fitted.best_score_ for fitted in named.estimators] == [
        fitted.best_score_ for fitted in coded.estimators
    ]


def test_a_calibrated_skorch_net_gets_float32():
    skorch, torch = pytest.importorskip("skorch"), pytest.importorskip("torch")
    settings = {"max_epochs": 1, "train_split": None, "verbose": 0}
    net = skorch.NeuralNetClassifier(
        torch.nn.Linear(2, 2), criterion=torch.nn.CrossEntropyLoss, **settings
    )
    model = WindowClassifier(CalibratedClassifierCV(net, cv=2)).fit(X, Y, groups=GROUPS)
    assert model.predict_proba(X).shape == (32, 2)


@pytest.mark.filterwarnings("error")
def test_labels_in_another_order_than_the_frame_are_reported():
    frame, y = pd.DataFrame(X).sort_values(0), pd.Series(Y)
    groups = GROUPS[frame.index]
    with pytest.warns(UserWarning, match=r"Pass y.loc\[X.index\]"):
        evaluate(LogisticRegression(), frame, y, groups, cv=2, **QUICK)
    evaluate(LogisticRegression(), frame, y.loc[frame.index], groups, cv=2, **QUICK)


def test_a_part_that_takes_no_weights_is_named():
    model = CalibratedClassifierCV(GridSearchCV(KNeighborsClassifier(1), {}, cv=2), cv=2)
    with pytest.warns(UserWarning, match="KNeighborsClassifier takes no sample_weight"):
        evaluate(model, X, Y, GROUPS, cv=2, sample_weight=WEIGHTS)


def test_folds_of_a_plain_skorch_net_share_nothing(tmp_path):
    skorch, torch = pytest.importorskip("skorch"), pytest.importorskip("torch")
    keep = skorch.callbacks.Checkpoint(monitor=None, dirname=tmp_path)
    net = skorch.NeuralNetClassifier(
        torch.nn.Linear,
        module__in_features=2,
        module__out_features=2,
        criterion=torch.nn.CrossEntropyLoss,
        callbacks=[keep, skorch.callbacks.LoadInitState(keep)],
        max_epochs=1,
        train_split=None,
        verbose=0,
    )
    data = X.astype(np.float32), Y, GROUPS, 2
    result = evaluate(net, *data, return_estimator=True, **QUICK)
    assert [len(fitted.history) for fitted in result.estimators] == [1, 1]
    assert len(list(tmp_path.glob("*/params.pt"))) == 2
    net.set_params(warm_start=True, callbacks=None).fit(data[0], Y)
    with pytest.warns(UserWarning, match="from scratch despite warm_start"):
        evaluate(net, *data, **QUICK)


def test_the_method_says_when_folds_start_from_trained_weights(cohort):
    pytest.importorskip("skorch")
    network = sktremor.SkorchCNN(task="rest", max_epochs=1, random_state=0)
    X, y = sktremor.Windower().transform(cohort.data), cohort.annotations
    network.fit(X[:4], y[:4], groups=cohort.groups[:4])
    for warm in (False, True):
        network.set_params(warm_start=warm)
        method = evaluate(network, X[4:], y[4:], cohort.groups[4:], 2, **QUICK).method
        assert ("trained beforehand" in method) == warm
        assert "in order of share of time with each label of 'rest'" in method
