"""Any estimator works inside a window model, and sees what it needs."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from sktremor import Recording, WindowClassifier, Windower, WindowRegressor, predict_windows
from sktremor.features import FunctionFeatures
from sktremor.models import margins

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
GRADES = np.arange(24) % 4
X = [Recording(grade + 0.3 * RNG.normal(size=(3, 100)), 50) for grade in GRADES]
SIGNAL = Windower(0.4, 0).transform(X)
MEANS = FunctionFeatures(np.mean, kw_args={"axis": -1}, pool=None)
FEATURES = MEANS.transform(SIGNAL)
NAMES = ["acc_x_mean", "acc_y_mean", "acc_z_mean"]
SCALE = ["none", "slight", "mild", "severe"]


class RoundedLine(ClassifierMixin, BaseEstimator):
    """Is right only if the codes rise with the features."""

    def fit(self, X, y):
        self.classes_, self.line_ = np.unique(y), LinearRegression().fit(X, y)
        return self

    def decision_function(self, X):
        return -np.abs(self.line_.predict(X)[:, None] - self.classes_)

    def predict(self, X):
        return self.decision_function(X).argmax(axis=1)


def test_feature_names_reach_the_inner_model_and_can_pick_its_columns():
    picker = make_column_transformer(("passthrough", ["acc_y_mean"]))
    model = WindowRegressor(make_pipeline(picker, LinearRegression())).fit(FEATURES, GRADES)
    assert list(model.estimator_.feature_names_in_) == NAMES
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(FEATURES), GRADES, atol=0.15)


def test_repeated_names_are_told_apart():
    model = make_pipeline(make_union(MEANS, MEANS), WindowClassifier(LogisticRegression()))
    names = model.fit(SIGNAL, GRADES)[-1].estimator_.feature_names_in_
    assert list(names) == NAMES + [f"{name}_2" for name in NAMES]


def test_an_estimator_that_indexes_an_array_gets_one():
    inner = make_pipeline(FunctionTransformer(lambda table: table[:, :1]), LogisticRegression())
    assert WindowClassifier(inner).fit(FEATURES, GRADES).score(FEATURES, GRADES) == 1


def test_a_real_fault_of_the_inner_estimator_is_raised():
    picker = make_column_transformer(("passthrough", ["absent"]))
    with pytest.raises(ValueError, match="column"):
        WindowRegressor(make_pipeline(picker, LinearRegression())).fit(FEATURES, GRADES)


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda svc: svc,
        lambda svc: make_pipeline(StandardScaler(), svc),
        lambda svc: GridSearchCV(svc, {"C": [1]}, cv=2),
    ],
)
def test_scores_of_pairs_become_the_scores_of_classes(n_classes, wrap):
    table, y = RNG.normal(size=(40, 3)), np.arange(40) % n_classes
    ovo, ovr = (wrap(SVC(decision_function_shape=shape)).fit(table, y) for shape in ("ovo", "ovr"))
    assert_allclose(margins(ovo, table), margins(ovr, table))


def test_a_window_model_of_pairs_predicts_the_right_classes():
    three = GRADES % 3
    windows = [row for row, grade in zip(FEATURES, GRADES, strict=True) if grade < 3]
    for inner in (svc := SVC(decision_function_shape="ovo"), BaggingClassifier(svc, 3)):
        model = WindowClassifier(inner).fit(windows, three[GRADES < 3])
        assert_array_equal(model.predict(windows), three[GRADES < 3])


@pytest.mark.parametrize(
    "y",
    [
        pd.Categorical.from_codes(GRADES, SCALE, ordered=True),
        pd.Series(pd.Categorical.from_codes(GRADES, [*SCALE, "unseen"], ordered=True)),
        pl.Series([SCALE[grade] for grade in GRADES], dtype=pl.Enum(SCALE)),
    ],
)
def test_ordered_labels_reach_the_inner_model_in_their_order(y):
    model = WindowClassifier(RoundedLine()).fit(FEATURES, y)
    assert list(model.class_order_) == SCALE
    assert list(model.predict(FEATURES)) == list(y)
    table = predict_windows(model, FEATURES)
    assert list(table["target"]) == [SCALE[GRADES[row]] for row in table["recording"]]
    regressor = WindowRegressor(LinearRegression()).fit(FEATURES, y)
    assert_allclose(regressor.predict(FEATURES), GRADES, atol=0.1)
    assert regressor.score(FEATURES, y) > 0.99


@pytest.mark.parametrize("inner", [LogisticRegression(class_weight={"none": 2}), SVC()])
def test_stock_scorers_read_ordered_labels_as_they_read_text(inner):
    y = pd.Categorical.from_codes(GRADES // 2, ["none", "mild"], ordered=True)
    ordered, text = (WindowClassifier(inner).fit(FEATURES, labels) for labels in (y, np.asarray(y)))
    method = "predict_proba" if hasattr(text, "predict_proba") else "decision_function"
    assert_allclose(*(getattr(fitted, method)(FEATURES) for fitted in (ordered, text)), atol=0.01)
    assert get_scorer("roc_auc")(ordered, FEATURES, y) == 1


@pytest.mark.parametrize(
    "inner",
    [
        GridSearchCV(SVC(), {"C": [1]}, cv=GroupKFold(2)),
        make_pipeline(StandardScaler(), CalibratedClassifierCV(SVC(), cv=2)),
    ],
)
def test_an_inner_search_without_subjects_is_reported(inner):
    with pytest.warns(UserWarning, match="No groups reached WindowClassifier"):
        WindowClassifier(inner).fit(FEATURES, GRADES)
    WindowClassifier(inner).fit(FEATURES, GRADES, groups=np.arange(24) // 4)


def plain_net(kind, *layers, **options):
    import skorch
    import torch

    torch.manual_seed(0)
    module = torch.nn.Sequential(*(getattr(torch.nn, name)(*sizes) for name, *sizes in layers))
    settings = {"optimizer": torch.optim.Adam, "lr": 0.1, "train_split": None, "verbose": 0}
    if kind == "NeuralNetClassifier":
        settings["criterion"] = torch.nn.CrossEntropyLoss
    return getattr(skorch, kind)(module, max_epochs=60, **settings | options)


CONVOLUTION = [("AdaptiveAvgPool1d", 1), ("Conv1d", 3, 4, 1), ("Flatten",)]


@pytest.mark.parametrize(
    ("windows", "layers"),
    [(SIGNAL, CONVOLUTION), (SIGNAL, [("Linear", 60, 4)]), (FEATURES, [("Linear", 3, 4)])],
)
def test_your_own_skorch_classifier(windows, layers):
    labels = np.array(SCALE)[GRADES // 2]
    model = WindowClassifier(plain_net("NeuralNetClassifier", *layers, ("Linear", 4, 2)))
    assert_array_equal(clone(model).fit(windows, labels).predict(windows), labels)


def test_your_own_skorch_binary_classifier_in_a_pipeline():
    inner = make_pipeline(
        StandardScaler(), plain_net("NeuralNetBinaryClassifier", ("Linear", 3, 1))
    )
    assert WindowClassifier(inner).fit(FEATURES, GRADES > 1).score(FEATURES, GRADES > 1) == 1


@pytest.mark.parametrize("ending", [[], [("Flatten", 0)]], ids=["column", "flat"])
def test_your_own_skorch_regressor(ending):
    net = plain_net("NeuralNetRegressor", *CONVOLUTION, ("Linear", 4, 1), *ending)
    assert_allclose(WindowRegressor(net).fit(SIGNAL, GRADES).predict(SIGNAL), GRADES, atol=0.3)
