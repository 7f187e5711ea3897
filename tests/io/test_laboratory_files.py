"""Simulated data in the laboratories' formats, written by each format's own library."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from sktremor.io import read_recording
from sktremor.io._decoding import arrays
from sktremor.io._discover import find_recordings
from sktremor.io.formats import _wfdb

G = 9.80665
UNIX = 1_700_000_000
START = datetime.datetime(2024, 3, 14, 10)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _several_chunks(monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_ROWS", 250)
    monkeypatch.setattr(_wfdb, "CHUNK_ROWS", 250)


def save_hdf5(path, variables, **options):
    h5py = pytest.importorskip("h5py")

    def fill(group, content):
        for name, value in content.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w", **options) as file:
        fill(file, variables)


def save_npz(path, variables):
    flat = pd.json_normalize(variables, sep="/").iloc[0].to_dict()
    np.savez(path, **flat)


SAVERS = {
    "a.mat": savemat,
    "a.npz": save_npz,
    "a.h5": save_hdf5,
    "v73.mat": lambda path, variables: save_hdf5(path, variables, userblock_size=512),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "layout", ["matrices", "wide", "vectors", "struct", "one", "timed", "apart"]
)
def test_named_arrays(motion, name, layout):
    t, acc, gyro = motion.t, motion.acc, motion.gyro
    variables = {
        "matrices": {"t": t, "acc": acc.T, "gyro": gyro.T, "notes": np.arange(3)},
        "wide": {"Fs": 100.0, "acc": acc, "gyro": gyro},
        "vectors": {"time": t}
        | {
            f"{k}_{a}": v
            for k, m in (("acc", acc), ("gyr", gyro))
            for a, v in zip("xyz", m, strict=True)
        },
        "struct": {"data": {"fs": 100, "acc": acc.T, "gyro": gyro.T}},
        "one": {"trial": np.vstack([t, acc, gyro]).T},
        "timed": {"trial": np.vstack([acc, gyro]), "t": t},
        "apart": {"acc": {"time": t, "data": acc.T}, "gyro": {"time": t, "data": gyro.T}},
    }[layout]
    SAVERS[name](motion.folder / name, variables)
    recording = read_recording(motion.folder / name, units=["m/s^2", "rad/s"])
    motion.check(recording, motion.acc, motion.gyro, atol=1e-9)


def test_one_of_several_matrices_is_chosen_by_name(motion):
    path = motion.folder / "a.mat"
    savemat(path, {"rest": motion.acc.T, "posture": -motion.acc.T, "fs": 100})
    with pytest.raises(ValueError, match=r"rest, posture.*part="):
        read_recording(path)
    motion.check(read_recording(path, part="rest"), motion.acc)
    savemat(path, {"name": "text"})
    with pytest.raises(ValueError, match="no vector or matrix"):
        read_recording(path)


def test_one_array(motion):
    path = motion.folder / "a.npy"
    for array in (motion.acc, motion.acc.T.astype(">f4")):
        np.save(path, array)
        motion.check(read_recording(path, fs=100), motion.acc)
    np.save(path, np.rec.fromarrays([motion.t, *motion.acc], names="time,x,y,z"))
    motion.check(read_recording(path), motion.acc)
    np.save(path, np.array([{"x": 1}], dtype=object))
    with pytest.raises(ValueError, match="NumPy file of numbers"):
        read_recording(path)


@pytest.mark.parametrize("version", [4, 5])
def test_apdm_opal(motion, version):
    h5py = pytest.importorskip("h5py")
    motion = motion.at(128)
    path, labels = motion.folder / "a.h5", [b"Left Wrist", b"Right Wrist"]
    names = (
        ("Accelerometer", "Gyroscope")
        if version == 5
        else ("Calibrated/Accelerometers", "Calibrated/Gyroscopes")
    )
    with h5py.File(path, "w") as file:
        file.attrs.update(
            CaseIdList=np.array([b"SI-0", b"SI-1"]), MonitorLabelList=np.array(labels)
        )
        for index, label in enumerate(labels):
            group = file.create_group(f"Sensors/{index}" if version == 5 else f"SI-{index}")
            group["Time"] = (1e6 * (UNIX + motion.t)).round().astype(np.uint64)
            for name, values in zip(names, (motion.acc, motion.gyro), strict=True):
                group[name] = values.T * (-1) ** index
            if version == 5:
                group.create_group("Configuration").attrs["Label 0"] = np.bytes_(label)
    recording = read_recording(path)
    assert recording.channels[::6] == ("left_wrist_acc_x", "right_wrist_acc_x")
    assert (recording.format, recording.fs) == ("apdm-hdf5", 128)
    assert recording.start_time.timestamp() == UNIX
    assert_allclose(recording.data[6:], -np.vstack([motion.acc, motion.gyro]), atol=1e-4)
    motion.check(read_recording(path, part="Left Wrist"), motion.acc, motion.gyro)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_edf_and_bdf(motion, suffix):
    edfio = pytest.importorskip("edfio")
    whole, part = (edfio.Edf, edfio.EdfSignal) if suffix == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [part(np.sin(np.arange(3000.0)), 500, label="EMG", physical_dimension="uV")]
    for label, unit, values in (
        ("Accelerometer_", "mg", motion.acc / G * 1000),
        ("Gyro ", "deg/s", np.degrees(motion.gyro)),
    ):
        for axis, channel in zip("XYZ", values, strict=True):
            signals.append(part(channel, 100, label=label + axis, physical_dimension=unit))
    path = motion.folder / f"a.{suffix}"
    whole(signals, recording=edfio.Recording(startdate=START.date()), starttime=START.time()).write(
        path
    )
    recording = read_recording(path)
    motion.check(recording, motion.acc, motion.gyro)
    assert (recording.format, recording.start_time) == ("edf", START)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="truncated"):
        assert read_recording(path).duration == 5


def test_wfdb(motion):
    wfdb = pytest.importorskip("wfdb")
    names = [f"{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz"]
    wfdb.wrsamp(
        "a",
        100,
        ["g"] * 3 + ["deg/s"] * 3,
        names,
        np.vstack([motion.acc / G, np.degrees(motion.gyro)]).T,
        fmt=["16"] * 6,
        base_datetime=START,
        write_dir=str(motion.folder),
    )
    for path in (motion.folder / "a.hea", motion.folder / "a.dat", motion.folder):
        recording = read_recording(path)
        motion.check(recording, motion.acc, motion.gyro)
        assert (recording.format, recording.start_time) == ("wfdb", START)
    assert find_recordings(motion.folder) == [motion.folder / "a.hea"]


@pytest.mark.parametrize("latency", [True, False])
def test_bids_motion(motion, latency):
    stem = "sub-01_task-rest_tracksys-imu"
    kinds = (("POS", "m"), ("ACCEL", "g"), ("GYRO", "deg/s"))
    rows = [f"c{k}{axis}\t{axis}\t{k}\tLeftWrist\t{unit}" for k, unit in kinds for axis in "xyz"]
    rows += ["t\tn/a\tLATENCY\tn/a\ts"] * latency
    motion.save(
        f"{stem}_channels.tsv", "\n".join(["name\tcomponent\ttype\ttracked_point\tunits", *rows])
    )
    motion.save(f"{stem}_motion.json", json.dumps({"SamplingFrequency": 90 if latency else 100}))
    blocks = [motion.free, motion.acc / G, np.degrees(motion.gyro), *[motion.t] * latency]
    path = motion.write(f"{stem}_motion.tsv", "", *blocks, sep="\t")
    for given in (path, path.parent):
        recording = read_recording(given)
        motion.check(recording, motion.acc, motion.gyro)
        assert recording.format == "bids-motion"
    assert find_recordings(motion.folder) == [path]


@pytest.mark.parametrize("has_factor", [True, False])
def test_embraceplus(motion, has_factor):
    fastavro = pytest.importorskip("fastavro")
    motion = motion.at(64)

    def sensor(values, limit):
        counts = (values * 32768 / limit).round().astype(int).tolist()
        ranges = {
            "physicalMin": -limit,
            "physicalMax": limit,
            "digitalMin": -32768,
            "digitalMax": 32768,
        }
        scale = {"conversionFactor": limit / 32768} if has_factor else ranges
        fields = {"timestampStart": UNIX * 10**6, "samplingFrequency": 63.99987, "imuParams": scale}
        return fields | dict(zip("xyz", counts, strict=True))

    def schema(name, value):
        if isinstance(value, dict):
            fields = [
                {"name": key, "type": schema(f"{name}_{key}", field)}
                for key, field in value.items()
            ]
            return {"type": "record", "name": name, "fields": fields}
        return {list: {"type": "array", "items": "int"}, int: "long", float: "double"}[type(value)]

    raw = {
        "accelerometer": sensor(motion.acc / G, 16),
        "gyroscope": sensor(np.degrees(motion.gyro), 250),
    }
    record = {"timezone": 3600, "rawData": raw}
    with (motion.folder / "a.avro").open("wb") as file:
        fastavro.writer(file, schema("Session", record), [record])
    recording = read_recording(motion.folder / "a.avro")
    motion.check(recording, motion.acc, motion.gyro, atol=G / 4000)
    assert (recording.fs, str(recording.start_time)) == (64, "2023-11-14 23:13:20+01:00")


def cells(*items):
    array = np.empty((1, len(items)), dtype=object)
    for at, item in enumerate(items):
        array[0, at] = item
    return array


@pytest.mark.parametrize("layout", ["labels", "fieldtrip", "timed", "days", "rates"])
def test_what_matlab_keeps_beside_its_arrays(motion, layout):
    t, acc, gyro = motion.t, motion.acc, motion.gyro
    labels = [f"{kind} {axis}" for kind in ("Gyro", "Acc") for axis in "XYZ"]
    both = np.vstack([gyro, acc])
    variables = {
        "labels": {"data": both.T, "labels": np.array(labels), "Fs": np.full(6, 100)},
        "fieldtrip": {"data": {"label": cells(*labels), "trial": cells(both), "time": cells(t)}},
        "timed": {"acc": np.vstack([t, acc]).T, "gyro": np.vstack([t, gyro]).T},
        "days": {"t": 739_325.5 + t / 86_400, "acc": acc, "gyro": gyro},
        "rates": {"acc": acc, "gyro": gyro, "Fs": {"Acc": 100, "Gyr": 100}, "fs_emg": 1000},
    }[layout]
    savemat(motion.folder / "a.mat", variables, do_compression=layout == "labels")
    recording = read_recording(motion.folder / "a.mat", units="rad/s")
    motion.check(recording, acc, gyro, atol=1e-3)
    assert recording.start_time == (pd.Timestamp("2024-03-14 12:00") if layout == "days" else None)


def test_a_cell_is_chosen_by_its_number(motion):
    h5py = pytest.importorskip("h5py")
    old, new = motion.folder / "a.mat", motion.folder / "v73.mat"
    savemat(old, {"trials": cells(motion.acc / G, motion.free / G), "fs": 100, "units": "g"})
    with h5py.File(new, "w", userblock_size=512) as file:
        file["#refs#/a"], file["#refs#/b"], file["fs"] = motion.acc / G, motion.free / G, [[100.0]]
        file["trials"] = np.array([[file[f"#refs#/{cell}"].ref] for cell in "ab"], h5py.ref_dtype)
        file["units"] = np.array([[ord("g")]], np.uint16)
        file["trials"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["units"].attrs["MATLAB_class"] = np.bytes_("char")
    for path in (old, new):
        with pytest.raises(ValueError, match=r"trials/1, trials/2.*part="):
            read_recording(path)
        motion.check(read_recording(path, part="trials/2"), motion.free)


def test_one_rate_is_not_given_to_arrays_of_any_length(motion):
    path, slow = motion.folder / "a.mat", motion.at(50)
    savemat(path, {"acc": motion.acc, "emg": np.ones(6000), "fs": 1000})
    with pytest.raises(ValueError, match="fs="):
        read_recording(path)
    motion.check(read_recording(path, fs=100), motion.acc)
    savemat(path, {"acc": motion.acc, "gyro": slow.gyro})
    with pytest.warns(match="dropped"), pytest.warns(match="may not share one rate"):
        read_recording(path, fs=100, units="rad/s")
    savemat(path, {"acc": {"data": motion.acc, "fs": 100}, "gyro": {"data": slow.gyro, "fs": 50}})
    assert_allclose(
        read_recording(path, units="rad/s").data[3:, :590], motion.gyro[:, :590], 0, 0.01
    )


def test_a_damaged_matlab_file_does_not_crash_scipy(motion):
    path = motion.folder / "a.mat"
    savemat(path, {"s": {"names": cells("a", "bc"), "acc": np.ones((2, 2)), "fs": 100}})
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for at in range(128, len(whole), 4):
        for value in (0, 14, rng.integers(256)):
            path.write_bytes(whole[:at] + bytes([value]) + whole[at + 1 :])
            with pytest.raises(ValueError, match=r"damaged|no vector"):
                read_recording(path)


def test_wfdb_signals_with_several_samples_in_a_frame(motion):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrsamp(
        "a",
        25,
        ["mV", "g", "g", "g"],
        ["ecg", "v-acceleration", "ml-acceleration", "ap-acceleration"],
        e_p_signal=[np.sin(np.arange(150.0)), *motion.acc / G],
        samps_per_frame=[1, 4, 4, 4],
        fmt=["16"] * 4,
        write_dir=str(motion.folder),
    )
    motion.check(read_recording(motion.folder / "a.hea"), motion.acc)


def test_columns_are_found_among_signals_of_every_rate(motion):
    edfio = pytest.importorskip("edfio")
    slow, path = motion.at(50), motion.folder / "a.edf"
    signals = [edfio.EdfSignal(np.sin(np.arange(1500)), 250, label="ECG")]
    for letter, values, fs in (("A", motion.acc, 100), ("B", slow.gyro, 50)):
        signals += [
            edfio.EdfSignal(channel, fs, label=f"{letter}{at}") for at, channel in enumerate(values)
        ]
    edfio.Edf(signals).write(path)
    columns = [signal.label for signal in signals[1:]]
    recording = read_recording(path, columns=columns, fs=100, units="rad/s")
    assert_allclose(recording.data[:, :590], np.vstack([motion.acc, motion.gyro])[:, :590], 0, 0.01)
    with pytest.raises(ValueError, match=r"no column 'C0'.*ECG, A0.*B2"):
        read_recording(path, columns=["C0"])
