"""Whether evaluate and compare tell the truth about studies in which it is known.

"chance" scores many kinds of model on simulated noise, and "real" scores them on the features of
real recordings with random labels. "intervals" counts how often a 95% interval holds the truth
in simulated studies: the score, on many new people, of the model trained on the whole study.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone, is_classifier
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

from sktremor import HARFeatures, Windower
from sktremor.datasets import load_folder
from sktremor.evaluation import compare, evaluate, recording_scorer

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
    splits, person = (
        {"LeaveOneGroupOut": LeaveOneGroupOut(), "default": None, "cv=5": 5},
        np.arange(16),
    )
    rows = []
    for index, (name, model) in enumerate(MODELS.items()):
        row = {"model": name, "chance": 0.5 * is_classifier(model)}
        for split, cv in splits.items():
            rng = np.random.default_rng(index)
            tables = (
                rng.normal(size=(len(person), N_FEATURES)) for _ in range(arguments.studies // 2)
            )
            row[split] = mean_and_error([score_on_noise(model, X, person, rng, cv) for X in tables])
        rows.append(row)
    print_table("AUC or r on simulated noise, 16 people: mean ± standard error", rows, 1)


def real(arguments):
    if arguments.data_folder is None:
        print("\nGive --data-folder, or set SKTREMOR_DATA, for the table of real recordings.")
        return
    unm = load_folder(arguments.data_folder / "unm_rest")
    X = make_pipeline(Windower(), HARFeatures()).transform(unm.data)
    person, rows = np.unique(unm.groups, return_inverse=True)[1], []
    for index, (name, model) in enumerate(MODELS.items()):
        rng, scaled = np.random.default_rng(index), make_pipeline(StandardScaler(), model)
        scores = [score_on_noise(scaled, X, person, rng) for _ in range(arguments.studies // 2)]
        rows.append({"model": name, "default": mean_and_error(scores)})
    print_table("AUC or r on UNM with random labels: mean ± standard error", rows)


class NearestMean(ClassifierMixin, BaseEstimator):
    """A linear classifier without input checks, which would take most of the time."""

    def __init__(self, first_feature=0):
        self.first_feature = first_feature

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.array([X[y == label].mean(axis=0) for label in self.classes_])
        return self

    def predict_proba(self, X):
        squares = (X[:, None] - self.means_)[..., self.first_feature :] ** 2
        likelihood = np.exp(-squares.sum(axis=2) / 2)
        return likelihood / likelihood.sum(axis=1, keepdims=True)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class QuickRidge(RegressorMixin, BaseEstimator):
    """Ridge regression, likewise."""

    def __init__(self, first_feature=0):
        self.first_feature = first_feature

    def fit(self, X, y):
        centred = (X - X.mean(axis=0)) * (np.arange(N_FEATURES) >= self.first_feature)
        self.coef_ = np.linalg.solve(centred.T @ centred + np.eye(N_FEATURES), centred.T @ y)
        self.intercept_ = y.mean() - X.mean(axis=0) @ self.coef_
        return self

    def predict(self, X):
        return X @ self.coef_ + self.intercept_


# The model, the number of classes, each person's rows, and whether their labels vary.
STUDIES = {
    "two classes": (NearestMean(), 2, 1, False),
    "ratings, classifier": (NearestMean(), 5, 1, False),
    "ratings, regressor": (QuickRidge(), 5, 1, False),
    "two classes, 50 rows each": (NearestMean(), 2, 50, False),
    "both classes in each person's 50 rows": (NearestMean(), 2, 50, True),
    "ratings that vary over 50 rows": (QuickRidge(), 5, 50, True),
}
# The distance between neighbouring classes, in standard deviations of the first feature.
SIGNALS = {"none": 0.0, "fair": 1.5, "strong": 3.0}
# The default for the small studies, and five folds for the largest.
SPLITS = {10: None, 20: None, 50: 5}
NEW_ROWS = 10_000


def draw(rng, n_people, n_classes, n_rows, varies, signal):
    """Return X, y and groups; with several rows, half of the variance is the person's."""
    groups = np.arange(n_people).repeat(n_rows)
    X = rng.normal(size=(n_people, N_FEATURES))[groups]
    if n_rows > 1:
        X = (X + rng.normal(size=X.shape)) / np.sqrt(2)
    if varies:
        y = rng.integers(n_classes, size=len(groups))
    else:
        y = rng.permutation(np.arange(n_people) % n_classes)[groups]
    X[:, :2] += signal * y[:, None] * [1, 0.5]
    return X, y, groups


