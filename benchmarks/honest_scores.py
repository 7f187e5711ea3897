"""Whether evaluate and compare tell the truth about simulated studies, where it is known.

Each study draws people with five features, of which one may carry signal. "chance" scores
models on pure noise. "intervals" counts how often a 95% interval holds the truth: the score,
on many new people, of the model trained on the whole study.
"""

import warnings

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from tqdm import tqdm

from sktremor.evaluation import compare, evaluate, recording_scorer

N_FEATURES = 5
NEW_PEOPLE = 2000
# The distance between neighbouring classes, in standard deviations of a feature.
# Among many people, pure noise is the hard case for an interval.
SIGNALS = {10: (0.0, 1.5, 3.0), 20: (0.0, 1.5, 3.0), 50: (0.0,)}
# Leave-one-out for the small studies, and five folds for the largest.
SPLITS = {10: None, 20: None, 50: 5}


class NearestMean(ClassifierMixin, BaseEstimator):
    """A linear classifier without input checks, which would take most of the time."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.array([X[y == own].mean(axis=0) for own in self.classes_])
        return self

    def predict_proba(self, X):
        likelihood = np.exp(-((X[:, None] - self.means_) ** 2).sum(axis=2) / 2)
        return likelihood / likelihood.sum(axis=1, keepdims=True)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class QuickRidge(RegressorMixin, BaseEstimator):
    """Ridge regression, likewise."""

    def fit(self, X, y):
        centred = X - X.mean(axis=0)
        self.coef_ = np.linalg.solve(centred.T @ centred + np.eye(N_FEATURES), centred.T @ y)
        self.intercept_ = y.mean() - X.mean(axis=0) @ self.coef_
        return self

    def predict(self, X):
        return X @ self.coef_ + self.intercept_


# The model, its dummy, the number of classes, and each person's number of recordings.
STUDIES = {
    "two classes": (NearestMean(), DummyClassifier(), 2, 1),
    "two classes, 4 recordings each": (NearestMean(), DummyClassifier(), 2, 4),
    "ratings, classifier": (NearestMean(), DummyClassifier(), 5, 1),
    "ratings, regressor": (QuickRidge(), DummyRegressor(), 5, 1),
}


def draw(rng, n_people, n_classes, signal=0.0, n_recordings=1):
    """Return X, y and groups; with several recordings, half of the variance is the person's."""
    groups = np.arange(n_people).repeat(n_recordings)
    X = rng.normal(size=(n_people, N_FEATURES))[groups]
    if n_recordings > 1:
        X = (X + rng.normal(size=X.shape)) / np.sqrt(2)
    y = rng.permutation(np.arange(n_people) % n_classes)[groups]
    X[:, 0] += signal * y
    return X, y, groups


def chance(n_studies):
    models = {
        "dummy classifier": DummyClassifier(),
        "logistic, C = 0.01": LogisticRegression(C=0.01),
        "support vector machine": SVC(),
        "5 nearest neighbours": KNeighborsClassifier(),
        "dummy regressor": DummyRegressor(),
        "ridge, alpha = 100": Ridge(100),
    }
    rows = []
    for name, model in models.items():
        metric = "roc_auc" if isinstance(model, ClassifierMixin) else "pearson_r"
        plain, ours = [], []
        for seed in range(n_studies // 5):
            X, y, groups = draw(np.random.default_rng(seed), 20, 2 if metric == "roc_auc" else 5)
            plain.append(pool_plainly(model, X, y))
            result = evaluate(model, X, y, groups, scoring=metric, n_resamples=0, verbose=False)
            ours.append(result.scores["score"].item())
        rows.append(
            {"model": name, "metric": metric, "plain": np.mean(plain), "evaluate": np.mean(ours)}
        )
    print_table("Mean score on noise, leaving out one of 20 people", rows)


def pool_plainly(model, X, y):
    if isinstance(model, RegressorMixin):
        return np.corrcoef(y, cross_val_predict(model, X, y, cv=LeaveOneOut()))[0, 1]
    method = "decision_function" if isinstance(model, SVC) else "predict_proba"
    scores = cross_val_predict(model, X, y, cv=LeaveOneOut(), method=method)
    return roc_auc_score(y, scores if scores.ndim == 1 else scores[:, 1])


def run_studies(kind, n_people, signal, n_studies):
    """Return a row per study and metric: the interval, the truth, and any claim about a dummy."""
    model, dummy, n_classes, n_recordings = STUDIES[kind]
    rng = np.random.default_rng([list(STUDIES).index(kind), n_people, round(10 * signal)])
    X_new, y_new, _ = draw(rng, NEW_PEOPLE, n_classes, signal)
    tables = []
    for seed in range(n_studies):
        X, y, groups = draw(rng, n_people, n_classes, signal, n_recordings)
        models = {"model": model} if signal else {"dummy": dummy, "model": model}
        found = compare(models, X, y, groups, SPLITS[n_people], random_state=seed, verbose=False)
        table = found.scores.xs("model", level="model")
        model.fit(X, y)
        truth = [true_score(metric, model, X_new, y_new) for metric in table.index]
        tables.append(table.assign(truth=truth))
    return pd.concat(tables).reset_index().assign(study=kind, people=n_people, signal=signal)


def true_score(metric, fitted, X, y):
    if metric.endswith("_error"):
        return -recording_scorer(f"neg_{metric}")(fitted, X, y)
    return recording_scorer(metric)(fitted, X, y)


def intervals(n_studies):
    cells = [(kind, n, signal) for kind in STUDIES for n in SPLITS for signal in SIGNALS[n]]
    rows = pd.concat([run_studies(*cell, n_studies) for cell in tqdm(cells, unit="cell")])
    rows["holds"] = 100.0 * rows["truth"].between(rows["low"], rows["high"])
    by_cell = rows.groupby(["study", "metric", "people", "signal"], sort=False)["holds"].mean()
    worst = by_cell.groupby(["study", "metric", "people"], sort=False).min().unstack()
    print_table("Intervals that hold the truth (%), at the worst signal", worst, 1)
    print(f"\nOver all cells: {by_cell.mean():.1f}%")

    # On noise, only these metrics have the same true value for a model as for its dummy.
    equal = ["balanced_accuracy", "accuracy", "roc_auc", "pearson_r", "quadratic_kappa"]
    noise = rows[(rows["signal"] == 0) & rows["metric"].isin(equal)]
    noise = noise.assign(
        better=100.0 * (noise["difference_low"] > 0), worse=100.0 * (noise["difference_high"] < 0)
    )
    claims = noise.groupby(["study", "metric", "people"], sort=False)[["better", "worse"]].mean()
    claims["either"] = claims.sum(axis=1)
    summary = claims.groupby("people").agg(["mean", "max"])
    summary.columns = summary.columns.map(", ".join)
    print_table("Studies in which noise differs from a dummy (%)", summary, 1)


def main():
    parts = {"chance": chance, "intervals": intervals}
    studies = {"type": int, "default": 150, "help": "studies in each cell; a fifth for chance"}
    arguments = parse_arguments(__doc__, needs_data=False, parts=parts, studies=studies)
    warnings.simplefilter("error", UserWarning)
    for name in arguments.only:
        parts[name](arguments.studies)


if __name__ == "__main__":
    main()
