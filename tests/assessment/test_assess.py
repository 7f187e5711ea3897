import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator
from sklearn.svm import SVC

from sktremor import Recording, assess, predict_windows
from sktremor._samples import blocks as _blocks
from sktremor._samples.blocks import slice_samples
from sktremor.assessment import _assess, judge_windows
from sktremor.core import StoredRecording
from sktremor.datasets import make_cohort
from sktremor.pipelines import rest_tremor
from sktremor.plotting import write_report

COHORT = make_cohort(3, sensors=("acc", "gyro"), random_state=0)


def hours_of_tremor(peaks, start_time):
    wave = np.sin(2 * np.pi * 5 * np.arange(25 * 3600) / 25)
    return Recording(np.concatenate([peak * wave for peak in peaks]), 25, start_time=start_time)


def test_equals_the_pipeline():
    expected = rest_tremor().transform(COHORT.data)
    assert_frame_equal(assess(COHORT.data)[expected.columns], expected)
    assert_frame_equal(assess(COHORT.data, model=rest_tremor()), assess(COHORT.data))


@pytest.mark.parametrize(("block", "n_jobs"), [(3000, None), (7001, 2)])
def test_blocks_and_threads_do_not_change_any_window(monkeypatch, block, n_jobs):
    (long,) = make_cohort(1, n_sessions=1, duration=600, random_state=1).data
    gappy = Recording(long.data, 50, runs=[(0, 0), (9001, 500), (9050, 900)])
    X = [gappy, COHORT.data[0], long]
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", block)
    assert_frame_equal(
        judge_windows(X, rest_tremor(), n_jobs).to_frame(),
        predict_windows(rest_tremor(), X).drop(columns=["rest_probability", "tremor_probability"]),
        rtol=1e-9,
        atol=1e-6,
    )


def test_a_long_recording_is_never_copied_whole(monkeypatch):
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 2**15)
    # Loading numba part-way would count as memory too.
    monkeypatch.setattr("sktremor.preprocessing._filter.VALUES_FOR_KERNEL", np.inf)
    recording = Recording(np.random.default_rng(0).standard_normal((3, 2**21), np.float32), 100)
    assess(Recording(recording.data[:, : 2**16], 100))
    tracemalloc.start()
    assess(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < recording.data.nbytes / 2


def test_every_form_of_input(tmp_path):
    recording = make_cohort(1, random_state=0).data[0]
    recording.to_frame().to_csv(tmp_path / "watch.csv")
    expected = assess(recording)["amplitude_db"]
    assert expected.notna().all()
    for X, options in [
        (recording.to_frame(), {}),
        (recording.data / 9.80665, {"fs": 50, "units": "g"}),
        (recording.data[None], {"fs": 50}),
        (str(tmp_path / "watch.csv"), {}),
        (tmp_path, {}),
    ]:
        assert_allclose(assess(X, **options)["amplitude_db"], expected)


def test_an_index_gives_rates_and_units(tmp_path):
    in_g = np.outer(np.sin(2 * np.pi * 5 * np.arange(1000) / 50), [1, 0, 0]) / 9.80665
    frame = pd.DataFrame(in_g, columns=["x", "y", "z"])
    frame.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "index.csv").write_text("file,subject,fs,units\na.csv,007,50,g\n")
    for table in (
        assess(tmp_path),
        assess(tmp_path / "index.csv"),
        assess(frame, fs=50, units="g"),
    ):
        assert_allclose(table["amplitude_db"], [116.99], atol=0.05)


def test_files_keep_their_order_under_n_jobs(tmp_path):
    paths = [tmp_path / f"{9 - index}.csv" for index in range(3)]
    for path, recording in zip(
        paths, make_cohort(3, n_sessions=1, random_state=0).data, strict=True
    ):
        recording.to_frame().to_csv(path)
    table = assess(paths, n_jobs=2)
    assert_array_equal(table["recording"], [0, 1, 2])
    assert [name[0] for name in table["name"]] == ["9", "8", "7"]
    assert_frame_equal(table, assess(paths))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_among_files_a_message_has_its_recording_s_position(tmp_path, n_jobs):
    COHORT.data[0].to_frame().filter(like="acc").to_csv(path := tmp_path / "a.csv")
    short = COHORT.data[0].to_frame().iloc[:20]
    with pytest.raises(ValueError, match=r"^Recording 2: its longest"):
        assess([path, path, short], n_jobs=n_jobs)
    with pytest.warns(UserWarning, match=r"^Recording 1: The gyroscope is dead"):
        assess([path, COHORT.data[0].to_frame().assign(gyro_x=0.0, gyro_y=0.0, gyro_z=0.0)])