def run_studies(kind, n_people, signal, n_studies):
    """Yield each study's comparison with a model that lacks the best feature, and the truth."""
    model, n_classes, n_rows, varies = STUDIES[kind]
    rng = np.random.default_rng([list(STUDIES).index(kind), n_people, round(10 * signal)])
    X_new, y_new, _ = draw(rng, NEW_ROWS, n_classes, 1, varies, signal)
    models = {"baseline": clone(model).set_params(first_feature=1), "model": model}
    for _ in range(n_studies):
        X, y, groups = draw(rng, n_people, n_classes, n_rows, varies, signal)
        metrics = main_metrics(model, n_classes)
        found = compare(models, X, y, groups, SPLITS[n_people], scoring=metrics, verbose=False)
        truth = {
            name: [true_score(metric, fitted, X_new, y_new) for metric in metrics]
            for name, fitted in ((name, clone(m).fit(X, y)) for name, m in models.items())
        }
        yield found, pd.DataFrame(truth, metrics)


def main_metrics(model, n_classes):
    if not is_classifier(model):
        return ["pearson_r", "mean_absolute_error", "root_mean_squared_error"]
    if n_classes == 2:
        return ["balanced_accuracy", "sensitivity", "roc_auc"]
    return ["accuracy", "quadratic_kappa", "mean_absolute_error"]


def true_score(metric, fitted, X, y):
    if metric.endswith("_error"):
        return -recording_scorer(f"neg_{metric}")(fitted, X, y)
    return recording_scorer(metric)(fitted, X, y)


def summarise(studies):
    """Return, by metric, how often the intervals hold the truth, and their relative width."""
    rows = pd.concat(
        found.scores.xs("model", level="model").join(truth) for found, truth in studies
    )
    gain = rows["model"] - rows["baseline"]
    by_metric = rows.assign(
        holds=100.0 * rows["model"].between(rows["low"], rows["high"]),
        paired=100.0 * gain.between(rows["difference_low"], rows["difference_high"]),
        width=rows["high"] - rows["low"],
        miss=rows["score"] - rows["model"],
    ).groupby("metric", sort=False)
    table = by_metric[["holds", "paired", "width"]].mean()
    spreads = 2 * 1.96 * by_metric[["score", "miss"]].std()
    return table.join(spreads.rdiv(table["width"], axis=0))


def print_cells(cells):
    cells = pd.concat(cells, names=["study", "people", "signal"])
    several = cells.loc[[kind for kind, study in STUDIES.items() if study[2] > 1]]
    for title, column, digits in [
        ("Intervals that hold the truth (%)", cells["holds"], 0),
        ("Paired intervals that hold the true difference (%)", cells["paired"], 0),
        ("Width, over the spread of the studies' scores", several["score"], 2),
        ("Width, over the spread of the scores about their truths", several["miss"], 2),
    ]:
        table = column.groupby(["study", "people", "signal"], sort=False).mean()
        table = table.unstack("signal", sort=False)
        print_table(f"{title}: mean of three metrics, by signal", table, digits)
        print(f"\nOf single metrics: {column.min():.{digits}f} to {column.max():.{digits}f}")


def intervals(arguments):
    print_cells(
        {
            (kind, n_people, name): summarise(
                run_studies(kind, n_people, signal, arguments.studies)
            )
            for kind in STUDIES
            for n_people in SPLITS
            for name, signal in SIGNALS.items()
        }
    )


def main():
    parts = {"chance": chance, "real": real, "intervals": intervals}
    arguments = parse_arguments(
        __doc__,
        needs_data=False,
        parts=parts,
        data_folder={"type": Path, "default": os.environ.get("SKTREMOR_DATA")},
        studies={"type": int, "default": 60, "help": "for each interval; half for chance"},
    )
    # These studies are meant to be weak and small, of which evaluate rightly warns.
    for message in ("Plain leave", "Rebalancing leaves", ".*nearly constant", ".*one value for"):
        warnings.filterwarnings("ignore", message)
    for name in arguments.only:
        parts[name](arguments)


if __name__ == "__main__":
    main()
