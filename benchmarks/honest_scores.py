"""Whether evaluate, compare and permutation_study tell the truth where it is known.

"chance" scores many kinds of model on simulated noise, and "real" on the features of real
recordings with random labels. "intervals" runs simulated studies of every design. Their true score
is that of the model trained on the whole study, on many new people. "permutation" counts how often
noise gets p <= 0.05.
"""

import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from _common import CACHE, parse_arguments, print_table
from _studies import DESIGNS, draw, least_squares, relative_width, run_setting
from joblib import Memory
from sklearn.base import is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sktremor import HARFeatures, WindowClassifier, Windower
from sktremor.datasets import load_folder
from sktremor.evaluation import evaluate, permutation_study

N_FEATURES = 5
MODELS = {
    "dummy classifier": DummyClassifier(),
    "logistic, C = 0.01": LogisticRegression(C=0.01),
    "logistic, no intercept": LogisticRegression(fit_intercept=False),
    "linear discriminant": LinearDiscriminantAnalysis(),
    "naive Bayes": GaussianNB(),
    "support vector classifier": SVC(),
    "5 neighbours, classifier": KNeighborsClassifier(),
    "tree, classifier": DecisionTreeClassifier(random_state=0),
    "dummy regressor": DummyRegressor(),
    "ridge, alpha = 100": Ridge(100),
    "ridge, no intercept": Ridge(fit_intercept=False),
    "RBF kernel ridge": KernelRidge(kernel="rbf", alpha=0.1),
    "support vector regressor": SVR(),
    "5 neighbours, regressor": KNeighborsRegressor(),
    "tree, regressor": DecisionTreeRegressor(random_state=0),
}
SPLITS = {"LeaveOneGroupOut": LeaveOneGroupOut(), "default": None, "cv=5": 5}
# The people in a study, and the share of --studies to run, since large ones are slow.
PEOPLE = {12: 1, 24: 1, 60: 1 / 3}
# The effect on the best feature, in its standard deviations: between classes, or over 2.5 grades.
SIGNALS = {"none": 0.0, "weak": 1.0, "strong": 2.5}
SETTING = ["design", "folds", "people", "signal"]


def score_on_noise(model, X, person, rng, cv=None):
    """Give each person a random class or rating, and return the AUC or the correlation."""
    n_people = person.max() + 1
    if is_classifier(model):
        y, metric = rng.permutation(np.arange(n_people) % 2), "roc_auc"
    else:
        y, metric = rng.integers(5, size=n_people).astype(float), "pearson_r"
    result = evaluate(model, X, y[person], person, cv, scoring=metric, n_resamples=0, verbose=False)
    return result.scores["score"].item()


def mean_and_error(scores):
    return f"{np.mean(scores):.2f} ± {np.std(scores, ddof=1) / np.sqrt(len(scores)):.2f}"


def chance(arguments):
    person, rows = np.arange(16), []
    for index, (name, model) in enumerate(MODELS.items()):
        row = {"model": name, "chance": 0.5 * is_classifier(model)}
        for split, cv in SPLITS.items():
            rng = np.random.default_rng(index)
            tables = rng.normal(size=(arguments.studies, len(person), N_FEATURES))
            row[split] = mean_and_error([score_on_noise(model, X, person, rng, cv) for X in tables])
        rows.append(row)
    print_table("AUC or r on simulated noise, 16 people: mean ± standard error", rows, 1)


def chance_of_windows(arguments):
    """Windows that owe nothing to their person are the worst case: only the lean is left."""
    rows = []
    for name in ("dummy classifier", "linear discriminant"):
        row, model = {"model": name}, WindowClassifier(MODELS[name])
        for split, cv in SPLITS.items():
            rng, scores = np.random.default_rng(0), []
            for _ in range(arguments.studies):
                study = draw(rng, DESIGNS["window labels"], 16, signal=0.0, personal=0.0)
                result = evaluate(
                    model, *study, cv, scoring="roc_auc", n_resamples=0, verbose=False
                )
                scores.append(result.scores["score"].item())
            row[split] = mean_and_error(scores)
        rows.append(row)
    print_table("AUC of window labels on simulated noise, 16 people: mean ± standard error", rows)


