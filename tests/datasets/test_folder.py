import os
import pickle
import warnings
import weakref

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sktremor import Annotations, BandpassFilter, TremorFeatures, Windower
from sktremor.core import StoredRecording
from sktremor.datasets import load_folder

INDEX = [
    ["file", "subject", "diagnosis", "score", "annotations"],
    ["data/a.csv", "007", "PD", "2.5", "a_labels.csv"],
    ["data/b.csv", "010", "contrôle", "0", "b_labels.csv"],
    ["data/c.csv", "NA", "PD", "1", ""],
]
LABELS = [["start", "end", "label"], ["0", "8.5", "rest"], ["1.25", "4", "tremor"]]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def write(path, rows, sep=",", encoding="utf-8", newline="\n"):
    path.write_bytes(newline.join(sep.join(row) for row in rows).encode(encoding))
    return path


@pytest.fixture
def study(tmp_path):
    (tmp_path / "data").mkdir()
    for level, name in enumerate("abc"):
        rows = [[f"{1_700_000_000 + at / 50:.2f}", f"{level}", "0", "9.8"] for at in range(500)]
        write(tmp_path / "data" / f"{name}.csv", [["time", "x", "y", "z"], *rows])
    write(tmp_path / "a_labels.csv", LABELS)
    write(tmp_path / "b_labels.csv", LABELS[:1])
    write(tmp_path / "index.csv", INDEX)
    return tmp_path


def check(bunch):
    assert [recording.data[0, 0] for recording in bunch.data] == [0, 1, 2]
    assert bunch.groups.tolist() == ["007", "010", "NA"]
    assert bunch.target.tolist() == ["PD", "contrôle", "PD"]
    assert bunch.metadata.iloc[:, 3].tolist() == [2.5, 0, 1]
    empty = {"rest": [], "tremor": []}
    assert bunch.annotations == [
        Annotations({"rest": [(0, 8.5)], "tremor": [(1.25, 4)]}),
        Annotations(empty),
        Annotations(empty, unknown=[(0, 10)]),
    ]


def test_an_index_or_its_folder(study):
    check(load_folder(study))
    assert load_folder(study / "index.csv", target="Score").target.tolist() == [2.5, 0, 1]


@pytest.mark.parametrize("seed", range(20))
def test_tables_as_people_save_them(study, seed):
    rng = np.random.default_rng(seed)
    for name, rows in (("index.csv", INDEX), ("a_labels.csv", LABELS)):
        sep = rng.choice([",", ";", "\t"])
        case, pad = rng.choice([str, str.upper, str.title]), rng.choice(["{}", " {} ", '"{}"'])
        rows = [list(map(case, rows[0])), *rows[1:]]
        if sep != ",":
            rows = [
                [cell.replace(".", ",") if cell[:1].isdigit() else cell for cell in row]
                for row in rows
            ]
        rows = [[pad.format(cell.replace("/", "\\")) for cell in row] for row in rows]
        rows.insert(rng.integers(1, 4), [""] * rng.integers(4))
        rows = [["Our study"], []] * rng.integers(2) + rows
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        write(study / name, rows, sep, encoding, rng.choice(["\n", "\r\n", "\r"]))
    check(load_folder(study))


def test_a_legacy_code_page_is_warned_of_or_given(study):
    write(study / "index.csv", INDEX, encoding="cp1252")
    with pytest.warns(UserWarning, match="encoding="):
        check(load_folder(study))
    write(study / "index.csv", [INDEX[0], ["data/a.csv", "1", "тремор"]], encoding="cp1251")
    with pytest.raises(ValueError, match="not UTF-8"):
        load_folder(study)
    write(study / "index.csv", INDEX, encoding="cp850")
    check(load_folder(study, encoding="cp850"))


@pytest.mark.parametrize("encoding", ["utf-8", "UTF8", "utf-16"])
def test_an_index_said_to_be_unicode_may_list_legacy_files(study, encoding):
    write(study / "index.csv", [["file", "subject"], ["data/a.csv", "é"]], encoding=encoding)
    text = (study / "data/a.csv").read_text().replace("x,y,z", "x (m/s²),y (m/s²),z (m/s²)")
    (study / "data/a.csv").write_text(text, encoding="cp1252")
    assert load_folder(study, encoding=encoding).data[0].n_samples == 500


