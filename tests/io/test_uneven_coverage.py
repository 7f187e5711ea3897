"""When one sensor has less than the others, no second of theirs is lost in silence."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from sktremor import Recording, read_recording
from sktremor._samples import blocks as _blocks
from sktremor._samples.channels import likeliest_site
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


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_the_site_that_is_left_keeps_its_name(tmp_path, filler):
    one_table("lumbar_acc", "wrist_acc", T < 0, filler).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="wrist_acc_x.* are empty"):
        assert read_recording(tmp_path / "a.csv").channels[0] == "lumbar_acc_x"


def save_parts(kind, parts, folder):
    """Write tables as the files, sheets, keys or groups of one recording."""
    path = folder / f"a.{kind}"
    arrays = {name: frame.to_numpy()[:, :3] for name, frame in parts.items()}
    if kind in ("folder", "list"):
        for name, frame in parts.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        return folder if kind == "folder" else [folder / f"{name}.csv" for name in parts]
    if kind == "xlsx":
        with pd.ExcelWriter(path) as book:
            for name, frame in parts.items():
                frame.to_excel(book, sheet_name=name, index=False)
    elif kind == "json":
        path.write_text(json.dumps({name: part.to_dict("records") for name, part in parts.items()}))
    elif kind == "mat":
        savemat(path, {name: {"acc": values} for name, values in arrays.items()} | {"fs": 100})
    else:
        np.savez(path, fs=100, **{f"{name}_acc": values for name, values in arrays.items()})
    return path


@pytest.mark.parametrize("kind", ["folder", "list", "xlsx", "json", "mat", "npz"])
def test_so_it_does_beside_an_empty_file_sheet_or_variable(tmp_path, kind):
    full = sensor("acc").assign(time=T)[:200]
    path, warned = save_parts(kind, {"wrist": full[:0], "back": full}, tmp_path), []
    recording = read_whole(path, warned=warned)
    assert recording.channels == ("back_acc_x", "back_acc_y", "back_acc_z")
    assert any("wrist" in text and "holds no data" in text for text in warned)
    with pytest.raises(ValueError, match=r"wrist.*holds no (sensor )?data"):
        read_recording(path, sensors="wrist")


@pytest.mark.parametrize("kind", ["folder", "xlsx", "json"])
def test_an_empty_part_that_names_no_sensor_changes_nothing(tmp_path, kind):
    full = sensor("acc").assign(time=T)[:200]
    path = save_parts(kind, {"hand_events": full.iloc[:0, 3:], "wrist": full}, tmp_path)
    assert read_recording(path).channels == ("acc_x", "acc_y", "acc_z")


def test_a_site_that_is_marked_bad_leaves_the_other_its_name(tmp_path):
    stem = tmp_path / "sub-1_task-rest_tracksys-imu"
    np.savetxt(f"{stem}_motion.tsv", np.hstack([sensor("acc")] * 2), delimiter="\t")
    listed = [
        (f"{site}_{axis}", axis, "ACCEL", site, "m/s^2", status)
        for site, status in [("Wrist", "bad"), ("Back", "good")]
        for axis in "xyz"
    ]
    names = ["name", "component", "type", "tracked_point", "units", "status"]
    pd.DataFrame(listed, columns=names).to_csv(f"{stem}_channels.tsv", sep="\t", index=False)
    with pytest.warns(UserWarning, match="Wrist_x, Wrist_y, Wrist_z. is marked bad") as caught:
        assert read_recording(f"{stem}_motion.tsv", fs=100).channels[0] == "back_acc_x"
    assert len(caught) == 1


@pytest.mark.parametrize("layout", ["one table", "two files"])
def test_a_late_sensor_does_not_move_the_time_that_annotations_count_in(tmp_path, layout):
    with pytest.warns(UserWarning, match="20 s were dropped"):
        recording = read_recording(save(layout, T >= 20, tmp_path), **UNITS)
    assert_allclose(recording.times, T[T >= 20])


@pytest.mark.parametrize("late", ["acc", "gyro"])
def test_without_a_header_a_late_sensor_keeps_its_columns(tmp_path, late):
    frame = one_table("acc", "gyro", T >= 0)
    frame.loc[T < 25, frame.columns.str.startswith(late)] = np.nan
    frame.to_csv(tmp_path / "a.csv", index=False, header=False)
    with pytest.warns(UserWarning, match="25 s were dropped"):
        recording = read_recording(tmp_path / "a.csv", **UNITS)
    assert_allclose(recording.data, frame.dropna().to_numpy().T[1:], atol=1e-9)


ROW = np.arange(len(T))


@pytest.mark.parametrize(
    ("first", "second", "filled"),
    [
        ("acc", "gyro", T < 0),
        ("lumbar_acc", "wrist_acc", T < 0),
        ("acc", "gyro", ROW % 2 == 0),
        ("gyro", "acc", ROW % 3 == 1),
        ("acc", "gyro", T < 20),
    ],
    ids=["empty", "empty site", "half the rate", "a third of the rate", "stops"],
)
def test_a_dataframe_reads_as_its_file_does(tmp_path, first, second, filled):
    frame = one_table(first, second, filled)
    frame.to_csv(tmp_path / "a.csv", index=False)
    of_file = read_whole(tmp_path / "a.csv", warned=(warned := []), **UNITS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        of_frame = Recording.from_frame(frame)
    assert [str(one.message)[:60] for one in caught] == [text[:60] for text in warned]
    assert (of_frame.fs, len(of_frame.runs)) == (of_file.fs, 1)
    assert sorted(of_frame.channels) == sorted(of_file.channels)
    assert_allclose(of_frame.to_frame()[list(of_file.channels)].T, of_file.data, atol=1e-9)


def test_an_empty_column_in_a_dataframe_is_left_out_unless_it_is_one_axis():
    frame = one_table("acc", "gyro", T >= 0)
    recording = Recording.from_frame(frame.assign(temperature=np.nan))
    assert recording.channels == tuple(frame.columns[1:])
    assert recording.notes == ("The columns [temperature] are empty, and were left out.",)
    with pytest.raises(ValueError, match="Column 'gyro_y' is empty"):
        Recording.from_frame(frame.assign(gyro_y=np.nan))


def save_opals(path, opals):
    """Write Opals, given the number of rows in each of their data sets."""
    full = {
        "Time": 1_700_000_000_000_000 + 10_000 * np.arange(len(T)),
        "Accelerometer": sensor("acc").to_numpy(),
        "Gyroscope": sensor("gyro").to_numpy(),
    }
    with pytest.importorskip("h5py").File(path, "w") as file:
        for number, (label, lengths) in enumerate(opals.items()):
            group = file.create_group(f"Sensors/{number}")
            for name, n_rows in zip(full, lengths, strict=False):
                group[name] = full[name][:n_rows]
            group.create_group("Configuration").attrs["Label 0"] = label
    return path


@pytest.mark.parametrize("lengths", [(0, 0), (1, 1), (3000, 0), ()])
def test_an_empty_opal_is_warned_of_and_the_other_keeps_its_name(tmp_path, lengths):
    path = save_opals(tmp_path / "a.h5", {"Right Wrist": lengths, "Lumbar": (3000, 3000)})
    with pytest.warns(UserWarning, match="'Right Wrist' holds no data"):
        assert read_recording(path).channels[0] == "lumbar_acc_x"


@pytest.mark.parametrize(
    ("lengths", "message"),
    [((3000, 3000, 1000), "20 s were dropped"), ((1000, 3000, 3000), "only 1000 of 3000 rows")],
)
def test_an_opal_s_data_sets_may_differ_in_length(tmp_path, lengths, message):
    with pytest.warns(UserWarning, match=message):
        recording = read_recording(save_opals(tmp_path / "a.h5", {"Wrist": lengths}))
    assert_allclose(recording.data, np.hstack([sensor("acc"), sensor("gyro")])[:1000].T, atol=1e-9)


@pytest.mark.parametrize("n_rows", [0, 100])
def test_short_columns_in_json_are_warned_of(tmp_path, n_rows):
    columns = sensor("wrist_acc")[:n_rows].to_dict("list") | sensor("back_acc").to_dict("list")
    (tmp_path / "a.json").write_text(json.dumps(columns | {"time": T.tolist()}))
    with pytest.warns(UserWarning, match=f"wrist_acc_x.* has {n_rows} values"):
        assert read_recording(tmp_path / "a.json").channels[0] == "back_acc_x"


def test_the_name_of_a_file_gives_its_site(tmp_path):
    parts = {"wrist": 2 * sensor("gyro"), "back": sensor("acc")}
    save_parts("folder", {name: part.assign(time=T) for name, part in parts.items()}, tmp_path)
    assert read_recording(tmp_path, **UNITS).channels[::3] == ("back_acc_x", "wrist_gyro_x")
    assert_allclose(read_recording(tmp_path, sensors="wrist", **UNITS).data.T, parts["wrist"])
    with pytest.raises(ValueError, match=r"sensors names 'ankle'.*back.*wrist"):
        read_recording(tmp_path, sensors="ankle")


@pytest.mark.parametrize("covered", COVERAGES.values(), ids=COVERAGES)
def test_one_axis_that_lacks_data_is_warned_of(pages, covered):
    frame = sensor("acc").assign(time=T)
    frame.loc[~covered, "acc_y"] = np.nan
    with pytest.warns(UserWarning, match="accelerometer's 30 s, 20 s were dropped.*columns"):
        assert Recording.from_frame(frame).duration == pytest.approx(10)


def test_marks_for_no_value_become_a_gap_however_many(pages):
    with pytest.warns(UserWarning, match="spikes"), pytest.warns(match="20 s were dropped"):
        recording = Recording.from_frame(one_table("acc", "gyro", T < 10, -9999.0))
    assert_allclose(recording.data[3:], sensor("gyro").to_numpy()[:1000].T)


def test_losses_that_all_share_or_that_are_brief_raise_no_alarm():
    frame = one_table("acc", "gyro", T >= 0.5)
    frame.loc[1000:2000, frame.columns[1:]] = np.nan
    assert not any("dropped" in note for note in Recording.from_frame(frame).notes)


def test_a_wrist_or_hand_is_suggested():
    assert likeliest_site(["lumbar", "left_hand", "sternum"]) == "left_hand"
    assert likeliest_site(["upper_arm", "Right_Wrist"]) == "Right_Wrist"
    assert likeliest_site(["lumbar", "sternum"]) == "lumbar"
