import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from sktremor.datasets import make_cohort
from sktremor.models import SkorchLSTMRegressor
from sktremor.pipelines import HSSAYENI2019_SPACES, hssayeni2019

QUICK = {
    "xgboost": {"windowregressor__estimator__n_jobs": 1},
    "lstm": {"skorchlstmregressor__n_units": 16, "skorchlstmregressor__max_epochs": 25},
}


@pytest.fixture(scope="module")
def cohort():
    sensors = {"fs": 64, "sensors": "gyro", "locations": ["wrist", "ankle"], "activities": "rest"}
    return make_cohort(
        60, duration=20, diagnoses="PD", target="severity", random_state=0, **sensors
    )


def error_over_dummy(model, X, y):
    """Train on the first 40 people, and test on the other 20."""
    predicted = model.fit(X[:80], y[:80]).predict(X[80:])
    dummy = DummyRegressor().fit(X[:80], y[:80]).predict(X[80:])
    return mean_absolute_error(y[80:], predicted) / mean_absolute_error(y[80:], dummy)


@pytest.mark.parametrize("model", QUICK)
def test_learns_severity_but_not_shuffled_labels(model, cohort):
    pipeline = hssayeni2019(model, random_state=0).set_params(**QUICK[model])
    assert error_over_dummy(pipeline, cohort.data, cohort.target) < 0.7
    shuffled = np.random.default_rng(0).permutation(cohort.target.reshape(-1, 2)).ravel()
    assert error_over_dummy(pipeline, cohort.data, shuffled) > 0.9


def test_two_sensors_give_78_features_without_fitting(cohort):
    pipeline = hssayeni2019()
    assert type(pipeline) is Pipeline
    (windows,) = pipeline[:-1].transform(cohort.data[:1])
    assert windows.values.shape == (4, 78)
    np.testing.assert_allclose(windows.start, [0, 5, 10, 15])


def test_bare_arrays_and_pickles_give_the_same_scores(cohort):
    recordings, y = cohort.data[:8], cohort.target[:8]
    arrays = [row.data for row in recordings]
    expected = hssayeni2019(estimator=Ridge()).fit(recordings, y).predict(recordings)
    fitted = hssayeni2019(estimator=Ridge(), fs=64).fit(arrays, y)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(arrays), expected)


@pytest.mark.parametrize("model", HSSAYENI2019_SPACES)
def test_spaces_name_real_parameters(model):
    assert set(ParameterGrid(HSSAYENI2019_SPACES[model])[0]) <= set(
        hssayeni2019(model).get_params()
    )


def test_a_network_is_used_as_it_is():
    network = SkorchLSTMRegressor(n_units=8)
    assert hssayeni2019(estimator=network)[-1] is network


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "svm"}, "model must be one of"),
        ({"estimator": "lstm"}, "cannot stand in"),
        ({"model": "lstm", "estimator": Ridge()}, "cannot stand in"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        hssayeni2019(**arguments)


def test_with_percentiles_the_trees_see_one_row_for_each_recording(cohort):
    model = hssayeni2019(random_state=0).set_params(**QUICK["xgboost"])
    windows = model[:-1].transform(cohort.data[:3])
    model.set_params(hssayenifeatures__pool=("p10", "p25", "median", "p75", "p90"))
    expected = [np.percentile(row.values, [10, 25, 50, 75, 90], axis=0).ravel() for row in windows]
    assert_allclose(model[:-1].transform(cohort.data[:3]), expected, rtol=1e-5, atol=1e-7)
    assert error_over_dummy(model, cohort.data, cohort.target) < 0.7
