"""Damaged and packed files of each logger: what is sound is read, at its right time. Simulated."""

import gc
import gzip
import io
import json
import re
import tempfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor.io import read_recording
from sktremor.io._decoding import delimited
from sktremor.io.formats import _actigraph, _axivity, _edf, _geneactiv

from .logger_files import activity, cwa_block, cwa_header, geneactiv_text, record, save_gt3x

G, FS, SECONDS = 9.80665, 100, 60
TIME = np.arange(FS * SECONDS) / FS
# In g. It never repeats, so a sample that is out of its place shows.
XYZ = [0.36, -0.48, 0.8] + 0.1 * np.sin(np.outer(TIME + TIME**2 / 200, [25, 31, 37]))
NOISE = np.random.default_rng(0).bytes(4096)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True, params=["small pieces", "one piece"])
def _piece_size(request, monkeypatch):
    if request.param == "small pieces":
        monkeypatch.setattr(_axivity, "_BLOCKS_AT_ONCE", 7)
        monkeypatch.setattr(_geneactiv, "BLOCK_BYTES", 5000)
        monkeypatch.setattr(_actigraph, "_LOG_BYTES", 1000)
        monkeypatch.setattr(_edf, "BLOCK_BYTES", 5000)
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 2**16 + 9000)


def check_read_around(path, lost, warning, start=0.0, atol=0.005):
    """Check that so many seconds are lost, that it says so, and that the rest is in its place."""
    with pytest.warns(UserWarning, match=re.escape(warning)):
        recording = read_recording(path)
    assert recording.n_samples == pytest.approx(FS * (SECONDS - lost), abs=1)
    rows = np.round((recording.times + start) * FS).astype(int)
    assert_allclose(recording.data.T / G, XYZ[rows], atol=atol)


def overwritten(content, at, damage):
    return content[:at] + damage + content[at + len(damage) :]


def cwa_blocks():
    return [cwa_block(at, part) for at, part in enumerate(np.split(XYZ, 75))]


@pytest.mark.parametrize("at", [0, 30, 74])
@pytest.mark.parametrize(
    "damage",
    [
        lambda block: overwritten(block, 30, NOISE[:480]),
        lambda block: overwritten(block, 14, NOISE[:4]),
        lambda block: NOISE[:512],
        lambda block: cwa_block(30, XYZ[:80], year=31),
        lambda block: cwa_block(30, XYZ[:80], year=3),
    ],
    ids=["values", "date", "all", "late", "early"],
)
def test_a_damaged_axivity_block(motion, damage, at):
    pytest.importorskip("cwa_reader_rs")
    blocks = cwa_blocks()
    blocks[at] = damage(blocks[at])
    path = motion.save("a.cwa", cwa_header() + b"".join(blocks))
    check_read_around(path, 0.8, "left out (1), about 0.8 s", start=0.8 * (at == 0))


@pytest.mark.parametrize("instead", [bytes(512), b"\xff" * 512, NOISE[:301]])
def test_axivity_blocks_are_found_after_a_blank_or_a_shift(motion, instead):
    pytest.importorskip("cwa_reader_rs")
    blocks = cwa_blocks()
    blocks[30] = instead
    path = motion.save("a.cwa", cwa_header() + b"".join(blocks))
    check_read_around(path, 0.8, "left out (1)")


def test_unused_memory_and_pauses_are_no_damage(motion):
    pytest.importorskip("cwa_reader_rs")
    blocks = cwa_blocks()
    del blocks[20:50]
    path = motion.save("a.cwa", cwa_header() + b"".join(blocks) + bytes(1024) + b"\xff" * 1024)
    assert read_recording(path).runs.tolist() == [[0, 0], [1600, 40]]
    with pytest.warns(UserWarning, match="last block is incomplete"):
        read_recording(motion.save("a.cwa", cwa_header() + b"".join(blocks)[:-100]))


def geneactiv_pages():
    counts = (XYZ * [25875, 25734, 25538] + [439, -662, -3056]) / 100
    return geneactiv_text(counts.round().astype(int), FS).encode().split(b"Recorded Data")


@pytest.mark.parametrize("at", [1, 9, 20])
@pytest.mark.parametrize(
    "damage",
    [
        lambda page: page.replace(b"Time:2024", b"Time:2042"),
        lambda page: page.replace(b"Time:2024", b"Time:2004"),
        lambda page: page.replace(b"Time:2024", b"Time:9024"),
        lambda page: page.replace(b"Time:2024-03-1", b"Time:2024-03-2"),
        lambda page: page.replace(b"Frequency:100", b"Frequency:10"),
        lambda page: page[:-3602] + b"F" * 3600 + b"\r\n",
        lambda page: page[:-3602] + b"0" * 3600 + b"\r\n",
        lambda page: overwritten(page, 1000, b"F" * 512),
        lambda page: overwritten(page, 1000, NOISE[:256].hex().encode()),
        lambda page: overwritten(page, 1000, b"?" * 512),
    ],
    ids=["late", "early", "absurd", "day", "rate", "F", "0", "some F", "digits", "no digits"],
)
def test_a_damaged_geneactiv_page(motion, damage, at):
    pages = geneactiv_pages()
    pages[at] = damage(pages[at])
    path = motion.save("a.bin", b"Recorded Data".join(pages))
    check_read_around(path, 3, "left out (1), about 3 s", start=3 * (at == 1))


