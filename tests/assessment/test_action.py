import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import signal
from scipy.spatial.transform import Rotation

from sktremor import Recording, assess
from sktremor._samples import blocks as _blocks
from sktremor.datasets import make_cohort
from sktremor.pipelines import action_tremor, rest_tremor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sine(hertz, peak=1.0):
    return lambda t: peak * np.sin(2 * np.pi * hertz * t)


def reaching(t):
    """Movement whose broad spectrum runs through the tremor band, where it has 0.4 m/s²."""
    jerks = np.random.default_rng(1).normal(0, 4, len(t))
    return signal.lfilter(*signal.butter(1, 1.5, fs=50), jerks)


@pytest.mark.parametrize("fs", [32, 100])
@pytest.mark.parametrize("hertz", [3.5, 5.1, 9, 12])
def test_closed_form_across_the_band(wrist, fs, hertz):
    row = assess(wrist(sine(hertz), 20, fs), kind="postural").iloc[0]
    assert_allclose(row[["amplitude_db", "level_db"]].astype(float), 116.99, atol=0.15)
    assert row["frequency_hz"] == pytest.approx(hertz, abs=0.01)
    assert row["displacement_cm"] == pytest.approx(200 / (2 * np.pi * hertz) ** 2, rel=0.01)
    assert row["constancy_pct"] == 100


def test_only_what_stands_above_the_movement_is_measured(wrist):
    X = [wrist(reaching), wrist(lambda t: reaching(t) + sine(6, 1.5)(t))]
    table = assess(X, kind="kinetic")
    assert_array_equal(table["updrs_3_16"], [0, 2])
    assert table["amplitude_median_db"][1] == pytest.approx(120.5, abs=0.5)
    assert table["level_db"][1] - table["level_db"][0] > 12


@pytest.mark.parametrize("hertz", [2.5, 13.5])
def test_a_rhythm_outside_the_band_is_not_tremor(wrist, hertz):
    assert assess(wrist(sine(hertz, 3)), kind="kinetic")["tremor_seconds"][0] == 0


@pytest.mark.parametrize("n_axes", [1, 3])
def test_noise_is_not_tremor(n_axes):
    noise = np.random.default_rng(0).normal(0, 0.5, (n_axes, 20_000))
    assert action_tremor(fs=50).transform([noise])["constancy_pct"][0] < 2


@pytest.mark.parametrize(("kind", "activity"), [("postural", "posture"), ("kinetic", "voluntary")])
def test_simulated_essential_tremor(kind, activity):
    cohort = make_cohort(
        10, n_sessions=1, duration=30, diagnoses=("ET", "HC"), activities=activity, random_state=0
    )
    table = action_tremor(kind).transform(cohort.data)
    assert_array_equal(table.filter(like="updrs").iloc[:, 0] > 0, cohort.target == "ET")
    assert (table["amplitude_db"] - cohort.metadata["amplitude_db"]).abs().median() < 1
    assert_frame_equal(assess(cohort.data, kind=kind)[table.columns], table)


def test_rotation_and_pieces_change_nothing(wrist, monkeypatch):
    recording = wrist(lambda t: reaching(t) + sine(6)(t) * (t % 40 < 20), 200)
    expected = assess(recording, kind="kinetic")
    turned = Recording(Rotation.random(random_state=0).as_matrix() @ recording.data, 50)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 3001)
    assert_frame_equal(assess(turned, kind="kinetic"), expected)


def test_the_band_ends_at_half_a_low_rate(wrist):
    row = assess(wrist(sine(7), fs=20), kind="postural").iloc[0]
    assert row["amplitude_db"] == pytest.approx(116.99, abs=0.1)
    assert "above 10 Hz" in row["notes"]


def test_an_index_gives_each_row_its_kind(wrist, tmp_path):
    for name in "abc":
        wrist(sine(5), 12).to_frame().to_csv(tmp_path / f"{name}.csv")
    index = pd.DataFrame({"file": ["a.csv", "b.csv", "c.csv"], "subject": 1})
    index.assign(kind=["Kinetic", "", "postural"]).to_csv(tmp_path / "index.csv", index=False)
    table = assess(tmp_path)
    assert list(table["kind"]) == ["kinetic", "rest", "postural"]
    scores = table[["updrs_3_16", "updrs_3_17", "updrs_3_15"]]
    assert_array_equal(scores, np.where(np.eye(3), 2, np.nan))
    with pytest.raises(ValueError, match="the model measures rest tremor"):
        assess(tmp_path, model=rest_tremor())
    index.assign(kind="walking").to_csv(tmp_path / "index.csv", index=False)
    with pytest.raises(ValueError, match=r"kind for a\.csv"):
        assess(tmp_path)


def test_a_model_sets_the_kind_and_is_left_as_it_was(wrist):
    model, recording = action_tremor("kinetic"), wrist(sine(5), 12)
    assert assess(recording, model=model, cut_points="fingertip")["updrs_3_16"][0] == 1
    assert model[-1].cut_points == "wrist"
    with pytest.raises(ValueError, match="the model measures kinetic tremor"):
        assess(recording, model=model, kind="postural")
    with pytest.raises(ValueError, match="kind must be"):
        action_tremor("rest")


@pytest.mark.parametrize("pace", [1.0, 1.3, 1.6])
def test_a_harmonic_of_the_movement_is_not_tremor_but_a_peak_beside_it_is(wrist, pace):
    def brisk(t):
        return 8 * np.tanh(3 * np.sin(2 * np.pi * pace * t))

    hertz = pace * round(7 / pace / 2) * 2 + pace / 2
    X = [wrist(brisk, 20, noise=0.1), wrist(lambda t: brisk(t) + sine(hertz, 2)(t), 20, noise=0.1)]
    table = assess(X, kind="kinetic")
    assert table["updrs_3_16"][0] == 0
    assert table["updrs_3_16"][1] > 0
    assert table["frequency_hz"][1] == pytest.approx(hertz, abs=0.15)


def test_a_tremor_too_large_for_a_harmonic_counts_at_a_multiple_too(wrist):
    row = assess(wrist(lambda t: sine(1.2, 3)(t) + sine(6, 2)(t), 20), kind="kinetic").iloc[0]
    assert row["constancy_pct"] == 100


@pytest.mark.parametrize("pace", [1.3, 1.7, 2.0])
def test_a_reach_that_pauses_at_each_end_is_not_tremor(wrist, pace):
    def reach(t):
        """The acceleration of minimum-jerk strokes, with pauses for 15% of the time."""
        stroke, part = np.divmod(2 * pace * t, 1)
        done = np.minimum(part / 0.85, 1)
        return (-1) ** stroke * 60 * done * (1 - done) * (1 - 2 * done)

    assert assess(wrist(reach, 20, 100, noise=0.1), kind="kinetic")["updrs_3_16"][0] == 0
