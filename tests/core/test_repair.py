"""A known signal under random faults of the clock, whole and in pages."""

import itertools
import subprocess
import sys
import tracemalloc
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_interp_spline

from sktremor import Recording
from sktremor._clock import Log, Stamps, TableClock
from sktremor._repair.assembly import SensorGroup, assemble
from sktremor._repair.repair import interpolate
from sktremor._samples import blocks as _blocks
from sktremor._samples.blocks import Block, StartOver, join_blocks
from sktremor._samples.channels import Sensor

G = 9.80665
KINDS = ["even", "rounded", "jittery", "batched", "drifting"]
N_ROWS = 9000


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(_blocks, "FIRST_PAGE_ROWS", 2000)
    monkeypatch.setattr(_blocks, "MARGIN_ROWS", 400)


def signal(times):
    """Two tones, so that no shift in time but 0 fits."""
    phases = np.arange(3)[:, None]
    wave = np.sin(2 * np.pi * 4.3 * times + phases) + np.sin(2 * np.pi * 0.37 * times + phases)
    return wave + np.array([[0], [0], [G]])


class Case(NamedTuple):
    stamps: np.ndarray
    values: np.ndarray
    taken: np.ndarray
    fs: float
    n_pauses: int
    # How far from the truth the stamps leave a sample's time, in seconds.
    doubt: float


