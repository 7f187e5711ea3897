"""What every feature set promises."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sklearn.base import clone

from sktremor import Recording, Windower
from sktremor.core import _batches
from sktremor.datasets import make_cohort
from sktremor.features import (
    HARFeatures,
    HssayeniFeatures,
    MaFeatures,
    MahadevanFeatures,
    MFCCFeatures,
    PADSFeatures,
    TremorFeatures,
)

PER_SENSOR = {
    HssayeniFeatures: 39,
    PADSFeatures: 3 * 31,
    TremorFeatures: 6,
    MaFeatures: 20,
    MFCCFeatures: 36,
    MahadevanFeatures: 64,
    HARFeatures: 290,
}
every_set = pytest.mark.parametrize("Features", PER_SENSOR)


@pytest.fixture(scope="module")
def recordings():
    return make_cohort(3, n_sessions=1, duration=12, sensors=["acc", "gyro"], random_state=0).data


def by_window(step, recordings):
    return np.vstack([row.values for row in step.transform(Windower().transform(recordings))])


def remake(recording, data):
    return Recording(data, recording.fs, recording.channels)


@every_set
def test_counts_and_names(Features, recordings):
    step = Features().fit(Windower().transform(recordings))
    names = step.get_feature_names_out()
    assert step.transform(recordings).shape == (3, 2 * PER_SENSOR[Features])
    assert len(set(names)) == 2 * PER_SENSOR[Features]
    assert sum(name.startswith("gyro_") for name in names) == PER_SENSOR[Features]


@every_set
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_results_ignore_batches_threads_and_row_order(Features, dtype, recordings, monkeypatch):
    monkeypatch.setenv("SKTREMOR_CACHE_MB", "0")
    rows = [remake(row, row.data.astype(dtype)) for row in recordings]
    expected = by_window(Features(pool=None), rows)
    assert expected.dtype == dtype
    backwards = Features(pool=None).transform(Windower().transform(rows[::-1]))[::-1]
    np.testing.assert_array_equal(np.vstack([row.values for row in backwards]), expected)
    for batch in (1, 3000):
        monkeypatch.setattr(_batches, "BATCH_VALUES", batch)
        np.testing.assert_array_equal(by_window(Features(pool=None, n_jobs=2), rows), expected)


@every_set
def test_float32_agrees_with_float64(Features):
    X = np.random.default_rng(0).normal(size=(4, 3, 200)).astype(np.float32) + 9.81
    step = Features(fs=50)
    np.testing.assert_allclose(step.transform(X), step.transform(X.astype(float)), 1e-3, 1e-4)


@every_set
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.filterwarnings("error")
def test_flat_and_degenerate_signals_are_finite(Features, dtype):
    X = np.zeros((5, 3, 128), dtype)
    X[1], X[2, 0, 60], X[3, 1, ::2], X[4] = 9.81, 1, 1, np.arange(128)
    before = X.copy()
    assert np.isfinite(Features(fs=50).transform(X)).all()
    np.testing.assert_array_equal(X, before)


@every_set
def test_features_follow_their_channels(Features, recordings):
    order = [3, 0, 4, 1, 5, 2]
    mixed = [Recording(r.data[order], r.fs, [r.channels[i] for i in order]) for r in recordings]
    step = Features().set_output(transform="pandas")
    expected = clone(step).fit_transform(recordings)
    np.testing.assert_allclose(step.fit_transform(mixed)[expected.columns], expected)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(step)).transform(mixed), step.transform(mixed)
    )


@pytest.mark.parametrize("Features", [HssayeniFeatures, MaFeatures, MahadevanFeatures, HARFeatures])
def test_a_bare_array_holds_sensors_in_threes(Features):
    X = np.random.default_rng(0).normal(size=(2, 6, 128))
    step = Features(fs=64)
    expected = np.hstack([step.transform(X[:, :3]), step.transform(X[:, 3:])])
    np.testing.assert_allclose(step.transform(X), expected)


@pytest.mark.parametrize("Features", [TremorFeatures, MaFeatures])
def test_orientation_does_not_matter(Features, recordings):
    expected = by_window(Features(pool=None), recordings)
    for rotation in Rotation.random(3, 0).as_matrix():
        turned = [remake(row, np.kron(np.eye(2), rotation) @ row.data) for row in recordings]
        np.testing.assert_allclose(by_window(Features(pool=None), turned), expected, 1e-6, 1e-9)


@pytest.mark.parametrize("Features", [HssayeniFeatures, MahadevanFeatures, HARFeatures])
@pytest.mark.parametrize("n_axes", [1, 2])
def test_too_few_axes(Features, n_axes):
    with pytest.raises(ValueError, match=r"Recording 0.*three axes.*'acc'"):
        Features(fs=50).transform(np.ones((2, n_axes, 128)))


@every_set
def test_windows_are_refused_until_they_are_long_enough(Features):
    X = np.random.default_rng(0).normal(size=(2, 3, 128))
    refusals = []
    for n_samples in range(1, 129):
        try:
            table = Features(fs=50).transform(X[..., :n_samples])
            break
        except ValueError as error:
            refusals.append(str(error))
    assert np.isfinite(table).all()
    assert len(refusals) >= 15
    assert all("too short for" in text and f"{n_samples} or more" in text for text in refusals)


@pytest.mark.parametrize(
    ("Features", "lowest"),
    [(HssayeniFeatures, 12), (TremorFeatures, 24), (MahadevanFeatures, 24), (PADSFeatures, 38)],
)
def test_a_band_beyond_nyquist(Features, lowest):
    X = np.random.default_rng(0).normal(size=(2, 3, 128))
    assert np.isfinite(Features(fs=lowest).transform(X)).all()
    with pytest.raises(ValueError, match=rf"Nyquist.*{lowest} Hz or more"):
        Features(fs=lowest - 1).transform(X)
