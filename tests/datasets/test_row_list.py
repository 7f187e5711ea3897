"""A study's ``data`` and ``annotations`` are cut as its ``target`` is, and stay lists."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import train_test_split

from sktremor import assess
from sktremor.datasets import add_tremor, load_folder, load_table, make_cohort

MASK = np.array([True, False, False, True, True, False])


@pytest.fixture(scope="module")
def cohort():
    return make_cohort(3, duration=30, activities="rest", random_state=0)


def assert_cut_by_a_mask(study):
    mask = pd.Series(study.groups != study.groups[0])
    assert 0 < mask.sum() < len(mask)
    for rows in (study.data, study.annotations):
        assert isinstance(rows, list)
        assert rows[mask] == [row for row, kept in zip(rows, mask, strict=True) if kept]


@pytest.mark.parametrize(
    "key",
    [
        MASK,
        MASK.tolist(),
        pd.Series(MASK, index=[5, 4, 3, 2, 1, 0]),
        pl.Series(MASK),
        np.zeros(6, dtype=bool),
        np.nonzero(MASK),
        [4, 0, 0, -1],
        [],
        pd.Index([3, 1]),
        range(1, 3),
        slice(None, None, -2),
    ],
    ids=lambda key: type(key).__name__,
)
def test_every_key_picks_the_rows_that_it_picks_of_an_array(cohort, key):
    names = np.array([recording.name for recording in cohort.data])
    assert [recording.name for recording in cohort.data[key]] == names[key].tolist()


@pytest.mark.parametrize("key", [MASK[:5], [6], [0.5], [[0, 1]], (0, 1), 6])
def test_a_key_that_does_not_fit_is_refused(cohort, key):
    with pytest.raises(IndexError):
        cohort.data[key]


def test_a_part_or_a_copy_can_be_cut_again(cohort):
    assert cohort.data[MASK][[2]] == cohort.data[2:][[2]] == [cohort.data[4]]
    for again in (pickle.loads(pickle.dumps(cohort)), copy.deepcopy(cohort)):
        assert_cut_by_a_mask(again)


def test_data_is_still_a_list(cohort):
    data, plain = copy.copy(cohort.data), list(cohort.data)
    assert data == plain
    assert repr(data) == repr(plain)
    assert data[np.int64(-1)] is data[np.array(5)] is plain[5]
    assert data + plain[:1] == [*plain, plain[0]]
    assert data[:2] * 2 == plain[:2] * 2
    assert pd.DataFrame({"recording": data})["recording"].tolist() == plain
    assert pd.DataFrame(data).shape == (6, 1)
    assert train_test_split(data, random_state=0) == train_test_split(plain, random_state=0)
    pd.testing.assert_frame_equal(assess(data[MASK]), assess([plain[0], plain[3], plain[4]]))
    data.append(data.pop(0))
    assert data == [*plain[1:], plain[0]]
    with pytest.raises(TypeError, match="list indices"):
        data["name"]


def test_simulated_people_and_added_tremor(cohort):
    assert_cut_by_a_mask(cohort)
    quiet = make_cohort(2, n_sessions=1, diagnoses="HC", activities="rest", random_state=0)
    donors = make_cohort(4, n_sessions=1, diagnoses="PD", activities="rest", random_state=0)
    assert_cut_by_a_mask(add_tremor(quiet.data, donors.data, 0))


def test_a_table():
    table = pd.DataFrame({"subject": np.repeat([7, 8], 100), "x": 0, "y": 0, "z": 1})
    table["tremor"] = table.index % 3 == 0
    assert_cut_by_a_mask(load_table(table, annotations="tremor", fs=50, units="g"))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_folder(cohort, tmp_path, lazy):
    for number in (0, 1):
        cohort.data[number].to_frame().to_csv(tmp_path / f"{number}.csv")
    (tmp_path / "labels.csv").write_text("start,end,label\n0,5,rest\n")
    index = "file,subject,annotations\n0.csv,a,labels.csv\n1.csv,b,labels.csv\n"
    (tmp_path / "index.csv").write_text(index)
    assert_cut_by_a_mask(load_folder(tmp_path, lazy=lazy))
