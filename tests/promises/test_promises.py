import json
import runpy
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sktremor import Windower, assess

HERE = Path(__file__).parent
RECORD = runpy.run_path(str(HERE / "record.py"))
RECORDED = json.loads((HERE / "api.json").read_text())
PIPELINES = sorted((HERE / "saved").glob("pipeline_*.joblib"))


def test_the_interface_only_grows():
    assert RECORD["broken_promises"](RECORDED, RECORD["current_api"]()) == []


def test_all_of_the_interface_is_recorded():
    assert RECORD["current_api"]() == RECORDED, "run python tests/promises/record.py"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=1", "*c=2", "*d=3"], False),
        (["a", "b=1", "e=0", "*c=2"], False),
        (["a", "e=0", "b=1", "*c=2"], True),
        (["a", "b=2", "*c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "*c=2", "*d"], True),
        (None, True),
    ],
)
def test_the_guard_tells_growth_from_a_break(now, broken):
    assert bool(RECORD["broken_promises"]({"f": ["a", "b=1", "*c=2"]}, {"f": now})) == broken


@pytest.fixture(scope="module")
def data():
    return joblib.load(HERE / "saved/data.joblib")


def test_saved_data_load(data):
    assert {"pipeline_shallow", "pipeline_network"} <= {path.stem for path in PIPELINES}
    assert_array_equal(data["windows"][0].values, Windower().transform(data["X"])[0].values)
    assert_array_equal(data["y"][0].label("rest", [0], [10]), [1])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", PIPELINES, ids=lambda path: path.stem)
def test_a_saved_pipeline_loads_and_predicts_the_same(path, data):
    saved = joblib.load(path)
    assert_allclose(RECORD["answers"](saved["model"], data["X"]), saved["answers"], 1e-4, 1e-5)
    assert clone(saved["model"]).get_params().keys() == saved["model"].get_params().keys()


def test_the_columns_of_the_output_files_only_grow(data):
    promised = (
        "recording name period valid_hours rest_seconds tremor_seconds constancy_pct amplitude_db "
        "amplitude_median_db amplitude_p90_db frequency_hz displacement_cm rotation_deg "
        "updrs_3_17 updrs_3_18 notes"
    )
    assert set(promised.split()) <= set(assess(data["X"], by="day").columns)