def test_an_excel_index_keeps_the_zeros_that_it_shows(study):
    book = openpyxl.Workbook()
    for row in INDEX:
        book.active.append(row)
    book.active["B2"], book.active["D2"] = 7, 2.5
    book.active["B2"].number_format = "000"
    book.save(study / "list.xlsx")
    check(load_folder(study / "list.xlsx"))


def test_annotations_in_milliseconds_or_clock_time(study):
    rows = [["Start (ms)", "Stop (ms)", "Label"], ["0", "8500", "Rest"], ["1250", "4000", "tremor"]]
    write(study / "a_labels.csv", rows)
    check(load_folder(study))
    at = "2023-11-14 23:13:{}".format
    rows = [LABELS[0], [at("20"), at("28.5"), "rest"], [at("21.25"), at("24"), "tremor"]]
    write(study / "a_labels.csv", rows)
    check(load_folder(study, timezone="Europe/Madrid"))


def test_rates_units_and_several_files_by_row(study):
    write(study / "acc.csv", [["x", "y", "z"]] + [["1", "0", "0"]] * 50)
    write(study / "gyro.csv", [["x", "y", "z"]] + [["180", "0", "0"], ["-180", "0", "0"]] * 25)
    rows = [["file", "id", "fs", "units"], ["acc.csv + gyro.csv", "1", "25", "g; deg/s"]]
    bunch = load_folder(write(study / "index.csv", [*rows, ["data/a.csv", "2", "", ""]]))
    assert [recording.fs for recording in bunch.data] == [25, 50]
    assert bunch.data[0].data[::3, 0] == pytest.approx([9.80665, np.pi])
    assert bunch.target is None
    assert "annotations" not in bunch


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("index.csv", "subject", "who", "needs columns called file, subject"),
        ("index.csv", "010", "", "Row 3 has no subject"),
        ("index.csv", "contrôle", "", "Row 3 has no diagnosis"),
        ("index.csv", "contrôle", "pd", "both 'PD' and 'pd'"),
        ("index.csv", "data/b", "data/d", "Row 3 names 'data/d.csv'"),
        ("index.csv", "data/b", "data/a", "Rows 2 and 3 both name"),
        ("index.csv", "2.5", "2,5", "Row 2 has more cells"),
        ("a_labels.csv", "8.5", "soon", "Row 2 has 'soon'"),
        ("a_labels.csv", "1.25", "5", "Row 3 ends before it starts"),
        ("a_labels.csv", "8.5", "8500", "outside the 10 s"),
    ],
)
def test_faults_are_named(study, name, old, new, message):
    path = study / name
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises((ValueError, FileNotFoundError), match=f"{name}: .*{message}"):
        load_folder(study)


def test_ids_that_may_be_one_person_are_warned_of(study):
    write(study / "index.csv", [INDEX[0], INDEX[1], ["data/b.csv", "7", "PD"]])
    with pytest.warns(UserWarning, match="'007' and '7'"):
        assert load_folder(study).groups.tolist() == ["007", "7"]


def test_the_real_index(real_data):
    with pytest.warns(UserWarning, match="907_1.* 5 g"):
        bunch = load_folder(real_data / "unm_rest" / "index.csv")
    assert (len(bunch.data), len(set(bunch.groups))) == (42, 27)
    assert (bunch.target == "control").sum() == 12
    assert {recording.fs for recording in bunch.data} == {100}


def test_lazy_recordings_stay_on_disk_and_hold_the_same(study):
    write(study / "index.csv", INDEX)
    eager, lazy = load_folder(study), load_folder(study, lazy=True)
    assert all("on disk" in repr(recording) for recording in lazy.data)
    for one, other in zip(eager.data, pickle.loads(pickle.dumps(lazy.data)), strict=True):
        assert np.array_equal(one.data, other.data)
        assert (one.name, one.start_time, one.format) == (
            other.name,
            other.start_time,
            other.format,
        )
    assert repr(lazy.annotations) == repr(eager.annotations)


