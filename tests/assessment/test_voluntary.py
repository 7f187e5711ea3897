import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.tree import DecisionTreeClassifier

from sktremor import Annotations, Recording, assess, predict_windows
from sktremor._samples import blocks as _blocks
from sktremor.pipelines import rest_tremor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def swaying(hertz, during):
    """A rhythm of 2.8 m/s² RMS, with an eighth of that at 1 Hz."""
    return lambda t: during(t) * (4 * np.sin(2 * np.pi * hertz * t) + 0.5 * np.sin(2 * np.pi * t))


def walking(t):
    return 3 * np.sin(2 * np.pi * 1.8 * t)


@pytest.mark.parametrize("hertz", [3.6, 4.5, 6])
def test_one_short_episode_is_left_out_with_a_note(wrist, hertz):
    recording = wrist(swaying(hertz, lambda t: t < 120), 600, 25)
    row = assess(recording).iloc[0]
    assert row["updrs_3_17"] == 0
    assert row["rest_seconds"] == pytest.approx(480, abs=8)
    assert "brushing teeth" in row["notes"]
    assert "supervised=True" in row["notes"]
    assert assess(recording, supervised=True)["constancy_pct"][0] == pytest.approx(20, abs=1)

    windows = predict_windows(rest_tremor(), [recording]).query("end < 110")
    assert windows["voluntary"].all()
    assert (windows[["rest_probability", "tremor_probability"]] < 0.5).all(axis=None)


@pytest.mark.parametrize(
    ("acc_sway", "gyro_sway", "tremor_seconds"), [(0.7, 0, 120), (0, 0.6, 120), (0.7, 0.6, 0)]
)
def test_with_two_sensors_an_episode_is_a_task_only_if_both_sway(
    wrist, acc_sway, gyro_sway, tremor_seconds
):
    def episode(peak, sway):
        return lambda t: (t < 120) * (peak * np.sin(10 * np.pi * t) + sway * np.sin(2 * np.pi * t))

    acc = wrist(episode(4, acc_sway), 600, 25)
    gyro = wrist(episode(3, gyro_sway), 600, 25, noise=0.002, down=(0, 0, 0), seed=1)
    channels = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
    both = Recording(np.vstack([acc.data, gyro.data]), 25, channels)
    assert assess(both)["tremor_seconds"][0] == pytest.approx(tremor_seconds, abs=5)


def test_one_episode_is_left_out_though_there_is_little_other_rest(wrist):
    brushing = swaying(3.6, lambda t: t < 150)
    row = assess(wrist(lambda t: brushing(t) + walking(t) * (t > 200), 600, 25)).iloc[0]
    assert row["updrs_3_17"] == 0


@pytest.mark.parametrize("seconds", [10, 180])
def test_a_large_slow_tremor_throughout_is_scored(wrist, seconds):
    row = assess(wrist(swaying(3.6, np.ones_like), seconds, 25)).iloc[0]
    assert (row["constancy_pct"], row["updrs_3_17"], row["notes"]) == (100, 4, "")


def test_a_large_slow_tremor_that_goes_on_while_moving_is_scored(wrist):
    tremor = swaying(3.6, np.ones_like)
    row = assess(wrist(lambda t: tremor(t) + walking(t) * (t > 40), 600, 25)).iloc[0]
    assert row["constancy_pct"] == 100


def test_a_large_slow_tremor_that_outlasts_any_task_is_scored(wrist, monkeypatch):
    recording = wrist(swaying(3.6, lambda t: t < 400), 1600, 25)
    whole = assess(recording)
    assert whole["constancy_pct"][0] == pytest.approx(25, abs=1)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 5001)
    assert_frame_equal(assess(recording), whole)


def test_a_tremor_that_also_shows_in_a_quiet_arm_counts_in_full(wrist):
    amid_movement = swaying(5, lambda t: t < 60)

    def wave(t):
        return amid_movement(t) + 4 * np.sin(10 * np.pi * t) * (t > 340)

    assert assess(wrist(wave, 400, 25))["constancy_pct"][0] == pytest.approx(30, abs=1.5)


