import csv
import gc
import inspect
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

from sktremor import Recording, __version__, read_recording
from sktremor._command import assess as assess_command
from sktremor._command.flags import with_flags
from sktremor._command.one_file import assess_entry
from sktremor._utils.messages import Message, Option
from sktremor.cli import _parser, main
from sktremor.io._write import write_atomically, write_csv
from sktremor.pipelines import rest_tremor

OUTPUTS = ["daily.csv", "hourly.csv", "report.html", "summary.csv"]


@pytest.fixture
def watch(tmp_path):
    wave = np.sin(2 * np.pi * 5 * np.arange(1500) / 50)
    noise = np.random.default_rng(0).normal(0, 0.01, (3, 1500))
    data = noise + np.array([wave, 0 * wave, 0 * wave + 9.81])
    (tmp_path / "in").mkdir()
    Recording(data, 50, start_time="2024-05-01 09:00").to_frame().to_csv(tmp_path / "in/watch.csv")
    return tmp_path / "in/watch.csv"


def test_prints_the_table_and_writes_the_report(watch, tmp_path, capsys):
    assert main(["assess", str(watch), "--out", str(tmp_path / "out")]) == 0
    assert re.search(r"watch.csv +29 +100.0 +11[67].\d +5.0 +0.20 +2 +4", capsys.readouterr().out)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == OUTPUTS
    for table in (tmp_path / "out").glob("*.csv"):
        assert pd.read_csv(table)["sktremor_version"].tolist() == [__version__]
    hourly = pd.read_csv(tmp_path / "out/hourly.csv")
    assert hourly["period"].tolist() == ["2024-05-01 09:00:00"]
    assert hourly["amplitude_db"][0] == pytest.approx(116.99, abs=0.1)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "not a medical device" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#reco"}


def test_bad_files_are_named_and_the_others_assessed(watch, tmp_path, capsys):
    (watch.parent / "empty.csv").touch()
    (watch.parent / "short.csv").write_text("".join(watch.read_text().splitlines(True)[:60]))
    assert main(["assess", str(watch.parent), "absent.csv", "--out", str(tmp_path / "out")]) == 1
    out, err = capsys.readouterr()
    errors = re.findall(r"error: (\S+):", err)
    assert [os.path.basename(path) for path in errors] == ["empty.csv", "short.csv", "absent.csv"]
    assert "watch.csv" in out
    assert "Traceback" not in err
    assert "empty.csv" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_earlier_report_survives_a_run_that_assesses_nothing(watch, tmp_path):
    main(["assess", str(watch), "--out", str(tmp_path / "out")])
    assert main(["assess", "absent.csv", "--out", str(tmp_path / "out")]) == 1
    assert len(pd.read_csv(tmp_path / "out/summary.csv")) == 1


