"""Simulated data under the headers and in the lines that public files have."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor.io import read_recording

G = 9.80665
UNIX = 1_700_000_000
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def xyz(pattern, sep=","):
    return sep.join(pattern.format(axis) for axis in "XYZ")


def record(values):
    return dict(zip("xyz", values.tolist(), strict=True))


def test_trigno_discover_with_rates_in_its_names(motion):
    motion = motion.at(4000 / 27, seconds=2)
    head = "Application:, Trigno Discover (1.4.2)\nArm (54717), , , , , \nsensor mode: 55\n"
    head += xyz("ACC {} (148Hz)", ", ") + ", " + xyz("GYRO {} (148Hz)", ", ")
    path = motion.write("a.csv", head, motion.acc / G, np.degrees(motion.gyro), sep=", ")
    motion.check(read_recording(path), motion.acc, motion.gyro)


def test_xsens_dot_increments(motion):
    motion, count = motion.at(60), np.arange(360)
    speed = np.linalg.norm(motion.gyro, axis=0)
    turn = np.vstack([np.cos(speed / 120), motion.gyro / speed * np.sin(speed / 120)])
    head = f"PacketCounter,SampleTimeFine,dq_W,{xyz('dq_{}')},dv[1],dv[2],dv[3]"
    path = motion.write("a.csv", head, count, count * 16667, turn, motion.acc / 60)
    motion.check(read_recording(path), motion.acc, motion.gyro, atol=1e-3)


def test_an_xsens_dot_that_loses_every_other_packet_is_warned_of(motion):
    count = np.cumsum(np.resize([2, 2, 2, 2, 1], 200))
    head = f"PacketCounter,SampleTimeFine,{xyz('FreeAcc_{}')}"
    path = motion.write("a.csv", head, count, count * 16667, motion.free_at(count / 60))
    with pytest.warns(UserWarning, match="44% of the first samples were lost"):
        read_recording(path)


def test_xsens_mt_in_the_earth_s_frame(motion):
    head = f"// Update Rate: 100.0Hz\nPacketCounter,FreeAcc_E,FreeAcc_N,FreeAcc_U,{xyz('Gyr_{}')}"
    path = motion.write("a.txt", head, np.arange(600), motion.free, motion.gyro)
    motion.check(read_recording(path), motion.free, motion.gyro)


def test_sensorlog_s_heading_and_other_clocks_are_passed_over(motion):
    head = f"loggingTime(txt),{xyz('locationHeading{}(µT)')},motionTimestamp_sinceReboot(s),"
    head += f"{xyz('motionUserAcceleration{}(G)')},batteryTimeStamp_since1970(s)"
    late = motion.t + np.random.default_rng(0).uniform(0, 0.008, 600)
    logged = pd.to_datetime(UNIX + late, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f +0000")
    columns = (logged, motion.acc, 900 + motion.t, motion.free / G, UNIX + late)
    motion.check(read_recording(motion.write("a.csv", head, *columns)), motion.free)


def test_bids_from_before_the_final_specification(motion):
    path = motion.write("sub-1_motion.tsv", "", motion.acc, motion.gyro, sep="\t")
    rows = ["name\ttype\tunits\tsampling_frequency\ttracked_point\tcomponent"]
    for kind, unit in (("ACC", "m/s^2"), ("ANGVEL", "rad/s")):
        rows += [f"{kind}_{axis}\t{kind}\t{unit}\t100\thand\t{axis}" for axis in "xyz"]
    motion.save("sub-1_channels.tsv", "\n".join(rows))
    motion.check(read_recording(path), motion.acc, motion.gyro)


@pytest.mark.parametrize(
    "line",
    [
        "{clock} -> AcX = {0} | AcY = {1} | AcZ = {2} | Tmp = 25.1 | GyX = {3} | GyY = {4} | GyZ = {5}",  # noqa: E501
        "{clock} -> a/g:\t{0}\t{1}\t{2}\t{3}\t{4}\t{5}",
        "10:00:00.000 -> {ms},{0},{1},{2},{3},{4},{5}",
        "[2024-03-14 {clock}] {0},{1},{2},{3},{4},{5}",
        "accel x,y,z: {0}, {1}, {2}\ntemperature: 30.5 degrees\ngyro x,y,z : {3}, {4}, {5}, ",
        "Acc (m/s2) [ {0}, {1}, {2} ], Gyr (rad/s) [ {3}, {4}, {5} ], Tmp (C) [ 25.1 ]",
        "33,Jogging,{ms},{0},{1},{2},{3},{4},{5};",
        "{row},{ms},{0},{1},{2},{3},{4},{5}",
    ],
)
def test_lines_without_a_header(motion, line):
    lines = [
        line.format(*values, row=row, ms=10 * row, clock=f"10:00:{row / 100:06.3f}")
        for row, values in enumerate(np.vstack([motion.acc, motion.gyro]).T.round(6))
    ]
    path = motion.save("a.txt", "\n".join(lines))
    motion.check(read_recording(path, fs=100, units="rad/s"), motion.acc, motion.gyro)


def test_a_message_among_the_rows_is_a_lost_sample(motion):
    lines = motion.text("x,y,z", motion.acc).splitlines()
    lines[301] = "FIFO overflow!"
    with pytest.warns(UserWarning, match="Lines of text"):
        recording = read_recording(motion.save("a.csv", "\n".join(lines)), fs=100)
    assert_allclose(recording.data, np.delete(motion.acc, 300, axis=1), atol=1e-5)


def test_a_flag_that_may_be_first_or_last_is_asked_about(motion):
    counts = np.array([[0], [512], [572], [592]]) + np.outer([0, 9, 1, 1], np.arange(600) % 2)
    with pytest.raises(ValueError, match="columns="):
        read_recording(motion.write("a.txt", "", motion.t, counts))


@pytest.mark.parametrize(
    "head",
    [
        "currentMillis,xa,ya,za,xg,yg,zg",
        "Aika (ms),AcX,AcY,AcZ,GyX,GyY,GyZ",
        f"时间,{xyz('加速度{}')},{xyz('{}轴角速度')}",
        "Time (mSecs),AccV,AccML,AccAP,gyro_roll,gyro_pitch,gyro_yaw",
        "time,ax1,ay1,az1,gx1,gy1,gz1",
    ],
)
def test_names_of_people_s_own(motion, head):
    path = motion.write("a.csv", head, 10 * np.arange(600), motion.acc, motion.gyro)
    motion.check(read_recording(path, units="rad/s"), motion.acc, motion.gyro)


def test_numbered_axes_are_a_weak_sign(motion):
    path = motion.write("a.csv", "time,acc[0],acc[1],acc[2]", motion.t, motion.acc)
    with pytest.warns(UserWarning, match="read as x, y and z"):
        motion.check(read_recording(path), motion.acc)


@pytest.mark.parametrize("other", ["filt_acc_{}", "acc_{}_filtered", "angular_acceleration_{}"])
def test_derived_columns_are_not_read(motion, other):
    head = f"time,{xyz(other)},{xyz('raw_acc_{}')}"
    path = motion.write("a.csv", head, motion.t, motion.gravity, motion.acc)
    motion.check(read_recording(path), motion.acc)


def test_a_zone_s_name_after_its_offset(motion):
    stamps = [f"2024-03-14 10:00:{second:06.3f}+0100 [Europe/Paris]" for second in motion.t]
    recording = read_recording(motion.write("a.csv", "time,x,y,z", stamps, motion.acc))
    assert recording.start_time == pd.Timestamp("2024-03-14 09:00Z")


def test_one_stamp_with_a_zone_is_named(motion):
    stamps = [
        f"2024-03-14T10:00:{second:06.3f}" + "Z" * (second == 1) for second in motion.t.tolist()
    ]
    with pytest.raises(ValueError, match="data row 101"):
        read_recording(motion.write("a.csv", "time,x,y,z", stamps, motion.acc))


@pytest.mark.parametrize("layout", ["typed", "keyed", "batches", "matrices", "rate"])
def test_json_of_apps(motion, layout):
    samples = [
        {"time": time, "acc": record(acc), "gyro": record(gyro)}
        for time, acc, gyro in zip(motion.t, motion.acc.T, motion.gyro.T, strict=True)
    ]
    document = {
        "typed": [
            {"type": kind, "time": sample["time"], "values": sample[kind]}
            for sample in samples
            for kind in ("acc", "gyro")
        ],
        "keyed": {f"-N{at}": sample for at, sample in enumerate(samples)},
        "batches": [{"device": "a", "samples": samples[at : at + 200]} for at in (0, 200, 400)],
        "matrices": {
            "time": motion.t.tolist(),
            "acc": motion.acc.T.tolist(),
            "gyro": motion.gyro.T.tolist(),
        },
        "rate": {"sampleRate": 100, "data": [sample | {"time": None} for sample in samples]},
    }[layout]
    path = motion.save("a.json", json.dumps(document))
    motion.check(read_recording(path, units="rad/s"), motion.acc, motion.gyro)
