from collections import Counter

import numpy as np
import pytest
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert, periodogram
from sklearn.dummy import DummyClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.preprocessing import FunctionTransformer

from sktremor import Annotations, BandpassFilter, FFTFeatures, Recording, Windower
from sktremor.preprocessing import SignalAugmenter

Y = np.array(["PD", "HC", "PD", "DD", "PD", "PD", "HC", "PD", "PD", "DD", "PD", "DD"])
CHANNELS = [f"{side}_{s}_{a}" for side in ("left", "right") for s in ("acc", "gyro") for a in "xyz"]


@pytest.fixture
def X():
    samples = np.random.default_rng(0).normal(size=(len(Y), 12, 200)).astype(np.float32)
    return [Recording(signal, 50, CHANNELS, name=str(i)) for i, signal in enumerate(samples)]


def copy_of(recording, **params):
    augmenter = SignalAugmenter(random_state=0, **params)
    return augmenter.fit_resample([recording] * 3, [0, 0, 1])[0][-1]


def test_originals_come_first_and_copies_even_the_classes(X):
    augmenter = SignalAugmenter(random_state=0)
    rows, y = augmenter.fit_resample(X, Y)
    assert all(row is original for row, original in zip(rows, X, strict=False))
    assert Counter(y) == {"PD": 7, "HC": 7, "DD": 7}
    sources = [row._copy_of for row in rows[len(X) :]]
    assert sources == [int(row.name) for row in rows[len(X) :]]
    assert_array_equal(augmenter.sample_indices_, [*range(len(X)), *sources])
    assert_array_equal(y, Y[augmenter.sample_indices_])
    assert sorted([sources.count(1), sources.count(6)]) == [2, 3]
    assert {(row.data.shape, row.data.dtype.name) for row in rows} == {((12, 200), "float32")}
    assert len({row.data.tobytes() for row in rows}) == len(rows)


def test_sampling_strategy_and_seed(X):
    def resample(seed):
        augmenter = SignalAugmenter(sampling_strategy={"HC": 4}, random_state=seed)
        rows, y = augmenter.fit_resample(X, Y)
        assert Counter(y) == {"PD": 7, "HC": 4, "DD": 3}
        return np.stack([row.data for row in rows])

    assert_array_equal(resample(1), resample(1))
    assert not np.array_equal(resample(1), resample(2))


def test_the_sensors_of_a_wrist_share_one_proper_rotation(X):
    before = X[0].data.reshape(4, 3, -1)
    after = copy_of(X[0], max_warp=0, max_angle=30).data.reshape(4, 3, -1)
    turns = after @ np.linalg.pinv(before)
    assert_allclose(turns @ before, after, atol=1e-5)
    assert_allclose(turns @ turns.swapaxes(1, 2), [np.eye(3)] * 4, atol=1e-5)
    assert_allclose(np.linalg.det(turns), 1, atol=1e-5)
    assert_allclose(turns[0], turns[1], atol=1e-5)
    assert not np.allclose(turns[0], turns[2], atol=0.01)
    assert (np.degrees(np.arccos((np.trace(turns, axis1=1, axis2=2) - 1) / 2)) < 30).all()


def test_warping_moves_frequency_a_little_and_keeps_amplitude():
    tremor = np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    warped = copy_of(Recording([tremor, tremor], 100), max_angle=0).data
    assert_array_equal(warped[0], warped[1])
    analytic = hilbert(warped[0])[200:-200]
    frequency = np.diff(np.unwrap(np.angle(analytic))) * 100 / (2 * np.pi)
    assert 0.2 < np.abs(frequency - 10).max() < 1.5
    assert_allclose(np.abs(analytic), 1, atol=0.01)


def test_nothing_is_warped_across_a_gap():
    recording = Recording(
        np.repeat([0.0, 1, 2], [99, 99, 2]), 50, runs=[(0, 0), (99, 9), (198, 20)]
    )
    copy = copy_of(recording, max_angle=0, max_warp=0.5)
    assert_allclose(copy.data, recording.data, atol=1e-12)
    assert_array_equal(copy.runs, recording.runs)


