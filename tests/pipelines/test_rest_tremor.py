import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.transform import Rotation
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from xgboost import XGBClassifier

from sktremor import ChannelSelector, Recording, assess, predict_windows, window_scorer
from sktremor._samples import blocks as _blocks
from sktremor.cli import main
from sktremor.datasets import add_tremor, make_cohort
from sktremor.pipelines import rest_tremor


def mixtures(seed, **settings):
    daily = make_cohort(
        4, n_sessions=1, duration=240, diagnoses="HC", random_state=seed, **settings
    )
    tests = make_cohort(
        12,
        n_sessions=1,
        duration=20,
        activities="rest",
        sensors=("acc", "gyro"),
        random_state=seed + 1,
    )
    return add_tremor(daily.data, tests.data, seed, share=0.4, displacement_cm=(0.1, 1))


def linear():
    return make_pipeline(StandardScaler(), LogisticRegression())


@pytest.fixture(scope="module")
def train():
    return mixtures(0)


@pytest.fixture(scope="module")
def test():
    return mixtures(10)


@pytest.fixture(scope="module")
def model(train):
    return rest_tremor(linear()).fit(train.data, train.annotations)


def features(model, recording):
    (windows,) = model[-1].detector_[0].transform(model[:-1].transform([recording]))
    return dict(zip(windows.feature_names, windows.values.T, strict=True))


@pytest.mark.parametrize(
    "estimator",
    [
        HistGradientBoostingClassifier(max_iter=30),
        XGBClassifier(n_estimators=20),
        make_pipeline(StandardScaler(), LinearSVC()),
    ],
    ids=["boosting", "xgboost", "no probabilities"],
)
def test_any_classifier_finds_the_tremor_of_other_people(estimator, train, test):
    table = assess(test.data, model=rest_tremor(estimator).fit(train.data, train.annotations))
    assert_allclose(table["constancy_pct"], test.metadata["constancy_pct"], atol=12)


@pytest.mark.parametrize("fs", [20, 32, 100])
def test_features_of_two_sines_are_their_closed_forms_at_any_rate(model, fs):
    times = np.arange(60 * fs) / fs
    waves = [np.sin(2 * np.pi * 5.1 * times), 0.1 * np.sin(2 * np.pi * 1.6 * times), 0 * times]
    seen = features(model, Recording(waves, fs))
    expected = {
        "peak_size": np.log10(1 / np.sqrt(2)),
        "near_peak_size": np.log10(1 / np.sqrt(2)),
        "peak_frequency": 5.1,
        "peak_share": 0.99,
        "near_slow": np.log10(0.1 / np.sqrt(2)),
        "peak_over_slow": 1,
        "peak_over_adjacent_min": 0,
        "kurtosis": np.log10(1.5),
    }
    for name, value in expected.items():
        assert_allclose(seen[f"acc_{name}"][8:-8], value, atol=0.02, err_msg=name)


def test_orientation_changes_nothing(model, test):
    recording = test.data[0]
    turned = Recording(Rotation.random(random_state=0).as_matrix() @ recording.data, recording.fs)
    before, after = (predict_windows(model, [row]) for row in (recording, turned))
    for name in ("rest_probability", "tremor_probability"):
        assert_allclose(after[name], before[name], atol=1e-3)


def test_neighbours_stop_at_a_gap(model, test):
    first, second = test.data[:2]
    runs = [(0, 0), (first.n_samples, first.duration + 3)]
    joined = features(model, Recording(np.hstack([first.data, second.data]), first.fs, runs=runs))
    for name, values in features(model, first).items():
        assert_allclose(joined[name][: len(values)], values, atol=1e-5)


def test_blocks_a_saved_model_and_the_command_give_the_same(model, test, tmp_path, monkeypatch):
    recording = test.data[0]
    whole = model.transform([recording])
    joblib.dump(model, tmp_path / "model.joblib")
    loaded = joblib.load(tmp_path / "model.joblib")
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 2500)
    assert_frame_equal(assess(recording, model=loaded)[whole.columns], whole, atol=1e-4)

    recording.to_frame().to_csv(tmp_path / "a.csv")
    paths = [str(tmp_path / name) for name in ("a.csv", "model.joblib", "out")]
    main(["assess", paths[0], "--model", paths[1], "--out", paths[2]])
    written = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert written["constancy_pct"][0] == pytest.approx(whole["constancy_pct"][0], abs=0.1)


def test_it_uses_the_sensors_that_all_training_recordings_have(train, test):
    both = mixtures(20, sensors=("acc", "gyro"))
    mixed = rest_tremor(linear()).fit(both.data + train.data, both.annotations + train.annotations)
    assert_frame_equal(
        predict_windows(mixed, both.data).filter(like="probability"),
        predict_windows(mixed, ChannelSelector("acc").transform(both.data)).filter(like="proba"),
    )
    assessor = rest_tremor(linear()).fit(both.data, both.annotations)[-1]
    with pytest.raises(ValueError, match="0 of the 3 axes of the gyroscope"):
        assessor.transform(mixed[:-1].transform(test.data))


def test_a_new_recording_may_have_more_sensors_and_other_names_but_not_fewer_axes(model):
    (both,) = mixtures(20, sensors=("acc", "gyro")).data[:1]
    (alone,) = ChannelSelector("acc").transform([both])
    named = Recording(both.data[::-1], both.fs, [f"left_{name}" for name in both.channels[::-1]])
    columns = ["rest_seconds", "tremor_seconds", "amplitude_db"]
    expected = assess(alone, model=model)[columns]
    assert expected["tremor_seconds"][0] > 10
    for table in (assess(both, model=model), assess(named, model=model)):
        assert_frame_equal(table[columns], expected, atol=1e-4)
        assert table["rotation_deg"][0] > 0
    with pytest.raises(ValueError, match="1 of the 3 axes of the accelerometer"):
        assess(ChannelSelector("acc_x").transform([both]), model=model)


def test_the_classifier_can_be_searched(train):
    name = "resttremorassessor__detector__windowclassifier__estimator__logisticregression__C"
    search = GridSearchCV(
        rest_tremor(linear()),
        {name: [1e-6, 1.0]},
        scoring=window_scorer("f1", task="tremor"),
        cv=GroupKFold(2),
    )
    search.fit(train.data, train.annotations, groups=train.groups)
    assert search.best_params_ == {name: 1.0}


def test_misuse_is_refused(model, train):
    for estimator in (50, Ridge(), LogisticRegression):
        with pytest.raises(ValueError, match="must be a classifier"):
            rest_tremor(estimator)
    with pytest.raises(NotFittedError):
        assess(train.data, model=rest_tremor(linear()))
    with pytest.raises(ValueError, match="Annotations"):
        clone(model).fit(train.data, [0, 1, 0, 1])
    with pytest.raises(ValueError, match=r"trained on 2\.56 s"):
        model[-1].transform(clone(model[1]).set_params(length=4).transform(train.data))
