import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sktremor.datasets import make_cohort


def test_repeatable_and_the_same_people_at_any_size_and_rate():
    first, again = (make_cohort(3, duration=20, random_state=5) for _ in range(2))
    assert_array_equal(first.data[-1].data, again.data[-1].data)
    larger = make_cohort(5, duration=20, fs=100, sensors="gyro", random_state=5)
    assert_allclose(larger.metadata["severity_score"][:6], first.metadata["severity_score"])
    assert "simulated" in first.DESCR


def test_truth_agrees_with_scipy_on_the_signal():
    cohort = make_cohort(6, diagnoses="PD", activities="rest", fs=100, random_state=0)
    for recording, labels, truth in zip(
        cohort.data, cohort.annotations, cohort.metadata.itertuples(), strict=True
    ):
        trembling = labels.label("tremor", recording.times, recording.times + 0.01) == 1
        hertz, power = signal.welch(recording.data, 100, nperseg=512)
        assert hertz[power.sum(axis=0).argmax()] == pytest.approx(truth.frequency_hz, abs=0.3)
        sections = signal.butter(
            4, truth.frequency_hz + np.array([-1.5, 1.5]), "band", fs=100, output="sos"
        )
        envelope = np.abs(signal.hilbert(signal.sosfiltfilt(sections, recording.data)))
        rms = np.percentile(np.linalg.norm(envelope, axis=0)[trembling], 75) / np.sqrt(2)
        assert 20 * np.log10(rms / 1e-6) == pytest.approx(truth.amplitude_db, abs=0.5)
        assert 100 * trembling.mean() == pytest.approx(truth.constancy_pct, abs=0.1)


def test_groups_differ_as_they_should():
    truth = make_cohort(30, duration=30, random_state=0).metadata
    by_diagnosis = truth.groupby("diagnosis")
    assert by_diagnosis["severity"].max()["HC"] == 0
    assert by_diagnosis["constancy_pct"].max()["ET"] == 0
    assert by_diagnosis["constancy_pct"].mean()["PD"] > 40
    assert set(truth["severity"]) == {0, 1, 2, 3, 4}
    by_state = truth.groupby("medication")["severity_score"].mean()
    assert by_state["on"] < by_state["off"] - 0.4


@pytest.mark.parametrize(("gravity", "expected"), [(True, 9.81), (False, 0)])
def test_sensors_sites_and_gravity(gravity, expected):
    options = {"sensors": ("acc", "mag"), "locations": ("wrist", "chest"), "gravity": gravity}
    (recording,) = make_cohort(1, n_sessions=1, activities="rest", random_state=0, **options).data
    assert recording.channels[::3] == ("wrist_acc_x", "wrist_mag_x", "chest_acc_x", "chest_mag_x")
    assert np.linalg.norm(recording.data[:3].mean(axis=1)) == pytest.approx(expected, abs=0.02)
    assert recording.data[6:9].std(axis=1).max() < 0.4 * recording.data[:3].std(axis=1).max()


@pytest.mark.parametrize(
    "options", [{"fs": 10}, {"sensors": "emg"}, {"target": "age"}, {"n_subjects": 0}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        make_cohort(**options)
