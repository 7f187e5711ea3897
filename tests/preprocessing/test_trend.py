import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear
from sklearn.pipeline import make_pipeline

from sktremor import Recording, SignalScaler
from sktremor.datasets import load_pads
from sktremor.preprocessing import Cropper, L1TrendFilter

G = 9.80665


def detrend(samples_g, penalty):
    (filtered,) = L1TrendFilter(penalty).transform([Recording(samples_g, 100, units="g")])
    return filtered.data[0] / G


def signals(n, rng):
    time = np.arange(n)
    yield rng.normal(size=n)
    yield np.cumsum(rng.normal(size=n))
    yield np.sin(time / 30) + 0.1 * rng.normal(size=n)
    # Without noise, many knots tie or sit side by side.
    yield (time / n) ** 2 * 100
    yield 1.0 * (time // 20 % 2)
    yield 1.0 * rng.integers(0, 2, n)
    yield 50.0 * (time == n // 2)


@pytest.mark.parametrize("penalty", [0.01, 1, 50])
@pytest.mark.parametrize("n", [3, 4, 11, 60])
def test_matches_bounded_least_squares_on_the_dual(n, penalty):
    differences = np.diff(np.eye(n), 2, axis=0)
    for y in signals(n, np.random.default_rng(n)):
        dual = lsq_linear(differences.T, y, (-penalty, penalty), "bvls", 1e-14, max_iter=9999).x
        assert_allclose(detrend(y, penalty), differences.T @ dual, atol=1e-7)


@pytest.mark.parametrize("penalty", [0.5, 50, 5000])
@pytest.mark.parametrize("n", [1024, 5000, 16_385])
def test_meets_the_conditions_for_the_optimum(n, penalty):
    for y in signals(n, np.random.default_rng(n)):
        residual = detrend(y, penalty)
        dual = np.cumsum(np.cumsum(residual)) / penalty
        bends = np.diff(y - residual, 2)
        bent = np.abs(bends) > 1e-9
        assert_allclose(dual[-2:], 0, atol=1e-5)
        assert np.abs(dual).max() < 1 + 1e-5
        assert_allclose(dual[:-2][bent], np.sign(bends[bent]), atol=1e-5)


def test_only_accelerometers_change_and_runs_are_apart():
    samples = np.cumsum(np.random.default_rng(0).normal(size=(2, 402)), axis=1).astype(np.float32)
    runs = [(0, 0), (200, 10), (400, 20)]
    recording = Recording(samples, 100, ["left_gyro_x", "left_acc_x"], runs=runs)
    (filtered,) = L1TrendFilter().transform([recording])
    assert filtered.data.dtype == np.float32
    assert_array_equal(filtered.data[0], samples[0])
    assert_allclose(filtered.data[1, 200:400], G * detrend(samples[1, 200:400] / G, 50), atol=1e-4)
    assert_array_equal(filtered.data[1, 400:], 0)


def test_a_flat_signal_becomes_zero():
    assert_allclose(L1TrendFilter().transform(np.full((1, 3, 500), G)), 0, atol=1e-12)


def test_refuses_data_whose_sensor_or_unit_is_unknown():
    X = np.random.default_rng(0).normal(size=(2, 6, 100))
    with pytest.raises(ValueError, match="do not say which are accelerometers"):
        L1TrendFilter().transform(X)
    with pytest.raises(ValueError, match="before the SignalScaler"):
        make_pipeline(SignalScaler(), L1TrendFilter()).fit_transform([Recording(X[0, :3], 100)])
    with pytest.raises(ValueError, match="penalty_g must be a positive"):
        L1TrendFilter(0).fit(X)


def test_reproduces_the_release_of_pads(real_data):
    raw = load_pads(real_data / "pads_raw", rows="task")
    tasks = list(raw.metadata["task"].unique())
    released = load_pads(real_data / "pads", rows="task", tasks=tasks)
    by_name = {recording.name: recording.data for recording in released.data}
    made = make_pipeline(L1TrendFilter(), Cropper(0.48)).fit_transform(raw.data)
    assert len(made) >= 6
    for recording in made:
        assert_allclose(recording.data, by_name[recording.name], rtol=0, atol=5e-5 * G)
