"""Simulated data in the text and JSON layouts of laboratory sensors, watches and sketches."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor.io import FORMAT_NAMES, read_recording
from sktremor.io._discover import find_recordings
from sktremor.io.formats import FORMATS

G = 9.80665
UNIX = 1_700_000_000
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def nanoseconds(motion):
    return UNIX * 10**9 + (motion.t * 1e9).round().astype(np.int64)


def check_sites(recording, motion, *sites, atol=1e-4):
    """The first site has the motion, and the second its opposite."""
    names = [f"{site}_{kind}_x" for site in sites for kind in ("acc", "gyro")]
    assert list(recording.channels[::3]) == names
    assert recording.fs == pytest.approx(motion.fs, rel=1e-4)
    both = np.vstack([motion.acc, motion.gyro])
    assert_allclose(recording.data, np.vstack([both, -both]), atol=atol)


def test_the_manual_s_tables_are_those_of_the_code():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "reading.md").read_text(encoding="utf-8")
    assert runpy.run_path(str(docs / "formats_table.py"))["with_tables"](page) == page
    assert all(f"`{name}`" in page for name in FORMAT_NAMES)


def test_each_format_has_a_name_of_its_own_and_a_source():
    assert len(set(FORMAT_NAMES)) == len(FORMATS)
    assert FORMAT_NAMES[-1] == "generic"
    assert all(format_.sources for format_ in FORMATS[:-1])


@pytest.mark.parametrize("acc", ["TotalAcceleration", "Gravity"])
def test_a_wear_os_watch_is_read_and_not_the_phone(motion, acc):
    head, time = "time,seconds_elapsed,z,y,x", (nanoseconds(motion), motion.t)
    watch = {"Accelerometer": motion.free, "Gyroscope": motion.gyro}
    watch[acc] = motion.gravity if acc == "Gravity" else motion.acc
    for name, values in watch.items():
        motion.write(f"walk/Watch{name}.csv", head, *time, values[::-1])
        folder = motion.write(f"walk/{name}.csv", head, *time, -values[::-1]).parent
    recording = read_recording(folder)
    motion.check(recording, motion.acc, motion.gyro)
    assert recording.format == "sensor-logger"
    assert "not the phone" in " ".join(recording.notes)
    assert find_recordings(folder) == [folder]
    for name in watch:
        motion.save(f"walk/Watch{name}.csv", "")
    with pytest.warns(UserWarning, match="Left out Watch"):
        assert_allclose(read_recording(folder).data[:3], -motion.acc, atol=1e-4)


@pytest.mark.parametrize(("setting", "unit"), [("false", G), ("true", 1), (None, G)])
def test_headphones_keep_gravity_in_another_unit(motion, setting, unit):
    kinds = ("rotationRate", "gravity", "acceleration")
    head = "time,seconds_elapsed," + ",".join(kind + axis for kind in kinds for axis in "XYZ")
    blocks = (nanoseconds(motion), motion.t, motion.gyro, motion.gravity, motion.free / unit)
    path = motion.write("Headphone.csv", head, *blocks)
    if setting:
        motion.save("Metadata.csv", f"recording timezone,standardisation\nUTC,{setting}\n")
    else:
        with pytest.warns(UserWarning, match="assumed to be in g"):
            read_recording(path)
    motion.check(read_recording(path, units=None if setting else "g"), motion.acc, motion.gyro)


def test_gravity_recorded_apart_shows_the_unit_while_it_turns(motion):
    angle = 2 * np.pi * motion.t
    gravity = np.array([0 * angle, np.sin(angle), np.cos(angle)])
    head = "time,seconds_elapsed," + ",".join(
        kind + axis for kind in ("gravity", "acceleration") for axis in "XYZ"
    )
    blocks = (nanoseconds(motion), motion.t, gravity, motion.free / G)
    motion.check(
        read_recording(motion.write("WristMotion.csv", head, *blocks)), motion.free + G * gravity
    )


def side_by_side(columns, sep=","):
    """Write columns of unequal length, with empty cells under the shorter ones."""
    frame = pd.DataFrame({at: pd.Series(cells) for at, cells in enumerate(columns)})
    return frame.to_csv(sep=sep, header=False, index=False, float_format="%.7f")


@pytest.mark.parametrize("timed", [True, False])
def test_delsys_discover(motion, timed):
    motion = motion.at(4000 / 27, seconds=2)
    emg = np.arange(2500) / 1250
    signals = [("EMG 1", "mV", 1250, emg, np.sin(emg))]
    for kind, unit, values in (
        ("ACC", "G", motion.acc / G),
        ("GYRO", "deg/s", np.degrees(motion.gyro)),
    ):
        signals += [
            (f"{kind} {a}", unit, motion.fs, motion.t, v)
            for a, v in zip("XYZ", values, strict=True)
        ]
    sensors, names, rates, columns = [], [], [], []
    for sign, sensor in ((1, "Left arm (751)"), (-1, "Right arm (752)")):
        sensors += [sensor] + [""] * (len(signals) * (1 + timed) - 1)
        for name, unit, fs, t, values in signals:
            names += [f"{name} Time Series (s)"] * timed + [f"{name} ({unit})"]
            rates += [""] * timed + [f"{fs:.4f} Hz"]
            columns += [t] * timed + [sign * values]
    head = ["Application:, Trigno Discover (1.7)", "Date/Time:, 3/14/2024 10:00:00 AM"]
    head += ["Collection Length (seconds):, 2", ", ".join(sensors), "sensor mode: 65"]
    text = "\n".join([*head, ", ".join(names), ", ".join(rates), side_by_side(columns)])
    recording = read_recording(motion.save("a.csv", text))
    check_sites(recording, motion, "left_arm", "right_arm")
    assert recording.format == "delsys-discover"


@pytest.mark.parametrize(
    "style", ["{sensor}: {kind}.{axis} {n}", "{sensor}: {kind} {n}.{axis} (IM)"]
)
@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_delsys_emgworks(motion, style, fill):
    motion = motion.at(4000 / 27, seconds=2)
    emg = np.arange(2500) / 1250
    names, columns = [], []
    for n, sensor in enumerate(["Left", "Right"]):
        names, columns = [*names, f"{sensor}: EMG {n}"], [*columns, emg, np.sin(emg)]
        for kind, values in (("ACC", motion.acc / G), ("GYRO", np.degrees(motion.gyro))):
            for axis, signal in zip("XYZ", values, strict=True):
                names.append(style.format(sensor=sensor, kind=kind, axis=axis, n=n))
                for column in (motion.t, signal * (-1) ** n):
                    columns.append(np.append(column, np.full(len(emg) - len(signal), fill)))
    labels = [
        f"Label: {label} Sampling frequency: 1.481481e+002 Domain Unit: s\n" for label in names
    ]
    header = ",".join(f'X[s],"{name}"' for name in names)
    recording = read_recording(
        motion.save("a.csv", f"{''.join(labels)}{header}\n{side_by_side(columns)}")
    )
    check_sites(recording, motion, "left", "right")


def test_apdm_text(motion):
    motion = motion.at(128)
    head = "Format=7,1001,,,Left Wrist,,,,,,,,,,,1002,,,Right Wrist,,,,,,,,,,\n"
    head += "Time" + ",Accelerometer,,,Gyroscope,,,Magnetometer,,,Barometer,Orientation,,," * 2
    head += "\n" + ",X,Y,Z,X,Y,Z,X,Y,Z,,S,X,Y,Z" * 2
    rest = np.vstack([motion.acc * 4, motion.t / 10 + np.arange(5)[:, None] / 9])
    blocks = (motion.acc, motion.gyro, rest, -motion.acc, -motion.gyro, rest)
    path = motion.write("a.csv", head, nanoseconds(motion) // 1000, *blocks)
    recording = read_recording(path, sensors=["acc", "gyro"])
    check_sites(recording, motion, "left_wrist", "right_wrist")
    assert (recording.format, recording.start_time.timestamp()) == ("apdm-text", UNIX)


@pytest.mark.parametrize("layout", ["logger", "showcase", "apart"])
def test_movesense(motion, layout):
    motion = motion.at(52, seconds=8)
    packets = []
    for first in range(0, len(motion.t), 8):
        packet = {"Timestamp": round(5000 + 1000 * motion.t[first])}
        for key, values in (("ArrayAcc", motion.acc), ("ArrayGyro", np.degrees(motion.gyro))):
            packet[key] = [
                dict(zip("xyz", sample, strict=True)) for sample in values.T[first : first + 8]
            ]
        packets.append(packet)
    document = {
        "logger": {"Meas": {"IMU6": packets}},
        "showcase": {"data": [{"imu": packet} for packet in packets]},
        "apart": {
            key: [{"Timestamp": packet["Timestamp"], key: packet[key]} for packet in packets]
            for key in ("ArrayAcc", "ArrayGyro")
        },
    }[layout]
    recording = read_recording(motion.save("log.json", json.dumps(document)))
    motion.check(recording, motion.acc, motion.gyro)
    assert recording.format == "movesense"


def test_x_imu3(motion):
    head = "Timestamp (us)," + ",".join(
        f"{kind} {axis} ({unit})"
        for kind, unit in (("Gyroscope", "deg/s"), ("Accelerometer", "g"))
        for axis in "XYZ"
    )
    stamps = 392_000_000 + np.arange(600) * 10_000
    motion.write("x/Inertial.csv", head, stamps, np.degrees(motion.gyro), motion.acc / G)
    for name, unit in (("Magnetometer", "a.u."), ("HighGAccelerometer", "g")):
        head = "Timestamp (us)," + ",".join(f"{axis} Axis ({unit})" for axis in "XYZ")
        folder = motion.write(f"x/{name}.csv", head, stamps, motion.free).parent
    recording = read_recording(folder)
    motion.check(recording, motion.acc, motion.gyro)
    assert (recording.format, find_recordings(folder)) == ("x-imu3", [folder])


@pytest.mark.parametrize("layout", ["mtw", "mti", "midnight", "bare", "old"])
def test_xsens_mt_with_lost_packets(motion, layout):
    count = np.arange(600)
    ticks = [""] * 600 if layout == "mtw" else 1_000_000 + 100 * count
    if layout == "midnight":
        ticks = (863_990_000 + 100 * count) % 864_000_000
    head = "// Start Time: Unknown\n// Update Rate: 100.0Hz\n" * (layout != "bare")
    head += "Counter\t" if layout == "old" else "PacketCounter\tSampleTimeFine\t"
    head += "\t".join(f"{kind}_{axis}" for kind in ("Acc", "Gyr", "Mag") for axis in "XYZ")
    blocks = [
        (65_400 + count) % 2**16,
        *[ticks] * (layout != "old"),
        motion.acc,
        motion.gyro,
        motion.free,
    ]
    kept = ~np.isin(count, [50, 200, 201])
    path = motion.write(
        "a.txt", head, *(np.asarray(block)[..., kept] for block in blocks), sep="\t"
    )
    recording = read_recording(path)
    motion.check(recording, motion.acc, motion.gyro, atol=5e-3)
    assert recording.format == "xsens-mt"


@pytest.mark.parametrize(
    "types",
    [
        ["accelerometer", "gyro"],
        ["userAcceleration", "gravity", "rotationRate", "attitude"],
        ["accelerometer", "gyro", "userAcceleration", "gravity", "rotationRate", "attitude"],
    ],
)
def test_mpower_2(motion, types):
    values = {"accelerometer": motion.acc / G, "userAcceleration": motion.free / G}
    values |= {"gravity": motion.gravity / G, "attitude": motion.free / 2}
    records = [{"uptime": 900.0, "stepPath": "tremor", "timestampDate": "2019-07-29T14:16:24Z"}]
    for row, t in enumerate(motion.t):
        for name in types:
            sample = dict(zip("xyz", values.get(name, motion.gyro)[:, row], strict=True))
            records.append({"timestamp": t, "uptime": 900 + t, "sensorType": name, **sample})
    recording = read_recording(motion.save("left_motion.json", json.dumps(records)))
    motion.check(recording, motion.acc, motion.gyro)
    assert recording.format == "mpower-2"


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(
    "line",
    [
        "ax:{0},ay:{1},az:{2},gx:{3},gy:{4},gz:{5}",
        "aX = {0} | aY = {1} | aZ = {2} | tmp = 25.1 | gX = {3} | gY = {4} | gZ = {5}",
        "Accel: {0}, {1}, {2}\tGyro: {3}, {4}, {5}",
        "Acceleration X: {0}, Y: {1}, Z: {2} m/s^2\nRotation X: {3}, Y: {4}, Z: {5} rad/s\n",
        "{0}\t{1}\t{2}\t{3}\t{4}\t{5}",
    ],
)
def test_arduino(motion, line, stamped):
    lines = ["MPU6050 found!", "Range set to: 8"]
    for t, row in zip(motion.t, np.vstack([motion.acc, motion.gyro]).T, strict=True):
        for printed in line.format(*(f"{value:.5f}" for value in row)).split("\n"):
            lines.append(f"10:00:{t:06.3f} -> " * stamped + printed)
    path = motion.save("serial.txt", "\r\n".join(lines))
    units = None if "rad/s" in line else ["m/s^2", "rad/s"]
    recording = read_recording(path, fs=None if stamped else 100, units=units)
    motion.check(recording, motion.acc, motion.gyro)
    assert recording.format == ("arduino" if stamped or line[0] != "{" else "generic")


def test_yost(motion):
    names = [f"%float(Raw{kind}{axis})" for kind in ("Gyro", "Accel") for axis in "XYZ"]
    head = f' # Data format: "%int(ChipTimeUS),{",".join(names)}"'
    path = motion.write("a.txt", head, np.arange(600) * 10_000, motion.gyro, motion.acc / G)
    with pytest.warns(UserWarning, match="gyroscope's unit was assumed to be rad/s"):
        motion.check(read_recording(path), motion.acc, motion.gyro)
    motion.check(read_recording(path, time=0, columns=[4, 5, 6]), motion.acc)


def test_empatica_with_a_date(motion):
    motion = motion.at(32)
    head = ",".join(["2024-03-14 10:00:00"] * 3) + "\n32.0,32.0,32.0"
    recording = read_recording(
        motion.write("a.csv", head, (motion.acc / G * 64).round().astype(int))
    )
    motion.check(recording, motion.acc, atol=G / 127)
    assert recording.start_time == pd.Timestamp("2024-03-14 10:00", tz="UTC")


def test_geneactiv_pads_its_fields_with_nul(motion):
    head = "Device Type,GENEActiv\nSubject Notes," + "\0" * 500
    path = motion.write("a.csv", head, UNIX + motion.t, motion.acc / G, np.zeros((3, 600)))
    motion.check(read_recording(path), motion.acc)


def test_a_weak_sign_warns_and_format_settles_it(motion):
    blocks = (UNIX + motion.t, motion.acc / G, motion.gyro)
    path = motion.write("a.csv", "", *blocks)
    with pytest.warns(UserWarning, match=r"assumed to be deg/s.*Axivity.*units="):
        read_recording(path)
    motion.check(read_recording(path, units={"gyro": "rad/s", "acc": "g"}), motion.acc, motion.gyro)
    told = read_recording(path, format="axivity-text")
    assert_allclose(told.data[3:], np.radians(motion.gyro), atol=1e-6)
    with pytest.raises(ValueError, match="gyroscope's unit is unknown"):
        read_recording(path, format="generic")
    with pytest.raises(ValueError, match=r"format must be.*'xsens-mt'"):
        read_recording(path, format="xsens")


def test_json_of_four_plain_keys_is_not_silently_mpower(motion):
    def save(first):
        rows = zip(first + motion.t, *motion.free, strict=True)
        records = [dict(zip(["timestamp", *"xyz"], row, strict=True)) for row in rows]
        return motion.save("a.json", json.dumps(records))

    with pytest.warns(UserWarning, match="assumed to be g.*mPower"):
        read_recording(save(23_693.5))
    with pytest.raises(ValueError, match="units="):
        read_recording(save(UNIX))


def test_counts_with_a_scale_and_an_offset(motion):
    acc, gyro = (motion.acc / G * 16384).round(), (np.degrees(motion.gyro) * 131).round()
    blocks = (np.arange(600) * 10, acc.astype(int) + 32768, gyro.astype(int))
    path = motion.write("a.csv", "millis,ax,ay,az,gx,gy,gz", *blocks)
    with pytest.raises(ValueError, match="scale="):
        read_recording(path)
    scale = {"acc": 1 / 16384, "gyro": 1 / 131}
    recording = read_recording(path, units=["g", "deg/s"], scale=scale, offset=32768)
    motion.check(recording, motion.acc, motion.gyro, atol=4e-4)


def test_columns_without_a_header_that_are_no_axes(motion):
    accuracy, label = np.full(600, 3), np.full(600, "rest")
    for blocks in ([motion.t, motion.acc, accuracy], [accuracy, label, motion.t, motion.acc]):
        motion.check(read_recording(motion.write("a.csv", "", *blocks)), motion.acc)
    path = motion.write("b.csv", "", motion.t, motion.gyro, motion.acc)
    with pytest.warns(UserWarning, match=r"Gravity is in columns 4-6"):
        motion.check(read_recording(path, units=["m/s^2", "rad/s"]), motion.acc, motion.gyro)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.fit", "Garmin FIT.*fitdecode"), ("a.mtb", "Xsens.*Export"), ("a.pkl", "can run code")],
)
def test_a_format_that_is_not_read_is_named(motion, name, message):
    with pytest.raises(ValueError, match=f"{name}: It is .*{message}"):
        read_recording(motion.save(name, bytes(range(256)) * 9))


@pytest.mark.parametrize("other", ["aT", "aT (m/s^2)", "mx_microT"])
def test_a_t_in_a_signal_s_name_makes_no_clock(motion, other):
    path = motion.write("a.csv", f"time,ax,ay,az,{other}", motion.t, motion.acc, 25 + motion.t / 9)
    motion.check(read_recording(path, sensors="acc"), motion.acc)


def test_commas_part_a_row_that_has_two_clocks_and_a_label(motion):
    times = pd.Timestamp("2024-03-14 10:00") + pd.to_timedelta(motion.t.round(3), unit="s")
    clocks = (times.strftime("%X.%f"), ["WT901"] * 600, times.strftime("%Y-%m-%d %X.%f"))
    path = motion.write("a.csv", "Time,Name,Chip Time,ax,ay,az", *clocks, motion.acc)
    motion.check(read_recording(path), motion.acc)


def test_axes_named_after_a_device_are_read_with_a_warning(motion):
    path = motion.write(
        "a.csv", ";Headers,timestamp,Pebble_X,Pebble_Y,Pebble_Z", motion.t, motion.acc
    )
    with pytest.warns(UserWarning, match="taken for the accelerometer"):
        motion.check(read_recording(path), motion.acc)
    with pytest.raises(ValueError, match="No sensor"):
        read_recording(motion.write("b.csv", "time,pos_x,pos_y,pos_z", motion.t, motion.acc))


def test_a_comma_that_parts_thousands_is_no_decimal_mark(motion):
    cells = [[f'"{round(value):,}"' for value in row] for row in motion.acc / G * 1300]
    path = motion.write("a.csv", "time (ms),x (mg),y (mg),z (mg)", np.arange(600) % 99, cells)
    with pytest.raises(ValueError, match=r"'1,\d\d\d'.*decimal="):
        read_recording(path, time=False, fs=100)


def test_a_garbled_serial_value_is_a_gap(motion):
    lines = [f"ax:{x:.4f},ay:{y:.4f},az:{z:.4f}" for x, y, z in motion.acc.T]
    lines[300] = "ax:3.#71,ay:-4.1,az:8.2"
    recording = read_recording(motion.save("a.txt", "\n".join(lines)), fs=100)
    assert_allclose(recording.runs, [(0, 0), (300, 3.01)])


def test_sensors_in_one_list_keep_to_their_own_columns(motion):
    axes = {
        "TotalAcceleration": list("xyz"),
        "Headphone": [f"acceleration{axis}" for axis in "XYZ"],
    }
    records = [
        {"sensor": sensor, "time": int(stamp), "seconds_elapsed": second}
        | dict(zip(axes[sensor], row, strict=True))
        for sensor, values in (("Headphone", motion.free / G), ("TotalAcceleration", motion.acc))
        for stamp, second, row in zip(nanoseconds(motion), motion.t, values.T, strict=True)
    ]
    path = motion.save("walk.json", json.dumps(records))
    motion.check(read_recording(path), motion.acc)
    motion.check(read_recording(path, part="Headphone", units="g"), motion.free)
