"""Hssayeni's two regressors, asked for the known size of real tremor added to real movement.

These are mixtures, and the target is not a clinician's rating. The people are split as in
detectors.py, backgrounds and donors alike, and nothing is tuned.
"""

import warnings

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from detectors import N_RESAMPLES, in_second_half, load_rest_tests, select_samples
from sklearn.pipeline import make_pipeline

from sktremor import ChannelSelector, Resampler, assess
from sktremor.datasets import add_tremor, load_folder
from sktremor.pipelines import hssayeni2019

N_RECORDINGS = 8  # of each person
SIZES_CM = (0.02, 2.0)
SHORTEST_TREMOR = 30  # seconds
MAX_EPOCHS = 40  # the paper's 200, capped
SENSORS = {"gyro": "gyroscope", "acc": "accelerometer"}
MODELS = {"xgboost": "XGBoost", "lstm": "LSTM"}


def make_mixtures(folder, people, half):
    """Return a table of recordings: three minutes sitting or standing, and three of a task."""
    rng, backgrounds, subjects = np.random.default_rng(int(half)), [], []
    for index in np.flatnonzero(in_second_half(people.groups) == half):
        recording, labels = people.data[index], people.annotations[index]
        edges = recording.times, recording.times + 1 / recording.fs
        tasks = sorted(set(labels.tasks) - {"sitting", "standing"})
        for place, task in enumerate(rng.choice(tasks, N_RECORDINGS, replace=False)):
            posture = ("sitting", "standing")[place % 2]
            chosen = (labels.label(posture, *edges) == 1) | (labels.label(task, *edges) == 1)
            backgrounds.append(select_samples(recording, chosen))
            subjects.append(people.groups[index])
    tests = load_rest_tests(folder, ("acc", "gyro")).query(f"half == {half}")
    sizes = rng.permutation(np.geomspace(*SIZES_CM, len(backgrounds)))
    mixed = add_tremor(
        backgrounds,
        list(tests["recording"]),
        int(half),
        groups=subjects,
        donors=tests["subject"],
        share=rng.uniform(0.4, 1, len(backgrounds)),
        displacement_cm=np.column_stack([sizes, sizes]),
    )
    table = mixed.metadata.assign(recording=mixed.data, half=half)
    table["size_db"] = 20 * np.log10(table["displacement_cm"])
    return table[table["tremor_seconds"] >= SHORTEST_TREMOR]


def predict_other_half(table, features, name):
    """Return each recording's size as predicted by the model that was trained on the other half."""
    predicted = np.empty(len(table))
    for half in (False, True):
        train, test = np.flatnonzero(table["half"] != half), np.flatnonzero(table["half"] == half)
        model = hssayeni2019(name, random_state=0)[-1]
        if name == "lstm":
            model.set_params(max_epochs=MAX_EPOCHS)
        known = table.iloc[train]
        model.fit([features[row] for row in train], known["size_db"], groups=known["subject"])
        predicted[test] = model.predict([features[row] for row in test])
    return predicted


def score(name, predicted, table):
    """Return Pearson's r and the mean absolute error, with intervals from resampling people."""
    pairs = np.column_stack([predicted, table["size_db"]])
    people = list(table.groupby("subject").indices.values())
    draws = np.random.default_rng(0).integers(len(people), size=(N_RESAMPLES, len(people)))
    samples = [pairs[np.concatenate([people[person] for person in draw])] for draw in draws]
    figures = {
        "r": (lambda rows: np.corrcoef(rows.T)[0, 1], 2),
        "Mean absolute error, dB": (lambda rows: np.abs(np.diff(rows)).mean(), 1),
    }
    return {"Model": name} | {
        title: with_interval(
            figure(pairs), *np.percentile(list(map(figure, samples)), [2.5, 97.5]), digits
        )
        for title, (figure, digits) in figures.items()
    }


def main(folder):
    people = load_folder(folder / "daily/wisdm")
    halves = [make_mixtures(folder, people, half) for half in (False, True)]
    table = pd.concat(halves, ignore_index=True)
    other_halfs_mean = (~table["half"]).map(table.groupby("half")["size_db"].mean())
    # Where the rules find no tremor, they are taken to answer the smallest size.
    measured = assess(list(table["recording"]))["displacement_cm"].fillna(SIZES_CM[0])
    rows = [
        score("The training mean", other_halfs_mean, table) | {"r": ""},
        score("assess, untrained", 20 * np.log10(measured), table),
    ]
    for sensor in SENSORS:
        # These steps learn nothing, so they can see everyone at once.
        steps = make_pipeline(ChannelSelector(sensor), Resampler(64), hssayeni2019()[:-1])
        features = steps.fit_transform(list(table["recording"]))
        for name in MODELS:
            predicted = predict_other_half(table, features, name)
            rows.append(score(f"{MODELS[name]}, {SENSORS[sensor]}", predicted, table))
    print_table(f"{len(table)} mixtures of {table['subject'].nunique()} people", rows)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__)
    # The reader warns of clipping, and the filter of the band that a rate of 20 Hz leaves.
    warnings.simplefilter("ignore", UserWarning)
    main(arguments.data_folder)
