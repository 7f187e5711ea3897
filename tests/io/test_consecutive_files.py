"""Consecutive files of one sensor are one recording, and nothing else is joined."""

import gc
import re
from itertools import islice, pairwise

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import assess, read_recording
from sktremor._clock import LocalClock
from sktremor._samples import blocks
from sktremor.cli import main
from sktremor.datasets import load_folder
from sktremor.io import read_blocks
from sktremor.io._decoding import delimited
from sktremor.io._table_sensors import Rows

G = 9.80665
pytestmark = pytest.mark.filterwarnings("error")


def wrist(start="2024-06-01 10:00", seconds=60, fs=50, seed=0, jitter=0.0, gyro=False):
    """Return a simulated table in g: a 5 Hz tremor, with clock times."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    t[1:] += rng.uniform(0, jitter, len(t) - 1)
    values = rng.normal(0, 0.003, (len(t), 3)) + np.array([0.3, 0.3, 0.905])
    values[:, 0] += 0.05 * np.sin(2 * np.pi * 5 * t)
    table = pd.DataFrame(values, columns=["acc_x", "acc_y", "acc_z"])
    if gyro:
        table[[f"gyro_{axis} (deg/s)" for axis in "xyz"]] = rng.normal(0, 1, (len(t), 3))
    return table.assign(time=pd.Timestamp(start) + pd.to_timedelta(t, "s").round("us"))


@pytest.fixture
def save(tmp_path):
    def save(*tables, stem="part"):
        paths = [tmp_path / f"{stem}{number}.csv" for number in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            path.parent.mkdir(exist_ok=True)
            table.to_csv(path, index=False)
        return paths

    return save


@pytest.fixture
def small_pages(monkeypatch):
    for name, rows in {"FIRST_PAGE_ROWS": 2000, "PAGE_ROWS": 1500, "MARGIN_ROWS": 300}.items():
        monkeypatch.setattr(blocks, name, rows)


def assert_same(joined, whole):
    assert (joined.fs, joined.channels) == (whole.fs, whole.channels)
    assert joined.start_time == whole.start_time
    assert_allclose(joined.runs, whole.runs, atol=1e-6)
    assert_allclose(joined.data, whole.data, atol=1e-5)


def as_unix(table):
    return table.assign(time=table["time"].dt.as_unit("ms").astype("int64"))


@pytest.mark.parametrize("seed", range(12))
def test_a_file_cut_anywhere_and_shuffled_reads_as_the_whole(save, request, seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        request.getfixturevalue("small_pages")
    table = wrist(seconds=200, jitter=rng.choice([0, 0.004]), gyro=rng.random() < 0.5)
    table = table.drop(range(4000, 4700))
    table = as_unix(table) if rng.random() < 0.5 else table
    edges = [0, *np.sort(rng.choice(np.arange(300, 9000, 301), 5, replace=False)), len(table)]
    repeated = rng.choice([0, 1, 120])
    parts = [table.iloc[max(a - repeated, 0) : b] for a, b in pairwise(edges)]
    joined = read_recording(rng.permutation(save(*parts)).tolist())
    assert_same(joined, read_recording(*save(table, stem="whole")))
    assert any("overlap" in note for note in joined.notes) == bool(repeated)


def test_days_have_gaps_between_them(save):
    tables = [wrist(f"2024-06-0{day} 10:00", seed=day) for day in (3, 1, 2)]
    joined = read_recording(save(*tables))
    assert joined.runs.tolist() == [[0, 0], [3000, 86_400], [6000, 172_800]]
    assert joined.start_time == pd.Timestamp("2024-06-01 10:00")
    assert_allclose(joined.data.T / G, pd.concat([*tables[1:], tables[0]]).iloc[:, :3])


def test_each_hour_has_a_file_for_each_sensor(save):
    table = pd.concat([wrist(f"2024-06-01 1{hour}:00", gyro=True, seed=hour) for hour in range(3)])
    hours = [rows for _, rows in table.groupby(table["time"].dt.hour)]
    acc = save(*(rows.filter(regex="acc|time") for rows in hours), stem="acc")
    gyro = save(*(rows.filter(regex="gyro|time") for rows in hours), stem="gyro")
    assert_same(read_recording(gyro[::-1] + acc), read_recording(*save(table)))
    with pytest.raises(ValueError, match=r"differ in their sensors: acc0.csv \+ gyro0.*acc2.csv"):
        read_recording(acc + gyro[:2])
    assert read_recording(acc + gyro[:2], sensors="acc").duration == 180


def test_files_that_state_a_start_and_a_rate(tmp_path):
    values = wrist(seconds=30).iloc[:, :3].to_numpy().T
    paths = [tmp_path / f"{name}.edf" for name in "abc"]
    for path, part, start in zip(paths, np.hsplit(values, 3), (0, 10, 50), strict=True):
        signals = [
            edfio.EdfSignal(axis, 50, label=f"acc_{name}", physical_dimension="g")
            for axis, name in zip(part, "xyz", strict=True)
        ]
        edfio.Edf(signals, starttime=pd.Timestamp(f"10:00:{start:02}").time()).write(path)
    joined = read_recording(paths)
    assert joined.runs.tolist() == [[0, 0], [1000, 50]]
    assert_allclose(joined.data / G, values, atol=1e-5)


def test_files_in_other_units_and_a_last_one_too_short_to_show_its_unit(save):
    table = wrist()
    in_si = table.assign(**{name: G * table[name] for name in table.columns[:3]})
    joined = read_recording(save(table[:1000], in_si[1000:2995], in_si[2995:]))
    assert_allclose(joined.data.T, in_si.iloc[:, :3])


def test_a_file_may_begin_among_the_rows_of_one_stamp(save):
    table = wrist()
    table["time"] = table["time"].dt.floor("s")
    assert_same(read_recording(save(table[:1520], table[1520:])), read_recording(*save(table)))


def test_what_only_a_files_later_rows_show(save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 2**17)
    days = [wrist(f"2024-06-0{day} 23:59:10", gyro=True, seed=day) for day in (1, 3, 5, 7)]
    days[2]["time"] = days[2]["time"].dt.strftime("%d/%m/%Y %X.%f")
    days[3].iloc[:2500, 3:6] = np.nan
    with pytest.warns(UserWarning, match="50 s were dropped"):
        joined = read_recording(save(*days))
    assert joined.runs[:, 1].tolist() == [0, 172_800, 345_600, 518_450]


def test_one_stray_stamp_does_not_hide_the_later_files(save):
    first, second = wrist(), wrist("2024-06-01 11:00", seed=1)
    first.loc[2999, "time"] += pd.Timedelta(days=1)
    assert read_recording(save(first, second)).n_samples == 6000


def test_a_copy_is_dropped_with_a_note(save):
    table = wrist(seconds=200)
    joined = read_recording(save(table, table[2000:7000], table))
    assert_allclose(joined.data.T / G, table.iloc[:, :3])
    assert any("overlap" in note and "(300 s)" in note for note in joined.notes)


def test_a_long_overlap_of_other_values_is_warned_of(save):
    paths = save(wrist(seconds=300), wrist("2024-06-01 10:03", seconds=300, seed=1))
    with pytest.warns(UserWarning, match="other values for the same 120 s"):
        assert read_recording(paths).duration == 480


def test_an_empty_file_is_left_out_and_a_warning_names_its_files(save):
    paths = save(wrist(), wrist()[:0], wrist("2024-06-02"), wrist("2024-06-03"))
    paths[2].write_text(paths[2].read_text()[:-45])
    with pytest.warns(UserWarning, match="part") as caught:
        assert len(read_recording(paths).runs) == 3
    empty, truncated = (str(warning.message) for warning in caught)
    assert "Left out [part1.csv]" in empty
    assert "In [part2.csv]: " in truncated
    assert caught[0].filename == __file__


LATER = "2024-06-02 10:00"
SECONDS = np.arange(3000) / 50


@pytest.mark.parametrize(
    ("first", "second", "error"),
    [
        (wrist(), wrist(LATER, fs=100), "differ in rate.* 50 Hz in part0.csv.* 100 Hz in part1"),
        (wrist(), wrist(LATER, gyro=True), "differ in their sensors.*gyroscope.*sensors="),
        (
            wrist(),
            wrist(LATER).add_prefix("linear_").rename(columns={"linear_time": "time"}),
            "differ",
        ),
        (wrist(), wrist(seed=1), "other values for the same 60 s.*several recordings"),
        (wrist(seconds=20), wrist(seed=1), "several recordings"),
        (wrist().assign(subject="A"), wrist(LATER).assign(subject="B"), "subject is 'A' in part0"),
        (wrist().assign(time=SECONDS), wrist().assign(time=SECONDS), "no clock times"),
        (wrist().drop(columns="time"), wrist().drop(columns="time"), "no clock times"),
        (wrist(), wrist().assign(time=SECONDS), "part1.csv has none"),
        (wrist(), as_unix(wrist(LATER)), "have a zone.*timezone="),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_not_one_recording_is_refused(save, first, second, error):
    with pytest.raises(ValueError, match=error):
        read_recording(save(first, second), fs=None if "time" in first else 50)


def test_a_person_who_is_named_above_the_header(save):
    paths = save(wrist(), wrist(LATER), wrist("2024-06-03"))
    for path, person in zip(paths, ("P01", "P01", "P02"), strict=True):
        path.write_text(f"# Subject ID: {person}\n# Subject notes: {path.name}\n{path.read_text()}")
    assert read_recording(paths[:2]).duration == 120
    with pytest.raises(ValueError, match=r"'P01' in part0.csv and 'P02' in part2.csv"):
        read_recording(paths)


def test_stamps_that_run_on_without_a_clock(save):
    joined = read_recording(save(*(wrist().assign(time=SECONDS + lag) for lag in (500, 100))))
    assert joined.runs.tolist() == [[0, 0], [3000, 400]]
    assert re.findall(r"first stamp, which is (\d+) s", " ".join(joined.notes)) == ["100"]


@pytest.mark.parametrize(
    ("form", "timezone", "cuts"),
    [
        ("%Y-%m-%d %H:%M:%S.%f%z", None, (1, 2, 3)),
        ("%Y-%m-%d %H:%M:%S.%f", "Europe/Madrid", (1, 2, 3)),
        ("%Y-%m-%d %H:%M:%S.%f", None, (3,)),
    ],
    ids=["offsets", "zone", "within a file"],
)
def test_files_across_the_end_of_summer_time(save, form, timezone, cuts):
    starts = ["2024-10-27 00:00Z", "2024-10-27 00:58Z", "2024-10-27 01:00Z", "2024-10-27 05:00Z"]
    table = pd.concat([wrist(start, 120, seed=seed) for seed, start in enumerate(starts)])
    local = table["time"].dt.tz_convert("Europe/Madrid")
    table["time"] = local.dt.strftime(form)
    edges = [0, *(6000 * cut for cut in cuts), None]
    parts = [table.iloc[first:stop] for first, stop in pairwise(edges)]
    joined = read_recording(save(*parts), timezone=timezone)
    assert joined.runs.tolist() == [[0, 0], [6000, 3480], [18_000, 18_000]]
    shown = LocalClock(joined.start_time, joined.notes).shown(joined.times).round("ms")
    assert_array_equal(shown, local.dt.tz_localize(None))


@pytest.mark.parametrize(
    ("minutes", "listed"),
    [((-20, 20, 60, 100, 140), (0, 1, 2, 3, 4)), ((-20, 10, 40, 140), (3, 2, 1, 0))],
    ids=["in order", "shuffled, in summer time"],
)
def test_files_that_begin_at_other_minutes_of_the_repeated_hour(save, minutes, listed):
    starts = pd.Timestamp("2024-10-27 00:00Z") + pd.to_timedelta(minutes, "min")
    local = starts.tz_convert("Europe/Madrid").tz_localize(None)
    paths = save(*(wrist(start, 10, seed=seed) for seed, start in enumerate(local)))
    joined = read_recording([paths[at] for at in listed], timezone="Europe/Madrid")
    assert_allclose(joined.runs[:, 1], 60 * (np.array(minutes) - minutes[0]))


def test_stamps_with_offsets_are_not_moved_by_their_place_in_the_list(save):
    tables = [wrist(f"2024-10-27 00:{minute}Z", 70) for minute in (40, 10, 40)]
    joined = read_recording(save(*tables), timezone="Europe/Madrid")
    assert_allclose(joined.runs[:, 1], [0, 1800])


@pytest.fixture
def study(save, tmp_path):
    """Return a folder with eleven days of one person, and two of another."""
    for person, n_days in (("p1", 11), ("p2", 2)):
        days = [wrist(f"2024-06-{day + 1:02} 10:00", 20, seed=day) for day in range(n_days)]
        save(*days, stem=f"{person}/day")
    return tmp_path


@pytest.mark.parametrize("second", ["p2/day0.csv + p2/day1.csv", "p2\\day?.csv", "**/p2/*"])
def test_an_index_joins_by_plus_or_pattern(study, second, capsys):
    (study / "p1/.day3.csv").touch()
    (study / "index.csv").write_text(f"file,subject\np1/*.csv,one\n{second},two\n")
    for lazy in (False, True):
        assert [len(one.runs) for one in load_folder(study, lazy=lazy).data] == [11, 2]
    names = ["day0.csv + ... + day10.csv (11 files)", "day0.csv + day1.csv"]
    assert assess(study)["name"].tolist() == names
    assert main(["assess", str(study), "--by", "day"]) == 0
    assert capsys.readouterr().out.count(names[0]) == 11


def test_a_pattern_may_hold_a_plus(save, tmp_path):
    save(wrist(), wrist("2024-06-01 11:00"), stem="utc+1_")
    (tmp_path / "index.csv").write_text("file,subject\nutc+1_*.csv,one\n")
    assert len(load_folder(tmp_path).data[0].runs) == 2


def test_a_plus_may_join_more_files_than_one_name_could_hold(save, tmp_path):
    paths = save(*(wrist(f"2024-06-01 10:{minute}", 3) for minute in range(40)))
    cell = " + ".join(path.name for path in paths)
    (tmp_path / "index.csv").write_text(f"file,subject\n{cell},one\n")
    assert len(load_folder(tmp_path).data[0].runs) == 40


def test_a_pattern_takes_no_other_persons_file_nor_the_index(study):
    (study / "p2/index.csv").write_text("file,subject\n*.csv,two\n")
    assert load_folder(study / "p2").data[0].duration == 40
    (study / "index.csv").write_text("file,subject\np*/day*.csv,one\np2/day*.csv,two\n")
    with pytest.raises(ValueError, match=r"Rows 2 and 3 both name 'day0.csv'"):
        load_folder(study)
    (study / "index.csv").write_text("file,subject\np3/*.csv,three\n")
    with pytest.raises(FileNotFoundError, match=r"Row 2 names 'p3/\*.csv'"):
        load_folder(study)


def test_assess_joins_only_an_inner_list(study):
    days = sorted(study.glob("p2/*"))
    assert len(assess(days)) == len(assess(study / "p2")) == 2
    table = assess([days, days[0]])
    assert table["name"].tolist() == ["day0.csv + day1.csv", "day0.csv"]
    assert table["valid_hours"][0] == pytest.approx(2 * table["valid_hours"][1])
    with pytest.warns(UserWarning, match="Each file was assessed by itself"):
        assess(days, by="week")


def test_the_command_joins_by_folder_or_by_plus(study, capsys):
    def run(*arguments):
        assert main(["assess", *map(str, arguments)]) == 0
        printed, said = capsys.readouterr()
        return re.findall(r"day\d.*(?:csv|files\))", printed), said

    both = ["day0.csv + ... + day10.csv (11 files)", "day0.csv + day1.csv"]
    assert run(study, "--join")[0] == both
    assert run(*sorted(study.glob("*/*.csv")), "--join")[0] == both
    assert run(f"{study / 'p1/day5.csv'} + {study / 'p2/day0.csv'}")[0] == ["day5.csv + day0.csv"]
    names, said = run(study / "p2", "--by", "week")
    assert (names, "--join" in said) == (["day0.csv", "day1.csv"], True)


def test_only_a_few_files_are_in_memory_at_once(save, small_pages):
    paths = save(*(as_unix(wrist(f"2024-06-01 {hour}:00", 30)) for hour in range(20)))
    gc.collect()
    n_open = []
    for _ in islice(read_blocks(paths), 0, None, 6):
        n_open.append(sum(type(one) is Rows for one in gc.get_objects()))
    assert len(n_open) > 2
    assert max(n_open) <= 3