def test_copies_of_bare_arrays_are_known_through_later_steps(X):
    bare = np.stack([row.data[:3] for row in X])
    rows, _ = (augmenter := SignalAugmenter(fs=50, random_state=0)).fit_resample(bare, Y)
    steps = make_pipeline(BandpassFilter(fs=50), Windower(fs=50), FFTFeatures(pool=None))
    sources = [row._copy_of for row in steps.fit_transform(rows)]
    assert sources == [None] * len(X) + augmenter.sample_indices_[len(X) :].tolist()


def test_a_copy_of_a_copy_names_the_first_original(X):
    rows, y = SignalAugmenter(random_state=0).fit_resample(X, Y)
    rows, _ = SignalAugmenter(sampling_strategy={"HC": 14}, random_state=0).fit_resample(rows, y)
    assert {row._copy_of for row in rows[-7:]} == {1, 6}


def test_no_copy_reaches_a_test_fold(X):
    seen = []

    def watch(rows):
        seen.append([(int(row.name), row._copy_of is not None) for row in rows])
        return np.zeros((len(rows), 1))

    model = make_pipeline(SignalAugmenter(), FunctionTransformer(watch), DummyClassifier())
    folds = list(StratifiedKFold(2).split(X, Y))
    cross_validate(model, X, Y, cv=folds, error_score="raise")
    for (train, test), fitted, tested in zip(folds, seen[::2], seen[1::2], strict=True):
        assert any(copied for _, copied in fitted)
        assert {person for person, _ in fitted} == set(train)
        assert tested == [(person, False) for person in test]


@pytest.mark.parametrize(
    ("params", "shape", "y", "message"),
    [
        ({}, (3, 3, 50), [0, 0, 1], "no sampling rate"),
        ({"fs": 50}, (3, 1, 50), [0, 0, 1], "Recording 0: a rotation needs.*max_angle=0"),
        ({"fs": 50}, (3, 5, 50), [0, 0, 1], "do not say which belong to one sensor"),
        ({"fs": 50}, (3, 3, 50), [0.1, 0.2, 0.3], "one class per recording"),
        ({"fs": 50}, (3, 3, 50), [Annotations({"tremor": [(0, 1)]})] * 3, "one class per"),
        ({"fs": 50}, (3, 3, 50), [0, 1], "inconsistent numbers"),
        ({"fs": 50, "max_warp": 1}, (3, 3, 50), [0, 0, 1], "max_warp must be from 0 to 0.5"),
        ({"fs": 50, "max_angle": -1}, (3, 3, 50), [0, 0, 1], "max_angle must be from 0 to 180"),
    ],
)
def test_errors(params, shape, y, message):
    with pytest.raises(ValueError, match=message):
        SignalAugmenter(**params).fit_resample(np.zeros(shape), y)


@pytest.mark.parametrize("band", [(1, 20), (20, 40), (40, 50)])
def test_copies_keep_their_power_up_to_the_highest_frequencies(band):
    noise = [
        Recording(signal, 100) for signal in np.random.default_rng(0).normal(size=(42, 3, 1000))
    ]
    rows, _ = SignalAugmenter(random_state=0).fit_resample(noise, np.arange(42) < 11)
    frequency, power = periodogram([row.data for row in rows], 100)
    within = power[..., (band[0] < frequency) & (frequency <= band[1])]
    assert_allclose(within[42:].mean(), within[:11].mean(), rtol=0.04)


@pytest.mark.parametrize("alter_originals", [False, True])
def test_with_altered_originals_being_turned_says_nothing_of_the_class(alter_originals):
    along_x = Recording(np.outer([1.0, 0, 0], np.ones(20)), 10)
    augmenter = SignalAugmenter(alter_originals=alter_originals, random_state=0)
    rows, y = augmenter.fit_resample([along_x] * 100, np.arange(100) < 20)
    auc = roc_auc_score(y, [np.abs(row.data[1:]).max() for row in rows])
    assert abs(auc - 0.5) < 0.12 if alter_originals else auc > 0.8
    assert [row._copy_of for row in rows[:100]] == [None] * 100
