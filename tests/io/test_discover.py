import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from sktremor import assess
from sktremor.io._discover import find_recordings, listed_entries


def test_recordings_are_found_and_nothing_else(motion):
    axes = "time,x,y,z\n0,0,0,1\n"
    logged = "time,seconds_elapsed,z,y,x\n0,0,1,0,0\n"
    recordings = {
        "a.CSV": axes,
        "broken.csv": "",
        "e4/p1.csv": axes,
        "long.csv": "subject,time,x,y,z\n1,0,0,0,1\n",
        "visit/b.cwa": "MD",
    }
    others = {
        ".hidden.csv": axes,
        ".git/c.csv": axes,
        "README.txt": "Read me.",
        "photo.jpg": "",
        "index.csv": "Our study\n\nFile;Subject\na.CSV;1\n",
        "visit/b_labels.csv": "Start (s),End (s),Label\n0,1,rest\n",
        "e4/ACC.csv": "1,1,1\n",
        "e4/BVP.csv": "1\n",
        "phone/Accelerometer.csv": logged,
        "phone/Headphone.csv": logged,
        "phone/meta/device.csv": "property,value\n",
        "tsdf/imu_meta.json": '{"metadata_version": "0.1", "file_name": "imu.bin"}',
        "tsdf/imu.bin": "",
    }
    for name, content in (recordings | others).items():
        motion.save(name, content)
    pd.DataFrame({"Patient ID": [1], "score": [2]}).to_excel(motion.folder / "ratings.xlsx")
    (motion.folder / "visit" / "loop").symlink_to(motion.folder)
    expected = sorted(motion.folder / name for name in [*recordings, "e4", "phone", "tsdf"])
    assert find_recordings(motion.folder) == expected
    assert find_recordings(motion.folder / "phone") == [motion.folder / "phone"]


def test_no_recording_is_passed_over(motion):
    recordings = {
        "notice-01.csv": "time,x,y,z\n0,0,0,1\n",
        "odd_columns.csv": "id,time,a1,a2,a3\n1,0,0,0,1\n",
        "preamble.csv": "File name,a.csv\nSubject,7\n0,0,0,1\n",
        "visit/no_header.csv": "0,0,0,1\n",
    }
    others = {
        "visit/acc.csv": "time,x,y,z\n0,0,0,1\n",
        "phyphox/Raw Data.csv": "time,x,y,z\n0,0,0,1\n",
        "phyphox/meta/device.csv": "property,value\n",
    }
    for name, content in (recordings | others).items():
        motion.save(name, content)
    (motion.folder / "link.csv").symlink_to(motion.folder / "absent.csv")
    names = [*recordings, "visit", "phyphox", "link.csv"]
    assert find_recordings(motion.folder) == sorted(motion.folder / name for name in names)


def test_a_semicolon_in_a_cell_does_not_hide_an_index(motion):
    rows = "file,subject,kind,note\na.csv,P1,Postural,m/s^2;rad/s\nb.csv,P2,,m/s^2;rad/s\n"
    index = motion.save("index.csv", rows)
    entries = listed_entries(index)
    assert [(entry.subject, entry.kind) for entry in entries] == [("P1", "postural"), ("P2", "")]
    assert find_recordings(motion.folder) == []


def test_stray_containers_do_not_stop_a_folder(motion):
    motion = motion.at(100, seconds=12)
    motion.write("a.csv", "x,y,z", motion.acc)
    savemat(motion.folder / "b.mat", {"acc": motion.acc[:, ::2], "fs": 50})
    savemat(motion.folder / "both.mat", {"l_acc": motion.acc, "r_acc": motion.acc, "fs": 100})
    savemat(motion.folder / "short.mat", {"acc": motion.acc[:, :100], "fs": 100})
    np.save(motion.folder / "raw.npy", motion.acc)
    with pytest.warns(UserWarning, match=r"\[both.mat, raw.npy, short.mat\].*left out"):
        assert list(assess(motion.folder, fs=100)["name"]) == ["a.csv", "b.mat"]
    motion.save("index.csv", "file,fs\nraw.npy,100\n")
    with pytest.warns(UserWarning, match=r"\[both.mat, short.mat\]"):
        assert "raw.npy" in list(assess(motion.folder, fs=100)["name"])