def test_one_short_array_that_is_padded_with_zeros_does_not_stop_a_stack():
    stack = np.random.default_rng(0).normal([[0], [0], [9.81]], 0.02, (2, 3, 2000))
    stack[:, 0] += np.sin(2 * np.pi * 5 * np.arange(2000) / 100)
    stack[1, :, 200:] = 0
    with pytest.warns(UserWarning, match="Recording 1"):
        table = assess(stack, fs=100)
    assert_allclose(table["frequency_hz"], [5, np.nan], atol=0.05)


def test_by_hour_and_day_on_the_local_clock():
    recording = hours_of_tremor([1, 2, 0, 4], pd.Timestamp("2024-05-01 22:00", tz="Asia/Kolkata"))
    hourly, daily = assess(recording, by="hour"), assess(recording, by="day")
    assert [period.hour for period in hourly["period"]] == [22, 23, 0, 1]
    assert_allclose(hourly["valid_hours"], [1, 1, 0, 1], atol=0.002)
    assert_allclose(
        hourly["amplitude_median_db"][[0, 1, 3]], 116.99 + np.array([0, 6.02, 12.04]), atol=0.05
    )
    assert [period.day for period in daily["period"]] == [1, 2]
    assert_allclose(daily["valid_hours"], [2, 1], atol=0.002)
    assert_allclose(daily["amplitude_p90_db"], [123.01, 129.03], atol=0.05)


def test_the_hour_that_comes_twice_is_two_rows():
    recording = hours_of_tremor([1, 1, 1], pd.Timestamp("2024-10-27 01:00", tz="Europe/Berlin"))
    assert [period.hour for period in assess(recording, by="hour")["period"]] == [1, 2, 2]


def test_daytime():
    dawn, night = (hours_of_tremor([1, 2], f"2024-05-01 {hour}:00") for hour in ("07", "02"))
    for by in (None, "day"):
        table = assess([dawn, night], daytime=(8, 22), by=by)
        assert_allclose(table["valid_hours"], [1, 0], atol=0.001)
        assert_allclose(table["amplitude_median_db"], [123.01, np.nan], atol=0.05)


def test_timezone_moves_utc_to_the_local_clock():
    recording = hours_of_tremor([1], "2024-05-01 07:00Z")
    table = assess(recording, by="hour", daytime=(8, 22), timezone="Europe/Madrid")
    assert [period.hour for period in table["period"]] == [9]


