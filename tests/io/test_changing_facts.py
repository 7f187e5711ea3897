"""Facts that the first rows, or one sign, would settle wrongly. All input is simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from sktremor import Recording, assess
from sktremor._samples import blocks
from sktremor.io import read_recording

G = 9.80665
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("is_paged", [False, True])
@pytest.mark.parametrize("factor", [G, 1 / G, 2, 0.5])
@pytest.mark.parametrize("span", [(0, 130), (100, 160), (190, 300)])
def test_a_stretch_with_another_scale_is_left_out(motion, monkeypatch, factor, span, is_paged):
    if is_paged:
        for name, n_rows in {"FIRST_PAGE": 2000, "PAGE": 1500, "MARGIN": 200}.items():
            monkeypatch.setattr(blocks, f"{name}_ROWS", n_rows)
    motion = motion.at(50, seconds=300)
    is_changed = (motion.t >= span[0] + 0.3 * bool(span[0])) & (motion.t < span[1] + 0.3)
    path = motion.write("a.csv", "t,x,y,z", motion.t, motion.acc * np.where(is_changed, factor, 1))
    with pytest.warns(UserWarning, match=f"scale changes.* gravity is {factor:.3g} g") as caught:
        recording = read_recording(path, units="m/s^2")
    assert len(caught) == 1
    assert_allclose(
        recording.data, motion.acc[:, np.round(recording.times * 50).astype(int)], atol=1e-5
    )
    assert recording.duration >= 300 - (span[1] - span[0]) - 4


def test_a_changed_scale_is_not_scored_in_arrays_either(motion):
    motion = motion.at(50, seconds=120)
    changed = motion.acc * np.where(motion.t > 70, 4, 1)
    with pytest.warns(UserWarning, match="scale changes"):
        table = assess(np.stack([motion.acc, changed]), fs=50)
    assert table["amplitude_db"][1] == pytest.approx(table["amplitude_db"][0], abs=0.1)


@pytest.mark.parametrize("factor", [G, 1 / G, 4, 0.25])
def test_a_changed_unit_shows_through_a_strong_tremor(motion, factor):
    time = np.arange(6000) / 50
    tremor = 0.4 * np.sin(2 * np.pi * 5 * time + np.arange(3)[:, None])
    sound = G * (np.array([[0.36], [-0.48], [0.8]]) + tremor)
    with pytest.warns(UserWarning, match="scale changes"):
        table = assess(np.stack([sound, sound * np.where(time > 70, factor, 1)]), fs=50)
    assert table["amplitude_db"][1] == pytest.approx(table["amplitude_db"][0], abs=0.1)


def test_hard_movement_is_no_change_of_scale(motion):
    motion = motion.at(50, seconds=120)
    swing = 2 * np.pi * 1.5 * motion.t
    whirling = G * np.array([1.5 + np.sin(swing), np.cos(swing), 0 * swing])
    values = np.where((motion.t > 40) & (motion.t < 80), whirling, motion.acc)
    assert Recording.from_frame(pd.DataFrame(values.T), fs=50).notes == ()


def test_zeros_of_a_still_delsys_gyroscope_are_values(motion):
    gyro = np.random.default_rng(0).integers(-1, 2, motion.gyro.shape) * 0.061
    names = [f"Arm: {kind}.{axis} 1" for kind in ("ACC", "GYRO") for axis in "XYZ"]
    data = np.pad(np.vstack([motion.acc / G, gyro]), [(0, 0), (0, 200)])
    savemat(path := motion.folder / "a.mat", {"Channels": names, "Fs": [100.0] * 6, "Data": data})
    for sensors in (None, "gyro"):
        recording = read_recording(path, sensors=sensors)
        assert len(recording.runs) == 1
        assert_allclose(recording.data[-3:], np.radians(gyro))


def swinging_arm(t):
    """Return gravity and an arm's own acceleration in g, as it swings round."""
    gravity = np.array([np.sin(np.pi * t), 0 * t, -np.cos(np.pi * t)])
    return gravity, np.array([0.9 + 0 * t, 0.3 * np.sin(2 * np.pi * 5 * t), 0 * t])


