"""Faults that a file declares, or that only its library would see, reach the user."""

import datetime
import gzip
import io
import json
import struct
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from sktremor.io import read_recording, read_whole
from sktremor.io._discover import find_recordings
from sktremor.io.formats import _edf

G = 9.80665
UNIX = 1_700_000_000
STEM = "sub-01_ses-1_task-rest_tracksys-imu"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def edf_bytes(motion, kind="Edf", **options):
    signals = [
        getattr(edfio, f"{kind}Signal")(values, 100, label=f"Acc {axis}", physical_dimension="m/s2")
        for axis, values in zip("XYZ", motion.acc, strict=True)
    ]
    return bytearray(getattr(edfio, kind)(signals, **options).to_bytes())


def uncalibrated_edf(motion, axes, field):
    """Give some of three signals one value as the minimum and the maximum of a range."""
    content, first = edf_bytes(motion), 256 + 3 * (120 if field == "digital" else 104)
    for at in (first + 8 * axis + end for axis in axes for end in (0, 24)):
        content[at : at + 8] = b" " * 8 if field == "blank" else b"0".ljust(8)
    return motion.save("a.edf", bytes(content))


@pytest.mark.parametrize("field", ["physical", "digital", "blank"])
def test_an_uncalibrated_edf_signal_is_not_taken_at_face_value(motion, field):
    warned = []
    recording = read_whole(uncalibrated_edf(motion, [0], field), warned=warned)
    assert "'Acc X' is not calibrated" in warned[0]
    assert_allclose(recording.data, motion.acc[1:], atol=1e-4)
    path = uncalibrated_edf(motion, [0, 1, 2], field)
    with pytest.raises(ValueError, match=r"not calibrated.*scale="):
        read_recording(path)
    counts = [signal.digital for signal in edfio.read_edf(edf_bytes(motion)).signals]
    recording = read_whole(path, scale=1e-4, units="m/s^2", warned=[])
    assert_allclose(recording.data, 1e-4 * np.array(counts), atol=1e-6)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("block_bytes", [1, 2**22])
def test_the_pauses_of_edf_plus_d_are_gaps(motion, monkeypatch, kind, block_bytes):
    monkeypatch.setattr(_edf, "BLOCK_BYTES", block_bytes)
    content = edf_bytes(motion, kind, annotations=[])
    content[196:197] = b"D"
    motion.check(read_recording(motion.save("a.edf", bytes(content))), motion.acc)
    for second in (5, 4, 3):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 4))
    recording = read_recording(motion.save("a.edf.gz", gzip.compress(content)))
    assert (recording.fs, recording.runs.tolist()) == (100, [[0, 0], [300, 7]])
    assert_allclose(recording.data, motion.acc, atol=1e-4)


def test_a_file_without_a_date_keeps_its_time_of_day(motion):
    time = datetime.time(10, 30)
    recording = read_recording(motion.save("a.edf", bytes(edf_bytes(motion, starttime=time))))
    assert recording.start_time == pd.Timestamp("1985-01-01 10:30")
    assert any("no date" in note for note in recording.notes)
    assert read_recording(motion.save("b.edf", bytes(edf_bytes(motion)))).start_time is None


def test_an_edf_with_two_dates_says_so(motion):
    content = edf_bytes(motion, recording=edfio.Recording(startdate=datetime.date(2024, 3, 14)))
    content[168:176] = b"01.01.85"
    recording = read_recording(motion.save("a.edf", bytes(content)))
    assert recording.start_time == pd.Timestamp("2024-03-14")
    assert any("two different dates" in note for note in recording.notes)


def wfdb_record(motion, first_line, gains=(1000, 1000, 1000)):
    pytest.importorskip("wfdb")
    motion.save("a.dat", (1000 * motion.acc.T / G).round().astype("<i2").tobytes())
    lines = [
        f"a.dat 16 {gain}/g 16 0 0 0 0 acc_{axis}" for gain, axis in zip(gains, "xyz", strict=True)
    ]
    return motion.save("a.hea", "\n".join([first_line, *lines, ""]))


def test_wfdb_without_a_gain_or_a_date(motion):
    warned = []
    recording = read_whole(
        wfdb_record(motion, "a 3 100 600 10:30:00", (0, 1000, 1000)), warned=warned
    )
    assert "'acc_x' is not calibrated" in warned[0]
    assert_allclose(recording.data, motion.acc[1:], atol=0.01)
    assert recording.start_time.time() == datetime.time(10, 30)


@pytest.mark.parametrize(
    ("offset", "hour"), [(b"-5", "17:13"), (5.5, "03:43"), (b"+01:00", "23:13")]
)
def test_an_opal_s_time_zone(motion, offset, hour):
    h5py = pytest.importorskip("h5py")
    with h5py.File(motion.folder / "a.h5", "w") as file:
        file["Sensors/1/Accelerometer"] = motion.acc.T
        file["Sensors/1/Time"] = (1e6 * (UNIX + motion.t)).round().astype(np.uint64)
        file.create_group("Sensors/1/Configuration").attrs["Timezone Offset"] = offset
    start = read_recording(motion.folder / "a.h5").start_time
    assert (start.timestamp(), f"{start:%H:%M}") == (UNIX, hour)


