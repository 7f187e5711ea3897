"""What a release saved beside pipelines still opens."""

from importlib import import_module
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sktremor
from sktremor._utils.moved import MOVED

SAVED = Path(__file__).parent / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(scope="module")
def saved():
    pytest.importorskip("pandas", "3.0", "pandas 3 wrote these tables, and 2 cannot open them")
    return joblib.load(SAVED / "results_format1.joblib")


@pytest.mark.parametrize("name", ["binary", "classes", "ratings", "windows"])
def test_an_evaluation_opens_whole(saved, name):
    result = saved["results"][name]
    assert_allclose(result.scores, saved["scores"][name])
    assert result.scores.index[0] in repr(result)
    assert result.predictions["subject"].nunique() == len(result.subjects) == len(result.folds) == 9
    assert list(result.rescore().scores.index) == list(result.scores.index)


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


def test_every_old_address_leads_somewhere():
    for homes in MOVED.values():
        for home in homes:
            assert import_module(f"sktremor.{home}").__file__
    assert sktremor.models.SpectralTremorDetector is sktremor.SpectralTremorDetector
