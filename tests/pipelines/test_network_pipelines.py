"""Sigcha's, Rey-Díaz's and Yu's pipelines, on simulated people."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.naive_bayes import GaussianNB

from sktremor import L1TrendFilter, Recording, predict_windows
from sktremor.datasets import load_pads, make_cohort
from sktremor.evaluation import window_scorer
from sktremor.models import SkorchCALSTMFCN
from sktremor.pipelines import (
    REY_DIAZ2024_SPACES,
    SIGCHA2021_SPACES,
    YU2024_SPACES,
    rey_diaz2024,
    sigcha2021,
    sigcha2021_baseline,
    yu2024,
)

# The number of inputs that the paper gives for each row.
BASELINES = {
    "har_adaboost": 290,
    "fft_adaboost": 64,
    "fft_boosting": 64,
    "fft_svm": 64,
    "mfcc_adaboost": 36,
    "mahadevan_forest": 64,
    "hssayeni_boosting": 39,
    "raw_cnn": 384,
}
SMALL_YU = {"filters": (8, 8, 8), "n_units": 4, "n_layers": 1}


def shrink(pipeline, **params):
    pipeline[-1].set_params(**params)
    return pipeline


@pytest.fixture(scope="module")
def patients():
    return make_cohort(36, n_sessions=1, duration=30, diagnoses="PD", random_state=0)


@pytest.fixture(scope="module")
def examined():
    settings = {"diagnoses": ["PD", "HC"], "activities": "rest", "gravity": False}
    return make_cohort(120, n_sessions=1, duration=12, **settings, random_state=0)


def check_finds_tremor(model, cohort):
    """A dummy's AUC is 0.5."""
    X, y = cohort.data, cohort.annotations
    scorer = window_scorer("roc_auc", task="tremor")
    assert scorer(clone(model).fit(X[:20], y[:20]), X[20:], y[20:]) > 0.75
    shuffled = y[1:] + y[:1]
    assert scorer(model.fit(X[:20], shuffled[:20]), X[20:], shuffled[20:]) < 0.65


def check_diagnoses(model, X, y):
    shuffled = np.random.default_rng(0).permutation(y)
    real, chance = (
        roc_auc_score(
            labels[60:], clone(model).fit(X[:60], labels[:60]).predict_proba(X[60:])[:, 1]
        )
        for labels in (y, shuffled)
    )
    assert real > 0.75
    assert chance < 0.65


@pytest.mark.parametrize("input", ["fft", "raw", "power"])
def test_sigcha_learns(patients, input):
    model = sigcha2021(input, random_state=0)
    check_finds_tremor(shrink(model, filters=(16, 16), max_epochs=12, batch_size=32), patients)


@pytest.mark.parametrize("name", BASELINES)
def test_sigcha_baselines_learn(patients, name):
    model = sigcha2021_baseline(name, task="tremor", random_state=0)
    if name == "raw_cnn":
        shrink(model, filters=(16, 16), max_epochs=12, batch_size=32)
    elif "boost" in name:
        shrink(model, estimator__n_estimators=15)
    check_finds_tremor(model, patients)
    assert np.prod(model[-1].window_shape_) == BASELINES[name]


def test_rey_diaz_learns(examined):
    model = shrink(rey_diaz2024(random_state=0), filters=(8, 8), max_epochs=10, batch_size=25)
    check_diagnoses(model, examined.data, examined.target)


def test_yu_learns(examined):
    X = [Recording(row.data[:, :500], row.fs) for row in examined.data]
    model = shrink(yu2024(random_state=0), **SMALL_YU, max_epochs=12, learning_rate=0.01)
    check_diagnoses(model, X, examined.target)


@pytest.mark.parametrize(("input", "count"), [("fft", 136_794), ("raw", 183_802)])
def test_sigcha_takes_any_sensors_and_rate_to_the_papers_network(input, count):
    cohort = make_cohort(4, duration=15, fs=100, sensors=("gyro", "acc"), random_state=0)
    model = shrink(sigcha2021(input, random_state=0), max_epochs=1)
    assert model.fit(cohort.data, cohort.annotations)[-1].n_parameters_ == count
    assert_allclose(predict_windows(model, cohort.data[:1])["start"][:2], [0, 1.28])


def test_baseline_takes_another_classifier(patients):
    model = sigcha2021_baseline("raw_cnn", estimator=GaussianNB())
    assert len(model.fit(patients.data, patients.annotations)[-1].estimators_) == 2
    with pytest.raises(ValueError, match="name must be one of"):
        sigcha2021_baseline("svm")