def test_a_report_inside_the_folder_is_not_taken_for_recordings(watch):
    for _ in range(2):
        assert main(["assess", str(watch.parent), "--out", str(watch.parent / "out")]) == 0


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids these characters in names")
def test_names_stay_text(watch, tmp_path):
    name = "=1+1<b>&.csv"
    watch.rename(watch.with_name(name))
    (watch.parent / "index.csv").write_text(f"file,subject\n{name},007\n")
    assert main(["assess", str(watch.parent), "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "=1+1&lt;b&gt;&amp;.csv" in page
    with (tmp_path / "out/summary.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["subject"]) == (f"'{name}", "'007")


def test_the_version_keeps_its_place_when_columns_are_added(watch, tmp_path):
    assert main(["assess", str(watch), "--out", str(tmp_path)]) == 0
    tables = [pd.read_csv(tmp_path / f"{name}.csv") for name in ("summary", "hourly", "daily")]
    assert [table.columns.get_loc("sktremor_version") for table in tables] == [25, 25, 25]


def test_only_text_that_a_spreadsheet_would_change_is_guarded(tmp_path):
    changed, kept = (
        ["@a", "-x", " =1", "1e5", "2024-05-01", "TRUE", "'a"],
        ["007.csv", "P-01", "é", "e"],
    )
    write_csv(tmp_path / "t.csv", pd.DataFrame({"text": changed + kept, "number": -1.5}))
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["text"].tolist() == [f"'{text}" for text in changed] + kept
    assert (table["number"] == -1.5).all()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a.txt", "old")

    def disk_full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_files_of_one_name_are_told_apart(watch, tmp_path, capsys):
    shutil.copytree(watch.parent, tmp_path / "other")
    assert main(["assess", str(tmp_path), str(watch)]) == 0
    assert len(set(re.findall(r"\S+watch.csv", capsys.readouterr().out))) == 2


def test_model_and_daytime(watch, tmp_path, capsys):
    joblib.dump(
        rest_tremor().set_params(resttremorassessor__band=(6, 9)), tmp_path / "model.joblib"
    )
    assert main(["assess", str(watch), "--model", str(tmp_path / "model.joblib")]) == 0
    assert re.search(r"watch.csv +\d+ +(0.0|-) +-", capsys.readouterr().out)
    assert main(["assess", str(watch), "--daytime", "10", "22"]) == 0
    assert re.search(r"watch.csv +0 +- +-", capsys.readouterr().out)
    assert main(["assess", str(watch), "--model", str(watch)]) == 1
    assert "is not a saved model" in capsys.readouterr().err


def test_help_warns_of_pickles(capsys):
    with pytest.raises(SystemExit):
        main(["assess", "--help"])
    assert re.search(r"pickle.*only\s+trusted\s+files", capsys.readouterr().out, re.S)


def test_demo_scores_simulated_people_and_writes_the_report(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "epoch" not in err
    assert [float(auc) > 0.9 for auc in re.findall(r"windows: ([\d.]+)", out)] == [True, True]
    assert "simulated" in out
    assert "simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_real_rest_recordings(real_data, tmp_path):
    files = [real_data / "unm_rest" / f"{name}.csv.gz" for name in ("815_1", "891_1")]
    assert main(["assess", *map(str, files), "--out", str(tmp_path)]) == 0
    patient, control = pd.read_csv(tmp_path / "summary.csv")["constancy_pct"]
    assert patient > 50
    assert control < 2


@pytest.mark.parametrize("given", [".", "index.csv"])
def test_an_index_gives_rates_units_and_joined_files(tmp_path, given):
    time = np.arange(1500) / 50
    wave = pd.DataFrame({"x": np.sin(2 * np.pi * 5 * time), "y": 0.0, "z": 0.0})
    (wave / 9.80665).to_csv(tmp_path / "bare.csv", index=False)
    for name in ("acc", "gyro"):
        wave.assign(time=time).to_csv(tmp_path / f"{name}.csv", index=False)
    rows = ["bare.csv,007,50,g", "acc.csv + gyro.csv,8,,m/s^2;rad/s", "absent.csv,9,,"]
    (tmp_path / "index.csv").write_text("\n".join(["file,subject,fs,units", *rows]))
    assert main(["assess", str(tmp_path / given), "--out", str(tmp_path / "out")]) == 1
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert summary["name"].tolist() == ["bare.csv", "acc.csv + gyro.csv"]
    assert summary["subject"].tolist() == ["'007", "'8"]
    assert summary["amplitude_db"].tolist() == pytest.approx([116.99] * 2, abs=0.1)
    assert summary["rotation_deg"][1] == pytest.approx(np.degrees(2 / (2 * np.pi * 5)), rel=0.02)
    assert "absent.csv" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_remedies_name_flags_and_a_bad_option_is_told_once(watch, capsys):
    (watch.parent / "bare.csv").write_text("time,x,y,z\n0,0,0,0\n0.01,0,0,0\n0.02,0,0,0\n")
    assert main(["assess", str(watch.parent)]) == 1
    assert "Pass --units g, --units mg or --units m/s^2." in capsys.readouterr().err
    assert main(["assess", str(watch.parent), "--timezone", "Madrid"]) == 1
    assert capsys.readouterr().err.count("no time zone") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid such names")
def test_a_name_that_is_not_utf8(watch, tmp_path):
    watch.rename(watch.with_name(os.fsdecode(b"caf\xe9.csv")))
    assert main(["assess", str(watch.parent), "--out", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out/summary.csv")["name"].tolist() == [r"caf\xe9.csv"]


def run(*arguments):
    return main(["assess", *map(str, arguments)])


def modules_after(*arguments):
    code = "import sys\nfrom sktremor.cli import main\ntry: main()\nfinally: print(*sys.modules)"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_nothing_slow_is_imported_before_it_is_needed(watch):
    for arguments in (["--version"], ["--help"], ["assess", "--help"]):
        assert modules_after(*arguments).isdisjoint({"numpy", "pandas", "joblib", "tqdm"})
    loaded = modules_after("assess", watch)
    assert "sktremor.assessment" in loaded
    assert loaded.isdisjoint({"matplotlib", "jinja2", "numba", "torch", "sktremor.evaluation"})


def test_every_option_of_the_reader_is_a_flag():
    _, *options = inspect.signature(read_recording).parameters
    assert set(options) == set(assess_command.READER_OPTIONS)
    arguments = vars(_parser().parse_args(["assess", "file"]))
    assert {arguments[option] for option in options} == {None}


@pytest.mark.parametrize("columns", ["c,b,a", "3,2,1", "acc_x=c,acc_y=2,acc_z=a"])
def test_counts_in_unnamed_columns_are_read_by_flags(tmp_path, columns):
    wave = np.sin(2 * np.pi * 5 * np.arange(1500) / 50) / 9.80665
    noise = np.random.default_rng(0).normal(0, 1, (3, 1500))
    a, b, c = (512 + 256 * np.array([1 + 0 * wave, 0 * wave, wave]) + noise).round()
    table = pd.DataFrame({"time": 0, "a": a, "b": b, "c": c})
    table.to_csv(tmp_path / "log.txt", sep="\t", index=False)
    flags = ["--no-time", "--fs", "50", "--delimiter", "tab"]
    flags += ["--units", "g", "--scale", "acc=1/256", "--offset", "512"]
    assert run(tmp_path / "log.txt", "--columns", columns, *flags, "--out", tmp_path) == 0
    level = pd.read_csv(tmp_path / "summary.csv")["amplitude_db"][0]
    assert level == pytest.approx(116.99, abs=0.15)


@pytest.mark.parametrize(
    ("option", "typed"),
    [
        (Option("fs"), "--fs"),
        (Option("fs", 50), "--fs 50"),
        (Option("time", False), "--no-time"),
        (Option("time", "Time (s)"), '--time "Time (s)"'),
        (Option("time_unit", "ms"), "--time-unit ms"),
        (Option("columns", {"acc_x": "a", "acc_y": 2}), "--columns acc_x=a,acc_y=2"),
        (Option("columns", ["a b", "c"]), '--columns "a b,c"'),
        (Option("offset", -512), "--offset -512"),
        (Option("delimiter", "\t"), "--delimiter tab"),
        (Option("supervised", True), "--supervised"),
        (Option("daytime", (8, 22)), "--daytime 8 22"),
    ],
)
def test_remedies_are_worded_as_flags_that_mean_the_same(option, typed):
    assert with_flags(Message("Pass ", option, ".")) == f"Pass {typed}."
    if option.value is not ...:
        parsed = getattr(_parser().parse_args(["assess", "file", *shlex.split(typed)]), option.name)
        assert parsed == (list(option.value) if option.name == "daytime" else option.value)


def test_words_that_only_look_like_an_option_are_left_alone():
    assert with_flags("a time=3.csv has fs=50") == "a time=3.csv has fs=50"


def test_the_collector_rests_only_while_the_command_imports(watch):
    code = """import gc, sys
from sktremor.cli import main
passes = []
is_importing = lambda: "numpy" in sys.modules and not gc.get_freeze_count()
gc.callbacks.append(lambda phase, info: passes.append(is_importing()))
main()
print(any(passes), gc.isenabled(), gc.get_freeze_count() > 100_000)"""
    printed = subprocess.check_output([sys.executable, "-c", code, "assess", watch], text=True)
    assert printed.splitlines()[-1] == "False True True"
    frozen = gc.get_freeze_count()
    assert run(watch) == 0
    assert gc.get_freeze_count() <= frozen


def test_kinds_come_from_the_flag_or_the_index(watch, tmp_path, capsys):
    for name in ("held.csv", "moved.csv"):
        shutil.copy(watch, watch.with_name(name))
    rows = ["watch.csv,a,rest", "held.csv,b,", "moved.csv,a,kinetic"]
    watch.with_name("index.csv").write_text("\n".join(["file,subject,kind", *rows]))
    assert run(watch.parent, "--kind", "postural", "--out", tmp_path / "out") == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert summary["kind"].tolist() == ["rest", "postural", "kinetic"]
    assert (
        summary[["updrs_3_17", "updrs_3_15", "updrs_3_16"]]
        .fillna(0)
        .equals(pd.DataFrame(2 * np.eye(3), columns=["updrs_3_17", "updrs_3_15", "updrs_3_16"]))
    )
    out, err = capsys.readouterr()
    assert "updrs_3_15" in out
    assert err == ""  # and so no progress bar


def test_cut_points_and_a_row_for_a_failure(watch, tmp_path, capsys):
    watch.with_name("empty.csv").touch()
    flags = ["--cut-points", "0.01,0.02,0.03,0.04", "--errors", "nan", "--supervised"]
    assert run(watch.parent, *flags, "--out", tmp_path / "out") == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert summary["updrs_3_17"].fillna(-1).tolist() == [-1, 4]
    assert "empty" in summary["notes"][0]
    assert re.match(r"warning: .*empty.csv", capsys.readouterr().err)
    assert run(watch, "--cut-points", "3,2") == 1
    assert capsys.readouterr().err.count("error") == 1


def test_files_come_first_and_any_name_can_be_printed(watch, tmp_path, monkeypatch):
    watch.rename(watch.with_name("震え.csv"))
    watch.with_name("空.csv").touch()
    out = tmp_path / "報告"

    class Console(io.TextIOWrapper):
        def write(self, text):
            assert (out / "report.html").exists()
            return super().write(text)

    console = Console(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    assert run(watch.parent, "--out", out) == 1
    assert re.search(rb"u7a7a.csv.*u3048.csv.*Wrote", console.buffer.getvalue(), re.S)
    assert pd.read_csv(out / "summary.csv")["name"].tolist() == ["震え.csv"]


def test_processes_give_what_one_thread_gives(watch, capsys, monkeypatch):
    for index in range(4):
        shutil.copy(watch, watch.with_name(f"{index}.csv"))
    watch.with_name("zero.csv").touch()
    assert run(watch.parent, "--jobs", 1) == 1
    expected = capsys.readouterr()
    monkeypatch.setattr(assess_command, "_SECONDS_FOR_A_PROCESS", 1e-9)
    assert run(watch.parent, "--jobs", 2) == 1
    assert capsys.readouterr() == expected


def test_a_model_of_the_first_release_is_reported_and_keeps_its_kind(watch, tmp_path, capsys):
    saved = joblib.load(Path(__file__).parent / "promises/saved/pipeline_rules.joblib")
    joblib.dump(saved["model"], tmp_path / "model.joblib")
    assert run(watch, "--model", tmp_path / "model.joblib", "--out", tmp_path / "out") == 0
    assert pd.read_csv(tmp_path / "out/summary.csv")["updrs_3_18"].tolist() == [4]
    assert run(watch, "--model", tmp_path / "model.joblib", "--kind", "kinetic") == 1
    assert "the model measures rest tremor" in capsys.readouterr().err


def test_by_prints_and_writes_each_period(watch, tmp_path, capsys):
    assert run(watch, "--by", "15s", "--keep-sleep", "--out", watch.parent / "out") == 0
    assert len(re.findall(r"watch.csv +2024-05-01 09:00:(00|15)", capsys.readouterr().out)) == 2
    assert pd.read_csv(watch.parent / "out/periods.csv")["updrs_3_17"].tolist() == [2, 2]
    assert run(watch.parent, "--by", "week") == 0
    assert "pass --by day" in capsys.readouterr().err
    assert run(watch, "--by", "month") == 1
    assert "--by must be" in capsys.readouterr().err


def test_in_threads_each_warning_stays_with_its_file(watch):
    frame = pd.read_csv(watch)
    frame.assign(acc_z=5 * frame["acc_z"]).to_csv(watch.with_name("scaled.csv"), index=False)
    settings = assess_command._settle(_parser().parse_args(["assess", "file", "--units", "m/s^2"]))
    entries, _ = assess_command._find_entries([watch.parent], None)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda e: assess_entry(e, e.name, settings, None), entries * 8))
    assert warnings.filters == filters
    assert [bool(outcome.warnings) for outcome in outcomes] == [True, False] * 8
    assert all("scaled.csv" in text for outcome in outcomes for text in outcome.warnings)
