import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from sktremor import ChannelSelector, FFTFeatures, Recording, WindowClassifier, Windower
from sktremor.evaluation import band_study, evaluate, importance_study, transfer_study

CHANNELS = [f"{site}_acc_{axis}" for site in ("left_wrist", "wrist", "ankle") for axis in "xyz"]


@pytest.fixture(scope="module")
def planted():
    """Class 1 has 5 Hz on the y axis of both wrists, and class 0 has it at the ankle."""
    rng, y = np.random.default_rng(0), np.arange(24) % 2
    data = rng.normal(size=(24, 9, 200))
    tone = 3 * np.sin(2 * np.pi * 5 * np.arange(200) / 50)
    data[y == 1, 1] += tone
    data[y == 1, 4] += tone
    data[y == 0, 7] += tone
    return [Recording(signal, 50, CHANNELS) for signal in data], y, np.arange(24)


def model(*final, pool="mean"):
    return make_pipeline(Windower(1.0), FFTFeatures(pool=pool), *final)


def test_band_study_finds_the_band(planted):
    study = band_study(model(GaussianNB()), *planted, 3, bands=[(3, 7), (10, 20)])
    accuracy = study.xs("accuracy")["score"].unstack()
    assert sorted(accuracy.index) == ["ankle_acc", "left_wrist_acc", "wrist_acc"]
    assert (accuracy["3–7 Hz"] == 1).all()
    assert (accuracy["10–20 Hz"] < 0.8).all()
    alone = make_pipeline(ChannelSelector(CHANNELS[3:6]), *model(GaussianNB()))
    expected = evaluate(alone.set_params(fftfeatures__band=(10, 20)), *planted, 3).scores
    assert_allclose(study.xs(("wrist_acc", "10–20 Hz"), level=[1, 2]), expected)


def test_transfer_follows_what_was_planted(planted):
    study = transfer_study(model(LogisticRegression()), *planted, 3, scoring="accuracy")
    assert_allclose(study["score"].to_numpy().reshape(3, 3), [[1, 1, 0], [1, 1, 0], [0, 0, 1]])


def test_transfer_never_trains_on_the_tested_person(planted):
    X = [Recording(np.tile(recording.data[2:3], (9, 1)), 50, CHANNELS) for recording in planted[0]]
    study = transfer_study(model(DecisionTreeClassifier(random_state=0)), X, *planted[1:], 3)
    assert study.xs("accuracy")["score"].max() < 0.8


def test_studies_explain_bad_input(planted):
    X, y, groups = planted
    with pytest.raises(ValueError, match="No step has a band"):
        band_study(GaussianNB(), X, y, groups, bands=[None])
    with pytest.raises(ValueError, match="pairs"):
        band_study(model(GaussianNB()), X, y, groups, bands=(3, 7))
    with pytest.raises(ValueError, match="fewer than two locations"):
        transfer_study(GaussianNB(), ChannelSelector("ankle").transform(X), y, groups)
    with pytest.raises(ValueError, match=r"Recording 0 lacks \[ankle_acc_z\]"):
        transfer_study(GaussianNB(), ChannelSelector(CHANNELS[:8]).transform(X), y, groups)


@pytest.mark.parametrize(
    "pipeline",
    [
        model(XGBClassifier(n_estimators=3, n_jobs=1)),
        model(StandardScaler(), SelectKBest(k=1), LogisticRegression()),
        model(
            WindowClassifier(make_pipeline(SelectKBest(k=3), DecisionTreeClassifier())), pool=None
        ),
        make_pipeline(
            Windower(1.0),
            make_union(FFTFeatures(band=(0, 4), pool=None), FFTFeatures(band=(4, 9), pool=None)),
            WindowClassifier(DecisionTreeClassifier()),
        ),
    ],
    ids=["gain", "selected", "windows", "union"],
)
def test_importance_lands_on_the_planted_feature(planted, pipeline):
    X = ChannelSelector(["ankle", "left_wrist_acc_x"]).transform(planted[0])
    folds = evaluate(pipeline, X, *planted[1:], 2, return_estimator=True)
    for source in (pipeline.fit(X, planted[1]), folds):
        study = importance_study(source)
        top = study.loc[study["importance"].idxmax()]
        assert top.tolist() == ["ankle_acc", "y", "fft_5.00Hz", pytest.approx(1)]
        assert set(study["sensor"]) == {"ankle_acc", "left_wrist_acc"}


