"""The second promise: what a release saved opens, whole, and gives what it gave then.

In ``saved/``, ``format2/`` is what save.py wrote with the code of commit f2136de, and ``format3/``
with that of 13698db. The files with ``format1`` in their names, the data and the pipelines are from
commit 25018ca, except for the pipelines ``action``, ``late_fusion`` and ``ordinal``, which that
commit did not have.
"""

import copy
import pickle
import runpy
from importlib import import_module
from pathlib import Path

import joblib
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import sktremor
from sktremor import BandpassFilter, TremorFeatures, Windower, assess, cli, read_recording
from sktremor._utils.moved import MOVED

HERE = Path(__file__).parent
SAVED = HERE / "saved"
FORMAT2, FORMAT3 = SAVED / "format2", SAVED / "format3"
ADDRESSES = (HERE / "addresses.txt").read_text().split()
OUTPUTS_OF_FORMAT1 = joblib.load(SAVED / "outputs_format1.joblib")
outputs = runpy.run_path(str(HERE / "save.py"))["outputs"]
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore:.*(pass band|saved)"),
]


later_formats = pytest.mark.parametrize("folder", [FORMAT2, FORMAT3], ids="23")


def pipelines_in(*folders):
    paths = [path for folder in folders for path in sorted(folder.glob("pipeline_*.joblib"))]
    assert len(paths) > 10 * len(folders)
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(SAVED)))


def assert_gives(model, X, expected):
    given = outputs(model, X)
    # The rules are corrected from release to release, which moves their margins a little.
    by_rules = getattr(model[-1], "detector", "none") is None
    for name, values in expected.items():
        if by_rules and name.endswith("_probability"):
            assert_allclose(given[name], values, atol=0.05, err_msg=name)
        elif values.dtype.kind == "f":
            assert_allclose(given[name], values, rtol=1e-4, atol=1e-5, err_msg=name)
        else:
            assert_array_equal(given[name], values, err_msg=name)


@pytest.fixture(scope="module")
def data():
    return joblib.load(FORMAT2 / "data.joblib")


def test_every_address_that_a_saved_file_may_name_leads_somewhere():
    def is_lost(address):
        module, _, name = address.rpartition(".")
        try:
            return not callable(getattr(import_module(module), name))
        except (ImportError, AttributeError):
            return True

    assert list(filter(is_lost, ADDRESSES)) == [], "add these to sktremor/_utils/moved.py"
    assert is_lost("sktremor.evaluation._metrics.never_was")
    for homes in MOVED.values():
        for home in homes:
            assert import_module(f"sktremor.{home}").__file__


def test_todays_addresses_are_recorded():
    current = runpy.run_path(str(HERE / "record.py"))["current_addresses"]()
    assert current <= set(ADDRESSES), "run python tests/promises/record.py"


def test_data_of_format_1_open():
    data = joblib.load(SAVED / "data.joblib")
    assert_array_equal(data["windows"][0].values, Windower().transform(data["X"])[0].values)
    assert_array_equal(data["y"][0].label("rest", [0], [10]), [1])


@later_formats
def test_data_of_later_formats_open(folder):
    data = joblib.load(folder / "data.joblib")
    X, with_gap = data["X"], data["with_gap"]
    assert_array_equal(data["y"][0].label("rest", [0], [10]), [1])
    assert_array_equal(with_gap.runs, [(0, 0), (500, 60)])
    assert (str(with_gap.start_time), with_gap.notes) == ("2024-03-01 09:00:00+01:00", ("a",))

    filtered = BandpassFilter().transform(X[:1])
    assert_allclose(data["filtered"][0].data, filtered[0].data, atol=1e-9)
    assert_allclose(data["windows"][0].values, Windower().transform(filtered)[0].values, atol=1e-9)
    assert Windower().transform(data["filtered_array"])[0].fs == 50
    features = make_pipeline(Windower(), TremorFeatures(pool=None)).transform(X)
    assert_allclose(data["features"][0].values, features[0].values, rtol=1e-6)
    assessor = sktremor.RestTremorAssessor()
    assert_allclose(assessor.predict(data["windows"]), [(133.22, 31.25)], atol=0.01)


@later_formats
def test_recordings_that_were_left_on_disk_open(folder):
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, path):
            return folder / path

    with (folder / "lazy.pickle").open("rb") as file:
        lazy = Unpickler(file).load()
    recordings = [read_recording(folder / "study/watch.csv.gz")]
    filtered = BandpassFilter().transform(recordings)
    assert_array_equal(lazy["recordings"][0].data, recordings[0].data)
    assert_allclose(lazy["filtered"][0].data, filtered[0].data, atol=1e-5)
    assert_allclose(lazy["windows"][0].values, Windower().transform(filtered)[0].values, atol=1e-5)
    pd.testing.assert_frame_equal(assess(lazy["recordings"]), assess(recordings), rtol=1e-4)


