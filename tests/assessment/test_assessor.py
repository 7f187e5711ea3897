import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sktremor import (
    FFTFeatures,
    Recording,
    RestTremorAssessor,
    SignalScaler,
    VectorMagnitude,
    WindowClassifier,
    Windower,
    predict_windows,
)
from sktremor.assessment._endpoints import amplitude_score, constancy_score
from sktremor.datasets import make_cohort
from sktremor.models import label_windows
from sktremor.pipelines import rest_tremor


def sine(hertz=5.0, fs=50, seconds=60):
    return np.sin(2 * np.pi * hertz * np.arange(int(seconds * fs)) / fs)


def noise(shape, size=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def endpoints(data, fs=50, **options):
    return rest_tremor().transform([Recording(data, fs, **options)]).iloc[0]


@pytest.mark.parametrize("fs", [20, 25, 31.25, 50, 100])
@pytest.mark.parametrize("seed", range(3))
def test_closed_form_in_any_direction(fs, seed):
    direction, down = (
        v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 3, 1))
    )
    row = endpoints(direction * sine(fs=fs) + 9.81 * down, fs)
    assert row["amplitude_db"] == pytest.approx(116.99, abs=0.06)
    assert row["frequency_hz"] == pytest.approx(5, abs=0.01)
    assert row["displacement_cm"] == pytest.approx(200 / (10 * np.pi) ** 2, rel=0.01)
    assert (row["constancy_pct"], row["updrs_3_17"], row["updrs_3_18"]) == (100, 2, 4)


@pytest.mark.parametrize("hertz", [3.5, 3.7, 6.3, 7.5])
def test_amplitude_holds_to_the_edges_of_the_band(hertz):
    row = RestTremorAssessor().transform(Windower(fs=50).transform([sine(hertz)])).iloc[0]
    assert row["amplitude_db"] == pytest.approx(116.99, abs=0.05)
    assert row["frequency_hz"] == pytest.approx(hertz, abs=0.01)


def test_units_do_not_matter():
    assert_allclose(endpoints(sine() / 9.80665, units="g"), endpoints(sine()))


def test_a_gyroscope_gives_rotation_and_no_acceleration():
    row = endpoints(100 * sine(), units="deg/s")
    assert row["rotation_deg"] == pytest.approx(200 / (10 * np.pi), rel=0.01)
    assert row[["amplitude_db", "displacement_cm", "updrs_3_17"]].isna().all()
    assert row["updrs_3_18"] == 4


@pytest.mark.parametrize("peak", [0.3, 3, 30])
def test_constancy_is_a_share_of_rest_alone(peak):
    still = np.zeros(50 * 120)
    data = np.concatenate([peak * sine(seconds=80), still, 3 * sine(1, seconds=100)])
    row = endpoints(data + np.random.default_rng(0).normal(0, 0.01, len(data)))
    assert row["rest_seconds"] == pytest.approx(200, abs=4)
    assert row["constancy_pct"] == pytest.approx(40, abs=1.5)
    assert row["amplitude_db"] == pytest.approx(116.99 + 20 * np.log10(peak), abs=0.1)


def test_amplitude_is_the_75th_percentile():
    row = endpoints(np.linspace(1, 2, 50 * 300) * sine(seconds=300))
    expected = 116.99 + 20 * np.log10([1.5, 1.75, 1.9])
    assert_allclose(
        row[["amplitude_median_db", "amplitude_db", "amplitude_p90_db"]], expected, atol=0.07
    )


def test_no_rest_and_no_tremor():
    moving, still = endpoints(3 * sine(1)), endpoints(noise(3000))
    assert moving["rest_seconds"] == 0
    assert moving[["constancy_pct", "amplitude_db", "updrs_3_17", "updrs_3_18"]].isna().all()
    assert_array_equal(still[["constancy_pct", "updrs_3_17", "updrs_3_18"]], 0)
    assert np.isnan(still["amplitude_db"])


def test_score_thresholds():
    assert_array_equal(
        amplitude_score([0, 0.99, 1, 2.9, 3, 9.9, 10, np.nan]), [0, 1, 2, 2, 3, 3, 4, np.nan]
    )
    assert_array_equal(constancy_score([0, 0.1, 25, 25.1, 50, 75, 75.1]), [0, 1, 1, 2, 2, 3, 4])


def test_a_device_lying_unworn_is_not_rest():
    table = np.random.default_rng(0).normal(0, 0.01, 25 * 2400)
    half = table[: 25 * 1200]
    X = [np.concatenate([sine(fs=25, seconds=600), table]), half, half]
    result = rest_tremor(fs=25).transform(X)
    assert_allclose(result["valid_hours"] * 3600, [600, 1200, 1200], atol=5)
    assert result["constancy_pct"][0] > 99
    every_hour = rest_tremor(fs=25).set_params(resttremorassessor__unworn_after=None).transform(X)
    assert every_hour["constancy_pct"][0] == pytest.approx(20, abs=0.3)


def test_endpoints_follow_the_simulated_truth():
    cohort = make_cohort(10, diagnoses="PD", activities=("rest", "voluntary"), random_state=4)
    error = (rest_tremor().transform(cohort.data) - cohort.metadata.select_dtypes("number")).abs()
    assert error["amplitude_db"].median() < 1
    assert error["frequency_hz"].median() < 0.1
    # The seconds next to movement are not rest, and the simulated bursts avoid them.
    assert error["constancy_pct"].median() < 12.5
    windows = predict_windows(rest_tremor(), cohort.data)
    windows["truth"] = label_windows(windows, cohort.annotations, "tremor") == 1
    shares = windows[windows["rest"] == 1].groupby("recording")[["tremor", "truth"]].mean()
    assert (shares["tremor"] - shares["truth"]).abs().median() < 0.05


def test_a_detector_that_learns_needs_fit_and_both_tasks():
    cohort = make_cohort(6, random_state=0)
    windows = Windower().transform(cohort.data)
    features = FFTFeatures(combine="power", log=True, band=(0, 10), pool=None)
    detector = make_pipeline(features, WindowClassifier(LogisticRegression(max_iter=500)))
    with pytest.raises(NotFittedError):
        RestTremorAssessor(detector).transform(windows)
    result = RestTremorAssessor(detector).fit(windows, cohort.annotations).predict(windows)
    assert_allclose(result[:, 1], cohort.metadata["constancy_pct"], atol=20)
    with pytest.raises(ValueError, match="'rest' and 'tremor'"):
        RestTremorAssessor(detector).fit(windows, cohort.target).transform(windows)


@pytest.mark.parametrize(
    ("step", "channels", "fs", "message"),
    [
        (VectorMagnitude(), None, 50, "doubles a tremor's frequency"),
        (SignalScaler(), None, 50, "has been scaled"),
        ("passthrough", ["left_acc_x", "right_acc_x"], 50, "ChannelSelector"),
        ("passthrough", ["a", "b"], 50, "accelerometer or a gyroscope"),
        ("passthrough", None, 18, "too low for tremor"),
    ],
)
def test_signals_that_would_give_a_wrong_amplitude_are_refused(step, channels, fs, message):
    with pytest.raises(ValueError, match=f"Recording 0.*{message}"):
        make_pipeline(step, Windower(), RestTremorAssessor()).fit_transform(
            [Recording([sine(), sine()], fs, channels)]
        )
