"""Sigcha's networks and eight baselines on PADS's accelerometer, against model-labelled windows.

The labels are ParaDigMa's, from the gyroscope, and are not clinical truth. Each model is trained
on two thirds of the people and tested on the others.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from _common import CACHE, parse_arguments, print_table, with_interval
from joblib import Memory
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GroupKFold

from sktremor import Annotations, predict_windows
from sktremor.datasets import load_pads
from sktremor.pipelines import sigcha2021, sigcha2021_baseline

TASKS = ("rest", "tremor")
# The caps on the paper's 200 epochs keep the run short.
NETWORKS = {
    "power": ("power", {"max_epochs": 20}),
    "fft": ("fft", {"max_epochs": 12}),
    "fft, kernel 48": ("fft", {"max_epochs": 12, "kernel_size": 48}),
    "raw": ("raw", {"max_epochs": 12}),
}
RAW_CNN_EPOCHS = 12
BASELINES = (
    "har_adaboost",
    "fft_adaboost",
    "fft_boosting",
    "fft_svm",
    "mfcc_adaboost",
    "mahadevan_forest",
    "hssayeni_boosting",
    "raw_cnn",
)
N_RESAMPLES = 200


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


def make_models(name):
    """Return the row's model, or one for each task."""
    if name in NETWORKS:
        input, settings = NETWORKS[name]
        models = [sigcha2021(input, random_state=0)]
    elif name == "raw_cnn":
        settings = {"max_epochs": RAW_CNN_EPOCHS}
        models = [sigcha2021_baseline(name, task=task, random_state=0) for task in TASKS]
    else:
        settings, models = {}, [sigcha2021_baseline(name, random_state=0)]
    for model in models:
        model[-1].set_params(**settings)
        # The labelled windows are 4 s long and do not overlap.
        model.set_params(windower__length=4.0, windower__overlap=0.0)
    return models


def predict_test(model, data):
    """Return the test people's windows with their true labels, and the epoch that was kept."""
    X, y, groups = data
    train, test = next(GroupKFold(3, shuffle=True, random_state=0).split(X, groups=groups))
    routed = {f"{model.steps[-1][0]}__groups": groups[train]}
    model.fit([X[i] for i in train], [y[i] for i in train], **routed)
    table = predict_windows(model, [X[i] for i in test])
    rows = test[table["recording"]]
    windows = list(zip(rows, table["start"], table["end"], strict=True))
    for task in TASKS:
        table[f"true_{task}"] = [y[row].label(task, [a], [b])[0] for row, a, b in windows]
    return table.assign(subject=groups[rows]), getattr(model[-1], "best_epoch_", None)


def score(table, task):
    """Return the AUC, with its 95% interval over resampled people, and the balanced accuracy."""
    truth, probability = table[f"true_{task}"].to_numpy(), table[f"{task}_probability"].to_numpy()
    people = list(table.groupby("subject").indices.values())
    draws = np.random.default_rng(0).integers(len(people), size=(N_RESAMPLES, len(people)))
    resampled = (np.concatenate([people[own] for own in draw]) for draw in draws)
    aucs = [roc_auc_score(truth[rows], probability[rows]) for rows in resampled]
    auc = with_interval(roc_auc_score(truth, probability), *np.percentile(aucs, [2.5, 97.5]), 3)
    balanced = 100 * balanced_accuracy_score(truth, table[task])
    return {f"{task}: AUC": auc, f"{task}: balanced accuracy": balanced}


def main(data_folder, cache=None, only=("networks", "baselines")):
    """Print a table for the multitask networks, and one for the baselines."""
    data = load_labelled(data_folder)
    predict = Memory(cache, verbose=0).cache(predict_test, ignore=["data"])
    for part in only:
        records = []
        for name in {"networks": NETWORKS, "baselines": BASELINES}[part]:
            record, kept = {"model": name}, []
            for model in make_models(name):
                table, epoch = predict(model, data)
                kept += [str(epoch)] if epoch else []
                for task in (own for own in TASKS if own in table):
                    record |= score(table, task)
            records.append(record | {"epoch kept": ", ".join(kept)})
            print(records[-1], flush=True)
        shares = ", ".join(f"{table[f'true_{task}'].mean():.0%} {task}" for task in TASKS)
        people = table["subject"].nunique()
        print_table(f"{part}: {len(table)} windows of {people} people; {shares}", records, 1)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, parts=("networks", "baselines"), cache=CACHE)
    main(arguments.data_folder, arguments.cache, arguments.only)
