"""Save what users store with a release: ``python tests/promises/save.py NEW_FOLDER``.

Run it once for a release, with that release's code. The data are simulated.
"""

import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import torch
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

import sktremor as sk
from sktremor import cli, evaluation, pipelines
from sktremor.datasets import load_folder, make_cohort


def outputs(model, X):
    """Return all that a fitted pipeline gives for X, as plain arrays by method and column."""
    given = {}
    for method in ("predict", "predict_proba", "decision_function", "transform"):
        if hasattr(model, method):
            given[method] = getattr(model, method)(X)
    if hasattr(model[-1], "band") or getattr(model[-2], "pool", "") is None:
        given["windows"] = sk.predict_windows(model, X)
    arrays = {}
    for method, result in given.items():
        if isinstance(result, pd.DataFrame):
            arrays |= {f"{method}.{name}": np.array(result[name].tolist()) for name in result}
        else:
            arrays[method] = np.array(result.tolist())
    return arrays


def small_pipelines(cohort):
    """Between them, these use every estimator of ours that can be part of a saved pipeline."""
    network = {"n_units": 4, "max_epochs": 3, "random_state": 0}
    spectra = [sk.Windower(), sk.FFTFeatures(combine="power", band=(0, 12), log=True, pool=None)]
    sets = [
        sk.HARFeatures,
        sk.MaFeatures,
        sk.MahadevanFeatures,
        sk.MFCCFeatures,
        sk.PADSFeatures,
        sk.TremorFeatures,
    ]
    scores = cohort.metadata["severity_score"]
    trained = sk.SkorchMultitaskCNN(filters=(8, 8), n_units=16, max_epochs=40, random_state=0)
    detector = make_pipeline(spectra[1], trained)
    module = torch.nn.Sequential(torch.nn.Linear(30, 3))
    bayes = make_pipeline(StandardScaler(), GaussianNB())
    cleaning = [sk.ChannelSelector("acc"), sk.L1TrendFilter(), sk.Cropper(), sk.WaveletDenoiser()]
    scaled = [sk.Resampler(25), sk.VectorMagnitude(), sk.SignalScaler(), sk.Windower()]
    return {
        "shallow": (
            [
                sk.BandpassFilter(0.5, 15),
                sk.Windower(5.0),
                sk.HssayeniFeatures(pool=None),
                sk.WindowClassifier(bayes),
            ],
            cohort.target,
        ),
        "network": (
            [sk.BandpassFilter(), sk.Windower(), sk.RestTremorAssessor(detector)],
            cohort.annotations,
        ),
        "rules": ([sk.BandpassFilter(), sk.Windower(), sk.RestTremorAssessor()], None),
        "trained_detector": (list(pipelines.rest_tremor(GaussianNB())), cohort.annotations),
        "feature_sets": (
            [
                *cleaning,
                sk.Windower(5.0),
                make_union(*(kind() for kind in sets)),
                StandardScaler(),
                Ridge(),
            ],
            scores,
        ),
        "examination": (
            [sk.ExaminationFeatures(), StandardScaler(), sk.BalancedKernelRidge()],
            cohort.target,
        ),
        "action": ([sk.BandpassFilter(0.5, 15), sk.Windower(), sk.ActionTremorAssessor()], None),
        "ordinal": (
            [
                sk.Windower(),
                sk.FunctionFeatures(np.std, kw_args={"axis": -1}),
                sk.OrdinalClassifier(),
            ],
            cohort.metadata["severity"],
        ),
        "late_fusion": (
            [
                sk.Windower(),
                sk.TremorFeatures(),
                StandardScaler(),
                sk.LateFusionClassifier(GaussianNB(), [0]),
            ],
            cohort.target,
        ),
        "regressor": ([*spectra, sk.WindowRegressor(Ridge())], scores),
        "naive_bayes": (
            [sk.Windower(5.0), sk.TremorFeatures(), sk.KernelDensityNB()],
            cohort.target,
        ),
        "balanced": (
            [*spectra, sk.WindowClassifier(GaussianNB(), balance=True)],
            cohort.target == "PD",
        ),
        "module": ([*spectra, sk.SkorchClassifier(module, max_epochs=3)], cohort.target),
        "cnn": ([*scaled, sk.SkorchCNN(filters=(4, 4), **network)], cohort.target),
        "spectral_cnn": (
            [*spectra, sk.SkorchSpectralCNN(filters=(4, 4), **network)],
            cohort.target,
        ),
        "lstm": ([*spectra, sk.SkorchLSTMRegressor(n_layers=1, **network)], scores),
        "lstm_fcn": (
            [sk.Windower(), sk.SkorchCALSTMFCN(filters=(4, 4, 4), n_layers=1, **network)],
            cohort.target,
        ),
    }


