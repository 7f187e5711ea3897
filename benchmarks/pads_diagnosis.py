"""Diagnosis on PADS from movement alone: every pipeline on the same folds of people.

    python benchmarks/pads_diagnosis.py [data_folder] [--repeats 5] [--models NAME ...]

The networks are slow, so they run only when named: --models rey_diaz2024 yu2024 --repeats 1
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sktremor import ChannelSelector, pipelines
from sktremor.datasets import load_pads
from sktremor.evaluation import compare
from sktremor.features import PADSFeatures

PROBLEMS = {"PD/HC": ["PD", "HC"], "PD/DD": ["PD", "DD"], "PD/HC/DD": None}
BASELINE = "authors_svm"


def gaussian(first, second, width):
    # As SVC's own kernel, but through BLAS, which is far quicker on 4,092 features.
    return rbf_kernel(first, second, gamma=1 / (width * first.shape[1]))


def authors_svm():
    grid = {"C": [0.3, 1, 3, 10, 30], "kernel": [partial(gaussian, width=w) for w in (1, 10)]}
    search = GridSearchCV(SVC(class_weight="balanced"), grid, scoring="balanced_accuracy", cv=5)
    return make_pipeline(PADSFeatures(), StandardScaler(), search)


def authors_ridge():
    return make_pipeline(PADSFeatures(), *pipelines.diagnosis()[1:])


def diagnosis_acc():
    return make_pipeline(ChannelSelector("acc"), *pipelines.diagnosis())


def diagnosis_right():
    return make_pipeline(ChannelSelector("right_wrist"), *pipelines.diagnosis())


def ma2022():
    postures = ChannelSelector(["StretchHold", "HoldWeight"])
    return make_pipeline(postures, *pipelines.ma2022("rusboost", random_state=0))


def hssayeni2019():
    features = pipelines.hssayeni2019()[:-1]
    features.set_params(windower__overlap=0.5, hssayenifeatures__pool="mean")
    trees = HistGradientBoostingClassifier(
        max_iter=170,
        max_depth=5,
        max_features=0.3,
        max_bins=32,
        class_weight="balanced",
        random_state=0,
    )
    return make_pipeline(ChannelSelector("gyro"), *features, trees)


def rey_diaz2024():
    at_rest = ChannelSelector("RelaxedTask*")
    return make_pipeline(at_rest, *pipelines.rey_diaz2024(random_state=0))


def yu2024():
    return pipelines.yu2024(preprocessed=True, random_state=0)


QUICK = (
    authors_svm,
    authors_ridge,
    pipelines.diagnosis,
    diagnosis_acc,
    diagnosis_right,
    ma2022,
    hssayeni2019,
)
MODELS = {build.__name__: build for build in (*QUICK, rey_diaz2024, yu2024)}


def score_by_sex(predictions, metadata):
    """Return each sex's balanced accuracy, with an interval from resampling within classes."""
    right = (predictions["y_true"] == predictions["y_pred"]).groupby(predictions["subject"]).mean()
    people = metadata.join(right.rename("right"), on="subject")
    rows = {}
    for sex, own in people.groupby("sex"):
        classes = [part.to_numpy() for _, part in own.groupby("diagnosis")["right"]]
        low, high = stats.bootstrap(
            classes, mean_recall, method="percentile", random_state=0
        ).confidence_interval
        rows[f"{sex} (n={len(own)})"] = {"score": mean_recall(*classes), "low": low, "high": high}
    return pd.DataFrame.from_dict(rows, orient="index")


def mean_recall(*classes, axis=-1):
    return np.mean([right.mean(axis=axis) for right in classes], axis=0)


def time_fit(pads):
    start = time.process_time()
    pipelines.diagnosis().fit(pads.data, pads.target)
    return time.process_time() - start


def main(data_folder, names, repeats=5, seed=0, n_jobs=None):
    """Print every table in percent, and return each problem's comparison."""
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=seed)
    results = {}
    for problem, diagnoses in PROBLEMS.items():
        pads = load_pads(Path(data_folder) / "pads", diagnoses=diagnoses)
        models = {name: MODELS[name]() for name in dict.fromkeys([BASELINE, *names])}
        results[problem] = result = compare(
            models,
            pads.data,
            pads.target,
            pads.groups,
            folds,
            scoring=["balanced_accuracy", "accuracy"],
            n_jobs=n_jobs,
        )
        by_sex = {name: score_by_sex(result[name].predictions, pads.metadata) for name in result}
        print(f"\n{problem}: {len(pads.data)} people; differences are from {BASELINE}")
        print((100 * result.scores).round(1).to_string())
        print(f"\nBalanced accuracy by sex\n{(100 * pd.concat(by_sex)).round(1).to_string()}")
        if "diagnosis" in result:
            counts = result["diagnosis"].confusion_matrix
            shares = 100 * counts.div(counts.sum(axis=1), axis=0)
            print(f"\nHow diagnosis() labels each class\n{shares.round(1).to_string()}", flush=True)
    print(f"\ndiagnosis() fits on {len(pads.data)} people in {time_fit(pads):.1f} s of CPU")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data_folder", nargs="?", default=os.environ.get("SKTREMOR_DATA"))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS)[: len(QUICK)])
    parser.add_argument("--repeats", type=int, default=5, help="of the stratified 5-fold split")
    parser.add_argument("--seed", type=int, default=0, help="of the splits")
    parser.add_argument("--n-jobs", type=int, help="folds to run at once")
    arguments = parser.parse_args()
    if arguments.data_folder is None:
        parser.error("give the data folder, or set SKTREMOR_DATA")
    main(
        arguments.data_folder, arguments.models, arguments.repeats, arguments.seed, arguments.n_jobs
    )
