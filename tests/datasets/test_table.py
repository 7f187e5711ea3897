import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Annotations
from sktremor.datasets import load_table

pytestmark = pytest.mark.filterwarnings("error")

FS, N = 50, 200
AXES = ["acc_x", "acc_y", "acc_z"]
SIGNALS = np.random.default_rng(0).normal(0, 0.1, size=(4, 3, N)) + np.array([[0], [0], [9.81]])
SECONDS = np.arange(N) / FS
TABLE = pd.concat(
    [
        pd.DataFrame(signal.T, columns=AXES).assign(
            time=SECONDS,
            subject=f"s{row // 2}",
            recording=row % 2,
            label=["PD", "HC"][row // 2],
            age=60 + row // 2,
            tremor=(SECONDS >= 1) & (row + 1 > SECONDS),
            grade=(SECONDS // 2 * row).astype(int),
        )
        for row, signal in enumerate(SIGNALS)
    ],
    ignore_index=True,
)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        pl.from_pandas(TABLE),
        TABLE.sort_values("time", kind="stable"),
        TABLE.set_index(["subject", "recording", "time"]),
        TABLE.rename(columns={"subject": "Participant ID", "recording": "trial", "time": "t"}),
    ],
    ids=["plain", "polars", "interleaved", "indexed", "other names"],
)
def test_one_call_gives_data_target_and_groups(table):
    study = load_table(table)
    assert_allclose([row.data for row in study.data], SIGNALS)
    assert {(round(row.fs, 6), row.channels) for row in study.data} == {(FS, tuple(AXES))}
    assert study.target.tolist() == ["PD", "PD", "HC", "HC"]
    assert study.groups.tolist() == ["s0", "s0", "s1", "s1"]
    assert study.metadata["age"].tolist() == [60, 60, 61, 61]
    assert "annotations" not in study


@pytest.mark.parametrize(
    "clock",
    [
        lambda seconds: seconds,
        lambda seconds: seconds + 5000,
        lambda seconds: (1.7e12 + 1000 * seconds).round().astype(np.int64),
        lambda seconds: pd.Timestamp("2024-03-01", tz="CET") + pd.to_timedelta(seconds, "s"),
    ],
    ids=["seconds", "shifted", "unix ms", "datetimes"],
)
@pytest.mark.parametrize("gap", [False, True])
def test_labels_fall_on_their_own_samples_on_any_clock(clock, gap):
    table = TABLE.assign(time=clock(TABLE["time"]))
    if gap:
        table.loc[(TABLE["time"] < 0.2) | TABLE["time"].between(2.5, 3), AXES] = np.nan
    study = load_table(table, annotations=["tremor", "grade"])
    for recording, labels, (_, rows) in zip(
        study.data, study.annotations, table.dropna().groupby(["subject", "recording"]), strict=True
    ):
        assert_allclose(recording.data, rows[AXES].T, atol=1e-6)
        for task in labels.tasks:
            found = labels.label(task, recording.times, recording.times + 1 / FS)
            assert_array_equal(found, rows[task])


def test_a_label_that_changes_becomes_annotations():
    kinds = pd.Categorical(np.where(TABLE["time"] < 1, "none", "mild"), ["none", "mild"], True)
    table = TABLE.drop(columns="time").assign(label=pd.Series(kinds).mask(TABLE["time"] >= 3))
    study = load_table(table, fs=FS)
    spans, order = [(0, 1, "none"), (1, 3, "mild")], ["none", "mild"]
    expected = Annotations({"label": spans}, unknown=[(3, 4)], order={"label": order})
    assert study.target is None
    assert study.annotations == [expected] * 4


def test_covariates_and_an_ordered_target():
    labels = pd.Categorical(TABLE["label"], ["PD", "HC"], ordered=True)
    study = load_table(TABLE.assign(label=labels), as_frame=True)
    assert list(study.data.columns) == ["recording", "age"]
    assert_allclose(study.data["recording"][2].data, SIGNALS[2])
    assert list(study.target.categories) == ["PD", "HC"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="subject"), {}, "subject="),
        (TABLE, {"target": "tremor"}, "changes within a recording"),
        (TABLE, {"recording": "visit"}, "no column"),
        (TABLE.drop(columns="time"), {}, "Recording s0/0.*fs="),
        (TABLE.assign(subject=TABLE["subject"].mask(TABLE.index == 5)), {}, "missing cells"),
        (TABLE.assign(label=TABLE["label"].mask(TABLE.index >= 3 * N)), {}, "s1/1 has no 'label'"),
        (TABLE.rename(columns=dict(zip(AXES, "abc", strict=True))), {}, "channels="),
    ],
)
def test_faults_are_named(table, options, message):
    with pytest.raises(ValueError, match=message):
        load_table(table, **options)


def test_scattered_rows_without_time_stamps_are_reported():
    table = TABLE.sort_values("recording", kind="stable").drop(columns=["time", "recording"])
    with pytest.warns(UserWarning, match="several places"):
        load_table(table, fs=FS)