def test_geneactiv_pages_that_are_damaged_together(motion):
    pages = geneactiv_pages()
    pages[5:10] = [page.replace(b"Time:2024", b"Time:2042") for page in pages[5:10]]
    content = b"Recorded Data".join(pages)
    check_read_around(motion.save("a.bin", content), 15, "left out (5), about 15 s")
    content = b"Recorded Data".join(geneactiv_pages())
    content = overwritten(content, content.index(b"Number:7") - 60, bytes(8000))
    check_read_around(motion.save("a.bin", content), 12, "left out (4), about 12 s")


def test_a_clock_that_leaps_for_good_is_warned_of(motion):
    pages = geneactiv_pages()
    pages[10:] = [page.replace(b"Time:2024", b"Time:2025") for page in pages[10:]]
    with pytest.warns(UserWarning, match="leaps ahead by 365 days"):
        assert read_recording(motion.save("a.bin", b"Recorded Data".join(pages))).n_samples == 6000


def gt3x_records():
    return [activity(at, part) for at, part in enumerate(np.split(XYZ, SECONDS))]


@pytest.mark.parametrize("at", [0, 30, 59])
@pytest.mark.parametrize(
    "damage",
    [
        lambda one: overwritten(one, 100, NOISE[:50]),
        lambda one: overwritten(one, 6, b"\xff\x7f"),
        lambda one: overwritten(one, 0, bytes(8)),
        lambda one: NOISE[: len(one)],
        lambda one: one[:-7],
        lambda one: activity(10**8, XYZ[:FS]),
        lambda one: activity(-(10**8), XYZ[:FS]),
    ],
    ids=["values", "size", "header", "all", "short", "late", "early"],
)
def test_a_damaged_actigraph_record(tmp_path, damage, at):
    pytest.importorskip("pygt3x")
    records = gt3x_records()
    records[at] = damage(records[at])
    path = save_gt3x(tmp_path / "a.gt3x", {"log.bin": b"".join(records)}, FS)
    check_read_around(path, 1, "left out (1), about 1 s", start=at == 0)


