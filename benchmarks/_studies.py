"""Simulated studies whose true scores are known, for honest_scores.py and its quick tests."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from sktremor import Annotations, WindowClassifier, Windows
from sktremor.evaluation import compare

# The model reads the first three features, and its baseline the others, which hold half the signal.
_EFFECTS = np.array([1, 0, 0, 0.5, 0, 0])
_NEW_PEOPLE = 4000


class Design(NamedTuple):
    labels: str
    n_rows: int  # of each person; for windows, on average

    @property
    def metrics(self):
        if self.labels == "ratings":
            return ["pearson_r", "mean_absolute_error", "root_mean_squared_error"]
        return ["roc_auc", "balanced_accuracy", "sensitivity"]


DESIGNS = {
    "diagnosis, 1 row": Design("diagnosis", 1),
    "diagnosis, 4 rows": Design("diagnosis", 4),
    "diagnosis, 50 rows": Design("diagnosis", 50),
    "off/on, 2 rows": Design("off/on", 2),
    "off/on, 10 rows": Design("off/on", 10),
    "ratings, 1 row": Design("ratings", 1),
    "ratings, 4 rows": Design("ratings", 4),
    "window labels": Design("windows", 50),
}


class _Line(BaseEstimator):
    """Ridge regression on three features, without the input checks that would take most time."""

    def __init__(self, first=0):
        self.first = first

    def _design(self, X):
        return np.column_stack([np.ones(len(X)), np.asarray(X)[:, self.first : self.first + 3]])

    def fit(self, X, y):
        design = self._design(X)
        self.coef_ = np.linalg.solve(design.T @ design + np.diag([0, 1, 1, 1]), design.T @ y)
        return self

    def value(self, X):
        return self._design(X) @ self.coef_


class LineRegressor(RegressorMixin, _Line):
    def predict(self, X):
        return self.value(X)


class LineClassifier(ClassifierMixin, _Line):
    def fit(self, X, y):
        self.classes_ = np.arange(2)
        return super().fit(X, y)

    def predict_proba(self, X):
        return expit(np.outer(self.value(X) - 0.5, [-4, 4]))

    def predict(self, X):
        return (self.value(X) > 0.5).astype(int)


def least_squares(design, first=0):
    """Return the model of three features that suits a design's rows."""
    return LineRegressor(first) if design.labels == "ratings" else LineClassifier(first)


def draw_rows(rng, design, n_people, signal, personal=0.8):
    """Return a table's X, y and groups. ``personal`` squared is the person's share of variance."""
    sizes = np.full(n_people, design.n_rows)
    if design.labels == "windows":
        sizes = rng.integers(design.n_rows // 2, 3 * design.n_rows // 2, n_people)
    groups = np.arange(n_people).repeat(sizes)
    visit = np.concatenate([np.arange(size) for size in sizes])
    if design.labels == "diagnosis":
        y = rng.permutation(np.arange(n_people) % 2)[groups]
    elif design.labels == "off/on":
        y = visit % 2
    elif design.labels == "ratings":
        severity = 2 + 1.1 * rng.normal(size=n_people)[groups] + 0.5 * rng.normal(size=len(groups))
        y = severity.round().clip(0, 4)
    else:  # half of the people never shake, and the others for a little or most of the time
        shares = rng.permutation(np.resize([0, 0.3, 0, 0.9], n_people))
        y = (visit < (shares * rng.uniform(0.7, 1.1, n_people) * sizes)[groups]).astype(int)
    X = personal * rng.normal(size=(n_people, len(_EFFECTS)))[groups]
    X += np.sqrt(1 - personal**2) * rng.normal(size=X.shape)
    effect = y / 2.5 if design.labels == "ratings" else y
    return X + signal * np.outer(effect, _EFFECTS), y, groups


def as_given(design, X, y, groups):
    """Return the rows as evaluate takes them: window labels as each person's Annotations."""
    if design.labels != "windows":
        return X, y, groups
    rows_of = [np.flatnonzero(groups == person) for person in np.unique(groups)]
    windows = [Windows(X[rows], np.arange(len(rows)), 50, length=1) for rows in rows_of]
    seconds = [y[rows].sum() for rows in rows_of]
    labels = [Annotations({"tremor": [(0, end)] if end else []}) for end in seconds]
    return windows, labels, np.unique(groups)


def draw(rng, design, n_people, signal, personal=0.8):
    """Return a study's X, y and groups."""
    return as_given(design, *draw_rows(rng, design, n_people, signal, personal))


@cache
def _new_people(design, signal):
    rng = np.random.default_rng(0)
    X, y, _ = draw_rows(rng, design, _NEW_PEOPLE, signal)
    some = rng.permutation(len(y))[: 2 * _NEW_PEOPLE]
    return X[some], y[some]


def true_scores(fitted, design, signal):
    """Return the design's metrics on many new people, computed without the library."""
    X, y = _new_people(design, signal)
    value = fitted.value(X)
    if design.labels == "ratings":
        return (
            np.corrcoef(y, value)[0, 1],
            np.abs(y - value).mean(),
            np.mean((y - value) ** 2) ** 0.5,
        )
    area = (rankdata(value)[y == 1].mean() - (y.sum() + 1) / 2) / (y == 0).sum()
    sensitivity, specificity = np.mean(value[y == 1] > 0.5), np.mean(value[y == 0] <= 0.5)
    return area, (sensitivity + specificity) / 2, sensitivity


def run_study(rng, design, n_people, signal, cv):
    """Compare a model with a weaker one, and return their scores with the truth beside them."""
    X, y, groups = draw_rows(rng, design, n_people, signal)
    models = {"baseline": least_squares(design, first=3), "model": least_squares(design)}
    truths = [true_scores(model.fit(X, y), design, signal) for model in models.values()]
    if design.labels == "windows":
        models = {name: WindowClassifier(model) for name, model in models.items()}
    study = as_given(design, X, y, groups)
    scores = compare(models, *study, cv, scoring=design.metrics, verbose=False).scores
    truth = np.transpose(truths)  # by metric and model, as the scores are
    return scores.assign(truth=truth.ravel(), true_difference=(truth - truth[:, :1]).ravel())


def run_setting(seed, n_studies, design, n_people, signal, cv):
    """Return a row for each metric and model of each study, with whether its intervals hold."""
    rng = np.random.default_rng(seed)
    rows = pd.concat(run_study(rng, design, n_people, signal, cv) for _ in range(n_studies))
    rows = rows.reset_index()
    paired = rows["true_difference"].between(rows["difference_low"], rows["difference_high"])
    separated = (rows["difference_low"] > 0) | (rows["difference_high"] < 0)
    is_compared = rows["model"] == "model"
    return rows.assign(
        holds=100.0 * rows["truth"].between(rows["low"], rows["high"]),
        difference_holds=(100.0 * paired).where(is_compared),
        separated=(100.0 * separated).where(is_compared),
    )


def relative_width(rows):
    """Return the mean width of some intervals, over the width that would hold 95% of the truths."""
    needed = 2 * (rows["score"] - rows["truth"]).abs().quantile(0.95)
    return (rows["high"] - rows["low"]).mean() / needed
