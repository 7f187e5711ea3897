"""The loader, on the simulated files of conftest.py."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from sktremor import assess
from sktremor.datasets import load_monipar

pytestmark = pytest.mark.filterwarnings("ignore:This is not Monipar as published")
SIGNALS = "MONIPAR_PD_REMOTE.mat", "REMOTE_RAWDATA"
LABELS = "MONIPAR_PD_REMOTE_TREMOR_LABEL.mat", "REMOTE_TREMOR_LABEL"


def change_first_cell(folder, file, variable, change):
    cells = loadmat(folder / file)[variable]
    cells[0, 0] = change(cells[0, 0])
    savemat(folder / file, {variable: cells})


def labels_at(annotations, task, seconds):
    return annotations.label(task, np.array(seconds), np.array(seconds) + 0.1).tolist()


@pytest.fixture(scope="module")
def monipar(whole_monipar):
    with warnings.catch_warnings(action="error"):
        return load_monipar(whole_monipar)


def test_a_row_for_each_visit_and_a_group_for_each_person(monipar):
    assert len(monipar.data) == len(monipar.annotations) == len(monipar.metadata) == 174
    assert len(set(monipar.groups[monipar.target == "PD"])) == 21
    assert set(monipar.groups[monipar.target == "HC"]) == {f"HEALTHY_CTRL{n}" for n in range(1, 8)}
    visits = monipar.data[monipar.groups == "REMOTE_15"]
    assert [visit.name for visit in visits] == [f"REMOTE_15 week {n}" for n in (1, 3, 4, 5)]
    assert monipar.metadata.query("subject == 'REMOTE_15'")["week"].tolist() == [1, 3, 4, 5]


def test_the_rate_comes_from_the_stamps(monipar, whole_monipar):
    visits = monipar.data[[0, 8]]
    assert_allclose([visit.fs for visit in visits], [52.85, 49.9], atol=0.005)
    assert_allclose(assess(visits, supervised=True)["frequency_hz"], 5, atol=0.03)
    stored = loadmat(whole_monipar / "MONIPAR_PD_SUPERVISED.mat")["SUPERVISED_RAWDATA"][0, 0]
    assert visits[0].channels == ("acc_x", "acc_y", "acc_z")
    assert_array_equal(visits[0].data, stored[:, 1:4].T)


def test_labels_keep_to_the_stamps_and_unlabelled_time_is_unknown(monipar):
    seconds = [0, 1.8, 2.1, 4.8, 5.1, 8.1, 11.8, 12.1, 15.8, 16.1, 19.8, 20.1, 23.8]
    labels = monipar.annotations[0]
    assert labels.tasks == ("rest", "tremor")
    assert labels_at(labels, "rest", seconds) == [0, 0, 1, 1, 1, 1, 1, 0, 0, 1, 1, 0, 0]
    assert labels_at(labels, "tremor", seconds) == [-1, -1, 0, 0, 1, 1, 1] + [-1] * 6
    exercises = labels_at(monipar.exercises[0], "exercise", [1, 3, 13, 17, 23])
    assert exercises == ["transition", "rest", "posture", "rest", "walking"]

    has_labels = np.isin(monipar.groups, ["SUPERVISED_1", "REMOTE_1"])
    assert_array_equal(monipar.metadata["tremor_grade"], np.where(has_labels, 2, np.nan))
    for labels in monipar.annotations[~has_labels]:
        assert set(labels_at(labels, "tremor", seconds)) == {-1}
        assert_allclose(labels["rest"], [(2, 12), (16, 20)], atol=0.021)


def test_lost_rows_leave_a_gap_and_move_no_label(small_monipar):
    for file, variable in (SIGNALS, LABELS):
        change_first_cell(small_monipar, file, variable, lambda c: np.delete(c, range(130, 230), 0))
    monipar = load_monipar(small_monipar)
    recording, labels = monipar.data[4], monipar.annotations[4]
    assert recording.fs == pytest.approx(52.85, abs=0.01)
    assert_allclose(recording.runs, [(0, 0), (130, 230 / 52.85)], atol=0.002)
    assert_allclose(labels["tremor"], [(5, 12)], atol=0.021)


def test_details_are_joined_by_id(monipar):
    people = monipar.metadata.drop_duplicates("subject").set_index("subject")
    columns = ["age", "onset_year", "diagnosis_year", "hoehn_yahr", "has_tremor"]
    assert people.loc["REMOTE_1", ["sex", *columns]].tolist() == ["M", 64, 2010, 2012, 2.5, 1]
    assert_array_equal(people[columns].loc["HEALTHY_CTRL3"], [62] + [np.nan] * 4)
    assert people.loc["REMOTE_12", "age"] == 71


def test_other_counts_than_the_published_give_a_warning(small_monipar):
    with pytest.warns(UserWarning, match="remote group has 2 people and 4 visits, not 15 and 72"):
        load_monipar(small_monipar)


@pytest.mark.parametrize(
    ("name", "n_rows"), [(SIGNALS[0], 8), (LABELS[0], 12), ("MONIPAR SUBJECTS DATA.xlsx", 12)]
)
def test_an_absent_file_is_named_and_a_damaged_one_refused(small_monipar, name, n_rows):
    content = (small_monipar / name).read_bytes()
    for damaged in (content[: len(content) // 2], b"<html>Not found</html>", b""):
        (small_monipar / name).write_bytes(damaged)
        with pytest.raises(ValueError, match=f"{name}.*Download it again"):
            load_monipar(small_monipar)
    (small_monipar / name).unlink()
    with pytest.warns(UserWarning, match=f"lacks .'{name}'"):
        assert len(load_monipar(small_monipar).data) == n_rows


@pytest.mark.parametrize(
    ("where", "change", "message"),
    [
        (SIGNALS, np.transpose, r"not \(n_samples, 5\)"),
        (SIGNALS, lambda cell: cell * [0.1, 1, 1, 1, 1], "not about 20"),
        (SIGNALS, lambda cell: cell * [0.001, 1, 1, 1, 1], "not about 20"),
        (SIGNALS, lambda cell: cell * [1, 1, 1, 1, 2], "exercise from 0 to 8"),
        (LABELS, lambda cell: cell[1:], "1267 labels of tremor for 1268 samples"),
        (LABELS, lambda cell: cell * 9, "not all among"),
    ],
)
def test_a_visit_of_another_layout_is_refused(small_monipar, where, change, message):
    change_first_cell(small_monipar, *where, change)
    with pytest.raises(ValueError, match=f"REMOTE_1 week 1.*{message}"):
        load_monipar(small_monipar)


def test_a_folder_without_monipar(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"MONIPAR_PD_SUPERVISED\.mat"):
        load_monipar(tmp_path)
