import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording
from sktremor._repair import repair as _repair
from sktremor.core import assemble_all

AXES = ["acc_x", "acc_y", "acc_z"]


def tremor(times, hz=5.0):
    return np.sin(2 * np.pi * hz * np.asarray(times) + np.arange(3)[:, None])


def table(stamps, taken=None, hz=5.0):
    values = tremor(stamps if taken is None else taken, hz)
    return pd.DataFrame({"time": stamps, **dict(zip(AXES, values, strict=True))})


def said(recording, word):
    return any(word in note for note in recording.notes)


@pytest.mark.parametrize("fs", [12.5, 31.25, 100, 1024 / 14, 100 / 3, 1000])
def test_even_stamps_leave_the_values_alone(fs):
    frame = table(np.arange(2000) / fs)
    recording = Recording.from_frame(frame)
    assert recording.fs == pytest.approx(fs, rel=1e-12)
    assert_array_equal(recording.data, frame[AXES].to_numpy().T)
    assert recording.notes == ()


@pytest.mark.parametrize(
    ("fs", "decimals"), [(60, 3), (30, 3), (128, 3), (60, 2), (80, 2), (104, 2), (128, 2), (50, 1)]
)
@pytest.mark.parametrize("pause", [0, 7])
def test_rounded_stamps_give_the_true_rate(fs, decimals, pause):
    times = np.arange(4000) / fs
    times[2500:] += pause
    recording = Recording.from_frame(table(times.round(decimals), times))
    assert recording.fs == fs
    assert_array_equal(recording.data, tremor(times))
    assert_allclose(recording.times, times, atol=10.0**-decimals)


def test_whole_second_stamps_with_partial_seconds_and_a_pause():
    times = 0.63 + np.arange(3000) / 100
    times[1710:] += 20
    recording = Recording.from_frame(table(np.floor(times + 1e-9), times))
    assert (recording.fs, recording.runs[:, 0].tolist()) == (100, [0, 1710])
    assert_array_equal(recording.data, tremor(times))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [3, 10, 25])
