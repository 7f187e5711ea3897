"""Every option that a message names is taken by the call that gave it, and in that call's words."""

import ast
import inspect
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sktremor
from sktremor import Recording, assess, read_recording
from sktremor.cli import _parser, main
from sktremor.datasets import load_folder

SOURCE = Path(sktremor.__file__).parent
READING = ["_samples", "_clock", "_repair", "io"]
ASSESSING = ["core", "preprocessing", "assessment", "plotting/report"]
FLAGS = set(vars(_parser().parse_args(["assess", "file"]))) - {"command", "paths", "out", "jobs"}


def options_of(function):
    return set(inspect.signature(function).parameters)


def calls_of(name, node):
    calls = (one for one in ast.walk(node) if isinstance(one, ast.Call))
    return [call for call in calls if getattr(call.func, "id", "") == name]


def modules_in(packages):
    paths = [path for package in packages for path in sorted((SOURCE / package).rglob("*.py"))]
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def options_named_in(packages):
    calls = [call for tree in modules_in(packages).values() for call in calls_of("Option", tree)]
    return {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}


def options_in_plain_text(tree):
    """Return the flags that a module's strings spell as Python's arguments."""
    docstrings = [node for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    worded = [node.value for node in docstrings]
    worded += [node for call in calls_of("Advice", tree) for node in ast.walk(call)]
    texts = [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in worded
    ]
    return {name for text in texts for name in names_in(text)} & FLAGS - {"channels"}


def names_in(text):
    """Return the options that a text advises, but not those within another call that it spells."""
    return set(re.findall(r"(?<![\w-])([a-z_]+)=", re.sub(r"\w\(.*?(\)|$)", "", text)))


def test_each_option_in_the_source_is_taken_wherever_its_message_can_go():
    of_reading = options_named_in(READING)
    assert {"dayfirst", "encoding", "units"} < of_reading <= options_of(read_recording)
    assert of_reading | options_named_in(ASSESSING) <= options_of(assess) & FLAGS


def test_no_message_that_can_reach_the_command_names_an_option_in_plain_text():
    assert options_in_plain_text(ast.parse('raise ValueError(f"No {x} (time=).")')) == {"time"}
    found = {}
    for path, tree in modules_in(READING + ASSESSING + ["_command"]).items():
        # The command is given no tables, and the fs of core's messages is a step's own.
        if path.name != "frames.py":
            found[path] = options_in_plain_text(tree)
        if path.parent.name == "core":
            found[path] -= {"fs"}
    assert {name: options for name, options in found.items() if options} == {}


T = np.arange(1000) / 50
NOISE = np.random.default_rng(0).normal(0, 0.02, (1000, 3))
ACC = pd.DataFrame(NOISE + np.array([3, 3, 8.9]), columns=["acc_x", "acc_y", "acc_z"])
GYRO = ["gyro_x", "gyro_y", "gyro_z"]
CLOCK = pd.Timestamp("2024-03-01 10:00") + pd.to_timedelta(T, "s").round("ms")
TABLES = {
    "no rate": ACC,
    "counts": (ACC * 1671).round().assign(time=T),
    "in g": (ACC / 9.81).add_suffix(" (m/s^2)").assign(time=T),
    "ambiguous date": ACC.assign(time=CLOCK.strftime("%d/%m/%Y %X.%f")),
    "unclear ticks": ACC.assign(time=T * 1e12),
    "overlap": ACC.assign(time=CLOCK[:500].append(CLOCK[:500] + pd.Timedelta("1ms"))),
    "reset": ACC.assign(time=CLOCK[500:].append(CLOCK[:500] - pd.Timedelta("1h"))),
    "slow bursts": ACC.assign(time=T + np.arange(1000) // 25),
    "swapped": (ACC * 0 + NOISE).assign(**dict(zip(GYRO, ACC.T.to_numpy(), strict=True)), time=T),
    "no axes": ACC.set_axis(["first", "second", "third"], axis=1).assign(time=T),
    "short": ACC.assign(time=T)[:60],
    "a sensor stops": ACC.assign(**dict.fromkeys(GYRO, np.where(T < 9, T % 0.1, np.nan)), time=T),
}


def said_by(call):
    """Return the error, the warnings and the notes of a call."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = call()
            notes = list(result.notes if hasattr(result, "notes") else result.data[0].notes)
        except ValueError as error:
            notes = [str(error)]
    return " ".join([*notes, *(str(warning.message) for warning in caught)])


@pytest.mark.parametrize("case", TABLES)
def test_the_options_that_a_bad_input_is_advised_are_taken(case, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = TABLES[case]
    table.to_csv("a.csv", index=False)
    Path("index.csv").write_text("file,subject\na.csv,1\n")
    for_tables = options_of(Recording.from_frame)
    calls = [
        (lambda: assess("a.csv"), options_of(assess)),
        (lambda: read_recording("a.csv"), options_of(read_recording)),
        (lambda: load_folder("."), options_of(read_recording)),
        (lambda: Recording.from_frame(table), for_tables),
        (lambda: assess(table), for_tables | {"errors", "supervised"}),
    ]
    said = [said_by(call) for call, _ in calls]
    assert names_in(said[0]), said[0]
    for text, (_, taken) in zip(said, calls, strict=True):
        assert names_in(text) <= taken, text
    assert "time=False" not in said[-1]

    main(["assess", "a.csv"])
    printed = capsys.readouterr().err
    assert not names_in(re.sub(r"--\S+ \S+", "", printed)), printed
    assert "Windower" not in printed
    flags = re.findall(r"--(?:no-)?([a-z-]+)", printed)
    assert {flag.replace("-", "_") for flag in flags} <= FLAGS


def test_assess_follows_the_advice_on_a_file(tmp_path):
    counts = (ACC / 9.80665 * 2**20).set_axis(["a", "b", "c"], axis=1)
    counts.assign(when=CLOCK.strftime("%d/%m/%Y %X.%f")).to_csv(tmp_path / "a.csv", index=False)
    told = {"columns": ["a", "b", "c"], "time": "when", "dayfirst": True}
    found = assess(tmp_path / "a.csv", by="day", units="g", scale=2**-20, **told)
    assert found["period"].tolist() == [pd.Timestamp("2024-03-01")]
    assert_allclose(found["level_db"], assess(ACC, fs=50)["level_db"])


def test_assess_follows_the_advice_on_tables_and_arrays():
    expected, counts = assess(ACC, fs=50), ACC / 9.80665 * 2**20 + 5
    told = {"units": "g", "scale": 2**-20, "offset": 5}
    assert_frame_equal(assess(counts.assign(when=T), time="when", **told), expected)
    assert_frame_equal(assess(counts.to_numpy().T, fs=50, **told), expected)
    with pytest.raises(ValueError, match="dayfirst= is for files"):
        assess(ACC, fs=50, dayfirst=True)
    with pytest.raises(ValueError, match="Give scale= where it is made"):
        assess(Recording.from_frame(ACC, 50), scale=2)


def test_one_encoding_serves_an_index_and_only_the_recordings_that_need_it(tmp_path):
    text = ACC.add_suffix(" (m/s²)").assign(time=T).to_csv(index=False)
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    (tmp_path / "b.csv").write_text("# Запись\n" + text.replace("²", "^2"), encoding="cp1251")
    (tmp_path / "index.csv").write_text("file,subject\na.csv,Иван\nb.csv,Пётр\n", encoding="cp1251")
    with pytest.raises(ValueError, match="encoding='cp1251'"):
        assess(tmp_path)
    with warnings.catch_warnings(action="error"):
        assert len(assess(tmp_path, encoding="cp1251")) == 2
        assert load_folder(tmp_path, encoding="cp1251").groups.tolist() == ["Иван", "Пётр"]