def bids_channels(unit="m/s^2", bad=""):
    rows = ["name\tcomponent\ttype\ttracked_point\tunits\tstatus\tstatus_description"]
    for axis in "xyz":
        status = "bad\tloose cable" if axis in bad else "good\tn/a"
        rows.append(f"a{axis}\t{axis}\tACCEL\tLeftWrist\t{unit}\t{status}")
    return "\n".join(rows)


def test_a_bids_channel_that_is_marked_bad(motion):
    path = motion.write(f"{STEM}_motion.tsv", "", motion.acc, sep="\t")
    motion.save(f"{STEM}_channels.tsv", bids_channels(bad="y"))
    recording = read_whole(path, fs=100, warned=(warned := []))
    assert "'ay' is marked bad (loose cable), and was left out" in warned[0]
    assert_allclose(recording.data, motion.acc[[0, 2]], atol=1e-5)
    with pytest.warns(UserWarning, match="read all the same"):
        motion.check(read_recording(path, fs=100, columns=["ax", "ay", "az"]), motion.acc)
    motion.save(f"{STEM}_channels.tsv", bids_channels(bad="xyz"))
    with pytest.raises(ValueError, match="marked bad"):
        read_recording(path, fs=100)


def test_bids_sidecars_are_inherited_and_the_nearest_wins(motion):
    path = motion.write(f"set/sub-01/ses-1/motion/{STEM}_motion.tsv", "", motion.acc, sep="\t")
    for name, content in {
        "set/dataset_description.json": "{}",
        "set/participants.tsv": "participant_id\tage\nsub-01\t70",
        "set/tracksys-imu_channels.tsv": bids_channels("g"),
        "set/sub-01/sub-01_tracksys-imu_channels.tsv": bids_channels(),
        "set/sub-01/sub-01_task-walk_tracksys-imu_channels.tsv": bids_channels("mg"),
        "set/task-rest_motion.json": json.dumps({"SamplingFrequency": 100}),
        "set/task-walk_motion.json": json.dumps({"SamplingFrequency": 200}),
        f"set/sub-01/ses-1/motion/{STEM}_motion.json": json.dumps({"TaskName": "rest"}),
        "set/sub-01/ses-1/sub-01_ses-1_scans.tsv": (
            f"filename\tacq_time\nmotion/{path.name}\t2024-03-14T10:00:00"
        ),
    }.items():
        motion.save(name, content)
    recording = read_recording(path)
    motion.check(recording, motion.acc)
    assert (recording.format, recording.start_time) == (
        "bids-motion",
        pd.Timestamp("2024-03-14 10:00"),
    )
    assert find_recordings(motion.folder) == [path]
    # What lies outside the data set does not apply.
    (motion.folder / "set/task-rest_motion.json").rename(motion.folder / "task-rest_motion.json")
    with pytest.raises(ValueError, match="fs="):
        read_recording(path)


def test_reading_in_threads_leaves_the_warning_filters_alone(motion, monkeypatch):
    whole = bytes(edf_bytes(motion))
    paths = [motion.save(f"{at}.edf", whole[: -100 if at % 2 else None]) for at in range(8)]
    savemat(motion.folder / "a.mat", {"acc": motion.acc, "fs": 100})
    paths += [
        motion.folder / "a.mat",
        motion.write("a.txt", "t x y z", motion.t, motion.acc, sep=" "),
    ]

    def is_truncated(path):
        read_whole(path, warned=(warned := []))
        return any("truncated" in text for text in warned)

    expected = [False, True] * 4 + [False, False]
    assert list(map(is_truncated, paths)) == expected
    callers, enter = [], warnings.catch_warnings.__enter__

    def spy(context):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(context)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(is_truncated, paths)) == expected
    assert not any(caller.startswith("sktremor") for caller in callers)


def claim_hdf5(motion, path, **layout):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["fs"] = 100.0
        data_set = file.create_dataset("acc", (2 * 10**9, 3), "f4", **layout)
        if layout:
            data_set[:600] = data_set[-600:] = motion.acc.T


def claim_npy(motion):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (2 * 10**9, 3)}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue() + motion.acc.T.tobytes()


def claim_in_zip(path, name, content):
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(name, content)


def claim_mat(motion, path, value, **options):
    savemat(path, {"acc": value}, **options)
    shape = struct.pack("<2i", *np.shape(value) or (1, len(value)))
    path.write_bytes(path.read_bytes().replace(shape, struct.pack("<2i", 2 * 10**9, 3), 1))


