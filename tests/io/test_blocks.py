"""Reading a block at a time gives what reading at once does, wherever the cuts fall."""

import gzip
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor._samples import blocks as _blocks
from sktremor._samples.blocks import StartOver, join_blocks
from sktremor.io import read_blocks, read_recording, read_whole
from sktremor.io._decoding import delimited, parquet, source
from sktremor.io._decoding.delimited import BlockParser
from sktremor.io.formats import _axivity

G = 9.80665
HEAD = "time (s),acc_x (m/s^2),acc_y (m/s^2),acc_z (m/s^2)"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def long(motion, monkeypatch):
    """A minute of motion, which fills several pages."""
    monkeypatch.setattr(_blocks, "FIRST_PAGE_ROWS", 2000)
    monkeypatch.setattr(_blocks, "MARGIN_ROWS", 300)
    monkeypatch.setattr(delimited, "_TAIL_BYTES", 5000)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 20_000)
    return motion.at(100, seconds=60)


def assert_same(one, other, atol=0):
    assert (one.fs, one.channels, one.start_time) == (other.fs, other.channels, other.start_time)
    assert_allclose(one.runs, other.runs, atol=1e-9)
    assert_allclose(one.data, other.data, atol=atol, rtol=0)


@pytest.mark.parametrize("seed", range(8))
def test_the_decoder_s_chunks_leave_no_trace(long, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    t = long.t + (seed % 2) * rng.uniform(0, 0.004, len(long.t))
    t[rng.integers(500, 5500) :] += 7
    frame = pd.DataFrame(np.vstack([t, long.free_at(t) + long.gravity]).T, columns=HEAD.split(","))
    frame.iloc[rng.integers(len(t), size=3), 2] = np.nan
    if seed % 4 > 1:
        frame[frame.columns[0]] = pd.Timestamp("2024-03-14") + pd.to_timedelta(t.round(6), "s")
    path = long.folder / ("a.csv", "a.csv.gz", "a.parquet")[seed % 3]
    (frame.to_parquet if seed % 3 == 2 else frame.to_csv)(path, index=False)
    readings = []
    for size in (rng.integers(8000, 30_000), 10**7):
        monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
        monkeypatch.setattr(parquet, "CHUNK_ROWS", size // 40)
        blocks = list(read_blocks(path))
        assert len(blocks) > 2
        readings.append(join_blocks(blocks))
    assert_same(*readings)
    assert readings[0].notes == readings[1].notes
    assert len(readings[0].runs) == 5
    expected = long.free_at(readings[0].times + t[0]) + long.gravity[:, :1]
    assert_allclose(readings[0].data, expected, atol=5e-3)


def test_sensors_with_their_own_clocks_are_aligned_in_blocks(long):
    slow = np.arange(40, 2900) / 50 + 0.003
    slow = slow[(slow < 30) | (slow > 33)]
    long.write("phone/Accelerometer.csv", HEAD, long.t, long.acc)
    head = "time (s),x (rad/s),y (rad/s),z (rad/s)"
    folder = long.write("phone/Gyroscope.csv", head, slow, long.gyro_at(slow)).parent
    blocks = list(read_blocks(folder, warned=[]))
    recording = join_blocks(blocks)
    assert len(blocks) > 2
    assert_same(recording, next(read_blocks(folder, whole=True, warned=[])), atol=1e-9)
    assert len(recording.runs) == 2
    assert_allclose(recording.data[3:], long.gyro_at(recording.times + 0.81), atol=2e-3)


def test_decoding_ahead_changes_neither_the_samples_nor_an_error(long):
    path = long.write("a.csv", HEAD, long.t, long.acc)
    assert_same(read_whole(path, n_jobs=2), read_whole(path))
    lines = path.read_text().split("\n")
    with pytest.raises(ValueError, match="row 5001"):
        read_whole(
            long.save("b.csv", "\n".join([*lines[:5001], "50,1,x,3", *lines[5002:]])), n_jobs=2
        )


def test_rows_far_out_of_order_need_the_whole_recording(long):
    order = np.r_[4000:6000, 0:4000]
    path = long.write("a.csv", HEAD, long.t[order], long.acc[:, order])
    with pytest.raises(StartOver):
        list(read_blocks(path))
    long.check(read_recording(path), long.acc)


def test_the_last_day_settles_the_order_of_a_date(long):
    times = pd.date_range("2024-03-01 23:59:10", periods=len(long.t), freq="10ms")
    path = long.write("a.csv", "time,x,y,z", times.strftime("%d/%m/%Y %H:%M:%S.%f"), long.acc)
    recording = join_blocks(read_blocks(path))
    long.check(recording, long.acc)
    assert recording.start_time == times[0]


def test_faults_far_into_a_file_are_placed(long):
    lines = long.text(HEAD, long.t, long.acc).split("\n")
    for line, message in (("50,1,2,3,4", "Line 5002 has 5 cells"), ("50,1,x,3", "row 5001")):
        with pytest.raises(ValueError, match=message):
            read_recording(long.save("a.csv", "\n".join([*lines[:5001], line, *lines[5002:]])))


def test_a_repeated_header_comments_and_a_footer(long):
    lines = long.text(HEAD, long.t, long.acc).split("\n")
    text = "\n".join([*lines[:3000], HEAD, "# resumed", *lines[3000:], "Samples: 6000", "End"])
    recording = read_recording(long.save("a.csv", text))
    long.check(recording, long.acc)
    assert "header is repeated" in " ".join(recording.notes)
    again = long.text(HEAD, long.t, -long.acc)
    with pytest.raises(ValueError, match="header is repeated"):
        read_recording(long.save("a.csv", "\n".join(lines) + again))


@pytest.mark.parametrize("seed", range(30))
def test_the_three_parsers_agree_to_the_last_bit(seed):
    rng = np.random.default_rng(seed)
    delimiter, decimal = [(",", "."), (";", ","), ("\t", ".")][seed % 3]
    digits = rng.integers(0, 10, size=4)
    numbers = rng.normal(size=(50, 4)) * 10.0 ** rng.integers(-3, 6, size=4)
    cells = [[f"{x:.{n}f}" for x, n in zip(row, digits, strict=True)] for row in numbers]
    stamps = 1_700_000_000 * 10**9 + rng.integers(10**12, size=50)
    rows = [
        [str(stamp), f"10:00:{at:02}", "a label", *(cell.replace(".", decimal) for cell in row)]
        for at, (stamp, row) in enumerate(zip(stamps, cells, strict=True))
    ]
    end = "\r\n" if seed % 2 else "\n"
    block = "".join(delimiter.join(row) + end for row in rows).encode()
    parser, positions = (
        BlockParser(delimiter, decimal, 7, frozenset([1, 2]), False, True),
        [0, 1, 3, 4, 5, 6],
    )
    for parse in (parser._by_kernel, parser._by_arrow, lambda block, _: parser._by_pandas(block)):
        frame = parse(block, positions)
        assert frame[0].tolist() == stamps.tolist()
        assert frame[1].tolist() == [row[1] for row in rows]
        assert_array_equal(frame[[3, 4, 5, 6]], [list(map(float, row)) for row in cells])


@pytest.mark.parametrize("cell", ["", "1e3", "nan", "-", "1.2.3", "0.12345678901234567891", "1,2"])
def test_the_kernel_leaves_odd_cells_to_the_others(cell):
    parser = BlockParser(",", ".", 2, frozenset(), False, True)
    assert parser._by_kernel(f"1,2\n3,{cell}\n".encode(), [0, 1]) is None


def test_a_gzip_bomb_is_refused_before_it_is_parsed(motion, monkeypatch):
    monkeypatch.setattr(source, "_LARGEST_LEAD_BYTES", 0)
    member = gzip.compress(b"0,0,1\n" * 2**20)
    path = motion.save("a.csv.gz", gzip.compress(b"x,y,z\n") + member * 1000)
    parsed, parse = [], BlockParser.parse
    monkeypatch.setattr(
        BlockParser, "parse", lambda *args: parsed.append(len(args[1])) or parse(*args)
    )
    with pytest.raises(ValueError, match="unpacks to over 200 times"):
        read_recording(path, fs=100)
    assert sum(parsed) < 2**24


def test_a_short_file_loads_no_heavy_library(motion):
    code = "import sys, sktremor; sktremor.read_recording(sys.argv[1]); print(*sys.modules)"
    path = motion.write("a.csv", HEAD, motion.t, motion.acc)
    loaded = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    heavy = {b"numba", b"h5py", b"wfdb", b"edfio", b"openpyxl", b"scipy.io", b"pyarrow.parquet"}
    assert heavy.isdisjoint(loaded.stdout.split())


@pytest.mark.parametrize("blocks", [7, 40, 41, 42])
def test_axivity_blocks_with_blank_ones_among_them(real_data, tmp_path, monkeypatch, blocks):
    pytest.importorskip("cwa_reader_rs")
    content = bytearray((real_data / "devices" / "axivity_ax6.cwa").read_bytes())
    content[1024 + 40 * 512 : 1024 + 42 * 512] = bytes(1024)
    (tmp_path / "a.cwa").write_bytes(content)
    warnings.simplefilter("ignore")
    whole = read_recording(tmp_path / "a.cwa")
    monkeypatch.setattr(_axivity, "_BLOCKS_AT_ONCE", blocks)
    assert_same(read_recording(tmp_path / "a.cwa"), whole)
    assert whole.runs[1, 1] - whole.runs[1, 0] / whole.fs == pytest.approx(0.8, abs=0.02)


def test_warnings_can_be_collected_instead_of_issued(motion):
    path = motion.write("a.csv", HEAD.rpartition(",")[0], motion.t, motion.acc[:2])
    warned = []
    recording = read_whole(path, warned=warned)
    assert warned == [note for note in recording.notes if "only x and y" in note] != []
