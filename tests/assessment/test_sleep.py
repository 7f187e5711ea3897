import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktremor import Recording, assess, predict_windows
from sktremor._samples import blocks as _blocks
from sktremor.pipelines import rest_tremor
from sktremor.plotting import write_report

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FS = 20
SCORES = ["updrs_3_17", "updrs_3_18"]


def postures(hours, seconds_each, drift=0.0):
    """A simulated wrist that takes a new angle now and then, and drifts by so many rad/s."""
    rng, t = np.random.default_rng(0), np.arange(round(hours * 3600 * FS)) / FS
    angle = rng.uniform(0.4, 1.1, len(t))[(t // seconds_each).astype(int)]
    angle += 10 * drift * np.sin(t / 10)
    down = np.array([0.6 * np.cos(angle), 0.8 * np.cos(angle), np.sin(angle)])
    return (9.81 * down + rng.normal(0, 0.02, down.shape)).astype(np.float32)


def with_tremor(data, seconds, every):
    t = np.arange(data.shape[1]) / FS
    return data + np.outer([1, 0, 0], np.sin(10 * np.pi * t) * (t % every < seconds))


DAY = with_tremor(postures(1, 200, drift=0.01), 30, 100)
NIGHT = postures(4, 1500)


def test_a_night_changes_no_score_of_the_day():
    day, whole = Recording(DAY, FS), Recording(np.hstack([DAY, NIGHT, DAY]), FS)
    table = assess([day, whole])
    assert table[SCORES].to_numpy().tolist() == [[2, 2], [2, 2]]
    assert_allclose(table["sleep_hours"], [0, 4], atol=0.4)
    assert_allclose(table["valid_hours"], [1, 6], atol=0.01)
    assert "keep_sleep=True" in table["notes"][1]
    kept = assess(whole, keep_sleep=True).iloc[0]
    assert kept["sleep_hours"] == 0
    assert kept["constancy_pct"] == pytest.approx(10, abs=1)


def test_the_night_is_the_same_in_blocks_and_at_any_time_of_day(monkeypatch):
    data = np.hstack([DAY, NIGHT])
    windows = predict_windows(rest_tremor(), [Recording(data, FS)])
    assert not windows.query("asleep == 1")[["rest", "tremor"]].any(axis=None)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 100_001)
    found = assess(Recording(data, FS, start_time="2024-05-01 09:00"))["sleep_hours"][0]
    assert 3600 * found == pytest.approx(windows.query("asleep == 1")["seconds"].sum())


def test_a_waking_and_a_little_tremor_do_not_end_the_night():
    restless = with_tremor(NIGHT[:, : 2 * 3600 * FS], 10, 600)
    data = np.hstack([restless, postures(1 / 6, 200, drift=0.01), restless])
    assert assess(Recording(data, FS))["sleep_hours"][0] == pytest.approx(4.17, abs=0.05)


def test_a_waking_with_much_tremor_is_not_sleep():
    half = NIGHT[:, : 2 * 3600 * FS]
    row = assess(Recording(np.hstack([half, DAY[:, : 600 * FS], half]), FS)).iloc[0]
    assert row["sleep_hours"] == pytest.approx(4, abs=0.05)
    assert row["tremor_seconds"] == pytest.approx(180, abs=10)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lambda: NIGHT[:, : 2 * 3600 * FS], {}),
        (lambda: with_tremor(NIGHT, 45, 300), {}),
        (lambda: postures(4, 1500, drift=0.01), {}),
        (lambda: np.hstack([NIGHT[:, : 2700 * FS], postures(0.75, 200, drift=0.01)] * 3), {}),
        (lambda: NIGHT, {"supervised": True}),
        (lambda: NIGHT, {"kind": "postural"}),
    ],
    ids=[
        "two still hours",
        "sitting with tremor",
        "sitting",
        "still spells",
        "supervised",
        "a posture",
    ],
)
def test_what_is_not_sleep(data, options):
    row = assess(Recording(data(), FS), **options).iloc[0]
    assert row["sleep_hours"] == 0
    assert row["rest_seconds"] > 0.9 * 3600 * row["valid_hours"] > 0


@pytest.mark.parametrize("moved_every", [3600, 1e6])
def test_a_device_on_a_table_is_unworn_and_not_asleep(moved_every):
    row = assess(Recording(postures(4, moved_every), FS)).iloc[0]
    assert row["sleep_hours"] == 0
    assert row["valid_hours"] < 0.05


def test_a_night_after_hours_on_a_table_is_found():
    row = assess(Recording(np.hstack([postures(5, 1e6)[::-1], NIGHT]), FS)).iloc[0]
    assert_allclose(row[["sleep_hours", "valid_hours"]].astype(float), 4, atol=0.05)


def test_without_gravity_sleep_is_not_found_and_a_note_says_so():
    moving = with_tremor(NIGHT[:1].repeat(3, axis=0) * 0.01, 30, 100)
    gyroscope = Recording(moving, FS, ["gyro_x", "gyro_y", "gyro_z"])
    table = assess([Recording(moving, FS), gyroscope, Recording(moving[:, : 600 * FS], FS)])
    assert (table["sleep_hours"] == 0).all()
    assert ["without gravity" in note for note in table["notes"]] == [True, True, False]


def test_the_report_has_sleep_and_periods(tmp_path):
    recording = Recording(np.hstack([DAY, NIGHT]), FS, start_time="2024-05-01 22:00")
    summary = write_report(recording, tmp_path, by="2h")
    assert list(summary.columns[-2:]) == ["sleep_hours", "mean_power_db"]
    shown = ["constancy_pct", "sleep_hours"]
    periods = pd.read_csv(tmp_path / "periods.csv")[shown]
    assert_frame_equal(periods, assess(recording, by="2h")[shown], rtol=1e-5)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Sleep (h)" in page
    assert "Thu 2024-05-02 02:00" in page
