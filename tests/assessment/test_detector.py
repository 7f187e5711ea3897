import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from sktremor import Recording, SpectralTremorDetector, Windower, predict_windows
from sktremor.datasets import make_cohort
from sktremor.models import label_windows
from sktremor.pipelines import rest_tremor

SENSORS = ["acc", "gyro", ("acc", "gyro")]


@pytest.mark.parametrize("sensors", SENSORS, ids=str)
@pytest.mark.parametrize("fs", [25, 100])
def test_finds_simulated_rest_tremor(sensors, fs):
    cohort = make_cohort(6, diagnoses="PD", sensors=sensors, fs=fs, random_state=2)
    table = predict_windows(rest_tremor(), cohort.data)
    rest, tremor = (label_windows(table, cohort.annotations, t) == 1 for t in ("rest", "tremor"))
    assert table["tremor"][rest & tremor].mean() > 0.85
    assert table["tremor"][rest & ~tremor].mean() < 0.2
    assert table["rest"][rest].mean() > 0.85


@pytest.mark.parametrize("sensors", SENSORS, ids=str)
@pytest.mark.parametrize("activity", ["walking", "brushing", "voluntary"])
def test_simulated_movement_is_neither_rest_nor_tremor(sensors, activity):
    cohort = make_cohort(6, diagnoses="HC", sensors=sensors, activities=activity, random_state=3)
    table = predict_windows(rest_tremor(), cohort.data)
    assert table["rest"].mean() < 0.05
    assert table["tremor"].mean() < 0.02


@pytest.mark.parametrize("sensor", ["acc", "gyro"])
@pytest.mark.parametrize("size", [0, 0.003, 0.03, 0.3])
def test_sensor_noise_is_not_tremor(sensor, size):
    noise = size * np.random.default_rng(0).normal(size=(3, 30_000))
    table = predict_windows(rest_tremor(), [Recording(noise, 50, [f"{sensor}_{a}" for a in "xyz"])])
    assert not table["tremor"].any()
    assert np.isfinite(table["tremor_probability"]).all()


@pytest.mark.parametrize(
    ("hertz", "expected"), [(2, 0), (3, 0), (3.5, 1), (5, 1), (7.5, 1), (8, 0), (9, 0), (11, 0)]
)
def test_only_the_band_is_tremor(hertz, expected):
    sine = np.sin(2 * np.pi * hertz * np.arange(1000) / 50)
    assert predict_windows(rest_tremor(fs=50), [sine])["tremor"].mean() == expected


def test_orientation_and_gravity_do_not_matter():
    (recording,) = make_cohort(1, n_sessions=1, gravity=False, random_state=0).data
    turned = Rotation.random(random_state=0).as_matrix() @ (recording.data + np.c_[[0, 0, 9.81]])
    plain, other = (
        predict_windows(SpectralTremorDetector(), Windower(fs=50).transform([data]))
        for data in (recording.data, turned)
    )
    assert 0 < plain["tremor"].mean() < 1
    assert_allclose(other, plain, atol=1e-5)


def test_a_recording_is_judged_without_the_others():
    X = (
        make_cohort(2, random_state=0).data
        + make_cohort(1, fs=25, sensors="gyro", random_state=0).data
    )
    together = predict_windows(rest_tremor(), X[::2] + X[1::2]).set_index("recording")
    for index, recording in enumerate(X[::2] + X[1::2]):
        alone = predict_windows(rest_tremor(), [recording]).drop(columns="recording")
        assert_allclose(together.loc[index], alone, atol=1e-9)


@pytest.mark.parametrize("length", [1.55, 1.9, 3.0])
def test_noise_is_not_tremor_in_windows_of_other_lengths(length):
    noise = np.random.default_rng(0).normal(0, 0.08, (3, 20_000))
    model = rest_tremor(fs=31.25).set_params(windower__length=length)
    assert not predict_windows(model, [noise])["tremor"].any()


@pytest.mark.parametrize(("hertz", "expected"), [(3.5, 0), (5, 1)])
def test_alone_it_takes_a_slow_vigorous_rhythm_with_sway_for_voluntary(hertz, expected):
    t = np.arange(1500) / 50
    wave = 2 * np.sin(2 * np.pi * hertz * t) + 0.2 * np.sin(2 * np.pi * t)
    table = predict_windows(SpectralTremorDetector(), Windower(fs=50).transform([wave]))
    assert (table[["rest", "tremor"]] == expected).all(axis=None)


def test_a_tremor_that_wanes_without_stopping_is_constant():
    t = np.arange(3000) / 50
    size = np.where(t % 10 < 5, 1.5, 0.2)
    assert predict_windows(rest_tremor(fs=50), [size * np.sin(10 * np.pi * t)])["tremor"].all()


def test_a_rhythm_between_frequent_movements_is_not_rest():
    t = np.arange(3000) / 50
    rhythm, shifts = np.sin(10 * np.pi * t), 3 * np.sin(2 * np.pi * t) * (t % 9 < 1)
    assert not predict_windows(rest_tremor(fs=50), [rhythm + shifts])["tremor"][:-6].any()
