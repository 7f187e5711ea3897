"""Stamps that tell when samples arrived, and true stamps that only look like them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording

SECONDS = 20


def signal(times, hz=5.0, peak=1.0):
    noise = np.random.default_rng(0).normal(0, 0.005, (3, len(times)))
    return noise + np.outer([peak, 0, 0], np.sin(2 * np.pi * hz * times)) + [[0], [0], [9.81]]


def read(stamps, values):
    return Recording.from_frame(
        pd.DataFrame({"time": stamps, **dict(zip("xyz", values, strict=True))})
    )


def over_radio(fs, sizes, spacing, jitter, seed, loss=0.0, outage=0.0):
    """Return the times of arrival and of sampling; ``jitter`` is in mean bursts."""
    rng, stamps, taken, first, free = np.random.default_rng(seed), [], [], 0, 0.0
    while first < SECONDS * fs:
        times = (first + np.arange(rng.integers(sizes[0], sizes[1] + 1))) / fs
        first += len(times)
        if rng.random() < loss or 8 < times[0] < 8 + outage:
            continue
        sent = max(free, times[-1] + rng.uniform(0, jitter * np.mean(sizes) / fs))
        *arrivals, free = sent + np.cumsum([0, *spacing * rng.uniform(0.9, 1.1, len(times))])
        stamps += arrivals
        taken += list(times)
    return np.round(stamps, 5), np.array(taken)


BURSTS = [(2, 2), (1, 4), (3, 7), (6, 6), (20, 20), (10, 30)]


@pytest.mark.parametrize("sizes", BURSTS)
@pytest.mark.parametrize(
    ("fs", "spacing"), [(120, 0), (100, 0.0025), (120, 0.0045), (50, 0.007), (200, 0.004)]
)
@pytest.mark.parametrize("jitter", [0.1, 0.6])
def test_bursts_give_the_sensor_s_rate_and_samples(sizes, fs, spacing, jitter):
    stamps, taken = over_radio(fs, sizes, spacing, jitter, seed=0)
    recording = read(stamps, signal(taken))
    assert recording.fs == pytest.approx(fs, rel=3e-3)
    assert len(recording.runs) == 1
    assert_array_equal(recording.data, signal(taken))


@pytest.mark.parametrize(("fs", "size"), [(100, 6), (100, 20), (120, 40), (50, 10)])
def test_bursts_that_are_even_within_are_not_runs_with_pauses(fs, size):
    rows = np.arange(80 * size)
    sent = rows[size - 1 :: size] / fs + np.random.default_rng(0).uniform(0, 0.02, 80)
    recording = read(np.repeat(sent, size) + 0.004 * (rows % size), signal(rows / fs))
    assert (recording.fs, len(recording.runs)) == (fs, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_still_sensor_s_bursts_give_its_rate_too(seed):
    stamps, taken = over_radio(120, (3, 7), 0.0045, 0.5, seed)
    assert read(stamps, signal(taken, peak=0)).fs == 120


@pytest.mark.parametrize("sizes", BURSTS)
@pytest.mark.parametrize("outage", [0.4, 1.0, 5.0])
def test_an_outage_among_bursts_is_a_gap(sizes, outage):
    stamps, taken = over_radio(120, sizes, 0.0045, 0.4, seed=1, outage=outage)
    recording = read(stamps, signal(taken))
    assert recording.fs == pytest.approx(120, rel=3e-3)
    assert recording.runs[:, 0].tolist() == [0, np.diff(taken).argmax() + 1]
    assert_array_equal(recording.data, signal(taken))
    assert_allclose(recording.times - recording.times[0], taken, atol=0.05)


@pytest.mark.parametrize("sizes", BURSTS)
@pytest.mark.parametrize("spacing", [0, 0.0045])
@pytest.mark.parametrize("loss", [0.02, 0.1])
def test_lost_packets_do_not_lower_the_rate(sizes, spacing, loss):
    stamps, taken = over_radio(120, sizes, spacing, 0.4, seed=2, loss=loss)
    recording = read(stamps, signal(taken))
    assert recording.fs == pytest.approx(120, rel=0.015)
    assert np.ptp(recording.times) == pytest.approx(np.ptp(taken), rel=0.01)
    assert recording.data[0].std() == pytest.approx(0.5**0.5, rel=0.03)


ROWS = np.arange(100 * SECONDS)
CHANCE = np.random.default_rng(0).random(len(ROWS))
KEPT = {
    "single samples lost": CHANCE > 0.25,
    "packets lost": CHANCE[ROWS // 4] > 0.2,
    "packets of a whole cycle lost": CHANCE[ROWS // 20] > 0.2,
    "every third packet lost": ROWS % 12 < 8,
    "on and off by tenths of a second": ROWS % 20 < 10,
    "on and off by whole cycles": ROWS % 60 < 40,
    "on and off by seconds": ROWS % 200 < 100,
}


@pytest.mark.filterwarnings("ignore:.*of the samples were interpolated")
@pytest.mark.parametrize("name", KEPT)
@pytest.mark.parametrize("jitter", [0, 0.001])
@pytest.mark.parametrize("peak", [0, 1])
def test_true_pauses_and_losses_are_not_closed_up(name, jitter, peak):
    times = (ROWS / 100 + np.random.default_rng(1).uniform(-jitter, jitter, len(ROWS)))[KEPT[name]]
    recording = read(times, signal(times, peak=peak))
    assert recording.fs == 100
    assert len(recording.runs) == 1 + (np.diff(times) > 0.052).sum()
    assert (recording.data[0] - peak * np.sin(2 * np.pi * 5 * recording.times)).std() < 0.02


@pytest.mark.filterwarnings("ignore:.*of the samples were interpolated")
@pytest.mark.parametrize(
    "steps",
    [0.003 + 0.014 * CHANCE, np.where(ROWS % 5, 0.0045, 0.022), np.where(ROWS < 1200, 0.01, 0.023)],
    ids=["at random", "in bursts", "at two rates"],
)
def test_samples_that_were_taken_unevenly_keep_their_times(steps):
    times = np.cumsum(steps)
    recording = read(times, signal(times))
    assert (recording.data[0] - np.sin(2 * np.pi * 5 * recording.times)).std() < 0.02


@pytest.mark.parametrize(("size", "spacing"), [(50, 0.003), (50, 0.008), (150, 0.001)])
def test_bursts_that_look_like_runs_are_warned_of_with_their_likely_rate(size, spacing):
    rows = np.arange(1500)
    stamps = rows // size * size / 50 + rows % size * spacing
    with pytest.warns(UserWarning, match="times of arrival, the rate is about 50 Hz"):
        read(stamps, signal(rows / 50))