def test_a_gt3x_file_that_fails_the_checksum_of_its_zip(motion):
    pytest.importorskip("pygt3x")
    records = gt3x_records()
    content = save_gt3x(motion.folder / "a.gt3x", {"log.bin": b"".join(records)}, FS).read_bytes()
    at = content.index(records[30]) + 20
    path = motion.save("a.gt3x", overwritten(content, at, NOISE[:600]))
    with pytest.raises(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        archive.read("log.bin")
    check_read_around(path, 2, "left out (2), about 2 s")
    # Two errors that cancel in the record's own checksum.
    path = motion.save(
        "a.gt3x", overwritten(content, at, bytes(b ^ 1 for b in content[at : at + 2]))
    )
    with pytest.warns(UserWarning, match="fails its checksum"):
        read_recording(path)


def test_padding_copies_and_late_counts_in_a_gt3x_log_are_no_damage(tmp_path):
    pytest.importorskip("pygt3x")
    records = gt3x_records()
    records[40:40] = [bytes(5), records[20], record(9, -600, bytes(6))]
    path = save_gt3x(tmp_path / "a.gt3x", {"log.bin": b"".join(records) + bytes(999)}, FS)
    assert_allclose(read_recording(path).data.T / G, XYZ, atol=0.005)


class Pipe(io.BytesIO):
    """Makes zipfile write each part's size and checksum after it."""

    def seek(self, *_):
        raise OSError


@pytest.mark.parametrize("stream", [io.BytesIO, Pipe])
@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("names", [("log.bin", "info.txt"), ("info.txt", "log.bin")])
@pytest.mark.parametrize("name", ["a.gt3x", "a.gt3x.gz"])
def test_a_gt3x_file_that_is_cut_short_is_read_up_to_there(motion, name, names, method, stream):
    pytest.importorskip("pygt3x")
    scale_and_rate = bytes.fromhex("00003700 00004009 01000a00 64000000")
    opening = record(6, 0, b'{"UtcOffset":"-04:00:00"}') + record(21, 0, scale_and_rate)
    parts = {
        "log.bin": opening + b"".join(gt3x_records()),
        "info.txt": "Sample Rate: 100\nTimeZone: -04:00:00",
    }
    with zipfile.ZipFile(file := stream(), "w", method) as archive:
        for part in names:
            archive.writestr(part, parts[part])
    whole = read_recording(motion.save("whole.gt3x", file.getvalue()))
    content = gzip.compress(file.getvalue()) if name.endswith("gz") else file.getvalue()
    with pytest.warns(UserWarning, match="truncated|lost|left out") as caught:
        recording = read_recording(motion.save(name, content[: len(content) * 3 // 4]))
    assert any("truncated" in str(one.message) for one in caught)
    assert recording.start_time == whole.start_time
    assert recording.n_samples > 0.7 * len(XYZ)
    assert_allclose(recording.data.T / G, XYZ[: recording.n_samples], atol=0.005)


def test_a_cut_gt3x_file_whose_log_states_no_rate_is_refused(motion):
    pytest.importorskip("pygt3x")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("log.bin", b"".join(gt3x_records()))
    with pytest.raises(ValueError, match="truncated, and its rate and scale are lost"):
        read_recording(motion.save("a.gt3x", file.getvalue()[:20_000]))
    with pytest.raises(ValueError, match="truncated"):
        read_recording(motion.save("a.gt3x.gz", gzip.compress(file.getvalue())[:12]))


@pytest.mark.parametrize("fmt", ["16", "212"])
@pytest.mark.parametrize("size", [9000, 9002, 9004, 9005])
def test_a_wfdb_record_that_is_cut_short_is_read_up_to_there(tmp_path, fmt, size):
    wfdb = pytest.importorskip("wfdb")
    names = ["acc_x", "acc_y", "acc_z"]
    wfdb.wrsamp("a", FS, ["g"] * 3, names, XYZ, fmt=[fmt] * 3, write_dir=str(tmp_path))
    content = (tmp_path / "a.dat").read_bytes()
    (tmp_path / "a.dat").write_bytes(content[:size])
    lost = SECONDS * (1 - size / len(content))
    check_read_around(tmp_path / "a.hea", lost, "truncated: of 6000 rows")


def edf_bytes(annotations=None):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(
            axis, FS, label=f"acc_{name}", physical_dimension="g", physical_range=(-8, 8)
        )
        for name, axis in zip("xyz", XYZ.T, strict=True)
    ]
    content = edfio.Edf(signals, annotations=annotations).to_bytes()
    n_header = int(content[184:192])
    return content, n_header, (len(content) - n_header) // SECONDS


@pytest.mark.parametrize(
    ("kind", "fill"), [("EDF", b"\0"), ("EDF", b"\xff"), ("EDF+C", b"?"), ("EDF+D", b"?")]
)
def test_a_damaged_edf_record(motion, kind, fill):
    content, n_header, size = edf_bytes(None if kind == "EDF" else [])
    content = content.replace(b"EDF+C", kind.encode())
    path = motion.save("a.edf", overwritten(content, n_header + 30 * size, fill * 2 * size))
    check_read_around(path, 2, "left out (2), about 2 s")


def test_a_misdated_edf_record(motion):
    content = edf_bytes([])[0].replace(b"EDF+C", b"EDF+D").replace(b"+30\x14", b"+90\x14")
    check_read_around(motion.save("a.edf", content), 1, "left out (1)")


def save_opal(path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        file["Sensors/1/Time"] = 1_700_000_000 * 10**6 + 10**4 * np.arange(len(XYZ))
        data_set = file.create_dataset(
            "Sensors/1/Accelerometer", data=G * XYZ, chunks=(500, 3), compression="gzip"
        )
        return data_set.id.get_chunk_info(4).byte_offset


def test_a_damaged_hdf5_chunk(motion):
    at = save_opal(path := motion.folder / "a.h5")
    motion.save("a.h5", overwritten(path.read_bytes(), at + 100, NOISE[:512]))
    check_read_around(path, 5, "left out (500 of 6000)")


@pytest.mark.parametrize("damage", [bytes(512), b"\xff" * 512, NOISE[:512], NOISE[512:1024]])
@pytest.mark.parametrize("at", [20_003, 150_003])
def test_a_damaged_sector_of_text(motion, damage, at):
    content = motion.text("time,x,y,z", TIME, XYZ.T).encode()
    with pytest.warns(UserWarning, match=r"damaged lines were left out \(1\), about [56]\d\d b"):
        recording = read_recording(motion.save("a.csv", overwritten(content, at, damage)))
    assert len(recording.runs) == 2
    assert len(XYZ) - 20 < recording.n_samples < len(XYZ) - 12
    assert_allclose(
        recording.data.T / G, XYZ[np.round(recording.times * FS).astype(int)], atol=1e-5
    )


@pytest.mark.parametrize("has_stamps", [False, True])
@pytest.mark.parametrize("damage", [bytes(4096), NOISE], ids=["zeros", "noise"])
@pytest.mark.parametrize("near", [20_000, 73_000, 150_000])
def test_text_after_a_sector_lost_at_a_line_s_end_keeps_its_time(motion, near, damage, has_stamps):
    columns = [TIME] * has_stamps + [XYZ.T]
    content = motion.text("time," * has_stamps + "x,y,z", *columns).encode()
    path = motion.save("a.csv", overwritten(content, content.index(b"\n", near) + 1, damage))
    with pytest.warns(UserWarning, match=r"damaged lines were left out \(1\), about 4\d\d\d b"):
        recording = read_recording(path, fs=FS)
    assert len(recording.runs) == 2
    assert recording.times[-1] == pytest.approx(TIME[-1], abs=0.05)
    n_before = int(recording.runs[1, 0])
    kept = np.vstack([XYZ[:n_before], XYZ[n_before - recording.n_samples :]])
    assert_allclose(recording.data.T / G, kept, atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gzipped_text_that_is_cut_short_is_read_up_to_there(motion, encoding):
    packed = gzip.compress(motion.text("time,x,y,z", TIME, XYZ.T).encode(encoding))
    with pytest.warns(UserWarning, match="truncated"):
        recording = read_recording(motion.save("a.csv.gz", packed[: len(packed) * 3 // 4]))
    assert recording.n_samples > 0.7 * len(XYZ)
    # The very last number may have lost digits.
    assert_allclose(recording.data.T[:-1] / G, XYZ[: recording.n_samples - 1], atol=1e-5)


@pytest.mark.parametrize("cell", ["-", "8.1E", "8.1E-"])
def test_text_that_is_cut_amid_a_number(motion, cell):
    text = motion.text("time,x,y,z", TIME, XYZ.T).rpartition(",")[0]
    check_read_around(motion.save("a.csv", f"{text},{cell}"), 0.01, "last line is incomplete")


def test_padding_and_foreign_words_in_text_are_no_damage(motion):
    labels = np.full(len(TIME), "покой руки пациента")
    lines = motion.text("time,x,y,z,task", TIME, XYZ.T, labels).encode("cp1251").splitlines(True)
    content = b"".join([*lines[:3000], bytes(400), *lines[3000:], bytes(1024)])
    assert read_recording(motion.save("a.csv", content)).n_samples == len(XYZ)


@pytest.mark.parametrize(
    ("damage", "warning"),
    [(lambda line: line[:90], "Lines that"), (lambda line: line.replace('"y"', '"?"'), "Packets")],
)
def test_a_damaged_movesense_packet(motion, damage, warning):
    lines = [
        json.dumps(
            {
                "Timestamp": 100 * at,
                "ArrayAcc": [dict(zip("xyz", row, strict=True)) for row in G * part],
            }
        )
        for at, part in enumerate(np.split(XYZ, 600))
    ]
    lines[300] = damage(lines[300])
    check_read_around(motion.save("a.json", "\n".join(lines)), 0.1, warning)


def sound_file(name, folder):
    if name == "a.gt3x":
        pytest.importorskip("pygt3x")
        return save_gt3x(folder / name, {"log.bin": b"".join(gt3x_records())}, FS).read_bytes()
    if name == "a.h5":
        save_opal(folder / name)
        return (folder / name).read_bytes()
    if name == "a.cwa":
        pytest.importorskip("cwa_reader_rs")
        return cwa_header() + b"".join(cwa_blocks())
    return edf_bytes()[0] if name == "a.edf" else b"Recorded Data".join(geneactiv_pages())


@pytest.mark.parametrize("name", ["a.cwa", "a.gt3x", "a.bin", "a.edf", "a.h5"])
def test_a_gzipped_file_reads_as_the_plain_one_and_leaves_no_copy(motion, monkeypatch, name):
    (scratch := motion.folder / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    content = sound_file(name, motion.folder)
    plain = read_recording(motion.save(name, content))
    packed = read_recording(motion.save(f"{name}.gz", gzip.compress(content)))
    assert_array_equal(packed.data, plain.data)
    assert (packed.start_time, packed.notes) == (plain.start_time, plain.notes)
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", ["a.cwa", "a.bin", "a.edf"])
def test_a_gzipped_file_that_is_cut_short_is_read_up_to_there(motion, name):
    packed = gzip.compress(sound_file(name, motion.folder))
    with pytest.warns(UserWarning, match="truncated|incomplete"):
        recording = read_recording(motion.save(f"{name}.gz", packed[: len(packed) * 3 // 4]))
    assert recording.n_samples > 0.6 * len(XYZ)
    assert_allclose(recording.data.T / G, XYZ[: recording.n_samples], atol=0.005)
