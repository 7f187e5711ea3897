"""Every public estimator: scikit-learn's common checks, and ours on signal-shaped data.

Run one estimator with ``pytest tests/test_common.py -k Name``. scikit-learn's checks give a few
numbers a row, so the steps that need signal get those stretched to three seconds of three axes at
50 Hz. ``ARGUMENTS`` holds small settings, and ``EXPECTED_FAILURES`` the checks that fail, and why.
"""

import inspect
import pickle
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator
from torch import nn

import sktremor
from sktremor import FFTFeatures, Recording, Windower, Windows
from sktremor.core import SignalStep, _inputs
from sktremor.datasets import make_cohort
from sktremor.features import FeatureStep

PACKAGES = ["core", "preprocessing", "features", "models", "assessment", "evaluation"]
ESTIMATORS = {
    name: member
    for module in (import_module(f"sktremor.{package}") for package in PACKAGES)
    for name, member in ((name, getattr(module, name)) for name in module.__all__)
    if inspect.isclass(member)
    and issubclass(member, BaseEstimator)
    and member not in (SignalStep, FeatureStep)
}


def linear_module(n_features, n_outputs):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_features, n_outputs))


SEARCH = {
    "param_grid": {"C": [0.1, 1]},
    "cv": 2,
    "n_iter": 2,
    "random_state": 0,
    "error_score": "raise",
}
NETWORK = {"n_units": 16, "max_epochs": 12, "learning_rate": 0.02, "random_state": 0}
CONVOLUTION = NETWORK | {"filters": (16, 16), "batch_size": 32}
ARGUMENTS = {
    "BayesianSearchCV": SEARCH | {"estimator": LogisticRegression()},
    "Cropper": {"start": 0.02},
    "EvolutionSearchCV": SEARCH | {"estimator": LogisticRegression()},
    "FunctionFeatures": {"func": np.std, "kw_args": {"axis": -1}},
    "HoldoutSelector": {"estimator": DecisionTreeClassifier(random_state=0), "random_state": 0},
    "LateFusionClassifier": {"estimator": LogisticRegression(), "covariates": [0], "C": 1.0},
    "Resampler": {"target_fs": 100},
    "SignalAugmenter": {"random_state": 0},
    "SkorchCALSTMFCN": CONVOLUTION | {"filters": (8, 8, 8), "n_layers": 1},
    "SkorchClassifier": {"module": linear_module, "learning_rate": 0.1}
    | {"max_epochs": 12, "random_state": 0},
    "SkorchCNN": CONVOLUTION,
    "SkorchLSTMRegressor": NETWORK | {"n_layers": 1, "batch_size": 32},
    "SkorchMultitaskCNN": CONVOLUTION,
    "SkorchMultitaskTCN": {"filters": (4, 4), "n_units": 8, "dilations": (1,), "batch_size": 4}
    | {"max_epochs": 2, "batches_per_epoch": 2, "random_state": 0},
    "SkorchSpectralCNN": CONVOLUTION,
    "WindowClassifier": {"estimator": LogisticRegression()},
    "WindowRegressor": {"estimator": Ridge()},
}
NOT_AN_ARRAY = "the output is a list of Windows, which the check takes for an array"
EXPECTED_FAILURES = {
    "Windower": dict.fromkeys(
        [
            "check_estimators_pickle",
            "check_fit_idempotent",
            "check_methods_sample_order_invariance",
            "check_methods_subset_invariance",
            "check_pipeline_consistency",
            "check_transformer_data_not_an_array",
            "check_transformer_general",
            "check_transformers_unfitted_stateless",
        ],
        NOT_AN_ARRAY,
    ),
} | {
    name: {"check_sample_weight_equivalence_on_dense_data": "repeated rows change the batches"}
    for name in ESTIMATORS
    if name.startswith("Skorch")
}
EXPECTED_FAILURES["SkorchMultitaskTCN"] |= dict.fromkeys(
    ["check_class_weight_classifiers", "check_classifiers_train"],
    "the stretched rows differ only at 0 and 25 Hz, which it does not read",
)
ON_SIGNALS = [
    name
    for name in ESTIMATORS
    if get_tags(ESTIMATORS[name](**ARGUMENTS.get(name, {}))).input_tags.three_d_array
]
WITH_OUTPUT = [name for name in ON_SIGNALS if name != "SignalAugmenter"]


def build(name):
    return ESTIMATORS[name](**ARGUMENTS.get(name, {}))


def test_every_top_level_estimator_is_discovered():
    exported = {name for name in sktremor.__all__ if hasattr(getattr(sktremor, name), "fit")}
    assert len(exported) > 25
    assert exported <= set(ESTIMATORS)
    assert len(ON_SIGNALS) > 25