def test_batches_are_spread_and_a_lost_one_is_a_gap(seed, size):
    rng = np.random.default_rng(seed)
    times = np.arange(200 * size) / 50
    arrival = times[size - 1 :: size] + rng.uniform(0, 0.2 * size / 50, 200)
    stamps = np.repeat(arrival, size) + np.tile(np.arange(size), 200) * 2e-5
    kept = np.arange(len(times)) // size != 120
    recording = Recording.from_frame(table(stamps[kept], times[kept]))
    assert recording.fs == pytest.approx(50, rel=1e-3)
    assert recording.runs[:, 0].tolist() == [0, 120 * size]
    assert_array_equal(recording.data, tremor(times[kept]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("fs", "hz"), [(100, 12), (50, 10), (31.25, 8), (25, 6)])
@pytest.mark.parametrize("jitter", [0.1, 0.4])
def test_jitter_is_resampled_without_dulling(seed, fs, hz, jitter):
    times = (np.arange(3000) + np.random.default_rng(seed).uniform(-jitter, jitter, 3000)) / fs
    recording = Recording.from_frame(table(times, hz=hz))
    assert (recording.fs, len(recording.runs)) == (fs, 1)
    truth = tremor(recording.times, hz)
    assert recording.data.std() == pytest.approx(truth.std(), rel=0.012)
    assert (recording.data - truth).std() < 0.025
    assert said(recording, "resampled")


@pytest.mark.parametrize("compiled_above", [0, 10**9])
def test_a_long_recording_has_no_seams(monkeypatch, compiled_above):
    monkeypatch.setattr(_repair, "_WORTH_COMPILING", compiled_above)
    times = (np.arange(80_000) + np.random.default_rng(0).uniform(-0.2, 0.2, 80_000)) / 100
    recording = Recording.from_frame(table(times))
    errors = np.abs(recording.data - tremor(recording.times))
    assert errors[:, 5:-5].max() < 2e-4
    assert errors.max() < 0.01


def test_late_stamps_are_put_back():
    times = np.arange(1000) / 100
    stamps = times.copy()
    stamps[400:403] = times[403] - np.array([3, 2, 1]) * 3e-5
    recording = Recording.from_frame(table(stamps, times))
    assert_allclose(recording.data, tremor(times), atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_row_order_and_copied_rows_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    frame = table(np.arange(1500) / 100)
    rows = np.arange(1500)
    copied = np.sort(np.append(rows, rng.choice(1500, 300)))
    resent = np.r_[:900, 700:1500]
    for order in (rng.permutation(rows), rows[::-1], copied, resent, np.repeat(rows, 2)):
        recording = Recording.from_frame(frame.iloc[order])
        assert recording.fs == 100
        assert_array_equal(recording.data, frame[AXES].to_numpy().T)
        assert recording.notes


@pytest.mark.parametrize("share", [0.05, 0.2, 0.6])
def test_repeated_stamps_do_not_stretch_time(share):
    times = np.arange(4000) / 100
    fresh = np.random.default_rng(0).random(4000) > share
    recording = Recording.from_frame(table(np.maximum.accumulate(times * fresh), times))
    assert recording.fs == pytest.approx(100, rel=1e-3)
    assert recording.times[-1] == pytest.approx(times[-1], abs=0.06)
    assert recording.data.std() == pytest.approx(0.5**0.5, rel=0.01)


def test_two_values_at_one_stamp_are_averaged():
    frame = table(np.arange(500) / 100)
    extra = frame.iloc[[200]].assign(acc_x=frame.acc_x[200] + 1)
    recording = Recording.from_frame(pd.concat([frame[:201], extra, frame[201:]]))
    assert recording.n_samples == 500
    assert recording.data[0, 200] == pytest.approx(frame.acc_x[200] + 0.5)


def test_a_clock_that_restarts_is_refused():
    times = np.arange(500) / 100
    with pytest.raises(ValueError, match=r"goes back by 4\.99 s after row 500"):
        Recording.from_frame(pd.concat([table(times), table(times, hz=4)]))


@pytest.mark.parametrize("fs", [60, 100])
def test_dropped_packets_are_bridged_but_pauses_are_not(fs):
    times = np.arange(3000) / fs
    dropped = np.random.default_rng(0).choice(np.arange(5, 1900, 5), 60, replace=False)
    recording = Recording.from_frame(table(np.delete(times, np.r_[dropped, 2000:2010])))
    assert recording.fs == fs
    assert_allclose(recording.runs, [(0, 0), (2000, 2010 / fs)], atol=1e-9)
    assert_allclose(recording.data, tremor(recording.times), atol=0.01)
    assert said(recording, "interpolated (60")


@pytest.mark.parametrize("column", ["time", "acc_y"])
@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_missing_cell_is_a_gap(column, missing):
    frame = table(np.arange(500) / 100)
    frame.loc[[0, 200], column] = missing
    recording = Recording.from_frame(frame)
    assert_allclose(recording.runs, [(0, 0.01), (199, 2.01)], atol=1e-4)
    assert_array_equal(recording.data, frame.drop([0, 200])[AXES].to_numpy().T)
    assert said(recording, "missing cell")


def test_missing_cells_without_stamps_and_nullable_columns():
    frame = table(np.arange(100) / 50)[AXES].astype("Float32")
    frame.iloc[10, 0] = pd.NA
    recording = Recording.from_frame(frame, fs=50)
    assert recording.data.dtype == np.float32
    assert_allclose(recording.runs, [(0, 0), (10, 0.22)])


def test_a_given_rate_must_agree():
    frame = table(np.arange(1000) / 99)
    with pytest.raises(ValueError, match=r"fs=50 disagrees .* 99 Hz"):
        Recording.from_frame(frame, fs=50)
    recording = Recording.from_frame(frame, fs=100)
    assert recording.fs == 100
    assert_allclose(recording.data, tremor(recording.times), atol=2e-3)


@pytest.mark.parametrize("step", [1, 10, 20_000, 1e7, 1 / 6000, 1 / 8_640_000])
def test_numbers_that_cannot_be_seconds_are_refused(step):
    with pytest.raises(ValueError, match="Convert them to seconds"):
        Recording.from_frame(table(np.arange(500) * step))


@pytest.mark.parametrize("per_second", [1.0, 1000, 10**6, 10**9])
def test_unix_stamps_give_the_start(per_second):
    steps = np.arange(500) * per_second
    stamps = 1_700_000_000 * per_second + (steps / 100 if per_second == 1 else steps // 100)
    recording = Recording.from_frame(table(stamps, np.arange(500) / 100))
    assert (recording.fs, recording.times[0]) == (100, 0)
    assert recording.start_time == pd.Timestamp("2023-11-14 22:13:20", tz="UTC")


@pytest.mark.parametrize("start", [None, "2024-03-31 01:59:58", "2024-03-31 01:59:58+05:30"])
@pytest.mark.parametrize("fs", [100, 31.25, 60, 85.7])
def test_round_trip_keeps_every_gap(start, fs):
    data = np.random.default_rng(0).normal(size=(3, 900)).astype(np.float32)
    runs = [(0, 0), (300, 301 / fs), (301, 60.123), (600, 259_200.0)]
    first = Recording(data, fs, runs=runs, start_time=start)
    second = Recording.from_frame(first.to_frame())
    assert (second.fs, second.start_time, second.channels) == (fs, first.start_time, first.channels)
    assert second.data.dtype == np.float32
    assert_array_equal(second.data, data)
    assert_allclose(second.runs, first.runs, atol=1e-6)


@pytest.mark.parametrize("clock", ["seconds", "column", "datetimes"])
def test_a_large_even_table_is_not_copied(clock):
    n_samples = 6_000_000
    values = np.full((n_samples, 3), 9.8 / 3**0.5, dtype=np.float32)
    frame = pd.DataFrame(values, columns=AXES, copy=False)
    if clock == "datetimes":
        frame.index = pd.date_range("2024-01-01", periods=n_samples, freq="10ms", tz="Asia/Tokyo")
    elif clock == "column":
        frame["time"] = np.arange(n_samples) / 100
    else:
        frame.index = pd.Index(np.arange(n_samples) / 100, name="time")
    tracemalloc.start()
    recording = Recording.from_frame(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(recording.data, values)
    assert peak < values.nbytes / 10


def test_a_small_table_can_change_afterwards():
    frame = table(np.arange(100) / 50)
    recording = Recording.from_frame(frame)
    frame.iloc[0, 1] = 99.0
    assert recording.data[0, 0] == 0


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table(np.zeros(50)), "never advance"),
        (table(np.zeros(1)), "fewer than two"),
        (table(np.arange(50) / 50).assign(acc_x=np.nan), "'acc_x' is empty"),
        (table(np.arange(50) / 50, np.full(50, np.nan)), "Fewer than two"),
        (table(np.arange(50) / 50).assign(side="left"), "not numbers"),
        (table(np.arange(50) / 50).astype({"time": str}), "are text"),
        (table(np.arange(50) / 50)[AXES], "no time stamps"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(ValueError, match=message):
        Recording.from_frame(frame)


@pytest.mark.parametrize("name", ["aT", "T", "S", "mx_uT", "reaction_time", "sample"])
def test_a_signal_that_is_named_like_time_stays_a_channel(name):
    frame = table(np.arange(500) / 50).assign(**{name: np.sin(np.arange(500))})
    assert Recording.from_frame(frame).channels == (*AXES, name)


def test_a_second_clock_is_left_out_with_a_warning():
    frame = table(np.arange(500) / 50).assign(elapsed=np.arange(500) / 50)
    with pytest.warns(UserWarning, match="'elapsed'.*left out"):
        assert Recording.from_frame(frame).channels == tuple(AXES)


def troubled(seed):
    """Ten seconds of two sensors, most with one fault or oddity of some size."""
    rng = np.random.default_rng(seed)
    times = np.arange(500) / 50
    values = rng.normal(0, 10 ** rng.uniform(-2.5, 0.3), (6, 500))
    values += np.vstack([tremor(times)] * 2) * rng.uniform(0, 2) ** 3
    values[2] += rng.choice([9.81, 9.81, 9.81, 0, 1, 4, 20])
    rows, some = (
        slice(*np.sort(rng.integers(500, size=2))),
        slice(3 * (seed % 2), 3 + 3 * (seed % 2)),
    )
    fault = rng.integers(12)
    if fault == 0:
        values[some, rows] = rng.choice([0, np.nan])
    elif fault == 1:
        values[some, rows] = values[some, [rows.start]]
    elif fault == 2:
        values[some, rows.start] = rng.uniform(5, 300)
    elif fault == 3:
        values[some] = (values[some] * 10).clip(-19.6, 19.6)
    elif fault == 4:
        values[some] = values[some, ::4].repeat(4, axis=1)
    elif fault == 5:
        times = times + rng.uniform(0, 0.004, 500)
    elif fault == 6:
        times = times + 3
    elif fault < 10:
        start = pd.Timestamp("2024-03-31", tz="Europe/Madrid") + pd.Timedelta(hours=seed)
        times = pd.date_range(start, periods=500, freq="20ms")
    channels = [*AXES, "gyro_x", "gyro_y", "gyro_z"]
    return pd.DataFrame(values.T, columns=channels).assign(time=times)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("units", [None, {"acc": "g", "gyro": "deg/s"}])
def test_tables_that_are_checked_together_come_out_as_they_do_alone(units):
    frames = [troubled(seed) for seed in range(150)]
    for frame in frames if units else ():
        frame[AXES] /= 9.80665
    together = assemble_all(frames, None, units)
    assert 20 < sum(not recording.notes for recording in together) < 130
    for frame, found in zip(frames, together, strict=True):
        alone = Recording.from_frame(frame, units=units)
        assert (found.notes, found.fs, found.start_time) == (
            alone.notes,
            alone.fs,
            alone.start_time,
        )
        assert_array_equal(found.data, alone.data)
        assert_array_equal(found.runs, alone.runs)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rows_of_differing_lengths_come_out_as_they_do_alone():
    rng = np.random.default_rng(0)
    frames = [troubled(seed).drop(columns="time")[: rng.integers(20, 500)] for seed in range(150)]
    frames = [frame for frame in frames if frame.notna().all(axis=1).sum() > 10]
    arrays = [frame[AXES].fillna(0).to_numpy().T for frame in frames if frame["acc_x"].any()]
    for rows in (frames, arrays):
        together = assemble_all(rows, 50)
        assert 20 < sum(not recording.notes for recording in together) < 130
        for row, found in zip(rows, together, strict=True):
            (alone,) = assemble_all([row], 50)
            assert found.notes == alone.notes
            assert_array_equal(found.data, alone.data)
            assert_array_equal(found.runs, alone.runs)


def test_arrays_get_the_checks_of_tables_and_each_warning_comes_once():
    arrays = np.tile(tremor(np.arange(500) / 50) + np.array([[0], [0], [9.81]]), (4, 1, 1))
    arrays[[1, 3], :, 100:200] = 0
    with pytest.warns(UserWarning, match="Recording 1 and 1 more: .*all zeros") as caught:
        recordings = assemble_all(arrays, 50)
    assert len(caught) == 1
    assert [recording.duration for recording in recordings] == [10, 8, 10, 8]
    arrays[2, 0, 7] = np.nan
    with pytest.raises(ValueError, match=r"Recording 2: .*NaN"):
        assemble_all(arrays, 50)


def test_an_array_keeps_its_faults_rather_than_lose_every_window():
    arrays = np.tile(tremor(np.arange(250) / 50) + np.array([[0], [0], [9.81]]), (3, 1, 1))
    arrays[1, :, 127:] = arrays[2, :, 128:] = 0
    with pytest.warns(UserWarning, match=r"Recording 1: .*were kept|Recording 2: .*left as gaps"):
        recordings = assemble_all(arrays, 50, window_seconds=2.56)
    assert [recording.n_samples for recording in recordings] == [250, 250, 128]
    assert "were kept" in recordings[1].notes[0]
