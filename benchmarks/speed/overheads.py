"""Cases against the plain way to do the same with our own dependencies."""

import subprocess
import sys

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import best_time, show

import sktremor
from sktremor import BandpassFilter, FFTFeatures, MaFeatures, Windower, predict_windows
from sktremor.datasets import make_cohort
from sktremor.evaluation import evaluate
from sktremor.models._alignment import label_windows


def bare_training(inputs, targets, n_epochs):
    import torch
    from torch import nn

    body = nn.Sequential(
        nn.Conv1d(1, 128, 8), nn.ReLU(), nn.MaxPool1d(2), nn.Conv1d(128, 96, 8), nn.ReLU()
    )
    heads = [
        nn.Sequential(nn.Linear(96, 190), nn.ReLU(), nn.Dropout(0.2), nn.Linear(190, 1))
        for _ in range(2)
    ]
    parameters = list(nn.ModuleList([body, *heads]).parameters())
    optimizer = torch.optim.Adam(parameters, lr=0.0046, fused=True)
    inputs, targets = torch.tensor(inputs[:, None]).float(), torch.tensor(targets).float()
    for _ in range(n_epochs):
        for rows in torch.randperm(len(inputs)).split(64):
            optimizer.zero_grad()
            shared = body(inputs[rows]).mean(dim=-1)
            logits = torch.cat([head(shared) for head in heads], dim=1)
            nn.functional.binary_cross_entropy_with_logits(logits, targets[rows]).backward()
            optimizer.step()
    return sum(parameter.numel() for parameter in parameters)


def epoch():
    cohort, n_epochs = make_cohort(20, random_state=0), 5
    front = make_pipeline(BandpassFilter(), Windower(), FFTFeatures(combine="norm", pool=None))
    X = front.transform(cohort.data)
    network = sktremor.SkorchMultitaskCNN(
        max_epochs=n_epochs, validation_fraction=None, random_state=0
    )
    ours, _ = best_time(lambda: network.fit(X, cohort.annotations), repeats=3)
    table = predict_windows(network, X)
    targets = np.column_stack(
        [label_windows(table, cohort.annotations, task) for task in network.tasks_]
    )
    inputs = np.vstack([row.values for row in X])
    theirs, n_parameters = best_time(lambda: bare_training(inputs, targets, n_epochs), repeats=3)
    work = f"An epoch of SkorchMultitaskCNN on {len(inputs)} windows, set-up included"
    note = f"{network.n_parameters_:,} and {n_parameters:,} parameters"
    show(work, ours / n_epochs, "a bare torch loop", theirs / n_epochs, at_most=1.1, agreement=note)


def evaluation():
    cohort = make_cohort(30, fs=100, sensors=("acc", "gyro", "mag"), random_state=0)
    model = make_pipeline(Windower(5.0), MaFeatures(), StandardScaler(), LogisticRegression())
    data = (model, cohort.data, cohort.target)
    ours, result = best_time(lambda: evaluate(*data, cohort.groups, verbose=False), repeats=3)
    theirs, plain = best_time(
        lambda: cross_validate(*data, groups=cohort.groups, cv=LeaveOneGroupOut()), repeats=1
    )
    if not np.array_equal(result.folds["accuracy"], plain["test_score"]):
        raise SystemExit("evaluate and cross_validate give different scores.")
    work = "evaluate, leave one of 30 people out"
    show(work, ours, "cross_validate", theirs, faster=10, agreement="the same score in every fold")


def imports():
    def time_import(modules):
        return best_time(
            lambda: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
        )[0]

    plain = "sklearn.pipeline, scipy.signal, pandas"
    show(
        "import sktremor",
        time_import("sktremor"),
        f"import {plain}",
        time_import(plain),
        at_most=1.3,
    )