def results_and_searches():
    people = make_cohort(9, duration=20, activities="rest", random_state=0)
    front = [sk.Windower(5.0), sk.FFTFeatures(combine="power", band=(4, 6), log=True, pool=None)]
    windows = make_pipeline(*front).transform(people.data)
    table = make_pipeline(front[0], sk.TremorFeatures()).transform(people.data)
    is_pd, rating = people.target == "PD", people.metadata["severity_score"].to_numpy(float)
    linear = make_pipeline(StandardScaler(), LogisticRegression())
    grid = {"logisticregression__C": [0.1, 1.0]}
    options = {"groups": people.groups, "n_resamples": 20}
    every_metric = ["accuracy", "balanced_accuracy", "sensitivity", "specificity", "roc_auc"]
    scorers = {
        "window": evaluation.window_scorer("roc_auc", task="tremor"),
        "recording": evaluation.recording_scorer("balanced_accuracy"),
    }
    results = {
        "binary": evaluation.evaluate(
            GridSearchCV(linear, grid, cv=2),
            table,
            is_pd,
            scoring=[*every_metric, "f1", make_scorer(f1_score, average="macro")],
            return_estimator=True,
            **options,
        ),
        "classes": evaluation.evaluate(linear, table, people.target, **options),
        "ratings": evaluation.evaluate(Ridge(), table, rating, **options),
        "windows": evaluation.evaluate(
            sk.WindowClassifier(GaussianNB(), task="tremor"), windows, people.annotations, **options
        ),
        "boosted": evaluation.evaluate(
            XGBClassifier(n_estimators=3), table, people.target, cv=3, **options
        ),
        "comparison": evaluation.compare({"a": linear, "b": GaussianNB()}, table, is_pd, **options),
    }
    searches = [
        search(
            linear,
            grid,
            n_iter=2,
            cv=StratifiedGroupKFold(3),
            random_state=0,
            scoring=scorers["recording"],
        )
        for search in (evaluation.EvolutionSearchCV, evaluation.BayesianSearchCV)
    ]
    models = [
        *(search.fit(table, is_pd, groups=people.groups) for search in searches),
        make_pipeline(sk.HoldoutSelector(DecisionTreeClassifier()), GaussianNB()).fit(table, is_pd),
    ]
    ready = ["diagnosis", "hssayeni2019", "ma2022", "rest_tremor", "rey_diaz2024", "sigcha2021"]
    return {
        "results": results,
        "scores": {name: result.scores.to_numpy() for name, result in results.items()},
        "scorers": scorers,
        "table": table,
        "models": [(model, model.predict_proba(table)) for model in models],
        "windows": windows,
        "functions": [sk.assess, sk.predict_windows, evaluation.evaluate, evaluation.dunn_test],
        "unfitted": [getattr(pipelines, name)() for name in (*ready, "yu2024")]
        + [sk.SpectralTremorDetector(threshold=0.1)],
    }


def kinds_of_data():
    """Return recordings, labels, and what steps make of them."""
    few = make_cohort(3, n_sessions=1, duration=20, activities="rest", random_state=1)
    X = [sk.Recording(row.data, row.fs, name=row.name) for row in few.data]
    start = pd.Timestamp("2024-03-01 09:00", tz="Europe/Madrid")
    with_gap = sk.Recording(X[0].data, 50, runs=[(0, 0), (500, 60)], start_time=start, notes=["a"])
    array = np.stack([row.data[:, :300] for row in X])
    return {
        "X": X,
        "y": few.annotations,
        "with_gap": with_gap,
        "filtered": sk.BandpassFilter().transform(X[:1]),
        "filtered_array": sk.BandpassFilter(fs=50).transform(array),
        "windows": make_pipeline(sk.BandpassFilter(), sk.Windower()).transform(X[:1]),
        "features": make_pipeline(sk.Windower(), sk.TremorFeatures(pool=None)).transform(X),
    }


def save_lazy_study(folder, X):
    """Save recordings that stay on disk, with their paths relative to the folder."""
    (folder / "study").mkdir()
    X[0].to_frame().round(4).to_csv(folder / "study/watch.csv.gz")
    (folder / "study/index.csv").write_text("file,subject\nwatch.csv.gz,a\n")
    recordings = load_folder(folder / "study", lazy=True).data
    filtered = sk.BandpassFilter().transform(recordings)
    windows = sk.Windower().transform(filtered)

    class Pickler(pickle.Pickler):
        def persistent_id(self, value):
            return value.relative_to(folder).as_posix() if isinstance(value, Path) else None

    with (folder / "lazy.pickle").open("wb") as file:
        Pickler(file).dump({"recordings": recordings, "filtered": filtered, "windows": windows})


def main(folder):
    folder.mkdir()  # a saved file is never written again
    data, cohort = kinds_of_data(), make_cohort(9, duration=30, random_state=0)
    joblib.dump(data, folder / "data.joblib", compress=3)
    for name, (steps, y) in small_pipelines(cohort).items():
        model = clone(make_pipeline(*steps)).fit(cohort.data, y)
        saved = {"model": model, "outputs": outputs(model, data["X"])}
        joblib.dump(saved, folder / f"pipeline_{name}.joblib", compress=3)
    joblib.dump(results_and_searches(), folder / "results.joblib", compress=3)
    save_lazy_study(folder, data["X"])
    cli.main(["assess", str(folder / "study"), "--out", str(folder / "command")])
    (folder / "command/report.html").unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
