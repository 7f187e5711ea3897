"""Hssayeni's two regressors, asked for the known size of real tremor added to real movement.

These are mixtures, and the target is not a clinician's rating. The people are split as in
detectors.py, backgrounds and donors alike, and nothing is tuned.
"""

import warnings

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from detectors import N_RESAMPLES, in_second_half, load_rest_tests, select_samples
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sktremor import ChannelSelector, Resampler, assess
from sktremor.datasets import add_tremor, load_folder
from sktremor.pipelines import hssayeni2019

SIZES_CM = (0.02, 2.0)
SHORTEST_TREMOR = 30  # seconds
PERCENTILES = ("p10", "p25", "median", "p75", "p90")
PATIENCE = 30  # epochs without a better r, after which the LSTM stops short of the paper's 200
SENSORS = {"gyro": "gyroscope", "acc": "accelerometer"}


def make_mixtures(folder, people, half):
    """Return a table of recordings: three minutes sitting or standing, and three of a task."""
    rng, backgrounds, subjects = np.random.default_rng(int(half)), [], []
    for index in np.flatnonzero(in_second_half(people.groups) == half):
        recording, labels = people.data[index], people.annotations[index]
        edges = recording.times, recording.times + 1 / recording.fs
        tasks = sorted(set(labels.tasks) - {"sitting", "standing"})
        for place, task in enumerate(rng.permutation(tasks)):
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


def features(table, sensor, pool=None):
    """Return each recording's features. These steps learn nothing, so they can see everyone."""
    steps = hssayeni2019().set_params(hssayenifeatures__pool=pool)[:-1]
    steps = make_pipeline(ChannelSelector(sensor), Resampler(64), steps)
    return steps.fit_transform(list(table["recording"]))


def rows_of(X, rows):
    return X[rows] if isinstance(X, np.ndarray) else [X[row] for row in rows]


def predict_other_half(model, X, table):
    """Return each recording's size as predicted by the model that was trained on the other half."""
    predicted = np.empty(len(table))
    for half in (False, True):
        train, test = np.flatnonzero(table["half"] != half), np.flatnonzero(table["half"] == half)
        known = table.iloc[train]
        fitted = clone(model).fit(rows_of(X, train), known["size_db"], groups=known["subject"])
        predicted[test] = fitted.predict(rows_of(X, test))
    return predicted


def score(name, predicted, table):
    """Return Pearson's r and the mean absolute error, with intervals from resampling people.

    The spread is the predictions' standard deviation.
    """
    pairs = np.column_stack([predicted, table["size_db"]])
    people = list(table.groupby("subject").indices.values())
    draws = np.random.default_rng(0).integers(len(people), size=(N_RESAMPLES, len(people)))
    samples = [pairs[np.concatenate([people[person] for person in draw])] for draw in draws]
    figures = {
        "r": (lambda rows: np.corrcoef(rows.T)[0, 1], 2),
        "Mean absolute error, dB": (lambda rows: np.abs(np.diff(rows)).mean(), 1),
    }
    row = {"Model": name}
    for title, (figure, digits) in figures.items():
        ends = np.percentile([figure(sample) for sample in samples], [2.5, 97.5])
        row[title] = with_interval(figure(pairs), *ends, digits)
    return row | {"Spread, dB": f"{np.std(predicted):.1f}"}


def untrained(table):
    other_halfs_mean = (~table["half"]).map(table.groupby("half")["size_db"].mean())
    yield score("The training mean", other_halfs_mean, table) | {"r": ""}
    both = list(table["recording"])
    inputs = {"both sensors": both, "accelerometer": ChannelSelector("acc").transform(both)}
    for name, X in inputs.items():
        # Where the rules find no tremor, they are taken to answer the smallest size.
        measured = assess(X)["displacement_cm"].fillna(SIZES_CM[0])
        yield score(f"`assess`, {name}", 20 * np.log10(measured), table)


def xgboost(table):
    trees = hssayeni2019(random_state=0)[-1]
    for sensor, name in SENSORS.items():
        for title, pool in {f"XGBoost, {name}": None, "… on five percentiles": PERCENTILES}.items():
            predicted = predict_other_half(trees, features(table, sensor, pool), table)
            yield score(title, predicted, table)


def lstm(table):
    network = hssayeni2019("lstm", random_state=0)[-1].set_params(patience=PATIENCE)
    predicted = predict_other_half(network, features(table, "gyro"), table)
    yield score("LSTM, gyroscope", predicted, table)


def main(folder, parts):
    people = load_folder(folder / "daily/wisdm")
    halves = [make_mixtures(folder, people, half) for half in (False, True)]
    table = pd.concat(halves, ignore_index=True)
    rows = [row for part in parts for row in part(table)]
    n_people, spread = table["subject"].nunique(), np.std(table["size_db"])
    print_table(f"{len(table)} mixtures of {n_people} people, spread over {spread:.1f} dB", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (untrained, xgboost, lstm)}
    arguments = parse_arguments(__doc__, parts=parts)
    # The reader warns of clipping, and the filter of the band that a rate of 20 Hz leaves.
    warnings.simplefilter("ignore", UserWarning)
    main(arguments.data_folder, [parts[name] for name in arguments.only])
