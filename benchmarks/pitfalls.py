"""How far three common mistakes mislead, on real recordings.

Each comparison changes only the evaluation. The models have fixed, untuned settings.
"""

import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sktremor import FFTFeatures, Windower
from sktremor.datasets import load_folder, load_pads
from sktremor.evaluation import evaluate, window_level_interval
from sktremor.features import PADSFeatures
from sktremor.preprocessing import SignalAugmenter

FOLDS = {"n_splits": 5, "shuffle": True, "random_state": 0}
N_STUDIES, STUDY_SIZE = 200, 30

WindowTable = namedtuple("WindowTable", ["X", "y", "groups", "recording"])


def forest():
    return ExtraTreesClassifier(50, min_samples_leaf=5, class_weight="balanced", random_state=0)


def as_windows(data):
    """Return a row of features per window, with its label, subject and recording."""
    features = make_pipeline(Windower(3.2), FFTFeatures(band=(0, 15), log=True, pool=None))
    windows = features.transform(data.data)
    recording = np.repeat(np.arange(len(windows)), [len(row) for row in windows])
    X = np.vstack([row.values for row in windows])
    return WindowTable(X, data.target[recording], data.groups[recording], recording)


def shuffle_among_people(y, groups):
    _, first, person = np.unique(groups, return_index=True, return_inverse=True)
    return np.random.default_rng(0).permutation(y[first])[person]


def percent(result, metric="balanced_accuracy"):
    return with_interval(*result.scores.loc[metric], scale=100)


def splitting(X, y, groups, recording):
    table = {}
    for name, labels in {"true labels": y, "shuffled": shuffle_among_people(y, groups)}.items():
        units = {"window": np.arange(len(y)), "recording": recording, "subject": groups}
        table[name] = {}
        for unit, kept_together in units.items():
            splitter = StratifiedKFold if unit == "window" else StratifiedGroupKFold
            cv = splitter(**FOLDS).split(X, labels, None if unit == "window" else kept_together)
            result = evaluate(forest(), X, labels, groups, cv, allow_subject_overlap=True)
            table[name][f"split by {unit}"] = percent(result)
    return pd.DataFrame(table)


def augmenting(pads):
    table, model = {}, make_pipeline(PADSFeatures(), StandardScaler(), SVC(C=10))
    shuffled = shuffle_among_people(pads.target, pads.groups)
    for name, y in {"true labels": pads.target, "shuffled": shuffled}.items():
        augmenter, cv = SignalAugmenter(random_state=0), StratifiedKFold(**FOLDS)
        X_more, y_more = augmenter.fit_resample(pads.data, y)
        people = pads.groups[augmenter.sample_indices_]
        before = evaluate(model, X_more, y_more, people, cv, allow_subject_overlap=True)
        inside = evaluate(make_sampling_pipeline(augmenter, *model), pads.data, y, pads.groups, cv)
        table[name] = {"before splitting": percent(before), "in training folds": percent(inside)}
    return pd.DataFrame(table)


def both_intervals(result):
    rows = result.predictions
    return {
        "windows": window_level_interval(rows["y_true"], rows["y_pred"]),
        "subjects": tuple(result.scores.loc["accuracy", ["low", "high"]]),
    }


def widths(X, y, groups, _):
    result = evaluate(forest(), X, y, groups, StratifiedGroupKFold(**FOLDS))
    table = 100 * pd.DataFrame(both_intervals(result), ["low", "high"]).T
    return table.assign(accuracy=100 * result.scores.at["accuracy", "score"]).round(1)


def coverage(X, y, groups, _):
    """Train on half of the people, and see how often small studies of the rest find the truth."""
    train, test = next(StratifiedGroupKFold(2, shuffle=True, random_state=0).split(X, y, groups))
    model = FrozenEstimator(forest().fit(X[train], y[train]))
    truth, rng = model.score(X[test], y[test]), np.random.default_rng(0)
    people = [test[groups[test] == person] for person in np.unique(groups[test])]
    studies = []
    for _ in range(N_STUDIES):
        drawn = [people[index] for index in rng.integers(len(people), size=STUDY_SIZE)]
        rows = np.concatenate(drawn)
        who = np.repeat(np.arange(STUDY_SIZE), [len(person_rows) for person_rows in drawn])
        result = evaluate(model, X[rows], y[rows], who, GroupKFold(2), scoring="accuracy")
        studies += [(kind, *ends) for kind, ends in both_intervals(result).items()]
    table = pd.DataFrame(studies, columns=["over", "low", "high"]).set_index("over")
    summary = {
        "mean width": table["high"] - table["low"],
        "holds the truth": (table["low"] <= truth) & (truth <= table["high"]),
    }
    return (100 * pd.DataFrame(summary).groupby("over", sort=False).mean()).round(1)


def main():
    folder = parse_arguments(__doc__).data_folder
    # A person drawn twice into a simulated study is meant to count twice.
    warnings.filterwarnings("ignore", ".* are identical")
    warnings.filterwarnings("ignore", "The positive class is")  # no figure here depends on it
    unm = as_windows(load_folder(folder / "unm_rest", target="diagnosis"))
    rest = as_windows(
        load_pads(folder / "pads", rows="task", tasks="rest", sensors="acc", diagnoses=["HC", "PD"])
    )
    for name, windows in {"UNM": unm, "PADS at rest": rest}.items():
        size = f"{len(windows.y)} windows of {len(set(windows.groups))} people"
        print_table(f"{name}, {size}: balanced accuracy (%)", splitting(*windows))
    print_table("UNM, 95% intervals of accuracy (%)", widths(*unm), 1)
    print_table(f"PADS at rest, {N_STUDIES} studies of {STUDY_SIZE} people (%)", coverage(*rest), 1)
    pads = load_pads(folder / "pads")
    print_table("PADS, three classes, augmented: balanced accuracy (%)", augmenting(pads))


if __name__ == "__main__":
    main()
