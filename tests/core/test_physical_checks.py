"""Units and lost data: each fault is found, and what only resembles it is left alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording, Windower, read_recording
from sktremor._clock import Log
from sktremor._repair.gravity import find_unit
from sktremor._samples.channels import known_unit, parse_unit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

G = 9.80665
FS = 100
T = np.arange(2000) / FS
ACC, GYRO = ([f"{sensor}_{axis}" for axis in "xyz"] for sensor in ("acc", "gyro"))


def motion(peak=1.0, level=(0, 0, G), noise=0.01, times=T):
    wave = peak * np.array([[1], [0.4], [0.2]]) * np.sin(2 * np.pi * 5.2 * times + 0.3)
    return wave + np.array(level)[:, None] + np.random.default_rng(0).normal(0, noise, wave.shape)


def turning(peak=0.5, level=(0, 0, 0)):
    return motion(peak, level, noise=0.002)


def table(acc, gyro=None):
    columns = dict(zip(ACC, acc, strict=True))
    if gyro is not None:
        columns |= dict(zip(GYRO, gyro, strict=True))
    return pd.DataFrame({"time": T, **columns})


def changed(values, rows, value):
    values = values.copy()
    values[:, rows] = value
    return values


def added(values, row, shape):
    values = values.copy()
    values[0, row : row + len(shape)] += shape
    return values


def coarse(values, step=G / 64):
    return (values / step).round() * step


def held(values, rows):
    return values[:, (np.arange(len(T)) // rows * rows).astype(int)]


DOUBTS = {
    "g as m/s^2": (table(motion() / G), {}, "units='g'"),
    "m/s^2 as g": (table(motion()), {"units": "g"}, r"units='m/s\^2'"),
    "g as mg": (table(motion() / G), {"units": "mg"}, "units='g'"),
    "a quarter of g": (table(motion() / 4), {}, "0.25 g"),
    "five g": (table(motion() * 5), {}, "5 g"),
    "256 counts to a g": (table((motion() / G * 256).round()), {"units": "mg"}, "1/256"),
    "counts about 512": (table((motion() / G * 102 + 512).round()), {"units": "mg"}, "offset=51"),
    "swapped": (table(turning(), motion()), {}, "Gravity seems to be in the gyroscope"),
    "swapped, in g": (
        table(turning(), motion() / G),
        {"units": {"acc": "g", "gyro": "deg/s"}},
        "swapped",
    ),
    "degrees": (table(motion(), turning(2, (20, -80, 40))), {"units": {"gyro": "dps"}}, "angles"),
    "radians": (table(motion(), turning(0.05, (0.2, 0.1, 2))), {}, "do not look like rotation"),
    "deg/s as rad/s": (table(motion(), np.degrees(turning())), {}, "may be deg/s"),
    "held for 8 rows": (table(held(motion(), 8)), {}, "own rate is 12.5 Hz"),
    "held for 2 or 3": (table(held(motion(), 2.5)), {}, "own rate is 40 Hz"),
    "held and coarse": (table(held(coarse(motion(2)), 4)), {}, "own rate is 25 Hz"),
    "a held gyroscope": (table(motion(), held(turning(), 5)), {}, "gyroscope's own rate is 20"),
    "frozen": (
        table(changed(motion(), np.s_[500:900], motion()[:, [499]])),
        {},
        "freezes: for 4 s",
    ),
    "clipped": (table(motion(3 * G).clip(-2 * G, 2 * G)), {}, "clipping"),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_one_warning_and_changes_nothing(name):
    frame, options, message = DOUBTS[name]
    with pytest.warns(UserWarning, match=message) as caught:
        recording = Recording.from_frame(frame, **options)
    assert len(caught) == 1
    assert recording.n_samples == len(frame)


RINGING = 30 * G * np.exp(-np.arange(12) / 2) * np.cos(2.2 * np.arange(12))
FALL = 1 - np.interp(T, [4.9, 5, 5.4, 5.5], [0, 1, 1, 0])
GOOD = {
    "gravity": table(motion(), turning()),
    "no gravity": table(motion(level=(0, 0, 0)), turning()),
    "a bias without gravity": table(motion(level=(0.2, -0.1, 0.3))),
    "a violent tremor": table(motion(12 * G), turning(18)),
    "an impact that rings": table(added(motion(), 700, RINGING)),
    "a soft impact": table(added(motion(), 700, 14 * G * np.array([0.5, 1, 0.5]))),
    "a tap": table(added(motion(0), 700, [4 * G])),
    "a fall": table(coarse(motion(0) * FALL)),
    "unworn and coarse": table(coarse(motion(0, (0.07, 0.07, G), noise=0.03))),
    "a gyroscope's bias": table(motion(), turning(0, np.radians([12, -9, 8]))),
    "a bias of 1 deg/s": table(motion(), turning(0, np.radians([1, 0, 0]))),
    "a still, coarse gyroscope": table(motion(), coarse(turning(0), 0.004)),
    "bursts without noise": table(motion(1, (0, 0, 0), 0) * (T % 4 < 3) * [[1], [0], [0]]),
    "an arm that turns": table(G * np.array([0 * T, np.sin(5 * T), np.cos(5 * T)])),
    "one axis with an offset": table(motion(0.2, (1, 0, 0)))[["time", "acc_x"]],
}


@pytest.mark.parametrize("name", GOOD)
def test_good_data_pass_unchanged_and_in_silence(name):
    recording = Recording.from_frame(GOOD[name])
    assert_array_equal(recording.data, GOOD[name].drop(columns="time").to_numpy().T)
    assert recording.notes == ()


LOSSES = {
    "zeros": (changed(motion(), np.s_[300:340], 0), None, range(300, 340)),
    "zeros for most of it": (changed(motion(), np.s_[300:1900], 0), None, range(300, 1900)),
    "one row of zeros": (changed(motion(), [300], 0), None, [300]),
    "zeros at the start": (changed(motion(), np.s_[:5], 0), None, range(5)),
    "zeros without gravity": (changed(turning(1), np.s_[300:340], 0), None, range(300, 340)),
    "a gyroscope's zeros": (motion(), changed(turning(), np.s_[300:340], 0), range(300, 340)),
    "a spike": (added(motion(), 300, [1500]), None, [300]),
    "a spike at full scale": (added(motion(), 300, [-16 * G]), None, [300]),
    "a spike at the end": (added(motion(), 1999, [1500]), None, [1999]),
    "a spike of two rows": (added(motion(), 300, [900, 900]), None, [300, 301]),
    "a spike in a violent tremor": (added(motion(4 * G), 300, [1500]), None, [300]),
    "a gyroscope's spike": (motion(), added(turning(), 300, [34]), [300]),
    "a mark for no value": (changed(motion(), np.s_[300:500], -9999), None, range(300, 500)),
}


@pytest.mark.parametrize("name", LOSSES)
def test_lost_rows_become_gaps(name):
    acc, gyro, lost = LOSSES[name]
    frame = table(acc, gyro)
    before = frame.copy()
    with warnings.catch_warnings(action="ignore"):
        recording = Recording.from_frame(frame)
    kept = frame.drop(lost)
    assert_allclose(recording.times, kept.pop("time"), atol=1e-9)
    assert_array_equal(recording.data, kept.to_numpy().T)
    assert len(recording.notes) == 1
    assert f"gaps ({len(lost)}" in recording.notes[0]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("first", [0, 500, 1_700_000_000])
def test_rows_of_zeros_may_lack_their_stamps_too(first):
    frame = table(motion()).assign(time=first + T)
    frame.iloc[300:310] = 0.0
    recording = Recording.from_frame(frame)
    assert_allclose(np.diff(recording.runs, axis=0), [[300, 3.1]], atol=1e-5)


def test_a_knock_that_clips_is_noted_but_a_tremor_that_clips_is_warned_of():
    times = np.arange(300_000) / FS
    knocked = added(motion(times=times), 700, [3 * G] * 4)
    shaken = added(knocked, 9000, motion(3 * G)[0, :1000])
    frames = [pd.DataFrame(acc.clip(-2 * G, 2 * G).T, columns=ACC) for acc in (knocked, shaken)]
    assert "clipping" in Recording.from_frame(frames[0], FS).notes[0]
    with pytest.warns(UserWarning, match="clipping"):
        Recording.from_frame(frames[1], FS)


def test_a_column_that_makes_no_clock_is_left_out_where_the_rate_is_given():
    frame = table(motion()).drop(columns="time").assign(epoch=T // 2)
    with pytest.warns(UserWarning, match="'epoch'.*no clock"):
        assert_array_equal(Recording.from_frame(frame, FS).data, motion())
    assert Recording.from_frame(table(motion()).assign(time=1000 * T), FS).duration == 20


def test_a_step_checks_the_frames_that_it_is_given():
    with pytest.warns(UserWarning, match=r"units='g'.*from_frame"):
        Windower().fit_transform([table(motion() / G)])


def test_counts_take_a_scale_and_an_offset():
    frame = table((motion() / G * 102 + 512).round(), (np.degrees(turning()) * 131).round())
    recording = Recording.from_frame(
        frame.astype(dict.fromkeys(ACC + GYRO, np.int16)),
        units={"acc": "g", "gyro": "deg/s"},
        scale={"acc": 1 / 102, "gyro": 1 / 131},
        offset=512,
    )
    assert_allclose(recording.data[:3], motion(), atol=G / 203)
    assert_allclose(recording.data[3:], turning(), atol=1e-4)
    for bad in ({"gyro": 2}, 0, "2", np.nan):
        with pytest.raises(ValueError, match="scale"):
            Recording.from_frame(table(motion()), scale=bad)


def test_a_frame_s_sensors_keep_their_own_clocks_and_its_counter_shows_losses():
    slow = np.where(T < 10, 2 * T, np.nan)
    frame = table(motion(noise=0), motion(0.5, (0, 0, 0), 0, slow)).assign(gyro_time=slow)
    recording = Recording.from_frame(frame[["gyro_time", *GYRO, "time", *ACC]])
    assert (recording.fs, recording.channels) == (FS, (*GYRO, *ACC))
    assert_allclose(recording.data[:3], motion(0.5, (0, 0, 0), 0)[:, :1999], atol=1e-3)

    counted = table(motion()).drop(columns="time").assign(PacketCounter=np.arange(2000) % 256)
    recording = Recording.from_frame(counted.drop(range(250, 270)), fs=FS)
    assert_allclose(recording.runs, [(0, 0), (250, 2.7)])


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        (motion() / G, "g"),
        (motion(0.1) / G * 1.15, "g"),
        (motion(), "m/s^2"),
        ((motion() / G * 1000).round(), "mg"),
        (changed(motion(), np.s_[:1500], 0), "m/s^2"),
        (motion(0.3, (0, 0, 0.85)), "warning"),
        (motion(1, (0, 0, 1)), "warning"),
        (motion(1, (0, 0, 0.9)), "warning"),
        (motion(1, (0, 0, 0.3)), "nor does gravity"),
        (motion(5, (0, 0, 0.9)), "nor does gravity"),
        ((motion() / G * 102 + 512).round(), "raw counts.*offset="),
        ((motion() / G * 16384).round(), "raw counts.*1/16384"),
    ],
)
def test_gravity_shows_a_unit_or_there_is_a_question(values, outcome):
    log = Log()
    if "gravity" in outcome or "counts" in outcome:
        with pytest.raises(ValueError, match=outcome):
            find_unit("acc", values, FS, log)
    else:
        assert find_unit("acc", values, FS, log) == outcome.replace("warning", "g")
        assert bool(log.warnings) == (outcome == "warning")


@pytest.mark.parametrize(
    ("sensor", "factor", "spellings"),
    [
        ("acc", 1, "m/s²|m/s/s|m s-2|m·s⁻²|m/(s^2)|M/SEC**2|meters per second squared|mps2"),
        ("acc", G, "g|G|[g]|g-force|g's"),
        ("acc", G / 1000, "mg|milli-g"),
        ("gyro", 1, "rad/s|radians/sec|rad s-1|rad·s⁻¹|rad/sec"),
        ("gyro", np.pi / 180, "°/s|º/sec|dps|d/s|degrees per second|deg/s|DEG/S"),
        ("gyro", np.pi / 180_000, "mdps|mdeg/s|m°/s"),
        ("mag", 1, "uT|µT|uTesla|microtesla"),
        ("mag", 0.1, "mGauss|milligauss"),
    ],
)
def test_the_units_that_people_write(sensor, factor, spellings):
    for spelling in spellings.split("|"):
        assert parse_unit(spelling) == (sensor, pytest.approx(factor)), spelling


def test_what_only_looks_like_a_unit():
    others = ["ms", "m/s", "deg", "degrees", "rad", "rad/s^2", "deg/s/s", "mV", "1/64g", "g/s", ""]
    assert [text for text in others if known_unit(text)] == []


@pytest.mark.parametrize(
    "name",
    [
        "daily/exam/S1.parquet",
        "daily/dryad/CT001_cardigan_1.csv.gz",
        "jhu_rated/0001_retest_right_finger_idle.csv.gz",
        "tremordb/g1ref.csv.gz",
        "unm_rest/801_2.csv.gz",
    ],
)
def test_real_recordings_raise_no_alarm(real_data, name):
    with warnings.catch_warnings(action="ignore"):
        recording = read_recording(real_data / name)
    assert_array_equal(Recording.from_frame(recording.to_frame()).data, recording.data)


def test_an_axis_that_is_clipped_nearly_all_the_time_is_warned_of():
    acc = motion()
    acc[0] = (3 * G + 1.09 * G * np.sin(2 * np.pi * 5.2 * T)).clip(max=2 * G)
    assert 0.85 < np.mean(acc[0] == 2 * G) < 0.9
    with pytest.warns(UserWarning, match="clipping|gravity"):
        recording = Recording.from_frame(table(acc))
    assert "clipping" in " ".join(recording.notes)
