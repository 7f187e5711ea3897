"""When one sensor has less than the others, no second of theirs is lost in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor import Recording, read_recording
from sktremor.core import _blocks, likeliest_site
from sktremor.io import read_whole

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.arange(3000) / 100
UNITS = {"units": ["m/s^2", "rad/s"]}
# When the weaker sensor has data: 10 s of the 30 in each case.
COVERAGES = {
    "stops early": T < 10,
    "starts late": T >= 20,
    "drops out": (T < 5) | (T >= 25),
}


def sensor(prefix, times=T):
    noise = np.random.default_rng(0).normal(0, 0.01, (3, len(times)))
    noise[0] += np.sin(2 * np.pi * 5 * times)
    noise[2] += 9.81 * prefix.endswith("acc")
    return pd.DataFrame({f"{prefix}_{axis}": noise[row] for row, axis in enumerate("xyz")})


def one_table(full, partial, covered, filler=np.nan):
    lacking = sensor(partial)
    lacking[~covered] = filler
    return pd.concat([pd.DataFrame({"time": T}), sensor(full), lacking], axis=1)


def save(layout, covered, folder):
    """Write an accelerometer with all 30 s, and a gyroscope with some."""
    if layout == "one table":
        one_table("acc", "gyro", covered).to_csv(folder / "a.csv", index=False)
        return folder / "a.csv"
    sensor("acc").assign(time=T).to_csv(folder / "Accelerometer.csv", index=False)
    sensor("gyro").assign(time=T)[covered].to_csv(folder / "Gyroscope.csv", index=False)
    return folder


@pytest.fixture(params=[None, 600], ids=["one page", "many pages"])
def pages(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(_blocks, "FIRST_PAGE_ROWS", request.param)
        monkeypatch.setattr(_blocks, "MARGIN_ROWS", 100)


@pytest.mark.parametrize("layout", ["one table", "two files"])
@pytest.mark.parametrize("covered", COVERAGES.values(), ids=COVERAGES)
def test_a_file_says_what_was_dropped_and_how_to_keep_it(tmp_path, pages, layout, covered):
    path = save(layout, covered, tmp_path)
    with pytest.warns(UserWarning, match="accelerometer's 30 s, 20 s were dropped.*sensors='acc'"):
        assert read_recording(path, **UNITS).duration == pytest.approx(10)
    alone = read_recording(path, sensors="acc", **UNITS)
    assert_allclose(alone.data, sensor("acc").to_numpy().T)


@pytest.mark.parametrize("clocks", ["shared", "separate", "none"])
@pytest.mark.parametrize("covered", COVERAGES.values(), ids=COVERAGES)
def test_so_does_a_dataframe(pages, clocks, covered):
    frame, fs = one_table("acc", "gyro", covered), None
    if clocks == "separate":
        frame = frame.rename(columns={"time": "acc_time"})
        frame["gyro_time"] = np.where(covered, T, np.nan)
    elif clocks == "none":
        frame, fs = frame.drop(columns="time"), 100
    if clocks == "separate":
        # A logger leaves out the rows that a sensor missed.
        gyro = ["gyro_time", "gyro_x", "gyro_y", "gyro_z"]
        frame[gyro] = frame.loc[covered, gyro].reset_index(drop=True)
    with pytest.warns(
        UserWarning, match="accelerometer's 30 s, 20 s were dropped.*columns of 'acc'"
    ):
        assert Recording.from_frame(frame, fs).duration == pytest.approx(10)


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_site_is_chosen_before_another_can_cut_it(tmp_path, filler):
    path = tmp_path / "a.csv"
    one_table("right_wrist_acc", "lumbar_acc", T < 10, filler).to_csv(path, index=False)
    warned = []
    read_whole(path, warned=warned)
    assert any("20 s were dropped" in text and "sensors='right_wrist'" in text for text in warned)
    for options in ({"sensors": "wrist"}, {"choose": lambda channels: channels[:3]}):
        wrist = read_whole(path, **options)
        assert (wrist.duration, wrist.channels[0]) == (30, "right_wrist_acc_x")
    with pytest.raises(ValueError, match=r"sensors names 'ankle'.*right_wrist.*lumbar"):
        read_recording(path, sensors="ankle")


def test_the_site_that_is_left_keeps_its_name(tmp_path):
    one_table("lumbar_acc", "wrist_acc", T < 0).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="wrist_acc_x.* are empty"):
        assert read_recording(tmp_path / "a.csv").channels[0] == "lumbar_acc_x"


def test_an_empty_sensor_in_a_dataframe_is_named():
    with pytest.raises(ValueError, match="The wrist accelerometer has no data"):
        Recording.from_frame(one_table("lumbar_acc", "wrist_acc", T < 0))


def test_an_empty_opal_is_warned_of_and_the_other_keeps_its_name(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for number, (label, n_rows) in enumerate([("Right Wrist", 0), ("Lumbar", len(T))]):
            group = file.create_group(f"Sensors/{number}")
            group["Time"] = 1_700_000_000_000_000 + 10_000 * np.arange(n_rows)
            group["Accelerometer"] = sensor("acc").to_numpy()[:n_rows]
            group.create_group("Configuration").attrs["Label 0"] = label
    with pytest.warns(UserWarning, match="'Right Wrist' holds no data"):
        assert read_recording(tmp_path / "a.h5").channels[0] == "lumbar_acc_x"


def test_losses_that_all_share_or_that_are_brief_raise_no_alarm():
    frame = one_table("acc", "gyro", T >= 0.5)
    frame.loc[1000:2000, frame.columns[1:]] = np.nan
    assert not any("dropped" in note for note in Recording.from_frame(frame).notes)


def test_a_wrist_or_hand_is_suggested():
    assert likeliest_site(["lumbar", "left_hand", "sternum"]) == "left_hand"
    assert likeliest_site(["upper_arm", "Right_Wrist"]) == "Right_Wrist"
    assert likeliest_site(["lumbar", "sternum"]) == "lumbar"