def test_names_are_split():
    parts = {
        "acc_x_power": ["acc", "x", "power"],
        "left_wrist_gyro_correlation_xy": ["left_wrist_gyro", "", "correlation_xy"],
        "union__acc_norm_mag_area": ["acc", "norm", "mag_area"],
        "ch3_zero_crossings": ["ch3", "", "zero_crossings"],
        "age": ["", "", "age"],
    }
    study = importance_study(pd.Series(1.0, list(parts)))
    assert study.iloc[:, :3].to_numpy().tolist() == list(parts.values())


def test_importance_refuses_mixed_features(planted):
    with pytest.raises(ValueError, match="PCA"):
        importance_study(model(PCA(2), LogisticRegression()).fit(*planted[:2]))
    with pytest.raises(ValueError, match="permutation_importance"):
        importance_study(model(GaussianNB()).fit(*planted[:2]))


@pytest.mark.parametrize("decisive", ["age", "fft_5.00Hz"])
@pytest.mark.parametrize(
    "final",
    [
        [DecisionTreeClassifier(random_state=0)],
        [StandardScaler(), SelectKBest(k=1), LogisticRegression()],
        [RFE(DecisionTreeClassifier(random_state=0), n_features_to_select=2, step=0.5)],
    ],
    ids=["tree", "selected", "wrapped"],
)
def test_importance_lists_covariates_beside_the_features(planted, decisive, final):
    X, y, groups = planted
    signal = ChannelSelector("ankle_acc_x" if decisive == "age" else "ankle_acc_y").transform(X)
    age = 60 + 20 * y * (decisive == "age") + groups // 2 % 3
    frame = pd.DataFrame({"recording": signal, "age": age, "sex": ["f", "f", "m", "m"] * 6})
    joined = make_column_transformer(
        (model(), "recording"), (OneHotEncoder(), ["sex"]), remainder="passthrough"
    )
    pipeline = make_pipeline(joined, *final)
    halves = [(groups[:12], groups[12:]), (groups[12:], groups[:12])]
    folds = evaluate(pipeline, frame, y, groups, halves, return_estimator=True, n_resamples=0)
    for source in (folds, pipeline.fit(frame, y)):
        study = importance_study(source).set_index("feature")
        assert study.loc[decisive, "importance"] == pytest.approx(1)
        assert study.index[study["sensor"] == ""].tolist() == ["sex_f", "sex_m", "age"]


def test_a_study_tells_of_people_who_were_never_tested(planted):
    half = [(np.arange(12), np.arange(12, 24))]
    with pytest.warns(UserWarning, match="12 recordings were in no test fold"):
        band_study(model(GaussianNB()), *planted, half, bands=[None], sensors=["ankle"])


def test_importance_names_the_covariates_of_a_window_model(planted):
    X, y, _ = planted
    signal = ChannelSelector("ankle_acc_x").transform(X)
    frame = pd.DataFrame({"recording": signal, "height": 170.0, "age": 60 + 20 * y})
    joined = make_column_transformer((model(pool=None), "recording"), remainder="passthrough")
    pipeline = make_pipeline(joined, WindowClassifier(DecisionTreeClassifier()))
    study = importance_study(pipeline.fit(frame, y)).set_index("feature")
    assert study.loc[["height", "age"], "importance"].tolist() == [0, 1]


def test_a_dummy_scores_chance_in_studies_that_leave_one_out(planted):
    X, y, groups = (values[:8] for values in planted)
    options = {"scoring": "roc_auc", "verbose": False}
    dummy = model(DummyClassifier())
    bands = band_study(dummy, X, y, groups, bands=[None], sensors=["ankle"], **options)
    sites = transfer_study(dummy, X, y, groups, locations=["ankle", "wrist"], **options)
    assert_allclose([*bands["score"], *sites["score"]], 0.5)
