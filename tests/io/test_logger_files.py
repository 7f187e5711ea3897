"""GENEActiv's and ActiGraph's own files, read in blocks, against their libraries' whole reading."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor._clock import Log
from sktremor.io import read_recording
from sktremor.io._decoding.source import Source
from sktremor.io._options import Options
from sktremor.io.formats import BY_NAME, _actigraph, _geneactiv

from .logger_files import UNIX, activity, geneactiv_text, hex_digits, record, save_gt3x

G = 9.80665
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True, params=["small blocks", "one block"])
def _block_size(request, monkeypatch):
    if request.param == "small blocks":
        monkeypatch.setattr(_geneactiv, "BLOCK_BYTES", 1000)
        monkeypatch.setattr(_actigraph, "RECORDS_AT_ONCE", 2)
        monkeypatch.setattr(_actigraph, "_OLD_BLOCK_BYTES", 900)


def decoded(path, format):
    """Return a file's stamps and values before any repair, and its log."""
    (table,) = BY_NAME[format].decode(Source(path), Options(), log := Log())
    rows = pd.concat(table.chunks(range(4)))
    return rows[0].to_numpy(), rows[[1, 2, 3]].to_numpy(), log


@pytest.mark.parametrize("fs", [30.0, 85.7, 100.0])
def test_geneactiv_is_decoded_as_actfast_does(motion, fs):
    actfast = pytest.importorskip("actfast")
    counts = np.random.default_rng(0).integers(-2048, 2048, (1500, 3))
    path = motion.save("a.bin", geneactiv_text(counts, fs))
    stamps, values, log = decoded(path, "geneactiv-bin")
    expected = actfast.read(path)["timeseries"]["high_frequency"]
    assert_array_equal(stamps, expected["datetime"])
    assert_allclose(values, expected["acceleration"], rtol=1e-6)
    assert log.notes == []


def test_a_damaged_page_is_a_gap_and_a_cut_one_is_kept(motion):
    motion = motion.at(100, seconds=15)
    pages = geneactiv_text((motion.acc.T / G * 256).round().astype(int), 100).split("Recorded Data")
    pages[2] = pages[2][:1000] + pages[2][1001:]
    path = motion.save("a.bin", "Recorded Data".join(pages[:5])[: -2 - 12 * 100 - 5])
    with pytest.warns(UserWarning, match="truncated") as caught:
        recording = read_recording(path)
    assert "4 of the 5 pages" in str(caught[0].message)
    assert "left out (1)" in str(caught[1].message)
    assert (recording.runs.tolist(), recording.n_samples) == ([[0, 0], [300, 6]], 799)
    assert str(recording.start_time) == "2024-03-14 23:59:55.500000-04:00"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("type_", "fs"), [(0, 30), (26, 100), (27, 32)])
def test_gt3x_is_decoded_as_its_library_does(tmp_path, type_, fs):
    library = pytest.importorskip("pygt3x.reader")
    rng, records = np.random.default_rng(0), []
    for second in (0, 1, 2, 9, 10, 11, 12):
        counts = rng.integers(-2048, 2048, (fs, 3))
        packed = bytes.fromhex(hex_digits(counts))
        records.append(
            record(type_, second, counts.astype("<i2").tobytes() if type_ == 26 else packed)
        )
    records[3:3] = [record(3, 3, b"\x08"), record(2, 5, b"\0\0"), record(3, 9, b"\x09")]
    records[-2] = records[-2][:20] + bytes([records[-2][20] ^ 1]) + records[-2][21:]
    path = save_gt3x(tmp_path / "a.gt3x", {"log.bin": b"".join(records)}, fs)
    seconds, values, log = decoded(path, "actigraph-gt3x")
    with library.FileReader(str(path)) as reader:
        expected = reader.to_pandas()
    assert_allclose(seconds, expected.index, rtol=0, atol=1e-6)
    assert_array_equal(values, expected[["X", "Y", "Z"]])
    assert "slept for 50%" in log.warnings[0]
    assert "checksum were left out (1)" in log.warnings[1]


def read_gt3x(folder, records, settings):
    pytest.importorskip("pygt3x.reader")
    path = save_gt3x(folder / "a.gt3x", {"log.bin": b"".join(records)}, 100, settings)
    return read_recording(path).data.T / G


@pytest.mark.parametrize("settings", ["", "Serial Number: NEO1", "Acceleration Scale: 341"])
def test_the_scale_in_a_gt3x_log_holds_from_there_on(motion, settings):
    xyz = motion.acc.T / G
    # ACCEL_SCALE as 256, which is the specification's example, and as 512.
    stated = {0: bytes.fromhex("0000370000004009"), 3: bytes.fromhex("000037000000400A")}
    records = []
    for at, part in enumerate(np.split(xyz, 6)):
        records += [record(21, at, stated[at])] if at in stated else []
        records.append(activity(at, part, 256 if at < 3 else 512))
    assert_allclose(read_gt3x(motion.folder, records, settings), xyz, atol=0.002)


@pytest.mark.parametrize(
    ("serial", "firmware", "is_turned"),
    [("MOS2E1", "1.6.0", True), ("MOS2E1", "1.6.1", False), ("TAS1E1", "1.6.0", False)],
)
def test_one_firmware_turns_its_axes(motion, serial, firmware, is_turned):
    xyz = motion.acc.T / G
    stored = xyz[:, [1, 0, 2]] * [-1, 1, 1] if is_turned else xyz
    records = [activity(at, part) for at, part in enumerate(np.split(stored, 6))]
    settings = f"Serial Number: {serial}\nFirmware: {firmware}\nAcceleration Scale: 256"
    assert_allclose(read_gt3x(motion.folder, records, settings), xyz, atol=0.002)


@pytest.mark.parametrize("count", [1, 3, 99])
def test_gt3x_records_with_an_odd_count(motion, count):
    parts = np.split(motion.acc.T / G, 6)
    parts[4:] = [part[:count] for part in parts[4:]]
    log = b"".join(activity(at, part) for at, part in enumerate(parts))
    pytest.importorskip("pygt3x.reader")
    path = save_gt3x(motion.folder / "a.gt3x", {"log.bin": log}, 100)
    seconds, values, _ = decoded(path, "actigraph-gt3x")
    assert_allclose(values, np.vstack(parts), atol=0.002)
    assert_allclose(seconds[-count:] - UNIX, 5 + np.arange(count) / 100, atol=1e-6)


def test_gt3x_files_of_older_loggers(motion):
    pytest.importorskip("pygt3x.reader")
    packed = bytes.fromhex(hex_digits((motion.acc[[1, 0, 2]].T / G * 341).round().astype(int)))
    log = b"".join(record(0, at, packed[450 * at : 450 * (at + 1)]) for at in range(6))
    ticks = (UNIX + 62_135_596_800) * 10**7
    for files in ({"log.bin": log}, {"activity.bin": packed, "log.txt": ""}):
        settings = f"Serial Number: NEO1\nStart Date: {ticks}"
        recording = read_recording(save_gt3x(motion.folder / "a.gt3x", files, 100, settings))
        motion.check(recording, motion.acc, atol=0.02)
        assert str(recording.start_time) == "2023-11-14 22:13:20+01:00"
    with pytest.raises(ValueError, match="not calibrated"):
        read_recording(save_gt3x(motion.folder / "a.gt3x", {"log.bin": log}, 100, ""))
