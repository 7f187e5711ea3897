"""Simulated data, written as each device or app writes its own."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor.io import read_recording
from sktremor.io._discover import find_recordings

G = 9.80665
UNIX = 1_700_000_000
START = pd.Timestamp(UNIX, unit="s", tz="UTC")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def clock(motion, start="2024-03-14 23:59:57"):
    return pd.Timestamp(start) + pd.to_timedelta(motion.t.round(6), unit="s")


def nanoseconds(motion):
    return UNIX * 10**9 + (motion.t * 1e9).round().astype(np.int64)


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), ("\t", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize("linear", [False, True])
def test_phyphox(motion, sep, decimal, linear):
    values = motion.free if linear else motion.acc
    names = [f"{'Linear ' * linear}Acceleration {axis} (m/s^2)" for axis in "xyz"]
    head = sep.join(f'"{title}"' for title in ["Time (s)", *names, "Absolute acceleration (m/s^2)"])
    text = motion.text(head, motion.t + 0.04, values, np.linalg.norm(values, axis=0), sep=sep)
    motion.check(read_recording(motion.save("Raw Data.csv", text.replace(".", decimal))), values)


def test_phyphox_workbook_and_zip(motion):
    sheets = {
        "Gyroscope": ("Gyroscope {} (rad/s)", motion.gyro),
        "Linear Acceleration": ("Linear Acceleration {} (m/s^2)", motion.free),
        "Accelerometer": ("X (m/s^2)|Y (m/s^2)|Z (m/s^2)", motion.acc),
    }
    (motion.folder / "export").mkdir()
    with pd.ExcelWriter(motion.folder / "export.xlsx") as book:
        for name, (label, values) in sheets.items():
            names = label.split("|") if "|" in label else map(label.format, "xyz")
            frame = pd.DataFrame({"Time (s)": motion.t, **dict(zip(names, values, strict=True))})
            frame.to_excel(book, sheet_name=name, index=False)
            frame.to_csv(motion.folder / "export" / f"{name}.csv", index=False)
        pd.DataFrame({"property": ["version"], "value": ["1.1"]}).to_excel(book, sheet_name="Meta")
    motion.save("export/meta/time.csv", "event,experiment time,system time\nSTART,0,1\nSTOP,6,7\n")
    archive = shutil.make_archive(str(motion.folder / "export"), "zip", motion.folder / "export")
    for path in (motion.folder / "export.xlsx", archive):
        motion.check(read_recording(path), motion.acc, motion.gyro)
        motion.check(read_recording(path, part="Linear Acceleration"), motion.free)


@pytest.mark.parametrize("zipped", [False, True])
def test_sensor_logger_on_an_iphone(motion, zipped):
    files = {"Accelerometer": motion.free, "Gravity": motion.gravity, "Gyroscope": motion.gyro}
    for name, values in (files | {"AccelerometerUncalibrated": motion.acc / G}).items():
        head = "time,seconds_elapsed,z,y,x"
        motion.write(f"walk/{name}.csv", head, nanoseconds(motion), motion.t, values[::-1])
    motion.save("walk/Annotation.csv", "")
    motion.save("walk/Metadata.csv", "version,recording timezone\n3,Asia/Tokyo\n")
    path = motion.folder / "walk"
    recording = read_recording(
        shutil.make_archive(str(path), "zip", motion.folder, "walk") if zipped else path
    )
    motion.check(recording, motion.acc, motion.gyro)
    assert (recording.start_time, recording.start_time.hour) == (START, 7)
    motion.check(read_recording(path / "Accelerometer.csv"), motion.free)


@pytest.mark.parametrize("scale", [1, G])
def test_apple_watch(motion, scale):
    kinds = ("rotationRate", "gravity", "acceleration", "quaternion")
    head = "time,seconds_elapsed," + ",".join(kind + axis for kind in kinds for axis in "XYZ")
    blocks = (motion.gyro, motion.gravity / scale, motion.free / scale, motion.gyro)
    path = motion.write("watch/WristMotion.csv", head, nanoseconds(motion), motion.t, *blocks)
    motion.write("watch/Accelerometer.csv", "time,z,y,x", nanoseconds(motion), motion.gyro)
    for given in (path, path.parent):
        motion.check(read_recording(given), motion.acc, motion.gyro)


def test_sensor_logger_json(motion):
    records = [
        {"sensor": sensor, "time": str(stamp), "seconds_elapsed": str(second)}
        | dict(zip("xyz", map(str, row), strict=True))
        for sensor, values in (("Gyroscope", motion.gyro), ("TotalAcceleration", motion.acc))
        for stamp, second, row in zip(nanoseconds(motion), motion.t, values.T, strict=True)
    ]
    path = motion.save("walk.json", json.dumps([*records, {"sensor": "Metadata", "version": "3"}]))
    motion.check(read_recording(path), motion.acc, motion.gyro)


def test_physics_toolbox_with_sensors_that_take_turns(motion):
    motion = motion.at(150)
    turn = np.arange(len(motion.t))
    held = [
        values[:, np.maximum(turn - (turn - phase) % 3, 0)]
        for phase, values in enumerate([motion.acc / G, motion.free, motion.gyro])
    ]
    path = motion.write("a.csv", "\ntime,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,", motion.t, *held, end=",")
    recording = read_recording(path)
    times = recording.times + 3 / 150
    assert recording.fs == 50
    assert_allclose(recording.data[:3], motion.free_at(times) + motion.gravity[:, :1], atol=1e-3)
    assert_allclose(recording.data[3:], motion.gyro_at(times), atol=1e-3)


def test_physics_toolbox_with_the_time_of_day(motion):
    stamps = clock(motion).strftime("%H:%M:%S:%f").str[:-3]
    path = motion.write("a.csv", "\ntime,ax,ay,az,aT", stamps, motion.free, motion.t)
    motion.check(read_recording(path), motion.free)


@pytest.mark.parametrize("formatted", [False, True])
@pytest.mark.parametrize("width", [4, 7])
def test_axivity_text(motion, formatted, width):
    stamps = clock(motion).strftime("%Y-%m-%d %H:%M:%S.%f") if formatted else UNIX + motion.t
    sensors = [motion.acc, motion.gyro][: width // 3]
    blocks = [motion.acc / G, np.degrees(motion.gyro)][: width // 3]
    recording = read_recording(motion.write("a.csv", "", stamps, *blocks))
    motion.check(recording, *sensors)
    assert recording.start_time == (clock(motion)[0] if formatted else START)


def test_a_logger_s_light_and_battery_are_no_gyroscope(motion):
    levels = np.outer([80, 4.1, 25], np.ones(600))
    motion.check(
        read_recording(motion.write("a.csv", "", UNIX + motion.t, motion.acc / G, levels)),
        motion.acc,
    )


def test_geneactiv_text(motion):
    head = "Device Type,GENEActiv\nMeasurement Frequency,100.0 Hz\n" + "\n" * 70 + "Units,g"
    stamps = clock(motion).strftime("%Y-%m-%d %H:%M:%S:%f").str[:-3]
    path = motion.write("a.csv", head, stamps, motion.acc / G, np.zeros((3, 600)))
    motion.check(read_recording(path), motion.acc)


def test_shimmer_at_two_sites(motion):
    names = [f"{site}_Accel_LN_{axis}_CAL" for site in ("Left", "Right") for axis in "XYZ"]
    head = '"sep=\t"\nLeft_Timestamp_Unix_CAL\t' + "\t".join(names) + "\nms" + "\tm/(s^2)" * 6
    stamps = 1000 * (UNIX + motion.t)
    path = motion.write("a.csv", head, stamps, motion.acc, -motion.acc, sep="\t", end="\t")
    recording = read_recording(path)
    assert recording.channels[::3] == ("left_acc_x", "right_acc_x")
    assert_allclose(recording.data, np.vstack([motion.acc, -motion.acc]), atol=1e-5)


def test_metawear_files_at_two_rates(motion):
    paths = []
    for sampled, unit, lag in ((motion.at(50), "g", 0.203), (motion, "deg/s", 0)):
        t = sampled.t + lag
        values = (sampled.free_at(t) + sampled.gravity) / G if lag else np.degrees(sampled.gyro)
        head = "epoch (ms),time (-05:00),elapsed (s)," + ",".join(
            f"{axis}-axis ({unit})" for axis in "xyz"
        )
        wall = clock(sampled, "2023-11-14 17:13:20") + pd.Timedelta(seconds=lag)
        epoch = (1000 * (UNIX + t)).round().astype(int)
        stamps = wall.strftime("%Y-%m-%dT%H.%M.%S.%f" if lag else "%Y-%m-%dT%H:%M:%S.%f")
        paths.append(sampled.write(f"{unit[0]}.csv", head, epoch, stamps, sampled.t, values))
    recording = read_recording(paths[::-1])
    times = recording.times + 0.21
    assert recording.fs == 100
    assert str(recording.start_time) == "2023-11-14 17:13:20.210000-05:00"
    assert_allclose(recording.data[:3], motion.free_at(times) + motion.gravity[:, :1], atol=2e-3)
    assert_allclose(recording.data[3:], motion.gyro_at(times), atol=1e-5)


def test_empatica(motion):
    motion = motion.at(32)
    head = f"{UNIX}.000000, {UNIX}.000000, {UNIX}.000000\n32.000000, 32.000000, 32.000000"
    path = motion.write("e4/ACC.csv", head, (motion.acc / G * 64).round().astype(int))
    motion.write("e4/EDA.csv", f"{UNIX}.0\n4.0", motion.t)
    recording = read_recording(path.parent, timezone="Europe/Madrid")
    motion.check(recording, motion.acc, atol=G / 127)
    assert (recording.name, recording.start_time, recording.start_time.hour) == ("e4", START, 23)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("first", [12_345, 1_700_000_000, 2**32 - 2_000_000])
def test_xsens_dot(motion, free, first):
    motion = motion.at(60)
    acc = "FreeAcc" if free else "Acc"
    head = (
        "sep=,\nDeviceTag:,1\nFirmwareVersion:,2.4.0\nAppVersion:,2022.7.0\nSyncStatus:,Synced\n"
        "OutputRate:,60Hz\nFilterProfile:,General\nMeasurement Mode:,Custom Mode 1\n"
        "StartTime: ,2024-02-03_20:06:00_086 CET\n© Xsens Technologies B. V. 2005-2022\n\n"
        "PacketCounter,SampleTimeFine,"
    ) + ",".join(f"{kind}_{axis}" for kind in ("Euler", acc, "Gyr", "Mag") for axis in "XYZ")
    count = np.arange(len(motion.t))
    values = motion.free if free else motion.acc
    blocks = (count, (first + 16_667 * count) % 2**32, values, values, np.degrees(motion.gyro))
    kept = ~np.isin(count, [50, 200])
    path = motion.write(
        "dot.csv", head, *(block[..., kept] for block in (*blocks, values)), sep=", ", end=","
    )
    recording = read_recording(path)
    motion.check(recording, values, motion.gyro, atol=2e-3)
    assert recording.start_time == pd.Timestamp("2024-02-03 20:06:00.086")


@pytest.mark.parametrize("values", ["acc", "free"])
def test_mpower(motion, values):
    values = getattr(motion, values)
    records = [
        {"y": y, "timestamp": 23_693.5 + t, "z": z, "x": x}
        for t, (x, y, z) in zip(motion.t, values.T / G, strict=True)
    ]
    motion.check(read_recording(motion.save("accel.json.items", json.dumps(records))), values)


def test_core_motion_json(motion):
    kinds = {"attitude": motion.gyro, "rotationRate": motion.gyro}
    kinds |= {"userAcceleration": motion.free / G, "gravity": motion.gravity / G}
    records = [
        {"timestamp": t, "magneticField": {"x": 0, "y": 0, "z": 0, "accuracy": -1}}
        | {kind: dict(zip("xyz", signal[:, row], strict=True)) for kind, signal in kinds.items()}
        for row, t in enumerate(motion.t)
    ]
    recording = read_recording(motion.save("motion.json", json.dumps(records)))
    motion.check(recording, motion.acc, motion.gyro)


@pytest.mark.parametrize("layout", ["header", "stamps", "bare"])
def test_actigraph_raw(motion, layout):
    motion = motion.at(30)
    head = (
        "------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 Firmware v1.7.2 date "
        "format M/d/yyyy at 30 Hz  Filter Normal -----------\nSerial Number: X\nStart Time "
        "09:06:00\nStart Date 2/3/2024\nEpoch Period (hh:mm:ss)  00:00:00\nDownload Time 15:16:26\n"
        "Download Date 2/9/2024\nCurrent Memory Address: 0\nCurrent Battery Voltage: 3.75     "
        "Mode = 12\n" + "-" * 50
    )
    axes = "Accelerometer X,Accelerometer Y,Accelerometer Z"
    stamps = clock(motion, "2024-02-03 09:06").strftime("2/3/%Y %H:%M:%S.%f").str[:-3]
    head += {"header": f"\n{axes}", "stamps": f"\nTimestamp,{axes}", "bare": ""}[layout]
    blocks = [stamps] * (layout == "stamps") + [motion.acc / G]
    recording = read_recording(motion.write("aRAW.csv", head, *blocks))
    motion.check(recording, motion.acc)
    assert recording.start_time == pd.Timestamp("2024-02-03 09:06")
    with pytest.raises(ValueError, match="counts per epoch"):
        read_recording(motion.write("b.csv", head.replace(" 00:00:00", " 00:01:00"), *blocks))


def test_pads_raw_text_is_known_only_by_its_name(motion):
    blocks = ("", motion.t, motion.free / G, motion.gyro)
    path = motion.write("001_Relaxed_LeftWrist.txt", *blocks)
    motion.check(read_recording(path), motion.free, motion.gyro)
    path = motion.write("other.txt", *blocks)
    with pytest.raises(ValueError, match="units="):
        read_recording(path)
    motion.check(read_recording(path, units=["g"] * 3 + ["rad/s"] * 3), motion.free, motion.gyro)


@pytest.mark.parametrize("unit", ["time_delta_ms", "ms"])
def test_tsdf(motion, unit):
    pytest.importorskip("tsdf")
    times = np.diff(motion.t, prepend=0) if "delta" in unit else motion.t
    motion.save("t/time.bin", (1000 * times).astype("<f4").tobytes())
    values = np.vstack([motion.acc / 0.001, np.degrees(motion.gyro) / 0.002])
    data = motion.save("t/values.bin", values.T.round().astype("<i2").tobytes())
    shared = dict.fromkeys(["study_id", "device_id", "subject_id"], "x") | {
        "metadata_version": "0.1",
        "start_iso8601": "2023-11-14T23:13:20+01:00",
        "end_iso8601": "2023-11-14T23:13:26+01:00",
        "rows": 600,
        "endianness": "little",
    }
    files = [
        {"file_name": "time.bin", "channels": ["time"], "units": [unit]}
        | {"data_type": "float", "bits": 32},
        {
            "file_name": "values.bin",
            "channels": [
                f"{sensor}_{axis}" for sensor in ("accelerometer", "gyroscope") for axis in "xyz"
            ],
            "units": ["m/s/s"] * 3 + ["deg/s"] * 3,
            "scale_factors": [0.001] * 3 + [0.002] * 3,
            "data_type": "int",
            "bits": 16,
        },
    ]
    motion.save("t/imu_meta.json", json.dumps(shared | {"sensors": files}))
    recording = read_recording(data.parent)
    motion.check(recording, motion.acc, motion.gyro, atol=1e-3)
    assert (recording.start_time, recording.start_time.hour) == (START, 23)
    data.write_bytes(data.read_bytes()[:4805])
    with pytest.warns(UserWarning, match="values.bin is truncated: of 600 rows, the first 400"):
        assert_allclose(read_recording(data.parent).data, recording.data[:, :400], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "module", "command"),
    [
        ("a.cwa", "MD", "cwa_reader_rs", "cwa-reader-rs"),
        ("a.gt3x", "PK", "pygt3x.reader", "pygt3x"),
        ("a.json", '{"metadata_version": 1, "file_name": 1}', "tsdf", "--no-deps tsdf"),
    ],
)
def test_a_missing_library_gives_its_command(motion, monkeypatch, name, content, module, command):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"{name}: .* pip install {command}$"):
        read_recording(motion.save(name, content))


def test_axivity_text_with_a_header(motion):
    head = "Time,Accel-X (g), Accel-Y (g), Accel-Z (g), Gyro-X (d/s), Gyro-Y (d/s), Gyro-Z (d/s)"
    file = motion.write("a.csv", head, motion.t, motion.acc / G, np.degrees(motion.gyro))
    motion.check(read_recording(file), motion.acc, motion.gyro)


@pytest.mark.parametrize("packed", [False, True])
def test_an_empty_sensor_file_leaves_the_others_readable(motion, packed):
    motion.write("phone/Accelerometer.csv", "time,x,y,z", motion.t, motion.acc)
    path = motion.save("phone/Magnetometer.csv", "").parent
    with pytest.warns(UserWarning, match="Left out Magnetometer.csv"):
        recording = read_recording(shutil.make_archive(path, "zip", path) if packed else path)
    motion.check(recording, motion.acc)


def test_a_part_of_a_second_is_not_taken_for_the_time(motion):
    seconds, rest = np.divmod(nanoseconds(motion), 10**9)
    file = motion.write("a.csv", "seconds,nanoseconds,x,y,z", seconds, rest, motion.acc)
    motion.check(read_recording(file), motion.acc)


def test_a_clock_that_restarts_often_is_refused(motion):
    motion = motion.at(100, seconds=30)
    noisy = np.random.default_rng(0).normal(motion.acc, 0.01)
    with pytest.raises(ValueError, match="two stretches overlap"):
        read_recording(motion.write("a.csv", "time,x,y,z", motion.t % 1, noisy))


@pytest.mark.parametrize("factor", [0, 1e-3, 9])
def test_a_stray_unix_stamp_is_a_gap(motion, factor):
    stamps = nanoseconds(motion) // 10**6
    stamps[300] *= factor
    recording = read_recording(motion.write("a.csv", "time,x,y,z", stamps, motion.acc))
    assert recording.start_time == START
    assert_allclose(recording.runs, [[0, 0], [300, 3.01]], atol=1e-5)


@pytest.mark.parametrize(("zone", "hour"), [("UTC+01:00", 9), ("GMT-0500", 15), ("UTCZ", 10)])
def test_an_offset_after_utc(motion, zone, hour):
    stamps = clock(motion, "2024-03-14 10:00").strftime(f"%Y-%m-%d %H:%M:%S.%f {zone}")
    recording = read_recording(motion.write("a.csv", "time,x,y,z", stamps, motion.acc))
    assert recording.start_time == pd.Timestamp(2024, 3, 14, hour, tz="UTC")


def test_a_value_beyond_any_sensor_is_warned_of(motion):
    motion.acc[:, 300] = -9999
    with pytest.warns(UserWarning, match="no wearable measures"):
        read_recording(motion.write("a.csv", "time,x,y,z", motion.t, motion.acc))


@pytest.mark.parametrize("names", [["L", "R"], [1, 2]])
def test_sensors_that_take_turns_are_not_mixed(motion, names):
    turns = names * len(motion.t)
    mixed = np.stack([motion.acc, -motion.acc], axis=2).reshape(3, -1)
    with pytest.raises(ValueError, match="in column 'hand'"):
        read_recording(motion.write("a.csv", "time,hand,x,y,z", motion.t.repeat(2), turns, mixed))
    flags = turns[: len(motion.t)]
    file = motion.write("b.csv", "time,flag,x,y,z", motion.t, flags, motion.acc)
    motion.check(read_recording(file), motion.acc)


def test_a_plain_gyro_file_belongs_with_acc(motion):
    motion.write("visit/acc.csv", "time,x,y,z", motion.t, motion.acc)
    folder = motion.write("visit/gyro.csv", "time,x,y,z", motion.t, motion.gyro).parent
    assert find_recordings(folder) == [folder]
    motion.check(read_recording(folder, units="rad/s"), motion.acc, motion.gyro)


def test_only_a_sampling_rate_is_taken_from_the_lines_above(motion):
    head = "# Low-pass filter at 50 Hz\n# Sample rate: 100 Hz\nx,y,z"
    motion.check(read_recording(motion.write("a.csv", head, motion.acc)), motion.acc)
    for head in ("# Cutoff frequency: 40 Hz", "# Gyro rate: 200 Hz\n# Accel rate: 100 Hz"):
        path = motion.write("a.csv", head + "\nax,ay,az,gx,gy,gz", motion.acc, motion.gyro)
        with pytest.raises(ValueError, match="Pass fs="):
            read_recording(path, units=["m/s^2", "rad/s"])
