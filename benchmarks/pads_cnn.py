"""Sigcha's multitask CNN on PADS's accelerometer, against model-labelled windows.

The labels are ParaDigMa's, from the gyroscope, and are not clinical truth.

    python benchmarks/pads_cnn.py [data_folder] [--cache folder]
"""

from pathlib import Path

import pandas as pd
from _arguments import parse_arguments
from joblib import Memory
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

from sktremor import Annotations, predict_windows
from sktremor.datasets import load_pads
from sktremor.pipelines import sigcha2021, sigcha2021_baseline

TASKS = ("rest", "tremor")
# Caps on the paper's 200 epochs, which bring the whole run to about 35 minutes on one core.
MAX_EPOCHS = {"power": 30, "fft": 30, "raw": 15}


def load_labelled(data_folder):
    """Return the recordings, their annotations and their subjects."""
    pads = load_pads(Path(data_folder) / "pads", rows="task", sensors="acc")
    labels = pd.read_csv(Path(data_folder) / "pads_paradigma_windows.csv", dtype={"subject": str})
    keys = ["subject", "task", "wrist"]
    rows, spans = labels.groupby(keys).indices, labels[["start", "end"]].to_numpy()
    holds = {task: labels[task].to_numpy() == 1 for task in TASKS}
    annotations = [
        Annotations(
            {task: spans[own][holds[task][own]] for task in TASKS},
            unknown=[(spans[own].max(), float("inf"))],
        )
        for own in map(rows.__getitem__, pads.metadata[keys].itertuples(index=False, name=None))
    ]
    return pads.data, annotations, pads.groups


def make_models():
    models = {
        f"multitask CNN, {name}": sigcha2021(name, random_state=0).set_params(
            skorchmultitaskcnn__max_epochs=epochs
        )
        for name, epochs in MAX_EPOCHS.items()
    }
    trees = HistGradientBoostingClassifier(max_iter=170, early_stopping=False, random_state=0)
    models["boosting, Hssayeni's features"] = sigcha2021_baseline(
        "hssayeni_boosting", estimator=trees
    )
    # The labelled windows are 4 s long and do not overlap.
    return {
        name: model.set_params(windower__length=4.0, windower__overlap=0.0)
        for name, model in models.items()
    }


def score_fold(model, train, test, data):
    X, y, groups = data
    routed = {f"{model.steps[-1][0]}__groups": groups[train]}
    model.fit([X[i] for i in train], [y[i] for i in train], **routed)
    table = predict_windows(model, [X[i] for i in test])
    scores = {"best_epoch": getattr(model[-1], "best_epoch_", float("nan"))}
    for task in TASKS:
        windows = table[["recording", "start", "end"]].itertuples(index=False)
        truth = [y[test[row]].label(task, [start], [end])[0] for row, start, end in windows]
        scores[task] = roc_auc_score(truth, table[f"{task}_probability"])
    return scores


def main(data_folder, cache=None):
    """Print and return each model's AUC: the mean and SD over 5 folds by subject."""
    data = load_labelled(data_folder)
    folds = list(GroupKFold(5, shuffle=True, random_state=0).split(data[0], groups=data[2]))
    score = Memory(cache, verbose=0).cache(score_fold, ignore=["data"])
    records = []
    for name in make_models():
        for train, test in folds:
            records.append({"model": name, **score(make_models()[name], train, test, data)})
            print(records[-1], flush=True)
    table = pd.DataFrame(records).groupby("model", sort=False)[list(TASKS)].agg(["mean", "std"])
    print(table.round(3).to_string())
    return table


if __name__ == "__main__":
    main(**parse_arguments(__doc__))
