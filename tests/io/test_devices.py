"""Real exports of real devices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor.io import read_recording
from sktremor.io._discover import find_recordings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The rate, the sensors, and the library that reads the format.
DEVICES = {
    "actigraph.gt3x": (100, "acc", "pygt3x"),
    "axivity_ax3.csv": (100, "acc", None),
    "axivity_ax3.cwa": (100, "acc", "cwa_reader_rs"),
    "axivity_ax6.cwa": (100, "acc gyro", "cwa_reader_rs"),
    "empatica_e4": (32, "acc", None),
    "geneactiv.bin": (85.7, "acc", "actfast"),
    "metawear_accelerometer.csv": (12.5, "acc", None),
    "metawear_gyroscope.csv": (25, "gyro", None),
    "phyphox.csv": (100, "acc", None),
    "physics_toolbox.csv": (14.7, "acc gyro", None),
    "sensor_logger": (50, "acc gyro", None),
    "shimmer.csv.gz": (1024 / 14, "acc gyro", None),
    "verily_tsdf": (100, "acc gyro", "tsdf"),
}


def test_every_device_file_is_covered(real_data):
    found = {path.name for path in find_recordings(real_data / "devices")}
    assert found == {*DEVICES, "actigraph_counts.csv"}


@pytest.mark.parametrize("name", DEVICES)
def test_rate_axes_and_units(real_data, name):
    fs, sensors, library = DEVICES[name]
    if library:
        pytest.importorskip(library)
    recording = read_recording(real_data / "devices" / name)
    assert recording.fs == pytest.approx(fs)
    assert recording.channels == tuple(
        f"{sensor}_{axis}" for sensor in sensors.split() for axis in "xyz"
    )
    if "acc" in sensors:
        assert np.median(np.linalg.norm(recording.data[:3], axis=0)) == pytest.approx(9.81, abs=0.6)
    if "gyro" in sensors:
        assert 0.005 < np.abs(recording.data[-3:]).max() < 15


def test_counts_are_refused(real_data):
    with pytest.raises(ValueError, match="counts per epoch"):
        read_recording(real_data / "devices" / "actigraph_counts.csv")


def test_axivity_text_and_binary_agree(real_data):
    pytest.importorskip("cwa_reader_rs")
    text, binary = (
        read_recording(real_data / f"devices/axivity_ax3.{suffix}") for suffix in ("csv", "cwa")
    )
    assert text.start_time.tz_localize(None) == binary.start_time
    assert_allclose(text.data[:, 10:100], binary.data[:, 10:100], atol=0.5)


def test_sensor_logger_s_axes_are_put_in_order(real_data):
    folder = real_data / "devices" / "sensor_logger"
    means = pd.read_csv(folder / "TotalAcceleration.csv")[["x", "y", "z"]].mean()
    assert_allclose(read_recording(folder).data[:3].mean(axis=1), means, atol=0.01)


def test_a_gyroscope_in_degrees_clips_at_its_range(real_data):
    pytest.importorskip("cwa_reader_rs")
    with pytest.warns(UserWarning, match="gyroscope shows clipping.* 250 deg/s"):
        read_recording(real_data / "devices" / "axivity_ax6.cwa")


@pytest.mark.parametrize("name", ["actigraph.gt3x", "axivity_ax3.cwa", "geneactiv.bin"])
@pytest.mark.parametrize("size", [20, 700])
def test_truncated_binaries_are_refused(real_data, tmp_path, name, size):
    pytest.importorskip(DEVICES[name][2])
    (tmp_path / name).write_bytes((real_data / "devices" / name).read_bytes()[:size])
    with pytest.raises(ValueError, match=f"^[^\n]*{name}: [^\n]*truncated[^\n]*$"):
        read_recording(tmp_path / name)


def test_pads_raw_keeps_its_power(real_data):
    for path in sorted((real_data / "pads_raw/movement/timeseries").glob("*.txt")):
        recording, raw = read_recording(path), np.loadtxt(path, delimiter=",")[:, 1:]
        assert (recording.fs, len(recording.runs)) == (100, 1)
        assert_allclose(recording.data.std(axis=1), raw.std(axis=0) * np.repeat([9.81, 1], 3), 0.03)
