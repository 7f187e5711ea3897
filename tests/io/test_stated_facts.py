"""What a file says of itself is used, and what only looks like it is not."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from sktremor.io import read_recording
from sktremor.io.formats._stated_facts import stated_rate, stated_units

G = 9.80665
UNIX = 1_700_000_000
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("comment", "fs"),
    [
        ("# Sampling rate (Hz): 100", 100),
        ("Sampling Frequency [Hz] 51,2", 51.2),
        ("% fs=100 range=8g", 100),
        ("# sample_rate_hz = 104", 104),
        ("# SampleRate: 1.0e2", 100),
        ("// ODR: 1.6 kHz", 1600),
        ("Sample rate: 1,000 Hz", 1000),
        ('# {"sampling rate": 100, "resolution": 16}', 100),
        ("# The sampling rate was 50 Hz.", 50),
        ("# recorded at 100Hz", 100),
        ("# MPU6050 @ 200 Hz", 200),
        ("# Sampling interval (ms): 10", 100),
        ("# dt = 0.02 s", 50),
        ("# sample rate: 20 ms", 50),
        ("# low-pass filter: 20 Hz, sample rate: 100 Hz", 100),
        ("# EMG sampling rate: 2000 Hz\n# IMU sampling rate: 148 Hz", 148),
        ("# rate: 100 Hz\n# tremor frequency: 5 Hz", 100),
        ("# fs: 100\n# metronome at 2 Hz", 100),
        ("# Sample Rate [samples/s]: 100", 100),
        ("# Accelerometer 100 Hz 8 g", 100),
        ("# 100 samples per second", 100),
        ("# acc_rate=100", 100),
        ("# acc_fs_hz=100", 100),
        ("# gyro_fs=2000", None),
        ("# 20 Hz low-pass", None),
        ("# 5 Hz", None),
        ("# tremor frequency: 5 Hz", None),
        ("# stimulation on, at 130 Hz", None),
        ("# cut-off frequency: 20 Hz", None),
        ("# heart rate: 70", None),
        ("# baud rate: 9600", None),
        ("# gyro FS = 2000", None),
        ("# fs: 250 dps", None),
        ("# ODR=4", None),
        ("# started at 10:30", None),
        ("Sample rate 51 2 Hz", None),
        ("# sample rate: 100\n# sample rate: 50", None),
        ("# 104 samples/s", 104),
        ("# video frame rate: 30 Hz", None),
        ("# tapping frequency: 2 Hz", None),
        ("# magnetometer sample rate: 20 Hz", None),
        ("# mag rate: 20 Hz\n# acc rate: 100 Hz", 100),
        ("# original sampling rate 1000 Hz, downsampled to 100 Hz", 100),
        ("# resampled from 128 Hz to 50 Hz", 50),
    ],
)
def test_a_rate_in_a_comment(comment, fs):
    stated = stated_rate(comment)
    assert (stated and stated.fs) == fs


def test_a_comment_on_one_sensor_gives_no_rate_to_another(motion):
    both = "# gyro sample rate: 200 Hz\n# acc sample rate: 100 Hz\nx,y,z"
    motion.check(read_recording(motion.write("a.csv", both, motion.acc)), motion.acc)
    with pytest.raises(ValueError, match="states no rate for the accelerometer"):
        read_recording(motion.write("b.csv", "# gyro sample rate: 200 Hz\nx,y,z", motion.acc))


def test_a_remark_with_as_many_words_as_columns_is_no_header(motion):
    path = motion.write("a.txt", "# sampled at 100Hz", motion.acc, sep=" ")
    motion.check(read_recording(path), motion.acc)


def test_fs_overrules_a_comment_only_if_that_may_mean_something_else(motion):
    path = motion.write("a.csv", "# left lead at 130 Hz\nx,y,z", motion.acc)
    with pytest.warns(UserWarning, match="speaks of 130 Hz, but fs=100 was used"):
        assert read_recording(path, fs=100).fs == 100
    with pytest.raises(ValueError, match="disagrees with the 130 Hz"):
        read_recording(motion.write("b.csv", "# sample rate: 130\nx,y,z", motion.acc), fs=100)


@pytest.mark.parametrize("name", ["rate", "Freq", "frequency_hz"])
def test_a_variable_that_may_be_the_rate_is_used_with_a_warning_and_last(motion, name):
    savemat(path := motion.folder / "a.mat", {"acc": motion.acc, name: 100})
    with pytest.warns(UserWarning, match=f"'{name}' was taken for the sampling rate, 100 Hz"):
        motion.check(read_recording(path), motion.acc)
    assert read_recording(path, fs=50).fs == 50
    for surer in ({"Fs": 100}, {"time": motion.t}):
        savemat(path, {"acc": motion.acc, name: 130} | surer)
        motion.check(read_recording(path), motion.acc)


@pytest.mark.parametrize("other", [{"freq": 5.2}, {"emg": {"fs": 1000}}, {"fs_back": 50}])
def test_the_rate_of_something_else_is_not_used(motion, other):
    savemat(path := motion.folder / "a.mat", {"wrist": {"acc": motion.acc}} | other)
    with pytest.raises(ValueError, match="states no rate"):
        read_recording(path)


def test_each_site_has_the_rate_that_is_named_for_it(motion):
    arrays = {"acc_wrist": motion.acc, "acc_back": motion.at(50).acc}
    savemat(path := motion.folder / "a.mat", arrays | {"fs_wrist": 100, "fs_back": 50})
    assert [read_recording(path, sensors=site).fs for site in ("wrist", "back")] == [100, 50]


@pytest.mark.parametrize(
    ("head", "sep"),
    [
        ("# Sampling rate (Hz): 100\nacc_x\tacc_y\tacc_z", "\t"),
        ("x,y,z\n# fs = 100", ","),
        ("Sampling rate;100\nx;y;z", ";"),
        ("# fs=100", " "),
        ("fs,100\ndevice,range,bits\nwatch,8,16\nx,y,z", ","),
        ("ACC X (100.0),ACC Y (100.0),ACC Z (100.0)", ","),
        ("acc_x_100Hz,acc_y_100Hz,acc_z_100Hz", ","),
        ("AccX [m/s2] @100 Hz,AccY [m/s2] @100 Hz,AccZ [m/s2] @100 Hz", ","),
        ("ax (m/s^2, 100 Hz);ay (m/s^2, 100 Hz);az (m/s^2, 100 Hz)", ";"),
        ("x,y,z\n100 Hz,100 Hz,100 Hz", ","),
    ],
)
def test_a_rate_in_a_text_file(motion, head, sep):
    motion.check(read_recording(motion.write("a.txt", head, motion.acc, sep=sep)), motion.acc)


def test_numbers_in_names_that_may_be_no_rate(motion):
    path = motion.write("a.csv", "Acc X (100),Acc Y (100),Acc Z (100)", motion.acc)
    with pytest.warns(UserWarning, match="taken for their rate"):
        motion.check(read_recording(path), motion.acc)
    assert read_recording(path, fs=50).fs == 50
    path = motion.write("a.csv", "acc_x_lp_20Hz,acc_y_lp_20Hz,acc_z_lp_20Hz", motion.acc)
    with pytest.raises(ValueError, match="fs="):
        read_recording(path)


def test_a_rate_in_a_column_or_in_metadata(motion):
    frame = pd.DataFrame(motion.acc.T, columns=list("xyz"))
    frame.assign(sampling_rate=100).to_csv(motion.folder / "a.csv", index=False)
    document = {"metadata": {"sampleRate": "100 Hz"}, "samples": frame.to_dict("records")}
    motion.save("a.json", json.dumps(document))
    frame.attrs["fs"] = 100
    frame.to_parquet(motion.folder / "a.parquet")
    for name in ("a.csv", "a.json", "a.parquet"):
        motion.check(read_recording(motion.folder / name), motion.acc)


@pytest.mark.parametrize(
    "stated",
    [
        {"sr": 100},
        {"dt": 0.01},
        {"isi": 10, "isi_units": "ms"},
        {"Ts_ms": 10},
        {"info": {"SampleRate": "100 Hz"}},
    ],
)
def test_a_rate_in_a_matlab_variable(motion, stated):
    savemat(motion.folder / "a.mat", {"acc": motion.acc, **stated})
    motion.check(read_recording(motion.folder / "a.mat"), motion.acc)


@pytest.mark.parametrize("stated", [["Fs"], ["Time"], ["Fs", "Time"]])
def test_a_padded_matrix_with_a_rate_for_each_channel(motion, stated):
    names = [f"Wrist: {kind}.{axis} 1" for kind in ("ACC", "GYRO") for axis in "XYZ"]
    data, times = np.zeros((2, 11, 3000))
    data[:5], times[:5] = np.sin(np.arange(3000)), np.arange(3000) / 500
    data[5:, :600], times[5:, :600] = np.vstack([motion.acc / G, np.degrees(motion.gyro)]), motion.t
    rates = {"Fs": [500.0] * 5 + [100.0] * 6, "Time": times}
    variables = {"Channels": [f"Arm: EMG {at}" for at in range(5)] + names, "Data": data}
    savemat(motion.folder / "a.mat", variables | {name: rates[name] for name in stated})
    motion.check(read_recording(motion.folder / "a.mat"), motion.acc, motion.gyro)


@pytest.mark.parametrize(
    "head",
    [
        "# Fields: Millis(ms),Ax(m/s²),Ay,Az,Gx(°/s),Gy,Gz\nMillis,Ax,Ay,Az,Gx,Gy,Gz",
        "Millis,Ax(m/s²),Ay,Az,Gx(°/s),Gy,Gz",
        "# units: m/s^2, deg/s\nMillis,Ax,Ay,Az,Gx,Gy,Gz",
        "# left wrist, accelerometer in m/s2, gyroscope in dps\nMillis,Ax,Ay,Az,Gx,Gy,Gz",
        "Visit 3,accelerometer on the wrist\nMillis,Ax,Ay,Az,Gx (dps),Gy (dps),Gz (dps)",
        "# offsets,0.1,0.2,0.3,0.4,0.5,0.6\nMillis,Ax,Ay,Az,Gx (dps),Gy (dps),Gz (dps)",
        "Millis,Ax,Ay,Az,Gx,Gy,Gz\n# time,gx,gy,gz,ax,ay,az before\n#\n#\n#\n# gyro: deg/s",
        "# acceleration (m/s^2), angular velocity (deg/s)\nMillis,Ax,Ay,Az,Gx,Gy,Gz",
        "# Millis,Ax,Ay,Az,Gx (dps),Gy (dps),Gz (dps)",
    ],
)
def test_a_comment_gives_units_and_is_no_row_of_the_header(motion, head):
    path = motion.write("a.csv", head, 1000 * motion.t, motion.acc, np.degrees(motion.gyro))
    motion.check(read_recording(path), motion.acc, motion.gyro)


@pytest.mark.parametrize(
    "comment",
    ["gyroscope range: 2000 dps", "accelerometer: ±8 g", "weight (g): 25", "units: 1/64 g"],
)
def test_a_range_or_a_step_is_no_unit(comment):
    assert stated_units(comment) == {}


def test_units_settle_a_header_that_contradicts_itself(motion):
    path = motion.write("a.csv", "t,ax (g),ay (m/s^2),az (m/s^2)", motion.t, motion.acc)
    with pytest.raises(ValueError, match="different units"):
        read_recording(path)
    for options in ({}, {"columns": [1, 2, 3]}):
        motion.check(read_recording(path, units="m/s^2", **options), motion.acc)


@pytest.mark.parametrize("zone", ["America/New_York", "UTC-05:00", "-5"])
def test_a_time_zone_in_a_comment(motion, zone):
    path = motion.write("a.csv", f"# Time zone: {zone}\ntime,x,y,z", UNIX + motion.t, motion.acc)
    start = read_recording(path).start_time
    assert (start.timestamp(), start.hour) == (UNIX, 17)
    assert read_recording(path, timezone="Asia/Tokyo").start_time.hour == 7


@pytest.mark.parametrize("name", ["AccX1", "acc_x1", "accx1", "Accel X1 (m/s^2)"])
def test_a_sensor_s_number_after_its_axis(motion, name):
    names = [
        name.replace("X1", axis.upper() + site).replace("x1", axis + site)
        for site in "12"
        for axis in "xyz"
    ]
    path = motion.write("a.csv", ",".join(["time", *names]), motion.t, motion.acc, -motion.acc)
    recording = read_recording(path)
    assert recording.channels[::3] == ("1_acc_x", "2_acc_x")
    assert_allclose(recording.data, np.vstack([motion.acc, -motion.acc]), atol=1e-5)


def test_one_column_is_one_axis(motion):
    path = motion.write("a.txt", "", motion.free[0])
    with pytest.raises(ValueError, match=r"one column.*units="):
        read_recording(path, fs=100)
    with pytest.warns(UserWarning, match="only x"):
        recording = read_recording(path, fs=100, units="m/s^2")
    assert_allclose(recording.data, motion.free[:1], atol=1e-5)
    motion.write("wrist.csv", "time,x,y,z", motion.t, motion.acc)
    motion.check(read_recording(motion.folder, units="m/s^2"), motion.acc)


@pytest.mark.parametrize("stem", ["gravity_test", "gyro_study_7", "COMPASS-01", "Gravity"])
@pytest.mark.parametrize("head", ["time,x,y,z", ""])
def test_values_outweigh_a_word_in_the_file_s_name(motion, stem, head):
    path = motion.write(f"{stem}.csv", head, motion.t, motion.acc / G)
    with pytest.warns(UserWarning, match="Its name or a comment says"):
        motion.check(read_recording(path), motion.acc)


def test_values_outweigh_a_comment_or_a_name_that_is_about_something_else(motion):
    path = motion.write("a.csv", "# gyroscope in deg/s: see b.csv\nt,x,y,z", motion.t, motion.acc)
    with pytest.warns(UserWarning, match="says gyroscope"):
        motion.check(read_recording(path), motion.acc)
    path = motion.write("without_gravity.json", "t,x,y,z", motion.t, motion.free)
    with pytest.warns(UserWarning, match="says gravity"):
        motion.check(read_recording(path, units="m/s^2"), motion.free)


def test_the_name_counts_where_the_values_do_not_contradict_it(motion):
    path = motion.write("gyro_7.csv", "time,x,y,z", motion.t, motion.gyro)
    motion.check(read_recording(path, units="rad/s"), motion.gyro)
    with pytest.raises(ValueError, match="only an estimate of gravity"):
        read_recording(motion.write("gravity_7.csv", "time,x,y,z", motion.t, motion.gravity))


def test_a_key_in_the_file_outweighs_the_file_s_name(motion):
    document = {
        name: dict(zip("txyz", [motion.t.tolist(), *values.tolist()], strict=True))
        for name, values in (("accelerometer", motion.acc), ("gyroscope", motion.gyro))
    }
    path = motion.save("accel_test.json", json.dumps(document))
    motion.check(read_recording(path, units="rad/s"), motion.acc, motion.gyro)


def write_trials(motion, layout):
    """Return a path with two recordings, the second of which is shorter and upside down."""
    trials = {"one": (motion.t, motion.acc), "two": (motion.t[:500], -motion.acc[:, :500])}
    frames = {
        name: pd.DataFrame({"time": t} | dict(zip("xyz", acc, strict=True)))
        for name, (t, acc) in trials.items()
    }
    path = motion.folder / layout
    if layout == "a.mat":
        arrays = {name: {"wrist": {"acc": acc, "time": t}} for name, (t, acc) in trials.items()}
        savemat(path, {"data": arrays})
    elif layout == "a.npz":
        arrays = {f"{name}/v1.0/acc": acc for name, (_, acc) in trials.items()}
        np.savez(path, **arrays, **{f"{name}/v1.0/t": t for name, (t, _) in trials.items()})
    elif layout == "a.json":
        path.write_text(json.dumps({name: frame.to_dict("list") for name, frame in frames.items()}))
    elif layout == "a.zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, frame in frames.items():
                archive.writestr(f"{name}/Accelerometer.csv", frame.to_csv(index=False))
    else:
        path.mkdir()
        for name, frame in frames.items():
            frame.to_excel(path / f"{name}.xlsx", sheet_name="Accelerometer", index=False)
    return sorted(path.iterdir()) if layout == "list" else path


@pytest.mark.parametrize("layout", ["a.mat", "a.npz", "a.json", "a.zip", "folder", "list"])
def test_every_part_that_an_error_lists_can_be_chosen(motion, layout):
    def listed(**options):
        with pytest.raises(ValueError, match="part") as error:
            read_recording(path, **options)
        return str(error.value).partition("[")[2].partition("]")[0].split(", ")

    path = write_trials(motion, layout)
    for first, second in (listed(), listed(part="none")):
        motion.check(read_recording(path, part=first), motion.acc)
        assert_allclose(read_recording(path, part=second).data, -motion.acc[:, :500], atol=1e-5)