def make_case(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    fs = float(rng.choice([50, 60, 100, 128]))
    size = int(rng.choice([4, 10, 20])) if kind == "batched" else 1
    taken = np.arange(N_ROWS) / fs
    if kind == "jittery":
        taken += rng.uniform(-1, 1, N_ROWS) * rng.uniform(0.02, 0.3) / fs
    elif kind == "drifting":
        taken *= 1 + rng.uniform(-1, 1) * 1e-3 * np.linspace(0, 1, N_ROWS)
    # Pauses fall at random, and on the edges of pages.
    rows = [*rng.choice(np.arange(300, N_ROWS - 300, 420), rng.integers(4), replace=False)]
    rows += [4000 + int(rng.integers(-1, 2))] * (seed % 2)
    for row in rows:
        taken[row // size * size :] += rng.integers(2 * fs, 60 * fs) / fs
    stamps, doubt = taken, 1e-5
    if kind == "rounded":
        stamps, doubt = taken.round(3), 1e-3
    elif kind == "batched":
        arrivals = taken[size - 1 :: size] + rng.uniform(0, 0.2 * size / fs, N_ROWS // size)
        stamps, doubt = np.repeat(arrivals - arrivals[0], size), 0.3 * size / fs
    elif kind == "drifting":
        doubt = 0.6 / fs

    order = np.arange(N_ROWS)
    if kind != "batched" and seed % 3 == 1:
        for row in [1995, *rng.integers(10, N_ROWS - 50, 5)]:
            order[row : row + 30] = np.roll(order[row : row + 30], 10)
        order = np.repeat(order, 1 + (rng.random(N_ROWS) < 0.02))
    if kind != "batched" and seed % 3 == 2 and fs > 50:
        order = np.setdiff1d(order, [2000, *range(int(rng.integers(5, 100)), N_ROWS - 5, 997)])
    return Case(stamps[order], signal(taken)[:, order], taken, fs, len(rows), doubt)


def assembled(blocks, stamps, log, fs=None, whole=False, unit=None):
    clock = None if stamps is None else TableClock([0], Stamps(stamps, 1.0, 0, None), None)
    group = SensorGroup([Sensor("acc", unit=unit)], "xyz", blocks, fs or 1 / clock.step, clock)
    return assemble([group], "xyz", log, fs=fs, whole=whole)


def in_chunks(stamps, values, cuts, **options):
    blocks = [
        Block(values[:, rows], stamps=None if stamps is None else stamps[rows])
        for rows in np.split(np.arange(values.shape[1]), cuts)
    ]
    log = Log()
    return list(assembled(blocks, stamps, log, **options)), log


def check_read_back(sampled, case):
    assert sampled.fs == pytest.approx(case.fs, rel=3e-3)
    assert len(sampled.runs) == case.n_pauses + 1
    assert sampled.n_samples / sampled.fs == pytest.approx(N_ROWS / case.fs, rel=3e-3)
    fastest_change = 2 * np.pi * (4.3 + 0.37)
    errors = np.abs(sampled.data - signal(sampled.times))
    assert errors.max() < 0.04 + fastest_change * case.doubt
    # Whatever the shift in time, the tones keep their shape: no sample is lost or doubled.
    for first, stop, _ in sampled._run_bounds():
        x = sampled.data[0, first:stop]
        for hz in (4.3, 0.37):
            x = x[2:] - 2 * np.cos(2 * np.pi * hz / sampled.fs) * x[1:-1] + x[:-2]
        assert np.abs(x[4:-4]).max(initial=0) < 0.05


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_a_known_signal_is_read_back(kind, seed):
    case = make_case(kind, seed)
    check_read_back(in_chunks(case.stamps, case.values, [])[0][0], case)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_pages_read_it_back_alike_wherever_the_chunks_are_cut(small_pages, kind, seed):
    case, rng = make_case(kind, seed), np.random.default_rng(seed)
    pages, whole_log = in_chunks(case.stamps, case.values, [])
    whole = join_blocks(pages)
    check_read_back(whole, case)
    assert not whole_log.warnings
    pieces, log = in_chunks(case.stamps, case.values, np.sort(rng.integers(N_ROWS, size=25)))
    assert len(pieces) > 3
    for before, after in itertools.pairwise(pieces):
        assert after.runs[0, 1] >= before._end - 0.6 / whole.fs
    streamed = join_blocks(pieces)
    assert (streamed.fs, log) == (whole.fs, whole_log)
    assert_array_equal(streamed.data, whole.data)
    assert_array_equal(streamed.runs, whole.runs)


@pytest.mark.parametrize("stamps", ["even", "jittery", None])
@pytest.mark.parametrize("lost", [[1999], [2000], [1999, 2000], range(1500, 6500), range(2500)])
@pytest.mark.parametrize("mark", [np.nan, 0.0])
def test_lost_rows_on_the_edge_of_a_page(small_pages, stamps, lost, mark):
    times = np.arange(N_ROWS) / 100
    if stamps == "jittery":
        times += np.random.default_rng(0).uniform(-1e-3, 1e-3, N_ROWS)
    values = signal(times)
    values[:, lost] = mark
    paged, log = in_chunks(None if stamps is None else times, values, [777], fs=100)
    whole, whole_log = in_chunks(None if stamps is None else times, values, [], fs=100, whole=True)
    if mark == 0 and len(lost) == 2500:
        # Until gravity has shown, zeros may be a sensor that leaves it out.
        assert log.warnings
        return
    assert [note for note in log.notes if "gap" in note] == [
        note for note in whole_log.notes if "gap" in note
    ]
    assert_allclose(join_blocks(paged).runs, whole[0].runs, atol=1e-9)
    assert_allclose(join_blocks(paged).data, whole[0].data, atol=1e-8)


@pytest.mark.parametrize("order", ["reversed", "late", "early"])
def test_disorder_that_reaches_far_needs_one_page(small_pages, order):
    times, rows = np.arange(N_ROWS) / 100, np.arange(N_ROWS)
    rows = {
        "reversed": rows[::-1],
        "late": np.r_[:100, 101:8000, 100, 8000:N_ROWS],
        "early": np.r_[:100, 8000, 100:8000, 8001:N_ROWS],
    }[order]
    with pytest.raises(StartOver):
        in_chunks(times[rows], signal(times[rows]), [5000])
    read = Recording.from_frame(pd.DataFrame(signal(times[rows]).T).assign(time=times[rows]))
    assert_array_equal(read.data, signal(times))


def test_a_rate_that_changes_is_warned_of(small_pages):
    times = np.cumsum(np.where(np.arange(N_ROWS) < 4500, 0.01, 0.02))
    pieces, log = in_chunks(times, signal(times), [])
    read = join_blocks(pieces)
    assert_allclose(read.data, signal(read.times), atol=0.01)
    assert [text[:28] for text in log.warnings] == ["The rate changes from 100 Hz"]
    assert 45 < float(log.warnings[0].split("before ")[1].split()[0]) <= times[-1]


def test_memory_does_not_grow_with_the_rows(small_pages):
    rng, held = np.random.default_rng(0), []

    def blocks():
        for chunk in range(30):
            times = (np.arange(3000) + 3000 * chunk) / 128
            yield Block(signal(times) / G + rng.normal(0, 0.01, (3, 3000)), stamps=times.round(3))
            held.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    for _ in assembled(blocks(), np.arange(100) / 128, Log(), unit="g"):
        pass
    tracemalloc.stop()
    assert held[-1] - held[9] < 0.1 * 20 * 3000 * 4 * 8


@pytest.mark.parametrize("rate", [50, 100])
def test_the_compiled_splines_are_scipy_s(rate):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.3, 2.5, 6000)) / rate
    values = rng.normal(size=(3, 6000))
    grid = np.arange(times[0], times[-1], 1 / rate)
    out = np.empty((3, len(grid)))
    interpolate(times, values, grid, rate, out, compiled=True)
    expected = make_interp_spline(times, values.T, 5 if rate < 70 else 3)(grid).T
    assert_allclose(out, expected, atol=1e-8)


def test_a_short_jittery_recording_does_not_load_numba():
    code = (
        "import sys, numpy as np, pandas as pd; from sktremor import Recording;"
        "t = np.cumsum(np.random.default_rng(0).uniform(.009, .011, 60_000));"
        "frame = pd.DataFrame({'time': t, 'signal': np.sin(t)});"
        "print(Recording.from_frame(frame).notes, 'numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "spline" in done.stdout
    assert done.stdout.split()[-1] == "False"


@pytest.mark.parametrize("back", [0.075, 0.3, 1.0])
@pytest.mark.parametrize("jitter", [0, 0.002])
def test_a_clock_that_steps_back_leaves_a_gap(back, jitter):
    taken = np.arange(1000) / 50 + np.random.default_rng(0).uniform(-jitter, jitter, 1000)
    stamps = taken - back * (np.arange(1000) >= 500)
    pieces, log = in_chunks(stamps, signal(taken), [])
    (read,) = pieces
    assert len(read.runs) == 2
    assert "steps back" in log.warnings[0]
    after = np.arange(read.n_samples) >= read.runs[1, 0]
    assert_allclose(read.data, signal(read.times + back * after), atol=0.02)


def test_a_step_back_near_the_end_mixes_in_no_rows():
    taken = np.arange(1000) / 50
    (read,), log = in_chunks(taken - 2.01 * (taken > 19.79), signal(taken), [])
    assert_array_equal(read.data, signal(taken[:989]))
    assert len(log.notes) == len(log.warnings) == 1


@pytest.mark.parametrize(("lag", "warns"), [(20, False), (3600, True)])
def test_stretches_that_sorting_swaps_are_warned_of_unless_they_meet(lag, warns):
    taken = np.arange(1000) / 50
    _, log = in_chunks(taken - lag * (taken >= 10), signal(taken), [])
    assert any("timezone=" in text for text in log.warnings) == warns


def test_a_rate_that_falls_within_a_page_is_warned_of():
    times = np.cumsum(np.where(np.arange(3000) < 2000, 0.01, 0.04))
    assert "50% of the samples" in in_chunks(times, signal(times), [])[1].warnings[0]
