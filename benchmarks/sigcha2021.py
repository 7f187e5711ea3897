"""Sigcha's networks and baselines, on the mixtures of detectors.py.

All are trained on the first half of the people and tested on the second. They judge one window at
a time, so they learn from windows drawn at random, and are tested on windows that do not overlap.
The networks train until early stopping ends it. The rules and the network with context, which
learns from the whole mixtures, are there for comparison.
"""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table
from detectors import (
    MODELS,
    above_zero,
    assessor_with,
    kept,
    load_rest_tests,
    network,
    rest_tests_above_zero,
    test_set,
    training_set,
)
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from sktremor import RestTremorAssessor, SpectralTremorDetector, Windower, Windows, predict_windows
from sktremor.pipelines import rest_tremor, sigcha2021, sigcha2021_baseline

WINDOWS_OF_EACH_MIXTURE = 70
INPUTS = ("power", "fft", "raw")
BASELINES = (
    "raw_cnn",
    "har_adaboost",
    "fft_adaboost",
    "fft_boosting",
    "fft_svm",
    "mfcc_adaboost",
    "mahadevan_forest",
    "hssayeni_boosting",
)
N_SIGNAL_STEPS = 3


def make_model(name):
    """Return a model's steps up to the windows, and a detector of those that remain."""
    if name in INPUTS:
        pipeline = sigcha2021(name, random_state=0)
    elif name == "raw_cnn":
        pipeline = sigcha2021_baseline(name, task="tremor", random_state=0)
    else:
        pipeline = sigcha2021_baseline(name, random_state=0)
    steps = [step for _, step in pipeline.steps]
    # The assessor measures in physical units, so the scaler goes inside the detector.
    inside = [step for step in steps[N_SIGNAL_STEPS:] if not isinstance(step, Windower)]
    return make_pipeline(*steps[:N_SIGNAL_STEPS], Windower(2.56)), make_pipeline(*inside)


def draw_windows(windows, rng):
    chosen = np.sort(rng.choice(len(windows), WINDOWS_OF_EACH_MIXTURE, replace=False))
    return Windows(windows.values[chosen], windows.start[chosen], windows.fs, windows.channels)


def train(folder, name):
    mixed, rng = training_set(folder, False), np.random.default_rng(0)
    front, detector = make_model(name)
    rows = [draw_windows(front.transform([recording])[0], rng) for recording in mixed.data]
    return RestTremorAssessor(detector).fit(rows, mixed.annotations, mixed.groups).detector_


@cache
def separate_windows(folder, highest_hz):
    """Return the tested mixtures' windows. The models' signal steps differ only in this edge."""
    front, _ = make_model("fft")
    front.set_params(bandpassfilter__high=highest_hz, windower__overlap=0)
    return front.transform(test_set(folder, True).data)


def on_mixtures(folder, detector, rows):
    """Return each task's AUC over all windows, and the median error of constancy."""
    mixed, table = test_set(folder, True), predict_windows(detector, rows)
    figures = {}
    for task in ("rest", "tremor"):
        if task in table:
            by_row = zip(mixed.annotations, rows, strict=True)
            truth = np.concatenate([y.label(task, row.start, row.end) for y, row in by_row])
            area = roc_auc_score(truth, table[f"{task}_probability"])
            figures[f"AUC, {task}"] = f"{area:.3f}"
    if "rest" in table:
        constancy = 100 * table[table["rest"] == 1].groupby("recording")["tremor"].mean()
        errors = (constancy - mixed.metadata["constancy_pct"]).abs().fillna(np.inf)
        error = errors[mixed.metadata["rest_seconds"] >= 120].median()
        figures["Constancy error, points"] = f"{error:.1f}"
    return figures


def on_rest_tests(folder, front, detector):
    """Count the healthy and the tremor-dominant people of PADS who score above 0."""
    tests = load_rest_tests(folder).query("half")
    scores = above_zero(assessor_with(detector), front.transform(list(tests["recording"])))
    healthy, patients = rest_tests_above_zero(tests.assign(above_zero=scores))
    return {
        f"Healthy, of {len(healthy)}": str(healthy.sum()),
        f"Patients, of {len(patients)}": str(patients.sum()),
    }


def main(folder, models):
    front = rest_tremor()[:-1]
    windows = front.transform(test_set(folder, True).data)
    rules, with_context = SpectralTremorDetector(), network(folder, models, 0, False)
    rows = {
        "Rules": on_mixtures(folder, rules, windows) | on_rest_tests(folder, front, None),
        "SkorchMultitaskTCN": on_mixtures(folder, with_context, windows)
        | on_rest_tests(folder, front, with_context),
    }
    for name in (*INPUTS, *BASELINES):
        front, _ = make_model(name)
        detector = kept(models, f"{name}-0", partial(train, folder, name))
        windows = separate_windows(folder, front["bandpassfilter"].high)
        rows[name] = on_mixtures(folder, detector, windows)
        if "rest" in detector[-1].tasks_:
            rows[name] |= on_rest_tests(folder, front, detector)
        if hasattr(detector[-1], "history_"):
            rows[name]["Epochs"] = str(len(detector[-1].history_))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Model")
    print_table("Trained on the first half, tested on the second", table.fillna(""))


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, models=MODELS)
    # The readers warn of clipping, which these data sets are known for.
    warnings.simplefilter("ignore", UserWarning)
    main(arguments.data_folder, arguments.models)