@pytest.fixture
def stretched_rows(monkeypatch):
    """Repeat each row of a few numbers, once it has passed our checks, into 3 s of three axes."""
    check_stack = _inputs._check_stack

    def stretch(array, fs):
        stack, _ = check_stack(array, fs)
        return check_stack(np.stack([np.resize(row, (3, 151)) for row in stack]), fs)

    monkeypatch.setattr(_inputs, "_check_stack", stretch)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_scikit_learns_checks(name, request):
    estimator = build(name)
    if "fs" in estimator.get_params():
        estimator.set_params(fs=50)
        if not isinstance(estimator, SignalStep) or name == "Windower":
            request.getfixturevalue("stretched_rows")
    expected = EXPECTED_FAILURES.get(name, {})
    results = check_estimator(
        estimator, expected_failed_checks=expected, on_fail=None, on_skip=None
    )
    statuses = pd.DataFrame(results).set_index("check_name")
    failed = statuses[statuses["status"] == "failed"]
    assert {check: str(error)[:300] for check, error in failed["exception"].items()} == {}
    assert set(statuses.index[statuses["status"] == "xfail"]) == set(expected)
    assert (statuses["status"] == "passed").sum() >= 30


@pytest.fixture(scope="module")
def cohort():
    return make_cohort(
        4, duration=8, sensors=("acc", "gyro"), diagnoses=("PD", "HC"), random_state=0
    )


def prepare(estimator, recordings):
    if isinstance(estimator, SignalStep) or hasattr(estimator, "fit_resample"):
        return recordings
    windows = Windower(4.0).transform(recordings)
    return FFTFeatures(pool=None).transform(windows) if is_lstm(estimator) else windows


def is_lstm(estimator):
    return type(estimator).__name__ == "SkorchLSTMRegressor"


def fitted(name, cohort, recordings=None):
    estimator = build(name)
    y = cohort.metadata["severity_score"] if is_regressor(estimator) else cohort.target
    return estimator.fit(prepare(estimator, recordings or cohort.data), y)


def rows_of(estimator, recordings):
    """The estimator's answer for each recording, as an array."""
    method = next(m for m in ("transform", "predict_proba", "predict") if hasattr(estimator, m))
    output = getattr(estimator, method)(prepare(estimator, recordings))
    rows = output.to_numpy() if isinstance(output, pd.DataFrame) else output
    return [
        r.values if isinstance(r, Windows) else r.data if isinstance(r, Recording) else r
        for r in rows
    ]


def assert_same_rows(first, second, **tolerance):
    for one, other in zip(first, second, strict=True):
        assert_allclose(one, other, **{"rtol": 1e-5, "atol": 1e-6} | tolerance)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", WITH_OUTPUT)
class TestOnSignals:
    def test_rows_stay_apart_and_in_order(self, name, cohort):
        estimator = fitted(name, cohort)
        rows = rows_of(estimator, cohort.data)
        assert len(rows) == len(cohort.data)
        assert_same_rows(rows_of(estimator, cohort.data[::-1]), rows[::-1])
        assert_same_rows(rows_of(estimator, cohort.data[2:3]), rows[2:3])

    def test_pickle_refit_and_pandas_output_change_nothing(self, name, cohort):
        before = [recording.data.copy() for recording in cohort.data]
        estimator = fitted(name, cohort)
        rows = rows_of(estimator, cohort.data)
        assert_same_rows(rows_of(pickle.loads(pickle.dumps(estimator)), cohort.data), rows)
        with config_context(transform_output="pandas"):
            assert_same_rows(rows_of(fitted(name, cohort), cohort.data), rows)
        assert repr(clone(estimator)) == repr(build(name))
        for recording, data in zip(cohort.data, before, strict=True):
            assert_array_equal(recording.data, data)

    def test_a_flat_signal_gives_finite_output(self, name, cohort):
        channels = cohort.data[0].channels
        flat = [Recording(np.full((6, 400), level), 50, channels) for level in (0, 9.81)]
        rows = rows_of(fitted(name, cohort), flat)
        # A flat signal is a dead sensor, which has no constancy or amplitude.
        defined = slice(0, 3) if name.endswith("TremorAssessor") else ...
        assert all(np.isfinite(np.asarray(row)[defined]).all() for row in rows)

    def test_float32_is_kept(self, name, cohort):
        single = [Recording(r.data.astype(np.float32), 50, r.channels) for r in cohort.data]
        estimator = fitted(name, cohort, single)
        rows = rows_of(estimator, single)
        assert len(rows) == len(single)
        if isinstance(estimator, SignalStep | FeatureStep):
            assert {row.dtype for row in rows} == {np.dtype("float32")}

    def test_other_channels_than_at_fit_are_refused(self, name, cohort):
        recording = cohort.data[0]
        renamed = Recording(recording.data, 50, [f"mag_{index}" for index in range(6)], name="odd")
        with pytest.raises(ValueError, match=r"Recording 1 \(odd\).*channel"):
            rows_of(fitted(name, cohort), [recording, renamed])


@pytest.mark.parametrize("name", [n for n in ESTIMATORS if issubclass(ESTIMATORS[n], FeatureStep)])
def test_feature_names_are_unique_and_match_the_table(name, cohort):
    step = fitted(name, cohort)
    names = step.get_feature_names_out()
    assert len(set(names)) == len(names) == len(rows_of(step, cohort.data)[0])