@pytest.mark.parametrize(
    "change", [lambda text: text[: len(text) // 2], lambda text: text.replace(b"9.8", b"9.7")]
)
def test_a_lazy_file_that_has_changed_is_refused(study, change):
    lazy = load_folder(write(study / "index.csv", INDEX), lazy=True)
    file = study / "data" / "b.csv"
    text = file.read_bytes()
    file.write_bytes(change(text))
    with pytest.raises(ValueError, match=r"b\.csv has changed.*load_folder again"):
        TremorFeatures().fit_transform(Windower().transform(lazy.data))
    file.unlink()
    with pytest.raises(FileNotFoundError, match=r"b\.csv is gone"):
        lazy.data[1].to_frame()
    file.write_bytes(text)
    os.utime(file, (0, 0))
    assert lazy.data[1].data.shape == (3, 500)


@pytest.fixture
def noisy_study(tmp_path):
    rng = np.random.default_rng(0)
    for name in "abcd":
        table = np.c_[np.arange(500) / 50, rng.normal([0, 0, 9.8], 0.3, (500, 3))]
        np.savetxt(tmp_path / f"{name}.csv", table, "%.4f", ",", header="time,x,y,z", comments="")
    write(
        tmp_path / "index.csv",
        [["file", "subject"], *([f"{person}.csv", person] for person in "abcd")],
    )
    return tmp_path


@pytest.mark.parametrize("pool", ["mean", None])
def test_features_with_no_windower_hold_one_lazy_recording_at_a_time(
    noisy_study, monkeypatch, pool
):
    def measure(lazy):
        filtered = BandpassFilter(0.5, 20).transform(load_folder(noisy_study, lazy=lazy).data)
        features = TremorFeatures(pool=pool).fit_transform(filtered)
        return features if pool else np.vstack([windows.values for windows in features])

    signals, n_held, run_steps = [], [], StoredRecording._run_steps

    def counted(self, signal):
        n_held.append(sum(reference() is not None for reference in signals))
        result = run_steps(self, signal)
        signals.append(weakref.ref(result.data))
        return result

    monkeypatch.setattr(StoredRecording, "_run_steps", counted)
    np.testing.assert_allclose(measure(lazy=True), measure(lazy=False), rtol=1e-6)
    assert max(n_held) <= 1
    assert len(n_held) == 2 * 4


def test_a_lazy_recording_with_gaps_is_not_one_window(noisy_study):
    lines = (noisy_study / "c.csv").read_text().splitlines()
    (noisy_study / "c.csv").write_text("\n".join(lines[:200] + lines[300:]))
    with pytest.raises(ValueError, match=r"Recording 2 .*has gaps.*Windower"):
        TremorFeatures().fit(load_folder(noisy_study, lazy=True).data)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_kind_of_warning_is_given_once_with_a_count(tmp_path, lazy):
    noise = np.random.default_rng(0).normal(size=(300, 3))
    for person in range(6):
        axes = [f"acc_{axis} (m/s^2)" for axis in ("x" if person < 4 else "xyz")]
        text = pd.DataFrame(noise[:, : len(axes)], columns=axes).to_csv(index=False)
        (tmp_path / f"{person}.csv").write_text(text + "0.5" * (person == 5))
    rows = "".join(f"{person}.csv,{person}\n" for person in range(6))
    (tmp_path / "index.csv").write_text(f"file,subject\n{rows}")
    with pytest.warns(UserWarning, match="only x|incomplete") as caught:
        study = load_folder(tmp_path, fs=100, lazy=lazy)
    many, one = (str(warning.message) for warning in caught)
    assert many.startswith("4 of 6 files, [0.csv, 1.csv, 2.csv, ... 4 in all]: The accelerometer")
    assert one.startswith(f"{tmp_path / '5.csv'}: The last line is incomplete")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert sum("only x" in " ".join(recording.notes) for recording in study.data) == 4
