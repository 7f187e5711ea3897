import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording

SIX = ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]


@pytest.mark.parametrize(
    "units", [["g"] * 3 + ["deg/s"] * 3, {"acc": "G", "gyro": "°/s"}], ids=["list", "dict"]
)
def test_units_convert_to_si(units):
    recording = Recording(np.ones((6, 20)), 50, SIX, units)
    assert_allclose(recording.data[:, 0], [9.80665] * 3 + [np.pi / 180] * 3)


@pytest.mark.parametrize(
    ("n_channels", "units", "expected"),
    [
        (3, None, SIX[:3]),
        (3, "deg/s", SIX[3:]),
        (3, {"gyro": "deg/s"}, SIX[3:]),
        (6, ["g"] * 3 + ["rad/s"] * 3, SIX),
        (4, None, ["ch0", "ch1", "ch2", "ch3"]),
    ],
)
def test_unnamed_channels(n_channels, units, expected):
    assert Recording(np.ones((n_channels, 20)), 50, units=units).channels == tuple(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": np.ones((3000, 3))}, "transposed"),
        ({"data": np.ones((40, 6)), "channels": SIX}, "transposed"),
        ({"data": [[0, np.nan, 0]]}, "'acc_x' has NaN or inf at sample 1"),
        ({"data": np.ma.masked_equal([[0, 9, 0]], 9)}, "NaN"),
        ({"data": np.ones((3, 0))}, "not empty"),
        ({"data": np.ones((2, 3, 20))}, "n_channels, n_samples"),
        ({"fs": None}, "sampling rate"),
        ({"fs": -50}, "sampling rate"),
        ({"channels": ["a", "a", "b"]}, "one name of its own"),
        ({"units": "furlongs"}, "Unknown unit"),
        ({"units": ["g", "g"]}, "2 units for 3 channels"),
        ({"data": np.ones((6, 20)), "channels": SIX, "units": "g"}, "'gyro_x' cannot be in 'g'"),
        ({"channels": SIX[:3], "units": {"accel": "g"}}, "match no channel"),
        ({"runs": [(0, 0), (10, 0.1)]}, "without overlap"),
        ({"runs": [(0, 0), (20, 9)]}, "runs must list"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Recording(**{"data": np.ones((3, 20)), "fs": 50} | arguments)


@pytest.mark.parametrize(
    "remake", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_immutable(remake):
    source = np.zeros((3, 20))
    recording = remake(Recording(source, 50))
    source[0, 0] = 1
    assert not recording.data.any()
    with pytest.raises(ValueError, match="read-only"):
        recording.data[0, 0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        recording.fs = 100


def test_read_only_memory_map_is_not_copied(tmp_path):
    np.save(tmp_path / "signal.npy", np.ones((3, 100), dtype=np.float32))
    mapped = np.load(tmp_path / "signal.npy", mmap_mode="r")
    assert np.shares_memory(Recording(mapped, 50).data, mapped)


@pytest.mark.parametrize("start_time", [None, "2024-03-01 09:00"])
def test_a_three_day_gap_costs_nothing_and_survives_a_frame(start_time):
    data = np.random.default_rng(0).normal(size=(3, 400))
    recording = Recording(data, 50, runs=[(0, 0), (150, 3 * 86400)], start_time=start_time)
    assert recording.duration == 8
    assert_allclose(recording.times[[149, 150]], [2.98, 3 * 86400])
    again = Recording.from_frame(recording.to_frame())
    assert_array_equal(again.data, data)
    assert_allclose(again.runs, recording.runs)
    assert again.fs == 50
    assert again.start_time == (start_time and pd.Timestamp(start_time))