def real(arguments):
    if arguments.data_folder is None:
        print("\nGive --data-folder, or set SKTREMOR_DATA, for the table of real recordings.")
        return
    unm = load_folder(arguments.data_folder / "unm_rest")
    X = make_pipeline(Windower(), HARFeatures()).transform(unm.data)
    person, rows = np.unique(unm.groups, return_inverse=True)[1], []
    for index, (name, model) in enumerate(MODELS.items()):
        rng, scaled = np.random.default_rng(index), make_pipeline(StandardScaler(), model)
        scores = [score_on_noise(scaled, X, person, rng) for _ in range(arguments.studies)]
        rows.append({"model": name, "default": mean_and_error(scores)})
    print_table("AUC or r on UNM with random labels: mean ± standard error", rows)


def run_settings(arguments):
    run, tables = Memory(arguments.cache, verbose=0).cache(run_setting), []
    settings = product(DESIGNS, ("default", "cv=5"), PEOPLE, SIGNALS)
    for seed, (design, folds, n_people, signal) in enumerate(settings):
        n_studies = arguments.studies * PEOPLE[n_people]
        if DESIGNS[design].labels == "windows":  # these are slow too
            n_studies /= 2
        n_studies = max(1, round(n_studies))
        rows = run(seed, n_studies, DESIGNS[design], n_people, SIGNALS[signal], SPLITS[folds])
        tables.append(rows.assign(design=design, folds=folds, people=n_people, signal=signal))
    return pd.concat(tables, ignore_index=True)


def summarise(rows):
    settings = rows.groupby(SETTING)
    widths = rows.groupby([*SETTING, "metric"])[["score", "truth", "low", "high"]]
    null = rows.query("signal == 'none'")
    areas, correlations = (null[null["metric"] == name] for name in ("roc_auc", "pearson_r"))
    return {
        "AUC of noise": areas["score"].mean(),
        "r of noise": correlations["score"].mean(),
        "scores held (%)": settings["holds"].mean().mean(),
        "worst setting": settings["holds"].mean().min(),
        "differences held (%)": settings["difference_holds"].mean().mean(),
        "useless models separated (%)": null["separated"].mean(),
        "… by AUC or r": pd.concat([areas, correlations])["separated"].mean(),
        "median width, of that needed": widths.apply(relative_width).median(),
    }


def intervals(arguments):
    rows = run_settings(arguments)
    for by in (["design", "folds"], ["design"], ["folds"], ["people"]):
        parts = rows.groupby(by, sort=False)
        table = [dict(zip(by, key, strict=True)) | summarise(part) for key, part in parts]
        print_table(f"Simulated studies, by {' and '.join(by)}", table)
    print_table("All settings", [summarise(rows)])
    held = rows.groupby([*SETTING, "metric"])["holds"].agg(held="mean", intervals="size")
    print_table("The five worst single metrics", held.nsmallest(5, "held"), 0)


def permutation(arguments):
    rows, n_studies = [], max(1, arguments.studies // 3)
    for seed, (name, design) in enumerate(DESIGNS.items()):
        if design.labels == "windows":  # Annotations cannot be shuffled
            continue
        rng, row = np.random.default_rng(seed), {"design": name}
        options = {"scoring": design.metrics[0], "n_permutations": 19, "verbose": False}
        for folds in ("default", "cv=5"):
            studies = (draw(rng, design, 12, signal=0.0) for _ in range(n_studies))
            p_values = [
                permutation_study(least_squares(design), *study, SPLITS[folds], **options).p_value
                for study in studies
            ]
            row[folds] = 100 * np.mean(np.less_equal(p_values, 0.05))
        rows.append(row)
    table = pd.DataFrame(rows).set_index("design")
    print_table("Simulated noise that gets p <= 0.05 (%), 12 people", table, 1)
    print(f"\nOn average, {table.mean(axis=None):.1f}%.")


def main():
    parts = {
        part.__name__: part for part in (chance, chance_of_windows, real, intervals, permutation)
    }
    arguments = parse_arguments(
        __doc__,
        needs_data=False,
        parts=parts,
        data_folder={"type": Path, "default": os.environ.get("SKTREMOR_DATA")},
        studies={"type": int, "default": 30, "help": "for each setting"},
        cache=CACHE,
    )
    # These studies are meant to be weak and small, of which evaluate rightly warns.
    for message in ("Plain leave", "Rebalancing leaves", ".*nearly constant", ".*one value for"):
        warnings.filterwarnings("ignore", message)
    for name in arguments.only:
        parts[name](arguments)


if __name__ == "__main__":
    main()
