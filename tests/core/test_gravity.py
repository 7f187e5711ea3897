"""Violent movement does not hide gravity, and movement alone does not pass for it."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.spatial.transform import Rotation

from sktremor import read_recording
from sktremor._clock import Log
from sktremor._repair.gravity import (
    check_gravity,
    check_rotation,
    find_unit,
    sample_seconds,
    surely_passes,
)
from sktremor._samples.channels import Sensor

G = 9.80665
ONE_G = {"g": 1, "m/s^2": G, "mg": 1000}
T = np.arange(1000) / 100


def rolling(degrees, hz, radius, gravity=1):
    """Return, in g, what a sensor measures at ``radius`` metres from an axis that it rolls on."""
    peak, speed = np.radians(degrees), 2 * np.pi * hz
    angle, turning = peak * np.sin(speed * T), peak * speed * np.cos(speed * T)
    movement = radius / G * np.array([0 * T, -(speed**2) * angle, -(turning**2)])
    return movement + gravity * np.array([0 * T, np.sin(angle), np.cos(angle)])


def unit_of(values, fs=100, **facts):
    """Return the unit, or nothing if it is refused, and whether there was a warning."""
    log = Log()
    try:
        return find_unit("acc", values, fs, log, **facts), bool(log.warnings)
    except ValueError:
        return "", False


@pytest.mark.parametrize("unit", ONE_G)
@pytest.mark.parametrize("tremor", [(12, 5, 0.03), (20, 5, 0.03), (30, 4, 0.04), (12, 7, 0.04)])
def test_a_strong_tremor_shows_its_unit_however_the_sensor_is_turned(unit, tremor):
    for turn in Rotation.random(3, random_state=0).as_matrix():
        assert unit_of(turn @ rolling(*tremor) * ONE_G[unit])[0] == unit


@pytest.mark.parametrize("unit", ONE_G)
def test_movement_without_gravity_never_gets_a_wrong_unit_in_silence(unit):
    for degrees in np.geomspace(0.5, 45, 40):
        found, warned = unit_of(rolling(degrees, 5, 0.03, gravity=0) * ONE_G[unit])
        assert found in ("", unit) or warned
    for peak in np.geomspace(0.001, 3, 40):
        circling = peak * np.array([np.sin(31 * T), np.cos(31 * T), 0 * T])
        found, warned = unit_of(circling * ONE_G[unit])
        assert not found or warned


@pytest.mark.parametrize("unit", ["g", "m/s^2"])
@pytest.mark.parametrize("gravity_included", [0, 1])
@pytest.mark.filterwarnings("ignore:.*gravity comes out as")
def test_gravity_columns_show_the_unit_of_the_most_violent_tremor(tmp_path, unit, gravity_included):
    acc = rolling(40, 6, 0.05, gravity_included)
    gravity = rolling(40, 6, radius=0)
    names = [f"{sensor}{axis}" for sensor in ("acceleration", "gravity") for axis in "XYZ"]
    table = pd.DataFrame(np.vstack([acc, gravity]).T * ONE_G[unit], columns=names)
    table.assign(time=T).to_csv(tmp_path / "wrist.csv", index=False)
    assert read_recording(tmp_path / "wrist.csv").data[1].std() == pytest.approx(G * acc[1].std())


def test_a_format_outweighs_doubtful_gravity_only_if_it_could_mimic_it():
    shaken = rolling(30, 4, 0.04)
    assert unit_of(shaken, usual="m/s^2") == ("m/s^2", False)
    assert unit_of(shaken * G, usual="g") == ("m/s^2", True)


@pytest.mark.parametrize("unit", ONE_G)
def test_real_jogging_shows_its_unit_with_gravity_and_none_without(real_data, unit):
    for path in sorted((real_data / "daily/wisdm").glob("*.parquet"))[:6]:
        labels = pd.read_csv(path.with_name(f"{path.stem}_labels.csv"), index_col="label")
        start, end = labels.loc["jogging"]
        rows = pd.read_parquet(path).query(f"{start} < time < {end}")
        acc = rows.filter(like="acc").to_numpy().T / G * ONE_G[unit]
        assert unit_of(acc, 20)[0] == unit
        high_pass = signal.butter(2, 0.3, "highpass", fs=20, output="sos")
        assert unit_of(signal.sosfiltfilt(high_pass, acc), 20)[0] == ""


@pytest.mark.parametrize(
    ("kind", "unit"),
    [("acc", None), ("acc", "g"), ("acc", "mg"), ("gyro", None), ("gyro", "deg/s")],
)
def test_what_surely_passes_gets_no_warning(kind, unit):
    rng, sensor = np.random.default_rng(0), Sensor(kind, unit=unit)
    sizes = np.exp(rng.uniform(-6, 5, (2, 400, 1, 1)))
    levels = sizes[0] * rng.uniform(-0.3, 1, (400, 3, 1)) * rng.uniform(0.9, 1.1, (400, 1, 6))
    stack = np.repeat(levels, 50, axis=2) + sizes[1] * rng.normal(0, 0.3, (400, 3, 300))
    warned = []
    for values in stack:
        seconds, log = sample_seconds(values, 50), Log()
        if kind == "acc":
            check_gravity(sensor, seconds, True, log)
        else:
            check_rotation(sensor, seconds, None, True, log)
        warned.append(bool(log.warnings))
    passes = surely_passes(sensor, stack, 50)
    assert min(sum(warned), passes.sum()) > 20
    assert not passes[warned].any()


def test_ordinary_recordings_surely_pass():
    stack = np.array([rolling(2, 5, 0.03, gravity) * G for gravity in (0, 1)])
    assert surely_passes(Sensor("acc"), stack, 100).all()
    assert surely_passes(Sensor("gyro"), stack[:1], 100).all()
