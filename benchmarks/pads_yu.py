"""Yu's network on PADS, in 5 folds: its three tasks, and its variants on PD against controls.

"Set aside" is the balanced accuracy among the third of people who had no part in choosing the
pipeline's settings. The BOSS baseline needs aeon: pip install aeon
"""

import numpy as np
from _common import CACHE, parse_arguments, print_table, with_interval
from joblib import Memory
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler

from sktremor import Resampler
from sktremor.datasets import load_pads
from sktremor.pipelines import yu2024

BOTH = ("acc", "gyro")
N_RESAMPLES = 1000


class BagsOfWords(TransformerMixin, BaseEstimator):
    """BOSS's counts of Fourier words, for each channel, side by side. aeon takes one at a time."""

    def __init__(self, window_size=25, word_length=4):
        self.window_size = window_size
        self.word_length = word_length

    def fit(self, X, y=None):
        from aeon.transformations.collection.dictionary_based import SFAFast

        settings = self.get_params() | {"norm": True, "remove_repeat_words": True}
        self.bags_ = [SFAFast(**settings).fit(channel, y) for channel in self._by_channel(X)]
        return self

    def transform(self, X):
        pairs = zip(self.bags_, self._by_channel(X), strict=True)
        return sparse.hstack([bag.transform(channel) for bag, channel in pairs]).astype(float)

    def _by_channel(self, X):
        signals = np.stack([recording.data for recording in X], dtype=np.float64)
        return np.split(signals, signals.shape[1], axis=1)


def network(**options):
    return yu2024(preprocessed=True, random_state=0, **options)


def boss():
    classifier = LogisticRegression(C=0.01, class_weight="balanced", max_iter=1000)
    counts = [BagsOfWords(), TfidfTransformer(sublinear_tf=True), MaxAbsScaler()]
    return make_pipeline(Resampler(25), *counts, classifier)


def predict_fold(model, sensors, y, train, test, X):
    """Return the test people's probabilities. ``sensors`` tells the cache what ``X`` holds."""
    model.fit([X[i] for i in train], y[train])
    return model.predict_proba([X[i] for i in test])


def auc(truth, proba):
    """For three classes, the mean over pairs of them."""
    return roc_auc_score(truth, proba[:, 1] if proba.shape[1] == 2 else proba, multi_class="ovo")


def balanced_accuracy(truth, proba):
    return balanced_accuracy_score(truth, proba.argmax(axis=1))


def describe(truth, proba):
    """Return balanced accuracy and AUC, with 95% intervals over resampled people."""
    draws = np.random.default_rng(0).integers(len(truth), size=(N_RESAMPLES, len(truth)))

    def cell(metric, **style):
        ends = np.percentile([metric(truth[rows], proba[rows]) for rows in draws], [2.5, 97.5])
        return with_interval(metric(truth, proba), *ends, **style)

    return {
        "Balanced accuracy": cell(balanced_accuracy, scale=100),
        "AUC": cell(auc, digits=2),
        "Accuracy": 100 * accuracy_score(truth, proba.argmax(axis=1)),
    }


def set_aside(folder):
    """Return the third of the people who had no part in choosing the pipeline's settings."""
    pads = load_pads(folder, tasks="Relaxed1")
    _, aside = train_test_split(pads.groups, test_size=1 / 3, stratify=pads.target, random_state=0)
    return aside


def main(data_folder, cache, only):
    """Print each table. A row of the data is a person, so any split of rows is by person."""
    folder = data_folder / "pads"
    predict = Memory(cache, verbose=0).cache(predict_fold, ignore=["X"])
    aside = set_aside(folder)

    def score(name, model, classes="PD/HC", sensors=BOTH):
        diagnoses = classes.split("/")
        pads = load_pads(folder, diagnoses=diagnoses, sensors=sensors)
        y = np.unique(pads.target, return_inverse=True)[1]
        proba = np.empty((len(y), len(diagnoses)))
        for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(y, y):
            proba[test] = predict(clone(model), sensors, y, train, test, pads.data)
        unseen = np.isin(pads.groups, aside)
        row = {"Model": name, "Classes": classes} | describe(y, proba)
        row["Set aside"] = 100 * balanced_accuracy(y[unseen], proba[unseen])
        print(row, flush=True)
        return row

    if "network" in only:
        plain_scaling = network().set_params(signalscaler__method="standard")
        rows = [
            score("`yu2024()`", network()),
            score("", network(), "PD/DD"),
            score("", network(), "PD/HC/DD"),
            score("… without attention", network(attention=False)),
            score("… with plain standardising", plain_scaling),
        ]
        print_table("The network", rows, 1)
    if "recipe" in only:
        print_table("The paper's recipe", [score('`recipe="paper"`', network(recipe="paper"))], 1)
    if "inputs" in only:
        rows = [
            score("Accelerometers", network(), sensors=("acc",)),
            score("Gyroscopes", network(), sensors=("gyro",)),
            score("BOSS, with logistic regression", boss()),
        ]
        print_table("Other inputs", rows, 1)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, parts=("network", "recipe", "inputs"), cache=CACHE)
    main(arguments.data_folder, arguments.cache, arguments.only)