@pytest.mark.parametrize(
    ("clock", "name", "holds_gravity"),
    [
        ("time,seconds_elapsed", "acceleration", False),
        ("time,elapsed", "userAcceleration", False),
        ("time,elapsed", "acc", False),
        ("time,elapsed", "acc", True),
    ],
)
def test_gravity_is_added_once_however_hard_the_arm_moves(motion, clock, name, holds_gravity):
    gravity, own = swinging_arm(motion.t)
    head = ",".join([clock, *(kind + axis for kind in (name, "gravity") for axis in "XYZ")])
    path = motion.write("a.csv", head, motion.t, motion.t, own + holds_gravity * gravity, gravity)
    assert_allclose(read_recording(path).data / G, own + gravity, atol=1e-5)


def test_gravity_in_a_file_with_other_stamps_is_added(motion):
    gravity, own = swinging_arm(motion.t)
    motion.write("phone/Accelerometer.csv", "time,x,y,z", motion.t, G * own)
    later = np.arange(-0.007, 6.02, 0.02)
    path = motion.write("phone/Gravity.csv", "time,x,y,z", later, G * swinging_arm(later)[0])
    assert_allclose(read_recording(path.parent).data / G, own + gravity, atol=1e-3)
    motion.write("phone/Gravity.csv", "time,x,y,z", later[:100], G * swinging_arm(later[:100])[0])
    recording = read_recording(path.parent, units="m/s^2", sensors="acc")
    assert any("could not be added" in note for note in recording.notes)


@pytest.mark.parametrize("sep", ["\t", ",", " "])
@pytest.mark.parametrize("has_time", [False, True])
@pytest.mark.parametrize("label", ["# Labels:= ", "Columns: ", "% Column names = ", "# Labels "])
def test_a_label_before_the_names_is_no_body_site(motion, label, sep, has_time):
    names = sep.join(["t"] * has_time + ["acc_x", "acc_y", "acc_z"])
    columns = [motion.t] * has_time + [motion.acc]
    path = motion.write("a.txt", f"# Sampling Rate (Hz):= 100\n{label}{names}", *columns, sep=sep)
    motion.check(read_recording(path), motion.acc)


def test_a_label_may_name_the_sensor(motion):
    path = motion.write("a.csv", "Gyroscope (deg/s): x,y,z", np.degrees(motion.gyro))
    motion.check(read_recording(path, fs=100), motion.gyro)


def test_a_comment_that_gravity_contradicts_is_warned_of(motion):
    path = motion.write("a.csv", "# Units:= g\nt,ax,ay,az", motion.t, motion.acc)
    with pytest.warns(UserWarning, match="unit as g, but gravity shows another"):
        motion.check(read_recording(path), motion.acc)


def test_a_rate_that_is_stated_again_must_not_change(motion):
    motion = motion.at(100, seconds=60)
    rows = motion.text("", motion.acc)
    text = "# Sampling rate: 100 Hz\nx,y,z\n" + rows + "# Sampling rate: {} Hz\n" + rows
    assert read_recording(motion.save("a.csv", text.format(100))).fs == 100
    with pytest.warns(UserWarning, match="'# Sampling rate: 50 Hz' among the data differs"):
        read_recording(motion.save("a.csv", text.format(50)))
    path = motion.write("a.csv", "x,y,z,fs", motion.acc, np.where(motion.t < 40, 100, 50))
    with pytest.raises(ValueError, match="changes from 100 to 50 Hz"):
        read_recording(path)


def test_a_sensor_whose_rows_begin_late_is_kept_apart(motion):
    motion = motion.at(100, seconds=60)
    acc = pd.DataFrame(motion.acc.T, columns=list("xyz")).assign(t=motion.t, type="accelerometer")
    gyro = pd.DataFrame(motion.gyro.T, columns=list("xyz")).assign(t=motion.t, type="gyroscope")
    rows = pd.concat([acc, gyro[3000:]]).sort_values("t", kind="stable")
    path = motion.save("a.csv", rows.to_csv(index=False))
    motion.check(read_recording(path, sensors="acc"), motion.acc)


def test_a_start_that_is_lost_to_thousands_marks_is_warned_of(motion):
    unix = [
        f"{1_700_000_000 * 10**9 + 10**7 * row:,}".replace(",", ".") for row in range(len(motion.t))
    ]
    path = motion.write("a.csv", "time;seconds_elapsed;x;y;z", unix, motion.t, motion.acc, sep=";")
    with pytest.warns(UserWarning, match="marks between its thousands"):
        motion.check(read_recording(path), motion.acc)
