"""Cases against the plain way to do the same with our own dependencies."""

from copy import deepcopy

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import show, timed, timed_in_turns

import sktremor
from sktremor import BandpassFilter, FFTFeatures, MaFeatures, Windower, predict_windows
from sktremor.datasets import make_cohort
from sktremor.evaluation import evaluate
from sktremor.models import label_windows


def bare_training(module, inputs, targets, n_epochs):
    import torch

    optimizer = torch.optim.Adam(module.train().parameters(), lr=0.0046, fused=True)
    inputs, targets = torch.tensor(inputs).float(), torch.tensor(targets).long()
    for _ in range(n_epochs):
        for rows in torch.randperm(len(inputs)).split(64):
            optimizer.zero_grad()
            logits = module(inputs[rows]).transpose(1, 2)
            torch.nn.functional.cross_entropy(logits, targets[rows]).backward()
            optimizer.step()


def epoch():
    cohort, n_epochs = make_cohort(20, random_state=0), 5
    front = make_pipeline(BandpassFilter(), Windower(), FFTFeatures(combine="norm", pool=None))
    X = front.transform(cohort.data)
    network = sktremor.SkorchMultitaskCNN(
        max_epochs=n_epochs, validation_fraction=None, random_state=0
    )
    table = predict_windows(network.fit(X, cohort.annotations), X)
    targets = np.column_stack(
        [label_windows(table, cohort.annotations, task) for task in network.tasks_]
    )
    inputs = np.vstack([row.values for row in X])
    ours, theirs = timed_in_turns(
        lambda: network.fit(X, cohort.annotations),
        lambda: bare_training(deepcopy(network.module_), inputs, targets, n_epochs),
    )
    work = f"An epoch of SkorchMultitaskCNN on {len(inputs)} windows, set-up included"
    note = "the same module and optimizer"
    show(work, ours / n_epochs, "a bare torch loop", theirs / n_epochs, at_most=1.1, note=note)


def evaluation():
    cohort = make_cohort(30, fs=100, sensors=("acc", "gyro", "mag"), random_state=0)
    model = make_pipeline(Windower(5.0), MaFeatures(), StandardScaler(), LogisticRegression())
    data = (model, cohort.data, cohort.target)
    ours, result = timed(
        lambda: evaluate(*data, cohort.groups, LeaveOneGroupOut(), verbose=False), runs=3
    )
    theirs, plain = timed(
        lambda: cross_validate(*data, groups=cohort.groups, cv=LeaveOneGroupOut()), runs=1
    )
    if not np.array_equal(result.folds["accuracy"], plain["test_score"]):
        raise SystemExit("evaluate and cross_validate give different scores.")
    work = "evaluate, leave one of 30 people out"
    show(work, ours, "cross_validate", theirs, faster=10, note="the same score in every fold")
