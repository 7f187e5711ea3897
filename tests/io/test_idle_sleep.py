"""ActiGraph's idle sleep is stillness: for the reader, and for rest, sleep and wear. Simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktremor import assess, read_recording
from sktremor._samples import blocks
from sktremor.io._decoding import delimited

from .logger_files import ASLEEP, AWAKE, activity, record, save_gt3x

G, FS = 9.80665, 30
HEAD = f"--- Data File Created By ActiGraph GT3X+ at {FS} Hz ---\nX,Y,Z"
SLEEP_MODE_ON = record(21, 0, bytes.fromhex("0100020014010000"))
PLUGGED_IN = b"Z"


def still(seconds, pose=(0.3, 0.3, 0.905), seed=0):
    """Return (seconds, FS, 3) in g."""
    return np.random.default_rng(seed).normal(pose, 0.004, (seconds, FS, 3))


def shaking(seconds, hertz, size):
    time = np.arange(seconds * FS).reshape(seconds, FS, 1) / FS
    return still(seconds, seed=1) + size * np.sin(2 * np.pi * hertz * time + np.arange(3))


def write_gt3x(folder, records):
    pytest.importorskip("pygt3x")
    return save_gt3x(folder / "a.gt3x", {"log.bin": b"".join(records)}, FS)


def write_sleeping(folder, parts):
    """Write parts as a logger would that sleeps after 10 s of each still one."""
    records, now = [], 0
    for part in parts:
        n_awake = 10 if np.ptp(part, axis=(0, 1)).max() < 0.08 else len(part)
        records += [activity(now + at, part[at]) for at in range(n_awake)]
        if n_awake < len(part):
            records += [record(3, now + n_awake, ASLEEP), record(3, now + len(part), AWAKE)]
        now += len(part)
    return write_gt3x(folder, records)


def assess_sleeping(path):
    with pytest.warns(UserWarning, match="slept for.* Faint tremor") as caught:
        row = assess(path).iloc[0]
    assert len(caught) == 1
    return row


@pytest.mark.parametrize("size", [7000, 9000, 2**22])
@pytest.mark.parametrize("is_zeros", [False, True])
def test_an_export_holds_the_last_sample(motion, monkeypatch, size, is_zeros):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    monkeypatch.setattr(delimited, "_TAIL_BYTES", 4000)
    held = still(200).reshape(-1, 3).T
    held[:, 600:3600], held[:, 4200:4800] = held[:, [599]], held[:, [4199]]
    written = held.copy()
    if is_zeros:
        written[:, 600:3600] = written[:, 4200:4800] = 0
    with pytest.warns(UserWarning, match="slept for 60%") as caught:
        recording = read_recording(motion.write("a.csv", HEAD, written))
    assert (len(caught), len(recording.runs)) == (1, 1)
    assert_allclose(recording.data / G, held, atol=1e-6)


def test_zeros_after_a_movement_are_lost_data(motion):
    values = shaking(30, 1, 0.3).reshape(-1, 3).T
    values[:, 300:600] = 0
    with pytest.warns(UserWarning, match="all zeros were taken for lost data"):
        recording = read_recording(motion.write("a.csv", HEAD, values))
    assert recording.runs.tolist() == [[0, 0], [300, 20]]


@pytest.mark.filterwarnings("ignore:.*(slept|damaged)")
@pytest.mark.parametrize(
    ("before", "between", "n_held"),
    [
        ([], [record(3, 12, ASLEEP), record(3, 100, AWAKE)], 90),
        ([], [record(3, 10, ASLEEP)], 90),
        ([], [record(3, 10, ASLEEP), record(3, 101, AWAKE)], 90),
        ([], [record(3, 10, ASLEEP), record(3, 40, AWAKE)], 30),
        ([], [record(3, 10, ASLEEP), record(0, 40, PLUGGED_IN)], 30),
        ([], [record(3, 10, ASLEEP), record(2, 40, b"  "), b"?" * 999], 30),
        ([], [], 0),
        ([SLEEP_MODE_ON], [], 90),
        ([SLEEP_MODE_ON], [record(0, 10, PLUGGED_IN)], 0),
        ([SLEEP_MODE_ON], [b"?" * 999], 0),
    ],
)
def test_only_what_the_log_shows_as_sleep_is_held(tmp_path, before, between, n_held):
    first, second = ([activity(at + k, xyz) for k, xyz in enumerate(still(10))] for at in (0, 100))
    recording = read_recording(write_gt3x(tmp_path, [*before, *first, *between, *second]))
    assert recording.n_samples == FS * (20 + n_held)
    assert recording.times[-10 * FS] == pytest.approx(100)
    assert not np.ptp(recording.data[:, 10 * FS - 1 : (10 + n_held) * FS], axis=1).any()


@pytest.mark.parametrize("is_streamed", [False, True])
def test_scores_are_those_of_a_logger_that_stays_awake(tmp_path, monkeypatch, is_streamed):
    if is_streamed:
        monkeypatch.setattr(blocks, "FIRST_PAGE_ROWS", 20_000)
        monkeypatch.setattr(blocks, "PAGE_ROWS", 20_000)
        monkeypatch.setattr(blocks, "PIECE_SAMPLES", 2**13)
    parts = 3 * [shaking(90, 5.1, 0.06), still(210), shaking(30, 1.1, 0.3), still(270)]
    found = assess_sleeping(write_sleeping(tmp_path, parts))
    truth = assess(G * np.vstack(parts).reshape(1, -1, 3).swapaxes(1, 2), fs=FS).iloc[0]
    assert found.updrs_3_18 == truth.updrs_3_18 == 1
    for name in ("constancy_pct", "rest_seconds", "level_db", "amplitude_db"):
        assert found[name] == pytest.approx(truth[name], rel=0.01)


@pytest.mark.parametrize(("minutes", "hours"), [(6 * [45], 4.5), ([110, 25, 105], 4), ([240], 0)])
def test_a_night_of_idle_sleep_is_sleep_if_the_arm_ever_turns(tmp_path, minutes, hours):
    poses = 2 * [(0.3, 0.3, 0.905), (-0.6, 0.64, 0.48), (0.6, -0.64, -0.48)]
    spells = [still(60 * length, pose) for length, pose in zip(minutes, poses, strict=False)]
    parts = [part for spell in spells for part in (shaking(20, 0.7, 0.3), spell)]
    row = assess_sleeping(write_sleeping(tmp_path, parts))
    assert row.sleep_hours == pytest.approx(hours, abs=0.1)
    assert ("unworn" in row.notes) == (hours == 0)


@pytest.mark.parametrize(
    ("minutes", "pose", "is_worn"),
    [(40, (0.3, 0.3, 0.905), True), (40, (0, 0, 1), False), (100, (0.3, 0.3, 0.905), False)],
)
def test_only_a_flat_or_very_long_sleep_is_unworn(tmp_path, minutes, pose, is_worn):
    parts = [shaking(60, 1.1, 0.3), still(60 * minutes, pose), shaking(60, 1.1, 0.3)]
    row = assess_sleeping(write_sleeping(tmp_path, parts))
    assert row.rest_seconds == pytest.approx(60 * minutes * is_worn, abs=20)
    assert ("unworn" not in row.notes) == is_worn


def test_a_sensor_that_sticks_while_awake_is_still_a_fault(tmp_path):
    values = shaking(300, 5.1, 0.06)
    values[100:160] = values[100, 0]
    path = write_gt3x(tmp_path, [activity(at, xyz) for at, xyz in enumerate(values)])
    with pytest.warns(UserWarning, match="stuck|freezes"):
        assert assess(path).constancy_pct[0] > 95


def test_a_table_of_held_values_is_scored_as_its_file_if_its_format_is_named(tmp_path):
    path = write_sleeping(tmp_path, [shaking(90, 5.1, 0.06), still(210), shaking(30, 1.1, 0.3)])
    with pytest.warns(UserWarning, match="slept"):
        read_recording(path).to_frame().to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="slept for 61%"):
        found = assess(tmp_path / "a.csv", format="actigraph-text").iloc[0]
    assert found.constancy_pct == pytest.approx(assess_sleeping(path).constancy_pct, abs=0.1)