def in_bouts(n_bouts):
    return lambda t: (t % 100 < 30) & (t < 100 * n_bouts)


@pytest.mark.parametrize("n_bouts", [2, 5, 8])
def test_a_slow_tremor_that_returns_is_scored_whatever_its_share(wrist, n_bouts):
    row = assess(wrist(swaying(3.6, in_bouts(n_bouts)), 800, 25)).iloc[0]
    assert row["tremor_seconds"] == pytest.approx(30 * n_bouts, rel=0.1)


def stroking(sway):
    """A rhythm of 2.8 m/s² RMS at 4.2 Hz, with a sway whose peak is ``sway(t)``."""
    return lambda t: 4 * np.sin(8.4 * np.pi * t) + sway(t) * np.sin(2 * np.pi * t)


def test_a_task_is_judged_by_all_of_it_and_not_by_its_calmest_moments(wrist):
    brushing = stroking(lambda t: np.where(t % 60 < 25, 0.35, 1.5))
    during, alone = wrist(lambda t: brushing(t) * (t < 180), 400, 25), wrist(brushing, 180, 25)
    assert not assess([during, alone])["tremor_seconds"].any()


def test_a_large_tremor_in_bursts_keeps_its_rest_between_them(wrist):
    def bursts(t):
        return (2.7 + 2 * np.sin(t)) * np.sin(10 * np.pi * t) + 0.6 * np.sin(2 * np.pi * t)

    row = assess(wrist(bursts)).iloc[0]
    assert row["rest_seconds"] > 57
    assert row["updrs_3_18"] == 4


def test_brushing_with_pauses_or_again_in_the_evening_is_still_a_task(wrist):
    data = wrist(swaying(3.6, lambda t: (t % 35 < 28) & (t % 600 < 140)), 1200, 25).data
    twice = Recording(data, 25, runs=[(0, 0), (600 * 25, 14 * 3600)])
    assert assess(twice)["tremor_seconds"][0] == 0


@pytest.mark.parametrize(("hertz", "sway"), [(3.6, 0.5), (4.2, 0.4)])
def test_brushing_does_not_raise_a_patients_grade(wrist, hertz, sway):
    def tremor(t):
        return np.sin(11 * np.pi * t) * in_bouts(8)(t)

    def and_brushing(t):
        brush = 4 * np.sin(2 * np.pi * hertz * t) + sway * np.sin(2 * np.pi * t)
        return tremor(t) + brush * ((t > 735) & (t < 855))

    table = assess([wrist(tremor, 1000, 25), wrist(and_brushing, 1000, 25)])
    assert table["updrs_3_17"].tolist() == [2, 2]
    assert table["tremor_seconds"][1] == pytest.approx(table["tremor_seconds"][0], abs=4)


def test_a_clean_tremor_at_another_frequency_counts(wrist):
    def wave(t):
        return np.sin(12 * np.pi * t) * in_bouts(8)(t) + 4 * np.sin(9 * np.pi * t) * (t > 900)

    assert assess(wrist(wave, 1000, 25))["tremor_seconds"][0] == pytest.approx(340, rel=0.05)


def test_an_episode_does_not_return_in_another_recording(wrist):
    X = [wrist(swaying(3.6, lambda t: (t > 60) & (t < 120)), 200, 25)] * 3
    assert not assess(X)["tremor_seconds"].any()


def test_a_trained_detectors_episodes_are_judged_alike(wrist):
    def taught(t):
        return swaying(4.5, lambda t: t < 60)(t) + walking(t) * (t > 120)

    labels = Annotations({"rest": [(0, 120)], "tremor": [(0, 60)]})
    model = rest_tremor(DecisionTreeClassifier(random_state=0))
    model.fit([wrist(taught, 180, 25)], [labels])
    brief, lasting = (wrist(swaying(4.5, lambda t, s=s: t < s), 600, 25) for s in (120, 400))
    seconds = assess([brief, lasting], model=model)["tremor_seconds"]
    assert seconds.tolist() == pytest.approx([0, 400], abs=5)
    watched = assess(brief, model=model, supervised=True)
    assert watched["tremor_seconds"][0] == pytest.approx(120, abs=5)