def test_without_a_clock_periods_count_from_the_start():
    periods = assess(hours_of_tremor([1, 1], None), by="hour")["period"]
    assert list(periods) == [pd.Timedelta(0), pd.Timedelta(hours=1)]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (COHORT.data, {"daytime": (8, 22)}, r"Recording 0 \(sim001_1\).*no clock time"),
        (COHORT.data, {"daytime": (22, 8)}, "two hours of the day"),
        (COHORT.data, {"by": "month"}, "by must be"),
        (COHORT.data, {"model": SVC()}, "ends in a RestTremorAssessor"),
        (COHORT.data, {"units": "g"}, "already in SI"),
        ([COHORT.data[0], Recording(np.ones((3, 500)), 10)], {}, "Recording 1.*too low for tremor"),
        (
            [COHORT.data[0], Recording(np.ones((3, 50)), 50)],
            {},
            "Recording 1.*shorter than a window",
        ),
        ([COHORT.data[0], COHORT.data[1].data], {}, "Recording 1.*fs="),
        ([COHORT.data[0], Recording(np.ones((3, 500)), 25)], {"fs": 50}, "Recording 1.*25 Hz"),
        ([], {}, "nothing to assess"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        assess(X, **options)


@pytest.mark.parametrize("by", [None, "hour"])
def test_a_recording_that_fails_can_be_a_row_of_nan(tmp_path, by):
    (tmp_path / "empty.csv").write_text("")
    short = Recording(np.ones((3, 50)), 50, name="short")
    X = [short, COHORT.data[0], tmp_path / "empty.csv"]
    with pytest.warns(UserWarning, match="has a row of NaN") as caught:
        table = assess(X, errors="nan", by=by)
    assert [str(warning.message)[:19] for warning in caught] == [
        "Recording 0 (short)",
        "Recording 2 (empty.",
    ]
    assert list(table["name"]) == ["short", "sim001_1", "empty.csv"]
    assert "shorter than a window" in table["notes"][0]
    assert table.loc[[0, 2], "valid_hours":"grade_4_pct"].isna().all(axis=None)
    alone = assess(COHORT.data[0], by=by).assign(recording=1)
    assert_frame_equal(table.iloc[[1]].reset_index(drop=True), alone)


def test_a_file_that_stays_on_disk_gives_the_same_row(tmp_path, monkeypatch):
    (recording,) = make_cohort(1, n_sessions=1, duration=200, random_state=0).data
    (tmp_path / "watch.csv").touch()

    def read_blocks(files, **options):
        for first in range(0, recording.n_samples, 2500):
            yield slice_samples(recording, first, first + 2500)

    expected = assess(recording)
    monkeypatch.setattr(_assess, "read_blocks", read_blocks)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 3000)
    monkeypatch.setattr(StoredRecording, "_load", None)
    assert_frame_equal(assess(tmp_path / "watch.csv"), expected)


def test_a_short_recording_is_told_how_to_go_on():
    short = np.random.default_rng(0).normal(size=(3, 50))
    with pytest.raises(ValueError, match=r"shorter than a window.*errors='nan'"):
        assess(short, fs=50)
    with pytest.warns(UserWarning, match="shorter than a window"):
        assert "errors=" not in assess(short, fs=50, errors="nan")["notes"][0]


class SeesHalfAMinute(BaseEstimator):
    """A detector that finds tremor only where it sees all the windows within 35 s."""

    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def _window_table(self, X):
        (row,) = X
        n_near = (np.abs(row.start - row.start[:, None]) <= 35).sum(axis=1)
        places = pd.DataFrame({"recording": 0, "start": row.start, "end": row.end})
        return places.assign(rest=1, tremor=n_near == n_near.max())


def test_a_trained_detector_sees_35_seconds_past_the_edge_of_a_block(wrist, monkeypatch):
    X = [wrist(lambda t: np.sin(10 * np.pi * t), 600)]
    model = rest_tremor().set_params(resttremorassessor__detector=SeesHalfAMinute()).fit(X)
    whole = predict_windows(model, X)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 5000)
    assert 0.8 < whole["tremor"].mean() < 1
    assert_array_equal(judge_windows(X, model, None)["tremor"], whole["tremor"])


def test_a_site_is_chosen_from_a_file_and_one_off_the_arm_is_named(wrist, tmp_path):
    data = np.vstack([wrist(np.zeros_like, 20).data, wrist(lambda t: np.sin(31 * t), 20).data])
    channels = [f"{site}_acc_{axis}" for site in ("lumbar", "right_wrist") for axis in "xyz"]
    recording = Recording(data, 50, channels)
    recording.to_frame().to_csv(path := tmp_path / "opal.csv")
    with pytest.raises(ValueError, match="sensors='right_wrist'"):
        assess(path)
    assert assess(path, sensors="right_wrist")["updrs_3_17"][0] == 2
    assert write_report(path, tmp_path / "out", sensors="right_wrist")["updrs_3_17"][0] == 2
    with pytest.warns(UserWarning, match="site 'lumbar'"):
        assert "nothing of the arm" in assess(path, sensors="lumbar")["notes"][0]
    with pytest.raises(ValueError, match="ChannelSelector"):
        assess(recording, sensors="right_wrist")