@pipelines_in(SAVED)
def test_a_pipeline_loads_and_predicts_the_same(path):
    saved, X = joblib.load(path), joblib.load(SAVED / "data.joblib")["X"]
    model = saved["model"]
    predict = model.predict_proba if hasattr(model, "predict_proba") else model.predict
    assert_allclose(predict(X), saved["answers"], 1e-4, 1e-5)
    assert clone(model).get_params().keys() == model.get_params().keys()


@pytest.mark.parametrize("name", OUTPUTS_OF_FORMAT1)
def test_a_pipeline_of_format_1_gives_all_that_it_gave(name, data):
    expected = OUTPUTS_OF_FORMAT1[name]
    model = joblib.load(SAVED / f"{name}.joblib")["model"]
    if "transform.updrs_3_17" in expected:
        model[-1].set_params(cut_points="fingertip", min_constancy=0, min_seconds=0)
    assert_gives(model, data["X"], expected)


@pipelines_in(FORMAT2, FORMAT3)
def test_a_pipeline_of_a_later_format_gives_all_that_it_gave(path):
    saved, data = joblib.load(path), joblib.load(path.parent / "data.joblib")
    for model in (saved["model"], pickle.loads(pickle.dumps(saved["model"]))):
        assert_gives(model, data["X"], saved["outputs"])
    assert clone(model).get_params().keys() == model.get_params().keys()


@pytest.mark.parametrize("name", ["network", "rules"])
@later_formats
def test_the_saved_detectors_find_tremor_in_the_patient_alone(folder, name):
    grades = joblib.load(folder / f"pipeline_{name}.joblib")["outputs"]["transform.updrs_3_17"]
    assert_array_equal(grades, [4, 0, 0])


@pytest.mark.parametrize(
    "folder", [SAVED / "command_format1", FORMAT2 / "command", FORMAT3 / "command"], ids="123"
)
def test_the_commands_tables_keep_their_columns_in_place(folder, tmp_path):
    cli.main(["assess", str(FORMAT2 / "study"), "--out", str(tmp_path)])
    for name in ("summary.csv", "daily.csv", "hourly.csv"):
        before, now = pd.read_csv(folder / name), pd.read_csv(tmp_path / name)
        assert list(now.columns[: before.shape[1]]) == list(before.columns)
        measures = ["rest_seconds", "constancy_pct", "amplitude_db", "frequency_hz"]
        assert_allclose(now[measures], before[measures], rtol=1e-4)


@pytest.fixture(
    scope="module",
    params=[
        SAVED / "results_format1.joblib",
        FORMAT2 / "results.joblib",
        FORMAT3 / "results.joblib",
    ],
    ids="123",
)
def saved(request):
    pytest.importorskip("pandas", "3.0", "pandas 3 wrote these tables, and 2 cannot open them")
    return joblib.load(request.param)


def test_evaluations_open_whole(saved):
    evaluations = copy.copy(saved["results"])
    del evaluations["comparison"]
    assert {"binary", "classes", "ratings", "windows"} <= set(evaluations)
    for name, result in evaluations.items():
        assert_allclose(result.scores, saved["scores"][name])
        assert result.scores.index[0] in repr(result)
        assert result.predictions["subject"].nunique() == len(result.subjects) == 9
        assert len(result.folds) == result.predictions["fold"].nunique()
        assert list(result.rescore().scores.index) == list(result.scores.index)


def test_the_models_inside_an_evaluation_predict_the_same(saved):
    result, table = saved["results"]["binary"], saved["table"]
    tested = result.predictions.query("fold == 0")
    search = result.estimators[0]
    assert_array_equal(search.predict(table[tested["recording"]]), tested["y_pred"])


def test_a_comparison_opens_whole(saved):
    comparison = saved["results"]["comparison"]
    assert_allclose(comparison.scores, saved["scores"]["comparison"])
    assert list(comparison) == ["a", "b"]
    assert len(comparison["a"].predictions) == 18
    assert "accuracy" in repr(comparison)


def test_searches_scorers_and_windows_open(saved):
    table = saved["table"]
    for model, answers in saved["models"]:
        assert_allclose(model.predict_proba(table), answers)
        assert 0.5 < saved["scorers"]["recording"](model, table, model.predict(table)) <= 1
    assert len(saved["windows"]) == len(table)
    assert saved["windows"][0].values.shape[1] == len(saved["windows"][0].feature_names)
    assert saved["functions"][0] is sktremor.assess
    for model in saved["unfitted"]:
        assert clone(model).get_params().keys() == model.get_params().keys()
