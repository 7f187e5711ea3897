"""Our steps inside other people's estimators."""

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    StratifiedGroupKFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
    cross_validate,
    learning_curve,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sktremor import (
    BandpassFilter,
    FFTFeatures,
    HssayeniFeatures,
    Resampler,
    SkorchCNN,
    TremorFeatures,
    WindowClassifier,
    Windower,
    predict_windows,
)
from sktremor.datasets import make_cohort

OPTIONS = {"duration": 12, "diagnoses": ("PD", "HC"), "activities": "rest"}
COHORT, NEW = make_cohort(12, random_state=0, **OPTIONS), make_cohort(6, random_state=1, **OPTIONS)
X, y, GROUPS = COHORT.data, COHORT.target, COHORT.groups
FOLDS = list(StratifiedGroupKFold(3).split(X, y, GROUPS))


def spectrum(pool):
    return FFTFeatures(band=(3, 8), combine="power", log=True, pool=pool)


POOLED = make_pipeline(BandpassFilter(), Windower(), spectrum("mean"), LogisticRegression())
WINDOWED = make_pipeline(BandpassFilter(), Windower(), spectrum(None), WindowClassifier(SVC()))
either = pytest.mark.parametrize("model", [POOLED, WINDOWED], ids=["pooled", "windowed"])


def learns(model):
    return clone(model).fit(X, y).score(NEW.data, NEW.target) > 0.8


@either
@pytest.mark.parametrize("wrapper", [CalibratedClassifierCV, TunedThresholdClassifierCV])
def test_calibration_and_thresholds(model, wrapper):
    assert learns(wrapper(model, cv=FOLDS))


def test_stacking_and_voting():
    members = [("pooled", POOLED), ("windowed", WINDOWED)]
    assert learns(StackingClassifier(members, cv=FOLDS))
    assert learns(VotingClassifier(members))


@either
def test_permutation_test(model):
    score, shuffled, _ = permutation_test_score(model, X, y, cv=FOLDS, n_permutations=4)
    assert score > shuffled.max()


@either
def test_learning_curve(model):
    sizes, _, scores = learning_curve(
        model, X, y, cv=FOLDS, train_sizes=[0.75, 1.0], error_score="raise"
    )
    assert_array_equal(sizes, [12, 16])
    assert scores.mean() > 0.8


def test_feature_union_with_pandas_output():
    union = make_union(HssayeniFeatures(), TremorFeatures())
    front = make_pipeline(BandpassFilter(), Windower(), union).set_output(transform="pandas")
    table = front.fit_transform(X)
    assert_array_equal(table.columns, front.get_feature_names_out())
    assert_allclose(table.iloc[:, :39], HssayeniFeatures().transform(front[:2].transform(X)))


@pytest.mark.parametrize("container", ["default", "pandas"])
def test_feature_union_of_windows(container):
    union = make_union(spectrum(None), TremorFeatures(pool=None))
    final = WindowClassifier(make_pipeline(StandardScaler(), LogisticRegression()))
    with config_context(transform_output=container):
        assert learns(make_pipeline(Windower(), union, final))


def test_feature_union_repeats_pooled_features_for_each_window():
    union = make_union(spectrum("mean"), spectrum(None))
    model = make_pipeline(Windower(), union, WindowClassifier(StandardScaler())).fit(X, y)
    pooled, by_window = np.split(model[-1].estimator_.mean_, 2)
    assert_allclose(pooled, by_window)


@either
def test_memory(model, tmp_path):
    cached = clone(model).set_params(memory=str(tmp_path))
    expected = clone(model).fit(X, y).decision_function(NEW.data)
    stored = []
    for _ in range(2):
        assert_allclose(clone(cached).fit(X, y).decision_function(NEW.data), expected)
        stored.append(len(list(tmp_path.rglob("output.pkl"))))
    assert stored == [3, 3]


def test_metadata_routing_brings_groups_to_the_search_and_to_early_stopping(monkeypatch):
    from sktremor.models._networks import _classifier

    seen, hold_out = [], _classifier.hold_out
    monkeypatch.setattr(
        _classifier,
        "hold_out",
        lambda groups, *rest: seen.append(set(groups)) or hold_out(groups, *rest),
    )
    model = make_pipeline(Windower(), spectrum(None), SkorchCNN(filters=(2, 2), max_epochs=1))
    search = GridSearchCV(model, {"skorchcnn__n_units": [2]}, cv=GroupKFold(2), error_score="raise")
    with config_context(enable_metadata_routing=True):
        cross_validate(
            search, X, y, params={"groups": GROUPS}, cv=GroupKFold(3), error_score="raise"
        )
    assert [len(subjects) for subjects in seen] == [4, 4, 8] * 3
    assert set.union(*seen) == set(GROUPS)


def test_smote_on_recordings_and_on_windows():
    few = [index for index, label in enumerate(y) if label == "PD" or index < 12]
    rows, labels = [X[index] for index in few], y[few]
    smote = SMOTE(k_neighbors=2, random_state=0)
    outside = make_sampling_pipeline(Windower(), spectrum("mean"), smote, LogisticRegression())
    inside = make_pipeline(
        Windower(),
        spectrum(None),
        WindowClassifier(make_sampling_pipeline(smote, LogisticRegression())),
    )
    for model in (outside, inside):
        assert model.fit(rows, labels).score(NEW.data, NEW.target) > 0.8
        assert predict_windows(model, NEW.data)["recording"].nunique() == len(NEW.data)


def test_cross_val_predict_gives_a_row_per_recording():
    assert cross_val_predict(POOLED, X, y, cv=FOLDS, method="predict_proba").shape == (len(X), 2)


def test_an_aeon_classifier_after_signal_steps():
    forest = pytest.importorskip("aeon.classification.feature_based").SummaryClassifier(
        random_state=0
    )
    arrays, new = (np.stack([r.data[:, :600] for r in cohort.data]) for cohort in (COHORT, NEW))
    on_arrays = make_pipeline(BandpassFilter(3, 8, fs=50), Resampler(25, fs=50), forest)
    assert on_arrays.fit(arrays, y).score(new, NEW.target) > 0.8
    assert learns(make_pipeline(BandpassFilter(3, 8), Windower(), WindowClassifier(forest)))