def test_rey_diaz_bands_have_the_papers_bins(examined):
    bands = REY_DIAZ2024_SPACES["spectral_cnn"]["fftfeatures__band"]
    spectra = [rey_diaz2024(band)[:-1].transform(examined.data[:1])[0] for band in bands]
    assert [len(row.feature_names) / 3 for row in spectra] == [50, 16, 17, 16]


@pytest.mark.parametrize("build", [sigcha2021, rey_diaz2024, yu2024])
def test_bare_arrays_with_a_rate_equal_recordings(build):
    X, y = np.random.default_rng(0).normal(size=(9, 3, 400)), [0, 1, 1] * 3
    recordings = [Recording(row, 100) for row in X]
    bare, named = (shrink(build(fs=fs, random_state=0), max_epochs=1) for fs in (100, None))
    expected = named.fit(recordings, y).predict_proba(recordings)
    assert_allclose(bare.fit(X, y).predict_proba(X), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "space"),
    [
        (sigcha2021(), SIGCHA2021_SPACES["multitask_cnn"]),
        (sigcha2021_baseline("raw_cnn"), SIGCHA2021_SPACES["raw_cnn"]),
        (rey_diaz2024(), REY_DIAZ2024_SPACES["spectral_cnn"]),
        (yu2024(), YU2024_SPACES["ca_lstm_fcn"]),
    ],
)
def test_spaces_hold_the_pipelines_own_settings(model, space):
    params = model.get_params()
    assert all(params[key] is None or params[key] in values for key, values in space.items())


def test_yu_copies_stay_in_their_training_fold(monkeypatch):
    """Rotation and warping keep a constant signal's norm, so it identifies the person."""
    X = [Recording(np.full((3, 20), person / np.sqrt(3)), 10) for person in range(1, 13)]
    y, cv, seen = np.arange(12) < 4, StratifiedKFold(2), []
    check = SkorchCALSTMFCN._check_X

    def spy(self, X, *, reset):
        seen.append([round(np.linalg.norm(row.data[:, 5])) - 1 for row in X])
        return check(self, X, reset=reset)

    monkeypatch.setattr(SkorchCALSTMFCN, "_check_X", spy)
    model = shrink(yu2024(preprocessed=True, random_state=0), **SMALL_YU, max_epochs=1)
    cross_val_predict(model.set_params(signalscaler="passthrough"), X, y, cv=cv)
    for (train, test), fitted, predicted in zip(cv.split(X, y), seen[::2], seen[1::2], strict=True):
        assert len(fitted) > len(train)
        assert set(fitted) == set(train)
        assert predicted == test.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [
        *(sigcha2021(input) for input in ("fft", "raw", "power")),
        *(rey_diaz2024(band) for band in REY_DIAZ2024_SPACES["spectral_cnn"]["fftfeatures__band"]),
    ],
)
def test_the_papers_own_steps_raise_no_warning(model):
    X = make_cohort(2, duration=10, fs=100, random_state=0).data
    assert len(model[:-1].fit_transform(X)) == len(X)


def test_rey_diaz_can_see_posture():
    noise = np.random.default_rng(0).normal(scale=0.01, size=(3, 200))
    flat = Recording(noise + np.array([[0], [0], [9.81]]), 31.25)
    (spectra,) = rey_diaz2024((0, 5.2), keep_dc=True)[:-1].transform([flat])
    assert_allclose(spectra.values[0].reshape(3, 17)[:, 0], [0, 0, 9.81], atol=0.01)


def test_yu_tells_small_amplitudes_apart_beside_a_few_huge_ones():
    y = np.arange(80) % 4 == 0
    size = np.where(y, 0.03, 0.01)
    size[[4, 8]] = 10
    X = size[:, None, None] * np.random.default_rng(0).normal(size=(80, 3, 100))
    model = yu2024(preprocessed=True, fs=25, random_state=0)
    shrink(model, **SMALL_YU, learning_rate=0.01).fit(X[:60], y[:60])
    assert roc_auc_score(y[60:], model.predict_proba(X[60:])[:, 1]) > 0.9


def test_yu_says_when_recordings_are_already_detrended():
    X = [Recording(row, 100) for row in np.random.default_rng(0).normal(size=(2, 3, 100))]
    with pytest.warns(UserWarning, match="preprocessed=True"):
        yu2024()[:2].fit_transform(L1TrendFilter().transform(X))


def test_yu_says_that_pads_is_already_detrended(real_data):
    pads = load_pads(real_data / "pads", tasks="Relaxed1", diagnoses="Essential Tremor")
    with pytest.warns(UserWarning, match="preprocessed=True"):
        yu2024()[:2].fit_transform(pads.data[:1])
