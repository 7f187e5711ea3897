import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from sktremor import Recording
from sktremor.features import ExaminationFeatures

FS = 100
TIME = np.arange(1000) / FS
AXES = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
MIRROR = np.array([-1, 1, 1, 1, -1, -1])[:, None]


def noise(seed, scale=1.0):
    return scale * np.random.default_rng(seed).gamma(4, size=(6, len(TIME)))


def describe(fs=FS, **limbs):
    channels = [f"{location}_{axis}" for location in limbs for axis in AXES]
    return features(Recording(np.vstack(list(limbs.values())), fs, channels))


def features(recording):
    return ExaminationFeatures().set_output(transform="pandas").fit_transform([recording]).loc[0]


def test_distributions_match_scipy():
    samples = noise(0)
    found, centred = describe(arm=samples), samples[4] - samples[4].mean()
    expected = {
        "log_size_p75": np.log(np.percentile(abs(centred), 75, method="nearest")),
        "asinh_skewness": np.arcsinh(stats.skew(centred)),
        "log_kurtosis": np.log(stats.kurtosis(centred, fisher=False)),
        "step_log_kurtosis": np.log(stats.kurtosis(np.diff(centred), fisher=False)),
        "turns_lag1": (len(signal.argrelmax(centred)[0]) + len(signal.argrelmin(centred)[0])) / 998,
    }
    for name, value in expected.items():
        assert found[f"arm_gyro_y_{name}"] == pytest.approx(value, abs=1e-4), name


def test_a_tremor_shows_its_size_direction_and_frequency():
    direction = np.array([2.0, -1, 2, 0, 3, 0])[:, None]
    found = describe(arm=direction * np.cos(2 * np.pi * 5 * TIME) + noise(0, 0.01))
    gain = 1 / (1 + (3.5 / 5) ** 8) / (1 + (5 / 7) ** 8)
    assert np.exp(found["arm_acc_3.5-7Hz_level_p50"]) == pytest.approx(9 / 2 * gain**2, rel=0.15)
    assert np.exp(found["arm_acc_y_3.5-7Hz_log_share"]) == pytest.approx(1 / 9, rel=0.01)
    assert found["arm_acc_x_acc_y_3.5-7Hz_correlation"] == pytest.approx(-1, abs=0.01)
    assert found["arm_acc_z_gyro_y_3.5-7Hz_correlation"] == pytest.approx(1, abs=0.01)
    assert found["arm_acc_peak_hz"] == pytest.approx(5, abs=0.2)
    assert found["arm_acc_3-7Hz_mean_hz"] == pytest.approx(5, abs=0.01)
    assert found["arm_acc_3-7Hz_entropy"] < 0.5 < 0.9 < found["arm_acc_12-20Hz_entropy"]
    assert found["arm_acc_3-7Hz_log_prominence"] > 2 > 0 > found["arm_acc_12-20Hz_log_prominence"]


def test_a_repeated_movement_shows_its_pace_and_reach():
    found = describe(arm=np.cos(2 * np.pi * 0.8 * TIME) + noise(0, 1e-3))
    assert np.exp(found["arm_gyro_log_period"]) - 0.1 == pytest.approx(1.25, abs=0.02)
    assert found["arm_gyro_regularity"] == pytest.approx(1 - 1.25 / 10, abs=0.01)
    assert np.exp(found["arm_gyro_x_log_reach"]) == pytest.approx(2 / (2 * np.pi * 0.8), rel=0.01)
    assert np.exp(found["arm_gyro_log_unevenness"]) == pytest.approx(2 * np.pi * 0.8, rel=0.03)
    assert found["arm_gyro_pauses"] == pytest.approx(np.arcsin(0.15) / (np.pi / 2), abs=0.02)


def test_a_fading_movement_shows_its_course():
    found = describe(arm=np.exp(-0.1 * TIME) * np.cos(2 * np.pi * 2 * TIME) + noise(0, 1e-4))
    course = found.filter(like="gyro_1.5-3.5Hz_course")
    assert_allclose(course, [0.8, 0.4, 0, -0.4, -0.8], atol=0.05)


def test_mirroring_a_person_changes_nothing():
    left, right = noise(0), noise(1, 3)
    found = describe(left_wrist=left, right_wrist=right)
    assert_allclose(describe(left_wrist=MIRROR * right, right_wrist=MIRROR * left), found)


def test_a_pair_gives_the_mean_and_the_difference_of_its_sides():
    left, right = describe(wrist=MIRROR * noise(0)), describe(wrist=noise(1, 3))
    found = describe(right_wrist=noise(1, 3), left_wrist=noise(0))
    assert len(left) == 388
    assert_allclose(found, pd.concat([(left + right) / 2, abs(left - right)]), atol=1e-9)


def test_asymmetry_is_averaged_by_kind_of_task_before_its_sign_goes():
    sizes = {"Relaxed1": 2, "RelaxedTask2": 8, "StretchHold": 1 / 4, "Tap1": 2, "Tap2": 1 / 2}
    limbs = {f"{task}_left_wrist": noise(0, size) for task, size in sizes.items()}
    limbs |= {f"{task}_right_wrist": noise(0) for task in sizes}
    found = describe(**limbs, chest=noise(1)).filter(like="asymmetry_acc_y_log_size_p50")
    assert [name.split("_")[0] for name in found.index] == ["rest", "posture", "Tap", "overall"]
    assert_allclose(found / np.log(2), [2, 2, 0, 2 / 5], atol=1e-3)


def test_gravity_channel_order_and_precision_do_not_matter():
    samples = noise(0)
    found = features(Recording(samples, FS, AXES))
    assert_allclose(features(Recording(samples + 9.81, FS, AXES)), found, atol=1e-8)
    assert_allclose(features(Recording(samples[::-1], FS, AXES[::-1])), found)
    single = features(Recording(samples.astype(np.float32), FS, AXES))
    assert single.dtype == np.float32
    assert_allclose(single, found, atol=1e-3)


def test_rows_are_apart_and_a_flat_one_is_finite():
    X = np.stack([noise(0), np.ones((6, len(TIME))), noise(1)])
    together = ExaminationFeatures(fs=FS, n_jobs=2).transform(X)
    assert np.isfinite(together).all()
    assert_allclose(together, [ExaminationFeatures(fs=FS).transform([row])[0] for row in X])


def test_bands_beyond_the_nyquist_frequency_are_left_out():
    names = describe(fs=31.25, arm=noise(0)).index
    assert names.is_unique
    assert names.str.contains("12-20Hz").any()
    assert not names.str.contains("20-45Hz").any()


@pytest.mark.parametrize(
    ("channels", "fs", "n", "message"),
    [
        (AXES[:2], 100, 500, "three axes"),
        (AXES, 100, 256, "too short"),
        (AXES, 20, 500, "Nyquist"),
        (AXES + [f"chest_acc_{axis}" for axis in "xyz"], 100, 500, "'chest' has the sensors"),
    ],
)
def test_errors(channels, fs, n, message):
    with pytest.raises(ValueError, match=f"Recording 0: .*{message}"):
        features(Recording(np.zeros((len(channels), n)), fs, channels))
