"""Four ways to build a pipeline, with stock scikit-learn; and the layout of the package."""

import ast
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from xgboost import XGBClassifier

import sktremor
from sktremor import (
    BandpassFilter,
    FFTFeatures,
    HssayeniFeatures,
    RestTremorAssessor,
    SkorchMultitaskCNN,
    WindowClassifier,
    Windower,
    predict_windows,
    window_scorer,
)
from sktremor.datasets import make_cohort

LAYERS = [
    "_utils",
    "_dsp",
    "_samples",
    "_clock",
    "_repair",
    "core",
    "io",
    "datasets",
    "preprocessing",
    "features",
    "models",
    "assessment",
    "evaluation",
    "pipelines",
    "plotting",
    "_command",
]


def remade(estimator):
    return pickle.loads(pickle.dumps(clone(estimator)))


@pytest.fixture(scope="module")
def people():
    cohort = make_cohort(6, duration=30, diagnoses=("PD", "HC"), activities="rest", random_state=0)
    assert len({recording.n_samples for recording in cohort.data}) > 1
    return cohort


@pytest.fixture(scope="module")
def patients():
    return make_cohort(4, duration=90, diagnoses="PD", random_state=0)


def test_pooled_features_then_any_classifier(people):
    pipe = make_pipeline(
        BandpassFilter(0.5, 15),
        Windower(5.0),
        HssayeniFeatures(),
        RandomForestClassifier(random_state=0),
    )
    result = cross_validate(
        remade(pipe),
        people.data,
        people.target,
        groups=people.groups,
        cv=LeaveOneGroupOut(),
        n_jobs=2,
    )
    assert result["test_score"].mean() > 0.8


def test_search_over_window_length_and_classifier(people):
    pipe = make_pipeline(
        BandpassFilter(0.5, 15),
        Windower(5.0),
        HssayeniFeatures(pool=None),
        WindowClassifier(XGBClassifier()),
    )
    grid = {
        "windower__length": [2.56, 5.0],
        "windowclassifier__estimator": [XGBClassifier(), SVC()],
    }
    search = GridSearchCV(remade(pipe), grid, cv=LeaveOneGroupOut(), n_jobs=2, error_score="raise")
    search.fit(people.data, people.target, groups=people.groups)
    assert search.best_score_ > 0.8
    table = predict_windows(pickle.loads(pickle.dumps(search)), people.data)
    assert_allclose(table["end"] - table["start"], search.best_params_["windower__length"])


def test_labels_that_change_within_a_recording(patients):
    pipe = make_pipeline(
        BandpassFilter(0.5, 10),
        Windower(2.56),
        FFTFeatures(combine="norm", pool=None),
        SkorchMultitaskCNN(max_epochs=15, random_state=0),
    )
    result = cross_validate(
        remade(pipe),
        patients.data,
        patients.annotations,
        groups=patients.groups,
        cv=LeaveOneGroupOut(),
        scoring=window_scorer("roc_auc", task="tremor"),
        n_jobs=2,
    )
    assert result["test_score"].mean() > 0.7


def test_amplitude_and_constancy_with_a_trained_detector(patients):
    network = SkorchMultitaskCNN(max_epochs=25, random_state=0)
    detector = make_pipeline(FFTFeatures(combine="norm", pool=None), network)
    pipe = make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor(detector))
    model = remade(pipe).fit(patients.data, patients.annotations)
    new = make_cohort(4, diagnoses="PD", random_state=1)
    table = pickle.loads(pickle.dumps(model)).transform(new.data)
    assert np.nanmedian(np.abs(table["amplitude_db"] - new.metadata["amplitude_db"])) < 2
    assert_allclose(model.predict(new.data), table[["amplitude_db", "constancy_pct"]])


def imported_packages(path, root):
    package = ["sktremor", *path.relative_to(root).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base = base + (node.module.split(".") if node.module else [])
            names = [[*base, alias.name] for alias in node.names]
        else:
            continue
        yield from names


def test_a_package_imports_only_from_those_above_it():
    root = Path(sktremor.__file__).parent
    assert {path.parent.name for path in root.glob("*/__init__.py")} == set(LAYERS)
    for depth, layer in enumerate(LAYERS):
        for path in (root / layer).rglob("*.py"):
            ours = {name[1] for name in imported_packages(path, root) if name[0] == "sktremor"}
            assert ours <= {*LAYERS[: depth + 1], "__version__"}, path


def test_no_package_reaches_into_the_private_modules_of_another():
    root = Path(sktremor.__file__).parent
    reaching = [
        (str(path.relative_to(root)), ".".join(name))
        for path in root.rglob("*.py")
        for name in imported_packages(path, root)
        if name[0] == "sktremor"
        and name[1] in LAYERS
        and name[1] != path.relative_to(root).parts[0]
        and any(part.startswith("_") for part in name[2:])
    ]
    assert reaching == []


def test_nothing_private_is_imported_from_other_libraries():
    root = Path(sktremor.__file__).parent
    for path in root.rglob("*.py"):
        for name in imported_packages(path, root):
            private = any(part.startswith("_") and not part.endswith("__") for part in name)
            assert name[0] == "sktremor" or not private, (path, name)


def test_import_leaves_the_heavy_libraries_alone():
    code = "import sys, sktremor, sktremor.datasets, sktremor.pipelines; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"torch", "matplotlib", "numba", "xgboost", "imblearn", "pywt"}
    assert "sktremor" in loaded.stdout.split()
    assert heavy.isdisjoint(loaded.stdout.split())


def test_no_class_derives_from_a_stock_pipeline():
    root = Path(sktremor.__file__).parent
    bases = {
        ast.unparse(base)
        for path in root.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
        for base in node.bases
    }
    assert "BaseEstimator" in bases
    assert bases.isdisjoint({"Pipeline", "FeatureUnion", "ColumnTransformer"})