def claim_xlsx(motion, path):
    pd.DataFrame(motion.acc.T[:20]).to_excel(stream := io.BytesIO(), index=False)
    with zipfile.ZipFile(stream) as book:
        for name in book.namelist():
            claim_in_zip(
                path, name, book.read(name).replace(b'<row r="21"', b'<row r="2000000000"')
            )


def claim_parquet(motion, path):
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(pa.table(dict.fromkeys("xyz", pa.nulls(10**7))), path)


CLAIMS = {
    "chunks.h5": lambda motion, path: claim_hdf5(motion, path, chunks=(4096, 3)),
    "packed.h5": lambda motion, path: claim_hdf5(motion, path, chunks=True, compression="gzip"),
    "unwritten.h5": claim_hdf5,
    "v73.mat": lambda motion, path: claim_hdf5(motion, path, chunks=(4096, 3)),
    "v5.mat": lambda motion, path: claim_mat(motion, path, motion.acc.T),
    "v4.mat": lambda motion, path: claim_mat(motion, path, motion.acc.T, format="4"),
    "text.mat": lambda motion, path: claim_mat(motion, path, "seven.."),
    "a.npy": lambda motion, path: path.write_bytes(claim_npy(motion)),
    "a.npy.gz": lambda motion, path: path.write_bytes(gzip.compress(claim_npy(motion))),
    "a.npz": lambda motion, path: claim_in_zip(path, "acc.npy", claim_npy(motion)),
    "a.xlsx": claim_xlsx,
    "a.parquet": claim_parquet,
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_file_that_holds_far_less_than_it_claims_is_called_truncated(motion, name):
    CLAIMS[name](motion, motion.folder / name)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(motion.folder / name, fs=100)


@pytest.mark.parametrize("n_rows", [3000, 2 * 10**9])
@pytest.mark.parametrize("names", [["acc"], ["Sensors/1/Accelerometer", "Sensors/1/Time"]])
def test_hdf5_is_read_as_far_as_it_was_written(motion, n_rows, names):
    h5py = pytest.importorskip("h5py")
    with h5py.File(motion.folder / "a.h5", "w") as file:
        for name, values in zip(names, [motion.acc.T, 1e6 * (UNIX + motion.t)], strict=False):
            width = values.shape[1:]
            file.create_dataset(name, (n_rows, *width), "f8", chunks=(256, *width))[:600] = values
    motion.check(read_whole(motion.folder / "a.h5", fs=100, warned=(warned := [])), motion.acc)
    assert f"truncated: of {n_rows} rows" in warned[0]


def test_wfdb_is_read_as_far_as_it_goes(motion):
    path = wfdb_record(motion, "a 3 100 2000000000")
    assert_allclose(read_whole(path, warned=(warned := [])).data, motion.acc, atol=0.01)
    assert "truncated: of 2000000000 rows, the first 600" in warned[0]


def test_a_virtual_data_set_holds_what_its_sources_do(motion):
    h5py = pytest.importorskip("h5py")
    with h5py.File(motion.folder / "a.h5", "w") as file:
        file["source"] = motion.acc.T
        for name, n_rows in (("whole", 600), ("hollow", 2 * 10**9)):
            layout = h5py.VirtualLayout((n_rows, 3), "f8")
            layout[:600] = h5py.VirtualSource(".", "source", shape=(600, 3))
            file.create_virtual_dataset(name, layout)
    motion.check(read_recording(motion.folder / "a.h5", fs=100, part="whole"), motion.acc)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(motion.folder / "a.h5", fs=100, part="hollow")


def test_an_unwritten_array_beside_the_signal_does_no_harm(motion):
    h5py = pytest.importorskip("h5py")
    with h5py.File(motion.folder / "a.h5", "w") as file:
        file.create_dataset("acc", data=motion.acc.T, chunks=True, compression="gzip")
        file.create_dataset("labels", (600,), "i4")
        file.create_dataset("emg", (10**10,), "f8", chunks=True)
    motion.check(read_recording(motion.folder / "a.h5", fs=100), motion.acc)


def test_matlab_cells_are_read_without_a_search_for_each(motion, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File(motion.folder / "a.mat", "w", userblock_size=512) as file:
        cells = [file.create_dataset(f"#refs#/{at}", data=at * motion.acc) for at in range(30)]
        file["trials"] = np.array([[cell.ref for cell in cells]], h5py.ref_dtype)
        file["trials"].attrs["MATLAB_class"] = np.bytes_("cell")
    # For an object reached by reference, this call searches the whole file.
    searches, get_name = [], h5py.h5i.get_name
    monkeypatch.setattr(h5py.h5i, "get_name", lambda node: searches.append(1) or get_name(node))
    motion.check(read_recording(motion.folder / "a.mat", part="trials/2", fs=100), motion.acc)
    assert len(searches) < len(cells)
